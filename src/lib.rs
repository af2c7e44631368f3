//! Quantum-jump Monte Carlo of the quantum linear Boltzmann equation.
//!
//! `docs/architecture.md` maps the modules; `docs/methods.md` derives what they compute.

pub mod carrier;
pub mod collision;
pub mod engine;
pub mod ensemble;
pub mod estimate;
pub mod motion;
pub mod operator;
#[cfg(feature = "python")]
mod python;
pub mod simd;
pub mod simulation;
pub mod state;
pub mod table;
pub mod tally;
pub mod vector;

/// Why a run ended without a result.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum Stop {
    #[error("the run was cancelled")]
    Cancelled,
    /// A speed of the tracer, or a relative one, that the model's tables do not reach.
    #[error("the speed {speed:.4} is beyond the model's tables")]
    TooFast { speed: f64 },
    #[error(
        "the collision rate exceeded its tabulated bound, so the result would be wrong: the \
         amplitude or table has a feature finer than its grid"
    )]
    BrokenBound,
    #[error("there is not enough memory for this run: ask for fewer or earlier times")]
    OutOfMemory,
}

impl Stop {
    /// Fails if one of the given lanes is faster than the tables reach.
    #[inline(always)]
    pub fn if_any_above<const N: usize>(
        lanes: simd::Mask,
        speeds: &[f64; N],
        limit: f64,
    ) -> Result<(), Self> {
        let mut beyond = simd::Mask::of::<N>(|i| speeds[i] > limit).and(lanes);
        beyond.next().map_or(Ok(()), |lane| Err(Self::TooFast { speed: speeds[lane] }))
    }
}

impl From<std::collections::TryReserveError> for Stop {
    fn from(_: std::collections::TryReserveError) -> Self {
        Self::OutOfMemory
    }
}

/// A vector whose length the user sets. `vec!` would abort the process if memory ran out.
pub fn filled<T: Clone>(value: T, length: usize) -> Result<Vec<T>, Stop> {
    filled_while(value, length, || Ok(()))
}

/// [`filled`], until `check` fails. Touching hundreds of megabytes would hold up Ctrl-C.
pub fn filled_while<T: Clone>(
    value: T,
    length: usize,
    check: impl Fn() -> Result<(), Stop>,
) -> Result<Vec<T>, Stop> {
    let (mut values, piece) = (Vec::new(), 1 + (1 << 20) / size_of::<T>());
    values.try_reserve_exact(length)?;
    while values.len() < length {
        check()?;
        values.resize(length.min(values.len() + piece), value.clone());
    }
    Ok(values)
}
