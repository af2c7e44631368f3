//! One term of the Wigner function: a weight on a point, between two arms.

use crate::engine::pulse::Resolution;
use crate::motion::orbit::{Matrix, mapped};
use crate::simd::math::cis;
use num_complex::Complex64;

/// One side of an element. Z and its U are counted from the point of the element's path.
#[derive(Clone, Copy, Default)]
pub struct Arm {
    pub level: u32,
    pub z: f64,
    pub u: f64,
}

impl Arm {
    #[inline(always)]
    pub fn is_same(&self, other: &Self, resolution: &Resolution) -> bool {
        (self.level == other.level)
            & ((self.u - other.u).abs() <= resolution.momentum)
            & ((self.z - other.z).abs() <= resolution.position)
    }

    #[inline(always)]
    pub fn carried(self, matrix: Matrix<f64>) -> Self {
        let (z, u) = mapped(matrix, (self.z, self.u));
        Self { z, u, ..self }
    }
}

/// Half of w |ket⟩⟨bra| at the midpoint of the two arms, and half of its adjoint.
#[derive(Clone, Copy, Default)]
pub struct Element {
    /// The ket and the bra.
    pub arms: [Arm; 2],
    /// q, for which w holds the factor exp(iqZ) of the initial Z.
    pub wavenumber: f64,
    /// Σ w, Σ w δ and Σ w δ², over pathways that have merged although their Z differed by δ.
    pub weights: [Complex64; 3],
    /// During a flight: which of the path's two branches each arm collides as.
    pub branches: [u8; 2],
}

impl Element {
    pub fn in_level(level: u32) -> Self {
        let (arm, zero) = (Arm { level, z: 0.0, u: 0.0 }, Complex64::ZERO);
        Self { arms: [arm; 2], weights: [Complex64::ONE, zero, zero], ..Self::default() }
    }

    /// The Z and the U of the midpoint.
    #[inline(always)]
    pub fn midpoint(&self) -> (f64, f64) {
        let [ket, bra] = &self.arms;
        ((ket.z + bra.z) / 2.0, (ket.u + bra.u) / 2.0)
    }

    #[inline(always)]
    pub fn scale(&mut self, factor: Complex64) {
        let [weight, first, second] = self.weights;
        self.weights = [weight * factor, first * factor, second * factor];
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.weights[0] == Complex64::ZERO && self.weights[2] == Complex64::ZERO
    }

    #[inline(always)]
    pub fn is_same(&self, other: &Self, resolution: &Resolution) -> bool {
        self.arms[0].is_same(&other.arms[0], resolution)
            && self.arms[1].is_same(&other.arms[1], resolution)
            && (self.wavenumber - other.wavenumber).abs() <= resolution.wavenumber
    }

    /// An element and its adjoint are the same term. This picks one of them, so that they can merge.
    #[inline(always)]
    pub fn put_in_order(&mut self, resolution: &Resolution) {
        let [ket, bra] = self.arms;
        let lead = if ket.level != bra.level {
            f64::from(ket.level) - f64::from(bra.level)
        } else if (ket.u - bra.u).abs() > resolution.momentum {
            ket.u - bra.u
        } else if (ket.z - bra.z).abs() > resolution.position {
            ket.z - bra.z
        } else if self.wavenumber.abs() > resolution.wavenumber {
            self.wavenumber
        } else {
            self.weights.iter_mut().for_each(|weight| weight.im = 0.0);
            return;
        };
        if lead < 0.0 {
            (self.arms, self.wavenumber) = ([bra, ket], -self.wavenumber);
            self.weights.iter_mut().for_each(|weight| weight.im = -weight.im);
        }
    }

    /// Moves both arms to the Z of the path. If it closes, later light would have given the true
    /// midpoint the further factor exp(-iqδ).
    #[inline(always)]
    pub fn forget_position(&mut self) {
        let (shift, [weight, first, second]) = (self.midpoint().0, self.weights);
        (self.arms[0].z, self.arms[1].z) = (0.0, 0.0);
        self.weights =
            [weight, first + weight * shift, second + (first * 2.0 + weight * shift) * shift];
        if self.wavenumber * shift != 0.0 {
            self.scale(cis(-self.wavenumber * shift));
        }
    }
}
