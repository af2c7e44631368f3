//! The kernel that draws a point: K(ξ) = sin(2πξ)/(πξ) × exp(-ξ²/2) on each axis.
//!
//! Its spectrum is flat where that of a standard Gaussian counts, so it changes the height of one
//! by 10⁻⁵, and that of anything wider by less. It also interpolates a lattice with the spacing ½.

use crate::simd::math::{exp, turned};
use std::f64::consts::{PI, TAU};
use std::sync::LazyLock;

/// The kernel at 0. It is 0 beyond its reach.
pub const PEAK: f64 = 2.0;
pub const REACH: f64 = 4.0;
/// A Gaussian is under 10⁻¹⁵ beyond this.
pub const GAUSSIAN_REACH: f64 = 8.5;
/// A spectrum is taken as 0 beyond this, where a standard Gaussian's is 3·10⁻⁷.
pub const BAND: f64 = 5.5;

pub const SPACING: f64 = 0.5;
pub const TAPS: usize = (2.0 * REACH / SPACING) as usize;
const OFFSETS: usize = 128;

#[inline(always)]
pub fn kernel(xi: f64) -> f64 {
    let size = xi.abs() + 1e-100;
    let value = turned(size - size.round_ties_even()).im / (PI * size) * exp(-size * size / 2.0);
    if size < REACH { value } else { 0.0 }
}

/// The standard normal density.
#[inline(always)]
pub fn gaussian(xi: f64) -> f64 {
    exp(-xi * xi / 2.0) * TAU.sqrt().recip()
}

/// The kernel at the nodes round a place, for each of some offsets from the node below it.
pub struct Taps([[f64; TAPS]; OFFSETS + 1]);

pub static TABLE: LazyLock<Box<Taps>> = LazyLock::new(|| {
    let at = |offset: usize, tap: usize| {
        kernel(SPACING * (offset as f64 / OFFSETS as f64 + (TAPS / 2 - 1) as f64 - tap as f64))
    };
    Box::new(Taps(std::array::from_fn(|offset| std::array::from_fn(|tap| at(offset, tap)))))
});

impl Taps {
    /// The kernel at a ξ within its reach. One value alone is quicker from the table.
    #[inline(always)]
    pub fn at(&self, xi: f64) -> f64 {
        let fine = xi.abs() * (OFFSETS as f64 / SPACING);
        let whole = fine as u32 as usize;
        let (offset, tap) = (whole % OFFSETS, (TAPS / 2 - 1).saturating_sub(whole / OFFSETS));
        let (below, above) = (self.0[offset][tap], self.0[offset + 1][tap]);
        below + (fine - whole as f64) * (above - below)
    }

    /// The first node that the kernel reaches from a place that is given in nodes, and its values.
    #[inline(always)]
    pub fn round(&self, place: f64) -> (usize, [f64; TAPS]) {
        let fine = place * OFFSETS as f64;
        let whole = fine as u32 as usize;
        let (below, above, share) =
            (&self.0[whole % OFFSETS], &self.0[whole % OFFSETS + 1], fine - whole as f64);
        let mut values = [0.0; TAPS];
        for tap in 0..TAPS {
            values[tap] = below[tap] + share * (above[tap] - below[tap]);
        }
        (whole / OFFSETS + 1 - TAPS / 2, values)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    proptest::proptest! {
        #[test]
        fn the_kernel_leaves_a_standard_gaussian_as_it_is(xi in -5.0..5.0f64) {
            let terms = (-400..=400).map(|i| f64::from(i) / 100.0);
            let smoothed: f64 = terms.map(|x| kernel(x) * gaussian(xi - x) / 100.0).sum();
            assert!((smoothed - gaussian(xi)).abs() < 2e-5 * gaussian(0.0));
        }

        #[test]
        fn the_table_holds_the_kernel(xi in -REACH..REACH) {
            assert!((TABLE.at(xi) - kernel(xi)).abs() < 3e-5 * PEAK);
        }

        #[test]
        fn the_taps_interpolate_a_standard_gaussian(xi in -5.0..5.0f64) {
            let (first, taps) = TABLE.round(40.0 + xi / SPACING);
            let node = |tap: usize| gaussian(((first + tap) as f64 - 40.0) * SPACING);
            let found: f64 = (0..TAPS).map(|tap| SPACING * taps[tap] * node(tap)).sum();
            assert!((found - gaussian(xi)).abs() < 3e-5 * gaussian(0.0));
        }
    }
}
