//! Running a batch of trajectories with the GIL released.

use super::Array;
use super::model::PyModel;
use super::states::{PyMixture, PyMomenta, PyWavePackets};
use crate::Stop;
use crate::ensemble::{Batch, GROUPS, Watch, supervise};
use crate::estimate::cumulants::estimate;
use crate::estimate::powers::Centres;
use crate::process::pair::Pair;
use crate::process::spread;
use crate::process::superposed::Superposition;
use crate::process::times::Times;
use crate::simd::random::Key;
use crate::simulation::carried::Carried;
use crate::simulation::coherence::{Coherence, draw_pair};
use crate::simulation::correlation::{Correlation, recoiling};
use crate::simulation::density::{Density, Method, Plan};
use crate::simulation::packets::Packets;
use crate::simulation::relaxation::Relaxation;
use crate::simulation::{Simulation, paths};
use crate::vector::Vec3;
use num_complex::Complex64;
use numpy::{PyArray1, PyArrayMethods};
use pyo3::prelude::*;

type Flat<'py, T = f64> = Bound<'py, PyArray1<T>>;
/// The sums of each group, the size of each group, and the number of collisions.
type Sums<'py> = (Flat<'py>, Flat<'py, u64>, u64);

/// Consecutive trajectories of a run, and how to run them. `tick(finished)` may raise to stop them.
#[pyclass(frozen, name = "Batch", module = "qlbe._core")]
pub struct PyBatch {
    batch: Batch,
    threads: usize,
    tick: Option<Py<PyAny>>,
}

impl PyBatch {
    fn supervise<T: Send>(
        &self,
        py: Python,
        work: impl FnMut(&Watch) -> Result<T, Stop> + Send,
    ) -> PyResult<(T, u64)> {
        let tick = |finished| {
            let call = |py: Python| {
                py.check_signals()?;
                self.tick.iter().try_for_each(|tick| tick.call1(py, (finished,)).map(drop))
            };
            // A daemon thread may outlive the interpreter.
            Python::try_attach(call).unwrap_or(Ok(()))
        };
        py.detach(|| supervise(self.threads, tick, work))
    }

    /// Fills a new array. NumPy allocates it, because it asks for huge pages and raises
    /// `MemoryError` where Rust would abort.
    fn fill<'py>(
        &self,
        py: Python<'py>,
        length: usize,
        mut work: impl FnMut(&Watch, &mut [f64]) -> Result<(), Stop> + Send,
    ) -> PyResult<(Flat<'py>, u64)> {
        let array: Flat = py.import("numpy")?.call_method1("empty", (length,))?.cast_into()?;
        let mut borrowed = array.readwrite();
        let out = borrowed.as_slice_mut()?;
        let ((), collisions) = self.supervise(py, |watch| work(watch, out))?;
        Ok((array, collisions))
    }

    fn sums<'py>(&self, py: Python<'py>, simulation: &dyn Simulation) -> PyResult<Sums<'py>> {
        let (sums, collisions) = self.fill(py, GROUPS * simulation.columns(), |watch, sums| {
            self.batch.for_each_chunk(watch, sums, |chunk, rows| simulation.run(chunk, rows))
        })?;
        Ok((sums, PyArray1::from_vec(py, self.batch.group_sizes()), collisions))
    }
}

#[pymethods]
impl PyBatch {
    #[new]
    fn new(
        key: (u64, u64),
        first: u64,
        count: u64,
        threads: usize,
        tick: Option<Py<PyAny>>,
    ) -> Self {
        Self { batch: Batch { key: Key(key.0, key.1), first, count }, threads, tick }
    }

