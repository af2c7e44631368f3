//! Any linear motion, through gases of any density: traps, forces, a drive, white noise and clouds.

mod along;
mod attempt;
mod axis;
mod cloud;
mod drift;
mod fourier;
mod oscillation;
mod passage;
mod reach;
mod sources;

pub use along::{Arms, Waypoints};
pub use axis::Forces;
pub use cloud::Cloud;
pub use passage::Displacements;
pub use sources::{Event, PairShares, Source, TopRates};

use super::orbit::{Matrix, Orbit};
use super::step::LoopStep;
use super::times::Times;
use super::{FlightVariates, until};
use crate::Stop;
use crate::collision::Model;
use crate::simd::math::{at_least, at_most};
use crate::simd::{Lane, Mask, at_width, stage};
use crate::vector::Vec3;
use axis::{Axis, Regime, Snapshot};
use fourier::find_harmonics;
use std::sync::Arc;

/// What acts on the tracer, apart from the gas.
pub struct Fields {
    pub axes: [Forces; 3],
    /// The drive's angular frequency, and its phase when the flight begins.
    pub drive: f64,
    pub phase: f64,
    /// The duration of the whole flight, which may go on after its last stop.
    pub duration: f64,
    /// A tracer with more energy is lost.
    pub depth: f64,
}

/// What becomes of a tracer whose ceiling would need rates beyond the tables.
#[derive(Clone, Copy, PartialEq)]
pub enum Beyond {
    /// It is counted as escaped, and followed no further.
    Escapes,
    /// The run stops, so that it can start again with wider tables.
    Stops,
    /// It flies on. The run stops only if it meets the gas at such a speed.
    FliesOn,
}

/// What a carrier asks of the next flights.
#[derive(Clone, Copy, Default)]
pub struct Demands<'a> {
    /// If it is given, each flight lasts at most so long, and ends at the next stop too.
    pub longest: Option<&'a Lane<f64>>,
    pub pairs: Option<&'a PairShares>,
    pub arms: Option<&'a Arms>,
    /// The lanes draw the white noise as usual, and do not feel it.
    pub is_quiet: bool,
}

pub struct Linear {
    axes: [Axis; 3],
    drive: f64,
    phase: f64,
    pub depth: f64,
    pub sources: Vec<Source>,
    rates: Arc<TopRates>,
    beyond: Beyond,
    /// The axes at time 0, and at each stop.
    opening: Snapshot,
    snapshots: Vec<Snapshot>,
    /// What has become of a small change of Z and of its U, at each stop.
    carried: Vec<Matrix<f64>>,
    /// The integrals of each [`Orbit`] at time 0.
    integrals: [[f64; 3]; 3],
    /// The margin for noise grows with the horizon, which therefore is only a few thermal waits.
    few_waits: f64,
    /// The speed of the slowest gas, and that on the forced orbit.
    slowest: f64,
    ripple: f32,
    /// Whether a flight changes some a and b, and whether an axis that drifts changes its speed.
    drifts_within_flights: bool,
    accelerates: bool,
    /// No less than the rate at which noise spreads U on an axis, and the root of the energy.
    diffusion: f64,
    energy_diffusion: f64,
}

