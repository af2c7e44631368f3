//! One element ρ(U + Δ, U - Δ) of the density matrix, as a weighted path of its midpoint U.
//!
//! Over its initial value, the element is a function V with the gain A(U + Δ) A*(U - Δ), where A is
//! the collision's amplitude, the loss [Γ(U + Δ) + Γ(U - Δ)]/2, and the phase rate 2Δ·U/ħ. Kicks
//! may be proposed by any known law: the weight takes gain over proposal at each jump, and
//! exp ∫(proposal rate - loss) dt in flight. Most kicks of one branch end the coherence
//! of branches far apart, so those take the proposal of `tilted.rs` or, failing that, of `blend.rs`.

use super::blend::{self, Blend};
use super::lanes::{self, Flight, Process};
use super::tilted;
use super::times::{BLOCK, Times};
use crate::Stop;
use crate::collision::{Attempts, Kick, Model};
use crate::ensemble::Watch;
use crate::estimate::curves::Curves;
use crate::simd::math::{cis, exp};
use crate::simd::random::{Key, Streams};
use crate::simd::{Lane, Mask, Vectors};
use crate::table::octaves::Octaves;
use crate::vector::Vec3;
use num_complex::Complex64;
use std::sync::OnceLock;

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

    /// Whether the tilted proposal reaches a given accuracy sooner. A shared kick multiplies the
    /// weight by sech(2wΔ·n), for the gas velocity w along n, so a typical wΔ·n decides. A narrow
    /// cross section limits Δ·n to about 1, and w to the larger of K/2 and the tracer's speed.
    #[inline]
    fn tilts(&self, narrowness: f64, recoil: f64) -> bool {
        let confinement = narrowness * narrowness;
        let half = self.half.dot(self.half).min(confinement.recip());
        let gas = (1.0 - confinement + self.midpoint.dot(self.midpoint) + recoil).min(1.0);
        half * gas > 0.2 * 0.2
    }
}

/// Runs pairs for one model.
pub struct PairRunner<'a> {
    model: &'a Model,
    /// By the cells of |Δ| and |U| in `SIZES`, each found when it is first needed.
    blends: Vec<OnceLock<Blend>>,
}

const SIZES: Octaves = Octaves { offset: 0.5, bits: 1 };
const SIZE_CELLS: usize = 40;

impl<'a> PairRunner<'a> {
    pub fn new(model: &'a Model) -> Self {
        Self { model, blends: vec![OnceLock::new(); SIZE_CELLS * SIZE_CELLS] }
    }

    #[inline]
    fn blend(&self, pair: &Pair) -> Blend {
        let [half, speed] =
            [pair.half, pair.midpoint].map(|v| SIZES.cell(v.norm()).min(SIZE_CELLS - 1));
        if half == 0 || self.model.collision.directional().is_some() {
            return Blend::SHARED;
        }
        let typical = (SIZES.edge(half) + SIZES.edge(half + 1)) / 2.0;
        let best = || Blend::best(self.model, typical, SIZES.edge(speed));
        *self.blends[half * SIZE_CELLS + speed].get_or_init(best)
    }

    /// Adds the weight of each pair at each output time to its row of `curves`.
    pub fn run(
        &self,
        times: &Times,
        watch: &Watch,
        pairs: impl Iterator<Item = (Pair, Key)>,
        curves: &mut Curves,
    ) -> Result<(), Stop> {
        let model = self.model;
        let narrowness = model.collision.directional().map(|model| f64::from(model.narrowness()));
        let mut pairs = pairs.peekable();
        // All lanes use one kind of proposal at a time. A bounded number of pairs is sorted at once.
        while pairs.peek().is_some() {
            let [mut shared, mut blended, mut tilted] = [vec![], vec![], vec![]];
            for (pair, key) in pairs.by_ref().take(4096) {
                let blend = self.blend(&pair);
                let list = match narrowness {
                    Some(narrowness) if pair.tilts(narrowness, model.recoil) => &mut tilted,
                    _ if blend == Blend::SHARED => &mut shared,
                    _ => &mut blended,
                };
                list.push((pair, blend, key));
            }
            Weighted::<SHARED>::run(model, times, watch, shared, curves)?;
            Weighted::<BLENDED>::run(model, times, watch, blended, curves)?;
            Weighted::<TILTED>::run(model, times, watch, tilted, curves)?;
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
    pairs: Lane<Pair>,
    halves: Vectors,
    blends: Lane<Blend>,
    /// The weight is `Pair::weight` × exp(growth + i phase).
    growth: Lane<f64>,
    phase: Lane<f64>,
}

impl<'a, const PROPOSAL: u8> Weighted<'a, PROPOSAL> {
    fn run(
        model: &'a Model,
        times: &'a Times,
        watch: &Watch,
        starts: Vec<(Pair, Blend, Key)>,
        curves: &'a mut Curves,
    ) -> Result<(), Stop> {
        let (pairs, halves, blends, growth, phase) = Default::default();
        let mut process = Self { model, times, curves, pairs, halves, blends, growth, phase };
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
            return f64::from(flight.rate) - loss;
        }
        let rate = self.model.rates().at(flight.momentum.norm());
        f64::from(blend.midpoint) * rate + (f64::from(blend.branches) - 1.0) * loss
    }
}

impl<const PROPOSAL: u8> Process for Weighted<'_, PROPOSAL> {
    type Start = (Pair, Blend, Key);

    #[inline(always)]
    fn launch(&mut self, lane: usize, (pair, blend, key): Self::Start) -> (Vec3, Key) {
        self.blends[lane] = blend;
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
        let Pair { wavevector, weight, row, .. } = self.pairs[lane];
        let slope = self.slope(lane, &flight);
        let winding = wavevector.dot(flight.momentum);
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
                    let value =
                        weight * cis(phase - winding * (times[i] - flight.start)) * scale[i];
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
        if PROPOSAL != TILTED {
            let pair = &mut self.pairs[lane];
            pair.weight *= self.blends[lane].weight(self.model, kick, midpoint, pair.half)?;
            // Subnormal numbers are slow.
            if pair.weight.l1_norm() < 1e-150 {
                pair.weight = Complex64::ZERO;
            }
        }
        Ok(())
    }
}
