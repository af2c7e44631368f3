//! The legs of a block go through one flight in the event loop.

use super::along_z;
use super::legs::{Itinerary, Leg, Legs, Setting};
use super::paths::Paths;
use super::readout::Reader;
use super::weights::{Integration, Kind, PathWeights};
use crate::Stop;
use crate::carrier::sighting::{Observer, Sighting};
use crate::collision::{Attempts, Model, Tracers, Variates};
use crate::engine::experiment::Flight;
use crate::engine::lanes::{self, Course, Process};
use crate::motion::linear::{Demands, PairShares};
use crate::motion::orbit::mapped;
use crate::motion::step::LoopStep;
use crate::motion::{Linear, Motion};
use crate::simd::random::{Streams, exponentials};
use crate::simd::{FEW, LANES, Lane, Mask, Vectors, stage, vectorised};
use crate::state::Launch;
use crate::vector::Vec3;
use num_complex::Complex64;
use std::collections::HashMap;

pub fn fly(
    setting: &Setting,
    legs: &mut Legs,
    block: &mut Paths,
    observer: &mut dyn Observer,
) -> Result<(), Stop> {
    let mut reader = Reader::new(observer, setting.linear, setting.latest);
    let mut course = setting.flight.course(setting.model, setting.watch);
    if setting.uniform.is_some() {
        course = Course { motion: Motion::Free, ..course };
    }
    for (kind, own) in
        Kind::ALL.into_iter().zip(&mut legs.by_kind).filter(|(_, own)| !own.is_empty())
    {
        let (positions, pairs, longest, waits, changed) = Default::default();
        let mut flying = Flying {
            setting,
            itineraries: &legs.itineraries,
            block,
            reader: &mut reader,
            weights: PathWeights::new(setting, kind),
            legs: [own[0]; LANES],
            positions,
            arrivals: Default::default(),
            arrived: 0,
            pairs,
            longest,
            waits,
            changed,
        };
        lanes::run(course, &mut own.drain(..), &mut flying)?;
    }
    reader.tell(true);
    Ok(())
}

/// A lane at a stop, with the point that it flies.
#[derive(Clone, Copy, Default)]
struct Arrival {
    lane: usize,
    stop: usize,
    point: [Vec3; 2],
    energies: Vec3,
}

struct Flying<'a, 'r, 'o> {
    setting: &'a Setting<'a>,
    itineraries: &'r [Itinerary],
    block: &'r mut Paths,
    reader: &'r mut Reader<'a, 'o>,
    weights: PathWeights<'a>,
    legs: [Leg; LANES],
    /// X, in the free motion.
    positions: Vectors,
    /// Arrivals are read out a few at a time, so that their exponentials fill a vector.
    arrivals: [Arrival; FEW],
    arrived: usize,
    pairs: PairShares,
    /// The stride of each lane or the time to its probe, and variates for that time.
    longest: Lane<f64>,
    waits: Lane<f32>,
    /// After a transition, by the shape and the two levels: the new shape, and the elements in it.
    changed: HashMap<(u32, [u32; 2]), (u32, Vec<usize>)>,
}