impl Linear {
    /// `stops` are the times at which the tracer may be asked for. The last ends the flight.
    pub fn new(
        (model, rates): (&Model, Arc<TopRates>),
        Fields { axes, drive, phase, duration, depth }: Fields,
        sources: Vec<Source>,
        beyond: Beyond,
        stops: &Times,
    ) -> Self {
        let axes = axes.map(|forces| Axis::new(forces, drive, duration));
        let (mut harmonics, mut orbits) = (room_for_harmonics(&axes), <[Orbit; 3]>::default());
        let mut snapshot_at = |time: f64| {
            find_harmonics::<1>(&mut harmonics, |_| phase + drive * time);
            axes.iter()
                .zip(&mut orbits)
                .for_each(|(axis, own)| axis.set_time(time, &harmonics, own));
            Snapshot::new(&axes, &orbits, &harmonics)
        };
        let snapshots: Vec<_> =
            (0..stops.count()).map(|stop| snapshot_at(stops.at(stop))).collect();
        let opening = snapshot_at(0.0);
        let carried = (snapshots.iter().enumerate())
            .map(|(stop, snapshot)| {
                axes[2].carried(stops.at(stop), [opening.along(2), snapshot.along(2)])
            })
            .collect();
        let thermal = rates.cell(model.thermal_speed() as f32);
        let thermal_rate = |source: &Source| {
            let Event::Collision(only) = source.event else { return 0.0 };
            let by_level = (0..model.levels as u32).map(|level| rates.at(level + only, thermal));
            source.density * by_level.fold(0.0, f64::max)
        };
        let largest = |of: fn(&Axis) -> f64| axes.iter().map(of).fold(0.0, f64::max);
        let accelerates = |axis: &Axis| match axis.regime {
            Regime::Drifting(own) => own.force != 0.0 || own.stiffness != 0.0,
            Regime::Oscillating(_) => false,
        };
        Self {
            opening,
            snapshots,
            carried,
            integrals: orbits.map(|orbit| orbit.integrals.map(|lanes| lanes[0])),
            slowest: model.slowest_gas(),
            few_waits: 3.0 / sources.iter().map(thermal_rate).sum::<f64>(),
            ripple: Vec3(axes.each_ref().map(|axis| axis.momentum.amplitude())).norm() as f32,
            drifts_within_flights: axes.iter().any(|axis| axis.drift_within_flights().is_some()),
            accelerates: axes.iter().any(accelerates),
            diffusion: largest(|axis| axis.diffusion * axis.levers().0.powi(2)),
            energy_diffusion: largest(|axis| axis.diffusion * axis.levers().1.powi(2)),
            axes,
            drive,
            phase,
            depth,
            sources,
            rates,
            beyond,
        }
    }

    /// Makes room for this motion in the loop's state.
    pub fn prepare(&self, step: &mut LoopStep, variates: &mut FlightVariates) {
        (step.orbits, step.harmonics) = (vec![Orbit::default(); 3], room_for_harmonics(&self.axes));
        variates.waits = vec![Lane::default(); self.sources.len()];
        variates.is_heated = self.axes.each_ref().map(|axis| axis.diffusion > 0.0);
    }

    /// The phase θ of the drive, at a time since the flight began.
    #[inline(always)]
    fn drive_phase(&self, time: f64) -> f64 {
        self.phase + self.drive * time
    }

    /// Whether all rates are surely below their ceilings. Noise has no strict bound.
    #[inline(always)]
    pub fn is_bounded(&self) -> bool {
        self.diffusion == 0.0
    }

    #[inline(always)]
    pub fn launch(&self, step: &mut LoopStep, lane: usize, position: Vec3, momentum: Vec3) {
        self.opening.launch(&mut step.orbits, lane, position, momentum);
        for (orbit, integrals) in step.orbits.iter_mut().zip(self.integrals) {
            (0..3).for_each(|k| orbit.integrals[k][lane] = integrals[k]);
        }
        step.lost.0 &= !(1 << lane);
    }

    /// Tells `see` of the stop, X, U and the energy of each axis, at each stop within a lane's
    /// flight at which it is still in the trap.
    #[inline(always)]
    pub fn follow(
        &self,
        (step, lane): (&LoopStep, usize),
        stops: &Times,
        mut see: impl FnMut(usize, [Vec3; 2], Vec3),
    ) {
        let ([x, y, z], orbits) = (&self.axes, &step.orbits[..3]);
        let own = |k: usize| (orbits[k].a[lane], orbits[k].b[lane]);
        let orbit_of = |[first, second, third]: [(f64, f64); 3]| {
            let energies = [x.energy(first), y.energy(second), z.energy(third)];
            (Vec3([first.0, second.0, third.0]), Vec3([first.1, second.1, third.1]), Vec3(energies))
        };
        let is_held = |Vec3([x, y, z]): Vec3| x + y + z <= self.depth;
        if !self.drifts_within_flights {
            let (a, b, energies) = orbit_of([own(0), own(1), own(2)]);
            for stop in if is_held(energies) { step.outputs(lane) } else { 0..0 } {
                see(stop, self.snapshots[stop].point(a, b), energies);
            }
            return;
        }
        for stop in step.outputs(lane) {
            let at = |k: usize| {
                let ([x, u], elapsed) = (&orbits[k].departure, stops.at(stop) - step.start[lane]);
                let drift = self.axes[k].drift_within_flights();
                drift.map_or(own(k), |drift| drift.after(x[lane], u[lane], elapsed))
            };
            let (a, b, energies) = orbit_of([at(0), at(1), at(2)]);
            if !is_held(energies) {
                return;
            }
            see(stop, self.snapshots[stop].point(a, b), energies);
        }
    }

