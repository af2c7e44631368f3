//! One element ρ(U + Δ, U - Δ) of the density matrix, as a weighted path of its midpoint U.
//!
//! Over its initial value, the element is a function V with the gain A(U + Δ) A*(U - Δ), where A is
//! the collision's amplitude, the loss [Γ(U + Δ) + Γ(U - Δ)]/2, and the phase rate 2Δ·U/ħ. Kicks
//! may be proposed by any known law: the weight takes gain over proposal at each jump, and
//! exp ∫(proposal rate - loss) dt in flight. The proposals are those of `blend.rs` and
//! `tilted.rs`, and `proposal.rs` chooses between them.

use super::blend::{self, Blend};
use super::lanes::{self, Flight, Process};
use super::proposal::{Proposal, Proposals};
use super::tilted;
use super::times::{BLOCK, Times};
use crate::Stop;
use crate::collision::{Attempts, Kick, Model};
use crate::ensemble::Watch;
use crate::estimate::curves::Curves;
use crate::simd::math::{cis, exp, wrapped};
use crate::simd::random::{Key, Streams};
use crate::simd::{Lane, Mask, Vectors};
use crate::vector::Vec3;
use num_complex::Complex64;

#[derive(Clone, Copy, Default)]
pub struct Pair {
    pub midpoint: Vec3,
    /// Δ
    pub half: Vec3,
    /// 2Δ/ħ
    pub wavevector: Vec3,
    pub weight: Complex64,
    /// The curve that it adds to.
    pub row: usize,
}

impl Pair {
    /// [Γ(U + Δ) + Γ(U - Δ)]/2, once the midpoint has come to U.
    #[inline(always)]
    pub fn loss(&self, model: &Model, u: Vec3) -> f64 {
        let rates = model.rates();
        (rates.at((u + self.half).norm()) + rates.at((u - self.half).norm())) / 2.0
    }
}

/// Runs pairs for one model.
#[derive(Clone, Copy)]
pub struct PairRunner<'a> {
    pub model: &'a Model,
    pub proposals: &'a Proposals,
}

impl PairRunner<'_> {
    /// Adds the weight of each pair at each output time to its row of `curves`.
    pub fn run(
        self,
        times: &Times,
        watch: &Watch,
        pairs: impl Iterator<Item = (Pair, Key)>,
        curves: &mut Curves,
    ) -> Result<(), Stop> {
        let choose = |(pair, key)| (pair, self.proposals.best(self.model, &pair), key);
        self.run_with(times, watch, pairs.map(choose), curves, &mut [])
    }

    /// The same for given proposals. Each row that `ends` has gets its pair's last midpoint.
    pub fn run_with(
        self,
        times: &Times,
        watch: &Watch,
        pairs: impl Iterator<Item = (Pair, Proposal, Key)>,
        curves: &mut Curves,
        ends: &mut [Vec3],
    ) -> Result<(), Stop> {
        let (model, mut pairs) = (self.model, pairs.peekable());
        // All lanes use one kind of proposal at a time. A bounded number of pairs is sorted at once.
        while pairs.peek().is_some() {
            let [mut shared, mut blended, mut tilted] = [vec![], vec![], vec![]];
            for (pair, proposal, key) in pairs.by_ref().take(4096) {
                match proposal {
                    Proposal::Tilted => tilted.push((pair, Blend::SHARED, key)),
                    Proposal::Blend(Blend::SHARED) => shared.push((pair, Blend::SHARED, key)),
                    Proposal::Blend(blend) => blended.push((pair, blend, key)),
                }
            }
            Weighted::<SHARED>::run(model, times, watch, shared, curves, ends)?;
            Weighted::<BLENDED>::run(model, times, watch, blended, curves, ends)?;
            Weighted::<TILTED>::run(model, times, watch, tilted, curves, ends)?;
        }
        Ok(())
    }
}

const SHARED: u8 = 0;
const BLENDED: u8 = 1;
const TILTED: u8 = 2;

struct Weighted<'a, const PROPOSAL: u8> {
    model: &'a Model,
    times: &'a Times,
    curves: &'a mut Curves,
    ends: &'a mut [Vec3],
    pairs: Lane<Pair>,
    halves: Vectors,
    blends: Lane<Blend>,
    /// The weight is `Pair::weight` × exp(growth + i phase), times the phase of a free flight. That
    /// one may be so large that it would round away what the kicks add.
    growth: Lane<f64>,
    phase: Lane<f64>,
    /// The rate at which `phase` falls.
    winding: Lane<f64>,
}