impl Flying<'_, '_, '_> {
    /// Only the elements with both arms in the level that was left come through a transition.
    #[cold]
    #[inline(never)]
    fn change_level(&mut self, path: usize, [old, new]: [u32; 2]) {
        let (shape, block) = (self.block.paths[path].shape, &mut *self.block);
        let (shape, kept) = self.changed.entry((shape, [old, new])).or_insert_with(|| {
            let elements = block.shape(shape).to_vec();
            let is_kept = |&place: &usize| elements[place].arms.iter().all(|arm| arm.level == old);
            let kept: Vec<_> = (0..elements.len()).filter(is_kept).collect();
            (block.add_shape(kept.iter().map(|&place| elements[place].in_level(new))), kept)
        });
        block.keep(path, kept);
        block.paths[path].shape = *shape;
    }

    /// Reads a lane's elements out at a stop, and hands its path on if that is the last.
    #[inline(always)]
    fn stop_at(
        &mut self,
        step: &LoopStep,
        Arrival { lane, stop, point: [position, momentum], energies }: Arrival,
        factors: [[Complex64; 2]; 2],
    ) {
        let (Setting { model, linear, flight: Flight { stops, outputs, .. }, .. }, leg) =
            (self.setting, &self.legs[lane]);
        let (Itinerary { route, shape, readings }, index) =
            (&self.itineraries[leg.itinerary as usize], leg.path as usize);
        let (path, orders) = (&mut self.block.paths[index], self.block.orders);
        if self.weights.arms.is_some()
            && !linear.holds_arms(stop, ([position, momentum], energies), route.half(0))
        {
            return;
        }
        let (z, u) = mapped(linear.carried(stop), route.offset(leg.leader));
        let (position, momentum) = (position - along_z(z), momentum - along_z(u));
        let factor_of = |place: usize| {
            let [ket, bra] = route.riders[place].branches;
            factors[(ket ^ leg.leader) & 1][(bra ^ leg.leader) & 1]
        };
        let (old, new) = (route.branches[leg.leader].level, step.levels[lane]);
        let level = (model.has_levels() && new != old).then_some(new);
        let weights = &mut self.block.weights[path.first as usize..];
        if stop < outputs.len() {
            let (slot, output) = (path.slot as usize, outputs.start + stop);
            let point =
                Sighting { slot, output, position, momentum, energies, ..Sighting::default() };
            for reading in readings {
                let (factor, mut own) = (factor_of(reading.place), [Complex64::ZERO; 3]);
                (0..orders).for_each(|order| {
                    own[order] = weights[reading.place * orders + order] * factor
                });
                self.reader.add(reading, own, (&point, level), stop);
            }
            self.reader.tell(false);
        }
        if stop + 1 == stops.count() && self.setting.goes_on {
            for place in 0..route.riders.len() {
                let factor = factor_of(place);
                (0..orders).for_each(|order| weights[place * orders + order] *= factor);
            }
            (path.position, path.momentum, path.shape) = (position, momentum, *shape);
            if level.is_some() {
                self.change_level(index, [old, new]);
            }
        }
    }

    #[inline(never)]
    fn read_out(&mut self, step: &LoopStep) {
        const N: usize = FEW;
        let stops = &self.setting.flight.stops;
        vectorised!({
            let lanes: [usize; N] = stage!(|i| self.arrivals[i].lane % LANES);
            let elapsed = stage!(|i| stops.at(self.arrivals[i].stop) - step.start[lanes[i]]);
            let multipliers =
                self.weights.multipliers(lanes, stage!(|i| self.legs[lanes[i]].chance), elapsed);
            for i in 0..std::mem::take(&mut self.arrived) {
                self.stop_at(step, self.arrivals[i], multipliers.table(i));
            }
        });
    }

    #[inline(always)]
    fn arrive(&mut self, step: &LoopStep, arrival: Arrival) {
        (self.arrivals[self.arrived], self.arrived) = (arrival, self.arrived + 1);
        if self.arrived == FEW {
            self.read_out(step);
        }
    }

    #[inline(never)]
    fn record(&mut self, step: &LoopStep) {
        let Setting { linear, flight: Flight { stops, .. }, uniform, .. } = self.setting;
        for lane in step.seen {
            if uniform.is_none() {
                linear.follow((step, lane), stops, |stop, point, energies| {
                    self.arrive(step, Arrival { lane, stop, point, energies })
                });
                continue;
            }
            let (first, momentum) = (self.positions.get(lane), step.momenta.get(lane));
            for stop in step.outputs(lane) {
                let point = [first + momentum * (stops.at(stop) - step.start[lane]), momentum];
                self.arrive(
                    step,
                    Arrival { lane, stop, point, energies: momentum.by_axis(momentum) },
                );
            }
        }
        if self.arrived > 0 {
            self.read_out(step);
        }
    }
}

