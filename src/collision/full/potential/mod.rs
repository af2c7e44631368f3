//! The full quantum amplitude of a central potential, as a table that adapts to it.
//!
//! `radial.rs` solves for phase shifts, `shifts.rs` finds all of them from a few, and `waves.rs`
//! sums them. `search.rs` halves intervals of g until the polynomials of `panel.rs` hold that sum,
//! or what they miss does not matter. `parts.rs` keeps the panels for all tables of one potential.

pub mod curve;
mod panel;
pub mod parts;
pub mod pieces;
pub mod radial;
mod samples;
pub mod search;
mod shifts;
pub mod threshold;
pub mod waves;

use super::Scatterer;
use crate::simd::math::{at_least, at_most, cis};
use crate::simd::stage;
use crate::table::axis::Axis;
use crate::table::legendre::{self, ORDER};
use num_complex::Complex64;
use panel::Panel;

pub struct Potential {
    edges: Axis,
    panels: Vec<Panel>,
}

impl Potential {
    /// The panels must ascend from 0.
    fn new(panels: Vec<Panel>) -> Self {
        let edges = [0.0].into_iter().chain(panels.iter().map(|panel| panel.speeds.high));
        Self { edges: Axis::new(edges.collect()), panels }
    }

    /// An estimate of the relative error of thermal rates.
    fn error(&self) -> f64 {
        search::error(&self.panels.iter().map(|panel| panel.share).collect::<Vec<_>>())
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
        // Surveys and quadratures ask for many sines at one speed, which share a tile and its rows.
        let (mut is_repeated, mut tile, mut low, mut high) = ([false; N], 0, 0.0, 0.0);
        for i in 0..N {
            let panel = self.panel(counts[i]);
            is_repeated[i] = i > 0 && speed[i] == speed[i - 1] && low < sine[i] && sine[i] <= high;
            if !is_repeated[i] {
                tile = panel.edges[1..panel.tiles.len()].partition_point(|&edge| edge < sine[i]);
                (low, high) = (panel.edges[tile], panel.edges[tile + 1]);
            }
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
        let mut row = [0.0; 2 * ORDER];
        for i in 0..N {
            if !is_repeated[i] {
                row = [0.0; 2 * ORDER];
                for order in 0..ORDER {
                    for k in 0..2 * ORDER {
                        row[k] += by_speed[order][i] * tiles[i].0[order][k];
                    }
                }
            }
            rows[i] = row;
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

    fn joints(&self) -> &[f64] {
        &self.edges.nodes[1..]
    }

    fn speeds(&self) -> Vec<f64> {
        let share = |i: u32| (1.0 - libm::cos(std::f64::consts::PI * f64::from(i) / 15.0)) / 2.0;
        let inner = |panel: &Panel| {
            let speeds = panel.speeds;
            (1..15).map(move |i| speeds.at(share(i)))
        };
        self.panels.iter().flat_map(inner).collect()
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
