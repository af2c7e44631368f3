//! A constant cross section in a Maxwell-Boltzmann gas.
//!
//! With n uniform on the sphere and w normal with variance ½, the kick K = 2(w - U·n) n arrives at
//! the rate 2|w - U·n|. Over all n, the terms of `flux.rs` have the rates 2/√π, and the smaller of
//! (2/√π) U²/3 and |U|.
//!
//! Both terms draw n about the z axis. The first leaves n uniform, so only the second goes on to
//! mirror that axis onto U. A heavy tracer meets little but the first, and its next collision then
//! waits for no square root or division.

use super::amplitude::Amplitude;
use super::flux::{self, GasVariates, Met};
use super::gaussian::Gaussian;
use super::kicks::{Fineness, Kick, Support};
use super::{Amplitudes, Attempts, Draws, Factors, Law, Rates, Recipe, Variates, maxwell_gain};
use super::{gaussian_densities, maxwell_density};
use crate::Stop;
use crate::ensemble::Watch;
use crate::simd::math::{at_least, at_most};
use crate::simd::random::{Streams, coarse_uniform, uniform};
use crate::simd::{LANES, Lane, Mask, Vectors};
use crate::vector::Vec3;
use num_complex::Complex64;
use std::f64::consts::FRAC_2_SQRT_PI;
use std::hint::select_unpredictable as either;

pub struct Constant;

const AT_REST: f32 = FRAC_2_SQRT_PI as f32;

/// A slow tracer's bound of the second term, from U². It is the smaller one up to U² = 7.07.
#[inline(always)]
fn slow_rate(square: f32) -> f32 {
    AT_REST / 3.0 * square
}

/// |U|, and the smaller bound of the second term.
#[inline(always)]
fn speed_and_rate(momentum: Vec3<f32>) -> (f32, f32) {
    let speed = momentum.norm();
    (speed, at_most(slow_rate(momentum.dot(momentum)), speed))
}

struct Candidate {
    /// Whether the term is the first one.
    by_gas: bool,
    cosine: f32,
    met: Met,
    accepted: bool,
}

/// (n, w) and (-n, -w) are the same kick, so the cosine c is drawn on (0, 1] alone.
#[inline(always)]
fn propose(
    (speed, rate): (f32, f32),
    variates: GasVariates,
    [word, angles]: [u32; 2],
) -> Candidate {
    // The larger of two uniforms has the density 2c. The largest and the least of three have the
    // density 6(c - v), which is a slow tracer's bound for |w| = v|U|.
    let (first, second, third) = (word >> 16, word & 0xFFFF, angles >> 16);
    let is_fast = rate == speed;
    let picked @ (_, by_gas, _) = variates.pick(AT_REST, rate);
    let largest = coarse_uniform(first.max(second).max(either(is_fast, 0, third)));
    let if_slow = speed * coarse_uniform(first.min(second).min(third));
    let (met, accepted) = variates.meet(picked, is_fast, speed * largest, if_slow);
    Candidate { by_gas, cosine: either(by_gas, uniform(word), largest), met, accepted }
}

#[inline(always)]
fn size(gas: f32, along: f64) -> f64 {
    2.0 * (f64::from(gas) - along)
}

/// The polar sine. It is never 0, and so neither is a component of n, whose bits then survive the
/// addition of ±0.
#[inline(always)]
fn sine(cosine: f32) -> f32 {
    at_least((1.0 - cosine) * (1.0 + cosine), 1e-30).sqrt()
}

#[inline(always)]
fn about_z<const N: usize>(
    (sine, cosine): (f32, f32),
    rows: &[&[u32; N]],
    lane: usize,
) -> Vec3<f32> {
    Vec3([sine * f32::from_bits(rows[4][lane]), sine * f32::from_bits(rows[3][lane]), cosine])
}

/// n and U·n, from a vector about the z axis. The second term reflects it in the mirror that takes
/// that axis to whichever of ±U is further from it.
#[inline(always)]
fn aimed(drawn: Vec3<f32>, momentum: Vec3<f32>, speed: f32, by_gas: bool) -> (Vec3<f32>, f32) {
    let [x, y, z] = momentum.0;
    let pole = speed.copysign(z);
    let (plain, mirrored) = (momentum.dot(drawn), -pole * drawn.0[2]);
    let share = either(by_gas, 0.0, (plain - mirrored) / (pole * (pole + z)));
    (drawn - Vec3([x, y, pole + z]) * share, either(by_gas, plain, mirrored))
}

