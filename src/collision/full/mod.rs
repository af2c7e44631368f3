//! A full scattering amplitude f(g, θ) in a Maxwell-Boltzmann gas.
//!
//! A jump is one classical collision. The gas velocity W has the weight exp(-W²) g σ_total(g), where
//! g = |W - U|, and the deflection has the weight |f|²; then K = 2g sin(θ/2). For any momentum Uⱼ the
//! jump's amplitude is f(gⱼ, θⱼ) exp[-(K/2 + Uⱼ·n)²/2], with gⱼ² = |W⊥ - Uⱼ⊥|² + K²/4.
//!
//! The speed g is drawn first, by rejection, then sin(θ/2), by rejection again, and then the
//! direction of W - U by inversion.

mod angles;
pub mod hard_sphere;
pub mod s_wave;
pub mod tabulated;
pub mod van_der_waals;

use super::{Amplitude, Attempts, Collision, Kick, SPEEDS, azimuth, maxwell_gain, recoil};
use crate::Stop;
use crate::ensemble::Watch;
use crate::simd::math::{at_least, at_most, cis, exp, ln};
use crate::simd::random::{Streams, uniform_double};
use crate::simd::{Lane, Mask, Vectors, each_lane, stage, vectorised};
use crate::table::envelope::{self, Interval, Step};
use crate::table::quadrature::{gauss, integrate};
use crate::table::weights::Guided;
use crate::vector::Vec3;
use angles::Angles;
use num_complex::Complex64;
use std::f64::consts::{FRAC_2_SQRT_PI, PI};

/// No gas particle is faster, to a probability of 10⁻¹⁷.
pub const GAS_REACH: f64 = 6.5;

/// An amplitude in units of √σ, against the relative speed g and `sine` = sin(θ/2).
pub trait Scatterer: Send + Sync {
    /// f at each of `N` points.
    fn amplitude<const N: usize>(&self, speed: &[f64; N], sine: &[f64; N]) -> [Complex64; N];

    /// |f|², for scatterers that know it sooner than f.
    #[inline(always)]
    fn intensity<const N: usize>(&self, speed: &[f64; N], sine: &[f64; N]) -> [f64; N] {
        let amplitude = self.amplitude(speed, sine);
        stage!(|i| amplitude[i].norm_sqr())
    }

    /// Speeds that resolve |f|², where a grid with steps of 3% would not.
    fn speeds(&self) -> Vec<f64> {
        vec![]
    }

    /// The same for the sine, at one speed.
    fn sines(&self, _speed: f64) -> Vec<f64> {
        vec![]
    }

    /// The relative speed beyond which f is not known.
    fn known_up_to(&self) -> f64 {
        f64::INFINITY
    }
}

/// The density of g = |W - U|, given `excess` = g - U.
#[inline(always)]
fn relative_speed_density(relative: f64, speed: f64, excess: f64) -> f64 {
    let x = 4.0 * relative * speed;
    // (1 - e⁻ˣ)/x, which cancels at small x, where its series takes over.
    let wide = at_least(x, 1e-5);
    let shell = (1.0 - exp(-wide)) / wide + (wide - x) / 2.0;
    2.0 * FRAC_2_SQRT_PI * relative * relative * shell * exp(-excess * excess)
}

pub struct Full<S> {
    scatterer: S,
    recoil: f64,
    top_speed: f64,
    angles: Angles,
    /// For each interval of the tracer's speed, an envelope in g - U.
    rows: Vec<(Vec<Step>, Guided)>,
}

impl<S: Scatterer> Full<S> {
    /// For tracers no faster than `top_speed`.
    pub fn new(mass_ratio: f64, scatterer: S, top_speed: f64, watch: &Watch) -> Result<Self, Stop> {
        let angles =
            Angles::new(&scatterer, SPEEDS.edge(SPEEDS.cell(top_speed) + 1) + GAS_REACH, watch)?;
        let row = |(slowest, fastest): (f64, f64)| {
            let ceiling = |excess: Interval| {
                let (low, high) = ((slowest + excess.low).max(0.0), fastest + excess.high);
                let nearest = excess.squared().low.sqrt();
                // Apart from its Gaussian, the density rises with g and falls with U.
                relative_speed_density(high, slowest, nearest) * angles.largest_bound(low, high)
            };
            let density = |excess: f64| {
                let speed = (slowest + fastest) / 2.0;
                let relative = (speed + excess).max(0.0);
                relative_speed_density(relative, speed, excess) * angles.bound(relative)
            };
            let range = Interval { low: -GAS_REACH.min(fastest), high: GAS_REACH };
            let steps = envelope::steps(range, 0.0, ceiling, density);
            let weights = steps.iter().map(Step::area).collect();
            (steps, weights)
        };
        let rows = SPEEDS.cells(top_speed).map(row).collect();
        Ok(Self { scatterer, recoil: recoil(mass_ratio), top_speed, angles, rows })
    }

