//! Building a model.

use super::{Array, Flat, check_stop, supervised};
use crate::carrier::pair::proposal::Proposals;
use crate::carrier::pair::runner::PairRunner;
use crate::collision::amplitude::{Amplitude, Medium};
use crate::collision::approach::{GAS_REACH, Velocities};
use crate::collision::backward::Backward;
use crate::collision::born::Born;
use crate::collision::born::cross_section::CrossSection;
use crate::collision::born::ideal_gas::IdealGas;
use crate::collision::born::tabulated_gas::TabulatedGas;
use crate::collision::constant::Constant;
use crate::collision::cross_sections::cross_sections;
use crate::collision::full::hard_sphere::HardSphere;
use crate::collision::full::s_wave::SWave;
use crate::collision::full::tabulated::TabulatedAmplitude;
use crate::collision::full::van_der_waals::VanDerWaals;
use crate::collision::full::{Full, Scatterer};
use crate::collision::gaussian::Gaussian;
use crate::collision::kicks::{Fineness, Kick};
use crate::collision::quantum::Quantum;
use crate::collision::rough::Rough;
use crate::collision::trap_loss::TrapLoss;
use crate::collision::{Channel, Collision, Factors, Model, TOP_SPEED};
use crate::ensemble::Watch;
use crate::motion::Motion;
use crate::table::axis::Axis;
use crate::table::polyline::Polyline;
use crate::vector::Vec3;
use crate::{Stop, filled};
use num_complex::Complex64;
use numpy::PyArray1;
use pyo3::prelude::*;

#[derive(FromPyObject)]
enum CrossSectionArgument<'py> {
    Table(Array<'py>, Array<'py>),
    Gaussian(f64),
}

#[derive(FromPyObject)]
enum GasArgument<'py> {
    Table(Array<'py>, Array<'py>, Array<'py>),
    Ideal(f64, f64, f64),
}

#[pyclass(frozen, name = "Model", module = "qlbe._core")]
pub struct PyModel(pub Model, pub Proposals);

impl PyModel {
    pub fn new(mass_ratio: f64, collision: impl Collision + 'static) -> Self {
        Self::of(Model::single(Channel::new(mass_ratio, collision)))
    }

    fn of(model: Model) -> Self {
        let proposals = Proposals::new(&model);
        Self(model, proposals)
    }

    pub fn pair_runner<'a>(&'a self, motion: Motion<'a>) -> PairRunner<'a> {
        PairRunner { model: &self.0, motion, proposals: &self.1, broadening: None }
    }

    /// Builds tables on a thread of their own, so that Ctrl-C can stop that.
    fn build<C: Collision + 'static>(
        py: Python,
        mass_ratio: f64,
        collision: impl FnOnce(&Watch) -> Result<C, Stop> + Send,
    ) -> PyResult<Self> {
        let mut collision = Some(collision);
        let once =
            |watch: &Watch| collision.take().expect("work on a thread is not repeated")(watch);
        Ok(Self::new(mass_ratio, supervised(py, 1, None, once)?.0))
    }

    fn full<S: Scatterer + 'static>(
        py: Python,
        mass_ratio: f64,
        top_speed: f64,
        scatterer: impl FnOnce(&Watch) -> Result<S, Stop> + Send,
    ) -> PyResult<Self> {
        Self::build(py, mass_ratio, |watch| {
            Full::new(mass_ratio, scatterer(watch)?, top_speed, watch)
        })
    }
}

/// A model with one channel, and what makes that one of several: its μ, speed, rate and κ, and
/// then its species and the levels that it leaves and reaches.
pub type Part<'py> = (Bound<'py, PyModel>, [f64; 4], [u32; 3]);

pub fn channel((model, scales, [species, source, target]): Part) -> Channel {
    let (law, [mass_share, speed, rate, length]) = (model.get().0.channels[0].law.clone(), scales);
    Channel { law, mass_share, speed, rate, length, species, source, target }
}

