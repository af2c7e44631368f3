//! A width and a shift that a user gives.

use super::{Array, Flat};
use crate::carrier::pair::broadening::{Broadening, BySpeed};
use crate::table::axis::Axis;
use num_complex::Complex64;
use numpy::PyArray1;
use pyo3::prelude::*;

#[derive(FromPyObject)]
enum Rate<'py> {
    /// Speeds and values.
    Table(Array<'py>, Array<'py>),
    Constant(f64),
}

impl From<Rate<'_>> for BySpeed {
    fn from(rate: Rate) -> Self {
        match rate {
            Rate::Constant(value) => Self::Constant(value),
            Rate::Table(speeds, values) => {
                Self::Table(Axis::new(speeds.values().to_vec()), values.values().to_vec())
            }
        }
    }
}

#[pyclass(frozen, name = "Broadening", module = "qlbe._core")]
pub struct PyBroadening(pub Broadening);

#[pymethods]
impl PyBroadening {
    #[new]
    fn new(width: Rate, shift: Rate) -> Self {
        Self(Broadening { width: width.into(), shift: shift.into() })
    }

    /// The width plus i times the shift.
    fn at<'py>(&self, speeds: Array<'py>) -> Flat<'py, Complex64> {
        let rate = |&speed: &f64| {
            let [[width], [shift]] = self.0.at(&[speed]);
            Complex64::new(width, shift)
        };
        PyArray1::from_iter(speeds.py(), speeds.values().iter().map(rate))
    }
}
