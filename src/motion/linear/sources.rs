//! What can happen to a tracer during a linear flight, each with a stream of attempts of its own.

use super::cloud::Cloud;
use crate::collision::{Model, SPEEDS};
use crate::simd::Lane;

#[derive(Clone)]
pub enum Event {
    /// A collision. Added to a level, the number selects its channels, as [`Model::only_species`]
    /// gives it.
    Collision(u32),
    /// The loss of the tracer, at this rate for each level.
    Loss(Vec<f64>),
}

#[derive(Clone)]
pub struct Source {
    pub event: Event,
    /// The factor on the event's rate, at the centre of the `cloud` if there is one.
    pub density: f64,
    pub cloud: Option<Cloud>,
}

/// Lanes whose kicks are drawn for two branches, on either side of their own momentum.
#[derive(Default)]
pub struct PairShares {
    /// |Δ|
    pub half: Lane<f32>,
    /// The second's level less the lane's own, wrapping round.
    pub apart: Lane<u32>,
    /// The factors on the rates of the two levels.
    pub shares: [Lane<f64>; 2],
}

impl PairShares {
    #[inline(always)]
    pub fn top_rate(&self, lane: usize, rates: &TopRates, level: u32, cell: u32) -> f64 {
        let second = rates.at(level.wrapping_add(self.apart[lane]), cell);
        // The margin covers the rounding of the sum.
        (self.shares[0][lane] * rates.at(level, cell) + self.shares[1][lane] * second)
            * (1.0 + 1e-12)
    }
}

/// The largest rate of attempts up to each speed.
pub struct TopRates {
    /// Shaped (level, cell), for each level of [`crate::collision::Tracers`].
    rates: Vec<f64>,
    cells: u32,
    pub top_speed: f64,
}

impl TopRates {
    pub fn new(model: &Model, top_speed: f64) -> Self {
        let top_speed = top_speed.min(model.top_speed());
        let bounds = model.bounds_by_cell(top_speed);
        let running = |largest: &mut f64, &bound: &f64| {
            *largest = largest.max(bound);
            Some(*largest)
        };
        let rates = bounds.iter().flat_map(|bounds| bounds.iter().scan(0.0, running)).collect();
        Self { rates, cells: bounds[0].len() as u32, top_speed }
    }

    #[inline(always)]
    pub fn cell(&self, speed: f32) -> u32 {
        // The margin covers the single precision.
        SPEEDS.single_cell(1.00005 * speed).min(self.cells - 1)
    }

    #[inline(always)]
    pub fn at(&self, level: u32, cell: u32) -> f64 {
        self.rates[(level * self.cells + cell) as usize]
    }
}
