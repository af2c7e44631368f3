//! Experiments, with the ceilings that their flights need for one model.

use super::Array;
use super::model::PyModel;
use crate::carrier::pair::runner::PairRunner;
use crate::carrier::pathways::Optics;
use crate::engine::experiment::{Aperture, Experiment, Field, Flight, Stage};
use crate::engine::pulse::{Loss, Pulse, Resolution, Transit};
use crate::motion::linear::{Beyond, Cloud, Event, Fields, Forces, Source, TopRates};
use crate::motion::times::Times;
use crate::motion::{Force, Linear};
use crate::table::interval::Interval;
use crate::vector::Vec3;
use num_complex::Complex64;
use pyo3::prelude::*;
use std::sync::Arc;

#[pyclass(frozen, name = "Force", module = "qlbe._core")]
pub struct PyForce(Arc<Force>);

#[pymethods]
impl PyForce {
    #[new]
    fn new(py: Python, model: &PyModel, acceleration: [f64; 3], top_speed: f64) -> Self {
        Self(Arc::new(py.detach(|| Force::new(&model.0, Vec3(acceleration), top_speed))))
    }
}

#[derive(FromPyObject)]
struct GasArgument {
    /// `None` stands for all of them.
    species: Option<usize>,
    /// If it is given, the event is a loss at this rate for each level.
    loss: Option<Vec<f64>>,
    density: f64,
    /// The centre and the widths.
    cloud: Option<[[f64; 3]; 2]>,
}

#[derive(FromPyObject)]
struct ForcesArgument {
    frequency: f64,
    is_inverted: bool,
    series: Vec<f64>,
    gain: f64,
    force: f64,
    forced_orbit: Vec<[f64; 2]>,
    diffusion: f64,
}

impl From<ForcesArgument> for Forces {
    fn from(forces: ForcesArgument) -> Self {
        let ForcesArgument { frequency, is_inverted, series, gain, force, diffusion, .. } = forces;
        let forced_orbit =
            forces.forced_orbit.into_iter().map(|[x, y]| Complex64::new(x, y)).collect();
        Self { frequency, is_inverted, series, gain, force, forced_orbit, diffusion }
    }
}

#[derive(FromPyObject)]
struct FlightArgument {
    axes: [ForcesArgument; 3],
    drive: f64,
    phase: f64,
    duration: f64,
    depth: f64,
    gases: Vec<GasArgument>,
    stops: Vec<f64>,
    /// How many of them are output times.
    outputs: usize,
    /// Set if the experiment has pulses.
    transit: Option<TransitArgument>,
}

#[derive(FromPyObject)]
struct TransitArgument {
    is_local: bool,
    parts_arms: bool,
    shares_paths: bool,
    probe_rate: f64,
}

impl TransitArgument {
    /// It takes the loss out of the `sources`.
    fn with_loss_of(self, sources: &mut Vec<Source>) -> Transit {
        let Self { is_local, parts_arms, shares_paths, probe_rate } = self;
        let mut loss = None;
        sources.retain(|Source { event, density, cloud }| {
            let Event::Loss(rates) = event else { return true };
            loss = Some(Loss {
                rates: rates.iter().map(|rate| rate * density).collect(),
                cloud: *cloud,
            });
            false
        });
        Transit { is_local, parts_arms, shares_paths, probe_rate, loss }
    }
}

#[derive(FromPyObject)]
struct PulseArgument {
    levels: [u32; 2],
    cosine: f64,
    sine: f64,
    rotor: [f64; 2],
    wavenumber: f64,
    recoil: f64,
    ignores_position: bool,
    closable: Option<Vec<f64>>,
}

impl From<PulseArgument> for Pulse {
    fn from(pulse: PulseArgument) -> Self {
        let PulseArgument { levels, cosine, sine, wavenumber, recoil, ignores_position, .. } =
            pulse;
        let (rotor, closable) = (Complex64::new(pulse.rotor[0], pulse.rotor[1]), pulse.closable);
        Self { levels, cosine, sine, rotor, wavenumber, recoil, ignores_position, closable }
    }
}

