//! Two smooth but costly functions on [0, ∞), as Legendre series that are found when first needed.

use super::gauss::polynomials;
use super::interval::Interval;
use super::legendre::{ORDER, Rule};
use super::octaves::Octaves;
use super::store::Store;
use crate::Stop;

const CELLS: Octaves = Octaves { offset: 0.25, bits: 0 };
/// The limit on the last two terms of a series, over its size. The error is tens of times less.
const TOLERANCE: f64 = 2e-6;
const MOST_HALVINGS: usize = 24;

type Piece = (Interval, [[f64; ORDER]; 2]);

#[derive(Default)]
pub struct Smooth(Store<usize, Vec<Piece>>);

/// Adds the pieces of a range, in order.
fn cut(
    range: Interval,
    halvings: usize,
    functions: &dyn Fn(f64) -> [f64; 2],
    out: &mut Vec<Piece>,
) {
    let rule = Rule::default();
    let values = rule.points(range).map(functions);
    let series = [0, 1].map(|k| rule.coefficients(&values.map(|both| both[k])));
    let is_resolved = |&[mean, slope, .., before, last]: &[f64; ORDER]| {
        before.abs() + last.abs() <= TOLERANCE * (mean.abs() + slope.abs())
    };
    // The count bounds the work where rounding keeps a series from ending.
    if series.iter().all(is_resolved) || halvings == MOST_HALVINGS || out.len() > 256 {
        out.push((range, series));
    } else {
        range.halves().into_iter().for_each(|half| cut(half, halvings + 1, functions, out));
    }
}

impl Smooth {
    /// The `functions` must be the same in each call.
    pub fn at(&self, x: f64, functions: impl Fn(f64) -> [f64; 2]) -> [f64; 2] {
        let cell = CELLS.cell(x);
        let pieces = self.0.get(cell, || {
            let (range, mut pieces) =
                (Interval { low: CELLS.edge(cell), high: CELLS.edge(cell + 1) }, vec![]);
            cut(range, 0, &functions, &mut pieces);
            Ok::<_, Stop>(pieces)
        });
        let pieces = pieces.expect("nothing stops it");
        let place = pieces.partition_point(|(range, _)| range.high < x).min(pieces.len() - 1);
        let (range, series) = pieces[place];
        let orders = polynomials((x - range.low) / range.width());
        series.map(|own| own.iter().zip(orders).map(|(term, order)| term * order).sum())
    }
}

#[test]
fn it_follows_a_sharp_edge_and_a_power_law() {
    let functions = |x: f64| [2.0 + libm::tanh(40.0 * (x - 3.0)), (1.0 + x).powi(-2)];
    let smooth = Smooth::default();
    for x in (0..4000).map(|i| libm::sinh(f64::from(i) / 400.0)) {
        for (found, exact) in smooth.at(x, functions).into_iter().zip(functions(x)) {
            assert!((found / exact - 1.0).abs() < 3e-7, "{found} at {x}");
        }
    }
}
