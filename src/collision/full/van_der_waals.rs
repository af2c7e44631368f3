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
use crate::simd::stage;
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
    fn parts<const N: usize>(
        &self,
        speed: &[f64; N],
        sine: &[f64; N],
    ) -> ([Complex64; N], [f64; N], [f64; N]) {
        let log_speed: [f64; N] = stage!(|i| ln(speed[i]));
        let range: [f64; N] = stage!(|i| exp(-0.2 * log_speed[i])); // b₀ over its value at v_mp
        let back: [f64; N] = stage!(|i| 2.0 * self.size * speed[i] * range[i]);
        let y: [f64; N] = stage!(|i| back[i] * sine[i]);
        let log_t: [f64; N] = stage!(|i| ln(1.0 + 0.04 * y[i] * y[i]));
        let log_back: [f64; N] = stage!(|i| ln(1.0 + 0.04 * back[i] * back[i]));
        let shape = self.nodes.interpolate(&self.shape, &y);
        let beyond = self.nodes.interpolate(&self.beyond, &back);
        let eikonal: [f64; N] =
            stage!(|i| back[i] * back[i] / 4.0 * shape[i].norm_sqr() * exp(-7.0 / 6.0 * log_t[i]));
        let isotropic: [f64; N] = stage!(|i| beyond[i] * exp(-1.0 / 6.0 * log_back[i]));
        (shape, log_t, stage!(|i| range[i] * range[i] * (eikonal[i] + isotropic[i])))
    }
}

impl Scatterer for VanDerWaals {
    #[inline(always)]
    fn amplitude<const N: usize>(&self, speed: &[f64; N], sine: &[f64; N]) -> [Complex64; N] {
        let (shape, log_t, intensity) = self.parts(speed, sine);
        stage!(|i| {
            let phase = -Complex64::I * cis(6.0 * exp(5.0 / 12.0 * log_t[i]));
            shape[i] * phase * (intensity[i] / shape[i].norm_sqr()).sqrt()
        })
    }

    #[inline(always)]
    fn intensity<const N: usize>(&self, speed: &[f64; N], sine: &[f64; N]) -> [f64; N] {
        self.parts(speed, sine).2
    }

    fn sines(&self, speed: f64) -> Vec<f64> {
        let back = 2.0 * self.size * speed.powf(0.8);
        // Diffraction has died out by y = 40.
        self.nodes.nodes.iter().take_while(|&&y| y < 40.0).step_by(2).map(|y| y / back).collect()
    }
}
