//! The weight of a pair along its path, for each kind of proposal. `mod.rs` has the equation.

use super::blend::{Blend, Blender, Densities};
use super::broadening::Broadening;
use super::losses;
use super::readout::{PairWeights, Readout};
use super::tilted::{self, Lattices};
use crate::Stop;
use crate::carrier::phases::Phases;
use crate::carrier::traces::Traces;
use crate::collision::{Attempts, Draws, Factors, Model, Tracers, Variates};
use crate::engine::lanes::{self, Course, Process};
use crate::motion::step::LoopStep;
use crate::motion::{Ceilings, Force};
use crate::simd::math::{arg, at_least, exp, ln};
use crate::simd::random::{Key, Streams};
use crate::simd::{Lane, Mask, Vectors, stage};
use crate::state::Launch;
use crate::state::pair::Pair;
use crate::vector::Vec3;

/// The branches' own kicks in a model with one level, where flights leave the modulus as it is.
pub const SHARED: usize = 0;
/// Any multiple of the branches' own kicks, in a model with levels; or those kicks with a
/// broadening.
pub const BRANCHES: usize = 1;
pub const BLENDED: usize = 2;
pub const TILTED: usize = 3;

pub struct Weighted<'a, 'r, const PROPOSAL: usize> {
    model: &'a Model,
    broadening: Option<&'a Broadening>,
    /// The broadening's shift at the start, which `phases` keeps apart so that an echo undoes it
    /// exactly.
    first_shifts: Lane<f64>,
    factors: Factors,
    readout: &'a mut Readout<'r>,
    ends: &'a mut [(Vec3, u32)],
    traces: Traces<'a>,
    blender: Blender,
    lattices: Lattices,
    densities: Densities,
    rows: Lane<usize>,
    first_weights: Lane<f64>,
    /// What the modulus of the weight has been multiplied by, or for proposals whose flights change
    /// it, the logarithm of that. And its slope in the present flight.
    growth: Lane<f64>,
    slope: Lane<f64>,
    phases: Phases,
    /// Room for a window, or for the moduli.
    imaginary: Lane<f64>,
    scratch: Vectors,
}

impl<'a, 'r, const PROPOSAL: usize> Weighted<'a, 'r, PROPOSAL> {
    pub fn run(
        course: Course<'a>,
        broadening: Option<&'a Broadening>,
        starts: &mut Vec<(Pair, Blend, Key)>,
        readout: &'a mut Readout<'r>,
        ends: &'a mut [(Vec3, u32)],
    ) -> Result<(), Stop> {
        if starts.is_empty() {
            return Ok(());
        }
        let (blender, densities, rows, first_weights, growth, slope, scratch) = Default::default();
        let (model, traces) = (course.model, Traces::new(course, 2)?);
        let mut process = Self {
            model,
            broadening,
            first_shifts: Lane::default(),
            factors: model.factors(),
            readout,
            ends,
            traces,
            blender,
            lattices: Lattices::default(),
            densities,
            rows,
            first_weights,
            growth,
            slope,
            phases: Phases::new(course.motion.acceleration()),
            imaginary: Lane::default(),
            scratch,
        };
        lanes::run(course, &mut starts.drain(..), &mut process)
    }

    /// The mean over each flight of the proposal's rate less the loss, and that of the shift. The
    /// tilted proposal has left its rate in `slope`.
    #[inline(always)]
    fn find_slopes<const N: usize>(&mut self, step: &LoopStep) -> Result<(), Stop> {
        let has_levels = PROPOSAL != TILTED && self.model.has_levels();
        let [mut slope, mut shift] = [[0.0; N]; 2];
        for &(share, weight) in step.nodes() {
            let midpoints = step.tracers_at::<N>(share, &mut self.scratch);
            let own = if has_levels {
                self.blender.slopes::<N>((self.model, 0), midpoints, PROPOSAL == BLENDED)
            } else if PROPOSAL == BRANCHES {
                [[0.0; N]; 2] // in one level, their rate is the loss
            } else {
                [Self::slopes::<N>(self.model, &self.blender, midpoints.momenta), [0.0; N]]
            };
            for i in 0..N {
                (slope[i], shift[i]) =
                    (slope[i] + weight * own[0][i], shift[i] + weight * own[1][i]);
            }
        }
        if let Some(broadening) = self.broadening {
            let speeds = stage!(|i| step.momenta.get(i).norm());
            let [widths, shifts] = broadening.of_lanes::<N>(step.live, &speeds)?;
            for i in 0..N {
                slope[i] -= widths[i];
                shift[i] += shifts[i] - self.first_shifts[i];
            }
        }
        for i in 0..N {
            self.slope[i] = slope[i] + if PROPOSAL == TILTED { self.slope[i] } else { 0.0 };
        }
        for i in 0..if has_levels || self.broadening.is_some() { N } else { 0 } {
            self.phases.shift(i, shift[i]);
        }
        Ok(())
    }

