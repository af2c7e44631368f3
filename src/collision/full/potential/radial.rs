//! Phase shifts from the radial equation u'' = Q u, where Q = l(l + 1)/x² + v(x) - g².
//!
//! A block of waves shares its steps, which run from deep in the forbidden region to where v is a
//! small share of g². Each is a Magnus step of fourth order. At the end u is matched to free waves,
//! and WKB adds the phase of the rest of the tail. The same steps are taken with v = 0, and their
//! phase is subtracted, so that a tiny phase shift keeps its relative accuracy.

use super::curve::Curve;
use crate::Stop;
use crate::ensemble::Watch;
use crate::simd::math::{arg, polynomial};
use crate::simd::{stage, vectorised};
use crate::table::quadrature::gauss;
use std::f64::consts::PI;

/// Waves in a block.
const N: usize = 32;
/// A solution starts where its amplitude has fallen by this many powers of e.
const DEPTH: f64 = 12.0;
/// The two Gauss points of a step lie this share of it from its middle.
const OFFSET: f64 = 0.288_675_134_594_812_9;

struct Step {
    width: f64,
    /// v and 1/x² at the inner and the outer Gauss point.
    potential: [f64; 2],
    barrier: [f64; 2],
}

/// u and u' of each wave.
type Solution = [[f64; N]; 2];

struct Block<'a> {
    curve: &'a Curve,
    speed: f64,
    first: usize,
    /// l(l + 1)
    squares: [f64; N],
}

