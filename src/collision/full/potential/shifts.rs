//! The phase shifts at the Gauss points of an interval of speeds, from as few solutions as will do.
//!
//! An interval is halved for a resonance in a few waves, or because their sum oscillates. Each half
//! takes over the waves that the whole had resolved. Long runs of the others come from
//! `samples.rs`.

use super::curve::Curve;
use super::radial::{BLOCK, Solver, principal};
use super::samples::Samples;
use crate::Stop;
use crate::ensemble::Watch;
use crate::simd::{stage, vectorised};
use crate::table::interval::Interval;
use crate::table::legendre::{self, ORDER, Rule};
use std::f64::consts::{FRAC_PI_2, PI};
use std::ops::Range;

const N: usize = ORDER;
/// The limit on the last coefficients of a polynomial in g or in l, in radians. If all phase shifts
/// are under one radian, it is a share of the largest.
const TOLERANCE: [f64; 2] = [3e-6, 1e-6];
/// All waves of a run take the steps of its last, so that lies at most this factor beyond its
/// first.
const LONGEST_RUN: usize = 8;

/// The phase shifts of the waves that the radial equation must give.
pub struct Shifts {
    pub speeds: Interval,
    /// Shaped (wave, speed), and continuous in the speed as far as the points show.
    pub rows: Vec<[f64; N]>,
    /// For each block of waves, whether its polynomials in g hold it.
    is_resolved: Vec<bool>,
    /// The number of blocks in which a barrier may hold a wave. Each keeps its own steps, so that a
    /// narrow resonance stays in its place from one interval to the next.
    held: usize,
}

/// The part of a phase shift that its polynomial in g does not resolve.
#[inline(always)]
pub fn left_of(row: &[f64; N], rule: &Rule) -> f64 {
    let [.., before, last] = rule.coefficients(row);
    before.abs() + last.abs()
}

fn size_of(shifts: &[f64]) -> f64 {
    vectorised!(shifts.iter().map(|&shift| principal(shift).abs()).fold(0.0, f64::max)).min(1.0)
}

/// What the shifts of all intervals are found with.
#[derive(Clone, Copy)]
pub struct ShiftFinder<'a> {
    pub curve: &'a Curve,
    pub rule: &'a Rule,
    pub watch: &'a Watch,
}

impl ShiftFinder<'_> {
    /// `whole` is the interval that this one is a part of. The wings of a resonance may be
    /// overlooked in a wave if l + 1 times them is `negligible`.
    pub fn shifts(
        self,
        speeds: Interval,
        whole: Option<&Shifts>,
        negligible: f64,
    ) -> Result<Shifts, Stop> {
        let points = self.rule.points(speeds);
        let far = points.map(|speed| self.curve.first_far_wave(speed, f64::INFINITY) as usize);
        let most = whole.map_or(usize::MAX, |whole| whole.is_resolved.len());
        let blocks = far.into_iter().fold(0, usize::max).div_ceil(BLOCK).min(most);
        let held = (self.curve.first_free_wave(speeds) as usize).div_ceil(BLOCK).min(blocks);
        let mut rows = Vec::with_capacity(BLOCK * blocks);
        let mut is_resolved = whole.map_or(vec![false; blocks], |w| w.is_resolved[..blocks].into());
        while rows.len() < BLOCK * blocks {
            let first = rows.len() / BLOCK;
            if let Some(whole) = whole.filter(|_| is_resolved[first]) {
                vectorised!(whole.interpolate(first, &points, self.rule, &mut rows));
            } else if first < held {
                rows.extend(self.held_block(first, &points)?);
            } else {
                let end = (LONGEST_RUN * first).clamp(1, blocks);
                let end = (first..end).find(|&block| is_resolved[block]).unwrap_or(end);
                self.free_blocks(first..end, &points, &mut rows)?;
            }
        }
        let tolerance = TOLERANCE[0] * size_of(rows.as_flattened());
        for (block, is_resolved) in is_resolved.iter_mut().enumerate() {
            let is_smooth = |l: usize| {
                let left = left_of(&rows[l], self.rule);
                left <= tolerance && (block >= held || left * (l + 1) as f64 <= negligible)
            };
            *is_resolved = *is_resolved || (BLOCK * block..BLOCK * (block + 1)).all(is_smooth);
        }
        Ok(Shifts { speeds, rows, is_resolved, held })
    }

    /// The π of a resonance between two points is left out, so that only its wings show.
    fn held_block(self, index: usize, points: &[f64; N]) -> Result<[[f64; N]; BLOCK], Stop> {
        let (mut solver, mut rows) = (Solver::of_block(self.curve, index), [[0.0; N]; BLOCK]);
        for (i, &speed) in points.iter().enumerate() {
            self.watch.check()?;
            for (row, shift) in rows.iter_mut().zip(solver.phase_shifts(speed)) {
                let before = row[i.saturating_sub(1)];
                row[i] = shift + PI * ((before - shift) / PI).round_ties_even();
            }
        }
        Ok(rows)
    }

    /// Adds the rows of blocks in which no barrier holds a wave. A run is halved until its samples
    /// hold it, or are all of it.
    fn free_blocks(
        self,
        Range { start, end }: Range<usize>,
        points: &[f64; N],
        rows: &mut Vec<[f64; N]>,
    ) -> Result<(), Stop> {
        let (run, size) = (BLOCK * start..BLOCK * end, size_of(rows.as_flattened()));
        let samples = Samples::new(run.clone());
        let (mut solver, mut values) = (Solver::new(self.curve, samples.waves), [[0.0; N]; BLOCK]);
        for (i, &speed) in points.iter().enumerate() {
            self.watch.check()?;
            let shifts = solver.whole_shifts(speed);
            if end - start > 1 && samples.left_of(&shifts) > TOLERANCE[1] * size {
                self.free_blocks(start..start.midpoint(end), points, rows)?;
                return self.free_blocks(start.midpoint(end)..end, points, rows);
            }
            values.iter_mut().zip(shifts).for_each(|(row, shift)| row[i] = shift);
        }
        vectorised!(for wave in run {
            rows.push(samples.at(wave, &values));
        });
        Ok(())
    }

    /// Whether some δₗ gains a π between the ends of the interval that its points do not show.
    pub fn hides_a_turn(self, shifts: &Shifts) -> Result<bool, Stop> {
        let Interval { low, high } = shifts.speeds;
        for block in (0..shifts.held).filter(|&block| !shifts.is_resolved[block]) {
            self.watch.check()?;
            let mut solver = Solver::of_block(self.curve, block);
            let [first, last] = [low.max(1e-3 * high), high].map(|end| solver.whole_shifts(end));
            let rows = &shifts.rows[BLOCK * block..];
            let hidden = |i: usize| (last[i] - first[i]) - (rows[i][N - 1] - rows[i][0]);
            if (0..BLOCK).any(|i| hidden(i).abs() > FRAC_PI_2) {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

impl Shifts {
    /// Adds the rows of a block at other `points`.
    #[inline(always)]
    fn interpolate(&self, block: usize, points: &[f64; N], rule: &Rule, rows: &mut Vec<[f64; N]>) {
        let places =
            points.map(|speed| 2.0 * (speed - self.speeds.low) / self.speeds.width() - 1.0);
        let orders: [[f64; N]; N] = legendre::polynomials(&places);
        for row in &self.rows[BLOCK * block..][..BLOCK] {
            let mut sums = [0.0; N];
            for (coefficient, order) in rule.coefficients(row).into_iter().zip(&orders) {
                sums = stage!(|i| sums[i] + coefficient * order[i]);
            }
            rows.push(sums);
        }
    }
}
