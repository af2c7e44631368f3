//! Random streams, one for each trajectory, and the variates made from their words.
//!
//! A stream is a PCG32 generator whose state and increment are both hashes of the run's key and
//! the trajectory's index: neighbouring increments, or skips by a power of two, would correlate.

use super::math::{minus_ln, reduce, sine, small_sin_cos};
use super::{LANES, Lane, vectorised};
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

/// Seven words from a seed of two, by SplitMix64.
#[inline(always)]
pub fn words_from([high, low]: [u32; 2]) -> [u32; 7] {
    let seed = u64::from(high) << 32 | u64::from(low);
    let pairs = [1, 2, 3, 4].map(|step| mix(seed.wrapping_add(GOLDEN.wrapping_mul(step))));
    std::array::from_fn(|i| (pairs[i / 2] >> (32 * (i % 2))) as u32)
}

/// 128 bits that name a family of streams.
#[derive(Clone, Copy, Debug)]
pub struct Key(pub u64, pub u64);

impl Key {
    // The children that are set aside for a trajectory's other draws. No two may be the same.
    const PREPARATION: u64 = u64::MAX;
    pub const LEVEL: u64 = u64::MAX - 1;
    pub const ROULETTE: u64 = u64::MAX - 2;
    pub const LEADER: u64 = u64::MAX - 3;

    /// An independent key for each index.
    #[inline(always)]
    pub fn child(self, index: u64) -> Self {
        let step = index.wrapping_mul(GOLDEN);
        Self(mix(self.0.wrapping_add(step)), mix(self.1.wrapping_sub(step)))
    }

    /// A generator for a trajectory's initial state, independent of the stream of its collisions.
    #[inline(always)]
    pub fn preparation(self) -> Pcg32 {
        let Self(state, stream) = self.child(Self::PREPARATION);
        Pcg32::new(state, stream)
    }
}

const MULTIPLIER: u64 = 6_364_136_223_846_793_005;

/// Many steps of a generator at once: state → state × `factor` + increment × `sum`.
#[derive(Clone, Copy)]
pub struct Leap {
    factor: u64,
    sum: u64,
}

impl Leap {
    pub fn over(words: usize) -> Self {
        let step = |leap: Self, _| Self {
            factor: leap.factor.wrapping_mul(MULTIPLIER),
            sum: leap.sum.wrapping_mul(MULTIPLIER).wrapping_add(1),
        };
        (0..words).fold(Self { factor: 1, sum: 0 }, step)
    }

    #[inline(always)]
    fn apply(self, state: u64, increment: u64) -> u64 {
        state.wrapping_mul(self.factor).wrapping_add(increment.wrapping_mul(self.sum))
    }
}

/// 64 bits in each lane, kept as halves. AVX2 multiplies those nearly twice as fast.
#[derive(Clone, Copy, Default)]
struct Halves {
    high: Lane<u32>,
    low: Lane<u32>,
}

impl Halves {
    #[inline(always)]
    fn get(&self, lane: usize) -> u64 {
        u64::from(self.high[lane]) << 32 | u64::from(self.low[lane])
    }

    #[inline(always)]
    fn set(&mut self, lane: usize, value: u64) {
        (self.high[lane], self.low[lane]) = ((value >> 32) as u32, value as u32);
    }
}

/// A PCG32 generator in each lane.
#[derive(Clone, Copy, Default)]
pub struct Streams {
    state: Halves,
    increment: Halves,
    /// The words that each has given.
    pub drawn: usize,
}

impl Streams {
    #[inline(always)]
    pub fn seed(&mut self, lane: usize, key: Key) {
        self.state.set(lane, key.0);
        self.increment.set(lane, key.1 | 1);
    }

    /// The next word of each lane.
    #[inline(always)]
    pub fn draw(&mut self) -> Lane<u32> {
        let mut words = [Lane::default()];
        self.fill(&mut words);
        words[0]
    }

