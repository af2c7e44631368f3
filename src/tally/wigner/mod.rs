//! What is summed over the spots of a Wigner function: itself, the density matrix and the purity.

mod grid;
mod kernel;
mod lattice;
mod overlap;

pub use grid::Grid;
pub use overlap::overlap;

use crate::Stop;
use crate::carrier::wigner::{Frame, Kind, Spot};
use crate::ensemble::Watch;
use crate::simd::vectorised;
use grid::{Values, Waves};
use kernel::{gaussian, kernel};
use lattice::{Dot, Lattice};

/// The sums at one time that need no grid. Those of the grid follow them.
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
    /// The peaks of the spots that collisions have made, and their squares: in W, and in ρ.
    Heights,
    HeightSquares,
    Densities,
    DensitySquares,
}

const SCALARS: [&str; 10] = [
    "alive",
    "escaped",
    "unkicked",
    "overlap",
    "paired",
    "pairs",
    "heights",
    "height_squares",
    "densities",
    "density_squares",
];

impl Grid {
    /// The name and the number of each kind of column at an output time.
    pub fn columns(&self) -> Vec<(&'static str, usize)> {
        let on_grid = ["wigner", "real", "imaginary"].into_iter().zip(self.sizes());
        SCALARS.map(|name| (name, 1)).into_iter().chain(on_grid).collect()
    }

    /// Their number.
    pub fn width(&self) -> usize {
        SCALARS.len() + self.sizes().iter().sum::<usize>()
    }

    fn values<'a>(&self, sums: &'a mut [f64]) -> Values<'a> {
        let (wigner, matrix) = sums[SCALARS.len()..].split_at_mut(self.sizes()[0]);
        let (real, imaginary) = matrix.split_at_mut(self.sizes()[1]);
        Values { wigner, real, imaginary }
    }
}

/// Draws spots on a grid.
pub struct Canvas<'a> {
    grid: &'a Grid,
    lattice: Lattice,
    waves: Waves,
}

/// The spots of one frame that wait to be drawn together.
#[derive(Clone, Default)]
pub struct Waiting(Vec<Dot>);

impl Waiting {
    #[inline(always)]
    pub fn add(&mut self, spot: &Spot, frame: &Frame) {
        self.0.push(Dot::of(spot, frame));
    }
}

/// Adds all of a spot that needs no grid to the sums of its time.
#[inline(always)]
pub fn count(spot: &Spot, sums: &mut [f64]) {
    sums[Column::Alive as usize] += spot.mass();
    let peak = match spot.kind {
        Kind::Displaced => gaussian(0.0),
        Kind::Point => kernel(0.0),
        Kind::Unkicked(_) | Kind::CloseTwin => return,
    };
    let density = spot.weight.norm_sqr().sqrt() * peak / spot.shape.x;
    let height = density * peak / spot.shape.u;
    sums[Column::Heights as usize] += height;
    sums[Column::HeightSquares as usize] += height * height;
    sums[Column::Densities as usize] += density;
    sums[Column::DensitySquares as usize] += density * density;
}

impl<'a> Canvas<'a> {
    pub fn new(grid: &'a Grid) -> Self {
        Self { grid, lattice: Lattice::default(), waves: Waves::default() }
    }

    #[inline(never)]
    pub fn draw(&mut self, spot: &Spot, sums: &mut [f64], watch: &Watch) -> Result<(), Stop> {
        vectorised!(self.grid.draw(spot, &mut self.waves, &mut self.grid.values(sums)));
        watch.check()
    }

    /// Leaves none waiting.
    #[inline(never)]
    pub fn draw_all(
        &mut self,
        (waiting, frame): (&mut Waiting, &Frame),
        sums: &mut [f64],
        watch: &Watch,
    ) -> Result<(), Stop> {
        let dots = std::mem::take(&mut waiting.0);
        if !dots.is_empty() {
            let (on, out) = ((self.grid, &mut self.waves), &mut self.grid.values(sums));
            vectorised!(self.lattice.draw((&dots, frame), on, out));
        }
        watch.check()
    }
}
