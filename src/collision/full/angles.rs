//! The flux g|f|² against the relative speed g and s = sin(θ/2): its envelope and its integral.
//!
//! In each cell the flux lies between the least and the largest value on a grid that resolves the
//! scatterer, with a margin. Every evaluation of the flux in a run checks both.

use super::Scatterer;
use crate::Stop;
use crate::ensemble::Watch;
use crate::simd::random::uniform_double;
use crate::simd::{LANES, Lane, Mask, each_lane, vectorised};
use crate::table::axis::Axis;
use crate::table::envelope::Interval;
use crate::table::octaves::Octaves;
use crate::table::weights::Guided;

const RELATIVE_SPEEDS: Octaves = Octaves { offset: 1.0 / 256.0, bits: 4 };
const SINES: Octaves = Octaves { offset: 1.0 / (1 << 24) as f64, bits: 3 };
const MARGIN: f64 = 1.03;
/// How far a peak at fixed K moves in s between one surveyed speed and the next.
const DRIFT: f64 = 0.032;

pub struct Angles {
    /// For each interval of g, the flux's range on each interval of s, and the weights of the
    /// ceilings in 2s ds.
    rows: Vec<(Vec<Interval>, Guided)>,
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

/// The cells within the fraction `spread` of a node. An edge touches two even without it.
fn touched(grid: Octaves, node: f64, spread: f64, cells: usize) -> std::ops::RangeInclusive<usize> {
    let slack = spread * node + 1e-6 * (node + grid.offset);
    grid.cell((node - slack).max(0.0)).min(cells - 1)..=grid.cell(node + slack).min(cells - 1)
}

#[inline(always)]
fn sine_range(cell: usize) -> (f64, f64) {
    (SINES.edge(cell), SINES.edge(cell + 1).min(1.0))
}

impl Angles {
    pub fn new(scatterer: &impl Scatterer, top: f64, watch: &Watch) -> Result<Self, Stop> {
        let (row_count, cell_count) = (RELATIVE_SPEEDS.cell(top) + 1, SINES.cell(1.0) + 1);
        let speeds = nodes(RELATIVE_SPEEDS, RELATIVE_SPEEDS.edge(row_count), scatterer.speeds());
        let mut ranges = vec![vec![Interval::EMPTY; cell_count]; row_count];
        let survey = |&node: &f64| {
            watch.check()?;
            let speed = node.max(1e-9);
            let mut seen = vec![Interval::EMPTY; cell_count];
            let edges = nodes(SINES, 1.0, scatterer.sines(speed));
            let sines: Vec<_> = edges
                .windows(2)
                .flat_map(|two| [two[0], (two[0] + two[1]) / 2.0])
                .chain([1.0])
                .collect();
            let mut weighted = Vec::with_capacity(sines.len());
            for block in sines.chunks(LANES) {
                let padded: [f64; LANES] = std::array::from_fn(|i| block[i.min(block.len() - 1)]);
                let intensities = vectorised!(scatterer.intensity(&[speed; LANES], &padded));
                for (&sine, intensity) in block.iter().zip(intensities) {
                    let flux = Interval {
                        low: speed * intensity / MARGIN,
                        high: speed * intensity * MARGIN,
                    };
                    for range in &mut seen[touched(SINES, sine, DRIFT, cell_count)] {
                        range.include(flux);
                    }
                    weighted.push(2.0 * sine * speed * intensity);
                }
            }
            let panels = edges.windows(2).zip(weighted.windows(3).step_by(2));
            let simpson =
                |(s, y): (&[f64], &[f64])| (s[1] - s[0]) * (y[0] + 4.0 * y[1] + y[2]) / 6.0;
            for row in &mut ranges[touched(RELATIVE_SPEEDS, node, 0.0, row_count)] {
                row.iter_mut().zip(&seen).for_each(|(range, &flux)| range.include(flux));
            }
            Ok(panels.map(simpson).sum())
        };
        let fluxes = speeds.iter().map(survey).collect::<Result<Vec<f64>, Stop>>()?;
        let with_weights = |mut ranges: Vec<Interval>| {
            // Near a zero of f, the grid does not bound the flux from below.
            ranges
                .iter_mut()
                .filter(|flux| flux.low < flux.high / 3.0)
                .for_each(|flux| flux.low = 0.0);
            let areas = (0..cell_count).map(sine_range).map(|(low, high)| high * high - low * low);
            let weights = ranges.iter().zip(areas).map(|(flux, area)| flux.high * area).collect();
            (ranges, weights)
        };
        Ok(Self {
            rows: ranges.into_iter().map(with_weights).collect(),
            speeds: Axis::new(speeds),
            fluxes,
        })
    }

    #[inline(always)]
    fn row(&self, speed: f64) -> usize {
        RELATIVE_SPEEDS.cell(speed).min(self.rows.len() - 1)
    }

    /// The integral of the envelope over angles.
    #[inline(always)]
    pub fn bound(&self, speed: f64) -> f64 {
        self.rows[self.row(speed)].1.total
    }

    pub fn largest_bound(&self, low: f64, high: f64) -> f64 {
        self.rows[self.row(low)..=self.row(high)].iter().map(|row| row.1.total).fold(0.0, f64::max)
    }

    /// A sine from the envelope for each live lane, and the range of the flux there.
    #[inline(always)]
    pub fn draw(
        &self,
        live: Mask,
        speeds: &Lane<f64>,
        cell_words: &Lane<u32>,
        sine_words: &Lane<u32>,
        ranges: &mut Lane<Interval>,
    ) -> Lane<f64> {
        let row = |lane: usize| &self.rows[self.row(speeds[lane])];
        let cells = Guided::draw(live, |lane| &row(lane).1, cell_words);
        for lane in live {
            ranges[lane] = row(lane).0[usize::from(cells[lane])];
        }
        let mut sines = Lane::default();
        each_lane!(live, |lane| {
            let (low, high) = sine_range(cells[lane].into());
            let within = uniform_double(sine_words[lane]);
            sines[lane] = (low * low + within * (high * high - low * low)).sqrt();
        });
        sines
    }

    /// g σ_total(g)/4π
    #[inline(always)]
    pub fn flux(&self, speed: f64) -> f64 {
        self.speeds.interpolate(&self.fluxes, &[speed])[0]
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

#[test]
fn the_envelope_of_a_large_hard_sphere_bounds_it_with_room_to_spare() {
    use rand::RngExt;
    let sphere = super::hard_sphere::HardSphere::new(100.0, 20.0, &Watch::default()).unwrap();
    let (angles, mut random) =
        (Angles::new(&sphere, 18.0, &Watch::default()).unwrap(), rand_pcg::Pcg32::new(1, 1));
    let ratio = |_| {
        let (speed, sine) = (18.0 * random.random::<f64>().powi(2), random.random::<f64>().powi(3));
        let range = angles.rows[angles.row(speed)].0[SINES.cell(sine)];
        let flux = speed * sphere.intensity(&[speed], &[sine])[0];
        (MARGIN * (flux / range.high).max(range.low / flux), speed, sine)
    };
    let worst = (0..3_000_000).map(ratio).max_by(|a, b| a.0.total_cmp(&b.0)).unwrap();
    assert!(worst.0 < 1.0 + (MARGIN - 1.0) / 2.0, "{worst:?}");
}
