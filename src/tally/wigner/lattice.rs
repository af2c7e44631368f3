//! Many spots of one frame, summed on a lattice in its coordinates and then read off at the grid.
//!
//! The lattice holds their sum with the frame's fringes taken out, which is as smooth as the frame
//! is wide. So a spot costs the same on any grid, and the grid is visited once for all of them.

use super::grid::{Values, Waves, WignerGrid, between, halves, triangle};
use super::kernel::{BAND, SPACING, TABLE, TAPS, gaussian};
use crate::carrier::wigner::{Frame, NEAR, Spot};
use crate::simd::math::{at_least, at_most, cis};
use crate::state::shape::{Plane, dot, minus};
use num_complex::Complex64;
use std::array::from_fn;
use std::ops::Range;

/// The groups whose lattices are read together. They share all the work of finding a point.
pub const TOGETHER: usize = 4;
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

/// One value for each of the groups that are read together.
type Four = [f64; TOGETHER];

/// Σ factors × values
#[inline(always)]
fn combined(factors: &[f64], values: &[Four]) -> Four {
    // Two sums, so that neither waits for the other.
    let mut sums = [[0.0; TOGETHER]; 2];
    for (factors, values) in factors.as_chunks::<2>().0.iter().zip(values.as_chunks::<2>().0) {
        for half in 0..2 {
            (0..TOGETHER).for_each(|k| sums[half][k] += factors[half] * values[half][k]);
        }
    }
    from_fn(|k| sums[0][k] + sums[1][k])
}

pub struct Lattice {
    /// The real and the imaginary parts, each shaped (ξ₁, ξ₂): those of one group while its spots
    /// are added, and those of all. They are 0 between two uses.
    scratch: [Vec<f64>; 2],
    planes: [Vec<Four>; 2],
    /// How many parts are in use, and the nodes that spots have reached.
    parts: usize,
    used: [Range<usize>; 2],
}

