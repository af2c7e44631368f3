//! A mixture of momenta as an initial state, and how a trajectory draws its own.

use crate::simd::random::Key;
use crate::state::Launch;
use crate::table::weights::Weights;
use crate::vector::Vec3;
use rand::RngExt;
use rand_distr::StandardNormal;
use rand_pcg::Pcg32;

/// A mixture of momenta: one of `centres`, each as likely, plus Gaussian noise on each axis.
pub struct Momenta {
    pub centres: Vec<Vec3>,
    pub spread: Vec3,
    /// The probabilities of the levels, if there are any.
    pub levels: Option<Weights>,
}

impl Momenta {
    #[inline(always)]
    pub fn launch(&self, key: Key) -> Launch {
        let level = self.levels.as_ref().map_or(0, |levels| {
            levels.quantile(key.child(Key::LEVEL).preparation().random()) as u32
        });
        Launch::new(self.draw(key), level, key)
    }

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