    /// The next `ROWS` words of each lane. Row by row, no product waits for the one before.
    #[inline(always)]
    pub fn fill<const ROWS: usize>(&mut self, rows: &mut [Lane<u32>; ROWS]) {
        const FACTOR: [u32; 2] = [(MULTIPLIER >> 32) as u32, MULTIPLIER as u32];
        let Self { state, increment, .. } = self;
        for row in rows {
            for lane in 0..LANES {
                let (high, low) = (state.high[lane], state.low[lane]);
                row[lane] = ((high >> 13) ^ (high << 5 | low >> 27)).rotate_right(high >> 27);
                // state × MULTIPLIER + increment, by long multiplication.
                let next = low.wrapping_mul(FACTOR[1]).wrapping_add(increment.low[lane]);
                let carried = ((u64::from(low) * u64::from(FACTOR[1])) >> 32) as u32;
                let crossed =
                    high.wrapping_mul(FACTOR[1]).wrapping_add(low.wrapping_mul(FACTOR[0]));
                let added =
                    increment.high[lane].wrapping_add(u32::from(next < increment.low[lane]));
                (state.high[lane], state.low[lane]) =
                    (carried.wrapping_add(crossed).wrapping_add(added), next);
            }
        }
        self.drawn += ROWS;
    }

    /// Fills all lanes from the first `width`: each is a `leap` ahead of the one `width` before it.
    pub fn fan_out(&mut self, width: usize, leap: Leap) {
        for lane in width..LANES {
            let increment = self.increment.get(lane - width);
            self.increment.set(lane, increment);
            self.state.set(lane, leap.apply(self.state.get(lane - width), increment));
        }
    }

    #[inline(never)]
    pub fn skip(&mut self, leap: Leap) {
        vectorised!(for lane in 0..LANES {
            self.state.set(lane, leap.apply(self.state.get(lane), self.increment.get(lane)));
        });
    }
}

/// Uniform on (0, 1], from the word's top 31 bits.
#[inline(always)]
pub fn uniform(word: u32) -> f32 {
    ((word >> 1) as i32 as f32 + 0.5) * (1.0 / (1u32 << 31) as f32)
}

/// Uniform on (0, 1), from 16 bits.
#[inline(always)]
pub fn coarse_uniform(bits: u32) -> f32 {
    (bits as i32 as f32 + 0.5) * (1.0 / 65536.0)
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
pub fn exponentials(words: &Lane<u32>) -> Lane<f32> {
    let [mut ratio, mut power, mut values] = [Lane::<f32>::default(); 3];
    for lane in 0..LANES {
        (ratio[lane], power[lane]) = reduce(uniform(words[lane]), uniform(!words[lane]));
    }
    for lane in 0..LANES {
        values[lane] = minus_ln((ratio[lane], power[lane]));
    }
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

/// Distributed as the cosine of a uniform angle, from the word's high 16 bits.
#[inline(always)]
pub fn cosine(word: u32) -> f32 {
    sine(((word >> 16) as i32 as f32 - 32767.5) * (std::f32::consts::PI / 65536.0))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::SimdLevel;
    use rand::Rng;

    #[test]
    fn lanes_equal_rand_pcg_at_every_level() {
        for level in SimdLevel::available() {
            let mut streams = Streams::default();
            let mut references: Vec<_> = (0..LANES)
                .map(|lane| {
                    let key = Key(1, 2).child(lane as u64);
                    streams.seed(lane, key);
                    Pcg32::from_state(key.0, key.1 >> 1)
                })
                .collect();
            for _ in 0..100 {
                let words = level.run(|| streams.draw());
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
    fn cosines_have_the_moments_of_a_uniform_angle() {
        let values = (0..1 << 16).map(|word| f64::from(cosine(word << 16)));
        for (power, exact) in [(1, 0.0), (2, 0.5), (4, 0.375), (6, 0.3125)] {
            let mean = values.clone().map(|value| value.powi(power)).sum::<f64>() / 65536.0;
            assert!((mean - exact).abs() < 1e-7, "{power}: {mean}");
        }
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
