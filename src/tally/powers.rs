//! The first four powers of the momentum and of its square, from which the cumulants follow.

use super::{Holder, Sums, Tally};
use crate::Stop;
use crate::carrier::sighting::Sighting;
use crate::estimate::powers::{Centres, PowerSteps, add_powers, first_powers};
use crate::motion::step::LoopStep;
use crate::simd::{Lane, at_width, vectorised};

pub struct Powers(pub Centres);

impl Tally for Powers {
    fn columns(&self) -> Vec<(&'static str, usize)> {
        vec![("powers", 16)]
    }

    fn add(&self, sightings: &[Sighting], mut sums: Sums) {
        vectorised!(for each in sightings {
            let first = first_powers(each.momentum, each.residue, self.0.centres[each.output]);
            add_powers(sums.at(each.slot, each.output), first);
        });
    }

    fn holder(&self, slots: usize) -> Result<Option<Box<dyn Holder + '_>>, Stop> {
        let (steps, (last, present)) = (PowerSteps::new(&self.0, slots)?, Default::default());
        Ok(Some(Box::new(Held { steps, last, present })))
    }
}

struct Held<'a> {
    steps: PowerSteps<'a>,
    /// The first powers of each lane's last flight that was added, and of its present one.
    last: Lane<[f64; 4]>,
    present: Lane<[f64; 4]>,
}

impl Held<'_> {
    #[inline(always)]
    fn hold_lanes<const N: usize>(&mut self, step: &LoopStep, slots: &Lane<usize>) {
        let LoopStep { momenta, residues, .. } = step;
        let Some(centre) = self.steps.only_centre() else {
            for lane in step.seen {
                let base = self.steps.base(slots[lane]);
                self.steps.add(base, step.outputs(lane), momenta.get(lane), residues.get(lane));
            }
            return;
        };
        for lane in 0..N {
            self.present[lane] = first_powers(momenta.get(lane), residues.get(lane), centre);
        }
        for lane in step.seen {
            let (row, new) =
                (self.steps.base(slots[lane]) + step.next_output(lane), self.present[lane]);
            self.steps.replace(row, std::mem::replace(&mut self.last[lane], new), new);
        }
        for lane in step.ending {
            self.last[lane] = [0.0; 4];
        }
    }
}

impl Holder for Held<'_> {
    fn hold(&mut self, width: usize, step: &LoopStep, slots: &Lane<usize>, _: Sums) {
        at_width!(width, self.hold_lanes::<N>(step, slots));
    }

    fn finish(&mut self, sums: Sums) {
        vectorised!(self.steps.write(sums.values, sums.row));
    }
}
