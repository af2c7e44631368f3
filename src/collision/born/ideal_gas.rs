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
use crate::simd::stage;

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
    fn at_energies<const N: usize>(self, initial: &[f64; N], gained: &[f64; N]) -> [f64; N] {
        let Self { statistics, log_fugacity, degeneracy } = self;
        if statistics == 0.0 {
            return stage!(|i| exp(-initial[i]));
        }
        // min(a, b) comes first: a huge a would round away the ln z that keeps bosons finite.
        let lower: [f64; N] = stage!(|i| at_least(initial[i] + at_most(gained[i], 0.0), 0.0));
        let slower: [f64; N] = stage!(|i| exp(log_fugacity - lower[i]));
        let boltzmann: [f64; N] = stage!(|i| exp(-gained[i].abs()));
        let inverse: [f64; N] = stage!(|i| 1.0 / (1.0 - statistics * slower[i]));
        let logarithm: [f64; N] =
            stage!(|i| ln((1.0 - statistics * slower[i] * boltzmann[i]) * inverse[i]));
        stage!(|i| {
            let (gap, occupation) = (gained[i].abs(), slower[i] * inverse[i]);
            let series = gap * polynomial(-gap, [1.0, 0.5, 1. / 6.]);
            // The logarithm above is ±ln(1 + y).
            let y = statistics * occupation * if gap < 1e-3 { series } else { 1.0 - boltzmann[i] };
            let (direct, series) = (logarithm[i] / y, polynomial(-y, [1.0, 0.5, 1. / 3.]));
            let ratio = if y.abs() < 1e-3 { series } else { direct };
            occupation
                * ratio
                * if gained[i] < 0.0 { boltzmann[i] } else { 1.0 }
                * degeneracy.recip()
        })
    }
}

impl Gas for IdealGas {
    #[inline(always)]
    fn structure_factors<const N: usize>(
        &self,
        transfer: &[f64; N],
        before: &[f64; N],
    ) -> [f64; N] {
        let initial: [f64; N] = stage!(|i| before[i] * before[i]);
        self.at_energies(&initial, &stage!(|i| energy(transfer[i], before[i])))
    }

    fn is_maxwell(&self) -> bool {
        self.statistics == 0.0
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
        at_least(self.at_energies(&[initial], &[gained])[0], 1e-200)
    }

    fn fastest(&self) -> f64 {
        (45.0 + self.log_fugacity.max(0.0)).sqrt()
    }
}
