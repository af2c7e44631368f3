//! What a pair's function V has beyond that of a tracer kicked as if it had started at an anchor.
//!
//! A packet much narrower in momentum than the gas takes nearly the same kicks at each of its
//! momenta. Kicks by the anchor's law only carry the free packet along, which needs no pairs. The
//! rest is small, and so is its noise: a path weighs (gain - anchor's law)/proposal.
//!
//! The proposal is an even mixture of the branches' shared law and the anchor's, chosen once for a
//! whole path. No weight can then exceed 2, however many collisions there are.

use super::blend::{Apart, Blend, Blender, Densities};
use super::losses;
use crate::Stop;
use crate::carrier::phases::Phases;
use crate::carrier::traces::Traces;
use crate::collision::{Attempts, Model, Tracers, Variates};
use crate::engine::lanes::{self, Course, Process};
use crate::estimate::curves::Curves;
use crate::motion::step::LoopStep;
use crate::motion::{Ceilings, Force};
use crate::simd::math::{at_least, exp, ln};
use crate::simd::random::{Key, Streams};
use crate::simd::{Lane, Mask, Vectors};
use crate::state::Launch;
use crate::state::pair::Pair;
use crate::vector::Vec3;
use num_complex::Complex64;

/// Adds each pair's weight to its row of `curves`. The pairs take the two laws in turn, so there
/// must be an even number of them.
pub fn run(
    course: Course,
    anchor: Vec3,
    pairs: impl Iterator<Item = (Pair, Key)>,
    curves: &mut Curves,
) -> Result<(), Stop> {
    let (model, traces) = (course.model, Traces::new(course, 4)?);
    let paths = Paths { phases: Phases::new(course.motion.acceleration()), ..Paths::default() };
    let mut process = Excess { model, anchor, curves, traces, paths, scratch: Lane::default() };
    lanes::run(course, &mut pairs.zip([false, true].into_iter().cycle()), &mut process)
}

#[derive(Default)]
struct Paths {
    rows: Lane<usize>,
    weights: Lane<f64>,
    apart: Apart,
    /// From the midpoint to the anchor. Both take the same kicks, so it never changes.
    to_anchor: Vectors,
    /// Kicks are proposed for the momenta midpoint + shift ± the blender's half.
    shifts: Vectors,
    blender: Blender,
    /// For the path so far, over its density in the branches' law: the gain, and the logarithm of
    /// its density in the anchor's law with the slope of that.
    real: Lane<f64>,
    imaginary: Lane<f64>,
    odds: Lane<f64>,
    slope: Lane<f64>,
    /// Zeros: the slope of what a flight does not change.
    flat: Lane<f64>,
    phases: Phases,
    densities: Densities,
    momenta: Vectors,
    midpoints: Vectors,
}

/// Sets `out` to the sum of two vectors in each lane.
#[inline(always)]
fn shifted<'a, const N: usize>(from: &Vectors, by: &Vectors, out: &'a mut Vectors) -> &'a Vectors {
    for i in 0..N {
        out.set(i, from.get(i) + by.get(i));
    }
    out
}

struct Excess<'a> {
    model: &'a Model,
    anchor: Vec3,
    curves: &'a mut Curves,
    traces: Traces<'a>,
    paths: Paths,
    scratch: Lane<f64>,
}

