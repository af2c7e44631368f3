//! What a gas must provide.
//!
//! In a collision a gas particle's velocity along n goes from w to w - q, where q = K/(1 + m/M),
//! and it gains the energy ε = q(q - 2w), in units of k_B T.

use crate::collision::kicks::Features;
use crate::table::interval::Interval;

/// The ranges of q, w, w - q and ε over a set of collisions.
pub struct Region {
    pub transfer: Interval,
    pub before: Interval,
    pub after: Interval,
    pub energy: Interval,
}

#[inline(always)]
pub fn energy(transfer: f64, before: f64) -> f64 {
    transfer * (transfer - 2.0 * before)
}

pub trait Gas: Send + Sync {
    /// G(q, w) = 2√π q Ŝ(q, ε), at each of `N` points.
    fn structure_factors<const N: usize>(&self, transfer: &[f64; N], before: &[f64; N])
    -> [f64; N];

    /// G for a quadrature, whose few points must not take the ripple of a table for its mean.
    fn smoothed(&self, transfer: f64, before: f64) -> f64 {
        self.structure_factors(&[transfer], &[before])[0]
    }

    /// Where it changes quickly, for a tracer so heavy that K is q.
    fn features(&self) -> Features {
        Features::default()
    }

    fn is_maxwell(&self) -> bool {
        false
    }

    /// An upper bound of G.
    fn ceiling(&self, region: &Region) -> f64;

    /// The |w| beyond which G is 0, or under 10⁻¹⁹ of its peak. This or [`Self::largest_transfer`]
    /// must be finite.
    fn fastest(&self) -> f64 {
        f64::INFINITY
    }

    /// The q beyond which G is 0.
    fn largest_transfer(&self) -> f64 {
        f64::INFINITY
    }
}
