//! An axis along which the tracer oscillates: dU/dt = -k(t) X, with a constant or a periodic k.
//!
//! Floquet's solution is f = exp(iωt) Σ cₙ exp(inθ), scaled so that Im f*ḟ = ω; a harmonic trap has
//! c₀ = 1 alone. An orbit is X = a Re f + b Im f/ω. Only a kick changes a and b, so a flight costs
//! the same, and loses no digit, however many periods it lasts. The orbit's secular energy is
//! b² + ω²a², in units of M v_mp²/2.
//!
//! White noise in U adds f* dW to b + iωa. Over a flight that is a complex Gaussian, whose second
//! moments are the integrals of |f|² and of f*².

use super::drift::Drift;
use super::fourier::{FourierSeries, Harmonics};
use crate::motion::orbit::{Matrix, Orbit, in_lane, unmapped};
use crate::simd::math::{at_least, cis, turned, turns};
use crate::simd::{Lane, Mask};
use num_complex::Complex64;

/// Noise acts as in free flight where kτ² is below this. The integrals would cancel there.
const BRIEF: f64 = 4e-6;

pub struct Oscillation {
    pub frequency: f64,
    /// The real and imaginary parts of f exp(-iωt), and then of ḟ exp(-iωt)/i. None if harmonic.
    periodic: Option<[FourierSeries; 4]>,
    /// The mean of |f|², the rest of its integral, and the parts of i exp(-2iωt) ∫f² dt.
    mean_square: f64,
    integrals: [FourierSeries; 3],
    /// The duration up to which kτ² is below [`BRIEF`].
    brief: f64,
    /// No less than the largest |ḟ/ω|² and the largest |f|.
    pub gain: f64,
    pub stretch: f64,
}

impl Oscillation {
    /// `series` holds cₙ from n = -K to K.
    pub fn new(frequency: f64, drive: f64, series: &[f64], gain: f64, is_heated: bool) -> Self {
        let order = series.len() as i32 / 2;
        let c = |n: i32| if n.abs() <= order { series[(order + n) as usize] } else { 0.0 };
        let periodic = (order > 0).then(|| {
            let [x, y] = FourierSeries::parts(order, c);
            let [u, v] = FourierSeries::parts(order, |n| c(n) * (frequency + f64::from(n) * drive));
            [x, y, u, v]
        });
        let products = |other: &dyn Fn(i32) -> i32| -> f64 {
            (-order..=order).map(|j| c(j) * c(other(j))).sum()
        };
        let integrals = || {
            let of_modulus = |n: i32| match n {
                0 => 0.0,
                n => products(&|j| j + n) / (f64::from(n) * drive),
            };
            let of_square = |n| products(&|j| n - j) / (2.0 * frequency + f64::from(n) * drive);
            let ([_, modulus], [x, y]) = (
                FourierSeries::parts(2 * order, of_modulus),
                FourierSeries::parts(2 * order, of_square),
            );
            [modulus, x, y]
        };
        // About the largest |k|, from |f̈|.
        let stiffness: f64 =
            (-order..=order).map(|n| c(n).abs() * (frequency + f64::from(n) * drive).powi(2)).sum();
        Self {
            brief: (BRIEF / stiffness).sqrt(),
            frequency,
            periodic,
            mean_square: products(&|j| j),
            integrals: if is_heated { integrals() } else { Default::default() },
            gain,
            stretch: series.iter().map(|c| c.abs()).sum(),
        }
    }

    pub fn is_harmonic(&self) -> bool {
        self.periodic.is_none()
    }

    /// The number of harmonics that it needs.
    pub fn order(&self) -> usize {
        self.periodic
            .iter()
            .flatten()
            .chain(&self.integrals)
            .map(FourierSeries::order)
            .fold(0, usize::max)
    }

    #[inline(always)]
    pub fn energy(&self, a: f64, b: f64) -> f64 {
        b * b + (self.frequency * a).powi(2)
    }

    /// [`Self::find_matrix`] at one time, with the drive's phase then. It needs no room for
    /// harmonics, and rounds differently.
    pub fn matrix_at(&self, time: f64, phase: f64) -> Matrix<f64> {
        let parts =
            self.periodic.as_ref().map(|parts| parts.each_ref().map(|own| own.value(phase)));
        let ([x, y, u, v], turn) =
            (parts.unwrap_or([1.0, 0.0, self.frequency, 0.0]), cis(self.frequency * time));
        let (f, slope) = (turn * Complex64::new(x, y), turn * Complex64::new(-v, u));
        [f.re, f.im / self.frequency, slope.re, slope.im / self.frequency]
    }

