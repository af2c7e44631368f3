//! Wave packets: the moments of position, the spatial coherence, and the density.
//!
//! The spatial coherence is E[exp(iU·s/ħ)] over classical paths. The moments follow from the pair
//! function at small k, which is exp(-ikZ - k²Q/2). In flight Z grows by the velocity. At a jump
//! with the amplitude A, Z moves by -ħ ∂ arg A, Wigner's delay, and the quantum variance Q grows by
//! (ħ ∂ ln|A|)², where ∂ is along the axis in momentum.

use super::Simulation;
use super::density::Density;
use crate::Stop;
use crate::collision::{Kick, Model};
use crate::ensemble::{Chunk, Member};
use crate::estimate::spans::Spans;
use crate::process::blend::Blend;
use crate::process::lanes::{self, Flight, Process};
use crate::process::times::Times;
use crate::process::wave_packets::{Sample, WavePackets};
use crate::simd::Lane;
use crate::simd::math::{cis, wrapped};
use crate::simd::random::Key;
use crate::vector::Vec3;

/// A row holds the sums of the weights ω and ω_Z; then of ωD, ω_Z D and ω(D² + Q), each by time,
/// where D is the displacement less `drift` × t; then of ω exp(iU·s/ħ), shaped (time, real or
/// imaginary, s); and then the density.
pub struct Packets<'a> {
    pub model: &'a Model,
    pub state: &'a WavePackets,
    pub times: Times,
    pub drift: f64,
    pub separations: Vec<f64>,
    pub density: Density<'a>,
}

impl Simulation for Packets<'_> {
    fn columns(&self) -> usize {
        2 + self.times.count() * (3 + 2 * self.separations.len() + self.density.positions.len())
    }

    fn run(&self, chunk: &Chunk, rows: &mut [f64]) -> Result<(), Stop> {
        rows.fill(0.0);
        let (outputs, columns) = (self.times.count(), 2 * self.separations.len());
        let mut walk = Walk {
            run: self,
            rows,
            spans: Spans::new(chunk.groups, outputs, columns)?,
            waves: vec![0.0; columns],
            walkers: Lane::default(),
        };
        lanes::run(self.model, &self.times, chunk.watch, chunk.members(), &mut walk)?;
        for (slot, row) in walk.rows.chunks_mut(self.columns()).enumerate() {
            let (coherence, density) = row[2 + 3 * outputs..].split_at_mut(outputs * columns);
            walk.spans.write(slot, coherence);
            if !density.is_empty() {
                self.density.run(&self.times, chunk, slot, density)?;
            }
        }
        Ok(())
    }
}

#[derive(Clone, Copy, Default)]
struct Walker {
    slot: usize,
    sample: Sample,
    /// The velocity along the axis, less that of its packet.
    gained: f64,
    displacement: f64,
    quantum_variance: f64,
}

struct Walk<'a> {
    run: &'a Packets<'a>,
    rows: &'a mut [f64],
    spans: Spans,
    waves: Vec<f64>,
    walkers: Lane<Walker>,
}

impl Process for Walk<'_> {
    type Start = Member;

    fn launch(&mut self, lane: usize, member: Member) -> (Vec3, Key) {
        let sample = self.run.state.draw(&mut member.key.preparation());
        self.walkers[lane] = Walker {
            slot: member.slot,
            sample,
            gained: sample.jitter.dot(self.run.state.axis),
            ..Walker::default()
        };
        let row = &mut self.rows[member.slot * self.run.columns()..];
        (row[0], row[1]) = (row[0] + sample.weight, row[1] + sample.position_weight);
        (sample.home + sample.jitter, member.key)
    }

    #[inline(always)]
    fn fly(&mut self, lane: usize, flight: Flight) {
        let (run, walker) = (self.run, &mut self.walkers[lane]);
        let Sample { home, weight, position_weight, .. } = walker.sample;
        let (home, gained, count) = (home.dot(run.state.axis), walker.gained, run.times.count());
        let sums = &mut self.rows[walker.slot * run.columns() + 2..];
        let at =
            |time: f64| walker.displacement + (home - run.drift + gained) * (time - flight.start);
        for output in flight.outputs.clone() {
            let moved = at(run.times.at(output));
            sums[output] += weight * moved;
            sums[count + output] += position_weight * moved;
            sums[2 * count + output] += weight * (moved * moved + walker.quantum_variance);
        }
        walker.displacement = at(flight.end);

        if !flight.outputs.is_empty() {
            let (real, imaginary) = self.waves.split_at_mut(run.separations.len());
            let (home, gained) = (home / run.state.hbar, gained / run.state.hbar);
            for ((re, im), separation) in real.iter_mut().zip(imaginary).zip(&run.separations) {
                let wave = cis(wrapped(home * separation) + gained * separation) * weight;
                (*re, *im) = (wave.re, wave.im);
            }
            self.spans.add(walker.slot, flight.outputs, &self.waves);
        }
    }

    #[inline(always)]
    fn jump(&mut self, lane: usize, momentum: Vec3, kick: &Kick) -> Result<(), Stop> {
        // The factor of a pair this far apart gives both derivatives, to about 10⁻⁶.
        const HALF: f64 = 1e-4;
        let (state, walker) = (self.run.state, &mut self.walkers[lane]);
        let factor = Blend::SHARED.weight(self.run.model, kick, momentum, state.axis * HALF)?;
        walker.gained += kick.direction.dot(state.axis) * (self.run.model.recoil * kick.size);
        let length = state.hbar / (2.0 * HALF);
        walker.quantum_variance += 2.0 * (1.0 - factor.norm_sqr().sqrt()) * length * length;
        if factor.im != 0.0 {
            walker.displacement -= factor.arg() * length;
        }
        Ok(())
    }
}
