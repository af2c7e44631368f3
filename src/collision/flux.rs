//! What the samplers of the constant and the Gaussian cross section share.
//!
//! A gas particle with velocity w along n, normal with variance ½, meets a tracer with velocity p
//! along n at a rate proportional to |w - p|. That flux is bounded by |w| + |p|, a sum of two terms
//! that can each be sampled directly. Variates are single precision; the kinematics are double.

use super::Attempts;
use crate::simd::random::{Streams, angle, exponentials, uniform};
use crate::simd::{Lane, Mask, Vectors, each_lane};

/// The independent variates of one attempt.
#[derive(Clone, Copy)]
pub struct Variates {
    /// Has the density 2w exp(-w²): a gas velocity weighted by |w|.
    pub rayleigh: f32,
    /// The cosine of a uniform angle. Times `rayleigh`, it is normal with variance ½.
    pub cosine: f32,
    /// Uniform: picks a term of the bound, then accepts or rejects.
    pub choice: f32,
    /// A raw word for the polar angle.
    pub polar: u32,
}

impl Variates {
    /// Picks one of two terms in proportion to its rate. Gives the gas velocity w, whether the term
    /// is the one weighted by |w|, and where `choice` fell in the term, as (part, whole).
    #[inline(always)]
    pub fn pick(self, gas_rate: f32, tracer_rate: f32) -> (f32, bool, (f32, f32)) {
        let point = self.choice * (gas_rate + tracer_rate);
        if point <= gas_rate {
            (self.rayleigh.copysign(self.cosine), true, (point, gas_rate))
        } else {
            (self.rayleigh * self.cosine, false, (point - gas_rate, tracer_rate))
        }
    }
}

/// An attempt, in the frame of the tracer's momentum.
pub struct Proposal {
    pub rate: f32,
    /// Of the angle between U and n.
    pub cosine: f32,
    /// The gas velocity w.
    pub gas: f32,
    pub accepted: bool,
}

/// Accepts with the probability `thinning` × |w - p|/(|w| + |p|).
#[inline(always)]
pub fn accepts(gas: f32, tracer: f32, (part, whole): (f32, f32), thinning: f32) -> bool {
    part * (gas.abs() + tracer.abs()) < whole * thinning * (gas - tracer).abs()
}

/// Draws an attempt in each lane from `propose(speed, variates)`. The kick is `size(w, U·n)`.
#[inline(always)]
pub fn attempt(
    live: Mask,
    momenta: &Vectors,
    streams: &mut Streams,
    attempts: &mut Attempts,
    propose: impl Fn(f32, Variates) -> Proposal,
    size: impl Fn(f64, f64) -> f64,
) {
    // Short loops of one precision each: a long one waits on its own chain of results.
    let (mut narrow, mut speed) = (Vectors::<f32>::default(), Lane::<f32>::default());
    each_lane!(live, |lane| { narrow.set(lane, momenta.get(lane).single()) });
    let [radius, angles, choice, polar] = streams.draw(live);
    let mut axis = Vectors::<f32>::default();
    each_lane!(live, |lane| {
        let (length, unit) = narrow.get(lane).polar();
        speed[lane] = length;
        axis.set(lane, unit);
    });
    let exponentials = exponentials(live, &radius);
    let [mut rayleigh, mut normal, mut sine, mut cosine] = [Lane::<f32>::default(); 4];
    each_lane!(live, |lane| {
        rayleigh[lane] = exponentials[lane].sqrt();
        normal[lane] = angle(angles[lane] >> 16).1;
    });
    let [mut polar_cosine, mut gas, mut kept] = [Lane::<f32>::default(); 3];
    each_lane!(live, |lane| {
        let variates = Variates {
            rayleigh: rayleigh[lane],
            cosine: normal[lane],
            choice: uniform(choice[lane]),
            polar: polar[lane],
        };
        let proposal = propose(speed[lane], variates);
        (attempts.rate[lane], polar_cosine[lane]) = (proposal.rate.into(), proposal.cosine);
        (gas[lane], kept[lane]) = (proposal.gas, if proposal.accepted { 1.0 } else { 0.0 });
    });
    each_lane!(live, |lane| { (sine[lane], cosine[lane]) = angle(angles[lane]) });
    each_lane!(live, |lane| {
        narrow.set(lane, axis.get(lane).deflected(polar_cosine[lane], (sine[lane], cosine[lane])));
    });
    each_lane!(live, |lane| { attempts.direction.set(lane, narrow.get(lane).double_unit()) });
    each_lane!(live, |lane| {
        let along = momenta.get(lane).dot(attempts.direction.get(lane));
        attempts.size[lane] = size(gas[lane].into(), along) * f64::from(kept[lane]);
    });
}

/// Draws w with a density proportional to |w - p| exp(-w²) for p = `scale` × `along`, retrying
/// each lane until it is accepted. The kick is `size(w, along)`.
#[inline(always)]
pub fn sizes_along(
    live: Mask,
    along: &Lane<f64>,
    scale: f32,
    streams: &mut Streams,
    sizes: &mut Lane<f64>,
    size: impl Fn(f64, f64) -> f64,
) {
    const MEAN_GAS_SPEED: f32 = std::f32::consts::FRAC_2_SQRT_PI / 2.0;
    let (mut pending, mut gas) = (Lane([1u8; _]), Lane::<f32>::default());
    let mut words = [Lane::<u32>::default(); 3];
    while Mask::of(&pending).0 & live.0 != 0 {
        each_lane!(live, |lane| {
            for word in &mut words {
                word[lane] = streams.next_if(lane, pending[lane] == 1);
            }
        });
        let exponentials = exponentials(live, &words[0]);
        each_lane!(live, |lane| {
            let variates = Variates {
                rayleigh: exponentials[lane].sqrt(),
                cosine: angle(words[1][lane]).1,
                choice: uniform(words[2][lane]),
                polar: 0,
            };
            let tracer = scale * along[lane] as f32;
            let (drawn, _, fell) = variates.pick(MEAN_GAS_SPEED, tracer.abs());
            gas[lane] = if pending[lane] == 1 { drawn } else { gas[lane] };
            pending[lane] &= u8::from(!accepts(drawn, tracer, fell, 1.0));
        });
    }
    each_lane!(live, |lane| {
        sizes[lane] = size(gas[lane].into(), along[lane]);
    });
}
