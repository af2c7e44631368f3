//! The rate of a transition, and the laws that it gives.

use super::model::PyModel;
use super::{Array, supervised};
use crate::collision::inelastic::{Downward, Inelastic};
use crate::table::polyline::Polyline;
use pyo3::prelude::*;
use std::sync::Arc;

#[pyclass(frozen, name = "Downward", module = "qlbe._core")]
pub struct PyDownward(Arc<Downward>);

#[pymethods]
impl PyDownward {
    /// From speeds and rates. Without them, it is constant.
    #[new]
    fn new(py: Python, table: Option<(Array, Array)>) -> PyResult<Self> {
        let Some((speeds, rates)) = table else { return Ok(Self(Arc::new(Downward::constant()))) };
        let (speeds, rates) = (speeds.values(), rates.values());
        let (downward, _) = supervised(py, 0, None, |watch| {
            Downward::tabulated(Polyline::new(speeds.to_vec(), rates.to_vec()), watch)
        })?;
        Ok(Self(Arc::new(downward)))
    }

    /// See [`Inelastic::family`].
    fn family(
        &self,
        mass_ratio: f64,
        energies: Vec<f64>,
        top_speed: f64,
        coarse: bool,
    ) -> Vec<PyModel> {
        let laws = Inelastic::family(mass_ratio, &self.0, &energies, top_speed, coarse);
        laws.into_iter().map(|law| PyModel::new(mass_ratio, law)).collect()
    }
}
