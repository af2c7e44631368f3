//! The powers of weighted points in each cell of a grid, which is all that a piecewise polynomial
//! needs to know of them.

pub const POWERS: usize = 8;

/// Σ weight × placeᵏ for the points `nodes[origin]` + `changes`, shaped (row of weights, cell, k).
///
/// A place is in widths of its cell, from the end that is nearer the origin, so that tiny changes
/// keep their digits. The first and the last cell also hold what lies beyond them.
pub fn sum(nodes: &[f64], origin: usize, changes: &[f64], weights: &[f64]) -> Vec<[f64; POWERS]> {
    let (cells, start) = (nodes.len() - 1, nodes[origin]);
    let mut sums = vec![[0.0; POWERS]; cells * (weights.len() / changes.len().max(1))];
    let inner: Vec<_> = nodes[1..cells].iter().map(|node| node - start).collect();
    for (i, &change) in changes.iter().enumerate() {
        let cell = inner.partition_point(|&edge| edge < change);
        let nearer = nodes[cell + usize::from(cell < origin)];
        let place = (start - nearer + change) / (nodes[cell + 1] - nodes[cell]);
        let mut powers = [1.0; POWERS];
        for k in 1..POWERS {
            powers[k] = powers[k - 1] * place;
        }
        for (row, own) in sums.chunks_exact_mut(cells).enumerate() {
            let weight = weights[row * changes.len() + i];
            (0..POWERS).for_each(|k| own[cell][k] += weight * powers[k]);
        }
    }
    sums
}
