//! One trajectory: a momentum, a superposition, or a weighted pair. Generic over the collision.

mod blend;
pub mod initial;
pub mod lanes;
pub mod pair;
pub mod superposition;
mod tilted;
pub mod times;
