//! Running a batch of trajectories with the GIL released.

use super::broadening::PyBroadening;
use super::experiment::PyExperiment;
use super::states::{PyMomenta, PyPoints, PySuperposed, PyWavePackets};
use super::tallies::PyTally;
use super::wigner::{PyStatePlan, PyWignerGrid};
use super::{Array, Flat, supervised};
use crate::Stop;
use crate::carrier::pair::runner::PairRunner;
use crate::carrier::pair::spread;
use crate::collision::Model;
use crate::ensemble::{Batch, GROUPS, Watch};
use crate::estimate::cumulants::estimate;
use crate::simd::random::Key;
use crate::simulation::carried::Carried;
use crate::simulation::coherence::{Coherence, draw_pair};
use crate::simulation::correlation::Correlation;
use crate::simulation::density::{Density, Method, WavenumberGrid};
use crate::simulation::packets::Packets;
use crate::simulation::points::InPhaseSpace;
use crate::simulation::ramsey::{LineShape, Probe, Ramsey};
use crate::simulation::state::QuantumState;
use crate::simulation::transport::Transport;
use crate::simulation::{self, Simulation};
use crate::state::pair::Pair;
use crate::state::superposed::Superposition;
use crate::tally::Tallies;
use crate::vector::Vec3;
use num_complex::Complex64;
use numpy::{PyArray1, PyArrayMethods, PyReadwriteArrayDyn};
use pyo3::prelude::*;

/// The sums of each group, the size of each group, and the number of collisions.
type Sums<'py> = (Flat<'py>, Flat<'py, u64>, u64);

/// The fields of a [`Probe`].
type ProbeArgument<'py> = (Bound<'py, PyMomenta>, [u32; 2], f64, f64);

fn probe_of<'a>(&(ref initial, levels, wavenumber, hbar): &'a ProbeArgument) -> Probe<'a> {
    Probe { initial: &initial.get().0, levels, wavenumber, hbar }
}

fn broadened<'a>(experiment: &'a PyExperiment, added: Option<&'a PyBroadening>) -> PairRunner<'a> {
    PairRunner { broadening: added.map(|each| &each.0), ..experiment.pair_runner() }
}

fn in_phase_space<'a>(
    experiment: &'a PyExperiment,
    initial: &'a PyPoints,
    tallies: &[Bound<PyTally>],
) -> InPhaseSpace<'a> {
    let optics = experiment.optics();
    let (experiment, tallies) = (experiment.get(), tallies.iter().map(|each| each.get().0.clone()));
    InPhaseSpace {
        experiment,
        optics,
        initial: &initial.0,
        tallies: Tallies::new(tallies, experiment.outputs()),
    }
}

