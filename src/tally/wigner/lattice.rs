//! Many spots of one frame, summed on a lattice in its coordinates and then read off at the grid.
//!
//! The lattice holds their sum with the frame's fringes taken out, which is as smooth as the frame
//! is wide. So a spot costs the same on any grid, and the grid is visited once for all of them.

use super::grid::{Grid, Values, Waves, between, halves, triangle};
use super::kernel::{BAND, SPACING, TABLE, TAPS, gaussian, inner};
use crate::carrier::wigner::{Frame, NEAR, Spot};
use crate::simd::math::cis;
use crate::state::shape::{Plane, dot, minus};
use num_complex::Complex64;
use std::ops::Range;

/// A Gaussian covers this many nodes, which is 6 standard deviations on either side.
const WIDE: usize = 24;
/// The nodes on each axis, and the one at the frame's centre. Reading needs room beyond the spots.
const SIDE: usize = 2 * (NEAR / SPACING) as usize + WIDE + 2 * TAPS + 8;
const MIDDLE: f64 = (SIDE / 2) as f64;

/// A spot in its frame: where it lies in nodes, and its weight without the fringes.
#[derive(Clone, Copy)]
pub struct Dot {
    place: Plane,
    weight: Complex64,
    is_point: bool,
}

impl Dot {
    #[inline(always)]
    pub fn of(spot: &Spot, frame: &Frame) -> Self {
        let own = frame.shape.coordinates(minus(spot.centre, frame.centre));
        let phase = dot(own, frame.shape.fringes);
        let weight = if phase == 0.0 { spot.weight } else { spot.weight * cis(-phase) };
        Self { place: own.map(|xi| MIDDLE + xi / SPACING), weight, is_point: spot.is_point() }
    }
}

pub struct Lattice {
    /// The real and the imaginary parts, each shaped (ξ₁, ξ₂). They are 0 between two uses.
    planes: [Vec<f64>; 2],
    /// How many of them are in use, and the nodes that spots have reached.
    parts: usize,
    used: [Range<usize>; 2],
}

impl Default for Lattice {
    fn default() -> Self {
        Self { planes: [(); 2].map(|()| vec![0.0; SIDE * SIDE]), parts: 1, used: [0..0, 0..0] }
    }
}

#[inline(always)]
fn gaussian_taps(place: f64) -> (usize, [f64; WIDE]) {
    let first = place as usize + 1 - WIDE / 2;
    let (mut values, start) = ([0.0; WIDE], first as f64 - place);
    for tap in 0..WIDE {
        values[tap] = gaussian(SPACING * (start + tap as f64));
    }
    (first, values)
}

impl Lattice {
    #[inline(always)]
    pub fn draw(
        &mut self,
        (dots, frame): (&[Dot], &Frame),
        (grid, waves): (&Grid, &mut Waves),
        out: &mut Values,
    ) {
        self.parts = if frame.shape.fringes == [0.0; 2] { 1 } else { 2 };
        self.used = [0, 1].map(|k| {
            let nodes = dots.iter().map(|dot| dot.place[k] as usize);
            let (low, high) = nodes.fold((SIDE, 0), |(low, high), at| (low.min(at), high.max(at)));
            (low - WIDE / 2) / 4 * 4..(high + 1 + WIDE / 2).next_multiple_of(4)
        });
        let table = &**TABLE;
        for &Dot { place: [first, second], weight, is_point } in dots {
            if is_point {
                self.spread(weight, table.round(first), table.round(second));
            } else {
                self.spread(weight, gaussian_taps(first), gaussian_taps(second));
            }
        }
        self.read_wigner(frame, grid, out);
        self.read_matrix(frame, (grid, waves), out);
        for plane in &mut self.planes[..self.parts] {
            self.used[0]
                .clone()
                .for_each(|row| plane[row * SIDE..][self.used[1].clone()].fill(0.0));
        }
    }

    #[inline(always)]
    fn spread<const N: usize>(
        &mut self,
        weight: Complex64,
        (top, down): (usize, [f64; N]),
        (left, across): (usize, [f64; N]),
    ) {
        for (plane, part) in self.planes[..self.parts].iter_mut().zip([weight.re, weight.im]) {
            for (row, factor) in plane[top * SIDE + left..].chunks_mut(SIDE).zip(down) {
                let (row, factor) = (&mut row[..N], factor * part);
                (0..N).for_each(|k| row[k] += factor * across[k]);
            }
        }
    }

    /// The range of ξ on an axis in which anything can be read.
    #[inline(always)]
    fn reach(&self, axis: usize) -> Plane {
        let Range { start, end } = self.used[axis];
        [start - TAPS / 2 + 1, end + TAPS / 2 - 2].map(|node| (node as f64 - MIDDLE) * SPACING)
    }