/// A value for each of `count` points, a few at a time, so that Ctrl-C can stop that.
fn at_each(
    py: Python<'_>,
    count: usize,
    value: impl Fn(usize) -> f64 + Sync,
) -> PyResult<Flat<'_>> {
    let mut values = filled(0.0, count)?;
    for (turn, some) in values.chunks_mut(512).enumerate() {
        check_stop(py)?;
        py.detach(|| some.iter_mut().zip(512 * turn..).for_each(|(out, i)| *out = value(i)));
    }
    Ok(PyArray1::from_vec(py, values))
}

#[pymethods]
impl PyModel {
    #[staticmethod]
    fn constant(mass_ratio: f64) -> Self {
        Self::new(mass_ratio, Constant)
    }

    #[staticmethod]
    fn gaussian(mass_ratio: f64, a: f64) -> Self {
        Self::new(mass_ratio, Gaussian::new(a))
    }

    #[staticmethod]
    fn rough(mass_ratio: f64, accommodation: f64, emission: f64) -> Self {
        Self::new(mass_ratio, Rough { accommodation, emission })
    }

    #[staticmethod]
    fn born(
        py: Python,
        mass_ratio: f64,
        cross_section: CrossSectionArgument,
        gas: GasArgument,
        gas_speeds: Vec<f64>,
    ) -> PyResult<Self> {
        let cross_section = match cross_section {
            CrossSectionArgument::Gaussian(a) => CrossSection::Gaussian { a },
            CrossSectionArgument::Table(k, s) => {
                CrossSection::Table(Polyline::new(k.values().to_vec(), s.values().to_vec()))
            }
        };
        match gas {
            GasArgument::Ideal(statistics, log_fugacity, degeneracy) => {
                let gas = IdealGas { statistics, log_fugacity, degeneracy };
                Self::build(py, mass_ratio, |watch| {
                    Born::new(mass_ratio, cross_section, gas, gas_speeds, watch)
                })
            }
            GasArgument::Table(q, energy, s) => {
                let [q, energy, s] = [q, energy, s].map(|array| array.values().to_vec());
                Self::build(py, mass_ratio, |watch| {
                    Born::new(
                        mass_ratio,
                        cross_section,
                        TabulatedGas::new(q, energy, s),
                        gas_speeds,
                        watch,
                    )
                })
            }
        }
    }

    /// `gas` has the fields of an [`IdealGas`].
    #[staticmethod]
    fn s_wave(
        py: Python,
        mass_ratio: f64,
        size: f64,
        effective_range: f64,
        gas: [f64; 3],
    ) -> PyResult<Self> {
        let (wave, [statistics, log_fugacity, degeneracy]) = (SWave { size, effective_range }, gas);
        if statistics == 0.0 {
            return Self::full(py, mass_ratio, TOP_SPEED, |_| Ok(wave));
        }
        let gas = IdealGas { statistics, log_fugacity, degeneracy };
        Ok(Self::new(mass_ratio, Quantum::new(mass_ratio, wave, gas)))
    }

    #[staticmethod]
    fn backward(mass_ratio: f64, speeds: Array, roots: Array<Complex64>) -> PyResult<Self> {
        let (py, speeds, roots) = (speeds.py(), speeds.values().to_vec(), roots.values().to_vec());
        Self::build(py, mass_ratio, |watch| Backward::new(mass_ratio, speeds, roots, watch))
    }

    #[staticmethod]
    fn hard_sphere(py: Python, mass_ratio: f64, size: f64, top_speed: f64) -> PyResult<Self> {
        Self::full(py, mass_ratio, top_speed, |watch| {
            HardSphere::new(size, top_speed + GAS_REACH, watch)
        })
    }

