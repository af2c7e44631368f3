//! The coherence that pulses make, and how evenly the weights of their pathways are spread.

use super::{Sums, Tally};
use crate::carrier::sighting::{Fringe, Sighting};

pub struct Signal;

impl Tally for Signal {
    /// The real and the imaginary part and the sum of their moduli; and Σw² of the sightings.
    fn columns(&self) -> Vec<(&'static str, usize)> {
        vec![("signal", 2), ("signal_size", 1), ("squared_weights", 1)]
    }

    fn add(&self, sightings: &[Sighting], mut sums: Sums) {
        for &Sighting { slot, output, weight, .. } in sightings {
            sums.at(slot, output)[3] += weight * weight;
        }
    }

    fn add_fringes(&self, fringes: &[Fringe], mut sums: Sums) {
        for &Fringe { slot, output, signal } in fringes {
            let own = sums.at(slot, output).iter_mut();
            own.zip([signal.re, signal.im, signal.l1_norm()])
                .for_each(|(sum, value)| *sum += value);
        }
    }
}
