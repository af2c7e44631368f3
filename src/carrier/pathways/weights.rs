//! The weight W of the coherence between a path's two branches: its gain over the law of its kicks.
//!
//! A kick multiplies W by A₁A₂* over the density of that law. In flight, ln W grows at the law's rate
//! less (Γ₁ + Γ₂)/2, less i(δ₁ - δ₂), each times the local density. Along an orbit that has no closed
//! form. It is integrated on Gauss panels, or else sampled at the times of a Poisson stream of the
//! rate λ: a product of the factors 1 + z/λ has the mean exp ∫z dt.

use super::legs::Setting;
use crate::Stop;
use crate::carrier::pair::blend::{Blend, Blender, Densities};
use crate::carrier::pair::proposal::Proposal;
use crate::carrier::pair::tilted::{self, Lattices};
use crate::collision::{Amplitudes, Attempts, Draws, Factors, Model, Tracers, Variates};
use crate::engine::pulse::Transit;
use crate::motion::Linear;
use crate::motion::linear::{Cloud, Event, Points};
use crate::motion::step::Step;
use crate::simd::math::{at_least, at_most, cis, exp, ln};
use crate::simd::random::Streams;
use crate::simd::{LANES, Lane, Mask, Vectors, stage};
use crate::state::pair::Pair;
use num_complex::Complex64;

/// Gauss's four nodes on (0, 1), with their weights.
const NODES: [(f64, f64); 4] = [
    (0.069_431_844_202_973_71, 0.173_927_422_568_726_92),
    (0.330_009_478_207_571_87, 0.326_072_577_431_273_07),
    (0.669_990_521_792_428_1, 0.326_072_577_431_273_07),
    (0.930_568_155_797_026_3, 0.173_927_422_568_726_92),
];
/// A larger ln|W| counts as this one, so that squares stay in range.
const LARGEST: f64 = 200.0;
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

pub struct Weights<'a> {
    model: &'a Model,
    linear: &'a Linear,
    transit: &'a Transit,
    is_free: bool,
    factors_of_kicks: Factors,
    pub kind: Kind,
    pub method: Method,
    /// The clouds in which something is integrated.
    pub clouds: Vec<Cloud>,
    /// It holds Δ and the difference of the levels, for any kind.
    blender: Blender,
    /// Those of the tilted proposal, and its rate.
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
    points: Points,
    densities: Densities,
    amplitudes: [Amplitudes; 2],
    second: (Vectors, Lane<u32>),
}

impl<'a> Weights<'a> {
    pub fn new(setting: &Setting<'a>, kind: Kind) -> Self {
        let (model, linear, transit) = (setting.model, setting.linear, &setting.flight.transit);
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
        let (points, (lattices, gains, probed, kicked, corrections)) =
            (linear.points(), Default::default());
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
        if self.method == Method::None {
            return;
        }
        self.blender.set(self.model, lane, pair, blend);
        self.lattices.launch(lane);
        [self.levels[0][lane], self.levels[1][lane]] = levels;
        (self.factors[0][lane], self.factors[1][lane], self.kicked[lane]) = (1.0, 0.0, 0.0);
        if self.method == Method::Probes {
            (0..4).for_each(|k| self.corrections[k][lane] = [1.0, 0.0, 1.0, 1.0][k]);
            self.probes[lane] = 0.0;
        }
        (0..4).for_each(|k| (self.exponents[k][lane], self.slopes[k][lane]) = (0.0, 0.0));
    }

    /// The level of a branch now. Two different ones lose their coherence in a transition.
    #[inline(always)]
    fn level(&self, step: &Step, lane: usize, branch: usize) -> u32 {
        let follows =
            self.model.has_levels() && (branch == 0 || self.blender.apart.levels[lane] == 0);
        if follows { step.levels[lane] } else { self.levels[branch][lane] }
    }

    /// The second momentum of lanes that the first leads, along their flights or at the ends.
    #[inline(always)]
    fn find_second<const N: usize>(&mut self, step: &Step, is_along: bool) {
        let momenta = if is_along { &self.points.momenta } else { &step.momenta };
        for i in 0..N {
            self.second.0.set(i, momenta.get(i) - self.blender.apart.halves.get(i) * 2.0);
        }
    }

