//! What a law of collisions must provide. Whatever implements [`Law`] works in every simulation.

use super::amplitude::Amplitude;
use super::approach::Velocities;
use super::gaussian::Gaussian;
use super::kicks::{Fineness, Kick};
use super::{Amplitudes, Attempts, Factors, SPEEDS, TOP_SPEED};
use crate::Stop;
use crate::ensemble::Watch;
use crate::simd::random::Streams;
use crate::simd::{LANES, Lane, Mask, Vectors, at_width, vectorised};
use crate::table::interval::Interval;
use crate::table::octaves::Octaves;
use crate::vector::Vec3;

/// The random numbers of 64 attempts, as words or the bits of floats. They depend on no momentum,
/// so the attempts may be those of 64 trajectories, or the next 64 of one.
pub type Variates = [Lane<u32>; 12];

/// How variates are made. Laws with the same recipe can share them.
#[derive(Clone, Copy, PartialEq)]
pub enum Recipe {
    Words,
    Constant,
    Gaussian,
    Rough,
}

impl Recipe {
    /// The rows of [`Variates`] that it fills.
    #[inline(always)]
    pub fn rows(self) -> usize {
        match self {
            Self::Words | Self::Gaussian => 7,
            Self::Constant => 8,
            Self::Rough => 12,
        }
    }

    #[inline(always)]
    pub fn fill_words(streams: &mut Streams, variates: &mut Variates) {
        streams.fill::<7>(variates.first_chunk_mut().expect("there are more rows"));
    }
}

/// The variates of one attempt in each lane that is in use.
#[derive(Clone, Copy)]
pub struct Draws<'a> {
    pub variates: &'a Variates,
    pub first: usize,
}

impl<'a> Draws<'a> {
    #[inline(always)]
    pub fn words<const N: usize, const ROWS: usize>(self) -> [&'a [u32; N]; ROWS] {
        std::array::from_fn(|row| self.variates[row].window(self.first))
    }
}

/// The part of a law that draws nothing.
pub trait Rates: Send + Sync {
    /// The speed up to which its tables reach.
    fn top_speed(&self) -> f64 {
        TOP_SPEED
    }

    /// The size of its kicks, or 0 if they may be of any size.
    fn typical_kick(&self) -> f64 {
        0.0
    }

    fn factors(&self) -> Factors;

    fn recipe(&self) -> Recipe {
        Recipe::Words
    }

    /// A speed, other than the edges of `SPEEDS`, at which its rate of attempts has a peak.
    fn peak_of_bound(&self) -> Option<f64> {
        None
    }

    /// Γ(U), the total rate of collisions.
    fn total_rate(&self, speed: f64) -> f64;

    /// A grid of speeds on which cubics reproduce Γ.
    fn rate_grid(&self) -> Octaves {
        SPEEDS
    }

    /// The first rate at which the momenta ±U lose their coherence, for a law that has s(K) and G.
    fn decoherence_rates(&self, speeds: &[f64], _watch: &Watch) -> Result<Vec<f64>, Stop> {
        Ok(vec![f64::NAN; speeds.len()])
    }

    /// The mean of Γ over a spread of velocities, for a law whose rate may change sharply.
    fn mean_rate(&self, velocities: Velocities) -> f64 {
        self.total_rate(velocities.speed)
    }

    /// The rate of the collisions below a relative speed, for a law that has a full amplitude.
    fn rate_below(&self, _speed: f64, _relative: f64) -> f64 {
        0.0
    }

    /// The kicks that a tracer of this speed gets, as a quadrature.
    fn kicks(&self, speed: f64, fine: Fineness, watch: &Watch) -> Result<Vec<Kick>, Stop>;

    /// The law as an amplitude, if it is elastic and has one.
    fn amplitude(&self) -> Option<&dyn Amplitude> {
        None
    }

    /// The law as an amplitude whose square is |f|², with the cost (1 + r)ε, if it changes the
    /// level.
    fn transition(&self) -> Option<(Box<dyn Amplitude + '_>, f64)> {
        None
    }

    /// The mean over the gas of Re f(g, 0), for a law that has a full amplitude.
    fn mean_forward(&self, _speed: f64) -> f64 {
        0.0
    }

    /// The root mean square of sin δ₀ over its collisions, for an s-wave in a Bose or Fermi gas,
    /// or its peak if that lies among well-filled states.
    fn phase_in_medium(&self, _speed: f64) -> f64 {
        0.0
    }

    /// Adds the logarithm of the factor that `amplitudes` leaves out, as all momenta share it.
    fn add_shared_exponents(&self, _lanes: Mask, _kicks: &Attempts, _out: &mut Amplitudes) {}

