//! The loop that advances many trajectories at once and refills the lanes that finish.
//!
//! A trajectory is a momentum that stays constant in flight and jumps by μK at a collision. A
//! [`Process`] says how attempts are drawn and what else happens in a flight and at a jump.

use super::times::Times;
use crate::Stop;
use crate::collision::{Attempts, Kick, Model};
use crate::ensemble::Watch;
use crate::simd::random::{Key, Streams, exponentials};
use crate::simd::{LANES, Lane, Mask, Vectors, each_lane, vectorised};
use crate::vector::Vec3;
use std::ops::Range;

/// A stretch of constant momentum.
pub struct Flight {
    pub momentum: Vec3,
    /// What rounding has left out of `momentum`. A heavy tracer's kicks can be as small.
    pub residue: Vec3,
    pub start: f64,
    pub end: f64,
    /// The output times that fall in it.
    pub outputs: Range<usize>,
    /// The rate of the attempt that ended it.
    pub rate: f64,
}

pub trait Process {
    /// What tells one trajectory from another before it starts.
    type Start;

    /// Set if only the momentum at the output times matters. Flights that hold none are then
    /// skipped, `jump` is never called, and `Flight::start` is not kept.
    const OUTPUTS_ONLY: bool = false;

    /// Prepares a lane. Gives the initial momentum and the key of its stream.
    fn launch(&mut self, lane: usize, start: Self::Start) -> (Vec3, Key);

    #[inline(always)]
    fn attempt(
        &mut self,
        model: &Model,
        live: Mask,
        momenta: &Vectors,
        streams: &mut Streams,
        attempts: &mut Attempts,
    ) -> Result<(), Stop> {
        model.collision.attempt(live, momenta, streams, attempts)
    }

    /// Sees the lanes that `fly` is about to see, for work that is faster in a loop of its own.
    #[inline(always)]
    fn survey(&mut self, _landing: Mask, _momenta: &Vectors, _residues: &Vectors) {}

    fn fly(&mut self, lane: usize, flight: Flight);

    /// `momentum` is the one before the kick.
    fn jump(&mut self, _lane: usize, _momentum: Vec3, _kick: &Kick) -> Result<(), Stop> {
        Ok(())
    }
}

/// Runs one trajectory for each of `starts`, from time 0 to the last output time.
pub fn run<P: Process>(
    model: &Model,
    times: &Times,
    watch: &Watch,
    starts: impl Iterator<Item = P::Start>,
    process: &mut P,
) -> Result<(), Stop> {
    vectorised!(advance(model, times, watch, starts.fuse(), process))
}

#[inline(always)]
fn advance<P: Process>(
    model: &Model,
    times: &Times,
    watch: &Watch,
    mut starts: impl Iterator<Item = P::Start>,
    process: &mut P,
) -> Result<(), Stop> {
    let (mut momenta, mut streams) = (Vectors::default(), Streams::default());
    let (mut clock, mut took_off) = (Lane::<f64>::default(), Lane::<f64>::default());
    // The outputs passed at the last jump, and by now.
    let (mut recorded, mut passed) = (Lane::<u32>::default(), Lane::<u32>::default());
    let (mut attempts, mut residues) = (Attempts::default(), Vectors::default());
    let (mut live, mut vacant, mut collisions) = (Mask(0), Mask(u64::MAX >> (64 - LANES)), 0);
    let (recoil, last_time, outputs) = (model.recoil, times.last(), times.count() as u32);
    let has_tiny_kicks = recoil * model.collision.typical_kick() < 1e-5;
    loop {
        for lane in vacant {
            let Some(start) = starts.next() else { break };
            let (momentum, key) = process.launch(lane, start);
            momenta.set(lane, momentum);
            residues.set(lane, Vec3::default());
            streams.seed(lane, key);
            (clock[lane], took_off[lane], recorded[lane]) = (0.0, 0.0, 0);
            live.0 |= 1 << lane;
        }
        watch.check()?;
        if live.0 == 0 {
            watch.collided(collisions);
            return Ok(());
        }

        let [words] = streams.draw(live);
        let wait = exponentials(live, &words);
        process.attempt(model, live, &momenta, &mut streams, &mut attempts)?;
        each_lane!(live, |lane| {
            clock[lane] += f64::from(wait[lane]) / attempts.rate[lane];
        });
        times.passed(live, &clock, &mut passed);

        let [mut real, mut moved_on, mut over] = [Lane::<u8>::default(); 3];
        for lane in 0..LANES {
            real[lane] = u8::from(attempts.size[lane] != 0.0);
            moved_on[lane] = u8::from(passed[lane] != recorded[lane]);
            over[lane] = u8::from(passed[lane] == outputs);
        }
        vacant = Mask(Mask::of(&over).0 & live.0);
        let jumping = Mask::of(&real).0 & live.0 & !vacant.0;
        let landing = if P::OUTPUTS_ONLY { jumping & Mask::of(&moved_on).0 } else { jumping };
        collisions += u64::from(jumping.count_ones());

        let landing = Mask(landing | vacant.0);
        process.survey(landing, &momenta, &residues);
        for lane in landing {
            let flight = Flight {
                momentum: momenta.get(lane),
                residue: residues.get(lane),
                start: took_off[lane],
                end: clock[lane].min(last_time),
                outputs: recorded[lane] as usize..passed[lane] as usize,
                rate: attempts.rate[lane],
            };
            process.fly(lane, flight);
            recorded[lane] = passed[lane];
        }
        if !P::OUTPUTS_ONLY {
            for lane in Mask(jumping) {
                process.jump(lane, momenta.get(lane), &attempts.kick(lane))?;
                took_off[lane] = clock[lane];
            }
        }
        let step = |lane| attempts.direction.get(lane) * (recoil * attempts.size[lane]);
        if has_tiny_kicks {
            // Kahan's compensated sum. A null collision must not change the last bit.
            each_lane!(live, |lane| {
                let residue = residues.get(lane);
                let carried = residue * f64::from(u8::from(attempts.size[lane] != 0.0));
                let (before, step) = (momenta.get(lane), step(lane) + carried);
                momenta.set(lane, before + step);
                residues.set(lane, residue - carried + (step - (before + step - before)));
            });
        } else {
            each_lane!(live, |lane| { momenta.set(lane, momenta.get(lane) + step(lane)) });
        }
        live.0 &= !vacant.0;
    }
}
