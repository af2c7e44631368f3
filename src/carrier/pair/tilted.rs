//! Kicks drawn by the gain of a pair, √(w(K|U + Δ) w(K|U - Δ)) = w(K|U) exp(-(Δ·n)²).
//!
//! The total gain, the mean over directions of γ(U·n) exp(-(Δ·n)²), has no closed form. Each jump
//! therefore draws a randomly shifted lattice of directions, takes the lattice's quadrature sum as
//! its rate, and picks one direction in proportion to its term. The mean over shifts of that
//! proposal is exactly the gain, so the quadrature error adds a little variance and no bias.

use crate::collision::flux::GasVariates;
use crate::collision::gaussian::Gaussian;
use crate::collision::{Attempts, Draws, Variates};
use crate::simd::math::{at_least, decay};
use crate::simd::random::{Streams, angle, uniform};
use crate::simd::{Lane, Vectors, stage, vectorised};
use crate::vector::Vec3;

const POINTS: usize = 8;
/// Point m of the lattice has the polar coordinate m/8 and the azimuth 3m/8, in whole turns.
const AZIMUTH_STEP: u32 = 3 * (1 << 16) / POINTS as u32;

#[inline(never)]
pub fn draw_variates(streams: &mut Streams, variates: &mut Variates) {
    vectorised!({
        [variates[3], variates[4]] = GasVariates::draw(streams, variates);
        [variates[5], variates[6]] = [streams.draw(), streams.draw()];
    });
}

/// The two shifts of each lane's lattice. A lattice lasts until the next jump: one that a null
/// collision could end would last for a time that depends on it, which biases the mean.
#[derive(Default)]
pub struct Lattices {
    shifts: [Lane<u32>; 2],
    /// All ones where the lattice stays.
    kept: Lane<u32>,
}

impl Lattices {
    #[inline(always)]
    pub fn launch(&mut self, lane: usize) {
        self.kept[lane] = 0;
    }
}

/// The cosine to the pole of a point of the lattice, and the Jacobian of that map.
#[inline(always)]
fn cosine_of(point: f32, shift: f32, crowding: f32) -> (f32, f32) {
    let x = (point + shift) * (2.0 / POINTS as f32) - 1.0;
    let squeeze = 1.0 / (1.0 + crowding * at_least((1.0 - x) * (1.0 + x), 0.0)).sqrt();
    (x * squeeze, (1.0 + crowding) * squeeze * squeeze * squeeze)
}

/// An attempt in each lane. `gains` gets the rate at which such attempts are accepted.
#[inline(always)]
pub fn attempt<const N: usize>(
    law: Gaussian,
    draws: Draws,
    [midpoints, halves]: [&Vectors; 2],
    lattices: &mut Lattices,
    attempts: &mut Attempts,
    gains: &mut Lane<f64>,
) {
    let rows @ [.., choice, spare] = draws.words::<N, 7>();
    let Lattices { shifts, kept } = lattices;
    for (shifts, fresh) in shifts.iter_mut().zip([rows[3], rows[4]]) {
        for i in 0..N {
            shifts[i] = shifts[i] & kept[i] | fresh[i] & !kept[i];
        }
    }
    let [azimuth, polar] = &*shifts;
    let narrowness = law.narrowness;
    // The gain lies in a band round the equator of Δ, or of U if the cross section confines it
    // more. The lattice takes that pole, and crowds its points into the band.
    let [mut u, mut half, mut pole] = [[[0.0f32; N]; 3]; 3];
    let get =
        |vectors: &[[f32; N]; 3], i: usize| Vec3([vectors[0][i], vectors[1][i], vectors[2][i]]);
    let set = |vectors: &mut [[f32; N]; 3], i: usize, value: Vec3<f32>| {
        [vectors[0][i], vectors[1][i], vectors[2][i]] = value.0;
    };
    for i in 0..N {
        set(&mut u, i, midpoints.get(i).single());
        set(&mut half, i, halves.get(i).single());
    }
    let mut crowding = [0.0; N];
    for i in 0..N {
        let (u, half) = (get(&u, i), get(&half, i));
        let by_half = half.dot(half) >= u.dot(u) * narrowness * narrowness;
        let (to_half, to_u) = if by_half { (1.0, 0.0) } else { (0.0, narrowness) };
        let (length, unit) = (half * to_half + u * to_u).polar();
        set(&mut pole, i, unit);
        crowding[i] = length * length / 2.0;
    }
    // From here on, U and Δ are in the lattice's own frame.
    let turn: [(f32, f32); N] = stage!(|i| angle(azimuth[i]));
    for i in 0..N {
        let (pole, (sine, cosine)) = (get(&pole, i), turn[i]);
        let frame =
            [pole.deflected(0.0, (sine, cosine)), pole.deflected(0.0, (cosine, -sine)), pole];
        let own = |v: Vec3<f32>| Vec3([v.dot(frame[0]), v.dot(frame[1]), v.dot(frame[2])]);
        let (own_u, own_half) = (own(get(&u, i)), own(get(&half, i)));
        set(&mut u, i, own_u);
        set(&mut half, i, own_half);
    }

    let shift: [f32; N] = stage!(|i| uniform(polar[i]));
    let (mut running, [mut gain, mut total]) = ([[0.0f32; N]; POINTS], [[0.0f32; N]; 2]);
    for point in 0..POINTS {
        let turn = std::f32::consts::TAU / 65536.0 * (AZIMUTH_STEP * point as u32 % 65536) as f32;
        let (across, ahead) = libm::sincosf(turn);
        let [mut along, mut weight, mut exponent] = [[0.0f32; N]; 3];
        for i in 0..N {
            let (cosine, jacobian) = cosine_of(point as f32, shift[i], crowding[i]);
            let sine = ((1.0 - cosine) * (1.0 + cosine)).abs().sqrt();
            let n = Vec3([sine * ahead, sine * across, cosine]);
            let (p, apart) = (get(&u, i).dot(n), get(&half, i).dot(n));
            (along[i], weight[i]) = (p, jacobian / POINTS as f32);
            exponent[i] = apart * apart + (narrowness * p) * (narrowness * p);
        }
        for i in 0..N {
            weight[i] *= decay(exponent[i]);
        }
        for i in 0..N {
            let (rate, bound) = law.rates_along(along[i]);
            (gain[i], total[i]) = (gain[i] + weight[i] * rate, total[i] + weight[i] * bound);
        }
        running[point] = total;
    }

    let mut chosen = [0u32; N];
    for sums in &running[..POINTS - 1] {
        for i in 0..N {
            chosen[i] += u32::from(uniform(choice[i]) * total[i] > sums[i]);
        }
    }
    let turn: [(f32, f32); N] =
        stage!(|i| angle(azimuth[i].wrapping_add(AZIMUTH_STEP * chosen[i])));
    for i in 0..N {
        let (cosine, _) = cosine_of(chosen[i] as i32 as f32, shift[i], crowding[i]);
        let direction = get(&pole, i).deflected(cosine, turn[i]);
        set(&mut pole, i, direction);
    }
    let mut along = [0.0; N];
    for i in 0..N {
        let direction = get(&pole, i).double_unit();
        attempts.direction.set(i, direction);
        (along[i], attempts.rate[i], gains[i]) =
            (midpoints.get(i).dot(direction), total[i].into(), gain[i].into());
    }
    for i in 0..N {
        let (gas, accepted) = law.gas_along(along[i] as f32, GasVariates::of(&rows, i), spare[i]);
        attempts.size[i] = if accepted { law.size(gas.into(), along[i]) } else { 0.0 };
        kept[i] = if accepted { 0 } else { u32::MAX };
    }
}
