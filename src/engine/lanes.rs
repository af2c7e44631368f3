//! The one event loop: it advances many trajectories at once, and refills the lanes that finish.
//!
//! In each step every lane flies to its next attempt, and jumps there unless that is a null
//! collision. A [`Motion`] says how it flies, and a [`Process`] what else happens on the way.
//!
//! A few trajectories use only the first 1 or 8 lanes. Their variates are still drawn 64 at a time,
//! for that many steps ahead, so each trajectory is the same at every width.

use crate::Stop;
use crate::collision::{Attempts, Model, Tracers, Variates};
use crate::ensemble::Watch;
use crate::motion::linear::{Demands, Linear};
use crate::motion::step::{LoopStep, add_with_residue};
use crate::motion::times::Times;
use crate::motion::{self, Ceilings, FlightVariates, Force, Motion};
use crate::simd::math::at_most;
use crate::simd::random::{Leap, Streams};
use crate::simd::{FEW, LANES, Lane, Mask, with_width};
use crate::state::Launch;
use crate::vector::Vec3;

/// What a run's trajectories have in common.
#[derive(Clone, Copy)]
pub struct Course<'a> {
    pub model: &'a Model,
    pub motion: Motion<'a>,
    pub times: &'a Times,
    pub watch: &'a Watch,
}

pub trait Process {
    /// What tells one trajectory from another before it starts.
    type Start;

    /// Set if only the momentum at the output times matters. A lane is then `seen` only when its
    /// momentum is about to change, and `start` and `duration` are not kept.
    const OUTPUTS_ONLY: bool = false;

    /// The numbers of lanes that it is compiled for. Each costs build time.
    const WIDTHS: &'static [usize] = &[FEW, LANES];

    /// Whether it can follow a linear motion.
    const HAS_POSITION: bool = false;

    /// Prepares a lane.
    fn launch(&mut self, lane: usize, start: Self::Start) -> Launch;

    /// Whether it needs the integrals of rates over its flights, from [`LoopStep::nodes`].
    #[inline(always)]
    fn integrates_rates(&self) -> bool {
        false
    }

    /// Lines above the rates at which [`Self::attempt`] would make its attempts under a force.
    #[inline(always)]
    fn ceilings<const N: usize>(&mut self, force: &Force, tracers: Tracers, out: &mut Ceilings) {
        force.ceilings(N, tracers, out);
    }

    /// What it asks of the next linear flights, at these clocks. Their variates begin at the lane
    /// `first`.
    #[inline(always)]
    fn demands<const N: usize>(
        &mut self,
        _: &Linear,
        _: (&LoopStep, &Lane<f64>),
        _first: usize,
    ) -> Demands<'_> {
        Demands::default()
    }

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
    fn step<const N: usize>(&mut self, step: &LoopStep) -> Result<(), Stop>;

    /// The lanes that it needs no further, after a step.
    #[inline(always)]
    fn dropped(&self) -> Mask {
        Mask(0)
    }
}

/// Runs one trajectory for each of `starts`, from time 0 to the last output time.
pub fn run<P: Process>(
    course: Course,
    starts: &mut dyn Iterator<Item = P::Start>,
    process: &mut P,
) -> Result<(), Stop> {
    /// Up to this many trajectories are quicker eight at a time.
    const NARROW: usize = 4 * FEW;
    let mut starts = starts.fuse();
    let opening: Vec<_> = starts.by_ref().take(NARROW + 1).collect();
    let (count, widest) = (opening.len(), const { P::WIDTHS[P::WIDTHS.len() - 1] });
    let starts = &mut opening.into_iter().chain(starts);
    if const { P::WIDTHS[0] == 1 } && (count == 1 || widest == 1) {
        with_width!(1, advance::<P, N>(course, starts, process))
    } else if const { P::WIDTHS[P::WIDTHS.len() - 1] == 1 } {
        unreachable!("one lane serves any number of trajectories")
    } else if count <= NARROW {
        with_width!(FEW, advance::<P, N>(course, starts, process))
    } else {
        with_width!(LANES, advance::<P, N>(course, starts, process))
    }
}

