//! The cross section s(K) = exp(-aK²/4) in a Maxwell-Boltzmann gas.
//!
//! With b = 1 + a and p = U·n, the kick K = (2/√b)(w - p/√b) n arrives at the rate
//! (2/b) |w - p/√b| exp(-ap²/b), for n uniform on the sphere and w normal with variance ½.

use super::flux::{self, Proposal, Variates, accepts};
use super::{Amplitude, Attempts, Collision, Directional, Kick, maxwell_gain};
use crate::Stop;
use crate::simd::math::{at_most, decay, mean_distance};
use crate::simd::random::{Streams, exponential, uniform};
use crate::simd::{Lane, Mask, Vectors, each_lane, vectorised};
use crate::table::quadrature::integrate;
use crate::vector::Vec3;
use libm::{erf, erfc, exp, expm1, log1p};
use std::f64::consts::FRAC_2_SQRT_PI;

#[derive(Clone, Copy)]
pub struct Gaussian {
    a: f64,
    /// 1/√b
    shrink: f64,
    /// √(a/b)
    narrowness: f32,
}

impl Gaussian {
    pub fn new(a: f64) -> Self {
        // Below this floor the model is the constant one to rounding, and 1/a is still finite.
        let a = a.max(1e-30);
        Self { a, shrink: (1.0 + a).sqrt().recip(), narrowness: (a / (1.0 + a)).sqrt() as f32 }
    }

    #[inline(always)]
    fn propose(self, speed: f32, variates: Variates) -> Proposal {
        let (shrink, width) = (self.shrink as f32, 1.0 / self.narrowness);
        // A slow tracer draws p as for a constant cross section and thins by exp(-ap²/b). A fast
        // one would reject nearly all of those, so it draws p from that factor and rejects p > U.
        let slow = speed < 0.95 * width;
        let ratio = width / speed;
        let gas_rate = if slow { FRAC_2_SQRT_PI as f32 } else { ratio };
        let tracer_rate = shrink * if slow { speed } else { ratio * width };
        let (gas, by_gas, fell) = variates.pick(gas_rate, tracer_rate);

        let flat = uniform(variates.polar);
        let root = if slow { flat } else { exponential(variates.polar) }.sqrt();
        let cosine = match (slow, by_gas) {
            (true, true) => flat,
            (true, false) => root,
            (false, true) => ratio * root * variates.cosine.abs(),
            (false, false) => ratio * root,
        };
        let along = speed * cosine;
        let thinning = if slow { decay((self.narrowness * along).powi(2)) } else { 1.0 };
        Proposal {
            rate: shrink * shrink * (gas_rate + tracer_rate),
            cosine: at_most(cosine, 1.0),
            gas,
            accepted: accepts(gas, shrink * along, fell, thinning) & (cosine <= 1.0),
        }
    }

    #[inline(always)]
    fn size(self, gas: f64, along: f64) -> f64 {
        2.0 * self.shrink * (gas - self.shrink * along)
    }
}

impl Collision for Gaussian {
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

    fn gain(&self, size: f64, first: Vec3, second: Vec3) -> f64 {
        maxwell_gain(size, first, second) * exp(-self.a * size * size / 4.0)
    }

    fn attempt(
        &self,
        live: Mask,
        momenta: &Vectors,
        streams: &mut Streams,
        attempts: &mut Attempts,
    ) -> Result<(), Stop> {
        let model = *self;
        vectorised!(flux::attempt(
            live,
            momenta,
            streams,
            attempts,
            #[inline(always)]
            move |speed, variates| model.propose(speed, variates),
            move |gas, along| model.size(gas, along),
        ));
        Ok(())
    }

    fn amplitude(&self, kick: &Kick, momentum: Vec3) -> Result<Amplitude, Stop> {
        Ok(Amplitude::maxwell(kick, momentum))
    }

    fn directional(&self) -> Option<&dyn Directional> {
        Some(self)
    }
}

impl Directional for Gaussian {
    fn narrowness(&self) -> f32 {
        self.narrowness
    }

    fn rates_along(&self, live: Mask, along: &Lane<f32>, rates: &mut Lane<f32>) {
        let (shrink, narrowness) = (self.shrink as f32, self.narrowness);
        vectorised!(each_lane!(live, |lane| {
            let thinning = decay((narrowness * along[lane]).powi(2));
            rates[lane] = 2.0 * shrink * shrink * mean_distance(shrink * along[lane]) * thinning;
        }));
    }

    fn sizes_along(
        &self,
        live: Mask,
        along: &Lane<f64>,
        streams: &mut Streams,
        sizes: &mut Lane<f64>,
    ) -> Result<(), Stop> {
        let model = *self;
        let size = move |gas, along| model.size(gas, along);
        vectorised!(flux::sizes_along(live, along, model.shrink as f32, streams, sizes, size));
        Ok(())
    }
}
