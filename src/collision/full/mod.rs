//! A full scattering amplitude f(g, θ) in a Maxwell-Boltzmann gas.
//!
//! A jump is one classical collision. The gas velocity W has the weight exp(-W²) g σ_total(g),
//! where g = |W - U|, and the deflection has the weight |f|²; then K = 2g sin(θ/2). For any
//! momentum Uⱼ the jump's amplitude is f(gⱼ, θⱼ) exp[-(K/2 + Uⱼ·n)²/2], with gⱼ² = |W⊥ - Uⱼ⊥|² +
//! K²/4.
//!
//! `approach.rs` draws W, and sin(θ/2) is drawn by rejection.

mod angles;
pub mod hard_sphere;
pub mod potential;
pub mod s_wave;
pub mod tabulated;
pub mod van_der_waals;

use super::amplitude::{Amplitude, Intensity};
use super::approach::{self, Approaches, Velocities};
use super::deflections::Deflections;
use super::kicks::{Fineness, Kick};
use super::{Amplitudes, Attempts, Draws, Factors, Law, Rates, SPEEDS};
use super::{azimuth, mass_share, maxwell_exponent, maxwell_gain};
use crate::Stop;
use crate::ensemble::Watch;
use crate::simd::math::{at_least, at_most, cis, exp};
use crate::simd::{FEW, LANES, Lane, Mask, Vectors, padded, stage, vectorised};
use crate::table::envelope::USUAL_WASTE;
use crate::table::interval::Interval;
use crate::table::octaves::Octaves;
use crate::table::quadrature::gauss;
use crate::vector::Vec3;
use angles::{Angles, Survey};
use num_complex::Complex64;
use std::f64::consts::PI;
use std::sync::Arc;

/// An amplitude in units of √σ, against the relative speed g and `sine` = sin(θ/2).
pub trait Scatterer: Send + Sync {
    /// By this factor |f|² may lie beyond its values at `speeds` and `sines`.
    const MARGIN: f64 = 1.03;
    /// Panels that resolve |f|² at one K, over the gas's speeds across the kick.
    const RADIAL_PANELS: usize = 12;

    /// f at each of `N` points.
    fn amplitude<const N: usize>(&self, speed: &[f64; N], sine: &[f64; N]) -> [Complex64; N];

    /// |f|², for scatterers that know it sooner than f.
    #[inline(always)]
    fn intensity<const N: usize>(&self, speed: &[f64; N], sine: &[f64; N]) -> [f64; N] {
        let amplitude = self.amplitude(speed, sine);
        stage!(|i| amplitude[i].norm_sqr())
    }

    /// Re f(g, 0), which shifts a level.
    fn forward(&self, speed: f64) -> f64 {
        self.amplitude(&[speed], &[0.0])[0].re
    }

    /// The ascending speeds just above which f may jump.
    fn joints(&self) -> &[f64] {
        &[]
    }

    /// Speeds that resolve |f|², where a grid with steps of 3% would not.
    fn speeds(&self) -> Vec<f64> {
        vec![]
    }

    /// The edges of panels in g on which an eight-point Gauss rule resolves it.
    fn speed_panels(&self) -> Vec<f64> {
        self.speeds().into_iter().step_by(12).collect()
    }

    /// Sines that resolve |f|² at one speed, of which every sixth is the edge of such a panel.
    fn sines(&self, _speed: f64) -> Vec<f64> {
        vec![]
    }

    /// [`Rates::rate_grid`]
    fn rate_grid(&self) -> Octaves {
        SPEEDS
    }

    /// The relative speed beyond which f is not known.
    fn known_up_to(&self) -> f64 {
        f64::INFINITY
    }
}

pub struct Full<S> {
    scatterer: S,
    mass_share: f64,
    angles: Angles,
    approaches: Approaches,
    speed_panels: Vec<f64>,
    deflections: Arc<Deflections>,
}

impl<S: Scatterer> Full<S> {
    /// For tracers no faster than `top_speed`.
    pub fn new(mass_ratio: f64, scatterer: S, top_speed: f64, watch: &Watch) -> Result<Self, Stop> {
        let speeds = Interval { low: 0.0, high: Angles::reach(top_speed) };
        let angles = Angles::new([&Survey::new(&scatterer, speeds, watch)?], speeds.high);
        Ok(Self::of_parts(mass_ratio, scatterer, top_speed, angles, Arc::default()))
    }

    /// Laws that differ only in their `top_speed` may share their `deflections`.
    fn of_parts(
        mass_ratio: f64,
        scatterer: S,
        top_speed: f64,
        angles: Angles,
        deflections: Arc<Deflections>,
    ) -> Self {
        let approaches = Approaches::new(
            top_speed,
            USUAL_WASTE,
            |range| angles.largest_bound(range),
            |g| angles.bound(g),
        );
        let (mass_share, speed_panels) = (mass_share(mass_ratio), scatterer.speed_panels());
        Self { scatterer, mass_share, angles, approaches, speed_panels, deflections }
    }

