//! The flux g|f|² against the relative speed g and s = sin(θ/2): its envelope and its integral.
//!
//! In each cell the flux lies between the least and the largest value on a grid that resolves the
//! scatterer, with a margin. Every evaluation of the flux in a run checks both.

use super::Scatterer;
use crate::Stop;
use crate::collision::SPEEDS;
use crate::collision::approach::GAS_REACH;
use crate::ensemble::Watch;
use crate::simd::random::uniform_double;
use crate::simd::{LANES, padded, stage, vectorised};
use crate::table::alias::{Aliases, List};
use crate::table::axis::Axis;
use crate::table::interval::Interval;
use crate::table::octaves::Octaves;
use std::collections::BTreeMap;
use std::sync::Arc;

const RELATIVE_SPEEDS: Octaves = Octaves { offset: 1.0 / 256.0, bits: 4 };
const SINES: Octaves = Octaves { offset: 1.0 / (1 << 24) as f64, bits: 3 };
/// How far a peak at fixed K moves in s between one surveyed speed and the next.
const DRIFT: f64 = 0.032;

pub struct Angles {
    cells: Aliases<Cell>,
    /// For each interval of g, its list of cells and their total weight.
    rows: Vec<(List, f64)>,
    stretches: Vec<Arc<Stretch>>,
}

/// The speeds between two joints of a scatterer. A cubic across a joint would ring.
struct Stretch {
    speeds: Axis,
    /// g σ_total/4π at `speeds`.
    fluxes: Vec<f64>,
    /// Re f(g, 0) at `speeds`.
    forwards: Vec<f64>,
}

/// The edges and centres of a grid's cells, with the `extra` nodes, in order.
fn merged(grid: Octaves, top: f64, mut extra: Vec<f64>) -> Vec<f64> {
    extra.extend(grid.cells(top).flat_map(|(low, high)| [low, (low + high) / 2.0]));
    extra.sort_by(f64::total_cmp);
    extra
}

/// The ends of a range, and those of the `sorted` nodes within it that are not too close.
fn nodes(sorted: &[f64], range: Interval) -> Vec<f64> {
    let Interval { low, high } = range;
    let least_gap = |node: f64| (1e-7 * node).min(1e-3 * range.width());
    let [first, last] =
        [low, high - least_gap(high)].map(|end| sorted.partition_point(|&node| node < end));
    let mut all = [&[low], &sorted[first..last]].concat();
    all.dedup_by(|next, kept| *next - *kept <= least_gap(*next));
    if all.len() < 3 {
        all = vec![low, range.at(0.25), range.at(0.75)];
    }
    all.push(high);
    all
}

/// The cells within the fraction `spread` of a node. An edge touches two even without it.
fn touched(grid: Octaves, node: f64, spread: f64, cells: usize) -> std::ops::RangeInclusive<usize> {
    let slack = spread * node + 1e-6 * (node + grid.offset);
    grid.cell((node - slack).max(0.0)).min(cells - 1)..=grid.cell(node + slack).min(cells - 1)
}

fn squared_sines(cell: usize) -> Interval {
    Interval { low: SINES.edge(cell), high: SINES.edge(cell + 1).min(1.0) }.squared()
}

/// The range of the flux, on an interval of s².
type Cell = (Interval, Interval);

fn weight((flux, squares): Cell) -> f64 {
    flux.high * squares.width()
}

/// Joins neighbours wherever that wastes next to nothing, so that the table stays in the cache.
fn joined(cells: Vec<Cell>) -> Vec<Cell> {
    let negligible = 2e-4 * cells.iter().copied().map(weight).sum::<f64>();
    let doubt = |(flux, squares): Cell| flux.width() * squares.width();
    let mut kept: Vec<Cell> = vec![];
    for cell in cells {
        if let Some(last) = kept.last_mut() {
            let mut both = *last;
            both.0.include(cell.0);
            both.1.include(cell.1);
            if doubt(both) - doubt(*last) - doubt(cell) <= negligible {
                *last = both;
                continue;
            }
        }
        kept.push(cell);
    }
    kept
}

