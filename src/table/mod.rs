//! Numerical tables and quadrature. Knows no physics.

pub mod alias;
pub mod axis;
pub mod envelope;
pub mod legendre;
pub mod maxima;
pub mod octaves;
pub mod polyline;
pub mod quadrature;
pub mod weights;