    #[staticmethod]
    fn van_der_waals(
        mass_ratio: f64,
        size: f64,
        nodes: Array,
        shape: Array<Complex64>,
        beyond: Array,
    ) -> PyResult<Self> {
        let (py, nodes) = (nodes.py(), Axis::new(nodes.values().to_vec()));
        let scatterer = VanDerWaals::new(size, nodes, shape.values(), beyond.values());
        Self::full(py, mass_ratio, TOP_SPEED, |_| Ok(scatterer))
    }

    #[staticmethod]
    fn amplitude(
        mass_ratio: f64,
        speeds: Array,
        sines: Array,
        table: Array<Complex64>,
    ) -> PyResult<Self> {
        let (py, speeds, sines) =
            (table.py(), Axis::new(speeds.values().to_vec()), Axis::new(sines.values().to_vec()));
        let top_speed = speeds.last() + GAS_REACH;
        let scatterer = TabulatedAmplitude { speeds, sines, values: table.values().to_vec() };
        Self::full(py, mass_ratio, top_speed, |_| Ok(scatterer))
    }

    #[staticmethod]
    fn several(py: Python, parts: Vec<Part>, levels: usize, top_speed: f64) -> PyResult<Self> {
        let channels: Vec<_> = parts.into_iter().map(channel).collect();
        let build = |watch: &Watch| Model::several(channels.clone(), levels, top_speed, watch);
        Ok(Self::of(supervised(py, 1, None, build)?.0))
    }

