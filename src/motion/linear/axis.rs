//! One axis of a linear motion: dU/dt = -k(t) X + force + Re[rf_force exp(iθ)] + white noise.
//!
//! The motion is a periodic, forced orbit plus a free one, which oscillates or drifts.

use super::drift::{Drift, LONGEST};
use super::fourier::{FourierSeries, Harmonics};
use super::oscillation::Oscillation;
use crate::motion::orbit::{IDENTITY, Matrix, Orbit, mapped, matrix_of, unmapped};
use crate::simd::{Lane, Mask, stage};
use crate::vector::Vec3;
use num_complex::Complex64;

/// What acts along an axis.
pub struct Forces {
    /// The secular ω, or the rate of growth if it `is_inverted`.
    pub frequency: f64,
    pub is_inverted: bool,
    /// Floquet's cₙ from n = -K to K, and the largest |ḟ/ω|².
    pub series: Vec<f64>,
    pub gain: f64,
    pub force: f64,
    /// The dₙ of the forced orbit X = Re Σ dₙ exp(inθ) under a drive, for n = 0, 1, …
    pub forced_orbit: Vec<Complex64>,
    /// The rate at which white noise adds to the variance of U.
    pub diffusion: f64,
}

pub enum Regime {
    Oscillating(Box<Oscillation>),
    Drifting(Drift),
}

pub struct Axis {
    pub regime: Regime,
    /// X and U on the forced orbit.
    pub position: FourierSeries,
    pub momentum: FourierSeries,
    pub diffusion: f64,
}

/// The three axes at one time.
#[derive(Clone, Default)]
pub struct Snapshot {
    matrix: Matrix<Vec3>,
    /// X and U on the forced orbit.
    forced: [Vec3; 2],
}

impl Axis {
    /// For a flight of this duration, under a drive of this angular frequency.
    pub fn new(forces: Forces, drive: f64, duration: f64) -> Self {
        let Forces { frequency, is_inverted, series, gain, force, mut forced_orbit, diffusion } =
            forces;
        let is_static = series.len() == 1;
        let stiffness = frequency * frequency * if is_inverted { -1.0 } else { 1.0 };
        // In a trap that hardly turns the tracer, an orbit would lose the force or the noise to
        // rounding.
        let is_brief = frequency * duration < LONGEST && (force != 0.0 || diffusion > 0.0);
        let drifts = is_static && (is_inverted || frequency < 1e-100 || is_brief);
        if is_static {
            forced_orbit.resize(forced_orbit.len().max(1), Complex64::ZERO);
            forced_orbit[0] = if drifts { 0.0 } else { force / stiffness }.into();
        }
        let regime = if drifts {
            Regime::Drifting(Drift { stiffness, force })
        } else {
            let oscillation = Oscillation::new(frequency, drive, &series, gain, diffusion > 0.0);
            Regime::Oscillating(Box::new(oscillation))
        };
        let slopes =
            forced_orbit.iter().zip(0..).map(|(d, n)| d * Complex64::I * (f64::from(n) * drive));
        let (position, momentum) = (
            FourierSeries::real_part(forced_orbit.iter().copied()),
            FourierSeries::real_part(slopes),
        );
        Self { regime, position, momentum, diffusion }
    }

    /// The number of harmonics that it needs.
    pub fn order(&self) -> usize {
        let own = if let Regime::Oscillating(own) = &self.regime { own.order() } else { 0 };
        own.max(self.position.order()).max(self.momentum.order())
    }

    /// No less than the factor by which a change of U can grow during a flight, and than the one
    /// by which it can change the root of the energy.
    pub fn levers(&self) -> (f64, f64) {
        match &self.regime {
            Regime::Oscillating(own) => (own.gain.sqrt() * own.stretch, own.stretch),
            Regime::Drifting(_) => (libm::cosh(LONGEST), libm::cosh(LONGEST)),
        }
    }

    #[inline(always)]
    pub fn energies<const N: usize>(&self, Orbit { a, b, .. }: &Orbit) -> [f64; N] {
        match &self.regime {
            Regime::Oscillating(own) => stage!(|i| own.energy(a[i], b[i])),
            Regime::Drifting(own) => stage!(|i| own.energy(a[i], b[i])),
        }
    }

    /// Sets the matrix and the integrals of the first lane to those of a time.
    pub fn set_time(&self, time: f64, harmonics: &Harmonics, orbit: &mut Orbit) {
        let Regime::Oscillating(own) = &self.regime else {
            (0..4).for_each(|k| orbit.matrix[k][0] = IDENTITY[k]);
            return;
        };
        let rotors = own.rotors(&[time]);
        own.find_matrix(&rotors, harmonics, &mut orbit.matrix);
        own.integrate(&rotors, harmonics, &mut orbit.integrals);
    }

