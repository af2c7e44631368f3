//! The rate of the kicks that throw a tracer out of a harmonic trap.
//!
//! Energies are counted as squared speeds. The cloud has Boltzmann's weight exp(-E/θ) up to the rim
//! E = R². A kick along n changes only p = U·n, to p + μK. The rest of the energy, e = E - p², has
//! five quadratic terms, and the tracer is lost if p² < R² - e < (p + μK)².

use super::Rates;
use super::amplitude::Amplitude;
use super::approach::GAS_REACH;
use super::inelastic::closing_speed;
use super::rough::Rough;
use crate::Stop;
use crate::ensemble::Watch;
use crate::table::adaptive::{Adaptive, Estimate, ladder, total};
use crate::table::gauss::{self, divided, edges, polynomials};
use crate::table::legendre::ORDER;
use crate::table::special::{between_errors, gamma_below, gamma_between, scaled_bessel};
use crate::vector::Vec3;
use libm::exp;
use std::f64::consts::{FRAC_2_SQRT_PI, PI};

/// exp(-x²) underflows beyond this.
const UNDERFLOW: f64 = 27.4;

/// For R, θ, μ and the `cost` of a transition: the commonest loss is about as rare as exp(-this).
/// Either a fast gas particle throws out a tracer at rest, or any does one at the rim.
pub fn rarity([rim, heat, mass_share]: [f64; 3], cost: f64) -> f64 {
    let at_rim = if heat > 0.0 { rim.powi(2) / heat } else { f64::INFINITY };
    let size = (rim / mass_share).max(cost.abs().sqrt()).max(1e-100);
    closing_speed(size, cost).powi(2).min(at_rim + cost.max(0.0))
}

pub struct TrapLoss<'a> {
    /// R
    pub rim: f64,
    /// θ, which is 0 for a tracer at rest.
    pub heat: f64,
    /// μ
    pub mass_share: f64,
    pub tolerance: f64,
    pub watch: &'a Watch,
}

