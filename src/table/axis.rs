//! Increasing, non-negative nodes of any spacing, with a fast search and interpolation weights.

use super::octaves::Octaves;
use crate::simd::math::{ROUNDER, at_least, at_most};
use crate::simd::stage;
use std::ops::{Add, Mul};

pub struct Axis {
    pub nodes: Vec<f64>,
    /// A finer grid, with the number of nodes below each of its cells.
    guide: Octaves,
    below: Vec<u32>,
    /// The nodes, then two infinities.
    fenced: Vec<f64>,
    /// Intervals for each unit, if the nodes are evenly spaced but for rounding.
    even: Option<f64>,
}

impl Axis {
    pub fn new(nodes: Vec<f64>) -> Self {
        let last = nodes[nodes.len() - 1].max(1e-280);
        let least = nodes.iter().copied().find(|&node| node > 0.0).unwrap_or(last);
        let octaves = (last / least).log2().clamp(1.0, 60.0);
        let offset = (last.log2() - octaves).floor().exp2();
        // Cells that hold one node each are fine enough, and more would only fill the cache.
        let crowding = |pair: &[f64]| 2.0 * (pair[1] + offset) / (pair[1] - pair[0]);
        let enough = nodes.windows(2).map(crowding).fold(1.0, f64::max);
        let bits = (16.0 * nodes.len() as f64 / octaves).min(enough).log2().clamp(1.0, 14.0) as u32;
        let guide = Octaves { offset, bits };
        let below = |(edge, _)| nodes.partition_point(|&node| node < edge) as u32;
        let fenced = [&nodes[..], &[f64::INFINITY; 2]].concat();
        let per_unit = (nodes.len() - 1) as f64 / (last - nodes[0]);
        let on_grid =
            |(i, node): (usize, &f64)| ((node - nodes[0]) * per_unit - i as f64).abs() < 1e-11;
        let even = nodes.iter().enumerate().all(on_grid).then_some(per_unit);
        Self { below: guide.cells(last).map(below).collect(), nodes, guide, fenced, even }
    }

    #[inline(always)]
    pub fn last(&self) -> f64 {
        self.nodes[self.nodes.len() - 1]
    }

    /// The number of nodes below each `x`.
    #[inline(always)]
    pub fn counts_below<const N: usize>(&self, x: &[f64; N]) -> [usize; N] {
        let cells: [usize; N] = stage!(|i| self.guide.cell(x[i]).min(self.below.len() - 1));
        stage!(|i| self.count_from(cells[i], x[i]))
    }

    /// Scalar on purpose: a vector's gathers take longer.
    #[inline(always)]
    fn count_from(&self, cell: usize, x: f64) -> usize {
        let guess = self.below[cell] as usize;
        let &[next, after] = self.fenced[guess..].first_chunk().expect("the fence is that long");
        if after < x { self.search(x) } else { guess + usize::from(next < x) }
    }

    #[cold]
    fn search(&self, x: f64) -> usize {
        self.nodes.partition_point(|&node| node < x)
    }

    #[inline(always)]
    pub fn count_below(&self, x: f64) -> usize {
        self.counts_below(&[x])[0]
    }

    /// The first of the `K` nodes round each `x`, those nodes, and `x` held within the axis.
    #[inline(always)]
    fn stencil<const K: usize, const N: usize>(
        &self,
        x: &[f64; N],
    ) -> ([usize; N], [[f64; N]; K], [f64; N]) {
        let (lowest, highest) = (self.nodes[0], self.last());
        let x: [f64; N] = stage!(|i| at_most(at_least(x[i], lowest), highest));
        let counts = self.counts_below(&x);
        let first: [usize; N] =
            stage!(|i| counts[i].saturating_sub(K / 2).min(self.nodes.len() - K));
        let mut nodes = [[0.0; N]; K];
        for i in 0..N {
            for (k, &node) in self.fenced[first[i]..][..K].iter().enumerate() {
                nodes[k][i] = node;
            }
        }
        (first, nodes, x)
    }

