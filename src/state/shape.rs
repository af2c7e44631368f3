//! A Gaussian with fringes in the phase plane of one axis, and what a linear motion does to it.
//!
//! Its own coordinates ξ are standard normals: X = x ξ₁ and U = shear ξ₁ + u ξ₂, from its centre. A
//! covariance matrix would lose the thin side of a state that has grown a thousandfold.

/// X and U, or a change of them, or the two ξ.
pub type Plane = [f64; 2];

/// exp(-dimming + i fringes·ξ - ξ²/2) / (2π x u)
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Shape {
    pub x: f64,
    pub shear: f64,
    pub u: f64,
    pub fringes: Plane,
    pub dimming: f64,
}

#[inline(always)]
pub fn dot(first: Plane, second: Plane) -> f64 {
    first[0] * second[0] + first[1] * second[1]
}

#[inline(always)]
pub fn minus(first: Plane, second: Plane) -> Plane {
    [first[0] - second[0], first[1] - second[1]]
}

#[inline(always)]
pub fn plus(first: Plane, second: Plane) -> Plane {
    [first[0] + second[0], first[1] + second[1]]
}

impl Shape {
    #[inline(always)]
    pub fn area(&self) -> f64 {
        self.x * self.u
    }

    /// The ξ of an offset from the centre.
    #[inline(always)]
    pub fn coordinates(&self, [x, u]: Plane) -> Plane {
        let first = x / self.x;
        [first, (u - self.shear * first) / self.u]
    }

    /// After (X, U) → (m₀X + m₁U, m₂X + m₃U), which keeps areas.
    pub fn mapped(self, m: [f64; 4]) -> Self {
        let (along, across) = (m[0] * self.x + m[1] * self.shear, m[1] * self.u);
        let x = (along * along + across * across).sqrt();
        let (cosine, sine) = (along / x, across / x);
        Self {
            x,
            shear: cosine * (m[2] * self.x + m[3] * self.shear) + sine * m[3] * self.u,
            u: self.u * (self.x / x),
            fringes: [dot([cosine, sine], self.fringes), dot([-sine, cosine], self.fringes)],
            dimming: self.dimming,
        }
    }

    /// The mean over displacements by `step` times a standard normal.
    pub fn blurred(self, step: Plane) -> Self {
        if step == [0.0; 2] {
            return self;
        }
        let own = self.coordinates(step);
        let (square, whole) = (1.0 + own[0] * own[0], 1.0 + dot(own, own));
        let (first, second) = (square.sqrt(), (whole / square).sqrt());
        let (mixed, along) = (own[0] * own[1] / first, self.fringes[0] / first);
        Self {
            x: self.x * first,
            shear: self.shear * first + self.u * mixed,
            u: self.u * second,
            fringes: [along, (self.fringes[1] - mixed * along) / second],
            dimming: self.dimming + dot(self.fringes, own).powi(2) / (2.0 * whole),
        }
    }

    /// The same fringes under an envelope that is narrower by these factors along ξ₁ and ξ₂.
    pub fn narrowed(self, [first, second]: Plane) -> Self {
        Self {
            x: self.x * first,
            shear: self.shear * first,
            u: self.u * second,
            fringes: [self.fringes[0] * first, self.fringes[1] * second],
            dimming: self.dimming,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    /// The logarithm of the mean of exp(-i wavevector·(X, U)).
    fn spectrum(shape: Shape, [k, s]: Plane) -> f64 {
        let off = minus([k * shape.x + s * shape.shear, s * shape.u], shape.fringes);
        -shape.dimming - dot(off, off) / 2.0
    }

    proptest! {
        #[test]
        fn a_map_and_a_blur_act_on_the_spectrum_as_they_must(
            numbers in prop::array::uniform9(-3.0..3.0f64), angle in 0.0..6.3f64,
        ) {
            let [shear, first, second, a, b, k, s, x, u] = numbers;
            let shape = Shape { x: x.exp(), shear, u: u.exp(), fringes: [first, second], dimming: 0.3 };
            let m = [angle.cos(), angle.sin() / 2.0, -2.0 * angle.sin(), angle.cos()];
            let earlier = [k * m[0] + s * m[2], k * m[1] + s * m[3]];
            let exact = spectrum(shape, earlier) - dot([a, b], [k, s]).powi(2) / 2.0;
            let found = spectrum(shape.mapped(m).blurred([a, b]), [k, s]);
            prop_assert!((found / exact - 1.0).abs() < 1e-9);
        }
    }
}
