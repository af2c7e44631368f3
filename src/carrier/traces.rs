//! Quantities that are linear in time during a flight, at the output times of each lane.
//!
//! A flight holds only a few outputs, and their exponentials and sines would fill a vector poorly.
//! So a flight just notes the exponents and phases, and whole blocks are evaluated later.

use crate::Stop;
use crate::engine::lanes::Course;
use crate::estimate::curves::BLOCK;
use crate::motion::step::LoopStep;
use crate::motion::times::Times;
use crate::simd::{Aligned, LANES, Lane, planes};

/// A quantity at the start of each lane's flight, and its slope.
pub type Ramp<'a> = [&'a Lane<f64>; 2];

pub struct Traces<'a> {
    times: &'a Times,
    /// The outputs that a lane holds before they are evaluated: whole blocks, and at most `LANES`.
    window: usize,
    /// Shaped (lane, plane, window and a block to spill into).
    values: Aligned,
}

/// Whole blocks of one lane's traces. Work on them is quickest as several short loops.
pub struct Window<'a> {
    /// Its first output.
    pub first: usize,
    pub times: &'a [f64],
    values: &'a mut [f64],
    stride: usize,
}

impl Window<'_> {
    /// `P` planes from `first` on, one for each line that was noted.
    #[inline(always)]
    pub fn planes<const P: usize>(&mut self, first: usize) -> [&mut [f64]; P] {
        planes(&mut self.values[first * self.stride..], self.stride, 0..self.times.len())
    }
}

impl<'a> Traces<'a> {
    pub fn new(Course { times, watch, .. }: Course<'a>, planes: usize) -> Result<Self, Stop> {
        let wanted = (4 * LANES / planes).clamp(BLOCK, LANES).min(times.count().max(BLOCK));
        let window = wanted.next_power_of_two();
        Ok(Self {
            times,
            window,
            values: Aligned::zeros_while(LANES * planes * (window + BLOCK), || watch.check())?,
        })
    }

    /// Notes the flight of each lane that is seen. `evaluate(lane, window)` gets each window once
    /// it is complete.
    #[inline(always)]
    pub fn note(
        &mut self,
        step: &LoopStep,
        lines: &[Ramp],
        mut evaluate: impl FnMut(usize, Window) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        let (times, window, all) = (self.times, self.window, &mut *self.values);
        let (stride, count) = (window + BLOCK, times.count());
        for lane in step.seen {
            let values = &mut all[lane * lines.len() * stride..][..lines.len() * stride];
            let (mut outputs, start) = (step.outputs(lane), step.start[lane]);
            loop {
                let first = outputs.start & !(window - 1);
                let end = outputs.end.min(first + window).min(outputs.start + BLOCK);
                // A block spills past the flight's end, where later flights write over it.
                let since = times.block(outputs.start).map(|time| time - start);
                for (plane, [value, slope]) in lines.iter().enumerate() {
                    let (value, slope) = (value[lane], slope[lane]);
                    let out = &mut values[plane * stride + outputs.start - first..][..BLOCK];
                    out.copy_from_slice(&since.map(|time| value + slope * time));
                }
                if end == first + window || end == count {
                    let times = times.blocks(first, (end - first).div_ceil(BLOCK));
                    evaluate(lane, Window { first, times, values, stride })?;
                }
                outputs.start = end;
                if outputs.is_empty() {
                    break;
                }
            }
        }
        Ok(())
    }
}
