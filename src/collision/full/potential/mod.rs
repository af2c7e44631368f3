//! The full quantum amplitude of a central potential, as a table that adapts to it.
//!
//! `radial.rs` gives the phase shifts and `waves.rs` sums them. Intervals of g are halved until the
//! polynomials of `panel.rs` hold that sum, or what they miss does not matter to a thermal gas.

pub mod curve;
mod panel;
pub mod radial;
pub mod waves;

use super::Scatterer;
use crate::Stop;
use crate::ensemble::Watch;
use crate::simd::math::{at_least, at_most, cis};
use crate::simd::stage;
use crate::table::axis::Axis;
use crate::table::envelope::Interval;
use crate::table::legendre::{self, ORDER, Rule};
use curve::Curve;
use num_complex::Complex64;
use panel::{Panel, Tools};

/// Halving ends once a table has this many tiles, of 512 bytes each, or has tried this many panels.
const MOST_TILES: usize = 300_000;
const MOST_TRIALS: usize = 6000;

pub struct Potential {
    edges: Axis,
    panels: Vec<Panel>,
}

impl Potential {
    /// For relative speeds up to `top_speed`.
    pub fn new(curve: &Curve, top_speed: f64, watch: &Watch) -> Result<Self, Stop> {
        let (rule, kernel, highest_barrier) =
            (Rule::default(), waves::kernel(), curve.highest_barrier());
        let tools = Tools { curve, rule, kernel, highest_barrier, watch };
        let next = |last: &Interval| {
            let high = last.high + last.high.min((last.high / 4.0).max(0.25));
            (last.high < top_speed).then_some(Interval { low: last.high, high })
        };
        let slowest = Interval { low: 0.0, high: 1.0 / 1024.0 };
        let mut pending: Vec<_> = std::iter::successors(Some(slowest), next).collect();
        let (mut panels, mut trials) = (Vec::<Panel>::new(), 0);
        while !pending.is_empty() {
            trials += pending.len();
            let tiles: usize = panels.iter().map(|panel| panel.tiles.len()).sum();
            let is_final = tiles > MOST_TILES || trials > MOST_TRIALS;
            let mut found: Vec<_> = pending.drain(..).map(|speeds| (speeds, None)).collect();
            watch.share_out(&mut found, 1, |_, own| {
                own[0].1 = tools.panel(own[0].0, is_final)?;
                Ok(())
            })?;
            for (speeds, panel) in found {
                match panel {
                    Some(panel) => panels.push(panel),
                    None => pending.extend(speeds.halves()),
                }
            }
        }
        panels.sort_by(|a, b| a.speeds.low.total_cmp(&b.speeds.low));
        let edges = [0.0].into_iter().chain(panels.iter().map(|panel| panel.speeds.high));
        Ok(Self { edges: Axis::new(edges.collect()), panels })
    }

    /// An estimate of the relative error of thermal rates. Those of the panels have either sign.
    pub fn error(&self) -> f64 {
        self.panels.iter().map(|panel| panel.error * panel.error).sum::<f64>().sqrt()
    }

    #[inline(always)]
    fn panel(&self, edges_below: usize) -> &Panel {
        &self.panels[edges_below.saturating_sub(1).min(self.panels.len() - 1)]
    }

    /// f exp(2igRs), and R.
    #[inline(always)]
    fn smooth<const N: usize>(
        &self,
        speed: &[f64; N],
        sine: &[f64; N],
    ) -> ([Complex64; N], [f64; N]) {
        let counts = self.edges.counts_below(speed);
        let ([mut x, mut y, mut wall, mut scale], mut tiles) =
            ([[0.0; N]; 4], [&self.panels[0].tiles[0]; N]);
        for i in 0..N {
            let panel = self.panel(counts[i]);
            let tile = panel.edges[1..panel.tiles.len()].partition_point(|&edge| edge < sine[i]);
            let (low, high) = (panel.edges[tile], panel.edges[tile + 1]);
            (x[i], y[i]) = (
                (speed[i] - panel.speeds.low) / panel.speeds.width(),
                (sine[i] - low) / (high - low),
            );
            (wall[i], scale[i], tiles[i]) = (panel.wall, panel.scale, &panel.tiles[tile]);
        }
        let [by_speed, by_sine] = [x, y].map(
            #[inline(always)]
            |shares| {
                let places =
                    stage!(|i| (2.0 * at_most(at_least(shares[i], 0.0), 1.0) - 1.0) as f32);
                legendre::polynomials::<ORDER, N, f32>(&places)
            },
        );
        let mut rows = [[0.0f32; 2 * ORDER]; N];
        for i in 0..N {
            for order in 0..ORDER {
                for k in 0..2 * ORDER {
                    rows[i][k] += by_speed[order][i] * tiles[i].0[order][k];
                }
            }
        }
        let mut sums = [[0.0f32; N]; 2];
        for order in 0..ORDER {
            for i in 0..N {
                sums[0][i] += by_sine[order][i] * rows[i][order];
                sums[1][i] += by_sine[order][i] * rows[i][ORDER + order];
            }
        }
        (stage!(|i| Complex64::new(sums[0][i].into(), sums[1][i].into()) * scale[i]), wall)
    }
}

impl Scatterer for Potential {
    /// Its waves interfere, and the survey of |f|² has only a few points for each fringe.
    const MARGIN: f64 = 1.3;
    const RADIAL_PANELS: usize = 96;

    #[inline(always)]
    fn amplitude<const N: usize>(&self, speed: &[f64; N], sine: &[f64; N]) -> [Complex64; N] {
        let (smooth, wall) = self.smooth(speed, sine);
        stage!(|i| smooth[i] * cis(-2.0 * speed[i] * wall[i] * sine[i]))
    }

    #[inline(always)]
    fn intensity<const N: usize>(&self, speed: &[f64; N], sine: &[f64; N]) -> [f64; N] {
        let (smooth, _) = self.smooth(speed, sine);
        stage!(|i| smooth[i].norm_sqr())
    }

    fn speeds(&self) -> Vec<f64> {
        let share =
            |i: u32| (1.0 - libm::cos(std::f64::consts::PI * (f64::from(i) + 0.5) / 16.0)) / 2.0;
        self.panels
            .iter()
            .flat_map(|panel| (0..16).map(move |i| panel.speeds.at(share(i))))
            .collect()
    }

    fn sines(&self, speed: f64) -> Vec<f64> {
        let tiles = self.panel(self.edges.count_below(speed)).edges.windows(2);
        tiles
            .flat_map(|two| (0..6).map(|i| two[0] + (two[1] - two[0]) * f64::from(i) / 6.0))
            .collect()
    }

    fn speed_panels(&self) -> Vec<f64> {
        self.edges.nodes.clone()
    }

    fn known_up_to(&self) -> f64 {
        self.edges.last()
    }
}