    /// What a unit diffusion of U adds to the moments [aa, ab, bb] between two times, each with the
    /// drive's phase.
    pub fn noise(&self, [first, last]: [(f64, f64); 2]) -> [f64; 3] {
        let integrals = |(time, phase): (f64, f64)| {
            let [modulus, x, y] = self.integrals.each_ref().map(|own| own.value(phase));
            (modulus, cis(2.0 * self.frequency * time) * Complex64::new(y, -x))
        };
        let (before, after, frequency) = (integrals(first), integrals(last), self.frequency);
        let (whole, square) =
            (self.mean_square * (last.0 - first.0) + (after.0 - before.0), after.1 - before.1);
        let of_a = (whole - square.re) / (frequency * frequency);
        [of_a, -square.im / frequency, whole + square.re].map(|twice| twice / 2.0)
    }

    /// A drift with the same noise, for a time in which the integrals of [`Self::noise`] would
    /// cancel.
    pub fn as_drift(&self, time: f64) -> Option<Drift> {
        let (stiffness, longest) = match self.periodic {
            None => (self.frequency * self.frequency, self.frequency.recip()),
            Some(_) => (0.0, self.brief),
        };
        (time < longest).then_some(Drift { stiffness, force: 0.0 })
    }

    /// exp(iωt)
    #[inline(always)]
    pub fn rotors<const N: usize>(&self, times: &[f64; N]) -> [[f64; N]; 2] {
        let [mut cosine, mut sine] = [[0.0; N]; 2];
        for i in 0..N {
            cosine[i] = turns(self.frequency * times[i]);
        }
        for i in 0..N {
            Complex64 { re: cosine[i], im: sine[i] } = turned(cosine[i]);
        }
        [cosine, sine]
    }

    #[inline(always)]
    pub fn find_matrix<const N: usize>(
        &self,
        [cosine, sine]: &[[f64; N]; 2],
        harmonics: &Harmonics,
        matrix: &mut Matrix<Lane<f64>>,
    ) {
        let (frequency, per_frequency) = (self.frequency, self.frequency.recip());
        let Some([x, y, u, v]) = &self.periodic else {
            for i in 0..N {
                (matrix[0][i], matrix[1][i]) = (cosine[i], sine[i] * per_frequency);
                (matrix[2][i], matrix[3][i]) = (-frequency * sine[i], cosine[i]);
            }
            return;
        };
        let (x, y) = (x.at::<N>(harmonics), y.at::<N>(harmonics));
        for i in 0..N {
            let f = Complex64::new(cosine[i], sine[i]) * Complex64::new(x[i], y[i]);
            (matrix[0][i], matrix[1][i]) = (f.re, f.im * per_frequency);
        }
        let (u, v) = (u.at::<N>(harmonics), v.at::<N>(harmonics));
        for i in 0..N {
            let slope = Complex64::new(cosine[i], sine[i]) * Complex64::new(-v[i], u[i]);
            (matrix[2][i], matrix[3][i]) = (slope.re, slope.im * per_frequency);
        }
    }

    /// Moves the orbit's integrals on to these times. Gives the changes of ∫|f|² dt, less its
    /// steady part, and of the real and imaginary parts of ∫f² dt.
    #[inline(always)]
    pub fn integrate<const N: usize>(
        &self,
        [cosine, sine]: &[[f64; N]; 2],
        harmonics: &Harmonics,
        [modulus, real, imaginary]: &mut [Lane<f64>; 3],
    ) -> [[f64; N]; 3] {
        let mut changes = [[0.0; N]; 3];
        let [of_modulus, of_real, of_imaginary] = &mut changes;
        let mut move_on = |i: usize, periodic: Complex64| {
            let turn = Complex64::new(cosine[i], sine[i]);
            let new = turn * turn * periodic;
            (of_real[i], of_imaginary[i]) = (new.re - real[i], new.im - imaginary[i]);
            (real[i], imaginary[i]) = (new.re, new.im);
        };
        let [series, x, y] = &self.integrals;
        if self.is_harmonic() {
            for i in 0..N {
                move_on(i, Complex64::new(0.0, -x.mean));
            }
        } else {
            let (new, x, y) =
                (series.at::<N>(harmonics), x.at::<N>(harmonics), y.at::<N>(harmonics));
            for i in 0..N {
                move_on(i, Complex64::new(y[i], -x[i]));
                of_modulus[i] = new[i] - std::mem::replace(&mut modulus[i], new[i]);
            }
        }
        changes
    }

