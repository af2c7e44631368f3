//! From the weight W of a path to the factors on its elements.

use super::{Integration, Kind, PathWeights};
use crate::simd::math::{at_most, cis, exp};
use crate::simd::{LANES, Lane, Mask, stage};
use num_complex::Complex64;

/// A larger ln|W| counts as this one, so that squares stay in range.
const LARGEST: f64 = 200.0;

impl PathWeights<'_> {
    #[inline(always)]
    fn exponent<const N: usize>(&self, k: usize, lanes: [usize; N], elapsed: [f64; N]) -> [f64; N] {
        let (first, slope) = (picked(&self.exponents[k], lanes), picked(&self.slopes[k], lanes));
        stage!(|i| first[i] + slope[i] * elapsed[i])
    }

    /// What the elements of some lanes have been multiplied by, this long into their flights.
    ///
    /// A leader, which had one of the `chances`, stands for a mixture of both branches' laws, in
    /// which the second has the density |W|². Any function of the kicks may stand in for that
    /// without bias. So with probes, which know W only on average, it is the part that the kicks
    /// have given.
    #[inline(always)]
    pub fn multipliers<const N: usize>(
        &self,
        lanes: [usize; N],
        chances: [f64; N],
        elapsed: [f64; N],
    ) -> Multipliers<N> {
        let mut own = [[1.0; N]; 2];
        if self.integration == Integration::None {
            return Multipliers { own, both: [[1.0; N], [0.0; N]] };
        }
        let (mut both, kicked, growth) = (
            [picked(&self.factors[0], lanes), picked(&self.factors[1], lanes)],
            picked(&self.kicked, lanes),
            self.exponent(0, lanes, elapsed),
        );
        let squares: [f64; N] = stage!(|i| both[0][i] * both[0][i] + both[1][i] * both[1][i]);
        let mut size: [f64; N] = stage!(|i| exp(at_most(kicked[i] + growth[i], LARGEST)));
        own[1] = stage!(|i| squares[i] * size[i] * size[i]);
        if self.kind == Kind::Led {
            let second: [f64; N] = match self.integration {
                Integration::Probes => {
                    stage!(|i| squares[i] * exp(at_most(kicked[i], LARGEST)).powi(2))
                }
                _ => own[1],
            };
            for i in 0..N {
                own[0][i] = (chances[i] + (1.0 - chances[i]) * second[i]).recip();
                (own[1][i], size[i]) = (own[1][i] * own[0][i], size[i] * own[0][i]);
            }
        }
        for branch in 0..self.in_use() - 2 {
            let lost = self.exponent(2 + branch, lanes, elapsed);
            for i in 0..N {
                let left = exp(-lost[i] / 2.0);
                (own[branch][i], size[i]) = (own[branch][i] * left * left, size[i] * left);
            }
        }
        let phase = self.exponent(1, lanes, elapsed);
        if Mask::any::<N>(|i| phase[i] != 0.0) {
            for i in 0..N {
                turn(&mut both, i, cis(phase[i]));
            }
        }
        if self.integration == Integration::Probes {
            let [real, imaginary, first, second] = &self.corrections;
            for i in 0..N {
                (own[0][i], own[1][i]) =
                    (own[0][i] * first[lanes[i]], own[1][i] * second[lanes[i]]);
                turn(&mut both, i, Complex64::new(real[lanes[i]], imaginary[lanes[i]]));
            }
        }
        Multipliers {
            own,
            both: [stage!(|i| both[0][i] * size[i]), stage!(|i| both[1][i] * size[i])],
        }
    }
}

#[inline(always)]
fn picked<const N: usize>(values: &Lane<f64>, lanes: [usize; N]) -> [f64; N] {
    stage!(|i| values[lanes[i] % LANES])
}

#[inline(always)]
fn turn<const N: usize>([real, imaginary]: &mut [[f64; N]; 2], i: usize, factor: Complex64) {
    Complex64 { re: real[i], im: imaginary[i] } = Complex64::new(real[i], imaginary[i]) * factor;
}

/// For the populations of the two branches, and the parts of that for their coherence.
pub struct Multipliers<const N: usize> {
    own: [[f64; N]; 2],
    both: [[f64; N]; 2],
}

impl<const N: usize> Multipliers<N> {
    /// By the branches of an element's ket and bra.
    #[inline(always)]
    pub fn table(&self, i: usize) -> [[Complex64; 2]; 2] {
        let both = Complex64::new(self.both[0][i], self.both[1][i]);
        [[self.own[0][i].into(), both], [both.conj(), self.own[1][i].into()]]
    }
}
