//! What the motion along one axis does between any two times of a flight, if nothing collides; and
//! how it carries the displacement that kicks have caused.

use super::axis::Regime;
use super::oscillation::Oscillation;
use super::{Beyond, Event, Linear};
use crate::motion::orbit::{IDENTITY, Matrix, in_lane, kicked, mapped, matrix_of, unmapped};
use crate::motion::step::LoopStep;
use crate::simd::Lane;
use crate::simd::math::at_least;
use crate::state::shape::{Plane, minus, plus};
use std::f64::consts::FRAC_PI_2;

/// An inverted axis grows by at most e to this power in one passage, so that its noise keeps the
/// digits of its thin side.
const GROWTH: f64 = 3.0;

/// (X, U) → `matrix` (X, U) + `push`, plus each of `noise` times a standard normal.
pub struct Passage {
    pub matrix: Matrix<f64>,
    pub push: Plane,
    pub noise: [Plane; 2],
}

impl Passage {
    pub fn moves(&self, point: Plane) -> Plane {
        plus(mapped(self.matrix, point.into()).into(), self.push)
    }
}

/// Two steps that together have the variances of X and U and the covariance in [XX, XU, UU].
fn steps_of([xx, xu, uu]: [f64; 3]) -> [Plane; 2] {
    if uu <= 0.0 {
        return [[at_least(xx, 0.0).sqrt(), 0.0], [0.0; 2]];
    }
    let shared = xu / uu.sqrt();
    [[shared, uu.sqrt()], [at_least(xx - shared * shared, 0.0).sqrt(), 0.0]]
}

impl Linear {
    /// The passages that lead from one time to a later one, in turn.
    pub fn passages(&self, axis: usize, from: f64, to: f64) -> impl Iterator<Item = Passage> {
        let duration = at_least(to - from, 0.0);
        let growth = match self.axes[axis].regime {
            Regime::Drifting(own) => at_least(-own.stiffness, 0.0).sqrt() * duration,
            Regime::Oscillating(_) => 0.0,
        };
        let count = if duration > 0.0 { 1 + (growth / GROWTH) as u32 } else { 0 };
        let each = duration / f64::from(count);
        (0..count).map(move |i| self.passage(axis, from + f64::from(i) * each, each))
    }

    fn passage(&self, axis: usize, from: f64, duration: f64) -> Passage {
        let (own, times) = (&self.axes[axis], [from, from + duration]);
        let (matrix, push, noise) = match &own.regime {
            Regime::Drifting(drift) => {
                let unforced = drift.unforced();
                let noise = (own.diffusion > 0.0).then(|| steps_of(drift.noise(duration)));
                let matrix = matrix_of(|(x, u)| unforced.after(x, u, duration));
                (matrix, drift.after(0.0, 0.0, duration).into(), noise)
            }
            Regime::Oscillating(oscillation) => {
                let [first, last] = times.map(|time| self.matrix_at(axis, time));
                let noise = (own.diffusion > 0.0).then(|| self.noise(oscillation, times, last));
                (matrix_of(|point| mapped(last, unmapped(first, point))), [0.0; 2], noise)
            }
        };
        let [before, after] = times.map(|time| self.forced_at(axis, time));
        let forced = minus(after, mapped(matrix, before.into()).into());
        let noise = noise.unwrap_or_default().map(|step| step.map(|v| v * own.diffusion.sqrt()));
        Passage { matrix, push: plus(push, forced), noise }
    }

    /// For a unit diffusion. `last` is the matrix at the second time.
    fn noise(&self, own: &Oscillation, times: [f64; 2], last: Matrix<f64>) -> [Plane; 2] {
        let duration = times[1] - times[0];
        if let Some(drift) = own.as_drift(duration) {
            return steps_of(drift.noise(duration));
        }
        let in_orbit = own.noise(times.map(|time| (time, self.drive_phase(time))));
        steps_of(in_orbit).map(|step| mapped(last, step.into()).into())
    }

    fn matrix_at(&self, axis: usize, time: f64) -> Matrix<f64> {
        match &self.axes[axis].regime {
            Regime::Oscillating(own) => own.matrix_at(time, self.drive_phase(time)),
            Regime::Drifting(_) => IDENTITY,
        }
    }

