//! One element ρ(U + Δ, U - Δ) of the density matrix, as a weighted path of its midpoint U.
//!
//! Over its initial value, the element is a function V with the gain A(U + Δ) A*(U - Δ), where A is
//! the collision's amplitude, the loss [Γ(U + Δ) + Γ(U - Δ)]/2, and the phase rate 2Δ·U/ħ. Kicks
//! may be proposed by any known law: the weight takes gain over proposal at each jump, and
//! exp ∫(proposal rate - loss) dt in flight. There are two proposals.
//!
//! - *Shared*: each branch proposes at half its own rate. The proposal rate is the loss, so flights
//!   leave the weight alone, and a jump multiplies it by 2A₁A₂*/(|A₁|² + |A₂|²), at most 1 in
//!   modulus. It suits every model, and is exact as Δ → 0.
//! - *Tilted* (see `tilted.rs`): kicks are proposed by the gain itself, so jumps leave the weight
//!   alone. It suits branches far apart, where most kicks of the shared proposal end the coherence.

use super::lanes::{self, Flight, Process};
use super::tilted;
use super::times::{BLOCK, Times};
use crate::Stop;
use crate::collision::{Amplitude, Attempts, Kick, Model};
use crate::ensemble::Watch;
use crate::estimate::curves::Curves;
use crate::simd::math::{cis, exp};
use crate::simd::random::{Key, Streams, uniform};
use crate::simd::{Lane, Mask, Vectors, each_lane};
use crate::vector::Vec3;
use num_complex::Complex64;

#[derive(Clone, Copy, Default)]
pub struct Pair {
    pub midpoint: Vec3,
    /// Δ
    pub half: Vec3,
    /// 2Δ/ħ
    pub wavevector: Vec3,
    pub weight: Complex64,
    /// The curve that it adds to.
    pub row: usize,
}

impl Pair {
    /// Whether the tilted proposal reaches a given accuracy sooner. A shared kick multiplies the
    /// weight by sech(2wΔ·n), for the gas velocity w along n, so a typical wΔ·n decides. A narrow
    /// cross section limits Δ·n to about 1, and w to the larger of K/2 and the tracer's speed.
    #[inline]
    fn tilts(&self, narrowness: f64, recoil: f64) -> bool {
        let confinement = narrowness * narrowness;
        let half = self.half.dot(self.half).min(confinement.recip());
        let gas = (1.0 - confinement + self.midpoint.dot(self.midpoint) + recoil).min(1.0);
        half * gas > 0.2 * 0.2
    }
}

/// Adds the weight of each pair at each output time to its row of `curves`.
pub fn run(
    model: &Model,
    times: &Times,
    watch: &Watch,
    pairs: impl Iterator<Item = (Pair, Key)>,
    curves: &mut Curves,
) -> Result<(), Stop> {
    let narrowness = model.collision.directional().map(|model| f64::from(model.narrowness()));
    let tilts = |pair: &Pair| narrowness.is_some_and(|width| pair.tilts(width, model.recoil));
    let mut pairs = pairs.peekable();
    // All lanes use one proposal at a time. A bounded number of pairs is sorted at once.
    while pairs.peek().is_some() {
        let (far, near): (Vec<_>, _) = pairs.by_ref().take(4096).partition(|(pair, _)| tilts(pair));
        let mut shared = Weighted::<false>::new(model, times, curves);
        lanes::run(model, times, watch, near.into_iter(), &mut shared)?;
        let mut tilted = Weighted::<true>::new(model, times, curves);
        lanes::run(model, times, watch, far.into_iter(), &mut tilted)?;
    }
    Ok(())
}

struct Weighted<'a, const TILTED: bool> {
    model: &'a Model,
    times: &'a Times,
    curves: &'a mut Curves,
    pairs: Lane<Pair>,
    halves: Vectors,
    /// The weight is `Pair::weight` × exp(growth + i phase).
    growth: Lane<f64>,
    phase: Lane<f64>,
    second_attempts: Attempts,
}

impl<'a, const TILTED: bool> Weighted<'a, TILTED> {
    fn new(model: &'a Model, times: &'a Times, curves: &'a mut Curves) -> Self {
        Self {
            model,
            times,
            curves,
            pairs: Lane::default(),
            halves: Vectors::default(),
            growth: Lane::default(),
            phase: Lane::default(),
            second_attempts: Attempts::default(),
        }
    }
}

