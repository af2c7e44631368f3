//! A uniform force: dU/dt = a.
//!
//! The speed changes no faster than |a|, so a line R + St lies above the rate of attempts for all
//! time. A table holds the best such line for each level and interval of the speed. The wait τ then
//! solves Rτ + Sτ²/2 = an exponential variate.

use super::until;
use crate::Stop;
use crate::collision::{Model, SPEEDS, Tracers};
use crate::process::step::{Step, add_with_residue};
use crate::process::times::Times;
use crate::simd::math::{at_least, at_most};
use crate::simd::{Lane, Mask, at_width, stage};
use crate::vector::Vec3;

/// A flight whose rates are integrated changes U by at most this share of the slowest gas's speed.
/// Three Gauss nodes then err by less than the table of rates does.
const STRIDE: f64 = 0.125;

pub struct Force {
    pub acceleration: Vec3,
    /// R and S, shaped (level, cell). One more cell, for all that is too fast, has R = ∞.
    lines: Vec<[f64; 2]>,
    cells: usize,
    stride: f64,
    has_tiny_kicks: bool,
}

/// R and S in each lane.
#[derive(Default)]
pub struct Ceilings {
    pub first: Lane<f64>,
    pub slope: Lane<f64>,
}

/// For each cell, the line with the longest typical wait that lies above all the `bounds`.
fn best_lines(bounds: &[f64], force: f64) -> Vec<[f64; 2]> {
    let largest = bounds.iter().copied().fold(0.0, f64::max);
    let width = |cell: usize| SPEEDS.edge(cell + 1) - SPEEDS.edge(cell);
    let pace = |[first, slope]: [f64; 2]| first + (first * first + 4.0 * slope).sqrt();
    let mut best = vec![[largest, 0.0]; bounds.len()];
    let (mut per_speed, mut first) = (largest / width(0), vec![0.0; bounds.len()]);
    for _ in 0..180 {
        // One sweep each way carries every bound to the other cells, less what the slope adds.
        let mut carried = 0.0f64;
        for (cell, &bound) in bounds.iter().enumerate() {
            first[cell] = bound.max(carried);
            carried = bound.max(carried - per_speed * width(cell));
        }
        carried = 0.0;
        for (cell, &bound) in bounds.iter().enumerate().rev() {
            // The margin covers a cell that is found in single precision.
            let line = [first[cell].max(carried), 1.0001 * per_speed * force];
            carried = bound.max(carried - per_speed * width(cell));
            if pace(line) < pace(best[cell]) {
                best[cell] = line;
            }
        }
        per_speed /= 1.25;
    }
    best
}

impl Force {
    /// A tracer that gets faster than `top_speed` ends the run.
    pub fn new(model: &Model, acceleration: Vec3, top_speed: f64) -> Self {
        let top_speed = top_speed.min(model.top_speed());
        let (bounds, force) = (model.bounds_by_cell(top_speed), acceleration.norm());
        let slowest = model.channels.iter().map(|channel| channel.speed).fold(1.0, f64::min);
        let lines =
            |bounds: &Vec<f64>| best_lines(bounds, force).into_iter().chain([[f64::INFINITY, 0.0]]);
        Self {
            acceleration,
            lines: bounds.iter().flat_map(lines).collect(),
            cells: bounds[0].len() + 1,
            stride: STRIDE * slowest / force,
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
    }

    /// Takes each lane to its next attempt. With `stops`, a flight ends sooner at the next output
    /// time or after a stride, so that rates can be integrated over it.
    #[inline(never)]
    pub fn fly(
        &self,
        width: usize,
        (step, clock): (&mut Step, &Lane<f64>),
        (waits, lines): (&[f32], &Ceilings),
        (times, stops): (&Times, bool),
    ) -> Result<(), Stop> {
        at_width!(width, self.fly_lanes::<N>((step, clock), (waits, lines), (times, stops)))
    }

    #[inline(always)]
    fn fly_lanes<const N: usize>(
        &self,
        (step, clock): (&mut Step, &Lane<f64>),
        (waits, Ceilings { first, slope }): (&[f32], &Ceilings),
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
            stage!(|i| until(last, clock[i]))
        };
        let ceiling: [f64; N] = stage!(|i| {
            at_least((first[i] * first[i] + 2.0 * slope[i] * f64::from(waits[i])).sqrt(), first[i])
        });
        let Step { momenta, departures, residues, duration, ceilings, .. } = step;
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
    for force in [1e-6, 0.3, 1e4] {
        for (cell, [first, slope]) in best_lines(&bounds, force).into_iter().enumerate() {
            for (other, bound) in bounds.iter().enumerate() {
                let gap = SPEEDS.edge(cell.max(other)) - SPEEDS.edge(cell.min(other) + 1);
                assert!(first + slope * gap.max(0.0) / force >= bound * (1.0 - 1e-12));
            }
        }
    }
}