impl<'a, const PROPOSAL: u8> Weighted<'a, PROPOSAL> {
    fn run(
        model: &'a Model,
        times: &'a Times,
        watch: &Watch,
        starts: Vec<(Pair, Blend, Key)>,
        curves: &'a mut Curves,
        ends: &'a mut [Vec3],
    ) -> Result<(), Stop> {
        if starts.is_empty() {
            return Ok(());
        }
        let (pairs, halves, blends, growth, phase, winding) = Default::default();
        let mut process =
            Self { model, times, curves, ends, pairs, halves, blends, growth, phase, winding };
        lanes::run(model, times, watch, starts.into_iter(), &mut process)
    }

    /// The proposal's rate less the loss.
    #[inline(always)]
    fn slope(&self, lane: usize, flight: &Flight) -> f64 {
        if PROPOSAL == SHARED {
            return 0.0;
        }
        let (loss, blend) = (self.pairs[lane].loss(self.model, flight.momentum), self.blends[lane]);
        if PROPOSAL == TILTED {
            return flight.rate - loss;
        }
        let rate = self.model.rates().at(flight.momentum.norm());
        f64::from(blend.midpoint) * rate + (f64::from(blend.branches) - 1.0) * loss
    }
}

impl<const PROPOSAL: u8> Process for Weighted<'_, PROPOSAL> {
    type Start = (Pair, Blend, Key);

    #[inline(always)]
    fn launch(&mut self, lane: usize, (pair, blend, key): Self::Start) -> (Vec3, Key) {
        (self.blends[lane], self.winding[lane]) = (blend, 0.0);
        (self.pairs[lane], self.growth[lane], self.phase[lane]) = (pair, 0.0, 0.0);
        self.halves.set(lane, pair.half);
        (pair.midpoint, key)
    }

    #[inline(always)]
    fn attempt(
        &mut self,
        model: &Model,
        live: Mask,
        midpoints: &Vectors,
        streams: &mut Streams,
        attempts: &mut Attempts,
    ) -> Result<(), Stop> {
        let pairs = blend::Pairs { midpoints, halves: &self.halves, blends: &self.blends };
        match PROPOSAL {
            SHARED => blend::attempt::<false>(model, live, &pairs, streams, attempts),
            BLENDED => blend::attempt::<true>(model, live, &pairs, streams, attempts),
            _ => {
                let model = model.collision.directional().expect("only such models tilt");
                tilted::attempt(model, live, midpoints, &self.halves, streams, attempts)
            }
        }
    }

    #[inline(always)]
    fn fly(&mut self, lane: usize, flight: Flight) {
        let Pair { midpoint, wavevector, weight, row, .. } = self.pairs[lane];
        let slope = self.slope(lane, &flight);
        let (free_winding, winding) = (wavevector.dot(midpoint), self.winding[lane]);
        if let Some(end) = self.ends.get_mut(row) {
            *end = flight.momentum;
        }
        let (growth, phase) = (self.growth[lane], self.phase[lane]);
        for first in flight.outputs.clone().step_by(BLOCK) {
            let times = self.times.block(first);
            let (mut scale, mut block) = ([1.0; BLOCK], [0.0; BLOCK]);
            if PROPOSAL != SHARED {
                for i in 0..BLOCK {
                    scale[i] = exp(growth + slope * (times[i] - flight.start));
                }
            }
            if self.curves.has_moduli() {
                let modulus = weight.norm_sqr().sqrt();
                for i in 0..BLOCK {
                    block[i] = modulus * scale[i];
                }
                self.curves.add_moduli(row, first..flight.outputs.end, block);
            }
            if self.curves.has_phases() {
                let mut imaginary = [0.0; BLOCK];
                for i in 0..BLOCK {
                    let kicked = phase - winding * (times[i] - flight.start);
                    let value = weight * cis(kicked - wrapped(free_winding * times[i])) * scale[i];
                    (block[i], imaginary[i]) = (value.re, value.im);
                }
                self.curves.add_complex(row, first..flight.outputs.end, block, imaginary);
            }
        }
        self.growth[lane] += slope * (flight.end - flight.start);
        self.phase[lane] -= winding * (flight.end - flight.start);
    }

    #[inline(always)]
    fn jump(&mut self, lane: usize, midpoint: Vec3, kick: &Kick) -> Result<(), Stop> {
        let pair = &mut self.pairs[lane];
        self.winding[lane] += pair.wavevector.dot(kick.direction) * (self.model.recoil * kick.size);
        if PROPOSAL != TILTED {
            pair.weight *= self.blends[lane].weight(self.model, kick, midpoint, pair.half)?;
            // Subnormal numbers are slow.
            if pair.weight.l1_norm() < 1e-150 {
                pair.weight = Complex64::ZERO;
            }
        }
        Ok(())
    }
}
