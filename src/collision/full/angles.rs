//! The flux g|f|² against the relative speed g and s = sin(θ/2): its envelope and its integral.
//!
//! The envelope is the largest value on a grid that resolves the scatterer, plus a margin. Every
//! draw checks it.

use super::Scatterer;
use crate::table::axis::Axis;
use crate::table::octaves::Octaves;
use crate::table::weights::Weights;

const RELATIVE_SPEEDS: Octaves = Octaves { offset: 1.0 / 256.0, bits: 4 };
const SINES: Octaves = Octaves { offset: 1.0 / (1 << 24) as f64, bits: 3 };
const MARGIN: f64 = 1.08;

pub struct Angles {
    /// For each interval of g, the ceiling on each interval of s, and their weights in 2s ds.
    rows: Vec<(Vec<f64>, Weights)>,
    speeds: Axis,
    /// g σ_total/4π at `speeds`.
    fluxes: Vec<f64>,
}

/// The edges and centres of a grid's cells, with the `extra` nodes that are not too close to them.
fn nodes(grid: Octaves, top: f64, extra: Vec<f64>) -> Vec<f64> {
    let mut all = extra;
    all.extend(grid.cells(top).flat_map(|(low, high)| [low, (low + high) / 2.0]));
    all.retain(|&node| node < top * (1.0 - 1e-7));
    all.sort_by(f64::total_cmp);
    all.dedup_by(|next, kept| *next - *kept <= 1e-7 * *next);
    all.push(top);
    all
}

/// The cells that a node touches: two, if it is an edge or has taken the place of one.
fn touched(grid: Octaves, node: f64, cells: usize) -> std::ops::RangeInclusive<usize> {
    let slack = 1e-6 * (node + grid.offset);
    grid.cell((node - slack).max(0.0)).min(cells - 1)..=grid.cell(node + slack).min(cells - 1)
}

fn sine_range(cell: usize) -> (f64, f64) {
    (SINES.edge(cell), SINES.edge(cell + 1).min(1.0))
}

impl Angles {
    pub fn new(scatterer: &impl Scatterer, top: f64) -> Self {
        let (row_count, cell_count) = (RELATIVE_SPEEDS.cell(top) + 1, SINES.cell(1.0) + 1);
        let speeds = nodes(RELATIVE_SPEEDS, RELATIVE_SPEEDS.edge(row_count), scatterer.speeds());
        let mut ceilings = vec![vec![0.0; cell_count]; row_count];
        let survey = |&node: &f64| {
            let speed = node.max(1e-9);
            let mut largest = vec![0.0f64; cell_count];
            let mut weighted_flux = |sine: f64| {
                let flux = speed * scatterer.intensity(speed, sine);
                touched(SINES, sine, cell_count).for_each(|i| largest[i] = largest[i].max(flux));
                2.0 * sine * flux
            };
            let (mut total, mut at_low) = (0.0, weighted_flux(0.0));
            for pair in nodes(SINES, 1.0, scatterer.sines(speed)).windows(2) {
                let (centre, at_high) =
                    (weighted_flux((pair[0] + pair[1]) / 2.0), weighted_flux(pair[1]));
                total += (pair[1] - pair[0]) * (at_low + 4.0 * centre + at_high) / 6.0; // Simpson
                at_low = at_high;
            }
            for row in &mut ceilings[touched(RELATIVE_SPEEDS, node, row_count)] {
                row.iter_mut()
                    .zip(&largest)
                    .for_each(|(top, flux)| *top = (MARGIN * flux).max(*top));
            }
            total
        };
        let fluxes = speeds.iter().map(survey).collect();
        let with_weights = |ceilings: Vec<f64>| {
            let areas = (0..cell_count).map(sine_range).map(|(low, high)| high * high - low * low);
            let weights =
                ceilings.iter().zip(areas).map(|(ceiling, area)| ceiling * area).collect();
            (ceilings, weights)
        };
        Self {
            rows: ceilings.into_iter().map(with_weights).collect(),
            speeds: Axis::new(speeds),
            fluxes,
        }
    }

    #[inline(always)]
    fn row(&self, speed: f64) -> usize {
        RELATIVE_SPEEDS.cell(speed).min(self.rows.len() - 1)
    }

    /// The integral of the envelope over angles.
    #[inline(always)]
    pub fn bound(&self, speed: f64) -> f64 {
        self.rows[self.row(speed)].1.total()
    }

    pub fn largest_bound(&self, low: f64, high: f64) -> f64 {
        self.rows[self.row(low)..=self.row(high)]
            .iter()
            .map(|row| row.1.total())
            .fold(0.0, f64::max)
    }

    /// A sine from the envelope, and the ceiling there, from two uniform numbers.
    #[inline(always)]
    pub fn draw(&self, speed: f64, cell: f64, within: f64) -> (f64, f64) {
        let (ceilings, weights) = &self.rows[self.row(speed)];
        let cell = weights.quantile(cell);
        let (low, high) = sine_range(cell);
        ((low * low + within * (high * high - low * low)).sqrt(), ceilings[cell])
    }

    /// g σ_total(g)/4π
    #[inline(always)]
    pub fn flux(&self, speed: f64) -> f64 {
        self.speeds.interpolate(&self.fluxes, speed)
    }

    /// Cuts [low, high] into pieces on which `flux` is one cubic and a Gaussian is resolved.
    pub fn breaks(&self, low: f64, high: f64) -> Vec<f64> {
        let inside = self.speeds.count_below(low)..self.speeds.count_below(high);
        let mut edges = self.speeds.nodes[inside].to_vec();
        edges.extend((0..=40).map(|i| low + (high - low) * f64::from(i) / 40.0));
        edges.sort_by(f64::total_cmp);
        edges
    }
}
