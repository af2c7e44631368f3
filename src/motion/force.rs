//! A uniform force: dU/dt = a.
//!
//! The speed changes no faster than |a|, so a line R + St lies above the rate of attempts. A table
//! holds the best such line for each level and interval of the speed. The wait τ then solves
//! Rτ + Sτ²/2 = an exponential variate.
//!
//! A line holds only up to a horizon, at which the flight is cut. So it rests on the rates at
//! nearby speeds alone, and a path does not depend on how far the run's tables reach.

use super::until;
use crate::Stop;
use crate::collision::{Model, SPEEDS, Tracers};
use crate::motion::step::{LoopStep, add_with_residue};
use crate::motion::times::Times;
use crate::simd::math::{at_least, at_most};
use crate::simd::{Lane, Mask, at_width, stage};
use crate::vector::Vec3;

/// A flight whose rates are integrated changes U by at most this share of the slowest gas's speed.
/// Three Gauss nodes then err by less than the table of rates does.
const STRIDE: f64 = 0.125;

/// A flight changes U by at most this share of U, plus the slowest gas's speed.
const HORIZON: f64 = 0.125;
/// Covers a speed that is found in single precision.
const MARGIN: f64 = 1e-6;

pub struct Force {
    pub acceleration: Vec3,
    /// R and S, shaped (level, cell). One more cell, for all that is too fast, has R = ∞.
    lines: Vec<[f64; 2]>,
    cells: usize,
    stride: f64,
    /// The time to the horizon from rest, and what each unit of speed adds to it.
    horizon: [f64; 2],
    has_tiny_kicks: bool,
}

/// R and S in each lane, and the time for which they hold.
#[derive(Default)]
pub struct Ceilings {
    pub first: Lane<f64>,
    pub slope: Lane<f64>,
    pub horizon: Lane<f64>,
}

/// How far a flight can take the speed, from the cell with this upper edge.
fn reach(high: f64, slowest: f64) -> f64 {
    (HORIZON * high + slowest) * (1.0 + 1e-3)
}

/// The line with the longest typical wait that lies above the `bounds` within reach of a cell.
fn best_line(bounds: &[f64], cell: usize, slowest: f64, force: f64) -> [f64; 2] {
    let (low, high) = (SPEEDS.edge(cell), SPEEDS.edge(cell + 1));
    let (reach, margin) = (reach(high, slowest), MARGIN * (high + SPEEDS.offset));
    let first = SPEEDS.cell((low - reach - margin).max(0.0));
    let last = SPEEDS.cell(high + reach + margin).min(bounds.len() - 1);
    let with_gap = |other: usize| {
        let gap = (SPEEDS.edge(other) - high).max(low - SPEEDS.edge(other + 1));
        (bounds[other], (gap - margin).max(0.0))
    };
    let higher: Vec<_> =
        (first..=last).map(with_gap).filter(|near| near.0 >= bounds[cell]).collect();
    let intercept = |per_speed: f64| {
        higher.iter().map(|(bound, gap)| bound - per_speed * gap).fold(0.0, f64::max)
    };
    let (largest, pace) = (intercept(0.0), |[r, s]: [f64; 2]| r + (r * r + 4.0 * s).sqrt());
    let steepest = (largest - bounds[cell]) / (high - low);
    let is_felt = |per_speed: &f64| per_speed * reach > 0.02 * (largest - bounds[cell]);
    std::iter::successors(Some(steepest), |per_speed| Some(per_speed / 1.25))
        .take_while(is_felt)
        // The factor covers the rounding of the line itself.
        .map(|per_speed| [intercept(per_speed), per_speed * force].map(|x| x * (1.0 + 1e-9)))
        .fold([largest, 0.0], |best, line| if pace(line) < pace(best) { line } else { best })
}

impl Force {
    /// A tracer that gets faster than `top_speed` ends the run.
    pub fn new(model: &Model, acceleration: Vec3, top_speed: f64) -> Self {
        let (top_speed, force) = (top_speed.min(model.top_speed()), acceleration.norm());
        let slowest = model.slowest_gas();
        let cells = SPEEDS.cell(top_speed) + 1;
        // The model itself refuses a flight that ends beyond its tables.
        let farthest = 1.01 * (SPEEDS.edge(cells) + reach(SPEEDS.edge(cells), slowest));
        let lines = |bounds: Vec<f64>| {
            let own = (0..cells).map(move |cell| best_line(&bounds, cell, slowest, force));
            own.chain([[f64::INFINITY, 0.0]])
        };
        let bounds = model.bounds_by_cell(farthest.min(model.top_speed()));
        Self {
            acceleration,
            lines: bounds.into_iter().take(2 * model.levels).flat_map(lines).collect(),
            cells: cells + 1,
            stride: STRIDE * slowest / force,
            horizon: [slowest / force, HORIZON / force],
            has_tiny_kicks: model.has_tiny_kicks(),
        }
    }

