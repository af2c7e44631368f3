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
    fn amplitude<const N: usize>(&self, speed: &[f64; N], sine: &[f64; N]) -> [Complex64; N] {
        let ((row, by_speed), (column, by_sine)) =
            (self.speeds.cubic(speed), self.sines.cubic(sine));
        let mut sum = [Complex64::ZERO; N];
        for k in 0..4 {
            for i in 0..N {
                let values = &self.values[(row[i] + k) * self.sines.nodes.len() + column[i]..];
                sum[i] += combine(&by_sine, i, values) * by_speed[k][i];
            }
        }
        sum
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
