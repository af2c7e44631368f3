//! s(K), the cross section over its reference value.

use crate::simd::math::exp;
use crate::simd::stage;
use crate::table::interval::Interval;
use crate::table::polyline::Polyline;

pub enum CrossSection {
    /// exp(-aK²/4); a constant one has a = 0.
    Gaussian {
        a: f64,
    },
    Table(Polyline),
}

impl CrossSection {
    #[inline(always)]
    pub fn at<const N: usize>(&self, size: &[f64; N]) -> [f64; N] {
        match self {
            Self::Gaussian { a: 0.0 } => [1.0; N],
            &Self::Gaussian { a } => stage!(|i| exp(-a * size[i] * size[i] / 4.0)),
            Self::Table(table) => table.at(size),
        }
    }

    pub fn ceiling(&self, range: Interval) -> f64 {
        match self {
            Self::Gaussian { .. } => self.at(&[range.low])[0],
            Self::Table(table) => table.ceiling(range),
        }
    }

    /// The edges of panels in K on which a Gauss rule resolves it.
    pub fn panels(&self) -> Vec<f64> {
        let Self::Table(table) = self else { return vec![] };
        table.nodes().iter().copied().step_by(32).chain([table.end()]).collect()
    }

    /// The K beyond which it is 0, or under 10⁻²⁶.
    pub fn reach(&self) -> f64 {
        match self {
            Self::Gaussian { a } => (240.0 / a).sqrt(),
            Self::Table(table) => table.end(),
        }
    }
}
