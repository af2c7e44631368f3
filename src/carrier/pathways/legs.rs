//! Before a flight, each path is divided into legs: one for each route that its elements need.

use super::paths::{LOST, Path, Paths};
use super::readout::Reading;
use super::routing::{KickSource, Route, Router};
use super::weights::Kind;
use super::{Optics, along_z};
use crate::Stop;
use crate::carrier::pair::blend::Blend;
use crate::carrier::pair::proposal::Proposal;
use crate::collision::Model;
use crate::engine::experiment::{Experiment, Field, Flight, key_in_stage};
use crate::engine::pulse::Pulse;
use crate::ensemble::Watch;
use crate::motion::Linear;
use crate::simd::random::{Key, uniform_double};
use crate::state::pair::Pair;
use crate::vector::Vec3;
use num_complex::Complex64;
use std::ops::Range;

/// What all paths share in one flight.
pub struct Setting<'a> {
    pub model: &'a Model,
    pub optics: Optics<'a>,
    pub flight: &'a Flight,
    pub linear: &'a Linear,
    /// The density of the gas, if the flight is free in a uniform one. That has a quicker motion.
    pub uniform: Option<f64>,
    stage: usize,
    /// Whether another stage follows.
    pub goes_on: bool,
    pub latest: Option<&'a Pulse>,
    pub watch: &'a Watch,
}

impl<'a> Setting<'a> {
    pub fn new(
        (Experiment { model, stages }, optics): (Experiment<'a>, Optics<'a>),
        (flight, stage): (&'a Flight, usize),
        latest: Option<&'a Pulse>,
        watch: &'a Watch,
    ) -> Self {
        let Field::Linear(linear) = &flight.field else { panic!("pulses need the position") };
        let is_free = linear.is_plain() && linear.keeps_momentum() && !flight.transit.is_local;
        let uniform = linear.sources.first().filter(|_| is_free).map(|gas| gas.density);
        Self {
            model,
            optics,
            flight,
            linear,
            uniform,
            stage,
            goes_on: stage + 1 < stages.len(),
            latest,
            watch,
        }
    }

    /// The branches of a route as its collisions see them, with the leader first.
    #[inline(always)]
    pub fn pair_of(&self, route: &Route, leader: usize, momentum: Vec3) -> Pair {
        let (first, second) = (&route.branches[leader], &route.branches[1 - leader]);
        Pair {
            midpoint: momentum + along_z(route.offset(leader).1),
            half: along_z(if route.is_local { 0.0 } else { route.half(leader).1 }),
            levels: if self.model.has_levels() { [first.level, second.level] } else { [0; 2] },
            ..Pair::default()
        }
    }
}

/// A route, with the shape that its riders have after the flight, and what they add to the tallies.
pub struct Itinerary {
    pub route: Route,
    pub shape: u32,
    pub readings: Vec<Reading>,
}

#[derive(Clone, Copy)]
pub struct Leg {
    pub path: u32,
    pub itinerary: u32,
    /// The branch that leads, and the chance that it had.
    pub leader: usize,
    pub chance: f64,
    pub blend: Blend,
    pub key: Key,
}

pub struct Legs {
    /// No branch leads more seldom, so that a faint one keeps its relative accuracy.
    least_chance: f64,
    pub itineraries: Vec<Itinerary>,
    /// The legs of each [`Kind`]. Their paths count as lost until they arrive.
    pub by_kind: [Vec<Leg>; Kind::ALL.len()],
}

impl Legs {
    pub fn new(stages: usize) -> Self {
        Self {
            least_chance: 1.0 / (8 + stages) as f64,
            itineraries: vec![],
            by_kind: Default::default(),
        }
    }

    #[cold]
    #[inline(never)]
    fn plan(
        &mut self,
        setting: &Setting,
        (block, shape): (&Paths, u32),
        out: &mut Paths,
    ) -> Range<usize> {
        let Setting { model, optics, flight, linear, latest, .. } = *setting;
        let router =
            Router::new(model, &flight.transit, !linear.sources.is_empty(), &optics.resolution);
        let (elements, first, carried) =
            (block.shape(shape), self.itineraries.len(), linear.carried(flight.stops.count() - 1));
        for route in router.routes_for(elements) {
            let own = route.riders.iter().map(|rider| elements[rider.from]);
            let read = own.clone().enumerate().filter(|_| !flight.outputs.is_empty());
            let readings = read
                .filter_map(|(place, each)| {
                    Reading::of(place, &each, latest, optics.resolution.closed)
                })
                .collect();
            let shape = out.add_shape(own.map(|each| each.carried(carried)));
            self.itineraries.push(Itinerary { route, shape, readings });
        }
        first..self.itineraries.len()
    }

    #[inline(always)]
    pub fn divide(
        &mut self,
        setting: &Setting,
        block: &Paths,
        out: &mut Paths,
    ) -> Result<(), Stop> {
        let (mut known, orders) = (vec![None; block.shapes()], block.orders);
        self.itineraries.clear();
        for path in &block.paths {
            if known[path.shape as usize].is_none() {
                setting.watch.check()?;
                known[path.shape as usize] = Some(self.plan(setting, (block, path.shape), out));
            }
            let (key, old) =
                (key_in_stage(path.key, setting.stage), &block.weights[path.first as usize..]);
            for itinerary in known[path.shape as usize].clone().unwrap_or_default() {
                let (route, first) = (&self.itineraries[itinerary].route, out.weights.len());
                for rider in &route.riders {
                    (0..orders)
                        .for_each(|order| out.weights.push(old[rider.from * orders + order]));
                }
                let weights = &out.weights[first..];
                if weights.iter().all(|&weight| weight == Complex64::ZERO) {
                    continue;
                }
                let mut leg = Leg {
                    path: out.paths.len() as u32,
                    itinerary: itinerary as u32,
                    leader: 0,
                    chance: 1.0,
                    blend: Blend::SHARED,
                    key,
                };
                let kind = match route.kicks {
                    KickSource::Common => Kind::Common,
                    KickSource::Led => {
                        let chance = route
                            .chance(weights, orders)
                            .clamp(self.least_chance, 1.0 - self.least_chance);
                        leg.leader =
                            usize::from(uniform_double(key.child(Key::LEADER).0 as u32) >= chance);
                        leg.chance = [chance, 1.0 - chance][leg.leader];
                        Kind::Led
                    }
                    KickSource::Blended => {
                        let (pair, proposals) =
                            (setting.pair_of(route, 0, path.momentum), setting.optics.proposals);
                        let proposal =
                            proposals.best(setting.model, &pair, setting.uniform.is_some());
                        leg.blend = if let Proposal::Blend(blend) = proposal {
                            blend
                        } else {
                            Blend::default()
                        };
                        Kind::of(proposal)
                    }
                };
                self.by_kind[kind as usize].push(leg);
                out.paths.push(Path { shape: LOST, first: first as u32, ..*path });
            }
        }
        Ok(())
    }
}
