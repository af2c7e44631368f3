//! How long a linear flight may last, and how fast and how far the tracer can get in that time.
//!
//! An oscillation is bounded for all time. A drift and white noise are not, so they end the flight
//! at a horizon, where it starts afresh under a new ceiling.

use super::Linear;
use super::axis::Regime;
use super::cloud::Cloud;
use super::drift::LONGEST;
use crate::motion::orbit::Orbit;
use crate::simd::math::{at_least, at_most};
use crate::simd::{Mask, stage};

/// A drift changes U by at most this share of U, plus the slowest gas's speed.
const SPEED_GAIN: f64 = 0.25;
/// Noise is taken to stay within this many standard deviations. It fails at one attempt in 10⁷.
const DEVIATIONS: f64 = 6.0;
/// With noise, the root of the energy stays this many standard deviations below that of the depth,
/// until they are this share of it. The depth then acts as if it were up to 2·10⁻⁴ larger.
const DEVIATIONS_TO_DEPTH: f64 = 5.0;
const FINEST: f64 = 1e-4;
/// A lane that does not feel the noise would stay near the depth, in such short flights, for good.
const FINEST_IF_QUIET: f64 = 0.05;

/// What holds in each lane up to its `horizon`.
pub struct Reach<const N: usize> {
    pub horizon: [f64; N],
    pub speed: [f32; N],
}

impl Linear {
    /// `longest` is the time to the next stop, and `whole` the energy that the depth tests.
    #[inline(always)]
    pub(super) fn reach<const N: usize>(
        &self,
        orbits: &[Orbit],
        (energies, whole): (&[[f64; N]; 3], &[f64; N]),
        (longest, is_quiet): ([f64; N], bool),
    ) -> Reach<N> {
        let (mut horizon, mut square, mut acceleration) = (longest, [0.0; N], [0.0; N]);
        for (k, (axis, Orbit { a, b, .. })) in self.axes.iter().zip(orbits).enumerate() {
            match &axis.regime {
                Regime::Oscillating(own) => {
                    for i in 0..N {
                        square[i] += own.gain * energies[k][i];
                    }
                }
                Regime::Drifting(own) => {
                    let (turn, sway) =
                        (LONGEST / own.stiffness.abs().sqrt(), axis.position.amplitude());
                    let turn = if self.sources.is_empty() { f64::INFINITY } else { turn };
                    let pull: [f64; N] = stage!(|i| own.acceleration(a[i], b[i]));
                    for i in 0..N {
                        (square[i], acceleration[i]) =
                            (square[i] + b[i] * b[i], acceleration[i] + pull[i]);
                        horizon[i] = at_most(horizon[i], turn);
                    }
                    let clouds = self.sources.iter().filter_map(|source| source.cloud.as_ref());
                    for cloud in clouds.filter(|cloud| cloud.per_width.0[k] > 0.0) {
                        for i in 0..N {
                            let stride = at_least(cloud.stride(k, a[i]), sway);
                            let pace = b[i].abs() + (b[i] * b[i] + 2.0 * pull[i] * stride).sqrt();
                            horizon[i] = at_most(2.0 * stride / pace, horizon[i]);
                        }
                    }
                }
            }
        }
        let mut speed: [f32; N] = stage!(|i| (square[i] as f32).sqrt() + self.ripple);
        if self.diffusion > 0.0 && self.depth < f64::INFINITY {
            let (edge, per_diffusion) = (self.depth.sqrt(), self.energy_diffusion.recip());
            let finest = edge * if is_quiet { FINEST_IF_QUIET } else { FINEST };
            for i in 0..N {
                let gap = edge - whole[i].sqrt();
                let deviation = at_least(gap / DEVIATIONS_TO_DEPTH, finest);
                horizon[i] = at_most(deviation * deviation * per_diffusion, horizon[i]);
            }
        }
        if self.sources.is_empty() {
            return Reach { horizon, speed };
        }
        let scale = |speed: f32| f64::from(speed) + self.slowest;
        for i in 0..if self.accelerates { N } else { 0 } {
            horizon[i] = at_most(SPEED_GAIN * scale(speed[i]) / acceleration[i], horizon[i]);
        }
        if self.diffusion > 0.0 {
            let per_variance = (DEVIATIONS * DEVIATIONS * self.diffusion).recip();
            for i in 0..N {
                let calm = at_most(scale(speed[i]).powi(2) * per_variance, self.few_waits);
                horizon[i] = at_most(calm, horizon[i]);
                speed[i] += DEVIATIONS as f32 * ((self.diffusion * horizon[i]) as f32).sqrt();
            }
        }
        for i in 0..if self.accelerates { N } else { 0 } {
            speed[i] += (acceleration[i] * horizon[i]) as f32;
        }
        Reach { horizon, speed }
    }

    /// The least -ln n/n₀ that each lane meets in a cloud before its horizon, unless all are 0.
    #[inline(always)]
    pub(super) fn least_exponents<const N: usize>(
        &self,
        cloud: &Cloud,
        orbits: &[Orbit],
        energies: &[[f64; N]; 3],
        horizon: &[f64; N],
    ) -> Option<[f64; N]> {
        let mut exponents = [0.0; N];
        for (k, (axis, Orbit { a, b, .. })) in self.axes.iter().zip(orbits).enumerate() {
            let (mut middle, mut memory) = ([axis.position.mean; N], f64::INFINITY);
            let is_centred =
                matches!(axis.regime, Regime::Oscillating(_)) && middle[0] == cloud.centre.0[k];
            if cloud.per_width.0[k] == 0.0 || is_centred {
                continue;
            }
            let sway = axis.position.amplitude();
            let mut distance: [f64; N] = match &axis.regime {
                Regime::Oscillating(own) => {
                    let per_root = own.stretch / own.frequency;
                    memory = own.stretch * per_root;
                    stage!(|i| sway + energies[k][i].sqrt() * per_root)
                }
                Regime::Drifting(own) => {
                    middle = *a.window(0);
                    let mean_speed =
                        |i: usize| b[i].abs() + own.acceleration(a[i], b[i]) * horizon[i] / 2.0;
                    stage!(|i| sway + 1.05 * mean_speed(i) * horizon[i])
                }
            };
            for i in 0..if axis.diffusion > 0.0 { N } else { 0 } {
                let noise = DEVIATIONS * (self.diffusion * horizon[i]).sqrt();
                distance[i] += noise * at_most(horizon[i], memory);
            }
            cloud.add_least_exponents(k, (&middle, &distance), &mut exponents);
        }
        Mask::any::<N>(|i| exponents[i] > 0.0).then_some(exponents)
    }
}
