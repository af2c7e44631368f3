//! C(t), the sum over i < j of E|αᵢαⱼ|, and the visibility, that of E[αᵢαⱼ*], by two methods.

use super::Simulation;
use crate::Stop;
use crate::carrier::jumps::Jumps;
use crate::carrier::pair::readout::Readout;
use crate::carrier::pair::runner::PairRunner;
use crate::collision::Model;
use crate::engine::experiment::Flight;
use crate::engine::lanes;
use crate::ensemble::Chunk;
use crate::estimate::curves::Curves;
use crate::simd::random::Key;
use crate::state::pair::Pair;
use crate::state::superposed::Superposed;

/// A row holds the planes of [`Curves`], then the sum of the weights that trajectories start with.
pub struct Coherence<'a> {
    pub model: &'a Model,
    pub flight: &'a Flight,
    pub mixture: &'a Superposed,
    /// Without it there is no visibility.
    pub hbar: Option<f64>,
    /// `None` stands for the method of quantum jumps.
    pub pairs: Option<PairRunner<'a>>,
}

impl Simulation for Coherence<'_> {
    fn columns(&self) -> usize {
        Curves::planes(true, self.hbar.is_some()) * self.flight.stops.count() + 1
    }

    fn run(&self, chunk: &Chunk, rows: &mut [f64]) -> Result<(), Stop> {
        let mut curves =
            Curves::new(chunk.groups, self.flight.stops.count(), true, self.hbar.is_some())?;
        let mut weights = vec![0.0; chunk.groups];
        if let Some(runner) = &self.pairs {
            let pairs = chunk.members().map(|member| {
                let pair = draw_pair(self.mixture, self.hbar, member.key, member.slot);
                weights[member.slot] += pair.weight;
                (pair, member.key)
            });
            runner.run(
                &self.flight.stops,
                chunk.watch,
                pairs,
                &mut Readout::Curves(&mut curves, None),
            )?;
        } else {
            let course = self.flight.course(self.model, chunk.watch);
            let mut jumps = Jumps::new(course, self.mixture, self.hbar, &mut curves, &mut weights)?;
            lanes::run(course, &mut chunk.members(), &mut jumps)?;
        }
        for (slot, row) in rows.chunks_mut(self.columns()).enumerate() {
            let (weight, planes) = row.split_last_mut().expect("a row is not empty");
            curves.write(slot, planes);
            *weight = weights[slot];
        }
        Ok(())
    }
}

/// The element of the density matrix that a trajectory follows.
#[inline]
pub fn draw_pair(state: &Superposed, hbar: Option<f64>, key: Key, row: usize) -> Pair {
    let ((i, j), weight) = state.draw_pair(&mut key.preparation());
    let half = (state.momenta[i] - state.momenta[j]) * 0.5;
    Pair {
        midpoint: (state.momenta[i] + state.momenta[j]) * 0.5,
        half,
        levels: [i, j].map(|branch| state.levels[branch % state.branches]),
        wavevector: half * hbar.map_or(0.0, |hbar| 2.0 / hbar),
        weight,
        phase: state.phases[i] - state.phases[j],
        row,
    }
}
