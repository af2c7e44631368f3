//! The amplitudes of a superposition of momenta along one quantum-jump trajectory.
//!
//! Every branch takes the same kicks, so the law of the kicks is the mixture, with weights |αᵢ|², of
//! the classical laws of the branches. One branch, the guide, is therefore drawn at the start and
//! supplies all kicks. In flight αⱼ changes by exp(-Γ(Uⱼ)τ/2 - iUⱼ²τ/2ħ), and at a jump by the
//! collision's amplitude. All are kept relative to the guide's, and as logarithms.

use super::initial::Superposition;
use crate::Stop;
use crate::collision::{Kick, Model};
use crate::simd::math::{cis, exp, ln};
use crate::table::octaves::Cubics;
use crate::vector::Vec3;
use num_complex::Complex64;

#[derive(Clone, Copy)]
pub struct Branch {
    /// Uⱼ less the guide's momentum. No kick changes it.
    pub offset: Vec3,
    log_modulus: f64,
    phase: f64,
    /// The part of the phase that came as a complex factor.
    unit: Complex64,
    /// The rates at which the log modulus and the phase fall in the present flight.
    damping: f64,
    winding: f64,
}

impl Branch {
    #[inline(always)]
    pub fn modulus_after(&self, duration: f64) -> f64 {
        exp(self.log_modulus - self.damping * duration)
    }

    /// αⱼ/|αⱼ|
    #[inline(always)]
    pub fn unit_after(&self, duration: f64) -> Complex64 {
        self.unit * cis(self.phase - self.winding * duration)
    }
}

#[derive(Clone, Default)]
pub struct Amplitudes {
    pub branches: Vec<Branch>,
    guide: usize,
}

impl Amplitudes {
    pub fn prepare(&mut self, state: &Superposition, guide: usize) {
        self.guide = guide;
        self.branches.clear();
        self.branches.extend(state.momenta.iter().zip(&state.amplitudes).map(|(&u, &alpha)| {
            let mut branch = Branch {
                offset: u - state.momenta[guide],
                log_modulus: 0.0,
                phase: 0.0,
                unit: Complex64::ONE,
                damping: 0.0,
                winding: 0.0,
            };
            multiply(&mut branch, alpha / state.amplitudes[guide]);
            branch
        }));
    }

    /// Begins a flight with the guide at `momentum`. `per_hbar` is 1/ħ, or 0 for no kinetic phase.
    #[inline(always)]
    pub fn take_off(&mut self, rates: &Cubics, momentum: Vec3, guide_rate: f64, per_hbar: f64) {
        for j in self.other_indices() {
            let branch = &mut self.branches[j];
            branch.damping = (rates.at((momentum + branch.offset).norm()) - guide_rate) / 2.0;
            branch.winding = branch.offset.dot(momentum + branch.offset * 0.5) * per_hbar;
        }
    }

    #[inline(always)]
    pub fn land(&mut self, duration: f64) {
        for branch in &mut self.branches {
            branch.log_modulus -= branch.damping * duration;
            branch.phase -= branch.winding * duration;
        }
    }

    #[inline(always)]
    pub fn jump(&mut self, model: &Model, momentum: Vec3, kick: &Kick) -> Result<(), Stop> {
        let guide = model.collision.amplitude(kick, momentum)?;
        for j in self.other_indices() {
            let branch = &mut self.branches[j];
            let own = model.collision.amplitude(kick, momentum + branch.offset)?;
            branch.log_modulus += own.exponent - guide.exponent;
            if own.factor != guide.factor {
                multiply(branch, own.factor / guide.factor);
            }
        }
        Ok(())
    }

    /// Every branch but the guide, whose relative amplitude is always 1.
    #[inline(always)]
    pub fn others(&self) -> impl Iterator<Item = &Branch> {
        self.other_indices().map(|j| &self.branches[j])
    }

    /// Steps over the guide by arithmetic: a test for it would be mispredicted.
    #[inline(always)]
    fn other_indices(&self) -> impl Iterator<Item = usize> + use<> {
        let guide = self.guide;
        (0..self.branches.len() - 1).map(move |j| j + usize::from(j >= guide))
    }
}

#[inline(always)]
fn multiply(branch: &mut Branch, factor: Complex64) {
    let square = factor.norm_sqr();
    if square.is_normal() {
        branch.log_modulus += ln(square) / 2.0;
        branch.unit *= factor / square.sqrt();
    } else {
        branch.log_modulus = f64::NEG_INFINITY;
    }
}