/// The range of the flux in each cell of s at one speed, and the integral of the flux.
fn survey_at<S: Scatterer>(scatterer: &S, speed: f64) -> (Vec<Interval>, f64) {
    let mut seen = vec![Interval::EMPTY; cell_count()];
    let edges =
        nodes(&merged(SINES, 1.0, scatterer.sines(speed)), Interval { low: 0.0, high: 1.0 });
    let sines: Vec<_> =
        edges.windows(2).flat_map(|two| [two[0], (two[0] + two[1]) / 2.0]).chain([1.0]).collect();
    let mut weighted = Vec::with_capacity(sines.len());
    for block in sines.chunks(LANES) {
        let filled: [f64; LANES] = padded(block);
        let intensities = vectorised!(scatterer.intensity(&[speed; LANES], &filled));
        for (&sine, intensity) in block.iter().zip(intensities) {
            let flux = Interval {
                low: speed * intensity / S::MARGIN,
                high: speed * intensity * S::MARGIN,
            };
            for range in &mut seen[touched(SINES, sine, DRIFT, cell_count())] {
                range.include(flux);
            }
            weighted.push(2.0 * sine * speed * intensity);
        }
    }
    let panels = edges.windows(2).zip(weighted.windows(3).step_by(2));
    let simpson = |(s, y): (&[f64], &[f64])| (s[1] - s[0]) * (y[0] + 4.0 * y[1] + y[2]) / 6.0;
    (seen, panels.map(simpson).sum())
}

fn cell_count() -> usize {
    SINES.cell(1.0) + 1
}

fn include(ranges: &mut [Interval], others: &[Interval]) {
    ranges.iter_mut().zip(others).for_each(|(range, &flux)| range.include(flux));
}

/// The ranges of the flux in each cell of s, for some of the intervals of g.
type Rows = BTreeMap<usize, Vec<Interval>>;

/// What a scatterer does over a range of speeds.
pub struct Survey {
    stretches: Vec<Arc<Stretch>>,
    rows: Rows,
}

impl Survey {
    /// The range must start at 0 or at a joint.
    pub fn new<S: Scatterer>(scatterer: &S, range: Interval, watch: &Watch) -> Result<Self, Stop> {
        let all_speeds = merged(RELATIVE_SPEEDS, range.high, scatterer.speeds());
        let is_within = |&&joint: &&f64| joint > range.low && joint < range.high * (1.0 - 1e-12);
        let joints = scatterer.joints().iter().filter(is_within);
        let ends: Vec<f64> =
            [&range.low].into_iter().chain(joints).chain([&range.high]).copied().collect();
        let mut stretches: Vec<_> = ends.windows(2).map(|_| None).collect();
        watch.share_out(&mut stretches, 1, |i, own| {
            let low = if ends[i] > 0.0 { ends[i].next_up() } else { 0.0 };
            let speeds = nodes(&all_speeds, Interval { low, high: ends[i + 1] });
            let (mut rows, mut fluxes) = (Rows::new(), vec![]);
            for &node in &speeds {
                watch.check()?;
                let (seen, flux) = survey_at(scatterer, node.max(1e-9));
                for row in touched(RELATIVE_SPEEDS, node, 0.0, usize::MAX) {
                    include(rows.entry(row).or_insert_with(|| seen.clone()), &seen);
                }
                fluxes.push(flux);
            }
            let forwards = speeds.iter().map(|speed| scatterer.forward(speed.max(1e-9))).collect();
            own[0] =
                Some((Arc::new(Stretch { speeds: Axis::new(speeds), fluxes, forwards }), rows));
            Ok(())
        })?;
        let mut survey = Self { stretches: vec![], rows: Rows::new() };
        for (stretch, rows) in stretches.into_iter().flatten() {
            survey.stretches.push(stretch);
            for (row, seen) in rows {
                include(survey.rows.entry(row).or_insert_with(|| seen.clone()), &seen);
            }
        }
        Ok(survey)
    }
}

impl Angles {
    /// The relative speed that surveys must reach for tracers no faster than `top_speed`.
    pub fn reach(top_speed: f64) -> f64 {
        let fastest = SPEEDS.edge(SPEEDS.cell(top_speed) + 1) + GAS_REACH;
        RELATIVE_SPEEDS.edge(RELATIVE_SPEEDS.cell(fastest) + 1)
    }

