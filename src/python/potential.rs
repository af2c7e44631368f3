//! A potential, its phase shifts, and the model that they give.

use super::model::PyModel;
use super::{Array, Flat, supervised};
use crate::collision::full::potential::curve::Curve;
use crate::collision::full::potential::parts::Parts;
use crate::collision::full::potential::pieces::Pieces;
use crate::collision::full::potential::{radial, search, threshold, waves};
use crate::ensemble::Watch;
use crate::filled;
use numpy::PyArray1;
use pyo3::prelude::*;
use std::sync::Arc;

#[pyclass(frozen, name = "Curve", module = "qlbe._core")]
pub struct PyCurve(Arc<Curve>);

#[pymethods]
impl PyCurve {
    #[new]
    fn new(nodes: Array, values: Array, tail: f64, reach: f64) -> Self {
        let (py, nodes, values) = (nodes.py(), nodes.values().to_vec(), values.values().to_vec());
        Self(Arc::new(py.detach(|| Curve::new(nodes, values, tail, reach))))
    }

    /// What a curve through this table would be at `points` within it.
    #[staticmethod]
    fn interpolate<'py>(nodes: Array<'py>, values: Array<'py>, points: Array<'py>) -> Flat<'py> {
        let pieces = Pieces::new(nodes.values().to_vec(), values.values());
        PyArray1::from_iter(nodes.py(), points.values().iter().map(|&x| pieces.at(x)))
    }

    fn mean_depth(&self) -> f64 {
        self.0.mean_depth
    }

    /// See [`search::thermal_rates`].
    fn thermal_rates(&self, py: Python, threads: usize) -> PyResult<[f64; 2]> {
        Ok(supervised(py, threads, None, |watch| search::thermal_rates(&self.0, watch))?.0)
    }

    /// See [`threshold::scattering_length`].
    fn scattering_length(&self, py: Python, strength: f64, fineness: f64) -> PyResult<f64> {
        let solve =
            |watch: &Watch| threshold::scattering_length(&self.0, strength, fineness, watch);
        Ok(supervised(py, 0, None, solve)?.0)
    }

    /// The number of waves that a table sums at this speed.
    fn count_waves(&self, speed: f64) -> usize {
        waves::count(&self.0, speed)
    }

    /// The wave from which on all phase shifts are under `largest`.
    fn last_wave(&self, speed: f64, largest: f64) -> f64 {
        self.0.first_far_wave(speed, largest)
    }

    /// Flattened from the shape (speed, wave).
    fn phase_shifts<'py>(
        &self,
        speeds: Array<'py>,
        count: usize,
        threads: usize,
    ) -> PyResult<Flat<'py>> {
        let (py, speeds) = (speeds.py(), speeds.values());
        let mut shifts = filled(0.0, speeds.len() * count)?;
        supervised(py, threads, None, |watch| {
            watch.share_out(&mut shifts, count, |i, row| {
                row.copy_from_slice(&radial::phase_shifts(&self.0, speeds[i], count, watch)?);
                Ok(())
            })
        })?;
        Ok(PyArray1::from_vec(py, shifts))
    }
}

#[pyclass(frozen, name = "PotentialParts", module = "qlbe._core")]
pub struct PyParts(Parts);

#[pymethods]
impl PyParts {
    #[new]
    fn new(curve: &PyCurve, mass_ratio: f64) -> Self {
        Self(Parts::new(curve.0.clone(), mass_ratio))
    }

    /// The model, and the error of its table.
    fn model(&self, py: Python, top_speed: f64, threads: usize) -> PyResult<(PyModel, f64)> {
        let ((law, error), _) =
            supervised(py, threads, None, |watch| self.0.law(top_speed, watch))?;
        Ok((PyModel::new(self.0.mass_ratio, law), error))
    }
}
