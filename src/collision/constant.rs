//! A constant cross section in a Maxwell-Boltzmann gas.
//!
//! With n uniform on the sphere and w normal with variance ½, the kick K = 2(w - U·n) n arrives at
//! the rate 2|w - U·n|. Over all n, the terms of `flux.rs` have the rates 2/√π, and the smaller of
//! (2/√π) U²/3 and |U|.

use super::amplitude::Amplitude;
use super::flux::{self, Gas, Proposal};
use super::gaussian::Gaussian;
use super::kicks::{Fineness, Kick, Support};
use super::maxwell_density;
use super::{Amplitudes, Attempts, Draws, Factors, Law, Rates, Recipe, Variates, maxwell_gain};
use crate::Stop;
use crate::ensemble::Watch;
use crate::simd::math::at_most;
use crate::simd::random::{Streams, coarse_uniform, uniform};
use crate::simd::{Lane, Mask, Vectors};
use crate::vector::Vec3;
use num_complex::Complex64;
use std::f64::consts::FRAC_2_SQRT_PI;
use std::hint::select_unpredictable as either;

pub struct Constant;

const AT_REST: f32 = FRAC_2_SQRT_PI as f32;

/// The smaller bound of the second term.
#[inline(always)]
fn tracer_rate(speed: f32) -> f32 {
    at_most(AT_REST / 3.0 * speed * speed, speed)
}

/// (n, w) and (-n, -w) are the same kick, so the cosine c is drawn on (0, 1] alone.
#[inline(always)]
fn propose(speed: f32, variates: Gas, [word, angles]: [u32; 2]) -> Proposal {
    // The larger of two uniforms has the density 2c. The largest and the least of three have the
    // density 6(c - v), which is a slow tracer's bound for |w| = v|U|.
    let (first, second, third) = (word >> 16, word & 0xFFFF, angles >> 16);
    let is_fast = tracer_rate(speed) == speed;
    let picked @ (_, by_gas, _) = variates.pick(AT_REST, tracer_rate(speed));
    let largest = coarse_uniform(first.max(second).max(either(is_fast, 0, third)));
    let cosine = either(by_gas, uniform(word), largest);
    let if_slow = speed * coarse_uniform(first.min(second).min(third));
    let (gas, accepted) = variates.settle(picked, is_fast, speed * cosine, if_slow);
    Proposal { rate: AT_REST + tracer_rate(speed), cosine, gas, accepted }
}

impl Rates for Constant {
    fn factors(&self) -> Factors {
        Factors::One
    }

    fn recipe(&self) -> Recipe {
        Recipe::Constant
    }

    fn typical_kick(&self) -> f64 {
        1.0
    }

    /// Γ = (1 + 2U²) erf(U)/2U + exp(-U²)/√π.
    fn total_rate(&self, speed: f64) -> f64 {
        let u = speed.max(1e-100);
        (1.0 + 2.0 * u * u) * libm::erf(u) / (2.0 * u) + libm::exp(-u * u) * FRAC_2_SQRT_PI / 2.0
    }

    fn kicks(&self, speed: f64, fine: Fineness, _: &Watch) -> Result<Vec<Kick>, Stop> {
        Ok(Support::maxwell(f64::INFINITY).kicks(speed, fine, maxwell_density))
    }

    fn amplitude(&self) -> Option<&dyn Amplitude> {
        Some(self)
    }

    fn gain(&self, size: f64, first: Vec3, second: Vec3) -> f64 {
        maxwell_gain(size, first, second)
    }

    fn as_gaussian(&self) -> Option<Gaussian> {
        Some(Gaussian::new(0.0))
    }
}

impl Amplitude for Constant {
    fn at(&self, speeds: &[f64], _: &[f64]) -> Vec<Complex64> {
        vec![Complex64::ONE; speeds.len()]
    }
}

impl Law for Constant {
    #[inline(always)]
    fn variates(&self, streams: &mut Streams, variates: &mut Variates) {
        flux::variates(streams, variates, |words| words);
    }

    #[inline(always)]
    fn bounds<const N: usize>(&self, momenta: &Vectors, rates: &mut Lane<f64>) {
        for lane in 0..N {
            rates[lane] = (AT_REST + tracer_rate(flux::speed(momenta, lane))).into();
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
        flux::attempt::<N>(draws, momenta, attempts, propose, |gas, along| 2.0 * (gas - along));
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
