//! A model: the channels through which a tracer collides.
//!
//! Generators add. So attempts arrive at the sum of the channels' bounds, and each goes to one
//! channel in proportion to its own. A model with one channel skips all that.

use super::gaussian::Gaussian;
use super::{Amplitudes, Attempts, Collision, Draws, Factors, SPEEDS, Variates, recoil};
use crate::Stop;
use crate::ensemble::Watch;
use crate::simd::random::{Streams, uniform_double};
use crate::simd::{LANES, Lane, Mask, Vectors, stage};
use crate::table::octaves::Cubics;
use crate::vector::Vec3;
use std::sync::OnceLock;

/// Collisions with one species, from one internal level to another or the same.
pub struct Channel {
    pub law: Box<dyn Collision>,
    /// μ: in the species' own units, a kick sends U to U + μK.
    pub recoil: f64,
    /// The species' units of speed and of rate, in the model's.
    pub speed: f64,
    pub rate: f64,
    pub source: u32,
    pub target: u32,
}

impl Channel {
    /// Elastic collisions with the species that sets the units.
    pub fn new(mass_ratio: f64, law: impl Collision + 'static) -> Self {
        let (law, recoil) = (Box::new(law), recoil(mass_ratio));
        Self { law, recoil, speed: 1.0, rate: 1.0, source: 0, target: 0 }
    }

    #[inline(always)]
    fn sees(&self, width: usize, momenta: &Vectors) -> Vectors {
        let mut seen = Vectors::default();
        (0..width).for_each(|lane| seen.set(lane, momenta.get(lane) * self.speed.recip()));
        seen
    }
}

pub struct Model {
    /// The first sets the units, and is elastic.
    pub channels: Vec<Channel>,
    rates: OnceLock<Cubics>,
}

impl Model {
    pub fn new(channels: Vec<Channel>) -> Self {
        Self { channels, rates: OnceLock::new() }
    }

    #[inline(always)]
    fn only(&self) -> Option<&dyn Collision> {
        (self.channels.len() == 1).then(|| &*self.channels[0].law)
    }

    /// The most probable speed of the tracer in equilibrium with the first species.
    pub fn thermal_speed(&self) -> f64 {
        (self.channels[0].recoil / (1.0 - self.channels[0].recoil)).sqrt()
    }

    /// Whether a kick may be lost in the rounding of a momentum.
    pub fn has_tiny_kicks(&self) -> bool {
        self.channels.iter().any(|own| own.speed * own.recoil * own.law.typical_kick() < 1e-5)
    }

    pub fn factors(&self) -> Factors {
        self.channels.iter().map(|channel| channel.law.factors()).fold(Factors::One, Ord::max)
    }

    pub fn as_gaussian(&self) -> Option<Gaussian> {
        self.only()?.as_gaussian()
    }

    /// Γ(U) in the first level.
    pub fn total_rate(&self, speed: f64) -> f64 {
        let open = self.channels.iter().filter(|channel| channel.source == 0);
        open.map(|channel| channel.rate * channel.law.total_rate(speed / channel.speed)).sum()
    }

    /// Builds the table for [`Self::rates`], once.
    pub fn tabulate_rates(&self, watch: &Watch) -> Result<(), Stop> {
        if self.rates.get().is_none() {
            let tops = self.channels.iter().map(|channel| channel.speed * channel.law.top_speed());
            let rate = |speed| watch.check().map(|()| self.total_rate(speed));
            _ = self.rates.set(Cubics::new(SPEEDS, tops.fold(f64::INFINITY, f64::min), rate)?);
        }
        Ok(())
    }

    /// Γ at each of `N` momenta, for use inside a trajectory.
    #[inline(always)]
    pub fn rates<const N: usize>(&self, momentum: impl Fn(usize) -> Vec3) -> [f64; N] {
        let table = self.rates.get().expect("a run that needs the rates tabulates them first");
        table.at_each(&stage!(|i| momentum(i).norm()))
    }

    /// Room for attempts.
    pub fn attempts(&self) -> Attempts {
        Attempts { recoil: Lane([self.channels[0].recoil; LANES]), ..Attempts::default() }
    }

    /// Room for the variates of each channel, and for the choice between them.
    pub fn variates(&self) -> Vec<Variates> {
        vec![Variates::default(); self.only().map_or(self.channels.len() + 1, |_| 1)]
    }

    #[inline(always)]
    pub fn draw_variates(&self, streams: &mut Streams, variates: &mut [Variates]) {
        for (channel, own) in self.channels.iter().zip(&mut *variates) {
            channel.law.draw_variates(streams, own);
        }
        if let Some(choice) = variates.get_mut(self.channels.len()) {
            choice[0] = streams.draw();
        }
    }

