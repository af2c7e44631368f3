//! Kicks for a pair from a blend of classical laws.
//!
//! The proposal is `midpoint` × w(K|U) + `branches` × [w(K|U + Δ) + w(K|U - Δ)]/2. Far-apart
//! branches share few of their own kicks, and the midpoint's law is then closer to the gain. Some
//! of the branches' law always stays in, which bounds the weight of a jump by 1/`branches`.

use crate::Stop;
use crate::collision::{Attempts, Kick, Model};
use crate::simd::math::{at_least, exp};
use crate::simd::random::{Streams, uniform};
use crate::simd::{Lane, Mask, Vectors, each_lane};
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
        let relative = |momentum| -> Result<Complex64, Stop> {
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
    pub fn proposal(&self, blend: Blend) -> f64 {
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
            let rate = drawn.rate[lane]
                * f64::from(if sign == 0.0 { blend.midpoint } else { blend.branches / 2.0 });
            kept.rate[lane] += rate;
            let take = f64::from(uniform(choice[lane])) * kept.rate[lane] <= rate;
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
