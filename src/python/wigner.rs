//! The terms of a quantum state, the plan of its run, and the grid that it is drawn on.

use super::experiment::PyExperiment;
use super::states::PyWavePackets;
use super::{Array, Flat, supervised};
use crate::carrier::wigner::{FreeTerm, Friction, free_terms};
use crate::simulation::state::{StatePlan, free_spots};
use crate::state::shape::Shape;
use crate::state::terms::Terms;
use crate::tally::wigner::{self, Canvas, Column, WignerGrid, overlap};
use crate::vector::Vec3;
use crate::{Stop, filled};
use numpy::PyArray1;
use pyo3::prelude::*;
use std::sync::Arc;

#[pyclass(frozen, name = "Terms", module = "qlbe._core")]
pub struct PyTerms(Arc<Terms>);

#[pymethods]
impl PyTerms {
    /// Each argument holds X and U.
    #[staticmethod]
    fn gaussian(centre: [[f64; 3]; 2], widths: [[f64; 3]; 2], axis: usize) -> Self {
        Self(Arc::new(Terms::gaussian(centre.map(Vec3), widths.map(Vec3), axis)))
    }

    #[staticmethod]
    fn packets(state: &PyWavePackets, origin: [f64; 3], axis: usize) -> Self {
        Self(Arc::new(Terms::of_packets(&state.0, Vec3(origin), axis)))
    }

    fn __len__(&self) -> usize {
        self.0.each.len()
    }

    /// For each term at time 0 and at each stop, if nothing collides: X and U at its centre, its
    /// shape's x, shear and u, its two fringes, and the size of its weight.
    fn free_shapes<'py>(&self, py: Python<'py>, experiment: &PyExperiment) -> Flat<'py> {
        let mut numbers = Vec::new();
        let mut note = |terms: &[FreeTerm]| {
            for &FreeTerm { centre, shape: Shape { x, shear, u, fringes, .. }, weight, .. } in terms
            {
                numbers.extend([centre[0], centre[1], x, shear, u]);
                numbers.extend([fringes[0], fringes[1], weight.norm_sqr().sqrt()]);
            }
        };
        py.detach(|| {
            note(&FreeTerm::at_first(&self.0));
            free_terms(experiment.get(), &self.0, |terms, _| note(terms));
        });
        PyArray1::from_vec(py, numbers)
    }

    /// The values on the grid of one trajectory that nothing hits, and its overlap with its like.
    fn free_sums<'py>(
        &self,
        py: Python<'py>,
        experiment: &PyExperiment,
        grid: &PyWignerGrid,
    ) -> PyResult<Flat<'py>> {
        let (sums, _) = supervised(py, 0, None, |watch| {
            let (mut times, width) = (Vec::new(), grid.0.width());
            free_terms(experiment.get(), &self.0, |terms, is_output| {
                times.extend(is_output.then(|| free_spots(terms)));
            });
            let (mut all, mut canvas) = (filled(0.0, times.len() * width)?, Canvas::new(&grid.0));
            for (spots, sums) in times.iter().zip(all.chunks_mut(width)) {
                for spot in spots {
                    canvas.draw(spot, sums, watch)?;
                }
                sums[Column::Overlap as usize] = overlap(spots, spots);
            }
            Ok::<_, Stop>(all)
        })?;
        Ok(PyArray1::from_vec(py, sums))
    }
}

#[pyclass(frozen, name = "StatePlan", module = "qlbe._core")]
pub struct PyStatePlan(pub StatePlan);

#[pymethods]
impl PyStatePlan {
    /// `friction` holds the fields of a [`Friction`], and `sizes` those of a block and of the
    /// pilot.
    #[new]
    fn new(
        py: Python,
        experiment: &PyExperiment,
        terms: &PyTerms,
        friction: [f64; 3],
        sizes: [usize; 2],
    ) -> PyResult<Self> {
        let [thermal, settled, mass_share] = friction;
        let (plan, _) = supervised(py, 0, None, |watch| {
            let state = (terms.0.clone(), Friction { thermal, settled, mass_share });
            StatePlan::new(experiment.get(), state, sizes, watch)
        })?;
        Ok(Self(plan))
    }
}

#[pyclass(frozen, name = "WignerGrid", module = "qlbe._core")]
pub struct PyWignerGrid(pub WignerGrid);

#[pymethods]
impl PyWignerGrid {
    /// For ascending points.
    #[new]
    fn new(py: Python, positions: Array, momenta: Array, hbar: f64) -> Self {
        let (positions, momenta) = (positions.values().to_vec(), momenta.values().to_vec());
        Self(py.detach(|| WignerGrid::new(positions, momenta, hbar)))
    }

    #[classattr]
    const UNIT_BIN: i64 = wigner::UNIT_BIN;

    #[getter]
    fn columns(&self) -> Vec<(&'static str, usize)> {
        self.0.columns()
    }
}
