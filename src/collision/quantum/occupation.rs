//! The occupation n(E) = 1/(eᴱ/z ∓ 1) of a Bose or Fermi gas, at the energy E = W².
//!
//! A collision into a state counts with its *room*, 1 ± n. An isotropic one leaves E uniform on a
//! range, over which the room has the integral ln(eᴱ ∓ z).

use crate::collision::born::ideal_gas::IdealGas;
use crate::simd::math::{at_least, at_most, exp, exp_m1, ln_1p};
use crate::simd::stage;

/// Beyond this exponent, 1 is nothing beside the exponential, even times the least room.
const LARGE: f64 = 300.0;

/// ln[1 + factor (eˣ - 1)]
#[inline(always)]
fn grown<const N: usize>(x: &[f64; N], factor: &[f64; N]) -> [f64; N] {
    let rise: [f64; N] = stage!(|i| factor[i] * exp_m1(at_most(x[i], LARGE)));
    stage!(|i| ln_1p(rise[i]) + at_least(x[i] - LARGE, 0.0))
}

/// The energies that a collision can leave the gas particle with.
pub struct Outcomes<const N: usize> {
    span: [f64; N],
    /// 1 over the room at the lowest.
    crowding: [f64; N],
    /// The integral of the room.
    total: [f64; N],
}

impl<const N: usize> Outcomes<N> {
    #[inline(always)]
    pub fn mean_room(&self, lane: usize) -> f64 {
        self.total[lane] / self.span[lane]
    }

    /// Where in the range the room's integral reaches these shares of its total, from -1 to 1.
    #[inline(always)]
    pub fn cosines(&self, shares: &[f64; N]) -> [f64; N] {
        let rise = grown(&stage!(|i| shares[i] * self.total[i]), &self.crowding);
        stage!(|i| at_most(2.0 * rise[i] / self.span[i] - 1.0, 1.0))
    }
}

impl IdealGas {
    /// 1/(1 ± n)
    #[inline(always)]
    pub fn crowding(self, energy: f64) -> f64 {
        1.0 - self.statistics * exp(self.log_fugacity - energy)
    }

    /// n/nλ³, which is exp(-E) in a classical gas.
    #[inline(always)]
    pub fn occupied(self, energy: f64) -> f64 {
        let boltzmann = exp(self.log_fugacity - energy);
        boltzmann / ((1.0 - self.statistics * boltzmann) * self.degeneracy)
    }

    /// n(E)[1 ± n(E')]/nλ³ over exp(-E)
    pub fn over_classical(self, before: f64, after: f64) -> f64 {
        exp(self.log_fugacity) / (self.degeneracy * self.crowding(before) * self.crowding(after))
    }

    #[inline(always)]
    pub fn outcomes<const N: usize>(self, lowest: &[f64; N], span: &[f64; N]) -> Outcomes<N> {
        let span: [f64; N] = stage!(|i| at_least(span[i], 1e-30));
        let crowding: [f64; N] = stage!(|i| self.crowding(lowest[i]));
        Outcomes { total: grown(&span, &stage!(|i| crowding[i].recip())), span, crowding }
    }

    /// The Fermi energy, or 0.
    pub fn edge(self) -> f64 {
        self.log_fugacity.max(0.0)
    }

    /// The edges of panels in E on which an eight-point Gauss rule resolves n.
    pub fn energy_panels(self) -> Vec<f64> {
        let steps = [-54.0, -18.0, -5.0, 0.0, 5.0, 14.0].map(|step| self.edge() + step);
        // Bosons have a pole just below E = 0.
        let rungs = std::iter::successors(Some(-3.0 * self.log_fugacity), |rung| Some(5.0 * rung));
        let near_pole = rungs.take_while(|&rung| self.statistics > 0.0 && rung < 3.0);
        near_pole.chain(steps.into_iter().filter(|&energy| energy > 0.0)).collect()
    }
}

#[cfg(test)]
proptest::proptest! {
    #[test]
    fn a_drawn_energy_has_its_share_of_the_room_below_it(
        log_fugacity in -3.0..100.0f64, lowest in 0.0..120.0f64, power in -20.0..4.0f64,
        share in 0.01..0.99f64,
    ) {
        let statistics = if log_fugacity < 0.0 { 1.0 } else { -1.0 };
        let (gas, span) = (IdealGas { statistics, log_fugacity, degeneracy: 1.0 }, 10f64.powf(power));
        let all = gas.outcomes(&[lowest], &[span]);
        let below = gas.outcomes(&[lowest], &[span * (all.cosines(&[share])[0] + 1.0) / 2.0]);
        assert!((below.total[0] / all.total[0] / share - 1.0).abs() < 1e-7);
    }
}
