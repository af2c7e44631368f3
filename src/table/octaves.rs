//! A grid on [0, ∞) that is linear near 0 and geometric far from it, read off a float's bits.

use super::quadrature::gauss;
use crate::Stop;
use crate::simd::math::polynomial;

/// Each doubling of `x + offset` holds `2^bits` equal cells.
#[derive(Clone, Copy)]
pub struct Octaves {
    /// A power of two: where the grid turns from linear to geometric.
    pub offset: f64,
    pub bits: u32,
}

impl Octaves {
    #[inline(always)]
    pub fn cell(self, x: f64) -> usize {
        ((x + self.offset).to_bits().wrapping_sub(self.offset.to_bits()) >> (52 - self.bits))
            as usize
    }

    /// The lower edge of a cell.
    #[inline(always)]
    pub fn edge(self, cell: usize) -> f64 {
        f64::from_bits(self.offset.to_bits() + ((cell as u64) << (52 - self.bits))) - self.offset
    }

    /// The edges of each cell up to the one that holds `top`.
    pub fn cells(self, top: f64) -> impl Iterator<Item = (f64, f64)> {
        (0..=self.cell(top)).map(move |cell| (self.edge(cell), self.edge(cell + 1)))
    }
}

/// A smooth function as one cubic in each cell, through its values at the Gauss nodes.
pub struct Cubics {
    grid: Octaves,
    /// Coefficients in the distance from the cell's lower edge.
    pieces: Vec<[f64; 4]>,
}

impl Cubics {
    pub fn new(
        grid: Octaves,
        top: f64,
        function: impl Fn(f64) -> Result<f64, Stop>,
    ) -> Result<Self, Stop> {
        let piece = |(low, high): (f64, f64)| {
            let nodes = gauss(0.0, high - low).map(|(node, _)| node);
            // Divided differences, then Newton's form multiplied out.
            let [a, b, c, d] = nodes.map(|node| function(low + node));
            let mut c = [a?, b?, c?, d?];
            for order in 1..4 {
                for i in (order..4).rev() {
                    c[i] = (c[i] - c[i - 1]) / (nodes[i] - nodes[i - order]);
                }
            }
            for order in (0..3).rev() {
                for i in order..3 {
                    c[i] -= nodes[order] * c[i + 1];
                }
            }
            Ok(c)
        };
        Ok(Self { grid, pieces: grid.cells(top).map(piece).collect::<Result<_, Stop>>()? })
    }

    /// The function at `x`; the last cubic carries on beyond the top.
    #[inline(always)]
    pub fn at(&self, x: f64) -> f64 {
        let cell = self.grid.cell(x).min(self.pieces.len() - 1);
        polynomial(x - self.grid.edge(cell), self.pieces[cell])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const GRID: Octaves = Octaves { offset: 0.0625, bits: 5 };

    proptest::proptest! {
        #[test]
        fn a_number_lies_in_its_cell_and_cubics_are_reproduced(x in 0.0..50.0f64) {
            let cell = GRID.cell(x);
            assert!(GRID.edge(cell) <= x + 1e-14 && x < GRID.edge(cell + 1));
            let cubic = |x: f64| 1.0 + x * (2.0 + x * (x - 1.0));
            assert!((Cubics::new(GRID, 50.0, |x| Ok(cubic(x))).unwrap().at(x) / cubic(x) - 1.0).abs() < 1e-12);
        }
    }
}
