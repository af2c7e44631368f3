//! The one event loop: it advances many trajectories at once, and refills the lanes that finish.
//!
//! In each step every lane flies to its next attempt, and jumps there unless that is a null
//! collision. A [`Motion`] says how it flies, and a [`Process`] what else happens on the way.
//!
//! A few trajectories use only the first 1 or 8 lanes. Their variates are still drawn 64 at a time,
//! for that many steps ahead, so each trajectory is the same at every width.

use super::motion::{Free, Motion};
use super::times::Times;
use crate::Stop;
use crate::collision::{Attempts, Model, Tracers, Variates};
use crate::ensemble::Watch;
use crate::simd::math::at_most;
use crate::simd::random::{Key, Leap, Streams, exponentials};
use crate::simd::{FEW, LANES, Lane, Mask, Vectors, at_width, vectorised};
use crate::vector::Vec3;
use std::ops::Range;

/// What a run's trajectories have in common.
#[derive(Clone, Copy)]
pub struct Course<'a> {
    pub model: &'a Model,
    pub times: &'a Times,
    pub watch: &'a Watch,
}

/// How a trajectory begins.
#[derive(Clone, Copy)]
pub struct Launch {
    pub momentum: Vec3,
    pub level: u32,
    /// That of its stream.
    pub key: Key,
}

/// The lanes at the end of a flight, before their kicks.
#[derive(Default)]
pub struct Step {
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
    recorded: Lane<u32>,
    passed: Lane<u32>,
}

impl Step {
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

pub trait Process {
    /// What tells one trajectory from another before it starts.
    type Start;

    /// Set if only the momentum at the output times matters. A lane is then `seen` only when its
    /// momentum is about to change, and `start` and `duration` are not kept.
    const OUTPUTS_ONLY: bool = false;

    /// Prepares a lane.
    fn launch(&mut self, lane: usize, start: Self::Start) -> Launch;

    #[inline(always)]
    fn draw_variates(&mut self, model: &Model, streams: &mut Streams, variates: &mut [Variates]) {
        model.draw_variates(streams, variates);
    }

    #[inline(always)]
    fn attempt<const N: usize>(
        &mut self,
        model: &Model,
        live: Mask,
        variates: (&[Variates], usize),
        tracers: Tracers,
        attempts: &mut Attempts,
    ) -> Result<(), Stop> {
        model.attempt((N, live), variates, tracers, attempts)
    }

    /// Follows the first `N` lanes through their flights and kicks. What idle ones hold is garbage.
    fn step<const N: usize>(&mut self, step: &Step) -> Result<(), Stop>;

