//! Any cross section s(K) in any gas.
//!
//! With p = U·n, kicks arrive at the rate ρ(K, p) dK dp / U, where ρ = K s(K) G(K, p)/2√π and
//! |p| ≤ U. The density ρ does not depend on U, so one envelope serves all speeds: rows in |p|, of
//! which a tracer uses those below its speed. Each step of a row is bounded by interval arithmetic.

pub mod cross_section;
pub mod gas;
pub mod ideal_gas;
pub mod tabulated_gas;

use super::{Amplitude, Attempts, Collision, FLUX, Kick, SPEEDS, TOP_SPEED, azimuth};
use crate::Stop;
use crate::ensemble::Watch;
use crate::simd::math::{at_least, at_most};
use crate::simd::random::{Streams, uniform_double};
use crate::simd::{LANES, Lane, Mask, Vectors, each_lane, stage, vectorised};
use crate::table::axis::Axis;
use crate::table::envelope::{self, Interval, Step};
use crate::table::octaves::Cubics;
use crate::table::quadrature::{adaptive, integrate};
use crate::table::weights::{Guided, Weights};
use crate::vector::Vec3;
use cross_section::CrossSection;
use gas::{Gas, Region};

/// The density ρ(K, p).
struct Density {
    cross_section: CrossSection,
    gas: Box<dyn Gas>,
    /// q/K = 1/(1 + m/M)
    transfer: f64,
}

/// The coordinate along which a row's steps are cut: y = K/2 + shear × p. Without shear the steps
/// follow features of s(K); with it, those of the gas, which meets the tracer at K/2 + p.
#[derive(Clone, Copy, Default)]
struct Chart {
    /// The sign of p.
    sign: f64,
    shear: f64,
}

impl Chart {
    /// K and p.
    #[inline(always)]
    fn point(self, y: f64, magnitude: f64) -> (f64, f64) {
        let along = self.sign * magnitude;
        (2.0 * (y - self.shear * along), along)
    }
}

impl Density {
    /// ρ in all lanes.
    #[inline(always)]
    fn in_lanes(&self, size: &Lane<f64>, along: &Lane<f64>) -> Lane<f64> {
        const N: usize = LANES;
        let size: [f64; N] = stage!(|i| at_least(size[i], 0.0));
        let transfer = Lane(stage!(|i| size[i] * self.transfer));
        let gas =
            self.gas.structure_factors(&transfer, &Lane(stage!(|i| size[i] / 2.0 + along[i])));
        let cross_section = self.cross_section.at(&size);
        Lane(stage!(|i| FLUX * size[i] * cross_section[i] * gas[i]))
    }

    fn structure_factor(&self, size: f64, along: f64) -> f64 {
        self.gas.structure_factor(size * self.transfer, size / 2.0 + along)
    }

    fn at(&self, (size, along): (f64, f64)) -> f64 {
        let size = at_least(size, 0.0);
        FLUX * size * self.cross_section.at(&[size])[0] * self.structure_factor(size, along)
    }

    fn ceiling(&self, chart: Chart, y: Interval, row: Interval) -> f64 {
        let corners = [(y.low, row.low), (y.low, row.high), (y.high, row.low), (y.high, row.high)];
        // The range of a linear function a K + b p.
        let linear = |a: f64, b: f64| {
            let points = corners.map(|(y, magnitude)| chart.point(y, magnitude));
            Interval::around(points.map(|(size, along)| a * size + b * along))
        };
        let size = linear(1.0, 0.0);
        let size = Interval { low: size.low.max(0.0), high: size.high.max(0.0) };
        let transfer = Interval { low: size.low * self.transfer, high: size.high * self.transfer };
        let region = Region {
            transfer,
            before: linear(0.5, 1.0),
            after: linear(0.5 - self.transfer, 1.0),
            energy: transfer.times(linear(self.transfer - 1.0, -2.0)),
        };
        FLUX * size.high * self.cross_section.ceiling(size) * self.gas.ceiling(&region)
    }

