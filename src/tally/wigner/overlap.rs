//! ∫W² dX dU, as the integral of the product of two different trajectories' spots. It needs no
//! grid.

use super::kernel::{GAUSSIAN_REACH, REACH, TABLE};
use crate::carrier::wigner::Spot;
use crate::simd::math::{cis, exp};
use crate::state::shape::{dot, minus, plus};
use std::f64::consts::{PI, TAU};

/// An exponent beyond which nothing is left.
const VANISHES: f64 = 36.0;

/// The overlap of two spots that are not points. All terms have the same envelope.
#[inline(always)]
fn of_gaussians(first: &Spot, second: &Spot) -> f64 {
    let apart = first.shape.coordinates(minus(second.centre, first.centre));
    let (own, other, distance) =
        (first.shape.fringes, second.shape.fringes, dot(apart, apart) / 4.0);
    if distance > VANISHES {
        return 0.0;
    }
    let scale = (4.0 * PI * first.shape.area()).recip();
    if own == [0.0; 2] && other == [0.0; 2] {
        return first.weight.re * second.weight.re * exp(-distance) * scale;
    }
    // Re a Re b = (Re ab + Re ab*)/2
    let (sum, difference) = (plus(own, other), minus(own, other));
    let parts = [(second.weight, sum, difference), (second.weight.conj(), difference, sum)];
    let values = parts.into_iter().filter_map(|(weight, beat, wave)| {
        let exponent = distance + dot(beat, beat) / 4.0;
        (exponent < VANISHES)
            .then(|| (first.weight * weight * cis(dot(wave, apart) / 2.0)).re * exp(-exponent))
    });
    values.sum::<f64>() * scale / 2.0
}

/// The value of a spot at a point, which needs no kernel of its own here.
#[inline(always)]
fn with_point(spot: &Spot, point: &Spot) -> f64 {
    let own = spot.shape.coordinates(minus(point.centre, spot.centre));
    let reach = if spot.is_point() { REACH } else { GAUSSIAN_REACH };
    if !(own[0].abs() < reach && own[1].abs() < reach) {
        return 0.0;
    }
    let height = if spot.is_point() {
        TABLE.at(own[0]) * TABLE.at(own[1])
    } else {
        exp(-dot(own, own) / 2.0) / TAU
    };
    let phase = dot(own, spot.shape.fringes);
    let weight = if phase == 0.0 { spot.weight.re } else { (spot.weight * cis(phase)).re };
    point.weight.re * weight * height / spot.shape.area()
}

/// The integral of the product of two sums of spots.
#[inline(always)]
pub fn overlap(first: &[Spot], second: &[Spot]) -> f64 {
    let mut sum = 0.0;
    for a in first {
        for b in second {
            sum += match (a.is_point(), b.is_point()) {
                (false, false) => of_gaussians(a, b),
                (false, true) => with_point(a, b),
                // The wider kernel has the smaller noise.
                (true, true) if a.shape.area() > b.shape.area() => with_point(a, b),
                (true, _) => with_point(b, a),
            };
        }
    }
    sum
}
