//! A table as polynomials on a few panels, so that a Gauss rule misses none of its peaks.
//!
//! Each polynomial has the table's own moments up to degree 7. Beside any factor that is smooth on
//! the panel it therefore gives the table's integral, however rough the table is. Where that is
//! rough, the polynomial may be negative.

use super::gauss::{self, polynomials};
use super::interval::Interval;
use super::legendre::ORDER;
use super::polyline::Polyline;
use super::quadrature::bisect_worst;
use crate::Stop;

/// A panel with less roughness than this is smooth.
const SMOOTH: f64 = 1e-5;
/// A panel with more roughness than this holds a feature.
const FEATURE: f64 = 1e-3;

#[derive(Clone, Copy)]
struct Panel {
    range: Interval,
    /// The factors of the Legendre polynomials.
    coefficients: [f64; ORDER],
    /// The mean of the polynomial's relative miss, and the integral of its absolute one.
    roughness: f64,
    miss: f64,
}

impl Panel {
    fn new(table: &Polyline, range: Interval) -> Self {
        let nodes = table.nodes();
        let [first, end] = [range.low, range.high].map(|x| nodes.partition_point(|&node| node < x));
        let edges = [&[range.low], &nodes[first..end], &[range.high]].concat();
        // Five points are exact for a chord times a polynomial.
        let points = gauss::rule(5).on(&edges);
        let mut panel = Self { range, coefficients: [0.0; ORDER], roughness: 0.0, miss: 0.0 };
        for &(x, weight) in &points {
            let (mass, orders) = (weight / range.width() * table.at(&[x])[0], panel.orders(x));
            (0..ORDER).for_each(|k| panel.coefficients[k] += (2 * k + 1) as f64 * mass * orders[k]);
        }
        for &(x, weight) in &points {
            let ([value], fitted) = (table.at(&[x]), panel.at(x));
            let miss = weight * (fitted - value).abs();
            panel.roughness += miss / (value + fitted.abs() + 1e-290) / range.width();
            panel.miss += miss;
        }
        panel
    }

    fn orders(&self, x: f64) -> [f64; ORDER] {
        polynomials((x - self.range.low) / self.range.width())
    }

    fn at(&self, x: f64) -> f64 {
        self.orders(x).iter().zip(self.coefficients).map(|(order, factor)| order * factor).sum()
    }

    fn halves(&self, table: &Polyline) -> [Self; 2] {
        self.range.halves().map(|half| Self::new(table, half))
    }
}

/// Halves up to `cuts` panels that hold features, the largest first, until the rest are
/// `negligible`.
fn close_in(table: &Polyline, panels: Vec<Panel>, cuts: usize, negligible: f64) -> Vec<Panel> {
    let ranked = |panel: Panel| {
        let can_be_cut = panel.range.width() > 1e-10 * panel.range.high;
        (panel, if can_be_cut && panel.roughness > FEATURE { panel.miss } else { 0.0 })
    };
    let halve = |panel: Panel| panel.halves(table).map(ranked);
    let start = panels.into_iter().map(ranked).collect();
    let mut panels = bisect_worst(start, cuts, halve, |_, miss| miss <= negligible);
    panels.sort_by(|a, b| a.range.low.total_cmp(&b.range.low));
    panels
}

/// The edges of the panels round a table's peaks and steps, after at most so many `cuts`. Only
/// those count that are narrow beside their own place, or beside `scale`.
pub fn narrow_features(table: &Polyline, scale: f64, cuts: usize) -> Vec<f64> {
    let whole = Panel::new(table, Interval { low: 0.0, high: table.end() });
    let negligible = 1e-5 * whole.coefficients[0] * table.end();
    let ranges =
        close_in(table, vec![whole], cuts, negligible).into_iter().map(|panel| panel.range);
    let narrow = ranges.filter(|range| range.width() < 0.05 * range.high.max(scale));
    let mut edges: Vec<_> = narrow.flat_map(|range| [range.low, range.high]).collect();
    edges.dedup();
    edges
}