    fn largest_size(&self) -> f64 {
        self.cross_section.reach().min(self.gas.largest_transfer() / self.transfer)
    }

    /// The steps for one sign of p, in the chart that wastes less.
    fn steps(&self, sign: f64, row: Interval, negligible: f64) -> Vec<(Chart, Step)> {
        let along = Interval::around([row.low, row.high].map(|p| sign * p));
        let (fastest, half_size) = (self.gas.fastest(), self.largest_size() / 2.0);
        let cut = |shear: f64, low: f64, high: f64| {
            let chart = Chart { sign, shear };
            let ceiling = |y| self.ceiling(chart, y, row);
            let density = |y| self.at(chart.point(y, row.at(0.5)));
            let steps = envelope::steps(Interval { low, high }, negligible, ceiling, density);
            steps.into_iter().map(|step| (chart, step)).collect::<Vec<_>>()
        };
        let straight =
            cut(0.0, (-fastest - along.high).max(0.0), half_size.min(fastest - along.low));
        let area = |steps: &[(Chart, Step)]| steps.iter().map(|(_, step)| step.area()).sum::<f64>();
        if sign > 0.0 || area(&straight) <= negligible {
            return straight;
        }
        let sheared = cut(1.0, along.low.max(-fastest), fastest.min(half_size + along.high));
        if area(&sheared) < area(&straight) { sheared } else { straight }
    }
}

/// The envelope over one interval of |p|.
struct Row {
    range: Interval,
    steps: Vec<(Chart, Step)>,
    weights: Guided,
}

pub struct Born {
    density: Density,
    rows: Vec<Row>,
    /// The volume under the envelope below each row, then in all.
    volumes: Axis,
    /// ∫ [ρ(K, p) + ρ(K, -p)] dK against |p|, and its integral over each row.
    marginal: Cubics,
    integrals: Weights,
}

impl Born {
    pub fn new(
        mass_ratio: f64,
        cross_section: CrossSection,
        gas: Box<dyn Gas>,
        watch: &Watch,
    ) -> Result<Self, Stop> {
        let density = Density { cross_section, gas, transfer: 1.0 / (1.0 + mass_ratio) };
        let mut volumes = vec![0.0];
        let row = |(low, high)| {
            watch.check()?;
            let range = Interval { low, high };
            let volume = volumes[volumes.len() - 1];
            let negligible = 1e-4 * volume / range.width();
            let steps = [1.0, -1.0].map(|sign| density.steps(sign, range, negligible)).concat();
            // dK = 2 dy
            let weights: Guided = steps.iter().map(|(_, step)| 2.0 * step.area()).collect();
            volumes.push(volume + weights.total * range.width());
            Ok(Row { range, steps, weights })
        };
        let rows: Vec<_> = SPEEDS.cells(TOP_SPEED).map(row).collect::<Result<_, Stop>>()?;

        let marginal = Cubics::new(SPEEDS, TOP_SPEED, |magnitude| {
            watch.check()?;
            let (i, largest) = (SPEEDS.cell(magnitude), density.largest_size());
            let panels = rows[i].steps.iter().map(|&(chart, step)| {
                let size = |y| chart.point(y, magnitude).0.clamp(0.0, largest);
                (chart.sign, Interval { low: size(step.range.low), high: size(step.range.high) })
            });
            let tolerance = 1e-7 * volumes[i + 1] / rows[i].range.high;
            Ok(adaptive(panels, tolerance, |sign, size| density.at((size, sign * magnitude))))
        })?;
        let integral = |row: &Row| integrate(row.range.low, row.range.high, |p| marginal.at(p));
        let volumes = Axis::new(volumes);
        Ok(Self {
            integrals: rows.iter().map(integral).collect(),
            density,
            rows,
            volumes,
            marginal,
        })
    }

