//! A classical point, which an experiment takes through its stages.
//!
//! A block of points goes through one flight in the event loop, and its survivors through the next.

use super::sighting::{Observer, Sighting};
use crate::Stop;
use crate::engine::experiment::{Experiment, Flight, Stage, key_in_stage};
use crate::engine::lanes::{self, Process};
use crate::ensemble::{Member, Watch};
use crate::motion::step::LoopStep;
use crate::motion::{Linear, Motion};
use crate::simd::random::Key;
use crate::simd::{FEW, LANES, Lane, vectorised};
use crate::state::Launch;
use crate::state::points::Points;
use crate::vector::Vec3;

/// The points that are held between two stages.
const BLOCK: usize = 4096;

#[derive(Clone, Copy)]
struct Point {
    slot: usize,
    launch: Launch,
}

pub fn run(
    Experiment { model, stages }: Experiment,
    initial: &Points,
    members: impl Iterator<Item = Member>,
    observer: &mut dyn Observer,
    watch: &Watch,
) -> Result<(), Stop> {
    let mut points =
        members.map(|member| Point { slot: member.slot, launch: initial.launch(member) });
    if let [Stage::Flight(flight)] = stages {
        let course = flight.course(model, watch);
        if observer.holds() {
            return lanes::run(course, &mut points, &mut Held { observer, slots: Lane::default() });
        }
        return Flying::new(flight, 0, observer, None).run(course, &mut points);
    }
    let (mut points, mut block, mut survivors) = (points.peekable(), Vec::new(), Vec::new());
    while points.peek().is_some() {
        block.clear();
        block.extend(points.by_ref().take(BLOCK));
        for (index, stage) in stages.iter().enumerate() {
            match stage {
                Stage::Aperture(aperture) => {
                    block.retain(|Point { launch, .. }| {
                        aperture.passes(launch.position, launch.momentum)
                    });
                }
                Stage::Pulse(_) => unreachable!("pulses make pathways of a point"),
                Stage::Flight(_) if block.is_empty() => break,
                Stage::Flight(flight) => {
                    let flying = Flying::new(flight, index, observer, Some(&mut survivors));
                    flying.run(flight.course(model, watch), &mut block.drain(..))?;
                    std::mem::swap(&mut block, &mut survivors);
                }
            }
        }
    }
    Ok(())
}

/// Points in a free flight, of which only the changes are told.
struct Held<'a> {
    observer: &'a mut dyn Observer,
    slots: Lane<usize>,
}

impl Process for Held<'_> {
    type Start = Point;
    const OUTPUTS_ONLY: bool = true;
    const WIDTHS: &'static [usize] = &[1, FEW, LANES];

    #[inline(always)]
    fn launch(&mut self, lane: usize, point: Point) -> Launch {
        self.slots[lane] = point.slot;
        point.launch
    }

    #[inline(always)]
    fn step<const N: usize>(&mut self, step: &LoopStep) -> Result<(), Stop> {
        if step.seen.0 != 0 {
            self.observer.hold(N, step, &self.slots);
        }
        Ok(())
    }
}

/// Points in any flight, seen at each output time.
struct Flying<'a, 'o> {
    flight: &'a Flight,
    stage: usize,
    observer: &'a mut (dyn Observer + 'o),
    survivors: Option<&'a mut Vec<Point>>,
    slots: Lane<usize>,
    keys: Lane<Key>,
    /// The observer is told of a few dozen at a time.
    sightings: [Sighting; LANES],
    count: usize,
}

impl<'a, 'o> Flying<'a, 'o> {
    fn new(
        flight: &'a Flight,
        stage: usize,
        observer: &'a mut (dyn Observer + 'o),
        survivors: Option<&'a mut Vec<Point>>,
    ) -> Self {
        let (slots, keys, sightings) = (
            Lane::default(),
            Lane([Key(0, 0); LANES]),
            [Sighting { weight: 1.0, ..Sighting::default() }; LANES],
        );
        Self { flight, stage, observer, survivors, slots, keys, sightings, count: 0 }
    }

    fn run(
        mut self,
        course: lanes::Course,
        points: &mut dyn Iterator<Item = Point>,
    ) -> Result<(), Stop> {
        lanes::run(course, points, &mut self)?;
        self.tell();
        Ok(())
    }

    #[cold]
    #[inline(never)]
    fn tell(&mut self) {
        self.observer.see(&self.sightings[..std::mem::take(&mut self.count)]);
    }

    #[cold]
    #[inline(never)]
    fn keep(&mut self, lane: usize, [position, momentum]: [Vec3; 2], level: u32) {
        let launch = Launch { position, momentum, level, key: self.keys[lane] };
        let point = Point { slot: self.slots[lane], launch };
        self.survivors.iter_mut().for_each(|survivors| survivors.push(point));
    }

    /// The next sighting, of which all but the vectors is set.
    #[inline(always)]
    fn sighting(&mut self, step: &LoopStep, lane: usize, stop: usize) -> &mut Sighting {
        if self.count == LANES {
            self.tell();
        }
        let next = &mut self.sightings[self.count % LANES];
        (next.slot, next.output) = (self.slots[lane], self.flight.outputs.start + stop);
        (next.level, self.count) = (step.levels[lane] as usize, self.count + 1);
        next
    }

    #[inline(always)]
    fn record_momenta(&mut self, step: &LoopStep) {
        for lane in step.seen {
            let (first, residue) = (step.momentum_after(lane, 0.0), step.residues.get(lane));
            for stop in step.outputs(lane) {
                let momentum =
                    first + step.acceleration * (self.flight.stops.at(stop) - step.start[lane]);
                let next = self.sighting(step, lane, stop);
                (next.momentum, next.residue, next.energies) =
                    (momentum, residue, momentum.by_axis(momentum));
            }
        }
    }

    #[inline(always)]
    fn record_points(&mut self, linear: &Linear, step: &LoopStep) {
        let Flight { stops, outputs, .. } = self.flight;
        let last = if self.survivors.is_some() { stops.count() - 1 } else { usize::MAX };
        for lane in step.seen {
            linear.follow(
                (step, lane),
                stops,
                #[inline(always)]
                |stop, [position, momentum], energies| {
                    if stop < outputs.len() {
                        let next = self.sighting(step, lane, stop);
                        (next.position, next.momentum, next.energies) =
                            (position, momentum, energies);
                    }
                    if stop == last {
                        self.keep(lane, [position, momentum], step.levels[lane]);
                    }
                },
            );
        }
    }

    #[inline(never)]
    fn record(&mut self, step: &LoopStep) {
        match self.flight.motion() {
            Motion::Linear(linear) => vectorised!(self.record_points(linear, step)),
            _ => vectorised!(self.record_momenta(step)),
        }
    }
}

impl Process for Flying<'_, '_> {
    type Start = Point;
    const WIDTHS: &'static [usize] = &[1, FEW, LANES];
    const HAS_POSITION: bool = true;

    #[inline(always)]
    fn launch(&mut self, lane: usize, point: Point) -> Launch {
        (self.slots[lane], self.keys[lane]) = (point.slot, point.launch.key);
        Launch { key: key_in_stage(point.launch.key, self.stage), ..point.launch }
    }

    #[inline(always)]
    fn step<const N: usize>(&mut self, step: &LoopStep) -> Result<(), Stop> {
        for lane in step.escaped {
            self.observer
                .escaped(self.slots[lane], self.flight.outputs.start + step.next_output(lane));
        }
        if step.seen.0 != 0 {
            self.record(step);
        }
        Ok(())
    }
}
