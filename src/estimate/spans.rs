//! Sums of quantities that are constant during a flight, at a cost that no output time adds to.

use crate::{Stop, filled};
use std::ops::Range;

/// For each group, the change of each column from one output time to the next.
pub struct Spans {
    steps: Vec<f64>,
    outputs: usize,
    columns: usize,
}

impl Spans {
    pub fn new(groups: usize, outputs: usize, columns: usize) -> Result<Self, Stop> {
        Ok(Self { steps: filled(0.0, groups * (outputs + 1) * columns)?, outputs, columns })
    }

    #[inline(always)]
    pub fn add(&mut self, slot: usize, outputs: Range<usize>, values: &[f64]) {
        for (output, sign) in [(outputs.start, 1.0), (outputs.end, -1.0)] {
            let row = &mut self.steps[(slot * (self.outputs + 1) + output) * self.columns..];
            row.iter_mut().zip(values).for_each(|(step, value)| *step += sign * value);
        }
    }

    /// Writes a group's sums, shaped (output, column).
    pub fn write(&self, slot: usize, out: &mut [f64]) {
        let steps = &self.steps[slot * (self.outputs + 1) * self.columns..];
        for i in 0..self.outputs * self.columns {
            out[i] = steps[i] + if i < self.columns { 0.0 } else { out[i - self.columns] };
        }
    }
}
