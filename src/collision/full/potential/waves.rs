//! f = (1/g) Σ (2l + 1) exp(iδₗ) sin δₗ Pₗ(cos θ), at the Gauss points of a panel of speeds.
//!
//! A power-law tail needs far too many waves for that sum. So a smooth window hands the high ones
//! over to an integral, with J₀(λθ) for Pₗ and λ = l + ½. That integral is taken in ln λ, and
//! counts only near the forward direction.

use super::curve::Curve;
use super::radial::principal;
use super::shifts::left_of;
use crate::simd::math::cis;
use crate::simd::{stage, vectorised};
use crate::table::legendre::{ORDER, Rule};
use crate::table::octaves::{Cubics, Octaves};
use num_complex::Complex64;

const N: usize = ORDER;
/// A window falls from 1 to 0 between its centre over this and its centre times this.
const WINDOW: f64 = 1.42;
/// The step in ln λ, which resolves J₀ up to where a second window ends it.
const STEP: f64 = 1.0 / 64.0;
const KERNEL_END: f64 = 150.0;
/// So many waves are summed at a time, which stay in the nearest cache.
const BATCH: usize = 64;

fn window(x: f64, centre: f64) -> f64 {
    libm::erfc(10.0 * libm::log(x / centre)) / 2.0
}

/// J₀, under a window that is centred at [`KERNEL_END`].
pub fn kernel() -> Cubics {
    let grid = Octaves { offset: 256.0, bits: 12 };
    Cubics::continuous(grid, KERNEL_END * WINDOW, |z| [libm::j0(z) * window(z, KERNEL_END)])
}

/// The centre of the window at this speed.
fn handover(curve: &Curve, speed: f64) -> f64 {
    WINDOW * curve.first_far_wave(speed, 0.3)
}

/// The number of waves that are summed one by one.
pub fn count(curve: &Curve, speed: f64) -> usize {
    (WINDOW * handover(curve, speed)) as usize
}

/// The real parts at the panel's speeds, and then the imaginary ones.
type Terms = [f64; 2 * N];

pub struct Waves {
    speeds: [f64; N],
    centre: f64,
    /// Shaped (wave, speed).
    shifts: Vec<[f64; N]>,
    summed: Vec<Terms>,
    /// l/(l + 1), for the recurrence of Pₗ.
    falls: Vec<f64>,
    integrated: Vec<Terms>,
    /// The λ of each of the `integrated` terms.
    places: Vec<f64>,
}

impl Waves {
    /// The eikonal series gives those beyond the `solved` ones.
    pub fn new(curve: &Curve, speeds: [f64; N], solved: &[[f64; N]]) -> Self {
        let centre = speeds.map(|speed| handover(curve, speed)).into_iter().fold(0.0, f64::max);
        let count = (WINDOW * centre) as usize;
        let mut shifts = solved[..solved.len().min(count)].to_vec();
        vectorised!(for l in shifts.len()..count {
            shifts.push(curve.eikonal(&speeds, l as f64 + 0.5));
        });
        Self {
            speeds,
            centre,
            shifts,
            summed: vec![],
            falls: vec![],
            integrated: vec![],
            places: vec![],
        }
    }

    /// Σ (2l + 1) sin² δₗ over the summed waves, which is nearly g² σ_total/4π.
    pub fn total(&self) -> [f64; N] {
        let mut sums = [0.0; N];
        for (shifts, l) in self.shifts.iter().zip(0u32..) {
            sums = stage!(|i| sums[i] + f64::from(2 * l + 1) * cis(shifts[i]).im.powi(2));
        }
        sums
    }

    /// Σ (l + 1) sin²(δₗ₊₁ - δₗ), which is g² σ_transport/4π.
    #[inline(always)]
    pub fn transport(&self) -> [f64; N] {
        let mut sums = [0.0; N];
        for (two, l) in self.shifts.windows(2).zip(1u32..) {
            sums = stage!(|i| sums[i] + f64::from(l) * cis(two[1][i] - two[0][i]).im.powi(2));
        }
        sums
    }

