//! A step function above a density, to draw from by rejection.

use super::interval::Interval;
use super::quadrature::bisect_worst;
use crate::Stop;
use crate::simd::Mask;

#[derive(Clone, Copy, Default)]
pub struct Stair {
    pub range: Interval,
    pub ceiling: f64,
}

impl Stair {
    pub fn area(&self) -> f64 {
        self.ceiling * self.range.width()
    }
}

/// The share of an envelope's area that may lie above its density.
pub const USUAL_WASTE: f64 = 0.09;

/// Cuts `range` into steps until their waste is within this `share` of their area, or `negligible`.
/// `ceiling` must bound the density on an interval; `density` only guides the cutting.
pub fn steps(
    range: Interval,
    (share, negligible): (f64, f64),
    ceiling: impl Fn(Interval) -> f64,
    density: impl Fn(f64) -> f64,
) -> Vec<Stair> {
    let assess = |range: Interval| {
        // The margin covers rounding in the density.
        let step = Stair { range, ceiling: ceiling(range) * (1.0 + 1e-6) };
        let typical = (density(range.at(0.25)) + density(range.at(0.75))) / 2.0;
        (step, (step.ceiling - typical) * range.width())
    };
    let good_enough = |pieces: &[(Stair, f64)], waste: f64| {
        waste <= negligible + share * pieces.iter().map(|(step, _)| step.area()).sum::<f64>()
    };
    let start = if range.width() > 0.0 { vec![assess(range)] } else { vec![] };
    let pieces = bisect_worst(start, 96, |step| step.range.halves().map(assess), good_enough);
    pieces.into_iter().filter(|step| step.ceiling > 0.0).collect()
}

/// A ceiling that does not bound its density ends the run.
#[inline(always)]
pub fn check<const N: usize>(
    lanes: Mask,
    density: &[f64; N],
    ceiling: &[f64; N],
) -> Result<(), Stop> {
    let is_bounded = |i: usize| density[i] <= ceiling[i];
    let is_broken =
        Mask::any::<N>(|i| !is_bounded(i)) && Mask::of::<N>(is_bounded).and(lanes) != lanes;
    if is_broken { Err(Stop::BrokenBound) } else { Ok(()) }
}

#[test]
fn a_density_above_its_ceiling_is_an_error() {
    assert_eq!(check(Mask(1), &[2.0], &[2.0]), Ok(()));
    assert_eq!(check(Mask(0), &[2.1], &[2.0]), Ok(()));
    assert_eq!(check(Mask(1), &[2.1], &[2.0]), Err(Stop::BrokenBound));
    assert_eq!(check(Mask(1), &[f64::NAN], &[2.0]), Err(Stop::BrokenBound));
}
