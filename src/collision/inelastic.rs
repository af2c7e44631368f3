//! An isotropic collision that changes the tracer's level, in a Maxwell-Boltzmann gas.
//!
//! If the level rises by ε, the relative speed goes from g to g' with g'² = g² - (1 + r)ε. Let gᵤ
//! and gₗ be those in the upper and the lower level, and k(gᵤ) the downward rate. Detailed balance
//! gives both directions |f|² = k(gᵤ)/gₗ, and the flux g'|f|². The channel's rate holds the
//! degeneracies.
//!
//! The closing speed along the kick is c = K/2 + (1 + r)ε/2K. A momentum Uⱼ has the amplitude
//! f(gⱼ) exp[-(c + Uⱼ·n)²/2], with gⱼ² = |W⊥ - Uⱼ⊥|² + c².

use super::amplitude::Amplitude;
use super::approach::{self, Approaches, Velocities};
use super::kicks::{Fineness, Kick, approach_cosines, turn_cosines};
use super::{Amplitudes, Attempts, Draws, Factors, Law, Rates, azimuth, mass_share};
use crate::Stop;
use crate::ensemble::Watch;
use crate::simd::math::at_least;
use crate::simd::random::uniform_double;
use crate::simd::{Lane, Mask, Vectors, stage};
use crate::table::envelope::USUAL_WASTE;
use crate::table::gauss::{self, divided, edges};
use crate::table::interval::Interval;
use crate::table::legendre::ORDER;
use crate::table::polyline::Polyline;
use crate::table::quadrature::adaptive;
use crate::table::series::Series;
use num_complex::Complex64;
use std::sync::{Arc, OnceLock};

/// The closing speed c along a kick of this size, for the `cost` (1 + r)ε.
#[inline(always)]
pub fn closing_speed(size: f64, cost: f64) -> f64 {
    (size + cost / at_least(size, 1e-30)) / 2.0
}

/// k(gᵤ). Transitions of any energy may share it.
pub struct Downward {
    table: Polyline,
    /// What stands for it in quadratures. There is none if k = 1.
    series: Option<Series>,
}

impl Downward {
    pub fn constant() -> Self {
        Self { table: Polyline::new(vec![0.0, 1e9], vec![1.0; 2]), series: None }
    }

    pub fn tabulated(table: Polyline, watch: &Watch) -> Result<Self, Stop> {
        let series = Some(Series::new(&table, 0.25, &[], || watch.check())?);
        Ok(Self { table, series })
    }
}

#[derive(Clone)]
struct Transition {
    downward: Arc<Downward>,
    /// (1 + r)ε
    cost: f64,
}

impl Transition {
    /// g', which is 0 below the threshold.
    #[inline(always)]
    fn after(&self, relative: f64) -> f64 {
        at_least(relative * relative - self.cost, 0.0).sqrt()
    }

    #[inline(always)]
    fn in_upper_level(&self, relative: f64) -> f64 {
        if self.cost > 0.0 { self.after(relative) } else { relative }
    }

    /// The values of gᵤ that these velocities meet. In that variable the threshold is smooth.
    fn window(&self, velocities: Velocities) -> Interval {
        let Interval { low, high } = velocities.window();
        // However far off the threshold is, the collisions just above it count.
        let high = high.max((self.cost.max(0.0) + (4.0 * velocities.width()).powi(2)).sqrt());
        Interval { low: self.in_upper_level(low), high: self.in_upper_level(high) }
    }

    /// The edges of `even` panels in gᵤ, cut again where the table needs it.
    fn panels(&self, window: Interval, even: usize) -> Vec<f64> {
        let Interval { low, high } = window;
        let own = self.downward.series.iter().flat_map(|series| series.edges_in(window));
        edges(low, high, divided(&[low, high], even).into_iter().chain(own))
    }

    /// g at this gᵤ, and the flux for each unit of gᵤ, for a quadrature on the [`Self::panels`].
    fn at_upper(&self, upper: f64) -> (f64, f64) {
        let relative = (upper * upper + self.cost.max(0.0)).sqrt().max(1e-30);
        let opening = if self.cost > 0.0 { upper / relative } else { 1.0 };
        let rate = self.downward.series.as_ref().map_or(1.0, |series| series.at(upper));
        (relative, opening * rate * upper / relative)
    }

    /// g' and |f|². Beyond its table k keeps its last value, so that such a collision is drawn and
    /// reported.
    #[inline(always)]
    fn scattering<const N: usize>(&self, relative: &[f64; N]) -> ([f64; N], [f64; N]) {
        let (after, end): ([f64; N], _) =
            (stage!(|i| self.after(relative[i])), self.downward.table.end());
        let (upper, lower) = if self.cost > 0.0 { (&after, relative) } else { (relative, &after) };
        let rate: [f64; N] = self.downward.table.at(&stage!(|i| upper[i].min(end)));
        (after, stage!(|i| rate[i] / at_least(lower[i], 1e-30)))
    }

