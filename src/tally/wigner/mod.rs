//! What is summed over the spots of a Wigner function: itself, the density matrix and the purity.

mod grid;
mod kernel;
mod lattice;
mod overlap;

pub use grid::WignerGrid;
pub use lattice::TOGETHER;
pub use overlap::overlap;

use crate::Stop;
use crate::carrier::wigner::{Frame, Kind, Spot};
use crate::ensemble::Watch;
use crate::simd::vectorised;
use crate::state::shape::Shape;
use grid::{Values, Waves};
use kernel::PEAK;
use lattice::{Dot, Lattice};
use std::f64::consts::TAU;

/// The first sums at one time.
#[derive(Clone, Copy)]
pub enum Column {
    /// ∫W dX dU
    Alive,
    /// The trajectories that have been given up as too fast.
    Escaped,
    /// The terms that nothing has hit, over the number of terms.
    Unkicked,
    /// ∫W² dX dU, the trajectories that it is summed over, and their pairs.
    Overlap,
    Paired,
    Pairs,
}

const SCALARS: [&str; 6] = ["alive", "escaped", "unkicked", "overlap", "paired", "pairs"];

/// Two histograms follow the scalars, of the spots that collisions have made: by their peak in W,
/// times the free state's x u, and by their peak in ρ, times its x. Bin i ends at 4 to the power
/// i - `UNIT_BIN`.
const BINS: usize = 32;
pub const UNIT_BIN: i64 = 24;
const BEFORE_GRID: usize = SCALARS.len() + 2 * BINS;

impl WignerGrid {
    /// The name and the number of each kind of column at an output time.
    pub fn columns(&self) -> Vec<(&'static str, usize)> {
        let on_grid = ["wigner", "real", "imaginary"].into_iter().zip(self.sizes());
        let histograms = [("heights", BINS), ("densities", BINS)];
        SCALARS.map(|name| (name, 1)).into_iter().chain(histograms).chain(on_grid).collect()
    }

    /// The number of columns at an output time.
    pub fn width(&self) -> usize {
        BEFORE_GRID + self.sizes().iter().sum::<usize>()
    }

    fn values<'a>(&self, sums: &'a mut [f64]) -> Values<'a> {
        let (wigner, matrix) = sums[BEFORE_GRID..].split_at_mut(self.sizes()[0]);
        let (real, imaginary) = matrix.split_at_mut(self.sizes()[1]);
        Values { wigner, real, imaginary }
    }
}

/// Draws spots on a grid.
pub struct Canvas<'a> {
    grid: &'a WignerGrid,
    lattice: Lattice,
    waves: Waves,
}

/// The spots of one frame that wait to be drawn together, for each of a few groups.
#[derive(Clone, Default)]
pub struct Waiting([Vec<Dot>; TOGETHER]);

impl Waiting {
    #[inline(always)]
    pub fn add(&mut self, group: usize, spot: &Spot, frame: &Frame) {
        self.0[group].push(Dot::of(spot, frame));
    }
}

/// Adds a multiple of other sums' values on the grid.
pub fn add_values(factor: f64, other: &[f64], sums: &mut [f64]) {
    let pairs = sums[BEFORE_GRID..].iter_mut().zip(&other[BEFORE_GRID..]);
    vectorised!(pairs.for_each(|(sum, value)| *sum += factor * value));
}

/// Adds all of a spot that needs no grid to the sums of its time.
#[inline(always)]
pub fn count(spot: &Spot, free: &Shape, sums: &mut [f64]) {
    sums[Column::Alive as usize] += spot.mass();
    let peak = match spot.kind {
        Kind::Displaced => TAU.sqrt().recip(),
        Kind::Point => PEAK,
        Kind::Unkicked | Kind::CloseTwin => return,
    };
    let size = spot.weight.norm_sqr().sqrt();
    let density = size * peak * (free.x / spot.shape.x);
    for (which, height) in
        [density * peak * (free.u / spot.shape.u), density].into_iter().enumerate()
    {
        let octave = (height.to_bits() >> 52) as i64 - 1023;
        let bin = (octave.div_euclid(2) + 1 + UNIT_BIN).clamp(0, BINS as i64 - 1) as usize;
        sums[SCALARS.len() + which * BINS + bin] += size;
    }
}

impl<'a> Canvas<'a> {
    pub fn new(grid: &'a WignerGrid) -> Self {
        Self { grid, lattice: Lattice::default(), waves: Waves::default() }
    }

    #[inline(never)]
    pub fn draw(&mut self, spot: &Spot, sums: &mut [f64], watch: &Watch) -> Result<(), Stop> {
        vectorised!(self.grid.draw(spot, &mut self.waves, &mut self.grid.values(sums)));
        watch.check()
    }

    /// Draws the waiting spots of a frame into the sums of each group, and leaves none waiting.
    #[inline(never)]
    pub fn draw_all(
        &mut self,
        (waiting, frame): (&mut Waiting, &Frame),
        sums: &mut [&mut [f64]],
        watch: &Watch,
    ) -> Result<(), Stop> {
        let dots = std::mem::take(&mut waiting.0);
        if dots.iter().any(|own| !own.is_empty()) {
            let mut out: Vec<_> = sums.iter_mut().map(|own| self.grid.values(own)).collect();
            vectorised!(self.lattice.draw((&dots, frame), (self.grid, &mut self.waves), &mut out));
        }
        watch.check()
    }
}
