//! Kicks for a pair from a blend of classical laws, for models that have no tilted proposal.
//!
//! The proposal is `midpoint` × w(K|U) + `branches` × [w(K|U + Δ) + w(K|U - Δ)]/2. Far-apart
//! branches share few of their own kicks, and the midpoint's law is then closer to the gain. Some
//! of the branches' law always stays in, which bounds the weight of a jump by 1/`branches`.

use crate::Stop;
use crate::collision::{Attempts, Kick, Model};
use crate::simd::math::{at_least, exp};
use crate::simd::random::{Key, Streams, uniform};
use crate::simd::{LANES, Lane, Mask, Vectors, each_lane};
use crate::vector::Vec3;
use num_complex::Complex64;

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Blend {
    pub midpoint: f32,
    pub branches: f32,
}

/// For one kick, up to a common factor: the gain A₁A₂*, the branches' mean classical law, and that
/// of a third momentum. In a blend, the third is the midpoint.
#[derive(Clone, Copy, Default)]
pub struct Densities {
    pub gain: Complex64,
    pub branches: f64,
    pub third: f64,
}

impl Densities {
    #[inline(always)]
    pub fn of(
        model: &Model,
        kick: &Kick,
        u: Vec3,
        half: Vec3,
        third: Option<Vec3>,
    ) -> Result<Self, Stop> {
        let first = model.collision.amplitude(kick, u + half)?;
        let relative = |momentum| {
            let other = model.collision.amplitude(kick, momentum)?;
            Ok(other.factor * exp(other.exponent - first.exponent))
        };
        let second = relative(u - half)?;
        Ok(Self {
            gain: first.factor * second.conj(),
            branches: (first.factor.norm_sqr() + second.norm_sqr()) / 2.0,
            third: if let Some(third) = third { relative(third)?.norm_sqr() } else { 0.0 },
        })
    }

    #[inline(always)]
    fn proposal(&self, blend: Blend) -> f64 {
        let sum =
            f64::from(blend.midpoint) * self.third + f64::from(blend.branches) * self.branches;
        at_least(sum, f64::MIN_POSITIVE)
    }
}

impl Blend {
    /// The branches alone. Their rate is the loss, so flights leave the weight as it is, and a jump
    /// multiplies it by 2A₁A₂*/(|A₁|² + |A₂|²). It is exact as Δ → 0.
    pub const SHARED: Self = Self { midpoint: 0.0, branches: 1.0 };

    /// Gain over proposal.
    #[inline(always)]
    pub fn weight(
        self,
        model: &Model,
        kick: &Kick,
        u: Vec3,
        half: Vec3,
    ) -> Result<Complex64, Stop> {
        let densities = Densities::of(model, kick, u, half, (self.midpoint > 0.0).then_some(u))?;
        Ok(densities.gain * densities.proposal(self).recip())
    }

    /// The blend whose weights scatter least, for a separation |Δ| and a midpoint's speed. The
    /// relative variance grows at the rate ∫ (|gain| - proposal)²/proposal, which fixed trial kicks
    /// estimate. Any blend is unbiased, so a rough choice costs only variance.
    pub fn best(model: &Model, half: f64, speed: f64) -> Self {
        let trials = Self::trials(model, half, speed).unwrap_or_default();
        let cost = |blend: &Self| -> f64 {
            let excess = |(rate, densities): &(f64, Densities)| {
                let proposal = densities.proposal(*blend);
                rate * (densities.gain.norm() - proposal).powi(2) / proposal
            };
            // The shared proposal is the quicker, and its weights never exceed 1.
            trials.iter().map(excess).sum::<f64>() * if *blend == Self::SHARED { 0.7 } else { 1.0 }
        };
        let blends = [0.1, 0.2, 0.35, 0.5, 0.7, 0.9].into_iter().flat_map(|midpoint| {
            [0.002, 0.01, 0.03, 0.1, 0.3].map(|branches| Self { midpoint, branches })
        });
        let costs = std::iter::once(Self::SHARED).chain(blends).map(|blend| (cost(&blend), blend));
        costs.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(Self::SHARED, |(_, blend)| blend)
    }

    /// Kicks from an even blend, for midpoints at the given speed and at the thermal one, in all
    /// directions. Each comes with the rate that it stands for, over its density.
    fn trials(model: &Model, half: f64, speed: f64) -> Result<Vec<(f64, Densities)>, Stop> {
        let (even, half) = (Self { midpoint: 1.0, branches: 1.0 }, Vec3([0.0, 0.0, half]));
        let thermal = (model.recoil / (1.0 - model.recoil)).sqrt();
        let (mut midpoints, mut halves) = (Vectors::default(), Vectors::default());
        let (mut streams, mut attempts, mut trials) =
            (Streams::default(), Attempts::default(), vec![]);
        for lane in 0..LANES {
            let cosine = (lane as f64 + 0.5) / LANES as f64;
            let direction = Vec3([(1.0 - cosine * cosine).sqrt(), 0.0, cosine]);
            midpoints.set(lane, direction * if lane % 2 == 0 { speed } else { thermal });
            halves.set(lane, half);
            streams.seed(lane, Key(0, 0).child(lane as u64 + 1));
        }
        let pairs = Pairs { midpoints: &midpoints, halves: &halves, blends: &Lane([even; _]) };
        for _ in 0..32 {
            attempt::<true>(model, Mask(u64::MAX), &pairs, &mut streams, &mut attempts)?;
            for lane in (0..LANES).filter(|&lane| attempts.size[lane] != 0.0) {
                let u = midpoints.get(lane);
                let densities = Densities::of(model, &attempts.kick(lane), u, half, Some(u))?;
                trials.push((f64::from(attempts.rate[lane]) / densities.proposal(even), densities));
            }
        }
        Ok(trials)
    }
}

pub struct Pairs<'a> {
    pub midpoints: &'a Vectors,
    pub halves: &'a Vectors,
    pub blends: &'a Lane<Blend>,
}

/// Draws an attempt from each law, and keeps one in proportion to its rate.
#[inline(always)]
pub fn attempt<const WITH_MIDPOINT: bool>(
    model: &Model,
    live: Mask,
    pairs: &Pairs,
    streams: &mut Streams,
    kept: &mut Attempts,
) -> Result<(), Stop> {
    let (mut momenta, mut drawn) = (Vectors::default(), Attempts::default());
    kept.rate = Lane::default();
    for &sign in &[1.0, -1.0, 0.0][..2 + usize::from(WITH_MIDPOINT)] {
        each_lane!(live, |lane| {
            momenta.set(lane, pairs.midpoints.get(lane) + pairs.halves.get(lane) * sign);
        });
        model.collision.attempt(live, &momenta, streams, &mut drawn)?;
        let [choice] = streams.draw(live);
        each_lane!(live, |lane| {
            let blend = pairs.blends[lane];
            let rate =
                drawn.rate[lane] * if sign == 0.0 { blend.midpoint } else { blend.branches / 2.0 };
            kept.rate[lane] += rate;
            let take = uniform(choice[lane]) * kept.rate[lane] <= rate;
            let pick = |old: f64, new: f64| if take { new } else { old };
            let pick3 =
                |Vec3([a, b, c]), Vec3([x, y, z])| Vec3([pick(a, x), pick(b, y), pick(c, z)]);
            kept.size[lane] = pick(kept.size[lane], drawn.size[lane]);
            kept.direction.set(lane, pick3(kept.direction.get(lane), drawn.direction.get(lane)));
            kept.gas.set(lane, pick3(kept.gas.get(lane), drawn.gas.get(lane)));
        });
    }
    Ok(())
}
