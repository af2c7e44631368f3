//! The estimator of Breuer and Vacchini: normalised state vectors along quantum-jump trajectories.

pub mod branches;

use crate::Stop;
use crate::carrier::traces::{Traces, Window};
use crate::engine::lanes::{Course, Process};
use crate::ensemble::Member;
use crate::estimate::curves::{Curves, Place};
use crate::motion::step::LoopStep;
use crate::simd::math::exp;
use crate::simd::{LANES, Lane};
use crate::state::Launch;
use crate::state::superposed::{Guide, Superposed};
use branches::{Branch, Branches};
use num_complex::Complex64;

#[derive(Clone, Copy, Default)]
struct Walker {
    slot: usize,
    /// Where its state's branches begin.
    first: usize,
    /// The trajectory's weight over Σ_{i<j} |αᵢαⱼ| at time 0.
    scale: f64,
}

pub struct Jumps<'a> {
    course: Course<'a>,
    mixture: &'a Superposed,
    guides: &'a [Guide],
    curves: &'a mut Curves,
    weights: &'a mut [f64],
    branches: Branches,
    /// The logarithm of the modulus, and the phase, of each branch but the guide.
    traces: Traces<'a>,
    walkers: Lane<Walker>,
    sums: PairSums,
}

impl<'a> Jumps<'a> {
    pub fn new(
        course: Course<'a>,
        mixture: &'a Superposed,
        hbar: Option<f64>,
        curves: &'a mut Curves,
        weights: &'a mut [f64],
    ) -> Result<Self, Stop> {
        let branches = Branches::new(course, mixture.branches, hbar)?;
        let (traces, walkers) = (Traces::new(course, 2 * branches.others.len())?, Lane::default());
        Ok(Self {
            course,
            mixture,
            guides: mixture.guides(),
            curves,
            weights,
            branches,
            traces,
            walkers,
            sums: PairSums::default(),
        })
    }
}

impl Process for Jumps<'_> {
    type Start = Member;

    #[inline(always)]
    fn launch(&mut self, lane: usize, member: Member) -> Launch {
        let mut random = member.key.preparation();
        let (state, weight, coherence) = self.mixture.draw_by_coherence(&mut random);
        let (guides, phases) = (&self.guides[state.first..], &self.mixture.phases[state.first..]);
        let guide = state.draw_branch(|j| guides[j].share, &mut random);
        self.branches.launch(lane, state, guide, |j| (guides[j].log_modulus, phases[j]));
        self.walkers[lane] =
            Walker { slot: member.slot, first: state.first, scale: weight / coherence };
        self.weights[member.slot] += weight;
        Launch::new(state.momenta[guide], state.levels[guide], member.key)
    }

    #[inline(always)]
    fn integrates_rates(&self) -> bool {
        true
    }

    #[inline(always)]
    fn step<const N: usize>(&mut self, step: &LoopStep) -> Result<(), Stop> {
        let Self { course, guides, curves, branches, walkers, sums, .. } = self;
        branches.take_off::<N>(course.model, step);
        if let [other] = &branches.others[..] {
            self.traces.note(
                step,
                &other.lines(),
                #[inline(always)]
                |lane, window| {
                    let Walker { slot, first, scale } = walkers[lane];
                    let scale = scale * guides[first].scale * guides[first + 1].scale;
                    add_two(branches, (lane, slot), scale, window, &mut sums.sines.0, curves);
                    Ok(())
                },
            )?;
        } else if step.seen.0 != 0 {
            let lines: Vec<_> = branches.others.iter().flat_map(Branch::lines).collect();
            self.traces.note(
                step,
                &lines,
                #[inline(always)]
                |lane, mut window| {
                    let Walker { slot, first, scale } = walkers[lane];
                    sums.find(branches, &guides[first..], lane, &mut window, curves.has_phases);
                    sums.add((slot, window.first), window.times.len(), scale, curves);
                    // One flight of many branches through many times can take long.
                    course.watch.check()
                },
            )?;
        }
        branches.step::<N>(course.model, step)
    }
}

