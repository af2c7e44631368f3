//! One element ρ(U + Δ, U - Δ) of the density matrix, as the start of a path.

use crate::vector::Vec3;

#[derive(Clone, Copy, Default)]
pub struct Pair {
    pub midpoint: Vec3,
    /// Δ
    pub half: Vec3,
    /// The levels of U + Δ and of U - Δ.
    pub levels: [u32; 2],
    /// 2Δ/ħ
    pub wavevector: Vec3,
    /// The modulus and the phase of the weight that it starts with.
    pub weight: f64,
    pub phase: f64,
    /// The curve that it adds to.
    pub row: usize,
}

impl Pair {
    /// The element between U + ħk ẑ and U.
    #[inline(always)]
    pub fn recoiling(momentum: Vec3, wavenumber: f64, hbar: f64, row: usize) -> Self {
        let wavevector = Vec3([0.0, 0.0, wavenumber]);
        let half = wavevector * (hbar / 2.0);
        Self { midpoint: momentum + half, half, wavevector, weight: 1.0, row, ..Self::default() }
    }
}