    /// Γ, for a model with one channel.
    fn total_rate<'py>(&self, speeds: Array<'py>) -> PyResult<Flat<'py>> {
        let (py, speeds) = (speeds.py(), speeds.values());
        at_each(py, speeds.len(), |i| self.0.channels[0].total_rate(speeds[i]))
    }

    /// The first rate at which the momenta ±U lose their coherence, for a model with one channel.
    fn decoherence_rate<'py>(&self, speeds: Array<'py>) -> PyResult<Flat<'py>> {
        let (py, speeds, law) = (speeds.py(), speeds.values(), &self.0.channels[0].law);
        let rates = supervised(py, 1, None, |watch| law.decoherence_rates(speeds, watch))?.0;
        Ok(PyArray1::from_vec(py, rates))
    }

    /// The mean of Γ over a Gaussian of velocities, for each of some such models.
    #[staticmethod]
    fn mean_rates<'py>(
        py: Python<'py>,
        models: Vec<Bound<'py, Self>>,
        speed: f64,
        spread: f64,
    ) -> PyResult<Flat<'py>> {
        let laws: Vec<_> = models.iter().map(|model| &model.get().0.channels[0].law).collect();
        at_each(py, laws.len(), |i| laws[i].mean_rate(Velocities { speed, spread }))
    }

    /// The elastic rate, the inelastic rate and the shift of a level, from one species or from all.
    fn summed_rates(&self, level: usize, species: Option<usize>, speed: f64) -> [f64; 3] {
        self.0.summed_rates(level, species, speed)
    }

    /// The mean over the gas of Re f(g, 0), for a model with one channel.
    fn mean_forward(&self, speed: f64) -> f64 {
        self.0.channels[0].law.mean_forward(speed)
    }

    fn phase_in_medium(&self, speed: f64) -> f64 {
        self.0.channels[0].law.phase_in_medium(speed)
    }

    fn rate_below(&self, speed: f64, relative: f64) -> f64 {
        self.0.channels[0].law.rate_below(speed, relative)
    }

    /// The fields of each [`Kick`], flattened from the shape (field, kick). Without `parts`, a
    /// survey.
    fn kicks<'py>(
        &self,
        py: Python<'py>,
        speed: f64,
        parts: Option<[usize; 3]>,
    ) -> PyResult<Flat<'py>> {
        let fine = parts.map_or(Fineness::SURVEY, Fineness::in_parts);
        let by_field =
            |watch: &Watch| {
                let kicks = self.0.channels[0].law.kicks(speed, fine, watch)?;
                let mut values = Vec::with_capacity(4 * kicks.len());
                for field in 0..4 {
                    values.extend(kicks.iter().map(|&Kick { rate, square, along, gas }| {
                        [rate, square, along, gas][field]
                    }));
                }
                Ok(values)
            };
        Ok(PyArray1::from_vec(py, supervised(py, 0, None, by_field)?.0))
    }

    /// |f|² at each relative speed and sin(θ/2), for a law that has an amplitude.
    fn intensity<'py>(&self, speeds: Array<'py>, sines: Array) -> Flat<'py> {
        let (py, speeds, sines) = (speeds.py(), speeds.values(), sines.values());
        let law = &self.0.channels[0].law;
        let values = py.detach(|| law.amplitude().map_or(vec![], |f| f.at(speeds, sines)));
        PyArray1::from_iter(py, values.iter().map(Complex64::norm_sqr))
    }

    /// n(E)[1 ± n(E')] over its value in a Maxwell-Boltzmann gas, for a law that has an amplitude.
    fn statistics<'py>(&self, before: Array<'py>, after: Array) -> PyResult<Flat<'py>> {
        let (py, before, after) = (before.py(), before.values(), after.values());
        let medium = self.0.channels[0].law.amplitude().map(Amplitude::medium);
        at_each(py, before.len(), |i| match medium {
            Some(Medium::Quantum(own)) => own.gas.over_classical(before[i], after[i]),
            _ => 1.0,
        })
    }

    /// The total and the momentum-transfer cross section and their errors, flattened from the shape
    /// (speed, 4), for a law that has an amplitude.
    fn cross_sections<'py>(&self, speeds: Array<'py>, tolerance: f64) -> PyResult<Flat<'py>> {
        let (py, speeds, law) = (speeds.py(), speeds.values(), &self.0.channels[0].law);
        let rows = |watch: &Watch| {
            let (law, mut rows) = (law.amplitude().expect("the package has checked"), vec![]);
            for &speed in speeds {
                watch.check()?;
                let both = cross_sections(law, speed, tolerance)?;
                rows.extend([both.value, both.error].into_iter().flatten());
            }
            Ok(rows)
        };
        Ok(PyArray1::from_vec(py, supervised(py, 0, None, rows)?.0))
    }

    /// The rate of [`TrapLoss`] and its error. `gas` has its reach and the K of its
    /// table. A rough sphere gives its accommodation and its emission as the `surface`.
    fn loss_rate(
        &self,
        py: Python,
        cloud: [f64; 3],
        tolerance: f64,
        gas: (f64, Vec<f64>),
        surface: Option<[f64; 2]>,
    ) -> PyResult<[f64; 2]> {
        let ([rim, heat, mass_share], law) = (cloud, &*self.0.channels[0].law);
        let rate = |watch: &Watch| {
            let loss = TrapLoss { rim, heat, mass_share, tolerance, watch };
            if let Some((f, cost)) = law.transition() {
                return loss.by_amplitude(&*f, cost);
            }
            match (surface, law.amplitude()) {
                (Some([accommodation, emission]), _) => {
                    loss.by_surface(&Rough { accommodation, emission })
                }
                (_, Some(f))
                    if law.factors() == Factors::Complex
                        && matches!(f.medium(), Medium::Maxwell) =>
                {
                    loss.by_amplitude(f, 0.0)
                }
                _ => loss.by_density(law, gas.0, &gas.1),
            }
        };
        let rate = supervised(py, 0, None, rate)?.0;
        Ok([rate.value[0], rate.error[0]])
    }

    fn gain<'py>(&self, sizes: Array<'py>, first: Array, second: Array) -> PyResult<Flat<'py>> {
        let (py, sizes) = (sizes.py(), sizes.values());
        let (first, second) = (first.values().as_chunks().0, second.values().as_chunks().0);
        at_each(py, sizes.len(), |i| {
            self.0.channels[0].law.gain(sizes[i], Vec3(first[i]), Vec3(second[i]))
        })
    }
}
