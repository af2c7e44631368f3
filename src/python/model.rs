//! Building a model.

use super::{Array, values, vectors};
use crate::collision::Model;
use crate::collision::constant::Constant;
use crate::collision::gaussian::Gaussian;
use numpy::PyArray1;
use pyo3::prelude::*;

#[pyclass(frozen, name = "Model", module = "qlbe._core")]
pub struct PyModel(pub Model);

#[pymethods]
impl PyModel {
    #[staticmethod]
    fn constant(mass_ratio: f64) -> Self {
        Self(Model::new(mass_ratio, Constant))
    }

    #[staticmethod]
    fn gaussian(mass_ratio: f64, a: f64) -> Self {
        Self(Model::new(mass_ratio, Gaussian::new(a)))
    }

    fn total_rate<'py>(&self, speeds: Array<'py>) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let rates = values(&speeds)?.iter().map(|&speed| self.0.collision.total_rate(speed));
        Ok(PyArray1::from_iter(speeds.py(), rates))
    }

    fn gain<'py>(
        &self,
        sizes: Array<'py>,
        first: Array,
        second: Array,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let (py, sizes) = (sizes.py(), values(&sizes)?);
        let points = sizes.iter().zip(vectors(&first)?).zip(vectors(&second)?);
        let gain = |((&size, first), second)| self.0.collision.gain(size, first, second);
        Ok(PyArray1::from_vec(py, py.detach(|| points.map(gain).collect::<Result<_, _>>())?))
    }
}
