//! What is measured of the weights W of pairs.

use crate::carrier::phases::Phases;
use crate::estimate::curves::{BLOCK, Curves};
use crate::estimate::transforms::{Exponential, Transforms};
use crate::motion::step::LoopStep;
use crate::motion::times::Times;
use crate::simd::math::{at_most, cis, exp};
use crate::simd::random::{Key, uniform_double};
use crate::simd::{LANES, Lane, Mask, at_width, stage};
use crate::{Stop, filled};
use num_complex::Complex64;

pub enum Readout<'a> {
    /// W at each output time, or its echo.
    Curves(&'a mut Curves, Option<&'a mut Echo>),
    Line(&'a mut Line),
}

/// Swapping the two branches at t/2 conjugates all that follows. So the echo at t has the modulus
/// of W(t) and the phase 2φ(t/2) - φ(t), and one path serves all times.
pub struct Echo {
    /// For each output, that at half its time.
    halves: Vec<u32>,
    /// φ, shaped (lane, output).
    phases: Vec<f64>,
}

impl Echo {
    pub fn new(halves: &[u32]) -> Result<Self, Stop> {
        let halves = [halves, &[0; BLOCK]].concat();
        Ok(Self { phases: filled(0.0, LANES * halves.len())?, halves })
    }

    /// Takes a lane's phases from the output `first` on, and leaves those of the echo.
    #[inline(always)]
    pub fn refocus(&mut self, lane: usize, first: usize, phases: &mut [f64]) {
        let own = &mut self.phases[lane * self.halves.len()..];
        own[first..][..phases.len()].copy_from_slice(phases);
        for (phase, &half) in phases.iter_mut().zip(&self.halves[first..]) {
            *phase = 2.0 * own[half as usize] - *phase;
        }
    }
}

/// Below this modulus a path may be dropped, and those that stay weigh more (Russian roulette).
const FAINT: f64 = 0.02;

/// The transform of W up to the last output time, and W at each output time.
pub struct Line {
    transforms: Transforms,
    times: Vec<f64>,
    /// Shaped (row, output).
    signals: Vec<Complex64>,
    /// The chance that a lane's path has been kept, and the uniform number that decides it.
    chances: Lane<f64>,
    roulette: Lane<f64>,
    pub dropped: Mask,
}

impl Line {
    pub fn new(rows: usize, detunings: &[f64], times: &Times) -> Result<Self, Stop> {
        let (chances, roulette, dropped) = Default::default();
        let (transforms, signals) =
            (Transforms::new(rows, detunings)?, filled(Complex64::ZERO, rows * times.count())?);
        let times = (0..times.count()).map(|output| times.at(output)).collect();
        Ok(Self { transforms, times, signals, chances, roulette, dropped })
    }

    #[inline(always)]
    pub fn launch(&mut self, lane: usize, key: Key) {
        self.transforms.launch(lane);
        let word = key.child(Key::ROULETTE).0 as u32;
        (self.chances[lane], self.roulette[lane]) = (1.0, uniform_double(word));
    }

    /// Adds the flights, in which the moduli grow at the rates `slopes`.
    #[inline(never)]
    pub fn add(&mut self, width: usize, step: &LoopStep, weights: PairWeights) {
        at_width!(width, self.add_lanes::<N>(step, weights));
    }

    #[inline(always)]
    fn add_lanes<const N: usize>(&mut self, step: &LoopStep, weights: PairWeights) {
        let PairWeights { rows, moduli, slopes, phases } = weights;
        for i in 0..N {
            self.chances[i] = at_most(moduli[i] * (1.0 / FAINT), self.chances[i]);
        }
        self.dropped = Mask::of::<N>(|i| self.chances[i] < self.roulette[i]).and(step.live);
        let turn: [Complex64; N] =
            stage!(|i| cis(phases.whole(i, phases.kicked[i], step.start[i])));
        let first: [Complex64; N] = stage!(|i| turn[i] * (moduli[i] / self.chances[i]));
        let turn: [Complex64; N] = stage!(|i| cis(phases.rate(i) * step.duration[i]));
        let growth: [f64; N] = stage!(|i| exp(slopes[i] * step.duration[i]));
        for i in Mask(step.live.0 & !self.dropped.0).map(|i| i % N) {
            let (first, slope) = (first[i], Complex64::new(slopes[i], phases.rate(i)));
            let (last, duration) = (first * turn[i] * growth[i], step.duration[i]);
            let end = step.start[i] + duration;
            self.transforms.add(i, rows[i], Exponential { first, last, slope, duration, end });
            for output in step.outputs(i) {
                let exponent = slope * (self.times[output] - step.start[i]);
                self.signals[rows[i] * self.times.len() + output] +=
                    first * cis(exponent.im) * exp(exponent.re);
            }
        }
    }

    /// Writes a row's signals and then its transforms, each with its real and imaginary part.
    pub fn write(&self, row: usize, out: &mut [f64]) {
        let (signals, transforms) = out.split_at_mut(2 * self.times.len());
        let own = self.signals[row * self.times.len()..].iter().flat_map(|sum| [sum.re, sum.im]);
        signals.iter_mut().zip(own).for_each(|(out, sum)| *out = sum);
        self.transforms.write(row, transforms);
    }
}

/// The weight of each lane at the start of its flight.
#[derive(Clone, Copy)]
pub struct PairWeights<'a> {
    pub rows: &'a Lane<usize>,
    pub moduli: &'a Lane<f64>,
    pub slopes: &'a Lane<f64>,
    pub phases: &'a Phases,
}
