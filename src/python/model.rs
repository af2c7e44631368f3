//! Building a model.

use super::Array;
use crate::collision::born::Born;
use crate::collision::born::cross_section::CrossSection;
use crate::collision::born::gas::Gas;
use crate::collision::born::ideal_gas::IdealGas;
use crate::collision::born::tabulated_gas::TabulatedGas;
use crate::collision::constant::Constant;
use crate::collision::full::hard_sphere::HardSphere;
use crate::collision::full::s_wave::SWave;
use crate::collision::full::tabulated::TabulatedAmplitude;
use crate::collision::full::van_der_waals::VanDerWaals;
use crate::collision::full::{Full, GAS_REACH, Scatterer};
use crate::collision::gaussian::Gaussian;
use crate::collision::{Collision, Model, TOP_SPEED};
use crate::process::pair::PairRunner;
use crate::process::proposal::Proposals;
use crate::table::axis::Axis;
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
pub struct PyModel(pub Model, Proposals);

impl PyModel {
    fn new(mass_ratio: f64, collision: impl Collision + 'static) -> Self {
        Self(Model::new(mass_ratio, collision), Proposals::default())
    }

    pub fn pair_runner(&self) -> PairRunner<'_> {
        PairRunner { model: &self.0, proposals: &self.1 }
    }

    fn full<S: Scatterer + 'static>(
        py: Python,
        mass_ratio: f64,
        top_speed: f64,
        scatterer: impl FnOnce() -> S + Send,
    ) -> Self {
        py.detach(|| Self::new(mass_ratio, Full::new(mass_ratio, scatterer(), top_speed)))
    }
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
    fn born(
        py: Python,
        mass_ratio: f64,
        cross_section: CrossSectionArgument,
        gas: GasArgument,
    ) -> Self {
        let cross_section = match cross_section {
            CrossSectionArgument::Gaussian(a) => CrossSection::Gaussian { a },
            CrossSectionArgument::Table(k, s) => {
                CrossSection::table(k.values().to_vec(), s.values().to_vec())
            }
        };
        let gas: Box<dyn Gas> = match gas {
            GasArgument::Ideal(statistics, log_fugacity, degeneracy) => {
                Box::new(IdealGas { statistics, log_fugacity, degeneracy })
            }
            GasArgument::Table(q, energy, s) => Box::new(TabulatedGas::new(
                q.values().to_vec(),
                energy.values().to_vec(),
                s.values().to_vec(),
            )),
        };
        py.detach(|| Self::new(mass_ratio, Born::new(mass_ratio, cross_section, gas)))
    }

    #[staticmethod]
    fn s_wave(py: Python, mass_ratio: f64, size: f64) -> Self {
        Self::full(py, mass_ratio, TOP_SPEED, || SWave { size })
    }

    #[staticmethod]
    fn hard_sphere(py: Python, mass_ratio: f64, size: f64, top_speed: f64) -> Self {
        Self::full(py, mass_ratio, top_speed, || HardSphere::new(size, top_speed + GAS_REACH))
    }

    #[staticmethod]
    fn van_der_waals(
        mass_ratio: f64,
        size: f64,
        nodes: Array,
        shape: Array<Complex64>,
        beyond: Array,
    ) -> Self {
        let (py, nodes) = (nodes.py(), Axis::new(nodes.values().to_vec()));
        let scatterer = VanDerWaals {
            size,
            nodes,
            shape: shape.values().to_vec(),
            beyond: beyond.values().to_vec(),
        };
        Self::full(py, mass_ratio, TOP_SPEED, || scatterer)
    }

    #[staticmethod]
    fn amplitude(mass_ratio: f64, speeds: Array, sines: Array, table: Array<Complex64>) -> Self {
        let (py, speeds, sines) =
            (table.py(), Axis::new(speeds.values().to_vec()), Axis::new(sines.values().to_vec()));
        let top_speed = speeds.last() + GAS_REACH;
        let scatterer = TabulatedAmplitude { speeds, sines, values: table.values().to_vec() };
        Self::full(py, mass_ratio, top_speed, || scatterer)
    }

    fn total_rate<'py>(&self, speeds: Array<'py>) -> Bound<'py, PyArray1<f64>> {
        let (py, speeds) = (speeds.py(), speeds.values());
        let rates = speeds.iter().map(|&speed| self.0.collision.total_rate(speed));
        PyArray1::from_vec(py, py.detach(|| rates.collect()))
    }

    fn gain<'py>(
        &self,
        sizes: Array<'py>,
        first: Array,
        second: Array,
    ) -> Bound<'py, PyArray1<f64>> {
        let (py, sizes) = (sizes.py(), sizes.values());
        let points = sizes.iter().zip(first.vectors()).zip(second.vectors());
        let gain = |((&size, first), second)| self.0.collision.gain(size, first, second);
        PyArray1::from_vec(py, py.detach(|| points.map(gain).collect()))
    }
}
