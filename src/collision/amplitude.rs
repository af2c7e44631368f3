//! An elastic law as an amplitude f(g, θ), with the panels on which a Gauss rule resolves it.

use super::quantum::encounters::Encounters;
use crate::table::gauss::{self, edges};
use crate::table::interval::Interval;
use crate::table::legendre::ORDER;
use crate::table::octaves::Octaves;
use num_complex::Complex64;

/// The least sin(θ/2) that a quadrature resolves is 2 to minus this.
pub const OCTAVES_OF_SINES: i32 = 24;

/// A cross section s(K) counts as the amplitude +√s, at K = 2g sin(θ/2).
pub trait Amplitude {
    /// f at each relative speed and sin(θ/2).
    fn at(&self, speeds: &[f64], sines: &[f64]) -> Vec<Complex64>;

    /// Re f(g, 0), where that shifts a level.
    fn forward(&self, _speed: f64) -> f64 {
        0.0
    }

    /// Ascending edges of panels in g, where f has a structure of its own.
    fn speed_panels(&self) -> &[f64] {
        &[]
    }

    /// Edges of panels in sin(θ/2) at one speed, where f has a structure of its own.
    fn sine_panels(&self, _speed: f64) -> Vec<f64> {
        vec![]
    }

    fn medium(&self) -> Medium<'_> {
        Medium::Maxwell
    }
}

/// The gas that an amplitude acts in.
#[derive(Clone, Copy)]
pub enum Medium<'a> {
    Maxwell,
    /// A Bose or Fermi gas, for an isotropic amplitude.
    Quantum(&'a Encounters),
    /// Any other, by its structure factor. A collision has no relative speed, and f is a function
    /// of K alone.
    Structured,
}

/// What collisions are weighted by: |f|², or a part of the product of two amplitudes.
#[derive(Clone, Copy)]
pub struct Intensity<'a> {
    pub amplitudes: &'a [&'a dyn Amplitude],
    /// From the values of the first and the last amplitude.
    pub of: fn(Complex64, Complex64) -> f64,
}

impl Intensity<'_> {
    pub fn at(self, relative: f64, sines: &[f64]) -> Vec<f64> {
        let speeds = vec![relative; sines.len()];
        let values: Vec<_> = self.amplitudes.iter().map(|f| f.at(&speeds, sines)).collect();
        values[0].iter().zip(&values[values.len() - 1]).map(|(&a, &b)| (self.of)(a, b)).collect()
    }
}

/// Nodes and weights in g that resolve all of these amplitudes.
pub fn speeds_for(amplitudes: &[&dyn Amplitude], range: Interval) -> Vec<(f64, f64)> {
    const GRID: Octaves = Octaves { offset: 1.0 / 256.0, bits: 1 };
    let own = amplitudes.iter().flat_map(|amplitude| {
        let all = amplitude.speed_panels();
        let place = |speed| all.partition_point(|&edge| edge < speed);
        all[place(range.low)..place(range.high)].iter().copied()
    });
    let usual = (GRID.cell(range.low)..=GRID.cell(range.high)).map(|cell| GRID.edge(cell));
    gauss::rule(ORDER).on(&edges(range.low, range.high, own.chain(usual)))
}

/// Ascending sines that resolve them at one speed, with weights for d(sine²). No panel holds any of
/// the sines `cuts`.
pub fn sines_for(amplitudes: &[&dyn Amplitude], speed: f64, cuts: &[f64]) -> (Vec<f64>, Vec<f64>) {
    let own = amplitudes.iter().flat_map(|amplitude| amplitude.sine_panels(speed));
    let small = (4..=OCTAVES_OF_SINES).map(|octave| libm::ldexp(1.0, -octave));
    let usual = small.chain((1..8).map(|i| f64::from(i) / 8.0)).chain(cuts.iter().copied());
    let points = gauss::rule(ORDER).on(&edges(0.0, 1.0, own.chain(usual)));
    points.into_iter().map(|(sine, weight)| (sine, 2.0 * sine * weight)).unzip()
}
