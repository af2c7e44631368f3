//! A closed range of numbers, with the arithmetic that bounds a function on it.

#[derive(Clone, Copy, Debug, Default)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub const EMPTY: Self = Self { low: f64::INFINITY, high: f64::NEG_INFINITY };

    pub fn include(&mut self, other: Self) {
        *self = Self { low: self.low.min(other.low), high: self.high.max(other.high) };
    }

    /// The smallest that holds all of `values`.
    pub fn around(values: impl IntoIterator<Item = f64>) -> Self {
        let mut range = Self::EMPTY;
        values.into_iter().for_each(|value| range.include(Self { low: value, high: value }));
        range
    }

    #[inline(always)]
    pub fn width(self) -> f64 {
        self.high - self.low
    }

    #[inline(always)]
    pub fn at(self, fraction: f64) -> f64 {
        self.low + fraction * self.width()
    }

    pub fn halves(self) -> [Self; 2] {
        [Self { high: self.at(0.5), ..self }, Self { low: self.at(0.5), ..self }]
    }

    pub fn times(self, other: Self) -> Self {
        let (Self { low: a, high: b }, Self { low: c, high: d }) = (self, other);
        Self::around([a * c, a * d, b * c, b * d])
    }

    pub fn squared(self) -> Self {
        let nearest = self.low.max(-self.high).max(0.0);
        Self { low: nearest * nearest, high: self.times(self).high }
    }
}
