//! The potential -C₆/r⁶, in the eikonal approximation.
//!
//! f = -ik b₀² Φ(y), with Φ(y) = ∫ u du J₀(yu) (exp(i/u⁵) - 1), b₀⁵ = 3πC₆/8ħv and y = Q b₀/ħ.
//! The reference σ is σ_total(v_mp)/4π = c b₀², where c = -Re Φ(0); and kb₀ = size × g^{4/5}.
//!
//! The formula sends its closest collisions beyond y = 2kb₀, which is backscattering. They are
//! really near-isotropic, so their share of the cross section is spread evenly over all angles.
//! That keeps the total that the optical theorem gives.

use super::Scatterer;
use crate::collision::TOP_SPEED;
use crate::simd::math::{at_least, cis};
use crate::simd::stage;
use crate::table::axis::Axis;
use crate::table::octaves::{Cubics, Octaves};
use num_complex::Complex64;

/// No collision is slower, to a probability of 10⁻³⁰.
const SLOWEST: f64 = 1.0 / (1u64 << 32) as f64;

pub struct VanDerWaals {
    size: f64,
    nodes: Axis,
    /// Against y: Φ/√c as a smooth complex factor, and a phase. The fourth only fills a vector.
    by_transfer: Cubics<4>,
    /// Against g: b₀ over its value at v_mp, and the share of the cross section beyond y = 2kb₀.
    by_speed: Cubics<2>,
}

impl VanDerWaals {
    /// With t = 1 + y²/25, `shape` is Φ t^{7/12} exp(-6i t^{5/12}) / √c at the `nodes`, and
    /// `beyond` is t^{1/6} times that share. Both tend to constants at large y.
    pub fn new(size: f64, nodes: Axis, shape: &[Complex64], beyond: &[f64]) -> Self {
        let t = |y: f64, power: f64| libm::pow(1.0 + 0.04 * y * y, power);
        let of_transfer = |y: f64| {
            let smooth = nodes.interpolate(shape, &[y])[0] * t(y, -7.0 / 12.0);
            [smooth.re, smooth.im, 6.0 * t(y, 5.0 / 12.0), 0.0]
        };
        let of_speed = |speed: f64| {
            let range = libm::pow(speed.max(SLOWEST / 2.0), -0.2);
            let back = 2.0 * size * speed * range;
            [range, nodes.interpolate(beyond, &[back])[0] * t(back, -1.0 / 6.0)]
        };
        let grid = |offset| Octaves { offset, bits: 6 };
        let by_transfer = Cubics::continuous(grid(2.0), 2.0 * size * TOP_SPEED, of_transfer);
        let by_speed = Cubics::continuous(grid(SLOWEST), 4.0 * TOP_SPEED, of_speed);
        Self { size, nodes, by_transfer, by_speed }
    }

    /// The real and imaginary parts of the smooth factor, the phase, and |f|².
    #[inline(always)]
    fn parts<const N: usize>(&self, speed: &[f64; N], sine: &[f64; N]) -> [[f64; N]; 4] {
        let [range, isotropic] = self.by_speed.all_at(&stage!(|i| at_least(speed[i], SLOWEST)));
        let back: [f64; N] = stage!(|i| 2.0 * self.size * speed[i] * range[i]);
        let [real, imaginary, phase, _] = self.by_transfer.all_at(&stage!(|i| back[i] * sine[i]));
        let intensity = stage!(|i| {
            let eikonal = back[i] * back[i] / 4.0 * (real[i].powi(2) + imaginary[i].powi(2));
            range[i] * range[i] * (eikonal + isotropic[i])
        });
        [real, imaginary, phase, intensity]
    }
}

impl Scatterer for VanDerWaals {
    #[inline(always)]
    fn amplitude<const N: usize>(&self, speed: &[f64; N], sine: &[f64; N]) -> [Complex64; N] {
        let [real, imaginary, phase, intensity] = self.parts(speed, sine);
        let turn: [Complex64; N] = stage!(|i| cis(phase[i]));
        stage!(|i| {
            let smooth = Complex64::new(imaginary[i], -real[i]); // times -i
            smooth * turn[i] * (intensity[i] / at_least(smooth.norm_sqr(), 1e-300)).sqrt()
        })
    }

    #[inline(always)]
    fn intensity<const N: usize>(&self, speed: &[f64; N], sine: &[f64; N]) -> [f64; N] {
        self.parts(speed, sine)[3]
    }

    /// Re f(g, 0) of the eikonal formula, which the optical theorem holds for.
    fn forward(&self, speed: f64) -> f64 {
        let ([[range], _], [[real], [imaginary], [phase], _]) =
            (self.by_speed.all_at(&[speed.max(SLOWEST)]), self.parts(&[speed], &[0.0]));
        self.size * speed * range * range * (Complex64::new(imaginary, -real) * cis(phase)).re
    }

    fn sines(&self, speed: f64) -> Vec<f64> {
        let back = 2.0 * self.size * speed.powf(0.8);
        // Diffraction has died out by y = 40.
        self.nodes.nodes.iter().take_while(|&&y| y < 40.0).step_by(2).map(|y| y / back).collect()
    }
}
