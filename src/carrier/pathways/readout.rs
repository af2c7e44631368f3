//! What the elements of a path add to the tallies at an output time.

use super::along_z;
use super::element::Element;
use crate::carrier::sighting::{Fringe, Observer, Sighting};
use crate::engine::pulse::Pulse;
use crate::motion::Linear;
use crate::motion::orbit::mapped;
use crate::simd::LANES;
use num_complex::Complex64;

/// An element that the tallies see.
#[derive(Clone, Copy)]
pub struct Reading {
    /// Its place in its shape, and its midpoint when the flight begins.
    pub place: usize,
    midpoint: (f64, f64),
    counts_as: Part,
}

#[derive(Clone, Copy)]
enum Part {
    Population(u32),
    /// With the factor on the imaginary part of its weight.
    Coherence(f64),
}

impl Reading {
    /// An element counts if its wavenumbers cancel to within `closed`.
    pub fn of(
        place: usize,
        element: &Element,
        latest: Option<&Pulse>,
        closed: f64,
    ) -> Option<Self> {
        let [ket, bra] = element.arms.map(|arm| arm.level);
        let (counts_as, wavenumber) = match latest {
            _ if ket == bra => (Part::Population(ket), 0.0),
            Some(pulse) if pulse.levels == [bra, ket] => (Part::Coherence(1.0), pulse.wavenumber),
            Some(pulse) if pulse.levels == [ket, bra] => (Part::Coherence(-1.0), -pulse.wavenumber),
            _ => return None,
        };
        ((element.wavenumber - wavenumber).abs() <= closed).then_some(Self {
            place,
            midpoint: element.midpoint(),
            counts_as,
        })
    }
}

pub struct Reader<'a, 'o> {
    pub observer: &'a mut (dyn Observer + 'o),
    linear: &'a Linear,
    latest: Option<&'a Pulse>,
    sightings: Vec<Sighting>,
    fringes: Vec<Fringe>,
}

impl<'a, 'o> Reader<'a, 'o> {
    pub fn new(
        observer: &'a mut (dyn Observer + 'o),
        linear: &'a Linear,
        latest: Option<&'a Pulse>,
    ) -> Self {
        Self { observer, linear, latest, sightings: vec![], fringes: vec![] }
    }

    /// `point` is that of the path at this `stop` of the flight, and `level` is set after a
    /// transition.
    #[inline(always)]
    pub fn add(
        &mut self,
        reading: &Reading,
        weights: [Complex64; 3],
        (point, level): (&Sighting, Option<u32>),
        stop: usize,
    ) {
        let (z, u) = mapped(self.linear.carried(stop), reading.midpoint);
        let (position, momentum) = (point.position + along_z(z), point.momentum + along_z(u));
        match (reading.counts_as, self.latest) {
            (Part::Population(first), _) => {
                let mut own = Sighting {
                    level: level.unwrap_or(first) as usize,
                    position,
                    momentum,
                    ..*point
                };
                own.energies.0[2] =
                    self.linear.energy_along_z(stop, (position.0[2], momentum.0[2]));
                self.add_population(own, [weights[0].re, weights[1].re, weights[2].re]);
            }
            (Part::Coherence(imaginary), Some(pulse)) => {
                // 2i exp(-i(kZ + φ)) times the element (second, first), which has half of the
                // weight.
                let weight = Complex64::new(-imaginary * weights[0].im, weights[0].re);
                let signal = weight * (pulse.rotor * pulse.wave_at(position.0[2])).conj();
                self.fringes.push(Fringe { slot: point.slot, output: point.output, signal });
            }
            (Part::Coherence(_), None) => unreachable!("a coherence is read by the latest pulse"),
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
