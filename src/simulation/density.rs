//! The density of wave packets along an axis: n(z, t) = ∫ dk/2π exp(ikz) ∫ d³U ρ₀(U + Δ, U - Δ) V,
//! with Δ = ħk/2 and V the pair function.
//!
//! Each group of trajectories takes the integral over k on a grid of its own, shifted at random.
//! The mean over shifts is the exact integral, so no spacing biases the density. A grid that is too
//! coarse only makes the groups disagree, and that shows in the error bar.
//!
//! That noise does not fall as the packets spread. For packets that are narrow in momentum,
//! `carried.rs` gives nearly all of the density directly, and the integral only adds the rest.

use super::carried::Carried;
use crate::Stop;
use crate::carrier::pair::anchored;
use crate::carrier::pair::readout::Readout;
use crate::carrier::pair::runner::PairRunner;
use crate::engine::lanes::Course;
use crate::ensemble::{Chunk, GROUPS, Member};
use crate::estimate::curves::{BLOCK, Curves};
use crate::motion::times::Times;
use crate::simd::math::cis;
use crate::simd::random::{GOLDEN, Key};
use crate::simd::{Aligned, planes, vectorised};
use crate::state::wave_packets::WavePackets;
use crate::table::weights::Weights;
use num_complex::Complex64;
use rand::RngExt;
use std::array::from_fn;
use std::f64::consts::TAU;

/// A term is followed to this many of its widths in k, where it is 10⁻⁸ of its peak.
const WIDTHS: f64 = 6.0;
/// Near k = 0 the spacing grows by the factor e over this many nodes.
const GROWTH: f64 = 6.0;

/// Modes that are added to the density in one pass.
const TOGETHER: usize = 4;

/// The grid in k, and how it is sampled.
#[derive(Clone, Copy)]
pub struct WavenumberGrid {
    pub spacing: f64,
    /// The spacing at k = 0, over `spacing`. It resolves what has spread far beyond the positions.
    pub crowding: f64,
    /// The pair paths of one trajectory.
    pub paths: u64,
}

impl WavenumberGrid {
    /// k and dk/du for the map k = spacing × GROWTH × asinh(crowding × sinh(u/GROWTH)).
    fn node(self, u: f64) -> (f64, f64) {
        let v = u.abs() / GROWTH;
        let (k, slope) = if v < 100.0 {
            let inner = self.crowding * libm::sinh(v);
            (libm::asinh(inner), self.crowding * libm::cosh(v) / libm::hypot(1.0, inner))
        } else {
            (v + libm::log(self.crowding), 1.0)
        };
        ((self.spacing * GROWTH * k).copysign(u), self.spacing * slope)
    }
}

struct Mode {
    term: usize,
    wavenumber: f64,
    /// The term's envelope times dk/2π.
    factor: Complex64,
}

pub enum Method<'a> {
    /// Pairs give the whole density.
    Pairs(PairRunner<'a>),
    /// Pairs add what the carried packets leave out.
    FarField(Carried<'a>),
}

pub struct Density<'a> {
    pub state: &'a WavePackets,
    pub positions: Vec<f64>,
    pub grid: WavenumberGrid,
    pub method: Method<'a>,
}

