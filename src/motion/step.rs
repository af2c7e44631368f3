//! What a carrier sees of one step of the event loop.

use super::orbit::Orbit;
use crate::collision::{Attempts, Model, Tracers};
use crate::simd::{Lane, Mask, Vectors};
use crate::vector::Vec3;
use std::ops::Range;

/// The lanes at the end of a flight, before their kicks.
#[derive(Default)]
pub struct LoopStep {
    pub momenta: Vectors,
    /// What rounding has left out of `momenta`. A heavy tracer's kicks can be as small.
    pub residues: Vectors,
    pub levels: Lane<u32>,
    pub attempts: Attempts,
    /// When the flight began, and how long it took up to the last output time.
    pub start: Lane<f64>,
    pub duration: Lane<f64>,
    pub live: Mask,
    /// The lanes whose attempt is a collision, before the last output time.
    pub jumping: Mask,
    /// The lanes whose flight holds output times, and those whose trajectory ends with it.
    pub seen: Mask,
    pub ending: Mask,
    pub(crate) recorded: Lane<u32>,
    pub(crate) passed: Lane<u32>,
    /// A uniform force, and the momenta with which the flights under it began.
    pub acceleration: Vec3,
    pub(crate) departures: Vectors,
    /// In a linear motion: each axis, and room for the harmonics of the drive.
    pub(crate) orbits: Vec<Orbit>,
    pub(super) harmonics: Vec<[Lane<f64>; 2]>,
    /// The source of each attempt, as a number that is as wide as the others, and the least -ln
    /// n/n₀ that its ceiling allowed for.
    pub(super) sources: Lane<f64>,
    pub(super) least_exponents: Lane<f64>,
    /// The lanes that meet the gas, and their levels with the channels that are open to them.
    pub(crate) attempting: Mask,
    pub(crate) channels: Lane<u32>,
    /// The lanes that are lost when this flight ends, and those that were too fast to begin it.
    pub(super) lost: Mask,
    pub escaped: Mask,
    /// The rates that the lanes have waited at, unless they are free.
    pub(crate) ceilings: Lane<f64>,
}

impl LoopStep {
    pub fn new(model: &Model, acceleration: Vec3) -> Self {
        Self { attempts: model.attempts(), acceleration, ..Self::default() }
    }

    #[inline(always)]
    fn is_forced(&self) -> bool {
        self.acceleration != Vec3::default()
    }

    /// The momentum this long into a flight that is free or forced.
    #[inline(always)]
    pub fn momentum_after(&self, lane: usize, time: f64) -> Vec3 {
        let first = if self.is_forced() { &self.departures } else { &self.momenta };
        first.get(lane) + self.acceleration * time
    }

    /// The means of U and of U² over that time.
    #[inline(always)]
    pub fn means(&self, lane: usize, time: f64) -> (Vec3, f64) {
        let (middle, change) = (self.momentum_after(lane, time / 2.0), self.acceleration * time);
        (middle, middle.dot(middle) + change.dot(change) * (1.0 / 12.0))
    }

    /// Shares of the flights, with weights, over which to average a rate. A free one needs a single
    /// node, and a forced one takes Gauss's three.
    #[inline(always)]
    pub fn nodes(&self) -> &'static [(f64, f64)] {
        const SIDE: f64 = 0.112_701_665_379_258_3;
        const GAUSS: [(f64, f64); 3] = [(SIDE, 5. / 18.), (0.5, 8. / 18.), (1. - SIDE, 5. / 18.)];
        if self.is_forced() { &GAUSS } else { &[(0.0, 1.0)] }
    }

    /// The tracers after this share of their flights.
    #[inline(always)]
    pub fn tracers_at<'a, const N: usize>(
        &'a self,
        share: f64,
        scratch: &'a mut Vectors,
    ) -> Tracers<'a> {
        if !self.is_forced() {
            return self.tracers();
        }
        for i in 0..N {
            scratch.set(i, self.departures.get(i) + self.acceleration * (share * self.duration[i]));
        }
        Tracers { momenta: scratch, levels: &self.levels }
    }

    /// The first output time that a lane had not passed before this flight.
    #[inline(always)]
    pub fn next_output(&self, lane: usize) -> usize {
        self.recorded[lane] as usize
    }

    #[inline(always)]
    pub fn tracers(&self) -> Tracers<'_> {
        Tracers { momenta: &self.momenta, levels: &self.levels }
    }

    /// The output times in a lane's flight.
    #[inline(always)]
    pub fn outputs(&self, lane: usize) -> Range<usize> {
        self.recorded[lane] as usize..self.passed[lane] as usize
    }

    #[inline(always)]
    pub fn jumps(&self, lane: usize) -> bool {
        self.jumping.0 >> lane & 1 == 1
    }
}

/// Kahan's compensated sum. The residue joins the `change` if it `carries`.
#[inline(always)]
pub fn add_with_residue(
    lane: usize,
    momenta: &mut Vectors,
    residues: &mut Vectors,
    change: Vec3,
    carries: bool,
) {
    let residue = residues.get(lane);
    let carried = residue * if carries { 1.0 } else { 0.0 };
    let (before, change) = (momenta.get(lane), change + carried);
    momenta.set(lane, before + change);
    residues.set(lane, residue - carried + (change - (before + change - before)));
}
