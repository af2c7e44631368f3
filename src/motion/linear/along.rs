//! Points along a flight and beside it, for a carrier that integrates rates over its orbit.

use super::axis::Regime;
use super::drift::LONGEST;
use super::fourier::find_harmonics;
use super::{Cloud, Linear, room_for_harmonics};
use crate::motion::orbit::{Matrix, Orbit, in_lane, mapped, unmapped};
use crate::motion::step::LoopStep;
use crate::simd::math::{at_least, at_most};
use crate::simd::{Lane, Vectors, at_width, stage};
use crate::vector::Vec3;

/// The most that a stride changes: the phases of an oscillation and of the drive, in radians; the
/// position, in widths of a cloud; and U, in the slowest gas's speed and as a share of itself.
const SECULAR_TURN: f64 = 2.0;
const DRIVE_TURN: f64 = 1.0;
const WIDTHS: f64 = 2.0;
const GAS_SPEEDS: f64 = 2.0;
const OWN_SPEED: f64 = 0.1;
/// This many widths from its centre, a cloud's density is 2·10⁻¹¹.
const EDGE: f64 = 7.0;

/// Lanes that stand for two arms on either side of them along z. Each has the a and b of half
/// their difference, which no kick and no force changes.
#[derive(Default)]
pub struct Arms([Lane<f64>; 2]);

/// X and U in each lane, with the room to find them.
pub struct Waypoints {
    pub positions: Vectors,
    pub momenta: Vectors,
    /// Half of the distance between two arms.
    pub half_gaps: Lane<f64>,
    orbit: Orbit,
    harmonics: Vec<[Lane<f64>; 2]>,
}

impl Linear {
    pub fn waypoints(&self) -> Waypoints {
        let (positions, momenta, half_gaps, orbit) = Default::default();
        Waypoints {
            positions,
            momenta,
            half_gaps,
            orbit,
            harmonics: room_for_harmonics(&self.axes),
        }
    }

    /// Whether only kicks change the momentum.
    pub fn keeps_momentum(&self) -> bool {
        let drifts = self.axes.iter().all(|axis| matches!(axis.regime, Regime::Drifting(_)));
        drifts && !self.accelerates && self.ripple == 0.0 && self.is_bounded()
    }

    /// What has become of a small change of Z and of its U by a stop.
    #[inline(always)]
    pub fn carried(&self, stop: usize) -> Matrix<f64> {
        self.carried[stop]
    }

    /// The energy along z of a tracer with this Z and U at a stop.
    #[inline(always)]
    pub fn energy_along_z(&self, stop: usize, point: (f64, f64)) -> f64 {
        self.axes[2].energy(self.snapshots[stop].orbit_through(2, point))
    }

    /// The first arm of a lane starts this far from it in Z and in U.
    #[inline(always)]
    pub fn launch_arms(&self, Arms([a, b]): &mut Arms, lane: usize, offset: (f64, f64)) {
        (a[lane], b[lane]) = unmapped(self.opening.along(2), offset);
    }

    /// The a and b of the first arm's offset at these times. Only those of a drift change.
    #[inline(always)]
    fn offsets<const N: usize>(&self, Arms(first): &Arms, times: &[f64; N]) -> [Lane<f64>; 2] {
        let [mut a, mut b] = *first;
        if let Regime::Drifting(own) = self.axes[2].regime {
            own.unforced().move_all(first, times, [&mut a, &mut b]);
        }
        [a, b]
    }

    /// Half of the distance along z between the arms, where the z axis has this matrix.
    #[inline(always)]
    pub(super) fn half_gaps<const N: usize>(
        &self,
        arms: &Arms,
        matrix: &Matrix<Lane<f64>>,
        times: &[f64; N],
    ) -> [f64; N] {
        let [a, b] = self.offsets(arms, times);
        match self.axes[2].regime {
            Regime::Drifting(_) => *a.window(0),
            Regime::Oscillating(_) => stage!(|i| a[i] * matrix[0][i] + b[i] * matrix[1][i]),
        }
    }

