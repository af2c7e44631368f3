//! The weight W of the coherence between a path's two branches: its gain over the law of its kicks.
//!
//! A kick multiplies W by A₁A₂* over the density of that law.

mod multipliers;
mod slopes;

use super::legs::Setting;
use crate::Stop;
use crate::carrier::pair::blend::{Blend, Blender, Densities};
use crate::carrier::pair::proposal::Proposal;
use crate::carrier::pair::tilted::{self, Lattices};
use crate::collision::{Amplitudes, Attempts, Draws, Factors, Model, Tracers, Variates};
use crate::engine::pulse::Transit;
use crate::motion::Linear;
use crate::motion::linear::{Arms, Cloud, Waypoints};
use crate::motion::step::LoopStep;
use crate::simd::math::{at_least, ln};
use crate::simd::random::Streams;
use crate::simd::{Lane, Mask, Vectors, stage};
use crate::state::pair::Pair;
use num_complex::Complex64;

/// What is integrated: ln|W|, the phase of W, and the loss of each branch.
type Exponents<T> = [T; 4];

/// How the rates along a flight are found.
#[derive(Clone, Copy, PartialEq)]
pub enum Integration {
    /// Nothing weighs the path.
    None,
    /// The rates change only at kicks.
    Steady,
    Panels,
    Probes,
}

/// Whose kicks all lanes take. The last three are proposals for a coherence alone.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Common,
    Led,
    Branches,
    WithMidpoint,
    Tilted,
}

impl Kind {
    pub const ALL: [Self; 5] =
        [Self::Common, Self::Led, Self::Branches, Self::WithMidpoint, Self::Tilted];

    #[inline(always)]
    pub fn of(proposal: Proposal) -> Self {
        match proposal {
            Proposal::Tilted => Self::Tilted,
            Proposal::Blend(blend) if blend.midpoint > 0.0 => Self::WithMidpoint,
            Proposal::Blend(_) => Self::Branches,
        }
    }

    #[inline(always)]
    pub fn is_blended(self) -> bool {
        matches!(self, Self::Branches | Self::WithMidpoint)
    }
}

pub struct PathWeights<'a> {
    model: &'a Model,
    linear: &'a Linear,
    transit: &'a Transit,
    is_free: bool,
    factors_of_kicks: Factors,
    pub kind: Kind,
    pub integration: Integration,
    /// The clouds in which something is integrated.
    pub clouds: Vec<Cloud>,
    /// Set if the branches may lie apart in a cloud or under a depth.
    pub arms: Option<Arms>,
    /// It holds Δ and the difference of the levels, for any kind.
    blender: Blender,
    /// The lattices of the tilted proposal, and its rate.
    lattices: Lattices,
    gains: Lane<f64>,
    /// The levels of the branches at first, also in a model whose collisions know none.
    levels: [Lane<u32>; 2],
    /// The part of W that kicks have given: a complex factor, and an exponent.
    factors: [Lane<f64>; 2],
    kicked: Lane<f64>,
    /// What probes have given W, as a complex factor, and the population of each branch.
    corrections: [Lane<f64>; 4],
    exponents: Exponents<Lane<f64>>,
    slopes: Exponents<Lane<f64>>,
    /// The slopes at the ends of the flights, for the probes.
    probed: Exponents<Lane<f64>>,
    /// The probes that each lane has had.
    pub probes: Lane<f64>,
    waypoints: Waypoints,
    densities: Densities,
    amplitudes: [Amplitudes; 2],
    second: (Vectors, Lane<u32>),
}

impl<'a> PathWeights<'a> {
    pub fn new(setting: &Setting<'a>, kind: Kind) -> Self {
        let (model, linear, transit) = (setting.model, setting.linear, &setting.flight.transit);
        let gases = if kind == Kind::Common { &[] } else { &linear.sources[..] };
        let clouds =
            gases.iter().map(|gas| gas.cloud).chain(transit.loss.iter().map(|loss| loss.cloud));
        let clouds: Vec<_> = clouds.flatten().collect();
        let integration = if gases.is_empty() && transit.loss.is_none() {
            Integration::None
        } else if clouds.is_empty() && (gases.is_empty() || linear.keeps_momentum()) {
            Integration::Steady
        } else if transit.probe_rate > 0.0 {
            Integration::Probes
        } else {
            Integration::Panels
        };
        let (blender, levels, factors, exponents, slopes, probes, densities, amplitudes, second) =
            Default::default();
        let (waypoints, (lattices, gains, probed, kicked, corrections)) =
            (linear.waypoints(), Default::default());
        Self {
            model,
            linear,
            transit,
            is_free: setting.uniform.is_some(),
            factors_of_kicks: model.factors(),
            lattices,
            gains,
            probed,
            kicked,
            corrections,
            kind,
            integration,
            clouds,
            arms: (transit.parts_arms && kind != Kind::Led).then(Arms::default),
            blender,
            levels,
            factors,
            exponents,
            slopes,
            probes,
            waypoints,
            densities,
            amplitudes,
            second,
        }
    }

    #[inline(always)]
    pub fn launch(&mut self, lane: usize, pair: &Pair, levels: [u32; 2], blend: Blend) {
        if self.integration == Integration::None {
            return;
        }
        self.blender.set(self.model, lane, pair, blend);
        self.lattices.launch(lane);
        [self.levels[0][lane], self.levels[1][lane]] = levels;
        (self.factors[0][lane], self.factors[1][lane], self.kicked[lane]) = (1.0, 0.0, 0.0);
        if self.integration == Integration::Probes {
            (0..4).for_each(|k| self.corrections[k][lane] = [1.0, 0.0, 1.0, 1.0][k]);
            self.probes[lane] = 0.0;
        }
        (0..4).for_each(|k| (self.exponents[k][lane], self.slopes[k][lane]) = (0.0, 0.0));
    }

