//! The density of packets that spread freely while the kicks of one classical path carry them along.
//!
//! The path starts at the anchor of `process/anchored.rs`, which supplies what this leaves out.

use crate::Stop;
use crate::collision::Model;
use crate::ensemble::Watch;
use crate::process::lanes::{self, Flight, Process};
use crate::process::times::Times;
use crate::process::wave_packets::{FreeTerm, Term, WavePackets};
use crate::simd::random::Key;
use crate::simd::{Lane, vectorised};
use crate::table::envelope::Interval;
use crate::table::weights::Weights;
use crate::vector::Vec3;
use rand::RngExt;

pub struct Carried<'a> {
    pub model: &'a Model,
    state: &'a WavePackets,
    pub anchor: Vec3,
    weights: Weights,
}

impl<'a> Carried<'a> {
    pub fn new(model: &'a Model, state: &'a WavePackets, anchor: Vec3) -> Self {
        let weights = state.terms.iter().map(|term| state.free_weight(term)).collect();
        Self { model, state, anchor, weights }
    }

    /// Adds the density of one path for each key, shaped (time, position), to `out`.
    pub fn run(
        &self,
        times: &Times,
        positions: &[f64],
        watch: &Watch,
        keys: impl Iterator<Item = Key>,
        out: &mut [f64],
    ) -> Result<(), Stop> {
        let range = Interval::around(positions.iter().copied());
        let (displacements, turns) = Default::default();
        let screen = Screen { positions, range, out };
        let first_hit = vec![0.0; times.count() + 1];
        let mut walk = Walk { run: self, times, watch, screen, first_hit, displacements, turns };
        lanes::run(self.model, times, watch, keys, &mut walk)?;

        // Paths that nothing has hit yet are all alike, so they are counted and added at once.
        let mut untouched = 0.0;
        for output in (0..times.count()).rev() {
            untouched += walk.first_hit[output + 1];
            for term in self.state.terms.iter().filter(|_| untouched > 0.0) {
                watch.check()?;
                let free = self.state.free_term(term, times.at(output));
                vectorised!(walk.screen.add(output, &free, 0.0, untouched));
            }
        }
        Ok(())
    }

    /// One term for each packet, evenly spaced by weight from a random `turn`, with their factors.
    #[inline(always)]
    fn draw_terms(&self, turn: f64) -> impl Iterator<Item = (&Term, f64)> {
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
    fn add(&mut self, output: usize, free: &FreeTerm, moved: f64, factor: f64) {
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
    displacements: Lane<f64>,
    turns: Lane<f64>,
}

impl Process for Walk<'_> {
    type Start = Key;

    fn launch(&mut self, lane: usize, key: Key) -> (Vec3, Key) {
        self.displacements[lane] = 0.0;
        self.turns[lane] = key.preparation().random();
        (self.run.anchor, key)
    }

    #[inline(always)]
    fn fly(&mut self, lane: usize, flight: Flight) {
        if flight.start == 0.0 {
            self.first_hit[flight.outputs.end] += 1.0;
            return;
        }
        let run = self.run;
        let (start, velocity) = (
            self.displacements[lane],
            (flight.momentum - run.anchor + flight.residue).dot(run.state.axis),
        );
        self.displacements[lane] += velocity * (flight.end - flight.start);
        for (term, factor) in run.draw_terms(self.turns[lane]) {
            // One flight can be long work. The caller's next check reports the stop.
            if flight.outputs.is_empty() || self.watch.check().is_err() {
                return;
            }
            for output in flight.outputs.clone() {
                let time = self.times.at(output);
                let moved = start + velocity * (time - flight.start);
                self.screen.add(output, &run.state.free_term(term, time), moved, factor);
            }
        }
    }
}