#[inline(always)]
fn advance<P: Process, const N: usize>(
    Course { model, motion, times, watch }: Course,
    starts: &mut impl Iterator<Item = P::Start>,
    process: &mut P,
) -> Result<(), Stop> {
    // A process that waits for the momentum to change would never be shown a moving one.
    let (is_free, acceleration) = (P::OUTPUTS_ONLY || motion.is_free(), motion.acceleration());
    assert_eq!(is_free, motion.is_free());
    assert!(P::HAS_POSITION || !matches!(motion, Motion::Linear(_)));
    let (mut step, mut clock) = (LoopStep::new(model, acceleration), Lane::default());
    let (mut streams, mut variates, mut lines) =
        (Streams::default(), model.variates(), Ceilings::default());
    let mut flights = FlightVariates::new(motion, &mut step);
    let leaps = (N < LANES).then(|| {
        flights.draw(motion, &mut streams);
        process.draw_variates(model, &mut streams, &mut variates);
        (Leap::over(streams.drawn), Leap::over(streams.drawn * (LANES / N - 1)))
    });
    let (all, has_tiny_kicks) = (Mask(u64::MAX >> (LANES - N)), model.has_tiny_kicks());
    let (mut live, mut collisions) = (Mask(0), 0);
    loop {
        // Variates that are drawn ahead let narrow lanes start only together.
        if N == LANES || live.0 == 0 {
            for lane in Mask(all.0 & !live.0) {
                let Some(start) = starts.next() else { break };
                let Launch { momentum, position, level, key } = process.launch(lane, start);
                if P::HAS_POSITION
                    && let Motion::Linear(linear) = motion
                {
                    linear.launch(&mut step, lane, position, momentum);
                }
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
        flights.draw(motion, &mut streams);
        process.draw_variates(model, &mut streams, &mut variates);
        leaps.inspect(|(_, the_others)| streams.skip(*the_others));

        for first in (0..LANES).step_by(N) {
            (step.live, step.attempting) = (live, live);
            let mut is_linear = false;
            match motion {
                Motion::Forced(force) if !is_free => {
                    process.ceilings::<N>(force, step.tracers(), &mut lines);
                    let (waits, stops) =
                        (flights.waits[0].window::<N>(first), (times, process.integrates_rates()));
                    force.fly(N, (&mut step, &clock), (waits, &lines), stops)?;
                }
                Motion::Linear(linear) if P::HAS_POSITION => {
                    let demands = process.demands::<N>(linear, (&step, &clock), first);
                    linear.fly(N, (&mut step, &clock), (&flights, first), (times, demands))?;
                    (live, is_linear) = (step.live, true);
                }
                _ => {}
            }
            if step.attempting.0 != 0 {
                let is_sorted =
                    matches!(motion, Motion::Linear(own) if is_linear && !own.is_plain());
                let levels = if is_sorted { &step.channels } else { &step.levels };
                let (tracers, draws) =
                    (Tracers { momenta: &step.momenta, levels }, (&*variates, first));
                process.attempt::<N>(model, step.attempting, draws, tracers, &mut step.attempts)?;
            } else {
                // An idle lane must not repeat its last change of level.
                step.attempts.size[..N].fill(0.0);
            }
            if is_free {
                let waits = flights.waits[0].window::<N>(first);
                for lane in 0..N {
                    step.duration[lane] = f64::from(waits[lane]) / step.attempts.rate[lane];
                }
            } else {
                motion::thin::<N>(motion, &mut step, flights.thinning.window(first))?;
            }
            land::<P, N>(&mut step, &mut clock, times);
            process.step::<N>(&step)?;
            collisions += u64::from(step.jumping.0.count_ones());
            kick::<P, N>(&mut step, is_linear, has_tiny_kicks);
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
fn land<P: Process, const N: usize>(step: &mut LoopStep, clock: &mut Lane<f64>, times: &Times) {
    let (last_time, outputs, live) = (times.last(), times.count() as u32, step.live);
    for lane in 0..N {
        let (start, duration) = (clock[lane], step.duration[lane]);
        clock[lane] = start + duration;
        if !P::OUTPUTS_ONLY {
            (step.start[lane], step.duration[lane]) =
                (start, at_most(clock[lane], last_time) - start);
        }
    }
    times.passed::<N>(clock, &mut step.passed);
    step.ending = Mask::of::<N>(|lane| step.passed[lane] == outputs).and(live);
    let flying = Mask(live.0 & !step.ending.0);
    step.jumping = Mask::of::<N>(|lane| step.attempts.size[lane] != 0.0).and(flying);
    let shown = if P::OUTPUTS_ONLY { Mask(step.jumping.0 | step.ending.0) } else { live };
    step.seen = Mask::of::<N>(|lane| step.passed[lane] != step.recorded[lane]).and(shown);
}

#[inline(always)]
fn kick<P: Process, const N: usize>(step: &mut LoopStep, is_linear: bool, has_tiny_kicks: bool) {
    let LoopStep { momenta, residues, orbits, attempts, recorded, passed, .. } = step;
    for lane in 0..N {
        // A product, because the compiler turns a choice between two arrays into scalar code.
        let moves_on = !P::OUTPUTS_ONLY | (attempts.size[lane] != 0.0);
        let new = passed[lane].wrapping_sub(recorded[lane]);
        recorded[lane] = recorded[lane].wrapping_add(new * u32::from(moves_on));
    }
    if N == 1 && attempts.size[0] == 0.0 {
        return;
    }
    if is_linear {
        let orbits: &mut [_; 3] = orbits.first_chunk_mut().expect("the motion has made room");
        for lane in 0..N {
            let Vec3([x, y, z]) = attempts.step(lane);
            orbits[0].kick(lane, x);
            orbits[1].kick(lane, y);
            orbits[2].kick(lane, z);
        }
    } else if has_tiny_kicks {
        for lane in 0..N {
            // A null collision must not change the last bit.
            let carries = attempts.size[lane] != 0.0;
            add_with_residue(lane, momenta, residues, attempts.step(lane), carries);
        }
    } else {
        for lane in 0..N {
            momenta.set(lane, momenta.get(lane) + attempts.step(lane));
        }
    }
}
