//! Numerical tables and quadrature. Knows no physics.

pub mod adaptive;
pub mod alias;
pub mod axis;
pub mod cell_moments;
pub mod envelope;
pub mod gauss;
pub mod interval;
pub mod legendre;
pub mod maxima;
pub mod octaves;
pub mod polyline;
pub mod quadrature;
pub mod running_mean;
pub mod series;
pub mod smooth;
pub mod special;
pub mod store;
pub mod weights;
