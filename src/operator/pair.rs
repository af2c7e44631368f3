//! Collisions on the element between the momenta U + Δ and U - Δ, for cross sections s(K).
//!
//! With Δ along z, it is a function of the parts z and ρ of U along and across Δ. Its gain is
//! √[ρ₁(K, (U + Δ)·n) ρ₂(K, (U - Δ)·n)], with the densities of the two levels' kicks. This file
//! integrates over the kicks that share one K_z, so that a phase exp(isK_z) can be added later.
//!
//! Those kicks have K = |K_z| cosh η, and d³K/2πK² is tanh η dη dK_z times the mean over the turn.

use super::radii::Radii;
use super::{Block, dot};
use crate::Stop;
use crate::collision::Channel;
use crate::collision::kicks::turn_cosines;
use crate::ensemble::Watch;
use crate::simd::{LANES, stage, vectorised};
use crate::table::gauss;
use crate::table::legendre::ORDER;
use rayon::prelude::*;

const N: usize = LANES;

/// Speeds are in the model's units, and kicks in those of the species.
pub struct PairOperator<'a> {
    pub channels: &'a [Channel; 2],
    /// Δ
    pub half: f64,
    /// The nodes in z and in ρ.
    pub heights: &'a [f64],
    pub radii: &'a Radii,
    /// The K beyond which no kick counts, shaped (ρ, z).
    pub largest: &'a [Vec<f64>],
    /// The widest panels in η, in K and in the angle to z.
    pub widths: [f64; 3],
    /// The turns about z, for each node in ρ.
    pub turns: &'a [usize],
}

/// Kicks that share K_z: their weights, sizes, and the cosines and parts of n along z and ρ.
#[derive(Default)]
struct Disc {
    weight: Vec<f64>,
    size: Vec<f64>,
    cosine: Vec<f64>,
    outward: Vec<f64>,
    /// The change of ρ².
    change: Vec<f64>,
}

impl PairOperator<'_> {
    fn disc(&self, node: usize, along: f64) -> Disc {
        let (least, [in_rapidity, in_size, in_angle]) = (along.abs(), self.widths);
        let end = libm::acosh(self.largest[node].iter().fold(1.0, |end, k| (k / least).max(end)));
        let width = |eta: f64| {
            let cosh = libm::cosh(eta);
            (1.0 / in_rapidity).max(least * cosh / in_size).max(1.0 / (cosh * in_angle)).recip()
        };
        let next = |&eta: &f64| {
            (eta < end).then(|| end.min(eta + width(eta).min(width(eta + width(eta) / 2.0))))
        };
        let edges: Vec<_> = std::iter::successors(Some(0.0), next).collect();
        let (turns, mut disc) = (turn_cosines(self.turns[node]), Disc::default());
        let step = self.channels[0].kick_scale();
        for (eta, weight) in gauss::rule(ORDER).on(&edges) {
            let (size, sine) = (least * libm::cosh(eta), libm::tanh(eta));
            let across = step * size * sine;
            for turn in &turns {
                disc.weight.push(weight * sine / turns.len() as f64);
                disc.size.push(size);
                disc.cosine.push(along / size);
                disc.outward.push(sine * turn);
                disc.change.push(across * (2.0 * self.radii.nodes[node] * turn + across));
            }
        }
        disc
    }

    /// For each unit of K_z, shaped (ρ, K_z, z, column). The first columns give the integral of
    /// gain × [ψ(ρ') - ψ(ρ)] from the values of ψ. Then come those of the gain, and of the mean of
    /// the two densities less the gain. Also gives the size of the quadrature.
    pub fn table(&self, kicks_along: &[f64], watch: &Watch) -> Result<(Vec<f64>, usize), Stop> {
        let (nodes, count) = (self.radii.nodes.len(), kicks_along.len());
        let each = self.heights.len() * (nodes + 2);
        let mut table = crate::filled(0.0, nodes * count * each)?;
        let integrate = |(i, sums): (usize, &mut [f64])| {
            watch.check().map(|()| self.integrate(i / count, kicks_along[i % count], sums))
        };
        let work =
            table.par_chunks_exact_mut(each).enumerate().map(integrate).sum::<Result<_, _>>()?;
        Ok((table, work))
    }

    /// Over one disc, for all z.
    fn integrate(&self, node: usize, along: f64, table: &mut [f64]) -> usize {
        let (disc, nodes) = (self.disc(node, along), self.radii.nodes.len());
        let (mut lagrange, mut work) = (vec![[0.0; N]; nodes], 0);
        for start in (0..disc.size.len()).step_by(N) {
            let [weight, size, cosine, outward, change] =
                [&disc.weight, &disc.size, &disc.cosine, &disc.outward, &disc.change]
                    .map(|all| std::array::from_fn(|i| *all.get(start + i).unwrap_or(&0.0)));
            let rows = self.heights.iter().zip(table.chunks_exact_mut(nodes + 2));
            vectorised!({
                self.radii.lagrange(node, &self.radii.confined(node, &change), &mut lagrange);
                for ((&height, sums), &largest) in rows.zip(&self.largest[node]) {
                    if size[0] > largest {
                        continue;
                    }
                    let [a, b] = self.roots((height, node), [&size, &cosine, &outward]);
                    let gain: Block = stage!(|i| weight[i] * a[i] * b[i]);
                    for (sum, values) in sums.iter_mut().zip(&lagrange) {
                        *sum += dot(&gain, values);
                    }
                    sums[nodes] += dot(&gain, &[1.0; N]);
                    sums[nodes + 1] += dot(&weight, &stage!(|i| (a[i] - b[i]).powi(2) / 2.0));
                    work += N;
                }
            });
        }
        // The Lagrange polynomials add up to 1, which gives a node's own entry.
        for sums in table.chunks_exact_mut(nodes + 2) {
            sums[node] = 0.0;
            sums[node] = -sums[..nodes].iter().sum::<f64>();
        }
        work
    }

    /// The roots of the rates of the two momenta.
    #[inline(always)]
    fn roots(
        &self,
        (height, node): (f64, usize),
        [size, cosine, outward]: [&Block; 3],
    ) -> [Block; 2] {
        let (mut roots, radius) = ([[0.0; N]; 2], self.radii.nodes[node]);
        for ((channel, sign), root) in self.channels.iter().zip([1.0, -1.0]).zip(&mut roots) {
            let [height, radius] = [height + sign * self.half, radius].map(|u| u / channel.speed);
            let along: Block = stage!(|i| height * cosine[i] + radius * outward[i]);
            let densities = channel.law.densities(size, &along);
            *root = stage!(|i| (channel.rate * densities[i]).sqrt());
        }
        roots
    }
}
