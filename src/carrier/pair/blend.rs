//! Kicks for a pair from a blend of classical laws.
//!
//! The proposal is `midpoint` × w(K|U) + `branches` × [w(K|U + Δ) + w(K|U - Δ)]/2. Far-apart
//! branches share few of their own kicks, and the midpoint's law is then closer to the gain. Some
//! of the branches' law always stays in, which bounds the weight of a jump by 1/`branches`.

use crate::Stop;
use crate::collision::{Amplitudes, Attempts, LevelRates, Model, Tracers, Variates};
use crate::motion::{Ceilings, Force};
use crate::simd::math::{at_least, at_most, exp};
use crate::simd::random::{Streams, uniform_double};
use crate::simd::{LANES, Lane, Mask, Vectors, at_width, stage};
use crate::state::pair::Pair;
use num_complex::Complex64;

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Blend {
    pub midpoint: f64,
    pub branches: f64,
}

impl Blend {
    /// The branches alone. Their rate is the loss, so flights leave the weight as it is, and a jump
    /// multiplies it by 2A₁A₂*/(|A₁|² + |A₂|²). It is exact as Δ → 0.
    pub const SHARED: Self = Self { midpoint: 0.0, branches: 1.0 };

    /// The density of the proposal, from those of the branches and of the midpoint.
    #[inline(always)]
    pub fn density(self, branches: f64, midpoint: f64) -> f64 {
        at_least(self.midpoint * midpoint + self.branches * branches, f64::MIN_POSITIVE)
    }
}

/// How the two branches of each lane differ. The midpoint has the level of the first.
#[derive(Default)]
pub struct Apart {
    pub halves: Vectors,
    /// The second's level less the first's, wrapping round.
    pub levels: Lane<u32>,
}

/// Room for one branch of each lane.
#[derive(Default)]
struct Side {
    momenta: Vectors,
    levels: Lane<u32>,
}

impl Side {
    /// `sign` is 1 for the first branch, -1 for the second, and 0 for the midpoint.
    #[inline(always)]
    fn of<const N: usize>(
        &mut self,
        midpoints: Tracers,
        apart: &Apart,
        sign: impl Fn(usize) -> f64,
    ) -> Tracers<'_> {
        for i in 0..N {
            self.momenta.set(i, midpoints.momenta.get(i) + apart.halves.get(i) * sign(i));
        }
        for i in 0..N {
            self.levels[i] =
                midpoints.levels[i].wrapping_add(apart.levels[i] * u32::from(sign(i) < 0.0));
        }
        Tracers { momenta: &self.momenta, levels: &self.levels }
    }
}

/// For each lane's kick, up to a common factor: the gain A₁A₂*, the branches' mean classical law,
/// and that of a third momentum.
#[derive(Default)]
pub struct Densities {
    real: Lane<f64>,
    imaginary: Lane<f64>,
    pub branches: Lane<f64>,
    pub third: Lane<f64>,
    side: Side,
    amplitudes: [Amplitudes; 3],
}

impl Densities {
    #[inline(always)]
    pub fn gain(&self, lane: usize) -> Complex64 {
        Complex64::new(self.real[lane], self.imaginary[lane])
    }

    /// For the two branches, and `third` if there is one.
    #[inline(always)]
    pub fn find<const N: usize>(
        &mut self,
        model: &Model,
        (jumping, kicks): (Mask, &Attempts),
        midpoints: Tracers,
        apart: &Apart,
        third: Option<&Vectors>,
    ) -> Result<(), Stop> {
        for (sign, out) in [1.0, -1.0].into_iter().zip(&mut self.amplitudes) {
            let branch = self.side.of::<N>(midpoints, apart, |_| sign);
            model.amplitudes((N, jumping), kicks, branch, out)?;
        }
        let [first, second, other] = &mut self.amplitudes;
        // All are taken relative to the larger of the branches.
        let gap: [f64; N] = stage!(|i| first.exponent[i] - second.exponent[i]);
        let lesser: [f64; N] = stage!(|i| exp(-gap[i].abs()));
        for i in 0..N {
            let (a, b) = (first.factor(i), second.factor(i));
            let (larger, smaller) = if gap[i] > 0.0 {
                (a.norm_sqr(), b.norm_sqr())
            } else {
                (b.norm_sqr(), a.norm_sqr())
            };
            let gain = a * b.conj() * lesser[i];
            (self.real[i], self.imaginary[i]) = (gain.re, gain.im);
            self.branches[i] = (larger + smaller * lesser[i] * lesser[i]) / 2.0;
        }
        if let Some(third) = third {
            model.amplitudes(
                (N, jumping),
                kicks,
                Tracers { momenta: third, ..midpoints },
                other,
            )?;
            for i in 0..N {
                let top = at_least(first.exponent[i], second.exponent[i]);
                self.third[i] = other.factor(i).norm_sqr() * exp(2.0 * (other.exponent[i] - top));
            }
        }
        Ok(())
    }
}

/// Draws from the blend of each lane.
#[derive(Default)]
pub struct Blender {
    pub apart: Apart,
    pub midpoint_shares: Lane<f64>,
    pub branch_shares: Lane<f64>,
    choices: Lane<u32>,
    side: Side,
    bounds: [Lane<f64>; 3],
}

