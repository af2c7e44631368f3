//! Unbiased moments and cumulants of the momentum, with standard errors, from sums of powers.

use super::powers::PowerSums;
use crate::simd::math::at_least;
use crate::simd::{LANES, Lane, Vectors, vectorised};
use crate::vector::Vec3;

/// ⟨Ux⟩, ⟨Uy⟩, ⟨Uz⟩, ⟨U⟩², ⟨U²⟩, κ₂, κ₃, κ₄
pub type Estimates = [f64; 8];

/// Fisher's k-statistics for a sample of a given size. An order above the size has no unbiased
/// estimate, and gives 0.
#[derive(Clone, Copy)]
struct KStatistics {
    per_sample: f64,
    /// The factors of the central moments m₂, m₃, m₄ and m₂².
    factors: [f64; 4],
}

impl KStatistics {
    fn new(n: f64) -> Self {
        let second = if n > 1.0 { n / (n - 1.0) } else { 0.0 };
        let third = if n > 2.0 { second * n / (n - 2.0) } else { 0.0 };
        let fourth = if n > 3.0 { third / (n - 3.0) } else { 0.0 };
        let factors = [second, third, fourth * (n + 1.0), -3.0 * fourth * (n - 1.0)];
        Self { per_sample: 1.0 / n.max(1.0), factors }
    }

    /// The mean and the cumulants of orders 2 to 4, from the sums of the first four powers.
    #[inline(always)]
    fn of(&self, sums: [f64; 4]) -> [f64; 4] {
        let (raw, f) = (|power: usize| sums[power - 1] * self.per_sample, self.factors);
        let (mean, square) = (raw(1), raw(1) * raw(1));
        let m2 = raw(2) - square;
        let m3 = raw(3) - mean * (3.0 * m2 + square);
        let m4 = raw(4) - mean * (4.0 * m3 + mean * (6.0 * m2 + square));
        [mean, at_least(f[0] * m2, 0.0), f[1] * m3, f[2] * m4 + f[3] * m2 * m2]
    }

    /// ⟨U⟩², κ₂, κ₃ and κ₄ at each output of a block.
    #[inline(always)]
    fn over_axes(&self, sums: &Block, centres: &Vectors) -> [Lane<f64>; 4] {
        let mut totals = [Lane::default(); 4];
        for (axis, [first, second, third, fourth]) in sums.iter().enumerate() {
            for i in 0..LANES {
                let k = self.of([first[i], second[i], third[i], fourth[i]]);
                let mean = centres.get(i).0[axis] + k[0];
                totals[0][i] += mean * mean - k[1] * self.per_sample;
                for order in 1..4 {
                    totals[order][i] += k[order];
                }
            }
        }
        totals
    }
}

/// Sums by axis, power and output: the layout in which a block of outputs vectorises.
type Block = [[Lane<f64>; 4]; 3];

/// The estimates and their errors at each output time. `sums` is shaped (group, output).
///
/// ⟨U⟩ and ⟨U²⟩ are plain means, with the error that the sample variance gives. The others take the
/// jackknife over groups. An error that the sample is too small to give is infinite.
pub fn estimate(sums: &[PowerSums], sizes: &[u64], centres: &[Vec3]) -> Vec<[Estimates; 2]> {
    let mut results = Vec::with_capacity(centres.len());
    for (block, block_centres) in centres.chunks(LANES).enumerate() {
        let groups = sums.chunks(centres.len()).zip(sizes).filter(|(_, size)| **size > 0);
        let outputs = block * LANES..block * LANES + block_centres.len();
        let groups: Vec<_> = groups.map(|(sums, &n)| (&sums[outputs.clone()], n as f64)).collect();
        vectorised!(estimate_block(&groups, block_centres, &mut results));
    }
    results
}

#[inline(always)]
fn estimate_block(groups: &[(&[PowerSums], f64)], centres: &[Vec3], out: &mut Vec<[Estimates; 2]>) {
    let n = groups.iter().map(|(_, size)| size).sum::<f64>();
    let mut totals = vec![PowerSums::default(); centres.len()];
    for (group, _) in groups {
        let totals = totals.as_flattened_mut().as_flattened_mut();
        for (total, sum) in totals.iter_mut().zip(group.as_flattened().as_flattened()) {
            *total += sum;
        }
    }
    let mut by_lane = Vectors::default();
    centres.iter().enumerate().for_each(|(i, &centre)| by_lane.set(i, centre));

    let (whole, mut block) = (KStatistics::new(n), Block::default());
    leave_out(&totals, &vec![PowerSums::default(); totals.len()], &mut block);
    let values = whole.over_axes(&block, &by_lane);
    let mut variances = [Lane::<f64>::default(); 4];
    for &(group, size) in groups {
        leave_out(&totals, group, &mut block);
        let without = KStatistics::new(n - size).over_axes(&block, &by_lane);
        // The weight of a group of any size (Busing, Meijer and van der Leeden 1999).
        let weight = (n / size - 1.0) / groups.len() as f64;
        for order in 0..4 {
            for i in 0..LANES {
                variances[order][i] += weight * (without[order][i] - values[order][i]).powi(2);
            }
        }
    }

    for (i, (total, &centre)) in totals.iter().zip(centres).enumerate() {
        let [x, y, z, square] = [0, 1, 2, 3].map(|column| whole.of(total.map(|p| p[column])));
        let [mx, my, mz] = (centre + Vec3([x[0], y[0], z[0]])).0;
        let [squared_mean, k2, k3, k4] = [0, 1, 2, 3].map(|order| values[order][i]);
        let value = [mx, my, mz, squared_mean, centre.dot(centre) + square[0], k2, k3, k4];

        let [vx, vy, vz, of_square] = [x, y, z, square].map(|k| k[1] / n);
        let [jackknife, v2, v3, v4] = [0, 1, 2, 3].map(|order| variances[order][i]);
        // ⟨U⟩² has a second-order variance, which is all of it where ⟨U⟩ = 0. The jackknife counts
        // that term twice on average, yet can miss it altogether.
        let second_order = 2.0 * (vx * vx + vy * vy + vz * vz);
        let of_squared_mean = (jackknife - second_order).max(second_order);
        let mut error = [vx, vy, vz, of_squared_mean, of_square, v2, v3, v4];
        for (error, order) in error.iter_mut().zip([1.0, 1.0, 1.0, 2.0, 1.0, 2.0, 3.0, 4.0]) {
            *error = if n > order && groups.len() > 1 { error.sqrt() } else { f64::INFINITY };
        }
        out.push([value, error]);
    }
}

#[inline(always)]
fn leave_out(totals: &[PowerSums], group: &[PowerSums], block: &mut Block) {
    for (i, (total, own)) in totals.iter().zip(group).enumerate() {
        for axis in 0..3 {
            for power in 0..4 {
                block[axis][power][i] = total[power][axis] - own[power][axis];
            }
        }
    }
}

#[test]
fn k_statistics_are_unbiased_for_every_sample_of_five_coin_tosses() {
    let p: f64 = 0.3;
    let mut mean = [0.0; 3];
    for tosses in 0..32u32 {
        let heads = tosses.count_ones() as i32;
        let k = KStatistics::new(5.0).of([f64::from(heads); 4]);
        for order in 0..3 {
            mean[order] += p.powi(heads) * (1.0 - p).powi(5 - heads) * k[order + 1];
        }
    }
    let variance = p * (1.0 - p);
    let exact = [variance, variance * (1.0 - 2.0 * p), variance * (1.0 - 6.0 * variance)];
    assert!(mean.iter().zip(exact).all(|(mean, exact)| (mean - exact).abs() < 1e-14));
}
