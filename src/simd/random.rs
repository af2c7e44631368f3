//! Random streams, one for each trajectory, and the variates made from their words.
//!
//! A stream is a PCG32 generator whose state and increment are both hashes of the run's key and
//! the trajectory's index: neighbouring increments, or skips by a power of two, would correlate.

use super::math::{minus_ln, reduce, small_sin_cos};
use super::{Lane, Mask, each_lane};
use rand_pcg::Pcg32;

/// The SplitMix64 finaliser (Steele, Lea and Flood 2014), a bijection.
#[inline(always)]
fn mix(x: u64) -> u64 {
    let x = (x ^ (x >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let x = (x ^ (x >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    x ^ (x >> 31)
}

/// 2⁶⁴ over the golden ratio. Its multiples spread most evenly over the 64-bit integers.
pub const GOLDEN: u64 = 0x9E37_79B9_7F4A_7C15;

/// 128 bits that name a family of streams.
#[derive(Clone, Copy, Debug)]
pub struct Key(pub u64, pub u64);

impl Key {
    /// An independent key for each index.
    #[inline(always)]
    pub fn child(self, index: u64) -> Self {
        let step = index.wrapping_mul(GOLDEN);
        Self(mix(self.0.wrapping_add(step)), mix(self.1.wrapping_sub(step)))
    }

    /// A generator for a trajectory's initial state, independent of the stream of its collisions.
    #[inline(always)]
    pub fn preparation(self) -> Pcg32 {
        let Self(state, stream) = self.child(u64::MAX);
        Pcg32::new(state, stream)
    }
}

/// A PCG32 generator in each lane.
#[derive(Clone, Copy, Default)]
pub struct Streams {
    state: Lane<u64>,
    increment: Lane<u64>,
}

impl Streams {
    #[inline(always)]
    pub fn seed(&mut self, lane: usize, key: Key) {
        (self.state[lane], self.increment[lane]) = (key.0, key.1 | 1);
    }

    #[inline(always)]
    pub fn next(&mut self, lane: usize) -> u32 {
        self.next_if(lane, true)
    }

    /// The next word, which the stream gives again unless `consume` is set.
    #[inline(always)]
    pub fn next_if(&mut self, lane: usize, consume: bool) -> u32 {
        const MULTIPLIER: u64 = 6_364_136_223_846_793_005;
        let state = self.state[lane];
        let advanced = state.wrapping_mul(MULTIPLIER).wrapping_add(self.increment[lane]);
        self.state[lane] = if consume { advanced } else { state };
        ((((state >> 18) ^ state) >> 27) as u32).rotate_right((state >> 59) as u32)
    }

    /// The next `N` words of each lane.
    #[inline(always)]
    pub fn draw<const N: usize>(&mut self, live: Mask) -> [Lane<u32>; N] {
        let mut words = [Lane::default(); N];
        for word in &mut words {
            each_lane!(live, |lane| { word[lane] = self.next(lane) });
        }
        words
    }
}

/// Uniform on (0, 1], from the word's top 31 bits.
#[inline(always)]
pub fn uniform(word: u32) -> f32 {
    ((word >> 1) as i32 as f32 + 0.5) * (1.0 / (1u32 << 31) as f32)
}

/// Uniform on (0, 1), from all 32 bits.
#[inline(always)]
pub fn uniform_double(word: u32) -> f64 {
    (f64::from(word) + 0.5) * (1.0 / (1u64 << 32) as f64)
}

/// Exponential with mean 1, and never 0. Both tails are resolved to a probability of 2⁻³¹.
#[inline(always)]
pub fn exponential(word: u32) -> f32 {
    minus_ln(reduce(uniform(word), uniform(!word)))
}

/// [`exponential`] in each lane, in two short loops.
#[inline(always)]
pub fn exponentials(live: Mask, words: &Lane<u32>) -> Lane<f32> {
    let [mut ratio, mut power, mut values] = [Lane::<f32>::default(); 3];
    each_lane!(live, |lane| {
        (ratio[lane], power[lane]) = reduce(uniform(words[lane]), uniform(!words[lane]));
    });
    each_lane!(live, |lane| { values[lane] = minus_ln((ratio[lane], power[lane])) });
    values
}

/// Sine and cosine of one of 2¹⁶ equally spaced angles, from the word's low 16 bits.
#[inline(always)]
pub fn angle(word: u32) -> (f32, f32) {
    let steps = (word & 0x3FFF) as i32 as f32 - 8191.5;
    let (sine, cosine) = small_sin_cos(steps * (std::f32::consts::FRAC_PI_2 / 16384.0));
    let (sine, cosine) = if word & 0x4000 == 0 { (sine, cosine) } else { (cosine, -sine) };
    let flip = |x: f32| f32::from_bits(x.to_bits() ^ ((word & 0x8000) << 16));
    (flip(sine), flip(cosine))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::{LANES, Level};
    use rand::Rng;

    #[test]
    fn lanes_equal_rand_pcg_at_every_level() {
        for level in Level::available() {
            let mut streams = Streams::default();
            let mut references: Vec<_> = (0..LANES)
                .map(|lane| {
                    let key = Key(1, 2).child(lane as u64);
                    streams.seed(lane, key);
                    Pcg32::from_state(key.0, key.1 >> 1)
                })
                .collect();
            for _ in 0..100 {
                let [words] = level.run(|| streams.draw(Mask(u64::MAX)));
                let expected: Vec<_> = references.iter_mut().map(Rng::next_u32).collect();
                assert_eq!(words.to_vec(), expected);
            }
        }
    }

    proptest::proptest! {
        #[test]
        fn the_exponential_is_accurate_in_both_tails(bits: u32, shift in 0..32u32) {
            for word in [bits >> shift, !(bits >> shift)] {
                let exact = -((f64::from(word >> 1) + 0.5) / f64::from(1u32 << 31)).ln();
                assert!((f64::from(exponential(word)) / exact - 1.0).abs() < 5e-7);
            }
        }
    }

    #[test]
    fn rounding_biases_the_exponential_by_under_1e_7() {
        let words = (0..=u32::MAX).step_by(1021);
        let errors = words.clone().map(|word| {
            f64::from(exponential(word)) + ((f64::from(word >> 1) + 0.5) / 2f64.powi(31)).ln()
        });
        assert!((errors.sum::<f64>() / words.count() as f64).abs() < 1e-7);
    }

    #[test]
    fn the_angles_are_equally_spaced() {
        for word in 0..1 << 16 {
            let exact = (f64::from(word) - 8191.5) * std::f64::consts::TAU / 65536.0;
            let (sine, cosine) = angle(word);
            assert!((f64::from(sine) - exact.sin()).abs() < 2e-7);
            assert!((f64::from(cosine) - exact.cos()).abs() < 2e-7);
        }
    }
}