    #[inline(always)]
    fn read_wigner(&self, Frame { shape, centre: [x, u] }: &Frame, grid: &Grid, out: &mut Values) {
        let (table, [firsts, seconds]) = (&**TABLE, [0, 1].map(|axis| self.reach(axis)));
        let (mut lines, columns) = ([[0.0; SIDE]; 2], self.used[1].clone());
        let (per_u, scale) = (shape.u.recip(), SPACING * SPACING / shape.area());
        let mut found = [Vec::new(), Vec::new()];
        for i in between(&grid.positions, x + firsts[0] * shape.x, x + firsts[1] * shape.x) {
            let first = ((grid.positions[i] - x) / shape.x).clamp(firsts[0], firsts[1]);
            let middle = u + shape.shear * first;
            let range = between(
                &grid.momenta,
                middle + seconds[0] * shape.u,
                middle + seconds[1] * shape.u,
            );
            if range.is_empty() {
                continue;
            }
            let (top, down) = table.round(MIDDLE + first / SPACING);
            for (line, plane) in lines.iter_mut().zip(&self.planes[..self.parts]) {
                let line = &mut line[columns.clone()];
                line.fill(0.0);
                for (row, factor) in plane[top * SIDE..].chunks(SIDE).zip(down) {
                    let factor = factor * scale;
                    line.iter_mut()
                        .zip(&row[columns.clone()])
                        .for_each(|(sum, v)| *sum += factor * v);
                }
            }
            let (momenta, count) = (&grid.momenta[range.clone()], range.len());
            let second = |j: usize| ((momenta[j] - middle) * per_u).clamp(seconds[0], seconds[1]);
            let row = &mut out.wigner[i * grid.momenta.len()..][range];
            found.iter_mut().for_each(|part| part.resize(count, 0.0));
            let [real, imaginary] = found.each_mut().map(|part| &mut part[..count]);
            for j in 0..count {
                let (left, across) = table.round(MIDDLE + second(j) / SPACING);
                let value = inner(&across, &lines[0][left..][..TAPS]);
                if self.parts == 1 {
                    row[j] += value;
                } else {
                    (real[j], imaginary[j]) = (value, inner(&across, &lines[1][left..][..TAPS]));
                }
            }
            for j in 0..if self.parts == 1 { 0 } else { count } {
                let wave = cis(dot(shape.fringes, [first, second(j)]));
                row[j] += wave.re * real[j] - wave.im * imaginary[j];
            }
        }
    }

    #[inline(always)]
    fn read_matrix(&self, frame: &Frame, (grid, waves): (&Grid, &mut Waves), out: &mut Values) {
        let (Frame { shape, centre }, table, firsts) = (frame, &**TABLE, self.reach(0));
        let (midpoints, columns) =
            (firsts.map(|xi| centre[0] + xi * shape.x), self.used[1].clone());
        let per_node = (2.0 * SPACING * shape.x).recip();
        let place = |[i, j]: [u32; 2]| {
            let [first, second] = [i, j].map(|k| grid.positions[k as usize] - centre[0]);
            MIDDLE + (first + second) * per_node
        };
        let [least, most] = firsts.map(|xi| MIDDLE + xi / SPACING);
        let (mut phases, mut lines) = ([[0.0; SIDE]; 2], [[0.0; SIDE]; 2]);
        for (share, sign) in halves(shape) {
            let distances = grid.distances(shape, sign, BAND);
            grid.find_waves((shape, *centre, sign), [midpoints, distances], waves);
            let gaps = &grid.gaps[grid.gaps.partition_point(|gap| gap.0 < distances[0])..];
            for (gap, pairs) in gaps.iter().take_while(|gap| gap.0 <= distances[1]) {
                let pairs = &grid.pairs[pairs.clone()];
                let pairs = &pairs[pairs.partition_point(|&pair| place(pair) < least)..];
                let pairs = &pairs[..pairs.partition_point(|&pair| place(pair) <= most)];
                let (Some(&head), Some(&tail)) = (pairs.first(), pairs.last()) else { continue };

                // The Fourier integral along each row that these pairs read.
                let turn = SPACING * (sign * shape.fringes[1] + gap * shape.u / grid.hbar);
                let ([cosines, sines], scale) = (&mut phases, share * SPACING * SPACING / shape.x);
                for k in columns.clone() {
                    let wave = cis(turn * (k as u32 as f64 - MIDDLE)) * scale;
                    (cosines[k], sines[k]) = (wave.re, wave.im);
                }
                let rows = place(head) as usize + 1 - TAPS / 2..place(tail) as usize + TAPS / 2 + 1;
                for row in rows.filter(|row| self.used[0].contains(row)) {
                    let [real, imaginary] =
                        [0, 1].map(|k| &self.planes[k][row * SIDE..][columns.clone()]);
                    let (cosines, sines) = (&cosines[columns.clone()], &sines[columns.clone()]);
                    (lines[0][row], lines[1][row]) = (inner(real, cosines), inner(real, sines));
                    if self.parts == 2 {
                        lines[0][row] -= sign * inner(imaginary, sines);
                        lines[1][row] += sign * inner(imaginary, cosines);
                    }
                }
                for &pair in pairs {
                    let ((top, down), [i, j]) =
                        (table.round(place(pair)), pair.map(|k| k as usize));
                    let [real, imaginary] = [0, 1].map(|k| inner(&down, &lines[k][top..][..TAPS]));
                    let value = waves.at(i, j) * Complex64::new(real, imaginary);
                    out.real[triangle(i) + j] += value.re;
                    out.imaginary[triangle(i) + j] += value.im;
                }
            }
        }
    }
}