    /// Σ (l + 1) times the part of δₗ that the panel does not resolve; the same with √(l + 1); and
    /// the first with each term times 4 sin δₗ, where that is small.
    #[inline(always)]
    pub fn roughness(&self, rule: &Rule) -> [f64; 3] {
        let mut sums = [0.0; 3];
        for (shifts, l) in self.shifts.iter().zip(1u32..) {
            let (left, l) = (left_of(shifts, rule).min(1.0), f64::from(l));
            let sizes: [f64; N] = stage!(|i| principal(shifts[i]).abs());
            let size = sizes.into_iter().fold(0.0, f64::max);
            let weights = [l, l.sqrt(), l * (4.0 * size).min(1.0)];
            sums = std::array::from_fn(|k| sums[k] + weights[k] * left);
        }
        sums
    }

    #[inline(always)]
    fn terms(&self, shifts: &[f64; N], weight: f64) -> Terms {
        let mut terms = [0.0; 2 * N];
        for i in 0..N {
            let turn = cis(shifts[i]);
            let size = turn.im * weight / self.speeds[i];
            (terms[i], terms[N + i]) = (turn.re * size, turn.im * size);
        }
        terms
    }

    /// Finds the terms for [`Self::amplitudes`].
    #[inline(always)]
    pub fn weigh(&mut self, curve: &Curve) {
        for (shifts, l) in self.shifts.iter().zip(0u32..) {
            let wave = f64::from(l) + 0.5;
            self.summed.push(self.terms(shifts, 2.0 * wave * window(wave, self.centre)));
            self.falls.push(f64::from(l) / f64::from(l + 1));
        }
        let size = |terms: &Terms| terms.iter().map(|part| part.abs()).sum::<f64>();
        let negligible = 1e-7 * STEP * self.summed.iter().map(size).sum::<f64>();
        for step in 0..1200 {
            let wave = self.centre / WINDOW * libm::exp(STEP * f64::from(step));
            let weight = 2.0 * wave * wave * STEP * (1.0 - window(wave, self.centre));
            let terms = self.terms(&curve.eikonal(&self.speeds, wave), weight);
            if wave >= 2.0 * self.centre && size(&terms) <= negligible {
                break;
            }
            self.integrated.push(terms);
            self.places.push(wave);
        }
    }

    /// f, shaped (speed, sine).
    #[inline(always)]
    pub fn amplitudes(&self, sines: &[f64; N], kernel: &Cubics) -> [[Complex64; N]; N] {
        let cosines = sines.map(|sine| 1.0 - 2.0 * sine * sine);
        let (mut before, mut now, mut sums) = ([0.0; N], [1.0; N], [[0.0; N]; 2 * N]);
        let mut factors = [[0.0; N]; BATCH];
        for (terms, falls) in self.summed.chunks(BATCH).zip(self.falls.chunks(BATCH)) {
            for (legendre, &fall) in factors.iter_mut().zip(falls) {
                *legendre = now;
                (before, now) =
                    (now, stage!(|j| (1.0 + fall) * cosines[j] * now[j] - fall * before[j]));
            }
            add_products(&mut sums, terms, &factors);
        }

        let angles = sines.map(|sine| 2.0 * libm::asin(sine));
        if angles[0] * self.centre < KERNEL_END / WINDOW {
            let within = self.places.partition_point(|wave| wave * angles[0] < KERNEL_END * WINDOW);
            for (terms, places) in
                self.integrated[..within].chunks(BATCH).zip(self.places.chunks(BATCH))
            {
                for (factors, wave) in factors.iter_mut().zip(places) {
                    let [bessel] = kernel.all_at::<N>(&stage!(|j| wave * angles[j]));
                    *factors = stage!(|j| bessel[j] * (1.0 + angles[j] * angles[j] / 12.0));
                }
                add_products(&mut sums, terms, &factors);
            }
        }
        std::array::from_fn(|i| stage!(|j| Complex64::new(sums[i][j], sums[N + i][j])))
    }
}

/// A few rows at a time, so that their sums stay in registers.
#[inline(always)]
fn add_products(sums: &mut [[f64; N]; 2 * N], terms: &[Terms], factors: &[[f64; N]]) {
    const ROWS: usize = 4;
    for (block, sums) in sums.as_chunks_mut::<ROWS>().0.iter_mut().enumerate() {
        let mut own = *sums;
        for (terms, factors) in terms.iter().zip(factors) {
            for row in 0..ROWS {
                for j in 0..N {
                    own[row][j] += terms[ROWS * block + row] * factors[j];
                }
            }
        }
        *sums = own;
    }
}
