//! The paths of a block go through one flight in the event loop.

use super::element::Element;
use super::readout::Readout;
use super::routing::{Kicks, Router};
use super::weights::{Kind, Method, Weights};
use super::{Optics, Path, Paths, along_z};
use crate::Stop;
use crate::carrier::pair::blend::Blend;
use crate::carrier::pair::proposal::Proposal;
use crate::carrier::sighting::{Observer, Sighting};
use crate::collision::{Attempts, Model, Tracers, Variates};
use crate::engine::experiment::{Field, Flight, key_in_stage};
use crate::engine::lanes::{self, Process};
use crate::engine::pulse::Pulse;
use crate::ensemble::Watch;
use crate::motion::Linear;
use crate::motion::linear::{Demands, Pairs};
use crate::motion::orbit::mapped;
use crate::motion::step::Step;
use crate::simd::random::{Streams, exponentials};
use crate::simd::{Lane, Mask, stage, vectorised};
use crate::state::Launch;
use crate::state::pair::Pair;
use crate::vector::Vec3;
use std::ops::Range;

#[derive(Clone, Copy)]
pub struct Setting<'a> {
    pub model: &'a Model,
    pub flight: &'a Flight,
    pub optics: Optics<'a>,
    pub latest: Option<&'a Pulse>,
    pub stage: usize,
    pub watch: &'a Watch,
}

impl<'a> Setting<'a> {
    fn linear(&self) -> &'a Linear {
        let Field::Linear(linear) = &self.flight.field else { panic!("pulses need the position") };
        linear
    }

    /// Divides each path into those that the flight needs.
    pub fn route(&self, block: &Paths, stages: usize, out: &mut Paths) {
        let transit = (&self.flight.transit, !self.linear().sources.is_empty());
        let mut router = Router::new(self.model, transit, &self.optics.resolution, stages);
        vectorised!(for path in &block.paths {
            let key = key_in_stage(path.key, self.stage);
            router.divide(path, &block.elements[path.elements.clone()], key, out);
        });
    }

    /// The branches of a path as its collisions see them.
    #[inline(always)]
    fn pair_of(&self, Path { route, momentum, .. }: &Path) -> Pair {
        let [first, second] = route.branches;
        Pair {
            midpoint: *momentum + along_z(route.offset().1),
            half: along_z((first.u - second.u) / 2.0),
            levels: if self.model.has_levels() { [first.level, second.level] } else { [0; 2] },
            ..Pair::default()
        }
    }

    /// Probes must follow a rate that is known before the run, so they take the branches' own kicks.
    fn blend_for(&self, path: &Path) -> Blend {
        let best = || self.optics.proposals.best(self.model, &self.pair_of(path), false);
        match (self.flight.transit.probe_rate == 0.0).then(best) {
            Some(Proposal::Blend(blend)) => blend,
            _ => Blend::SHARED,
        }
    }

    pub fn fly(self, block: &mut Paths, observer: &mut dyn Observer) -> Result<(), Stop> {
        const KINDS: [Kind; 4] = [Kind::Common, Kind::Led, Kind::Branches, Kind::WithMidpoint];
        let mut starts: [Vec<_>; 4] = Default::default();
        for (index, path) in block.paths.iter().enumerate() {
            let (kind, blend) = match path.route.kicks {
                Kicks::Common => (Kind::Common, Blend::SHARED),
                Kicks::Led(_) => (Kind::Led, Blend::SHARED),
                Kicks::Blended => match self.blend_for(path) {
                    blend if blend.midpoint > 0.0 => (Kind::WithMidpoint, blend),
                    blend => (Kind::Branches, blend),
                },
            };
            starts[kind as usize].push((index, blend));
        }
        let (linear, transit) = (self.linear(), &self.flight.transit);
        let mut readout =
            Readout::new(observer, linear, self.latest, self.optics.resolution.closed);
        for (kind, starts) in KINDS.into_iter().zip(starts).filter(|(_, starts)| !starts.is_empty())
        {
            let (paths, pairs, longest, waits) = Default::default();
            let weights = Weights::new(self.model, linear, transit, kind);
            let elements = std::array::from_fn(|_| 0..0);
            let mut flying = Flying {
                setting: self,
                block,
                readout: &mut readout,
                weights,
                paths,
                elements,
                pairs,
                longest,
                waits,
            };
            lanes::run(
                self.flight.course(self.model, self.watch),
                &mut starts.into_iter(),
                &mut flying,
            )?;
        }
        readout.tell(true);
        Ok(())
    }
}

struct Flying<'a, 'r, 'o> {
    setting: Setting<'a>,
    block: &'r mut Paths,
    readout: &'r mut Readout<'a, 'o>,
    weights: Weights<'a>,
    /// The path of each lane, and its elements. It gets them back if it survives.
    paths: Lane<usize>,
    elements: [Range<usize>; crate::simd::LANES],
    pairs: Pairs,
    /// The stride of each lane or the time to its probe, and variates for that time.
    longest: Lane<f64>,
    waits: Lane<f32>,
}