/// At most `most` of the nodes, which cut a curve into panels that each hold a part of one peak.
/// It takes one pass, so that it can serve every row of a large table.
pub fn cuts_by_bend(nodes: &[f64], values: &[f64], most: usize) -> Vec<f64> {
    let step = |j: usize| nodes[j + 1] - nodes[j];
    let slope = |j: usize| (values[j + 1] - values[j]) / step(j);
    let area: f64 = (0..nodes.len() - 1).map(|j| step(j) * (values[j] + values[j + 1]) / 2.0).sum();
    let cuts_for = |limit: f64| {
        let (mut cuts, mut low, mut largest) = (vec![], nodes[0], 0.0_f64);
        for j in 1..nodes.len() - 1 {
            largest = largest.max(2.0 * (slope(j) - slope(j - 1)).abs() / (step(j) + step(j - 1)));
            if largest * (nodes[j + 1] - low).powi(3) > limit {
                cuts.push(nodes[j]);
                (low, largest) = (nodes[j], 0.0);
            }
        }
        cuts
    };
    // The first limit gives a Gaussian panels of six standard deviations. Noise needs a higher one.
    let limits = (0..20).map(|tries| libm::ldexp(100.0 * area, 3 * tries));
    limits.map(cuts_for).find(|cuts| cuts.len() <= most).unwrap_or_default()
}

pub struct Series(Vec<Panel>);

impl Series {
    /// For factors that are smooth between the `joints`, over the width `widest` or an octave.
    /// `check` may stop the work.
    pub fn new(
        table: &Polyline,
        widest: f64,
        joints: &[f64],
        check: impl Fn() -> Result<(), Stop>,
    ) -> Result<Self, Stop> {
        let edges = gauss::edges(0.0, table.end(), joints.iter().copied());
        let between = |two: &[f64]| Panel::new(table, Interval { low: two[0], high: two[1] });
        let (mut open, mut panels): (Vec<_>, _) = (edges.windows(2).map(between).collect(), vec![]);
        while let Some(panel) = open.pop() {
            check()?;
            let least = widest.min(panel.range.low).max(1e-14 * table.end());
            if panel.roughness > SMOOTH && panel.range.width() > 1.001 * least {
                open.extend(panel.halves(table));
            } else {
                panels.push(panel);
            }
        }
        // Forecasts ask where the kicks lie too, and not only for integrals.
        Ok(Self(close_in(table, panels, 32, 0.0)))
    }

    /// The edges of its panels that lie inside a range, ascending.
    pub fn edges_in(&self, range: Interval) -> impl Iterator<Item = f64> {
        let first = self.0.partition_point(|panel| panel.range.low <= range.low);
        self.0[first..].iter().map(|panel| panel.range.low).take_while(move |&x| x < range.high)
    }

    /// The end holds beyond the table.
    pub fn at(&self, x: f64) -> f64 {
        let panel = &self.0[self.0.partition_point(|panel| panel.range.low <= x).max(1) - 1];
        panel.at(x.min(panel.range.high))
    }
}

#[test]
fn a_series_keeps_the_integral_of_a_comb_beside_a_smooth_factor() {
    let nodes: Vec<_> = (0..=8000).map(|i| f64::from(i) / 1000.0).collect();
    let teeth = (0..=8000).map(|i| f64::from(u8::from(i % 37 == 5))).collect();
    let table = Polyline::new(nodes.clone(), teeth);
    let series = Series::new(&table, 0.5, &[], || Ok(())).unwrap();
    let whole = Interval { low: 0.0, high: 8.0 };
    let integral = |edges: &[f64], function: &dyn Fn(f64) -> f64| -> f64 {
        let points = gauss::rule(ORDER).on(edges);
        points.into_iter().map(|(x, weight)| weight * function(x) * libm::exp(-x * x)).sum()
    };
    let few = gauss::edges(0.0, 8.0, series.edges_in(whole));
    let ratio = integral(&few, &|x| series.at(x)) / integral(&nodes, &|x| table.at(&[x])[0]);
    assert!(few.len() < 80 && (ratio - 1.0).abs() < 1e-8, "{} edges give {ratio}", few.len());
}