/// Whose pairs a forecast is for.
#[derive(FromPyObject)]
pub enum Pairs<'py> {
    Superposed(Bound<'py, PySuperposed>),
    Probe(ProbeArgument<'py>),
}

impl Pairs<'_> {
    fn draw(&self) -> Box<dyn Fn(Key) -> Pair + Sync + '_> {
        match self {
            Self::Superposed(state) => {
                let state = &state.get().0;
                Box::new(move |key| draw_pair(state, None, key, 0))
            }
            Self::Probe(probe) => {
                let probe = probe_of(probe);
                Box::new(move |key| probe.pair(key, 0))
            }
        }
    }
}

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
        supervised(py, self.threads, self.tick.as_ref(), work)
    }

    /// `rates` is the model, if the simulation needs its table of rates.
    fn sums<'py>(
        &self,
        py: Python<'py>,
        simulation: &dyn Simulation,
        rates: Option<&Model>,
    ) -> PyResult<Sums<'py>> {
        // NumPy asks for huge pages, and raises `MemoryError` where Rust would abort.
        let length = GROUPS * simulation.columns();
        let array: Flat = py.import("numpy")?.call_method1("empty", (length,))?.cast_into()?;
        let mut borrowed = array.readwrite();
        let sums = borrowed.as_slice_mut()?;
        let ((), collisions) = self.supervise(py, |watch| {
            rates.map_or(Ok(()), |model| model.tabulate_rates(watch))?;
            simulation.prepare(watch)?;
            let rows = (&mut *sums, simulation.groups_together(self.batch));
            self.batch.for_each_chunk(watch, rows, |chunk, rows| simulation.run(chunk, rows))
        })?;
        Ok((array, PyArray1::from_vec(py, self.batch.group_sizes()), collisions))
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

    #[getter]
    fn count(&self) -> u64 {
        self.batch.count
    }

    /// The sums of points in phase space.
    fn points<'py>(
        &self,
        py: Python<'py>,
        experiment: &PyExperiment,
        initial: &PyPoints,
        tallies: Vec<Bound<PyTally>>,
    ) -> PyResult<Sums<'py>> {
        self.sums(py, &in_phase_space(experiment, initial, &tallies), None)
    }

    /// `points` with a row of `out` for each trajectory. Gives the number of collisions.
    fn samples(
        &self,
        py: Python,
        experiment: &PyExperiment,
        initial: &PyPoints,
        tallies: Vec<Bound<PyTally>>,
        mut out: PyReadwriteArrayDyn<f64>,
    ) -> PyResult<u64> {
        let (run, out) = (in_phase_space(experiment, initial, &tallies), out.as_slice_mut()?);
        Ok(self.supervise(py, |watch| run.sample(self.batch, watch, out))?.1)
    }

    fn coherence<'py>(
        &self,
        py: Python<'py>,
        experiment: &PyExperiment,
        mixture: &PySuperposed,
        hbar: Option<f64>,
        by_pairs: bool,
    ) -> PyResult<Sums<'py>> {
        let (model, flight) = (experiment.get().model, experiment.get().only_flight());
        let pairs = by_pairs.then(|| experiment.pair_runner());
        self.sums(py, &Coherence { model, flight, mixture: &mixture.0, hbar, pairs }, Some(model))
    }

    fn packets<'py>(
        &self,
        experiment: &PyExperiment,
        state: &PyWavePackets,
        centre: (f64, Array<'py>),
        points: (Array, Array),
        plan: (f64, f64, u64, Option<[f64; 3]>),
    ) -> PyResult<Sums<'py>> {
        let ((drift, falls), (positions, separations), (spacing, crowding, paths, anchor)) =
            (centre, points, plan);
        let (model, flight, state) =
            (experiment.get().model, experiment.get().only_flight(), &state.0);
        let density = Density {
            state,
            positions: positions.values().to_vec(),
            grid: WavenumberGrid { spacing, crowding, paths },
            method: match anchor {
                Some(anchor) => {
                    Method::FarField(Carried::new(model, flight.motion(), state, Vec3(anchor)))
                }
                None => Method::Pairs(experiment.pair_runner()),
            },
        };
        let (py, falls, separations) = (falls.py(), falls.values(), separations.values().to_vec());
        let rates = (!density.positions.is_empty()).then_some(model);
        self.sums(py, &Packets { model, flight, state, drift, falls, separations, density }, rates)
    }

    /// The sums of a quantum state on a grid. `free` holds those of one trajectory that nothing
    /// hits.
    fn state<'py>(
        &self,
        py: Python<'py>,
        experiment: &PyExperiment,
        plan: &PyStatePlan,
        grid: &PyWignerGrid,
        free: Array,
    ) -> PyResult<Sums<'py>> {
        let run = QuantumState {
            experiment: experiment.get(),
            plan: &plan.0,
            grid: &grid.0,
            free: free.values(),
        };
        self.sums(py, &run, None)
    }

    fn correlation<'py>(
        &self,
        experiment: &PyExperiment,
        initial: &PyPoints,
        origin: (f64, [f64; 3]),
        hbar: f64,
        wavenumbers: Array<'py>,
    ) -> PyResult<Sums<'py>> {
        let simulation = Correlation {
            model: experiment.get().model,
            initial: &initial.0,
            start: origin.0,
            centre: Vec3(origin.1),
            flight: experiment.get().only_flight(),
            hbar,
            wavenumbers: wavenumbers.values().to_vec(),
            runner: experiment.pair_runner(),
        };
        let rates = (!simulation.wavenumbers.is_empty()).then_some(simulation.model);
        self.sums(wavenumbers.py(), &simulation, rates)
    }

    fn ramsey<'py>(
        &self,
        py: Python<'py>,
        experiment: &PyExperiment,
        probe: ProbeArgument,
        broadening: Option<&PyBroadening>,
        halves: Option<Vec<u32>>,
    ) -> PyResult<Sums<'py>> {
        let (runner, times) =
            (broadened(experiment, broadening), &experiment.get().only_flight().stops);
        let simulation =
            Ramsey { runner, probe: probe_of(&probe), times, halves: halves.as_deref() };
        self.sums(py, &simulation, Some(runner.model))
    }

    fn line_shape<'py>(
        &self,
        experiment: &PyExperiment,
        probe: ProbeArgument,
        broadening: Option<&PyBroadening>,
        detunings: Array<'py>,
        mirrored: bool,
    ) -> PyResult<Sums<'py>> {
        let (runner, times) =
            (broadened(experiment, broadening), &experiment.get().only_flight().stops);
        let (py, probe, detunings) = (detunings.py(), probe_of(&probe), detunings.values());
        self.sums(py, &LineShape { runner, probe, times, detunings, mirrored }, Some(runner.model))
    }

    fn transport<'py>(
        &self,
        py: Python<'py>,
        experiment: &PyExperiment,
        initial: &PyMomenta,
        first: usize,
        lags: usize,
    ) -> PyResult<Sums<'py>> {
        let (model, flight) = (experiment.get().model, experiment.get().only_flight());
        self.sums(py, &Transport { model, flight, initial: &initial.0, first, lags }, None)
    }

    /// The forecast of how the weights of pairs spread, flattened from the shape (time, 2).
    fn spread<'py>(
        &self,
        py: Python<'py>,
        experiment: &PyExperiment,
        pairs: Pairs,
    ) -> PyResult<(Flat<'py>, f64)> {
        let (runner, draw) = (experiment.pair_runner(), &*pairs.draw());
        let end = experiment.get().only_flight().stops.last();
        let ((spreads, kicked), _) =
            self.supervise(py, |watch| spread::forecast(runner, draw, end, watch))?;
        Ok((PyArray1::from_vec(py, spreads.into_flattened()), kicked))
    }
}

