//! The first and second moments in phase space, and the energy, on each axis.

use super::{Sums, Tally};
use crate::carrier::sighting::Sighting;
use crate::simd::vectorised;
use crate::vector::Vec3;

/// Holds X and U near their means at each output time. Moments about 0 would cancel.
pub struct Moments(pub Vec<[Vec3; 2]>);

impl Tally for Moments {
    fn columns(&self) -> Vec<(&'static str, usize)> {
        ["x", "u", "xx", "uu", "xu", "energies"].map(|name| (name, 3)).to_vec()
    }

    fn add(&self, sightings: &[Sighting], mut sums: Sums) {
        vectorised!(for each in sightings {
            let [position, momentum] = self.0[each.output];
            let (x, u) = (each.position - position, each.momentum - momentum);
            let values =
                [x.0, u.0, x.by_axis(x).0, u.by_axis(u).0, x.by_axis(u).0, each.energies.0];
            let own = &mut sums.at(each.slot, each.output)[..18];
            own.iter_mut()
                .zip(values.as_flattened())
                .for_each(|(sum, value)| *sum += each.weight * value);
        });
    }
}