impl TrapLoss<'_> {
    fn rule(&self) -> Adaptive {
        Adaptive { tolerance: self.tolerance, cuts: 512 }
    }

    /// The top speed in the cloud.
    fn fastest(&self) -> f64 {
        self.rim.min(UNDERFLOW * self.heat.sqrt())
    }

    /// The integral of a rate over K, for the cloud before it is cut.
    fn over_sizes(
        &self,
        top: f64,
        own: impl Iterator<Item = f64>,
        rate: impl Fn(f64) -> Result<Estimate, Stop>,
    ) -> Result<Estimate, Stop> {
        let (least, is_at_rest) = (self.rim / self.mass_share, self.heat == 0.0);
        let low = if is_at_rest { least } else { 0.0 };
        if low >= top {
            return Ok(Estimate::default());
        }
        let blur = if is_at_rest { 1e-3 * least } else { self.heat.sqrt() / self.mass_share };
        let small = ladder(0.0, 1e-6 * if least > 0.0 { least.min(1.0) } else { 1.0 }, 2.0);
        let large = std::iter::successors(Some(2.0), |size| Some(1.5 * size));
        let usual = small.chain(large.take_while(|&size| size < top)).chain([2.0 * least]);
        let near = ladder(least, blur.min(least / 64.0), least);
        let rate = |size| self.watch.check().and_then(|()| rate(size));
        let sum = self.rule().pointwise(&edges(low, top, own.chain(usual).chain(near)), rate)?;
        let kept = if is_at_rest { 1.0 } else { gamma_below(3.0, self.rim.powi(2) / self.heat) };
        Ok(sum.times(kept.recip()))
    }

    /// For a cross section s(K), in a gas that reaches the speed `reach` and has a table at
    /// `sizes`.
    pub fn by_density(&self, law: &dyn Rates, reach: f64, sizes: &[f64]) -> Result<Estimate, Stop> {
        let Self { rim, heat, mass_share, .. } = *self;
        let gain =
            |size: f64, p: f64| 2.0 * law.gain(size, Vec3([0.0, 0.0, p]), Vec3([0.0, 0.0, p]));
        // With g = ½, a sine is K.
        let own = law.amplitude().map_or(vec![], |amplitude| amplitude.sine_panels(0.5));
        let (own, fastest) = (own.into_iter().chain(sizes.iter().copied()), self.fastest());
        self.over_sizes(2.0 * (reach + UNDERFLOW + fastest), own, |size| {
            if heat == 0.0 {
                return Ok(Estimate::single(gain(size, 0.0)));
            }
            let (step, thermal) = (mass_share * size, heat.sqrt());
            let inner = ladder(rim - step, heat / rim, thermal.min(rim))
                .chain(ladder(-size / 2.0, 0.5, fastest))
                .chain(ladder(0.0, thermal, fastest));
            self.rule().pointwise(&edges((-step / 2.0).max(-fastest), fastest, inner), |p| {
                let room = (rim - p) * (rim + p) / heat;
                let left = (rim - step - p) * (rim + step + p) / heat;
                let gained = (step * (2.0 * p + step) / heat).min(room);
                let chance = exp(-p * p / heat) * gamma_between(left.max(0.0), gained);
                Ok(Estimate::single(gain(size, p) * chance / (PI * heat).sqrt()))
            })
        })
    }

    /// For a full amplitude in a Maxwell-Boltzmann gas, or a transition with this `cost`.
    pub fn by_amplitude(&self, law: &dyn Amplitude, cost: f64) -> Result<Estimate, Stop> {
        // The closing speed is least for a kick of the `easiest` size.
        let (closing, easiest) = (|size: f64| closing_speed(size, cost), cost.abs().sqrt());
        let rarity = rarity([self.rim, self.heat, self.mass_share], cost);
        let most = (1.0 + self.heat).sqrt() * (rarity + 50.0).sqrt().min(UNDERFLOW);
        let most = most.min(UNDERFLOW + self.fastest());
        let top = most + (most * most - cost).max(0.0).sqrt();
        self.over_sizes(top, ladder(easiest, 0.5, easiest), |size| {
            let (tracers, error) = self.lost_tracers(size, closing(size))?;
            let sum = self.across(law, size, closing(size).abs(), &tracers)?;
            let sum =
                sum.plus(Estimate { value: [0.0; 2], error: [error * sum.value[0].abs(), 0.0] });
            Ok(sum.times(size * FRAC_2_SQRT_PI / 2.0))
        })
    }

    /// The speeds u across a kick of the tracers that it throws out, each with its chance times the
    /// gas's weight along the kick. Also the relative error of those.
    fn lost_tracers(&self, size: f64, closing: f64) -> Result<(Vec<(f64, f64)>, f64), Stop> {
        let Self { rim, heat, .. } = *self;
        let (step, fastest) = (self.mass_share * size, self.fastest());
        let common = exp(-closing * closing / (1.0 + heat)) / (1.0 + heat).sqrt();
        if heat == 0.0 {
            return Ok((vec![(0.0, common)], 0.0));
        }
        // The cloud and the gas together give p a Gaussian of this width. With e = R² sin² t, the
        // integrand is smooth at both ends.
        let width = (heat / (1.0 + heat)).sqrt();
        let chance = |&angle: &f64| {
            let (root, room) = (rim * libm::sin(angle) / heat.sqrt(), rim * libm::cos(angle));
            let rest = 4.0 / 3.0 * FRAC_2_SQRT_PI * root.powi(4) * exp(-root * root);
            let low = (room - step).max(-room) / width + closing * width;
            let along = between_errors(low, step.min(2.0 * room) / width) / 2.0;
            Estimate::single(rest * room / heat.sqrt() * along * common)
        };
        let last = libm::asin(fastest / rim);
        // The range of p has a kink, and each of its ends may cross that Gaussian.
        let centre = -closing * width * width;
        let crossings = [centre.abs(), centre + step].map(|room| ladder(room, 1.0, rim));
        let rooms = ladder(step / 2.0, 0.25, rim).chain(crossings.into_iter().flatten());
        let kink = rooms.map(|room| libm::acos(room / rim));
        let ends = edges(0.0, last, kink.chain(divided(&[0.0, last], 6)));
        let pieces = self.rule().pieces(&ends, &mut |t| Ok(t.iter().map(chance).collect()))?;
        let Estimate { value: [sum, _], error: [error, _] } = total(&pieces);

        // What a tracer meets is smooth in u, so a few nodes in each panel stand for all tracers.
        let count = fastest.ceil() as usize;
        let (panel, mut moments) = (fastest / count as f64, vec![[0.0; ORDER]; count]);
        for (angle, term) in pieces.iter().flat_map(|piece| piece.terms()) {
            if term.value[0] <= 1e-14 * sum {
                continue;
            }
            // u = √e sin φ has the density 3 cos² φ sin φ.
            let top = rim * libm::sin(angle);
            for (index, sums) in moments.iter_mut().enumerate().take((top / panel).ceil() as usize)
            {
                let ends =
                    [index, index + 1].map(|i| libm::asin((i as f64 * panel / top).min(1.0)));
                for &(x, weight) in &gauss::rule(ORDER).0 {
                    let (sine, cosine) = libm::sincos(ends[0] + x * (ends[1] - ends[0]));
                    let share = 3.0 * cosine * cosine * sine * weight * (ends[1] - ends[0]);
                    let orders = polynomials(top * sine / panel - index as f64);
                    (0..ORDER).for_each(|k| sums[k] += term.value[0] * share * orders[k]);
                }
            }
        }
        let rule = gauss::rule(if fastest < 0.02 { 3 } else { ORDER });
        let mut tracers = vec![];
        for (index, sums) in moments.iter().enumerate().filter(|(_, sums)| sums[0] > 1e-12 * sum) {
            let speeds = rule.0.iter().map(|(x, _)| (index as f64 + x) * panel);
            tracers.extend(speeds.zip(rule.weights_for(sums)));
        }
        Ok((tracers, if sum > 0.0 { error / sum } else { 0.0 }))
    }

    /// The sum over these tracers of the mean of |f|² over y = |W⊥ - U⊥|, where g² = y² + closing².
    fn across(
        &self,
        law: &dyn Amplitude,
        size: f64,
        closing: f64,
        tracers: &[(f64, f64)],
    ) -> Result<Estimate, Stop> {
        let Some(&(fastest, _)) = tracers.last() else { return Ok(Estimate::default()) };
        let top = fastest + GAS_REACH;
        // It is NaN below the closing speed, and `edges` leaves that out.
        let own = law.speed_panels().iter().map(|g| (g * g - closing * closing).sqrt());
        let usual = divided(&[0.0, top], (top / 1.5) as usize);
        let ends = edges(0.0, top, own.chain(usual).chain(ladder(0.0, closing.max(1e-5), 1.0)));
        self.rule().integral(&ends, &mut |points| {
            self.watch.check()?;
            let speeds: Vec<_> =
                points.iter().map(|&y| (y * y + closing * closing).sqrt()).collect();
            let sines: Vec<_> = speeds.iter().map(|g| (size / (2.0 * g)).min(1.0)).collect();
            let term = |(&y, f): (&f64, num_complex::Complex64)| {
                let near = tracers.iter().filter(|(u, _)| (y - u).abs() < GAS_REACH);
                let rice = |&(u, chance): &(f64, f64)| {
                    chance * 2.0 * y * exp(-(y - u).powi(2)) * scaled_bessel(2.0 * y * u)
                };
                Estimate::single(f.norm_sqr() * near.map(rice).sum::<f64>())
            };
            Ok(points.iter().zip(law.at(&speeds, &sines)).map(term).collect())
        })
    }

    /// For a rough sphere at rest, whose kicks `rough.rs` describes.
    pub fn by_surface(&self, sphere: &Rough) -> Result<Estimate, Stop> {
        let (least, emission) = (self.rim / self.mass_share, sphere.emission);
        let (variance, rayleigh) = (sphere.variance_across(), |c: f64| 2.0 * c * exp(-c * c));
        let ends = |kink: f64| edges(0.0, UNDERFLOW, (1..28).map(f64::from).chain([kink]));
        let emitted = self.rule().pointwise(&ends(least), |closing| {
            self.watch.check()?;
            let lost = self.rule().pointwise(&ends((least - closing) / emission), |leaving| {
                let lacking = least * least - (closing + emission * leaving).powi(2);
                Ok(Estimate::single(rayleigh(leaving) * exp(-lacking.max(0.0) / variance)))
            })?;
            Ok(lost.times(rayleigh(closing)))
        })?;
        let reflected = Estimate::single((1.0 - sphere.accommodation) * exp(-least * least / 4.0));
        Ok(emitted.times(sphere.accommodation).plus(reflected).times(FRAC_2_SQRT_PI))
    }
}
