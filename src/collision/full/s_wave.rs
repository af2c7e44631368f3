//! An s-wave with the scattering length a: f = -1/(1 + ika) in units of a, where ka = g × size.

use super::Scatterer;
use crate::simd::stage;
use num_complex::Complex64;

pub struct SWave {
    pub size: f64,
}

impl Scatterer for SWave {
    #[inline(always)]
    fn amplitude<const N: usize>(&self, speed: &[f64; N], _sine: &[f64; N]) -> [Complex64; N] {
        stage!(|i| -Complex64::new(1.0, speed[i] * self.size).inv())
    }
}
