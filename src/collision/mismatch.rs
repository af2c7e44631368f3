//! What the collisions with one species do to the coherence between two levels, by quadrature.
//!
//! Elastic collisions with the amplitudes a and b come at the rate (|a|² + |b|²)/2, and each
//! multiplies the coherence by the factor 2b a*/(|a|² + |b|²). Transitions out of either level end
//! it at half their rate, and the difference of the levels' shifts turns it.

use super::Channel;
use super::amplitude::{Amplitude, Medium, sines_for, speeds_for};
use super::approach::Velocities;
use super::kicks::Fineness;
use super::quantum::encounters::Encounters;
use crate::Stop;
use crate::ensemble::Watch;
use crate::table::gauss::{self, polynomials};
use crate::table::interval::Interval;
use crate::table::legendre::ORDER;
use crate::table::store::Store;
use num_complex::Complex64;
use std::sync::Arc;

/// Collisions are sorted into this many octaves of |1 - factor|, from 2 down.
pub const OCTAVES: usize = 40;
/// The width of a panel in g, over that of the distribution of g.
const WIDTH: f64 = 0.25;
const NODES: usize = 3;

/// The rate of collisions with these amplitudes less their gain, in a form that does not cancel.
pub fn loss([a, b]: [Complex64; 2]) -> Complex64 {
    Complex64::new((a - b).norm_sqr() / 2.0, -(b * a.conj()).im)
}

/// The shift of each of two levels by the gas particles at one relative speed.
pub fn shifts(channels: &[Channel; 2], laws: [&dyn Amplitude; 2], relative: f64) -> [f64; 2] {
    [0, 1].map(|i| channels[i].shift_by(laws[i].forward(relative)))
}

/// Rates, which add.
#[derive(Clone)]
pub struct Dephasing {
    /// The rate of decay by elastic collisions, plus i times the whole shift.
    pub elastic: Complex64,
    /// The rate of decay by transitions.
    pub quenching: f64,
    /// For each octave: the rate of its collisions, and that times 1 - |factor| and |1 - factor|.
    pub collisions: [[f64; 3]; OCTAVES],
}

impl Dephasing {
    const NONE: Self =
        Self { elastic: Complex64::ZERO, quenching: 0.0, collisions: [[0.0; 3]; OCTAVES] };

    /// Adds collisions at `weight` times their rate.
    fn collide(&mut self, [a, b]: [Complex64; 2], weight: f64) {
        let squares = [a.norm_sqr(), b.norm_sqr()];
        let loss = loss([a, b]);
        let (rate, lost) = ((squares[0] + squares[1]) / 2.0, loss.l1_norm());
        if lost > 0.0 {
            let change = (loss / rate).norm_sqr().sqrt();
            let dimmed = (squares[0].sqrt() - squares[1].sqrt()).powi(2) / 2.0;
            let octave = (1 - libm::frexp(change).1).clamp(0, OCTAVES as i32 - 1) as usize;
            for (sum, term) in self.collisions[octave].iter_mut().zip([rate, dimmed, rate * change])
            {
                *sum += weight * term;
            }
            self.elastic += loss * weight;
        }
    }

    fn add(&mut self, other: &Self, weight: f64) {
        self.elastic += other.elastic * weight;
        let sums = self.collisions.as_flattened_mut().iter_mut();
        sums.zip(other.collisions.as_flattened()).for_each(|(sum, term)| *sum += weight * term);
    }
}

pub struct Mismatch {
    /// The elastic channels of the first and the second level.
    pub elastic: [Channel; 2],
    transitions: Vec<Channel>,
    /// Relative speeds with their weighted rates, for each power of 2 of a panel's width and place.
    panels: Store<(i32, usize), Vec<(f64, Dephasing)>>,
}

impl Mismatch {
    /// All channels must be of one species.
    pub fn new(elastic: [Channel; 2], transitions: Vec<Channel>) -> Self {
        Self { elastic, transitions, panels: Store::default() }
    }

    /// The amplitudes of the two levels, unless they scatter alike.
    pub fn amplitudes(&self) -> Option<[&dyn Amplitude; 2]> {
        let [first, second] = &self.elastic;
        let is_alike = Arc::ptr_eq(&first.law, &second.law)
            && (first.rate, first.length) == (second.rate, second.length);
        if is_alike { None } else { Some([first.law.amplitude()?, second.law.amplitude()?]) }
    }

    /// The rate of decay by transitions.
    pub fn quenching(&self, velocities: Velocities) -> f64 {
        let own = velocities.over(self.elastic[0].speed);
        let leaving = |channel: &Channel| channel.rate * channel.law.mean_rate(own);
        self.transitions.iter().map(leaving).sum::<f64>() / 2.0
    }