    #[inline(always)]
    fn draw(
        &self,
        live: Mask,
        momenta: &Vectors,
        streams: &mut Streams,
        attempts: &mut Attempts,
    ) -> Result<(), Stop> {
        let [row_word, step_word, y_word, p_word, choice, turn] = streams.draw(live);
        let mut speed = Lane::<f64>::default();
        // The floor keeps p/U defined at rest.
        each_lane!(live, |lane| { speed[lane] = momenta.get(lane).norm().max(1e-30) });

        let mut target = Lane::<f64>::default();
        for lane in live {
            if speed[lane] > TOP_SPEED {
                return Err(Stop::TooFast { speed: speed[lane] });
            }
            let last = SPEEDS.cell(speed[lane]);
            let (row, below) = (&self.rows[last], self.volumes.nodes[last]);
            target[lane] = below + row.weights.total * at_least(speed[lane] - row.range.low, 0.0);
        }
        each_lane!(live, |lane| {
            attempts.rate[lane] = target[lane] / speed[lane];
            target[lane] *= uniform_double(row_word[lane]);
        });
        let counts = self.volumes.counts_below(&target);
        let row = |lane: usize| &self.rows[counts[lane].saturating_sub(1)];
        let indices = Guided::draw(live, |lane| &row(lane).weights, &step_word);
        let mut drawn = Lane::<(Chart, Step)>::default();
        let mut open = Lane::<Interval>::default();
        for lane in live {
            drawn[lane] =
                row(lane).steps.get(usize::from(indices[lane])).copied().unwrap_or_default();
            open[lane] = row(lane).range;
        }
        let [mut size, mut along] = [Lane::<f64>::default(); 2];
        each_lane!(live, |lane| {
            let (chart, step) = drawn[lane];
            let open = Interval { high: at_most(open[lane].high, speed[lane]), ..open[lane] };
            let y = step.range.at(uniform_double(y_word[lane]));
            (size[lane], along[lane]) = chart.point(y, open.at(uniform_double(p_word[lane])));
        });
        let mut density = Lane::<f64>::default();
        if live.0 == 1 {
            density[0] = self.density.at((size[0], along[0]));
        } else {
            density = self.density.in_lanes(&size, &along);
        }
        for lane in live {
            let (ceiling, choice) = (drawn[lane].1.ceiling, uniform_double(choice[lane]));
            let accepted = envelope::accepts(density[lane], ceiling, choice)?;
            attempts.size[lane] = size[lane] * f64::from(u8::from(accepted));
        }
        each_lane!(live, |lane| {
            let axis = momenta.get(lane).polar().1;
            attempts
                .direction
                .set(lane, axis.deflected(along[lane] / speed[lane], azimuth(turn[lane])));
        });
        Ok(())
    }
}

impl Collision for Born {
    fn total_rate(&self, speed: f64) -> f64 {
        let speed = speed.max(1e-100);
        let row = SPEEDS.cell(speed).min(self.rows.len() - 1);
        let part = integrate(SPEEDS.edge(row), speed, |p| self.marginal.at(p));
        ((self.integrals.sum_below(row) + part) / speed).max(0.0)
    }

    fn gain(&self, size: f64, first: Vec3, second: Vec3) -> f64 {
        let root = |momentum: Vec3| self.density.at((size, momentum.0[2])).sqrt();
        root(first) * root(second)
    }

    fn attempt(
        &self,
        live: Mask,
        momenta: &Vectors,
        streams: &mut Streams,
        attempts: &mut Attempts,
    ) -> Result<(), Stop> {
        vectorised!(self.draw(live, momenta, streams, attempts))
    }

    fn amplitude(&self, kick: &Kick, momentum: Vec3) -> Result<Amplitude, Stop> {
        let factor = self.density.structure_factor(kick.size, momentum.dot(kick.direction));
        Ok(Amplitude { factor: factor.sqrt().into(), exponent: 0.0 })
    }
}