    /// Adds the noise of flights with these `changes`. `normals` have the variance ½.
    #[inline(always)]
    pub fn heat<const N: usize>(
        &self,
        diffusion: f64,
        ([modulus, x, y], duration, live): (&[[f64; N]; 3], &Lane<f64>, Mask),
        normals: [&[f32; N]; 2],
        Orbit { a, b, matrix: m, .. }: &mut Orbit,
    ) {
        let (frequency, per_frequency) = (self.frequency, self.frequency.recip());
        let whole = |i: usize| self.mean_square * duration[i] + modulus[i];
        // Roots are quicker in single precision. In radians, their arguments are within its range.
        let [mut root, mut scale] = [[0.0f32; N]; 2];
        for i in 0..N {
            let rest = whole(i) * whole(i) - (x[i] * x[i] + y[i] * y[i]);
            (root[i], scale[i]) =
                ((rest * (frequency * frequency)) as f32, (whole(i) * frequency) as f32);
        }
        for i in 0..N {
            root[i] = at_least(root[i], 0.0).sqrt();
            scale[i] = at_least(scale[i] + root[i], 1e-30).sqrt().recip();
        }
        let strength = (diffusion * frequency / 2.0).sqrt();
        let normal = |i: usize| Complex64::new(normals[0][i].into(), normals[1][i].into());
        for i in 0..N {
            let lead = whole(i) + f64::from(root[i]) * per_frequency;
            let size = if duration[i] < self.brief { 0.0 } else { strength * f64::from(scale[i]) };
            let step = (normal(i) * lead + (normal(i) * Complex64::new(x[i], y[i])).conj()) * size;
            (a[i], b[i]) = (a[i] + step.im * per_frequency, b[i] + step.re);
        }
        if !Mask::any::<N>(|i| duration[i] < self.brief) {
            return;
        }
        for i in Mask::of::<N>(|i| duration[i] < self.brief).and(live).map(|i| i % N) {
            let size = (2.0 * diffusion * duration[i]).sqrt();
            let shift = size * duration[i] * (normal(i).re + normal(i).im / 3f64.sqrt()) / 2.0;
            let change = unmapped(in_lane(m, i), (shift, size * normal(i).re));
            (a[i], b[i]) = (a[i] + change.0, b[i] + change.1);
        }
    }
}

#[test]
fn one_time_and_the_lanes_have_the_same_matrix_and_noise() {
    let (frequency, drive) = (0.7, 5.0);
    for series in [&[1.0][..], &[0.01, 0.12, 0.95, 0.08, 0.004]] {
        let own = Oscillation::new(frequency, drive, series, 1.0, true);
        let (mut harmonics, mut orbit) =
            (vec![[Lane::default(); 2]; own.order()], Orbit::default());
        let (times, mut changes) = ([0.4, 3.1].map(|time| (time, 0.3 + drive * time)), [[0.0]; 3]);
        for (time, phase) in times {
            super::fourier::find_harmonics::<1>(&mut harmonics, |_| phase);
            let rotors = own.rotors(&[time]);
            own.find_matrix(&rotors, &harmonics, &mut orbit.matrix);
            changes = own.integrate(&rotors, &harmonics, &mut orbit.integrals);
            let both = own.matrix_at(time, phase).into_iter().zip(in_lane(&orbit.matrix, 0));
            both.for_each(|(alone, in_lanes)| assert!((alone - in_lanes).abs() < 1e-11));
        }
        // The noise adds f* dW to b + iωa.
        let ([aa, ab, bb], [[modulus], [real], [imaginary]]) = (own.noise(times), changes);
        let whole = own.mean_square * (times[1].0 - times[0].0) + modulus;
        assert!((bb + frequency * frequency * aa - whole).abs() < 1e-11);
        assert!((bb - frequency * frequency * aa - real).abs() < 1e-11);
        assert!((2.0 * frequency * ab + imaginary).abs() < 1e-11);
    }
}
