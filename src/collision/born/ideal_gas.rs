//! The ideal Maxwell-Boltzmann, Bose and Fermi gases.
//!
//! With the fugacity z, upper signs for bosons, and the energies a = w² and b = (w - q)² along n,
//!
//! G = ±ln[(1 ∓ z e⁻ᵃ)/(1 ∓ z e⁻ᵇ)] / [(eᵃ⁻ᵇ - 1) nλ³] = ∫₀^∞ dx f(a + x) [1 ± f(b + x)] / nλ³,
//!
//! where f is the occupation number. The integral shows G to fall with a, and to fall with b for
//! bosons and rise with it for fermions.

use super::gas::{Gas, Region, energy};
use crate::simd::math::{at_least, at_most, exp, ln, polynomial};
use crate::simd::{LANES, Lane, stage, vectorised};

#[derive(Clone, Copy)]
pub struct IdealGas {
    /// +1 for bosons, -1 for fermions, 0 for a classical gas.
    pub statistics: f64,
    pub log_fugacity: f64,
    /// nλ³ = ±Li_{3/2}(±z)
    pub degeneracy: f64,
}

impl IdealGas {
    /// G from a and ε = b - a, in a form that is finite at ε = 0 and deep in the Fermi sea.
    #[inline(always)]
    fn at_energies(self, initial: f64, gained: f64) -> f64 {
        let slower = exp(self.log_fugacity - initial - at_most(gained, 0.0));
        let (gap, boltzmann) = (gained.abs(), exp(-gained.abs()));
        let fall =
            if gap < 1e-3 { gap * polynomial(-gap, [1.0, 0.5, 1. / 6.]) } else { 1.0 - boltzmann };
        let inverse = 1.0 / (1.0 - self.statistics * slower);
        let occupation = slower * inverse;
        // The logarithm above is ±ln(1 + y).
        let y = self.statistics * occupation * fall;
        let direct = ln((1.0 - self.statistics * slower * boltzmann) * inverse) / y;
        let ratio = if y.abs() < 1e-3 { polynomial(-y, [1.0, 0.5, 1. / 3.]) } else { direct };
        occupation * ratio * if gained < 0.0 { boltzmann } else { 1.0 } / self.degeneracy
    }
}

impl Gas for IdealGas {
    #[inline(always)]
    fn structure_factor(&self, transfer: f64, before: f64) -> f64 {
        self.at_energies(before * before, energy(transfer, before))
    }

    fn structure_factors(&self, transfer: &Lane<f64>, before: &Lane<f64>) -> Lane<f64> {
        const N: usize = LANES;
        let gas = *self;
        Lane(vectorised!(stage!(|i| gas.structure_factor(transfer[i], before[i]))))
    }

    fn ceiling(&self, region: &Region) -> f64 {
        let (initial, after) = (region.before.squared().low, region.after.squared());
        let gained = if self.statistics < 0.0 {
            // G falls with a at fixed ε too, and either limit on b may be the tighter.
            region.energy.high.min(after.high - initial)
        } else {
            after.low - initial
        };
        // Far in the tail, G may round to 0 at the corner and not beside it.
        at_least(self.at_energies(initial, gained), 1e-200)
    }

    fn fastest(&self) -> f64 {
        (45.0 + self.log_fugacity.max(0.0)).sqrt()
    }
}