    /// Takes each lane to its next attempt. Those that are lost or have escaped stop being live.
    #[inline(never)]
    pub fn fly(
        &self,
        width: usize,
        (step, clock): (&mut LoopStep, &Lane<f64>),
        variates: (&FlightVariates, usize),
        ends: (&Times, Demands),
    ) -> Result<(), Stop> {
        at_width!(width, self.fly_lanes::<N>((step, clock), variates, ends))
    }

    #[inline(always)]
    fn fly_lanes<const N: usize>(
        &self,
        (step, clock): (&mut LoopStep, &Lane<f64>),
        (variates, first): (&FlightVariates, usize),
        (stops, demands): (&Times, Demands),
    ) -> Result<(), Stop> {
        // A lane that is idle must not go on heating.
        for lane in Mask(!step.live.0).take_while(|&lane| lane < N) {
            step.orbits.iter_mut().for_each(|orbit| (orbit.a[lane], orbit.b[lane]) = (0.0, 0.0));
        }
        let energies = self.energies::<N>(step);
        step.live.0 &= !step.lost.0;
        let mut whole: [f64; N] = stage!(|i| energies[0][i] + energies[1][i] + energies[2][i]);
        if self.depth < f64::INFINITY {
            if let Some(arms) = demands.arms {
                let hotter = self.hotter_arms(arms, &step.orbits[2], clock.window::<N>(0));
                whole = stage!(|i| energies[0][i] + energies[1][i] + hotter[i]);
            }
            step.live = Mask::of::<N>(|i| whole[i] <= self.depth).and(step.live);
        }

        let longest: [f64; N] = if let Some(longest) = demands.longest {
            stage!(|i| at_most(longest[i], until(stops.at(step.next_output(i)), clock[i])))
        } else if self.is_bounded() {
            stage!(|i| until(stops.last(), clock[i]))
        } else {
            stage!(|i| until(stops.at(step.next_output(i)), clock[i]))
        };
        let mut reach =
            self.reach::<N>(&step.orbits, (&energies, &whole), (longest, demands.is_quiet));
        for i in 0..N {
            reach.horizon[i] = at_least(reach.horizon[i], until(clock[i], clock[i]) / 4.0);
        }
        if let Some(pairs) = demands.pairs {
            (0..N).for_each(|i| reach.speed[i] += pairs.half[i]);
        }
        let crowded =
            self.wait::<N>(step, &energies, (&reach, demands.pairs), (variates, first))?;

        let times: [f64; N] = stage!(|i| clock[i] + step.duration[i]);
        find_harmonics::<N>(&mut step.harmonics, |i| self.drive_phase(times[i]));
        for k in 0..3 {
            let drawn =
                [variates.normals[k][0].window(first), variates.normals[k][1].window(first)];
            let normals = if demands.is_quiet { [&[0.0; N]; 2] } else { drawn };
            self.axes[k].fly(
                (&times, &step.duration, step.live),
                &step.harmonics,
                normals,
                &mut step.orbits[k],
            );
        }
        let apart = demands.arms.map(
            #[inline(always)]
            |arms| self.half_gaps(arms, &step.orbits[2].matrix, &times),
        );
        self.attempt::<N>(step, (crowded, apart), variates.thinning.window(first))
    }

    /// The energy of each axis, in each lane.
    #[inline(always)]
    fn energies<const N: usize>(&self, step: &LoopStep) -> [[f64; N]; 3] {
        let ([x, y, z], orbits) = (&self.axes, &step.orbits[..3]);
        [x.energies(&orbits[0]), y.energies(&orbits[1]), z.energies(&orbits[2])]
    }
}

fn room_for_harmonics(axes: &[Axis; 3]) -> Vec<[Lane<f64>; 2]> {
    vec![Default::default(); axes.iter().map(Axis::order).fold(0, usize::max)]
}