    #[inline(always)]
    fn check_speed(&self, speed: f64) -> Result<(), Stop> {
        if speed <= self.top_speed { Ok(()) } else { Err(Stop::TooFast { speed }) }
    }

    #[inline(always)]
    fn check_relative_speed(&self, speed: f64) -> Result<(), Stop> {
        if speed <= self.scatterer.known_up_to() { Ok(()) } else { Err(Stop::TooFast { speed }) }
    }

    /// f for a kick of this size, from the square of the relative velocity across it.
    #[inline(always)]
    fn scattering(&self, size: f64, across_squared: f64) -> (f64, Complex64) {
        let relative = at_least(across_squared + size * size / 4.0, 1e-60).sqrt();
        (
            relative,
            self.scatterer.amplitude(&[relative], &[at_most(size / (2.0 * relative), 1.0)])[0],
        )
    }

    #[inline(always)]
    fn draw(
        &self,
        live: Mask,
        momenta: &Vectors,
        streams: &mut Streams,
        attempts: &mut Attempts,
    ) -> Result<(), Stop> {
        let [step_word, excess_word, choice, cell_word, sine_word] = streams.draw(live);
        let [mut speed, mut relative, mut density] = [Lane::<f64>::default(); 3];
        each_lane!(live, |lane| { speed[lane] = momenta.get(lane).norm() });
        live.into_iter().try_for_each(|lane| self.check_speed(speed[lane]))?;
        let row = |lane: usize| &self.rows[SPEEDS.cell(speed[lane])];
        let indices = Guided::draw(live, |lane| &row(lane).1, &step_word);
        let mut steps = Lane::<Step>::default();
        for lane in live {
            attempts.rate[lane] = row(lane).1.total;
            steps[lane] = row(lane).0.get(usize::from(indices[lane])).copied().unwrap_or_default();
        }
        each_lane!(live, |lane| {
            let excess = steps[lane].range.at(uniform_double(excess_word[lane]));
            relative[lane] = at_least(speed[lane] + excess, 1e-30);
            density[lane] = relative_speed_density(relative[lane], speed[lane], excess);
        });
        let mut first_test = Lane::<u8>::default();
        for lane in live {
            density[lane] *= self.angles.bound(relative[lane]);
            let choice = uniform_double(choice[lane]);
            first_test[lane] =
                envelope::accepts(density[lane], steps[lane].ceiling, choice)?.into();
        }
        let passed = Mask::of(&first_test);
        passed.into_iter().try_for_each(|lane| self.check_relative_speed(relative[lane]))?;

        let (mut fluxes, mut height) = (Lane::<Interval>::default(), Lane::<f64>::default());
        let sine = self.angles.draw(passed, &relative, &cell_word, &sine_word, &mut fluxes);
        let mut above_floor = Lane::<u8>::default();
        each_lane!(live, |lane| {
            // What is left of `choice` after the first test is uniform again.
            let rest = uniform_double(choice[lane]) * steps[lane].ceiling / density[lane];
            height[lane] = rest * fluxes[lane].high;
            above_floor[lane] = u8::from(height[lane] >= fluxes[lane].low);
            attempts.size[lane] = 2.0 * relative[lane] * sine[lane] * f64::from(first_test[lane]);
        });
        // A height below the floor is accepted as it is. The few others need f, eight at a time.
        let mut undecided = Mask(Mask::of(&above_floor).0 & passed.0);
        while let Some(first) = undecided.next() {
            const N: usize = 8;
            let lanes: [usize; N] =
                stage!(|i| if i == 0 { first } else { undecided.next().unwrap_or(first) });
            let intensity = self
                .scatterer
                .intensity(&stage!(|i| relative[lanes[i]]), &stage!(|i| sine[lanes[i]]));
            for (lane, intensity) in lanes.into_iter().zip(intensity) {
                let flux = relative[lane] * intensity;
                if !(fluxes[lane].low..=fluxes[lane].high).contains(&flux) {
                    return Err(Stop::BrokenBound);
                }
                attempts.size[lane] *= f64::from(u8::from(height[lane] < flux));
            }
        }

        let [polar, gas_turn, kick_turn] = streams.draw(live);
        let (mut cosine, mut approach) = (Lane::<f64>::default(), Vectors::default());
        each_lane!(live, |lane| {
            // The cosine between W - U and U has the density exp(-2gU cosine).
            let slope = at_least(2.0 * relative[lane] * speed[lane], 1e-9);
            let fallen = uniform_double(polar[lane]) * (1.0 - exp(-2.0 * slope));
            cosine[lane] = at_most(-1.0 - ln(1.0 - fallen) / slope, 1.0);
        });
        each_lane!(live, |lane| {
            let axis = momenta.get(lane).polar().1;
            approach.set(lane, axis.deflected(cosine[lane], azimuth(gas_turn[lane])));
        });
        each_lane!(live, |lane| {
            let direction = approach.get(lane).deflected(sine[lane], azimuth(kick_turn[lane]));
            attempts.direction.set(lane, direction);
            attempts.gas.set(lane, momenta.get(lane) + approach.get(lane) * relative[lane]);
        });
        Ok(())
    }
}