    /// Takes the lanes through their flights, which end at these times.
    #[inline(always)]
    pub fn fly<const N: usize>(
        &self,
        (times, duration, live): (&[f64; N], &Lane<f64>, Mask),
        harmonics: &Harmonics,
        normals: [&[f32; N]; 2],
        orbit: &mut Orbit,
    ) {
        match &self.regime {
            Regime::Oscillating(own) => {
                let rotors = own.rotors(times);
                own.find_matrix(&rotors, harmonics, &mut orbit.matrix);
                if self.diffusion > 0.0 {
                    let changes = own.integrate(&rotors, harmonics, &mut orbit.integrals);
                    own.heat(self.diffusion, (&changes, duration, live), normals, orbit);
                }
            }
            Regime::Drifting(own) => {
                own.fly::<N>(duration, orbit);
                if self.diffusion > 0.0 {
                    own.heat(self.diffusion, duration, normals, orbit);
                }
            }
        }
    }

    /// The energy of the motion about the forced orbit, in units of M v_mp²/2.
    #[inline(always)]
    pub fn energy(&self, (a, b): (f64, f64)) -> f64 {
        match &self.regime {
            Regime::Oscillating(own) => own.energy(a, b),
            Regime::Drifting(own) => own.energy(a, b),
        }
    }

    /// What a time does to a small change of X and U, from the matrices at 0 and at that time.
    pub fn carried(&self, time: f64, [first, last]: [Matrix<f64>; 2]) -> Matrix<f64> {
        matrix_of(|(x, u)| match self.regime {
            Regime::Oscillating(_) => mapped(last, unmapped(first, (x, u))),
            Regime::Drifting(own) => own.unforced().after(x, u, time),
        })
    }

    /// The drift, if a and b change within a flight. Noise ends a flight at each output time.
    #[inline(always)]
    pub fn drift_within_flights(&self) -> Option<Drift> {
        match self.regime {
            Regime::Drifting(own) if self.diffusion == 0.0 => Some(own),
            _ => None,
        }
    }
}

impl Snapshot {
    /// From the first lane of `orbits` and `harmonics`, which have been set to the time.
    pub fn new(axes: &[Axis; 3], orbits: &[Orbit; 3], harmonics: &Harmonics) -> Self {
        let mut snapshot = Self::default();
        for (k, axis) in axes.iter().enumerate() {
            (0..4).for_each(|entry| snapshot.matrix[entry].0[k] = orbits[k].matrix[entry][0]);
            snapshot.forced[0].0[k] = axis.position.at::<1>(harmonics)[0];
            snapshot.forced[1].0[k] = axis.momentum.at::<1>(harmonics)[0];
        }
        snapshot
    }

    /// The matrix of one axis.
    #[inline(always)]
    pub fn along(&self, axis: usize) -> Matrix<f64> {
        self.matrix.map(|entry| entry.0[axis])
    }

    /// a and b on one axis, for the orbit through this point.
    #[inline(always)]
    pub fn orbit_through(&self, axis: usize, (x, u): (f64, f64)) -> (f64, f64) {
        unmapped(self.along(axis), (x - self.forced[0].0[axis], u - self.forced[1].0[axis]))
    }

    /// X and U on the orbit with these a and b.
    #[inline(always)]
    pub fn point(&self, a: Vec3, b: Vec3) -> [Vec3; 2] {
        let Self { matrix: m, forced } = self;
        [
            forced[0] + a.by_axis(m[0]) + b.by_axis(m[1]),
            forced[1] + a.by_axis(m[2]) + b.by_axis(m[3]),
        ]
    }

    /// Puts a lane on the orbit through this point.
    #[inline(always)]
    pub fn launch(&self, orbits: &mut [Orbit], lane: usize, position: Vec3, momentum: Vec3) {
        let (x, u, m) = (position - self.forced[0], momentum - self.forced[1], &self.matrix);
        let (a, b) = (x.by_axis(m[3]) - u.by_axis(m[1]), u.by_axis(m[0]) - x.by_axis(m[2]));
        for (k, orbit) in orbits[..3].iter_mut().enumerate() {
            (orbit.a[lane], orbit.b[lane]) = (a.0[k], b.0[k]);
            (0..4).for_each(|entry| orbit.matrix[entry][lane] = m[entry].0[k]);
        }
    }
}
