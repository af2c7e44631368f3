//! Points, or the pathways that pulses make of them, through any experiment, into any tallies.

use super::Simulation;
use crate::Stop;
use crate::carrier::pathways::{self, Optics};
use crate::carrier::point;
use crate::engine::experiment::{Experiment, Field, Stage};
use crate::ensemble::{Batch, Chunk, Member, Watch};
use crate::motion::linear::Event;
use crate::simd::LANES;
use crate::state::points::Points;
use crate::tally::Tallies;

pub struct InPhaseSpace<'a> {
    pub experiment: Experiment<'a>,
    /// Set if there are pulses.
    pub optics: Option<Optics<'a>>,
    pub initial: &'a Points,
    pub tallies: Tallies,
}

impl InPhaseSpace<'_> {
    fn fill(
        &self,
        members: impl Iterator<Item = Member>,
        watch: &Watch,
        rows: &mut [f64],
    ) -> Result<(), Stop> {
        let Self { experiment, initial, .. } = *self;
        let is_free = experiment.stages.len() == 1 && experiment.last_flight().motion().is_free();
        self.tallies.fill(rows, is_free, |observer| match self.optics {
            None => point::run(experiment, initial, members, observer, watch),
            Some(optics) => pathways::run((experiment, optics), initial, members, observer, watch),
        })
    }

    /// Gives each trajectory of the batch a row of its own.
    pub fn sample(&self, batch: Batch, watch: &Watch, rows: &mut [f64]) -> Result<(), Stop> {
        self.prepare(watch)?;
        let per_chunk = (batch.count as usize / 64).clamp(LANES, 16 * LANES);
        watch.share_out(rows, per_chunk * self.tallies.row, |chunk, rows| {
            let (first, count) =
                (batch.first + (chunk * per_chunk) as u64, rows.len() / self.tallies.row);
            self.fill((0..count).map(|slot| batch.member(first + slot as u64, slot)), watch, rows)?;
            watch.finished(count as u64);
            Ok(())
        })
    }
}

impl Simulation for InPhaseSpace<'_> {
    fn columns(&self) -> usize {
        self.tallies.row
    }

    fn prepare(&self, watch: &Watch) -> Result<(), Stop> {
        let Experiment { model, stages } = self.experiment;
        for stage in stages.iter().filter(|_| self.optics.is_some()) {
            let Stage::Flight(flight) = stage else { continue };
            let Field::Linear(linear) = &flight.field else { continue };
            for source in &linear.sources {
                if let Event::Collision(only) = source.event {
                    model.tabulate_among(only, watch)?;
                }
            }
        }
        Ok(())
    }

    fn run(&self, chunk: &Chunk, rows: &mut [f64]) -> Result<(), Stop> {
        self.fill(chunk.members(), chunk.watch, rows)
    }
}