#[derive(FromPyObject)]
#[expect(clippy::large_enum_variant, reason = "nearly all stages are flights")]
enum StageArgument {
    Flight(FlightArgument),
    Aperture { ranges: [[f64; 2]; 4], half_gap: f64 },
    Pulse(PulseArgument),
}

#[pyclass(frozen, name = "Experiment", module = "qlbe._core")]
pub struct PyExperiment {
    model: Py<PyModel>,
    stages: Vec<Stage>,
    resolution: Option<Resolution>,
}

impl PyExperiment {
    pub fn get(&self) -> Experiment<'_> {
        Experiment { model: &self.model.get().0, stages: &self.stages }
    }

    pub fn optics(&self) -> Option<Optics<'_>> {
        self.resolution.map(|resolution| Optics { resolution, proposals: &self.model.get().1 })
    }

    pub fn pair_runner(&self) -> PairRunner<'_> {
        self.model.get().pair_runner(self.get().only_flight().motion())
    }
}

#[pymethods]
impl PyExperiment {
    /// One flight through a uniform gas, which follows the momentum alone.
    #[staticmethod]
    fn uniform(model: Py<PyModel>, force: Option<&PyForce>, times: Array) -> Self {
        let flight = Flight::uniform(force.map(|force| force.0.clone()), times.values());
        Self { model, stages: vec![Stage::Flight(flight)], resolution: None }
    }

    /// Any stages. A tracer beyond `top_speed` "escapes", "stops" the run, or "flies on". Pulses
    /// need the fields of a `resolution`.
    #[staticmethod]
    fn staged(
        py: Python,
        model: Py<PyModel>,
        stages: Vec<StageArgument>,
        top_speed: f64,
        beyond: &str,
        resolution: Option<[f64; 4]>,
    ) -> Self {
        let beyond = match beyond {
            "escapes" => Beyond::Escapes,
            "stops" => Beyond::Stops,
            _ => Beyond::FliesOn,
        };
        let collisions = &model.get().0;
        let source = |GasArgument { species, loss, density, cloud }| {
            let only = species.map_or(0, |species| collisions.only_species(species));
            let cloud = cloud.map(|[centre, widths]| Cloud {
                centre: Vec3(centre),
                per_width: Vec3(widths.map(f64::recip)),
            });
            Source { event: loss.map_or(Event::Collision(only), Event::Loss), density, cloud }
        };
        let stages = py.detach(|| {
            let (rates, mut done) = (Arc::new(TopRates::new(collisions, top_speed)), 0);
            let stage = |stage| match stage {
                StageArgument::Aperture { ranges, half_gap } => {
                    let ranges = ranges.map(|[low, high]| Interval { low, high });
                    Stage::Aperture(Aperture { ranges, half_gap })
                }
                StageArgument::Pulse(pulse) => Stage::Pulse(pulse.into()),
                StageArgument::Flight(flight) => {
                    let FlightArgument {
                        axes,
                        drive,
                        phase,
                        duration,
                        depth,
                        gases,
                        stops,
                        outputs,
                        transit,
                    } = flight;
                    let fields =
                        Fields { axes: axes.map(Forces::from), drive, phase, duration, depth };
                    let (stops, mut sources) =
                        (Times::new(&stops), gases.into_iter().map(source).collect());
                    let transit =
                        transit.map_or_else(Transit::default, |own| own.with_loss_of(&mut sources));
                    let linear =
                        Linear::new((collisions, rates.clone()), fields, sources, beyond, &stops);
                    done += outputs;
                    let field = Field::Linear(Box::new(linear));
                    Stage::Flight(Flight { field, stops, outputs: done - outputs..done, transit })
                }
            };
            stages.into_iter().map(stage).collect()
        });
        let resolution = resolution.map(|[position, momentum, wavenumber, closed]| Resolution {
            position,
            momentum,
            wavenumber,
            closed,
        });
        Self { model, stages, resolution }
    }
}
