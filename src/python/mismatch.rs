//! The quadrature for the coherence between two levels.

use super::model::{Part, channel};
use super::{Array, Flat, supervised};
use crate::collision::approach::Velocities;
use crate::collision::mismatch::Mismatch;
use crate::ensemble::Watch;
use numpy::PyArray1;
use pyo3::prelude::*;

#[pyclass(frozen, name = "Mismatch", module = "qlbe._core")]
pub struct PyMismatch(Mismatch);

#[pymethods]
impl PyMismatch {
    #[new]
    fn new(first: Part, second: Part, transitions: Vec<Part>) -> Self {
        Self(Mismatch::new(
            [first, second].map(channel),
            transitions.into_iter().map(channel).collect(),
        ))
    }

    /// Flattened from the shape (speed, row, 3). The first row has the rate of decay by elastic
    /// collisions, the shift and the quenching. The others are the octaves of collisions.
    fn at<'py>(&self, speeds: Array<'py>, spread: f64) -> PyResult<Flat<'py>> {
        let (py, speeds) = (speeds.py(), speeds.values());
        let rows = |watch: &Watch| {
            let mut rows = vec![];
            for &speed in speeds {
                watch.check()?;
                let rates = self.0.at(Velocities { speed, spread }, watch)?;
                rows.push([rates.elastic.re, rates.elastic.im, rates.quenching]);
                rows.extend(rates.collisions);
            }
            Ok(rows.into_flattened())
        };
        Ok(PyArray1::from_vec(py, supervised(py, 0, None, rows)?.0))
    }
}
