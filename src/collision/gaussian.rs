//! The cross section s(K) = exp(-aK²/4) in a Maxwell-Boltzmann gas.
//!
//! With b = 1 + a and p = U·n, the kick K = (2/√b)(w - p/√b) n arrives at the rate
//! (2/b) |w - p/√b| exp(-ap²/b), for n uniform on the sphere and w normal with variance ½.

use super::amplitude::Amplitude;
use super::flux::{self, Candidate, GasVariates, accepts};
use super::kicks::{Fineness, Kick, Support};
use super::{Amplitudes, Attempts, Draws, Factors, Law, Rates, Recipe, Variates, maxwell_gain};
use super::{gaussian_densities, maxwell_density};
use crate::Stop;
use crate::ensemble::Watch;
use crate::simd::math::{at_most, decay, mean_distance};
use crate::simd::random::{Streams, coarse_uniform, exponential, uniform};
use crate::simd::{LANES, Lane, Mask, Vectors};
use crate::table::quadrature::integrate;
use crate::vector::Vec3;
use libm::{erf, erfc, exp, expm1, log1p};
use num_complex::Complex64;
use std::f64::consts::FRAC_2_SQRT_PI;

/// A tracer is slow up to this share of the |p| beyond which kicks die off.
const SLOW: f32 = 0.95;
const MEAN_GAS_SPEED: f32 = FRAC_2_SQRT_PI as f32 / 2.0;

#[derive(Clone, Copy)]
pub struct Gaussian {
    a: f64,
    /// 1/√b
    shrink: f64,
    /// √(a/b), the inverse of the |p| beyond which kicks die off.
    pub narrowness: f32,
}

impl Gaussian {
    pub fn new(a: f64) -> Self {
        // Below this floor the model is the constant one to rounding, and 1/a is still finite.
        let a = a.max(1e-30);
        Self { a, shrink: (1.0 + a).sqrt().recip(), narrowness: (a / (1.0 + a)).sqrt() as f32 }
    }

    /// s(K)
    fn cross_section(self, size: f64) -> f64 {
        exp(-self.a * size * size / 4.0)
    }

    /// A slow tracer draws p as for a constant cross section and thins by exp(-ap²/b). A fast one
    /// would reject nearly all of those, so it draws p from that factor and rejects p > U.
    ///
    /// Gives whether it is slow, and b times the rates of the bound's two terms.
    #[inline(always)]
    fn terms(self, speed: f32) -> (bool, f32, f32) {
        let (shrink, width) = (self.shrink as f32, 1.0 / self.narrowness);
        let (slow, ratio) = (speed < SLOW * width, width / speed);
        let gas_rate = if slow { FRAC_2_SQRT_PI as f32 } else { ratio };
        (slow, gas_rate, shrink * if slow { speed } else { ratio * width })
    }

    /// The rate of attempts, from b times it.
    #[inline(always)]
    fn rate(self, terms: f32) -> f32 {
        self.shrink as f32 * self.shrink as f32 * terms
    }

    #[inline(always)]
    fn propose(
        self,
        speed: f32,
        variates: GasVariates,
        [flat, exponential]: [f32; 2],
    ) -> Candidate {
        let (slow, gas_rate, tracer_rate) = self.terms(speed);
        let (gas, by_gas, fell) = variates.pick(gas_rate, tracer_rate);
        let (root, ratio) = (if slow { flat } else { exponential }.sqrt(), gas_rate);
        let cosine = match (slow, by_gas) {
            (true, true) => flat,
            (true, false) => root,
            (false, true) => ratio * root * variates.cosine.abs(),
            (false, false) => ratio * root,
        };
        let along = speed * cosine;
        let thinning = if slow { decay((self.narrowness * along).powi(2)) } else { 1.0 };
        Candidate {
            rate: self.rate(gas_rate + tracer_rate),
            cosine: at_most(cosine, 1.0),
            gas,
            accepted: accepts(gas, self.shrink as f32 * along, fell, thinning) & (cosine <= 1.0),
        }
    }

    #[inline(always)]
    pub fn size(self, gas: f64, along: f64) -> f64 {
        2.0 * self.shrink * (gas - self.shrink * along)
    }

    /// The rate of the kicks along ±n, and a bound on it, without the factor exp(-ap²/b). Its mean
    /// over the sphere is Γ.
    #[inline(always)]
    pub fn rates_along(self, along: f32) -> (f32, f32) {
        let tracer = self.shrink as f32 * along;
        (
            self.rate(2.0 * mean_distance(tracer)),
            self.rate(2.0 * (MEAN_GAS_SPEED + overtaking(tracer.abs()))),
        )
    }

