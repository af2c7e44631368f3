//! A table as one polynomial between each two nodes.
//!
//! Cubics would do for one oscillation of a wave, but a deep well adds up their error over
//! hundreds. So the degree is 7, except beside a step, where that would ring.

use crate::simd::math::polynomial;
use crate::table::axis::Axis;

const TERMS: usize = 8;

pub struct Pieces {
    pub axis: Axis,
    /// Coefficients in the distance from the interval's lower node.
    polynomials: Vec<[f64; TERMS]>,
}

/// The polynomial through the `count` nodes round an interval, by divided differences.
fn around(interval: usize, count: usize, nodes: &[f64], values: &[f64]) -> [f64; TERMS] {
    let count = count.min(nodes.len());
    let first = (interval + 1).saturating_sub(count / 2).min(nodes.len() - count);
    let (x, mut terms) = (&nodes[first..first + count], [0.0; TERMS]);
    terms[..count].copy_from_slice(&values[first..first + count]);
    for order in 1..count {
        for i in (order..count).rev() {
            terms[i] = (terms[i] - terms[i - 1]) / (x[i] - x[i - order]);
        }
    }
    for order in (0..count - 1).rev() {
        for i in order..count - 1 {
            terms[i] -= (x[order] - nodes[interval]) * terms[i + 1];
        }
    }
    terms
}

impl Pieces {
    pub fn new(nodes: Vec<f64>, values: &[f64]) -> Self {
        let piece = |i: usize| {
            let [cubic, full] = [4, TERMS].map(|count| around(i, count, &nodes, values));
            let middle = (nodes[i + 1] - nodes[i]) / 2.0;
            let change = polynomial(middle, full) - polynomial(middle, cubic);
            let is_smooth = change.abs() <= 1e-2 * (values[i].abs() + values[i + 1].abs());
            if is_smooth { full } else { cubic }
        };
        Self { polynomials: (0..nodes.len() - 1).map(piece).collect(), axis: Axis::new(nodes) }
    }

    /// Constant below the first node. `x` must not lie beyond the last.
    pub fn at(&self, x: f64) -> f64 {
        let interval = self.axis.count_below(x).saturating_sub(1);
        polynomial((x - self.axis.nodes[interval]).max(0.0), self.polynomials[interval])
    }
}

#[test]
fn pieces_follow_a_power_closely_and_stay_flat_beside_a_step() {
    let nodes: Vec<_> = (0..100).map(|i| 1.005f64.powi(i)).collect();
    let table = |v: fn(f64) -> f64| {
        Pieces::new(nodes.clone(), &nodes.iter().map(|&x| v(x)).collect::<Vec<_>>())
    };
    assert!((table(|x| x.powi(-6)).at(1.3) * 1.3f64.powi(6) - 1.0).abs() < 1e-13);
    assert_eq!(table(|x| if x < 1.3 { 1e16 } else { 0.0 }).at(1.313), 0.0);
}