impl Density<'_> {
    fn modes(&self, shift: f64) -> Vec<Mode> {
        let (reach, mut modes) = (WIDTHS / self.state.width, vec![]);
        for (index, term) in self.state.terms.iter().enumerate() {
            // A term that does not reach k = 0 has an even grid round its own centre.
            let (origin, grid) = if term.fringes.abs() < reach {
                (-term.fringes, self.grid)
            } else {
                (0.0, WavenumberGrid { crowding: 1.0, ..self.grid })
            };
            for (first, step) in [(shift, 1.0), (shift - 1.0, -1.0)] {
                let nodes = (0..).map(|i| grid.node(first + step * f64::from(i)));
                let inside = nodes.take_while(|(k, _)| step * (origin + k) < reach);
                modes.extend(inside.map(|(k, dk)| Mode {
                    term: index,
                    wavenumber: term.fringes + (origin + k),
                    factor: self.state.envelope(term, origin + k) * (dk / TAU),
                }));
            }
        }
        modes
    }

    /// Adds one group's density, shaped (time, position), to `out`.
    pub fn run(
        &self,
        times: &Times,
        chunk: &Chunk,
        slot: usize,
        out: &mut [f64],
    ) -> Result<(), Stop> {
        if chunk.group(slot).next().is_none() {
            return Ok(());
        }
        let Key(first, second) = chunk.batch.key;
        let mut random = Key(second, first).child((chunk.first_group + slot) as u64).preparation();
        let (modes, offset) = (self.modes(random.random()), random.random::<u64>());
        let weights: Weights = modes.iter().map(|mode| mode.factor.norm()).collect();

        // Paths take the modes in proportion to their factors, evenly rather than at random.
        let (modes, weights, count) = (&modes, &weights, self.grid.paths);
        let paths_of = |member: Member| {
            (0..count).map(move |path| {
                let turn = (member.index / GROUPS as u64).wrapping_mul(count).wrapping_add(path);
                let point = turn.wrapping_mul(GOLDEN).wrapping_add(offset) >> 11;
                let row = weights.quantile(point as f64 / (1u64 << 53) as f64);
                let (mode, key) = (&modes[row], member.key.child(path));
                let term = &self.state.terms[mode.term];
                (self.state.draw_pair(term, mode.wavenumber, row, &mut key.preparation()), key)
            })
        };
        let mut curves = Curves::new(modes.len(), times.count(), false, true)?;
        let pairs = chunk.group(slot).flat_map(paths_of);
        match &self.method {
            Method::Pairs(runner) => {
                runner.run(times, chunk.watch, pairs, &mut Readout::Curves(&mut curves, None))?
            }
            Method::FarField(carried) => {
                let keys = chunk.group(slot).map(|member| member.key.child(count));
                carried.run(times, &self.positions, chunk.watch, keys, out)?;
                let course = Course {
                    model: carried.model,
                    motion: carried.motion,
                    times,
                    watch: chunk.watch,
                };
                anchored::run(course, carried.anchor, pairs, &mut curves)?;
            }
        }

        let is_drawn =
            |&row: &usize| (0..times.count()).any(|output| curves.complex(row, output).re != 0.0);
        let drawn: Vec<_> = (0..modes.len()).filter(is_drawn).collect();
        let mut waves =
            Aligned::zeros(2 * TOGETHER * self.positions.len().next_multiple_of(BLOCK))?;
        for rows in drawn.chunks(TOGETHER) {
            chunk.watch.check()?;
            let wave = |i: usize| {
                let mode = &modes[rows[i % rows.len()]];
                let scale = weights.total() / (mode.factor.norm() * count as f64);
                (
                    mode.wavenumber,
                    if i < rows.len() { mode.factor * scale } else { Complex64::ZERO },
                )
            };
            let sums = (0..times.count())
                .map(|output| from_fn(|i| curves.complex(rows[i % rows.len()], output)));
            vectorised!(self.add_waves(from_fn(wave), sums, &mut waves, out));
        }
        Ok(())
    }

    /// Adds Re[factor × sums(t) × exp(ikz)] for each (k, factor).
    #[inline(always)]
    fn add_waves(
        &self,
        modes: [(f64, Complex64); TOGETHER],
        sums: impl Iterator<Item = [Complex64; TOGETHER]>,
        scratch: &mut [f64],
        out: &mut [f64],
    ) {
        let (count, stride) = (self.positions.len(), scratch.len() / (2 * TOGETHER));
        let (cosines, sines) = scratch.split_at_mut(TOGETHER * stride);
        let cosines: [_; TOGETHER] = planes(cosines, stride, 0..count);
        let sines: [_; TOGETHER] = planes(sines, stride, 0..count);
        for (i, (wavenumber, factor)) in modes.into_iter().enumerate() {
            for (k, z) in self.positions.iter().enumerate() {
                Complex64 { re: cosines[i][k], im: sines[i][k] } = factor * cis(wavenumber * z);
            }
        }
        for (out, sums) in out.chunks_exact_mut(count).zip(sums) {
            for k in 0..count {
                let term = |i: usize| sums[i].re * cosines[i][k] - sums[i].im * sines[i][k];
                out[k] += (term(0) + term(1)) + (term(2) + term(3));
            }
        }
    }
}
