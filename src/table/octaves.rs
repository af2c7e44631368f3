//! A grid on [0, ∞) that is linear near 0 and geometric far from it, read off a float's bits.

use super::quadrature::gauss;
use crate::Stop;
use crate::simd::math::polynomial;
use crate::simd::stage;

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

    /// [`Self::cell`] to single precision, which is twice as quick.
    #[inline(always)]
    pub fn single_cell(self, x: f32) -> u32 {
        let offset = self.offset as f32;
        (x + offset).to_bits().wrapping_sub(offset.to_bits()) >> (23 - self.bits)
    }

    /// The lower edge of a cell.
    #[inline(always)]
    pub fn edge(self, cell: usize) -> f64 {
        f64::from_bits(self.offset.to_bits() + ((cell as u64) << (52 - self.bits))) - self.offset
    }

    /// A grid that is nowhere coarser than either.
    pub fn finer(self, other: Self) -> Self {
        Self { offset: self.offset.min(other.offset), bits: self.bits.max(other.bits) }
    }

    /// The edges of each cell up to the one that holds `top`.
    pub fn cells(self, top: f64) -> impl Iterator<Item = (f64, f64)> {
        (0..=self.cell(top)).map(move |cell| (self.edge(cell), self.edge(cell + 1)))
    }
}

/// `K` smooth functions, as one cubic in each cell.
pub struct Cubics<const K: usize = 1> {
    grid: Octaves,
    /// Coefficients in the distance from the cell's lower edge.
    pieces: Vec<[[f64; K]; 4]>,
}

/// The coefficients of the cubic through four points: divided differences, then Newton's form
/// multiplied out.
fn through<const K: usize>(nodes: [f64; 4], mut c: [[f64; K]; 4]) -> [[f64; K]; 4] {
    for k in 0..K {
        for order in 1..4 {
            for i in (order..4).rev() {
                c[i][k] = (c[i][k] - c[i - 1][k]) / (nodes[i] - nodes[i - order]);
            }
        }
        for order in (0..3).rev() {
            for i in order..3 {
                c[i][k] -= nodes[order] * c[i + 1][k];
            }
        }
    }
    c
}

/// The cubics through the Gauss nodes of a range, in the distance from its lower edge.
pub fn cubics_on<const K: usize>(
    (low, high): (f64, f64),
    functions: impl Fn(f64) -> Result<[f64; K], Stop>,
) -> Result<[[f64; K]; 4], Stop> {
    let nodes = gauss(0.0, high - low).map(|(node, _)| node);
    let [a, b, c, d] = nodes.map(|node| functions(low + node));
    Ok(through(nodes, [a?, b?, c?, d?]))
}

impl<const K: usize> Cubics<K> {
    /// Through the Lobatto nodes, so that there is no step between cells.
    pub fn continuous(grid: Octaves, top: f64, functions: impl Fn(f64) -> [f64; K]) -> Self {
        let piece = |(low, high): (f64, f64)| {
            let nodes = [0.0, 0.2764, 0.7236, 1.0].map(|node| node * (high - low));
            through(nodes, nodes.map(|node| functions(low + node)))
        };
        Self { grid, pieces: grid.cells(top).map(piece).collect() }
    }

    /// Through the Gauss nodes.
    pub fn several(
        grid: Octaves,
        top: f64,
        functions: impl Fn(f64) -> Result<[f64; K], Stop>,
    ) -> Result<Self, Stop> {
        let piece = |cell| cubics_on(cell, &functions);
        Ok(Self { grid, pieces: grid.cells(top).map(piece).collect::<Result<_, Stop>>()? })
    }

    /// Each function at `x`; the last cubics carry on beyond the top.
    #[inline(always)]
    pub fn all(&self, x: f64) -> [f64; K] {
        let cell = self.grid.cell(x).min(self.pieces.len() - 1);
        let (past, [a, b, c, d], mut values) =
            (x - self.grid.edge(cell), self.pieces[cell], [0.0; K]);
        for k in 0..K {
            values[k] = polynomial(past, [a[k], b[k], c[k], d[k]]);
        }
        values
    }

    /// Each function at `N` points, from the table that `pick` gives for each, less that from the
    /// one that `less` gives. All tables must have the same cells.
    #[inline(always)]
    pub fn picked_at<const N: usize>(
        tables: &[Self],
        x: &[f64; N],
        pick: impl Fn(usize) -> usize,
        less: Option<&[u32; N]>,
    ) -> [[f64; K]; N] {
        let (grid, last) = (tables[0].grid, tables[0].pieces.len() - 1);
        let cells: [usize; N] = stage!(|i| grid.cell(x[i]).min(last));
        let (past, mut rows): ([f64; N], _) =
            (stage!(|i| x[i] - grid.edge(cells[i])), [[0.0; K]; N]);
        for i in 0..N {
            let mut piece = tables[pick(i)].pieces[cells[i]];
            if let Some(less) = less {
                let other = tables[less[i] as usize].pieces[cells[i]].as_flattened();
                piece
                    .as_flattened_mut()
                    .iter_mut()
                    .zip(other)
                    .for_each(|(own, other)| *own -= other);
            }
            let [a, b, c, d] = piece;
            for k in 0..K {
                rows[i][k] = polynomial(past[i], [a[k], b[k], c[k], d[k]]);
            }
        }
        rows
    }

    /// Each function at `N` points; 0 beyond the top.
    #[inline(always)]
    pub fn all_at<const N: usize>(&self, x: &[f64; N]) -> [[f64; N]; K] {
        let cells: [usize; N] = stage!(|i| self.grid.cell(x[i]));
        let (past, mut rows) = (stage!(|i| x[i] - self.grid.edge(cells[i])), [[0.0; K]; N]);
        for i in 0..N {
            let [a, b, c, d] = self.pieces.get(cells[i]).copied().unwrap_or([[0.0; K]; 4]);
            for k in 0..K {
                rows[i][k] = polynomial(past[i], [a[k], b[k], c[k], d[k]]);
            }
        }
        let mut columns = [[0.0; N]; K];
        for i in 0..N {
            (0..K).for_each(|k| columns[k][i] = rows[i][k]);
        }
        columns
    }
}

impl Cubics {
    pub fn new(
        grid: Octaves,
        top: f64,
        function: impl Fn(f64) -> Result<f64, Stop>,
    ) -> Result<Self, Stop> {
        Self::several(grid, top, |x| function(x).map(|value| [value]))
    }

    #[inline(always)]
    fn piece(&self, cell: usize) -> [f64; 4] {
        let [[a], [b], [c], [d]] = self.pieces[cell];
        [a, b, c, d]
    }

    /// The function at `x`; the last cubic carries on beyond the top.
    #[inline(always)]
    pub fn at(&self, x: f64) -> f64 {
        self.all(x)[0]
    }

    /// [`Self::at`] at `N` points.
    #[inline(always)]
    pub fn at_each<const N: usize>(&self, x: &[f64; N]) -> [f64; N] {
        let cells: [usize; N] = stage!(|i| self.grid.cell(x[i]).min(self.pieces.len() - 1));
        let pieces: [[f64; 4]; N] = stage!(|i| self.piece(cells[i]));
        stage!(|i| polynomial(x[i] - self.grid.edge(cells[i]), pieces[i]))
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
