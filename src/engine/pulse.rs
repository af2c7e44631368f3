//! Light that couples two levels in no time, and what its pathways must know of the other stages.

use crate::motion::linear::Cloud;
use num_complex::Complex64;

/// cos(θ/2) - i sin(θ/2) [exp(i(kZ + φ)) |second⟩⟨first| + its adjoint]
pub struct Pulse {
    /// The first level and the second.
    pub levels: [u32; 2],
    /// cos(θ/2), sin(θ/2) and exp(iφ)
    pub cosine: f64,
    pub sine: f64,
    pub rotor: Complex64,
    pub wavenumber: f64,
    /// ħk
    pub recoil: f64,
    /// Set if nothing later depends on Z, so that pathways may merge wherever they are.
    pub ignores_position: bool,
    /// The ascending |q| that later steps can still cancel, if they are known.
    pub closable: Option<Vec<f64>>,
}

/// When two pathways count as the same, and when one counts as closed.
#[derive(Clone, Copy)]
pub struct Resolution {
    /// Smaller differences of Z, U and q are rounding.
    pub position: f64,
    pub momentum: f64,
    pub wavenumber: f64,
    /// The initial state averages exp(iqZ) to 0 beyond this |q|.
    pub closed: f64,
}

/// How pathways go through one flight.
#[derive(Default)]
pub struct Transit {
    /// Set in a trap or a cloud, or under a depth, where both arms collide with the U of their
    /// midpoint.
    pub is_local: bool,
    /// Set if each arm must meet the edge of a cloud, or the depth, by itself.
    pub parts_arms: bool,
    /// Set if a coherence and the populations of its arms take one path.
    pub shares_paths: bool,
    /// The rate of the random times at which rates are sampled, or 0 if they are integrated.
    pub probe_rate: f64,
    pub loss: Option<Loss>,
}

/// Pathways take it as a factor on their weights.
pub struct Loss {
    /// For each level, at the centre of the `cloud` if there is one.
    pub rates: Vec<f64>,
    pub cloud: Option<Cloud>,
}