    /// The rates at which [`Self::attempt`] makes its attempts.
    #[inline(always)]
    pub fn bounds(&self, width: usize, tracers: Tracers, rates: &mut Lane<f64>) {
        match self.only() {
            Some(law) => law.bounds_at(width, tracers.momenta, rates),
            None => {
                *rates = *self.running_bounds(width, tracers).last().expect("there are channels")
            }
        }
    }

    fn running_bounds(&self, width: usize, tracers: Tracers) -> Vec<Lane<f64>> {
        let (mut sum, mut own) = (Lane::<f64>::default(), Lane::default());
        let add = |channel: &Channel| {
            channel.law.bounds_at(width, &channel.sees(width, tracers.momenta), &mut own);
            for lane in (0..width).filter(|&lane| tracers.levels[lane] == channel.source) {
                sum[lane] += channel.rate * own[lane];
            }
            sum
        };
        self.channels.iter().map(add).collect()
    }

    /// An attempt in each live lane, from the variates that start at the lane `first`.
    #[inline(always)]
    pub fn attempt(
        &self,
        (width, live): (usize, Mask),
        (variates, first): (&[Variates], usize),
        tracers: Tracers,
        attempts: &mut Attempts,
    ) -> Result<(), Stop> {
        match self.only() {
            Some(law) => {
                let draws = Draws { variates: &variates[0], first };
                law.attempt_at(width, live, draws, tracers.momenta, attempts)
            }
            None => self.attempt_any((width, live), (variates, first), tracers, attempts),
        }
    }

    fn attempt_any(
        &self,
        (width, live): (usize, Mask),
        (variates, first): (&[Variates], usize),
        tracers: Tracers,
        attempts: &mut Attempts,
    ) -> Result<(), Stop> {
        let (running, last) = (self.running_bounds(width, tracers), self.channels.len() - 1);
        for lane in 0..width {
            let point = running[last][lane] * uniform_double(variates[last + 1][0][first + lane]);
            let passed = running[..last].iter().filter(|sum| sum[lane] <= point).count();
            (attempts.rate[lane], attempts.channel[lane]) = (running[last][lane], passed as u32);
        }
        let mut drawn = Attempts::default();
        for (i, channel) in self.channels.iter().enumerate() {
            let own = Mask::of::<LANES>(|lane| attempts.channel[lane] == i as u32).and(live);
            let (draws, seen) =
                (Draws { variates: &variates[i], first }, channel.sees(width, tracers.momenta));
            channel.law.attempt_at(width, own, draws, &seen, &mut drawn)?;
            for lane in own {
                attempts.direction.set(lane, drawn.direction.get(lane));
                attempts.gas.set(lane, drawn.gas.get(lane));
                attempts.size[lane] = drawn.size[lane];
                attempts.recoil[lane] = channel.speed * channel.recoil;
            }
        }
        Ok(())
    }

    #[inline(always)]
    pub fn amplitudes(
        &self,
        (width, jumping): (usize, Mask),
        kicks: &Attempts,
        momenta: &Vectors,
        out: &mut Amplitudes,
    ) -> Result<(), Stop> {
        match self.only() {
            Some(law) => law.amplitudes_at(width, jumping, kicks, momenta, out),
            None => self.amplitudes_of_any((width, jumping), kicks, momenta, out),
        }
    }

    fn amplitudes_of_any(
        &self,
        (width, jumping): (usize, Mask),
        kicks: &Attempts,
        momenta: &Vectors,
        out: &mut Amplitudes,
    ) -> Result<(), Stop> {
        let mut found = Amplitudes::default();
        for (i, channel) in self.channels.iter().enumerate() {
            let own = Mask::of::<LANES>(|lane| kicks.channel[lane] == i as u32).and(jumping);
            channel.law.amplitudes_at(
                width,
                own,
                kicks,
                &channel.sees(width, momenta),
                &mut found,
            )?;
            own.for_each(|lane| out.set(lane, found.factor(lane), found.exponent[lane]));
        }
        Ok(())
    }

    /// Moves the lanes that jump to the levels that their channels reach.
    #[inline(always)]
    pub fn change_levels(&self, jumping: Mask, kicks: &Attempts, levels: &mut Lane<u32>) {
        if self.only().is_none() {
            jumping
                .for_each(|lane| levels[lane] = self.channels[kicks.channel[lane] as usize].target);
        }
    }
}

/// The state of the tracer in each lane, as far as collisions depend on it.
#[derive(Clone, Copy)]
pub struct Tracers<'a> {
    pub momenta: &'a Vectors,
    pub levels: &'a Lane<u32>,
}
