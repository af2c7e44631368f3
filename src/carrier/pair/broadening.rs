//! A width and a shift that are given against the speed, beside those of the scattering.
//!
//! They take the speed of the pair's midpoint. That is constant in a free flight, so its integral
//! is exact.

use crate::Stop;
use crate::simd::math::at_least;
use crate::simd::{Mask, stage};
use crate::table::axis::Axis;

pub enum BySpeed {
    Constant(f64),
    /// Cubics through at least four values. The ends hold beyond the nodes.
    Table(Axis, Vec<f64>),
}

impl BySpeed {
    #[inline(always)]
    fn at<const N: usize>(&self, speeds: &[f64; N]) -> [f64; N] {
        match self {
            Self::Constant(value) => [*value; N],
            Self::Table(nodes, values) => nodes.interpolate(values, speeds),
        }
    }

    #[inline(always)]
    fn top_speed(&self) -> f64 {
        match self {
            Self::Constant(_) => f64::INFINITY,
            Self::Table(nodes, _) => nodes.last(),
        }
    }
}

pub struct Broadening {
    pub width: BySpeed,
    pub shift: BySpeed,
}

impl Broadening {
    /// The widths and the shifts. A cubic may dip below 0 beside a step, and a width must not.
    #[inline(always)]
    pub fn at<const N: usize>(&self, speeds: &[f64; N]) -> [[f64; N]; 2] {
        let widths = self.width.at(speeds);
        [stage!(|i| at_least(widths[i], 0.0)), self.shift.at(speeds)]
    }

    /// Kept out of line, so that the loops of runs without a broadening stay short.
    #[inline(never)]
    pub fn of_lanes<const N: usize>(
        &self,
        live: Mask,
        speeds: &[f64; N],
    ) -> Result<[[f64; N]; 2], Stop> {
        Stop::if_any_above(live, speeds, self.width.top_speed().min(self.shift.top_speed()))?;
        Ok(self.at(speeds))
    }
}

#[test]
fn a_speed_beyond_the_table_ends_the_run() {
    let squares = BySpeed::Table(Axis::new(vec![0.0, 1.0, 2.0, 4.0]), vec![0.0, 1.0, 4.0, 16.0]);
    let both = Broadening { width: squares, shift: BySpeed::Constant(-2.0) };
    let speeds = [3.0, 5.0, 5.0, 5.0, 5.0, 5.0, 5.0, 5.0];
    let [widths, shifts] = both.of_lanes(Mask(1), &speeds).unwrap();
    assert!((widths[0] - 9.0).abs() < 1e-13 && shifts[0] == -2.0);
    assert_eq!(both.of_lanes(Mask(3), &speeds), Err(Stop::TooFast { speed: 5.0 }));
}
