//! The particle of a Maxwell-Boltzmann gas that meets the tracer.
//!
//! Its velocity W has the weight exp(-W²) φ(g), with g = |W - U| and the flux φ = g σ_total(g)/4π.
//! The speed g is drawn by rejection, and the direction of W - U by inversion.

use super::{Attempts, SPEEDS, azimuth};
use crate::Stop;
use crate::simd::math::{at_least, at_most, exp, ln};
use crate::simd::random::uniform_double;
use crate::simd::{Lane, Mask, Vectors, stage};
use crate::table::alias::{Aliases, List};
use crate::table::envelope::{self, Stair};
use crate::table::gauss::{self, divided};
use crate::table::interval::Interval;
use crate::table::legendre::ORDER;
use crate::table::quadrature::integrate;
use std::f64::consts::{FRAC_2_SQRT_PI, SQRT_2};

/// No gas particle is faster, to a probability of 10⁻¹⁷.
pub const GAS_REACH: f64 = 6.5;

/// The density of g = |W - U|, given `excess` = g - U. Also 1 - exp(-4gU), the share of the weight
/// of W - U along -U that lies within the sphere.
#[inline(always)]
fn relative_speeds<const N: usize>(
    relative: &[f64; N],
    speed: &[f64; N],
    excess: &[f64; N],
) -> ([f64; N], [f64; N]) {
    let x: [f64; N] = stage!(|i| 4.0 * relative[i] * speed[i]);
    // (1 - e⁻ˣ)/x cancels at small x, where its series takes over.
    let within: [f64; N] = stage!(|i| 1.0 - exp(-at_least(x[i], 1e-5)));
    let gaussian: [f64; N] = stage!(|i| exp(-excess[i] * excess[i]));
    let shell: [f64; N] = stage!(|i| {
        let wide = at_least(x[i], 1e-5);
        within[i] / wide + (wide - x[i]) / 2.0
    });
    (
        stage!(|i| 2.0 * FRAC_2_SQRT_PI * relative[i] * relative[i] * shell[i] * gaussian[i]),
        stage!(|i| if x[i] < 1e-5 { shell[i] * at_least(x[i], 2e-9) } else { within[i] }),
    )
}

/// The density of g = |W - U|, given `excess` = g - U.
fn density(relative: f64, speed: f64, excess: f64) -> f64 {
    relative_speeds(&[relative], &[speed], &[excess]).0[0]
}

/// Velocities of the tracer: a Gaussian with this `spread` on each axis, round a mean of this
/// `speed`.
#[derive(Clone, Copy)]
pub struct Velocities {
    pub speed: f64,
    pub spread: f64,
}

impl Velocities {
    pub fn sharp(speed: f64) -> Self {
        Self { speed, spread: 0.0 }
    }

    /// In another unit of speed.
    pub fn over(self, unit: f64) -> Self {
        Self { speed: self.speed / unit, spread: self.spread / unit }
    }

    /// They meet the gas as a sharp velocity would meet a gas that is faster by this factor.
    pub fn width(self) -> f64 {
        (1.0 + 2.0 * self.spread * self.spread).sqrt()
    }

    /// The relative speeds that they meet.
    pub fn window(self) -> Interval {
        let reach = GAS_REACH * self.width();
        Interval { low: (self.speed - reach).max(0.0), high: self.speed + reach }
    }

    /// Their speeds with the chance of each, as a quadrature that is good to 10⁻⁵.
    pub fn speeds(self) -> Vec<(f64, f64)> {
        let Self { speed, spread } = self;
        if spread <= 1e-6 * speed {
            return vec![(speed, 1.0)];
        }
        let ends = [(speed - 5.5 * spread).max(0.0), speed + 6.0 * spread];
        let weighted = |(own, weight): (f64, f64)| (own, weight * self.speed_density(own));
        gauss::rule(ORDER).on(&divided(&ends, 2)).into_iter().map(weighted).collect()
    }

    /// The density of their own speed |U|, for a spread above 0.
    pub fn speed_density(self, own: f64) -> f64 {
        self.density_at_width(own, SQRT_2 * self.spread)
    }

    /// The density of g = |W - U|.
    pub fn density(self, relative: f64) -> f64 {
        self.density_at_width(relative, self.width())
    }

    /// That of the length of a Gaussian vector with their mean, whose variance on each axis is half
    /// of the squared `width`.
    fn density_at_width(self, length: f64, width: f64) -> f64 {
        density(length / width, self.speed / width, (length - self.speed) / width) / width
    }
}

/// The mean over the gas of a function of g that is smooth between the `edges`.
pub fn gas_mean(speed: f64, edges: &[f64], function: impl Fn(f64) -> f64) -> f64 {
    let integrand = |g| density(g, speed, g - speed) * function(g);
    edges.windows(2).map(|pair| integrate(pair[0], pair[1], integrand)).sum()
}

/// An envelope of the density of g times the flux, for each interval of the tracer's speed.
pub struct Approaches {
    pub top_speed: f64,
    steps: Aliases<Stair>,
    /// An envelope in g - U, and its area.
    rows: Vec<(List, f64)>,
}

/// A relative speed in each lane, drawn from the envelope.
pub struct Drawn<const N: usize> {
    pub relative: [f64; N],
    speed: [f64; N],
    density: [f64; N],
    within: [f64; N],
    ceiling: [f64; N],
}

