//! A function that is linear between its nodes, with exact upper bounds.

use super::axis::Axis;
use super::interval::Interval;
use super::maxima::Maxima;
use crate::simd::stage;

/// The function is not negative, constant below the first node, and 0 beyond the last.
pub struct Polyline {
    nodes: Axis,
    values: Vec<f64>,
    maxima: Maxima,
}

impl Polyline {
    pub fn new(nodes: Vec<f64>, values: Vec<f64>) -> Self {
        Self { nodes: Axis::new(nodes), maxima: Maxima::new(&values, values.len()), values }
    }

    pub fn nodes(&self) -> &[f64] {
        &self.nodes.nodes
    }

    #[inline(always)]
    pub fn end(&self) -> f64 {
        self.nodes.last()
    }

    #[inline(always)]
    pub fn at<const N: usize>(&self, x: &[f64; N]) -> [f64; N] {
        let ((j, part), values, end) = (self.nodes.linear(x), &self.values, self.end());
        let inside: [f64; N] =
            stage!(|i| values[j[i]] * (1.0 - part[i]) + values[j[i] + 1] * part[i]);
        stage!(|i| if x[i] > end { 0.0 } else { inside[i] })
    }

    pub fn ceiling(&self, range: Interval) -> f64 {
        let [at_low, at_high] = self.at(&[range.low, range.high]);
        let (first, end) = (self.nodes.count_below(range.low), self.nodes.count_below(range.high));
        let between = if first < end { self.maxima.over(0..=0, first..=end - 1) } else { 0.0 };
        at_low.max(at_high).max(between)
    }
}
