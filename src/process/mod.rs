//! One trajectory: a momentum, a superposition, or a weighted pair. Generic over the collision.

pub mod anchored;
pub mod blend;
pub mod initial;
pub mod lanes;
pub mod motion;
pub mod observed;
pub mod pair;
pub mod phases;
pub mod proposal;
pub mod readout;
pub mod spread;
pub mod step;
pub mod superposed;
pub mod superposition;
mod tilted;
pub mod times;
pub mod traces;
pub mod wave_packets;
mod weighted;
