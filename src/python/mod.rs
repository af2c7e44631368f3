//! The extension module `qlbe._core`: glue only. The Python package has checked every argument.

mod broadening;
mod experiment;
mod kinematics;
mod mismatch;
mod model;
mod operator;
mod potential;
mod runs;
mod states;
mod tallies;
mod transition;
mod wigner;

use crate::Stop;
use crate::ensemble::{Watch, supervise};
use crate::simd::random::{Key, Streams};
use crate::simd::{LANES, Lane, SimdLevel, vectorised};
use crate::vector::Vec3;
use numpy::{Element, PyReadonlyArrayDyn, PyUntypedArrayMethods};
use pyo3::exceptions::{PyMemoryError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use std::alloc::System;

/// It counts what the tables hold, so that the package can bound its caches in bytes.
#[global_allocator]
static ALLOCATOR: cap::Cap<System> = cap::Cap::new(System, usize::MAX);

/// The package's function that raises once a call should stop.
static STOP_CHECK: PyOnceLock<Py<PyAny>> = PyOnceLock::new();

type Flat<'py, T = f64> = Bound<'py, numpy::PyArray1<T>>;

/// An array argument, as a slice in C order.
struct Array<'py, T: Element = f64>(PyReadonlyArrayDyn<'py, T>);

impl<'py, T: Element> FromPyObject<'_, 'py> for Array<'py, T> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let array: PyReadonlyArrayDyn<T> = object.extract()?;
        if array.is_c_contiguous() && array.as_slice().is_ok() {
            return Ok(Self(array));
        }
        // Even the package's own arrays can be unaligned, once Dask has unpickled them.
        Ok(Self(object.call_method0("copy")?.extract()?))
    }
}

impl<'py, T: Element> Array<'py, T> {
    fn py(&self) -> Python<'py> {
        self.0.py()
    }

    fn values(&self) -> &[T] {
        self.0.as_slice().expect("extraction leaves it aligned and in C order")
    }
}

impl Array<'_> {
    fn vectors(&self) -> Vec<Vec3> {
        self.values().as_chunks().0.iter().copied().map(Vec3).collect()
    }
}

pyo3::create_exception!(
    qlbe._core,
    TooFast,
    PyValueError,
    "Holds a speed beyond the tables, for the package to explain in the user's terms."
);

impl From<Stop> for PyErr {
    fn from(stop: Stop) -> Self {
        match stop {
            Stop::Cancelled | Stop::BrokenBound => PyRuntimeError::new_err(stop.to_string()),
            Stop::OutOfMemory => PyMemoryError::new_err(stop.to_string()),
            Stop::TooFast { speed } => TooFast::new_err(speed),
        }
    }
}

/// Raises on Ctrl-C, and for the package's own reasons to stop.
fn check_stop(py: Python) -> PyResult<()> {
    py.check_signals()?;
    STOP_CHECK.get(py).map_or(Ok(()), |check| check.call0(py).map(drop))
}

/// Sets the function that all long work calls 20 times a second. Only the first call counts.
#[pyfunction]
fn set_stop_check(py: Python, check: Py<PyAny>) {
    _ = STOP_CHECK.set(py, check);
}

/// The bytes that the core has allocated and not freed.
#[pyfunction]
fn allocated_bytes() -> usize {
    ALLOCATOR.allocated()
}

/// Runs `work` without the GIL. [`check_stop`], and then `tick(finished)`, may raise to stop it.
fn supervised<T: Send>(
    py: Python,
    threads: usize,
    tick: Option<&Py<PyAny>>,
    work: impl FnMut(&Watch) -> Result<T, Stop> + Send,
) -> PyResult<(T, u64)> {
    let mut tick = |finished| {
        let call = |py: Python| {
            check_stop(py)?;
            tick.iter().try_for_each(|tick| tick.call1(py, (finished,)).map(drop))
        };
        // A daemon thread may outlive the interpreter.
        Python::try_attach(call).unwrap_or(Ok(()))
    };
    py.detach(|| supervise(threads, &mut tick, work))
}