    /// The level of a branch now. Two different ones lose their coherence in a transition.
    #[inline(always)]
    fn level(&self, step: &LoopStep, lane: usize, branch: usize) -> u32 {
        let follows =
            self.model.has_levels() && (branch == 0 || self.blender.apart.levels[lane] == 0);
        if follows { step.levels[lane] } else { self.levels[branch][lane] }
    }

    /// The second momentum of lanes that the first leads, along their flights or at the ends.
    #[inline(always)]
    fn find_second<const N: usize>(&mut self, step: &LoopStep, is_along: bool) {
        let momenta = if is_along { &self.waypoints.momenta } else { &step.momenta };
        for i in 0..N {
            self.second.0.set(i, momenta.get(i) - self.blender.apart.halves.get(i) * 2.0);
        }
    }

    #[inline(always)]
    fn multiply(&mut self, lane: usize, factor: Complex64) {
        let [real, imaginary] = &mut self.factors;
        Complex64 { re: real[lane], im: imaginary[lane] } =
            Complex64::new(real[lane], imaginary[lane]) * factor;
    }

    #[inline(always)]
    pub fn draw_variates(
        &mut self,
        model: &Model,
        streams: &mut Streams,
        variates: &mut [Variates],
    ) {
        match self.kind {
            Kind::Common | Kind::Led => model.draw_variates(streams, variates),
            Kind::Branches | Kind::WithMidpoint => {
                self.blender.draw_variates(model, streams, variates)
            }
            Kind::Tilted => tilted::draw_variates(streams, &mut variates[0]),
        }
    }

    #[inline(always)]
    pub fn attempt<const N: usize>(
        &mut self,
        live: Mask,
        variates: (&[Variates], usize),
        tracers: Tracers,
        attempts: &mut Attempts,
    ) -> Result<(), Stop> {
        let Self { model, blender, lattices, gains, .. } = self;
        match self.kind {
            Kind::Common | Kind::Led => model.attempt((N, live), variates, tracers, attempts)?,
            Kind::Branches | Kind::WithMidpoint => {
                blender.attempt::<N, true>(model, live, variates, tracers, attempts)?;
                // Different levels share no transition. Their proposal takes those as a loss.
                for i in 0..N {
                    let is_open = (attempts.rise[i] == 0) | (blender.apart.levels[i] == 0);
                    attempts.size[i] = if is_open { attempts.size[i] } else { 0.0 };
                }
            }
            Kind::Tilted => {
                let (law, pairs) = (
                    model.as_gaussian().expect("only such models tilt"),
                    [tracers.momenta, &blender.apart.halves],
                );
                let draws = Draws { variates: &variates.0[0], first: variates.1 };
                tilted::attempt::<N>(law, draws, pairs, lattices, attempts, gains);
            }
        }
        Ok(())
    }

    /// Takes in the kicks.
    #[inline(always)]
    pub fn jump<const N: usize>(&mut self, step: &LoopStep) -> Result<(), Stop> {
        let (model, jumping, kicks) = (self.model, step.jumping, &step.attempts);
        let factors: [Complex64; N] = if self.kind == Kind::Led {
            if !self.is_free {
                self.find_second::<N>(step, false);
            }
            let ([first, second], (momenta, levels)) = (&mut self.amplitudes, &self.second);
            model.amplitudes((N, jumping), kicks, step.tracers(), first)?;
            model.amplitudes((N, jumping), kicks, Tracers { momenta, levels }, second)?;
            for i in 0..N {
                self.kicked[i] +=
                    if step.jumps(i) { second.exponent[i] - first.exponent[i] } else { 0.0 };
            }
            if self.factors_of_kicks == Factors::One {
                return Ok(());
            }
            stage!(|i| first.factor(i)
                * second.factor(i).conj()
                * at_least(first.factor(i).norm_sqr(), f64::MIN_POSITIVE).recip())
        } else {
            let (densities, third) =
                (&mut self.densities, (self.kind == Kind::WithMidpoint).then_some(&step.momenta));
            densities.find::<N>(
                model,
                (jumping, kicks),
                step.tracers(),
                &self.blender.apart,
                third,
            )?;
            stage!(|i| densities.gain(i)
                * self.blender.blend(i).density(densities.branches[i], densities.third[i]).recip())
        };
        for i in 0..N {
            self.multiply(i, if step.jumps(i) { factors[i] } else { Complex64::ONE });
        }
        self.rescale::<N>(step.live);
        Ok(())
    }

    /// Moves a factor that nears the end of the range of doubles into the exponent.
    #[inline(always)]
    fn rescale<const N: usize>(&mut self, live: Mask) {
        let size = |i: usize| self.factors[0][i].abs() + self.factors[1][i].abs();
        let sizes: [f64; N] = stage!(|i| size(i));
        let is_extreme = |i: usize| (sizes[i] > 1e20) | ((sizes[i] < 1e-20) & (sizes[i] > 0.0));
        if !Mask::any::<N>(is_extreme) {
            return;
        }
        for i in Mask::of::<N>(is_extreme).map(|i| i % N) {
            let is_kept = live.0 >> i & 1 == 1 && sizes[i] > 1e-300;
            self.multiply(i, if is_kept { sizes[i].recip() } else { 0.0 }.into());
            self.kicked[i] += ln(at_least(sizes[i], 1e-300));
        }
    }
}
