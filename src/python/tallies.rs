//! The tallies of a classical run.

use super::Array;
use crate::estimate::powers::Centres;
use crate::tally::Tally;
use crate::tally::histogram::{Histogram, Observable};
use crate::tally::moments::Moments;
use crate::tally::populations::Populations;
use crate::tally::powers::Powers;
use crate::tally::signal::Signal;
use crate::tally::survivors::Survivors;
use crate::tally::vectors::Vector;
use pyo3::prelude::*;
use std::sync::Arc;

#[pyclass(frozen, name = "Tally", module = "qlbe._core")]
pub struct PyTally(pub Arc<dyn Tally>);

#[pymethods]
impl PyTally {
    #[getter]
    fn columns(&self) -> Vec<(&'static str, usize)> {
        self.0.columns()
    }

    #[staticmethod]
    fn powers(centres: Array) -> Self {
        Self(Arc::new(Powers(Centres::new(centres.vectors()))))
    }

    #[staticmethod]
    fn moments(centres: Array) -> Self {
        Self(Arc::new(Moments(centres.vectors().as_chunks().0.to_vec())))
    }

    #[staticmethod]
    fn populations(levels: usize) -> Self {
        Self(Arc::new(Populations(levels)))
    }

    #[staticmethod]
    fn survivors() -> Self {
        Self(Arc::new(Survivors))
    }

    #[staticmethod]
    fn signal() -> Self {
        Self(Arc::new(Signal))
    }

    #[staticmethod]
    fn position() -> Self {
        Self(Arc::new(Vector::Position))
    }

    #[staticmethod]
    fn momentum() -> Self {
        Self(Arc::new(Vector::Momentum))
    }

    /// `of` is as users give it, and `unit` is that of the energy.
    #[staticmethod]
    fn histogram(edges: Array, of: &str, unit: f64) -> Self {
        let observable = match (of.strip_prefix("position_"), of) {
            (Some(axis), _) => Observable::Position("xyz".find(axis).unwrap_or(0)),
            (_, "energy") => Observable::Energy(unit),
            (_, axis) => "xyz".find(axis).map_or(Observable::Speed, Observable::Momentum),
        };
        Self(Arc::new(Histogram { name: "histogram", observable, edges: edges.values().to_vec() }))
    }

    /// A second histogram of the energy, for its tail.
    #[staticmethod]
    fn tail(edges: Array, unit: f64) -> Self {
        let (observable, edges) = (Observable::Energy(unit), edges.values().to_vec());
        Self(Arc::new(Histogram { name: "tail", observable, edges }))
    }
}
