//! Two-time functions.
//!
//! Those of the momentum belong to the classical process. The intermediate scattering function
//! ⟨exp(ikZ(τ)) exp(-ikZ(0))⟩ is the pair function between U - ħk ẑ and U.

use super::{Simulation, paths};
use crate::Stop;
use crate::collision::Model;
use crate::ensemble::{Chunk, Member};
use crate::estimate::curves::Curves;
use crate::estimate::spans::Spans;
use crate::process::initial::Momenta;
use crate::process::lanes::{self, Flight, Process};
use crate::process::pair::{Pair, PairRunner};
use crate::process::times::Times;
use crate::simd::Lane;
use crate::simd::random::Key;
use crate::vector::Vec3;
use num_complex::Complex64;

/// With U₀ the momentum at `start` and E₀ = U₀² - `energy_centre`, a row holds the sums of E₀, of
/// I = ∫ U·U₀ dτ up to the last lag, and of I²; then of [U·U₀, (U·U₀)², U², U² E₀] for each lag; and
/// then the complex curve of each wavenumber.
pub struct Correlation<'a> {
    pub model: &'a Model,
    pub initial: &'a Momenta,
    pub start: f64,
    pub lags: Times,
    pub energy_centre: f64,
    pub hbar: f64,
    pub wavenumbers: Vec<f64>,
    pub runner: PairRunner<'a>,
}

impl Simulation for Correlation<'_> {
    fn columns(&self) -> usize {
        3 + self.lags.count() * (4 + 3 * self.wavenumbers.len())
    }

    fn run(&self, chunk: &Chunk, rows: &mut [f64]) -> Result<(), Stop> {
        rows.fill(0.0);
        let (outputs, count) = (self.lags.count(), self.wavenumbers.len());
        let spans = Spans::new(chunk.groups, outputs, 4);
        let mut follower = Follower { run: self, rows, spans, paths: Lane::default() };
        let mut curves = Curves::new(chunk.groups * count, outputs, false, true);
        let (start, mut members) = (Times::new(&[self.start]), chunk.members().peekable());
        while members.peek().is_some() {
            let members: Vec<_> = members.by_ref().take(4096).collect();
            let (keys, mut momenta) =
                (members.iter().map(|m| m.key), vec![[0.0; 3]; members.len()]);
            paths::snapshots(self.model, self.initial, &start, chunk.watch, keys, &mut momenta)?;
            let starts = members.iter().copied().zip(momenta.iter().copied().map(Vec3));
            lanes::run(self.model, &self.lags, chunk.watch, starts.clone(), &mut follower)?;
            let pairs = starts.flat_map(|(member, momentum)| {
                (0..count).map(move |k| (self.pair(momentum, k, member.slot), member.key.child(1)))
            });
            self.runner.run(&self.lags, chunk.watch, pairs, &mut curves)?;
        }
        for (slot, row) in follower.rows.chunks_mut(self.columns()).enumerate() {
            let (classical, scattering) = row[3..].split_at_mut(4 * outputs);
            follower.spans.write(slot, classical);
            curves.write(slot * count, scattering);
        }
        Ok(())
    }
}

impl Correlation<'_> {
    fn pair(&self, momentum: Vec3, k: usize, slot: usize) -> Pair {
        let wavevector = Vec3([0.0, 0.0, -self.wavenumbers[k]]);
        let (half, row) = (wavevector * (self.hbar / 2.0), slot * self.wavenumbers.len() + k);
        Pair { midpoint: momentum + half, half, wavevector, weight: Complex64::ONE, row }
    }
}

#[derive(Clone, Copy, Default)]
struct Path {
    slot: usize,
    first: Vec3,
    integral: f64,
}

struct Follower<'a> {
    run: &'a Correlation<'a>,
    rows: &'a mut [f64],
    spans: Spans,
    paths: Lane<Path>,
}

impl Process for Follower<'_> {
    type Start = (Member, Vec3);

    #[inline(always)]
    fn launch(&mut self, lane: usize, (member, first): Self::Start) -> (Vec3, Key) {
        self.paths[lane] = Path { slot: member.slot, first, integral: 0.0 };
        (first, member.key.child(0))
    }

    #[inline(always)]
    fn fly(&mut self, lane: usize, flight: Flight) {
        let (path, now) = (&mut self.paths[lane], flight.momentum);
        let (product, energy) = (now.dot(path.first), now.dot(now));
        let first_energy = path.first.dot(path.first) - self.run.energy_centre;
        path.integral += product * (flight.end - flight.start);
        if flight.outputs.end == self.run.lags.count() {
            let row = &mut self.rows[path.slot * self.run.columns()..];
            let totals = [first_energy, path.integral, path.integral * path.integral];
            row.iter_mut().zip(totals).for_each(|(sum, value)| *sum += value);
        }
        if !flight.outputs.is_empty() {
            let values = [product, product * product, energy, energy * first_energy];
            self.spans.add(path.slot, flight.outputs, &values);
        }
    }
}
