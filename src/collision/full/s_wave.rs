//! An s-wave with the scattering length a: f = -1/(1 + ika) in units of a, where ka = g × size.

use super::Scatterer;
use num_complex::Complex64;

pub struct SWave {
    pub size: f64,
}

impl Scatterer for SWave {
    #[inline(always)]
    fn amplitude(&self, speed: f64, _sine: f64) -> Complex64 {
        -Complex64::new(1.0, speed * self.size).inv()
    }
}