    /// The geometric mean of the rates of two momenta, for each unit of K and of the cosine of its
    /// angle, for the kick K = `size` ẑ. For equal momenta that is K s G/2√π. Only a law that can
    /// be a model by itself is asked.
    fn gain(&self, _size: f64, _first: Vec3, _second: Vec3) -> f64 {
        f64::NAN
    }

    /// K s G/2√π, for kicks of these sizes on momenta with these parts `along` them. Only a law
    /// that has s(K) and G is asked.
    fn densities(&self, _sizes: &[f64; LANES], _along: &[f64; LANES]) -> [f64; LANES] {
        [f64::NAN; LANES]
    }

    /// The law as a Gaussian cross section in a Maxwell-Boltzmann gas, if it is one.
    fn as_gaussian(&self) -> Option<Gaussian> {
        None
    }
}

/// Kernels for the first `N` lanes. A lane's outcome must not depend on `N` or on any other lane,
/// and only the lanes in a mask may cause an error.
pub trait Law: Rates {
    /// Takes the same number of words from every stream, each time.
    #[inline(always)]
    fn variates(&self, streams: &mut Streams, variates: &mut Variates) {
        Recipe::fill_words(streams, variates);
    }

    /// The rates at which [`Self::attempt`] makes its attempts.
    fn bounds<const N: usize>(&self, momenta: &Vectors, rates: &mut Lane<f64>);

    fn attempt<const N: usize>(
        &self,
        live: Mask,
        draws: Draws,
        momenta: &Vectors,
        attempts: &mut Attempts,
    ) -> Result<(), Stop>;

    fn amplitudes<const N: usize>(
        &self,
        jumping: Mask,
        kicks: &Attempts,
        momenta: &Vectors,
        out: &mut Amplitudes,
    ) -> Result<(), Stop>;
}

/// A [`Law`] behind a pointer, compiled for each width and instruction set.
pub trait Collision: Rates {
    fn draw_variates(&self, streams: &mut Streams, variates: &mut Variates);

    fn bounds_at(&self, width: usize, momenta: &Vectors, rates: &mut Lane<f64>);

    /// No less than the rate of attempts at any of these speeds.
    fn largest_bound(&self, speeds: Interval) -> f64;

    fn attempt_at(
        &self,
        width: usize,
        live: Mask,
        draws: Draws,
        momenta: &Vectors,
        attempts: &mut Attempts,
    ) -> Result<(), Stop>;

    fn amplitudes_at(
        &self,
        width: usize,
        jumping: Mask,
        kicks: &Attempts,
        momenta: &Vectors,
        out: &mut Amplitudes,
    ) -> Result<(), Stop>;
}

impl<L: Law> Collision for L {
    fn draw_variates(&self, streams: &mut Streams, variates: &mut Variates) {
        vectorised!(self.variates(streams, variates));
    }

    fn bounds_at(&self, width: usize, momenta: &Vectors, rates: &mut Lane<f64>) {
        at_width!(width, self.bounds::<N>(momenta, rates));
    }

    fn largest_bound(&self, speeds: Interval) -> f64 {
        // The margins cover a kernel that works in single precision.
        const MARGIN: f64 = 1.0 + 1e-5;
        let (low, high) = (speeds.low / MARGIN, speeds.high * MARGIN);
        let edges = (SPEEDS.cell(low) + 1..=SPEEDS.cell(high)).map(|cell| SPEEDS.edge(cell));
        let peak = self.peak_of_bound().filter(|peak| (low..=high).contains(peak));
        let beside_peak =
            peak.into_iter().flat_map(|peak| [peak * (1.0 - 1e-6), peak * (1.0 + 1e-6)]);
        let (mut momenta, mut rates) = (Vectors::default(), Lane::default());
        let bound = |speed: f64| {
            momenta.set(0, Vec3([0.0, 0.0, speed]));
            self.bounds::<1>(&momenta, &mut rates);
            rates[0]
        };
        MARGIN
            * [low, high].into_iter().chain(edges).chain(beside_peak).map(bound).fold(0.0, f64::max)
    }

    fn attempt_at(
        &self,
        width: usize,
        live: Mask,
        draws: Draws,
        momenta: &Vectors,
        attempts: &mut Attempts,
    ) -> Result<(), Stop> {
        at_width!(width, self.attempt::<N>(live, draws, momenta, attempts))
    }

    fn amplitudes_at(
        &self,
        width: usize,
        jumping: Mask,
        kicks: &Attempts,
        momenta: &Vectors,
        out: &mut Amplitudes,
    ) -> Result<(), Stop> {
        at_width!(width, self.amplitudes::<N>(jumping, kicks, momenta, out))
    }
}