    /// The larger of the two arms' energies along z.
    #[inline(always)]
    pub(super) fn hotter_arms<const N: usize>(
        &self,
        arms: &Arms,
        orbit: &Orbit,
        times: &[f64; N],
    ) -> [f64; N] {
        let [a, b] = self.offsets(arms, times);
        let energy = |i: usize, sign: f64| {
            self.axes[2].energy((orbit.a[i] + sign * a[i], orbit.b[i] + sign * b[i]))
        };
        stage!(|i| at_least(energy(i, 1.0), energy(i, -1.0)))
    }

    /// Whether both arms are within the depth at a stop, for their midpoint and their first offset.
    #[inline(always)]
    pub fn holds_arms(
        &self,
        stop: usize,
        ([position, momentum], energies): ([Vec3; 2], Vec3),
        offset: (f64, f64),
    ) -> bool {
        let (z, u) = mapped(self.carried[stop], offset);
        let energy = |sign: f64| {
            self.energy_along_z(stop, (position.0[2] + sign * z, momentum.0[2] + sign * u))
        };
        energies.0[0] + energies.0[1] + energy(1.0).max(energy(-1.0)) <= self.depth
    }

    /// The lanes after this share of their flights. With noise, only the share 1 is known.
    #[inline(never)]
    pub fn trace(
        &self,
        width: usize,
        lanes: (&LoopStep, Option<&Arms>),
        share: f64,
        out: &mut Waypoints,
    ) {
        at_width!(width, self.trace_lanes::<N>(lanes, share, out));
    }

    #[inline(always)]
    fn trace_lanes<const N: usize>(
        &self,
        (step, arms): (&LoopStep, Option<&Arms>),
        share: f64,
        out: &mut Waypoints,
    ) {
        let elapsed: [f64; N] = stage!(|i| share * step.duration[i]);
        let times: [f64; N] = stage!(|i| step.start[i] + elapsed[i]);
        find_harmonics::<N>(&mut out.harmonics, |i| self.drive_phase(times[i]));
        // Most traps have two equal frequencies, whose matrix is found once.
        let mut known = None;
        for (k, (axis, own)) in self.axes.iter().zip(&step.orbits).enumerate() {
            let (x, u) = (out.positions.along_mut(k), out.momenta.along_mut(k));
            match (&axis.regime, axis.drift_within_flights()) {
                (Regime::Oscillating(free), _) => {
                    let m = &mut out.orbit.matrix;
                    let harmonic = free.is_harmonic().then_some(free.frequency);
                    if harmonic.is_none() || harmonic != known {
                        free.find_matrix(&free.rotors(&times), &out.harmonics, m);
                    }
                    known = harmonic;
                    for i in 0..N {
                        (x[i], u[i]) = mapped(in_lane(m, i), (own.a[i], own.b[i]));
                    }
                }
                (_, Some(drift)) => drift.move_all(&own.departure, &elapsed, [x, u]),
                (_, None) => (*x, *u) = (own.a, own.b),
            }
            if axis.position.order() == 0 && axis.position.mean == 0.0 {
                continue;
            }
            let (position, momentum) =
                (axis.position.at::<N>(&out.harmonics), axis.momentum.at::<N>(&out.harmonics));
            for i in 0..N {
                (x[i], u[i]) = (x[i] + position[i], u[i] + momentum[i]);
            }
        }
        if let Some(arms) = arms {
            // The z axis was the last to set the matrix.
            out.half_gaps[..N].copy_from_slice(&self.half_gaps(arms, &out.orbit.matrix, &times));
        }
    }

    /// The longest next flights on which four Gauss nodes resolve the rates, in these clouds.
    #[inline(never)]
    pub fn strides(
        &self,
        width: usize,
        lanes: (&LoopStep, &Lane<f64>, Option<&Arms>),
        clouds: &[Cloud],
        out: &mut Lane<f64>,
    ) {
        at_width!(width, self.find_strides::<N>(lanes, clouds, out));
    }

