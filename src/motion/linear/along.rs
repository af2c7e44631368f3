//! Points along a flight and beside it, for a carrier that integrates rates over its orbit.

use super::axis::Free;
use super::fourier::find_harmonics;
use super::{Cloud, Linear, room_for_harmonics};
use crate::motion::orbit::{Matrix, Orbit};
use crate::motion::step::Step;
use crate::simd::math::{at_least, at_most};
use crate::simd::{Lane, Vectors, at_width, stage};

/// The most that a stride changes: the phases of an oscillation and of the drive, in radians; the
/// position, in widths of a cloud; and U, in the slowest gas's speed and as a share of itself.
const SECULAR_TURN: f64 = 1.5;
const DRIVE_TURN: f64 = 1.0;
const WIDTHS: f64 = 2.0;
const GAS_SPEEDS: f64 = 1.5;
const OWN_SPEED: f64 = 0.1;
/// This many widths from its centre, a cloud's density is 2·10⁻¹¹.
const EDGE: f64 = 7.0;

/// X and U in each lane, with the room to find them.
pub struct Points {
    pub positions: Vectors,
    pub momenta: Vectors,
    orbit: Orbit,
    harmonics: Vec<[Lane<f64>; 2]>,
}

impl Linear {
    pub fn points(&self) -> Points {
        let (positions, momenta, orbit) = Default::default();
        Points { positions, momenta, orbit, harmonics: room_for_harmonics(&self.axes) }
    }

    /// Whether only kicks change the momentum.
    pub fn keeps_momentum(&self) -> bool {
        let drifts = self.axes.iter().all(|axis| matches!(axis.free, Free::Drifting(_)));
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
        self.axes[2].energy(self.frames[stop].orbit_through(2, point))
    }

    /// The lanes after this share of their flights. With noise, only the share 1 is known.
    #[inline(never)]
    pub fn trace(&self, width: usize, step: &Step, share: f64, out: &mut Points) {
        at_width!(width, self.trace_lanes::<N>(step, share, out));
    }

    #[inline(always)]
    fn trace_lanes<const N: usize>(&self, step: &Step, share: f64, out: &mut Points) {
        let elapsed: [f64; N] = stage!(|i| share * step.duration[i]);
        let times: [f64; N] = stage!(|i| step.start[i] + elapsed[i]);
        find_harmonics::<N>(&mut out.harmonics, |i| self.phase + self.drive * times[i]);
        for (k, (axis, own)) in self.axes.iter().zip(&step.orbits).enumerate() {
            let (x, u) = (out.positions.along_mut(k), out.momenta.along_mut(k));
            match (&axis.free, axis.drift_within_flights()) {
                (Free::Oscillating(free), _) => {
                    let m = &mut out.orbit.matrix;
                    free.find_matrix(&free.turns(&times), &out.harmonics, m);
                    for i in 0..N {
                        x[i] = own.a[i] * m[0][i] + own.b[i] * m[1][i];
                        u[i] = own.a[i] * m[2][i] + own.b[i] * m[3][i];
                    }
                }
                (_, Some(drift)) => drift.move_all(&own.departure, &elapsed, [x, u]),
                (_, None) => (*x, *u) = (own.a, own.b),
            }
            let (position, momentum) =
                (axis.position.at::<N>(&out.harmonics), axis.momentum.at::<N>(&out.harmonics));
            for i in 0..N {
                (x[i], u[i]) = (x[i] + position[i], u[i] + momentum[i]);
            }
        }
    }

    /// The longest next flights on which four Gauss nodes resolve the rates, in these clouds.
    #[inline(never)]
    pub fn strides(&self, width: usize, step: &Step, clouds: &[Cloud], out: &mut Lane<f64>) {
        at_width!(width, self.find_strides::<N>(step, clouds, out));
    }

    #[inline(always)]
    fn find_strides<const N: usize>(&self, step: &Step, clouds: &[Cloud], out: &mut Lane<f64>) {
        let (energies, ripple) = (self.energies::<N>(step), f64::from(self.ripple));
        let drive = if self.axes.iter().any(|axis| axis.order() > 0) { self.drive } else { 0.0 };
        let (mut longest, mut speeds) = (DRIVE_TURN / drive, [[0.0; N]; 3]);
        let [mut pulls, mut squares] = [[0.0; N]; 2];
        for (k, (axis, Orbit { a, b, .. })) in self.axes.iter().zip(&step.orbits).enumerate() {
            match &axis.free {
                Free::Oscillating(own) => {
                    longest = longest.min(SECULAR_TURN / own.frequency);
                    let turning = own.frequency + if own.is_harmonic() { 0.0 } else { drive };
                    for i in 0..N {
                        speeds[k][i] = own.gain * energies[k][i];
                        pulls[i] += speeds[k][i] * turning * turning;
                    }
                }
                Free::Drifting(own) => {
                    longest = longest.min(super::drift::LONGEST / own.stiffness.abs().sqrt());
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
        for cloud in clouds {
            // In widths: the distance, the speed and the acceleration of a drift.
            let [mut gaps, mut paces, mut bends] = [[0.0; N]; 3];
            for (k, (axis, orbit)) in self.axes.iter().zip(&step.orbits).enumerate() {
                let (scale, sway) = (cloud.per_width.0[k], axis.position.amplitude());
                let centre = cloud.centre.0[k] - axis.position.mean;
                for i in 0..N {
                    let gap = at_least((orbit.at(i).0 - centre).abs() - sway, 0.0);
                    gaps[i] += (gap * scale).powi(2);
                    paces[i] += speeds[k][i] * scale * scale;
                }
                if let Free::Drifting(own) = axis.free {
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
