//! What a carrier tells of its trajectories at the output times.

use crate::motion::step::LoopStep;
use crate::simd::Lane;
use crate::vector::Vec3;
use num_complex::Complex64;

/// A trajectory at an output time.
#[derive(Clone, Copy, Default)]
pub struct Sighting {
    /// The row of sums that it adds to.
    pub slot: usize,
    pub output: usize,
    pub level: usize,
    /// It is 0 in the motions that follow the momentum alone.
    pub position: Vec3,
    pub momentum: Vec3,
    /// What rounding has left out of the momentum.
    pub residue: Vec3,
    /// The energy of each axis, in units of M v_mp²/2.
    pub energies: Vec3,
    /// It is 1 for a point. A pathway has its own, of either sign.
    pub weight: f64,
}

/// What a pathway adds to the coherence between the latest pulse's levels.
#[derive(Clone, Copy, Default)]
pub struct Fringe {
    pub slot: usize,
    pub output: usize,
    pub signal: Complex64,
}

/// Whatever is told of the points of a run.
pub trait Observer {
    fn see(&mut self, sightings: &[Sighting]);

    fn see_fringes(&mut self, _fringes: &[Fringe]) {}

    /// A point was given up as too fast, before this output time.
    fn escaped(&mut self, _slot: usize, _output: usize) {}

    /// Whether it wants [`Self::hold`] in place of sightings. Only a free flight can oblige.
    fn holds(&self) -> bool {
        false
    }

    /// Each lane that is `seen` keeps its momentum and its level through all its output times.
    fn hold(&mut self, _width: usize, _step: &LoopStep, _slots: &Lane<usize>) {}
}
