//! An array that starts on a cache line, so that no whole vector in it straddles two.

use crate::{Stop, filled_while};
use std::ops::{Deref, DerefMut, Range};

pub struct Aligned {
    values: Vec<f64>,
    used: Range<usize>,
}

impl Aligned {
    pub fn zeros(length: usize) -> Result<Self, Stop> {
        Self::zeros_while(length, || Ok(()))
    }

    pub fn zeros_while(length: usize, check: impl Fn() -> Result<(), Stop>) -> Result<Self, Stop> {
        const SPARE: usize = 7;
        let values = filled_while(0.0, length + SPARE, check)?;
        let first = values.as_ptr().align_offset(64).min(SPARE);
        Ok(Self { values, used: first..first + length })
    }
}

impl Deref for Aligned {
    type Target = [f64];
    #[inline(always)]
    fn deref(&self) -> &[f64] {
        &self.values[self.used.clone()]
    }
}

impl DerefMut for Aligned {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.values[self.used.clone()]
    }
}

/// The same range of each of the first `P` pieces of length `stride`.
#[inline(always)]
pub fn planes<const P: usize>(
    mut values: &mut [f64],
    stride: usize,
    range: Range<usize>,
) -> [&mut [f64]; P] {
    let mut planes: [&mut [f64]; P] = std::array::from_fn(|_| Default::default());
    for plane in &mut planes {
        let (piece, rest) = values.split_at_mut(stride);
        (*plane, values) = (&mut piece[range.clone()], rest);
    }
    planes
}
