//! A law's kicks at one speed as a quadrature, which reaches kicks of any rarity.
//!
//! Forecasts, plans and the noise-free solver all take their collisions from it. This file has what
//! the laws share, and the quadrature of any law that has a density of kicks.

use crate::table::gauss::{self, divided, edges};
use crate::table::interval::Interval;
use crate::table::legendre::ORDER;
use crate::table::quadrature::{integrate, refined};
use std::borrow::Cow;
use std::f64::consts::{FRAC_2_SQRT_PI, PI};

/// Speeds beyond this many most probable ones are rarer than 10⁻¹².
pub const REACH: f64 = 5.5;

/// The kicks that one point of a quadrature stands for.
#[derive(Clone, Copy)]
pub struct Kick {
    pub rate: f64,
    /// K²
    pub square: f64,
    /// The part of K along U.
    pub along: f64,
    /// The speed w of the gas particle along K, or 1 where that is not one number.
    pub gas: f64,
}

impl Kick {
    /// An elastic kick on a tracer of this speed, for which w = K/2 + U·n.
    pub fn elastic(rate: f64, size: f64, cosine: f64, speed: f64) -> Self {
        Self { rate, square: size * size, along: size * cosine, gas: size / 2.0 + speed * cosine }
    }
}

/// Into how many parts each panel of a quadrature is cut.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Fineness {
    /// For K, or for the relative speed.
    pub sizes: usize,
    pub directions: usize,
    /// For the angle of scattering, or for the velocity with which a surface emits.
    pub deflections: usize,
    /// Set for a few per cent of accuracy in the rate of kicks of every size. Otherwise only their
    /// effect on a smooth function is right, to many digits, and small kicks may be lumped.
    pub is_survey: bool,
}

impl Fineness {
    pub const SURVEY: Self = Self { sizes: 1, directions: 1, deflections: 1, is_survey: true };

    pub fn in_parts([sizes, directions, deflections]: [usize; 3]) -> Self {
        Self { sizes, directions, deflections, is_survey: false }
    }
}

/// Where a tabulated cross section or gas changes quickly, and so a panel must end.
#[derive(Clone, Default)]
pub struct Features {
    /// Values of K, ascending.
    pub sizes: Vec<f64>,
    /// Values of the energy |ε| that the gas gains or gives.
    pub energies: Vec<f64>,
    /// Each q of a gas's table, with the values of |ε| for that row alone.
    pub rows: Vec<(f64, Vec<f64>)>,
    pub mass_ratio: f64,
}

fn both_signs(energies: &[f64]) -> impl Iterator<Item = f64> {
    energies.iter().flat_map(|&energy| [-energy, energy])
}

impl Features {
    /// The ascending K of the features, for kicks with U·n = ±`magnitude`. There, ε = -rq² - 2q
    /// U·n.
    pub fn sizes_at(&self, magnitude: f64) -> Cow<'_, [f64]> {
        if self.energies.is_empty() {
            return Cow::Borrowed(&self.sizes);
        }
        let ratio = self.mass_ratio;
        let roots = both_signs(&self.energies).flat_map(|energy| {
            // It is NaN if no kick has this energy, and `edges` leaves that out.
            let sum = magnitude + (magnitude * magnitude - ratio * energy).sqrt();
            [sum / ratio, energy.abs() / sum].map(|transfer| transfer * (1.0 + ratio))
        });
        Cow::Owned(edges(0.0, f64::INFINITY, roots.chain(self.sizes.iter().copied())))
    }

    /// The U·n of the features, for kicks of one size.
    fn projections(&self, size: f64) -> impl Iterator<Item = f64> {
        let transfer = size / (1.0 + self.mass_ratio);
        let along = move |energy: f64| -(energy / transfer + self.mass_ratio * transfer) / 2.0;
        let row = self.rows.partition_point(|&(q, _)| q <= transfer).saturating_sub(1);
        both_signs(self.rows.get(row).map_or(&[], |(_, energies)| energies)).map(along)
    }
}

/// Where a density of kicks lies, and where it changes.
#[derive(Clone)]
pub struct Support {
    /// The edges of panels in |w|, from the end of the gas's bulk to that of its faint tail.
    pub gas_speeds: Vec<f64>,
    pub features: Features,
    pub largest_size: f64,
}

