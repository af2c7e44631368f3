//! What the samplers of the constant and the Gaussian cross section share.
//!
//! A gas particle with velocity w along n, normal with variance ½, meets a tracer with velocity p
//! along n at a rate proportional to |w - p|. Over both signs of w, that flux is |w| + (|p| -
//! |w|)₊. The first term is drawn exactly. The second has two bounds that can be drawn directly: a
//! slow tracer's leaves out exp(-w²), and a fast tracer's leaves out -|w|.
//!
//! Variates are single precision; the kinematics are double.

use super::{Attempts, Draws, Variates};
use crate::simd::math::{at_least, at_most};
use crate::simd::random::{Streams, angle, cosine, exponentials, uniform};
use crate::simd::{LANES, Lane, Vectors, stage};
use crate::vector::Vec3;
use std::hint::select_unpredictable as either;

/// The variates that give the gas's velocity.
#[derive(Clone, Copy)]
pub struct GasVariates {
    /// Has the density |w| exp(-w²): a gas velocity weighted by |w|.
    pub rayleigh: f32,
    /// The cosine of a uniform angle. Times `rayleigh`, it is normal with variance ½.
    pub cosine: f32,
    /// Uniform: picks a term of the bound, then accepts or rejects.
    pub choice: f32,
}

/// The gas velocity w, whether the term is the one weighted by |w|, and where `choice` fell in the
/// term, as (part, whole).
pub type Picked = (f32, bool, (f32, f32));

impl GasVariates {
    /// Fills the first three rows. Gives words whose low halves are still unused, and fresh ones.
    #[inline(always)]
    pub fn draw(streams: &mut Streams, variates: &mut Variates) -> [Lane<u32>; 2] {
        let mut words = [Lane::default(); 4];
        streams.fill(&mut words);
        let ([_, choice, angles, fresh], exponentials) = (words, exponentials(&words[0]));
        for lane in 0..LANES {
            variates[0][lane] = exponentials[lane].sqrt().to_bits() | choice[lane] << 31;
            variates[1][lane] = cosine(angles[lane]).to_bits();
            variates[2][lane] = uniform(choice[lane]).to_bits();
        }
        [angles, fresh]
    }

    #[inline(always)]
    pub fn of<const N: usize>(rows: &[&[u32; N]], lane: usize) -> Self {
        let real = |row: usize| f32::from_bits(rows[row][lane]);
        Self { rayleigh: real(0), cosine: real(1), choice: real(2) }
    }

    /// Picks one of two terms in proportion to its rate.
    #[inline(always)]
    pub fn pick(self, gas_rate: f32, tracer_rate: f32) -> Picked {
        let point = self.choice * (gas_rate + tracer_rate);
        let by_gas = point <= gas_rate;
        let fell = (either(by_gas, point, point - gas_rate), either(by_gas, gas_rate, tracer_rate));
        (either(by_gas, self.rayleigh, self.rayleigh * self.cosine), by_gas, fell)
    }

    /// The gas velocity that a tracer with p ≥ 0 meets, and whether the attempt is accepted.
    /// `if_slow` is a |w| drawn from a slow tracer's bound.
    #[inline(always)]
    pub fn settle(self, picked: Picked, is_fast: bool, tracer: f32, if_slow: f32) -> (f32, bool) {
        let (met, accepted) = self.meet(picked, is_fast, tracer, if_slow);
        (met.velocity(tracer), accepted)
    }

    /// [`Self::settle`] before the sign is known. The term weighted by |w| needs no `tracer` for
    /// this.
    #[inline(always)]
    pub fn meet(self, picked: Picked, is_fast: bool, tracer: f32, if_slow: f32) -> (Met, bool) {
        let (drawn, by_gas, (part, whole)) = picked;
        let (slow, fast) = (!by_gas & !is_fast, !by_gas & is_fast);
        let gas = either(slow, if_slow, drawn.abs());
        let (part, whole) =
            (part * either(fast, tracer, 1.0), whole * either(fast, tracer - gas, 1.0));
        let accepted = either(fast, part < whole, !slow | (self.rayleigh.abs() > gas));
        (Met { gas: gas.copysign(self.rayleigh), part, whole }, accepted)
    }
}

