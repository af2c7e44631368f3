//! A Wigner function as the real part of a sum of terms, each a Gaussian with fringes.
//!
//! A Gaussian state has one term. Packets have one for each ψₐψ_b* with a ≤ b. It lies midway
//! between the two, with the fringes exp(i[(Uₐ - U_b)·X - (Xₐ - X_b)·(U - Ū)]/ħ).

use super::Launch;
use super::momenta::gaussian;
use super::shape::{Plane, Shape};
use super::wave_packets::{Packet, WavePackets};
use crate::simd::math::{cis, exp};
use crate::simd::random::Key;
use crate::vector::Vec3;
use num_complex::Complex64;

/// A term that adds less than this to the state along the axis is left out.
const NEGLIGIBLE: f64 = 1e-14;

pub struct Term {
    /// X and U.
    centre: [Vec3; 2],
    /// The phase that one standard deviation of X, and one of U, adds on each axis.
    fringes: [Vec3; 2],
    /// Its factor, with the phase at the centre.
    pub weight: Complex64,
}

/// The terms of a state, seen along one axis.
pub struct Terms {
    pub axis: usize,
    /// The standard deviations of X and U, which all terms share.
    widths: [Vec3; 2],
    pub each: Vec<Term>,
}

impl Terms {
    pub fn gaussian(centre: [Vec3; 2], widths: [Vec3; 2], axis: usize) -> Self {
        let term = Term { centre, fringes: Default::default(), weight: Complex64::ONE };
        Self { axis, widths, each: vec![term] }
    }

    /// The packets' centres count from the `origin`.
    pub fn of_packets(state: &WavePackets, origin: Vec3, axis: usize) -> Self {
        let (width, hbar) = (state.width, state.hbar);
        let term = |(a, b, count): (&Packet, &Packet, f64)| {
            let (middle, waves) = ((a.centre + b.centre) * 0.5, a.momentum - b.momentum);
            Term {
                centre: [origin + middle, (a.momentum + b.momentum) * 0.5],
                fringes: [waves * (width / hbar), (b.centre - a.centre) * (0.5 / width)],
                weight: a.amplitude * b.amplitude.conj() * cis(waves.dot(middle) / hbar) * count,
            }
        };
        let counts = |term: &Term| term.weight.norm() * exp(-term.across(axis)) > NEGLIGIBLE;
        let widths = [width, state.spread()].map(|each| Vec3([each; 3]));
        Self { axis, widths, each: state.pairs().map(term).filter(counts).collect() }
    }

    pub fn centre(&self, term: &Term) -> Plane {
        term.centre.map(|each| each.0[self.axis])
    }

    /// A term's integral over the other two axes.
    pub fn shape(&self, term: &Term) -> Shape {
        let [x, u] = self.widths.map(|each| each.0[self.axis]);
        let fringes = term.fringes.map(|each| each.0[self.axis]);
        Shape { x, shear: 0.0, u, fringes, dimming: term.across(self.axis) }
    }

    /// A point from each term's envelope, with the weight that the fringes give it.
    pub fn draw(&self, key: Key) -> impl Iterator<Item = (Launch, Complex64)> {
        let mut random = key.preparation();
        let normals = [(); 2].map(|()| gaussian(&mut random, Vec3([1.0; 3])));
        self.each.iter().map(move |term| {
            let [position, momentum] =
                [0, 1].map(|k| term.centre[k] + normals[k].by_axis(self.widths[k]));
            let phase = term.fringes[0].dot(normals[0]) + term.fringes[1].dot(normals[1]);
            (Launch { position, momentum, level: 0, key }, term.weight * cis(phase))
        })
    }
}

impl Term {
    /// The point at its centre.
    pub fn launch(&self, key: Key) -> Launch {
        Launch { position: self.centre[0], momentum: self.centre[1], level: 0, key }
    }

    /// The exponent by which its fringes on the other two axes dim it.
    fn across(&self, axis: usize) -> f64 {
        let others = self.fringes.iter().flat_map(|each| [1, 2].map(|k| each.0[(axis + k) % 3]));
        others.map(|phase| phase * phase / 2.0).sum()
    }
}
