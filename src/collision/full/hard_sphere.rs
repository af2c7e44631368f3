//! A quantum hard sphere of radius R, tabulated from its partial waves.
//!
//! With x = kR = g × size, f = (2/x) Σ (2l + 1) exp(iδₗ) sin δₗ Pₗ(cos θ) in units of R/2, and
//! tan δₗ = jₗ(x)/yₗ(x).
//!
//! A plain grid would need some 10⁸ entries at x = 1000. Two things shrink it. The phase of the
//! reflected wave, exp(-2ixs) with s = sin(θ/2), is divided out. What still oscillates is the
//! diffracted wave, which at large x is nearly a function of xs and dies off as exp(-1.6 x^{1/3}
//! θ). Where it lives, rows are therefore interpolated at fixed xs, and may lie 3% apart.

use super::Scatterer;
use crate::Stop;
use crate::ensemble::Watch;
use crate::simd::math::{ROUNDER, at_least, at_most, cis};
use crate::simd::{LANES, Lane, stage, vectorised};
use crate::table::axis::{Axis, combine};
use crate::table::octaves::Octaves;
use num_complex::{Complex32, Complex64};

/// Below this x, rows lie close enough to be interpolated at a fixed angle.
const DENSE_UP_TO: f64 = 56.0;

/// f exp(2ixs) at one x, on an even grid of u = s(1 + reach)/(s + reach).
struct Row {
    /// The s beyond which the diffracted wave is under 10⁻⁵ of the reflected one.
    reach: f64,
    values: Vec<Complex32>,
    /// The last index of `values`.
    last: f64,
}

/// (2/x)(2l + 1) exp(iδₗ) sin δₗ, until the terms vanish.
fn partial_waves(x: f64) -> Vec<Complex64> {
    // yₗ - i jₗ for l = -1 and 0. Recurring upwards loses jₗ only where it no longer counts.
    let (mut before, mut hankel) = (Complex64::cis(x) * -Complex64::I / x, -Complex64::cis(x) / x);
    let term = |l: usize| {
        let (order, amplitude) = ((2 * l + 1) as f64, -hankel.im / hankel);
        (before, hankel) = (hankel, hankel * (order / x) - before);
        amplitude * (2.0 * order / x)
    };
    (0..(x + 6.0 * x.cbrt() + 4.0) as usize).map(term).collect()
}

/// Σ terms[l] Pₗ(cosine) in each lane.
#[inline(always)]
fn legendre_sum(terms: &[Complex64], cosine: &Lane<f64>) -> [Lane<f64>; 2] {
    let (mut before, mut legendre) = (Lane([0.0; LANES]), Lane([1.0; LANES]));
    let [mut real, mut imaginary] = [Lane::<f64>::default(); 2];
    for (l, term) in terms.iter().enumerate() {
        let fall = l as f64 / (l + 1) as f64;
        for i in 0..LANES {
            real[i] += term.re * legendre[i];
            imaginary[i] += term.im * legendre[i];
            let next = (1.0 + fall) * cosine[i] * legendre[i] - fall * before[i];
            (before[i], legendre[i]) = (legendre[i], next);
        }
    }
    [real, imaginary]
}

impl Row {
    fn new(x: f64) -> Self {
        let (x, terms) = (x.max(1e-9), partial_waves(x.max(1e-9)));
        // The cap keeps a followed sine below 1 in the neighbouring rows.
        let reach = (3.8 / x.cbrt()).min(0.9);
        let count = (28.0 * x * reach / (1.0 + reach)) as usize / LANES * LANES + 3 * LANES;
        let mut row =
            Self { reach, last: (count - 1) as f64, values: vec![Complex32::ZERO; count] };
        for first in (0..count).step_by(LANES) {
            let sine: [f64; LANES] = std::array::from_fn(|i| row.sine(first + i));
            let cosine = Lane(sine.map(|s| 1.0 - 2.0 * s * s));
            let [real, imaginary] = vectorised!(legendre_sum(&terms, &cosine));
            for i in 0..LANES {
                let value = Complex64::new(real[i], imaginary[i]) * cis(2.0 * x * sine[i]);
                row.values[first + i] = Complex32::new(value.re as f32, value.im as f32);
            }
        }
        row
    }

    fn sine(&self, node: usize) -> f64 {
        let u = node as f64 / self.last;
        u * self.reach / (1.0 + self.reach - u)
    }
}

pub struct HardSphere {
    size: f64,
    /// x
    nodes: Axis,
    rows: Vec<Row>,
}

