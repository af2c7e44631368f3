//! The width and the shift that the collisions with one species give two levels, to a tolerance.
//!
//! `mismatch.rs` surveys the same collisions for forecasts, and has the equations.

use super::Channel;
use super::amplitude::{Amplitude, Medium};
use super::approach::Velocities;
use super::cross_sections::over_angles;
use super::mismatch::{Mismatch, loss, shifts};
use super::quantum::encounters::Encounters;
use crate::Stop;
use crate::ensemble::Watch;
use crate::table::adaptive::{Adaptive, Estimate, ladder, total};
use crate::table::gauss::{self, edges, polynomials};
use crate::table::interval::Interval;
use crate::table::legendre::ORDER;
use crate::table::store::Store;
use crate::vector::Vec3;
use num_complex::Complex64;

/// The width of a panel in g. Its eight nodes interpolate the density of g to 10⁻⁸.
const WIDTH: f64 = 0.5;
/// Amplitudes that differ by no more than this share are equal but for rounding.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

pub struct RefinedMismatch {
    tolerance: f64,
    /// The relative error of the amplitudes, which counts for much where they nearly cancel.
    noise: f64,
    /// For a gas other than Maxwell's: the speed w that it reaches, and the K of its table.
    reach: f64,
    sizes: Vec<f64>,
    /// For each panel in g: its nodes, with their weighted rates.
    by_speed: Store<usize, Vec<(f64, Estimate)>>,
    /// The integral over each panel in |U·n|.
    by_projection: Store<usize, Estimate>,
}

/// The amplitudes of the two levels, and their channels.
#[derive(Clone, Copy)]
struct TwoLevels<'a> {
    laws: [&'a dyn Amplitude; 2],
    channels: &'a [Channel; 2],
    watch: &'a Watch,
}

impl RefinedMismatch {
    pub fn new([tolerance, noise]: [f64; 2], reach: f64, sizes: Vec<f64>) -> Self {
        Self {
            tolerance,
            noise,
            reach,
            sizes,
            by_speed: Store::default(),
            by_projection: Store::default(),
        }
    }

    /// The rate of decay by elastic collisions and the shift, in the model's units.
    pub fn at(&self, mismatch: &Mismatch, speed: f64, watch: &Watch) -> Result<Estimate, Stop> {
        let Some(laws) = mismatch.amplitudes() else { return Ok(Estimate::default()) };
        let levels = TwoLevels { laws, channels: &mismatch.elastic, watch };
        let own = speed / levels.channels[0].speed;
        match laws[0].medium() {
            Medium::Maxwell => self.in_maxwell_gas(levels, own),
            Medium::Quantum(gas) => Ok(self.in_quantum_gas(levels, gas, own)),
            Medium::Structured => self.in_any(levels, own),
        }
    }

    /// Collisions need room in the gas, and forward scattering does not.
    fn in_quantum_gas(&self, levels: TwoLevels, gas: &Encounters, speed: f64) -> Estimate {
        let TwoLevels { laws, channels, .. } = levels;
        let own = laws.iter().flat_map(|law| law.speed_panels()).copied();
        gas.integral(speed, (own, self.tolerance), |g, [colliding, all]| {
            let amplitudes = [0, 1].map(|i| laws[i].at(&[g], &[0.0])[0] * channels[i].strength());
            self.lost(amplitudes).times(g * colliding).plus(self.shift(levels, g).times(all))
        })
    }

    /// The difference of the levels' shifts by particles at the relative speed g.
    fn shift(&self, TwoLevels { laws, channels, .. }: TwoLevels, g: f64) -> Estimate {
        let [one, other] = shifts(channels, laws, g);
        Estimate { value: [0.0, other - one], error: [0.0, self.noise * libm::hypot(one, other)] }
    }

    /// [`loss`], with the error that the amplitudes give it.
    fn lost(&self, [a, b]: [Complex64; 2]) -> Estimate {
        let size = (a.norm_sqr() + b.norm_sqr()).sqrt();
        let is_rounding = (a - b).l1_norm() <= ROUNDING * size;
        let lost = if is_rounding { Complex64::ZERO } else { loss([a, b]) };
        let phases = if a.im == 0.0 && b.im == 0.0 { 0.0 } else { a.l1_norm() * b.l1_norm() };
        let error = [size * (2.0 * lost.re).sqrt(), phases].map(|each| self.noise * each);
        Estimate { value: [lost.re, lost.im], error }
    }