    #[inline(always)]
    fn find_strides<const N: usize>(
        &self,
        (step, clock, arms): (&LoopStep, &Lane<f64>, Option<&Arms>),
        clouds: &[Cloud],
        out: &mut Lane<f64>,
    ) {
        let (energies, ripple) = (self.energies::<N>(step), f64::from(self.ripple));
        let drive = if self.axes.iter().any(|axis| axis.order() > 0) { self.drive } else { 0.0 };
        let (mut longest, mut speeds) = (DRIVE_TURN / drive, [[0.0; N]; 3]);
        let [mut pulls, mut squares] = [[0.0; N]; 2];
        for (k, (axis, Orbit { a, b, .. })) in self.axes.iter().zip(&step.orbits).enumerate() {
            match &axis.regime {
                Regime::Oscillating(own) => {
                    longest = longest.min(SECULAR_TURN / own.frequency);
                    let turning = own.frequency + if own.is_harmonic() { 0.0 } else { drive };
                    for i in 0..N {
                        speeds[k][i] = own.gain * energies[k][i];
                        pulls[i] += speeds[k][i] * turning * turning;
                    }
                }
                Regime::Drifting(own) => {
                    longest = longest.min(LONGEST / own.stiffness.abs().sqrt());
                    for i in 0..N {
                        speeds[k][i] = b[i] * b[i];
                        pulls[i] += own.acceleration(a[i], b[i]).powi(2);
                    }
                }
            }
            for i in 0..N {
                squares[i] += step.orbits[k].at(i).1.powi(2);
            }
        }
        for i in 0..N {
            pulls[i] = pulls[i].sqrt() + drive * ripple;
            let change = GAS_SPEEDS * self.slowest + OWN_SPEED * squares[i].sqrt();
            out[i] = at_most(change / pulls[i], longest);
        }
        // An arm may be nearer to a cloud than the midpoint is, and faster.
        let mut apart = [[0.0; N]; 3];
        if let Some(arms) = arms {
            let (times, axis) = (clock.window::<N>(0), &self.axes[2]);
            let [a, b] = self.offsets(arms, times);
            apart[2] = self.half_gaps(arms, &step.orbits[2].matrix, times);
            for i in 0..N {
                let square = match &axis.regime {
                    Regime::Oscillating(own) => own.gain * own.energy(a[i], b[i]),
                    Regime::Drifting(own) => {
                        2.0 * (b[i] * b[i] + own.stiffness.abs() * a[i] * a[i])
                    }
                };
                speeds[2][i] = (speeds[2][i].sqrt() + square.sqrt()).powi(2);
            }
        }
        for cloud in clouds {
            // In widths: the distance, the speed and the acceleration of a drift.
            let [mut gaps, mut paces, mut bends] = [[0.0; N]; 3];
            for (k, (axis, orbit)) in self.axes.iter().zip(&step.orbits).enumerate() {
                let (scale, sway) = (cloud.per_width.0[k], axis.position.amplitude());
                let centre = cloud.centre.0[k] - axis.position.mean;
                for i in 0..N {
                    let gap =
                        at_least((orbit.at(i).0 - centre).abs() - sway - apart[k][i].abs(), 0.0);
                    gaps[i] += (gap * scale).powi(2);
                    paces[i] += speeds[k][i] * scale * scale;
                }
                if let Regime::Drifting(own) = axis.regime {
                    (0..N)
                        .for_each(|i| bends[i] += scale * own.acceleration(orbit.a[i], orbit.b[i]));
                }
            }
            let swaying = ripple * cloud.per_width.norm();
            for i in 0..N {
                let (way, pace) =
                    (at_least(gaps[i].sqrt() - EDGE, WIDTHS), paces[i].sqrt() + swaying);
                let mean_pace = (pace + (pace * pace + 2.0 * bends[i] * way).sqrt()) / 2.0;
                out[i] = at_most(way / mean_pace, out[i]);
            }
        }
    }
}
