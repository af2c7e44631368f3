//! What the tracer does between two attempts.

use crate::Stop;
use crate::collision::Attempts;
use crate::simd::{Lane, Vectors};

pub trait Motion {
    /// Takes each lane to its next attempt, and gives the time that took. `waits` are exponential
    /// with mean 1, and `attempt` draws at the momenta that it is given.
    ///
    /// A motion that changes the speed waits at a rate that bounds the attempts' all the way, moves
    /// the momenta, draws there, and makes the surplus null collisions.
    fn fly<const N: usize>(
        &mut self,
        waits: &[f32; N],
        momenta: &mut Vectors,
        attempts: &mut Attempts,
        attempt: impl FnOnce(&Vectors, &mut Attempts) -> Result<(), Stop>,
        durations: &mut Lane<f64>,
    ) -> Result<(), Stop>;
}

/// No force: the momentum stays as it is, and so does the rate.
pub struct Free;

impl Motion for Free {
    #[inline(always)]
    fn fly<const N: usize>(
        &mut self,
        waits: &[f32; N],
        momenta: &mut Vectors,
        attempts: &mut Attempts,
        attempt: impl FnOnce(&Vectors, &mut Attempts) -> Result<(), Stop>,
        durations: &mut Lane<f64>,
    ) -> Result<(), Stop> {
        attempt(momenta, attempts)?;
        for lane in 0..N {
            durations[lane] = f64::from(waits[lane]) / attempts.rate[lane];
        }
        Ok(())
    }
}
