//! What the tracer does between two attempts.
//!
//! A motion that changes the speed changes the rate of attempts too. It waits at a ceiling that
//! bounds that rate all the way, moves the tracer in closed form, and keeps the attempt with the
//! probability rate/ceiling. So there is no time step.

mod force;
pub mod linear;
pub mod orbit;
pub mod step;
pub mod times;

pub use force::{Ceilings, Force};
pub use linear::Linear;

use crate::Stop;
use crate::simd::math::at_least;
use crate::simd::random::{Streams, angle, exponentials, uniform};
use crate::simd::{LANES, Lane, vectorised};
use crate::table::envelope;
use crate::vector::Vec3;
use step::LoopStep;

/// `Free` and `Forced` are for a uniform gas, and follow the momentum alone.
#[derive(Clone, Copy)]
pub enum Motion<'a> {
    /// The momentum stays as it is, and so does the rate.
    Free,
    Forced(&'a Force),
    Linear(&'a Linear),
}

impl Motion<'_> {
    #[inline(always)]
    pub fn is_free(self) -> bool {
        matches!(self, Self::Free)
    }

    /// dU/dt, for the motions that follow the momentum alone.
    #[inline(always)]
    pub fn acceleration(self) -> Vec3 {
        if let Self::Forced(force) = self { force.acceleration } else { Vec3::default() }
    }
}

/// The random numbers of 64 flights.
#[derive(Default)]
pub struct FlightVariates {
    /// Exponentials with mean 1, for each source of attempts.
    pub waits: Vec<Lane<f32>>,
    /// Words to thin the attempts with.
    pub thinning: Lane<u32>,
    /// Two normals with variance ½ for each axis that `is_heated`.
    normals: [[Lane<f32>; 2]; 3],
    is_heated: [bool; 3],
}

impl FlightVariates {
    /// Also makes room for the motion in the `step`.
    pub fn new(motion: Motion, step: &mut LoopStep) -> Self {
        let mut variates = Self { waits: vec![Lane::default()], ..Self::default() };
        if let Motion::Linear(linear) = motion {
            linear.prepare(step, &mut variates);
        }
        variates
    }

    #[inline(never)]
    pub fn draw(&mut self, motion: Motion, streams: &mut Streams) {
        vectorised!({
            for waits in &mut self.waits {
                *waits = exponentials(&streams.draw());
            }
            if !motion.is_free() {
                self.thinning = streams.draw();
            }
            let mut turns = None;
            for ([first, second], _) in
                self.normals.iter_mut().zip(self.is_heated).filter(|own| own.1)
            {
                // Box and Muller's pair. An angle takes half of a word.
                let squares = exponentials(&streams.draw());
                let (words, shift) = match turns.take() {
                    Some(words) => (words, 16),
                    None => (*turns.insert(streams.draw()), 0),
                };
                for lane in 0..LANES {
                    let (radius, (sine, cosine)) =
                        (squares[lane].sqrt(), angle(words[lane] >> shift));
                    (first[lane], second[lane]) = (radius * cosine, radius * sine);
                }
            }
        });
    }
}

/// The time that takes a clock just past `end`. A flight that went on could leave the tables.
#[inline(always)]
fn until(end: f64, clock: f64) -> f64 {
    at_least(end - clock, 0.0) + (16.0 * f64::EPSILON * end + 1e-200)
}

/// Makes null collisions of what the ceilings have too much. A flight that was cut short has the
/// ceiling ∞.
#[inline(always)]
pub fn thin<const N: usize>(
    motion: Motion,
    step: &mut LoopStep,
    words: &[u32; N],
) -> Result<(), Stop> {
    let LoopStep { attempts, ceilings, attempting, .. } = step;
    for i in 0..N {
        let is_kept = f64::from(uniform(words[i])) * ceilings[i] < attempts.rate[i];
        attempts.size[i] = if is_kept { attempts.size[i] } else { 0.0 };
    }
    if matches!(motion, Motion::Linear(linear) if !linear.is_bounded()) {
        return Ok(());
    }
    envelope::check::<N>(*attempting, attempts.rate.window(0), ceilings.window(0))
}
