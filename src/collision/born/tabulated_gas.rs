//! A gas given by its dynamic structure factor Ŝ(q, ε) for ε ≥ 0.
//!
//! Detailed balance gives the rest: Ŝ(q, -ε) = e^{-ε} Ŝ(q, ε). The table is bilinear between its
//! nodes, constant below the first on each axis, and 0 beyond the last.

use super::gas::{Gas, Region, energy};
use crate::collision::FLUX;
use crate::simd::math::exp;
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

    /// An upper bound of Ŝ for ε ≥ 0.
    fn largest(&self, transfer: Interval, low: f64, high: f64) -> f64 {
        if transfer.low > self.transfers.last() || low > self.energies.last() || high < low {
            return 0.0;
        }
        let nodes = |axis: &Axis, low, high| axis.linear(low).0..=axis.linear(high).0 + 1;
        let rows = nodes(&self.transfers, transfer.low, transfer.high);
        self.maxima.over(rows, nodes(&self.energies, low, high))
    }
}

impl Gas for TabulatedGas {
    #[inline(always)]
    fn structure_factor(&self, transfer: f64, before: f64) -> f64 {
        let gained = energy(transfer, before);
        if transfer > self.transfers.last() || gained.abs() > self.energies.last() {
            return 0.0;
        }
        let ((i, x), (j, y)) =
            (self.transfers.linear(transfer), self.energies.linear(gained.abs()));
        let along_energy = |i: usize| {
            let row = &self.values[i * self.energies.nodes.len()..];
            row[j] * (1.0 - y) + row[j + 1] * y
        };
        let value = along_energy(i) * (1.0 - x) + along_energy(i + 1) * x;
        transfer / FLUX * value * exp(gained.min(0.0))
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
