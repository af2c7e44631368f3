//! What a trajectory is: a point, a weighted pair, the pathways of some pulses, a state vector, or
//! the spots of a Wigner function.

pub mod jumps;
pub mod pair;
pub mod pathways;
pub mod phases;
pub mod point;
pub mod sighting;
pub mod traces;
pub mod wigner;