    /// The slopes of ln|W| and of minus its phase, in the species that `only` selects.
    #[inline(always)]
    fn slopes_among<const N: usize>(
        &self,
        only: u32,
        Tracers { momenta, levels }: Tracers,
    ) -> [[f64; N]; 2] {
        if self.kind != Kind::Led {
            let (gas, with_midpoint) = ((self.model, only), self.kind == Kind::WithMidpoint);
            let [growth, shift] =
                self.blender.slopes::<N>(gas, Tracers { momenta, levels }, with_midpoint);
            return [stage!(|i| growth[i] + self.gains[i]), shift];
        }
        let (model, (others, other_levels)) = (self.model, &self.second);
        if self.transit.is_local {
            let apart =
                model.differences_among::<N>(only, Tracers { momenta, levels }, other_levels);
            return [stage!(|i| apart.total(i) / 2.0), apart.shift];
        }
        let first = model.flights_among::<N>(
            only,
            #[inline(always)]
            |i| momenta.get(i),
            |i| levels[i],
        );
        let second = model.flights_among::<N>(
            only,
            #[inline(always)]
            |i| others.get(i),
            |i| other_levels[i],
        );
        [
            stage!(|i| (first.total(i) - second.total(i)) / 2.0),
            stage!(|i| first.shift[i] - second.shift[i]),
        ]
    }

