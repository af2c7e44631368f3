//! Elementary functions with no branch and no call, so that loops over them vectorise.

use num_complex::Complex64;
use num_traits::Float;
use std::f64::consts::{FRAC_PI_2, FRAC_PI_8, LN_2, LOG2_E, PI, SQRT_2, TAU};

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
    // 2ˣ on [-½, ½], from a Chebyshev fit of (2ˣ - 1)/x.
    const FIT: [f64; 10] = [
        1.0,
        LN_2,
        0.240_226_506_958_129_9,
        0.055_504_108_664_760_424,
        0.009_618_129_159_402_558,
        0.001_333_355_817_904_311_2,
        0.000_154_034_558_524_538_38,
        1.525_268_684_626_772e-5,
        1.325_522_487_866_881_7e-6,
        1.020_312_106_339_172_9e-7,
    ];
    let power = at_most(at_least(x, -700.0), 350.0) * LOG2_E;
    let shifted = power + ROUNDER;
    let mantissa = polynomial(power - (shifted - ROUNDER), FIT);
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
    let mantissa =
        polynomial(rest, [1., 1., 1. / 2., 1. / 6., 1. / 24., 1. / 120., 1. / 720., 1. / 5040.]);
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

/// eˣ - 1 for x ≥ 0, to a relative 1e-10.
#[inline(always)]
pub fn exp_m1(x: f64) -> f64 {
    let (series, direct) = (x * polynomial(x, [1.0, 1. / 2., 1. / 6., 1. / 24.]), exp(x) - 1.0);
    if x < 5e-3 { series } else { direct }
}

/// ln(1 + x) for x ≥ 0, to a relative 1e-10.
#[inline(always)]
pub fn ln_1p(x: f64) -> f64 {
    let (series, direct) = (x - x * x / 2.0, ln(1.0 + x));
    if x < 5e-6 { series } else { direct }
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
    // Chebyshev fits in x².
    const SINE: [f32; 4] = [1.0, -1.666_666_4e-1, 8.332_748e-3, -1.958_789e-4];
    const COSINE: [f32; 5] = [1.0, -0.5, 4.166_665e-2, -1.388_758_9e-3, 2.446_378_9e-5];
    (x * polynomial(x * x, SINE), polynomial(x * x, COSINE))
}

/// The sine of |x| ≤ π/2.
#[inline(always)]
pub fn sine(x: f32) -> f32 {
    const FIT: [f32; 5] = [1.0, -1.666_666_6e-1, 8.333_242_5e-3, -1.982_274e-4, 2.634_756_4e-6];
    x * polynomial(x * x, FIT)
}

/// A phase in turns, from -½ to ½. One too large for doubles to hold is read off its last bits,
/// which are as good as random: phases that differ then average to 0, as their true values would.
#[inline(always)]
pub fn turns(phase: f64) -> f64 {
    const HELD: f64 = (1u64 << 46) as f64;
    let turns = phase * (1.0 / TAU);
    let scattered = f64::from_bits(1.0f64.to_bits() | (turns.to_bits() & 0xF_FFFF) << 32) - 1.5;
    if turns.abs() < HELD { turns - turns.round_ties_even() } else { scattered }
}

/// A phase, moved to between -π and π so that a small one can be added to it without loss.
#[inline(always)]
pub fn wrapped(phase: f64) -> f64 {
    turns(phase) * TAU
}

/// exp(i phase), to 1e-13 plus the rounding error of the phase itself.
#[inline(always)]
pub fn cis(phase: f64) -> Complex64 {
    turned(turns(phase))
}

/// exp(2πi x) for |x| ≤ ½.
#[inline(always)]
pub fn turned(x: f64) -> Complex64 {
    // Chebyshev fits of sin(πx)/x and cos(πx), in x².
    const SINE: [f64; 8] = [
        PI,
        -5.167_712_780_049_785_5,
        2.550_164_039_861_867_7,
        -0.599_264_528_825_224,
        0.082_145_878_816_310_43,
        -0.007_370_364_326_530_415_5,
        0.000_465_987_015_804_337_8,
        -2.113_362_735_205_297e-5,
    ];
    const COSINE: [f64; 8] = [
        1.0,
        -4.934_802_200_544_648,
        4.058_712_126_404_55,
        -1.335_262_768_072_252,
        0.235_330_611_566_935_27,
        -0.025_806_676_305_430_47,
        0.001_928_309_082_693_729_3,
        -0.000_100_936_737_627_800_23,
    ];
    let (sine, cosine) = (x * polynomial(x * x, SINE), polynomial(x * x, COSINE));
    Complex64::new(1.0 - 2.0 * sine * sine, 2.0 * sine * cosine)
}

/// The phase of x + iy, to 1e-13; 0 at the origin.
#[inline(always)]
pub fn arg(x: f64, y: f64) -> f64 {
    const SERIES: [f64; 9] =
        [1.0, -1. / 3., 1. / 5., -1. / 7., 1. / 9., -1. / 11., 1. / 13., -1. / 15., 1. / 17.];
    let (near, far) = (at_most(x.abs(), y.abs()), at_least(x.abs(), y.abs()));
    // The angle below π/4 is measured from 0, π/8 or π/4, whichever is nearest.
    let (tangent, from) = if near > 0.6682 * far {
        (1.0, 2.0 * FRAC_PI_8)
    } else if near > 0.1989 * far {
        (SQRT_2 - 1.0, FRAC_PI_8)
    } else {
        (0.0, 0.0)
    };
    let rest = (near - tangent * far) / at_least(far + tangent * near, f64::MIN_POSITIVE);
    let angle = from + rest * polynomial(rest * rest, SERIES);
    let angle = if y.abs() > x.abs() { FRAC_PI_2 - angle } else { angle };
    (if x < 0.0 { PI - angle } else { angle }).copysign(y)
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
        fn small_arguments_keep_their_digits(power in -30.0..2.0f64) {
            let x = 10f64.powf(power);
            prop_assert!((exp_m1(x) / x.exp_m1() - 1.0).abs() < 1e-10);
            prop_assert!((ln_1p(x) / x.ln_1p() - 1.0).abs() < 1e-10);
        }

        #[test]
        fn cis_meets_its_stated_accuracy(x in -100.0..100.0f64) {
            prop_assert!((cis(x) - Complex64::cis(x)).norm() < 1.3e-13);
        }

        #[test]
        fn arg_meets_its_stated_accuracy(x in -1.0..1.0f64, y in -1.0..1.0f64) {
            prop_assert!((arg(x, y) - y.atan2(x)).abs() < 1e-13);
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