impl Approaches {
    /// For tracers no faster than `top_speed`. `largest` bounds the `flux` on an interval of g.
    pub fn new(
        top_speed: f64,
        waste: f64,
        largest: impl Fn(Interval) -> f64,
        flux: impl Fn(f64) -> f64,
    ) -> Self {
        let mut steps = Aliases::default();
        let row = |(slowest, fastest): (f64, f64)| {
            let ceiling = |excess: Interval| {
                let (low, high) = ((slowest + excess.low).max(0.0), fastest + excess.high);
                // Apart from its Gaussian, the density rises with g and falls with U. Near g = 0 it
                // rises so steeply that a peak of the flux there needs a bound of its own.
                let below = |&top: &f64| Some(top / 4.0).filter(|&next| next > low.max(1e-5));
                let pieces = std::iter::successors(Some(high), below).map(|high| {
                    density(high, slowest, excess.squared().low.sqrt())
                        * largest(Interval { low: below(&high).unwrap_or(low), high })
                });
                pieces.fold(0.0, f64::max)
            };
            let typical = |excess: f64| {
                let speed = (slowest + fastest) / 2.0;
                let relative = (speed + excess).max(0.0);
                density(relative, speed, excess) * flux(relative)
            };
            let range = Interval { low: -GAS_REACH.min(fastest), high: GAS_REACH };
            let own = envelope::steps(range, (waste, 0.0), ceiling, typical);
            steps.push(own.into_iter().map(|step| (step, step.area())))
        };
        let rows = SPEEDS.cells(top_speed).map(row).collect();
        Self { top_speed, steps, rows }
    }

    #[inline(always)]
    fn row(&self, speed: f64) -> usize {
        SPEEDS.cell(speed).min(self.rows.len() - 1)
    }

    #[inline(always)]
    pub fn bounds<const N: usize>(&self, momenta: &Vectors, rates: &mut Lane<f64>) {
        let rows: [usize; N] = stage!(|i| self.row(momenta.get(i).norm()));
        for i in 0..N {
            rates[i] = self.rows[rows[i]].1;
        }
    }

    /// Draws a relative speed in each lane, and sets the rate of the attempts.
    #[inline(always)]
    pub fn draw<const N: usize>(
        &self,
        live: Mask,
        [step_word, excess_word]: [&[u32; N]; 2],
        momenta: &Vectors,
        attempts: &mut Attempts,
    ) -> Result<Drawn<N>, Stop> {
        let speed: [f64; N] = stage!(|i| momenta.get(i).norm());
        Stop::if_any_above(live, &speed, self.top_speed)?;
        let (rows, mut places): ([usize; N], _) = (stage!(|i| self.row(speed[i])), [0; N]);
        for i in 0..N {
            let (list, rate) = self.rows[rows[i]];
            (attempts.rate[i], places[i]) = (rate, self.steps.draw(list, step_word[i]));
        }
        let [mut low, mut high, mut ceiling] = [[0.0; N]; 3];
        for i in 0..N {
            let step = self.steps.at(places[i]);
            (low[i], high[i], ceiling[i]) = (step.range.low, step.range.high, step.ceiling);
        }
        let excess: [f64; N] =
            stage!(|i| Interval { low: low[i], high: high[i] }.at(uniform_double(excess_word[i])));
        let relative: [f64; N] = stage!(|i| at_least(speed[i] + excess[i], 1e-30));
        let (density, within) = relative_speeds(&relative, &speed, &excess);
        Ok(Drawn { relative, speed, density, within, ceiling })
    }
}

impl<const N: usize> Drawn<N> {
    /// Below 1 where the speed is accepted, and then uniform again.
    #[inline(always)]
    pub fn test(&self, live: Mask, flux: &[f64; N], choice: &[u32; N]) -> Result<[f64; N], Stop> {
        let ceiling = &self.ceiling;
        let density: [f64; N] =
            stage!(|i| if ceiling[i] > 0.0 { self.density[i] * flux[i] } else { 0.0 });
        envelope::check(live, &density, ceiling)?;
        Ok(stage!(|i| uniform_double(choice[i]) * ceiling[i] / density[i]))
    }

    /// Writes the unit vectors along W - U. Takes the low halves of the words `turns`.
    #[inline(always)]
    pub fn directions(&self, [polar, turns]: [&[u32; N]; 2], momenta: &Vectors, out: &mut Vectors) {
        let Self { relative, speed, within, .. } = self;
        // The cosine between W - U and U has the density exp(-2gU cosine).
        let fallen: [f64; N] = stage!(|i| ln(1.0 - uniform_double(polar[i]) * within[i]));
        let cosine: [f64; N] = stage!(|i| at_most(
            -1.0 - fallen[i] / at_least(2.0 * relative[i] * speed[i], 1e-9),
            1.0
        ));
        let turn: [(f64, f64); N] = stage!(|i| azimuth(turns[i]));
        for i in 0..N {
            out.set(i, momenta.get(i).unit(speed[i].recip()).deflected(cosine[i], turn[i]));
        }
    }
}

/// The square of the part of W - U that lies across the kick.
#[inline(always)]
pub fn across(kicks: &Attempts, momenta: &Vectors, lane: usize) -> f64 {
    let (velocity, direction) =
        (kicks.gas.get(lane) - momenta.get(lane), kicks.direction.get(lane));
    let sideways = velocity - direction * velocity.dot(direction);
    sideways.dot(sideways)
}
