//! A tracer that pulses have split, as a sum of weighted points of its Wigner function.
//!
//! A pulse is local in X. It takes the element (a, b) to others, with the factor exp(±ikZ) and the
//! recoil ±ħk for each arm that changes its level. Between pulses an element moves as the midpoint
//! of its arms, and collisions weigh it as they weigh a pair.
//!
//! Elements that have taken the same kicks share a *path*, and know only their offsets from its
//! point. So a flight is simulated once for all of them, and those that meet again merge.

mod element;
mod flight;
mod readout;
mod routing;
mod splitting;
mod weights;

use super::pair::proposal::Proposals;
use super::sighting::Observer;
use crate::Stop;
use crate::engine::experiment::{Aperture, Experiment, Stage, key_in_stage};
use crate::engine::pulse::{Pulse, Resolution};
use crate::ensemble::{Member, Watch};
use crate::simd::random::{Key, uniform_double};
use crate::simd::vectorised;
use crate::state::points::Points;
use crate::vector::Vec3;
use element::Element;
use flight::Setting;
use routing::Route;
use splitting::MOST_ELEMENTS;
use std::ops::Range;

/// The trajectories that are held between two stages.
const BLOCK: usize = 2048;

#[derive(Clone)]
struct Path {
    /// Its trajectory's place in the block, row of sums, and key.
    trajectory: usize,
    slot: usize,
    key: Key,
    position: Vec3,
    momentum: Vec3,
    /// It has none once it is lost.
    elements: Range<usize>,
    route: Route,
}

/// Those of a block, in the order of their trajectories.
#[derive(Default)]
struct Paths {
    paths: Vec<Path>,
    elements: Vec<Element>,
}

impl Paths {
    fn clear(&mut self) {
        self.paths.clear();
        self.elements.clear();
    }

    fn start(&mut self, initial: &Points, member: Member) {
        let (launch, first) = (initial.launch(member), self.elements.len());
        self.elements.push(Element::in_level(launch.level));
        self.paths.push(Path {
            trajectory: first,
            slot: member.slot,
            key: launch.key,
            position: launch.position,
            momentum: launch.momentum,
            elements: first..first + 1,
            route: Route::default(),
        });
    }

    fn pass(&mut self, aperture: &Aperture) {
        for path in &mut self.paths {
            let mut kept = path.elements.start;
            for index in path.elements.clone() {
                let element = self.elements[index];
                let passes = element.arms.iter().all(|arm| {
                    let z = if aperture.parts_arms { arm.z } else { element.midpoint().0 };
                    aperture.passes(path.position + along_z(z), path.momentum + along_z(arm.u))
                });
                self.elements[kept] = element;
                kept += usize::from(passes);
            }
            path.elements.end = kept;
        }
    }

    #[inline(always)]
    fn split(
        &self,
        (pulse, stage, is_last): (&Pulse, usize, bool),
        resolution: &Resolution,
        watch: &Watch,
        out: &mut Self,
    ) -> Result<(), Stop> {
        for paths in self.paths.chunk_by(|a, b| a.trajectory == b.trajectory) {
            let start = out.elements.len();
            for path in paths.iter().filter(|path| !path.elements.is_empty()) {
                let (first, own) = (out.elements.len(), &self.elements[path.elements.clone()]);
                pulse.split(own, path.position.0[2], resolution, &mut out.elements);
                out.paths.push(Path { elements: first..out.elements.len(), ..*path });
            }
            if out.elements.len() - start > MOST_ELEMENTS && !is_last {
                watch.check()?;
                let turn = uniform_double(key_in_stage(paths[0].key, stage).child(1).0 as u32);
                splitting::sample(&mut out.elements[start..], turn);
                out.drop_empty(start);
            }
        }
        Ok(())
    }

    /// Among the elements from `start` on, which belong to the last paths.
    fn drop_empty(&mut self, start: usize) {
        let (first, mut kept) =
            (self.paths.partition_point(|path| path.elements.start < start), start);
        for path in &mut self.paths[first..] {
            for index in std::mem::replace(&mut path.elements, kept..kept) {
                self.elements[kept] = self.elements[index];
                kept += usize::from(!self.elements[index].is_empty());
            }
            path.elements.end = kept;
        }
        self.elements.truncate(kept);
    }
}

#[inline(always)]
fn along_z(length: f64) -> Vec3 {
    Vec3([0.0, 0.0, length])
}

/// What an experiment with pulses needs beside its stages.
#[derive(Clone, Copy)]
pub struct Optics<'a> {
    pub resolution: Resolution,
    pub proposals: &'a Proposals,
}

pub fn run(
    (Experiment { model, stages }, optics): (Experiment, Optics),
    initial: &Points,
    members: impl Iterator<Item = Member>,
    observer: &mut dyn Observer,
    watch: &Watch,
) -> Result<(), Stop> {
    let (mut members, mut block, mut next) =
        (members.peekable(), Paths::default(), Paths::default());
    // Sampling after the last pulse would add noise, and spare no growth.
    let last = stages.iter().rposition(|stage| matches!(stage, Stage::Pulse(_)));
    while members.peek().is_some() {
        block.clear();
        members.by_ref().take(BLOCK).for_each(|member| block.start(initial, member));
        let mut latest = None;
        for (index, stage) in stages.iter().enumerate() {
            watch.check()?;
            next.clear();
            match stage {
                Stage::Aperture(aperture) => {
                    block.pass(aperture);
                    continue;
                }
                Stage::Pulse(pulse) => {
                    vectorised!(block.split(
                        (pulse, index, Some(index) == last),
                        &optics.resolution,
                        watch,
                        &mut next
                    ))?;
                    latest = Some(pulse);
                }
                Stage::Flight(flight) => {
                    let setting = Setting { model, flight, optics, latest, stage: index, watch };
                    setting.route(&block, stages.len(), &mut next);
                    setting.fly(&mut next, observer)?;
                }
            }
            std::mem::swap(&mut block, &mut next);
        }
    }
    Ok(())
}
