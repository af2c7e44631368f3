//! An amplitude on a grid of g and sin(θ/2), cubic along each.

use super::Scatterer;
use crate::table::axis::{Axis, combine};
use num_complex::Complex64;

pub struct TabulatedAmplitude {
    pub speeds: Axis,
    pub sines: Axis,
    /// Shaped (g, sine).
    pub values: Vec<Complex64>,
}

impl Scatterer for TabulatedAmplitude {
    #[inline(always)]
    fn amplitude(&self, speed: f64, sine: f64) -> Complex64 {
        let ((i, by_speed), (j, by_sine)) = (self.speeds.cubic(speed), self.sines.cubic(sine));
        combine(by_speed, |row| {
            let four = &self.values[(i + row) * self.sines.nodes.len() + j..][..4];
            combine(by_sine, |column| four[column])
        })
    }

    /// With the midpoints, where a cubic through a kink overshoots most.
    fn speeds(&self) -> Vec<f64> {
        self.speeds.nodes.windows(2).flat_map(|two| [(two[0] + two[1]) / 2.0, two[1]]).collect()
    }

    fn sines(&self, _speed: f64) -> Vec<f64> {
        self.sines.nodes.clone()
    }

    fn known_up_to(&self) -> f64 {
        self.speeds.last()
    }
}