impl<const TILTED: bool> Process for Weighted<'_, TILTED> {
    type Start = (Pair, Key);

    #[inline(always)]
    fn launch(&mut self, lane: usize, (pair, key): Self::Start) -> (Vec3, Key) {
        (self.pairs[lane], self.growth[lane], self.phase[lane]) = (pair, 0.0, 0.0);
        self.halves.set(lane, pair.half);
        (pair.midpoint, key)
    }

    #[inline(always)]
    fn attempt(
        &mut self,
        model: &Model,
        live: Mask,
        midpoints: &Vectors,
        streams: &mut Streams,
        attempts: &mut Attempts,
    ) -> Result<(), Stop> {
        if let Some(directional) = model.collision.directional().filter(|_| TILTED) {
            return tilted::attempt(directional, live, midpoints, &self.halves, streams, attempts);
        }
        let (second, mut branch) = (&mut self.second_attempts, Vectors::default());
        for (sign, attempts) in [(1.0, &mut *attempts), (-1.0, &mut *second)] {
            each_lane!(live, |lane| {
                branch.set(lane, midpoints.get(lane) + self.halves.get(lane) * sign);
            });
            model.collision.attempt(live, &branch, streams, attempts)?;
        }
        each_lane!(live, |lane| {
            let both = attempts.rate[lane] + second.rate[lane];
            let swap = uniform(streams.next(lane)) * both <= second.rate[lane];
            let (own, other) = (attempts.kick(lane), second.kick(lane));
            let pick = |own: f64, other: f64| if swap { other } else { own };
            let pick3 =
                |Vec3([a, b, c]), Vec3([x, y, z])| Vec3([pick(a, x), pick(b, y), pick(c, z)]);
            attempts.rate[lane] = both / 2.0;
            attempts.size[lane] = pick(own.size, other.size);
            attempts.direction.set(lane, pick3(own.direction, other.direction));
            attempts.gas.set(lane, pick3(own.gas, other.gas));
        });
        Ok(())
    }

    #[inline(always)]
    fn fly(&mut self, lane: usize, flight: Flight) {
        let Pair { half, wavevector, weight, row, .. } = self.pairs[lane];
        let slope = if TILTED {
            let rate = |momentum: Vec3| self.model.rates().at(momentum.norm());
            f64::from(flight.rate)
                - (rate(flight.momentum + half) + rate(flight.momentum - half)) / 2.0
        } else {
            0.0
        };
        let winding = wavevector.dot(flight.momentum);
        let (growth, phase) = (self.growth[lane], self.phase[lane]);
        for first in flight.outputs.clone().step_by(BLOCK) {
            let times = self.times.block(first);
            let (mut scale, mut block) = ([1.0; BLOCK], [0.0; BLOCK]);
            if TILTED {
                for i in 0..BLOCK {
                    scale[i] = exp(growth + slope * (times[i] - flight.start));
                }
            }
            if self.curves.has_moduli() {
                let modulus = weight.norm_sqr().sqrt();
                for i in 0..BLOCK {
                    block[i] = modulus * scale[i];
                }
                self.curves.add_moduli(row, first..flight.outputs.end, block);
            }
            if self.curves.has_phases() {
                let mut imaginary = [0.0; BLOCK];
                for i in 0..BLOCK {
                    let value =
                        weight * cis(phase - winding * (times[i] - flight.start)) * scale[i];
                    (block[i], imaginary[i]) = (value.re, value.im);
                }
                self.curves.add_complex(row, first..flight.outputs.end, block, imaginary);
            }
        }
        self.growth[lane] += slope * (flight.end - flight.start);
        self.phase[lane] -= winding * (flight.end - flight.start);
    }

    #[inline(always)]
    fn jump(&mut self, lane: usize, midpoint: Vec3, kick: &Kick) -> Result<(), Stop> {
        if !TILTED {
            let (pair, collision) = (&mut self.pairs[lane], &self.model.collision);
            let first = collision.amplitude(kick, midpoint + pair.half)?;
            pair.weight *= overlap(first, collision.amplitude(kick, midpoint - pair.half)?);
            // Subnormal numbers are slow.
            if pair.weight.l1_norm() < 1e-150 {
                pair.weight = Complex64::ZERO;
            }
        }
        Ok(())
    }
}

/// 2A₁A₂*/(|A₁|² + |A₂|²)
#[inline(always)]
fn overlap(first: Amplitude, second: Amplitude) -> Complex64 {
    let scaled = second.factor * exp(second.exponent - first.exponent);
    let total = first.factor.norm_sqr() + scaled.norm_sqr();
    first.factor * scaled.conj() * (2.0 / total.max(f64::MIN_POSITIVE))
}
