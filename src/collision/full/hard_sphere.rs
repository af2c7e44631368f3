//! A quantum hard sphere of radius R, tabulated from its partial waves.
//!
//! With x = kR = g × size, f = (2/x) Σ (2l + 1) exp(iδₗ) sin δₗ Pₗ(cos θ) in units of R/2, and
//! tan δₗ = jₗ(x)/yₗ(x).
//!
//! A plain grid would need some 10⁸ entries at x = 1000. Two things shrink it. The phase of the
//! reflected wave, exp(-2ixs) with s = sin(θ/2), is divided out. What still oscillates is the
//! diffracted wave, which at large x is nearly a function of xs and dies off as exp(-1.6 x^{1/3} θ).
//! Where it lives, rows are therefore interpolated at fixed xs, and may lie 3% apart.

use super::Scatterer;
use crate::simd::math::cis;
use crate::simd::{LANES, Lane, vectorised};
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
        let reach = 3.4 / x.cbrt();
        let count = (32.0 * x * reach / (1.0 + reach)) as usize / LANES * LANES + 2 * LANES;
        let mut row = Self { reach, values: vec![Complex32::ZERO; count] };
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
        let u = node as f64 / (self.values.len() - 1) as f64;
        u * self.reach / (1.0 + self.reach - u)
    }

    #[inline(always)]
    fn at(&self, sine: f64) -> Complex64 {
        let last = self.values.len() - 1;
        let position = sine * (1.0 + self.reach) / (sine + self.reach) * last as i32 as f64;
        let first = (position as i32 - 1).clamp(0, last as i32 - 3);
        let a = position - f64::from(first);
        let (b, c, d) = (a - 1.0, a - 2.0, a - 3.0);
        let weights =
            [b * c * d * (-1. / 6.), a * c * d * 0.5, a * b * d * -0.5, a * b * c * (1. / 6.)];
        let four = &self.values[first as usize..][..4];
        combine(weights, |i| Complex64::new(four[i].re.into(), four[i].im.into()))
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
    pub fn new(size: f64, top_speed: f64) -> Self {
        let dense = Octaves { offset: 8.0, bits: 8 };
        let mut nodes = vec![0.0];
        while nodes.len() < 6 || nodes[nodes.len() - 3] < size * top_speed {
            let last = nodes[nodes.len() - 1];
            nodes.push(if last < DENSE_UP_TO + 0.5 {
                dense.edge(nodes.len())
            } else {
                1.03 * last
            });
        }
        Self { size, rows: nodes.iter().copied().map(Row::new).collect(), nodes: Axis::new(nodes) }
    }

    /// f exp(2ixs)
    #[inline(always)]
    fn smooth(&self, x: f64, sine: f64) -> Complex64 {
        let (first, weights) = self.nodes.cubic(x);
        let (rows, nodes) = (&self.rows[first..][..4], &self.nodes.nodes[first..][..4]);
        let follow = x > DENSE_UP_TO && sine < rows[1].reach;
        combine(weights, |i| rows[i].at(if follow { sine * x / nodes[i] } else { sine }))
    }
}

impl Scatterer for HardSphere {
    #[inline(always)]
    fn amplitude(&self, speed: f64, sine: f64) -> Complex64 {
        let x = speed * self.size;
        self.smooth(x, sine) * cis(-2.0 * x * sine)
    }

    #[inline(always)]
    fn intensity(&self, speed: f64, sine: f64) -> f64 {
        self.smooth(speed * self.size, sine).norm_sqr()
    }

    fn sines(&self, speed: f64) -> Vec<f64> {
        let row = &self.rows[self.nodes.linear(speed * self.size).0];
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

    static TABLE: LazyLock<HardSphere> = LazyLock::new(|| HardSphere::new(100.0, 12.0));

    proptest::proptest! {
        #![proptest_config(proptest::test_runner::Config::with_cases(3000))]

        #[test]
        fn the_table_follows_the_partial_waves(power in -2.0..3.07f64, root in 0.0..=1.0f64) {
            let (x, sine) = (10f64.powf(power), root * root);
            let [real, imaginary] = legendre_sum(&partial_waves(x), &Lane([1.0 - 2.0 * sine * sine; _]));
            let exact = Complex64::new(real[0], imaginary[0]);
            // The size of f, without its zeros.
            let scale = 1.0 + x / (1.0 + x * sine).powf(1.5);
            let error = (TABLE.amplitude(x / 100.0, sine) - exact).norm() / scale;
            assert!(error < 1e-5, "{error} at x = {x}, sine = {sine}");
        }
    }
}
