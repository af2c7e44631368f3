//! The kicks that feed an element of the density matrix between two levels at one momentum.
//!
//! With the elastic amplitudes a and b of the two levels, they come at the complex rate b a*. For
//! one channel taken twice, they are its own kicks.

use super::amplitude::{Intensity, Medium};
use super::deflections::Deflections;
use super::kicks::{Fineness, Kick};
use super::{Channel, Factors};
use crate::Stop;
use crate::ensemble::Watch;
use std::sync::Arc;

pub struct Gain {
    /// Both are of one species.
    pub channels: [Channel; 2],
    /// For the real and the imaginary part.
    deflections: [Deflections; 2],
}

impl Gain {
    pub fn new(channels: [Channel; 2]) -> Self {
        Self { channels, deflections: Default::default() }
    }

    /// The factor on all rates.
    pub fn strength(&self) -> f64 {
        self.channels[0].strength() * self.channels[1].strength()
    }

    /// The real part, and the imaginary one if there is any, in the species' own units.
    pub fn kicks(&self, speed: f64, fine: Fineness, watch: &Watch) -> Result<Vec<Vec<Kick>>, Stop> {
        let [first, second] = self.channels.each_ref().map(|channel| &channel.law);
        let (false, Some(a), Some(b)) =
            (Arc::ptr_eq(first, second), first.amplitude(), second.amplitude())
        else {
            return Ok(vec![first.kicks(speed, fine, watch)?]);
        };
        if first.factors().max(second.factors()) == Factors::Complex {
            let parts = [
                Intensity { amplitudes: &[a, b], of: |a, b| (b * a.conj()).re },
                Intensity { amplitudes: &[a, b], of: |a, b| (b * a.conj()).im },
            ];
            if let Medium::Quantum(gas) = a.medium() {
                return parts.into_iter().map(|part| gas.kicks(part, speed, fine, watch)).collect();
            }
            let mass_share = self.channels[0].mass_share;
            let each = self.deflections.iter().zip(parts);
            return each
                .map(|(own, part)| own.kicks((part, mass_share), speed, fine, watch))
                .collect();
        }
        // Each level's own kicks supply the share of the collisions that its cross section has.
        let mut kicks = first.kicks(speed, fine, watch)?;
        kicks.extend(second.kicks(speed, fine, watch)?);
        let halves: Vec<_> = kicks.iter().map(|kick| kick.square.sqrt() / 2.0).collect();
        let [a, b] = [a, b].map(|law| law.at(&halves, &vec![1.0; halves.len()]));
        for ((kick, a), b) in kicks.iter_mut().zip(a).zip(b) {
            kick.rate *= a.re * b.re / (a.re * a.re + b.re * b.re).max(f64::MIN_POSITIVE);
        }
        Ok(vec![kicks])
    }
}
