//! A constant cross section in a Maxwell-Boltzmann gas.
//!
//! With n uniform on the sphere and w normal with variance ½, the kick K = 2(w - U·n) n arrives at
//! the rate 2|w - U·n|. The bound 2(|w| + |U·n|) has the mean 2/√π + |U|.

use super::flux::{self, Proposal, Variates, accepts};
use super::{Amplitude, Attempts, Collision, Directional, Kick, maxwell_gain};
use crate::Stop;
use crate::simd::math::mean_distance;
use crate::simd::random::{Streams, uniform};
use crate::simd::{Lane, Mask, Vectors, each_lane, vectorised};
use crate::vector::Vec3;
use std::f64::consts::FRAC_2_SQRT_PI;

pub struct Constant;

/// (n, w) and (-n, -w) are the same kick, so the cosine is drawn on (0, 1] alone.
#[inline(always)]
fn propose(speed: f32, variates: Variates) -> Proposal {
    let (gas, by_gas, fell) = variates.pick(FRAC_2_SQRT_PI as f32, speed);
    let flat = uniform(variates.polar);
    let cosine = if by_gas { flat } else { flat.sqrt() };
    let accepted = accepts(gas, speed * cosine, fell, 1.0);
    Proposal { rate: FRAC_2_SQRT_PI as f32 + speed, cosine, gas, accepted }
}

#[inline(always)]
fn size(gas: f64, along: f64) -> f64 {
    2.0 * (gas - along)
}

impl Collision for Constant {
    fn typical_kick(&self) -> f64 {
        1.0
    }

    /// Γ = (1 + 2U²) erf(U)/2U + exp(-U²)/√π.
    fn total_rate(&self, speed: f64) -> f64 {
        let u = speed.max(1e-100);
        (1.0 + 2.0 * u * u) * libm::erf(u) / (2.0 * u) + libm::exp(-u * u) * FRAC_2_SQRT_PI / 2.0
    }

    fn gain(&self, size: f64, first: Vec3, second: Vec3) -> f64 {
        maxwell_gain(size, first, second)
    }

    fn attempt(
        &self,
        live: Mask,
        momenta: &Vectors,
        streams: &mut Streams,
        attempts: &mut Attempts,
    ) -> Result<(), Stop> {
        vectorised!(flux::attempt(live, momenta, streams, attempts, propose, size));
        Ok(())
    }

    fn amplitude(&self, kick: &Kick, momentum: Vec3) -> Result<Amplitude, Stop> {
        Ok(Amplitude::maxwell(kick, momentum))
    }

    fn directional(&self) -> Option<&dyn Directional> {
        Some(self)
    }
}

impl Directional for Constant {
    fn narrowness(&self) -> f32 {
        0.0
    }

    fn rates_along(&self, live: Mask, along: &Lane<f32>, rates: &mut Lane<f32>) {
        vectorised!(each_lane!(live, |lane| {
            rates[lane] = 2.0 * mean_distance(along[lane]);
        }));
    }

    fn sizes_along(
        &self,
        live: Mask,
        along: &Lane<f64>,
        streams: &mut Streams,
        sizes: &mut Lane<f64>,
    ) -> Result<(), Stop> {
        vectorised!(flux::sizes_along(live, along, 1.0, streams, sizes, size));
        Ok(())
    }
}
