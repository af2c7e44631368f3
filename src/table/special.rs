//! Special functions that keep their relative accuracy in their tails.

use super::quadrature::integrate;
use libm::{erf, erfc, exp};
use std::f64::consts::{FRAC_2_SQRT_PI, TAU};

/// The sum of 1 and the terms that follow it with these ratios, until they no longer count.
fn series(ratio: impl Fn(f64) -> f64) -> f64 {
    let (mut sum, mut term, mut k) = (1.0, 1.0, 0.0);
    while term > 1e-13 * sum {
        k += 1.0;
        term *= ratio(k);
        sum += term;
    }
    sum
}

/// exp(-x) I₀(x), for x ≥ 0.
pub fn scaled_bessel(x: f64) -> f64 {
    if x < 17.0 {
        exp(-x) * series(|k| x * x / (4.0 * k * k))
    } else {
        series(|k| (k - 0.5) * (k - 0.5) / (2.0 * k * x)) / (TAU * x).sqrt()
    }
}

/// erf(low + width) - erf(low)
pub fn between_errors(low: f64, width: f64) -> f64 {
    let high = low + width;
    if width * (1.0 + low.abs()) < 0.05 {
        integrate(0.0, width, |x| FRAC_2_SQRT_PI * exp(-(low + x).powi(2)))
    } else if low > 0.0 {
        erfc(low) - erfc(high)
    } else if high < 0.0 {
        erfc(-high) - erfc(-low)
    } else {
        erf(high) - erf(low)
    }
}

/// The chance that a gamma variate of a small `shape` lies below x.
pub fn gamma_below(shape: f64, x: f64) -> f64 {
    if x > 50.0 {
        return 1.0;
    }
    libm::pow(x, shape) * exp(-x) / libm::tgamma(shape + 1.0) * series(|k| x / (shape + k))
}

/// The chance that a gamma variate of the shape 5/2 lies between `low` and `low + width`.
pub fn gamma_between(low: f64, width: f64) -> f64 {
    let (high, part) = (low + width, |x: f64| FRAC_2_SQRT_PI * x.sqrt() * exp(-x));
    if low > 745.0 {
        0.0
    } else if width < 0.05 * low.min(1.0) {
        integrate(0.0, width, |x| part(low + x) * (low + x) / 1.5)
    } else if high < 0.1 {
        gamma_below(2.5, high) - gamma_below(2.5, low)
    } else {
        let above = |x: f64| erfc(x.sqrt()) + part(x) * (1.0 + x / 1.5);
        above(low) - above(high)
    }
}

#[test]
fn the_branches_meet() {
    let meet = |a: f64, b: f64| assert!((a / b - 1.0).abs() < 1e-9, "{a} and {b}");
    let (below, above) = (1.0 - 1e-12, 1.0 + 1e-12);
    meet(scaled_bessel(17.0 * below), scaled_bessel(17.0 * above));
    meet(between_errors(9.0, 0.005 * below), between_errors(9.0, 0.005 * above));
    meet(gamma_between(3.0, 0.05 * below), gamma_between(3.0, 0.05 * above));
    meet(gamma_between(0.0, 0.1 * below), gamma_between(0.0, 0.1 * above));
    meet(gamma_below(3.0, 50.0 * below), 1.0);
}
