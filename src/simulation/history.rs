//! One trajectory, jump by jump.

use crate::Stop;
use crate::carrier::jumps::branches::{Branch, Branches};
use crate::collision::Model;
use crate::engine::lanes::{self, Course, Process};
use crate::motion::step::LoopStep;
use crate::simd::math::{arg, cis, exp};
use crate::simd::random::Key;
use crate::state::Launch;
use crate::state::superposed::Superposition;
use crate::vector::Vec3;
use num_complex::Complex64;

/// One trajectory: its state at time 0 and just after each jump.
#[derive(Default)]
pub struct History {
    pub times: Vec<f64>,
    /// Shaped (time, branch), like the amplitudes, which a single branch does not have.
    pub momenta: Vec<[f64; 3]>,
    pub amplitudes: Vec<Complex64>,
    /// Shaped like the momenta, if the model has levels.
    pub levels: Vec<u32>,
}

/// Follows a state whose kicks are those of the branch `guide`.
pub fn history(
    course @ Course { model, watch, .. }: Course,
    (state, guide): (Superposition, usize),
    hbar: Option<f64>,
    key: Key,
) -> Result<History, Stop> {
    let mut chronicler =
        Chronicler { model, hbar, superposed: None, has_jumped: true, history: History::default() };
    if state.momenta.len() > 1 {
        model.tabulate_rates(watch)?;
        let mut branches = Branches::new(course, state.momenta.len(), hbar)?;
        let polar = |j: usize| (state.amplitudes[j].norm().ln(), state.amplitudes[j].arg());
        branches.launch(0, state, guide, polar);
        chronicler.superposed = Some((branches, cis(polar(guide).1)));
    }
    let launch = Launch::new(state.momenta[guide], state.levels[guide], key);
    lanes::run(course, &mut std::iter::once(launch), &mut chronicler)?;
    Ok(chronicler.history)
}

struct Chronicler<'a> {
    model: &'a Model,
    hbar: Option<f64>,
    /// The branches and the phase of the guide, which the other amplitudes are relative to.
    superposed: Option<(Branches, Complex64)>,
    has_jumped: bool,
    history: History,
}

impl Chronicler<'_> {
    #[inline(always)]
    fn write(&mut self, time: f64, momentum: Vec3, level: u32) -> Result<(), Stop> {
        let History { times, momenta, amplitudes, levels } = &mut self.history;
        times.try_reserve(1)?;
        times.push(time);
        if self.model.has_levels() {
            let (others, guide) = match &self.superposed {
                Some((branches, _)) => (&branches.others[..], branches.guides[0]),
                None => (&[][..], 0),
            };
            levels.try_reserve(others.len() + 1)?;
            levels.extend(others.iter().map(|branch| branch.levels[0]));
            levels.insert(momenta.len() + guide, level);
        }
        let Some((branches, unit)) = &self.superposed else {
            momenta.try_reserve(1)?;
            momenta.push(momentum.0);
            return Ok(());
        };
        let (first, others) = (momenta.len(), branches.others.iter());
        momenta.try_reserve(others.len() + 1)?;
        amplitudes.try_reserve(others.len() + 1)?;
        let relative = |branch: &Branch| {
            cis(branch.phases.whole(0, branch.phases.kicked[0], time)) * exp(branch.log_modulus[0])
        };
        momenta.extend(others.clone().map(|branch| (momentum + branch.offset.get(0)).0));
        amplitudes.extend(others.map(relative));
        momenta.insert(first + branches.guides[0], momentum.0);
        amplitudes.insert(first + branches.guides[0], Complex64::ONE);
        let norm = amplitudes[first..].iter().map(Complex64::norm_sqr).sum::<f64>().sqrt();
        amplitudes[first..].iter_mut().for_each(|alpha| *alpha *= unit / norm);
        Ok(())
    }
}

impl Process for Chronicler<'_> {
    type Start = Launch;
    const WIDTHS: &'static [usize] = &[1];

    fn launch(&mut self, _: usize, start: Launch) -> Launch {
        start
    }

    fn integrates_rates(&self) -> bool {
        self.superposed.is_some()
    }

    #[inline(always)]
    fn step<const N: usize>(&mut self, step: &LoopStep) -> Result<(), Stop> {
        if std::mem::replace(&mut self.has_jumped, step.jumps(0)) {
            self.write(step.start[0], step.momentum_after(0, 0.0), step.levels[0])?;
        }
        if let Some((branches, unit)) = &mut self.superposed {
            let [shift] = branches.take_off::<1>(self.model, step);
            branches.step::<1>(self.model, step)?;
            let (factor, energy) =
                (branches.of_guide.factor(0), step.means(0, step.duration[0]).1 / 2.0);
            let kicked = if step.jumps(0) { arg(factor.re, factor.im) } else { 0.0 };
            let frequency = shift + self.hbar.map_or(0.0, |hbar| energy / hbar);
            *unit *= cis(kicked - frequency * step.duration[0]);
        }
        Ok(())
    }
}
