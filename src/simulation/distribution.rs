//! How many trajectories lie in each bin of speed, energy or a component, against time.

use super::Simulation;
use crate::Stop;
use crate::collision::Model;
use crate::ensemble::{Chunk, Member};
use crate::estimate::tally::Tally;
use crate::process::initial::Momenta;
use crate::process::lanes::{self, Course, Launch, Process, Step};
use crate::process::times::Times;
use crate::simd::math::{ROUNDER, at_least, at_most};
use crate::simd::{Vectors, stage};

#[derive(Clone, Copy)]
pub enum Observable {
    Speed,
    /// U² over the mass ratio, which is the kinetic energy in k_BT.
    Energy {
        mass_ratio: f64,
    },
    Component(usize),
}

/// A row is shaped (time, bin), with one more bin for all that is outside.
pub struct Distribution<'a> {
    pub model: &'a Model,
    pub initial: &'a Momenta,
    pub times: Times,
    pub observable: Observable,
    pub edges: &'a [f64],
}

impl Distribution<'_> {
    #[inline(always)]
    fn values<const N: usize>(&self, momenta: &Vectors) -> [f64; N] {
        match self.observable {
            Observable::Speed => stage!(|i| momenta.get(i).norm()),
            Observable::Energy { mass_ratio } => {
                stage!(|i| momenta.get(i).dot(momenta.get(i)) / mass_ratio)
            }
            Observable::Component(axis) => stage!(|i| momenta.get(i).0[axis]),
        }
    }

    /// The bins that the values would be in if the edges were evenly spaced.
    #[inline(always)]
    fn guesses<const N: usize>(&self, values: &[f64; N]) -> [u32; N] {
        let (first, bins) = (self.edges[0], self.edges.len() - 1);
        let (per_unit, last) = (bins as f64 / (self.edges[bins] - first), bins as f64 - 1.0);
        let steps = |value: f64| at_most(at_least((value - first) * per_unit - 0.5, 0.0), last);
        stage!(|i| (steps(values[i]) + ROUNDER).to_bits() as u32)
    }

    /// A bin holds its lower edge, and the last one its upper edge too.
    #[inline(always)]
    fn bin(&self, value: f64, guess: usize) -> usize {
        if (self.edges[guess] <= value) & (value < self.edges[guess + 1]) {
            return guess;
        }
        let outside = self.edges.len() - 1;
        let bin = self.edges[..outside].partition_point(|&edge| edge <= value).wrapping_sub(1);
        if value > self.edges[outside] { outside } else { bin.min(outside) }
    }
}

impl Simulation for Distribution<'_> {
    fn columns(&self) -> usize {
        self.edges.len() * self.times.count()
    }

    fn run(&self, chunk: &Chunk, rows: &mut [f64]) -> Result<(), Stop> {
        rows.fill(0.0);
        let mut counter = Counter { of: self, tally: Tally::new(self.edges.len()), rows };
        let course = Course { model: self.model, times: &self.times, watch: chunk.watch };
        lanes::run(course, chunk.members(), &mut counter)?;
        counter.rows.chunks_exact_mut(self.columns()).for_each(|row| counter.tally.finish(row));
        Ok(())
    }
}

struct Counter<'a> {
    of: &'a Distribution<'a>,
    tally: Tally,
    rows: &'a mut [f64],
}

impl Process for Counter<'_> {
    type Start = Member;
    const OUTPUTS_ONLY: bool = true;

    #[inline(always)]
    fn launch(&mut self, lane: usize, member: Member) -> Launch {
        self.tally.launch(lane, member.slot * self.of.columns());
        self.of.initial.launch(member.key)
    }

    #[inline(always)]
    fn step<const N: usize>(&mut self, step: &Step) -> Result<(), Stop> {
        if step.seen.0 == 0 {
            return Ok(());
        }
        let values = self.of.values::<N>(&step.momenta);
        let guesses = self.of.guesses(&values);
        for lane in step.seen {
            let bin = self.of.bin(values[lane], guesses[lane] as usize);
            self.tally.note(lane, step.outputs(lane).start, bin, self.rows);
        }
        Ok(())
    }
}
