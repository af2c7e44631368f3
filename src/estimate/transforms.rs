//! Sums of ∫ W(t) exp(iωt) dt, for weights W that are exponential in each flight.
//!
//! A flight of the duration τ with W ∝ exp(zt) adds the change of W exp(iωt), over z + iω. That is
//! exact at any ω.

use super::curves::BLOCK;
use crate::simd::math::cis;
use crate::simd::{LANES, padded, stage};
use crate::{Stop, filled};
use num_complex::Complex64;

/// The real and the imaginary parts at a block of detunings.
type Block = [[f64; BLOCK]; 2];

/// W during one flight.
#[derive(Clone, Copy, Default)]
pub struct Exponential {
    /// W at its start and at its end.
    pub first: Complex64,
    pub last: Complex64,
    /// z
    pub slope: Complex64,
    pub duration: f64,
    pub end: f64,
}

pub struct Transforms {
    count: usize,
    detunings: Vec<[f64; BLOCK]>,
    /// Shaped (row, block).
    sums: Vec<Block>,
    /// exp(iωt) at the start of each lane's flight, shaped (lane, block).
    waves: Vec<Block>,
}

impl Transforms {
    pub fn new(rows: usize, detunings: &[f64]) -> Result<Self, Stop> {
        let blocks: Vec<_> = detunings.chunks(BLOCK).map(padded).collect();
        let zeros = |count: usize| filled(Block::default(), count * blocks.len());
        let (sums, waves) = (zeros(rows)?, zeros(LANES)?);
        Ok(Self { count: detunings.len(), detunings: blocks, sums, waves })
    }

    #[inline(always)]
    pub fn launch(&mut self, lane: usize) {
        let blocks = self.detunings.len();
        self.waves[lane * blocks..][..blocks].fill([[1.0; BLOCK], [0.0; BLOCK]]);
    }

    #[inline(always)]
    pub fn add(&mut self, lane: usize, row: usize, flight: Exponential) {
        const N: usize = BLOCK;
        let (Exponential { first, last, slope, duration, end }, blocks) =
            (flight, self.detunings.len());
        let own = self.sums[row * blocks..].iter_mut().zip(&mut self.waves[lane * blocks..]);
        for (detunings, (sums, waves)) in self.detunings.iter().zip(own) {
            let (before, mut after, mut total) = (*waves, Block::default(), *sums);
            for k in 0..N {
                Complex64 { re: after[0][k], im: after[1][k] } = cis(detunings[k] * end);
            }
            let beat: [f64; N] = stage!(|k| slope.im + detunings[k]);
            let square: [f64; N] = stage!(|k| slope.re * slope.re + beat[k] * beat[k]);
            let at = |block: &Block, k: usize| Complex64::new(block[0][k], block[1][k]);
            let mut terms = Block::default();
            for k in 0..N {
                let change = last * at(&after, k) - first * at(&before, k);
                Complex64 { re: terms[0][k], im: terms[1][k] } =
                    change * Complex64::new(slope.re, -beat[k]) * (1.0 / square[k]);
            }
            // The change cancels in a short flight, where the series takes over.
            let is_short = |k: usize| square[k] * duration * duration < 1e-6;
            if (0..N).fold(false, |any, k| any | is_short(k)) {
                for k in 0..N {
                    let x = Complex64::new(slope.re, beat[k]) * duration;
                    let term =
                        first * at(&before, k) * (x * (x * (1.0 / 6.0) + 0.5) + 1.0) * duration;
                    terms[0][k] = if is_short(k) { term.re } else { terms[0][k] };
                    terms[1][k] = if is_short(k) { term.im } else { terms[1][k] };
                }
            }
            for k in 0..N {
                (total[0][k], total[1][k]) = (total[0][k] + terms[0][k], total[1][k] + terms[1][k]);
            }
            (*waves, *sums) = (after, total);
        }
    }

    /// Writes a row's sums, shaped (detuning, real or imaginary).
    pub fn write(&self, row: usize, out: &mut [f64]) {
        for (k, out) in out.as_chunks_mut().0[..self.count].iter_mut().enumerate() {
            *out = self.sums[row * self.detunings.len() + k / BLOCK].map(|part| part[k % BLOCK]);
        }
    }
}

#[cfg(test)]
proptest::proptest! {
    #[test]
    fn flights_add_up_to_the_whole_integral(cut in 0.0..1.0f64, power in -9.0..6.0f64) {
        let (slope, detuning) = (Complex64::new(-0.3, 0.0), 10f64.powf(power));
        let (mut transforms, mut out) = (Transforms::new(1, &[detuning]).unwrap(), [0.0; 2]);
        transforms.launch(0);
        for (start, end) in [(0.0, cut.powi(9)), (cut.powi(9), 2.0)] {
            let [first, last] = [start, end].map(|time| (slope * time).exp());
            transforms.add(0, 0, Exponential { first, last, slope, duration: end - start, end });
        }
        transforms.write(0, &mut out);
        let rate = slope + Complex64::I * detuning;
        let exact = ((rate * 2.0).exp() - 1.0) / rate;
        assert!((Complex64::new(out[0], out[1]) / exact - 1.0).norm() < 1e-8);
    }
}
