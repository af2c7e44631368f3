//! Collisions as matrices, for the curves that have no noise.
//!
//! The backward equation gives the mean of something later as a function ψ of the momentum now.
//! Collisions change it at the rate ∫ gain(K|U) ψ(U + μK) d³K - loss(U) ψ(U). Gain and loss nearly
//! cancel for a heavy tracer, so these files sum only the changes ψ(U + μK) - ψ(U).

pub mod orders;
pub mod pair;
pub mod radii;

use crate::simd::LANES;

type Block = [f64; LANES];

/// Σ first × second, in an order that vectors of any width can follow.
#[inline(always)]
fn dot(first: &Block, second: &Block) -> f64 {
    let mut sums = [0.0; 16];
    for (a, b) in first.as_chunks::<16>().0.iter().zip(second.as_chunks::<16>().0) {
        for i in 0..16 {
            sums[i] += a[i] * b[i];
        }
    }
    let four: [f64; 4] =
        std::array::from_fn(|i| (sums[i] + sums[i + 4]) + (sums[i + 8] + sums[i + 12]));
    (four[0] + four[2]) + (four[1] + four[3])
}
