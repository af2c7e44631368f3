//! One trajectory: a momentum, a superposition, or a weighted pair. Generic over the collision.

pub mod anchored;
pub mod blend;
pub mod initial;
pub mod lanes;
pub mod pair;
pub mod proposal;
pub mod spread;
pub mod superposed;
pub mod superposition;
mod tilted;
pub mod times;
pub mod wave_packets;
