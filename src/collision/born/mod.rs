//! Any cross section s(K) in any gas.
//!
//! With p = U·n, kicks arrive at the rate ρ(K, p) dK dp / U, where ρ = K s(K) G(K, p)/2√π and
//! |p| ≤ U. The density ρ does not depend on U, so one envelope serves all speeds: rows in |p|, of
//! which a tracer uses those below its speed. Each step of a row is bounded by interval arithmetic.

pub mod cross_section;
mod density;
pub mod gas;
pub mod ideal_gas;
pub mod tabulated_gas;

use super::amplitude::{Amplitude, Medium};
use super::kicks::{Fineness, Kick, Support};
use super::{
    Amplitudes, Attempts, Draws, Factors, Law, Rates, SPEEDS, TOP_SPEED, Variates, azimuth,
};
use crate::Stop;
use crate::ensemble::Watch;
use crate::simd::math::{at_least, at_most, ln};
use crate::simd::random::{Streams, uniform_double};
use crate::simd::{LANES, Lane, Mask, Vectors, stage, vectorised};
use crate::table::alias::{Aliases, List};
use crate::table::axis::Axis;
use crate::table::envelope::{self, Stair};
use crate::table::gauss::edges;
use crate::table::interval::Interval;
use crate::table::octaves::Octaves;
use crate::table::running_mean::RunningMean;
use crate::vector::Vec3;
use cross_section::CrossSection;
use density::{Chart, KickDensity};
use gas::Gas;
use num_complex::Complex64;

pub struct Born<G> {
    density: KickDensity<G>,
    support: Support,
    /// The envelope's steps, in one list for each cell of |p| in `SPEEDS`.
    steps: Aliases<(Chart, Stair)>,
    rows: Vec<List>,
    /// For each row, the volume under the envelope below it, and its own area.
    extents: Vec<[f64; 2]>,
    /// The volume below each row and then the whole one, to draw a row from.
    volumes: Axis,
    /// Γ(U), the mean over |p| ≤ U of ∫ [ρ(K, p) + ρ(K, -p)] dK.
    rate: RunningMean,
    rate_grid: Octaves,
}

/// The edges of the rows of |p|, up to the one that holds `top`.
fn row_edges(top: f64) -> Vec<f64> {
    (0..=SPEEDS.cell(top) + 1).map(|row| SPEEDS.edge(row)).collect()
}

impl<G: Gas> Born<G> {
    /// `gas_speeds` are those of [`Support`].
    pub fn new(
        mass_ratio: f64,
        cross_section: CrossSection,
        gas: G,
        gas_speeds: Vec<f64>,
        watch: &Watch,
    ) -> Result<Self, Stop> {
        let density = KickDensity::new(mass_ratio, cross_section, gas, watch)?;
        let (mut steps, mut rows, mut extents) = (Aliases::default(), vec![], vec![]);
        let (mut volumes, mut cuts) = (vec![0.0], vec![]);
        for (low, high) in SPEEDS.cells(TOP_SPEED) {
            watch.check()?;
            let (range, volume) = (Interval { low, high }, volumes[rows.len()]);
            let negligible = 1e-4 * volume / range.width();
            let own = density.steps(range, negligible);
            // dK = 2 dy
            let (row, area) = steps.push(own.iter().map(|&cut| (cut, 2.0 * cut.1.area())));
            volumes.push(volume + area * range.width());
            extents.push([volume, area]);
            rows.push(row);
            cuts.push(own);
        }
        let rate = RunningMean::new(&row_edges(TOP_SPEED), |magnitude| {
            watch.check()?;
            let i = SPEEDS.cell(magnitude).min(cuts.len() - 1);
            let tolerance = |_| 1e-7 * volumes[i + 1] / SPEEDS.edge(i + 1);
            let factor = |size, along| density.structure_factors(&[size], &[along])[0];
            Ok(density.over_sizes((&cuts[i], magnitude), tolerance, factor))
        })?;
        let (rate_grid, volumes) = (rate.grid_for(SPEEDS, TOP_SPEED)?, Axis::new(volumes));
        let (features, largest_size) = (density.features.clone(), density.largest_size());
        let support = Support { gas_speeds, features, largest_size };
        Ok(Self { density, support, steps, rows, extents, volumes, rate, rate_grid })
    }

