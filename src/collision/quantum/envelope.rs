//! An envelope of the rate of collisions, over the gas particle's velocity in polar coordinates.
//!
//! For each interval of the tracer's speed it has a few hundred boxes, in the length of a vector
//! and its cosine to U. That vector is W, so that the boxes follow the edge of a Fermi sea, or else
//! W - U, if a narrow resonance matters more. Each factor of the rate is bounded on a box by
//! itself. The room is among them, so a Fermi sea rejects few attempts.

use super::encounters::Encounters;
use crate::collision::SPEEDS;
use crate::collision::born::gas::Gas;
use crate::collision::full::s_wave::SWave;
use crate::simd::math::{at_least, at_most};
use crate::table::alias::{Aliases, List};
use crate::table::interval::Interval;
use crate::table::quadrature::bisect_worst;
use libm::acos;
use std::f64::consts::FRAC_2_SQRT_PI;

const MOST_BOXES: usize = 320;
/// The share of an envelope that may lie above the rate.
const WASTE: f64 = 0.12;
/// If the boxes in W waste more than this share, boxes in W - U are tried too.
const MUCH_WASTE: f64 = 0.4;

#[derive(Clone, Copy, Default)]
pub struct Block {
    pub speeds: Interval,
    pub cosines: Interval,
    pub ceiling: f64,
}

impl Block {
    fn volume(self) -> f64 {
        self.ceiling * self.speeds.width() * self.cosines.width()
    }
}

/// The boxes for one cell of `SPEEDS`.
#[derive(Clone, Copy)]
pub struct Row {
    pub blocks: List,
    /// The rate of attempts.
    pub rate: f64,
    /// 1 if the boxes are in W - U, and 0 if they are in W.
    pub origin: f64,
}

pub struct Envelope {
    pub blocks: Aliases<Block>,
    pub rows: Vec<Row>,
}

/// The length of the sum of two vectors, from their lengths and their cosine.
fn sum_of(a: f64, b: f64, cosine: f64) -> f64 {
    ((a - b).powi(2) + 2.0 * a * b * (1.0 + cosine)).sqrt()
}

/// The range of [`sum_of`]. It is convex in the two lengths, and grows when both do.
fn range_of_sum(a: Interval, b: Interval, cosines: Interval) -> Interval {
    let nearest = |x: f64, other: Interval| {
        sum_of(x, (-x * cosines.low).clamp(other.low, other.high), cosines.low)
    };
    let farthest = Interval::around(corners(a, b).map(|(a, b)| sum_of(a, b, cosines.high)));
    Interval { low: nearest(a.low, b).min(nearest(b.low, a)), high: farthest.high }
}

fn corners(a: Interval, b: Interval) -> [(f64, f64); 4] {
    [(a.low, b.low), (a.low, b.high), (a.high, b.low), (a.high, b.high)]
}

fn scaled(range: Interval, factor: f64) -> Interval {
    Interval::around([range.low * factor, range.high * factor])
}

#[derive(Clone, Copy)]
struct Bounds<'a> {
    encounters: &'a Encounters,
    wave: SWave,
    /// The W at which W² n has its one peak.
    likeliest: f64,
    /// Whether the boxes are in W - U.
    is_relative: bool,
}