    /// From ascending surveys that cover the speeds up to a [`Self::reach`].
    pub fn new<'a>(surveys: impl IntoIterator<Item = &'a Survey>, reach: f64) -> Self {
        let mut ranges = vec![vec![Interval::EMPTY; cell_count()]; RELATIVE_SPEEDS.cell(reach)];
        let mut stretches = vec![];
        for survey in surveys {
            stretches.extend_from_slice(&survey.stretches);
            for (&row, seen) in survey.rows.range(..ranges.len()) {
                include(&mut ranges[row], seen);
            }
        }
        let mut cells = Aliases::default();
        let with_weights = |mut ranges: Vec<Interval>| {
            // Near a zero of f, the grid does not bound the flux from below.
            ranges
                .iter_mut()
                .filter(|flux| flux.low < flux.high / 3.0)
                .for_each(|flux| flux.low = 0.0);
            let own = joined(ranges.into_iter().zip((0..).map(squared_sines)).collect());
            cells.push(own.into_iter().map(|cell| (cell, weight(cell))))
        };
        let rows = ranges.into_iter().map(with_weights).collect();
        Self { cells, rows, stretches }
    }

    #[inline(always)]
    fn row(&self, speed: f64) -> usize {
        RELATIVE_SPEEDS.cell(speed).min(self.rows.len() - 1)
    }

    /// The integral of the envelope over angles.
    #[inline(always)]
    pub fn bound(&self, speed: f64) -> f64 {
        self.rows[self.row(speed)].1
    }

    pub fn largest_bound(&self, Interval { low, high }: Interval) -> f64 {
        self.rows[self.row(low)..=self.row(high)].iter().map(|row| row.1).fold(0.0, f64::max)
    }

    /// At each speed: [`Self::bound`], a sine from the envelope, and the least and the largest flux
    /// round that sine.
    #[inline(always)]
    pub fn draw<const N: usize>(
        &self,
        speeds: &[f64; N],
        cell_words: &[u32; N],
        sine_words: &[u32; N],
    ) -> ([f64; N], [f64; N], [f64; N], [f64; N]) {
        let rows: [usize; N] = stage!(|i| self.row(speeds[i]));
        let ([mut bound, mut least, mut most, mut low, mut high], mut places) =
            ([[0.0; N]; 5], [0; N]);
        for i in 0..N {
            let (list, total) = self.rows[rows[i]];
            (bound[i], places[i]) = (total, self.cells.draw(list, cell_words[i]));
        }
        for i in 0..N {
            let (flux, squares) = self.cells.at(places[i]);
            (least[i], most[i], low[i], high[i]) = (flux.low, flux.high, squares.low, squares.high);
        }
        let squares = |i: usize| Interval { low: low[i], high: high[i] };
        (bound, stage!(|i| squares(i).at(uniform_double(sine_words[i])).sqrt()), least, most)
    }

    fn stretch(&self, speed: f64) -> &Stretch {
        let below = self.stretches.partition_point(|stretch| stretch.speeds.last() < speed);
        &self.stretches[below.min(self.stretches.len() - 1)]
    }

    /// g σ_total(g)/4π
    pub fn flux(&self, speed: f64) -> f64 {
        let Stretch { speeds, fluxes, .. } = self.stretch(speed);
        speeds.interpolate(fluxes, &[speed])[0]
    }

    /// Re f(g, 0)
    pub fn forward(&self, speed: f64) -> f64 {
        let Stretch { speeds, forwards, .. } = self.stretch(speed);
        speeds.interpolate(forwards, &[speed])[0]
    }

    /// Cuts an interval into pieces on which `flux` is one cubic and a Gaussian is resolved.
    pub fn breaks(&self, Interval { low, high }: Interval) -> Vec<f64> {
        let mut edges = vec![];
        for Stretch { speeds, .. } in self.stretches.iter().map(Arc::as_ref) {
            let [first, last] = [low, high].map(|end| speeds.nodes.partition_point(|&g| g < end));
            edges.extend(&speeds.nodes[first..last]);
        }
        edges.extend((0..=40).map(|i| low + (high - low) * f64::from(i) / 40.0));
        edges.sort_by(f64::total_cmp);
        edges
    }
}

#[test]
fn the_envelope_of_a_large_hard_sphere_bounds_it_with_room_to_spare() {
    use rand::RngExt;
    const MARGIN: f64 = super::hard_sphere::HardSphere::MARGIN;
    let sphere = super::hard_sphere::HardSphere::new(100.0, 20.0, &Watch::default()).unwrap();
    let speeds = Interval { low: 0.0, high: Angles::reach(11.5) };
    let survey = Survey::new(&sphere, speeds, &Watch::default()).unwrap();
    let (angles, mut random) = (Angles::new([&survey], speeds.high), rand_pcg::Pcg32::new(1, 1));
    let ratio = |_| {
        let speed = 18.0 * random.random::<f64>().powi(2);
        let (_, [sine], [low], [high]) =
            angles.draw(&[speed], &[random.random()], &[random.random()]);
        let range = Interval { low, high };
        let flux = speed * sphere.intensity(&[speed], &[sine])[0];
        (MARGIN * (flux / range.high).max(range.low / flux), speed, sine)
    };
    let worst = (0..3_000_000).map(ratio).max_by(|a, b| a.0.total_cmp(&b.0)).unwrap();
    assert!(worst.0 < 1.0 + (MARGIN - 1.0) / 2.0, "{worst:?}");
}
