//! A potential, its phase shifts, and the model that they give.

use super::model::{PyModel, Setting};
use super::{Array, Flat, supervised};
use crate::collision::approach::GAS_REACH;
use crate::collision::full::Full;
use crate::collision::full::potential::curve::Curve;
use crate::collision::full::potential::{Potential, radial, waves};
use crate::ensemble::Watch;
use crate::filled;
use numpy::PyArray1;
use pyo3::prelude::*;

#[pyclass(frozen, name = "Curve", module = "qlbe._core")]
pub struct PyCurve(Curve);

#[pymethods]
impl PyCurve {
    #[new]
    fn new(nodes: Array, values: Array, tail: f64, reach: f64) -> Self {
        let (py, nodes, values) = (nodes.py(), nodes.values().to_vec(), values.values().to_vec());
        Self(py.detach(|| Curve::new(nodes, values, tail, reach)))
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

    /// The model, and the error of its table.
    fn model(
        &self,
        py: Python,
        setting: Setting,
        top_speed: f64,
        threads: usize,
    ) -> PyResult<(PyModel, f64)> {
        let (mass_ratio, tick) = setting;
        let build = |watch: &Watch| {
            let table = Potential::new(&self.0, top_speed + GAS_REACH, watch)?;
            let error = table.error();
            Ok((Full::new(mass_ratio, table, top_speed, watch)?, error))
        };
        let ((law, error), _) = supervised(py, threads, tick.as_ref(), build)?;
        Ok((PyModel::new(mass_ratio, law), error))
    }
}
