//! A gas given by its dynamic structure factor Ŝ(q, ε) for ε ≥ 0.
//!
//! Detailed balance gives the rest: Ŝ(q, -ε) = e^{-ε} Ŝ(q, ε). The table is bilinear between its
//! nodes, constant below the first on each axis, and 0 beyond the last.

use super::gas::{Gas, Region, energy};
use crate::collision::FLUX;
use crate::simd::math::{at_most, exp};
use crate::simd::stage;
use crate::table::axis::Axis;
use crate::table::envelope::Interval;
use crate::table::maxima::Maxima;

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
        let (last_transfer, last_energy) = (self.transfers.last(), self.energies.last());
        stage!(|i| {
            let ([a, b, c, d], x, y) = (corners[i], x[i], y[i]);
            let value = (a * (1.0 - y) + b * y) * (1.0 - x) + (c * (1.0 - y) + d * y) * x;
            let factor = transfer[i] * (1.0 / FLUX) * value * exp(at_most(gained[i], 0.0));
            if (transfer[i] > last_transfer) | (gained[i].abs() > last_energy) {
                0.0
            } else {
                factor
            }
        })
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

impl Gas for TabulatedGas {
    #[inline(always)]
    fn structure_factors<const N: usize>(
        &self,
        transfer: &[f64; N],
        before: &[f64; N],
    ) -> [f64; N] {
        self.at(transfer, before)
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
