//! A model: the channels through which a tracer collides. One channel alone needs no choice.

use super::choice::Choice;
use super::gaussian::Gaussian;
use super::{Amplitudes, Attempts, Channel, Collision, Draws, Factors, SPEEDS, Variates};
use crate::Stop;
use crate::ensemble::Watch;
use crate::simd::random::Streams;
use crate::simd::{LANES, Lane, Mask, Vectors, at_width, stage, vectorised};
use crate::table::interval::Interval;
use crate::table::octaves::{Cubics, Octaves};
use crate::vector::Vec3;
use std::sync::OnceLock;

pub struct Model {
    pub channels: Vec<Channel>,
    pub levels: usize,
    choice: Option<Choice>,
    /// Γ, for a model with one level.
    rates: OnceLock<Cubics>,
    /// The fields of [`LevelRates`] for each level, and a fourth that only fills a vector.
    by_level: OnceLock<Vec<Cubics<4>>>,
    /// Tables like `by_level` for each species alone, shaped (species, level).
    by_species: OnceLock<Vec<Cubics<4>>>,
}

/// The state of the tracer in each lane, as far as collisions depend on it.
#[derive(Clone, Copy)]
pub struct Tracers<'a> {
    pub momenta: &'a Vectors,
    /// A level, or what [`Model::without_transitions`] or [`Model::only_species`] makes of one to
    /// open only some channels.
    pub levels: &'a Lane<u32>,
}

/// The rates of collisions in each lane, and the shift of its level.
pub struct LevelRates<const N: usize> {
    pub elastic: [f64; N],
    pub inelastic: [f64; N],
    pub shift: [f64; N],
}

impl<const N: usize> LevelRates<N> {
    #[inline(always)]
    fn from_tables(
        tables: &[Cubics<4>],
        momentum: impl Fn(usize) -> Vec3,
        level: impl Fn(usize) -> usize,
    ) -> Self {
        let rows = Cubics::picked_at(tables, &stage!(|i| momentum(i).norm()), level, None);
        Self {
            elastic: stage!(|i| rows[i][0]),
            inelastic: stage!(|i| rows[i][1]),
            shift: stage!(|i| rows[i][2]),
        }
    }

    #[inline(always)]
    pub fn total(&self, lane: usize) -> f64 {
        self.elastic[lane] + self.inelastic[lane]
    }
}

impl Model {
    /// `channel` must set the units.
    pub fn single(channel: Channel) -> Self {
        let (rates, by_level, by_species) = Default::default();
        Self { channels: vec![channel], levels: 1, choice: None, rates, by_level, by_species }
    }

    /// For tracers no faster than `top_speed`.
    pub fn several(
        channels: Vec<Channel>,
        levels: usize,
        top_speed: f64,
        watch: &Watch,
    ) -> Result<Self, Stop> {
        let (choice, (rates, by_level, by_species)) =
            (Some(Choice::new(&channels, levels, top_speed, watch)?), Default::default());
        Ok(Self { channels, levels, choice, rates, by_level, by_species })
    }

    #[inline(always)]
    fn only(&self) -> &dyn Collision {
        &*self.channels[0].law
    }

    #[inline(always)]
    pub fn has_levels(&self) -> bool {
        self.levels > 1
    }

    /// What stands for a level in [`Tracers`] if only its elastic collisions are to be drawn.
    #[inline(always)]
    pub fn without_transitions(&self, level: u32) -> u32 {
        level + self.levels as u32
    }

    /// What is added to a level in [`Tracers`] if only its collisions with one species are to be
    /// drawn.
    pub fn only_species(&self, species: usize) -> u32 {
        let has_others = self.channels.iter().any(|own| own.species > 0);
        if has_others { ((2 + species) * self.levels) as u32 } else { 0 }
    }

    /// The most probable speed of the slowest species, and at most that of the first.
    pub fn slowest_gas(&self) -> f64 {
        self.channels.iter().map(|channel| channel.speed).fold(1.0, f64::min)
    }

    /// The most probable speed of the tracer in equilibrium with the first channel's species.
    pub fn thermal_speed(&self) -> f64 {
        let Channel { speed, mass_share, .. } = self.channels[0];
        speed * (mass_share / (1.0 - mass_share)).sqrt()
    }

    /// Whether a kick may be lost in the rounding of a momentum.
    pub fn has_tiny_kicks(&self) -> bool {
        let mut elastic = self.channels.iter().filter(|own| own.is_elastic());
        elastic.any(|own| own.kick_scale() * own.law.typical_kick() < 1e-5)
    }

    pub fn factors(&self) -> Factors {
        let least = if self.has_levels() { Factors::Positive } else { Factors::One };
        self.channels.iter().map(|channel| channel.law.factors()).fold(least, Ord::max)
    }

