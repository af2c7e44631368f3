//! Unbiased moments and cumulants of the momentum, with standard errors, from sums of powers.

use super::powers::Powers;
use crate::simd::math::at_least;
use crate::simd::vectorised;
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

    /// The mean and the cumulants of orders 2 to 4, for each column.
    #[inline(always)]
    fn of(&self, sums: &Powers) -> [[f64; 4]; 4] {
        let (mut k, f) = ([[0.0; 4]; 4], self.factors);
        for i in 0..4 {
            let raw = |power: usize| sums[power - 1][i] * self.per_sample;
            let (mean, square) = (raw(1), raw(1) * raw(1));
            let m2 = raw(2) - square;
            let m3 = raw(3) - mean * (3.0 * m2 + square);
            let m4 = raw(4) - mean * (4.0 * m3 + mean * (6.0 * m2 + square));
            (k[0][i], k[1][i]) = (mean, at_least(f[0] * m2, 0.0));
            (k[2][i], k[3][i]) = (f[1] * m3, f[2] * m4 + f[3] * m2 * m2);
        }
        k
    }

    #[inline(always)]
    fn estimates(&self, k: &[[f64; 4]; 4], centre: Vec3) -> Estimates {
        let over_axes = |order: usize| k[order - 1][0] + k[order - 1][1] + k[order - 1][2];
        let mean = centre + Vec3([k[0][0], k[0][1], k[0][2]]);
        let squared_mean = mean.dot(mean) - over_axes(2) * self.per_sample;
        let mean_square = centre.dot(centre) + k[0][3];
        let [x, y, z] = mean.0;
        [x, y, z, squared_mean, mean_square, over_axes(2), over_axes(3), over_axes(4)]
    }
}

/// The estimates and their errors at each output time. `sums` is shaped (group, output).
///
/// ⟨U⟩ and ⟨U²⟩ are plain means, with the error that the sample variance gives. The others take the
/// jackknife over groups. An error that the sample is too small to give is infinite.
pub fn estimate(sums: &[Powers], sizes: &[u64], centres: &[Vec3]) -> Vec<[Estimates; 2]> {
    vectorised!(jackknife(sums, sizes, centres))
}

#[inline(always)]
fn jackknife(sums: &[Powers], sizes: &[u64], centres: &[Vec3]) -> Vec<[Estimates; 2]> {
    let n = sizes.iter().sum::<u64>() as f64;
    let groups = || sums.chunks(centres.len()).zip(sizes).filter(|(_, size)| **size > 0);
    let mut totals = vec![Powers::default(); centres.len()];
    for (group, _) in groups() {
        let totals = totals.as_flattened_mut().as_flattened_mut();
        for (total, sum) in totals.iter_mut().zip(group.as_flattened().as_flattened()) {
            *total += sum;
        }
    }
    let whole = KStatistics::new(n);
    let mut results: Vec<_> = (totals.iter().zip(centres))
        .map(|(total, &centre)| [whole.estimates(&whole.of(total), centre), [0.0; 8]])
        .collect();

    let filled = groups().count() as f64;
    for (group, &size) in groups() {
        let rest = KStatistics::new(n - size as f64);
        // The weight of a group of any size (Busing, Meijer and van der Leeden 1999).
        let weight = (n / size as f64 - 1.0) / filled;
        for (output, [value, variance]) in results.iter_mut().enumerate() {
            let mut others = totals[output];
            for (sum, own) in others.as_flattened_mut().iter_mut().zip(group[output].as_flattened())
            {
                *sum -= own;
            }
            let without = rest.estimates(&rest.of(&others), centres[output]);
            for i in 0..8 {
                variance[i] += weight * (without[i] - value[i]).powi(2);
            }
        }
    }

    for ([_, error], total) in results.iter_mut().zip(&totals) {
        let of_means = whole.of(total)[1].map(|variance| variance / n);
        [error[0], error[1], error[2], error[4]] = of_means;
        // ⟨U⟩² has a second-order variance, which is all of it where ⟨U⟩ = 0. The jackknife counts
        // that term twice on average, yet can miss it altogether.
        let second_order = 2.0 * of_means[..3].iter().map(|v| v * v).sum::<f64>();
        error[3] = (error[3] - second_order).max(second_order);
        for (error, order) in error.iter_mut().zip([1.0, 1.0, 1.0, 2.0, 1.0, 2.0, 3.0, 4.0]) {
            *error = if n > order && filled > 1.0 { error.sqrt() } else { f64::INFINITY };
        }
    }
    results
}

#[test]
fn k_statistics_are_unbiased_for_every_sample_of_five_coin_tosses() {
    let p: f64 = 0.3;
    let mut mean = [0.0; 3];
    for tosses in 0..32u32 {
        let heads = tosses.count_ones() as i32;
        let k = KStatistics::new(5.0).of(&[[f64::from(heads); 4]; 4]);
        for order in 0..3 {
            mean[order] += p.powi(heads) * (1.0 - p).powi(5 - heads) * k[order + 1][0];
        }
    }
    let variance = p * (1.0 - p);
    let exact = [variance, variance * (1.0 - 2.0 * p), variance * (1.0 - 6.0 * variance)];
    assert!(mean.iter().zip(exact).all(|(mean, exact)| (mean - exact).abs() < 1e-14));
}