    fn relaxation<'py>(
        &self,
        model: &PyModel,
        initial: &PyMomenta,
        times: Array<'py>,
        centres: Array,
    ) -> PyResult<Sums<'py>> {
        let simulation = Relaxation {
            model: &model.0,
            initial: &initial.0,
            times: Times::new(times.values()),
            centres: Centres::new(centres.vectors()),
        };
        self.sums(times.py(), &simulation)
    }

    fn coherence<'py>(
        &self,
        model: &PyModel,
        mixture: &PyMixture,
        times: Array<'py>,
        hbar: Option<f64>,
        by_pairs: bool,
    ) -> PyResult<Sums<'py>> {
        let (py, times) = (times.py(), Times::new(times.values()));
        let pairs = by_pairs.then(|| model.pair_runner());
        self.sums(py, &Coherence { model: &model.0, mixture: &mixture.0, times, hbar, pairs })
    }

    fn packets<'py>(
        &self,
        model: &PyModel,
        state: &PyWavePackets,
        times: Array<'py>,
        drift: f64,
        points: (Array, Array),
        plan: (f64, f64, u64, Option<[f64; 3]>),
    ) -> PyResult<Sums<'py>> {
        let runner = model.pair_runner();
        let (model, state, (spacing, crowding, paths, anchor)) = (&model.0, &state.0, plan);
        let density = Density {
            state,
            positions: points.0.values().to_vec(),
            plan: Plan { spacing, crowding, paths },
            method: match anchor {
                Some(anchor) => Method::FarField(Carried::new(model, state, Vec3(anchor))),
                None => Method::Pairs(runner),
            },
        };
        let (py, times, separations) =
            (times.py(), Times::new(times.values()), points.1.values().to_vec());
        self.sums(py, &Packets { model, state, times, drift, separations, density })
    }

    fn correlation<'py>(
        &self,
        model: &PyModel,
        initial: &PyMomenta,
        origin: (f64, [f64; 3]),
        lags: Array<'py>,
        hbar: f64,
        wavenumbers: Array,
    ) -> PyResult<Sums<'py>> {
        let simulation = Correlation {
            model: &model.0,
            initial: &initial.0,
            start: origin.0,
            centre: Vec3(origin.1),
            lags: Times::new(lags.values()),
            hbar,
            wavenumbers: wavenumbers.values().to_vec(),
            runner: model.pair_runner(),
        };
        self.sums(lags.py(), &simulation)
    }

    /// The forecast of how the weights of a state's pairs spread, flattened from the shape (time, 2).
    /// A mixture of momenta stands for its pairs that differ by `recoil` along z.
    fn spread<'py>(
        &self,
        py: Python<'py>,
        model: &PyModel,
        state: State,
        recoil: f64,
        end: f64,
    ) -> PyResult<(Flat<'py>, f64)> {
        let draw: Box<dyn Fn(Key) -> Pair + Sync> = match &state {
            State::Momenta(initial) => {
                let initial = &initial.get().0;
                Box::new(move |key| recoiling(initial.draw(key), recoil, 1.0, 0))
            }
            State::Mixture(mixture) => {
                let mixture = &mixture.get().0;
                Box::new(move |key| draw_pair(mixture, None, key, 0).0)
            }
        };
        let (runner, draw) = (model.pair_runner(), &*draw);
        let ((spreads, kicked), _) =
            self.supervise(py, |watch| spread::forecast(runner, draw, end, watch))?;
        Ok((PyArray1::from_vec(py, spreads.into_flattened()), kicked))
    }

    fn momenta<'py>(
        &self,
        model: &PyModel,
        initial: &PyMomenta,
        times: Array<'py>,
    ) -> PyResult<Flat<'py>> {
        let (py, times) = (times.py(), Times::new(times.values()));
        let length = self.batch.count as usize * times.count() * 3;
        let sample = |watch: &Watch, out: &mut [f64]| {
            paths::sample(&model.0, &initial.0, &times, self.batch, watch, out.as_chunks_mut().0)
        };
        Ok(self.fill(py, length, sample)?.0)
    }
}

#[derive(FromPyObject)]
pub enum State<'py> {
    Momenta(Bound<'py, PyMomenta>),
    Mixture(Bound<'py, PyMixture>),
}

/// The times, momenta and amplitudes of the batch's first trajectory.
#[pyfunction]
pub fn history<'py>(
    py: Python<'py>,
    batch: &PyBatch,
    model: &PyModel,
    state: State,
    hbar: Option<f64>,
    duration: f64,
) -> PyResult<(Flat<'py>, Flat<'py>, Flat<'py, Complex64>)> {
    let key = batch.batch.key.child(batch.batch.first);
    let sharp;
    let start = match &state {
        State::Momenta(initial) => {
            sharp = [initial.get().0.draw(key)];
            (Superposition { momenta: &sharp, amplitudes: &[Complex64::ONE] }, 0)
        }
        State::Mixture(mixture) => {
            let mut random = key.preparation();
            let state = mixture.get().0.draw(&mut random);
            (state, state.draw_branch(|population| population, &mut random))
        }
    };
    let follow = |watch: &Watch| paths::history(&model.0, start, hbar, duration, key, watch);
    let (history, _) = batch.supervise(py, follow)?;
    Ok((
        PyArray1::from_vec(py, history.times),
        PyArray1::from_vec(py, history.momenta.into_flattened()),
        PyArray1::from_vec(py, history.amplitudes),
    ))
}

/// Estimates and errors from sums of powers, flattened from the shape (time, 2, 8).
#[pyfunction]
pub fn cumulants<'py>(sums: Array<'py>, sizes: Vec<u64>, centres: Array) -> PyResult<Flat<'py>> {
    let (py, centres) = (sums.py(), centres.vectors());
    let powers = sums.values().as_chunks().0.as_chunks().0;
    let estimates = py.detach(|| estimate(powers, &sizes, &centres));
    Ok(PyArray1::from_vec(py, estimates.into_flattened().into_flattened()))
}
