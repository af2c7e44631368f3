//! One element ρ(U + Δ, U - Δ) of the density matrix, as a weighted path of its midpoint U.
//!
//! Over its initial value, the element is a function V with the gain A(U + Δ) A*(U - Δ), where A is
//! the collision's amplitude, the loss [Γ(U + Δ) + Γ(U - Δ)]/2, and the phase rate 2Δ·U/ħ. Kicks
//! may be proposed by any known law: the weight takes gain over proposal at each jump, and
//! exp ∫(proposal rate - loss) dt in flight. The proposals are those of `blend.rs` and
//! `tilted.rs`, and `proposal.rs` chooses between them.
//!
//! Each branch may have a level, with its own A, Γ and shift. A transition moves both branches if
//! they share their level. If they do not, it is a loss with no gain.

pub mod anchored;
pub mod blend;
pub mod broadening;
pub mod proposal;
pub mod readout;
pub mod runner;
pub mod spread;
pub mod tilted;
mod weighted;

use crate::collision::Model;
use crate::simd::{Vectors, stage};

/// [Γ(U + Δ) + Γ(U - Δ)]/2, in a model with one level.
#[inline(always)]
pub fn losses<const N: usize>(model: &Model, midpoints: &Vectors, halves: &Vectors) -> [f64; N] {
    let first = model.rates::<N>(
        #[inline(always)]
        |i| midpoints.get(i) + halves.get(i),
    );
    let second = model.rates::<N>(
        #[inline(always)]
        |i| midpoints.get(i) - halves.get(i),
    );
    stage!(|i| (first[i] + second[i]) / 2.0)
}
