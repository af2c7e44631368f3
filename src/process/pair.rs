//! One element ρ(U + Δ, U - Δ) of the density matrix, as a weighted path of its midpoint U.
//!
//! Over its initial value, the element is a function V with the gain A(U + Δ) A*(U - Δ), where A is
//! the collision's amplitude, the loss [Γ(U + Δ) + Γ(U - Δ)]/2, and the phase rate 2Δ·U/ħ. Kicks
//! may be proposed by any known law: the weight takes gain over proposal at each jump, and
//! exp ∫(proposal rate - loss) dt in flight. The proposals are those of `blend.rs` and
//! `tilted.rs`, and `proposal.rs` chooses between them.

use super::blend::{Blend, Blender, Densities};
use super::lanes::{self, Course, Process, Step};
use super::phases::Phases;
use super::proposal::{Proposal, Proposals};
use super::tilted::{self, Lattices};
use super::times::Times;
use super::traces::Traces;
use crate::Stop;
use crate::collision::{Attempts, Draws, Factors, Model, Tracers, Variates};
use crate::ensemble::Watch;
use crate::estimate::curves::Curves;
use crate::simd::math::{arg, at_least, exp, ln};
use crate::simd::random::{Key, Streams};
use crate::simd::{Lane, Mask, Vectors, stage};
use crate::vector::Vec3;

#[derive(Clone, Copy, Default)]
pub struct Pair {
    pub midpoint: Vec3,
    /// Δ
    pub half: Vec3,
    /// 2Δ/ħ
    pub wavevector: Vec3,
    /// The modulus and the phase of the weight that it starts with.
    pub weight: f64,
    pub phase: f64,
    /// The curve that it adds to.
    pub row: usize,
}

/// [Γ(U + Δ) + Γ(U - Δ)]/2
#[inline(always)]
pub fn losses<const N: usize>(model: &Model, midpoints: &Vectors, halves: &Vectors) -> [f64; N] {
    let first = model.rates::<N>(
        #[inline(always)]
        |i| midpoints.get(i) + halves.get(i),
    );
    let second = model.rates::<N>(
        #[inline(always)]
        |i| midpoints.get(i) - halves.get(i),
    );
    stage!(|i| (first[i] + second[i]) / 2.0)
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
        let mut last = None;
        let choose = |(pair, key): (Pair, Key)| {
            let place = (pair.midpoint, pair.half);
            let known = last.filter(|&(before, _)| before == place);
            let (_, proposal) = *last
                .insert(known.unwrap_or_else(|| (place, self.proposals.best(self.model, &pair))));
            (pair, proposal, key)
        };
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
        let (course, mut pairs) = (Course { model: self.model, times, watch }, pairs.peekable());
        let [mut shared, mut blended, mut tilted] = [vec![], vec![], vec![]];
        // All lanes use one kind of proposal at a time. A bounded number of pairs is sorted at once.
        while pairs.peek().is_some() {
            for (pair, proposal, key) in pairs.by_ref().take(4096) {
                match proposal {
                    Proposal::Tilted => tilted.push((pair, Blend::SHARED, key)),
                    Proposal::Blend(Blend::SHARED) => shared.push((pair, Blend::SHARED, key)),
                    Proposal::Blend(blend) => blended.push((pair, blend, key)),
                }
            }
            Weighted::<SHARED>::run(course, &mut shared, curves, ends)?;
            Weighted::<BLENDED>::run(course, &mut blended, curves, ends)?;
            Weighted::<TILTED>::run(course, &mut tilted, curves, ends)?;
        }
        Ok(())
    }
}

const SHARED: u8 = 0;
const BLENDED: u8 = 1;
const TILTED: u8 = 2;

struct Weighted<'a, const PROPOSAL: u8> {
    model: &'a Model,
    factors: Factors,
    curves: &'a mut Curves,
    ends: &'a mut [Vec3],
    traces: Traces<'a>,
    blender: Blender,
    lattices: Lattices,
    densities: Densities,
    rows: Lane<usize>,
    first_weights: Lane<f64>,
    /// What the modulus of the weight has been multiplied by, or for proposals whose flights change
    /// it, the logarithm of that. And its slope in the present flight.
    growth: Lane<f64>,
    slope: Lane<f64>,
    phases: Phases,
    /// Room for a window.
    imaginary: Lane<f64>,
}

impl<'a, const PROPOSAL: u8> Weighted<'a, PROPOSAL> {
    fn run(
        course: Course<'a>,
        starts: &mut Vec<(Pair, Blend, Key)>,
        curves: &'a mut Curves,
        ends: &'a mut [Vec3],
    ) -> Result<(), Stop> {
        if starts.is_empty() {
            return Ok(());
        }
        let (blender, densities, rows, first_weights, growth, slope, phases) = Default::default();
        let (model, traces) = (course.model, Traces::new(course.times, 2)?);
        let mut process = Self {
            model,
            factors: model.factors(),
            curves,
            ends,
            traces,
            blender,
            lattices: Lattices::default(),
            densities,
            rows,
            first_weights,
            growth,
            slope,
            phases,
            imaginary: Lane::default(),
        };
        lanes::run(course, starts.drain(..), &mut process)
    }

