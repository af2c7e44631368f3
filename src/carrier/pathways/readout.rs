//! What the elements of a path add to the tallies at an output time.

use super::along_z;
use super::element::Element;
use crate::carrier::sighting::{Fringe, Observer, Sighting};
use crate::engine::pulse::Pulse;
use crate::motion::Linear;
use crate::simd::LANES;
use num_complex::Complex64;

pub struct Readout<'a, 'o> {
    pub observer: &'a mut (dyn Observer + 'o),
    linear: &'a Linear,
    latest: Option<&'a Pulse>,
    /// An element counts if its wavenumbers cancel to within this.
    closed: f64,
    sightings: Vec<Sighting>,
    fringes: Vec<Fringe>,
}

impl<'a, 'o> Readout<'a, 'o> {
    pub fn new(
        observer: &'a mut (dyn Observer + 'o),
        linear: &'a Linear,
        latest: Option<&'a Pulse>,
        closed: f64,
    ) -> Self {
        Self { observer, linear, latest, closed, sightings: vec![], fringes: vec![] }
    }

    /// `point` is that of the path at this stop of the flight.
    #[inline(always)]
    pub fn add(&mut self, element: &Element, point: &Sighting, stop: usize) {
        let (levels, (z, u)) = (element.arms.map(|arm| arm.level), element.midpoint());
        if levels[0] == levels[1] && element.wavenumber.abs() <= self.closed {
            let (position, momentum) = (point.position + along_z(z), point.momentum + along_z(u));
            let mut own = Sighting { level: levels[0] as usize, position, momentum, ..*point };
            own.energies.0[2] = self.linear.energy_along_z(stop, (position.0[2], momentum.0[2]));
            self.add_population(own, element.weights.map(|weight| weight.re));
        }
        let Some(pulse) = self.latest else { return };
        let (weight, wavenumber) = match levels {
            [ket, bra] if [bra, ket] == pulse.levels => (element.weights[0], element.wavenumber),
            _ if levels == pulse.levels => (element.weights[0].conj(), -element.wavenumber),
            _ => return,
        };
        if (wavenumber - pulse.wavenumber).abs() <= self.closed {
            let signal = Complex64::I * weight * pulse.light_at(point.position.0[2] + z).conj();
            self.fringes.push(Fringe { slot: point.slot, output: point.output, signal });
        }
    }

    /// Pathways that have merged from different Z count as three points with the same moments.
    #[inline(always)]
    fn add_population(&mut self, middle: Sighting, [weight, first, second]: [f64; 3]) {
        if first == 0.0 && second == 0.0 {
            return self.sightings.push(Sighting { weight, ..middle });
        }
        // This is their spread if no weight is negative. The floor keeps a dark port in range.
        let size = weight.abs().max(1e-8 * first * first / second.abs().max(1e-300)).max(1e-200);
        let gap = (second.abs() / size).sqrt().max(first.abs() / size).min(1e50);
        let (odd, even) = (first / gap / 2.0, second / gap / gap / 2.0);
        for (shift, weight) in [(0.0, weight - 2.0 * even), (gap, even + odd), (-gap, even - odd)] {
            self.sightings.push(Sighting {
                weight,
                position: middle.position + along_z(shift),
                ..middle
            });
        }
    }

    /// Tells the observer, if there is enough to tell or `is_last`.
    #[inline(always)]
    pub fn tell(&mut self, is_last: bool) {
        if is_last || self.sightings.len() + self.fringes.len() >= LANES {
            self.observer.see(&self.sightings);
            self.observer.see_fringes(&self.fringes);
            self.sightings.clear();
            self.fringes.clear();
        }
    }
}
