//! Elementary functions with no branch and no call, so that loops over them vectorise.

use num_complex::Complex64;
use num_traits::Float;
use std::f64::consts::{LN_2, LOG2_E, SQRT_2, TAU};

/// Σ coefficients[i] xⁱ, as two interleaved Horner chains to halve the latency.
#[inline(always)]
pub fn polynomial<T: Float, const N: usize>(x: T, coefficients: [T; N]) -> T {
    let square = x * x;
    let mut chains = [T::zero(); 2];
    for i in (0..N).rev() {
        let carried = if i + 2 < N { chains[i % 2] * square } else { T::neg_zero() };
        chains[i % 2] = carried + coefficients[i];
    }
    chains[0] + x * chains[1]
}

/// The Taylor coefficients signⁱ/(first + step i)!.
const fn taylor<const N: usize>(first: usize, step: usize, sign: f64) -> [f64; N] {
    let (mut terms, mut term, mut order, mut i) = ([0.0; N], 1.0, 0, 0);
    while i < N {
        while order < first + step * i {
            order += 1;
            term /= order as f64;
        }
        terms[i] = term;
        term *= sign;
        i += 1;
    }
    terms
}

const fn single<const N: usize>(values: [f64; N]) -> [f32; N] {
    let (mut narrowed, mut i) = ([0.0; N], 0);
    while i < N {
        narrowed[i] = values[i] as f32;
        i += 1;
    }
    narrowed
}

/// The larger of two numbers, in one instruction; `floor` if `x` is NaN.
#[inline(always)]
pub fn at_least<T: Float>(x: T, floor: T) -> T {
    if x > floor { x } else { floor }
}

/// The smaller of two numbers, in one instruction; `ceiling` if `x` is NaN.
#[inline(always)]
pub fn at_most<T: Float>(x: T, ceiling: T) -> T {
    if x < ceiling { x } else { ceiling }
}

/// Adding this rounds a double to an integer, which its low bits then hold.
pub const ROUNDER: f64 = (3u64 << 51) as f64;

/// eˣ to a relative 2e-13; 0 below -700 and e³⁵⁰ above 350, so that squares stay finite.
#[inline(always)]
pub fn exp(x: f64) -> f64 {
    let power = at_most(at_least(x, -700.0), 350.0) * LOG2_E;
    let shifted = power + ROUNDER;
    let rest = (power - (shifted - ROUNDER)) * LN_2;
    let mantissa = polynomial(rest, const { taylor::<12>(0, 1, 1.0) });
    let value = f64::from_bits(mantissa.to_bits().wrapping_add(shifted.to_bits() << 52));
    if x > -700.0 { value } else { 0.0 }
}

/// e⁻ˣ for x ≥ 0, to an absolute 2e-7; e⁻⁴⁰ beyond 40.
#[inline(always)]
pub fn decay(x: f32) -> f32 {
    const ROUNDER: f32 = (3u32 << 22) as f32;
    let power = at_most(x, 40.0) * -std::f32::consts::LOG2_E;
    let shifted = power + ROUNDER;
    let rest = (power - (shifted - ROUNDER)) * std::f32::consts::LN_2;
    let mantissa = polynomial(rest, const { single(taylor::<8>(0, 1, 1.0)) });
    f32::from_bits(mantissa.to_bits().wrapping_add(shifted.to_bits() << 23))
}

/// ln x for a positive, normal x, to a relative 1e-13.
#[inline(always)]
pub fn ln(x: f64) -> f64 {
    let biased = (x.to_bits() + (1.0f64.to_bits() - (SQRT_2 / 2.0).to_bits())) >> 52;
    let mantissa = f64::from_bits(x.to_bits().wrapping_sub(biased.wrapping_sub(1023) << 52));
    let exponent = f64::from_bits(ROUNDER.to_bits() + biased) - (ROUNDER + 1023.0);
    let s = (mantissa - 1.0) / (mantissa + 1.0);
    let atanh = [1.0, 1. / 3., 1. / 5., 1. / 7., 1. / 9., 1. / 11., 1. / 13., 1. / 15.];
    exponent * LN_2 + 2.0 * s * polynomial(s * s, atanh)
}

/// (s, e) with x = 2ᵉ (1 - s)/(1 + s) and s small, for 0 < x ≤ 1. `complement` is 1 - x, known
/// better than x itself near 1.
#[inline(always)]
pub fn reduce(x: f32, complement: f32) -> (f32, f32) {
    let exponent = (x.to_bits() as i32 - std::f32::consts::FRAC_1_SQRT_2.to_bits() as i32) >> 23;
    let mantissa = f32::from_bits((x.to_bits() as i32 - (exponent << 23)) as u32);
    let below_one = if exponent == 0 { complement } else { 1.0 - mantissa };
    (below_one / (2.0 - below_one), exponent as f32)
}