    /// The gas velocity of an attempt at the bound of [`Self::rates_along`], and whether it is
    /// accepted.
    #[inline(always)]
    pub fn gas_along(self, along: f32, variates: GasVariates, word: u32) -> (f32, bool) {
        let tracer = self.shrink as f32 * along.abs();
        let (rate, least) = (overtaking(tracer), coarse_uniform((word >> 16).min(word & 0xFFFF)));
        let picked = variates.pick(MEAN_GAS_SPEED, rate);
        let (gas, accepted) = variates.settle(picked, rate == tracer, tracer, tracer * least);
        (gas * 1f32.copysign(along), accepted)
    }
}

/// The smaller bound on the mean of (|p| - |w|)₊.
#[inline(always)]
fn overtaking(tracer: f32) -> f32 {
    at_most(MEAN_GAS_SPEED * tracer * tracer, tracer)
}

impl Rates for Gaussian {
    fn factors(&self) -> Factors {
        Factors::One
    }

    fn recipe(&self) -> Recipe {
        Recipe::Gaussian
    }

    fn peak_of_bound(&self) -> Option<f64> {
        Some((SLOW / self.narrowness).into())
    }

    fn add_shared_exponents(&self, lanes: Mask, kicks: &Attempts, out: &mut Amplitudes) {
        lanes.for_each(|i| out.exponent[i] -= self.a * kicks.size[i] * kicks.size[i] / 8.0);
    }

    fn typical_kick(&self) -> f64 {
        self.shrink
    }

    /// Γ = [erf U - erf(U/√b) exp(-aU²/b)/√b]/aU, as two terms that do not cancel when a → 0.
    fn total_rate(&self, speed: f64) -> f64 {
        let (a, u) = (self.a, speed.max(1e-100));
        let gap = -u * expm1(-log1p(a) / 2.0);
        let between = if gap * (1.0 + u) < 0.05 {
            integrate(0.0, gap, |x| FRAC_2_SQRT_PI * exp(-(u - x).powi(2)))
        } else if u < 1.0 {
            erf(u) - erf(self.shrink * u)
        } else {
            erfc(self.shrink * u) - erfc(u)
        };
        let rest = -erf(self.shrink * u) * expm1(-a / (1.0 + a) * u * u - log1p(a) / 2.0);
        (between + rest) / (a * u)
    }

    fn kicks(&self, speed: f64, fine: Fineness, _: &Watch) -> Result<Vec<Kick>, Stop> {
        let density = |size, along| maxwell_density(size, along) * self.cross_section(size);
        Ok(Support::maxwell((200.0 / self.a).sqrt()).kicks(speed, fine, density))
    }

    fn amplitude(&self) -> Option<&dyn Amplitude> {
        Some(self)
    }

    fn gain(&self, size: f64, first: Vec3, second: Vec3) -> f64 {
        maxwell_gain(size, first, second) * self.cross_section(size)
    }

    fn densities(&self, sizes: &[f64; LANES], along: &[f64; LANES]) -> [f64; LANES] {
        gaussian_densities(self.a, sizes, along)
    }

    fn as_gaussian(&self) -> Option<Gaussian> {
        Some(*self)
    }
}

impl Amplitude for Gaussian {
    fn at(&self, speeds: &[f64], sines: &[f64]) -> Vec<Complex64> {
        let root = |(speed, sine): (&f64, &f64)| exp(-self.a * (speed * sine).powi(2) / 2.0).into();
        speeds.iter().zip(sines).map(root).collect()
    }
}

impl Law for Gaussian {
    #[inline(always)]
    fn variates(&self, streams: &mut Streams, variates: &mut Variates) {
        flux::variates(
            streams,
            variates,
            #[inline(always)]
            |[word, _]| [uniform(word).to_bits(), exponential(word).to_bits()],
        );
    }

    #[inline(always)]
    fn bounds<const N: usize>(&self, momenta: &Vectors, rates: &mut Lane<f64>) {
        let law = *self;
        for lane in 0..N {
            let (_, gas_rate, tracer_rate) = law.terms(flux::speed(momenta, lane));
            rates[lane] = law.rate(gas_rate + tracer_rate).into();
        }
    }

    #[inline(always)]
    fn attempt<const N: usize>(
        &self,
        _: Mask,
        draws: Draws,
        momenta: &Vectors,
        attempts: &mut Attempts,
    ) -> Result<(), Stop> {
        let law = *self;
        flux::attempt::<N>(
            draws,
            momenta,
            attempts,
            #[inline(always)]
            move |speed, gas, polar| law.propose(speed, gas, polar.map(f32::from_bits)),
            move |gas, along| law.size(gas, along),
        );
        Ok(())
    }

    #[inline(always)]
    fn amplitudes<const N: usize>(
        &self,
        _: Mask,
        kicks: &Attempts,
        momenta: &Vectors,
        out: &mut Amplitudes,
    ) -> Result<(), Stop> {
        out.set_maxwell::<N>(kicks, momenta);
        Ok(())
    }
}