impl<S: Scatterer> Collision for Full<S> {
    fn top_speed(&self) -> f64 {
        self.top_speed
    }

    /// The mean of g σ_total(g)/4π over the gas.
    fn total_rate(&self, speed: f64) -> f64 {
        let edges = self.angles.breaks((speed - GAS_REACH).max(0.0), speed + GAS_REACH);
        let integrand = |g| relative_speed_density(g, speed, g - speed) * self.angles.flux(g);
        edges.windows(2).map(|pair| integrate(pair[0], pair[1], integrand)).sum::<f64>().max(0.0)
    }

    /// Averages |f₁f₂| over W⊥, in polar coordinates round the point midway between the U⊥.
    fn gain(&self, size: f64, first: Vec3, second: Vec3) -> f64 {
        let common = maxwell_gain(size, first, second);
        if common < 1e-25 * size {
            return 0.0;
        }
        // Both momenta lie in the x-z plane.
        let (centre, half) = ((first.0[0] + second.0[0]) / 2.0, (first.0[0] - second.0[0]) / 2.0);
        let turns = 8 + (4.0 * centre.abs()).min(16.0) as usize;
        let (nearest, farthest) = ((centre.abs() - 5.0).max(0.0), centre.abs() + 5.0);
        let edge = |i: usize| nearest + (farthest - nearest) * (i as f64 / 12.0).powi(2);
        let mut mean = 0.0;
        for (radius, weight) in (0..12).flat_map(|i| gauss(edge(i), edge(i + 1))) {
            let modulus = |square: f64| self.scattering(size, square).1.norm();
            let alone = (half == 0.0).then(|| modulus(radius * radius).powi(2));
            // A fast tracer meets the gas within a narrow arc.
            let arc = (9.0 / (radius * centre.abs()).sqrt()).min(PI);
            for turn in 0..turns {
                let unit = cis(arc * (turn as f64 + 0.5) / turns as f64);
                let (x, y) = (-radius.copysign(centre) * unit.re, radius * unit.im);
                let branch = |shift: f64| modulus((x - shift).powi(2) + y * y);
                let product = alone.unwrap_or_else(|| branch(half) * branch(-half));
                let maxwell = exp(-(x + centre).powi(2) - y * y);
                mean += 2.0 * radius * weight * maxwell * product * arc / (PI * turns as f64);
            }
        }
        common * mean
    }

    fn attempt(
        &self,
        live: Mask,
        momenta: &Vectors,
        streams: &mut Streams,
        attempts: &mut Attempts,
    ) -> Result<(), Stop> {
        vectorised!(self.draw(live, momenta, streams, attempts))
    }

    fn amplitude(&self, kick: &Kick, momentum: Vec3) -> Result<Amplitude, Stop> {
        self.check_speed((momentum + kick.direction * (self.recoil * kick.size)).norm())?;
        let Amplitude { exponent, .. } = Amplitude::maxwell(kick, momentum);
        let velocity = kick.gas - momentum;
        let across = velocity - kick.direction * velocity.dot(kick.direction);
        let (relative, factor) = self.scattering(kick.size, across.dot(across));
        // Where the gas has no such particle, it does not matter what f is.
        if exponent > -GAS_REACH * GAS_REACH / 2.0 {
            self.check_relative_speed(relative)?;
        }
        Ok(Amplitude { factor, exponent })
    }
}
