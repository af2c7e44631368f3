//! Real Fourier series in the phase θ of a trap's drive.

use crate::simd::Lane;
use crate::simd::math::cis;
use num_complex::Complex64;

/// Terms that are smaller than this share of the largest are left out.
const NEGLIGIBLE: f64 = 1e-14;

/// cos nθ and sin nθ in each lane, for n = 1, 2, …
pub type Harmonics = [[Lane<f64>; 2]];

#[inline(always)]
pub fn find_harmonics<const N: usize>(harmonics: &mut Harmonics, phase: impl Fn(usize) -> f64) {
    let Some((first, mut rest)) = harmonics.split_first_mut() else { return };
    for i in 0..N {
        Complex64 { re: first[0][i], im: first[1][i] } = cis(phase(i));
    }
    let mut below = &*first;
    while let Some((next, others)) = std::mem::take(&mut rest).split_first_mut() {
        for i in 0..N {
            Complex64 { re: next[0][i], im: next[1][i] } =
                Complex64::new(below[0][i], below[1][i]) * Complex64::new(first[0][i], first[1][i]);
        }
        (below, rest) = (next, others);
    }
}

#[derive(Default)]
pub struct FourierSeries {
    pub mean: f64,
    /// The factors of cos nθ and of sin nθ, for n = 1, 2, …
    factors: [Vec<f64>; 2],
}

impl FourierSeries {
    /// Re Σ dₙ exp(inθ), for n = 0, 1, …
    pub fn real_part(terms: impl Iterator<Item = Complex64>) -> Self {
        let terms: Vec<_> = terms.collect();
        let least = NEGLIGIBLE * terms.iter().map(Complex64::l1_norm).fold(0.0, f64::max);
        let factors = |part: fn(&Complex64) -> f64| {
            let count = terms.iter().rposition(|term| part(term).abs() > least).unwrap_or(0);
            terms.iter().skip(1).take(count).map(part).collect()
        };
        let mean = terms.first().map_or(0.0, |term| term.re);
        Self { mean, factors: [factors(|term| term.re), factors(|term| -term.im)] }
    }

    /// The real and the imaginary part of Σ c(n) exp(inθ), for real c and |n| ≤ `order`.
    pub fn parts(order: i32, c: impl Fn(i32) -> f64) -> [Self; 2] {
        let even = (0..=order).map(|n| Complex64::from(if n > 0 { c(n) + c(-n) } else { c(0) }));
        let odd = (0..=order).map(|n| Complex64::new(0.0, c(-n) - c(n)));
        [Self::real_part(even), Self::real_part(odd)]
    }

    /// The number of harmonics that it needs.
    pub fn order(&self) -> usize {
        self.factors[0].len().max(self.factors[1].len())
    }

    /// No less than its largest distance from the mean.
    pub fn amplitude(&self) -> f64 {
        let factor = |part: usize, n: usize| self.factors[part].get(n).copied().unwrap_or(0.0);
        (0..self.order()).map(|n| libm::hypot(factor(0, n), factor(1, n))).sum()
    }

    /// At one phase.
    pub fn value(&self, phase: f64) -> f64 {
        if self.order() == 0 {
            return self.mean;
        }
        let turn = cis(phase);
        let horner =
            |factors: &[f64]| factors.iter().rfold(Complex64::ZERO, |sum, c| (sum + c) * turn);
        self.mean + horner(&self.factors[0]).re + horner(&self.factors[1]).im
    }

    #[inline(always)]
    pub fn at<const N: usize>(&self, harmonics: &Harmonics) -> [f64; N] {
        let mut sum = [self.mean; N];
        for (part, factors) in self.factors.iter().enumerate() {
            let (pairs, odd) = factors.as_chunks::<2>();
            for (&[first, second], waves) in pairs.iter().zip(harmonics.as_chunks::<2>().0) {
                for i in 0..N {
                    sum[i] += first * waves[0][part][i] + second * waves[1][part][i];
                }
            }
            if let &[last] = odd {
                let wave = &harmonics[factors.len() - 1][part];
                for i in 0..N {
                    sum[i] += last * wave[i];
                }
            }
        }
        sum
    }
}
