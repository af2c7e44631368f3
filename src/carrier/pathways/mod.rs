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
mod legs;
mod paths;
mod readout;
mod routing;
mod sampling;
mod splitting;
mod weights;

use super::pair::proposal::Proposals;
use super::sighting::Observer;
use crate::Stop;
use crate::engine::experiment::{Experiment, Stage};
use crate::engine::pulse::Resolution;
use crate::ensemble::{Member, Watch};
use crate::simd::vectorised;
use crate::state::points::Points;
use crate::vector::Vec3;
use legs::{Legs, Setting};
use paths::Paths;
use splitting::Splitter;

/// The trajectories that are held between two stages.
const BLOCK: usize = 1024;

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
    (experiment, optics): (Experiment, Optics),
    initial: &Points,
    members: impl Iterator<Item = Member>,
    observer: &mut dyn Observer,
    watch: &Watch,
) -> Result<(), Stop> {
    let stages = experiment.stages;
    let is_blind = |stage: &Stage| matches!(stage, Stage::Pulse(pulse) if pulse.ignores_position);
    let orders = if stages.iter().any(is_blind) { 3 } else { 1 };
    let (mut members, mut block, mut next) =
        (members.peekable(), Paths::new(orders), Paths::new(orders));
    // Sampling after the last pulse would add noise, and spare no growth.
    let last = stages.iter().rposition(|stage| matches!(stage, Stage::Pulse(_)));
    let mut legs = Legs::new(stages.len());
    while members.peek().is_some() {
        block.start(initial, members.by_ref().take(BLOCK));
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
                    let splitter = Splitter::new(pulse, &optics.resolution, block.shapes());
                    vectorised!(splitter.run(
                        &block,
                        (index, Some(index) != last),
                        watch,
                        &mut next
                    ))?;
                    latest = Some(pulse);
                }
                Stage::Flight(flight) => {
                    let setting =
                        Setting::new((experiment, optics), (flight, index), latest, watch);
                    vectorised!(legs.divide(&setting, &block, &mut next))?;
                    flight::fly(&setting, &mut legs, &mut next, observer)?;
                }
            }
            std::mem::swap(&mut block, &mut next);
        }
    }
    Ok(())
}