impl Process for Flying<'_, '_, '_> {
    type Start = Leg;
    const HAS_POSITION: bool = true;

    #[inline(always)]
    fn launch(&mut self, lane: usize, leg: Leg) -> Launch {
        let (path, route) =
            (&self.block.paths[leg.path as usize], &self.itineraries[leg.itinerary as usize].route);
        let (pair, blend) = (self.setting.pair_of(route, leg.leader, path.momentum), leg.blend);
        let levels = [route.branches[leg.leader].level, route.branches[1 - leg.leader].level];
        self.weights.launch(lane, &pair, levels, blend);
        if self.weights.kind.is_blended() {
            let PairShares { half, apart, shares } = &mut self.pairs;
            (half[lane], apart[lane]) =
                (pair.half.0[2].abs() as f32, pair.levels[1].wrapping_sub(pair.levels[0]));
            (shares[0][lane], shares[1][lane]) =
                (blend.midpoint + blend.branches / 2.0, blend.branches / 2.0);
        }
        if let Some(arms) = &mut self.weights.arms {
            self.setting.linear.launch_arms(arms, lane, route.half(0));
        }
        let position = path.position + along_z(route.offset(leg.leader).0);
        self.positions.set(lane, position);
        self.legs[lane] = leg;
        Launch { position, momentum: pair.midpoint, level: pair.levels[0], key: leg.key }
    }

    #[inline(always)]
    fn demands<const N: usize>(
        &mut self,
        linear: &Linear,
        (step, clock): (&LoopStep, &Lane<f64>),
        first: usize,
    ) -> Demands<'_> {
        let pairs = self.weights.kind.is_blended().then_some(&self.pairs);
        let arms = self.weights.arms.as_ref();
        match self.weights.integration {
            Integration::None | Integration::Steady => {
                return Demands { pairs, arms, ..Demands::default() };
            }
            Integration::Panels => {
                linear.strides(N, (step, clock, arms), &self.weights.clouds, &mut self.longest)
            }
            Integration::Probes => {
                let (waits, per_rate) =
                    (self.waits.window::<N>(first), self.setting.flight.transit.probe_rate.recip());
                for i in 0..N {
                    self.longest[i] = if self.weights.probes[i] > 0.0 {
                        f64::from(waits[i]) * per_rate
                    } else {
                        0.0
                    };
                }
            }
        }
        Demands { longest: Some(&self.longest), pairs, arms, is_quiet: false }
    }

    #[inline(always)]
    fn draw_variates(&mut self, model: &Model, streams: &mut Streams, variates: &mut [Variates]) {
        if self.weights.integration == Integration::Probes {
            self.waits = exponentials(&streams.draw());
        }
        if !self.setting.linear.sources.is_empty() {
            self.weights.draw_variates(model, streams, variates);
        }
    }

    #[inline(always)]
    fn attempt<const N: usize>(
        &mut self,
        _: &Model,
        live: Mask,
        variates: (&[Variates], usize),
        tracers: Tracers,
        attempts: &mut Attempts,
    ) -> Result<(), Stop> {
        self.weights.attempt::<N>(live, variates, tracers, attempts)?;
        if let Some(density) = self.setting.uniform {
            (0..N).for_each(|i| attempts.rate[i] *= density);
        }
        Ok(())
    }

    #[inline(always)]
    fn step<const N: usize>(&mut self, step: &LoopStep) -> Result<(), Stop> {
        for lane in step.escaped {
            let (path, first) = (
                &self.block.paths[self.legs[lane].path as usize],
                self.setting.flight.outputs.start,
            );
            self.reader.observer.escaped(path.slot as usize, first + step.next_output(lane));
        }
        let PathWeights { integration, kind, .. } = self.weights;
        if integration != Integration::None {
            self.weights.find_slopes::<N>(step);
        }
        if step.seen.0 != 0 {
            self.record(step);
        }
        for i in 0..if self.setting.uniform.is_some() { N } else { 0 } {
            self.positions.set(i, self.positions.get(i) + step.momenta.get(i) * step.duration[i]);
        }
        if integration == Integration::None {
            return Ok(());
        }
        self.weights.fly::<N>(step);
        if integration == Integration::Probes {
            // The duration has been rounded as this sum is.
            let is_probed: [bool; N] =
                stage!(|i| step.duration[i] >= (step.start[i] + self.longest[i]) - step.start[i]);
            self.weights.probe::<N>(&is_probed);
        }
        if !matches!(kind, Kind::Common | Kind::Tilted) && step.jumping.0 != 0 {
            self.weights.jump::<N>(step)?;
        }
        Ok(())
    }
}