impl Support {
    /// For a smooth cross section. The gas has fallen to 10⁻⁵ and to 10⁻¹¹ at its two edges.
    pub fn maxwell(largest_size: f64) -> Self {
        Self { gas_speeds: vec![3.4, 5.04], features: Features::default(), largest_size }
    }

    /// For a `density(K, U·n)`, which is the rate for each unit of K and of the cosine.
    pub fn kicks(
        &self,
        speed: f64,
        fine: Fineness,
        density: impl Fn(f64, f64) -> f64,
    ) -> Vec<Kick> {
        let (speed, rule, outer) = (speed.max(1e-100), gauss::rule(ORDER), &self.gas_speeds);
        let gas: Vec<_> =
            outer.iter().rev().map(|w| -w).chain([0.0]).chain(outer.clone()).collect();
        // Panels are geometric at small K, and follow the edge of the gas round K = 2U.
        let top = self.largest_size.min(2.0 * (speed + outer[outer.len() - 1]));
        let small = (1..=12).map(|i| top * libm::pow(1e-7, f64::from(i) / 12.0)).chain([top / 2.0]);
        let own = self.features.sizes_at(speed).into_owned();
        let inner = small.chain(gas.iter().map(|w| 2.0 * (speed + w))).chain(own);
        let cosines = |size: f64, parts: usize| {
            let cosine = |w: &f64| ((w - size / 2.0) / speed).clamp(-1.0, 1.0);
            let own = self.features.projections(size).map(|along| along / speed);
            let [low, high] = [&gas[0], &gas[gas.len() - 1]].map(cosine);
            rule.on(&divided(&edges(low, high, gas.iter().map(cosine).chain(own)), parts))
        };
        let mut ends = edges(0.0, top, inner);
        if !self.features.rows.is_empty() {
            // The K at which a tracer meets a ridge of the gas depends on its speed.
            let momentum = |_, size: f64| {
                let term = |(cosine, weight): (f64, f64)| weight * density(size, speed * cosine);
                size * cosines(size, 1).into_iter().map(term).sum::<f64>()
            };
            let panels =
                || ends.windows(2).map(|two| (0.0, Interval { low: two[0], high: two[1] }));
            let rough: f64 =
                panels().map(|(_, k)| integrate(k.low, k.high, |k| momentum(0.0, k))).sum();
            let tolerance = rough * if fine.is_survey { 0.03 } else { 3e-4 };
            let pieces = refined(panels(), |_| tolerance, momentum);
            ends = edges(0.0, top, pieces.iter().map(|(_, range, _)| range.low));
        }
        let mut kicks = vec![];
        for (size, by_size) in rule.on(&divided(&ends, fine.sizes)) {
            for (cosine, weight) in cosines(size, fine.directions) {
                let rate = by_size * weight * density(size, speed * cosine);
                kicks.push(Kick::elastic(rate, size, cosine, speed));
            }
        }
        kicks
    }
}

/// The cosines x between W - U and U in a Maxwell-Boltzmann gas, at the relative speed g.
///
/// The weights are those of (2/√π) exp[-(g - U)² - 2gU(1 + x)], the density of g and x over g².
pub fn approach_cosines(relative: f64, speed: f64, fine: Fineness) -> Vec<(f64, f64)> {
    let (rule, fall) =
        (gauss::rule(if fine.is_survey { 4 } else { ORDER }), 2.0 * relative * speed);
    let reach = (28.0 / fall).min(2.0);
    let weighted = |(rise, weight): (f64, f64)| {
        let maxwell = libm::exp(-(relative - speed).powi(2) - fall * rise);
        (rise - 1.0, FRAC_2_SQRT_PI * maxwell * weight)
    };
    let panels = divided(&[0.0, reach / 4.0, reach], fine.directions);
    rule.on(&panels).into_iter().map(weighted).collect()
}

/// The cosines of evenly spaced angles.
pub fn turn_cosines(count: usize) -> Vec<f64> {
    (0..count).map(|i| libm::cos(PI * (i as f64 + 0.5) / count as f64)).collect()
}
