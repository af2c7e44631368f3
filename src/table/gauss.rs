//! Gauss rules of any order, on panels or for a given density.

use super::legendre::{self, ORDER};
use std::sync::LazyLock;

/// Nodes, each with its weight.
pub struct Gauss(pub Vec<(f64, f64)>);

/// The Gauss-Legendre rule on [0, 1], with up to `ORDER` nodes.
pub fn rule(order: usize) -> &'static Gauss {
    static RULES: LazyLock<Vec<Gauss>> = LazyLock::new(|| {
        let step = |k: f64| [0.5, if k == 0.0 { 1.0 } else { k * k / (16.0 * k * k - 4.0) }];
        let steps: Vec<_> = (0..ORDER).map(|k| step(k as f64)).collect();
        (1..=ORDER).map(|order| Gauss::of_recurrence(&steps[..order], 1.0)).collect()
    });
    &RULES[order - 1]
}

/// Ascending, distinct edges from `low` to `high`, with those of `inner` that lie between.
pub fn edges(low: f64, high: f64, inner: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let mut all: Vec<_> = inner.into_iter().filter(|&edge| low < edge && edge < high).collect();
    all.extend([low, high]);
    all.sort_by(f64::total_cmp);
    all.dedup();
    all
}

/// The same edges, with each panel cut into equal `parts`.
pub fn divided(edges: &[f64], parts: usize) -> Vec<f64> {
    let cuts = |two: &[f64]| {
        let (low, high) = (two[0], two[1]);
        (0..parts).map(move |part| low + (high - low) * part as f64 / parts as f64)
    };
    edges.windows(2).flat_map(cuts).chain(edges.last().copied()).collect()
}

impl Gauss {
    /// Each step holds α and β of the monic polynomials pₖ₊₁ = (x - α) pₖ - β pₖ₋₁. The first β is
    /// the total weight. All nodes lie between 0 and `top`.
    fn of_recurrence(steps: &[[f64; 2]], top: f64) -> Self {
        // The ratios pₖ₊₁/pₖ. As many are positive as there are nodes below x (Sturm).
        let ratios = |x: f64| {
            steps.iter().scan(f64::INFINITY, move |ratio, &[alpha, beta]| {
                *ratio = x - alpha - beta / *ratio;
                Some(*ratio)
            })
        };
        let node = |index: usize| {
            let (mut low, mut high) = (0.0, top);
            for _ in 0..64 {
                let middle = (low + high) / 2.0;
                let below = ratios(middle).filter(|&ratio| ratio >= 0.0).count();
                *(if below > index { &mut high } else { &mut low }) = middle;
            }
            let (mut before, mut now, mut norm, mut sum) = (0.0, 1.0, 1.0, 0.0);
            for &[alpha, beta] in steps {
                norm *= beta;
                sum += now * now / norm;
                (before, now) = (now, (high - alpha) * now - beta * before);
            }
            (high, sum.recip())
        };
        Self((0..steps.len()).map(node).collect())
    }

    /// The rule for a density on [0, `top`], by the procedure of Stieltjes.
    pub fn for_density(order: usize, top: f64, density: impl Fn(f64) -> f64) -> Self {
        let fine = rule(ORDER).on(&divided(&[0.0, top], 32));
        let (mut values, mut last_norm) = (vec![[0.0, 1.0]; fine.len()], 1.0);
        let step = |_| {
            let terms =
                fine.iter().zip(&values).map(|(&(x, w), p)| (x, w * density(x) * p[1] * p[1]));
            let [norm, moment] = terms.fold([0.0; 2], |[a, b], (x, term)| [a + term, b + x * term]);
            let (alpha, beta) = (moment / norm, norm / last_norm);
            for (&(x, _), p) in fine.iter().zip(&mut values) {
                *p = [p[1], (x - alpha) * p[1] - beta * p[0]];
            }
            last_norm = norm;
            [alpha, beta]
        };
        Self::of_recurrence(&(0..order).map(step).collect::<Vec<_>>(), top)
    }

    /// The nodes and weights of a rule on [0, 1], moved to each panel between the `edges`.
    pub fn on(&self, edges: &[f64]) -> Vec<(f64, f64)> {
        let panel = |two: &[f64]| {
            let (low, high) = (two[0], two[1]);
            self.0.iter().map(move |&(x, weight)| (low + (high - low) * x, (high - low) * weight))
        };
        edges.windows(2).flat_map(panel).collect()
    }

    /// Weights at the nodes of a Gauss-Legendre rule that stand for a measure with these Legendre
    /// moments. They integrate polynomials below its order exactly, however rough the measure is.
    pub fn weights_for(&self, moments: &[f64; ORDER]) -> impl Iterator<Item = f64> {
        self.0.iter().map(move |&(node, weight)| {
            let terms = polynomials(node).into_iter().zip(moments).take(self.0.len()).enumerate();
            weight * terms.map(|(k, (p, moment))| (2 * k + 1) as f64 * p * moment).sum::<f64>()
        })
    }
}

/// The Legendre polynomials on [0, 1].
#[inline]
pub fn polynomials(share: f64) -> [f64; ORDER] {
    legendre::polynomials::<ORDER, 1, f64>(&[2.0 * share - 1.0]).map(|[value]| value)
}

#[test]
fn each_rule_is_exact_below_twice_its_order() {
    for order in 1..=ORDER {
        let power = 2 * order as i32 - 1;
        let mean = |rule: &Gauss| rule.0.iter().map(|(x, w)| w * x.powi(power)).sum::<f64>();
        assert!((mean(rule(order)) * f64::from(power + 1) - 1.0).abs() < 1e-13);
        let rayleigh = Gauss::for_density(order, 12.0, |c| 2.0 * c * libm::exp(-c * c));
        assert!((mean(&rayleigh) / libm::tgamma(1.0 + f64::from(power) / 2.0) - 1.0).abs() < 1e-10);
    }
}

#[test]
fn weights_stand_for_a_point_between_the_nodes() {
    let weights = rule(5).weights_for(&[1.0; ORDER]).zip(&rule(5).0);
    assert!((weights.map(|(w, (x, _))| w * (x + 1.0).powi(4)).sum::<f64>() - 16.0).abs() < 1e-12);
}