impl Block<'_> {
    fn matching_radius(&self) -> f64 {
        let Self { curve, speed, first, .. } = *self;
        let mut radius = curve.reach.max((1.25 * (first + N) as f64 + 20.0) / speed);
        while curve.at(radius).abs() > 2e-4 * speed * speed {
            radius *= 1.05;
        }
        radius
    }

    /// The steps from `end` inwards, where they stop, and whether that is in the forbidden region.
    fn steps(&self, end: f64) -> (Vec<Step>, f64, bool) {
        let (curve, energy, [least, .., most]) =
            (self.curve, self.speed * self.speed, self.squares);
        let origin = 1e-5 * curve.reach.min(self.speed.recip());
        let (mut steps, mut x, mut depth, mut v, mut slope) =
            (vec![], end, 0.0, curve.at(end), 0.0);
        while depth < DEPTH && x > origin {
            let [low, high] = [least, most].map(|square| square / (x * x) - energy);
            let largest = (low + v.min(0.0)).abs().max((high + v.max(0.0)).abs());
            let bend = libm::cbrt(slope + 2.0 * most / (x * x * x));
            let width = (1.0 / largest.sqrt()).min(0.24 / bend).min(curve.smooth_within(x));
            let width = width.max(1e-14 * x);
            let points = [-0.5 - OFFSET, -0.5 + OFFSET].map(|share| x + share * width);
            let (potential, barrier) = (points.map(|x| curve.at(x)), points.map(|x| 1.0 / (x * x)));
            (x, v) = (x - width, potential[0]);
            slope = (potential[1] - v).abs() / (2.0 * OFFSET * width);
            let forbidden = least * barrier[0] + v - energy;
            depth = if forbidden > 0.0 { depth + width * forbidden.sqrt() } else { 0.0 };
            steps.push(Step { width, potential, barrier });
        }
        (steps, x, depth >= DEPTH)
    }

    /// The free waves that are regular at the origin, up to a factor for each.
    fn regular(&self, x: f64) -> Solution {
        let (z, mut ratio, mut slopes) = (self.speed * x, f64::INFINITY, [0.0; N]);
        // jₗ₋₁/jₗ is stable downwards.
        let top = (self.first + N).max(z as usize) + 20 + 8 * libm::cbrt(z) as usize;
        for l in (self.first..top).rev() {
            ratio = (2 * l + 1) as f64 / z - ratio.recip();
            if let Some(slope) = slopes.get_mut(l - self.first) {
                *slope = self.speed * (ratio - l as f64 / z);
            }
        }
        [[1.0; N], slopes]
    }

    /// `strength` is 1, or 0 for the free waves.
    #[inline(always)]
    fn propagate(&self, steps: &[Step], strength: f64, [mut u, mut slope]: Solution) -> Solution {
        // cosh √z and sinh √z/√z
        const EVEN: [f64; 7] =
            [1., 1. / 2., 1. / 24., 1. / 720., 1. / 40320., 1. / 3628800., 1. / 479001600.];
        const ODD: [f64; 7] =
            [1., 1. / 6., 1. / 120., 1. / 5040., 1. / 362880., 1. / 39916800., 1. / 6227020800.];
        for some in steps.rchunks(32) {
            for &Step { width, potential, barrier } in some.iter().rev() {
                let mean = |[inner, outer]: [f64; 2]| width * (inner + outer) / 2.0;
                let tilt =
                    |[inner, outer]: [f64; 2]| OFFSET / 2.0 * width * width * (inner - outer);
                let level = strength * mean(potential) - width * self.speed * self.speed;
                let (lean, barrier, leaning) =
                    (strength * tilt(potential), mean(barrier), tilt(barrier));
                for i in 0..N {
                    let (q, a) =
                        (level + self.squares[i] * barrier, lean + self.squares[i] * leaning);
                    let z = a * a + width * q;
                    let (even, odd) = (polynomial(z, EVEN), polynomial(z, ODD));
                    (u[i], slope[i]) = (
                        even * u[i] + odd * (a * u[i] + width * slope[i]),
                        even * slope[i] + odd * (q * u[i] - a * slope[i]),
                    );
                }
            }
            for i in 0..N {
                let scale = 1.0 / (u[i].abs() + slope[i].abs());
                (u[i], slope[i]) = (u[i] * scale, slope[i] * scale);
            }
        }
        [u, slope]
    }

    /// The phase of each solution against the free waves, at an `x` beyond all turning points.
    fn phases<const K: usize>(&self, x: f64, solutions: [Solution; K]) -> [[f64; N]; K] {
        let (z, mut phases) = (self.speed * x, [[0.0; N]; K]);
        let (sine, cosine) = libm::sincos(z);
        // The Riccati-Bessel functions, regular and irregular, for l - 1 and l.
        let (mut before, mut now) = ([cosine, sine], [sine, -cosine]);
        for l in 0..self.first + N {
            if let Some(i) = l.checked_sub(self.first) {
                for (phases, [u, slope]) in phases.iter_mut().zip(&solutions) {
                    let [regular, irregular] = [0, 1].map(|k| {
                        (before[k] - l as f64 / z * now[k]) * u[i] - now[k] * slope[i] / self.speed
                    });
                    phases[i] = arg(irregular, regular);
                }
            }
            (before, now) = (now, [0, 1].map(|k| (2 * l + 1) as f64 / z * now[k] - before[k]));
        }
        phases
    }

    /// The local wavenumbers without v and with it.
    #[inline(always)]
    fn wavenumbers(&self, x: f64, v: f64) -> [[f64; N]; 2] {
        let free: [f64; N] = stage!(|i| self.speed * self.speed - self.squares[i] / (x * x));
        [stage!(|i| free[i].sqrt()), stage!(|i| (free[i] - v).sqrt())]
    }

    #[inline(always)]
    fn solve(&self) -> [f64; N] {
        let end = self.matching_radius();
        let (steps, start, is_forbidden) = self.steps(end);
        let free = self.regular(start);
        let excess = self.curve.at(start) - self.speed * self.speed;
        let growing = stage!(|i| (self.squares[i] / (start * start) + excess).max(0.0).sqrt());
        let [u, slope] =
            self.propagate(&steps, 1.0, if is_forbidden { [[1.0; N], growing] } else { free });
        let [without, with] = self.wavenumbers(end, self.curve.at(end));
        let slope = stage!(|i| slope[i] * without[i] / with[i]);
        let [mut shifts, errors] =
            self.phases(end, [[u, slope], self.propagate(&steps, 0.0, free)]);
        // The rest of the tail, in t = end/x.
        for (t, weight) in [0.0, 0.5, 0.8, 1.0].windows(2).flat_map(|ends| gauss(ends[0], ends[1]))
        {
            let v = self.curve.at(end / t);
            let [without, with] = self.wavenumbers(end / t, v);
            for i in 0..N {
                shifts[i] -= weight * end / (t * t) * v / (without[i] + with[i]);
            }
        }
        stage!(|i| principal(shifts[i] - errors[i]))
    }
}

/// The same phase shift, between -π/2 and π/2.
pub fn principal(shift: f64) -> f64 {
    shift - PI * (shift / PI).round_ties_even()
}

/// δₗ for the first `count` waves, up to multiples of π.
pub fn phase_shifts(
    curve: &Curve,
    speed: f64,
    count: usize,
    watch: &Watch,
) -> Result<Vec<f64>, Stop> {
    let solved = (curve.first_far_wave(speed, f64::INFINITY) as usize).min(count);
    let block = |first: usize| {
        let squares = stage!(|i| ((first + i) * (first + i + 1)) as f64);
        vectorised!(Block { curve, speed, first, squares }.solve())
    };
    let mut shifts = Vec::with_capacity(count + N);
    for first in (0..solved).step_by(N) {
        watch.check()?;
        shifts.extend(block(first));
    }
    shifts.truncate(count);
    let far = |l: usize| principal(curve.eikonal(speed, (l as f64 + 0.5) / speed));
    shifts.extend((shifts.len()..count).map(far));
    Ok(shifts)
}
