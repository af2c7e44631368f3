//! The mean of a function from 0 up to any point, from cubics that close in on its sharp changes.

use super::interval::Interval;
use super::octaves::{Cubics, Octaves, cubics_on};
use super::quadrature::integrate;
use crate::Stop;
use crate::simd::math::polynomial;

const TOLERANCE: f64 = 3e-6;
/// Without this limit, a noisy function would be cut without end.
const MOST_CUTS: usize = 1500;
const NARROWEST: f64 = 1e-10;

struct Piece {
    low: f64,
    /// The integral up to `low`.
    below: f64,
    /// In the distance from `low`.
    cubic: [f64; 4],
}

impl Piece {
    fn integral_over(&self, width: f64) -> f64 {
        self.below + integrate(0.0, width, |past| polynomial(past, self.cubic))
    }
}

pub struct RunningMean(Vec<Piece>);

impl RunningMean {
    /// For a function that is not negative. Its first pieces lie between `edges`, which start at 0.
    pub fn new(edges: &[f64], function: impl Fn(f64) -> Result<f64, Stop>) -> Result<Self, Stop> {
        let (mut pieces, mut below, mut cuts) = (vec![], 0.0, 0);
        // The upper edges still to come, the nearest last, with the function's values at them.
        let ahead = edges.iter().rev().map(|&edge| Ok((edge, function(edge)?)));
        let mut ahead = ahead.collect::<Result<Vec<_>, Stop>>()?;
        let (mut low, mut at_low) = ahead.pop().expect("there are edges");
        while let Some(&(high, at_high)) = ahead.last() {
            let (range, width) = (Interval { low, high }, high - low);
            let cubic = cubics_on((low, high), |x| Ok([function(x)?]))?.map(|[factor]| factor);
            let piece = Piece { low, below, cubic };
            let miss = (cubic[0] - at_low).abs().max((polynomial(width, cubic) - at_high).abs());
            let (integral, can_be_cut) =
                (piece.integral_over(width), cuts < MOST_CUTS && width > NARROWEST + 1e-5 * low);
            if can_be_cut && miss * width > TOLERANCE * integral + 1e-250 {
                ahead.push((range.at(0.5), function(range.at(0.5))?));
                cuts += 1;
            } else {
                pieces.push(piece);
                (low, at_low, below) = (high, at_high, integral);
                ahead.pop();
            }
        }
        Ok(Self(pieces))
    }

    /// The last cubic carries on beyond the last edge.
    pub fn up_to(&self, x: f64) -> f64 {
        let x = x.max(1e-100);
        let piece = &self.0[self.0.partition_point(|piece| piece.low < x) - 1];
        (piece.integral_over(x - piece.low) / x).max(0.0)
    }

    /// `grid`, or a finer one if cubics on that would miss the mean somewhere below `top`.
    pub fn grid_for(&self, mut grid: Octaves, top: f64) -> Result<Octaves, Stop> {
        loop {
            let cubics = Cubics::new(grid, top, |x| Ok(self.up_to(x)))?;
            let misses =
                |&x: &f64| (cubics.at(x) - self.up_to(x)).abs() > TOLERANCE * self.up_to(x);
            let poor: Vec<_> = grid.cells(top).map(|(low, _)| low).filter(misses).collect();
            if grid.offset > 1e-9 && poor.first().is_some_and(|&x| x < grid.offset / 4.0) {
                grid.offset /= 4.0;
            } else if grid.bits < 9 && !poor.is_empty() {
                grid.bits += 1;
            } else {
                return Ok(grid);
            }
        }
    }
}

#[test]
fn a_step_far_narrower_than_the_first_pieces_is_found() {
    let step = |x: f64| Ok(2.0 + libm::tanh((x - 1.37) / 1e-3));
    let mean = RunningMean::new(&[0.0, 1.0, 2.0, 3.0], step).unwrap();
    assert!((mean.up_to(1.36) - 1.0).abs() < 1e-5);
    assert!((mean.up_to(2.74) - 2.0).abs() < 1e-5);
}