    /// Adds `weight` times the slopes of the exponents, after this share of the flights.
    #[inline(always)]
    fn add_slopes<const N: usize>(
        &mut self,
        step: &Step,
        (share, weight): (f64, f64),
        sums: &mut Exponents<[f64; N]>,
    ) {
        if !self.is_free {
            self.linear.trace(N, step, share, &mut self.points);
        }
        if self.kind == Kind::Led && !self.transit.is_local {
            self.find_second::<N>(step, !self.is_free);
        }
        let Points { positions, momenta, .. } = &self.points;
        let tracers = Tracers {
            momenta: if self.is_free { &step.momenta } else { momenta },
            levels: &step.levels,
        };
        for gas in if self.kind == Kind::Common { &[] } else { &self.linear.sources[..] } {
            let Event::Collision(only) = gas.event else { continue };
            let [growth, shift] = self.slopes_among::<N>(only, tracers);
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

    /// The exponents that can change.
    #[inline(always)]
    fn in_use(&self) -> usize {
        if self.transit.loss.is_some() { 4 } else { 2 }
    }

    /// Finds the mean slopes of the flights. With probes those stay the running means.
    #[inline(always)]
    pub fn find_slopes<const N: usize>(&mut self, step: &Step) {
        let nodes: &[_] = if self.method == Method::Panels { &NODES } else { &[(1.0, 1.0)] };
        let (mut sums, used) = ([[0.0; N]; 4], self.in_use());
        for i in 0..if self.kind == Kind::Led && self.model.has_levels() { N } else { 0 } {
            self.second.1[i] = self.level(step, i, 1);
        }
        for &node in nodes {
            self.add_slopes::<N>(step, node, &mut sums);
        }
        let slopes =
            if self.method == Method::Probes { &mut self.probed } else { &mut self.slopes };
        slopes[..used].iter_mut().zip(&sums).for_each(|(own, sums)| own[..N].copy_from_slice(sums));
    }

    /// Follows the flights to their ends.
    #[inline(always)]
    pub fn fly<const N: usize>(&mut self, step: &Step) {
        let used = self.in_use();
        for (exponents, slopes) in self.exponents[..used].iter_mut().zip(&self.slopes) {
            (0..N).for_each(|i| exponents[i] += slopes[i] * step.duration[i]);
        }
    }

    /// The lanes that end at a probe take what their running means have missed of the slopes there.
    /// The first probe comes at once, and only starts those means.
    #[inline(always)]
    pub fn probe<const N: usize>(&mut self, is_probed: &[bool; N]) {
        let per_rate = self.transit.probe_rate.recip();
        for i in 0..N {
            let missed: Exponents<f64> = std::array::from_fn(|k| {
                if is_probed[i] { self.probed[k][i] - self.slopes[k][i] } else { 0.0 }
            });
            let lever = if self.probes[i] > 0.0 { per_rate } else { 0.0 };
            let [real, imaginary, first, second] = &mut self.corrections;
            let excess = Complex64::new(missed[0] - (missed[2] + missed[3]) / 2.0, missed[1]);
            Complex64 { re: real[i], im: imaginary[i] } =
                Complex64::new(real[i], imaginary[i]) * (excess * lever + 1.0);
            first[i] *= 1.0 - lever * missed[2];
            second[i] *= 1.0 + lever * (2.0 * missed[0] - missed[3]);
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
    pub fn jump<const N: usize>(&mut self, step: &Step) -> Result<(), Stop> {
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

    #[inline(always)]
    fn exponent<const N: usize>(&self, k: usize, lanes: [usize; N], elapsed: [f64; N]) -> [f64; N] {
        let (first, slope) = (picked(&self.exponents[k], lanes), picked(&self.slopes[k], lanes));
        stage!(|i| first[i] + slope[i] * elapsed[i])
    }

    /// What the elements of some lanes have been multiplied by, this long into their flights.
    ///
    /// A leader, which had one of the `chances`, stands for a mixture of both branches' laws, in which the
    /// second has the density |W|². Any function of the kicks may stand in for that without bias. So
    /// with probes, which know W only on average, it is the part that the kicks have given.
    #[inline(always)]
    pub fn multipliers<const N: usize>(
        &self,
        lanes: [usize; N],
        chances: [f64; N],
        elapsed: [f64; N],
    ) -> Multipliers<N> {
        let mut own = [[1.0; N]; 2];
        if self.method == Method::None {
            return Multipliers { own, both: [[1.0; N], [0.0; N]] };
        }
        let (mut both, kicked, growth) = (
            [picked(&self.factors[0], lanes), picked(&self.factors[1], lanes)],
            picked(&self.kicked, lanes),
            self.exponent(0, lanes, elapsed),
        );
        let squares: [f64; N] = stage!(|i| both[0][i] * both[0][i] + both[1][i] * both[1][i]);
        let mut size: [f64; N] = stage!(|i| exp(at_most(kicked[i] + growth[i], LARGEST)));
        own[1] = stage!(|i| squares[i] * size[i] * size[i]);
        if self.kind == Kind::Led {
            let second: [f64; N] = match self.method {
                Method::Probes => stage!(|i| squares[i] * exp(at_most(kicked[i], LARGEST)).powi(2)),
                _ => own[1],
            };
            for i in 0..N {
                own[0][i] = (chances[i] + (1.0 - chances[i]) * second[i]).recip();
                (own[1][i], size[i]) = (own[1][i] * own[0][i], size[i] * own[0][i]);
            }
        }
        for branch in 0..self.in_use() - 2 {
            let lost = self.exponent(2 + branch, lanes, elapsed);
            for i in 0..N {
                let left = exp(-lost[i] / 2.0);
                (own[branch][i], size[i]) = (own[branch][i] * left * left, size[i] * left);
            }
        }
        let phase = self.exponent(1, lanes, elapsed);
        if Mask::any::<N>(|i| phase[i] != 0.0) {
            for i in 0..N {
                turn(&mut both, i, cis(phase[i]));
            }
        }
        if self.method == Method::Probes {
            let [real, imaginary, first, second] = &self.corrections;
            for i in 0..N {
                (own[0][i], own[1][i]) =
                    (own[0][i] * first[lanes[i]], own[1][i] * second[lanes[i]]);
                turn(&mut both, i, Complex64::new(real[lanes[i]], imaginary[lanes[i]]));
            }
        }
        Multipliers {
            own,
            both: [stage!(|i| both[0][i] * size[i]), stage!(|i| both[1][i] * size[i])],
        }
    }
}

#[inline(always)]
fn picked<const N: usize>(values: &Lane<f64>, lanes: [usize; N]) -> [f64; N] {
    stage!(|i| values[lanes[i] % LANES])
}

#[inline(always)]
fn turn<const N: usize>([real, imaginary]: &mut [[f64; N]; 2], i: usize, factor: Complex64) {
    Complex64 { re: real[i], im: imaginary[i] } = Complex64::new(real[i], imaginary[i]) * factor;
}

/// For the populations of the two branches, and the parts of that for their coherence.
pub struct Multipliers<const N: usize> {
    own: [[f64; N]; 2],
    both: [[f64; N]; 2],
}

impl<const N: usize> Multipliers<N> {
    /// By the branches of an element's ket and bra.
    #[inline(always)]
    pub fn table(&self, i: usize) -> [[Complex64; 2]; 2] {
        let both = Complex64::new(self.both[0][i], self.both[1][i]);
        [[self.own[0][i].into(), both], [both.conj(), self.own[1][i].into()]]
    }
}
