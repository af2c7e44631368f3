//! Which channel an attempt goes to, at a cost that does not grow with their number.
//!
//! Generators add. For each level and interval of the speed, a table holds a ceiling over the rate
//! of attempts of each open channel. Attempts arrive at the sum of the ceilings, and go to one
//! channel in proportion to its own. What the ceiling has too much is a null collision.

use super::packing::{self, Scratch};
use super::{Amplitudes, Attempts, Channel, Collision, Draws, Factors, Recipe, SPEEDS};
use super::{Tracers, Variates, azimuth};
use crate::Stop;
use crate::ensemble::Watch;
use crate::simd::random::{Streams, exponential, uniform};
use crate::simd::{Lane, Mask, stage};
use crate::table::alias::{Aliases, List};
use crate::table::envelope;
use crate::table::interval::Interval;
use std::collections::HashMap;
use std::sync::Arc;

/// No channel gets a smaller share of the attempts, so that 32 random bits resolve the rarest.
const LEAST_SHARE: f64 = 1e-4;
const NONE: u32 = u32::MAX;

/// What the lanes need of a channel.
#[derive(Clone, Copy, Default)]
struct ChannelSummary {
    law: u32,
    rise: u32,
    per_speed: f64,
    /// The change of U for each unit of K.
    kick_scale: f64,
    strength: f64,
}

pub struct Choice {
    levels: usize,
    pub top_speed: f64,
    /// Channels that differ only in their scales share a law, and so a pass over the lanes.
    laws: Vec<Arc<dyn Collision>>,
    /// A law for each distinct recipe of variates, and which of those each law takes. If only
    /// transitions need plain words, they get none: their few lanes make them from a seed.
    makers: Vec<usize>,
    recipes: Vec<Option<usize>>,
    summaries: Vec<ChannelSummary>,
    /// A channel, and its ceiling in its own unit of rate.
    ceilings: Aliases<(u32, f64)>,
    /// Shaped (level, cell): with all channels, with the elastic ones, and with those of each
    /// species.
    rows: Vec<(List, f64)>,
    cells: usize,
    /// The elastic channel of each species and level.
    elastic: Vec<u32>,
    /// Set if a cross section's kicks must come with a gas velocity, for another level's amplitude.
    lends_gas: bool,
    /// Set if one level's law draws K of either sign, and another's takes it to be a length.
    turns_kicks: bool,
    /// Two more words, for a gas velocity that is lent, or as the seed of a transition.
    has_spare_words: bool,
}

fn place_of<T>(known: &mut Vec<T>, new: T, is_same: impl Fn(&T, &T) -> bool) -> usize {
    known.iter().position(|each| is_same(each, &new)).unwrap_or_else(|| {
        known.push(new);
        known.len() - 1
    })
}

