//! The points and the anchors of some trajectories, on their way through the flights.

use super::grain::{Friction, Pending, unkicked_grain};
use crate::engine::experiment::{Experiment, Field, Flight, Stage, key_in_stage};
use crate::engine::lanes::{self, Process};
use crate::ensemble::Watch;
use crate::motion::Linear;
use crate::motion::linear::{Demands, Displacements};
use crate::motion::step::LoopStep;
use crate::simd::Lane;
use crate::simd::random::Key;
use crate::state::Launch;
use crate::state::shape::{Plane, Shape, minus, plus};
use crate::state::terms::Terms;
use crate::{Stop, filled};
use num_complex::Complex64;
use rand::RngExt;
use rand_distr::StandardNormal;

/// A path at an output time.
#[derive(Clone, Copy, Default)]
pub struct Sight {
    pub is_alive: bool,
    pub is_kicked: bool,
    /// It has been given up as too fast.
    pub has_escaped: bool,
    pub weight: Complex64,
    /// Where it would be if nothing had hit it or ended it, and what its kicks have added to that.
    pub unkicked: Plane,
    pub displacement: Plane,
    pub grain: Shape,
}

pub fn flights_of(experiment: Experiment<'_>) -> impl Iterator<Item = (&Flight, &Linear)> {
    experiment.stages.iter().map(|stage| match stage {
        Stage::Flight(flight @ Flight { field: Field::Linear(linear), .. }) => (flight, &**linear),
        _ => unreachable!("a state goes through linear flights alone"),
    })
}

#[derive(Clone, Copy)]
struct Path {
    launch: Launch,
    latest: Sight,
    /// The times in this flight at which `unkicked` and `grain` hold, and the stops that it has
    /// seen.
    unkicked_at: f64,
    grain_at: f64,
    stops: usize,
    kicks: f64,
}

/// What some trajectories have done.
pub struct Paths {
    trajectories: usize,
    terms: usize,
    /// The sights of the points and of the anchors, each shaped (output, trajectory, term).
    sights: [Vec<Sight>; 2],
}

impl Paths {
    pub fn follow(
        experiment: Experiment,
        (terms, friction): (&Terms, Friction),
        keys: &[Key],
        watch: &Watch,
    ) -> Result<Self, Stop> {
        let sights_of = |are_anchors: bool| {
            let mut paths = Vec::new();
            for &key in keys {
                for ((point, weight), term) in terms.draw(key).zip(&terms.each) {
                    let launch = if are_anchors { term.launch(key) } else { point };
                    let unkicked = [launch.position, launch.momentum].map(|v| v.0[terms.axis]);
                    let grain = terms.shape(term);
                    let latest =
                        Sight { is_alive: true, weight, unkicked, grain, ..Sight::default() };
                    let (unkicked_at, grain_at, stops, kicks) = Default::default();
                    paths.push(Path { launch, latest, unkicked_at, grain_at, stops, kicks });
                }
            }
            let mut sights = filled(Sight::default(), experiment.outputs() * paths.len())?;
            for (stage, (flight, linear)) in flights_of(experiment).enumerate() {
                let alive: Vec<_> =
                    (0..paths.len()).filter(|&i| paths[i].latest.is_alive).collect();
                let (indices, displacements, pending) = Default::default();
                let mut walk = Walk {
                    flight,
                    along: (linear, terms.axis),
                    stage,
                    friction: (!are_anchors).then_some(friction),
                    paths: &mut paths,
                    sights: &mut sights,
                    indices,
                    displacements,
                    pending,
                };
                let course = flight.course(experiment.model, watch);
                lanes::run(course, &mut alive.into_iter(), &mut walk)?;
                (0..walk.paths.len()).for_each(|index| walk.finish(index));
            }
            Ok::<_, Stop>(sights)
        };
        let sights = [sights_of(false)?, sights_of(true)?];
        Ok(Self { trajectories: keys.len(), terms: terms.each.len(), sights })
    }

    /// The point and the anchor.
    pub fn at(&self, output: usize, trajectory: usize, term: usize) -> [&Sight; 2] {
        let index = (output * self.trajectories + trajectory) * self.terms + term;
        [&self.sights[0][index], &self.sights[1][index]]
    }

    /// The point and the anchor of each trajectory.
    pub fn of_term(&self, output: usize, term: usize) -> impl Iterator<Item = [&Sight; 2]> {
        (0..self.trajectories).map(move |trajectory| self.at(output, trajectory, term))
    }
}

/// The paths in one flight.
struct Walk<'a> {
    flight: &'a Flight,
    along: (&'a Linear, usize),
    stage: usize,
    /// `None` for anchors, because they have no grain.
    friction: Option<Friction>,
    paths: &'a mut [Path],
    sights: &'a mut [Sight],
    indices: Lane<usize>,
    displacements: Displacements,
    pending: Pending,
}

