//! Sums of quantities that change during a flight, added a block of output times at once.

use crate::process::times::BLOCK;
use crate::{Stop, filled};
use std::ops::Range;

/// Rows of sums against time. A row has the planes [c, c²] of a modulus, the planes
/// [Re v, Im v, |v|²] of a complex value, or both in that order.
pub struct Curves {
    sums: Vec<f64>,
    outputs: usize,
    moduli: bool,
    phases: bool,
}

impl Curves {
    pub fn new(rows: usize, outputs: usize, moduli: bool, phases: bool) -> Result<Self, Stop> {
        let sums = filled(0.0, rows * Self::planes(moduli, phases) * (outputs + BLOCK))?;
        Ok(Self { sums, outputs, moduli, phases })
    }

    #[inline(always)]
    pub fn planes(moduli: bool, phases: bool) -> usize {
        2 * usize::from(moduli) + 3 * usize::from(phases)
    }

    #[inline(always)]
    pub fn has_moduli(&self) -> bool {
        self.moduli
    }

    #[inline(always)]
    pub fn has_phases(&self) -> bool {
        self.phases
    }

    /// Adds the values at the first block of `outputs`; those beyond its end are ignored.
    #[inline(always)]
    pub fn add_moduli(&mut self, row: usize, outputs: Range<usize>, values: [f64; BLOCK]) {
        let values = within(outputs.len(), values);
        self.add(row, 0, outputs.start, |i| values[i]);
        self.add(row, 1, outputs.start, |i| values[i] * values[i]);
    }

    #[inline(always)]
    pub fn add_complex(
        &mut self,
        row: usize,
        outputs: Range<usize>,
        real: [f64; BLOCK],
        imaginary: [f64; BLOCK],
    ) {
        let (real, imaginary) = (within(outputs.len(), real), within(outputs.len(), imaginary));
        let plane = Self::planes(self.moduli, false);
        self.add(row, plane, outputs.start, |i| real[i]);
        self.add(row, plane + 1, outputs.start, |i| imaginary[i]);
        self.add(row, plane + 2, outputs.start, |i| {
            real[i] * real[i] + imaginary[i] * imaginary[i]
        });
    }

    #[inline(always)]
    fn add(&mut self, row: usize, plane: usize, first: usize, value: impl Fn(usize) -> f64) {
        let plane = row * Self::planes(self.moduli, self.phases) + plane;
        let block = &mut self.sums[plane * (self.outputs + BLOCK) + first..][..BLOCK];
        let mut updated = [0.0; BLOCK];
        for i in 0..BLOCK {
            updated[i] = block[i] + value(i);
        }
        block.copy_from_slice(&updated);
    }

    fn plane(&self, row: usize, plane: usize) -> &[f64] {
        let plane = row * Self::planes(self.moduli, self.phases) + plane;
        &self.sums[plane * (self.outputs + BLOCK)..][..self.outputs]
    }

    /// The sums of Re v and of Im v.
    pub fn complex(&self, row: usize) -> [&[f64]; 2] {
        [0, 1].map(|part| self.plane(row, Self::planes(self.moduli, false) + part))
    }

    /// Fills `out` with the planes of one row after another.
    pub fn write(&self, first_row: usize, out: &mut [f64]) {
        for (plane, out) in out.chunks_mut(self.outputs).enumerate() {
            out.copy_from_slice(self.plane(first_row, plane));
        }
    }
}

#[inline(always)]
fn within(count: usize, mut values: [f64; BLOCK]) -> [f64; BLOCK] {
    // A sliding window of bit masks: comparing each index with the count compiles to branches.
    const KEEP: [[u64; BLOCK]; 2] = [[u64::MAX; BLOCK], [0; BLOCK]];
    let keep = &KEEP.as_flattened()[BLOCK - count.min(BLOCK)..][..BLOCK];
    for i in 0..BLOCK {
        values[i] = f64::from_bits(values[i].to_bits() & keep[i]);
    }
    values
}