/// -ln x, from the result of [`reduce`].
#[inline(always)]
pub fn minus_ln((s, exponent): (f32, f32)) -> f32 {
    s * polynomial(s * s, [2.0, 2. / 3., 2. / 5., 2. / 7., 2. / 9.])
        - exponent * std::f32::consts::LN_2
}

/// Sine and cosine of |x| ≤ π/4.
#[inline(always)]
pub fn small_sin_cos(x: f32) -> (f32, f32) {
    (
        x * polynomial(x * x, const { single(taylor::<5>(1, 2, -1.0)) }),
        polynomial(x * x, const { single(taylor::<6>(0, 2, -1.0)) }),
    )
}

/// A phase in turns, from -½ to ½. One too large for doubles to hold is read off its last bits,
/// which are as good as random: phases that differ then average to 0, as their true values would.
#[inline(always)]
fn turns(phase: f64) -> f64 {
    const HELD: f64 = (1u64 << 46) as f64;
    let turns = phase * (1.0 / TAU);
    let scattered = f64::from_bits(1.0f64.to_bits() | (turns.to_bits() & 0xF_FFFF) << 32) - 1.5;
    if turns.abs() < HELD { turns - turns.round_ties_even() } else { scattered }
}

/// The same phase between -π and π, so that a small one can be added to it without loss.
#[inline(always)]
pub fn wrapped(phase: f64) -> f64 {
    turns(phase) * TAU
}

/// exp(i phase), to 1e-13 plus the rounding error of the phase itself.
#[inline(always)]
pub fn cis(phase: f64) -> Complex64 {
    let half = turns(phase) * (TAU / 2.0);
    let sine = half * polynomial(half * half, const { taylor::<10>(1, 2, -1.0) });
    let cosine = polynomial(half * half, const { taylor::<10>(0, 2, -1.0) });
    Complex64::new(1.0 - 2.0 * sine * sine, 2.0 * sine * cosine)
}

/// E|w - x| = x erf x + exp(-x²)/√π for w normal with variance ½, to a relative 3e-7.
#[inline(always)]
pub fn mean_distance(x: f32) -> f32 {
    // A least-squares fit of exp(x²) ierfc(x), weighted by exp(-x²).
    const FIT: [f32; 7] = [
        0.166_018_7,
        0.893_808_9,
        2.056_600_3,
        2.561_895_1,
        1.600_113_9,
        0.024_052_113,
        -0.501_162_35,
    ];
    const SERIES: [f32; 7] =
        [1.0, -1. / 6., 1. / 30., -1. / 168., 1. / 1080., -1. / 7920., 1. / 65520.];
    const AT_REST: f32 = std::f32::consts::FRAC_2_SQRT_PI / 2.0;
    let far = x.abs() + decay(x * x) * polynomial(1.0 / (1.0 + 0.4 * x.abs()) - 0.75, FIT);
    // A heavy tracer stays near 0, where the fit's error would not average out.
    if x * x < 0.5 { AT_REST + AT_REST * x * x * polynomial(x * x, SERIES) } else { far }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(5000))]

        #[test]
        fn exp_and_ln_meet_their_stated_accuracy(x in -699.0..350.0f64, near_one in 0.5..2.0f64) {
            prop_assert!((exp(x) / x.exp() - 1.0).abs() < 2e-13);
            for y in [x.exp(), near_one] {
                prop_assert!((ln(y) - y.ln()).abs() <= 1e-13 * y.ln().abs());
            }
        }

        #[test]
        fn cis_meets_its_stated_accuracy(x in -100.0..100.0f64) {
            prop_assert!((cis(x) - Complex64::cis(x)).norm() < 1.3e-13);
        }

        #[test]
        fn single_precision_functions_meet_their_stated_accuracy(x in 0.0..6.0f32) {
            let wide = f64::from(x);
            prop_assert!((f64::from(decay(x)) - (-wide).exp()).abs() < 2e-7);
            let exact = wide * libm::erf(wide) + (-wide * wide).exp() / std::f64::consts::PI.sqrt();
            prop_assert!((f64::from(mean_distance(x)) / exact - 1.0).abs() < 3e-7);
        }
    }

    #[test]
    fn phases_beyond_double_precision_average_to_zero() {
        for power in 10..60 {
            let phase = |i: u32| 10f64.powi(power) * f64::from(i + 2).sqrt();
            let sum: Complex64 = (0..10_000).map(|i| cis(phase(i))).sum();
            assert!(sum.norm() < 500.0, "{sum} at 1e{power}");
        }
    }

    #[test]
    fn exp_is_exact_at_zero_and_vanishes_at_minus_infinity() {
        assert_eq!((exp(0.0), exp(f64::NEG_INFINITY)), (1.0, 0.0));
        assert_eq!(cis(0.0), Complex64::ONE);
    }
}