/// With one branch beside the guide, and r its amplitude over the guide's, α₁α₂* ∝ r/(1 + |r|²).
#[inline(always)]
fn add_two(
    branches: &Branches,
    (lane, slot): (usize, usize),
    scale: f64,
    mut window: Window,
    sines: &mut [f64],
    curves: &mut Curves,
) {
    let (place, times) = ((slot, window.first), window.times);
    let [moduli, cosines] = window.planes(0);
    moduli.iter_mut().for_each(|modulus| *modulus = exp(*modulus));
    moduli.iter_mut().for_each(|r| *r = scale * *r / (1.0 + *r * *r));
    curves.add_moduli(place, moduli);
    if curves.has_phases {
        branches.others[0].phases.turn(lane, times, cosines, sines);
        let side = if branches.guides[lane] == 0 { -1.0 } else { 1.0 };
        sines[..times.len()].iter_mut().for_each(|sine| *sine *= side);
        curves.add_complex(place, moduli, cosines, sines);
    }
}

/// Sums over i < j at the times of a window, unnormalised. A running sum over i takes O(N) steps,
/// and unlike (Σ|α|)² - Σ|α|² it does not cancel when one branch has taken over.
#[derive(Default)]
struct PairSums {
    /// Σ |αᵢαⱼ|
    moduli: Lane<f64>,
    /// The real and imaginary parts of Σ αᵢαⱼ*.
    products: [Lane<f64>; 2],
    /// The norm of the state that the trajectory follows.
    norms: Lane<f64>,
    /// The running sums of |αᵢ|, and of αᵢ without the guide.
    before: Lane<f64>,
    earlier: [Lane<f64>; 2],
    sines: Lane<f64>,
}

impl PairSums {
    #[inline(always)]
    fn find(
        &mut self,
        branches: &Branches,
        guides: &[Guide],
        lane: usize,
        window: &mut Window,
        has_phases: bool,
    ) {
        let (guide, times, count) =
            (branches.guides[lane], window.times, window.times.len().min(LANES));
        let lead = guides[guide].scale;
        *self = Self { norms: Lane([1.0; LANES]), before: Lane([lead; LANES]), ..Self::default() };
        for (j, branch) in branches.others.iter().enumerate() {
            let (scale, [moduli, cosines]) =
                (guides[j + usize::from(j >= guide)].scale, window.planes(2 * j));
            for k in 0..count {
                let relative = exp(moduli[k]);
                moduli[k] = relative * scale;
                self.norms[k] += relative * relative;
                self.moduli[k] += self.before[k] * moduli[k];
                self.before[k] += moduli[k];
            }
            if !has_phases {
                continue;
            }
            branch.phases.turn(lane, times, cosines, &mut self.sines.0);
            // The guide is real. A branch that comes after it is conjugated in their product.
            let (side, [x, y]) = (if j >= guide { -lead } else { lead }, &mut self.earlier);
            for k in 0..count {
                let own = Complex64::new(cosines[k], self.sines[k]) * moduli[k];
                let term = Complex64::new(x[k], y[k]) * own.conj();
                self.products[0][k] += term.re + lead * own.re;
                self.products[1][k] += term.im + side * own.im;
                (x[k], y[k]) = (x[k] + own.re, y[k] + own.im);
            }
        }
    }

    #[inline(always)]
    fn add(&mut self, place: Place, count: usize, scale: f64, curves: &mut Curves) {
        for k in 0..count.min(LANES) {
            self.norms[k] = scale / self.norms[k];
            self.moduli[k] *= self.norms[k];
        }
        curves.add_moduli(place, &self.moduli[..count]);
        if curves.has_phases {
            let [real, imaginary] = &self.products;
            curves.add_complex(place, &self.norms[..count], &real.0, &imaginary.0);
        }
    }
}
