//! Tests that a further motion needs no change to the event loop. The exact values come
//! from deterministic solutions of the same equations.

use super::lanes::{Course, Launch, Process, Step, run_with};
use super::motion::Motion;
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

    fn launch(&mut self, _: usize, index: u64) -> Launch {
        Launch { momentum: self.start, level: 0, key: Key(1, 2).child(index) }
    }

    fn step<const N: usize>(&mut self, step: &Step) -> Result<(), Stop> {
        for lane in step.seen.filter(|&lane| step.outputs(lane).start == 0) {
            let beyond = step.start[lane] + step.duration[lane] - self.time;
            self.found.push((step.momenta.get(lane) - self.force * beyond, step.levels[lane]));
        }
        Ok(())
    }
}

fn ends(motion: impl Motion, channel: Channel, speed: f64, force: f64, time: f64) -> Ends {
    let along_x = |size| Vec3([size, 0.0, 0.0]);
    let mut ends = Ends { start: along_x(speed), force: along_x(force), time, found: Vec::new() };
    // The second time keeps the flight that holds the first one whole.
    let (model, times) = (&Model::single(channel), &Times::new(&[time, time + 15.0]));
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
    let ends = ends(motion, Channel::new(1.0, Constant), 0.0, force, 12.0);
    ends.assert_mean(0.305_116, |momentum, _| momentum.0[0]);
    ends.assert_mean(1.691_616, |momentum, _| momentum.dot(momentum));
}