    fn in_maxwell_gas(&self, levels: TwoLevels, speed: f64) -> Result<Estimate, Stop> {
        let (velocities, mut sum) = (Velocities::sharp(speed), Estimate::default());
        let window = velocities.window();
        for index in (window.low / WIDTH) as usize..=(window.high / WIDTH) as usize {
            let range = Interval { low: index as f64 * WIDTH, high: (index + 1) as f64 * WIDTH };
            for &(g, rates) in self.by_speed.get(index, || self.panel(levels, range))?.iter() {
                sum = sum.plus(rates.times(velocities.density(g) / (g * g)));
            }
        }
        Ok(sum)
    }

    /// The density of g over g² is smooth, and is interpolated between the nodes.
    fn panel(&self, levels: TwoLevels, range: Interval) -> Result<Vec<(f64, Estimate)>, Stop> {
        let TwoLevels { laws, channels, watch } = levels;
        let [first, second] = channels.each_ref().map(Channel::strength);
        let rates = |&g: &f64| {
            watch.check()?;
            let lost = over_angles(laws, g, self.tolerance, |_, [a, b]| {
                self.lost([a * first, b * second])
            })?;
            Ok(lost.times(g).plus(self.shift(levels, g)).times(g * g))
        };
        let own = laws.iter().flat_map(|law| law.speed_panels().iter().copied());
        let ends = edges(range.low, range.high, own.chain(ladder(0.0, 3e-5, WIDTH / 2.0)));
        let rule = Adaptive { tolerance: self.tolerance, cuts: 128 };
        let pieces = rule.pieces(&ends, &mut |speeds| speeds.iter().map(rates).collect())?;
        let (rule, error) = (gauss::rule(ORDER), total(&pieces).error);
        let node = |&(x, weight): &(f64, f64)| {
            (range.at(x), Estimate { value: [0.0; 2], error }.times(weight))
        };
        let mut nodes: Vec<_> = rule.0.iter().map(node).collect();
        for (g, term) in pieces.iter().flat_map(|piece| piece.terms()) {
            let orders = polynomials((g - range.low) / range.width());
            for ((_, sum), weight) in nodes.iter_mut().zip(rule.weights_for(&orders)) {
                *sum = sum.plus(Estimate::exact(term.value).times(weight));
            }
        }
        Ok(nodes)
    }

    /// The mean over |U·n| ≤ U. The amplitudes are real, so there is no shift.
    fn in_any(&self, levels: TwoLevels, speed: f64) -> Result<Estimate, Stop> {
        let (speed, rule) = (speed.max(1e-100), Adaptive { tolerance: self.tolerance, cuts: 64 });
        let over = |low: f64, high: f64| {
            let both = |p: f64| Ok(self.over_sizes(levels, p)?.plus(self.over_sizes(levels, -p)?));
            rule.pointwise(&[low, high], both)
        };
        let edge = |index: usize| (libm::exp2(index as f64 / 2.0) - 1.0) / 2.0;
        let (mut sum, mut index) = (Estimate::default(), 0);
        while edge(index + 1) < speed {
            sum = sum.plus(*self.by_projection.get(index, || over(edge(index), edge(index + 1)))?);
            index += 1;
        }
        let Estimate { value: [width, rate], error } =
            sum.plus(over(edge(index), speed)?).times(1.0 / speed);
        // A narrow ridge of a gas may hide between the points, but not from the laws' own rates.
        let known: f64 =
            levels.channels.iter().map(|each| each.rate * each.law.total_rate(speed)).sum();
        let missed = if known > 0.0 { (rate / known - 1.0).abs() } else { 0.0 };
        Ok(Estimate { value: [width, 0.0], error: [error[0].max(missed * width), 0.0] })
    }

    /// The loss of coherence and the sum of the levels' rates, by all kicks with this U·n.
    fn over_sizes(&self, levels: TwoLevels, along: f64) -> Result<Estimate, Stop> {
        levels.watch.check()?;
        let (momentum, top) = (Vec3([0.0, 0.0, along]), 2.0 * (self.reach - along));
        if top <= 0.0 {
            return Ok(Estimate::default());
        }
        // With g = ½, a sine is K.
        let own = levels.laws.iter().flat_map(|law| law.sine_panels(0.5));
        let usual = ladder(0.0, 1e-5, top).chain(ladder(-2.0 * along, 1.0, top));
        let low = (-2.0 * (self.reach + along)).max(0.0);
        let ends = edges(low, top, own.chain(usual).chain(self.sizes.iter().copied()));
        Adaptive { tolerance: self.tolerance, cuts: 1024 }.pointwise(&ends, |size| {
            let root =
                |each: &Channel| (each.rate * each.law.gain(size, momentum, momentum)).sqrt();
            let [a, b] = levels.channels.each_ref().map(root);
            Ok(Estimate::exact([loss([a.into(), b.into()]).re, a * a + b * b]))
        })
    }
}