impl Choice {
    pub fn new(
        channels: &[Channel],
        levels: usize,
        top_speed: f64,
        watch: &Watch,
    ) -> Result<Self, Stop> {
        let (mut laws, mut makers, mut places) = (vec![], vec![], HashMap::new());
        let summary = |channel: &Channel| ChannelSummary {
            law: *places.entry(Arc::as_ptr(&channel.law).addr()).or_insert_with(|| {
                laws.push(channel.law.clone());
                laws.len() as u32 - 1
            }),
            rise: channel.target.wrapping_sub(channel.source),
            per_speed: channel.speed.recip(),
            kick_scale: channel.kick_scale(),
            strength: channel.strength(),
        };
        let summaries = channels.iter().map(summary).collect();
        let is_same = |&a: &usize, &b: &usize| laws[a].recipe() == laws[b].recipe();
        let elastic_laws = || channels.iter().filter(|own| own.is_elastic()).map(|own| &own.law);
        let takes_words =
            |wanted| elastic_laws().any(|law| (law.recipe() == Recipe::Words) == wanted);
        let has_words = takes_words(true);
        let recipe = |law: usize| {
            let is_drawn = has_words || laws[law].recipe() != Recipe::Words;
            is_drawn.then(|| place_of(&mut makers, law, is_same))
        };
        let recipes: Vec<_> = (0..laws.len()).map(recipe).collect();

        let cells = SPEEDS.cell(top_speed) + 1;
        let species = channels.iter().map(|own| own.species as usize + 1).max().unwrap_or(1);
        let selections = if species > 1 { 2 + species } else { 2 };
        let (mut ceilings, mut rows) =
            (Aliases::default(), vec![Default::default(); selections * levels * cells]);
        for level in 0..levels {
            let open = channels.iter().zip(0..);
            let open: Vec<_> = open.filter(|(own, _)| own.source as usize == level).collect();
            for (cell, (low, high)) in SPEEDS.cells(top_speed).enumerate() {
                let bound = |&(own, index): &(&Channel, u32)| {
                    let range = Interval { low: low / own.speed, high: high / own.speed };
                    watch.check().map(|()| (index, own.rate * own.law.largest_bound(range)))
                };
                let mut bounds = open.iter().map(bound).collect::<Result<Vec<_>, Stop>>()?;
                bounds.retain(|bound| bound.1 > 0.0);
                for selection in 0..selections {
                    let is_open = |own: &Channel| match selection {
                        0 => true,
                        1 => own.is_elastic(),
                        _ => own.species as usize == selection - 2,
                    };
                    let bounds = bounds.iter().filter(|bound| is_open(&channels[bound.0 as usize]));
                    let least = LEAST_SHARE * bounds.clone().map(|bound| bound.1).sum::<f64>();
                    rows[(selection * levels + level) * cells + cell] =
                        ceilings.push(bounds.map(|&(index, bound)| {
                            let ceiling = bound.max(least);
                            ((index, ceiling / channels[index as usize].rate), ceiling)
                        }));
                }
            }
        }

        let mut elastic = vec![NONE; species * levels];
        for (own, index) in channels.iter().zip(0..).filter(|(own, _)| own.is_elastic()) {
            elastic[own.species as usize * levels + own.source as usize] = index;
        }
        let has =
            |is_full| elastic_laws().any(|law| (law.factors() == Factors::Complex) == is_full);
        let lends_gas = levels > 1 && has(true) && has(false);
        Ok(Self {
            has_spare_words: lends_gas || recipes.contains(&None),
            levels,
            top_speed,
            laws,
            makers,
            recipes,
            summaries,
            ceilings,
            rows,
            cells,
            elastic,
            lends_gas,
            turns_kicks: levels > 1 && has_words && takes_words(false),
        })
    }

    /// The rate of attempts in each cell of the speed, for each level of [`Tracers`].
    pub fn bounds_by_cell(&self, top: f64) -> Vec<Vec<f64>> {
        self.rows
            .chunks(self.cells)
            .map(|row| row[..=SPEEDS.cell(top)].iter().map(|cell| cell.1).collect())
            .collect()
    }

    /// Room for each recipe, and then for the words of the choice itself.
    pub fn variates(&self) -> Vec<Variates> {
        vec![Variates::default(); self.makers.len() + 1]
    }

    #[inline(always)]
    pub fn draw_variates(&self, streams: &mut Streams, variates: &mut [Variates]) {
        for (&law, own) in self.makers.iter().zip(&mut *variates) {
            match self.laws[law].recipe() {
                Recipe::Words => Recipe::fill_words(streams, own),
                _ => self.laws[law].draw_variates(streams, own),
            }
        }
        let own = variates[self.makers.len()].as_chunks_mut::<2>().0;
        streams.fill(&mut own[0]);
        if self.has_spare_words {
            streams.fill(&mut own[1]);
        }
    }

    /// The speeds, and the place of each lane in `rows`.
    #[inline(always)]
    fn places<const N: usize>(&self, tracers: Tracers) -> ([f64; N], [u32; N]) {
        let speed: [f64; N] = stage!(|i| tracers.momenta.get(i).norm());
        let cell: [u32; N] = stage!(|i| (SPEEDS.cell(speed[i]) as u32).min(self.cells as u32 - 1));
        (speed, stage!(|i| tracers.levels[i] * self.cells as u32 + cell[i]))
    }

    #[inline(always)]
    pub fn bounds<const N: usize>(&self, tracers: Tracers, rates: &mut Lane<f64>) {
        let (_, places) = self.places::<N>(tracers);
        for i in 0..N {
            rates[i] = self.rows[places[i] as usize].1;
        }
    }