    fn flux(&self, relative: f64) -> f64 {
        let ([after], [intensity]) = self.scattering(&[relative]);
        after * intensity
    }
}

/// A transition with the edges of its panels in g.
struct Isotropic<'a>(&'a Transition, Vec<f64>);

impl Amplitude for Isotropic<'_> {
    fn at(&self, speeds: &[f64], _sines: &[f64]) -> Vec<Complex64> {
        speeds.iter().map(|&g| self.0.scattering(&[g]).1[0].sqrt().into()).collect()
    }

    fn speed_panels(&self) -> &[f64] {
        &self.1
    }
}

/// An envelope of the approaches, for all transitions whose costs lie between those of two. It is
/// built when it is first drawn from: quadratures need none.
struct Envelope {
    cheapest: Transition,
    dearest: Transition,
    top_speed: f64,
    waste: f64,
    approaches: OnceLock<Approaches>,
}

impl Envelope {
    fn largest_flux(&self, range: Interval) -> f64 {
        let (cheapest, table) = (&self.cheapest, &self.cheapest.downward.table);
        let opening =
            if cheapest.cost > 0.0 { cheapest.after(range.high) / range.high } else { 1.0 };
        let low = self.dearest.in_upper_level(range.low).min(table.end());
        let high = cheapest.in_upper_level(range.high).min(table.end());
        opening * table.ceiling(Interval { low, high })
    }

    #[cold]
    fn build(&self) -> Approaches {
        let largest = |range| self.largest_flux(range);
        Approaches::new(self.top_speed, self.waste, largest, |g| self.cheapest.flux(g))
    }

    #[inline(always)]
    fn approaches(&self) -> &Approaches {
        self.approaches.get_or_init(|| self.build())
    }
}

pub struct Inelastic {
    transition: Transition,
    mass_share: f64,
    envelope: Arc<Envelope>,
}

impl Inelastic {
    /// A law for each ε of `energies`, which is negative on the way down. All share one envelope.
    /// A `coarse` one wastes more attempts, and takes a small part of the memory.
    pub fn family(
        mass_ratio: f64,
        downward: &Arc<Downward>,
        energies: &[f64],
        top_speed: f64,
        coarse: bool,
    ) -> Vec<Self> {
        let transition = |energy: f64| Transition {
            downward: downward.clone(),
            cost: (1.0 + mass_ratio) * energy,
        };
        let range = Interval::around(energies.iter().copied());
        let envelope = Arc::new(Envelope {
            cheapest: transition(range.low),
            dearest: transition(range.high),
            top_speed,
            waste: if coarse { 0.6 } else { USUAL_WASTE },
            approaches: OnceLock::new(),
        });
        let law = |&energy: &f64| Self {
            transition: transition(energy),
            mass_share: mass_share(mass_ratio),
            envelope: envelope.clone(),
        };
        energies.iter().map(law).collect()
    }

    #[inline(always)]
    fn check_table<const N: usize>(&self, lanes: Mask, relative: &[f64; N]) -> Result<(), Stop> {
        let upper: [f64; N] = stage!(|i| self.transition.in_upper_level(relative[i]));
        Stop::if_any_above(lanes, &upper, self.transition.downward.table.end())
    }
}

impl Rates for Inelastic {
    fn factors(&self) -> Factors {
        Factors::Positive
    }

    fn top_speed(&self) -> f64 {
        self.envelope.top_speed
    }

    fn total_rate(&self, speed: f64) -> f64 {
        self.mean_rate(Velocities::sharp(speed))
    }

    fn mean_rate(&self, velocities: Velocities) -> f64 {
        if self.transition.downward.series.is_none() && self.transition.cost <= 0.0 {
            return 1.0;
        }
        let window = self.transition.window(velocities);
        let integrand = |_, upper: f64| {
            let (relative, flux) = self.transition.at_upper(upper);
            velocities.density(relative) * flux
        };
        let ends = self.transition.panels(window, 16);
        let panels = ends.windows(2).map(|two| (0.0, Interval { low: two[0], high: two[1] }));
        adaptive(panels, |rate| 1e-8 * rate, integrand).max(0.0)
    }

