//! The potential -C₆/r⁶, in the eikonal approximation.
//!
//! f = -ik b₀² Φ(y), with Φ(y) = ∫ u du J₀(yu) (exp(i/u⁵) - 1), b₀⁵ = 3πC₆/8ħv and y = Q b₀/ħ.
//! The reference σ is σ_total(v_mp)/4π = c b₀², where c = -Re Φ(0); and kb₀ = size × g^{4/5}.
//!
//! The formula sends its closest collisions beyond y = 2kb₀, which is backscattering. They are
//! really near-isotropic, so their share of the cross section is spread evenly over all angles.
//! That keeps the total that the optical theorem gives.

use super::Scatterer;
use crate::simd::math::{cis, exp, ln};
use crate::table::axis::Axis;
use num_complex::Complex64;

/// With t = 1 + y²/25, the tables tend to constants at large y.
pub struct VanDerWaals {
    pub size: f64,
    pub nodes: Axis,
    /// Φ t^{7/12} exp(-6i t^{5/12}) / √c
    pub shape: Vec<Complex64>,
    /// t^{1/6} times the fraction of the cross section beyond y.
    pub beyond: Vec<f64>,
}

impl VanDerWaals {
    /// The smooth factor of Φ, ln t, and |f|².
    #[inline(always)]
    fn parts(&self, speed: f64, sine: f64) -> (Complex64, f64, f64) {
        let range = exp(-0.2 * ln(speed)); // b₀ over its value at v_mp
        let kb = self.size * speed * range;
        let log_t = |y: f64| ln(1.0 + y * y / 25.0);
        let (y, back) = (2.0 * kb * sine, 2.0 * kb);
        let shape = self.nodes.interpolate(&self.shape, y);
        let eikonal = kb * kb * shape.norm_sqr() * exp(-7.0 / 6.0 * log_t(y));
        let isotropic = self.nodes.interpolate(&self.beyond, back) * exp(-log_t(back) / 6.0);
        (shape, log_t(y), range * range * (eikonal + isotropic))
    }
}

impl Scatterer for VanDerWaals {
    #[inline(always)]
    fn amplitude(&self, speed: f64, sine: f64) -> Complex64 {
        let (shape, log_t, intensity) = self.parts(speed, sine);
        let phase = cis(6.0 * exp(5.0 / 12.0 * log_t));
        -Complex64::I * shape * phase * (intensity / shape.norm_sqr()).sqrt()
    }

    #[inline(always)]
    fn intensity(&self, speed: f64, sine: f64) -> f64 {
        self.parts(speed, sine).2
    }

    fn sines(&self, speed: f64) -> Vec<f64> {
        let back = 2.0 * self.size * speed.powf(0.8);
        // Diffraction has died out by y = 40.
        self.nodes.nodes.iter().take_while(|&&y| y < 40.0).step_by(2).map(|y| y / back).collect()
    }
}
