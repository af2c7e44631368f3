//! Which law proposes a pair's kicks. Each is unbiased, so a rough choice costs only variance.
//!
//! The relative variance of the weights grows at the rate ν = ∫ (|gain| - proposal)²/proposal, while
//! the coherence falls at γ. Fixed trial kicks estimate both, where the pair starts and in
//! equilibrium. The proposal with the least time × variance at C = 1% wins.

use super::blend::{self, Blend, Densities};
use super::pair::Pair;
use super::tilted;
use crate::Stop;
use crate::collision::{Attempts, Model};
use crate::simd::random::{Key, Streams};
use crate::simd::{LANES, Lane, Mask, Vectors, vectorised};
use crate::table::octaves::Octaves;
use crate::vector::Vec3;
use std::sync::OnceLock;

#[derive(Clone, Copy, PartialEq)]
pub enum Proposal {
    Blend(Blend),
    Tilted,
}

const SHARED: Proposal = Proposal::Blend(Blend::SHARED);

const HALVES: Octaves = Octaves { offset: 0.25, bits: 1 };
const HALF_CELLS: usize = 42;
const SPEEDS: Octaves = Octaves { offset: 0.5, bits: 0 };
const SPEED_CELLS: usize = 22;
const ROUNDS: usize = 16;

/// The best proposal by the cells of |U|, and of Δ along and across U, each found when it is first
/// needed.
#[derive(Default)]
pub struct Proposals([OnceLock<Vec<OnceLock<Proposal>>>; SPEED_CELLS]);

impl Proposals {
    #[inline]
    pub fn best(&self, model: &Model, pair: &Pair) -> Proposal {
        let cell = |length: f64| HALVES.cell(length).min(HALF_CELLS - 1);
        let half = pair.half.norm();
        if cell(half) == 0 {
            return SHARED;
        }
        let (speed, axis) = pair.midpoint.polar();
        let speed = SPEEDS.cell(speed).min(SPEED_CELLS - 1);
        // A slow midpoint soon turns, so its direction does not count.
        let turns = SPEEDS.edge(speed) < 1.0 + thermal_speed(model);
        let along = if turns { half } else { pair.half.dot(axis).abs() };
        let (along, across) = (cell(along), cell((half * half - along * along).max(0.0).sqrt()));
        let find = || {
            let centre = |grid: Octaves, cell| (grid.edge(cell) + grid.edge(cell + 1)) / 2.0;
            let half = Vec3([centre(HALVES, across), 0.0, centre(HALVES, along)]);
            choose(model, half, SPEEDS.edge(speed), turns).unwrap_or(SHARED)
        };
        let table = self.0[speed].get_or_init(|| vec![OnceLock::new(); HALF_CELLS * HALF_CELLS]);
        *table[along * HALF_CELLS + across].get_or_init(find)
    }
}

fn thermal_speed(model: &Model) -> f64 {
    (model.recoil / (1.0 - model.recoil)).sqrt()
}

/// Trial kicks at one speed of the midpoint.
#[derive(Default)]
struct Trials {
    /// The rate that each stands for over its density, and the densities.
    kicks: Vec<(f64, Densities)>,
    /// The rate at which the gain takes momentum away along z.
    drag: f64,
    /// The ν and the rate of the tilted proposal.
    tilted: (f64, f64),
}