    fn transition(&self) -> Option<(Box<dyn Amplitude + '_>, f64)> {
        let own = &self.transition;
        let uppers = own.panels(Interval { low: 0.0, high: own.downward.table.end() }, 1);
        let speeds = uppers.into_iter().map(|upper| own.at_upper(upper).0).collect();
        Some((Box::new(Isotropic(own, speeds)), own.cost))
    }

    /// The centre of mass moves at V = U + μg, and the tracer leaves it at μg' in any direction.
    /// Each point is a mean over the turn round V, on which the tracer's speed does not depend.
    fn kicks(&self, speed: f64, fine: Fineness, _: &Watch) -> Result<Vec<Kick>, Stop> {
        let (rule, mass_share) =
            (gauss::rule(if fine.is_survey { 4 } else { ORDER }), self.mass_share);
        let Interval { low, high } = self.transition.window(Velocities::sharp(speed));
        let inner = self.transition.panels(Interval { low, high }, 6);
        let ends = edges(low, high, inner.into_iter().chain([0.02, 0.3]));
        let (leaving, mut kicks) = (rule.on(&divided(&[-1.0, 1.0], fine.directions)), vec![]);
        // The speed after it does not depend on the turn, so one serves for the means of U and U².
        let turns = turn_cosines(2 * fine.deflections - 1);
        for (upper, by_speed) in rule.on(&divided(&ends, fine.sizes)) {
            let (g, flux) = self.transition.at_upper(upper);
            let after = self.transition.after(g);
            for (x, density) in approach_cosines(g, speed, fine) {
                let rate = g * g * density * flux * by_speed / 2.0;
                let centre =
                    (speed * speed + mass_share * g * (2.0 * speed * x + mass_share * g)).sqrt();
                let (leaves, aslant) = (after / (centre + 1e-300), g * (1.0 - x * x).sqrt());
                for &(cosine, weight) in &leaving {
                    let rate = rate * weight / turns.len() as f64;
                    let (outward, sine) = (leaves * cosine, (1.0 - cosine * cosine).sqrt());
                    kicks.extend(turns.iter().map(|turn| {
                        let sideways = leaves * sine * turn * aslant;
                        let kept = outward * g * (speed * x + mass_share * g) + sideways * speed;
                        let along =
                            g * x - outward * (speed + mass_share * g * x) + sideways * mass_share;
                        Kick { rate, square: g * g + after * after - 2.0 * kept, along, gas: 1.0 }
                    }));
                }
            }
        }
        Ok(kicks)
    }
}

impl Law for Inelastic {
    #[inline(always)]
    fn bounds<const N: usize>(&self, momenta: &Vectors, rates: &mut Lane<f64>) {
        self.envelope.approaches().bounds::<N>(momenta, rates);
    }

    #[inline(always)]
    fn attempt<const N: usize>(
        &self,
        live: Mask,
        draws: Draws,
        momenta: &Vectors,
        attempts: &mut Attempts,
    ) -> Result<(), Stop> {
        let [step_word, excess_word, choice, deflection, polar, turns] = draws.words::<N, 6>();
        let drawn =
            self.envelope.approaches().draw(live, [step_word, excess_word], momenta, attempts)?;
        let (after, intensity) = self.transition.scattering(&drawn.relative);
        let test = drawn.test(live, &stage!(|i| after[i] * intensity[i]), choice)?;
        self.check_table(Mask::of::<N>(|i| test[i] < 1.0).and(live), &drawn.relative)?;
        drawn.directions([polar, turns], momenta, &mut attempts.gas);
        let turn: [(f64, f64); N] = stage!(|i| azimuth(turns[i] >> 16));
        for i in 0..N {
            let (approach, cosine) =
                (attempts.gas.get(i), 2.0 * uniform_double(deflection[i]) - 1.0);
            let before = approach * drawn.relative[i];
            let (size, direction) =
                (before - approach.deflected(cosine, turn[i]) * after[i]).polar();
            attempts.size[i] = if test[i] < 1.0 { size } else { 0.0 };
            attempts.direction.set(i, direction);
            attempts.gas.set(i, momenta.get(i) + before);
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
        let (cost, size) = (self.transition.cost, &kicks.size);
        let closing: [f64; N] = stage!(|i| closing_speed(size[i], cost));
        let relative: [f64; N] =
            stage!(|i| (approach::across(kicks, momenta, i) + closing[i] * closing[i]).sqrt());
        let (_, intensity) = self.transition.scattering(&relative);
        for i in 0..N {
            let gas_speed = closing[i] + momenta.get(i).dot(kicks.direction.get(i));
            out.set(i, intensity[i].sqrt().into(), -gas_speed * gas_speed / 2.0);
        }
        let felt = out.felt::<N>().and(jumping);
        self.check_table(felt, &relative)
    }
}
