//! One file for each kind of run: it joins a carrier to the sums that it feeds.

pub mod carried;
pub mod coherence;
pub mod correlation;
pub mod density;
pub mod history;
pub mod packets;
pub mod points;
pub mod ramsey;
pub mod state;
pub mod transport;

use crate::Stop;
use crate::ensemble::{Batch, Chunk, Watch};

/// A run whose result is a row of sums for each group of trajectories.
pub trait Simulation: Sync {
    /// The length of a row.
    fn columns(&self) -> usize;

    /// Builds the tables that all chunks share.
    fn prepare(&self, _watch: &Watch) -> Result<(), Stop> {
        Ok(())
    }

    /// The least number of groups in a chunk: a power of 2.
    fn groups_together(&self, _batch: Batch) -> usize {
        1
    }

    /// Fills the rows of the chunk's groups.
    fn run(&self, chunk: &Chunk, rows: &mut [f64]) -> Result<(), Stop>;
}
