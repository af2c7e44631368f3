//! Kicks drawn by the gain of a pair, √(w(K|U + Δ) w(K|U - Δ)) = w(K|U) exp(-(Δ·n)²).
//!
//! The total gain, the mean over directions of γ(U·n) exp(-(Δ·n)²), has no closed form. Each flight
//! therefore draws a randomly shifted lattice of directions, takes the lattice's quadrature sum as
//! its rate, and picks one direction in proportion to its term. The mean over shifts of that
//! proposal is exactly the gain, so the quadrature error adds a little variance and no bias.

use crate::Stop;
use crate::collision::{Attempts, Directional};
use crate::simd::math::{at_least, decay};
use crate::simd::random::{Streams, angle, uniform};
use crate::simd::{Lane, Mask, Vectors, each_lane};

const POINTS: usize = 8;
/// Point m of the lattice has the polar coordinate m/8 and the azimuth 3m/8, in whole turns.
const AZIMUTH_STEP: u32 = 3;

#[inline(always)]
pub fn attempt(
    model: &dyn Directional,
    live: Mask,
    midpoints: &Vectors,
    halves: &Vectors,
    streams: &mut Streams,
    attempts: &mut Attempts,
) -> Result<(), Stop> {
    let [polar_shift, azimuth_shift, choice] = streams.draw(live);

    // The gain lies in a band round the equator of Δ, or of U if the cross section confines it
    // more. The lattice takes that pole, and crowds its points into the band.
    let [mut midpoint, mut half, mut pole] = [Vectors::<f32>::default(); 3];
    let mut crowding = Lane::<f32>::default();
    let narrowness = model.narrowness();
    each_lane!(live, |lane| {
        let (u, delta) = (midpoints.get(lane).single(), halves.get(lane).single());
        let by_half = delta.dot(delta) >= u.dot(u) * narrowness * narrowness;
        let (to_half, to_u) = if by_half { (1.0, 0.0) } else { (0.0, narrowness) };
        let (length, unit) = (delta * to_half + u * to_u).polar();
        midpoint.set(lane, u);
        half.set(lane, delta);
        pole.set(lane, unit);
        crowding[lane] = length * length / 2.0;
    });

    let mut directions = [Vectors::<f32>::default(); POINTS];
    let mut running = [Lane::<f32>::default(); POINTS];
    let [mut along, mut weight, mut rate, mut total] = [Lane::<f32>::default(); 4];
    for point in 0..POINTS {
        let turn = AZIMUTH_STEP * (point as u32) * (1 << 16) / POINTS as u32;
        each_lane!(live, |lane| {
            let x = (point as f32 + uniform(polar_shift[lane])) * (2.0 / POINTS as f32) - 1.0;
            let squeeze =
                1.0 / (1.0 + crowding[lane] * at_least((1.0 - x) * (1.0 + x), 0.0)).sqrt();
            let azimuth = angle(azimuth_shift[lane].wrapping_add(turn));
            directions[point].set(lane, pole.get(lane).deflected(x * squeeze, azimuth));
            // The Jacobian of x → cosine, over the number of points.
            weight[lane] = (1.0 + crowding[lane]) * squeeze.powi(3) / POINTS as f32;
        });
        each_lane!(live, |lane| {
            let n = directions[point].get(lane);
            weight[lane] *= decay(half.get(lane).dot(n).powi(2));
            along[lane] = midpoint.get(lane).dot(n);
        });
        model.rates_along(live, &along, &mut rate);
        each_lane!(live, |lane| {
            total[lane] += weight[lane] * rate[lane];
            running[point][lane] = total[lane];
        });
    }

    let mut chosen = directions[0];
    for point in 1..POINTS {
        each_lane!(live, |lane| {
            let beyond = uniform(choice[lane]) * total[lane] > running[point - 1][lane];
            let (take, keep) = if beyond { (1.0, 0.0) } else { (0.0, 1.0) };
            chosen.set(lane, directions[point].get(lane) * take + chosen.get(lane) * keep);
        });
    }
    let mut along = Lane::<f64>::default();
    each_lane!(live, |lane| {
        let direction = chosen.get(lane).double_unit();
        attempts.direction.set(lane, direction);
        attempts.rate[lane] = total[lane].into();
        along[lane] = midpoints.get(lane).dot(direction);
    });
    model.sizes_along(live, &along, streams, &mut attempts.size)
}