    pub fn as_gaussian(&self) -> Option<Gaussian> {
        self.choice.is_none().then(|| self.only().as_gaussian())?
    }

    /// The speed up to which its tables reach.
    pub fn top_speed(&self) -> f64 {
        self.choice.as_ref().map_or(self.only().top_speed(), |choice| choice.top_speed)
    }

    /// No less than the rate of attempts in each cell of `SPEEDS` up to `top`, for each level of
    /// [`Tracers`].
    pub fn bounds_by_cell(&self, top: f64) -> Vec<Vec<f64>> {
        let bound = |(low, high)| self.only().largest_bound(Interval { low, high });
        let single = || vec![SPEEDS.cells(top).map(bound).collect()];
        self.choice.as_ref().map_or_else(single, |choice| choice.bounds_by_cell(top))
    }

    /// The elastic rate, the inelastic rate and the shift of a level, from one species or from all.
    pub fn summed_rates(&self, level: usize, species: Option<usize>, speed: f64) -> [f64; 3] {
        let mut sums = [0.0; 3];
        let counts = |own: &&Channel| {
            own.source as usize == level && species.is_none_or(|only| own.species as usize == only)
        };
        for channel in self.channels.iter().filter(counts) {
            sums[usize::from(!channel.is_elastic())] += channel.total_rate(speed);
            sums[2] += channel.shift(speed);
        }
        sums
    }

    fn rate_grid(&self) -> Octaves {
        self.channels.iter().map(|own| own.law.rate_grid()).fold(SPEEDS, Octaves::finer)
    }

    /// A table of [`Self::summed_rates`] for each of these species and each level.
    fn tables(&self, species: &[Option<usize>], watch: &Watch) -> Result<Vec<Cubics<4>>, Stop> {
        let mut tables: Vec<_> = (0..species.len() * self.levels).map(|_| None).collect();
        watch.share_out(&mut tables, 1, |place, table| {
            let (species, level) = (species[place / self.levels], place % self.levels);
            table[0] = Some(Cubics::several(self.rate_grid(), self.top_speed(), |speed| {
                let [elastic, inelastic, shift] = self.summed_rates(level, species, speed);
                watch.check().map(|()| [elastic, inelastic, shift, 0.0])
            })?);
            Ok(())
        })?;
        Ok(tables.into_iter().flatten().collect())
    }

    /// Builds the tables for [`Self::rates`] or [`Self::level_rates`], once.
    pub fn tabulate_rates(&self, watch: &Watch) -> Result<(), Stop> {
        if self.rates.get().is_some() || self.by_level.get().is_some() {
            return Ok(());
        }
        if self.has_levels() {
            _ = self.by_level.set(self.tables(&[None], watch)?);
        } else {
            let rate = |speed| watch.check().map(|()| self.summed_rates(0, None, speed)[0]);
            _ = self.rates.set(Cubics::new(self.rate_grid(), self.top_speed(), rate)?);
        }
        Ok(())
    }

    /// Builds the tables for [`Self::level_rates_among`] with this selection, once.
    pub fn tabulate_among(&self, only: u32, watch: &Watch) -> Result<(), Stop> {
        if only == 0 {
            return self.tabulate_rates(watch);
        }
        if self.by_species.get().is_none() {
            let last = self.channels.iter().map(|own| own.species as usize).fold(0, usize::max);
            let species: Vec<_> = (0..=last).map(Some).collect();
            _ = self.by_species.set(self.tables(&species, watch)?);
        }
        Ok(())
    }

    /// Γ at each of `N` momenta, for use inside a trajectory of a model with one level.
    #[inline(always)]
    pub fn rates<const N: usize>(&self, momentum: impl Fn(usize) -> Vec3) -> [f64; N] {
        let table = self.rates.get().expect("a run that needs the rates tabulates them first");
        table.at_each(&stage!(|i| momentum(i).norm()))
    }

    /// The rates and the shift at each of `N` momenta and levels, for use inside a trajectory.
    #[inline(always)]
    pub fn level_rates<const N: usize>(
        &self,
        momentum: impl Fn(usize) -> Vec3,
        level: impl Fn(usize) -> u32,
    ) -> LevelRates<N> {
        self.level_rates_among(0, momentum, level)
    }

    /// The level itself, whether or not its transitions are closed.
    #[inline(always)]
    fn level_of(&self, state: u32) -> usize {
        if let Some(choice) = &self.choice { choice.level_of(state) } else { 0 }
    }

    /// [`Self::level_rates`] among the species that [`Self::only_species`] selects.
    #[inline(always)]
    pub fn level_rates_among<const N: usize>(
        &self,
        only: u32,
        momentum: impl Fn(usize) -> Vec3,
        level: impl Fn(usize) -> u32,
    ) -> LevelRates<N> {
        match self.tables_among(only) {
            Some(tables) => LevelRates::from_tables(tables, momentum, |i| self.level_of(level(i))),
            None => {
                LevelRates { elastic: self.rates(momentum), inelastic: [0.0; N], shift: [0.0; N] }
            }
        }
    }

