//! The weight W of the coherence between a path's two branches: its gain over the law of its kicks.
//!
//! A kick multiplies W by A₁A₂* over the density of that law. In flight, ln W grows at the law's rate
//! less (Γ₁ + Γ₂)/2, less i(δ₁ - δ₂), each times the local density. Along an orbit that has no closed
//! form. It is integrated on Gauss panels, or else sampled at the times of a Poisson stream of the
//! rate λ: a product of the factors 1 + z/λ has the mean exp ∫z dt.

use super::routing::Kicks;
use crate::Stop;
use crate::carrier::pair::blend::{Blend, Blender, Densities};
use crate::collision::{Amplitudes, Attempts, Model, Tracers};
use crate::engine::pulse::Transit;
use crate::motion::Linear;
use crate::motion::linear::{Cloud, Event, Points};
use crate::motion::step::Step;
use crate::simd::math::{at_least, at_most, cis, exp, ln};
use crate::simd::{Lane, Mask, Vectors, stage};
use crate::state::pair::Pair;
use num_complex::Complex64;

/// Gauss's four nodes on (0, 1), with their weights.
const NODES: [(f64, f64); 4] = [
    (0.069_431_844_202_973_71, 0.173_927_422_568_726_92),
    (0.330_009_478_207_571_87, 0.326_072_577_431_273_07),
    (0.669_990_521_792_428_1, 0.326_072_577_431_273_07),
    (0.930_568_155_797_026_3, 0.173_927_422_568_726_92),
];
/// The running mean of the probes remembers about so many.
const MEMORY: f64 = 32.0;

/// What is integrated: ln|W|, the phase of W, and the loss of each branch.
type Exponents<T> = [T; 4];

/// How the rates along a flight are found.
#[derive(Clone, Copy, PartialEq)]
pub enum Method {
    /// Nothing weighs the path.
    None,
    /// They change only at kicks.
    Steady,
    Panels,
    Probes,
}

/// The kind of [`Kicks`] that all lanes have.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Common,
    Led,
    Branches,
    WithMidpoint,
}

pub struct Weights<'a> {
    model: &'a Model,
    linear: &'a Linear,
    transit: &'a Transit,
    pub kind: Kind,
    pub method: Method,
    /// The clouds in which something is integrated.
    pub clouds: Vec<Cloud>,
    /// It holds Δ and the difference of the levels, for any kind.
    pub blender: Blender,
    /// The levels of the branches at first, also in a model whose collisions know none.
    levels: [Lane<u32>; 2],
    /// The part of W that kicks and probes have given.
    factors: [Lane<f64>; 2],
    exponents: Exponents<Lane<f64>>,
    slopes: Exponents<Lane<f64>>,
    /// The probes that each lane has had.
    pub probes: Lane<f64>,
    points: Points,
    densities: Densities,
    amplitudes: [Amplitudes; 2],
    second: (Vectors, Lane<u32>),
}

impl<'a> Weights<'a> {
    pub fn new(model: &'a Model, linear: &'a Linear, transit: &'a Transit, kind: Kind) -> Self {
        let gases = if kind == Kind::Common { &[] } else { &linear.sources[..] };
        let clouds =
            gases.iter().map(|gas| gas.cloud).chain(transit.loss.iter().map(|loss| loss.cloud));
        let clouds: Vec<_> = clouds.flatten().collect();
        let method = if gases.is_empty() && transit.loss.is_none() {
            Method::None
        } else if clouds.is_empty() && (gases.is_empty() || linear.keeps_momentum()) {
            Method::Steady
        } else if transit.probe_rate > 0.0 {
            Method::Probes
        } else {
            Method::Panels
        };
        let (blender, levels, factors, exponents, slopes, probes, densities, amplitudes, second) =
            Default::default();
        let points = linear.points();
        Self {
            model,
            linear,
            transit,
            kind,
            method,
            clouds,
            blender,
            levels,
            factors,
            exponents,
            slopes,
            probes,
            points,
            densities,
            amplitudes,
            second,
        }
    }

    #[inline(always)]
    pub fn launch(&mut self, lane: usize, pair: &Pair, levels: [u32; 2], blend: Blend) {
        self.blender.set(self.model, lane, pair, blend);
        [self.levels[0][lane], self.levels[1][lane]] = levels;
        (self.factors[0][lane], self.factors[1][lane], self.probes[lane]) = (1.0, 0.0, 0.0);
        (0..4).for_each(|k| (self.exponents[k][lane], self.slopes[k][lane]) = (0.0, 0.0));
    }

