//! Collisions on the functions ψₗ(u) Pₗ(cos θ) of the momentum. The gas has no direction, so each
//! order keeps to itself. A kick that turns U by χ and leaves the speed u' gives ψₗ(u') Pₗ(cos χ).
//!
//! An odd order is odd in u, so it is a function on the [`Radii`] times u/√(scale² + u²).

use super::radii::Radii;
use super::{Block, dot};
use crate::Stop;
use crate::collision::gain::Gain;
use crate::collision::kicks::{Fineness, Kick};
use crate::ensemble::Watch;
use crate::simd::math::{at_least, at_most};
use crate::simd::{LANES, stage, vectorised};
use num_complex::Complex64;

const N: usize = LANES;
/// A kick is left out below this share of the sum of rate × K, which friction nearly cancels.
const NEGLIGIBLE: f64 = 1e-13;

pub struct Orders {
    /// ∫ gain [ψₗ(u') Pₗ(cos χ) - ψₗ(u)] d³K, shaped (node of u, order, node of ψ).
    pub changes: Vec<Complex64>,
    /// The size of the quadrature.
    pub kicks: usize,
    /// ∫ gain d³K at each node. It lacks the forward peak of an amplitude, which changes nothing.
    pub totals: Vec<Complex64>,
}

pub fn orders(
    gain: &Gain,
    radii: &Radii,
    count: usize,
    fine: Fineness,
    watch: &Watch,
) -> Result<Orders, Stop> {
    let (unit, nodes) = (gain.channels[0].speed, radii.nodes.len());
    let mut found = Orders { changes: vec![], kicks: 0, totals: vec![] };
    for (node, speed) in radii.nodes.iter().enumerate() {
        let (mut rows, mut total) = (vec![Complex64::ZERO; count * nodes], Complex64::ZERO);
        let parts = gain.kicks(speed / unit, fine, watch)?;
        for (mut kicks, part) in parts.into_iter().zip([Complex64::ONE, Complex64::I]) {
            let factor = part * gain.strength();
            total += factor * kicks.iter().map(|kick| kick.rate).sum::<f64>();
            let effect = |kick: &Kick| kick.rate.abs() * kick.square.abs().sqrt();
            let least =
                NEGLIGIBLE * (speed / unit).min(1.0) * kicks.iter().map(effect).sum::<f64>();
            kicks.retain(|kick| effect(kick) > least);
            found.kicks += kicks.len();
            let mut row = Row::new(radii, node, count, unit * gain.channels[0].mass_share);
            for some in kicks.chunks(64 * N) {
                watch.check()?;
                vectorised!(for block in some.chunks(N) {
                    row.add(block);
                });
            }
            rows.iter_mut().zip(row.finished()).for_each(|(sum, term)| *sum += factor * term);
        }
        found.changes.extend(rows);
        found.totals.push(total);
    }
    Ok(found)
}

/// The sums for one speed.
struct Row<'a> {
    radii: &'a Radii,
    node: usize,
    /// The change of U for each unit of K.
    step: f64,
    /// Shaped (order, node of ψ).
    sums: Vec<f64>,
    /// For each order, the change of the function that is 1 on the [`Radii`].
    of_one: Vec<f64>,
    lagrange: Vec<Block>,
}

impl<'a> Row<'a> {
    fn new(radii: &'a Radii, node: usize, count: usize, step: f64) -> Self {
        let nodes = radii.nodes.len();
        let (sums, of_one) = (vec![0.0; count * nodes], vec![0.0; count]);
        Self { radii, node, step, sums, of_one, lagrange: vec![[0.0; N]; nodes] }
    }

    #[inline(always)]
    fn add(&mut self, kicks: &[Kick]) {
        let [mut rate, mut along, mut square] = [[0.0; N]; 3];
        for (i, kick) in kicks.iter().enumerate() {
            (rate[i], along[i], square[i]) =
                (kick.rate, self.step * kick.along, self.step * self.step * kick.square);
        }
        let (speed, scale) = (self.radii.nodes[self.node], self.radii.scale);
        let changes =
            self.radii.confined(self.node, &stage!(|i| 2.0 * speed * along[i] + square[i]));
        self.radii.lagrange(self.node, &changes, &mut self.lagrange);
        // 1 - cos χ, and the relative change of the odd orders' factor.
        let turned: Block = stage!(|i| {
            let (ahead, aside) = (speed + along[i], at_least(square[i] - along[i] * along[i], 0.0));
            let after = at_least(ahead * ahead + aside, 1e-200).sqrt();
            at_most(if ahead > 0.0 { aside / (after + ahead) } else { after - ahead } / after, 2.0)
        });
        let grown: Block = stage!(|i| {
            let squared =
                changes[i] * (scale / speed).powi(2) / (scale * scale + speed * speed + changes[i]);
            squared / (1.0 + at_least(1.0 + squared, 0.0).sqrt())
        });
        // Pₗ - 1, of this order and the one before it.
        let [mut now, mut before] = [[0.0; N]; 2];
        for (order, sums) in self.sums.chunks_exact_mut(self.lagrange.len()).enumerate() {
            let (odd, l) = ((order % 2) as f64, order as f64);
            let change: Block = stage!(|i| now[i] + odd * grown[i] * (1.0 + now[i]));
            self.of_one[order] += dot(&rate, &change);
            let weights: Block = stage!(|i| rate[i] * (1.0 + change[i]));
            for (sum, values) in sums.iter_mut().zip(&self.lagrange) {
                *sum += dot(&weights, values);
            }
            let fall = l / (l + 1.0);
            let next = stage!(|i| {
                (1.0 + fall) * (now[i] - turned[i] * (1.0 + now[i])) - fall * before[i]
            });
            (before, now) = (now, next);
        }
    }

    /// The Lagrange polynomials add up to 1, which gives a node's own entry without cancellation.
    fn finished(mut self) -> Vec<f64> {
        for (sums, of_one) in self.sums.chunks_exact_mut(self.lagrange.len()).zip(self.of_one) {
            sums[self.node] = 0.0;
            sums[self.node] = of_one - sums.iter().sum::<f64>();
        }
        self.sums
    }
}
