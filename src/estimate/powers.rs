//! Sums of powers of the momentum at each output time.
//!
//! A flight adds its powers at the first output time that it holds and takes them away after the
//! last; a running sum ends the run. The cost is thus independent of the number of output times.
//!
//! Raw powers would cancel, so they are taken about a centre c near the mean. The centre may change
//! along the time axis. The running sum then starts afresh, and carries no rounding error over.

use crate::vector::Vec3;
use crate::{Stop, filled};
use std::ops::Range;

/// `[p][i]` is the sum of the power p + 1 of (U - c)ᵢ for i < 3, and of U² - c² for i = 3.
pub type PowerSums = [[f64; 4]; 4];

#[inline(always)]
pub fn first_powers(momentum: Vec3, residue: Vec3, centre: Vec3) -> [f64; 4] {
    let offset = momentum - centre + residue;
    [offset.0[0], offset.0[1], offset.0[2], offset.dot(momentum + centre)]
}

#[inline(always)]
fn powers(first: [f64; 4]) -> PowerSums {
    let mut all = [first; 4];
    for i in 0..4 {
        let square = first[i] * first[i];
        (all[1][i], all[2][i], all[3][i]) = (square, square * first[i], square * square);
    }
    all
}

/// Adds the powers of one trajectory to the 16 `sums` of one output.
#[inline(always)]
pub fn add_powers(sums: &mut [f64], first: [f64; 4]) {
    sums[..16].iter_mut().zip(powers(first).as_flattened()).for_each(|(sum, power)| *sum += power);
}

/// The centre at each output time.
pub struct Centres {
    pub centres: Vec<Vec3>,
    /// For each output, the first later one with another centre; past the end if there is none.
    changes: Vec<usize>,
}

impl Centres {
    pub fn new(centres: Vec<Vec3>) -> Self {
        let mut changes = vec![usize::MAX; centres.len()];
        for i in (1..centres.len()).rev() {
            changes[i - 1] = if centres[i] == centres[i - 1] { changes[i] } else { i };
        }
        Self { centres, changes }
    }
}

#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Row(PowerSums);

/// The changes of the sums from one output time to the next, for several groups.
pub struct PowerSteps<'a> {
    centres: &'a Centres,
    only_centre: Option<Vec3>,
    steps: Vec<Row>,
    /// Rows in a group: one more than the outputs, for the flights that reach the end.
    stride: usize,
}

impl<'a> PowerSteps<'a> {
    pub fn new(centres: &'a Centres, groups: usize) -> Result<Self, Stop> {
        let only_centre = (centres.changes[0] == usize::MAX).then_some(centres.centres[0]);
        let stride = centres.centres.len() + 1;
        Ok(Self { centres, only_centre, steps: filled(Row::default(), groups * stride)?, stride })
    }

    /// The centre, if all outputs have the same.
    #[inline(always)]
    pub fn only_centre(&self) -> Option<Vec3> {
        self.only_centre
    }

    /// Where a group's rows begin.
    #[inline(always)]
    pub fn base(&self, slot: usize) -> usize {
        slot * self.stride
    }

    /// From this row on, a trajectory's first powers are `new` in place of `old`.
    #[inline(always)]
    pub fn replace(&mut self, row: usize, old: [f64; 4], new: [f64; 4]) {
        let (old, new, mut updated) = (powers(old), powers(new), self.steps[row].0);
        for power in 0..4 {
            for i in 0..4 {
                updated[power][i] += new[power][i] - old[power][i];
            }
        }
        self.steps[row].0 = updated;
    }

    /// Adds a flight, whatever centres its outputs have.
    #[inline(always)]
    pub fn add(&mut self, base: usize, mut outputs: Range<usize>, momentum: Vec3, residue: Vec3) {
        while !outputs.is_empty() {
            let first = first_powers(momentum, residue, self.centres.centres[outputs.start]);
            self.replace(base + outputs.start, [0.0; 4], first);
            outputs.start = self.centres.changes[outputs.start];
            if outputs.end < outputs.start {
                self.replace(base + outputs.end, first, [0.0; 4]);
            }
        }
    }

    /// Writes each group's sums, shaped (output, 4, 4), at the start of a row of `columns` numbers.
    #[inline(always)]
    pub fn write(&self, out: &mut [f64], columns: usize) {
        let groups =
            out.chunks_mut(columns).map(|row| &mut row.as_chunks_mut().0[..self.stride - 1]);
        for (out, steps) in groups.zip(self.steps.chunks(self.stride)) {
            let mut running = [0.0; 16];
            for (output, (out, step)) in out.iter_mut().zip(steps).enumerate() {
                for (sum, change) in running.iter_mut().zip(step.0.as_flattened()) {
                    *sum += change;
                }
                *out = running;
                if self.centres.changes[output] == output + 1 {
                    running = [0.0; 16];
                }
            }
        }
    }
}

#[test]
fn a_flight_counts_at_each_of_its_outputs_about_that_output_s_centre() {
    let centres = Centres::new([0.0, 0.0, 1.0, 2.0, 2.0].map(|x| Vec3([x, 0.0, 0.0])).to_vec());
    let mut steps = PowerSteps::new(&centres, 1).unwrap();
    steps.add(0, 1..4, Vec3([3.0, 0.0, 0.0]), Vec3::default());
    steps.add(0, 0..2, Vec3([1.0, 0.0, 0.0]), Vec3::default());
    let mut out = [0.0; 5 * 16];
    steps.write(&mut out, 5 * 16);
    let squares_of_x: Vec<_> = out.chunks(16).map(|row| row[4]).collect();
    assert_eq!(squares_of_x, [1.0, 10.0, 4.0, 1.0, 0.0]);
}
