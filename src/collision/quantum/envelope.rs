//! An envelope of the rate of collisions, over the gas particle's speed W and its cosine to U.
//!
//! For each interval of the tracer's speed it has a few hundred boxes. Each factor of the rate is
//! bounded on a box by itself. The room is among them, so a Fermi sea rejects few attempts.

use super::encounters::Encounters;
use crate::collision::SPEEDS;
use crate::collision::born::gas::Gas;
use crate::collision::full::s_wave::SWave;
use crate::simd::math::{at_least, at_most};
use crate::table::alias::{Aliases, List};
use crate::table::envelope::Interval;
use crate::table::quadrature::bisect_worst;
use std::f64::consts::FRAC_2_SQRT_PI;

const MOST_BOXES: usize = 320;
/// The share of an envelope that may lie above the rate.
const WASTE: f64 = 0.12;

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

pub struct Envelope {
    pub blocks: Aliases<Block>,
    /// For each cell of `SPEEDS`, its boxes and the rate of attempts.
    pub rows: Vec<(List, f64)>,
}

/// The length of the sum of two vectors, from their lengths and their cosine.
fn sum_of(a: f64, b: f64, cosine: f64) -> f64 {
    ((a - b).powi(2) + 2.0 * a * b * (1.0 + cosine)).sqrt()
}

/// Its range. It is convex in the two lengths, and grows when both do.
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

struct Bounds<'a> {
    encounters: &'a Encounters,
    wave: SWave,
    /// The W at which W² n has its one peak.
    likeliest: f64,
}

impl Bounds<'_> {
    /// No less than the rate for each unit of W and of the cosine. It is that rate for points.
    fn ceiling(&self, tracer: Interval, speeds: Interval, cosines: Interval) -> f64 {
        let &Encounters { gas, recoil, rebound, .. } = self.encounters;
        let relative = range_of_sum(tracer, speeds, scaled(cosines, -1.0));
        let centre = range_of_sum(scaled(tracer, rebound), scaled(speeds, recoil), cosines);
        let leaving = scaled(relative, rebound);
        // The particle leaves with a speed between |V - (1 - μ)g| and V + (1 - μ)g.
        let lowest =
            Interval { low: centre.low - leaving.high, high: centre.high - leaving.low }.squared();
        let (lowest, fastest) = if gas.statistics < 0.0 {
            // That sum is convex in U and W, and peaks at the cosine at which the tracer can stop.
            let fastest = |(u, w): (f64, f64)| {
                let stopping = u * (recoil - rebound) / (2.0 * recoil * w);
                let cosine = at_most(at_least(stopping, cosines.low), cosines.high);
                sum_of(rebound * u, recoil * w, cosine) + rebound * sum_of(u, w, -cosine)
            };
            let fastest = Interval::around(corners(tracer, speeds).map(fastest)).high;
            (lowest.high.min(speeds.high * speeds.high), fastest)
        } else {
            (lowest.low, (centre.low + leaving.low).max(speeds.low))
        };
        let room = gas.outcomes(&[lowest], &[fastest * fastest - lowest]).mean_room(0);
        let energy = self.likeliest.clamp(speeds.low, speeds.high).powi(2);
        FRAC_2_SQRT_PI * energy * gas.occupied(energy) * room * self.wave.largest_flux(relative)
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
            speeds.width() > tracer.high.min(speeds.high) * cosines.width()
        };
        if is_by_speed { by_speed } else { by_cosine }
    }

    fn row(&self, tracer: Interval) -> Vec<Block> {
        let speeds = Interval { low: 0.0, high: self.encounters.gas.fastest() };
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
        let (bounds, mut blocks) =
            (Bounds { encounters, wave, likeliest: energies.low.sqrt() }, Aliases::default());
        let row = |(low, high)| {
            let own = bounds.row(Interval { low, high });
            blocks.push(own.into_iter().map(|block| (block, block.volume())))
        };
        let rows = SPEEDS.cells(top_speed).map(row).collect();
        Self { blocks, rows }
    }

    #[inline(always)]
    pub fn row(&self, speed: f64) -> usize {
        SPEEDS.cell(speed).min(self.rows.len() - 1)
    }
}