    /// The level of a branch now. Two different ones lose their coherence in a transition.
    #[inline(always)]
    fn level(&self, step: &Step, lane: usize, branch: usize) -> u32 {
        let follows =
            self.model.has_levels() && (branch == 0 || self.blender.apart.levels[lane] == 0);
        if follows { step.levels[lane] } else { self.levels[branch][lane] }
    }

    /// The second branch of lanes that the first leads, at these momenta of the first.
    #[inline(always)]
    fn find_second<const N: usize>(&mut self, step: &Step, momenta: Option<&Vectors>) {
        let momenta = momenta.unwrap_or(&self.points.momenta);
        for i in 0..N {
            self.second.0.set(i, momenta.get(i) - self.blender.apart.halves.get(i) * 2.0);
        }
        for i in 0..if self.model.has_levels() { N } else { 0 } {
            self.second.1[i] = self.level(step, i, 1);
        }
    }

    /// Adds `weight` times the slopes of the exponents, after this share of the flights.
    #[inline(always)]
    fn add_slopes<const N: usize>(
        &mut self,
        step: &Step,
        (share, weight): (f64, f64),
        sums: &mut Exponents<[f64; N]>,
    ) {
        self.linear.trace(N, step, share, &mut self.points);
        if self.kind == Kind::Led {
            self.find_second::<N>(step, None);
        }
        let (model, Points { positions, momenta, .. }) = (self.model, &self.points);
        for gas in if self.kind == Kind::Common { &[] } else { &self.linear.sources[..] } {
            let Event::Collision(only) = gas.event else { continue };
            let [growth, shift] = if self.kind == Kind::Led {
                let (others, levels) = &self.second;
                let first = model.flights_among::<N>(
                    only,
                    #[inline(always)]
                    |i| momenta.get(i),
                    |i| step.levels[i],
                );
                let second = model.flights_among::<N>(
                    only,
                    #[inline(always)]
                    |i| others.get(i),
                    |i| levels[i],
                );
                [
                    stage!(|i| (first.total(i) - second.total(i)) / 2.0),
                    stage!(|i| first.shift[i] - second.shift[i]),
                ]
            } else {
                let midpoints = Tracers { momenta, levels: &step.levels };
                self.blender.slopes::<N>((model, only), midpoints, self.kind == Kind::WithMidpoint)
            };
            let local =
                if let Some(cloud) = &gas.cloud { cloud.densities(positions) } else { [1.0; N] };
            for i in 0..N {
                let density = weight * gas.density * local[i];
                (sums[0][i], sums[1][i]) =
                    (sums[0][i] + density * growth[i], sums[1][i] - density * shift[i]);
            }
        }
        if let Some(loss) = &self.transit.loss {
            let local =
                if let Some(cloud) = &loss.cloud { cloud.densities(positions) } else { [1.0; N] };
            for (branch, sums) in sums[2..].iter_mut().enumerate() {
                for i in 0..N {
                    sums[i] += weight * local[i] * loss.rates[self.level(step, i, branch) as usize];
                }
            }
        }
    }

    /// Finds the mean slopes of the flights. With probes it gives those at their ends, and leaves
    /// the running means as they are.
    #[inline(always)]
    pub fn find_slopes<const N: usize>(&mut self, step: &Step) -> Exponents<[f64; N]> {
        let nodes: &[_] = match self.method {
            Method::None => &[],
            Method::Steady | Method::Probes => &[(1.0, 1.0)],
            Method::Panels => &NODES,
        };
        let mut sums = [[0.0; N]; 4];
        for &node in nodes {
            self.add_slopes::<N>(step, node, &mut sums);
        }
        if matches!(self.method, Method::Steady | Method::Panels) {
            self.slopes
                .iter_mut()
                .zip(&sums)
                .for_each(|(own, sums)| own[..N].copy_from_slice(sums));
        }
        sums
    }

    /// Follows the flights to their ends.
    #[inline(always)]
    pub fn fly<const N: usize>(&mut self, step: &Step) {
        for (exponents, slopes) in self.exponents.iter_mut().zip(&self.slopes) {
            (0..N).for_each(|i| exponents[i] += slopes[i] * step.duration[i]);
        }
    }