    #[inline(always)]
    pub fn attempt<const N: usize>(
        &self,
        live: Mask,
        (variates, first): (&[Variates], usize),
        tracers: Tracers,
        attempts: &mut Attempts,
        scratch: &mut Scratch,
    ) -> Result<(), Stop> {
        let [pick, thinning, radius, turn] =
            Draws { variates: &variates[self.makers.len()], first }.words::<N, 4>();
        let (speed, places) = self.places::<N>(tracers);
        Stop::if_any_above(live, &speed, self.top_speed)?;
        let ([mut total, mut ceiling, mut per_speed], mut drawn) = ([[0.0; N]; 3], [0; N]);
        for i in 0..N {
            let (list, sum) = self.rows[places[i] as usize];
            (total[i], drawn[i]) = (sum, self.ceilings.draw(list, pick[i]));
        }
        for i in 0..N {
            (attempts.channel[i], ceiling[i]) = self.ceilings.at(drawn[i]);
            let summary = &self.summaries[attempts.channel[i] as usize];
            (scratch.laws[i], attempts.rise[i]) = (summary.law, summary.rise);
            (per_speed[i], attempts.kick_scale[i]) = (summary.per_speed, summary.kick_scale);
        }
        for i in 0..N {
            scratch.seen.set(i, tracers.momenta.get(i) * per_speed[i]);
        }
        let open = Mask::of::<N>(|i| ceiling[i] > 0.0).and(live);
        let draws = |law: usize| self.recipes[law].map(|i| Draws { variates: &variates[i], first });
        packing::attempt::<N>(&self.laws, open, (draws, [radius, turn]), attempts, scratch)?;
        envelope::check(open, attempts.rate.window(0), &ceiling)?;
        for i in 0..N {
            let is_kept = (f64::from(uniform(thinning[i])) * ceiling[i] < attempts.rate[i])
                & (ceiling[i] > 0.0);
            attempts.size[i] = if is_kept { attempts.size[i] } else { 0.0 };
            attempts.rate[i] = total[i];
        }
        for i in if self.lends_gas { open } else { Mask(0) } {
            let law = &self.laws[scratch.laws[i] as usize];
            let is_cross_section =
                law.factors() != Factors::Complex && law.recipe() != Recipe::Rough;
            if is_cross_section && attempts.rise[i] == 0 {
                // Its rate does not depend on W⊥, which therefore is that of the gas.
                let across = attempts.direction.get(i).deflected(0.0, azimuth(turn[i]));
                attempts.gas.set(i, across * f64::from(exponential(radius[i]).sqrt()));
            }
        }
        for i in 0..if self.turns_kicks { N } else { 0 } {
            let sign = 1f64.copysign(attempts.size[i]);
            attempts.direction.set(i, attempts.direction.get(i) * sign);
            attempts.size[i] *= sign;
        }
        Ok(())
    }

    /// An elastic collision with a species acts on every level. A transition acts on its own alone,
    /// and gives the others the amplitude 0.
    #[inline(always)]
    pub fn amplitudes<const N: usize>(
        &self,
        channels: &[Channel],
        (jumping, kicks): (Mask, &Attempts),
        tracers: Tracers,
        out: &mut Amplitudes,
        scratch: &mut Scratch,
    ) -> Result<(), Stop> {
        let ([mut per_speed, mut strength], mut acted_on) = ([[0.0; N]; 2], Mask(0));
        for i in jumping {
            let (kick, level) =
                (&channels[kicks.channel[i] as usize], self.level_of(tracers.levels[i]));
            let own = if kick.is_elastic() {
                self.elastic[kick.species as usize * self.levels + level]
            } else if kick.source as usize == level {
                kicks.channel[i]
            } else {
                NONE
            };
            if let Some(summary) = self.summaries.get(own as usize) {
                (scratch.laws[i], per_speed[i], strength[i]) =
                    (summary.law, summary.per_speed, summary.strength);
                acted_on.0 |= 1 << i;
            }
        }
        for i in 0..N {
            scratch.seen.set(i, tracers.momenta.get(i) * per_speed[i]);
        }
        packing::amplitudes::<N>(&self.laws, (acted_on, kicks), self.levels > 1, out, scratch)?;
        for i in 0..if self.levels > 1 { N } else { 0 } {
            if strength[i] == 0.0 {
                out.set(i, 0.0.into(), -1e30);
            } else {
                out.set(i, out.factor(i) * strength[i], out.exponent[i]);
            }
        }
        Ok(())
    }

    /// The level that an entry of [`Tracers::levels`] stands for, with its transitions open or not.
    #[inline(always)]
    pub fn level_of(&self, state: u32) -> usize {
        let state = state as usize;
        if state < self.levels { state } else { state - self.levels }
    }
}
