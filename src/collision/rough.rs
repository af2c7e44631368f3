//! A sphere, far larger than the gas's wavelength, whose surface re-emits the gas diffusely.
//!
//! A gas particle lands where the inward normal is n, with the closing speed c along it, just as on
//! the smooth sphere of `constant.rs`. With the probability 1 - `accommodation` it is reflected,
//! and K = 2c n. Otherwise it leaves with the flux of a Maxwell gas exp(-g'²/s²). Then K has the
//! part c + c' along n, where c' has the density c' exp(-c'²/s²). Across n it is -U⊥ plus a
//! Gaussian with the variance (1 + s²)/2 on each axis.
//!
//! The surface has no amplitude of its own. A jump's is the root of that density of n, c and K.

use super::constant::Constant;
use super::kicks::{Fineness, Kick, REACH, turn_cosines};
use super::{Amplitudes, Attempts, Draws, Factors, Law, Rates, Recipe, Variates};
use super::{maxwell_exponent, maxwell_gain};
use crate::Stop;
use crate::ensemble::Watch;
use crate::simd::math::exp;
use crate::simd::random::{Streams, angle, exponentials, uniform};
use crate::simd::{LANES, Lane, Mask, Vectors, stage};
use crate::table::gauss::{self, Gauss, divided, edges};
use crate::table::legendre::ORDER;
use crate::table::quadrature::{gauss, integrate};
use crate::vector::Vec3;
use std::f64::consts::{FRAC_2_SQRT_PI, PI};

pub struct Rough {
    pub accommodation: f64,
    /// s = √[(1 + r) T_surface/T]
    pub emission: f64,
}

impl Rough {
    /// 1 + s², the variance of a re-emission's kick across n, summed over both axes.
    #[inline(always)]
    pub fn variance_across(&self) -> f64 {
        1.0 + self.emission * self.emission
    }

    /// The rate of re-emissions for each unit of the kick's part along n.
    fn along_normal(&self, kick: f64, along: f64) -> f64 {
        let square = self.emission * self.emission;
        let density = |c: f64| {
            let left = kick - c;
            4.0 * FRAC_2_SQRT_PI * c * left / square
                * exp(-(c + along).powi(2) - left * left / square)
        };
        // The two Gaussians overlap here.
        let (centre, width) =
            ((kick - along * square) / (1.0 + square), (square / (1.0 + square)).sqrt());
        let centre = centre.clamp(0.0, kick);
        let (low, high) = ((centre - 4.5 * width).max(0.0), (centre + 4.5 * width).min(kick));
        let edge = |i: u32| low + (high - low) * f64::from(i) / 5.0;
        (0..5).map(|i| integrate(edge(i), edge(i + 1), density)).sum()
    }
}

/// The density of a speed of emission, along the normal or across it.
fn rayleigh(speed: f64) -> f64 {
    2.0 * speed * exp(-speed * speed)
}

/// A rule for the speed across the normal. A light sphere's fate changes quickly below the gas's
/// speed, which is then far below the `spread`, so that range has a panel of its own.
fn slidings(spread: f64, order: usize) -> Vec<(f64, f64)> {
    let slow = (3.0 / spread).min(1.0);
    let panel = |[low, high]: [f64; 2]| {
        let rule = Gauss::for_density(order, high - low, |c| rayleigh(low + c));
        rule.0.into_iter().map(move |(c, chance)| (spread * (low + c), chance))
    };
    [[0.0, slow], [slow, 12.0]].into_iter().flat_map(panel).collect()
}

impl Rates for Rough {
    fn factors(&self) -> Factors {
        Factors::One
    }

    fn recipe(&self) -> Recipe {
        Recipe::Rough
    }

    fn typical_kick(&self) -> f64 {
        1.0
    }

    fn total_rate(&self, speed: f64) -> f64 {
        Constant.total_rate(speed)
    }

    fn kicks(&self, speed: f64, fine: Fineness, _: &Watch) -> Result<Vec<Kick>, Stop> {
        let (speed, emission, mut kicks) = (speed.max(1e-100), self.emission, vec![]);
        let (spread, turns) = (libm::hypot(1.0, emission), turn_cosines(2 + fine.deflections));
        let slidings = slidings(spread, 2 + 2 * fine.deflections);
        let rule = gauss::rule(if fine.is_survey { 4 } else { ORDER });
        // x is the cosine between U and the normal.
        let cosines = edges(-1.0, 1.0, [-REACH, -2.0, 0.0, 2.0, REACH].map(|along| along / speed));
        for (x, by_normal) in gauss::rule(5).on(&divided(&cosines, fine.directions)) {
            let [low, middle, high] = [-REACH, 0.0, REACH].map(|gas| (gas - speed * x).max(0.0));
            let (middle, sine) = (middle.max(high / 2.5), (1.0 - x * x).sqrt());
            let flux = |c: f64| by_normal * FRAC_2_SQRT_PI * c * exp(-(c + speed * x).powi(2));
            for (closing, weight) in rule.on(&divided(&edges(low, high, [middle]), fine.sizes)) {
                let rate = (1.0 - self.accommodation) * flux(closing) * weight;
                kicks.push(Kick::elastic(rate, 2.0 * closing, x, speed));
            }
            if high == 0.0 {
                continue;
            }
            // Along the normal, the kick of an emission is the sum of two speeds.
            let inner = [middle, middle + 2.5, middle + 2.5 + 1.5 * emission];
            let ends = edges(low, middle + REACH * spread, inner);
            for (normal, weight) in rule.on(&divided(&ends, fine.sizes)) {
                let range = [high, low].map(|end| ((normal - end) / emission).clamp(0.0, REACH));
                let leavings = gauss::rule(ORDER).on(&divided(&range, 4)).into_iter();
                let both = |(c, by_c): (f64, f64)| by_c * rayleigh(c) * flux(normal - emission * c);
                let rate = self.accommodation * weight * leavings.map(both).sum::<f64>();
                for &(sliding, chance) in &slidings {
                    let rate = rate * chance / turns.len() as f64;
                    kicks.extend(turns.iter().map(|turn| {
                        let towards = sliding * turn - speed * sine;
                        let aside = sliding * sliding * (1.0 - turn * turn);
                        let square = normal * normal + towards * towards + aside;
                        Kick { rate, square, along: normal * x + towards * sine, gas: 1.0 }
                    }));
                }
            }
        }
        Ok(kicks)
    }

