//! The amplitude over one interval of g, as tiles that each hold a polynomial in g and s =
//! sin(θ/2).
//!
//! The phase of the wave that the wall reflects, exp(-2igRs), is divided out. What is left hardly
//! oscillates beyond the rainbow, so the tiles there are wide.

use super::curve::Curve;
use super::search::{Outcome, Resolved, Share};
use crate::Stop;
use crate::ensemble::Watch;
use crate::simd::math::cis;
use crate::simd::{stage, vectorised};
use crate::table::interval::Interval;
use crate::table::legendre::{ORDER, Rule};
use crate::table::octaves::Cubics;
use num_complex::Complex64;
use std::sync::Arc;

const N: usize = ORDER;
/// The limit on the last coefficients of a tile, over the size of f. The error is about a tenth of
/// it.
const TOLERANCE: f64 = 1e-3;
/// A tile that is twice as wide has about this many times the last coefficients.
const SPARE: f64 = 64.0;
const MOST_TILES: usize = 1 << 14;

/// Legendre coefficients by the order in g. Each row has the real parts by the order in s, and then
/// the imaginary ones.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Tile(pub [[f32; 2 * N]; N]);

/// The amplitude over one interval of g. Its copies share their tiles.
#[derive(Clone)]
pub struct Panel {
    pub speeds: Interval,
    /// R
    pub wall: f64,
    /// The tiles are relative to this size of f, to fit single precision.
    pub scale: f64,
    /// The edges of the tiles in s, from 0 to 1.
    pub edges: Arc<[f64]>,
    pub tiles: Arc<[Tile]>,
    pub share: Share,
}

/// What all panels of a table share.
pub struct Tools<'a> {
    pub curve: &'a Curve,
    pub rule: Rule,
    pub kernel: &'a Cubics,
    pub watch: &'a Watch,
}

impl Tools<'_> {
    pub fn panel(&self, resolved: Resolved) -> Result<Outcome<Panel>, Stop> {
        let Resolved { mut waves, mut share, transport, roughness } = resolved;
        let speeds = share.speeds;
        let (points, middle) = (self.rule.points(speeds), speeds.at(0.5));
        let (has_resonances, [rough, noise]) = (roughness.is_some(), roughness.unwrap_or_default());
        vectorised!(waves.weigh(self.curve));

        // An orbiting wave turns the other way, and gains nothing from the wall's phase.
        let wall = if has_resonances { 0.0 } else { self.curve.wall(middle) };
        let forward = vectorised!(waves.amplitudes(&[0.0; N], self.kernel))[N / 2][0].norm();
        let scale = (0.3 * transport.sqrt() / middle).max(1e-5 * forward).max(1e-200);
        let (mut edges, mut tiles) = (vec![0.0], vec![]);
        let mut pending = first_tiles(middle * self.curve.reach);
        let mut widest = 1.0;
        while let Some(sines) = pending.pop() {
            self.watch.check()?;
            if sines.width() > widest {
                pending.extend(sines.halves().into_iter().rev());
                continue;
            }
            let nodes = self.rule.points(sines);
            let values = vectorised!(waves.amplitudes(&nodes, self.kernel));
            let unwound =
                |i: usize, j: usize| values[i][j] * cis(2.0 * wall * points[i] * nodes[j]);
            let (tile, size, [by_speed, by_sine]) = self.fit(|i, j| unwound(i, j) / scale);
            // The value at s = 0 shifts the levels.
            let wanted = TOLERANCE * (size + 1.0) * if sines.low == 0.0 { 0.1 } else { 1.0 };
            let has_room = tiles.len() < MOST_TILES && sines.width() > 1e-9;
            if by_sine > wanted && has_room {
                pending.extend(sines.halves().into_iter().rev());
                continue;
            }
            let spread = rough.min(noise / (2.0 * sines.low).sqrt());
            let excess = (by_speed - 4.0 * spread / (middle * scale)).max(by_sine) / (size + 1.0);
            if excess > TOLERANCE {
                if share.should_halve(share.friction * excess) && has_room {
                    return Ok(Outcome::Halved(share));
                }
                share.miss = share.miss.max(share.friction * excess.min(1.0));
            }
            // Fringes change slowly with s, so a tile that had little to spare is the next one's
            // limit.
            let is_tight = has_room && by_sine > wanted / SPARE && sines.low >= 2.0 * sines.width();
            widest = if is_tight { sines.width() } else { 1.0 };
            edges.push(sines.high);
            tiles.push(tile);
        }
        Ok(Outcome::Kept(Panel {
            speeds,
            wall,
            scale,
            edges: edges.into(),
            tiles: tiles.into(),
            share,
        }))
    }

    /// The tile through these values, their size, and what is left in g and in s.
    fn fit(&self, value: impl Fn(usize, usize) -> Complex64) -> (Tile, f64, [f64; 2]) {
        let rows: [[Complex64; N]; N] =
            stage!(|i| self.rule.coefficients(&stage!(|j| value(i, j))));
        let both: [[Complex64; N]; N] = stage!(|j| self.rule.coefficients(&stage!(|i| rows[i][j])));
        let part =
            |i: usize, k: usize| if k < N { both[k][i].re } else { both[k - N][i].im } as f32;
        let tile = Tile(std::array::from_fn(|i| std::array::from_fn(|k| part(i, k))));
        let power = |i: usize, j: usize| both[j][i].norm_sqr() / ((2 * i + 1) * (2 * j + 1)) as f64;
        let in_speed =
            |i: usize| ((0..N).map(|j| power(i, j)).sum::<f64>() * (2 * i + 1) as f64).sqrt();
        let in_sine =
            |j: usize| ((0..N).map(|i| power(i, j)).sum::<f64>() * (2 * j + 1) as f64).sqrt();
        let size = (0..N * N).map(|k| power(k / N, k % N)).sum::<f64>().sqrt();
        // By symmetry, the last coefficient alone could vanish.
        (
            tile,
            size,
            [in_speed(N - 1) + in_speed(N - 2) / 6.0, in_sine(N - 1) + in_sine(N - 2) / 6.0],
        )
    }
}

/// From the last to the first: even steps, and octaves down to the forward peak of this many waves.
fn first_tiles(waves: f64) -> Vec<Interval> {
    let octaves =
        std::iter::successors(Some(0.125), |edge| (edge * waves > 0.1).then_some(edge / 2.0));
    let edges: Vec<_> =
        (2..=8).rev().map(|i| f64::from(i) / 8.0).chain(octaves).chain([0.0]).collect();
    edges.windows(2).map(|two| Interval { low: two[1], high: two[0] }).collect()
}
