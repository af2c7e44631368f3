//! A Gaussian cloud of gas, n(X)/n₀ = exp[-Σ (Xᵢ - cᵢ)²/2wᵢ²], and ceilings on its density.
//!
//! The plain ceiling is the density at the nearest point that a flight can reach. An orbit that
//! swings through a far narrower cloud has a better one. Along a harmonic axis, X = R sin φ from
//! the orbit's centre, and the density is below K/(1 + X²/w²), where K is 2/√e or, if the two
//! centres differ, more. With g² = 1 + R²/w² and tan ψ = g tan φ, the integral of that ceiling over
//! a flight is K Δψ/gω. So attempts crowd into the crossings, and the wait still has a closed form.

use super::axis::{Axis, Regime};
use crate::motion::orbit::Orbit;
use crate::simd::math::{arg, at_least, at_most, cis, exp};
use crate::simd::{Lane, Mask, Vectors, stage};
use crate::vector::Vec3;
use num_complex::Complex64;

/// 2/√e, rounded up: the largest (1 + x²) exp(-x²/2).
const HEIGHT: f64 = 1.213_062;
/// Attempts crowd into the crossings where that spares all but one in this many.
const WORTHWHILE: f64 = 4.0;
/// Crowding needs the orbit to turn this far in a wait, so that rounding its phase costs no digit.
const LEAST_TURN: f64 = 1e-5;

#[derive(Clone, Copy)]
pub struct Cloud {
    pub centre: Vec3,
    /// 1/w, which is 0 along an axis where it is uniform.
    pub per_width: Vec3,
}

/// The ceiling K/(1 + X²/w²) of each lane. It is 1 for a lane that crosses no axis.
pub struct Crossings<const N: usize> {
    /// K, and 1/w on the lane's own axis.
    height: [f64; N],
    scale: [[f64; N]; 3],
}

impl Cloud {
    /// -ln n/n₀
    #[inline(always)]
    fn exponent(&self, position: Vec3) -> f64 {
        let gap = (position - self.centre).by_axis(self.per_width);
        gap.dot(gap) / 2.0
    }

    /// Adds the part of one axis to -ln n/n₀, for these positions along it.
    #[inline(always)]
    pub fn add_exponents<const N: usize>(&self, axis: usize, x: &[f64; N], sums: &mut [f64; N]) {
        for i in 0..N {
            sums[i] += ((x[i] - self.centre.0[axis]) * self.per_width.0[axis]).powi(2) / 2.0;
        }
    }

    /// n/n₀ at these positions.
    #[inline(always)]
    pub fn densities<const N: usize>(&self, positions: &Vectors) -> [f64; N] {
        let exponents: [f64; N] = stage!(|i| self.exponent(positions.get(i)));
        stage!(|i| exp(-exponents[i]))
    }

    /// n/n₀ at the two arms that lie `half_gaps` above and below these positions along z.
    #[inline(always)]
    pub fn arm_densities<const N: usize>(
        &self,
        positions: &Vectors,
        half_gaps: &Lane<f64>,
    ) -> [[f64; N]; 2] {
        let mut exponents = [[0.0; N]; 2];
        for (own, sign) in exponents.iter_mut().zip([1.0, -1.0]) {
            for i in 0..N {
                own[i] = self.exponent(positions.get(i) + Vec3([0.0, 0.0, sign * half_gaps[i]]));
            }
            *own = stage!(|i| exp(-own[i]));
        }
        exponents
    }

    /// The least that an axis adds to -ln n/n₀, within `reach` of the positions.
    #[inline(always)]
    pub fn add_least_exponents<const N: usize>(
        &self,
        axis: usize,
        (x, reach): (&[f64; N], &[f64; N]),
        sums: &mut [f64; N],
    ) {
        for i in 0..N {
            let gap = at_least((x[i] - self.centre.0[axis]).abs() - reach[i], 0.0);
            sums[i] += (gap * self.per_width.0[axis]).powi(2) / 2.0;
        }
    }

    /// How far a tracer at `x` may drift under one ceiling: half a width, or more from far away.
    #[inline(always)]
    pub fn stride(&self, axis: usize, x: f64) -> f64 {
        let width = self.per_width.0[axis].recip();
        at_least((x - self.centre.0[axis]).abs() / 2.0 - 1.5 * width, width / 2.0)
    }

