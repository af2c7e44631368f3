//! An experiment: a model, and the stages that each trajectory goes through in turn.

use super::lanes::Course;
use super::pulse::{Pulse, Transit};
use crate::collision::Model;
use crate::ensemble::Watch;
use crate::motion::times::Times;
use crate::motion::{Force, Linear, Motion};
use crate::simd::random::Key;
use crate::table::interval::Interval;
use crate::vector::Vec3;
use std::ops::Range;
use std::sync::Arc;

pub enum Stage {
    Flight(Flight),
    Aperture(Aperture),
    Pulse(Pulse),
}

/// The key of a trajectory's stream in one stage.
#[inline(always)]
pub fn key_in_stage(key: Key, stage: usize) -> Key {
    const LATER_STAGES: u64 = 1 << 40;
    if stage == 0 { key } else { key.child(LATER_STAGES + stage as u64) }
}

/// A [`Motion`] that owns its tables.
pub enum Field {
    None,
    Uniform(Arc<Force>),
    Linear(Box<Linear>),
}

pub struct Flight {
    pub field: Field,
    /// From the flight's own start: its output times, and then its end unless that is one of them.
    pub stops: Times,
    /// The places of those times among the experiment's.
    pub outputs: Range<usize>,
    pub transit: Transit,
}

impl Flight {
    /// A whole experiment in a uniform gas, which ends at its last output time.
    pub fn uniform(force: Option<Arc<Force>>, times: &[f64]) -> Self {
        let field = force.map_or(Field::None, Field::Uniform);
        Self {
            field,
            stops: Times::new(times),
            outputs: 0..times.len(),
            transit: Transit::default(),
        }
    }

    #[inline(always)]
    pub fn motion(&self) -> Motion<'_> {
        match &self.field {
            Field::None => Motion::Free,
            Field::Uniform(force) => Motion::Forced(force),
            Field::Linear(linear) => Motion::Linear(linear),
        }
    }

    pub fn course<'a>(&'a self, model: &'a Model, watch: &'a Watch) -> Course<'a> {
        Course { model, motion: self.motion(), times: &self.stops, watch }
    }
}

pub struct Aperture {
    /// The ranges of X on each axis and of the speed. Whatever lies outside is lost.
    pub ranges: [Interval; 4],
    /// A coherence needs both of its arms to pass. They count as at most this far from their
    /// midpoint.
    pub half_gap: f64,
}

impl Aperture {
    pub fn passes(&self, Vec3([x, y, z]): Vec3, momentum: Vec3) -> bool {
        let mut values = self.ranges.iter().zip([x, y, z, momentum.norm()]);
        values.all(|(range, value)| (range.low..=range.high).contains(&value))
    }
}

#[derive(Clone, Copy)]
pub struct Experiment<'a> {
    pub model: &'a Model,
    /// The last is a flight that holds the last output time.
    pub stages: &'a [Stage],
}

impl<'a> Experiment<'a> {
    pub fn last_flight(self) -> &'a Flight {
        match self.stages.last() {
            Some(Stage::Flight(flight)) => flight,
            _ => panic!("an experiment ends with a flight"),
        }
    }

    /// The number of output times.
    pub fn outputs(self) -> usize {
        self.last_flight().outputs.end
    }

    /// For the carriers that follow the momentum alone, and so take one flight in a uniform gas.
    pub fn only_flight(self) -> &'a Flight {
        assert_eq!(self.stages.len(), 1);
        self.last_flight()
    }
}
