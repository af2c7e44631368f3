//! Two-time functions.
//!
//! Those of the momentum belong to the classical process. The intermediate scattering function
//! ⟨exp(ikZ(τ)) exp(-ikZ(0))⟩ is the pair function between U - ħk ẑ and U.

use super::Simulation;
use crate::Stop;
use crate::collision::Model;
use crate::ensemble::{Chunk, Member};
use crate::estimate::curves::Curves;
use crate::estimate::powers::first_powers;
use crate::estimate::spans::Spans;
use crate::process::initial::Momenta;
use crate::process::lanes::{self, Flight, Process};
use crate::process::pair::{Pair, PairRunner};
use crate::process::times::Times;
use crate::simd::Lane;
use crate::simd::random::Key;
use crate::vector::Vec3;
use num_complex::Complex64;

/// With E = U² - `centre`², and U₀ and E₀ the values at `start`, a row holds the sums of E₀, of
/// I = ∫ U·U₀ dτ up to the last lag, and of I²; then of [U·U₀, (U·U₀)², E, E E₀] for each lag; and
/// then the complex curve of each wavenumber.
pub struct Correlation<'a> {
    pub model: &'a Model,
    pub initial: &'a Momenta,
    pub start: f64,
    pub lags: Times,
    /// A typical momentum at `start`, so that the covariance of E does not cancel.
    pub centre: Vec3,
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
        let spans = Spans::new(chunk.groups, outputs, 4)?;
        let mut follower = Follower { run: self, rows, spans, paths: Lane::default() };
        let mut curves = Curves::new(chunk.groups * count, outputs, false, true)?;
        let (start, mut members) = (Times::new(&[self.start]), chunk.members().peekable());
        while members.peek().is_some() {
            let members: Vec<_> = members.by_ref().take(4096).collect();
            let mut ends = vec![Default::default(); members.len()];
            let keys = members.iter().map(|member| member.key).enumerate();
            let mut lead_in =
                LeadIn { initial: self.initial, rows: Lane::default(), ends: &mut ends };
            lanes::run(self.model, &start, chunk.watch, keys, &mut lead_in)?;
            let starts = members.iter().copied().zip(ends.iter().copied());
            lanes::run(self.model, &self.lags, chunk.watch, starts.clone(), &mut follower)?;
            let pairs = starts.flat_map(|(member, (momentum, _))| {
                self.wavenumbers.iter().zip(member.slot * count..).map(move |(&wavenumber, row)| {
                    (recoiling(momentum, wavenumber, self.hbar, row), member.key.child(1))
                })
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

/// The element between U - ħk ẑ and U.
pub fn recoiling(momentum: Vec3, wavenumber: f64, hbar: f64, row: usize) -> Pair {
    let wavevector = Vec3([0.0, 0.0, -wavenumber]);
    let half = wavevector * (hbar / 2.0);
    Pair { midpoint: momentum + half, half, wavevector, weight: Complex64::ONE, row }
}

/// The path up to `start`. It keeps the last momentum and its residue.
struct LeadIn<'a> {
    initial: &'a Momenta,
    rows: Lane<usize>,
    ends: &'a mut [(Vec3, Vec3)],
}

impl Process for LeadIn<'_> {
    type Start = (usize, Key);
    const OUTPUTS_ONLY: bool = true;

    #[inline(always)]
    fn launch(&mut self, lane: usize, (row, key): Self::Start) -> (Vec3, Key) {
        self.rows[lane] = row;
        (self.initial.draw(key), key)
    }

    #[inline(always)]
    fn fly(&mut self, lane: usize, flight: Flight) {
        self.ends[self.rows[lane]] = (flight.momentum, flight.residue);
    }
}

#[derive(Clone, Copy, Default)]
struct Path {
    slot: usize,
    first: Vec3,
    residue: Vec3,
    integral: f64,
}

struct Follower<'a> {
    run: &'a Correlation<'a>,
    rows: &'a mut [f64],
    spans: Spans,
    paths: Lane<Path>,
}

impl Process for Follower<'_> {
    type Start = (Member, (Vec3, Vec3));

    #[inline(always)]
    fn launch(&mut self, lane: usize, (member, (first, residue)): Self::Start) -> (Vec3, Key) {
        self.paths[lane] = Path { slot: member.slot, first, residue, integral: 0.0 };
        (first, member.key.child(0))
    }

    #[inline(always)]
    fn fly(&mut self, lane: usize, flight: Flight) {
        let (path, now) = (&mut self.paths[lane], flight.momentum);
        let product = now.dot(path.first);
        let [.., energy] = first_powers(now, path.residue + flight.residue, self.run.centre);
        let [.., first_energy] = first_powers(path.first, path.residue, self.run.centre);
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
