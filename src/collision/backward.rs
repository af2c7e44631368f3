//! Isotropic and backward scattering in a Maxwell-Boltzmann gas, as swarm tables give them.
//!
//! A backward collision reverses the relative velocity, as when an ion takes an electron from an
//! atom of its parent gas. So K = 2(W - U). Only a single momentum can have had such a kick from a
//! given gas particle, which is why the law has no amplitude.

use super::approach::{self, Approaches, GAS_REACH, Velocities};
use super::full::Full;
use super::full::tabulated::TabulatedAmplitude;
use super::kicks::{Fineness, Kick, approach_cosines};
use super::{Amplitudes, Attempts, Draws, FLUX, Factors, Law, Rates, Variates, azimuth};
use crate::Stop;
use crate::ensemble::Watch;
use crate::simd::math::at_most;
use crate::simd::random::{Streams, uniform_double};
use crate::simd::{Lane, Mask, Vectors, stage};
use crate::table::axis::Axis;
use crate::table::envelope::USUAL_WASTE;
use crate::table::gauss::{self, divided, edges};
use crate::table::interval::Interval;
use crate::table::legendre::ORDER;
use crate::table::maxima::Maxima;
use crate::vector::Vec3;
use num_complex::Complex64;

/// The two cross sections over 4πσ, against g. Below the table and beyond it they stay as they end.
struct CrossSections {
    speeds: Axis,
    /// The root of the isotropic one, plus i times that of the backward one.
    roots: Vec<Complex64>,
}

impl CrossSections {
    #[inline(always)]
    fn at<const N: usize>(&self, speeds: &[f64; N]) -> ([f64; N], [f64; N]) {
        let roots = self.speeds.interpolate(&self.roots, speeds);
        (stage!(|i| roots[i].re * roots[i].re), stage!(|i| roots[i].im * roots[i].im))
    }

    fn backward(&self, speed: f64) -> f64 {
        self.at(&[speed]).1[0]
    }

    fn total(&self, speed: f64) -> f64 {
        let ([isotropic], [backward]) = self.at(&[speed]);
        isotropic + backward
    }

    /// The edges of pieces of a range, on which the table is one cubic and a Gaussian is resolved.
    fn breaks(&self, Interval { low, high }: Interval, even: usize) -> Vec<f64> {
        let nodes = &self.speeds.nodes;
        let [first, last] = [low, high].map(|end| nodes.partition_point(|&node| node < end));
        edges(
            low,
            high,
            divided(&[low, high], even).into_iter().chain(nodes[first..last].iter().copied()),
        )
    }
}

pub struct Backward {
    table: CrossSections,
    /// The isotropic part alone, for quadratures.
    isotropic: Full<TabulatedAmplitude>,
    approaches: Approaches,
}

impl Backward {
    /// From the roots of the isotropic and the backward cross section, as one complex number.
    pub fn new(
        mass_ratio: f64,
        speeds: Vec<f64>,
        roots: Vec<Complex64>,
        watch: &Watch,
    ) -> Result<Self, Stop> {
        let table = CrossSections { speeds: Axis::new(speeds.clone()), roots };
        let (top_speed, sines) =
            (table.speeds.last() + GAS_REACH, Axis::new(divided(&[0.0, 1.0], 3)));
        let values = table.roots.iter().flat_map(|root| [root.re.into(); 4]).collect();
        let amplitude = TabulatedAmplitude { speeds: Axis::new(speeds), sines, values };
        let isotropic = Full::new(mass_ratio, amplitude, top_speed, watch)?;
        // The flux rises by less than the margin between these samples. Below the table it is less.
        let flux = |g: f64| g * table.total(g);
        let peak = |two: &[f64]| 1.03 * divided(two, 16).into_iter().map(flux).fold(0.0, f64::max);
        let peaks: Vec<_> = table.speeds.nodes.windows(2).map(peak).collect();
        let (peaks, place) = (Maxima::new(&peaks, peaks.len()), |g| table.speeds.interval(g));
        let largest = |Interval { low, high }| {
            peaks.over(0..=0, place(low)..=place(high)).max(1.03 * flux(high))
        };
        let approaches = Approaches::new(top_speed, USUAL_WASTE, largest, flux);
        Ok(Self { table, isotropic, approaches })
    }
}

impl Rates for Backward {
    fn factors(&self) -> Factors {
        Factors::One
    }

    fn top_speed(&self) -> f64 {
        self.approaches.top_speed
    }

    fn total_rate(&self, speed: f64) -> f64 {
        self.rate_below(speed, f64::INFINITY)
    }

