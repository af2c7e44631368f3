//! Initial states, and how a trajectory draws its own.

use crate::simd::random::Key;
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

/// Running sums of weights, to draw an index from.
pub struct Weights(Vec<f64>);

impl FromIterator<f64> for Weights {
    fn from_iter<I: IntoIterator<Item = f64>>(weights: I) -> Self {
        let add = |sum: &mut f64, weight| {
            *sum += weight;
            Some(*sum)
        };
        Self(weights.into_iter().scan(0.0, add).collect())
    }
}

impl Weights {
    pub fn total(&self) -> f64 {
        self.0[self.0.len() - 1]
    }

    /// The index at which the running sum passes the given fraction, below 1, of the total.
    #[inline]
    pub fn quantile(&self, fraction: f64) -> usize {
        self.quantile_below(self.0.len(), fraction)
    }

    /// The same, among the first `count` weights.
    #[inline]
    fn quantile_below(&self, count: usize, fraction: f64) -> usize {
        let target = fraction * self.0[count - 1];
        self.0[..count - 1].partition_point(|&sum| sum <= target)
    }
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
        let before = std::iter::once(&0.0).chain(&moduli.0);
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
        (self.moduli.quantile_below(second, random.random()), second)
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

#[test]
fn a_weight_of_zero_is_never_drawn() {
    let weights: Weights = [0.0, 1.0, 0.0, 3.0, 0.0].into_iter().collect();
    let drawn = [0.0, 0.24, 0.25, 1.0 - f64::EPSILON].map(|fraction| weights.quantile(fraction));
    assert_eq!(drawn, [1, 1, 3, 3]);
}
