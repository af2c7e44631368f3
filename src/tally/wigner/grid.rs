//! The user's points, and what one spot adds to the Wigner function and the density matrix there.
//!
//! ρ(X₁, X₂) = ∫ W(X, U) exp(iU(X₁ - X₂)/ħ) dU, with X midway between the two. Every value is that
//! at the point itself, so no spacing can alias.

use super::kernel::{BAND, GAUSSIAN_REACH, REACH, gaussian, kernel};
use crate::carrier::wigner::Spot;
use crate::simd::math::{at_least, at_most, cis, exp};
use crate::state::shape::{Plane, Shape};
use num_complex::Complex64;
use std::ops::Range;

pub struct WignerGrid {
    /// The positions and the momenta both ascend.
    pub positions: Vec<f64>,
    pub momenta: Vec<f64>,
    pub hbar: f64,
    /// The pairs i ≥ j of positions, by their distance and then by their midpoint.
    pub(super) pairs: Vec<[u32; 2]>,
    /// Each distance, with its pairs. An even grid has few.
    pub(super) gaps: Vec<(f64, Range<usize>)>,
}

/// The sums at one time. The density matrix is its lower triangle, row after row.
pub struct Values<'a> {
    pub wigner: &'a mut [f64],
    pub real: &'a mut [f64],
    pub imaginary: &'a mut [f64],
}

/// The indices of the ascending values from `low` to `high`.
#[inline(always)]
pub fn between(values: &[f64], low: f64, high: f64) -> Range<usize> {
    let first = values.partition_point(|&value| value < low);
    first..first + values[first..].partition_point(|&value| value <= high)
}

#[inline(always)]
pub fn triangle(rows: usize) -> usize {
    rows * (rows + 1) / 2
}

/// The part of a complex shape's density matrix that oscillates is `rows`[i] × `columns`[j].
#[derive(Default)]
pub struct Waves {
    pub rows: [Vec<f64>; 2],
    pub columns: [Vec<f64>; 2],
}

impl Waves {
    #[inline(always)]
    pub fn at(&self, i: usize, j: usize) -> Complex64 {
        Complex64::new(self.rows[0][i], self.rows[1][i])
            * Complex64::new(self.columns[0][j], self.columns[1][j])
    }
}

/// W is half of a complex shape and half of its conjugate. This gives each with its share, and with
/// the sign of its phases. A real shape is its own conjugate.
#[inline(always)]
pub fn halves(shape: &Shape) -> impl Iterator<Item = (f64, f64)> + use<> {
    let is_real = shape.fringes == [0.0; 2];
    let both: &[_] = if is_real { &[(1.0, 1.0)] } else { &[(0.5, 1.0), (0.5, -1.0)] };
    both.iter().copied()
}

impl WignerGrid {
    pub fn new(positions: Vec<f64>, momenta: Vec<f64>, hbar: f64) -> Self {
        let count = positions.len() as u32;
        let mut pairs: Vec<_> = (0..count).flat_map(|i| (0..=i).map(move |j| [i, j])).collect();
        let gap = |[i, j]: [u32; 2]| positions[i as usize] - positions[j as usize];
        // Distances that differ by the rounding of their positions are the same.
        let rounding = |[i, j]: [u32; 2]| {
            4.0 * f64::EPSILON
                * (positions[i as usize].abs() + positions[j as usize].abs() + gap([i, j]))
        };
        pairs.sort_by(|&a, &b| gap(a).total_cmp(&gap(b)));
        let (mut gaps, mut first) = (Vec::new(), 0);
        while let Some(&head) = pairs.get(first) {
            let limit = |pair| at_most(rounding(head) + rounding(pair), 1e-9 * gap(head));
            let is_same = |&&pair: &&[u32; 2]| gap(pair) - gap(head) <= limit(pair);
            let last = first + pairs[first..].iter().take_while(is_same).count();
            pairs[first..last].sort_unstable();
            gaps.push((gap(head), first..last));
            first = last;
        }
        Self { positions, momenta, hbar, pairs, gaps }
    }

    /// The lengths of the three parts of [`Values`].
    pub fn sizes(&self) -> [usize; 3] {
        let count = self.positions.len();
        [count * self.momenta.len(), triangle(count), triangle(count)]
    }

    /// The distances X₁ - X₂ ≥ 0 at which a shape's spectrum along ξ₂ is within `reach` of its
    /// centre.
    #[inline(always)]
    pub(super) fn distances(&self, shape: &Shape, sign: f64, reach: f64) -> Plane {
        let (centre, length) = (-sign * shape.fringes[1], self.hbar / shape.u);
        [at_least((centre - reach) * length, 0.0), (centre + reach) * length]
    }

