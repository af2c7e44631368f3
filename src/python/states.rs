//! Initial states, converted once for all batches of a run.

use super::{Array, values, vectors};
use crate::process::initial::{Mixture, Momenta, Superposition};
use crate::vector::Vec3;
use num_complex::Complex64;
use pyo3::prelude::*;

#[pyclass(frozen, name = "Momenta", module = "qlbe._core")]
pub struct PyMomenta(pub Momenta);

#[pymethods]
impl PyMomenta {
    #[new]
    fn new(centres: Array, spread: [f64; 3]) -> PyResult<Self> {
        Ok(Self(Momenta { centres: vectors(&centres)?, spread: Vec3(spread) }))
    }
}

#[pyclass(frozen, name = "Mixture", module = "qlbe._core")]
pub struct PyMixture(pub Mixture);

#[pymethods]
impl PyMixture {
    #[new]
    fn new(momenta: Array, amplitudes: Array<Complex64>, branches: usize) -> PyResult<Self> {
        let momenta = vectors(&momenta)?;
        let states = momenta.chunks(branches).zip(values(&amplitudes)?.chunks(branches));
        let states = states.map(|(u, alpha)| Superposition::new(u.to_vec(), alpha.to_vec()));
        Ok(Self(Mixture::new(states.collect())))
    }
}