    /// The lanes that it needs no further, after a step.
    #[inline(always)]
    fn dropped(&self) -> Mask {
        Mask(0)
    }
}

/// Runs one trajectory for each of `starts`, from time 0 to the last output time.
pub fn run<P: Process>(
    course: Course,
    starts: impl Iterator<Item = P::Start>,
    process: &mut P,
) -> Result<(), Stop> {
    run_with(Free, course, starts, process)
}

pub fn run_with<P: Process>(
    mut motion: impl Motion,
    course: Course,
    starts: impl Iterator<Item = P::Start>,
    process: &mut P,
) -> Result<(), Stop> {
    /// Up to this many trajectories are quicker eight at a time.
    const NARROW: usize = 4 * FEW;
    let mut starts = starts.fuse();
    let opening: Vec<_> = starts.by_ref().take(NARROW + 1).collect();
    let width = match opening.len() {
        1 => 1,
        count if count <= NARROW => FEW,
        _ => LANES,
    };
    let mut starts = opening.into_iter().chain(starts);
    at_width!(width, advance::<P, N>(&mut motion, course, &mut starts, process))
}

#[inline(always)]
fn advance<P: Process, const N: usize>(
    motion: &mut impl Motion,
    Course { model, times, watch }: Course,
    starts: &mut impl Iterator<Item = P::Start>,
    process: &mut P,
) -> Result<(), Stop> {
    let (mut step, mut clock) =
        (Step { attempts: model.attempts(), ..Step::default() }, Lane::default());
    let (mut streams, mut variates, mut waits) =
        (Streams::default(), model.variates(), Lane::default());
    let draw = |process: &mut P,
                streams: &mut Streams,
                variates: &mut [Variates],
                waits: &mut Lane<f32>| {
        vectorised!({
            *waits = exponentials(&streams.draw());
            process.draw_variates(model, streams, variates);
        })
    };
    let leaps = (N < LANES).then(|| {
        draw(process, &mut streams, &mut variates, &mut waits);
        (Leap::over(streams.drawn), Leap::over(streams.drawn * (LANES / N - 1)))
    });
    let (all, has_tiny_kicks) = (Mask(u64::MAX >> (LANES - N)), model.has_tiny_kicks());
    let (mut live, mut collisions) = (Mask(0), 0);
    loop {
        // Variates that are drawn ahead let narrow lanes start only together.
        if N == LANES || live.0 == 0 {
            for lane in Mask(all.0 & !live.0) {
                let Some(start) = starts.next() else { break };
                let Launch { momentum, level, key } = process.launch(lane, start);
                step.momenta.set(lane, momentum);
                step.residues.set(lane, Vec3::default());
                streams.seed(lane, key);
                (clock[lane], step.recorded[lane], step.levels[lane]) = (0.0, 0, level);
                live.0 |= 1 << lane;
            }
            leaps.inspect(|(one_step, _)| streams.fan_out(N, *one_step));
        }
        watch.check()?;
        if live.0 == 0 {
            watch.collided(collisions);
            return Ok(());
        }
        draw(process, &mut streams, &mut variates, &mut waits);
        leaps.inspect(|(_, the_others)| vectorised!(streams.skip(*the_others)));

        for first in (0..LANES).step_by(N) {
            let Step { momenta, levels, attempts, duration, .. } = &mut step;
            motion.fly::<N>(
                waits.window(first),
                momenta,
                attempts,
                #[inline(always)]
                |momenta, attempts| {
                    let tracers = Tracers { momenta, levels };
                    process.attempt::<N>(model, live, (&variates, first), tracers, attempts)
                },
                duration,
            )?;
            land::<P, N>(&mut step, &mut clock, times, live);
            process.step::<N>(&step)?;
            collisions += u64::from(step.jumping.0.count_ones());
            kick::<P, N>(&mut step, has_tiny_kicks);
            model.change_levels::<N>(&step.attempts, &mut step.levels);
            live.0 &= !(step.ending.0 | process.dropped().0);
            if live.0 == 0 {
                break;
            }
        }
    }
}

/// Moves the clocks on, and finds what each flight has passed.
#[inline(always)]
fn land<P: Process, const N: usize>(
    step: &mut Step,
    clock: &mut Lane<f64>,
    times: &Times,
    live: Mask,
) {
    let (last_time, outputs) = (times.last(), times.count() as u32);
    for lane in 0..N {
        let (start, duration) = (clock[lane], step.duration[lane]);
        clock[lane] = start + duration;
        if !P::OUTPUTS_ONLY {
            (step.start[lane], step.duration[lane]) =
                (start, at_most(clock[lane], last_time) - start);
        }
    }
    times.passed::<N>(clock, &mut step.passed);
    step.live = live;
    step.ending = Mask::of::<N>(|lane| step.passed[lane] == outputs).and(live);
    let flying = Mask(live.0 & !step.ending.0);
    step.jumping = Mask::of::<N>(|lane| step.attempts.size[lane] != 0.0).and(flying);
    let shown = if P::OUTPUTS_ONLY { Mask(step.jumping.0 | step.ending.0) } else { live };
    step.seen = Mask::of::<N>(|lane| step.passed[lane] != step.recorded[lane]).and(shown);
}

#[inline(always)]
fn kick<P: Process, const N: usize>(step: &mut Step, has_tiny_kicks: bool) {
    let Step { momenta, residues, attempts, recorded, passed, .. } = step;
    for lane in 0..N {
        // A product, because the compiler turns a choice between two arrays into scalar code.
        let moves_on = !P::OUTPUTS_ONLY | (attempts.size[lane] != 0.0);
        let new = passed[lane].wrapping_sub(recorded[lane]);
        recorded[lane] = recorded[lane].wrapping_add(new * u32::from(moves_on));
    }
    if N == 1 && attempts.size[0] == 0.0 {
        return;
    }
    if !has_tiny_kicks {
        for lane in 0..N {
            momenta.set(lane, momenta.get(lane) + attempts.step(lane));
        }
        return;
    }
    // Kahan's compensated sum. A null collision must not change the last bit.
    for lane in 0..N {
        let residue = residues.get(lane);
        let carried = residue * if attempts.size[lane] == 0.0 { 0.0 } else { 1.0 };
        let (before, change) = (momenta.get(lane), attempts.step(lane) + carried);
        momenta.set(lane, before + change);
        residues.set(lane, residue - carried + (change - (before + change - before)));
    }
}
