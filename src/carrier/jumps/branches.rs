//! The amplitudes of a superposition of momenta along one quantum-jump trajectory.
//!
//! Every branch takes the same kicks, so the law of the kicks is the mixture, with weights |αᵢ|²,
//! of the classical laws of the branches. One branch, the guide, is therefore drawn at the start
//! and supplies all kicks. In flight αⱼ changes by exp(-Γ(Uⱼ)τ/2 - iUⱼ²τ/2ħ), and at a jump by the
//! collision's amplitude. All are kept relative to the guide's, and as logarithms.
//!
//! A branch may have a level, with its own Γ, shift and amplitude. A transition ends the branches
//! that are not in the level that it leaves.
//!
//! The equation is linear, so the guide may be drawn with other shares than |αᵢ|². The trajectory
//! is then that of a state with those populations, and each branch's `scale` restores its own.

use crate::carrier::phases::Phases;
use crate::carrier::traces::Ramp;
use crate::collision::{Amplitudes, Factors, Model, Tracers};
use crate::engine::lanes::Course;
use crate::motion::step::LoopStep;
use crate::simd::math::{arg, at_least, ln};
use crate::simd::{Lane, Mask, Vectors, stage};
use crate::state::superposed::Superposition;
use crate::{Stop, filled_while};

/// One of the branches other than the guide, in each lane.
#[derive(Clone, Default)]
pub struct Branch {
    /// Uⱼ less the guide's momentum. No kick changes it.
    pub offset: Vectors,
    pub levels: Lane<u32>,
    pub log_modulus: Lane<f64>,
    /// The slope of that in the present flight.
    pub slope: Lane<f64>,
    pub phases: Phases,
}

impl Branch {
    /// The logarithm of the modulus, and the phase, for the traces.
    #[inline(always)]
    pub fn lines(&self) -> [Ramp<'_>; 2] {
        [[&self.log_modulus, &self.slope], self.phases.line()]
    }
}

pub struct Branches {
    /// The branches other than the guide, in their order in the state.
    pub others: Vec<Branch>,
    /// How many of them come before the guide.
    pub guides: Lane<usize>,
    /// What the last kick multiplied the guide by.
    pub of_guide: Amplitudes,
    factors: Factors,
    /// 1/ħ, or 0 for no kinetic phase.
    per_hbar: f64,
    momenta: Vectors,
    amplitudes: Amplitudes,
}

impl Branches {
    pub fn new(
        Course { model, motion, watch, .. }: Course,
        count: usize,
        hbar: Option<f64>,
    ) -> Result<Self, Stop> {
        let (guides, of_guide, momenta, amplitudes) = Default::default();
        let branch = Branch { phases: Phases::new(motion.acceleration()), ..Branch::default() };
        let others = filled_while(branch, count - 1, || watch.check())?;
        let (factors, per_hbar) = (model.factors(), hbar.map_or(0.0, f64::recip));
        Ok(Self { others, guides, of_guide, factors, per_hbar, momenta, amplitudes })
    }

    /// `polar(j)` gives the logarithm of the modulus, and the phase, that branch j starts with.
    #[inline(always)]
    pub fn launch(
        &mut self,
        lane: usize,
        state: Superposition,
        guide: usize,
        polar: impl Fn(usize) -> (f64, f64),
    ) {
        let (start, (log_modulus, phase)) = (state.momenta[guide], polar(guide));
        self.guides[lane] = guide;
        for (i, branch) in self.others.iter_mut().enumerate() {
            let j = i + usize::from(i >= guide);
            let (u, own) = (state.momenta[j], polar(j));
            let wavevector = (u - start) * self.per_hbar;
            branch.offset.set(lane, u - start);
            branch.levels[lane] = state.levels[j];
            branch.log_modulus[lane] = own.0 - log_modulus;
            branch.phases.launch(lane, wavevector, wavevector.dot(u + start) / 2.0, own.1 - phase);
        }
    }

    /// Finds the mean slopes over the flights, and gives the mean shifts of the guides' own levels.
    #[inline(always)]
    pub fn take_off<const N: usize>(&mut self, model: &Model, step: &LoopStep) -> [f64; N] {
        let mut shifts = [0.0; N];
        for (node, &(share, weight)) in step.nodes().iter().enumerate() {
            let Tracers { momenta, levels } = step.tracers_at::<N>(share, &mut self.momenta);
            let guide = model.level_rates::<N>(
                #[inline(always)]
                |i| momenta.get(i),
                |i| levels[i],
            );
            let mean =
                |so_far: f64, value: f64| weight * value + if node > 0 { so_far } else { 0.0 };
            for branch in &mut self.others {
                let own = model.level_rates::<N>(
                    #[inline(always)]
                    |i| momenta.get(i) + branch.offset.get(i),
                    |i| branch.levels[i],
                );
                for i in 0..N {
                    branch.slope[i] = mean(branch.slope[i], (guide.total(i) - own.total(i)) / 2.0);
                }
                for i in 0..if model.has_levels() { N } else { 0 } {
                    let shift = mean(branch.phases.shift_of(i), own.shift[i] - guide.shift[i]);
                    branch.phases.shift(i, shift);
                }
            }
            shifts = stage!(|i| mean(shifts[i], guide.shift[i]));
        }
        shifts
    }

    /// Follows the flights and their kicks.
    #[inline(always)]
    pub fn step<const N: usize>(&mut self, model: &Model, step: &LoopStep) -> Result<(), Stop> {
        let (lanes, kicks) = ((N, step.jumping), &step.attempts);
        model.amplitudes(lanes, kicks, step.tracers(), &mut self.of_guide)?;
        let (guide, own) = (&self.of_guide, &mut self.amplitudes);
        for branch in &mut self.others {
            branch.phases.step::<N>(step);
            for i in 0..N {
                self.momenta.set(i, step.momenta.get(i) + branch.offset.get(i));
            }
            let tracers = Tracers { momenta: &self.momenta, levels: &branch.levels };
            model.amplitudes(lanes, kicks, tracers, own)?;
            for i in if model.has_levels() { step.jumping } else { Mask(0) } {
                let rise = if branch.levels[i] == step.levels[i] { kicks.rise[i] } else { 0 };
                branch.levels[i] = branch.levels[i].wrapping_add(rise);
            }
            for i in 0..if self.factors == Factors::One { 0 } else { N } {
                let square = own.factor(i).norm_sqr() / guide.factor(i).norm_sqr();
                let logarithm = ln(at_least(square, 1e-300)) / 2.0;
                own.exponent[i] += if square > 1e-300 { logarithm } else { f64::NEG_INFINITY };
            }
            for i in 0..N {
                let kicked = if step.jumps(i) { own.exponent[i] - guide.exponent[i] } else { 0.0 };
                branch.log_modulus[i] += branch.slope[i] * step.duration[i] + kicked;
            }
            for i in 0..if self.factors == Factors::Complex { N } else { 0 } {
                let ratio = own.factor(i) * guide.factor(i).conj();
                let turn = arg(ratio.re, ratio.im);
                branch.phases.kicked[i] += if step.jumps(i) { turn } else { 0.0 };
            }
        }
        Ok(())
    }
}
