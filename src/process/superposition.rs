//! The amplitudes of a superposition of momenta along one quantum-jump trajectory.
//!
//! Every branch takes the same kicks, so the law of the kicks is the mixture, with weights |αᵢ|², of
//! the classical laws of the branches. One branch, the guide, is therefore drawn at the start and
//! supplies all kicks. In flight αⱼ changes by exp(-Γ(Uⱼ)τ/2 - iUⱼ²τ/2ħ), and at a jump by the
//! collision's amplitude. All are kept relative to the guide's, and as logarithms.
//!
//! The equation is linear, so the guide may be drawn with other shares than |αᵢ|². The trajectory
//! is then that of a state with those populations, and each branch's `scale` restores its own.

use super::superposed::{Superposition, is_present};
use crate::Stop;
use crate::collision::{Kick, Model};
use crate::simd::math::{cis, exp, ln, wrapped};
use crate::table::octaves::Cubics;
use crate::vector::Vec3;
use num_complex::Complex64;

#[derive(Clone, Copy)]
pub struct Branch {
    /// Uⱼ less the guide's momentum. No kick changes it.
    pub offset: Vec3,
    pub scale: f64,
    log_modulus: f64,
    /// What kicks have added to the phase. It is kept apart from that of a free flight, which may
    /// be so large that it would round this away.
    phase: f64,
    free_winding: f64,
    /// The part of the phase that came as a complex factor.
    unit: Complex64,
    /// The rates at which the log modulus and `phase` fall in the present flight.
    damping: f64,
    winding: f64,
}

impl Branch {
    #[inline(always)]
    pub fn modulus_after(&self, duration: f64) -> f64 {
        exp(self.log_modulus - self.damping * duration)
    }

    /// αⱼ/|αⱼ| at `time`, which is `duration` into the flight.
    #[inline(always)]
    pub fn unit_after(&self, time: f64, duration: f64) -> Complex64 {
        self.unit * cis(self.phase - self.winding * duration - wrapped(self.free_winding * time))
    }
}

#[derive(Clone, Default)]
pub struct Amplitudes {
    pub branches: Vec<Branch>,
    pub guide: usize,
    /// 1/ħ, or 0 for no kinetic phase.
    per_hbar: f64,
}

impl Amplitudes {
    /// `share` gives the chance that a branch is the guide, against its population.
    pub fn prepare(
        &mut self,
        state: Superposition,
        guide: usize,
        share: impl Fn(f64) -> f64,
        per_hbar: f64,
    ) {
        let scale = |alpha: Complex64| (alpha.norm_sqr() / share(alpha.norm_sqr())).sqrt();
        let (start, lead) = (state.momenta[guide], state.amplitudes[guide]);
        let lead = lead / scale(lead);
        (self.guide, self.per_hbar) = (guide, per_hbar);
        self.branches.clear();
        self.branches.extend(state.momenta.iter().zip(state.amplitudes).map(|(&u, &alpha)| {
            let mut branch = Branch {
                offset: u - start,
                scale: if is_present(alpha) { scale(alpha) } else { 1.0 },
                log_modulus: 0.0,
                phase: 0.0,
                free_winding: (u - start).dot(u + start) * per_hbar / 2.0,
                unit: Complex64::ONE,
                damping: 0.0,
                winding: 0.0,
            };
            let relative = alpha / (lead * branch.scale);
            multiply(&mut branch, relative);
            branch
        }));
    }

    /// Begins a flight with the guide at `momentum`.
    #[inline(always)]
    pub fn take_off(&mut self, rates: &Cubics, momentum: Vec3, guide_rate: f64) {
        for j in self.other_indices() {
            let branch = &mut self.branches[j];
            branch.damping = (rates.at((momentum + branch.offset).norm()) - guide_rate) / 2.0;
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
        let step = model.recoil * kick.size * self.per_hbar;
        for j in self.other_indices() {
            let branch = &mut self.branches[j];
            let own = model.collision.amplitude(kick, momentum + branch.offset)?;
            branch.log_modulus += own.exponent - guide.exponent;
            branch.winding += branch.offset.dot(kick.direction) * step;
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
