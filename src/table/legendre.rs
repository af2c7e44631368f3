//! Legendre series through the points of the eight-point Gauss rule.

use super::axis::Interpolable;
use super::interval::Interval;
use num_traits::Float;

pub const ORDER: usize = 8;

/// The first `K` Legendre polynomials at each of `N` points.
#[inline(always)]
pub fn polynomials<const K: usize, const N: usize, T: Float>(x: &[T; N]) -> [[T; N]; K] {
    let mut values = [[T::one(); N]; K];
    values[1] = *x;
    for k in 2..K {
        let fall = T::from((k - 1) as f64 / k as f64).expect("floats hold it");
        for i in 0..N {
            values[k][i] = (T::one() + fall) * x[i] * values[k - 1][i] - fall * values[k - 2][i];
        }
    }
    values
}

pub struct Rule {
    /// On [0, 1].
    shares: [f64; ORDER],
    pub weights: [f64; ORDER],
    /// From values to coefficients.
    transform: [[f64; ORDER]; ORDER],
}

impl Default for Rule {
    fn default() -> Self {
        const HALF: [(f64, f64); 4] = [
            (0.960_289_856_497_536_3, 0.101_228_536_290_376_26),
            (0.796_666_477_413_626_7, 0.222_381_034_453_374_48),
            (0.525_532_409_916_329, 0.313_706_645_877_887_27),
            (0.183_434_642_495_649_8, 0.362_683_783_378_362),
        ];
        let side = |i: usize| if i < 4 { (-HALF[i].0, HALF[i].1) } else { HALF[ORDER - 1 - i] };
        let (nodes, weights) =
            (std::array::from_fn(|i| side(i).0), std::array::from_fn(|i| side(i).1 / 2.0));
        let values: [[f64; ORDER]; ORDER] = polynomials(&nodes);
        let row =
            |k: usize| std::array::from_fn(|i| (2 * k + 1) as f64 * weights[i] * values[k][i]);
        Self {
            shares: nodes.map(|x| (1.0 + x) / 2.0),
            weights,
            transform: std::array::from_fn(row),
        }
    }
}

impl Rule {
    pub fn points(&self, range: Interval) -> [f64; ORDER] {
        self.shares.map(|share| range.at(share))
    }

    pub fn coefficients<T: Interpolable>(&self, values: &[T; ORDER]) -> [T; ORDER] {
        self.transform.map(|row| (0..ORDER).fold(T::default(), |sum, i| sum + values[i] * row[i]))
    }
}

#[test]
fn a_series_reproduces_a_polynomial_of_degree_seven() {
    let (rule, power) = (Rule::default(), |x: f64| (x + 0.3).powi(7));
    let coefficients =
        rule.coefficients(&rule.points(Interval { low: -1.0, high: 1.0 }).map(power));
    let values: [[f64; 1]; ORDER] = polynomials(&[0.77]);
    let sum: f64 = coefficients.iter().zip(values).map(|(c, [value])| c * value).sum();
    assert!((sum - power(0.77)).abs() < 1e-13);
}