    /// The speeds, and the volume under the envelope up to each.
    #[inline(always)]
    fn reach<const N: usize>(&self, momenta: &Vectors) -> ([f64; N], [f64; N]) {
        // The floor keeps p/U defined at rest.
        let speed: [f64; N] = stage!(|i| at_least(momenta.get(i).norm(), 1e-30));
        let row: [usize; N] = stage!(|i| SPEEDS.cell(speed[i]).min(self.extents.len() - 1));
        let extent: [[f64; 2]; N] = stage!(|i| self.extents[row[i]]);
        let beyond = |i: usize| at_least(speed[i] - SPEEDS.edge(row[i]), 0.0);
        (speed, stage!(|i| extent[i][0] + extent[i][1] * beyond(i)))
    }
}

impl<G: Gas> Rates for Born<G> {
    fn factors(&self) -> Factors {
        Factors::Positive
    }

    fn total_rate(&self, speed: f64) -> f64 {
        self.rate.up_to(speed)
    }

    fn rate_grid(&self) -> Octaves {
        self.rate_grid
    }

    /// The mean over |p| ≤ U of ∫ [√ρ(K, p) - √ρ(K, -p)]² dK, in which no two large terms cancel.
    fn decoherence_rates(&self, speeds: &[f64], watch: &Watch) -> Result<Vec<f64>, Stop> {
        // Below this speed the rate is quadratic, and the two roots would round alike.
        const SLOWEST: f64 = 1e-5;
        let rows = row_edges(speeds.iter().copied().fold(0.0, f64::max));
        let steps_of = |two: &[f64]| {
            watch.check().map(|()| self.density.steps(Interval { low: two[0], high: two[1] }, 0.0))
        };
        let steps = rows.windows(2).map(steps_of).collect::<Result<Vec<_>, Stop>>()?;
        // Each sign of p takes the share that it has of the collisions.
        let lost = |size: f64, along: f64| {
            let [own, other] = self.density.structure_factors(&[size; 2], &[along, -along]);
            (own.sqrt() - other.sqrt()).powi(2) * (own / (own + other + 1e-300))
        };
        let octaves = (0..8).map(|octave| libm::ldexp(SLOWEST, octave));
        let ends = edges(0.0, rows[rows.len() - 1], octaves.chain(rows.iter().copied()));
        let rate = RunningMean::new(&ends, |magnitude| {
            watch.check()?;
            let (row, held) = (SPEEDS.cell(magnitude).min(steps.len() - 1), magnitude.max(SLOWEST));
            let loss = self.density.over_sizes((&steps[row], held), |loss| 1e-7 * loss, lost);
            Ok(loss * (magnitude / held).powi(2))
        })?;
        let at = |&speed: &f64| rate.up_to(speed.max(SLOWEST)) * (speed / SLOWEST).min(1.0).powi(2);
        Ok(speeds.iter().map(at).collect())
    }

    fn add_shared_exponents(&self, lanes: Mask, kicks: &Attempts, out: &mut Amplitudes) {
        for i in lanes {
            let [cross_section] = self.density.cross_section.at(&[kicks.size[i]]);
            out.exponent[i] += ln(at_least(cross_section, 1e-300)) / 2.0;
        }
    }

    fn kicks(&self, speed: f64, fine: Fineness, _: &Watch) -> Result<Vec<Kick>, Stop> {
        Ok(self.support.kicks(speed, fine, |size, along| self.density.smoothed(size, along)))
    }

    fn amplitude(&self) -> Option<&dyn Amplitude> {
        Some(self)
    }

    fn densities(&self, sizes: &[f64; LANES], along: &[f64; LANES]) -> [f64; LANES] {
        vectorised!(self.density.at_each(sizes, along))
    }

    fn gain(&self, size: f64, first: Vec3, second: Vec3) -> f64 {
        let root = |momentum: Vec3| self.density.at((size, momentum.0[2])).sqrt();
        root(first) * root(second)
    }
}

