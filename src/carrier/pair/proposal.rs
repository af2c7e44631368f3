//! Which law proposes a pair's kicks. Each is unbiased, so a rough choice costs only variance.
//!
//! The relative variance of the weights grows at the rate ν = ∫ (|gain| - proposal)²/proposal,
//! while the coherence falls at γ. Fixed trial kicks estimate both, where the pair starts and in
//! equilibrium. The proposal with the least time × variance at C = 1% wins.

use super::blend::{Blend, Blender, Densities};
use super::tilted;
use crate::Stop;
use crate::collision::{Draws, Model, Tracers};
use crate::simd::random::{Key, Streams};
use crate::simd::{LANES, Lane, Mask, Vectors};
use crate::state::pair::Pair;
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
const MIDPOINT_SPEEDS: Octaves = Octaves { offset: 0.5, bits: 0 };
const SPEED_CELLS: usize = 22;
const ROUNDS: usize = 16;

/// The best proposal by the two levels, the cell of |U|, and those of Δ along and across U. Each is
/// found when it is first needed.
pub struct Proposals(Vec<OnceLock<Vec<OnceLock<Best>>>>);

/// Under a force, and in free flight. Only there does the tilted one's gain last until the next
/// jump.
type Best = [Proposal; 2];

impl Proposals {
    pub fn new(model: &Model) -> Self {
        Self(vec![OnceLock::new(); model.levels * model.levels * SPEED_CELLS])
    }

    #[inline]
    pub fn best(&self, model: &Model, pair: &Pair, is_free: bool) -> Proposal {
        let cell = |length: f64| HALVES.cell(length).min(HALF_CELLS - 1);
        let (half, [first, second]) = (pair.half.norm(), pair.levels);
        if cell(half) == 0 && first == second {
            return SHARED;
        }
        let (speed, axis) = pair.midpoint.polar();
        let speed = MIDPOINT_SPEEDS.cell(speed).min(SPEED_CELLS - 1);
        // A slow midpoint soon turns, so its direction does not count.
        let turns = MIDPOINT_SPEEDS.edge(speed) < 1.0 + model.thermal_speed();
        let along = if turns { half } else { pair.half.dot(axis).abs() };
        let (along, across) = (cell(along), cell((half * half - along * along).max(0.0).sqrt()));
        let find = || {
            let centre = |grid: Octaves, cell| (grid.edge(cell) + grid.edge(cell + 1)) / 2.0;
            let half = Vec3([centre(HALVES, across), 0.0, centre(HALVES, along)]);
            let is_close = along + across == 0 && first != second;
            let half = if is_close { Vec3::default() } else { half };
            choose(model, Pair { half, ..*pair }, MIDPOINT_SPEEDS.edge(speed), turns)
                .unwrap_or([SHARED; 2])
        };
        let levels = first as usize * model.levels + second as usize;
        let table = self.0[levels * SPEED_CELLS + speed]
            .get_or_init(|| vec![OnceLock::new(); HALF_CELLS * HALF_CELLS]);
        table[along * HALF_CELLS + across].get_or_init(find)[usize::from(is_free)]
    }
}

/// A trial kick: the rate that it stands for over its density, and its densities.
struct Trial {
    rate: f64,
    gain: f64,
    branches: f64,
    midpoint: f64,
}

/// Trial kicks at one speed of the midpoint.
#[derive(Default)]
struct Trials {
    kicks: Vec<Trial>,
    /// The rate at which the gain takes momentum away along z.
    drag: f64,
    /// The ν of the tilted proposal, and its rate of attempts.
    tilted: (f64, f64),
}

