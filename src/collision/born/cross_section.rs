//! s(K), the cross section over its reference value.

use crate::simd::math::exp;
use crate::simd::stage;
use crate::table::axis::Axis;
use crate::table::envelope::Interval;
use crate::table::maxima::Maxima;

pub enum CrossSection {
    /// exp(-aK²/4); a constant one has a = 0.
    Gaussian { a: f64 },
    /// Linear between the nodes, constant below the first, and 0 beyond the last.
    Table { sizes: Axis, values: Vec<f64>, maxima: Maxima },
}

impl CrossSection {
    pub fn table(sizes: Vec<f64>, values: Vec<f64>) -> Self {
        Self::Table { sizes: Axis::new(sizes), maxima: Maxima::new(&values, values.len()), values }
    }

    #[inline(always)]
    pub fn at<const N: usize>(&self, size: &[f64; N]) -> [f64; N] {
        match self {
            Self::Gaussian { a: 0.0 } => [1.0; N],
            &Self::Gaussian { a } => stage!(|i| exp(-a * size[i] * size[i] / 4.0)),
            Self::Table { sizes, values, .. } => {
                let ((j, x), last) = (sizes.linear(size), sizes.last());
                let inside: [f64; N] =
                    stage!(|i| values[j[i]] * (1.0 - x[i]) + values[j[i] + 1] * x[i]);
                stage!(|i| if size[i] > last { 0.0 } else { inside[i] })
            }
        }
    }

    pub fn ceiling(&self, range: Interval) -> f64 {
        let [at_low, at_high] = self.at(&[range.low, range.high]);
        let at_ends = at_low.max(at_high);
        let Self::Table { sizes, maxima, .. } = self else { return at_ends };
        let (first, end) = (sizes.count_below(range.low), sizes.count_below(range.high));
        if first < end { at_ends.max(maxima.over(0..=0, first..=end - 1)) } else { at_ends }
    }

    /// The K beyond which it is 0, or under 10⁻²⁶.
    pub fn reach(&self) -> f64 {
        match self {
            Self::Gaussian { a } => (240.0 / a).sqrt(),
            Self::Table { sizes, .. } => sizes.last(),
        }
    }
}