    /// The lanes that end at a probe take what their running means have missed of the `slopes` there.
    /// The first probe comes at once, and only starts those means.
    #[inline(always)]
    pub fn probe<const N: usize>(&mut self, is_probed: &[bool; N], slopes: &Exponents<[f64; N]>) {
        let per_rate = self.transit.probe_rate.recip();
        for i in 0..N {
            let missed: Exponents<f64> = std::array::from_fn(|k| {
                if is_probed[i] { slopes[k][i] - self.slopes[k][i] } else { 0.0 }
            });
            let excess = Complex64::new(missed[0] - (missed[2] + missed[3]) / 2.0, missed[1]);
            self.multiply(i, excess * if self.probes[i] > 0.0 { per_rate } else { 0.0 } + 1.0);
            self.probes[i] += if is_probed[i] { 1.0 } else { 0.0 };
            let share = at_most(at_least(self.probes[i], 1.0), MEMORY).recip();
            (0..4).for_each(|k| self.slopes[k][i] += share * missed[k]);
        }
    }

    #[inline(always)]
    fn multiply(&mut self, lane: usize, factor: Complex64) {
        let [real, imaginary] = &mut self.factors;
        Complex64 { re: real[lane], im: imaginary[lane] } =
            Complex64::new(real[lane], imaginary[lane]) * factor;
    }

    /// Branches in different levels share no transition. Their proposal has none, and takes them as a loss.
    #[inline(always)]
    pub fn forbid_transitions<const N: usize>(&self, attempts: &mut Attempts) {
        for i in 0..N {
            let is_open = (attempts.rise[i] == 0) | (self.blender.apart.levels[i] == 0);
            attempts.size[i] = if is_open { attempts.size[i] } else { 0.0 };
        }
    }

    /// Takes in the kicks.
    #[inline(always)]
    pub fn jump<const N: usize>(&mut self, step: &Step) -> Result<(), Stop> {
        let (model, jumping, kicks) = (self.model, step.jumping, &step.attempts);
        let factors: [Complex64; N] = if self.kind == Kind::Led {
            self.find_second::<N>(step, Some(&step.momenta));
            let ([first, second], (momenta, levels)) = (&mut self.amplitudes, &self.second);
            model.amplitudes((N, jumping), kicks, step.tracers(), first)?;
            model.amplitudes((N, jumping), kicks, Tracers { momenta, levels }, second)?;
            for i in 0..N {
                self.exponents[0][i] +=
                    if step.jumps(i) { second.exponent[i] - first.exponent[i] } else { 0.0 };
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
        Ok(())
    }

    /// Moves a factor that nears the end of the range of doubles into the exponent.
    #[inline(always)]
    pub fn rescale<const N: usize>(&mut self, live: Mask) {
        let size = |i: usize| self.factors[0][i].abs() + self.factors[1][i].abs();
        let sizes: [f64; N] = stage!(|i| size(i));
        let is_extreme = |i: usize| (sizes[i] > 1e20) | ((sizes[i] < 1e-20) & (sizes[i] > 0.0));
        if !Mask::any::<N>(is_extreme) {
            return;
        }
        for i in Mask::of::<N>(is_extreme).map(|i| i % N) {
            let is_kept = live.0 >> i & 1 == 1 && sizes[i] > 1e-300;
            self.multiply(i, if is_kept { sizes[i].recip() } else { 0.0 }.into());
            self.exponents[0][i] += ln(at_least(sizes[i], 1e-300));
        }
    }

    /// What an element has been multiplied by, this long into a lane's flight, by the branches of its
    /// ket and its bra. The kicks of a leader stand for a mixture of both branches' laws, in which
    /// the second has the density |W|².
    #[inline(always)]
    pub fn factors(&self, lane: usize, kicks: Kicks, elapsed: f64) -> [[Complex64; 2]; 2] {
        if self.method == Method::None {
            return [[Complex64::ONE; 2]; 2];
        }
        let [growth, phase, first, second] =
            std::array::from_fn(|k| self.exponents[k][lane] + self.slopes[k][lane] * elapsed);
        let turn = if phase == 0.0 { Complex64::ONE } else { cis(phase) };
        let weight = Complex64::new(self.factors[0][lane], self.factors[1][lane])
            * turn
            * exp(at_most(growth, 200.0));
        let (mut own, mut both) = ([weight.re; 2], weight);
        if let Kicks::Led(chance) = kicks {
            let per_mixture = (chance + (1.0 - chance) * weight.norm_sqr()).recip();
            (own, both) = ([per_mixture, per_mixture * weight.norm_sqr()], weight * per_mixture);
        }
        if self.transit.loss.is_some() {
            (own, both) = (
                [own[0] * exp(-first), own[1] * exp(-second)],
                both * exp(-(first + second) / 2.0),
            );
        }
        [[own[0].into(), both], [both.conj(), own[1].into()]]
    }
}
