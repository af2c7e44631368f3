//! Wave packets: the moments of position, the spatial coherence, and the density.
//!
//! The spatial coherence is E[exp(iU·s/ħ)] over classical paths. The moments follow from the pair
//! function at small k, which is exp(-ikZ - k²Q/2). In flight Z grows by the velocity. At a jump
//! with the amplitude A, Z moves by -ħ ∂ arg A, Wigner's delay, and the quantum variance Q grows by
//! (ħ ∂ ln|A|)², where ∂ is along the axis in momentum.

use super::Simulation;
use super::density::Density;
use crate::Stop;
use crate::carrier::pair::blend::{Apart, Densities};
use crate::collision::{Factors, Model};
use crate::engine::experiment::Flight;
use crate::engine::lanes::{self, Process};
use crate::ensemble::{Chunk, Member};
use crate::estimate::spans::Spans;
use crate::motion::step::LoopStep;
use crate::simd::math::{arg, at_least, cis, wrapped};
use crate::simd::{LANES, Lane};
use crate::state::Launch;
use crate::state::wave_packets::{Sample, WavePackets};

/// A row holds the sums of the weights ω and ω_Z; then of ωD, ω_Z D and ω(D² + Q), each by time,
/// where D is the displacement less `drift` × t and less `falls`; then of ω exp[i(U - at)·s/ħ],
/// shaped (time, real or imaginary, s); and then the density.
pub struct Packets<'a> {
    pub model: &'a Model,
    pub flight: &'a Flight,
    pub state: &'a WavePackets,
    pub drift: f64,
    /// Roughly what a force adds to the mean displacement at each time.
    pub falls: &'a [f64],
    pub separations: Vec<f64>,
    pub density: Density<'a>,
}

impl Simulation for Packets<'_> {
    fn columns(&self) -> usize {
        2 + self.flight.stops.count()
            * (3 + 2 * self.separations.len() + self.density.positions.len())
    }

    fn run(&self, chunk: &Chunk, rows: &mut [f64]) -> Result<(), Stop> {
        rows.fill(0.0);
        let (outputs, columns) = (self.flight.stops.count(), 2 * self.separations.len());
        let mut walk = Walk {
            run: self,
            rows,
            spans: Spans::new(chunk.groups, outputs, columns)?,
            waves: vec![0.0; columns],
            factors: self.model.factors(),
            pull: self.flight.motion().acceleration().dot(self.state.axis),
            walkers: Walkers::default(),
        };
        (0..LANES).for_each(|lane| walk.walkers.apart.halves.set(lane, self.state.axis * HALF));
        let course = self.flight.course(self.model, chunk.watch);
        lanes::run(course, &mut chunk.members(), &mut walk)?;
        for (slot, row) in walk.rows.chunks_mut(self.columns()).enumerate() {
            let (coherence, density) = row[2 + 3 * outputs..].split_at_mut(outputs * columns);
            walk.spans.write(slot, coherence);
            if !density.is_empty() {
                self.density.run(&self.flight.stops, chunk, slot, density)?;
            }
        }
        Ok(())
    }
}

/// The factor of a pair this far apart gives both derivatives of the amplitude, to about 10⁻⁶.
const HALF: f64 = 1e-4;

#[derive(Default)]
struct Walkers {
    slots: Lane<usize>,
    samples: Lane<Sample>,
    /// The velocity along the axis: that of its packet, and the rest apart from the force's.
    home: Lane<f64>,
    gained: Lane<f64>,
    displacement: Lane<f64>,
    quantum_variance: Lane<f64>,
    apart: Apart,
    densities: Densities,
}

struct Walk<'a> {
    run: &'a Packets<'a>,
    rows: &'a mut [f64],
    spans: Spans,
    waves: Vec<f64>,
    factors: Factors,
    /// The acceleration along the axis.
    pull: f64,
    walkers: Walkers,
}

impl Walk<'_> {
    #[inline(always)]
    fn record(&mut self, lane: usize, step: &LoopStep) {
        let (run, walkers, outputs) = (self.run, &self.walkers, step.outputs(lane));
        let Sample { weight, position_weight, .. } = walkers.samples[lane];
        let (home, gained, count) =
            (walkers.home[lane], walkers.gained[lane], run.flight.stops.count());
        let sums = &mut self.rows[walkers.slots[lane] * run.columns() + 2..];
        for output in outputs.clone() {
            let flown = run.flight.stops.at(output) - step.start[lane];
            let velocity = home - run.drift + gained + self.pull * (step.start[lane] + flown / 2.0);
            let moved = walkers.displacement[lane] + velocity * flown - run.falls[output];
            sums[output] += weight * moved;
            sums[count + output] += position_weight * moved;
            sums[2 * count + output] += weight * (moved * moved + walkers.quantum_variance[lane]);
        }
        let (real, imaginary) = self.waves.split_at_mut(run.separations.len());
        let (home, gained) = (home / run.state.hbar, gained / run.state.hbar);
        for ((re, im), separation) in real.iter_mut().zip(imaginary).zip(&run.separations) {
            let wave = cis(wrapped(home * separation) + gained * separation) * weight;
            (*re, *im) = (wave.re, wave.im);
        }
        self.spans.add(walkers.slots[lane], outputs, &self.waves);
    }
}

impl Process for Walk<'_> {
    type Start = Member;

    fn launch(&mut self, lane: usize, member: Member) -> Launch {
        let (state, walkers) = (self.run.state, &mut self.walkers);
        let sample = state.draw(&mut member.key.preparation());
        (walkers.slots[lane], walkers.samples[lane]) = (member.slot, sample);
        (walkers.home[lane], walkers.gained[lane]) =
            (sample.home.dot(state.axis), sample.jitter.dot(state.axis));
        (walkers.displacement[lane], walkers.quantum_variance[lane]) = (0.0, 0.0);
        let row = &mut self.rows[member.slot * self.run.columns()..];
        (row[0], row[1]) = (row[0] + sample.weight, row[1] + sample.position_weight);
        Launch::new(sample.home + sample.jitter, 0, member.key)
    }

    #[inline(always)]
    fn step<const N: usize>(&mut self, step: &LoopStep) -> Result<(), Stop> {
        for lane in step.seen {
            self.record(lane, step);
        }
        let (run, walkers) = (self.run, &mut self.walkers);
        let (densities, length) = (&mut walkers.densities, run.state.hbar / (2.0 * HALF));
        densities.find::<N>(
            run.model,
            (step.jumping, &step.attempts),
            step.tracers(),
            &walkers.apart,
            None,
        )?;
        for i in 0..N {
            let factor =
                densities.gain(i) * at_least(densities.branches[i], f64::MIN_POSITIVE).recip();
            let blur = 2.0 * (1.0 - factor.norm_sqr().sqrt()) * length * length;
            walkers.quantum_variance[i] += if step.jumps(i) { blur } else { 0.0 };
            let pulled = self.pull * (step.start[i] + step.duration[i] / 2.0);
            walkers.displacement[i] +=
                (walkers.home[i] - run.drift + walkers.gained[i] + pulled) * step.duration[i];
            walkers.gained[i] += step.attempts.step(i).dot(run.state.axis);
        }
        for i in 0..if self.factors == Factors::Complex { N } else { 0 } {
            let delay = arg(densities.gain(i).re, densities.gain(i).im) * length;
            walkers.displacement[i] -= if step.jumps(i) { delay } else { 0.0 };
        }
        Ok(())
    }
}
