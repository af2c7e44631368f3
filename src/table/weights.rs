//! Running sums of weights, to draw an index from.

use crate::simd::random::uniform_double;
use crate::simd::{Lane, Mask};

pub struct Weights {
    /// The sum of the weights before each index, then the total.
    sums: Vec<f64>,
}

impl FromIterator<f64> for Weights {
    fn from_iter<I: IntoIterator<Item = f64>>(weights: I) -> Self {
        let mut sums = vec![0.0];
        weights.into_iter().for_each(|weight| sums.push(sums[sums.len() - 1] + weight));
        Self { sums }
    }
}

impl Weights {
    #[inline(always)]
    pub fn total(&self) -> f64 {
        self.sums[self.sums.len() - 1]
    }

    #[inline(always)]
    pub fn sum_below(&self, index: usize) -> f64 {
        self.sums[index]
    }

    /// The index, below `count`, at which the running sum passes `target`.
    #[inline(always)]
    pub fn search(&self, count: usize, target: f64) -> usize {
        self.sums[1..count.max(1)].partition_point(|&sum| sum <= target)
    }

    /// The index at which the running sum passes the given fraction, below 1, of the total.
    #[inline(always)]
    pub fn quantile(&self, fraction: f64) -> usize {
        self.search(self.sums.len() - 1, fraction * self.total())
    }
}

/// Weights with a guide table (Chen and Asau 1974), for draws in a hot loop.
pub struct Guided {
    weights: Weights,
    /// The quantile at the start of each of the equal parts of the random words.
    guide: [u8; GUIDE],
    /// Beside the guide, so that reading it touches no other memory.
    pub total: f64,
}

const GUIDE: usize = 512;

impl FromIterator<f64> for Guided {
    /// For up to 256 weights.
    fn from_iter<I: IntoIterator<Item = f64>>(weights: I) -> Self {
        let weights: Weights = weights.into_iter().collect();
        let guide = std::array::from_fn(|i| weights.quantile(i as f64 / GUIDE as f64) as u8);
        Self { total: weights.total(), weights, guide }
    }
}

impl Guided {
    /// An index for each live lane, from its own table and random word.
    #[inline(always)]
    pub fn draw<'a>(live: Mask, table: impl Fn(usize) -> &'a Self, words: &Lane<u32>) -> Lane<u8> {
        let (mut indices, mut targets) = (Lane::<u8>::default(), Lane::<f64>::default());
        for lane in live {
            indices[lane] = table(lane).guide[(words[lane] >> (32 - GUIDE.ilog2())) as usize];
            targets[lane] = table(lane).total * uniform_double(words[lane]);
        }
        for lane in live {
            let sums = &table(lane).weights.sums;
            // The total, last of the sums, is never passed.
            let is_short =
                |index: u8| sums[(usize::from(index) + 1).min(sums.len() - 1)] < targets[lane];
            indices[lane] += u8::from(is_short(indices[lane]));
            while is_short(indices[lane]) {
                indices[lane] += 1;
            }
        }
        indices
    }
}

#[cfg(test)]
proptest::proptest! {
    #[test]
    fn a_guide_changes_no_draw(weights in proptest::collection::vec(0.0..1.0f64, 1..200), word: u32) {
        let guided: Guided = weights.iter().map(|weight| weight.powi(9)).collect();
        let drawn = Guided::draw(Mask(1), |_| &guided, &Lane([word; _]))[0];
        assert_eq!(usize::from(drawn), guided.weights.quantile(uniform_double(word)));
    }
}

#[test]
fn a_weight_of_zero_is_never_drawn() {
    let weights: Weights = [0.0, 1.0, 0.0, 3.0, 0.0].into_iter().collect();
    let drawn = [0.0, 0.24, 0.25, 1.0 - f64::EPSILON].map(|fraction| weights.quantile(fraction));
    assert_eq!(drawn, [1, 1, 3, 3]);
}
