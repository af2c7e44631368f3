//! What a pair's function V has beyond that of a tracer kicked as if it had started at an anchor.
//!
//! A packet much narrower in momentum than the gas takes nearly the same kicks at each of its
//! momenta. Kicks by the anchor's law only carry the free packet along, which needs no pairs. The
//! rest is small, and so is its noise: a path weighs (gain - anchor's law)/proposal.
//!
//! The proposal is an even mixture of the branches' shared law and the anchor's, chosen once for a
//! whole path. No weight can then exceed 2, however many collisions there are.

use super::blend::{self, Blend, Densities};
use super::lanes::{self, Flight, Process};
use super::pair::Pair;
use super::times::{BLOCK, Times};
use crate::Stop;
use crate::collision::{Attempts, Kick, Model};
use crate::ensemble::Watch;
use crate::estimate::curves::Curves;
use crate::simd::math::{at_least, cis, exp};
use crate::simd::random::{Key, Streams};
use crate::simd::{Lane, Mask, Vectors, each_lane};
use crate::vector::Vec3;
use num_complex::Complex64;

/// Adds each pair's weight to its row of `curves`. The pairs take the two laws in turn, so there
/// must be an even number of them.
pub fn run(
    model: &Model,
    anchor: Vec3,
    times: &Times,
    watch: &Watch,
    pairs: impl Iterator<Item = (Pair, Key)>,
    curves: &mut Curves,
) -> Result<(), Stop> {
    let (paths, shifts, halves) = Default::default();
    let mut process = Excess { model, anchor, times, curves, paths, shifts, halves };
    lanes::run(model, times, watch, pairs.zip([false, true].into_iter().cycle()), &mut process)
}

#[derive(Clone, Copy, Default)]
struct Path {
    pair: Pair,
    /// From the midpoint to the anchor. Both take the same kicks, so it never changes.
    to_anchor: Vec3,
    /// For the path so far, up to a common factor.
    densities: Densities,
    phase: f64,
}

struct Excess<'a> {
    model: &'a Model,
    anchor: Vec3,
    times: &'a Times,
    curves: &'a mut Curves,
    paths: Lane<Path>,
    /// Kicks are proposed for the momenta midpoint + shift ± half.
    shifts: Vectors,
    halves: Vectors,
}

impl Process for Excess<'_> {
    /// A pair, and whether the anchor proposes its kicks.
    type Start = ((Pair, Key), bool);

    #[inline(always)]
    fn launch(&mut self, lane: usize, ((pair, key), by_anchor): Self::Start) -> (Vec3, Key) {
        let (to_anchor, zero) = (self.anchor - pair.midpoint, Vec3::default());
        let densities = Densities { gain: Complex64::ONE, branches: 1.0, third: 1.0 };
        self.paths[lane] = Path { pair, to_anchor, densities, phase: 0.0 };
        self.shifts.set(lane, if by_anchor { to_anchor } else { zero });
        self.halves.set(lane, if by_anchor { zero } else { pair.half });
        (pair.midpoint, key)
    }

    #[inline(always)]
    fn attempt(
        &mut self,
        model: &Model,
        live: Mask,
        momenta: &Vectors,
        streams: &mut Streams,
        attempts: &mut Attempts,
    ) -> Result<(), Stop> {
        let mut midpoints = Vectors::default();
        each_lane!(live, |lane| { midpoints.set(lane, momenta.get(lane) + self.shifts.get(lane)) });
        let blends = &Lane([Blend::SHARED; _]);
        let pairs = blend::Pairs { midpoints: &midpoints, halves: &self.halves, blends };
        blend::attempt::<false>(model, live, &pairs, streams, attempts)
    }

    #[inline(always)]
    fn fly(&mut self, lane: usize, flight: Flight) {
        let (path, u) = (&mut self.paths[lane], flight.momentum);
        let Path { pair, densities: Densities { gain, branches, third }, .. } = *path;
        let slope = pair.loss(self.model, u) - self.model.rates().at((u + path.to_anchor).norm());
        let winding = pair.wavevector.dot(u);
        for first in flight.outputs.clone().step_by(BLOCK) {
            let (times, mut real, mut imaginary) =
                (self.times.block(first), [0.0; BLOCK], [0.0; BLOCK]);
            for i in 0..BLOCK {
                let flown = times[i] - flight.start;
                let anchor = third * exp(slope * flown);
                let proposal = at_least((branches + anchor) / 2.0, f64::MIN_POSITIVE);
                let excess = (gain - anchor) * proposal.recip();
                let value = pair.weight * excess * cis(path.phase - winding * flown);
                (real[i], imaginary[i]) = (value.re, value.im);
            }
            self.curves.add_complex(pair.row, first..flight.outputs.end, real, imaginary);
        }
        path.densities.third *= exp(slope * (flight.end - flight.start));
        path.phase -= winding * (flight.end - flight.start);
    }

    #[inline(always)]
    fn jump(&mut self, lane: usize, midpoint: Vec3, kick: &Kick) -> Result<(), Stop> {
        let path = &mut self.paths[lane];
        let anchor = Some(midpoint + path.to_anchor);
        let factors = Densities::of(self.model, kick, midpoint, path.pair.half, anchor)?;
        let Densities { gain, branches, third } = path.densities;
        let (branches, third) = (branches * factors.branches, third * factors.third);
        let scale = at_least(branches + third, f64::MIN_POSITIVE).recip();
        path.densities = Densities {
            gain: gain * factors.gain * scale,
            branches: branches * scale,
            third: third * scale,
        };
        Ok(())
    }
}
