//! The position or the momentum itself. With a row for each trajectory, these are its samples.

use super::{Holder, Sums, Tally};
use crate::Stop;
use crate::carrier::sighting::Sighting;
use crate::motion::step::LoopStep;
use crate::simd::Lane;

#[derive(Clone, Copy, PartialEq)]
pub enum Vector {
    Position,
    Momentum,
}

impl Tally for Vector {
    fn columns(&self) -> Vec<(&'static str, usize)> {
        vec![(if *self == Self::Position { "position" } else { "momentum" }, 3)]
    }

    fn add(&self, sightings: &[Sighting], mut sums: Sums) {
        for each in sightings {
            let vector = if *self == Self::Position { each.position } else { each.momentum };
            add(sums.at(each.slot, each.output), (vector * each.weight).0);
        }
    }

    fn holder(&self, _: usize) -> Result<Option<Box<dyn Holder + '_>>, Stop> {
        Ok((*self == Self::Momentum).then(|| Box::new(*self) as _))
    }
}

impl Holder for Vector {
    fn hold(&mut self, _: usize, step: &LoopStep, slots: &Lane<usize>, mut sums: Sums) {
        for lane in step.seen {
            let momentum = step.momenta.get(lane).0;
            step.outputs(lane).for_each(|output| add(sums.at(slots[lane], output), momentum));
        }
    }
}

#[inline(always)]
fn add(sums: &mut [f64], vector: [f64; 3]) {
    sums.iter_mut().zip(vector).for_each(|(sum, value)| *sum += value);
}