    /// The interval that holds each `x`, and how far into it. The ends hold beyond the nodes.
    #[inline(always)]
    pub fn linear<const N: usize>(&self, x: &[f64; N]) -> ([usize; N], [f64; N]) {
        if let Some(per_unit) = self.even {
            let (lowest, end) = (self.nodes[0], (self.nodes.len() - 1) as f64);
            let steps: [f64; N] =
                stage!(|i| at_most(at_least((x[i] - lowest) * per_unit, 0.0), end));
            let shifted: [f64; N] = stage!(|i| at_most(steps[i], end - 0.5) - 0.5 + ROUNDER);
            let first = stage!(|i| shifted[i].to_bits() as u32 as usize);
            return (first, stage!(|i| steps[i] - (shifted[i] - ROUNDER)));
        }
        let (first, [low, high], x) = self.stencil(x);
        (first, stage!(|i| (x[i] - low[i]) / (high[i] - low[i])))
    }

    pub fn interval(&self, x: f64) -> usize {
        self.linear(&[x]).0[0]
    }

    /// The first of four nodes round each `x`, and their Lagrange weights. The ends hold beyond the
    /// nodes.
    #[inline(always)]
    pub fn cubic<const N: usize>(&self, x: &[f64; N]) -> ([usize; N], [[f64; N]; 4]) {
        let (first, nodes, x) = self.stencil::<4, N>(x);
        let mut weights = [[0.0; N]; 4];
        for i in 0..N {
            let [a, b, c, d] = [nodes[0][i], nodes[1][i], nodes[2][i], nodes[3][i]];
            let (ab, ac, ad, bc, bd, cd) = (b - a, c - a, d - a, c - b, d - b, d - c);
            let scale = 1.0 / ((ab * ac * ad) * (bc * bd * cd));
            let [a, b, c, d] = [x[i] - a, x[i] - b, x[i] - c, x[i] - d];
            weights[0][i] = -(b * c * d) * (bc * bd * cd) * scale;
            weights[1][i] = (a * c * d) * (ac * ad * cd) * scale;
            weights[2][i] = -(a * b * d) * (ab * ad * bd) * scale;
            weights[3][i] = (a * b * c) * (ab * ac * bc) * scale;
        }
        (first, weights)
    }

    /// The cubic through four of the `values` at the nodes.
    #[inline(always)]
    pub fn interpolate<T: Interpolable, const N: usize>(
        &self,
        values: &[T],
        x: &[f64; N],
    ) -> [T; N] {
        let (first, weights) = self.cubic(x);
        stage!(|i| combine(&weights, i, &values[first[i]..]))
    }
}

/// What can be interpolated.
pub trait Interpolable: Copy + Default + Mul<f64, Output = Self> + Add<Output = Self> {}
impl<T: Copy + Default + Mul<f64, Output = T> + Add<Output = T>> Interpolable for T {}

/// The sum of the first four `values` with the weights of lane `i`.
#[inline(always)]
pub fn combine<T: Interpolable, const N: usize>(
    weights: &[[f64; N]; 4],
    i: usize,
    values: &[T],
) -> T {
    let &[a, b, c, d] = values.first_chunk().expect("four values follow");
    (a * weights[0][i] + b * weights[1][i]) + (c * weights[2][i] + d * weights[3][i])
}

#[cfg(test)]
proptest::proptest! {
    #[test]
    fn an_axis_counts_its_nodes_and_reproduces_cubics(power in -9.0..2.0f64) {
        let x = 10f64.powf(power);
        let axis = Axis::new(vec![0.0, 1e-8, 1e-4, 0.5, 0.5001, 0.5002, 2.0, 7.0]);
        assert_eq!(axis.count_below(x), axis.nodes.iter().filter(|&&node| node < x).count());
        let cubes: Vec<_> = axis.nodes.iter().map(|node| node.powi(3)).collect();
        assert!((axis.interpolate(&cubes, &[x])[0] - x.min(7.0).powi(3)).abs() < 1e-6);
    }
}

#[test]
fn an_even_axis_finds_its_intervals() {
    let axis = Axis::new((1..=11).map(|i| 0.1 * f64::from(i)).collect());
    assert!(axis.even.is_some());
    for x in (0..150).map(|i| 0.01 * f64::from(i)) {
        let ([first], [part]) = axis.linear(&[x]);
        assert!(first < 10 && (0.0..=1.0).contains(&part));
        assert!((axis.nodes[first] + 0.1 * part - x.clamp(0.1, 1.1)).abs() < 1e-14);
    }
}