impl Trials {
    /// The midpoint moves along z, or if it `turns`, in all directions.
    fn new(model: &Model, half: Vec3, speed: f64, turns: bool) -> Result<Self, Stop> {
        let (mut midpoints, mut halves) = (Vectors::default(), Vectors::default());
        let (mut streams, mut attempts) = (Streams::default(), Attempts::default());
        for lane in 0..LANES {
            let cosine = if turns { (lane as f64 + 0.5) / LANES as f64 } else { 1.0 };
            midpoints.set(lane, Vec3([0.0, (1.0 - cosine * cosine).sqrt(), cosine]) * speed);
            halves.set(lane, half);
            streams.seed(lane, Key(0, 0).child(lane as u64 + 1));
        }
        let (all, even) = (Mask(u64::MAX), Blend { midpoint: 1.0, branches: 1.0 });
        let pairs =
            blend::Pairs { midpoints: &midpoints, halves: &halves, blends: &Lane([even; _]) };
        let (mut trials, each) = (Self::default(), 1.0 / (LANES * ROUNDS) as f64);
        for _ in 0..ROUNDS {
            vectorised!(blend::attempt::<true>(model, all, &pairs, &mut streams, &mut attempts))?;
            for lane in (0..LANES).filter(|&lane| attempts.size[lane] != 0.0) {
                let (u, kick) = (midpoints.get(lane), attempts.kick(lane));
                let densities = Densities::of(model, &kick, u, half, Some(u))?;
                let rate = each * attempts.rate[lane] / densities.proposal(even);
                let step = model.recoil * kick.size * kick.direction.0[2];
                trials.drag -= rate * densities.gain.norm() * step;
                trials.kicks.push((rate, densities));
            }
        }
        if let Some(model) = model.collision.directional() {
            let mut rates = [Lane::<f64>::default(); ROUNDS / 2];
            for rates in &mut rates {
                vectorised!(tilted::attempt(
                    model,
                    all,
                    &midpoints,
                    &halves,
                    &mut streams,
                    &mut attempts
                ))?;
                *rates = attempts.rate;
            }
            // The scatter of the lattice's sum acts in each flight: ν = 2 Var(rate)/rate.
            for lane in 0..LANES {
                let mean = rates.iter().map(|rates| rates[lane]).sum::<f64>() / rates.len() as f64;
                let squares = rates.iter().map(|rates| (rates[lane] - mean).powi(2)).sum::<f64>();
                trials.tilted.0 += 2.0 * squares / (mean * ((rates.len() - 1) * LANES) as f64);
                trials.tilted.1 += mean / LANES as f64;
            }
        }
        Ok(trials)
    }

    fn integral(&self, of: impl Fn(&Densities) -> f64) -> f64 {
        self.kicks.iter().map(|(rate, densities)| rate * of(densities)).sum()
    }

    /// γ
    fn decay(&self) -> f64 {
        self.integral(|kick| kick.branches - kick.gain.norm_sqr().sqrt()).max(f64::MIN_POSITIVE)
    }

    /// ν, and the work for each unit of time.
    fn costs(&self, proposal: Proposal) -> (f64, f64) {
        let Proposal::Blend(blend) = proposal else { return (self.tilted.0, 2.0 * self.tilted.1) };
        let excess = |kick: &Densities| {
            (kick.gain.norm_sqr().sqrt() - kick.proposal(blend)).powi(2) / kick.proposal(blend)
        };
        let effort = if proposal == SHARED { 1.0 } else { 1.7 };
        (self.integral(excess), effort * self.integral(|kick| kick.proposal(blend)))
    }
}

fn choose(model: &Model, half: Vec3, speed: f64, turns: bool) -> Result<Proposal, Stop> {
    const DECADES: f64 = 2.0 * std::f64::consts::LN_10;
    let first = Trials::new(model, half, speed, turns)?;
    let last = Trials::new(model, Vec3([0.0, 0.0, half.norm()]), thermal_speed(model), true)?;
    // The share of the decay that comes after friction has slowed the midpoint.
    let slowing = first.drag.max(0.0) / speed * DECADES / 2.0 / first.decay();
    let late = if turns { 0.5 } else { slowing * slowing / (4.0 + slowing * slowing) };
    let stages = [(&first, (1.0 - late) / first.decay()), (&last, late / last.decay())];
    let cost = |proposal: Proposal| {
        // Starting a path is work, and the paths themselves scatter, whatever proposes them.
        let (mut spread, mut work) = (1e-4, 3.0);
        for (trials, time) in stages {
            let (growth, effort) = trials.costs(proposal);
            (spread, work) = (spread + DECADES * time * growth, work + DECADES * time * effort);
        }
        work.ln() + spread + (-(-spread).exp_m1()).ln()
    };
    let blends = [0.1, 0.2, 0.35, 0.5, 0.7, 0.9].into_iter().flat_map(|midpoint| {
        [0.002, 0.01, 0.03, 0.1, 0.3].map(|branches| Proposal::Blend(Blend { midpoint, branches }))
    });
    let tilted = model.collision.directional().map(|_| Proposal::Tilted);
    let costs = std::iter::once(SHARED).chain(blends).chain(tilted).map(|each| (cost(each), each));
    let best = costs.filter(|(cost, _)| cost.is_finite()).min_by(|a, b| a.0.total_cmp(&b.0));
    Ok(best.map_or(SHARED, |(_, proposal)| proposal))
}