impl Bounds<'_> {
    /// No less than the rate for each unit of length and of cosine. It is that rate for points.
    fn ceiling(&self, tracer: Interval, speeds: Interval, cosines: Interval) -> f64 {
        let &Encounters { gas, mass_share, rebound, .. } = self.encounters;
        let (met, relative, centre, weight) = if self.is_relative {
            let met = range_of_sum(tracer, speeds, cosines);
            let centre = range_of_sum(tracer, scaled(speeds, mass_share), cosines);
            (met, speeds, centre, speeds.high.powi(2) * gas.occupied(met.low.powi(2)))
        } else {
            let relative = range_of_sum(tracer, speeds, scaled(cosines, -1.0));
            let centre = range_of_sum(scaled(tracer, rebound), scaled(speeds, mass_share), cosines);
            let energy = self.likeliest.clamp(speeds.low, speeds.high).powi(2);
            (speeds, relative, centre, energy * gas.occupied(energy))
        };
        // The particle leaves with a speed between |V - (1 - μ)g| and V + (1 - μ)g.
        let leaving = scaled(relative, rebound);
        let lowest =
            Interval { low: centre.low - leaving.high, high: centre.high - leaving.low }.squared();
        // Fermions find more room at high energies, and bosons at low ones.
        let (lowest, fastest) = if gas.statistics > 0.0 {
            (lowest.low, (centre.low + leaving.low).max(met.low))
        } else if self.is_relative {
            (lowest.high.min(met.high.powi(2)), centre.high + leaving.high)
        } else {
            (lowest.high.min(met.high.powi(2)), self.fastest(tracer, speeds, cosines))
        };
        let room = gas.outcomes(&[lowest], &[fastest * fastest - lowest]).mean_room(0);
        FRAC_2_SQRT_PI * weight * room * self.wave.largest_flux(relative)
    }

    /// The largest V + (1 - μ)g on a box in W. That sum is convex in U and W, and peaks at the
    /// cosine at which the tracer can stop.
    fn fastest(&self, tracer: Interval, speeds: Interval, cosines: Interval) -> f64 {
        let &Encounters { mass_share, rebound, .. } = self.encounters;
        let at_corner = |(u, w): (f64, f64)| {
            let stopping = u * (mass_share - rebound) / (2.0 * mass_share * w);
            let cosine = at_most(at_least(stopping, cosines.low), cosines.high);
            sum_of(rebound * u, mass_share * w, cosine) + rebound * sum_of(u, w, -cosine)
        };
        Interval::around(corners(tracer, speeds).map(at_corner)).high
    }

    fn block(&self, tracer: Interval, speeds: Interval, cosines: Interval) -> Block {
        // The margin covers rounding.
        Block { speeds, cosines, ceiling: self.ceiling(tracer, speeds, cosines) * (1.0 + 1e-5) }
    }

    /// A box, with the volume that it has too much.
    fn assessed(&self, tracer: Interval, block: Block) -> (Block, f64) {
        let middle = |range: Interval| Interval::around([range.at(0.5)]);
        let typical = self.ceiling(middle(tracer), middle(block.speeds), middle(block.cosines));
        (block, Block { ceiling: block.ceiling - typical, ..block }.volume())
    }

    /// Along the axis that lowers the volume more, or else along its longer side.
    fn halves(&self, tracer: Interval, whole: Block) -> [Block; 2] {
        let Block { speeds, cosines, .. } = whole;
        let by_speed = speeds.halves().map(|half| self.block(tracer, half, cosines));
        let by_cosine = cosines.halves().map(|half| self.block(tracer, speeds, half));
        let [first, second] =
            [by_speed, by_cosine].map(|[a, b]| whole.volume() - a.volume() - b.volume());
        let is_by_speed = if first.max(second) > 1e-3 * whole.volume() {
            first > second
        } else {
            speeds.width() > tracer.high.min(speeds.high) * (acos(cosines.low) - acos(cosines.high))
        };
        if is_by_speed { by_speed } else { by_cosine }
    }

    fn blocks(&self, tracer: Interval) -> Vec<Block> {
        let (reach, origin) =
            (self.encounters.gas.fastest(), scaled(tracer, f64::from(self.is_relative)));
        let speeds = Interval { low: (origin.low - reach).max(0.0), high: origin.high + reach };
        let whole = self.block(tracer, speeds, Interval { low: -1.0, high: 1.0 });
        let halve = |block| self.halves(tracer, block).map(|half| self.assessed(tracer, half));
        let is_enough = |blocks: &[(Block, f64)], waste: f64| {
            waste <= WASTE * blocks.iter().map(|(block, _)| block.volume()).sum::<f64>()
        };
        bisect_worst(vec![self.assessed(tracer, whole)], MOST_BOXES, halve, is_enough)
    }
}

impl Envelope {
    /// For tracers no faster than `top_speed`.
    pub fn new(encounters: &Encounters, wave: SWave, top_speed: f64) -> Self {
        // W² n peaks where E(1 ± n) = 1, which rises with E.
        let mut energies = Interval { low: 0.0, high: encounters.gas.edge() + 2.0 };
        for _ in 0..60 {
            let middle = energies.at(0.5);
            energies = energies.halves()[usize::from(middle < encounters.gas.crowding(middle))];
        }
        let bounds =
            Bounds { encounters, wave, likeliest: energies.low.sqrt(), is_relative: false };
        let volume = |blocks: &[Block]| blocks.iter().map(|block| block.volume()).sum::<f64>();
        let mut blocks = Aliases::default();
        let row = |(low, high)| {
            let tracer = Interval { low, high };
            let (mut own, mut origin) = (bounds.blocks(tracer), 0.0);
            let waste: f64 = own.iter().map(|&block| bounds.assessed(tracer, block).1).sum();
            if waste > MUCH_WASTE * volume(&own) {
                let other = Bounds { is_relative: true, ..bounds }.blocks(tracer);
                if volume(&other) < volume(&own) {
                    (own, origin) = (other, 1.0);
                }
            }
            let (blocks, rate) = blocks.push(own.into_iter().map(|block| (block, block.volume())));
            Row { blocks, rate, origin }
        };
        let rows = SPEEDS.cells(top_speed).map(row).collect();
        Self { blocks, rows }
    }

    #[inline(always)]
    pub fn row(&self, speed: f64) -> usize {
        SPEEDS.cell(speed).min(self.rows.len() - 1)
    }
}
