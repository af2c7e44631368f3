//! Collisions as matrices.

use super::model::{Part, channel};
use super::{Array, Flat, supervised};
use crate::collision::gain::Gain;
use crate::collision::kicks::Fineness;
use crate::operator::orders::orders;
use crate::operator::pair::PairOperator;
use crate::operator::radii::Radii;
use num_complex::Complex64;
use numpy::PyArray1;
use pyo3::prelude::*;

/// The fields of [`Radii`].
type Nodes = (Vec<f64>, Vec<f64>, f64, f64);

fn radii((nodes, weights, scale, top): Nodes) -> Radii {
    Radii { nodes, weights, scale, top }
}

#[pyclass(frozen, name = "Gain", module = "qlbe._core")]
pub struct PyGain(Gain);

#[pymethods]
impl PyGain {
    #[new]
    fn new(first: Part, second: Part) -> Self {
        Self(Gain::new([first, second].map(channel)))
    }

    /// The changes, the totals and the number of kicks of [`orders`].
    fn orders<'py>(
        &self,
        py: Python<'py>,
        nodes: Nodes,
        count: usize,
        parts: [usize; 3],
    ) -> PyResult<(Flat<'py, Complex64>, Flat<'py, Complex64>, usize)> {
        let (fine, radii) = (Fineness::in_parts(parts), radii(nodes));
        let found = supervised(py, 1, None, |watch| orders(&self.0, &radii, count, fine, watch))?.0;
        let [changes, totals] = [found.changes, found.totals].map(|v| PyArray1::from_vec(py, v));
        Ok((changes, totals, found.kicks))
    }

    /// [`PairOperator::table`]
    fn pair<'py>(
        &self,
        half: f64,
        grid: (Vec<f64>, Nodes),
        kicks_along: Array<'py>,
        discs: (Vec<Vec<f64>>, [f64; 3], Vec<usize>),
        threads: usize,
    ) -> PyResult<(Flat<'py>, usize)> {
        let ((heights, nodes), (largest, widths, turns)) = (grid, discs);
        let (py, along, radii) = (kicks_along.py(), kicks_along.values(), &radii(nodes));
        let (channels, heights, largest, turns) = (&self.0.channels, &heights, &largest, &turns);
        let pair = PairOperator { channels, half, heights, radii, largest, widths, turns };
        let (table, work) =
            supervised(py, threads.max(1), None, |watch| pair.table(along, watch))?.0;
        Ok((PyArray1::from_vec(py, table), work))
    }
}