impl Default for Lattice {
    fn default() -> Self {
        let scratch = from_fn(|_| vec![0.0; SIDE * SIDE]);
        let planes = from_fn(|_| vec![[0.0; TOGETHER]; SIDE * SIDE]);
        Self { scratch, planes, parts: 1, used: [0..0, 0..0] }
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
    /// Adds the dots of each group to its values.
    #[inline(always)]
    pub fn draw(
        &mut self,
        (dots, frame): (&[Vec<Dot>], &Frame),
        (grid, waves): (&WignerGrid, &mut Waves),
        out: &mut [Values],
    ) {
        self.parts = if frame.shape.fringes == [0.0; 2] { 1 } else { 2 };
        self.used = [0, 1].map(|k| {
            let nodes = dots.iter().flatten().map(|dot| dot.place[k] as usize);
            let (low, high) = nodes.fold((SIDE, 0), |(low, high), at| (low.min(at), high.max(at)));
            (low - WIDE / 2) / 2 * 2..(high + 1 + WIDE / 2).next_multiple_of(2)
        });
        let (table, [rows, columns]) = (&**TABLE, self.used.clone());
        let lines = rows.map(|row| row * SIDE + columns.start..row * SIDE + columns.end);
        for (group, dots) in dots.iter().enumerate().filter(|(_, dots)| !dots.is_empty()) {
            for &Dot { place: [first, second], weight, is_point } in dots {
                if is_point {
                    self.spread(weight, table.round(first), table.round(second));
                } else {
                    self.spread(weight, gaussian_taps(first), gaussian_taps(second));
                }
            }
            for (own, all) in self.scratch.iter_mut().zip(&mut self.planes).take(self.parts) {
                for line in lines.clone() {
                    let nodes = all[line.clone()].iter_mut().zip(&mut own[line]);
                    nodes.for_each(|(all, own)| all[group % TOGETHER] = std::mem::take(own));
                }
            }
        }
        self.read_wigner(frame, grid, out);
        self.read_matrix(frame, (grid, waves), out);
        for plane in &mut self.planes[..self.parts] {
            lines.clone().for_each(|line| plane[line].fill([0.0; TOGETHER]));
        }
    }

    #[inline(always)]
    fn spread<const N: usize>(
        &mut self,
        weight: Complex64,
        (top, down): (usize, [f64; N]),
        (left, across): (usize, [f64; N]),
    ) {
        for (plane, part) in self.scratch[..self.parts].iter_mut().zip([weight.re, weight.im]) {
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

    /// Sets `lines` to the parts along ξ₂ at one ξ₁, times a scale.
    #[inline(always)]
    fn cut(&self, first: f64, scale: f64, lines: &mut [[Four; SIDE]; 2]) {
        let (top, down) = TABLE.round(MIDDLE + first / SPACING);
        for (line, plane) in lines.iter_mut().zip(&self.planes[..self.parts]) {
            let line = line[self.used[1].clone()].as_flattened_mut();
            line.fill(0.0);
            for (row, factor) in plane[top * SIDE..].chunks(SIDE).zip(down) {
                let (row, factor) = (row[self.used[1].clone()].as_flattened(), factor * scale);
                line.iter_mut().zip(row).for_each(|(sum, value)| *sum += factor * value);
            }
        }
    }

    #[inline(always)]
    fn read_wigner(
        &self,
        Frame { shape, centre: [x, u] }: &Frame,
        grid: &WignerGrid,
        out: &mut [Values],
    ) {
        let (table, [firsts, seconds]) = (&**TABLE, [0, 1].map(|axis| self.reach(axis)));
        let (mut lines, mut found) = ([[[0.0; TOGETHER]; SIDE]; 2], Vec::new());
        let (per_u, scale) = (shape.u.recip(), SPACING * SPACING / shape.area());
        for i in between(&grid.positions, x + firsts[0] * shape.x, x + firsts[1] * shape.x) {
            let first = ((grid.positions[i] - x) / shape.x).clamp(firsts[0], firsts[1]);
            let middle = u + shape.shear * first;
            let [low, high] = seconds.map(|second| middle + second * shape.u);
            let range = between(&grid.momenta, low, high);
            if range.is_empty() {
                continue;
            }
            self.cut(first, scale, &mut lines);
            found.resize(range.len(), [0.0; TOGETHER]);
            for (value, momentum) in found.iter_mut().zip(&grid.momenta[range.clone()]) {
                let second = at_most(at_least((momentum - middle) * per_u, seconds[0]), seconds[1]);
                let (left, across) = table.round(MIDDLE + second / SPACING);
                *value = combined(&across, &lines[0][left..][..TAPS]);
                if self.parts == 2 {
                    let imaginary = combined(&across, &lines[1][left..][..TAPS]);
                    let wave = cis(dot(shape.fringes, [first, second]));
                    *value = from_fn(|k| wave.re * value[k] - wave.im * imaginary[k]);
                }
            }
            for (group, own) in out.iter_mut().enumerate() {
                let row = &mut own.wigner[i * grid.momenta.len()..][range.clone()];
                row.iter_mut().zip(&found).for_each(|(sum, all)| *sum += all[group % TOGETHER]);
            }
        }
    }

    /// Sets `lines` to the Fourier integrals along these rows, of the parts or of their conjugate.
    /// The phase `turn` is that from one node to the next.
    #[inline(always)]
    fn transform(&self, rows: Range<usize>, [turn, sign]: [f64; 2], lines: &mut [[Four; SIDE]; 2]) {
        let ([mut cosines, mut sines], columns) = ([[0.0; SIDE]; 2], self.used[1].clone());
        for k in columns.clone() {
            Complex64 { re: cosines[k], im: sines[k] } = cis(turn * (k as u32 as f64 - MIDDLE));
        }
        let (cosines, sines) = (&cosines[columns.clone()], &sines[columns.clone()]);
        for row in rows.filter(|row| self.used[0].contains(row)) {
            let real = &self.planes[0][row * SIDE..][columns.clone()];
            (lines[0][row], lines[1][row]) = (combined(cosines, real), combined(sines, real));
            if self.parts == 2 {
                let imaginary = &self.planes[1][row * SIDE..][columns.clone()];
                let (even, odd) = (combined(cosines, imaginary), combined(sines, imaginary));
                lines[0][row] = from_fn(|k| lines[0][row][k] - sign * odd[k]);
                lines[1][row] = from_fn(|k| lines[1][row][k] + sign * even[k]);
            }
        }
    }

    #[inline(always)]
    fn read_matrix(
        &self,
        frame: &Frame,
        (grid, waves): (&WignerGrid, &mut Waves),
        out: &mut [Values],
    ) {
        let (Frame { shape, centre }, table, firsts) = (frame, &**TABLE, self.reach(0));
        let midpoints = firsts.map(|xi| centre[0] + xi * shape.x);
        let per_node = (2.0 * SPACING * shape.x).recip();
        let place = |[i, j]: [u32; 2]| {
            let offset = |k: u32| grid.positions[k as usize] - centre[0];
            MIDDLE + (offset(i) + offset(j)) * per_node
        };
        let [least, most] = firsts.map(|xi| MIDDLE + xi / SPACING);
        let mut lines = [[[0.0; TOGETHER]; SIDE]; 2];
        for (share, sign) in halves(shape) {
            let distances = grid.distances(shape, sign, BAND);
            grid.find_waves((shape, *centre, sign), [midpoints, distances], waves);
            let gaps = &grid.gaps[grid.gaps.partition_point(|gap| gap.0 < distances[0])..];
            let scale = share * SPACING * SPACING / shape.x;
            for (gap, pairs) in gaps.iter().take_while(|gap| gap.0 <= distances[1]) {
                let pairs = &grid.pairs[pairs.clone()];
                let pairs = &pairs[pairs.partition_point(|&pair| place(pair) < least)..];
                let pairs = &pairs[..pairs.partition_point(|&pair| place(pair) <= most)];
                let (Some(&head), Some(&tail)) = (pairs.first(), pairs.last()) else { continue };
                let rows = place(head) as usize + 1 - TAPS / 2..place(tail) as usize + TAPS / 2 + 1;
                let turn = SPACING * (sign * shape.fringes[1] + gap * shape.u / grid.hbar);
                self.transform(rows, [turn, sign], &mut lines);
                for &pair in pairs {
                    let (i, j) = (pair[0] as usize, pair[1] as usize);
                    let ((top, down), wave) = (table.round(place(pair)), waves.at(i, j) * scale);
                    let real = combined(&down, &lines[0][top..][..TAPS]);
                    let imaginary = combined(&down, &lines[1][top..][..TAPS]);
                    for ((own, real), imaginary) in out.iter_mut().zip(real).zip(imaginary) {
                        let value = wave * Complex64::new(real, imaginary);
                        own.real[triangle(i) + j] += value.re;
                        own.imaginary[triangle(i) + j] += value.im;
                    }
                }
            }
        }
    }
}
