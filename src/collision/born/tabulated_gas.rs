//! A gas given by its dynamic structure factor Ŝ(q, ε) for ε ≥ 0.
//!
//! Detailed balance gives the rest: Ŝ(q, -ε) = e^{-ε} Ŝ(q, ε). The table is bilinear between its
//! nodes, constant below the first on each axis, and 0 beyond the last.

use super::gas::{Gas, Region, energy};
use crate::collision::FLUX;
use crate::collision::kicks::Features;
use crate::simd::math::{at_most, exp};
use crate::simd::stage;
use crate::table::axis::Axis;
use crate::table::interval::Interval;
use crate::table::maxima::Maxima;
use crate::table::polyline::Polyline;
use crate::table::series::{cuts_by_bend, narrow_features};

pub struct TabulatedGas {
    transfers: Axis,
    energies: Axis,
    /// Shaped (q, ε).
    values: Vec<f64>,
    maxima: Maxima,
}

impl TabulatedGas {
    pub fn new(transfers: Vec<f64>, energies: Vec<f64>, values: Vec<f64>) -> Self {
        let maxima = Maxima::new(&values, energies.len());
        Self { transfers: Axis::new(transfers), energies: Axis::new(energies), values, maxima }
    }

    #[inline(always)]
    fn at<const N: usize>(&self, transfer: &[f64; N], before: &[f64; N]) -> [f64; N] {
        let gained: [f64; N] = stage!(|i| energy(transfer[i], before[i]));
        let (row, x) = self.transfers.linear(transfer);
        let (column, y) = self.energies.linear(&stage!(|i| gained[i].abs()));
        let columns = self.energies.nodes.len();
        let corners: [[f64; 4]; N] = stage!(|i| {
            let from = &self.values[row[i] * columns + column[i]..][..columns + 2];
            [from[0], from[1], from[columns], from[columns + 1]]
        });
        let ends = self.ends(); // a look-up inside the loop would keep it from being vectorised
        stage!(|i| {
            let ([a, b, c, d], x, y) = (corners[i], x[i], y[i]);
            let value = (a * (1.0 - y) + b * y) * (1.0 - x) + (c * (1.0 - y) + d * y) * x;
            Self::factor(ends, transfer[i], gained[i], value)
        })
    }

    /// The last q and the last ε.
    #[inline(always)]
    fn ends(&self) -> [f64; 2] {
        [self.transfers.last(), self.energies.last()]
    }

    /// G, from the `value` of Ŝ at q and |ε|.
    #[inline(always)]
    fn factor(ends: [f64; 2], transfer: f64, gained: f64, value: f64) -> f64 {
        let factor = transfer * (1.0 / FLUX) * value * exp(at_most(gained, 0.0));
        let is_beyond = (transfer > ends[0]) | (gained.abs() > ends[1]);
        if is_beyond { 0.0 } else { factor }
    }

    /// An upper bound of Ŝ for ε ≥ 0.
    fn largest(&self, transfer: Interval, low: f64, high: f64) -> f64 {
        if transfer.low > self.transfers.last() || low > self.energies.last() || high < low {
            return 0.0;
        }
        let nodes = |axis: &Axis, low, high| axis.interval(low)..=axis.interval(high) + 1;
        let rows = nodes(&self.transfers, transfer.low, transfer.high);
        self.maxima.over(rows, nodes(&self.energies, low, high))
    }
}

/// How far the chord through an interval lies above a smooth curve, less the mean of that over the
/// interval. It is 0 at the ends of the axis, and where the two nodes bend in opposite ways.
fn ripple(axis: &Axis, interval: usize, part: f64, value: impl Fn(usize) -> f64) -> f64 {
    let nodes = &axis.nodes;
    if interval == 0 || interval + 2 >= nodes.len() {
        return 0.0;
    }
    let values = [0, 1, 2, 3].map(|k| value(interval + k - 1));
    let nodes = &nodes[interval - 1..][..4];
    let slopes = [0, 1, 2].map(|k| (values[k + 1] - values[k]) / (nodes[k + 1] - nodes[k]));
    let [left, right] = [0, 1].map(|k| (slopes[k + 1] - slopes[k]) / (nodes[k + 2] - nodes[k]));
    // The harmonic mean stays small beside a step.
    let bend = if left * right > 0.0 { 2.0 * left * (right / (left + right)) } else { 0.0 };
    bend * (nodes[2] - nodes[1]).powi(2) * (part * (1.0 - part) - 1.0 / 6.0)
}

impl Gas for TabulatedGas {
    #[inline(always)]
    fn structure_factors<const N: usize>(
        &self,
        transfer: &[f64; N],
        before: &[f64; N],
    ) -> [f64; N] {
        self.at(transfer, before)
    }

    /// Each cell keeps its mean, so this is the gas that the sampler draws from.
    fn smoothed(&self, transfer: f64, before: f64) -> f64 {
        let gained = energy(transfer, before);
        let (([row], [x]), ([column], [y])) =
            (self.transfers.linear(&[transfer]), self.energies.linear(&[gained.abs()]));
        let entry = |i: usize, j: usize| self.values[i * self.energies.nodes.len() + j];
        let in_row = |i| entry(i, column) * (1.0 - y) + entry(i, column + 1) * y;
        let in_column = |j| entry(row, j) * (1.0 - x) + entry(row + 1, j) * x;
        let value = in_row(row) * (1.0 - x) + in_row(row + 1) * x;
        if value == 0.0 {
            return 0.0;
        }
        let excess =
            ripple(&self.transfers, row, x, in_row) + ripple(&self.energies, column, y, in_column);
        Self::factor(self.ends(), transfer, gained, value - excess)
    }

    /// The narrow peaks of the elastic line and of the integrals along each axis. A ridge that runs
    /// across the table, such as a sound wave, is in none of them, but in each row.
    fn features(&self) -> Features {
        let (transfers, energies) = (&self.transfers.nodes, &self.energies.nodes);
        let width = |nodes: &[f64], i: usize| {
            nodes[(i + 1).min(nodes.len() - 1)] - nodes[i.saturating_sub(1)]
        };
        let (mut elastic, mut by_transfer, mut by_energy) =
            (vec![], vec![], vec![0.0; energies.len()]);
        for (i, row) in self.values.chunks(energies.len()).enumerate() {
            elastic.push(transfers[i] * row[0]);
            by_transfer.push((0..row.len()).map(|j| row[j] * width(energies, j)).sum());
            let weight = transfers[i] * width(transfers, i);
            by_energy.iter_mut().zip(row).for_each(|(sum, value)| *sum += weight * value);
        }
        let of = |nodes: &[f64], values, scale, cuts| {
            narrow_features(&Polyline::new(nodes.to_vec(), values), scale, cuts)
        };
        let rows = self.values.chunks(energies.len()).map(|row| cuts_by_bend(energies, row, 16));
        Features {
            sizes: [of(transfers, elastic, 0.0, 96), of(transfers, by_transfer, 0.0, 96)].concat(),
            // An elastic peak is narrow beside the thermal energy.
            energies: of(energies, by_energy, 0.2, 40),
            rows: transfers.iter().copied().zip(rows).collect(),
            mass_ratio: 0.0,
        }
    }

    fn ceiling(&self, region: &Region) -> f64 {
        let Interval { low, high } = region.energy;
        let given = self.largest(region.transfer, low.max(0.0), high);
        let taken = self.largest(region.transfer, (-high).max(0.0), -low) * exp(high.min(0.0));
        region.transfer.high / FLUX * given.max(taken)
    }

    fn largest_transfer(&self) -> f64 {
        self.transfers.last()
    }
}
