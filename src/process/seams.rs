//! Tests that further channels and motions need no change to the event loop. The exact values come
//! from deterministic solutions of the same equations.

use super::lanes::{Course, Process, Step, run_with};
use super::motion::{Free, Motion};
use super::times::Times;
use crate::Stop;
use crate::collision::constant::Constant;
use crate::collision::{Attempts, Channel, Model};
use crate::ensemble::Watch;
use crate::simd::random::Key;
use crate::simd::{Lane, Vectors};
use crate::vector::Vec3;
use rand::RngExt;
use rand_pcg::Pcg32;

/// Each trajectory's momentum and level at one time.
struct Ends {
    start: Vec3,
    force: Vec3,
    time: f64,
    found: Vec<(Vec3, u32)>,
}

impl Process for Ends {
    type Start = u64;

    fn launch(&mut self, _: usize, index: u64) -> (Vec3, Key) {
        (self.start, Key(1, 2).child(index))
    }

    fn step<const N: usize>(&mut self, step: &Step) -> Result<(), Stop> {
        for lane in step.seen.filter(|&lane| step.outputs(lane).start == 0) {
            let beyond = step.start[lane] + step.duration[lane] - self.time;
            self.found.push((step.momenta.get(lane) - self.force * beyond, step.levels[lane]));
        }
        Ok(())
    }
}

fn ends(motion: impl Motion, channels: Vec<Channel>, speed: f64, force: f64, time: f64) -> Ends {
    let along_x = |size| Vec3([size, 0.0, 0.0]);
    let mut ends = Ends { start: along_x(speed), force: along_x(force), time, found: Vec::new() };
    // The second time keeps the flight that holds the first one whole.
    let (model, times) = (&Model::new(channels), &Times::new(&[time, time + 15.0]));
    let course = Course { model, times, watch: &Watch::default() };
    run_with(motion, course, 0..200_000, &mut ends).unwrap();
    ends
}

impl Ends {
    fn assert_mean(&self, truth: f64, value: impl Fn(Vec3, u32) -> f64) {
        let count = self.found.len() as f64;
        let values = || self.found.iter().map(|&(momentum, level)| value(momentum, level));
        let mean = values().sum::<f64>() / count;
        let error = values().map(|x| (x - mean).powi(2)).sum::<f64>().sqrt() / count;
        assert!((mean - truth).abs() < 5.0 * error && error < 0.004, "{mean} ± {error}: {truth}");
    }
}

#[test]
fn two_species_are_two_channels() {
    // The second is eight times as heavy and twice as hot, so half as fast.
    let second = Channel { speed: 0.5, rate: 0.3, ..Channel::new(4.0, Constant) };
    let ends = ends(Free, vec![Channel::new(0.5, Constant), second], 2.0, 0.0, 1.5);
    ends.assert_mean(0.170_584, |momentum, _| momentum.0[0]);
    ends.assert_mean(1.374_569, |momentum, _| momentum.dot(momentum));
}

#[test]
fn channels_change_levels() {
    // A tracer too heavy to move changes level at the rates of a tracer at rest.
    let channel =
        |source, target, rate| Channel { source, target, rate, ..Channel::new(1e-12, Constant) };
    let channels = vec![channel(0, 0, 1.0), channel(0, 1, 0.3), channel(1, 0, 0.6)];
    let upper = -f64::exp_m1(-0.9 * std::f64::consts::FRAC_2_SQRT_PI) / 3.0;
    ends(Free, channels, 0.0, 0.0, 1.0).assert_mean(upper, |_, level| level.into());
}

/// A uniform force along x, for a constant cross section, whose bound grows with the speed.
struct Forced(f64, Pcg32);

impl Motion for Forced {
    fn fly<const N: usize>(
        &mut self,
        waits: &[f32; N],
        momenta: &mut Vectors,
        attempts: &mut Attempts,
        attempt: impl FnOnce(&Vectors, &mut Attempts) -> Result<(), Stop>,
        durations: &mut Lane<f64>,
    ) -> Result<(), Stop> {
        let (Self(force, generator), mut bounds) = (self, [0.0; N]);
        for lane in 0..N {
            let at_first = 1.2 + momenta.get(lane).norm();
            bounds[lane] = (at_first * at_first + 2.0 * *force * f64::from(waits[lane])).sqrt();
            durations[lane] = (bounds[lane] - at_first) / *force;
            momenta.set(lane, momenta.get(lane) + Vec3([*force * durations[lane], 0.0, 0.0]));
        }
        attempt(momenta, attempts)?;
        for lane in 0..N {
            if generator.random::<f64>() * bounds[lane] > attempts.rate[lane] {
                attempts.size[lane] = 0.0;
            }
        }
        Ok(())
    }
}

#[test]
fn a_force_is_a_motion() {
    let force = 0.330_048_87;
    let motion = Forced(force, Pcg32::new(1, 2));
    let ends = ends(motion, vec![Channel::new(1.0, Constant)], 0.0, force, 12.0);
    ends.assert_mean(0.305_116, |momentum, _| momentum.0[0]);
    ends.assert_mean(1.691_616, |momentum, _| momentum.dot(momentum));
}
