//! Initial states, and how a trajectory draws its own.

use crate::simd::random::Key;
use crate::table::weights::Weights;
use crate::vector::Vec3;
use num_complex::Complex64;
use rand::RngExt;
use rand_distr::StandardNormal;
use rand_pcg::Pcg32;

/// A mixture of momenta: one of `centres`, each as likely, plus Gaussian noise on each axis.
pub struct Momenta {
    pub centres: Vec<Vec3>,
    pub spread: Vec3,
}

impl Momenta {
    #[inline(always)]
    pub fn draw(&self, key: Key) -> Vec3 {
        if self.centres.len() == 1 && self.spread == Vec3::default() {
            return self.centres[0];
        }
        let mut random = key.preparation();
        self.centres[random.random_range(0..self.centres.len())]
            + gaussian(&mut random, self.spread)
    }
}

pub fn gaussian(random: &mut Pcg32, spread: Vec3) -> Vec3 {
    Vec3(spread.0.map(|std| std * random.sample::<f64, _>(StandardNormal)))
}

/// Σ αᵢ |Uᵢ⟩, normalised.
pub struct Superposition {
    pub momenta: Vec<Vec3>,
    pub amplitudes: Vec<Complex64>,
    populations: Weights,
    moduli: Weights,
    /// |αⱼ| Σ_{i<j} |αᵢ| for each j.
    pairs: Weights,
}

impl Superposition {
    pub fn new(momenta: Vec<Vec3>, amplitudes: Vec<Complex64>) -> Self {
        let moduli: Weights = amplitudes.iter().map(|alpha| alpha.norm()).collect();
        let before = (0..).map(|j| moduli.sum_below(j));
        let pairs = amplitudes.iter().zip(before).map(|(alpha, sum)| alpha.norm() * sum).collect();
        let populations = amplitudes.iter().map(Complex64::norm_sqr).collect();
        Self { momenta, amplitudes, populations, moduli, pairs }
    }

    /// Σ_{i<j} |αᵢαⱼ|
    pub fn coherence(&self) -> f64 {
        self.pairs.total()
    }

    /// i with the probability |αᵢ|².
    pub fn draw_branch(&self, random: &mut Pcg32) -> usize {
        self.populations.quantile(random.random())
    }

    /// i < j with a probability proportional to |αᵢαⱼ|.
    pub fn draw_pair(&self, random: &mut Pcg32) -> (usize, usize) {
        let second = self.pairs.quantile(random.random());
        (self.moduli.search(second, self.moduli.sum_below(second) * random.random::<f64>()), second)
    }
}

/// Equally likely superpositions, all with the same number of branches.
pub struct Mixture {
    pub states: Vec<Superposition>,
    coherences: Weights,
}

impl Mixture {
    pub fn new(states: Vec<Superposition>) -> Self {
        Self { coherences: states.iter().map(Superposition::coherence).collect(), states }
    }

    pub fn branches(&self) -> usize {
        self.states[0].momenta.len()
    }

    pub fn draw(&self, random: &mut Pcg32) -> &Superposition {
        &self.states[random.random_range(0..self.states.len())]
    }

    /// Draws in proportion to the initial coherence, so that each trajectory starts at C = 1.
    pub fn draw_by_coherence(&self, random: &mut Pcg32) -> &Superposition {
        &self.states[self.coherences.quantile(random.random())]
    }
}
