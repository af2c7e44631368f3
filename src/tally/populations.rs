//! How many trajectories are in each level.

use super::histogram::Changes;
use super::{Holder, Sums, Tally};
use crate::Stop;
use crate::carrier::sighting::Sighting;
use crate::motion::step::LoopStep;
use crate::simd::Lane;

/// Holds the number of levels.
pub struct Populations(pub usize);

impl Tally for Populations {
    fn columns(&self) -> Vec<(&'static str, usize)> {
        vec![("populations", self.0)]
    }

    fn add(&self, sightings: &[Sighting], mut sums: Sums) {
        sightings
            .iter()
            .for_each(|each| sums.at(each.slot, each.output)[each.level] += each.weight);
    }

    fn holder(&self, _: usize) -> Result<Option<Box<dyn Holder + '_>>, Stop> {
        Ok(Some(Box::new(Held(Changes::default()))))
    }
}

struct Held(Changes);

impl Holder for Held {
    fn hold(&mut self, _: usize, step: &LoopStep, slots: &Lane<usize>, mut sums: Sums) {
        for lane in step.seen {
            self.0.note((step, lane), slots[lane], step.levels[lane] as usize, &mut sums);
        }
    }

    fn finish(&mut self, sums: Sums) {
        Changes::add_up(sums);
    }
}