    #[inline(always)]
    fn slopes<const N: usize>(model: &Model, blender: &Blender, midpoints: &Vectors) -> [f64; N] {
        let loss = losses::<N>(model, midpoints, &blender.apart.halves);
        if PROPOSAL == TILTED {
            return stage!(|i| -loss[i]);
        }
        let middle = model.rates::<N>(
            #[inline(always)]
            |i| midpoints.get(i),
        );
        stage!(|i| blender.blend(i).density(loss[i], middle[i]) - loss[i])
    }

    #[inline(always)]
    fn read_out<const N: usize>(&mut self, step: &LoopStep) -> Result<(), Stop> {
        let Self { readout, rows, first_weights, growth, slope, phases, imaginary, .. } = self;
        let grown = |growth: f64| if PROPOSAL == SHARED { growth } else { exp(growth) };
        let (curves, echo) = match readout {
            Readout::Curves(curves, echo) => (curves, echo),
            Readout::Line(line) => {
                for i in 0..N {
                    imaginary[i] = first_weights[i] * grown(growth[i]);
                }
                line.add(N, step, PairWeights { rows, moduli: imaginary, slopes: slope, phases });
                return Ok(());
            }
        };
        self.traces.note(
            step,
            &[[growth, slope], phases.line()],
            #[inline(always)]
            |lane, mut window| {
                let (place, times) = ((rows[lane], window.first), window.times);
                let [moduli, real] = window.planes(0);
                let weight = first_weights[lane];
                for modulus in moduli.iter_mut() {
                    *modulus = weight * grown(*modulus);
                }
                if curves.has_moduli {
                    curves.add_moduli(place, moduli);
                }
                if let Some(echo) = echo {
                    echo.refocus(lane, place.1, real);
                }
                if curves.has_phases {
                    phases.turn(lane, times, real, &mut imaginary.0);
                    curves.add_complex(place, moduli, real, &imaginary.0);
                }
                Ok(())
            },
        )
    }

    /// Multiplies the weights of the lanes that jump by gain over proposal.
    #[inline(always)]
    fn jump<const N: usize>(&mut self, step: &LoopStep) -> Result<(), Stop> {
        let (densities, midpoints) = (&mut self.densities, &step.momenta);
        let (kicks, third) =
            ((step.jumping, &step.attempts), (PROPOSAL == BLENDED).then_some(midpoints));
        densities.find::<N>(self.model, kicks, step.tracers(), &self.blender.apart, third)?;
        let mut factor: [f64; N] = stage!(|i| {
            self.blender.blend(i).density(densities.branches[i], densities.third[i]).recip()
        });
        if self.factors == Factors::Complex {
            for i in 0..N {
                factor[i] = (densities.gain(i) * factor[i]).norm_sqr().sqrt();
            }
            let is_blind = matches!(self.readout, Readout::Curves(curves, _) if !curves.has_phases);
            for i in 0..if is_blind { 0 } else { N } {
                let turn = arg(densities.gain(i).re, densities.gain(i).im);
                self.phases.kicked[i] += if step.jumps(i) { turn } else { 0.0 };
            }
        } else {
            for i in 0..N {
                factor[i] *= densities.gain(i).re;
            }
        }
        for i in 0..N {
            let factor = if step.jumps(i) { factor[i] } else { 1.0 };
            self.growth[i] = if PROPOSAL == SHARED {
                // Subnormal numbers are slow.
                if self.growth[i] * factor < 1e-150 { 0.0 } else { self.growth[i] * factor }
            } else {
                self.growth[i]
                    + if factor > 1e-300 { ln(at_least(factor, 1e-300)) } else { f64::NEG_INFINITY }
            };
        }
        Ok(())
    }
}

