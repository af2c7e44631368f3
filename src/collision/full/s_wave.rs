//! An s-wave with the scattering length a and the effective range rₑ. In units of a,
//!
//! f = -1/(1 - s e g²/2 + i s g), where s = k_th a is the `size` and e = k_th rₑ.

use super::Scatterer;
use crate::collision::SPEEDS;
use crate::simd::stage;
use crate::table::adaptive::ladder;
use crate::table::gauss::edges;
use crate::table::interval::Interval;
use crate::table::octaves::Octaves;
use num_complex::Complex64;

#[derive(Clone, Copy)]
pub struct SWave {
    pub size: f64,
    pub effective_range: f64,
}

impl SWave {
    /// s e/2
    #[inline(always)]
    fn bend(self) -> f64 {
        self.size * self.effective_range / 2.0
    }

    /// -1/f
    #[inline(always)]
    fn denominator(self, speed: f64) -> Complex64 {
        Complex64::new(1.0 - self.bend() * speed * speed, speed * self.size)
    }

    /// g|f|²
    #[inline(always)]
    pub fn flux(self, speed: f64) -> f64 {
        speed / self.denominator(speed).norm_sqr()
    }

    /// The relative speed at which sin δ₀ is largest. It is infinite with no effective range.
    pub fn strongest_speed(self) -> f64 {
        self.bend().abs().sqrt().recip()
    }

    /// sin² δ₀ = (s g)²|f|²
    pub fn square_sine(self, speed: f64) -> f64 {
        self.flux(speed) * speed * self.size * self.size
    }

    /// The flux has one peak.
    pub fn largest_flux(self, speeds: Interval) -> f64 {
        let (bend, slope) = (self.bend(), self.size * self.size - 2.0 * self.bend());
        let peak = (2.0 / (slope + libm::hypot(slope, 12f64.sqrt() * bend))).sqrt();
        self.flux(peak.clamp(speeds.low, speeds.high))
    }

    /// The centre and the half width in g of the pole of f that is nearest to the real axis.
    fn pole(self) -> (f64, f64) {
        let (bend, size) = (self.bend(), self.size.abs());
        match 4.0 * bend - size * size {
            square if square > 0.0 => (square.sqrt() / (2.0 * bend), size / (2.0 * bend)),
            square => (0.0, 2.0 / (size + (-square).sqrt())),
        }
    }

    /// The edges of panels in g round the [`Self::pole`].
    pub fn panels(self) -> Vec<f64> {
        let (centre, width) = self.pole();
        let widest = if centre > 0.0 { centre.max(4.0) } else { 4.0 };
        edges(0.0, f64::INFINITY, ladder(centre, width, widest))
    }
}

impl Scatterer for SWave {
    #[inline(always)]
    fn amplitude<const N: usize>(&self, speed: &[f64; N], _sine: &[f64; N]) -> [Complex64; N] {
        stage!(|i| -self.denominator(speed[i]).inv())
    }

    /// In steps of 3% of the distance from the pole. Without a range, the usual grid has those.
    fn speeds(&self) -> Vec<f64> {
        let (centre, width) = self.pole();
        let steps = (0..).map(|step| width * libm::sinh(0.03 * f64::from(step)));
        let near = steps.take_while(|&step| self.bend() != 0.0 && step < centre.max(0.01));
        near.flat_map(|step| [centre - step, centre + step]).filter(|&g| g > 0.0).collect()
    }

    fn speed_panels(&self) -> Vec<f64> {
        if self.bend() == 0.0 { vec![] } else { self.panels() }
    }

    /// The gas spreads a narrow resonance over about 1 in U, however fast it is.
    fn rate_grid(&self) -> Octaves {
        let (centre, width) = self.pole();
        let sharpness = centre / width.max(1.0);
        Octaves { bits: SPEEDS.bits + ((sharpness / 4.0) as u32).clamp(1, 16).ilog2(), ..SPEEDS }
    }
}
