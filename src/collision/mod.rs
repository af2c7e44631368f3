//! One collision: its rate, a drawn kick, and its amplitude. One file for each model.
//!
//! Kicks K arrive at the rate w(K|U) d³K = s(K) G(K, U·n) d³K / (4π^{3/2} K), where n is the unit
//! vector along K, s the cross section over its reference value, and G the gas's structure factor.

pub mod born;
pub mod constant;
mod flux;
pub mod full;
pub mod gaussian;

use crate::Stop;
use crate::ensemble::Watch;
use crate::simd::math::cis;
use crate::simd::random::{Streams, uniform_double};
use crate::simd::{Lane, Mask, Vectors};
use crate::table::octaves::{Cubics, Octaves};
use crate::vector::Vec3;
use num_complex::Complex64;
use std::sync::OnceLock;

/// The speeds on which rates are tabulated.
pub const SPEEDS: Octaves = Octaves { offset: 0.0625, bits: 5 };
/// Ten times the largest speed that a user can give.
pub const TOP_SPEED: f64 = 1e6;

/// 1/2√π
const FLUX: f64 = std::f64::consts::FRAC_2_SQRT_PI / 4.0;

/// A momentum transfer K = size × direction. The size may be negative.
#[derive(Clone, Copy)]
pub struct Kick {
    pub direction: Vec3,
    pub size: f64,
    /// The velocity of the gas particle, for models whose amplitude depends on it.
    pub gas: Vec3,
}

/// An attempted collision in each lane. Attempts arrive at `rate`, which may exceed the true one:
/// the surplus are null collisions, of size 0.
#[derive(Clone, Default)]
pub struct Attempts {
    /// In double precision for its range: a table may be in any units.
    pub rate: Lane<f64>,
    pub direction: Vectors,
    pub size: Lane<f64>,
    pub gas: Vectors,
}

impl Attempts {
    #[inline(always)]
    pub fn kick(&self, lane: usize) -> Kick {
        Kick { direction: self.direction.get(lane), size: self.size[lane], gas: self.gas.get(lane) }
    }
}

/// What a kick multiplies a momentum eigenstate by, up to a factor common to all of them:
/// `factor` × exp(`exponent`). The exponent is kept apart because the product underflows.
#[derive(Clone, Copy, Default)]
pub struct Amplitude {
    pub factor: Complex64,
    pub exponent: f64,
}

impl Amplitude {
    /// √G in a Maxwell-Boltzmann gas, where G = exp[-(K/2 + U·n)²].
    #[inline(always)]
    pub fn maxwell(kick: &Kick, momentum: Vec3) -> Self {
        let gas_speed = kick.size / 2.0 + momentum.dot(kick.direction);
        Self { factor: Complex64::ONE, exponent: -gas_speed * gas_speed / 2.0 }
    }
}

/// [`Collision::gain`] for s(K) = 1 in a Maxwell-Boltzmann gas.
fn maxwell_gain(size: f64, first: Vec3, second: Vec3) -> f64 {
    let kick = Kick { direction: Vec3([0.0, 0.0, 1.0]), size, gas: Vec3::default() };
    let exponent = |momentum| Amplitude::maxwell(&kick, momentum).exponent;
    FLUX * size * (exponent(first) + exponent(second)).exp()
}

/// Sine and cosine of a uniform angle, in double precision.
#[inline(always)]
fn azimuth(word: u32) -> (f64, f64) {
    let turn = cis(std::f64::consts::TAU * uniform_double(word));
    (turn.im, turn.re)
}

/// A gas and a scatterer. Whatever implements this works in every simulation.
pub trait Collision: Send + Sync {
    /// The speed up to which its tables reach.
    fn top_speed(&self) -> f64 {
        TOP_SPEED
    }

    /// The size of its kicks, or 0 if they may be of any size.
    fn typical_kick(&self) -> f64 {
        0.0
    }

    /// Γ(U), the total rate of collisions.
    fn total_rate(&self, speed: f64) -> f64;

    /// The geometric mean of the rates of two momenta, for each unit of K and of the cosine of its
    /// angle, for the kick K = `size` ẑ. For equal momenta that is K s G/2√π.
    fn gain(&self, size: f64, first: Vec3, second: Vec3) -> f64;

    /// Draws an attempt for each live lane. The words that a lane takes from its stream must not
    /// depend on any other lane.
    fn attempt(
        &self,
        live: Mask,
        momenta: &Vectors,
        streams: &mut Streams,
        attempts: &mut Attempts,
    ) -> Result<(), Stop>;

    fn amplitude(&self, kick: &Kick, momentum: Vec3) -> Result<Amplitude, Stop>;

    /// The model's rates by direction, if it has them.
    fn directional(&self) -> Option<&dyn Directional> {
        None
    }
}

/// A cross section s(K) in a Maxwell-Boltzmann gas, seen one direction n at a time. Kicks along n
/// and -n count together, and depend on the momentum through `along` = U·n alone.
pub trait Directional {
    /// The inverse of the |U·n| beyond which the rate dies off; 0 if it never does.
    fn narrowness(&self) -> f32;

    /// γ(U·n), whose mean over the sphere is Γ(U).
    fn rates_along(&self, live: Mask, along: &Lane<f32>, rates: &mut Lane<f32>);

    /// Draws the signed size of a kick along n.
    fn sizes_along(
        &self,
        live: Mask,
        along: &Lane<f64>,
        streams: &mut Streams,
        sizes: &mut Lane<f64>,
    ) -> Result<(), Stop>;
}

/// μ = m/(m + M)
fn recoil(mass_ratio: f64) -> f64 {
    mass_ratio / (1.0 + mass_ratio)
}

/// A tracer and what it collides with.
pub struct Model {
    pub collision: Box<dyn Collision>,
    /// A kick sends U to U + μK.
    pub recoil: f64,
    rates: OnceLock<Cubics>,
}

impl Model {
    pub fn new(mass_ratio: f64, collision: impl Collision + 'static) -> Self {
        Self { collision: Box::new(collision), recoil: recoil(mass_ratio), rates: OnceLock::new() }
    }

    /// Builds the table of [`Self::rates`], once.
    pub fn tabulate_rates(&self, watch: &Watch) -> Result<(), Stop> {
        if self.rates.get().is_none() {
            let rate = |speed| watch.check().map(|()| self.collision.total_rate(speed));
            _ = self.rates.set(Cubics::new(SPEEDS, self.collision.top_speed(), rate)?);
        }
        Ok(())
    }

    /// Γ against the speed, for use inside a trajectory.
    #[inline(always)]
    pub fn rates(&self) -> &Cubics {
        self.rates.get().expect("a run that needs the rates tabulates them first")
    }
}
