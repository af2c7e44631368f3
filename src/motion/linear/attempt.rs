//! The next attempt of a linear flight.
//!
//! Each source of events waits at a ceiling on its own rate, and the earliest makes the attempt.
//! That is kept with the chance of the true density over its ceiling, and then of the true rate
//! over its ceiling.

use super::cloud::Crossings;
use super::reach::Reach;
use super::{Beyond, Event, Linear, PairShares, Source};
use crate::Stop;
use crate::motion::FlightVariates;
use crate::motion::step::LoopStep;
use crate::simd::math::{at_most, exp};
use crate::simd::random::uniform;
use crate::simd::{Lane, Mask, stage};

/// The crossings of the sources whose attempts crowd into them, by the index of the source.
pub type Crowded<const N: usize> = Vec<(usize, Box<Crossings<N>>)>;

/// The crossings, and half of the distance along z between the arms of each lane, if it has two.
type Thinning<const N: usize> = (Crowded<N>, Option<[f64; N]>);

impl Linear {
    /// Sets the wait for the earliest attempt, and its ceiling at the density 1. That is ∞ if the
    /// horizon comes first.
    #[inline(always)]
    pub(super) fn wait<const N: usize>(
        &self,
        step: &mut LoopStep,
        energies: &[[f64; N]; 3],
        (Reach { horizon, speed }, pairs): (&Reach<N>, Option<&PairShares>),
        (variates, first): (&FlightVariates, usize),
    ) -> Result<Crowded<N>, Stop> {
        let LoopStep { orbits, levels, duration, ceilings, sources, least_exponents, .. } = step;
        for i in 0..N {
            (duration[i], ceilings[i]) = (horizon[i], f64::INFINITY);
        }
        let (mut crowded, mut too_fast, top) = (Vec::new(), Mask(0), self.rates.top_speed as f32);
        let cells: [u32; N] = stage!(|i| self.rates.cell(speed[i]));
        let is_any_too_fast = self.beyond != Beyond::FliesOn && Mask::any::<N>(|i| speed[i] > top);
        for (index, Source { event, density, cloud }) in self.sources.iter().enumerate() {
            let rate: [f64; N] = match (event, pairs) {
                (Event::Collision(only), None) => {
                    stage!(|i| self.rates.at(levels[i] + only, cells[i]))
                }
                (Event::Collision(only), Some(pairs)) => {
                    stage!(|i| pairs.top_rate(i, &self.rates, levels[i] + only, cells[i]))
                }
                (Event::Loss(rates), _) => stage!(|i| rates[levels[i] as usize]),
            };
            let mut pace: [f64; N] = stage!(|i| rate[i] * density);
            let exponent = cloud.as_ref().and_then(
                #[inline(always)]
                |cloud| self.least_exponents(cloud, orbits, energies, horizon),
            );
            if let Some(exponent) = &exponent {
                for i in 0..N {
                    pace[i] *= exp(-exponent[i]);
                }
            }
            if is_any_too_fast && matches!(event, Event::Collision(_)) {
                too_fast.0 |= Mask::of::<N>(|i| (pace[i] > 0.0) & (speed[i] > top)).0;
            }
            let draws = variates.waits[index].window::<N>(first);
            let mut wait: [f64; N] = stage!(|i| f64::from(draws[i]) / pace[i]);
            if let Some(cloud) = cloud.as_ref().filter(|_| self.is_bounded())
                && let Some(own) = cloud.crowd((&self.axes, orbits), energies, &pace, &mut wait)
            {
                crowded.push((index, own));
            }
            let is_first =
                |i: usize, duration: &Lane<f64>| (wait[i] < duration[i]) & (pace[i] > 0.0);
            let exponent = exponent.unwrap_or([0.0; N]);
            for i in 0..if self.is_plain() { 0 } else { N } {
                let pick = |new: f64, old: f64| if is_first(i, duration) { new } else { old };
                sources[i] = pick(index as f64, sources[i]);
                least_exponents[i] = pick(exponent[i], least_exponents[i]);
            }
            for i in 0..N {
                let is_first = is_first(i, duration);
                ceilings[i] = if is_first { rate[i] } else { ceilings[i] };
                duration[i] = if is_first { wait[i] } else { duration[i] };
            }
        }
        step.escaped = too_fast.and(step.live);
        step.live.0 &= !step.escaped.0;
        match step.escaped.clone().next() {
            Some(lane) if self.beyond == Beyond::Stops => {
                Err(Stop::TooFast { speed: speed[lane % N].into() })
            }
            _ => Ok(crowded),
        }
    }

    /// Whether all attempts are collisions with the whole of a uniform gas.
    #[inline(always)]
    pub fn is_plain(&self) -> bool {
        matches!(self.sources[..], [] | [Source { event: Event::Collision(0), cloud: None, .. }])
    }

