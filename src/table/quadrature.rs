//! Gauss-Legendre quadrature on one interval.

/// The nodes and weights of the four-point rule on [low, high], exact up to degree 7.
#[inline]
pub fn gauss(low: f64, high: f64) -> [(f64, f64); 4] {
    const INNER: (f64, f64) = (0.339_981_043_584_856_3, 0.652_145_154_862_546_1);
    const OUTER: (f64, f64) = (0.861_136_311_594_052_6, 0.347_854_845_137_453_9);
    let (middle, half) = ((low + high) / 2.0, (high - low) / 2.0);
    [(-OUTER.0, OUTER.1), (-INNER.0, INNER.1), INNER, OUTER]
        .map(|(node, weight)| (middle + half * node, half * weight))
}

pub fn integrate(low: f64, high: f64, mut integrand: impl FnMut(f64) -> f64) -> f64 {
    gauss(low, high).iter().map(|&(node, weight)| weight * integrand(node)).sum()
}

#[test]
fn the_rule_is_exact_to_degree_seven() {
    assert!((integrate(1.0, 2.0, |x| x.powi(7)) - 255.0 / 8.0).abs() < 1e-13);
}
