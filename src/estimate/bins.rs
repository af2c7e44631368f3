//! The bins of a histogram.

use crate::simd::math::{ROUNDER, at_least, at_most};
use crate::simd::stage;

/// Ascending edges. A bin holds its lower edge, and the last one its upper edge too. One more bin
/// holds all that is outside.
#[derive(Clone, Copy)]
pub struct Bins<'a>(pub &'a [f64]);

impl Bins<'_> {
    /// The bins that the values would be in if the edges were evenly spaced.
    #[inline(always)]
    pub fn guesses<const N: usize>(self, values: &[f64; N]) -> [u32; N] {
        let (first, bins) = (self.0[0], self.0.len() - 1);
        let (per_unit, last) = (bins as f64 / (self.0[bins] - first), bins as f64 - 1.0);
        let steps = |value: f64| at_most(at_least((value - first) * per_unit - 0.5, 0.0), last);
        stage!(|i| (steps(values[i]) + ROUNDER).to_bits() as u32)
    }

    #[inline(always)]
    pub fn find_near(self, value: f64, guess: usize) -> usize {
        let Self(edges) = self;
        if (edges[guess] <= value) & (value < edges[guess + 1]) {
            return guess;
        }
        let outside = edges.len() - 1;
        let bin = edges[..outside].partition_point(|&edge| edge <= value).wrapping_sub(1);
        if value > edges[outside] { outside } else { bin.min(outside) }
    }

    #[inline(always)]
    pub fn find(self, value: f64) -> usize {
        self.find_near(value, self.guesses(&[value])[0] as usize)
    }
}