    /// g and f for kicks of these sizes, from the squares of the relative velocity across them.
    #[inline(always)]
    fn scattering<const N: usize>(
        &self,
        size: &[f64; N],
        across: &[f64; N],
    ) -> ([f64; N], [Complex64; N]) {
        let relative: [f64; N] =
            stage!(|i| at_least(across[i] + size[i] * size[i] / 4.0, 1e-60).sqrt());
        let sine: [f64; N] = stage!(|i| at_most(size[i] / (2.0 * relative[i]), 1.0));
        (relative, self.scatterer.amplitude(&relative, &sine))
    }

    /// Rejects those of the `undecided` lanes whose height lies above g|f|², `M` at a time.
    #[inline(always)]
    fn decide<const N: usize, const M: usize>(
        &self,
        mut undecided: Mask,
        [relative, sine, height, least, most]: [&[f64; N]; 5],
        sizes: &mut Lane<f64>,
    ) -> Result<(), Stop> {
        while let Some(first) = undecided.next() {
            let lanes: [usize; M] =
                std::array::from_fn(
                    |i| if i == 0 { first } else { undecided.next().unwrap_or(first) },
                );
            let intensity =
                self.scatterer.intensity(&lanes.map(|i| relative[i]), &lanes.map(|i| sine[i]));
            for (lane, intensity) in lanes.into_iter().zip(intensity) {
                let flux = relative[lane] * intensity;
                if !(least[lane]..=most[lane]).contains(&flux) {
                    return Err(Stop::BrokenBound);
                }
                sizes[lane] *= f64::from(u8::from(height[lane] < flux));
            }
        }
        Ok(())
    }
}

impl<S: Scatterer> Rates for Full<S> {
    fn factors(&self) -> Factors {
        Factors::Complex
    }

    fn top_speed(&self) -> f64 {
        self.approaches.top_speed
    }

    fn total_rate(&self, speed: f64) -> f64 {
        self.rate_below(speed, f64::INFINITY)
    }

    fn rate_grid(&self) -> Octaves {
        self.scatterer.rate_grid()
    }

    /// The mean of g σ_total(g)/4π over the gas.
    fn rate_below(&self, speed: f64, relative: f64) -> f64 {
        let Interval { low, high } = Velocities::sharp(speed).window();
        let edges = self.angles.breaks(Interval { low, high: relative.clamp(low, high) });
        approach::gas_mean(speed, &edges, |g| self.angles.flux(g)).max(0.0)
    }

    fn mean_forward(&self, speed: f64) -> f64 {
        let edges = self.angles.breaks(Velocities::sharp(speed).window());
        approach::gas_mean(speed, &edges, |g| self.angles.forward(g))
    }

    fn kicks(&self, speed: f64, fine: Fineness, watch: &Watch) -> Result<Vec<Kick>, Stop> {
        let intensity = Intensity { amplitudes: &[self], of: |f, _| f.norm_sqr() };
        // Moments from beyond this law's table must not reach the laws that know f there.
        let unshared = Deflections::default();
        let deflections = if speed <= self.top_speed() { &self.deflections } else { &unshared };
        deflections.kicks((intensity, self.mass_share), speed, fine, watch)
    }

    fn amplitude(&self) -> Option<&dyn Amplitude> {
        Some(self)
    }

    /// Averages |f|² over W⊥, in polar coordinates round U⊥. The two momenta must be equal.
    fn gain(&self, size: f64, first: Vec3, second: Vec3) -> f64 {
        let common = maxwell_gain(size, first, second);
        if common < 1e-25 * size {
            return 0.0;
        }
        assert_eq!(first, second);
        // The momentum lies in the x-z plane.
        let centre = first.0[0];
        let turns = 8 + (4.0 * centre.abs()).min(16.0) as usize;
        let (nearest, farthest) = ((centre.abs() - 5.0).max(0.0), centre.abs() + 5.0);
        let edge = |i: usize| {
            nearest + (farthest - nearest) * (i as f64 / S::RADIAL_PANELS as f64).powi(2)
        };
        let mut mean = 0.0;
        for (radius, weight) in (0..S::RADIAL_PANELS).flat_map(|i| gauss(edge(i), edge(i + 1))) {
            let intensity = self.scattering(&[size], &[radius * radius]).1[0].norm_sqr();
            // A fast tracer meets the gas within a narrow arc.
            let arc = (9.0 / (radius * centre.abs()).sqrt()).min(PI);
            for turn in 0..turns {
                let unit = cis(arc * (turn as f64 + 0.5) / turns as f64);
                let (x, y) = (-radius.copysign(centre) * unit.re, radius * unit.im);
                let maxwell = exp(-(x + centre).powi(2) - y * y);
                mean += 2.0 * radius * weight * maxwell * intensity * arc / (PI * turns as f64);
            }
        }
        common * mean
    }
}