    fn forced_at(&self, axis: usize, time: f64) -> Plane {
        let (own, phase) = (&self.axes[axis], self.drive_phase(time));
        [own.position.value(phase), own.momentum.value(phase)]
    }

    /// X and U on the orbit that has these a and b at this time.
    pub fn point_at(&self, axis: usize, time: f64, orbit: Plane) -> Plane {
        plus(self.forced_at(axis, time), mapped(self.matrix_at(axis, time), orbit.into()).into())
    }

    pub fn is_heated(&self, axis: usize) -> bool {
        self.axes[axis].diffusion > 0.0
    }

    /// Whether a tracer can end before the flight does.
    pub fn may_lose(&self) -> bool {
        let has_loss = self.sources.iter().any(|source| matches!(source.event, Event::Loss(_)));
        has_loss || self.depth < f64::INFINITY || self.beyond == Beyond::Escapes
    }

    /// The time in which X turns into U. It is infinite unless the axis oscillates.
    pub fn quarter_period(&self, axis: usize) -> f64 {
        match &self.axes[axis].regime {
            Regime::Oscillating(own) => FRAC_PI_2 / own.frequency,
            Regime::Drifting(_) => f64::INFINITY,
        }
    }

    /// The least width of a cloud along the axis.
    pub fn narrowest_cloud(&self, axis: usize) -> f64 {
        let clouds = self.sources.iter().filter_map(|source| source.cloud.as_ref());
        clouds.map(|cloud| cloud.per_width.0[axis]).fold(0.0, f64::max).recip()
    }
}

/// For each lane, the change of a and b on one axis that all its kicks have caused.
#[derive(Default)]
pub struct Displacements([Lane<f64>; 2]);

impl Displacements {
    /// From the change of X and U when the flight begins.
    pub fn launch(&mut self, (linear, axis): (&Linear, usize), lane: usize, change: Plane) {
        (self.0[0][lane], self.0[1][lane]) = unmapped(linear.opening.along(axis), change.into());
    }

    /// The change of X and U at a stop, which lies this long after the last attempt.
    #[inline(always)]
    pub fn at(&self, (linear, axis): (&Linear, usize), lane: usize, stop: (usize, f64)) -> Plane {
        let (a, b) = (self.0[0][lane], self.0[1][lane]);
        match linear.axes[axis].regime {
            Regime::Oscillating(_) => mapped(linear.snapshots[stop.0].along(axis), (a, b)),
            Regime::Drifting(own) => own.unforced().after(a, b, stop.1),
        }
        .into()
    }

    /// Takes the lanes to the ends of their flights.
    #[inline(always)]
    pub fn fly<const N: usize>(&mut self, (linear, axis): (&Linear, usize), step: &LoopStep) {
        if let Regime::Drifting(own) = linear.axes[axis].regime {
            let (from, [a, b]) = (self.0, &mut self.0);
            own.unforced().move_all(&from, step.duration.window::<N>(0), [a, b]);
        }
    }

    /// The a and b that a lane would have had without its kicks, at the end of its flight.
    #[inline(always)]
    pub fn unkicked(&self, axis: usize, step: &LoopStep, lane: usize) -> Plane {
        let orbit = &step.orbits[axis];
        [orbit.a[lane] - self.0[0][lane], orbit.b[lane] - self.0[1][lane]]
    }

    #[inline(always)]
    pub fn kick<const N: usize>(&mut self, axis: usize, step: &LoopStep) {
        let ([a, b], matrix) = (&mut self.0, &step.orbits[axis].matrix);
        let (attempts, along) = (&step.attempts, step.attempts.direction.along(axis));
        for i in 0..N {
            let change = along[i] * (attempts.kick_scale[i] * attempts.size[i]);
            (a[i], b[i]) = kicked(in_lane(matrix, i), (a[i], b[i]), change);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_steps_have_the_given_covariance() {
        let [first, second] = steps_of([2.0, -0.7, 0.5]);
        let moment = |i: usize, j: usize| first[i] * first[j] + second[i] * second[j];
        for (found, exact) in [(moment(0, 0), 2.0), (moment(0, 1), -0.7), (moment(1, 1), 0.5)] {
            assert!((found - exact).abs() < 1e-14);
        }
    }
}
