//! How fast the weights W of pairs spread, known before the run.
//!
//! A sample of paths misses the rare heavy weights, and with them most of its own variance. Two
//! small populations of trial pairs do not: each is resampled as it goes, one by W and one by W²,
//! so that they follow the paths that carry E W and E W² however rare those become.

use super::proposal::Proposal;
use super::readout::Readout;
use super::runner::PairRunner;
use crate::Stop;
use crate::ensemble::Watch;
use crate::estimate::curves::Curves;
use crate::motion::times::Times;
use crate::simd::random::Key;
use crate::state::pair::Pair;
use crate::table::weights::Weights;
use crate::vector::Vec3;

pub const TRIAL_PAIRS: usize = 192;
/// The trial ends here, and leaves later times to extrapolation.
const MOST_COLLISIONS: f64 = 200.0;
const MOST_STAGES: u64 = 60;

#[derive(Clone)]
struct Population {
    power: i32,
    pairs: Vec<(Pair, Proposal)>,
    /// W to the `power`, over its mean.
    weights: Vec<f64>,
    /// ln E[W to the `power`]
    log_mean: f64,
}

impl Population {
    /// Takes in the factors of a stage. Gives their effective share of the population.
    fn weigh(&mut self, factors: &[f64]) -> f64 {
        self.weights.iter_mut().zip(factors).for_each(|(w, f)| *w *= f.powi(self.power));
        let mean = (self.weights.iter().sum::<f64>() / TRIAL_PAIRS as f64).max(1e-300);
        self.weights.iter_mut().for_each(|weight| *weight /= mean);
        self.log_mean += mean.ln();
        let effective = |power| {
            let sum = |power| factors.iter().map(|factor| factor.powi(power)).sum::<f64>();
            sum(power).powi(2) / (sum(2 * power) * TRIAL_PAIRS as f64)
        };
        if self.weights.iter().map(|weight| weight * weight).sum::<f64>() > 2.0 * TRIAL_PAIRS as f64
        {
            let weights: Weights = self.weights.iter().copied().collect();
            let drawn =
                |i: usize| self.pairs[weights.quantile((i as f64 + 0.5) / TRIAL_PAIRS as f64)];
            self.pairs = (0..TRIAL_PAIRS).map(drawn).collect();
            self.weights.fill(1.0);
        }
        effective(self.power)
    }

    /// Moves the pairs on, and gives the factor of each weight.
    fn advance(
        &mut self,
        runner: PairRunner,
        duration: f64,
        key: Key,
        watch: &Watch,
    ) -> Result<Vec<f64>, Stop> {
        let start = |(row, &(pair, proposal)): (usize, &(Pair, Proposal))| {
            (Pair { weight: 1.0, row, ..pair }, proposal, key.child(row as u64))
        };
        let (mut curves, mut ends) =
            (Curves::new(TRIAL_PAIRS, 1, true, false)?, [(Vec3::default(), 0); TRIAL_PAIRS]);
        let starts = self.pairs.iter().enumerate().map(start);
        runner.run_with(
            &Times::new(&[duration]),
            watch,
            starts,
            &mut Readout::Curves(&mut curves, None),
            &mut ends,
        )?;
        for ((pair, _), (midpoint, level)) in self.pairs.iter_mut().zip(ends) {
            let levels = if pair.levels[0] == pair.levels[1] { [level; 2] } else { pair.levels };
            *pair = Pair { midpoint, levels, ..*pair };
        }
        let mut planes = vec![0.0; 2 * TRIAL_PAIRS];
        curves.write(0, &mut planes);
        Ok(planes.into_iter().step_by(2).collect())
    }
}

/// Times up to `end` or the end of the trial, each with ln[E W²/(E W)²]; and the share of the pairs
/// whose weights change at a kick. The times that are tried do not depend on `end`.
pub fn forecast(
    runner: PairRunner,
    draw: impl Fn(Key) -> Pair,
    end: f64,
    watch: &Watch,
) -> Result<(Vec<[f64; 2]>, f64), Stop> {
    let (model, key) = (runner.model, Key(1, 0));
    model.tabulate_rates(watch)?;
    let pairs = (0..TRIAL_PAIRS).map(|i| draw(key.child(i as u64)));
    let pairs = pairs.map(|pair| (pair, runner.best(&pair))).collect();
    let first = Population { power: 1, pairs, weights: vec![1.0; TRIAL_PAIRS], log_mean: 0.0 };
    let starts: Vec<_> = first.pairs.iter().map(|(pair, _)| pair.weight).collect();
    let kicked = first.pairs.iter().filter(|(_, proposal)| *proposal != Proposal::Tilted).count();
    let mut both = [first.clone(), Population { power: 2, ..first }];
    let spread = |both: &[Population; 2]| both[1].log_mean - 2.0 * both[0].log_mean;
    both.iter_mut().for_each(|population| _ = population.weigh(&starts));

    let (mut time, mut collisions, mut each_stage) = (0.0, 0.0, 1.0);
    let mut spreads = vec![[0.0, spread(&both)]];
    for stage in 1..=MOST_STAGES {
        let loss = |pair: &Pair| {
            let momentum = |i| pair.midpoint + pair.half * [1.0, -1.0][i];
            let rates = model.level_rates::<2>(momentum, |i| pair.levels[i]);
            [0, 1].map(|i| rates.total(i))
        };
        let losses = both[1].pairs.iter().flat_map(|(pair, _)| loss(pair).map(|rate| rate / 2.0));
        let duration = each_stage * TRIAL_PAIRS as f64 / losses.sum::<f64>();
        if time >= end || collisions > MOST_COLLISIONS || !duration.is_normal() {
            break;
        }
        let mut effective = 1.0;
        for population in &mut both {
            // Both take the same random numbers, so that their noise cancels while they agree.
            let factors = population.advance(runner, duration, Key(2, 0).child(stage), watch)?;
            effective = population.weigh(&factors);
        }
        (time, collisions) = (time + duration, collisions + each_stage);
        spreads.push([time, spread(&both)]);
        each_stage *= if effective > 0.6 {
            2.0
        } else if effective > 0.25 {
            1.0
        } else {
            0.5
        };
        each_stage = each_stage.min(32.0);
    }
    Ok((spreads, kicked as f64 / TRIAL_PAIRS as f64))
}