#[derive(FromPyObject)]
pub enum State<'py> {
    Momenta(Bound<'py, PyMomenta>),
    Superposed(Bound<'py, PySuperposed>),
}

type History<'py> = (Flat<'py>, Flat<'py>, Flat<'py, Complex64>, Flat<'py, u32>);

/// The times, momenta, amplitudes and levels of the batch's first trajectory.
#[pyfunction]
pub fn history<'py>(
    py: Python<'py>,
    batch: &PyBatch,
    experiment: &PyExperiment,
    state: State,
    hbar: Option<f64>,
) -> PyResult<History<'py>> {
    let (model, flight) = (experiment.get().model, experiment.get().only_flight());
    let key = batch.batch.key.child(batch.batch.first);
    let (momenta, levels);
    let start = match &state {
        State::Momenta(initial) => {
            let launch = initial.get().0.launch(key);
            (momenta, levels) = ([launch.momentum], [launch.level]);
            let amplitudes = &[Complex64::ONE];
            (Superposition { momenta: &momenta, amplitudes, levels: &levels, first: 0 }, 0)
        }
        State::Superposed(mixture) => {
            let mut random = key.preparation();
            let state = mixture.get().0.draw(&mut random);
            (state, state.draw_branch(|j| state.amplitudes[j].norm_sqr(), &mut random))
        }
    };
    let follow =
        |watch: &Watch| simulation::history::history(flight.course(model, watch), start, hbar, key);
    let (history, _) = batch.supervise(py, follow)?;
    Ok((
        PyArray1::from_vec(py, history.times),
        PyArray1::from_vec(py, history.momenta.into_flattened()),
        PyArray1::from_vec(py, history.amplitudes),
        PyArray1::from_vec(py, history.levels),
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
