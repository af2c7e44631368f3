//! The density ρ(K, p) = K s(K) G(K, p)/2√π, and the steps that bound it.

use super::cross_section::CrossSection;
use super::gas::{Gas, Region};
use crate::Stop;
use crate::collision::kicks::Features;
use crate::collision::{FLUX, rebound};
use crate::ensemble::Watch;
use crate::simd::math::at_least;
use crate::simd::stage;
use crate::table::envelope::{self, Stair};
use crate::table::gauss::edges;
use crate::table::interval::Interval;
use crate::table::quadrature::adaptive;
use crate::table::series::Series;

pub struct KickDensity<G> {
    pub cross_section: CrossSection,
    pub gas: G,
    /// q/K = 1/(1 + m/M)
    rebound: f64,
    /// What stands for a tabulated cross section in integrals over K.
    series: Option<Series>,
    pub features: Features,
}

/// The coordinate along which a row's steps are cut: y = K/2 + shear × p. Without shear the steps
/// follow features of s(K); with it, those of the gas, which meets the tracer at K/2 + p.
#[derive(Clone, Copy, Default)]
pub struct Chart {
    /// The sign of p.
    pub sign: f32,
    pub shear: f32,
}

impl Chart {
    /// K and p.
    #[inline(always)]
    pub fn point(self, y: f64, magnitude: f64) -> (f64, f64) {
        let along = f64::from(self.sign) * magnitude;
        (2.0 * (y - f64::from(self.shear) * along), along)
    }
}

impl<G: Gas> KickDensity<G> {
    pub fn new(
        mass_ratio: f64,
        cross_section: CrossSection,
        gas: G,
        watch: &Watch,
    ) -> Result<Self, Stop> {
        let own = gas.features();
        let mut sizes: Vec<_> = own.sizes.iter().map(|q| q * (1.0 + mass_ratio)).collect();
        // The edge of a Fermi sea is several times as sharp as that of a classical gas.
        let widest = if gas.is_maxwell() { 1.0 } else { 0.125 };
        let series = match &cross_section {
            CrossSection::Table(table) => {
                Some(Series::new(table, widest, &sizes, || watch.check())?)
            }
            CrossSection::Gaussian { .. } => None,
        };
        let all = Interval { low: 0.0, high: f64::INFINITY };
        sizes.extend(series.iter().flat_map(|series| series.edges_in(all)));
        let features = Features { sizes: edges(all.low, all.high, sizes), mass_ratio, ..own };
        Ok(Self { cross_section, gas, rebound: rebound(mass_ratio), series, features })
    }

    /// G, at each of `N` points.
    #[inline(always)]
    pub fn structure_factors<const N: usize>(&self, size: &[f64; N], along: &[f64; N]) -> [f64; N] {
        let transfer: [f64; N] = stage!(|i| size[i] * self.rebound);
        self.gas.structure_factors(&transfer, &stage!(|i| size[i] / 2.0 + along[i]))
    }

    #[inline(always)]
    pub fn at_each<const N: usize>(&self, size: &[f64; N], along: &[f64; N]) -> [f64; N] {
        let size: [f64; N] = stage!(|i| at_least(size[i], 0.0));
        let (gas, cross_section) =
            (self.structure_factors(&size, along), self.cross_section.at(&size));
        stage!(|i| FLUX * size[i] * cross_section[i] * gas[i])
    }

    pub fn at(&self, (size, along): (f64, f64)) -> f64 {
        self.at_each(&[size], &[along])[0]
    }

    /// ρ/G, for a quadrature whose panels end at the [`Features`].
    fn flux(&self, size: f64) -> f64 {
        let plain = || self.cross_section.at(&[size])[0];
        FLUX * size * self.series.as_ref().map_or_else(plain, |series| series.at(size))
    }

    /// ρ for a quadrature whose panels end at the [`Features`], with [`Gas::smoothed`].
    pub fn smoothed(&self, size: f64, along: f64) -> f64 {
        self.flux(size) * self.gas.smoothed(size * self.rebound, size / 2.0 + along)
    }

    /// ∫ [ρ(K, p) + ρ(K, -p)] dK at p = `magnitude`, to the tolerance of [`adaptive`]. `steps` are
    /// those of its row for both signs, and `factor(K, p)` takes the place of G.
    pub fn over_sizes(
        &self,
        (steps, magnitude): (&[(Chart, Stair)], f64),
        tolerance: impl FnOnce(f64) -> f64,
        factor: impl Fn(f64, f64) -> f64,
    ) -> f64 {
        let (largest, features) = (self.largest_size(), self.features.sizes_at(magnitude));
        let mut panels = vec![];
        for &(chart, Stair { range, .. }) in steps {
            let [mut low, high] =
                [range.low, range.high].map(|y| chart.point(y, magnitude).0.clamp(0.0, largest));
            let [first, end] = [low, high].map(|x| features.partition_point(|&size| size < x));
            for &high in features[first..end].iter().chain([&high]) {
                panels.push((f64::from(chart.sign), Interval { low, high }));
                low = high;
            }
        }
        let integrand = |sign: f64, size| self.flux(size) * factor(size, sign * magnitude);
        adaptive(panels.into_iter(), tolerance, integrand)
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
        let transfer = Interval { low: size.low * self.rebound, high: size.high * self.rebound };
        let region = Region {
            transfer,
            before: linear(0.5, 1.0),
            after: linear(0.5 - self.rebound, 1.0),
            energy: transfer.times(linear(self.rebound - 1.0, -2.0)),
        };
        FLUX * size.high * self.cross_section.ceiling(size) * self.gas.ceiling(&region)
    }

    pub fn largest_size(&self) -> f64 {
        self.cross_section.reach().min(self.gas.largest_transfer() / self.rebound)
    }

    /// The steps of a row of |p|, for both signs.
    pub fn steps(&self, row: Interval, negligible: f64) -> Vec<(Chart, Stair)> {
        [1.0, -1.0].map(|sign| self.signed_steps(sign, row, negligible)).concat()
    }

    /// The steps for one sign of p, in the chart that wastes less.
    fn signed_steps(&self, sign: f64, row: Interval, negligible: f64) -> Vec<(Chart, Stair)> {
        let along = Interval::around([row.low, row.high].map(|p| sign * p));
        let (fastest, half_size) = (self.gas.fastest(), self.largest_size() / 2.0);
        let cut = |shear: f32, low: f64, high: f64| {
            let chart = Chart { sign: sign as f32, shear };
            let ceiling = |y| self.ceiling(chart, y, row);
            let density = |y| self.at(chart.point(y, row.at(0.5)));
            let steps = envelope::steps(
                Interval { low, high },
                (envelope::USUAL_WASTE, negligible),
                ceiling,
                density,
            );
            steps.into_iter().map(|step| (chart, step)).collect::<Vec<_>>()
        };
        let straight =
            cut(0.0, (-fastest - along.high).max(0.0), half_size.min(fastest - along.low));
        let area =
            |steps: &[(Chart, Stair)]| steps.iter().map(|(_, step)| step.area()).sum::<f64>();
        if sign > 0.0 || area(&straight) <= negligible {
            return straight;
        }
        let sheared = cut(1.0, along.low.max(-fastest), fastest.min(half_size + along.high));
        if area(&sheared) < area(&straight) { sheared } else { straight }
    }
}