impl Process for Excess<'_> {
    /// A pair, and whether the anchor proposes its kicks.
    type Start = ((Pair, Key), bool);

    #[inline(always)]
    fn launch(&mut self, lane: usize, ((pair, key), by_anchor): Self::Start) -> Launch {
        let (paths, to_anchor, zero) =
            (&mut self.paths, self.anchor - pair.midpoint, Vec3::default());
        (paths.rows[lane], paths.weights[lane]) = (pair.row, pair.weight);
        (paths.real[lane], paths.imaginary[lane], paths.odds[lane]) = (1.0, 0.0, 0.0);
        paths.phases.launch(lane, pair.wavevector, pair.wavevector.dot(pair.midpoint), pair.phase);
        paths.apart.halves.set(lane, pair.half);
        paths.to_anchor.set(lane, to_anchor);
        paths.shifts.set(lane, if by_anchor { to_anchor } else { zero });
        let proposing = Pair { half: if by_anchor { zero } else { pair.half }, ..pair };
        let level = paths.blender.set(self.model, lane, &proposing, Blend::SHARED);
        Launch::new(pair.midpoint, level, key)
    }

    #[inline(always)]
    fn integrates_rates(&self) -> bool {
        true
    }

    #[inline(always)]
    fn ceilings<const N: usize>(&mut self, force: &Force, midpoints: Tracers, out: &mut Ceilings) {
        let Paths { momenta, shifts, blender, .. } = &mut self.paths;
        let momenta = shifted::<N>(midpoints.momenta, shifts, momenta);
        blender.ceilings(N, force, Tracers { momenta, ..midpoints }, out);
    }

    #[inline(always)]
    fn draw_variates(&mut self, model: &Model, streams: &mut Streams, variates: &mut [Variates]) {
        self.paths.blender.draw_variates(model, streams, variates);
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
        let Paths { momenta, shifts, blender, .. } = &mut self.paths;
        let momenta = shifted::<N>(midpoints.momenta, shifts, momenta);
        blender.attempt::<N, false>(
            model,
            live,
            variates,
            Tracers { momenta, ..midpoints },
            attempts,
        )
    }

    #[inline(always)]
    fn step<const N: usize>(&mut self, step: &LoopStep) -> Result<(), Stop> {
        let (paths, model, curves) = (&mut self.paths, self.model, &mut *self.curves);
        paths.slope[..N].fill(0.0);
        for &(share, weight) in step.nodes() {
            let midpoints = step.tracers_at::<N>(share, &mut paths.midpoints).momenta;
            let loss = losses::<N>(model, midpoints, &paths.apart.halves);
            let at_anchor = model.rates::<N>(
                #[inline(always)]
                |i| midpoints.get(i) + paths.to_anchor.get(i),
            );
            for i in 0..N {
                paths.slope[i] += weight * (loss[i] - at_anchor[i]);
            }
        }
        let Paths { real, imaginary, odds, slope, flat, phases, .. } = &*paths;
        let lines = [[real, flat], [imaginary, flat], [odds, slope], phases.line()];
        let scratch = &mut self.scratch.0;
        self.traces.note(
            step,
            &lines,
            #[inline(always)]
            |lane, mut window| {
                let (place, times) = ((paths.rows[lane], window.first), window.times);
                let [x, y, odds, cosines] = window.planes(0);
                let sines = &mut scratch[..times.len()];
                phases.turn(lane, times, cosines, sines);
                for k in 0..times.len() {
                    let anchor = exp(odds[k]);
                    (x[k], odds[k]) = (x[k] - anchor, 2.0 * paths.weights[lane] / (1.0 + anchor));
                }
                for k in 0..times.len() {
                    Complex64 { re: x[k], im: y[k] } =
                        Complex64::new(x[k], y[k]) * Complex64::new(cosines[k], sines[k]);
                }
                curves.add_complex(place, odds, x, y);
                Ok(())
            },
        )?;
        paths.phases.step::<N>(step);

        let (densities, kicks) = (&mut paths.densities, (step.jumping, &step.attempts));
        let anchors = shifted::<N>(&step.momenta, &paths.to_anchor, &mut paths.momenta);
        densities.find::<N>(model, kicks, step.tracers(), &paths.apart, Some(anchors))?;
        for i in 0..N {
            let per_branches = at_least(densities.branches[i], f64::MIN_POSITIVE).recip();
            let gain = Complex64::new(paths.real[i], paths.imaginary[i])
                * (densities.gain(i) * per_branches);
            let odds = ln((densities.third[i] * per_branches).clamp(1e-300, 1e300));
            paths.real[i] = if step.jumps(i) { gain.re } else { paths.real[i] };
            paths.imaginary[i] = if step.jumps(i) { gain.im } else { paths.imaginary[i] };
            paths.odds[i] +=
                paths.slope[i] * step.duration[i] + if step.jumps(i) { odds } else { 0.0 };
        }
        Ok(())
    }
}
