//! Quantum-jump Monte Carlo of the quantum linear Boltzmann equation.
//!
//! `docs/architecture.md` maps the modules; `docs/methods.md` derives what they compute.

pub mod collision;
pub mod ensemble;
pub mod estimate;
pub mod process;
#[cfg(feature = "python")]
mod python;
pub mod simd;
pub mod simulation;
pub mod table;
pub mod vector;

/// Why a run ended without a result.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum Stop {
    #[error("the run was cancelled")]
    Cancelled,
}
