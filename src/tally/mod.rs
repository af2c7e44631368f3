//! What is summed over the points of a run. One file for each tally.
//!
//! A row of sums holds one tally after another, each shaped (output, column).

pub mod histogram;
pub mod moments;
pub mod populations;
pub mod powers;
pub mod signal;
pub mod survivors;
pub mod vectors;
pub mod wigner;

use crate::Stop;
use crate::carrier::sighting::{Fringe, Observer, Sighting};
use crate::motion::step::LoopStep;
use crate::simd::Lane;
use std::sync::Arc;

pub trait Tally: Send + Sync {
    /// The name and the number of each kind of column that it has at an output time.
    fn columns(&self) -> Vec<(&'static str, usize)>;

    fn add(&self, sightings: &[Sighting], sums: Sums);

    fn add_fringes(&self, _fringes: &[Fringe], _sums: Sums) {}

    /// A point was given up as too fast, before this output time.
    fn add_escape(&self, _slot: usize, _output: usize, _sums: Sums) {}

    /// For a tally of the momentum and the level alone: a way to add a whole free flight at once.
    fn holder(&self, _slots: usize) -> Result<Option<Box<dyn Holder + '_>>, Stop> {
        Ok(None)
    }
}

/// Adds free flights at a cost that no output time adds to.
pub trait Holder {
    /// Adds the flight of each lane that is `seen`, among the first `width`.
    fn hold(&mut self, width: usize, step: &LoopStep, slots: &Lane<usize>, sums: Sums);

    fn finish(&mut self, _sums: Sums) {}
}

/// One tally's part of the rows.
pub struct Sums<'a> {
    /// From its first column in the first row on.
    values: &'a mut [f64],
    row: usize,
    columns: usize,
    outputs: usize,
}

impl Sums<'_> {
    /// Its columns at one output time.
    #[inline(always)]
    pub fn at(&mut self, slot: usize, output: usize) -> &mut [f64] {
        &mut self.values[slot * self.row + output * self.columns..][..self.columns]
    }

    /// Its columns at all times, for each slot.
    #[inline(always)]
    pub fn slots(&mut self) -> impl Iterator<Item = &mut [f64]> {
        let length = self.outputs * self.columns;
        self.values.chunks_mut(self.row).map(move |row| &mut row[..length])
    }
}

/// The tallies of a run.
pub struct Tallies {
    /// Each with the place of its first sum in a row, and its number of columns.
    parts: Vec<(Arc<dyn Tally>, usize, usize)>,
    outputs: usize,
    /// The length of a row.
    pub row: usize,
}

impl Tallies {
    pub fn new(tallies: impl Iterator<Item = Arc<dyn Tally>>, outputs: usize) -> Self {
        let (mut parts, mut row) = (Vec::new(), 0);
        for tally in tallies {
            let columns: usize = tally.columns().iter().map(|(_, count)| count).sum();
            parts.push((tally, row, columns));
            row += columns * outputs;
        }
        Self { parts, outputs, row }
    }

    /// Fills `rows` with the sums of the points that `run` tells its observer of.
    pub fn fill(
        &self,
        rows: &mut [f64],
        is_free: bool,
        run: impl FnOnce(&mut dyn Observer) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        rows.fill(0.0);
        let holders = self.parts.iter().map(|(tally, ..)| tally.holder(rows.len() / self.row));
        let holders: Option<Vec<_>> =
            if is_free { holders.collect::<Result<_, _>>()? } else { None };
        let mut filling = Filling { tallies: self, rows, holders: holders.unwrap_or_default() };
        run(&mut filling)?;
        for (part, holder) in filling.holders.iter_mut().enumerate() {
            holder.finish(self.sums(part, filling.rows));
        }
        Ok(())
    }

    fn sums<'a>(&self, part: usize, rows: &'a mut [f64]) -> Sums<'a> {
        let (_, first, columns) = self.parts[part];
        Sums { values: &mut rows[first..], row: self.row, columns, outputs: self.outputs }
    }
}

struct Filling<'a> {
    tallies: &'a Tallies,
    rows: &'a mut [f64],
    /// One for each tally, or none at all.
    holders: Vec<Box<dyn Holder + 'a>>,
}

impl Observer for Filling<'_> {
    fn see(&mut self, sightings: &[Sighting]) {
        for (part, (tally, ..)) in self.tallies.parts.iter().enumerate() {
            tally.add(sightings, self.tallies.sums(part, self.rows));
        }
    }

    fn see_fringes(&mut self, fringes: &[Fringe]) {
        for (part, (tally, ..)) in self.tallies.parts.iter().enumerate() {
            tally.add_fringes(fringes, self.tallies.sums(part, self.rows));
        }
    }

    fn escaped(&mut self, slot: usize, output: usize) {
        for (part, (tally, ..)) in self.tallies.parts.iter().enumerate() {
            tally.add_escape(slot, output, self.tallies.sums(part, self.rows));
        }
    }

    fn holds(&self) -> bool {
        !self.holders.is_empty()
    }

    fn hold(&mut self, width: usize, step: &LoopStep, slots: &Lane<usize>) {
        for (part, holder) in self.holders.iter_mut().enumerate() {
            holder.hold(width, step, slots, self.tallies.sums(part, self.rows));
        }
    }
}