/// Beyond its table, f stays as it ends.
impl<S: Scatterer> Amplitude for Full<S> {
    fn at(&self, speeds: &[f64], sines: &[f64]) -> Vec<Complex64> {
        let block = |(speeds, sines)| {
            let (speeds, sines): ([f64; LANES], _) = (padded(speeds), padded(sines));
            let speeds = speeds.map(|speed| speed.min(self.scatterer.known_up_to()));
            vectorised!(self.scatterer.amplitude(&speeds, &sines))
        };
        speeds.chunks(LANES).zip(sines.chunks(LANES)).flat_map(block).take(speeds.len()).collect()
    }

    fn forward(&self, speed: f64) -> f64 {
        self.scatterer.forward(speed.min(self.scatterer.known_up_to()))
    }

    fn speed_panels(&self) -> &[f64] {
        &self.speed_panels
    }

    fn sine_panels(&self, speed: f64) -> Vec<f64> {
        self.scatterer.sines(speed).into_iter().step_by(6).collect()
    }
}

impl<S: Scatterer> Law for Full<S> {
    #[inline(always)]
    fn bounds<const N: usize>(&self, momenta: &Vectors, rates: &mut Lane<f64>) {
        self.approaches.bounds::<N>(momenta, rates);
    }

    #[inline(always)]
    fn attempt<const N: usize>(
        &self,
        live: Mask,
        draws: Draws,
        momenta: &Vectors,
        attempts: &mut Attempts,
    ) -> Result<(), Stop> {
        let [step_word, excess_word, choice, cell_word, sine_word, polar, turns] =
            draws.words::<N, 7>();
        let drawn = self.approaches.draw(live, [step_word, excess_word], momenta, attempts)?;
        let relative = drawn.relative;
        let (bound, sine, least, most) = self.angles.draw(&relative, cell_word, sine_word);
        let rest = drawn.test(live, &bound, choice)?;
        let height: [f64; N] = stage!(|i| rest[i] * most[i]);
        for i in 0..N {
            attempts.size[i] = if rest[i] < 1.0 { 2.0 * relative[i] * sine[i] } else { 0.0 };
        }
        let passed = Mask::of::<N>(|i| rest[i] < 1.0).and(live);
        Stop::if_any_above(passed, &relative, self.scatterer.known_up_to())?;
        // A height below the least flux is accepted as it is. The few others need f.
        let undecided = Mask::of::<N>(|i| height[i] >= least[i]).and(passed);
        let known = [&relative, &sine, &height, &least, &most];
        if N == 1 {
            self.decide::<N, 1>(undecided, known, &mut attempts.size)?;
        } else {
            self.decide::<N, FEW>(undecided, known, &mut attempts.size)?;
        }

        drawn.directions([polar, turns], momenta, &mut attempts.gas);
        let turn: [(f64, f64); N] = stage!(|i| azimuth(turns[i] >> 16));
        for i in 0..N {
            let approach = attempts.gas.get(i);
            attempts.direction.set(i, approach.deflected(sine[i], turn[i]));
            attempts.gas.set(i, momenta.get(i) + approach * relative[i]);
        }
        Ok(())
    }

    #[inline(always)]
    fn amplitudes<const N: usize>(
        &self,
        jumping: Mask,
        kicks: &Attempts,
        momenta: &Vectors,
        out: &mut Amplitudes,
    ) -> Result<(), Stop> {
        let [mut across, mut after] = [[0.0; N]; 2];
        for i in 0..N {
            let (momentum, direction, size) =
                (momenta.get(i), kicks.direction.get(i), kicks.size[i]);
            let kicked = momentum + direction * (self.mass_share * size);
            (across[i], after[i]) = (approach::across(kicks, momenta, i), kicked.dot(kicked));
            out.exponent[i] = maxwell_exponent(size, momentum.dot(direction));
        }
        let top_speed = self.approaches.top_speed;
        if Mask::of::<N>(|i| after[i] > top_speed * top_speed).and(jumping).0 != 0 {
            Stop::if_any_above(jumping, &after.map(f64::sqrt), top_speed)?;
        }
        let (relative, factors) = self.scattering(kicks.size.window(0), &across);
        for i in 0..N {
            (out.real[i], out.imaginary[i]) = (factors[i].re, factors[i].im);
        }
        let felt = out.felt::<N>().and(jumping);
        Stop::if_any_above(felt, &relative, self.scatterer.known_up_to())
    }
}
