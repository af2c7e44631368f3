//! A path's grain: a shape that is no wider than the finest structure among paths with such kicks.
//!
//! A kernel that leaves its grain unchanged draws a point without bias, and the wider the grain,
//! the smaller the noise. It starts as the path's term, and moves as that does. Each kick then
//! takes it one step of Ornstein and Uhlenbeck towards equilibrium, as far as that kick's size
//! stands for. Kicks of any law may be soft, so one kick can at most double the variance. It takes
//! a run of hard kicks to widen the grain much, and their sum is smooth.

use super::free::moved;
use crate::motion::Linear;
use crate::motion::step::LoopStep;
use crate::simd::math::{at_least, at_most};
use crate::simd::{Lane, Mask};
use crate::state::shape::{Shape, dot, minus};

/// Fringes that are dimmed by a larger exponent need no points.
pub const DEAD: f64 = 12.0;
/// A kernel passes the spectrum up to this distance from its own fringes, in its own units. Beyond
/// that, the exponent of a grain's spectrum must have reached `STOPPED`.
const PASSED: f64 = 5.0;
const STOPPED: f64 = 10.0;
/// The hole that a cloud burns is taken to be this share of its width.
const HOLE: f64 = 0.5;
/// Kicks are applied together, until they are this share of the earlier ones or have this much
/// friction.
const SHARE_OF_KICKS: f64 = 0.125;
const LEAST_KEPT: f64 = 0.8;

/// What turns the size of a kick into the friction that it stands for.
#[derive(Clone, Copy)]
pub struct Friction {
    /// The variance of U in the coldest equilibrium.
    pub thermal: f64,
    /// No more than that, and than the variance of the gas's own velocity. A light tracer keeps its
    /// speed for many collisions, so its distribution can have an edge that is so sharp.
    pub settled: f64,
    /// The least μ.
    pub mass_share: f64,
}

/// The grain at a later time of a flight, if nothing hits the tracer.
pub fn unkicked_grain(grain: Shape, along: (&Linear, usize), from: f64, to: f64) -> Shape {
    let hole = HOLE * along.0.narrowest_cloud(along.1);
    if hole == f64::INFINITY || to <= from {
        return moved(grain, along, from, to);
    }
    let burnt = |grain: Shape| grain.narrowed([at_most(hole / grain.x, 1.0), 1.0]);
    let turned = at_most(from + along.0.quarter_period(along.1), to);
    burnt(moved(burnt(moved(burnt(grain), along, from, turned)), along, turned, to))
}

/// Whether a kernel of the shape `frame` leaves this grain as it is.
#[inline(always)]
pub fn fits(frame: &Shape, grain: &Shape) -> bool {
    // The grain in the frame's coordinates, and its least variance there.
    let ([x, shear], u) = (frame.coordinates([grain.x, grain.shear]), grain.u / frame.u);
    let (half, area) = ((x * x + shear * shear + u * u) / 2.0, x * u);
    let least = area * area / (half + at_least(half * half - area * area, 0.0).sqrt());
    let second = grain.fringes[1] / u;
    let off = minus([(grain.fringes[0] - shear * second) / x, second], frame.fringes);
    let margin = at_least(PASSED - dot(off, off).sqrt(), 0.0);
    least * margin * margin / 2.0 + grain.dimming >= STOPPED
}

/// The most that one kick adds to the variance of U. It dims fringes by 1/√e at most.
fn most_noise(grain: &Shape) -> f64 {
    let has_fringes = grain.dimming <= DEAD;
    let fringes = if has_fringes { grain.fringes[1] * grain.fringes[1] } else { 0.0 };
    grain.u * grain.u / at_least(fringes, 1.0)
}

/// The kicks that the lanes have had, and their grains have not.
#[derive(Default)]
pub struct Pending {
    /// The factors of friction on the squares of the grain's `shear` and `u`.
    kept: Lane<f64>,
    thinned: Lane<f64>,
    /// The variance that they add to U, their number, and the time of the last.
    noise: Lane<f64>,
    count: Lane<f64>,
    latest: Lane<f64>,
    /// The most noise of one kick, and the count at which they are due.
    most: Lane<f64>,
    due: Lane<f64>,
}

impl Pending {
    /// For a path with this grain, after so many kicks.
    pub fn clear(&mut self, lane: usize, grain: &Shape, kicks: f64) {
        (self.kept[lane], self.thinned[lane]) = (1.0, 1.0);
        (self.noise[lane], self.count[lane]) = (0.0, 0.0);
        (self.most[lane], self.due[lane]) = (most_noise(grain), SHARE_OF_KICKS * kicks);
    }

    /// Takes in the kicks of a step, and gives the lanes whose kicks are due.
    #[inline(always)]
    pub fn note<const N: usize>(&mut self, step: &LoopStep, friction: Friction) -> Mask {
        let (rest, per_settled) = (3.0 * friction.thermal, friction.settled.recip());
        for i in 0..N {
            let (before, change) = (step.momenta.get(i), step.attempts.step(i));
            let (after, square) = (before + change, before.dot(before));
            // By Einstein's relation in a slow tracer, and by the drag on a fast one.
            let size = change.dot(change);
            let lost = size / (size + rest + friction.mass_share * square / 2.0);
            // One collision can stop a light tracer, and those that it stops lie close together.
            let left = (rest + after.dot(after)) / (rest + square);
            let kept = if left < 0.3 { at_most(left, 1.0 - lost) } else { 1.0 - lost };
            // Of a kick that is too hard, only a part counts, with that part of its friction.
            let (most, is_kick) = (self.most[i] * per_settled, step.attempts.size[i] != 0.0);
            let thinned = if lost > most { 1.0 - most } else { kept };
            let noise = self.noise[i] * thinned + at_most(lost, most) * friction.settled;
            self.noise[i] = if is_kick { noise } else { self.noise[i] };
            self.kept[i] *= if is_kick { kept } else { 1.0 };
            self.thinned[i] *= if is_kick { thinned } else { 1.0 };
            self.count[i] += if is_kick { 1.0 } else { 0.0 };
            self.latest[i] =
                if is_kick { step.start[i] + step.duration[i] } else { self.latest[i] };
        }
        Mask::of::<N>(|i| (self.count[i] > self.due[i]) | (self.kept[i] < LEAST_KEPT))
            .and(step.jumping)
    }

    /// The grain just after the lane's latest kick, with that time and the number of new kicks.
    pub fn applied(
        &self,
        lane: usize,
        along: (&Linear, usize),
        (grain, time): (Shape, f64),
    ) -> (Shape, f64, f64) {
        if self.count[lane] == 0.0 {
            return (grain, time, 0.0);
        }
        let grain = unkicked_grain(grain, along, time, self.latest[lane]);
        let (shear, u) =
            (grain.shear * self.kept[lane].sqrt(), grain.u * self.thinned[lane].sqrt());
        let (slowed, most) = (Shape { shear, u, ..grain }, self.count[lane] * most_noise(&grain));
        let noise = at_most(self.noise[lane], most);
        (slowed.blurred([0.0, noise.sqrt()]), self.latest[lane], self.count[lane])
    }
}