impl Trials {
    /// The midpoint moves along z, or if it `turns`, in all directions.
    fn new(model: &Model, pair: Pair, speed: f64, turns: bool) -> Result<Self, Stop> {
        let (all, even) = (Mask(u64::MAX), Blend { midpoint: 1.0, branches: 1.0 });
        let (mut midpoints, mut blender, mut streams) =
            (Vectors::default(), Blender::default(), Streams::default());
        let mut levels = Lane::default();
        for lane in 0..LANES {
            let cosine = if turns { (lane as f64 + 0.5) / LANES as f64 } else { 1.0 };
            midpoints.set(lane, Vec3([0.0, (1.0 - cosine * cosine).sqrt(), cosine]) * speed);
            levels[lane] = blender.set(model, lane, &pair, even);
            streams.seed(lane, Key(0, 0).child(lane as u64 + 1));
        }
        let (mut variates, mut attempts, mut densities) =
            (model.variates(), model.attempts(), Densities::default());
        let (tracers, halves) =
            (Tracers { momenta: &midpoints, levels: &levels }, blender.apart.halves);
        let (mut trials, each) = (Self::default(), 1.0 / (LANES * ROUNDS) as f64);
        for _ in 0..ROUNDS {
            blender.draw_variates(model, &mut streams, &mut variates);
            blender.attempt::<LANES, true>(model, all, (&variates, 0), tracers, &mut attempts)?;
            let jumping = Mask::of::<LANES>(|lane| attempts.size[lane] != 0.0);
            densities.find::<LANES>(
                model,
                (jumping, &attempts),
                tracers,
                &blender.apart,
                Some(&midpoints),
            )?;
            for lane in jumping {
                let (branches, midpoint) = (densities.branches[lane], densities.third[lane]);
                // Scaled to the trial's own density, whatever units the model's tables have.
                let scale = even.density(branches, midpoint).recip();
                let (rate, gain) =
                    (each * attempts.rate[lane], (densities.gain(lane) * scale).norm_sqr().sqrt());
                trials.drag -= rate * gain * attempts.step(lane).0[2];
                trials.kicks.push(Trial {
                    rate,
                    gain,
                    branches: branches * scale,
                    midpoint: midpoint * scale,
                });
            }
        }
        if let Some(law) = model.as_gaussian() {
            let (mut gains, mut bounds) =
                ([Lane::<f64>::default(); ROUNDS / 2], Lane::<f64>::default());
            for gains in &mut gains {
                tilted::draw_variates(&mut streams, &mut variates[0]);
                let draws = Draws { variates: &variates[0], first: 0 };
                let (pairs, fresh) = ([&midpoints, &halves], &mut tilted::Lattices::default());
                tilted::attempt::<LANES>(law, draws, pairs, fresh, &mut attempts, gains);
                (0..LANES)
                    .for_each(|lane| bounds[lane] += attempts.rate[lane] / (ROUNDS / 2) as f64);
            }
            // The scatter of the lattice's sum lasts until a jump: ν = 2 Var(gain)/gain.
            for lane in 0..LANES {
                let mean = gains.iter().map(|gains| gains[lane]).sum::<f64>() / gains.len() as f64;
                let squares = gains.iter().map(|gains| (gains[lane] - mean).powi(2)).sum::<f64>();
                trials.tilted.0 +=
                    2.0 * squares / (mean.max(1e-300) * ((gains.len() - 1) * LANES) as f64);
                trials.tilted.1 += bounds[lane] / LANES as f64;
            }
        }
        Ok(trials)
    }

    fn integral(&self, of: impl Fn(&Trial) -> f64) -> f64 {
        self.kicks.iter().map(|kick| kick.rate * of(kick)).sum()
    }

    /// γ
    fn decay(&self) -> f64 {
        let least = 1e-30 * self.integral(|kick| kick.branches) + f64::MIN_POSITIVE;
        self.integral(|kick| kick.branches - kick.gain).max(least)
    }

    /// ν, and the work for each unit of time.
    fn costs(&self, proposal: Proposal) -> (f64, f64) {
        let Proposal::Blend(blend) = proposal else { return (self.tilted.0, 1.3 * self.tilted.1) };
        let density = |kick: &Trial| blend.density(kick.branches, kick.midpoint);
        let excess = |kick: &Trial| (kick.gain - density(kick)).powi(2) / density(kick);
        let effort = if blend.midpoint == 0.0 { 1.0 } else { 1.4 };
        (self.integral(excess), effort * self.integral(density))
    }
}

fn choose(model: &Model, pair: Pair, speed: f64, turns: bool) -> Result<Best, Stop> {
    const DECADES: f64 = 2.0 * std::f64::consts::LN_10;
    let first = Trials::new(model, pair, speed, turns)?;
    let half = Vec3([0.0, 0.0, pair.half.norm()]);
    let last = Trials::new(model, Pair { half, ..pair }, model.thermal_speed(), true)?;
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
    // Levels that scatter very differently gain far less than they lose, even at one momentum.
    let thinned = [0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7, 0.85]
        .map(|branches| Proposal::Blend(Blend { midpoint: 0.0, branches }));
    let blends = blends.chain(thinned.into_iter().filter(|_| pair.levels[0] != pair.levels[1]));
    let tilted = model.as_gaussian().map(|_| Proposal::Tilted);
    let best = |proposals: &mut dyn Iterator<Item = Proposal>| {
        let costs = proposals.map(|each| (cost(each), each)).filter(|(cost, _)| cost.is_finite());
        costs.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(SHARED, |(_, proposal)| proposal)
    };
    let blend = best(&mut std::iter::once(SHARED).chain(blends));
    Ok([blend, best(&mut std::iter::once(blend).chain(tilted))])
}