    /// Finds the lanes that meet the gas or are lost, once they have flown. Those that meet it get
    /// their momenta, and a ceiling under which `words` thin their attempts.
    #[inline(always)]
    pub(super) fn attempt<const N: usize>(
        &self,
        step: &mut LoopStep,
        thinning: Thinning<N>,
        words: &[u32; N],
    ) -> Result<(), Stop> {
        if self.depth < f64::INFINITY && (self.accelerates || !self.is_bounded()) {
            // The flight itself may have taken the tracer out. No kick must bring it back.
            let energies = self.energies::<N>(step);
            for i in 0..N {
                let is_held = energies[0][i] + energies[1][i] + energies[2][i] <= self.depth;
                step.ceilings[i] = if is_held { step.ceilings[i] } else { f64::INFINITY };
            }
        }
        if !self.is_plain() {
            self.sort_by_source(step, thinning, words)?;
        }
        let LoopStep { orbits, harmonics, ceilings, momenta, .. } = step;
        step.attempting = Mask::of::<N>(|i| ceilings[i] < f64::INFINITY).and(step.live);
        if step.attempting.0 == 0 {
            return Ok(());
        }
        for (k, (axis, orbit)) in self.axes.iter().zip(&*orbits).enumerate() {
            let (out, forced) = (momenta.along_mut(k), axis.momentum.at::<N>(harmonics));
            for i in 0..N {
                // No law is asked about a speed at which there is no gas.
                let momentum = forced[i] + orbit.at(i).1;
                out[i] = if ceilings[i] < f64::INFINITY { momentum } else { 0.0 };
            }
        }
        if self.beyond == Beyond::FliesOn {
            let speeds: [f64; N] = stage!(|i| momenta.get(i).norm());
            Stop::if_any_above(step.attempting, &speeds, self.rates.top_speed)?;
        }
        Ok(())
    }

    /// Thins the attempts by the local density, opens their channels, and notes the losses.
    #[inline(always)]
    fn sort_by_source<const N: usize>(
        &self,
        step: &mut LoopStep,
        (crowded, half_gaps): Thinning<N>,
        words: &[u32; N],
    ) -> Result<(), Stop> {
        let LoopStep {
            orbits,
            harmonics,
            ceilings,
            sources,
            least_exponents,
            channels,
            levels,
            ..
        } = step;
        channels[..N].copy_from_slice(&levels[..N]);
        for (index, source) in self.sources.iter().enumerate() {
            let is_own = |i: usize| sources[i] == index as f64;
            if let Some(cloud) = &source.cloud {
                let mut exponent = [0.0; N];
                for k in (0..3).filter(|&k| cloud.per_width.0[k] > 0.0) {
                    let (forced, orbit) = (self.axes[k].position.at::<N>(harmonics), &orbits[k]);
                    cloud.add_exponents(k, &stage!(|i| forced[i] + orbit.at(i).0), &mut exponent);
                }
                // Two arms share the collisions at the geometric mean of their densities.
                if let Some(gaps) = &half_gaps {
                    (0..N).for_each(|i| {
                        exponent[i] += (gaps[i] * cloud.per_width.0[2]).powi(2) / 2.0
                    });
                }
                // The true density over its ceiling.
                let mut share: [f64; N] = stage!(|i| exp(least_exponents[i] - exponent[i]));
                if let Some((_, crossings)) = crowded.iter().find(|each| each.0 == index) {
                    crossings.divide(orbits, &mut share);
                }
                let is_broken =
                    |i: usize| is_own(i) & (ceilings[i] < f64::INFINITY) & (share[i] > 1.001);
                if self.is_bounded()
                    && Mask::any::<N>(is_broken)
                    && Mask::of::<N>(is_broken).and(step.live).0 != 0
                {
                    return Err(Stop::BrokenBound);
                }
                // The same word later thins the attempt by its rate, so the ceiling rises.
                for i in 0..N {
                    let is_met = f64::from(uniform(words[i])) <= share[i];
                    let raised =
                        if is_met { ceilings[i] / at_most(share[i], 1.0) } else { f64::INFINITY };
                    ceilings[i] = if is_own(i) { raised } else { ceilings[i] };
                }
            }
            match source.event {
                Event::Collision(0) => {}
                Event::Collision(only) => {
                    (0..N).for_each(|i| channels[i] += if is_own(i) { only } else { 0 });
                }
                Event::Loss(_) => {
                    let lost = Mask::of::<N>(|i| is_own(i) & (ceilings[i] < f64::INFINITY));
                    step.lost.0 |= lost.and(step.live).0;
                    lost.for_each(|lane| ceilings[lane] = f64::INFINITY);
                }
            }
        }
        Ok(())
    }
}
