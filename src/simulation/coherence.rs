//! C(t), the sum over i < j of E|αᵢαⱼ|, and the visibility, that of E[αᵢαⱼ*], by two methods.

use super::Simulation;
use crate::Stop;
use crate::collision::{Kick, Model};
use crate::ensemble::{Chunk, Member, Watch};
use crate::estimate::curves::Curves;
use crate::process::lanes::{self, Flight, Process};
use crate::process::pair::{Pair, PairRunner};
use crate::process::superposed::Superposed;
use crate::process::superposition::Amplitudes;
use crate::process::times::{BLOCK, Times};
use crate::simd::random::Key;
use crate::simd::{LANES, Lane, Mask, Vectors, each_lane};
use crate::vector::Vec3;
use num_complex::Complex64;

/// A row holds the planes of [`Curves`], then the sum of the weights that trajectories start with.
pub struct Coherence<'a> {
    pub model: &'a Model,
    pub mixture: &'a Superposed,
    pub times: Times,
    /// Without it there is no visibility.
    pub hbar: Option<f64>,
    /// Without it, the method is that of quantum jumps.
    pub pairs: Option<PairRunner<'a>>,
}

impl Simulation for Coherence<'_> {
    fn columns(&self) -> usize {
        Curves::planes(true, self.hbar.is_some()) * self.times.count() + 1
    }

    fn run(&self, chunk: &Chunk, rows: &mut [f64]) -> Result<(), Stop> {
        let mut curves = Curves::new(chunk.groups, self.times.count(), true, self.hbar.is_some())?;
        let mut weights = vec![0.0; chunk.groups];
        if let Some(runner) = &self.pairs {
            let pairs = chunk.members().map(|member| {
                let (pair, weight) = draw_pair(self.mixture, self.hbar, member.key, member.slot);
                weights[member.slot] += weight;
                (pair, member.key)
            });
            runner.run(&self.times, chunk.watch, pairs, &mut curves)?;
        } else {
            let mut jumps = Jumps {
                run: self,
                watch: chunk.watch,
                curves: &mut curves,
                amplitudes: vec![Amplitudes::default(); LANES],
                slots: Lane::default(),
                scales: Lane::default(),
                weights: &mut weights,
            };
            lanes::run(self.model, &self.times, chunk.watch, chunk.members(), &mut jumps)?;
        }
        for (slot, row) in rows.chunks_mut(self.columns()).enumerate() {
            let (weight, planes) = row.split_last_mut().expect("a row is not empty");
            curves.write(slot, planes);
            *weight = weights[slot];
        }
        Ok(())
    }
}

/// The element of the density matrix that a trajectory follows, and its weight.
pub fn draw_pair(state: &Superposed, hbar: Option<f64>, key: Key, row: usize) -> (Pair, f64) {
    let ((i, j), weight) = state.draw_pair(&mut key.preparation());
    let half = (state.momenta[i] - state.momenta[j]) * 0.5;
    let unit = |alpha: Complex64| alpha / alpha.norm_sqr().sqrt();
    let phase = |_| unit(state.amplitudes[i]) * unit(state.amplitudes[j]).conj();
    let pair = Pair {
        midpoint: (state.momenta[i] + state.momenta[j]) * 0.5,
        half,
        wavevector: half * hbar.map_or(0.0, |hbar| 2.0 / hbar),
        weight: hbar.map_or(Complex64::ONE, phase) * weight,
        row,
    };
    (pair, weight)
}

/// The estimator of Breuer and Vacchini: normalised state vectors along quantum-jump trajectories.
struct Jumps<'a> {
    run: &'a Coherence<'a>,
    watch: &'a Watch,
    curves: &'a mut Curves,
    amplitudes: Vec<Amplitudes>,
    slots: Lane<usize>,
    /// The weight over Σ_{i<j} |αᵢαⱼ| at time 0.
    scales: Lane<f64>,
    weights: &'a mut [f64],
}

impl Process for Jumps<'_> {
    type Start = Member;

    #[inline(always)]
    fn launch(&mut self, lane: usize, member: Member) -> (Vec3, Key) {
        let mut random = member.key.preparation();
        let (state, weight, coherence) = self.run.mixture.draw_by_coherence(&mut random);
        let shares = state.floored_shares();
        let guide = state.draw_branch(shares, &mut random);
        self.amplitudes[lane].prepare(state, guide, shares, self.run.hbar.map_or(0.0, f64::recip));
        (self.slots[lane], self.scales[lane]) = (member.slot, weight / coherence);
        self.weights[member.slot] += weight;
        (state.momenta[guide], member.key)
    }

    #[inline(always)]
    fn survey(&mut self, landing: Mask, momenta: &Vectors, _: &Vectors) {
        let rates = self.run.model.rates();
        let mut guide_rates = Lane::<f64>::default();
        each_lane!(landing, |lane| { guide_rates[lane] = momenta.get(lane).norm() });
        for lane in landing {
            guide_rates[lane] = rates.at(guide_rates[lane]);
        }
        for lane in landing {
            self.amplitudes[lane].take_off(rates, momenta.get(lane), guide_rates[lane]);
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
                scale[i] = self.scales[lane] / norms[i];
                moduli[i] *= scale[i];
            }
            self.curves.add_moduli(slot, outputs.clone(), moduli);
            if self.curves.has_phases() {
                let [real, imaginary] =
                    products(amplitudes, self.run.times.block(first), &elapsed, &scale);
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
    let guide = amplitudes.branches[amplitudes.guide].scale;
    let (mut before, mut pairs, mut norms) = ([guide; BLOCK], [0.0; BLOCK], [1.0; BLOCK]);
    for branch in amplitudes.others() {
        for i in 0..BLOCK {
            let modulus = branch.modulus_after(elapsed[i]);
            pairs[i] += before[i] * (modulus * branch.scale);
            before[i] += modulus * branch.scale;
            norms[i] += modulus * modulus;
        }
    }
    (pairs, norms)
}

/// The real and imaginary parts of `scale` × Σ_{i<j} αᵢαⱼ*.
#[inline(always)]
fn products(
    amplitudes: &Amplitudes,
    times: &[f64; BLOCK],
    elapsed: &[f64; BLOCK],
    scale: &[f64; BLOCK],
) -> [[f64; BLOCK]; 2] {
    let (mut before, mut pairs) = ([[0.0; BLOCK]; 2], [[0.0; BLOCK]; 2]);
    for branch in &amplitudes.branches {
        for i in 0..BLOCK {
            let alpha = branch.unit_after(times[i], elapsed[i])
                * (branch.modulus_after(elapsed[i]) * branch.scale);
            let term = Complex64::new(before[0][i], before[1][i]) * alpha.conj() * scale[i];
            (pairs[0][i], pairs[1][i]) = (pairs[0][i] + term.re, pairs[1][i] + term.im);
            (before[0][i], before[1][i]) = (before[0][i] + alpha.re, before[1][i] + alpha.im);
        }
    }
    pairs
}
