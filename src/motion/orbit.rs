//! Where the tracer of each lane is along one axis of a linear motion.

use crate::simd::Lane;

/// The matrix [X from a, X from b, U from a, U from b]. Its determinant is 1.
pub type Matrix<T> = [T; 4];

pub const IDENTITY: Matrix<f64> = [1.0, 0.0, 0.0, 1.0];

#[inline(always)]
pub fn mapped(m: Matrix<f64>, (a, b): (f64, f64)) -> (f64, f64) {
    (a * m[0] + b * m[1], a * m[2] + b * m[3])
}

/// The matrix of a linear map.
pub fn matrix_of(map: impl Fn((f64, f64)) -> (f64, f64)) -> Matrix<f64> {
    let [(xx, ux), (xu, uu)] = [(1.0, 0.0), (0.0, 1.0)].map(map);
    [xx, xu, ux, uu]
}

/// The inverse of [`mapped`].
#[inline(always)]
pub fn unmapped(m: Matrix<f64>, (x, u): (f64, f64)) -> (f64, f64) {
    (x * m[3] - u * m[1], u * m[0] - x * m[2])
}

/// a and b after a kick, which changes U and leaves X where it is.
#[inline(always)]
pub fn kicked(m: Matrix<f64>, (a, b): (f64, f64), change: f64) -> (f64, f64) {
    (a - change * m[1], b + change * m[0])
}

/// The matrix of one lane.
#[inline(always)]
pub fn in_lane(m: &Matrix<Lane<f64>>, lane: usize) -> Matrix<f64> {
    [m[0][lane], m[1][lane], m[2][lane], m[3][lane]]
}

/// (X, U) is the forced orbit plus `matrix` × (a, b).
#[derive(Clone, Default)]
pub struct Orbit {
    pub a: Lane<f64>,
    pub b: Lane<f64>,
    /// The matrix at the lane's clock.
    pub matrix: Matrix<Lane<f64>>,
    /// a and b when the flight began, on an axis where a flight changes them.
    pub departure: [Lane<f64>; 2],
    /// The integrals that give the covariance of white noise, at the lane's clock.
    pub integrals: [Lane<f64>; 3],
}

impl Orbit {
    /// X and U, less those of the forced orbit.
    #[inline(always)]
    pub fn at(&self, lane: usize) -> (f64, f64) {
        mapped(in_lane(&self.matrix, lane), (self.a[lane], self.b[lane]))
    }

    #[inline(always)]
    pub fn kick(&mut self, lane: usize, change: f64) {
        (self.a[lane], self.b[lane]) =
            kicked(in_lane(&self.matrix, lane), (self.a[lane], self.b[lane]), change);
    }
}