    /// Finds the waves for midpoints and distances in these ranges. Gives the rows that have any.
    #[inline(always)]
    pub(super) fn find_waves(
        &self,
        (shape, centre, sign): (&Shape, Plane, f64),
        [midpoints, distances]: [Plane; 2],
        waves: &mut Waves,
    ) -> Range<usize> {
        // The margin covers the rounding of the ranges.
        let margin = 1e-6 * (midpoints[1] - midpoints[0] + distances[1]) + 1e-15 * centre[0].abs();
        let [low, high] = [midpoints[0] - margin, midpoints[1] + margin];
        let rows = between(&self.positions, low + distances[0] / 2.0, high + distances[1] / 2.0);
        let columns = between(&self.positions, low - distances[1] / 2.0, high - distances[0] / 2.0);
        let (chirp, speed) = (shape.shear / shape.x / (2.0 * self.hbar), centre[1] / self.hbar);
        let fringes = sign * shape.fringes[0] / (2.0 * shape.x);
        let sides = [(&mut waves.rows, rows.clone(), 1.0), (&mut waves.columns, columns, -1.0)];
        for ([real, imaginary], range, side) in sides {
            real.resize(self.positions.len(), 0.0);
            imaginary.resize(self.positions.len(), 0.0);
            let parts = real[range.clone()].iter_mut().zip(&mut imaginary[range.clone()]);
            for ((real, imaginary), position) in parts.zip(&self.positions[range]) {
                let x = position - centre[0];
                Complex64 { re: *real, im: *imaginary } =
                    cis((side * (speed + chirp * x) + fringes) * x);
            }
        }
        rows
    }

    #[inline(always)]
    pub fn draw(&self, spot: &Spot, waves: &mut Waves, values: &mut Values) {
        if spot.is_point() {
            let band = |q: f64| if q.abs() < BAND { 1.0 } else { 0.0 };
            self.draw_wigner(spot, REACH, kernel, values);
            self.draw_matrix(spot, [REACH, BAND], (kernel, band), waves, values);
        } else {
            let spectrum = |q: f64| exp(-q * q / 2.0);
            self.draw_wigner(spot, GAUSSIAN_REACH, gaussian, values);
            self.draw_matrix(spot, [GAUSSIAN_REACH; 2], (gaussian, spectrum), waves, values);
        }
    }

    #[inline(always)]
    fn draw_wigner(&self, spot: &Spot, reach: f64, profile: impl Fn(f64) -> f64, out: &mut Values) {
        let Spot { centre: [x, u], shape, weight, .. } = *spot;
        let widest = reach * (shape.shear.abs() + shape.u);
        let within = between(&self.momenta, u - widest, u + widest);
        if within.is_empty() {
            return;
        }
        let (momenta, per_u) = (&self.momenta[within.clone()], shape.u.recip());
        for i in between(&self.positions, x - reach * shape.x, x + reach * shape.x) {
            let first = (self.positions[i] - x) / shape.x;
            let middle = u + shape.shear * first;
            let range = between(momenta, middle - reach * shape.u, middle + reach * shape.u);
            if range.is_empty() {
                continue;
            }
            let height = weight * cis(shape.fringes[0] * first) * (profile(first) / shape.area());
            let row = &mut out.wigner[i * self.momenta.len() + within.start..][range.clone()];
            let seconds = momenta[range].iter().map(|momentum| (momentum - middle) * per_u);
            // Two loops, so that a shape without fringes skips their phases.
            if shape.fringes[1] == 0.0 {
                for (sum, second) in row.iter_mut().zip(seconds) {
                    *sum += height.re * profile(second);
                }
            } else {
                for (sum, second) in row.iter_mut().zip(seconds) {
                    *sum += (height * cis(shape.fringes[1] * second)).re * profile(second);
                }
            }
        }
    }

    #[inline(always)]
    fn draw_matrix(
        &self,
        Spot { centre, shape, weight, .. }: &Spot,
        [reach, band]: Plane,
        (profile, spectrum): (impl Fn(f64) -> f64, impl Fn(f64) -> f64),
        waves: &mut Waves,
        out: &mut Values,
    ) {
        let midpoints = [centre[0] - reach * shape.x, centre[0] + reach * shape.x];
        let (per_x, per_length) = (shape.x.recip(), shape.u / self.hbar);
        for (share, sign) in halves(shape) {
            let distances = self.distances(shape, sign, band);
            let imaginary = if share == 1.0 { 0.0 } else { sign * weight.im };
            let height = Complex64::new(weight.re, imaginary) * (share * per_x);
            for i in self.find_waves((shape, *centre, sign), [midpoints, distances], waves) {
                let own = self.positions[i];
                let low = at_least(midpoints[0] + (midpoints[0] - own), own - distances[1]);
                let high = at_most(midpoints[1] + (midpoints[1] - own), own - distances[0]);
                let range = between(&self.positions[..=i], low, high);
                let row = height * Complex64::new(waves.rows[0][i], waves.rows[1][i]);
                let (first, count) = (triangle(i) + range.start, range.len());
                let (real, imaginary) =
                    (&mut out.real[first..][..count], &mut out.imaginary[first..][..count]);
                let [others, cosines, sines] =
                    [&self.positions, &waves.columns[0], &waves.columns[1]]
                        .map(|values| &values[range.start..][..count]);
                for j in 0..count {
                    let middle = ((own - centre[0]) + (others[j] - centre[0])) / 2.0;
                    let turn = sign * shape.fringes[1] + (own - others[j]) * per_length;
                    let size = profile(middle * per_x) * spectrum(turn);
                    let value = row * Complex64::new(cosines[j], sines[j]) * size;
                    (real[j], imaginary[j]) = (real[j] + value.re, imaginary[j] + value.im);
                }
            }
        }
    }
}
