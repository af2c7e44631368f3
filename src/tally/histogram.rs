//! How many trajectories lie in each bin of some observable.

use super::{Holder, Sums, Tally};
use crate::Stop;
use crate::carrier::sighting::Sighting;
use crate::estimate::bins::Bins;
use crate::motion::step::LoopStep;
use crate::simd::{Lane, at_width, stage};
use crate::vector::Vec3;

#[derive(Clone, Copy)]
pub enum Observable {
    Speed,
    /// In a unit that is this many times M v_mp²/2.
    Energy(f64),
    Momentum(usize),
    Position(usize),
}

impl Observable {
    #[inline(always)]
    fn of(self, position: Vec3, momentum: Vec3, Vec3([x, y, z]): Vec3) -> f64 {
        match self {
            Self::Speed => momentum.norm(),
            Self::Energy(unit) => (x + y + z) / unit,
            Self::Momentum(axis) => momentum.0[axis],
            Self::Position(axis) => position.0[axis],
        }
    }
}

/// The bins between the edges, and one more for all that is outside.
pub struct Histogram {
    pub name: &'static str,
    pub observable: Observable,
    pub edges: Vec<f64>,
}

impl Tally for Histogram {
    fn columns(&self) -> Vec<(&'static str, usize)> {
        vec![(self.name, self.edges.len())]
    }

    fn add(&self, sightings: &[Sighting], mut sums: Sums) {
        for &Sighting { slot, output, position, momentum, energies, weight, .. } in sightings {
            let value = self.observable.of(position, momentum, energies);
            sums.at(slot, output)[Bins(&self.edges).find(value)] += weight;
        }
    }

    fn holder(&self, _: usize) -> Result<Option<Box<dyn Holder + '_>>, Stop> {
        let is_steady = !matches!(self.observable, Observable::Position(_));
        Ok(is_steady.then(|| Box::new(Held(self, Changes::default())) as _))
    }
}

struct Held<'a>(&'a Histogram, Changes);

impl Holder for Held<'_> {
    fn hold(&mut self, width: usize, step: &LoopStep, slots: &Lane<usize>, mut sums: Sums) {
        let (bins, observable) = (Bins(&self.0.edges), self.0.observable);
        at_width!(width, {
            let values: [f64; N] = stage!(|i| {
                let momentum = step.momenta.get(i);
                observable.of(Vec3::default(), momentum, momentum.by_axis(momentum))
            });
            let guesses = bins.guesses(&values);
            for lane in step.seen {
                let bin = bins.find_near(values[lane], guesses[lane] as usize);
                self.1.note((step, lane), slots[lane], bin, &mut sums);
            }
        });
    }

    fn finish(&mut self, sums: Sums) {
        Changes::add_up(sums);
    }
}

/// Notes only the changes of counts, so that the cost does not grow with the number of times. Holds
/// the bin of each lane's last flight that was noted.
#[derive(Default)]
pub struct Changes(Lane<usize>);

impl Changes {
    /// From its flight's first output time on, the lane is in `bin`.
    #[inline(always)]
    pub fn note(
        &mut self,
        (step, lane): (&LoopStep, usize),
        slot: usize,
        bin: usize,
        sums: &mut Sums,
    ) {
        let first = step.next_output(lane);
        let counts = sums.at(slot, first);
        counts[std::mem::replace(&mut self.0[lane], bin)] -= f64::from(first > 0);
        counts[bin] += 1.0;
    }

    /// Turns the changes into counts.
    pub fn add_up(mut sums: Sums) {
        let bins = sums.columns;
        for counts in sums.slots() {
            (bins..counts.len()).for_each(|place| counts[place] += counts[place - bins]);
        }
    }
}
