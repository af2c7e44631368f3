//! Collisions with one species, from one internal level to another or the same.

use super::{Collision, mass_share};
use std::sync::Arc;

#[derive(Clone)]
pub struct Channel {
    pub law: Arc<dyn Collision>,
    /// μ: in the species' own units, a kick sends U to U + μK.
    pub mass_share: f64,
    /// The species' units of speed and of rate, in the model's.
    pub speed: f64,
    pub rate: f64,
    pub species: u32,
    pub source: u32,
    pub target: u32,
    /// κ, by which the law's amplitude is k_th f/κ; or 0 if the channel shifts no level.
    pub length: f64,
}

impl Channel {
    /// Elastic collisions with the species that sets the units.
    pub fn new(mass_ratio: f64, law: impl Collision + 'static) -> Self {
        let (law, mass_share) = (Arc::new(law), mass_share(mass_ratio));
        Self {
            law,
            mass_share,
            speed: 1.0,
            rate: 1.0,
            species: 0,
            source: 0,
            target: 0,
            length: 0.0,
        }
    }

    /// The change of U for each unit of K.
    pub fn kick_scale(&self) -> f64 {
        self.speed * self.mass_share
    }

    pub fn is_elastic(&self) -> bool {
        self.source == self.target
    }

    pub fn total_rate(&self, speed: f64) -> f64 {
        self.rate * self.law.total_rate(speed / self.speed)
    }

    /// What the law's amplitude is multiplied by: the root of the rate, with the sign of κ.
    pub fn strength(&self) -> f64 {
        if self.length < 0.0 { -self.rate.sqrt() } else { self.rate.sqrt() }
    }

    /// δ(U), by which the gas raises the level's frequency.
    pub fn shift(&self, speed: f64) -> f64 {
        if self.length == 0.0 {
            return 0.0;
        }
        self.shift_by(self.law.mean_forward(speed / self.speed))
    }

    /// δ = -Re f(g, 0)/2κ
    pub fn shift_by(&self, forward: f64) -> f64 {
        if self.length == 0.0 { 0.0 } else { -self.rate * forward / (2.0 * self.length) }
    }
}
