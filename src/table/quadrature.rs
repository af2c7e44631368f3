//! Gauss-Legendre quadrature, for tables that are built without Python.

use super::interval::Interval;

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

/// Halves the piece with the largest error until `done(pieces, total error)`, at most `cuts` times.
pub fn bisect_worst<P: Copy>(
    mut pieces: Vec<(P, f64)>,
    cuts: usize,
    halve: impl Fn(P) -> [(P, f64); 2],
    done: impl Fn(&[(P, f64)], f64) -> bool,
) -> Vec<P> {
    for _ in 0..cuts {
        let worst = (0..pieces.len()).max_by(|&i, &j| pieces[i].1.total_cmp(&pieces[j].1));
        let error = pieces.iter().map(|(_, error)| error).sum();
        let Some(worst) = worst.filter(|_| !done(&pieces, error)) else { break };
        let [first, second] = halve(pieces[worst].0);
        pieces[worst] = first;
        pieces.push(second);
    }
    pieces.into_iter().map(|(piece, _)| piece).collect()
}

/// The sum of the integrals of `integrand(tag, x)` over tagged panels.
///
/// `tolerance` gives the absolute one, from the estimate before any panel is cut.
pub fn adaptive(
    panels: impl Iterator<Item = (f64, Interval)>,
    tolerance: impl FnOnce(f64) -> f64,
    integrand: impl Fn(f64, f64) -> f64,
) -> f64 {
    refined(panels, tolerance, integrand).iter().map(|(_, _, fine)| fine[0] + fine[1]).sum()
}

/// The pieces that [`adaptive`] takes, in any order, each with the integrals over its halves.
pub fn refined(
    panels: impl Iterator<Item = (f64, Interval)>,
    tolerance: impl FnOnce(f64) -> f64,
    integrand: impl Fn(f64, f64) -> f64,
) -> Vec<(f64, Interval, [f64; 2])> {
    let over = |tag, range: Interval| integrate(range.low, range.high, |x| integrand(tag, x));
    let assess = |tag, range: Interval, coarse: f64| {
        let fine = range.halves().map(|half| over(tag, half));
        ((tag, range, fine), (fine[0] + fine[1] - coarse).abs())
    };
    let halve = |(tag, range, fine): (f64, Interval, [f64; 2])| {
        [0, 1].map(|i| assess(tag, range.halves()[i], fine[i]))
    };
    let start: Vec<_> = panels.map(|(tag, range)| assess(tag, range, over(tag, range))).collect();
    let tolerance = tolerance(start.iter().map(|((_, _, fine), _)| fine[0] + fine[1]).sum());
    bisect_worst(start, 40, halve, |_, error| error <= tolerance)
}

#[test]
fn the_rule_is_exact_to_degree_seven() {
    assert!((integrate(1.0, 2.0, |x| x.powi(7)) - 255.0 / 8.0).abs() < 1e-13);
}
