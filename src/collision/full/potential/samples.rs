//! A long run of waves from a few of them. Where no barrier holds a wave, δₗ is smooth in l.

use super::radial::BLOCK;
use crate::simd::stage;
use std::f64::consts::PI;
use std::ops::Range;

const N: usize = BLOCK;
/// The number of last coefficients that show whether the polynomial has converged.
const CHECKED: usize = 6;

/// The polynomial through one block of waves, which lie near the Chebyshev points of their run.
pub struct Samples {
    pub waves: [usize; N],
    /// From -1 to 1.
    places: [f64; N],
    /// The barycentric weights, whose sizes add up to 1.
    weights: [f64; N],
}

impl Samples {
    /// The run must hold a block or more.
    pub fn new(run: Range<usize>) -> Self {
        let span = run.len() - 1;
        let offsets: [usize; N] = stage!(|i| {
            let share = (1.0 - libm::cos(PI * i as f64 / (N - 1) as f64)) / 2.0;
            // Towards the ends, the points would lie closer than the waves.
            ((share * span as f64).round() as usize).clamp(i, span - (N - 1 - i))
        });
        let places = offsets.map(|offset| 2.0 * offset as f64 / span as f64 - 1.0);
        let others = |i: usize| (0..N).filter(move |&j| j != i).map(move |j| places[i] - places[j]);
        let weights: [f64; N] = stage!(|i| others(i).product::<f64>().recip());
        let size: f64 = weights.iter().map(|weight| weight.abs()).sum();
        Self {
            waves: offsets.map(|offset| run.start + offset),
            places,
            weights: weights.map(|weight| weight / size),
        }
    }

    /// About the largest of the last Chebyshev coefficients. The weights, times a polynomial of
    /// degree k, cancel all but the last k + 1.
    pub fn left_of(&self, values: &[f64; N]) -> f64 {
        let (mut before, mut now, mut largest) = (self.places, [1.0; N], 0.0f64);
        for _ in 0..CHECKED {
            let sum: f64 = (0..N).map(|i| self.weights[i] * now[i] * values[i]).sum();
            largest = largest.max(2.0 * sum.abs());
            (before, now) = (now, stage!(|i| 2.0 * self.places[i] * now[i] - before[i]));
        }
        largest
    }

    /// `K` such polynomials at one wave of the run.
    #[inline(always)]
    pub fn at<const K: usize>(&self, wave: usize, values: &[[f64; K]; N]) -> [f64; K] {
        if let Ok(i) = self.waves.binary_search(&wave) {
            return values[i];
        }
        let factors: [f64; N] = stage!(|i| self.weights[i] / (wave as f64 - self.waves[i] as f64));
        let (mut sums, mut total) = ([0.0; K], 0.0);
        for i in 0..N {
            total += factors[i];
            for k in 0..K {
                sums[k] += factors[i] * values[i][k];
            }
        }
        sums.map(|sum| sum / total)
    }
}

#[test]
fn samples_follow_a_smooth_run_and_notice_a_ripple_or_a_step() {
    for run in [32..96, 64..160, 128..4000] {
        let (samples, middle) = (Samples::new(run.clone()), (run.start + run.end) / 2);
        assert!(samples.waves.is_sorted_by(|a, b| a < b));
        let smooth = |l: usize| 50.0 * libm::cos(7.0 * l as f64 / run.len() as f64);
        let values = samples.waves.map(|l| [smooth(l)]);
        assert!(run.clone().all(|l| (samples.at(l, &values)[0] - smooth(l)).abs() < 1e-10));
        let left = |flaw: &dyn Fn(usize) -> f64| {
            samples.left_of(&samples.waves.map(|l| smooth(l) + 1e-3 * flaw(l)))
        };
        assert!(left(&|_| 0.0) < 1e-11);
        assert!(left(&|l| libm::sin(2.0 * l as f64)) > 3e-5);
        // A step of the height h has Chebyshev coefficients of 2h/πk.
        assert!(left(&|l| f64::from(l > middle)) > 2e-3 / (PI * N as f64));
    }
}