    /// In each lane, [`Self::summed_rates`] of the `first` level less that of the `second`, at one
    /// momentum.
    #[inline(always)]
    pub fn differences_among<const N: usize>(
        &self,
        only: u32,
        first: Tracers,
        second: &Lane<u32>,
    ) -> [[f64; 4]; N] {
        let tables = self.tables_among(only).expect("the model has levels");
        let speeds = stage!(|i| first.momenta.get(i).norm());
        Cubics::picked_at(tables, &speeds, |i| first.levels[i] as usize, Some(second.window(0)))
    }

    /// A table for each level, unless the model has one level and all species count.
    #[inline(always)]
    fn tables_among(&self, only: u32) -> Option<&[Cubics<4>]> {
        match only as usize {
            0 => self.by_level.get().map(Vec::as_slice),
            only => self.by_species.get().map(|tables| &tables[only - 2 * self.levels..]),
        }
    }

    /// Room for attempts.
    pub fn attempts(&self) -> Attempts {
        Attempts { kick_scale: Lane([self.channels[0].kick_scale(); LANES]), ..Attempts::default() }
    }

    /// Room for the variates of attempts.
    pub fn variates(&self) -> Vec<Variates> {
        self.choice.as_ref().map_or(vec![Variates::default()], Choice::variates)
    }

    #[inline(always)]
    pub fn draw_variates(&self, streams: &mut Streams, variates: &mut [Variates]) {
        match &self.choice {
            None => self.only().draw_variates(streams, &mut variates[0]),
            Some(choice) => draw_for(choice, streams, variates),
        }
    }

    /// The rates at which [`Self::attempt`] makes its attempts.
    #[inline(always)]
    pub fn bounds(&self, width: usize, tracers: Tracers, rates: &mut Lane<f64>) {
        match &self.choice {
            None => self.only().bounds_at(width, tracers.momenta, rates),
            Some(choice) => bounds_of(choice, width, tracers, rates),
        }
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
        match &self.choice {
            None => {
                let draws = Draws { variates: &variates[0], first };
                self.only().attempt_at(width, live, draws, tracers.momenta, attempts)
            }
            Some(choice) => attempt_of(choice, (width, live), (variates, first), tracers, attempts),
        }
    }

    #[inline(always)]
    pub fn amplitudes(
        &self,
        (width, jumping): (usize, Mask),
        kicks: &Attempts,
        tracers: Tracers,
        out: &mut Amplitudes,
    ) -> Result<(), Stop> {
        match &self.choice {
            None => self.only().amplitudes_at(width, jumping, kicks, tracers.momenta, out),
            Some(choice) => self.amplitudes_of(choice, width, (jumping, kicks), tracers, out),
        }
    }

    #[inline(never)]
    fn amplitudes_of(
        &self,
        choice: &Choice,
        width: usize,
        kicks: (Mask, &Attempts),
        tracers: Tracers,
        out: &mut Amplitudes,
    ) -> Result<(), Stop> {
        let (mut scratch, channels) = (out.scratch.take().unwrap_or_default(), &self.channels);
        at_width!(width, choice.amplitudes::<N>(channels, kicks, tracers, out, &mut scratch))?;
        out.scratch = Some(scratch);
        Ok(())
    }

    /// Moves the first `N` lanes to the levels that their collisions reach.
    #[inline(always)]
    pub fn change_levels<const N: usize>(&self, kicks: &Attempts, levels: &mut Lane<u32>) {
        for i in 0..if self.has_levels() { N } else { 0 } {
            levels[i] = levels[i].wrapping_add(kicks.rise[i] * u32::from(kicks.size[i] != 0.0));
        }
    }
}

// The kernels of a choice are compiled here once, and not into every `Process` of the event loop.
#[inline(never)]
fn draw_for(choice: &Choice, streams: &mut Streams, variates: &mut [Variates]) {
    vectorised!(choice.draw_variates(streams, variates));
}

#[inline(never)]
fn bounds_of(choice: &Choice, width: usize, tracers: Tracers, rates: &mut Lane<f64>) {
    at_width!(width, choice.bounds::<N>(tracers, rates));
}

#[inline(never)]
fn attempt_of(
    choice: &Choice,
    (width, live): (usize, Mask),
    variates: (&[Variates], usize),
    tracers: Tracers,
    attempts: &mut Attempts,
) -> Result<(), Stop> {
    let mut scratch = attempts.scratch.take().unwrap_or_default();
    at_width!(width, choice.attempt::<N>(live, variates, tracers, attempts, &mut scratch))?;
    attempts.scratch = Some(scratch);
    Ok(())
}