    /// The proposal's rate less the loss. The tilted one has left its rate in `slope`.
    #[inline(always)]
    fn find_slopes<const N: usize>(&mut self, midpoints: &Vectors) {
        let loss = losses::<N>(self.model, midpoints, &self.blender.halves);
        if PROPOSAL == BLENDED {
            let middle = self.model.rates::<N>(
                #[inline(always)]
                |i| midpoints.get(i),
            );
            for i in 0..N {
                self.slope[i] = self.blender.blend(i).density(loss[i], middle[i]);
            }
        }
        for i in 0..N {
            self.slope[i] -= loss[i];
        }
    }

    /// Multiplies the weights of the lanes that jump by gain over proposal.
    #[inline(always)]
    fn jump<const N: usize>(&mut self, step: &Step) -> Result<(), Stop> {
        let (densities, midpoints) = (&mut self.densities, &step.momenta);
        let (kicks, third) =
            ((step.jumping, &step.attempts), (PROPOSAL == BLENDED).then_some(midpoints));
        densities.find::<N>(self.model, kicks, [midpoints, &self.blender.halves], third)?;
        let mut factor: [f64; N] = stage!(|i| {
            self.blender.blend(i).density(densities.branches[i], densities.third[i]).recip()
        });
        if self.factors == Factors::Complex {
            for i in 0..N {
                factor[i] = (densities.gain(i) * factor[i]).norm_sqr().sqrt();
            }
            for i in 0..if self.curves.has_phases { N } else { 0 } {
                let turn = arg(densities.gain(i).re, densities.gain(i).im);
                self.phases.kicked[i] += if step.jumps(i) { turn } else { 0.0 };
            }
        } else {
            for i in 0..N {
                factor[i] *= densities.gain(i).re;
            }
        }
        for i in 0..N {
            let factor = if step.jumps(i) { factor[i] } else { 1.0 };
            self.growth[i] = if PROPOSAL == SHARED {
                // Subnormal numbers are slow.
                if self.growth[i] * factor < 1e-150 { 0.0 } else { self.growth[i] * factor }
            } else {
                self.growth[i]
                    + if factor > 1e-300 { ln(at_least(factor, 1e-300)) } else { f64::NEG_INFINITY }
            };
        }
        Ok(())
    }
}

impl<const PROPOSAL: u8> Process for Weighted<'_, PROPOSAL> {
    type Start = (Pair, Blend, Key);

    #[inline(always)]
    fn launch(&mut self, lane: usize, (pair, blend, key): Self::Start) -> (Vec3, Key) {
        self.blender.set(lane, pair.half, blend);
        self.lattices.launch(lane);
        self.phases.launch(lane, pair.wavevector, pair.wavevector.dot(pair.midpoint), pair.phase);
        (self.rows[lane], self.first_weights[lane]) = (pair.row, pair.weight);
        self.growth[lane] = if PROPOSAL == SHARED { 1.0 } else { 0.0 };
        (pair.midpoint, key)
    }

    #[inline(always)]
    fn draw_variates(&mut self, model: &Model, streams: &mut Streams, variates: &mut [Variates]) {
        match PROPOSAL {
            TILTED => tilted::draw_variates(streams, &mut variates[0]),
            _ => self.blender.draw_variates(model, streams, variates),
        }
    }

    #[inline(always)]
    fn attempt<const N: usize>(
        &mut self,
        model: &Model,
        live: Mask,
        variates: (&[Variates], usize),
        midpoints: Tracers,
        attempts: &mut Attempts,
    ) -> Result<(), Stop> {
        match PROPOSAL {
            SHARED => self.blender.attempt::<N, false>(model, live, variates, midpoints, attempts),
            BLENDED => self.blender.attempt::<N, true>(model, live, variates, midpoints, attempts),
            _ => {
                let law = model.as_gaussian().expect("only such models tilt");
                let (draws, pairs) = (
                    Draws { variates: &variates.0[0], first: variates.1 },
                    [midpoints.momenta, &self.blender.halves],
                );
                tilted::attempt::<N>(
                    law,
                    draws,
                    pairs,
                    &mut self.lattices,
                    attempts,
                    &mut self.slope,
                );
                Ok(())
            }
        }
    }

    #[inline(always)]
    fn step<const N: usize>(&mut self, step: &Step) -> Result<(), Stop> {
        if PROPOSAL != SHARED {
            self.find_slopes::<N>(&step.momenta);
        }
        let Self { curves, rows, first_weights, growth, slope, phases, imaginary, .. } = self;
        self.traces.note(
            step,
            &[[growth, slope], phases.line()],
            #[inline(always)]
            |lane, mut window| {
                let (place, times, weight) =
                    ((rows[lane], window.first), window.times, first_weights[lane]);
                let [moduli, real] = window.planes(0);
                for modulus in moduli.iter_mut() {
                    *modulus = weight * if PROPOSAL == SHARED { *modulus } else { exp(*modulus) };
                }
                if curves.has_moduli {
                    curves.add_moduli(place, moduli);
                }
                if curves.has_phases {
                    phases.turn(lane, times, real, &mut imaginary.0);
                    curves.add_complex(place, moduli, real, &imaginary.0);
                }
                Ok(())
            },
        )?;
        for lane in if self.ends.is_empty() { Mask(0) } else { step.ending } {
            self.ends[self.rows[lane]] = step.momenta.get(lane);
        }
        for i in 0..if PROPOSAL == SHARED { 0 } else { N } {
            self.growth[i] += self.slope[i] * step.duration[i];
        }
        self.phases.step::<N>(step);
        if PROPOSAL == TILTED { Ok(()) } else { self.jump::<N>(step) }
    }
}