    #[inline(never)]
    pub fn ceilings(&self, width: usize, tracers: Tracers, out: &mut Ceilings) {
        at_width!(width, self.look_up::<N>(tracers, out));
    }

    #[inline(always)]
    fn look_up<const N: usize>(&self, Tracers { momenta, levels }: Tracers, out: &mut Ceilings) {
        let speed: [f32; N] = stage!(|i| (momenta.get(i).dot(momenta.get(i)) as f32).sqrt());
        let last = self.cells as u32 - 1;
        let places: [u32; N] =
            stage!(|i| levels[i] * self.cells as u32 + SPEEDS.single_cell(speed[i]).min(last));
        for i in 0..N {
            [out.first[i], out.slope[i]] = self.lines[places[i] as usize];
        }
        for i in 0..N {
            out.horizon[i] = self.horizon[0] + self.horizon[1] * f64::from(speed[i]);
        }
    }

    /// Takes each lane to its next attempt. With `stops`, a flight ends sooner at the next output
    /// time or after a stride, so that rates can be integrated over it.
    #[inline(never)]
    pub fn fly(
        &self,
        width: usize,
        (step, clock): (&mut LoopStep, &Lane<f64>),
        (waits, lines): (&[f32], &Ceilings),
        (times, stops): (&Times, bool),
    ) -> Result<(), Stop> {
        at_width!(width, self.fly_lanes::<N>((step, clock), (waits, lines), (times, stops)))
    }

    #[inline(always)]
    fn fly_lanes<const N: usize>(
        &self,
        (step, clock): (&mut LoopStep, &Lane<f64>),
        (waits, Ceilings { first, slope, horizon }): (&[f32], &Ceilings),
        (times, stops): (&Times, bool),
    ) -> Result<(), Stop> {
        if Mask::any::<N>(|i| first[i] > f64::MAX)
            && let Some(lane) = Mask::of::<N>(|i| first[i] > f64::MAX).and(step.live).next()
        {
            return Err(Stop::TooFast { speed: step.momenta.get(lane).norm() });
        }
        let (waits, last) = (&waits[..N], times.last());
        let longest: [f64; N] = if stops {
            stage!(|i| at_most(until(times.at(step.next_output(i)), clock[i]), self.stride))
        } else {
            stage!(|i| at_most(until(last, clock[i]), horizon[i]))
        };
        let ceiling: [f64; N] = stage!(|i| {
            at_least((first[i] * first[i] + 2.0 * slope[i] * f64::from(waits[i])).sqrt(), first[i])
        });
        let LoopStep { momenta, departures, residues, duration, ceilings, .. } = step;
        for i in 0..N {
            let wait = 2.0 * f64::from(waits[i]) / (first[i] + ceiling[i]);
            duration[i] = at_most(wait, longest[i]);
            ceilings[i] = if wait < longest[i] { ceiling[i] } else { f64::INFINITY };
        }
        let acceleration = self.acceleration;
        for i in 0..N {
            departures.set(i, momenta.get(i));
        }
        if self.has_tiny_kicks {
            for i in 0..N {
                add_with_residue(i, momenta, residues, acceleration * duration[i], true);
            }
        } else {
            for i in 0..N {
                momenta.set(i, momenta.get(i) + acceleration * duration[i]);
            }
        }
        Ok(())
    }
}

#[test]
fn every_line_lies_above_every_bound_that_the_force_can_reach() {
    let bounds: Vec<_> =
        (0..300).map(|cell| f64::from(cell * 37 % 101) * f64::from(cell)).collect();
    for (force, slowest) in [(1e-6, 1.0), (0.3, 1e-3), (1e4, 1.0)] {
        for cell in 0..bounds.len() {
            let [first, slope] = best_line(&bounds, cell, slowest, force);
            for (other, bound) in bounds.iter().enumerate() {
                let gap = SPEEDS.edge(cell.max(other)) - SPEEDS.edge(cell.min(other) + 1);
                let is_beyond = gap > HORIZON * SPEEDS.edge(cell + 1) + slowest;
                assert!(is_beyond || first + slope * gap.max(0.0) / force >= *bound);
            }
        }
    }
}
