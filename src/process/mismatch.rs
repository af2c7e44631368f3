//! What single collisions do to the coherence between two levels, known before the run.

use super::blend::{Blend, Blender, Densities};
use super::pair::Pair;
use crate::Stop;
use crate::collision::{Model, Tracers};
use crate::simd::random::{Key, Streams};
use crate::simd::{LANES, Lane, Mask, Vectors};

const ROUNDS: usize = 32;

/// Trial kicks of fresh pairs. Each gives the rate that it stands for, and the real and imaginary
/// part of its factor 2A₁A₂*/(|A₁|² + |A₂|²).
pub fn trial_kicks(model: &Model, draw: impl Fn(Key) -> Pair) -> Result<Vec<[f64; 3]>, Stop> {
    let (mut midpoints, mut levels) = (Vectors::default(), Lane::default());
    let (mut blender, mut streams) = (Blender::default(), Streams::default());
    let (mut variates, mut attempts, mut densities) =
        (model.variates(), model.attempts(), Densities::default());
    let mut kicks = vec![];
    for round in 0..ROUNDS {
        for lane in 0..LANES {
            let key = Key(3, 0).child((round * LANES + lane) as u64);
            let pair = draw(key);
            midpoints.set(lane, pair.midpoint);
            levels[lane] = blender.set(model, lane, &pair, Blend::SHARED);
            streams.seed(lane, key);
        }
        let (all, tracers) = (Mask(u64::MAX), Tracers { momenta: &midpoints, levels: &levels });
        blender.draw_variates(model, &mut streams, &mut variates);
        blender.attempt::<LANES, false>(model, all, (&variates, 0), tracers, &mut attempts)?;
        let jumping = Mask::of::<LANES>(|lane| attempts.size[lane] != 0.0);
        densities.find::<LANES>(model, (jumping, &attempts), tracers, &blender.apart, None)?;
        kicks.extend(jumping.map(|lane| {
            let factor = densities.gain(lane) / densities.branches[lane].max(f64::MIN_POSITIVE);
            [attempts.rate[lane] / (LANES * ROUNDS) as f64, factor.re, factor.im]
        }));
    }
    Ok(kicks)
}
