//! Increasing, non-negative nodes of any spacing, with a fast search and interpolation weights.

use super::octaves::Octaves;

pub struct Axis {
    pub nodes: Vec<f64>,
    /// A finer grid, with the number of nodes below each of its cells.
    guide: Octaves,
    below: Vec<u32>,
}

impl Axis {
    pub fn new(nodes: Vec<f64>) -> Self {
        let last = nodes[nodes.len() - 1].max(1e-280);
        let least = nodes.iter().copied().find(|&node| node > 0.0).unwrap_or(last);
        let octaves = (last / least).log2().clamp(1.0, 60.0);
        let offset = (last.log2() - octaves).floor().exp2();
        let bits = (16.0 * nodes.len() as f64 / octaves).log2().clamp(1.0, 14.0) as u32;
        let guide = Octaves { offset, bits };
        let below = |(edge, _)| nodes.partition_point(|&node| node < edge) as u32;
        Self { below: guide.cells(last).map(below).collect(), nodes, guide }
    }

    #[inline(always)]
    pub fn last(&self) -> f64 {
        self.nodes[self.nodes.len() - 1]
    }

    /// The number of nodes below `x`.
    #[inline(always)]
    pub fn count_below(&self, x: f64) -> usize {
        let is_below = |i: usize| self.nodes[i.min(self.nodes.len() - 1)] < x;
        let mut count = self.below[self.guide.cell(x).min(self.below.len() - 1)] as usize;
        count += usize::from(is_below(count));
        if is_below(count) { self.nodes.partition_point(|&node| node < x) } else { count }
    }

    /// The interval that holds `x`, and how far into it. The ends hold beyond the nodes.
    #[inline(always)]
    pub fn linear(&self, x: f64) -> (usize, f64) {
        let i = self.count_below(x).clamp(1, self.nodes.len() - 1) - 1;
        (i, ((x - self.nodes[i]) / (self.nodes[i + 1] - self.nodes[i])).clamp(0.0, 1.0))
    }

    /// The first of four nodes round `x`, and their Lagrange weights. The ends hold likewise.
    #[inline(always)]
    pub fn cubic(&self, x: f64) -> (usize, [f64; 4]) {
        let x = x.max(self.nodes[0]).min(self.last());
        let first = self.count_below(x).clamp(2, self.nodes.len() - 2) - 2;
        let &[a, b, c, d] = self.nodes[first..].first_chunk().expect("four nodes follow");
        let (ab, ac, ad, bc, bd, cd) = (b - a, c - a, d - a, c - b, d - b, d - c);
        let [a, b, c, d] = [x - a, x - b, x - c, x - d];
        let weights = [
            b * c * d / -(ab * ac * ad),
            a * c * d / (ab * bc * bd),
            a * b * d / -(ac * bc * cd),
            a * b * c / (ad * bd * cd),
        ];
        (first, weights)
    }

    /// The cubic through four of the `values` at the nodes.
    #[inline(always)]
    pub fn interpolate<T>(&self, values: &[T], x: f64) -> T
    where
        T: Copy + std::ops::Mul<f64, Output = T> + std::ops::Add<Output = T>,
    {
        let (first, weights) = self.cubic(x);
        combine(weights, |i| values[first + i])
    }
}

/// Σ weights[i] value(i)
#[inline(always)]
pub fn combine<T>(weights: [f64; 4], value: impl Fn(usize) -> T) -> T
where
    T: std::ops::Mul<f64, Output = T> + std::ops::Add<Output = T>,
{
    (value(0) * weights[0] + value(1) * weights[1])
        + (value(2) * weights[2] + value(3) * weights[3])
}

#[cfg(test)]
proptest::proptest! {
    #[test]
    fn an_axis_counts_its_nodes_and_reproduces_cubics(power in -9.0..2.0f64) {
        let x = 10f64.powf(power);
        let axis = Axis::new(vec![0.0, 1e-8, 1e-4, 0.5, 0.5001, 0.5002, 2.0, 7.0]);
        assert_eq!(axis.count_below(x), axis.nodes.iter().filter(|&&node| node < x).count());
        let cubes: Vec<_> = axis.nodes.iter().map(|node| node.powi(3)).collect();
        assert!((axis.interpolate(&cubes, x) - x.min(7.0).powi(3)).abs() < 1e-6);
    }
}
