//! The quadrature of an amplitude's kicks for a tracer that is not fast, over K and its direction.
//!
//! Let c be the relative speed across the kick, so that g² = c² + K²/4. The kicks have the density
//! of a cross section s(K), which is the mean of |f|² over Rice's distribution of c about U⊥. That
//! distribution and the effect of a kick are smooth in K and c. So they are replaced by their
//! interpolating polynomials on tiles, and |f|² enters through its moments on each.

use super::amplitude::{Intensity, sines_for, speeds_for};
use super::kicks::{Fineness, Kick, REACH};
use super::{FLUX, maxwell_exponent};
use crate::Stop;
use crate::ensemble::Watch;
use crate::table::gauss::{self, divided, polynomials};
use crate::table::interval::Interval;
use crate::table::legendre::ORDER;
use crate::table::special::scaled_bessel;
use crate::table::store::Store;
use std::collections::BTreeMap;
use std::f64::consts::{FRAC_PI_2, PI};

/// Before they are cut: the width of a shell in g and of a tile in K, and that of a tile in c.
const WIDTH: f64 = 2.0;
const WIDTH_ACROSS: f64 = 1.5;

/// For the places of some tiles in K and in c, the weights of K dK 2c dc |f|² at their nodes.
type Shell = BTreeMap<[usize; 2], [[f64; ORDER]; ORDER]>;

#[derive(Default)]
pub struct Tiles(Store<(Fineness, usize), Shell>);

/// A tile's range of K. The first two are short, for a forward peak.
fn sizes_of(tile: usize, width: f64) -> Interval {
    let edge = |tile: usize| width * (tile as f64 - 1.0).max(if tile == 0 { 0.0 } else { 0.25 });
    Interval { low: edge(tile), high: edge(tile + 1) }
}

/// The effect of a kick vanishes with K², so the first tile can weigh its peak by that.
fn emphasis(tile: usize, size: f64) -> f64 {
    if tile == 0 { size * size } else { 1.0 }
}

fn widths(fine: Fineness) -> [f64; 2] {
    [WIDTH / fine.sizes as f64, WIDTH_ACROSS / fine.deflections as f64]
}

impl Tiles {
    pub fn kicks(
        &self,
        intensity: Intensity,
        speed: f64,
        fine: Fineness,
        watch: &Watch,
    ) -> Result<Vec<Kick>, Stop> {
        let ([width, across], rule) = (widths(fine), gauss::rule(ORDER));
        let [first, last] = [-REACH, REACH].map(|side| ((speed + side) / width) as usize);
        let (rows, columns) = (2 * last + 4, ((last + 1) as f64 * width / across) as usize + 1);
        let mut weights = vec![[[0.0; ORDER]; ORDER]; rows * columns];
        for index in first..=last {
            let key = (Fineness { directions: 1, ..fine }, index);
            for ([row, column], tile) in
                &*self.0.get(key, || shell(intensity, index, fine, watch))?
            {
                let sums = weights[row * columns + column].as_flattened_mut().iter_mut();
                sums.zip(tile.as_flattened()).for_each(|(sum, weight)| *sum += weight);
            }
        }
        let (panels, mut kicks) = (fine.directions * (3 + (0.8 * speed) as usize), vec![]);
        for (angle, by_angle) in rule.on(&divided(&[0.0, PI], panels)) {
            watch.check()?;
            let (sine, cosine) = libm::sincos(angle);
            let near = |side: f64| (((speed * sine + side) / across) as usize).min(columns - 1);
            let rice = |column: usize| -> [f64; ORDER] {
                std::array::from_fn(|i| rice(across * (column as f64 + rule.0[i].0), speed * sine))
            };
            let densities: Vec<_> = (near(-REACH)..=near(REACH)).map(rice).collect();
            for (row, tiles) in weights.chunks_exact(columns).enumerate() {
                let range = sizes_of(row, width);
                if (range.at(0.5) / 2.0 + speed * cosine).abs() > REACH + width / 4.0 {
                    continue;
                }
                let mut sums = [0.0; ORDER];
                for (tile, densities) in tiles[near(-REACH)..].iter().zip(&densities) {
                    for (weights, density) in tile.iter().zip(densities) {
                        (0..ORDER).for_each(|i| sums[i] += weights[i] * density);
                    }
                }
                kicks.extend(rule.0.iter().zip(sums).map(|(&(share, _), sum)| {
                    let size = range.at(share);
                    let gas = libm::exp(2.0 * maxwell_exponent(size, speed * cosine));
                    Kick::elastic(FLUX * gas * sum * by_angle * sine, size, cosine, speed)
                }));
            }
        }
        Ok(kicks)
    }
}

/// The tiles of the collisions in one shell of g, each shaped (node in c, node in K).
fn shell(intensity: Intensity, index: usize, fine: Fineness, watch: &Watch) -> Result<Shell, Stop> {
    let ([width, across], rule, mut tiles) = (widths(fine), gauss::rule(ORDER), Shell::new());
    let range = Interval { low: index as f64 * width, high: (index + 1) as f64 * width };
    let angles = divided(&[0.0, FRAC_PI_2], 2 * index + 2);
    let cuts: Vec<_> = angles.into_iter().map(libm::sin).collect();
    for (relative, by_speed) in speeds_for(intensity.amplitudes, range) {
        watch.check()?;
        let (sines, by_sine) = sines_for(intensity.amplitudes, relative, &cuts);
        for ((&sine, weight), value) in
            sines.iter().zip(by_sine).zip(intensity.at(relative, &sines))
        {
            let (size, place) =
                (2.0 * relative * sine, relative * (1.0 - sine * sine).sqrt() / across);
            let row = (size / width) as usize + usize::from(size > width / 4.0);
            let sizes = sizes_of(row, width);
            // K dK 2c dc = 4g³ dg d(s²)
            let mass = 4.0 * relative.powi(3) * by_speed * weight * value * emphasis(row, size);
            let along = polynomials((size - sizes.low) / sizes.width());
            let moments = tiles.entry([row, place as usize]).or_default();
            for (moments, order) in moments.iter_mut().zip(polynomials(place.fract())) {
                (0..ORDER).for_each(|k| moments[k] += mass * order * along[k]);
            }
        }
    }
    for (&[row, _], tile) in &mut tiles {
        let by_size = tile.map(|moments| rule.weights_for(&moments).collect::<Vec<_>>());
        for (node, &(share, _)) in rule.0.iter().enumerate() {
            let (moments, size) =
                (std::array::from_fn(|k| by_size[k][node]), sizes_of(row, width).at(share));
            for (weights, weight) in tile.iter_mut().zip(rule.weights_for(&moments)) {
                weights[node] = weight / emphasis(row, size);
            }
        }
    }
    Ok(tiles)
}

/// The density of c² for a gas that passes at `centre`: exp(-c² - centre²) I₀(2c centre).
fn rice(across: f64, centre: f64) -> f64 {
    libm::exp(-(across - centre).powi(2)) * scaled_bessel(2.0 * across * centre)
}

#[test]
fn rices_distribution_has_its_norm_and_its_mean_square() {
    for centre in [0.0, 0.7, 3.0, 25.0] {
        let points = gauss::rule(ORDER).on(&divided(&[0.0, 32.0], 64));
        let moment = |power| {
            points.iter().map(|&(c, w)| 2.0 * w * rice(c, centre) * c.powi(power)).sum::<f64>()
        };
        assert!((moment(1) - 1.0).abs() < 1e-11);
        assert!((moment(3) / (1.0 + centre * centre) - 1.0).abs() < 1e-11);
    }
}