/// Applies `QLBE_SIMD`, if it is set.
fn choose_level() -> PyResult<()> {
    let wanted = std::env::var("QLBE_SIMD").unwrap_or_default().trim().to_lowercase();
    if let Some(level) = SimdLevel::available().into_iter().find(|level| level.name() == wanted) {
        level.choose();
    } else if !wanted.is_empty() {
        let levels = simd_levels().join(", ");
        let message = format!("QLBE_SIMD must be one of {levels} on this CPU, got {wanted:?}");
        return Err(PyValueError::new_err(message));
    }
    Ok(())
}

/// The set of vector instructions in use: "baseline", "avx2" or "avx512".
#[pyfunction]
fn simd_level() -> &'static str {
    SimdLevel::current().name()
}

#[pyfunction]
fn simd_levels() -> Vec<&'static str> {
    SimdLevel::available().into_iter().map(SimdLevel::name).collect()
}

/// The cores that this process may use, by its affinity and its control group's quota.
#[pyfunction]
fn available_cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// [`crate::table::cell_moments::sum`], flattened.
#[pyfunction]
fn cell_moments<'py>(
    nodes: Array<'py>,
    origin: usize,
    changes: Array,
    weights: Array,
) -> Flat<'py> {
    let (py, [nodes, changes, weights]) =
        (nodes.py(), [nodes.values(), changes.values(), weights.values()]);
    let sums = py.detach(|| crate::table::cell_moments::sum(nodes, origin, changes, weights));
    numpy::PyArray1::from_vec(py, sums.into_flattened())
}

/// Draws this many random words and nothing else, for the benchmarks. Gives their checksum.
#[pyfunction]
fn draw_words(count: u64) -> u32 {
    let (mut streams, mut checksum) = (Streams::default(), Lane::<u32>::default());
    (0..LANES).for_each(|lane| streams.seed(lane, Key(count, 0).child(lane as u64)));
    vectorised!(for _ in 0..count / LANES as u64 {
        let words = streams.draw();
        for lane in 0..LANES {
            checksum[lane] ^= words[lane];
        }
    });
    checksum.iter().fold(0, |all, word| all ^ word)
}

// Nothing is tested without the GIL, so a free-threaded Python must turn it on.
#[pymodule(gil_used = true)]
mod _core {
    use pyo3::prelude::*;

    #[pymodule_export]
    use super::broadening::PyBroadening;
    #[pymodule_export]
    use super::experiment::{PyExperiment, PyForce};
    #[pymodule_export]
    use super::kinematics::{gas_energies, loss_rarity, mass_shares, speed_density};
    #[pymodule_export]
    use super::mismatch::PyMismatch;
    #[pymodule_export]
    use super::model::PyModel;
    #[pymodule_export]
    use super::operator::PyGain;
    #[pymodule_export]
    use super::potential::{PyCurve, PyParts};
    #[pymodule_export]
    use super::runs::{PyBatch, cumulants, history};
    #[pymodule_export]
    use super::states::{PyMomenta, PyPoints, PySuperposed, PyWavePackets};
    #[pymodule_export]
    use super::tallies::PyTally;
    #[pymodule_export]
    use super::transition::PyDownward;
    #[pymodule_export]
    use super::wigner::{PyStatePlan, PyTerms, PyWignerGrid};
    #[pymodule_export]
    use super::{
        TooFast, allocated_bytes, available_cores, cell_moments, draw_words, set_stop_check,
        simd_level, simd_levels,
    };

    #[pymodule_export]
    const GAS_REACH: f64 = crate::collision::approach::GAS_REACH;
    #[pymodule_export]
    const GROUPS: usize = crate::ensemble::GROUPS;
    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_init]
    fn init(_module: &Bound<'_, PyModule>) -> PyResult<()> {
        super::choose_level()
    }
}
