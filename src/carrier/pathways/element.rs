//! One term of the Wigner function, between two arms. Its weight is kept by its path.

use crate::engine::pulse::Resolution;
use crate::motion::orbit::{Matrix, mapped};

/// One side of an element. Z and its U are counted from the point of the element's path.
#[derive(Clone, Copy, Default)]
pub struct Arm {
    pub level: u32,
    pub z: f64,
    pub u: f64,
}

impl Arm {
    pub fn is_same(&self, other: &Self, resolution: &Resolution) -> bool {
        self.level == other.level
            && (self.u - other.u).abs() <= resolution.momentum
            && (self.z - other.z).abs() <= resolution.position
    }
}

/// With the weight w: half of w |ket⟩⟨bra| at the midpoint of the two arms, and half of its
/// adjoint.
#[derive(Clone, Copy, Default)]
pub struct Element {
    /// The ket and the bra.
    pub arms: [Arm; 2],
    /// q, for which w holds the factor exp(iqZ) of the initial Z.
    pub wavenumber: f64,
}

impl Element {
    /// The Z and the U of the midpoint.
    #[inline(always)]
    pub fn midpoint(&self) -> (f64, f64) {
        let [ket, bra] = &self.arms;
        ((ket.z + bra.z) / 2.0, (ket.u + bra.u) / 2.0)
    }

    /// After a flight that does this to a small change of Z and of its U.
    pub fn carried(self, matrix: Matrix<f64>) -> Self {
        let carried = |arm: Arm| {
            let (z, u) = mapped(matrix, (arm.z, arm.u));
            Arm { z, u, ..arm }
        };
        Self { arms: self.arms.map(carried), ..self }
    }

    pub fn in_level(self, level: u32) -> Self {
        Self { arms: self.arms.map(|arm| Arm { level, ..arm }), ..self }
    }

    pub fn is_same(&self, other: &Self, resolution: &Resolution) -> bool {
        self.arms[0].is_same(&other.arms[0], resolution)
            && self.arms[1].is_same(&other.arms[1], resolution)
            && (self.wavenumber - other.wavenumber).abs() <= resolution.wavenumber
    }

    /// An element and its adjoint are the same term. This picks one of them, so that they can
    /// merge. It gives the factor on the imaginary part of the weight, which is 0 if the two are
    /// alike.
    pub fn put_in_order(&mut self, resolution: &Resolution) -> f64 {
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
            return 0.0;
        };
        if lead < 0.0 {
            (self.arms, self.wavenumber) = ([bra, ket], -self.wavenumber);
        }
        lead.signum()
    }
}