/// A gas velocity whose two signs are still as likely, and a uniform variate as `part`/`whole`.
#[derive(Clone, Copy)]
pub struct Met {
    pub gas: f32,
    pub part: f32,
    pub whole: f32,
}

impl Met {
    /// The gas velocity w, for a p of either sign. A share of those that follow p turns round.
    #[inline(always)]
    pub fn velocity(self, along: f32) -> f32 {
        let (gas, tracer) = (self.gas.abs(), along.abs());
        let turns = self.part * at_least(gas, tracer) < self.whole * at_most(gas, tracer);
        either(turns, gas.copysign(-along), self.gas)
    }
}

/// An attempt, in the frame of the tracer's momentum.
pub struct Candidate {
    pub rate: f32,
    /// The cosine of the angle between U and n.
    pub cosine: f32,
    /// The gas velocity w.
    pub gas: f32,
    pub accepted: bool,
}

/// For the looser bound |w| + |p|: accepts with the probability `thinning` × |w - p|/(|w| + |p|).
#[inline(always)]
pub fn accepts(gas: f32, tracer: f32, (part, whole): (f32, f32), thinning: f32) -> bool {
    part * (gas.abs() + tracer.abs()) < whole * thinning * (gas - tracer).abs()
}

/// The variates of an attempt. `polar` makes the two for the polar angle, from a
/// fresh word and that of the angles.
#[inline(always)]
pub fn variates(
    streams: &mut Streams,
    variates: &mut Variates,
    polar: impl Fn([u32; 2]) -> [u32; 2],
) {
    let [angles, words] = GasVariates::draw(streams, variates);
    for lane in 0..LANES {
        let (sine, cosine) = angle(angles[lane]);
        (variates[3][lane], variates[4][lane]) = (sine.to_bits(), cosine.to_bits());
    }
    for lane in 0..LANES {
        [variates[5][lane], variates[6][lane]] = polar([words[lane], angles[lane]]);
    }
}

#[inline(always)]
pub fn speed(momenta: &Vectors, lane: usize) -> f32 {
    momenta.get(lane).single().norm()
}

/// Makes an attempt in each lane from `propose(speed, gas, polar)`. The kick is `size(w, U·n)`.
#[inline(always)]
pub fn attempt<const N: usize>(
    draws: Draws,
    momenta: &Vectors,
    attempts: &mut Attempts,
    propose: impl Fn(f32, GasVariates, [u32; 2]) -> Candidate,
    size: impl Fn(f64, f64) -> f64,
) {
    // Short loops of one precision each: a long one waits on its own chain of results.
    let rows = draws.words::<N, 7>();
    let real = |row: usize, lane: usize| f32::from_bits(rows[row][lane]);
    let [mut x, mut y, mut z, mut speed] = [[0.0; N]; 4];
    for i in 0..N {
        [x[i], y[i], z[i]] = momenta.get(i).single().0;
    }
    for i in 0..N {
        let (length, axis) = Vec3([x[i], y[i], z[i]]).polar();
        (speed[i], [x[i], y[i], z[i]]) = (length, axis.0);
    }
    let [mut rate, mut cosine, mut gas, mut kept] = [[0.0; N]; 4];
    for i in 0..N {
        let candidate = propose(speed[i], GasVariates::of(&rows, i), [rows[5][i], rows[6][i]]);
        (rate[i], cosine[i], gas[i]) = (candidate.rate, candidate.cosine, candidate.gas);
        kept[i] = if candidate.accepted { 1.0f32 } else { 0.0 };
    }
    let wide: [f64; N] = stage!(|i| rate[i].into());
    attempts.rate[..N].copy_from_slice(&wide);
    if N == 1 && kept[0] == 0.0 {
        attempts.size[0] = 0.0; // so that the next attempt need not wait for this one's direction
        return;
    }
    for i in 0..N {
        [x[i], y[i], z[i]] =
            Vec3([x[i], y[i], z[i]]).deflected(cosine[i], (real(3, i), real(4, i))).0;
    }
    for i in 0..N {
        attempts.direction.set(i, Vec3([x[i], y[i], z[i]]).double_unit());
    }
    for i in 0..N {
        let size = size(gas[i].into(), momenta.get(i).dot(attempts.direction.get(i)));
        attempts.size[i] = if N == 1 { size } else { size * f64::from(kept[i]) };
    }
}