impl Blender {
    #[inline(always)]
    pub fn blend(&self, lane: usize) -> Blend {
        Blend { midpoint: self.midpoint_shares[lane], branches: self.branch_shares[lane] }
    }

    /// Gives the level of the midpoint. Branches in different levels share no transition, so none
    /// is proposed for them.
    #[inline(always)]
    pub fn set(&mut self, model: &Model, lane: usize, pair: &Pair, blend: Blend) -> u32 {
        let [first, second] = pair.levels;
        self.apart.halves.set(lane, pair.half);
        self.apart.levels[lane] = second.wrapping_sub(first);
        (self.midpoint_shares[lane], self.branch_shares[lane]) = (blend.midpoint, blend.branches);
        if first == second { first } else { model.without_transitions(first) }
    }

    #[inline(always)]
    pub fn draw_variates(
        &mut self,
        model: &Model,
        streams: &mut Streams,
        variates: &mut [Variates],
    ) {
        self.choices = streams.draw();
        model.draw_variates(streams, variates);
    }

    /// The proposal's rate less the loss, and the difference of the shifts. `only` selects species.
    #[inline(always)]
    pub fn slopes<const N: usize>(
        &self,
        (model, only): (&Model, u32),
        Tracers { momenta, levels }: Tracers,
        with_midpoint: bool,
    ) -> [[f64; N]; 2] {
        let apart = &self.apart;
        let first = model.level_rates_among::<N>(
            only,
            #[inline(always)]
            |i| momenta.get(i) + apart.halves.get(i),
            |i| levels[i],
        );
        let second = model.level_rates_among::<N>(
            only,
            #[inline(always)]
            |i| momenta.get(i) - apart.halves.get(i),
            |i| levels[i].wrapping_add(apart.levels[i]),
        );
        let proposed = |own: &LevelRates<N>, i: usize| {
            own.elastic[i] + if apart.levels[i] == 0 { own.inelastic[i] } else { 0.0 }
        };
        let mut middle = [0.0; N];
        if with_midpoint {
            let own = model.level_rates_among::<N>(
                only,
                #[inline(always)]
                |i| momenta.get(i),
                |i| levels[i],
            );
            middle = stage!(|i| proposed(&own, i));
        }
        let slopes = stage!(|i| {
            let branches = (proposed(&first, i) + proposed(&second, i)) / 2.0;
            let loss = (first.total(i) + second.total(i)) / 2.0;
            self.blend(i).density(branches, middle[i]) - loss
        });
        [slopes, stage!(|i| first.shift[i] - second.shift[i])]
    }

    /// The blend of the ceilings of its three laws.
    #[inline(never)]
    pub fn ceilings(
        &mut self,
        width: usize,
        force: &Force,
        midpoints: Tracers,
        out: &mut Ceilings,
    ) {
        let mut own = Ceilings::default();
        *out = Ceilings { horizon: Lane([f64::INFINITY; LANES]), ..Ceilings::default() };
        for sign in [1.0, -1.0, 0.0] {
            let (shares, factor) =
                if sign == 0.0 { (&self.midpoint_shares, 1.0) } else { (&self.branch_shares, 0.5) };
            at_width!(width, {
                force.ceilings(N, self.side.of::<N>(midpoints, &self.apart, |_| sign), &mut own);
                for i in 0..N {
                    // The margin covers the rounding of the sum.
                    let share = factor * shares[i] * (1.0 + 1e-12);
                    out.first[i] += if share > 0.0 { share * own.first[i] } else { 0.0 };
                    out.slope[i] += share * own.slope[i];
                    out.horizon[i] = at_most(out.horizon[i], own.horizon[i]);
                }
            });
        }
    }

    /// Picks a law in proportion to its rate of attempts, and then makes one attempt from it.
    #[inline(always)]
    pub fn attempt<const N: usize, const WITH_MIDPOINT: bool>(
        &mut self,
        model: &Model,
        live: Mask,
        variates: (&[Variates], usize),
        midpoints: Tracers,
        attempts: &mut Attempts,
    ) -> Result<(), Stop> {
        for (sign, bounds) in [1.0, -1.0].into_iter().zip(&mut self.bounds) {
            model.bounds(N, self.side.of::<N>(midpoints, &self.apart, |_| sign), bounds);
        }
        if WITH_MIDPOINT {
            model.bounds(N, midpoints, &mut self.bounds[2]);
        }
        let (choices, [mut total, mut signs]) =
            (self.choices.window::<N>(variates.1), [[0.0; N]; 2]);
        for i in 0..N {
            let (blend, [first, second, middle]) = (self.blend(i), &self.bounds);
            let (first, second) =
                (first[i] * blend.branches / 2.0, second[i] * blend.branches / 2.0);
            total[i] =
                first + second + if WITH_MIDPOINT { middle[i] * blend.midpoint } else { 0.0 };
            let point = total[i] * uniform_double(choices[i]);
            signs[i] = if point < first {
                1.0
            } else if point < first + second {
                -1.0
            } else {
                0.0
            };
        }
        let chosen = self.side.of::<N>(midpoints, &self.apart, |i| signs[i]);
        model.attempt((N, live), variates, chosen, attempts)?;
        attempts.rate[..N].copy_from_slice(&total);
        Ok(())
    }
}