    fn rate_below(&self, speed: f64, relative: f64) -> f64 {
        let Interval { low, high } = Velocities::sharp(speed).window();
        let edges = self.table.breaks(Interval { low, high: relative.clamp(low, high) }, 40);
        approach::gas_mean(speed, &edges, |g| g * self.table.total(g))
    }

    fn kicks(&self, speed: f64, fine: Fineness, watch: &Watch) -> Result<Vec<Kick>, Stop> {
        let (window, mut kicks) =
            (Velocities::sharp(speed).window(), self.isotropic.kicks(speed, fine, watch)?);
        // What a kick does is smooth in g, so the table enters through its moments on each panel.
        let rule = gauss::rule(ORDER);
        for ends in divided(&[window.low, window.high], 12 * fine.sizes).windows(2) {
            let (panel, mut moments) = (Interval { low: ends[0], high: ends[1] }, [0.0; ORDER]);
            for (g, weight) in rule.on(&self.table.breaks(panel, 1)) {
                let (mass, orders) = (
                    weight * g.powi(3) * self.table.backward(g),
                    gauss::polynomials((g - panel.low) / panel.width()),
                );
                (0..ORDER).for_each(|k| moments[k] += mass * orders[k]);
            }
            for ((g, _), flux) in rule.on(ends).into_iter().zip(rule.weights_for(&moments)) {
                let kick = |(cosine, density): (f64, f64)| {
                    Kick::elastic(flux * density, 2.0 * g, cosine, speed)
                };
                kicks.extend(approach_cosines(g, speed, fine).into_iter().map(kick));
            }
        }
        Ok(kicks)
    }

    /// The two momenta must be equal. The backward kick K comes from the one particle W = U + K/2.
    fn gain(&self, size: f64, first: Vec3, second: Vec3) -> f64 {
        let met = first + Vec3([0.0, 0.0, size / 2.0]);
        let backward =
            FLUX * size.powi(3) / 4.0 * self.table.backward(size / 2.0) * libm::exp(-met.dot(met));
        self.isotropic.gain(size, first, second) + backward
    }
}

impl Law for Backward {
    #[inline(always)]
    fn variates(&self, streams: &mut Streams, variates: &mut Variates) {
        streams.fill::<6>(variates.first_chunk_mut().expect("there are more rows"));
    }

    #[inline(always)]
    fn bounds<const N: usize>(&self, momenta: &Vectors, rates: &mut Lane<f64>) {
        self.approaches.bounds::<N>(momenta, rates);
    }

    #[inline(always)]
    fn attempt<const N: usize>(
        &self,
        live: Mask,
        draws: Draws,
        momenta: &Vectors,
        attempts: &mut Attempts,
    ) -> Result<(), Stop> {
        let [step_word, excess_word, choice, deflection, polar, turns] = draws.words::<N, 6>();
        let drawn = self.approaches.draw(live, [step_word, excess_word], momenta, attempts)?;
        let (relative, (isotropic, backward)) = (drawn.relative, self.table.at(&drawn.relative));
        let test =
            drawn.test(live, &stage!(|i| relative[i] * (isotropic[i] + backward[i])), choice)?;
        let passed = Mask::of::<N>(|i| test[i] < 1.0).and(live);
        Stop::if_any_above(passed, &relative, self.table.speeds.last())?;
        // sin²(θ/2) is uniform in the isotropic share of the collisions, and 1 in the rest.
        let sine: [f64; N] = stage!(|i| {
            at_most(
                uniform_double(deflection[i]) * (isotropic[i] + backward[i]) / isotropic[i],
                1.0,
            )
            .sqrt()
        });
        drawn.directions([polar, turns], momenta, &mut attempts.gas);
        let turn: [(f64, f64); N] = stage!(|i| azimuth(turns[i] >> 16));
        for i in 0..N {
            attempts.direction.set(i, attempts.gas.get(i).deflected(sine[i], turn[i]));
            attempts.size[i] = if test[i] < 1.0 { 2.0 * relative[i] * sine[i] } else { 0.0 };
        }
        Ok(())
    }

    /// Branches have one momentum and scatter alike, so any common factor serves.
    #[inline(always)]
    fn amplitudes<const N: usize>(
        &self,
        _: Mask,
        _: &Attempts,
        _: &Vectors,
        out: &mut Amplitudes,
    ) -> Result<(), Stop> {
        (0..N).for_each(|i| out.set(i, Complex64::ONE, 0.0));
        Ok(())
    }
}