    /// Turns the `waits` at a steady ceiling into those at the ceiling of the crossings.
    #[inline(always)]
    pub fn crowd<const N: usize>(
        &self,
        (axes, orbits): (&[Axis; 3], &[Orbit]),
        energies: &[[f64; N]; 3],
        rates: &[f64; N],
        waits: &mut [f64; N],
    ) -> Option<Box<Crossings<N>>> {
        // The axis that spares the most attempts, which is g/K.
        let (mut best, mut chosen) = ([WORTHWHILE * WORTHWHILE; N], [3.0; N]);
        let mut constants = [None; 3];
        for (k, axis) in axes.iter().enumerate() {
            let Regime::Oscillating(own) = &axis.regime else { continue };
            if !own.is_harmonic() || axis.position.order() > 0 {
                continue;
            }
            let scale = self.per_width.0[k];
            let offset = (self.centre.0[k] - axis.position.mean).abs() * scale;
            let height = HEIGHT * (offset / 2.0 + (1.0 + offset * offset / 4.0).sqrt()).powi(2);
            constants[k] = Some((own.frequency, scale, height));
            let (per_energy, per_height) = ((scale / own.frequency).powi(2), height.powi(-2));
            // An orbit that misses the cloud's centre has its plain ceiling below 1 already.
            for i in 0..N {
                let swing = energies[k][i] * per_energy;
                let is_usable =
                    (swing >= offset * offset) & (own.frequency > LEAST_TURN * rates[i]);
                let spared = (1.0 + swing) * per_height;
                let is_best = is_usable & (spared > best[i]);
                best[i] = if is_best { spared } else { best[i] };
                chosen[i] = if is_best { k as f64 } else { chosen[i] };
            }
        }
        if !Mask::any::<N>(|i| chosen[i] < 3.0) {
            return None;
        }

        let mut crossings = Box::new(Crossings { height: [1.0; N], scale: [[0.0; N]; 3] });
        let [mut frequency, mut cosine, mut sine] = [[1.0; N]; 3];
        for (k, constants) in constants.into_iter().enumerate() {
            let Some((own, scale, height)) = constants else { continue };
            for i in 0..N {
                let ((x, u), is_own) = (orbits[k].at(i), chosen[i] == k as f64);
                let pick = |new: f64, old: f64| if is_own { new } else { old };
                crossings.scale[k][i] = pick(scale, 0.0);
                (crossings.height[i], frequency[i]) =
                    (pick(height, crossings.height[i]), pick(own, frequency[i]));
                (cosine[i], sine[i]) = (pick(u * scale / own, cosine[i]), pick(x * scale, sine[i]));
            }
        }
        let spared: [f64; N] = stage!(|i| best[i].sqrt());
        let advance: [f64; N] = stage!(|i| at_most(waits[i] * spared[i] * frequency[i], 1e100));
        let [mut x, mut y] = [[0.0; N]; 2];
        for i in 0..N {
            Complex64 { re: x[i], im: y[i] } = cis(advance[i]);
        }
        for i in 0..N {
            // exp(iφ) and exp(iψ) up to positive factors, before and after.
            let g = spared[i] * crossings.height[i];
            let (phi, psi) =
                (Complex64::new(cosine[i], sine[i]), Complex64::new(cosine[i], g * sine[i]));
            let later = psi * Complex64::new(x[i], y[i]);
            Complex64 { re: x[i], im: y[i] } =
                psi * phi.conj() * Complex64::new(g * later.re, later.im) * later.conj();
        }
        for i in 0..N {
            let wait = at_least((advance[i] + arg(x[i], y[i])) / frequency[i], 0.0);
            waits[i] = if chosen[i] < 3.0 { wait } else { waits[i] };
        }
        Some(crossings)
    }
}

impl<const N: usize> Crossings<N> {
    /// Divides the `shares` by the ceiling, once the lanes have flown.
    #[inline(always)]
    pub fn divide(&self, orbits: &[Orbit], shares: &mut [f64; N]) {
        let mut squares = [1.0; N];
        for (orbit, scale) in orbits.iter().zip(&self.scale) {
            for i in 0..N {
                squares[i] += (orbit.at(i).0 * scale[i]).powi(2);
            }
        }
        for i in 0..N {
            shares[i] *= squares[i] / self.height[i];
        }
    }
}
