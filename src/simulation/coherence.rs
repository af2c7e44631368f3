//! C(t), the sum over i < j of E|αᵢαⱼ|, and the visibility, that of E[αᵢαⱼ*], by two methods.

use super::Simulation;
use crate::Stop;
use crate::collision::{Kick, Model};
use crate::ensemble::{Chunk, Member, Watch};
use crate::estimate::curves::Curves;
use crate::process::initial::Mixture;
use crate::process::lanes::{self, Flight, Process};
use crate::process::pair::{Pair, PairRunner};
use crate::process::superposition::Amplitudes;
use crate::process::times::{BLOCK, Times};
use crate::simd::random::Key;
use crate::simd::{LANES, Lane, Mask, Vectors, each_lane};
use crate::vector::Vec3;
use num_complex::Complex64;

pub struct Coherence<'a> {
    pub model: &'a Model,
    pub mixture: &'a Mixture,
    pub times: Times,
    /// Without it there is no visibility.
    pub hbar: Option<f64>,
    /// Without it, the method is that of quantum jumps.
    pub pairs: Option<PairRunner<'a>>,
}

impl Simulation for Coherence<'_> {
    fn columns(&self) -> usize {
        Curves::planes(true, self.hbar.is_some()) * self.times.count()
    }

    fn run(&self, chunk: &Chunk, rows: &mut [f64]) -> Result<(), Stop> {
        let mut curves = Curves::new(chunk.groups, self.times.count(), true, self.hbar.is_some());
        if let Some(runner) = &self.pairs {
            let pairs = chunk.members().map(|member| (self.draw_pair(member), member.key));
            runner.run(&self.times, chunk.watch, pairs, &mut curves)?;
        } else {
            let mut jumps = Jumps {
                run: self,
                watch: chunk.watch,
                curves: &mut curves,
                amplitudes: vec![Amplitudes::default(); LANES],
                slots: Lane::default(),
                initial: Lane::default(),
            };
            lanes::run(self.model, &self.times, chunk.watch, chunk.members(), &mut jumps)?;
        }
        curves.write(0, rows);
        Ok(())
    }
}

impl Coherence<'_> {
    fn per_hbar(&self) -> f64 {
        self.hbar.map_or(0.0, f64::recip)
    }

    fn draw_pair(&self, member: Member) -> Pair {
        let mut random = member.key.preparation();
        let state = self.mixture.draw_by_coherence(&mut random);
        let (i, j) = state.draw_pair(&mut random);
        let half = (state.momenta[i] - state.momenta[j]) * 0.5;
        let unit = |alpha: Complex64| alpha / alpha.norm_sqr().sqrt();
        let phase = || unit(state.amplitudes[i]) * unit(state.amplitudes[j]).conj();
        Pair {
            midpoint: (state.momenta[i] + state.momenta[j]) * 0.5,
            half,
            wavevector: half * (2.0 * self.per_hbar()),
            weight: if self.hbar.is_some() { phase() } else { Complex64::ONE },
            row: member.slot,
        }
    }
}

/// The estimator of Breuer and Vacchini: normalised state vectors along quantum-jump trajectories.
struct Jumps<'a> {
    run: &'a Coherence<'a>,
    watch: &'a Watch,
    curves: &'a mut Curves,
    amplitudes: Vec<Amplitudes>,
    slots: Lane<usize>,
    /// Σ_{i<j} |αᵢαⱼ| at time 0.
    initial: Lane<f64>,
}

impl Process for Jumps<'_> {
    type Start = Member;

    #[inline(always)]
    fn launch(&mut self, lane: usize, member: Member) -> (Vec3, Key) {
        let mut random = member.key.preparation();
        let state = self.run.mixture.draw_by_coherence(&mut random);
        let guide = state.draw_branch(&mut random);
        self.amplitudes[lane].prepare(state, guide);
        (self.slots[lane], self.initial[lane]) = (member.slot, state.coherence());
        (state.momenta[guide], member.key)
    }

    #[inline(always)]
    fn survey(&mut self, landing: Mask, momenta: &Vectors) {
        let (rates, per_hbar) = (self.run.model.rates(), self.run.per_hbar());
        let mut guide_rates = Lane::<f64>::default();
        each_lane!(landing, |lane| { guide_rates[lane] = momenta.get(lane).norm() });
        for lane in landing {
            guide_rates[lane] = rates.at(guide_rates[lane]);
        }
        for lane in landing {
            self.amplitudes[lane].take_off(rates, momenta.get(lane), guide_rates[lane], per_hbar);
        }
    }

    #[inline(always)]
    fn fly(&mut self, lane: usize, flight: Flight) {
        let amplitudes = &mut self.amplitudes[lane];
        for first in flight.outputs.clone().step_by(BLOCK) {
            // One flight of many branches through many times can take long.
            if self.watch.check().is_err() {
                return;
            }
            let mut elapsed = *self.run.times.block(first);
            elapsed.iter_mut().for_each(|time| *time -= flight.start);
            let (slot, outputs) = (self.slots[lane], first..flight.outputs.end);
            let (mut moduli, norms) = moduli(amplitudes, &elapsed);
            let mut scale = [0.0; BLOCK];
            for i in 0..BLOCK {
                scale[i] = 1.0 / (norms[i] * self.initial[lane]);
                moduli[i] *= scale[i];
            }
            self.curves.add_moduli(slot, outputs.clone(), moduli);
            if self.curves.has_phases() {
                let [real, imaginary] = products(amplitudes, &elapsed, &scale);
                self.curves.add_complex(slot, outputs, real, imaginary);
            }
        }
        amplitudes.land(flight.end - flight.start);
    }

    #[inline(always)]
    fn jump(&mut self, lane: usize, momentum: Vec3, kick: &Kick) -> Result<(), Stop> {
        self.amplitudes[lane].jump(self.run.model, momentum, kick)
    }
}

/// Σ_{i<j} |αᵢαⱼ| and Σ |αᵢ|², unnormalised. A running sum over i takes O(N) steps, and unlike
/// (Σ|α|)² - Σ|α|² it does not cancel when one branch has taken over.
#[inline(always)]
fn moduli(amplitudes: &Amplitudes, elapsed: &[f64; BLOCK]) -> ([f64; BLOCK], [f64; BLOCK]) {
    let (mut before, mut pairs, mut norms) = ([1.0; BLOCK], [0.0; BLOCK], [1.0; BLOCK]);
    for branch in amplitudes.others() {
        for i in 0..BLOCK {
            let modulus = branch.modulus_after(elapsed[i]);
            pairs[i] += before[i] * modulus;
            before[i] += modulus;
            norms[i] += modulus * modulus;
        }
    }
    (pairs, norms)
}

/// The real and imaginary parts of `scale` × Σ_{i<j} αᵢαⱼ*.
#[inline(always)]
fn products(
    amplitudes: &Amplitudes,
    elapsed: &[f64; BLOCK],
    scale: &[f64; BLOCK],
) -> [[f64; BLOCK]; 2] {
    let (mut before, mut pairs) = ([[0.0; BLOCK]; 2], [[0.0; BLOCK]; 2]);
    for branch in &amplitudes.branches {
        for i in 0..BLOCK {
            let alpha = branch.unit_after(elapsed[i]) * branch.modulus_after(elapsed[i]);
            let term = Complex64::new(before[0][i], before[1][i]) * alpha.conj() * scale[i];
            (pairs[0][i], pairs[1][i]) = (pairs[0][i] + term.re, pairs[1][i] + term.im);
            (before[0][i], before[1][i]) = (before[0][i] + alpha.re, before[1][i] + alpha.im);
        }
    }
    pairs
}
