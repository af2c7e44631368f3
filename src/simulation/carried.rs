//! The density of packets that spread freely while the kicks of one classical path carry them
//! along.
//!
//! The path starts at the anchor of `carrier/pair/anchored.rs`, which supplies what this leaves
//! out.

use crate::collision::Model;
use crate::engine::lanes::{self, Course, Process};
use crate::ensemble::Watch;
use crate::motion::Motion;
use crate::motion::step::LoopStep;
use crate::motion::times::Times;
use crate::simd::random::Key;
use crate::simd::{Lane, Mask, vectorised};
use crate::state::Launch;
use crate::state::wave_packets::{DensityTerm, FreeDensity, WavePackets};
use crate::table::interval::Interval;
use crate::table::weights::Weights;
use crate::vector::Vec3;
use crate::{Stop, filled};
use rand::RngExt;
use std::sync::OnceLock;

pub struct Carried<'a> {
    pub model: &'a Model,
    pub motion: Motion<'a>,
    state: &'a WavePackets,
    pub anchor: Vec3,
    weights: Weights,
    /// The density of the packets if nothing hits them, shaped (time, position).
    free: OnceLock<Vec<f64>>,
}

impl<'a> Carried<'a> {
    pub fn new(model: &'a Model, motion: Motion<'a>, state: &'a WavePackets, anchor: Vec3) -> Self {
        let weights = state.terms.iter().map(|term| state.free_weight(term)).collect();
        Self { model, motion, state, anchor, weights, free: OnceLock::new() }
    }

    /// Adds the density of one path for each key, shaped (time, position), to `out`.
    pub fn run(
        &self,
        times: &Times,
        positions: &[f64],
        watch: &Watch,
        mut keys: impl Iterator<Item = Key>,
        out: &mut [f64],
    ) -> Result<(), Stop> {
        let range = Interval::around(positions.iter().copied());
        let (velocities, displacements, turns, is_hit) = Default::default();
        let screen = Screen { positions, range, out };
        let first_hit = vec![0.0; times.count() + 1];
        let mut walk = Walk {
            run: self,
            times,
            watch,
            screen,
            first_hit,
            velocities,
            displacements,
            turns,
            is_hit,
        };
        lanes::run(
            Course { model: self.model, motion: self.motion, times, watch },
            &mut keys,
            &mut walk,
        )?;

        // Paths that nothing has hit yet are all alike, so they are counted and added at once.
        let (mut untouched, free) = (0.0, self.free_density(times, positions, watch)?);
        for output in (0..times.count()).rev() {
            untouched += walk.first_hit[output + 1];
            for i in output * positions.len()..(output + 1) * positions.len() {
                walk.screen.out[i] += untouched * free[i];
            }
        }
        Ok(())
    }

    fn free_density(
        &self,
        times: &Times,
        positions: &[f64],
        watch: &Watch,
    ) -> Result<&[f64], Stop> {
        if self.free.get().is_none() {
            let (range, mut out) = (
                Interval::around(positions.iter().copied()),
                filled(0.0, times.count() * positions.len())?,
            );
            let mut screen = Screen { positions, range, out: &mut out };
            for output in 0..times.count() {
                for term in &self.state.terms {
                    watch.check()?;
                    let free = self.state.density_of(term, times.at(output));
                    vectorised!(screen.add(output, &free, self.fall(times.at(output)), 1.0));
                }
            }
            _ = self.free.set(out);
        }
        Ok(self.free.get().expect("it has just been set"))
    }

    /// How far the force alone has moved the packets along the axis.
    #[inline(always)]
    fn fall(&self, time: f64) -> f64 {
        self.motion.acceleration().dot(self.state.axis) * time * time / 2.0
    }

    /// One term for each packet, evenly spaced by weight from a random `turn`, with their factors.
    #[inline(always)]
    fn draw_terms(&self, turn: f64) -> impl Iterator<Item = (&DensityTerm, f64)> {
        let count = self.state.packets.len();
        (0..count).map(move |draw| {
            let term =
                &self.state.terms[self.weights.quantile((draw as f64 + turn) / count as f64)];
            (term, self.weights.total() / (self.state.free_weight(term) * count as f64))
        })
    }
}

struct Screen<'a> {
    positions: &'a [f64],
    range: Interval,
    out: &'a mut [f64],
}

impl Screen<'_> {
    #[inline(always)]
    fn add(&mut self, output: usize, free: &FreeDensity, moved: f64, factor: f64) {
        if free.reaches(self.range.low - moved, self.range.high - moved) {
            let row = &mut self.out[output * self.positions.len()..];
            for (out, z) in row.iter_mut().zip(self.positions) {
                *out += factor * free.at(z - moved);
            }
        }
    }
}

struct Walk<'a> {
    run: &'a Carried<'a>,
    times: &'a Times,
    watch: &'a Watch,
    screen: Screen<'a>,
    /// The number of paths, by how many output times pass before their first collision.
    first_hit: Vec<f64>,
    is_hit: Lane<bool>,
    /// The velocity and the displacement along the axis, beyond those of an anchor that nothing
    /// hits.
    velocities: Lane<f64>,
    displacements: Lane<f64>,
    turns: Lane<f64>,
}

impl Process for Walk<'_> {
    type Start = Key;

    fn launch(&mut self, lane: usize, key: Key) -> Launch {
        (self.velocities[lane], self.displacements[lane], self.is_hit[lane]) = (0.0, 0.0, false);
        self.turns[lane] = key.preparation().random();
        Launch::new(self.run.anchor, 0, key)
    }

    #[inline(always)]
    fn step<const N: usize>(&mut self, step: &LoopStep) -> Result<(), Stop> {
        let run = self.run;
        for lane in step.seen.filter(|&lane| self.is_hit[lane]) {
            for (term, factor) in run.draw_terms(self.turns[lane]) {
                self.watch.check()?; // one flight can be long work
                for output in step.outputs(lane) {
                    let time = self.times.at(output);
                    let moved = run.fall(time)
                        + self.displacements[lane]
                        + self.velocities[lane] * (time - step.start[lane]);
                    self.screen.add(output, &run.state.density_of(term, time), moved, factor);
                }
            }
        }
        for lane in Mask(step.jumping.0 | step.ending.0) {
            if !std::mem::replace(&mut self.is_hit[lane], true) {
                self.first_hit[step.outputs(lane).end] += 1.0;
            }
        }
        for i in 0..N {
            self.displacements[i] += self.velocities[i] * step.duration[i];
            self.velocities[i] += step.attempts.step(i).dot(run.state.axis);
        }
        Ok(())
    }
}