    /// A rough mean over these velocities, in the model's units. `broadening.rs` refines it.
    pub fn at(&self, velocities: Velocities, watch: &Watch) -> Result<Dephasing, Stop> {
        let mut sum = Dephasing { quenching: self.quenching(velocities), ..Dephasing::NONE };
        let own = velocities.over(self.elastic[0].speed);
        let Some([a, b]) = self.amplitudes() else { return Ok(sum) };
        match a.medium() {
            Medium::Maxwell => self.add_by_relative_speed([a, b], own, &mut sum, watch)?,
            Medium::Quantum(gas) => self.add_by_encounter([a, b], gas, own, &mut sum),
            Medium::Structured => self.add_by_kick([a, b], own.speed, &mut sum, watch)?,
        }
        Ok(sum)
    }

    /// The amplitudes of both levels at each point, in the model's units.
    fn both(
        &self,
        laws: [&dyn Amplitude; 2],
        speeds: &[f64],
        sines: &[f64],
    ) -> Vec<[Complex64; 2]> {
        let [first, second] = laws.map(|law| law.at(speeds, sines));
        let [a, b] = self.elastic.each_ref().map(Channel::strength);
        first.into_iter().zip(second).map(|(first, second)| [first * a, second * b]).collect()
    }

    fn add_by_relative_speed(
        &self,
        laws: [&dyn Amplitude; 2],
        velocities: Velocities,
        sum: &mut Dephasing,
        watch: &Watch,
    ) -> Result<(), Stop> {
        let (power, window) = (libm::frexp(velocities.width()).1 - 1, velocities.window());
        let width = libm::ldexp(WIDTH, power);
        for index in (window.low / width) as usize..=(window.high / width) as usize {
            let range = Interval { low: index as f64 * width, high: (index + 1) as f64 * width };
            let panel = self.panels.get((power, index), || self.panel(laws, range, watch))?;
            for (relative, rates) in panel.iter() {
                sum.add(rates, velocities.density(*relative) / (relative * relative));
            }
        }
        Ok(())
    }

    /// The density of g over g² is smooth, and is interpolated between a few nodes.
    fn panel(
        &self,
        laws: [&dyn Amplitude; 2],
        range: Interval,
        watch: &Watch,
    ) -> Result<Vec<(f64, Dephasing)>, Stop> {
        let rule = gauss::rule(NODES);
        let mut nodes: Vec<_> =
            rule.0.iter().map(|(x, _)| (range.at(*x), Dephasing::NONE)).collect();
        for (relative, by_speed) in speeds_for(&laws, range) {
            watch.check()?;
            let ((sines, by_sine), mut rates) = (sines_for(&laws, relative, &[]), Dephasing::NONE);
            let amplitudes = self.both(laws, &vec![relative; sines.len()], &sines);
            for (amplitudes, weight) in amplitudes.into_iter().zip(by_sine) {
                rates.collide(amplitudes, relative * weight);
            }
            rates.elastic.im += self.shift(laws, relative);
            let orders: [f64; ORDER] = polynomials((relative - range.low) / range.width());
            for ((_, sum), weight) in nodes.iter_mut().zip(rule.weights_for(&orders)) {
                sum.add(&rates, weight * by_speed * relative * relative);
            }
        }
        Ok(nodes)
    }

    /// The difference of the levels' shifts by particles at one relative speed.
    fn shift(&self, laws: [&dyn Amplitude; 2], relative: f64) -> f64 {
        let [first, second] = shifts(&self.elastic, laws, relative);
        second - first
    }

    fn add_by_encounter(
        &self,
        laws: [&dyn Amplitude; 2],
        gas: &Encounters,
        velocities: Velocities,
        sum: &mut Dephasing,
    ) {
        for (speed, chance) in velocities.speeds() {
            let own = laws.iter().flat_map(|law| law.speed_panels()).copied();
            let (speeds, weights): (Vec<_>, Vec<_>) =
                gauss::rule(ORDER).on(&gas.panels(speed, own)).into_iter().unzip();
            let amplitudes = self.both(laws, &speeds, &vec![0.0; speeds.len()]);
            for ((g, weight), amplitudes) in speeds.into_iter().zip(weights).zip(amplitudes) {
                let [colliding, all] = gas.densities(g, speed).map(|each| each * chance * weight);
                sum.collide(amplitudes, g * colliding);
                sum.elastic.im += all * self.shift(laws, g);
            }
        }
    }

    /// Each level's own kicks supply the share of the collisions that its amplitude has.
    fn add_by_kick(
        &self,
        laws: [&dyn Amplitude; 2],
        speed: f64,
        sum: &mut Dephasing,
        watch: &Watch,
    ) -> Result<(), Stop> {
        for channel in &self.elastic {
            let kicks = channel.law.kicks(speed, Fineness::SURVEY, watch)?;
            let halves: Vec<_> = kicks.iter().map(|kick| kick.square.sqrt() / 2.0).collect();
            for (kick, [a, b]) in
                kicks.iter().zip(self.both(laws, &halves, &vec![1.0; halves.len()]))
            {
                let both = (a.norm_sqr() + b.norm_sqr()).max(f64::MIN_POSITIVE);
                sum.collide([a, b], channel.rate * kick.rate.max(0.0) / both);
            }
        }
        Ok(())
    }
}
