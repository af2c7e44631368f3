//! The formulas of one collision that plans and forecasts share with the core.

use super::{Array, Flat};
use crate::collision::approach::Velocities;
use crate::collision::born::gas;
use crate::collision::{self, trap_loss};
use numpy::PyArray1;
use pyo3::prelude::*;

/// [`collision::mass_share`] and [`collision::rebound`].
#[pyfunction]
pub fn mass_shares(mass_ratio: f64) -> (f64, f64) {
    (collision::mass_share(mass_ratio), collision::rebound(mass_ratio))
}

/// [`gas::energy`] for each q and w.
#[pyfunction]
pub fn gas_energies<'py>(transfers: Array<'py>, before: Array) -> Flat<'py> {
    let both = transfers.values().iter().zip(before.values());
    PyArray1::from_iter(transfers.py(), both.map(|(&q, &w)| gas::energy(q, w)))
}

/// [`Velocities::speed_density`] at each of the `speeds`.
#[pyfunction]
pub fn speed_density(speeds: Array<'_>, mean: f64, spread: f64) -> Flat<'_> {
    let velocities = Velocities { speed: mean, spread };
    let densities = speeds.values().iter().map(|&own| velocities.speed_density(own));
    PyArray1::from_iter(speeds.py(), densities)
}

/// [`trap_loss::rarity`]
#[pyfunction]
pub fn loss_rarity(cloud: [f64; 3], cost: f64) -> f64 {
    trap_loss::rarity(cloud, cost)
}