    /// For the first momentum alone. The normals that count lie near ±(K + U).
    fn gain(&self, size: f64, first: Vec3, _: Vec3) -> f64 {
        let (kick, variance) = (Vec3([0.0, 0.0, size]), self.variance_across());
        let (length, pole) = (kick + first).polar();
        let widest = libm::asin((5.0 * variance.sqrt() / length).min(1.0));
        // At rest the pole is the kick, and all turns round it are alike.
        let turns = if first == Vec3::default() { 1 } else { 24 };
        let edge = |i: u32| widest * f64::from(i) / 5.0;
        let mut sum = 0.0;
        for (polar, weight) in (0..5).flat_map(|i| gauss(edge(i), edge(i + 1))) {
            let (sine, cosine) = libm::sincos(polar);
            let across = exp(-(length * sine).powi(2) / variance) / (PI * variance);
            for turn in 0..turns {
                let turned = libm::sincos(2.0 * PI * (f64::from(turn) + 0.5) / f64::from(turns));
                let normal = pole.deflected(cosine, turned);
                let inward = normal * 1f64.copysign(normal.dot(kick));
                let rate = self.along_normal(kick.dot(inward), first.dot(inward));
                sum += weight * sine / f64::from(2 * turns) * across * rate;
            }
        }
        self.accommodation * 2.0 * PI * size * size * sum
            + (1.0 - self.accommodation) * maxwell_gain(size, first, first)
    }
}

impl Law for Rough {
    /// The variates of the smooth sphere, then a uniform for the accommodation, c'/s, and a
    /// Gaussian pair.
    #[inline(always)]
    fn variates(&self, streams: &mut Streams, variates: &mut Variates) {
        Constant.variates(streams, variates);
        let mut words = [Lane::default(); 4];
        streams.fill(&mut words);
        let (leaving, sliding) = (exponentials(&words[0]), exponentials(&words[1]));
        for i in 0..LANES {
            variates[8][i] = uniform(words[2][i]).to_bits();
            variates[9][i] = leaving[i].sqrt().to_bits();
        }
        for i in 0..LANES {
            let ((sine, cosine), radius) = (angle(words[3][i]), sliding[i].sqrt());
            (variates[10][i], variates[11][i]) =
                ((radius * sine).to_bits(), (radius * cosine).to_bits());
        }
    }

    #[inline(always)]
    fn bounds<const N: usize>(&self, momenta: &Vectors, rates: &mut Lane<f64>) {
        Constant.bounds::<N>(momenta, rates);
    }

    /// Leaves c n in `attempts.gas` after a re-emission, and 0 after a reflection.
    #[inline(always)]
    fn attempt<const N: usize>(
        &self,
        live: Mask,
        draws: Draws,
        momenta: &Vectors,
        attempts: &mut Attempts,
    ) -> Result<(), Stop> {
        Constant.attempt::<N>(live, draws, momenta, attempts)?;
        let (rows, spread) = (draws.words::<N, 12>(), self.variance_across().sqrt());
        let real = |row: usize, i: usize| f64::from(f32::from_bits(rows[row][i]));
        let sticks: [f64; N] = stage!(|i| if real(8, i) <= self.accommodation { 1.0 } else { 0.0 });
        let mut kicks = Vectors::default();
        for i in 0..N {
            let (normal, momentum) = (attempts.direction.get(i), momenta.get(i));
            let sliding = normal.deflected(0.0, (real(10, i), real(11, i))) * spread;
            kicks.set(i, (sliding - momentum + normal * momentum.dot(normal)) * sticks[i]);
        }
        for i in 0..N {
            let (normal, closing) = (attempts.direction.get(i), attempts.size[i] / 2.0);
            let leaving = (self.emission * real(9, i)).copysign(closing);
            let along = closing + if sticks[i] > 0.0 { leaving } else { closing };
            kicks.set(i, kicks.get(i) + normal * along);
            attempts.gas.set(i, normal * (closing * sticks[i]));
        }
        for i in 0..N {
            let (size, direction) = kicks.get(i).polar();
            attempts.size[i] = if attempts.size[i] == 0.0 { 0.0 } else { size };
            attempts.direction.set(i, direction);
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
        let per_variance = 1.0 / self.variance_across();
        for i in 0..N {
            let (momentum, direction, size) =
                (momenta.get(i), kicks.direction.get(i), kicks.size[i]);
            let (closing, normal) = kicks.gas.get(i).polar();
            let sum = direction * size + momentum;
            let across = sum - normal * sum.dot(normal);
            let emitted = maxwell_exponent(2.0 * closing, momentum.dot(normal))
                - across.dot(across) * per_variance / 2.0;
            let reflected = maxwell_exponent(size, momentum.dot(direction));
            out.set(i, 1.0.into(), if closing > 0.0 { emitted } else { reflected });
        }
        Ok(())
    }
}
