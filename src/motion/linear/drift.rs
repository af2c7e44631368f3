//! An axis along which the tracer does not oscillate: dU/dt = force - kX.
//!
//! It is free, or inverted with k < 0, or held for too short a time to turn. Its a and b are X and
//! U themselves. Taking them back to time 0, as an oscillation does, would cost digits here.

use crate::motion::orbit::Orbit;
use crate::simd::math::{at_least, exp, polynomial};
use crate::simd::{Lane, stage};

/// A flight lasts at most this many times 1/√|k|, while its ceilings must hold.
pub const LONGEST: f64 = 0.5;

#[derive(Clone, Copy)]
pub struct Drift {
    pub stiffness: f64,
    pub force: f64,
}

/// cosh √z, sinh √z/√z, (cosh √z - 1)/z and (sinh √z/√z - 1)/z, for z ≥ -1 (Stumpff's functions).
#[inline(always)]
fn stumpff(z: f64) -> [f64; 4] {
    /// 1/(first + 2n)!
    const fn series(first: u32) -> [f64; 8] {
        let (mut terms, mut factorial, mut k) = ([0.0; 8], 1.0, 1);
        while k < first + 15 {
            factorial *= k as f64;
            if k >= first && (k - first).is_multiple_of(2) {
                terms[(k - first) as usize / 2] = 1.0 / factorial;
            }
            k += 1;
        }
        terms
    }
    let (root, per_z) = (at_least(z, 1.0).sqrt(), at_least(z, 1.0).recip());
    let (up, down) = (exp(root) / 2.0, exp(-root) / 2.0);
    let second =
        if z > 1.0 { (up + down - 1.0) * per_z } else { polynomial(z, const { series(2) }) };
    let third = ((up - down) * root * per_z - 1.0) * per_z;
    let third = if z > 1.0 { third } else { polynomial(z, const { series(3) }) };
    [1.0 + z * second, 1.0 + z * third, second, third]
}

impl Drift {
    /// The drift of a difference between two orbits, in which the force cancels.
    #[inline(always)]
    pub fn unforced(self) -> Self {
        Self { force: 0.0, ..self }
    }

    /// The kinetic energy, and the potential one if there is a well, in units of M v_mp²/2.
    #[inline(always)]
    pub fn energy(self, x: f64, u: f64) -> f64 {
        let per_stiffness = if self.stiffness > 0.0 { self.stiffness.recip() } else { 0.0 };
        u * u + (self.force - self.stiffness * x).powi(2) * per_stiffness
    }

    /// No less than |ΔU|/Δt from this point on, for as long as [`LONGEST`].
    #[inline(always)]
    pub fn acceleration(self, x: f64, u: f64) -> f64 {
        let (pull, growth) = (self.force - self.stiffness * x, self.stiffness.abs().sqrt());
        1.05 * pull.abs() + 0.26 * growth * u.abs()
    }

    /// X and U after a time.
    #[inline(always)]
    pub fn after(self, x: f64, u: f64, time: f64) -> (f64, f64) {
        if self.stiffness == 0.0 {
            return (x + (u + self.force * time / 2.0) * time, u + self.force * time);
        }
        let [cosine, sine, rise, _] = stumpff(-self.stiffness * time * time);
        let pull = self.force - self.stiffness * x;
        (x + (u * sine + pull * rise * time) * time, u * cosine + pull * sine * time)
    }

    #[inline(always)]
    pub fn fly<const N: usize>(self, duration: &Lane<f64>, orbit: &mut Orbit) {
        for i in 0..N {
            (orbit.departure[0][i], orbit.departure[1][i]) = (orbit.a[i], orbit.b[i]);
        }
        self.move_all(&orbit.departure, duration.window::<N>(0), [&mut orbit.a, &mut orbit.b]);
    }

    /// [`Self::after`] in each lane.
    #[inline(always)]
    pub fn move_all<const N: usize>(
        self,
        from: &[Lane<f64>; 2],
        times: &[f64; N],
        [x, u]: [&mut Lane<f64>; 2],
    ) {
        // Two loops, so that a free axis skips the functions.
        if self.stiffness == 0.0 {
            let free = Self { stiffness: 0.0, ..self };
            for i in 0..N {
                (x[i], u[i]) = free.after(from[0][i], from[1][i], times[i]);
            }
        } else {
            for i in 0..N {
                (x[i], u[i]) = self.after(from[0][i], from[1][i], times[i]);
            }
        }
    }

    /// [`Self::noise`] over t³, t² and t, which leaves numbers: ⅓, ½ and 1 on a free axis.
    #[inline(always)]
    fn noise_numbers(self, time: f64) -> [f64; 3] {
        let [cosine, sine, rise, rest] = stumpff(-self.stiffness * time * time);
        [(rise + rest * cosine) / 2.0, sine * sine / 2.0, (1.0 + cosine * sine) / 2.0]
    }

    /// What a unit diffusion of U adds in this time to the moments [XX, XU, UU].
    pub fn noise(self, time: f64) -> [f64; 3] {
        let [xx, xu, uu] = self.noise_numbers(time);
        [xx * time * time * time, xu * time * time, uu * time]
    }

    /// Adds the white noise of these flights. `normals` have the variance ½.
    #[inline(always)]
    pub fn heat<const N: usize>(
        self,
        diffusion: f64,
        duration: &Lane<f64>,
        normals: [&[f32; N]; 2],
        orbit: &mut Orbit,
    ) {
        let [mut of_u, mut of_x, mut both] = [[1.0; N], [1.0 / 3.0; N], [0.5; N]];
        for i in 0..if self.stiffness == 0.0 { 0 } else { N } {
            [of_x[i], both[i], of_u[i]] = self.noise_numbers(duration[i]);
        }
        let size: [f64; N] = stage!(|i| (2.0 * diffusion * duration[i] * of_u[i]).sqrt());
        for i in 0..N {
            let (shared, spread) = (both[i] / of_u[i], of_x[i] / of_u[i]);
            let own = at_least(spread - shared * shared, 0.0).sqrt();
            let [first, second] = [f64::from(normals[0][i]), f64::from(normals[1][i])];
            orbit.b[i] += size[i] * first;
            orbit.a[i] += size[i] * duration[i] * (shared * first + own * second);
        }
    }
}

#[cfg(test)]
proptest::proptest! {
    #[test]
    fn stumpffs_functions_are_accurate_on_both_sides_of_their_joint(root in 0.3..3.0f64) {
        let found = stumpff(root * root);
        let (cosine, sine) = (root.cosh(), root.sinh() / root);
        let exact = [cosine, sine, (cosine - 1.0) / (root * root), (sine - 1.0) / (root * root)];
        assert!(found.iter().zip(exact).all(|(found, exact)| (found / exact - 1.0).abs() < 1e-11));
    }
}
