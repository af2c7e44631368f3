//! A constant cross section in a Maxwell-Boltzmann gas.
//!
//! With n uniform on the sphere and w normal with variance ½, the kick K = 2(w - U·n) n arrives at
//! the rate 2|w - U·n|. The bound 2(|w| + |U·n|) has the mean 2/√π + |U|.

use super::flux::{self, Gas, Proposal, accepts};
use super::gaussian::Gaussian;
use super::{Amplitudes, Attempts, Draws, Factors, Law, Rates, Variates, maxwell_gain};
use crate::Stop;
use crate::simd::random::{Streams, uniform};
use crate::simd::{Lane, Mask, Vectors};
use crate::vector::Vec3;
use std::f64::consts::FRAC_2_SQRT_PI;

pub struct Constant;

const AT_REST: f32 = FRAC_2_SQRT_PI as f32;

/// (n, w) and (-n, -w) are the same kick, so the cosine is drawn on (0, 1] alone.
#[inline(always)]
fn propose(speed: f32, variates: Gas, [flat, rising]: [f32; 2]) -> Proposal {
    let (gas, by_gas, fell) = variates.pick(AT_REST, speed);
    let cosine = std::hint::select_unpredictable(by_gas, flat, rising);
    Proposal {
        rate: AT_REST + speed,
        cosine,
        gas,
        accepted: accepts(gas, speed * cosine, fell, 1.0),
    }
}

impl Rates for Constant {
    fn factors(&self) -> Factors {
        Factors::One
    }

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

    fn as_gaussian(&self) -> Option<Gaussian> {
        Some(Gaussian::new(0.0))
    }
}

impl Law for Constant {
    #[inline(always)]
    fn variates(&self, streams: &mut Streams, variates: &mut Variates) {
        flux::variates(streams, variates, |word| [uniform(word), uniform(word).sqrt()]);
    }

    #[inline(always)]
    fn bounds<const N: usize>(&self, momenta: &Vectors, rates: &mut Lane<f64>) {
        for lane in 0..N {
            rates[lane] = (AT_REST + flux::speed(momenta, lane)).into();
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