#[inline(always)]
fn attempt_lanes<const N: usize>(draws: Draws, momenta: &Vectors, attempts: &mut Attempts) {
    // Short loops of one precision each: a long one waits on its own chain of results.
    let rows = draws.words::<N, 7>();
    let [mut ux, mut uy, mut uz, mut speed, mut rate] = [[0.0; N]; 5];
    for i in 0..N {
        [ux[i], uy[i], uz[i]] = momenta.get(i).single().0;
    }
    let momentum = |i: usize| Vec3([ux[i], uy[i], uz[i]]);
    for i in 0..N {
        (speed[i], rate[i]) = speed_and_rate(momentum(i));
    }
    for i in 0..N {
        attempts.rate[i] = (AT_REST + rate[i]).into();
    }
    let [mut x, mut y, mut z, mut gas, mut part, mut whole, mut kept] = [[0.0; N]; 7];
    let mut by_gas = [0; N];
    for i in 0..N {
        let candidate =
            propose((speed[i], rate[i]), GasVariates::of(&rows, i), [rows[5][i], rows[6][i]]);
        Met { gas: gas[i], part: part[i], whole: whole[i] } = candidate.met;
        (z[i], kept[i]) = (candidate.cosine, if candidate.accepted { 1.0f32 } else { 0.0 });
        by_gas[i] = -i32::from(candidate.by_gas);
        [x[i], y[i], _] = about_z((sine(z[i]), z[i]), &rows, i).0;
    }
    for i in 0..N {
        let (normal, along) = aimed(Vec3([x[i], y[i], z[i]]), momentum(i), speed[i], by_gas[i] < 0);
        [x[i], y[i], z[i]] = normal.0;
        gas[i] = Met { gas: gas[i], part: part[i], whole: whole[i] }.velocity(along);
    }
    for i in 0..N {
        attempts.direction.set(i, Vec3([x[i], y[i], z[i]]).double_unit());
    }
    for i in 0..N {
        let along = momenta.get(i).dot(attempts.direction.get(i));
        attempts.size[i] = size(gas[i], along) * f64::from(kept[i]);
    }
}

/// [`attempt_lanes`] for one lane, with the same bits. The processor runs ahead of a branch, but
/// waits for a selection.
#[inline(always)]
fn attempt_alone(draws: Draws, momenta: &Vectors, attempts: &mut Attempts) {
    let rows = draws.words::<1, 8>();
    let (momentum, variates) = (momenta.get(0).single(), GasVariates::of(&rows, 0));
    let mut kick = |gas: f32, normal: Vec3<f32>| {
        let direction = normal.double_unit();
        attempts.direction.set(0, direction);
        attempts.size[0] = size(gas, momenta.get(0).dot(direction));
    };
    let isotropic = || about_z((f32::from_bits(rows[7][0]), uniform(rows[5][0])), &rows, 0);

    // In the first term, w can turn round only if `choice` |w| < |p|, and |p| ≤ |U|. The margin
    // covers rounding.
    let (square, reach) = (momentum.dot(momentum), variates.choice * variates.rayleigh);
    if square < at_most(0.99 * reach * reach, 7.0) && variates.pick(AT_REST, slow_rate(square)).1 {
        attempts.rate[0] = (AT_REST + slow_rate(square)).into();
        return kick(variates.rayleigh, isotropic());
    }

    let (speed, rate) = speed_and_rate(momentum);
    attempts.rate[0] = (AT_REST + rate).into();
    let (gas, by_gas, (part, whole)) = variates.pick(AT_REST, rate);
    if by_gas {
        let normal = isotropic();
        return kick(Met { gas, part, whole }.velocity(momentum.dot(normal)), normal);
    }
    let candidate = propose((speed, rate), variates, [rows[5][0], rows[6][0]]);
    if candidate.accepted {
        let drawn = about_z((sine(candidate.cosine), candidate.cosine), &rows, 0);
        let (normal, along) = aimed(drawn, momentum, speed, false);
        kick(candidate.met.velocity(along), normal);
    } else {
        attempts.size[0] = 0.0;
    }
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

    fn densities(&self, sizes: &[f64; LANES], along: &[f64; LANES]) -> [f64; LANES] {
        gaussian_densities(0.0, sizes, along)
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
    /// The variates of `flux.rs`, then the first term's polar sine, which a single lane would wait
    /// for.
    #[inline(always)]
    fn variates(&self, streams: &mut Streams, variates: &mut Variates) {
        flux::variates(streams, variates, |words| words);
        for lane in 0..LANES {
            variates[7][lane] = sine(uniform(variates[5][lane])).to_bits();
        }
    }

    #[inline(always)]
    fn bounds<const N: usize>(&self, momenta: &Vectors, rates: &mut Lane<f64>) {
        for lane in 0..N {
            rates[lane] = (AT_REST + speed_and_rate(momenta.get(lane).single()).1).into();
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
        if N == 1 {
            attempt_alone(draws, momenta, attempts);
        } else {
            attempt_lanes::<N>(draws, momenta, attempts);
        }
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
