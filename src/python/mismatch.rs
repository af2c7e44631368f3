//! The quadrature for the coherence between two levels.

use super::model::{Part, channel};
use super::{Array, Flat, supervised};
use crate::collision::approach::Velocities;
use crate::collision::broadening::RefinedMismatch;
use crate::collision::mismatch::Mismatch;
use crate::ensemble::Watch;
use numpy::PyArray1;
use pyo3::prelude::*;
use std::sync::OnceLock;

#[pyclass(frozen, name = "Mismatch", module = "qlbe._core")]
pub struct PyMismatch(Mismatch, OnceLock<RefinedMismatch>);

#[pymethods]
impl PyMismatch {
    #[new]
    fn new(first: Part, second: Part, transitions: Vec<Part>) -> Self {
        let transitions = transitions.into_iter().map(channel).collect();
        Self(Mismatch::new([first, second].map(channel), transitions), OnceLock::new())
    }

    /// The first row of `at` for sharp velocities, refined, and then the errors of its first two
    /// numbers. The other arguments are those of [`RefinedMismatch`], and must not change between
    /// calls.
    fn refined<'py>(
        &self,
        speeds: Array<'py>,
        accuracy: [f64; 2],
        reach: f64,
        sizes: Vec<f64>,
    ) -> PyResult<Flat<'py>> {
        let (py, speeds) = (speeds.py(), speeds.values());
        let refined = self.1.get_or_init(|| RefinedMismatch::new(accuracy, reach, sizes));
        let rows = |watch: &Watch| {
            let mut rows = vec![];
            for &speed in speeds {
                watch.check()?;
                let elastic = refined.at(&self.0, speed, watch)?;
                rows.extend(elastic.value);
                rows.push(self.0.quenching(Velocities::sharp(speed)));
                rows.extend(elastic.error);
            }
            Ok(rows)
        };
        Ok(PyArray1::from_vec(py, supervised(py, 0, None, rows)?.0))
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
