//! How many trajectories are left, and how many were given up as too fast since the time before.

use super::{Sums, Tally};
use crate::carrier::sighting::Sighting;

pub struct Survivors;

impl Tally for Survivors {
    fn columns(&self) -> Vec<(&'static str, usize)> {
        vec![("alive", 1), ("escaped", 1)]
    }

    fn add(&self, sightings: &[Sighting], mut sums: Sums) {
        sightings.iter().for_each(|each| sums.at(each.slot, each.output)[0] += each.weight);
    }

    fn add_escape(&self, slot: usize, output: usize, mut sums: Sums) {
        sums.at(slot, output)[1] += 1.0;
    }
}
