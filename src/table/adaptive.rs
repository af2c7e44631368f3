//! Adaptive Gauss quadrature of two functions at once, which carries its error through nested
//! integrals.

use super::interval::Interval;
use super::legendre::{ORDER, Rule};
use crate::Stop;
use std::array::from_fn;
use std::sync::LazyLock;

static RULE: LazyLock<Rule> = LazyLock::new(Rule::default);
/// Halves may agree with their whole by chance, so their last terms must be within this many
/// tolerances too.
const CHANCE: f64 = 1e4;

/// Two numbers, each with an absolute error.
#[derive(Clone, Copy, Default)]
pub struct Estimate {
    pub value: [f64; 2],
    pub error: [f64; 2],
}

impl Estimate {
    pub fn exact(value: [f64; 2]) -> Self {
        Self { value, error: [0.0; 2] }
    }

    pub fn single(value: f64) -> Self {
        Self::exact([value, 0.0])
    }

    pub fn times(self, factor: f64) -> Self {
        Self { value: self.value.map(|v| v * factor), error: self.error.map(|e| e * factor.abs()) }
    }

    pub fn plus(self, other: Self) -> Self {
        Self {
            value: from_fn(|k| self.value[k] + other.value[k]),
            error: from_fn(|k| self.error[k] + other.error[k]),
        }
    }
}

/// A panel, with the integrand at its Gauss points.
pub struct Piece {
    range: Interval,
    values: [Estimate; ORDER],
    sum: Estimate,
    /// What the last terms of its series add, and the error of the rule.
    tail: [f64; 2],
    miss: [f64; 2],
}

impl Piece {
    fn new(range: Interval, values: [Estimate; ORDER]) -> Self {
        let tail = from_fn(|k| {
            let [.., before, last] = RULE.coefficients(&values.map(|each| each.value[k]));
            (before.abs() + last.abs()) * range.width() / 4.0
        });
        let mut piece = Self { range, values, sum: Estimate::default(), tail, miss: tail };
        piece.sum = piece.terms().fold(piece.sum, |sum, (_, term)| sum.plus(term));
        piece
    }

    /// Each point, and what it adds to the integral.
    pub fn terms(&self) -> impl Iterator<Item = (f64, Estimate)> {
        let (points, width) = (RULE.points(self.range), self.range.width());
        (0..ORDER).map(move |i| (points[i], self.values[i].times(width * RULE.weights[i])))
    }
}

/// The errors of the rule are independent, and those of the integrand may not be.
pub fn total(pieces: &[Piece]) -> Estimate {
    let sum = pieces.iter().fold(Estimate::default(), |sum, piece| sum.plus(piece.sum));
    let miss = |k: usize| pieces.iter().fold(0.0, |all, piece| libm::hypot(all, piece.miss[k]));
    sum.plus(Estimate { value: [0.0; 2], error: from_fn(miss) })
}

/// Edges on both sides of a `centre`, at distances that grow fourfold.
pub fn ladder(centre: f64, finest: f64, widest: f64) -> impl Iterator<Item = f64> {
    let steps = std::iter::successors(Some(finest.max(1e-30 * widest)), |step| Some(4.0 * step));
    let within = steps.take_while(move |&step| step < widest);
    within.flat_map(move |step| [centre - step, centre + step]).chain([centre])
}

#[derive(Clone, Copy)]
pub struct Adaptive {
    /// For each panel, over the integral of the modulus.
    pub tolerance: f64,
    /// It gives up after about so many cuts, beyond one for each first panel.
    pub cuts: usize,
}

/// A function that takes many points at once.
pub type Integrand<'a> = &'a mut dyn FnMut(&[f64]) -> Result<Vec<Estimate>, Stop>;

impl Adaptive {
    /// Halves the panels between the `ends` until each is resolved.
    pub fn pieces(self, ends: &[f64], integrand: Integrand) -> Result<Vec<Piece>, Stop> {
        let mut assess = |ranges: Vec<Interval>| {
            let points: Vec<_> = ranges.iter().flat_map(|&range| RULE.points(range)).collect();
            let values = integrand(&points)?;
            let both = ranges.into_iter().zip(values.as_chunks().0);
            Ok::<Vec<_>, Stop>(both.map(|(range, &values)| Piece::new(range, values)).collect())
        };
        let first = ends.windows(2).map(|two| Interval { low: two[0], high: two[1] });
        let (mut open, mut done) = (assess(first.collect())?, vec![]);
        let mut left = self.cuts + open.len();
        while !open.is_empty() && left > 0 {
            let size = |k: usize| -> f64 {
                open.iter().chain(&done).map(|piece: &Piece| piece.sum.value[k].abs()).sum()
            };
            let allowed: [f64; 2] = from_fn(|k| self.tolerance * size(k) + 1e-305);
            let is_within = |miss: [f64; 2], piece: &Piece, factor: f64| {
                (0..2).all(|k| miss[k] <= factor * (allowed[k] + piece.sum.error[k]))
            };
            let (settled, rough): (Vec<_>, Vec<_>) =
                open.drain(..).partition(|piece| is_within(piece.tail, piece, 1.0));
            done.extend(settled);
            left = left.saturating_sub(rough.len());
            let halves = rough.iter().flat_map(|piece| piece.range.halves()).collect();
            let mut halves = assess(halves)?.into_iter();
            for whole in rough {
                let both: [Piece; 2] = from_fn(|_| halves.next().expect("each has two"));
                let sum = both[0].sum.plus(both[1].sum);
                let miss: [f64; 2] = from_fn(|k| (sum.value[k] - whole.sum.value[k]).abs());
                for mut half in both {
                    if is_within(miss, &whole, 1.0) && is_within(half.tail, &whole, CHANCE) {
                        half.miss = miss.map(|miss| miss / 2.0);
                        done.push(half);
                    } else {
                        open.push(half);
                    }
                }
            }
        }
        done.extend(open);
        Ok(done)
    }

    pub fn integral(self, ends: &[f64], integrand: Integrand) -> Result<Estimate, Stop> {
        Ok(total(&self.pieces(ends, integrand)?))
    }

    /// [`Self::integral`] for an integrand that takes one point at a time.
    pub fn pointwise(
        self,
        ends: &[f64],
        integrand: impl Fn(f64) -> Result<Estimate, Stop>,
    ) -> Result<Estimate, Stop> {
        self.integral(ends, &mut |points| points.iter().map(|&x| integrand(x)).collect())
    }
}

#[test]
fn it_resolves_a_step_and_fringes_or_says_how_far_it_is_off() {
    let both = |x: f64| Ok(Estimate::exact([f64::from(x > 0.3), 1.0 + libm::cos(500.0 * x)]));
    let exact = [0.7, 1.0 + libm::sin(500.0) / 500.0];
    let [fine, poor] = [1000, 2]
        .map(|cuts| Adaptive { tolerance: 1e-10, cuts }.pointwise(&[0.0, 1.0], both).unwrap());
    for k in 0..2 {
        assert!((fine.value[k] - exact[k]).abs() < 1e-8 && fine.error[k] < 1e-8);
        assert!((poor.value[k] - exact[k]).abs() < poor.error[k]);
    }
}