impl Flying<'_, '_, '_> {
    #[inline(always)]
    fn is_blended(&self) -> bool {
        matches!(self.weights.kind, Kind::Branches | Kind::WithMidpoint)
    }

    /// Reads a lane's elements out at a stop, and keeps them if that is the last.
    #[inline(always)]
    fn stop_at(
        &mut self,
        (step, lane): (&Step, usize),
        stop: usize,
        [position, momentum]: [Vec3; 2],
        energies: Vec3,
    ) {
        let (Flight { stops, outputs, .. }, linear) = (self.setting.flight, self.setting.linear());
        let (path, carried) = (&mut self.block.paths[self.paths[lane]], linear.carried(stop));
        let (z, u) = mapped(carried, path.route.offset());
        let (position, momentum) = (position - along_z(z), momentum - along_z(u));
        let point = Sighting {
            slot: path.slot,
            output: outputs.start + stop,
            position,
            momentum,
            energies,
            ..Sighting::default()
        };
        let factors =
            self.weights.factors(lane, path.route.kicks, stops.at(stop) - step.start[lane]);
        let first_level =
            if self.setting.model.has_levels() { path.route.branches[0].level } else { 0 };
        let (new_level, is_last) = (
            (step.levels[lane] != first_level).then_some(step.levels[lane]),
            stop + 1 == stops.count(),
        );
        for old in &mut self.block.elements[self.elements[lane].clone()] {
            let mut element = Element { arms: old.arms.map(|arm| arm.carried(carried)), ..*old };
            element
                .scale(factors[usize::from(old.branches[0] & 1)][usize::from(old.branches[1] & 1)]);
            // An arm in another level has not come through the transition, and its weight is 0.
            element.arms.iter_mut().for_each(|arm| arm.level = new_level.unwrap_or(arm.level));
            if stop < outputs.len() {
                self.readout.add(&element, &point, stop);
            }
            if is_last {
                *old = element;
            }
        }
        self.readout.tell(false);
        if is_last {
            (path.position, path.momentum, path.elements) =
                (position, momentum, self.elements[lane].clone());
        }
    }

    #[inline(never)]
    fn record(&mut self, step: &Step) {
        let (linear, stops) = (self.setting.linear(), &self.setting.flight.stops);
        vectorised!(for lane in step.seen {
            linear.follow(
                (step, lane),
                stops,
                #[inline(always)]
                |stop, point, energies| self.stop_at((step, lane), stop, point, energies),
            );
        });
    }
}

impl Process for Flying<'_, '_, '_> {
    type Start = (usize, Blend);
    const HAS_POSITION: bool = true;

    #[inline(always)]
    fn launch(&mut self, lane: usize, (index, blend): Self::Start) -> Launch {
        let path = &mut self.block.paths[index];
        (self.paths[lane], self.elements[lane]) = (index, std::mem::take(&mut path.elements));
        let (pair, levels) =
            (self.setting.pair_of(path), path.route.branches.map(|each| each.level));
        self.weights.launch(lane, &pair, levels, blend);
        let Pairs { half, apart, shares } = &mut self.pairs;
        (half[lane], apart[lane]) =
            (pair.half.0[2].abs() as f32, pair.levels[1].wrapping_sub(pair.levels[0]));
        (shares[0][lane], shares[1][lane]) =
            (blend.midpoint + blend.branches / 2.0, blend.branches / 2.0);
        Launch {
            position: path.position + along_z(path.route.offset().0),
            momentum: pair.midpoint,
            level: pair.levels[0],
            key: key_in_stage(path.key, self.setting.stage),
        }
    }

    #[inline(always)]
    fn demands<const N: usize>(
        &mut self,
        linear: &Linear,
        step: &Step,
        first: usize,
    ) -> Demands<'_> {
        let pairs = self.is_blended().then_some(&self.pairs);
        match self.weights.method {
            Method::None | Method::Steady => return Demands { longest: None, pairs },
            Method::Panels => linear.strides(N, step, &self.weights.clouds, &mut self.longest),
            Method::Probes => {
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
        Demands { longest: Some(&self.longest), pairs }
    }

    #[inline(always)]
    fn draw_variates(&mut self, model: &Model, streams: &mut Streams, variates: &mut [Variates]) {
        if self.weights.method == Method::Probes {
            self.waits = exponentials(&streams.draw());
        }
        if self.is_blended() {
            self.weights.blender.draw_variates(model, streams, variates);
        } else if !self.setting.linear().sources.is_empty() {
            model.draw_variates(streams, variates);
        }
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
        if !self.is_blended() {
            return model.attempt((N, live), variates, tracers, attempts);
        }
        self.weights.blender.attempt::<N, true>(model, live, variates, tracers, attempts)?;
        self.weights.forbid_transitions::<N>(attempts);
        Ok(())
    }

    #[inline(always)]
    fn step<const N: usize>(&mut self, step: &Step) -> Result<(), Stop> {
        for lane in step.escaped {
            let output = self.setting.flight.outputs.start + step.next_output(lane);
            self.readout.observer.escaped(self.block.paths[self.paths[lane]].slot, output);
        }
        let slopes = self.weights.find_slopes::<N>(step);
        if step.seen.0 != 0 {
            self.record(step);
        }
        if self.weights.method == Method::None {
            return Ok(());
        }
        self.weights.fly::<N>(step);
        if self.weights.method == Method::Probes {
            // The duration has been rounded as this sum is.
            let is_probed: [bool; N] =
                stage!(|i| step.duration[i] >= (step.start[i] + self.longest[i]) - step.start[i]);
            self.weights.probe::<N>(&is_probed, &slopes);
        }
        if self.weights.kind != Kind::Common && step.jumping.0 != 0 {
            self.weights.jump::<N>(step)?;
        }
        self.weights.rescale::<N>(step.live);
        Ok(())
    }
}
