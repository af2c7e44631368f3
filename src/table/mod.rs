//! Numerical tables and quadrature. Knows no physics.

pub mod octaves;
pub mod quadrature;
