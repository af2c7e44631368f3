//! Three-vectors, in single or double precision.

use num_traits::Float;
use std::ops::{Add, Mul, Sub};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Vec3<T = f64>(pub [T; 3]);

impl<T: Float> Vec3<T> {
    #[inline(always)]
    pub fn dot(self, other: Self) -> T {
        self.0[0] * other.0[0] + self.0[1] * other.0[1] + self.0[2] * other.0[2]
    }

    /// The product on each axis.
    #[inline(always)]
    pub fn by_axis(self, other: Self) -> Self {
        Self([self.0[0] * other.0[0], self.0[1] * other.0[1], self.0[2] * other.0[2]])
    }

    #[inline(always)]
    pub fn norm(self) -> T {
        self.dot(self).sqrt()
    }

    /// The length and the unit vector.
    #[inline(always)]
    pub fn polar(self) -> (T, Self) {
        let length = self.norm();
        (length, self.unit(length.recip()))
    }

    /// The unit vector, given 1 over the length. Below 10⁻¹⁵ it points along z.
    #[inline(always)]
    pub fn unit(self, per_length: T) -> Self {
        let [x, y, z] = (self * per_length).0;
        let usable = per_length < T::from(1e15).expect("floats hold it");
        let pick = |value, otherwise| if usable { value } else { otherwise };
        Self([pick(x, T::zero()), pick(y, T::zero()), pick(z, T::one())])
    }

    /// The unit vector at the given polar cosine and azimuth (sine, cosine) about this one.
    #[inline(always)]
    pub fn deflected(self, cosine: T, azimuth: (T, T)) -> Self {
        let sine = ((T::one() - cosine) * (T::one() + cosine)).abs().sqrt();
        let (a, b) = (sine * azimuth.1, sine * azimuth.0);
        // Reflect (a, b, -sign cosine) in the mirror that takes the far pole to this vector.
        let [x, y, z] = self.0;
        let sign = T::one().copysign(z);
        let along = cosine - (a * x + b * y) / (T::one() + z.abs());
        Self([a + along * x, b + along * y, along * (z + sign) - sign * cosine])
    }
}

impl Vec3 {
    #[inline(always)]
    pub fn single(self) -> Vec3<f32> {
        Vec3([self.0[0] as f32, self.0[1] as f32, self.0[2] as f32])
    }
}

impl Vec3<f32> {
    /// This unit vector, with the length that single precision spoiled restored to 1.
    #[inline(always)]
    pub fn double_unit(self) -> Vec3 {
        let rough = Vec3([self.0[0] as f64, self.0[1] as f64, self.0[2] as f64]);
        rough * (1.5 - 0.5 * rough.dot(rough))
    }
}

impl<T: Float> Add for Vec3<T> {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self([self.0[0] + other.0[0], self.0[1] + other.0[1], self.0[2] + other.0[2]])
    }
}

impl<T: Float> Sub for Vec3<T> {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self([self.0[0] - other.0[0], self.0[1] - other.0[1], self.0[2] - other.0[2]])
    }
}

impl<T: Float> Mul<T> for Vec3<T> {
    type Output = Self;
    #[inline(always)]
    fn mul(self, factor: T) -> Self {
        Self([self.0[0] * factor, self.0[1] * factor, self.0[2] * factor])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #[test]
        fn deflection_keeps_the_length_and_has_the_given_angles(
            v in prop::array::uniform3(-1.0..1.0f64), cosine in -1.0..1.0f64, phi in 0.0..6.3f64,
        ) {
            let axis = Vec3(v).polar().1;
            let n = axis.deflected(cosine, phi.sin_cos());
            prop_assert!((n.norm() - 1.0).abs() < 1e-14);
            prop_assert!((n.dot(axis) - cosine).abs() < 1e-14);
            let reference = axis.deflected(0.0, (0.0, 1.0));
            let sine = (1.0 - cosine * cosine).sqrt();
            prop_assert!((n.dot(reference) - sine * phi.cos()).abs() < 1e-12);
        }
    }

    #[test]
    fn the_null_vector_has_a_direction() {
        assert_eq!(Vec3([0.0f32; 3]).polar(), (0.0, Vec3([0.0, 0.0, 1.0])));
    }
}