impl<const PROPOSAL: usize> Process for Weighted<'_, '_, PROPOSAL> {
    type Start = (Pair, Blend, Key);

    #[inline(always)]
    fn launch(&mut self, lane: usize, (pair, blend, key): Self::Start) -> Launch {
        let level = self.blender.set(self.model, lane, &pair, blend);
        self.lattices.launch(lane);
        let mut free_winding = pair.wavevector.dot(pair.midpoint);
        if let Some(broadening) = self.broadening.filter(|_| PROPOSAL != SHARED) {
            [_, [self.first_shifts[lane]]] = broadening.at(&[pair.midpoint.norm()]);
            free_winding += self.first_shifts[lane];
        }
        match self.readout {
            Readout::Curves(_, None) => {}
            Readout::Curves(_, Some(_)) => free_winding = 0.0, // an echo undoes it
            Readout::Line(line) => line.launch(lane, key),
        }
        self.phases.launch(lane, pair.wavevector, free_winding, pair.phase);
        (self.rows[lane], self.first_weights[lane]) = (pair.row, pair.weight);
        self.growth[lane] = if PROPOSAL == SHARED { 1.0 } else { 0.0 };
        Launch::new(pair.midpoint, level, key)
    }

    #[inline(always)]
    fn integrates_rates(&self) -> bool {
        PROPOSAL != SHARED
    }

    #[inline(always)]
    fn ceilings<const N: usize>(&mut self, force: &Force, midpoints: Tracers, out: &mut Ceilings) {
        self.blender.ceilings(N, force, midpoints, out);
    }

    #[inline(always)]
    fn draw_variates(&mut self, model: &Model, streams: &mut Streams, variates: &mut [Variates]) {
        match PROPOSAL {
            TILTED => tilted::draw_variates(streams, &mut variates[0]),
            _ => self.blender.draw_variates(model, streams, variates),
        }
    }

    #[inline(always)]
    fn attempt<const N: usize>(
        &mut self,
        model: &Model,
        live: Mask,
        variates: (&[Variates], usize),
        midpoints: Tracers,
        attempts: &mut Attempts,
    ) -> Result<(), Stop> {
        match PROPOSAL {
            SHARED | BRANCHES => {
                self.blender.attempt::<N, false>(model, live, variates, midpoints, attempts)
            }
            BLENDED => self.blender.attempt::<N, true>(model, live, variates, midpoints, attempts),
            _ => {
                let law = model.as_gaussian().expect("only such models tilt");
                let (draws, pairs) = (
                    Draws { variates: &variates.0[0], first: variates.1 },
                    [midpoints.momenta, &self.blender.apart.halves],
                );
                tilted::attempt::<N>(
                    law,
                    draws,
                    pairs,
                    &mut self.lattices,
                    attempts,
                    &mut self.slope,
                );
                Ok(())
            }
        }
    }

    #[inline(always)]
    fn step<const N: usize>(&mut self, step: &LoopStep) -> Result<(), Stop> {
        if PROPOSAL != SHARED {
            self.find_slopes::<N>(step)?;
        }
        self.read_out::<N>(step)?;
        for lane in if self.ends.is_empty() { Mask(0) } else { step.ending } {
            self.ends[self.rows[lane]] = (step.momenta.get(lane), step.levels[lane]);
        }
        for i in 0..if PROPOSAL == SHARED { 0 } else { N } {
            self.growth[i] += self.slope[i] * step.duration[i];
        }
        self.phases.step::<N>(step);
        if PROPOSAL == TILTED { Ok(()) } else { self.jump::<N>(step) }
    }

    #[inline(always)]
    fn dropped(&self) -> Mask {
        if let Readout::Line(line) = &self.readout { line.dropped } else { Mask(0) }
    }
}
