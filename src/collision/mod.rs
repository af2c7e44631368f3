//! One collision: its rate, a drawn kick, its amplitude, and a quadrature of all kicks.
//! One file for each law.
//!
//! Kicks K arrive at the rate w(K|U) d³K = s(K) G(K, U·n) d³K / (4π^{3/2} K), where n is the unit
//! vector along K, s the cross section over its reference value, and G the gas's structure factor.

pub mod amplitude;
pub mod approach;
pub mod backward;
pub mod born;
pub mod broadening;
mod channel;
mod choice;
pub mod constant;
pub mod cross_sections;
mod deflections;
pub mod flux;
pub mod full;
pub mod gain;
pub mod gaussian;
pub mod inelastic;
pub mod kicks;
mod law;
pub mod mismatch;
mod model;
mod packing;
pub mod quantum;
pub mod rough;
mod tiles;
pub mod trap_loss;

pub use channel::Channel;
pub use law::{Collision, Draws, Law, Rates, Recipe, Variates};
pub use model::{LevelRates, Model, Tracers};

use crate::simd::math::exp;
use crate::simd::random::angle;
use crate::simd::{LANES, Lane, Mask, Vectors, stage, vectorised};
use crate::table::octaves::Octaves;
use crate::vector::Vec3;
use approach::GAS_REACH;
use num_complex::Complex64;

/// The speeds on which rates are tabulated.
pub const SPEEDS: Octaves = Octaves { offset: 0.0625, bits: 5 };
/// Ten times the largest speed that a user can give.
pub const TOP_SPEED: f64 = 1e6;

/// 1/2√π
const FLUX: f64 = std::f64::consts::FRAC_2_SQRT_PI / 4.0;

/// An attempted collision in each lane, with the momentum transfer K = size × direction. Attempts
/// arrive at `rate`, which may exceed the true one: the surplus are null collisions, of size 0.
#[derive(Clone, Default)]
pub struct Attempts {
    /// In double precision for its range: a table may be in any units.
    pub rate: Lane<f64>,
    pub direction: Vectors,
    /// It may be negative.
    pub size: Lane<f64>,
    /// The velocity of the gas particle, for laws whose amplitude depends on it.
    pub gas: Vectors,
    pub channel: Lane<u32>,
    /// The change of U for each unit of K.
    pub kick_scale: Lane<f64>,
    /// The level that the channel reaches less the one that it leaves, wrapping round.
    pub rise: Lane<u32>,
    scratch: Option<Box<packing::Scratch>>,
}

impl Attempts {
    /// The change of U.
    #[inline(always)]
    pub fn step(&self, lane: usize) -> Vec3 {
        self.direction.get(lane) * (self.kick_scale[lane] * self.size[lane])
    }

    #[inline(always)]
    fn copy_kick(&mut self, lane: usize, from: &Self, source: usize) {
        self.size[lane] = from.size[source];
        self.direction.set(lane, from.direction.get(source));
        self.gas.set(lane, from.gas.get(source));
    }
}

/// What a kick multiplies a momentum eigenstate by, up to a factor common to all of them: a factor
/// times exp(`exponent`). The exponent is kept apart because the product underflows.
#[derive(Clone, Default)]
pub struct Amplitudes {
    pub real: Lane<f64>,
    pub imaginary: Lane<f64>,
    pub exponent: Lane<f64>,
    scratch: Option<Box<packing::Scratch>>,
}

impl Amplitudes {
    #[inline(always)]
    pub fn factor(&self, lane: usize) -> Complex64 {
        Complex64::new(self.real[lane], self.imaginary[lane])
    }

    #[inline(always)]
    fn set(&mut self, lane: usize, factor: Complex64, exponent: f64) {
        (self.real[lane], self.imaginary[lane], self.exponent[lane]) =
            (factor.re, factor.im, exponent);
    }

    /// The lanes for which a Maxwell-Boltzmann gas has the particle that the kick needs. In the
    /// others it does not matter what f is.
    #[inline(always)]
    fn felt<const N: usize>(&self) -> Mask {
        Mask::of::<N>(|i| self.exponent[i] > -GAS_REACH * GAS_REACH / 2.0)
    }

    /// √G in a Maxwell-Boltzmann gas.
    #[inline(always)]
    fn set_maxwell<const N: usize>(&mut self, kicks: &Attempts, momenta: &Vectors) {
        for lane in 0..N {
            let along = momenta.get(lane).dot(kicks.direction.get(lane));
            self.set(lane, Complex64::ONE, maxwell_exponent(kicks.size[lane], along));
        }
    }
}

/// What the factors of a law's amplitudes may be.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Factors {
    One,
    Positive,
    Complex,
}

/// ln √G in a Maxwell-Boltzmann gas, where G = exp[-(K/2 + U·n)²].
#[inline(always)]
fn maxwell_exponent(size: f64, along: f64) -> f64 {
    let gas_speed = size / 2.0 + along;
    -gas_speed * gas_speed / 2.0
}

/// [`Rates::gain`] for s(K) = 1 in a Maxwell-Boltzmann gas.
fn maxwell_gain(size: f64, first: Vec3, second: Vec3) -> f64 {
    FLUX * size * (maxwell_exponent(size, first.0[2]) + maxwell_exponent(size, second.0[2])).exp()
}

/// [`maxwell_gain`] for one momentum, with the part `along` the kick.
fn maxwell_density(size: f64, along: f64) -> f64 {
    FLUX * size * (2.0 * maxwell_exponent(size, along)).exp()
}

/// [`Rates::densities`] for s(K) = exp(-aK²/4) in a Maxwell-Boltzmann gas.
fn gaussian_densities(a: f64, sizes: &[f64; LANES], along: &[f64; LANES]) -> [f64; LANES] {
    const N: usize = LANES;
    vectorised!(stage!(|i| {
        let exponent = 2.0 * maxwell_exponent(sizes[i], along[i]) - a * sizes[i] * sizes[i] / 4.0;
        FLUX * sizes[i] * exp(exponent)
    }))
}

/// Sine and cosine of [`angle`], whose squares add up to 1 in double precision.
#[inline(always)]
fn azimuth(word: u32) -> (f64, f64) {
    let (sine, cosine) = angle(word);
    let [sine, cosine, _] = Vec3([sine, cosine, 0.0]).double_unit().0;
    (sine, cosine)
}

/// μ = m/(m + M)
pub fn mass_share(mass_ratio: f64) -> f64 {
    mass_ratio / (1.0 + mass_ratio)
}

/// 1 - μ = M/(m + M). In the gas's own units, a kick K takes this times K from the particle's
/// velocity.
pub fn rebound(mass_ratio: f64) -> f64 {
    1.0 / (1.0 + mass_ratio)
}