impl<G: Gas> Amplitude for Born<G> {
    fn at(&self, speeds: &[f64], sines: &[f64]) -> Vec<Complex64> {
        let root = |size: f64| self.density.cross_section.at(&[size])[0].sqrt().into();
        speeds.iter().zip(sines).map(|(speed, sine)| root(2.0 * speed * sine)).collect()
    }

    fn sine_panels(&self, speed: f64) -> Vec<f64> {
        self.density.cross_section.panels().into_iter().map(|size| size / (2.0 * speed)).collect()
    }

    fn medium(&self) -> Medium<'_> {
        if self.density.gas.is_maxwell() { Medium::Maxwell } else { Medium::Structured }
    }
}

impl<G: Gas> Law for Born<G> {
    #[inline(always)]
    fn variates(&self, streams: &mut Streams, variates: &mut Variates) {
        streams.fill::<6>(variates.first_chunk_mut().expect("there are more rows"));
    }

    #[inline(always)]
    fn bounds<const N: usize>(&self, momenta: &Vectors, rates: &mut Lane<f64>) {
        let (speed, volume) = self.reach::<N>(momenta);
        for i in 0..N {
            rates[i] = volume[i] / speed[i];
        }
    }

    #[inline(always)]
    fn attempt<const N: usize>(
        &self,
        live: Mask,
        draws: Draws,
        momenta: &Vectors,
        attempts: &mut Attempts,
    ) -> Result<(), Stop> {
        let [row_word, step_word, y_word, p_word, choice, turn] = draws.words::<N, 6>();
        let (speed, volume) = self.reach::<N>(momenta);
        Stop::if_any_above(live, &speed, TOP_SPEED)?;
        let per_speed: [f64; N] = stage!(|i| speed[i].recip());
        let target: [f64; N] = stage!(|i| volume[i] * uniform_double(row_word[i]));
        let counts = self.volumes.counts_below(&target);
        let row: [usize; N] = stage!(|i| counts[i].saturating_sub(1).min(self.rows.len() - 1));
        let places: [u32; N] = stage!(|i| self.steps.draw(self.rows[row[i]], step_word[i]));
        let [mut low, mut high, mut ceiling] = [[0.0; N]; 3];
        let mut charts = [Chart::default(); N];
        for i in 0..N {
            let (chart, step) = self.steps.at(places[i]);
            (charts[i], low[i], high[i], ceiling[i]) =
                (chart, step.range.low, step.range.high, step.ceiling);
        }
        let [mut size, mut along] = [[0.0; N]; 2];
        for i in 0..N {
            let open = Interval {
                low: SPEEDS.edge(row[i]),
                high: at_most(SPEEDS.edge(row[i] + 1), speed[i]),
            };
            let y = Interval { low: low[i], high: high[i] }.at(uniform_double(y_word[i]));
            (size[i], along[i]) = charts[i].point(y, open.at(uniform_double(p_word[i])));
        }
        let density = self.density.at_each(&size, &along);
        // A row with no steps has the ceiling 0, and is drawn only at the rate 0.
        envelope::check(Mask::of::<N>(|i| ceiling[i] > 0.0).and(live), &density, &ceiling)?;
        for i in 0..N {
            let accepted =
                (uniform_double(choice[i]) * ceiling[i] < density[i]) & (ceiling[i] > 0.0);
            attempts.size[i] = if accepted { size[i] } else { 0.0 };
            attempts.rate[i] = volume[i] * per_speed[i];
        }
        let turns: [(f64, f64); N] = stage!(|i| azimuth(turn[i]));
        for i in 0..N {
            let axis = momenta.get(i).unit(per_speed[i]);
            attempts.direction.set(i, axis.deflected(along[i] * per_speed[i], turns[i]));
        }
        Ok(())
    }

    #[inline(always)]
    fn amplitudes<const N: usize>(
        &self,
        _: Mask,
        kicks: &Attempts,
        momenta: &Vectors,
        out: &mut Amplitudes,
    ) -> Result<(), Stop> {
        let along: [f64; N] = stage!(|i| momenta.get(i).dot(kicks.direction.get(i)));
        let factors = self.density.structure_factors(kicks.size.window(0), &along);
        for i in 0..N {
            out.set(i, factors[i].sqrt().into(), 0.0);
        }
        Ok(())
    }
}
