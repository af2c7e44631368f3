//! Two-time functions.
//!
//! Those of the momentum belong to the classical process. The intermediate scattering function
//! ⟨exp(ikZ(τ)) exp(-ikZ(0))⟩ is the pair function between U - ħk ẑ and U.

use super::Simulation;
use crate::Stop;
use crate::carrier::pair::readout::Readout;
use crate::carrier::pair::runner::PairRunner;
use crate::carrier::point;
use crate::carrier::sighting::{Observer, Sighting};
use crate::collision::Model;
use crate::engine::experiment::{Experiment, Flight, Stage};
use crate::engine::lanes::{self, Process};
use crate::ensemble::{Chunk, Member};
use crate::estimate::curves::Curves;
use crate::estimate::powers::first_powers;
use crate::estimate::spans::Spans;
use crate::motion::step::LoopStep;
use crate::simd::{Lane, Vectors};
use crate::state::Launch;
use crate::state::pair::Pair;
use crate::state::points::Points;
use crate::vector::Vec3;

/// With E = U² - `centre`², and U₀ and E₀ the values at `start`, a row holds the sums of E₀, of
/// I = ∫ U·U₀ dτ up to the last lag, and of I²; then of [U·U₀, (U·U₀)², E, E E₀] for each lag; and
/// then the complex curve of each wavenumber.
pub struct Correlation<'a> {
    pub model: &'a Model,
    pub initial: &'a Points,
    pub start: f64,
    /// Its output times are the lags.
    pub flight: &'a Flight,
    /// A typical momentum at `start`, so that the covariance of E does not cancel.
    pub centre: Vec3,
    pub hbar: f64,
    pub wavenumbers: Vec<f64>,
    pub runner: PairRunner<'a>,
}

impl Simulation for Correlation<'_> {
    fn columns(&self) -> usize {
        3 + self.flight.stops.count() * (4 + 3 * self.wavenumbers.len())
    }

    fn run(&self, chunk: &Chunk, rows: &mut [f64]) -> Result<(), Stop> {
        rows.fill(0.0);
        let (outputs, count) = (self.flight.stops.count(), self.wavenumbers.len());
        let spans = Spans::new(chunk.groups, outputs, 4)?;
        let mut follower = Follower { run: self, rows, spans, paths: Paths::default() };
        let mut curves = Curves::new(chunk.groups * count, outputs, false, true)?;
        let stages = &[Stage::Flight(Flight::uniform(None, &[self.start]))];
        let (lead_in, mut members) =
            (Experiment { model: self.model, stages }, chunk.members().peekable());
        while members.peek().is_some() {
            let members: Vec<_> = members.by_ref().take(4096).collect();
            let mut ends = Ends(vec![Default::default(); members.len()]);
            let numbered =
                members.iter().enumerate().map(|(slot, &member)| Member { slot, ..member });
            point::run(lead_in, self.initial, numbered, &mut ends, chunk.watch)?;
            let starts = members.iter().copied().zip(ends.0.iter().copied());
            let course = self.flight.course(self.model, chunk.watch);
            lanes::run(course, &mut starts.clone(), &mut follower)?;
            let pairs = starts.flat_map(|(member, (momentum, ..))| {
                self.wavenumbers.iter().zip(member.slot * count..).map(move |(&wavenumber, row)| {
                    (Pair::recoiling(momentum, -wavenumber, self.hbar, row), member.key.child(1))
                })
            });
            self.runner.run(
                &self.flight.stops,
                chunk.watch,
                pairs,
                &mut Readout::Curves(&mut curves, None),
            )?;
        }
        for (slot, row) in follower.rows.chunks_mut(self.columns()).enumerate() {
            let (classical, scattering) = row[3..].split_at_mut(4 * outputs);
            follower.spans.write(slot, classical);
            curves.write(slot * count, scattering);
        }
        Ok(())
    }
}

/// The momentum, its residue and the level of each trajectory at `start`.
struct Ends(Vec<(Vec3, Vec3, u32)>);

impl Observer for Ends {
    fn see(&mut self, sightings: &[Sighting]) {
        for each in sightings {
            self.0[each.slot] = (each.momentum, each.residue, each.level as u32);
        }
    }
}

#[derive(Default)]
struct Paths {
    slots: Lane<usize>,
    first: Vectors,
    residues: Vectors,
    first_energies: Lane<f64>,
    integrals: Lane<f64>,
}

struct Follower<'a> {
    run: &'a Correlation<'a>,
    rows: &'a mut [f64],
    spans: Spans,
    paths: Paths,
}

impl Process for Follower<'_> {
    type Start = (Member, (Vec3, Vec3, u32));

    #[inline(always)]
    fn launch(&mut self, lane: usize, (member, (first, residue, level)): Self::Start) -> Launch {
        let paths = &mut self.paths;
        [.., paths.first_energies[lane]] = first_powers(first, residue, self.run.centre);
        (paths.slots[lane], paths.integrals[lane]) = (member.slot, 0.0);
        paths.first.set(lane, first);
        paths.residues.set(lane, residue);
        Launch::new(first, level, member.key.child(0))
    }

    #[inline(always)]
    fn step<const N: usize>(&mut self, step: &LoopStep) -> Result<(), Stop> {
        let (paths, [mut products, mut energies]) = (&mut self.paths, [[0.0; N]; 2]);
        for i in 0..N {
            let (now, residue) =
                (step.momenta.get(i), paths.residues.get(i) + step.residues.get(i));
            [.., energies[i]] = first_powers(now, residue, self.run.centre);
            products[i] = now.dot(paths.first.get(i));
            paths.integrals[i] += products[i] * step.duration[i];
        }
        for i in step.seen {
            let (product, energy) = (products[i], energies[i]);
            let values = [product, product * product, energy, energy * paths.first_energies[i]];
            self.spans.add(paths.slots[i], step.outputs(i), &values);
        }
        for i in step.ending {
            let (row, integral) =
                (&mut self.rows[paths.slots[i] * self.run.columns()..], paths.integrals[i]);
            let totals = [paths.first_energies[i], integral, integral * integral];
            row.iter_mut().zip(totals).for_each(|(sum, value)| *sum += value);
        }
        Ok(())
    }
}