impl Walk<'_> {
    fn keep(&mut self, index: usize, stop: usize, sight: Sight) {
        if stop < self.flight.outputs.len() {
            self.sights[(self.flight.outputs.start + stop) * self.paths.len() + index] = sight;
        }
    }

    /// Takes `unkicked` on alone for a path that was lost, and prepares any path for the next
    /// flight.
    fn finish(&mut self, index: usize) {
        let ((linear, axis), mut path) = (self.along, self.paths[index]);
        let missed = path.stops..self.flight.stops.count();
        path.latest.is_alive &= missed.is_empty();
        if !missed.is_empty() && self.friction.is_some() {
            let mut random = key_in_stage(path.launch.key, self.stage).child(0).preparation();
            for stop in missed {
                let time = self.flight.stops.at(stop);
                for passage in linear.passages(axis, path.unkicked_at, time) {
                    let noise = passage.noise.map(|step| {
                        let normal: f64 = random.sample(StandardNormal);
                        step.map(|part| part * normal)
                    });
                    path.latest.unkicked =
                        plus(passage.moves(path.latest.unkicked), plus(noise[0], noise[1]));
                }
                path.unkicked_at = time;
                self.keep(index, stop, path.latest);
            }
        }
        self.paths[index] = Path { unkicked_at: 0.0, grain_at: 0.0, stops: 0, ..path };
    }

    /// Notes the stops in a lane's flight.
    fn record(&mut self, step: &LoopStep, lane: usize) {
        let (index, along, Flight { stops, outputs, .. }) =
            (self.indices[lane], self.along, self.flight);
        along.0.follow((step, lane), stops, |stop, [position, momentum], _| {
            let (time, is_last, path) =
                (stops.at(stop), stop + 1 == stops.count(), self.paths[index]);
            let displacement = self.displacements.at(along, lane, (stop, time - step.start[lane]));
            let unkicked = minus([position.0[along.1], momentum.0[along.1]], displacement);
            let mut sight = Sight { unkicked, displacement, ..path.latest };
            let is_needed = is_last || (sight.is_kicked && stop < outputs.len());
            if self.friction.is_some() && is_needed {
                let (grain, at, _) =
                    self.pending.applied(lane, along, (sight.grain, path.grain_at));
                sight.grain = unkicked_grain(grain, along, at, time);
            }
            self.keep(index, stop, sight);
            let path = &mut self.paths[index];
            (path.latest.unkicked, path.unkicked_at, path.stops) = (unkicked, time, stop + 1);
            if is_last {
                (path.latest, path.launch.position, path.launch.momentum) =
                    (sight, position, momentum);
            }
        });
    }

    /// White noise has moved `unkicked`, and the lane may be lost before the next stop.
    fn note_noise(&mut self, step: &LoopStep, lane: usize) {
        let ((linear, axis), path) = (self.along, &mut self.paths[self.indices[lane]]);
        if path.stops < self.flight.stops.count() {
            path.unkicked_at = step.start[lane] + step.duration[lane];
            let orbit = self.displacements.unkicked(axis, step, lane);
            path.latest.unkicked = linear.point_at(axis, path.unkicked_at, orbit);
        }
    }

    fn apply_kicks(&mut self, lane: usize) {
        let path = &mut self.paths[self.indices[lane]];
        let (grain, time, kicks) =
            self.pending.applied(lane, self.along, (path.latest.grain, path.grain_at));
        (path.latest.grain, path.grain_at, path.kicks) = (grain, time, path.kicks + kicks);
        self.pending.clear(lane, &grain, path.kicks);
    }
}

impl Process for Walk<'_> {
    type Start = usize;
    const HAS_POSITION: bool = true;

    fn launch(&mut self, lane: usize, index: usize) -> Launch {
        let Path { launch, latest, kicks, .. } = self.paths[index];
        self.indices[lane] = index;
        self.displacements.launch(self.along, lane, latest.displacement);
        self.pending.clear(lane, &latest.grain, kicks);
        Launch { key: key_in_stage(launch.key, self.stage), ..launch }
    }

    /// The free term holds the white noise, so an anchor must not depend on it.
    #[inline(always)]
    fn demands<const N: usize>(
        &mut self,
        _: &Linear,
        _: (&LoopStep, &Lane<f64>),
        _: usize,
    ) -> Demands<'_> {
        Demands { is_quiet: self.friction.is_none(), ..Demands::default() }
    }

    #[inline(always)]
    fn step<const N: usize>(&mut self, step: &LoopStep) -> Result<(), Stop> {
        for lane in step.escaped {
            self.paths[self.indices[lane]].latest.has_escaped = true;
        }
        for lane in step.seen {
            self.record(step, lane);
        }
        let (linear, axis) = self.along;
        self.displacements.fly::<N>(self.along, step);
        if self.friction.is_some() && linear.is_heated(axis) && linear.may_lose() {
            step.live.for_each(|lane| self.note_noise(step, lane));
        }
        if step.jumping.0 == 0 {
            return Ok(());
        }
        self.displacements.kick::<N>(axis, step);
        for lane in step.jumping {
            self.paths[self.indices[lane]].latest.is_kicked = true;
        }
        if let Some(friction) = self.friction {
            self.pending.note::<N>(step, friction).for_each(|lane| self.apply_kicks(lane));
        }
        Ok(())
    }
}
