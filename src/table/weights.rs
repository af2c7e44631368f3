//! Running sums of weights, to draw an index from.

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

    /// The index at which the running sum passes the given fraction, below 1, of the total.
    #[inline(always)]
    pub fn quantile(&self, fraction: f64) -> usize {
        let (count, target) = (self.sums.len() - 1, fraction * self.total());
        self.sums[1..count.max(1)].partition_point(|&sum| sum <= target)
    }
}

#[test]
fn a_weight_of_zero_is_never_drawn() {
    let weights: Weights = [0.0, 1.0, 0.0, 3.0, 0.0].into_iter().collect();
    let drawn = [0.0, 0.24, 0.25, 1.0 - f64::EPSILON].map(|fraction| weights.quantile(fraction));
    assert_eq!(drawn, [1, 1, 3, 3]);
}
