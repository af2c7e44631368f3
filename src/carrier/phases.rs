//! The phase -∫ k·U dt between two branches, where k is their difference of momentum over ħ.
//!
//! That of a flight with no collision may be so large that it would round away what the kicks add,
//! so the two are kept apart.

use super::traces::Ramp;
use crate::motion::step::LoopStep;
use crate::simd::math::{turned, turns, wrapped};
use crate::simd::{Lane, Vectors};
use crate::vector::Vec3;
use num_complex::Complex64;

#[derive(Clone, Default)]
pub struct Phases {
    wavevectors: Vectors,
    /// If nothing hit the tracer, the phase would fall by (`free_winding` + `chirp` t) t.
    free_winding: Lane<f64>,
    chirp: Lane<f64>,
    acceleration: Vec3,
    /// The rest of the phase, and its slope.
    pub kicked: Lane<f64>,
    slope: Lane<f64>,
    /// The part of the fall that the shifts of the levels cause.
    shift: Lane<f64>,
}

impl Phases {
    pub fn new(acceleration: Vec3) -> Self {
        Self { acceleration, ..Self::default() }
    }

    #[inline(always)]
    pub fn launch(&mut self, lane: usize, wavevector: Vec3, free_winding: f64, phase: f64) {
        self.wavevectors.set(lane, wavevector);
        (self.free_winding[lane], self.kicked[lane], self.slope[lane]) =
            (free_winding, wrapped(phase), 0.0);
        (self.shift[lane], self.chirp[lane]) = (0.0, wavevector.dot(self.acceleration) / 2.0);
    }

    /// Sets the difference of the levels' shifts, for the flight that is about to be followed.
    #[inline(always)]
    pub fn shift(&mut self, lane: usize, shift: f64) {
        self.slope[lane] -= shift - std::mem::replace(&mut self.shift[lane], shift);
    }

    #[inline(always)]
    pub fn shift_of(&self, lane: usize) -> f64 {
        self.shift[lane]
    }

    /// The slope of the whole phase, without a force.
    #[inline(always)]
    pub fn rate(&self, lane: usize) -> f64 {
        self.slope[lane] - self.free_winding[lane]
    }

    /// `kicked` during the flight, for the traces.
    #[inline(always)]
    pub fn line(&self) -> Ramp<'_> {
        [&self.kicked, &self.slope]
    }

    /// Follows the flights and their kicks.
    #[inline(always)]
    pub fn step<const N: usize>(&mut self, step: &LoopStep) {
        for i in 0..N {
            self.kicked[i] += self.slope[i] * step.duration[i];
            self.slope[i] -= self.wavevectors.get(i).dot(step.attempts.step(i));
        }
    }

    /// The whole phase of a lane at some time, given what kicks have added by then.
    #[inline(always)]
    pub fn whole(&self, lane: usize, kicked: f64, time: f64) -> f64 {
        kicked - wrapped((self.free_winding[lane] + self.chirp[lane] * time) * time)
    }

    /// Writes exp(i phase) at the times of a window: the real parts over `kicked`.
    #[inline(always)]
    pub fn turn(&self, lane: usize, times: &[f64], kicked: &mut [f64], imaginary: &mut [f64]) {
        for (phase, &time) in kicked.iter_mut().zip(times) {
            *phase = turns(self.whole(lane, *phase, time));
        }
        for (real, imaginary) in kicked.iter_mut().zip(imaginary) {
            Complex64 { re: *real, im: *imaginary } = turned(*real);
        }
    }
}
