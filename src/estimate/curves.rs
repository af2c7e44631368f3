//! Sums of quantities that change during a flight.

use crate::Stop;
use crate::simd::{Aligned, planes};
use num_complex::Complex64;

/// Output times that are evaluated together.
pub const BLOCK: usize = 8;

/// A row, and an output.
pub type Place = (usize, usize);

/// Rows of sums against time. A row has the planes [c, c²] of a modulus, the planes
/// [Re v, Im v, |v|²] of a complex value, or both in that order.
pub struct Curves {
    /// Shaped (row, plane, `stride`). What lies past the last output is never read.
    sums: Aligned,
    stride: usize,
    outputs: usize,
    pub has_moduli: bool,
    pub has_phases: bool,
}

impl Curves {
    pub fn new(
        rows: usize,
        outputs: usize,
        has_moduli: bool,
        has_phases: bool,
    ) -> Result<Self, Stop> {
        let stride = outputs.next_multiple_of(BLOCK);
        let sums = Aligned::zeros(rows * Self::planes(has_moduli, has_phases) * stride)?;
        Ok(Self { sums, stride, outputs, has_moduli, has_phases })
    }

    #[inline(always)]
    pub fn planes(moduli: bool, phases: bool) -> usize {
        2 * usize::from(moduli) + 3 * usize::from(phases)
    }

    #[inline(always)]
    fn place(&self, row: usize, plane: usize) -> usize {
        (row * Self::planes(self.has_moduli, self.has_phases) + plane) * self.stride
    }

    /// `count` outputs from `first` on, in `P` planes from `plane` on.
    #[inline(always)]
    fn window<const P: usize>(
        &mut self,
        (row, first): Place,
        plane: usize,
        count: usize,
    ) -> [&mut [f64]; P] {
        let (place, stride) = (self.place(row, plane), self.stride);
        planes(&mut self.sums[place..], stride, first..first + count)
    }

    #[inline(always)]
    pub fn add_moduli(&mut self, place: Place, values: &[f64]) {
        let [sums, squares] = self.window(place, 0, values.len());
        add_moduli(sums, squares, values);
    }

    /// Adds v = `sizes` × (`real` + i `imaginary`).
    #[inline(always)]
    pub fn add_complex(&mut self, place: Place, sizes: &[f64], real: &[f64], imaginary: &[f64]) {
        let [x, y, squares] = self.window(place, Self::planes(self.has_moduli, false), sizes.len());
        add_complex(x, y, squares, [sizes, real, imaginary]);
    }

    #[inline(always)]
    fn at(&self, row: usize, plane: usize, output: usize) -> f64 {
        self.sums[self.place(row, plane) + output]
    }

    /// The sum of v at one output.
    #[inline(always)]
    pub fn complex(&self, row: usize, output: usize) -> Complex64 {
        let plane = Self::planes(self.has_moduli, false);
        Complex64::new(self.at(row, plane, output), self.at(row, plane + 1, output))
    }

    /// Fills `out` with the planes of one row after another.
    pub fn write(&self, first_row: usize, out: &mut [f64]) {
        let planes = Self::planes(self.has_moduli, self.has_phases);
        for (i, out) in out.chunks_mut(self.outputs).enumerate() {
            for (output, out) in out.iter_mut().enumerate() {
                *out = self.at(first_row + i / planes, i % planes, output);
            }
        }
    }
}

// As arguments, the slices are known not to overlap.
#[inline(always)]
fn add_moduli(sums: &mut [f64], squares: &mut [f64], values: &[f64]) {
    for ((sum, square), value) in sums.iter_mut().zip(squares).zip(values) {
        (*sum, *square) = (*sum + value, *square + value * value);
    }
}

#[inline(always)]
fn add_complex(x: &mut [f64], y: &mut [f64], squares: &mut [f64], values: [&[f64]; 3]) {
    let [sizes, real, imaginary] =
        [&values[0][..x.len()], &values[1][..x.len()], &values[2][..x.len()]];
    let (y, squares) = (&mut y[..x.len()], &mut squares[..x.len()]);
    for k in 0..x.len() {
        let value = Complex64::new(real[k], imaginary[k]) * sizes[k];
        (x[k], y[k], squares[k]) =
            (x[k] + value.re, y[k] + value.im, squares[k] + value.norm_sqr());
    }
}