impl HardSphere {
    /// For relative speeds up to `top_speed`.
    pub fn new(size: f64, top_speed: f64, watch: &Watch) -> Result<Self, Stop> {
        let dense = Octaves { offset: 4.0, bits: 7 };
        let mut nodes = vec![0.0];
        while nodes.len() < 6 || nodes[nodes.len() - 3] < size * top_speed {
            let last = nodes[nodes.len() - 1];
            nodes.push(if last < DENSE_UP_TO + 0.5 {
                dense.edge(nodes.len())
            } else {
                1.03 * last
            });
        }
        let rows = nodes.iter().map(|&x| watch.check().map(|()| Row::new(x)));
        Ok(Self { size, rows: rows.collect::<Result<_, _>>()?, nodes: Axis::new(nodes) })
    }

    /// f exp(2ixs)
    #[inline(always)]
    fn smooth<const N: usize>(&self, speed: &[f64; N], sine: &[f64; N]) -> [Complex64; N] {
        let x: [f64; N] = stage!(|i| speed[i] * self.size);
        let (first, by_row) = self.nodes.cubic(&x);
        let follow: [bool; N] =
            stage!(|i| (x[i] > DENSE_UP_TO) & (sine[i] < self.rows[first[i] + 1].reach));
        let mut sum = [Complex64::ZERO; N];
        for k in 0..4 {
            let [mut node, mut reach, mut last] = [[0.0; N]; 3];
            for i in 0..N {
                let row = &self.rows[first[i] + k];
                (node[i], reach[i], last[i]) =
                    (self.nodes.nodes[first[i] + k], row.reach, row.last);
            }
            let (mut start, mut weights) = ([0; N], [[0.0; N]; 4]);
            for i in 0..N {
                // The row's sine is above/below.
                let (above, below) =
                    if follow[i] { (sine[i] * x[i], node[i]) } else { (sine[i], 1.0) };
                let position = above * (1.0 + reach[i]) * last[i] / (above + reach[i] * below);
                let before = at_most(at_least(position.floor() - 1.0, 0.0), last[i] - 3.0);
                start[i] = (before + ROUNDER).to_bits() as u32;
                let a = position - before;
                let (b, c, d, scale) = (a - 1.0, a - 2.0, a - 3.0, by_row[k][i] * (1.0 / 6.0));
                (weights[0][i], weights[1][i]) = (-scale * b * c * d, 3.0 * scale * a * c * d);
                (weights[2][i], weights[3][i]) = (-3.0 * scale * a * b * d, scale * a * b * c);
            }
            // Loading alone, so that the cache misses of many lanes overlap.
            let fours: [[Complex32; 4]; N] = stage!(|i| {
                *self.rows[first[i] + k].values[start[i] as usize..]
                    .first_chunk()
                    .expect("four follow")
            });
            for i in 0..N {
                let wide = |j: usize| Complex64::new(fours[i][j].re.into(), fours[i][j].im.into());
                sum[i] += combine(&weights, i, &[wide(0), wide(1), wide(2), wide(3)]);
            }
        }
        sum
    }
}

impl Scatterer for HardSphere {
    #[inline(always)]
    fn amplitude<const N: usize>(&self, speed: &[f64; N], sine: &[f64; N]) -> [Complex64; N] {
        let smooth = self.smooth(speed, sine);
        stage!(|i| smooth[i] * cis(-2.0 * speed[i] * self.size * sine[i]))
    }

    #[inline(always)]
    fn intensity<const N: usize>(&self, speed: &[f64; N], sine: &[f64; N]) -> [f64; N] {
        let smooth = self.smooth(speed, sine);
        stage!(|i| smooth[i].norm_sqr())
    }

    fn sines(&self, speed: f64) -> Vec<f64> {
        let row = &self.rows[self.nodes.interval(speed * self.size)];
        (0..row.values.len()).step_by(3).map(|node| row.sine(node)).collect()
    }

    fn known_up_to(&self) -> f64 {
        self.nodes.last() / self.size
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::sync::LazyLock;

    static TABLE: LazyLock<HardSphere> =
        LazyLock::new(|| HardSphere::new(100.0, 12.0, &Watch::default()).unwrap());

    proptest::proptest! {
        #![proptest_config(proptest::test_runner::Config::with_cases(100_000))]

        #[test]
        fn the_table_follows_the_partial_waves(power in -2.0..3.07f64, root in 0.0..=1.0f64) {
            let (x, sine) = (10f64.powf(power), root * root);
            let [real, imaginary] = legendre_sum(&partial_waves(x), &Lane([1.0 - 2.0 * sine * sine; _]));
            let exact = Complex64::new(real[0], imaginary[0]);
            // The size of f, without its zeros.
            let scale = 1.0 + x / (1.0 + x * sine).powf(1.5);
            let error = (TABLE.amplitude(&[x / 100.0], &[sine])[0] - exact).norm() / scale;
            assert!(error < 1e-5, "{error} at x = {x}, sine = {sine}");
        }
    }
}
