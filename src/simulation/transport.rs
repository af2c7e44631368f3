//! The steady state under a force along z, from the path's displacement in equal blocks of time.
//!
//! The variance of the displacement grows in each block by Σₖ Cov(dᵢ, dᵢ₊ₖ), over the lags k of
//! both signs. That is 2D times the block's length, with no term that falls only as 1/t.

use super::Simulation;
use crate::Stop;
use crate::collision::Model;
use crate::engine::experiment::Flight;
use crate::engine::lanes::{self, Process};
use crate::ensemble::{Chunk, Member};
use crate::motion::step::LoopStep;
use crate::simd::{LANES, Lane};
use crate::state::Launch;
use crate::state::momenta::Momenta;
use crate::vector::Vec3;

/// A row holds the sums of d_z by block, and of ∫U² dt by block; and then, for each lag and over
/// the blocks from `first` on, those of d_z d_z and of d_x d_x + d_y d_y.
pub struct Transport<'a> {
    pub model: &'a Model,
    /// Its output times are the ends of the blocks.
    pub flight: &'a Flight,
    pub initial: &'a Momenta,
    pub first: usize,
    pub lags: usize,
}

impl Simulation for Transport<'_> {
    fn columns(&self) -> usize {
        2 * (self.flight.stops.count() + self.lags)
    }

    fn run(&self, chunk: &Chunk, rows: &mut [f64]) -> Result<(), Stop> {
        rows.fill(0.0);
        let blocks = vec![[0.0; 4]; LANES * self.flight.stops.count()];
        let mut path =
            Path { of: self, rows, slots: Lane::default(), sums: Default::default(), blocks };
        lanes::run(self.flight.course(self.model, chunk.watch), &mut chunk.members(), &mut path)
    }
}

struct Path<'a> {
    of: &'a Transport<'a>,
    rows: &'a mut [f64],
    slots: Lane<usize>,
    /// d and ∫U² dt since the last block ended, and in each (lane, block).
    sums: [Lane<f64>; 4],
    blocks: Vec<[f64; 4]>,
}

/// ∫U dt and ∫U² dt over the first `time` of a flight.
#[inline(always)]
fn integrals(step: &LoopStep, lane: usize, time: f64) -> [f64; 4] {
    let (Vec3([x, y, z]), square) = step.means(lane, time);
    [x * time, y * time, z * time, square * time]
}

impl Path<'_> {
    #[inline(always)]
    fn finish(&mut self, lane: usize) {
        let (of, count) = (self.of, self.of.flight.stops.count());
        let blocks = &self.blocks[lane * count..][..count];
        let (by_block, by_lag) =
            self.rows[self.slots[lane] * of.columns()..].split_at_mut(2 * count);
        for (i, block) in blocks.iter().enumerate() {
            (by_block[i], by_block[count + i]) =
                (by_block[i] + block[2], by_block[count + i] + block[3]);
        }
        for lag in 0..of.lags {
            let mut products = [0.0; 4];
            for (late, early) in blocks[of.first..].iter().zip(&blocks[of.first - lag..]) {
                (0..4).for_each(|k| products[k] += late[k] * early[k]);
            }
            by_lag[lag] += products[2];
            by_lag[of.lags + lag] += products[0] + products[1];
        }
    }
}

impl Process for Path<'_> {
    type Start = Member;

    #[inline(always)]
    fn launch(&mut self, lane: usize, member: Member) -> Launch {
        self.slots[lane] = member.slot;
        self.sums.iter_mut().for_each(|sums| sums[lane] = 0.0);
        self.of.initial.launch(member.key)
    }

    #[inline(always)]
    fn step<const N: usize>(&mut self, step: &LoopStep) -> Result<(), Stop> {
        let times = &self.of.flight.stops;
        for lane in step.seen {
            for output in step.outputs(lane) {
                let part = integrals(step, lane, times.at(output) - step.start[lane]);
                for k in 0..4 {
                    let before = std::mem::replace(&mut self.sums[k][lane], -part[k]);
                    self.blocks[lane * times.count() + output][k] = before + part[k];
                }
            }
        }
        for lane in 0..N {
            let whole = integrals(step, lane, step.duration[lane]);
            (0..4).for_each(|k| self.sums[k][lane] += whole[k]);
        }
        for lane in step.ending {
            self.finish(lane);
        }
        Ok(())
    }
}
