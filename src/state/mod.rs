//! Initial states, and how a trajectory draws its own start from one.

pub mod momenta;
pub mod pair;
pub mod points;
pub mod shape;
pub mod superposed;
pub mod terms;
pub mod wave_packets;

use crate::simd::random::Key;
use crate::vector::Vec3;

/// How a trajectory begins.
#[derive(Clone, Copy)]
pub struct Launch {
    pub momentum: Vec3,
    /// Only a linear motion reads it.
    pub position: Vec3,
    pub level: u32,
    /// The key of its random stream.
    pub key: Key,
}

impl Launch {
    #[inline(always)]
    pub fn new(momentum: Vec3, level: u32, key: Key) -> Self {
        Self { momentum, position: Vec3::default(), level, key }
    }
}
