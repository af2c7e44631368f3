//! The quadrature of an amplitude's kicks, over g, the direction of approach, and the deflection.
//!
//! No grid of kicks would resolve the fringes and resonances of |f|². But what a collision does is
//! smooth in g and s² = sin²(θ/2). So that effect is replaced by its interpolating polynomials on a
//! few panels, and |f|² enters through its moments, which are found on its own fine grid. The
//! weight of a point may therefore be negative. `tiles.rs` needs far fewer points, unless the
//! tracer is fast.

use super::amplitude::{Intensity, OCTAVES_OF_SINES, sines_for, speeds_for};
use super::kicks::{Fineness, Kick, REACH, approach_cosines, turn_cosines};
use super::tiles::Tiles;
use crate::Stop;
use crate::ensemble::Watch;
use crate::table::gauss::{self, divided, edges, polynomials};
use crate::table::interval::Interval;
use crate::table::legendre::ORDER;
use crate::table::store::Store;

/// The width of a panel in g, before it is cut.
const WIDTH: f64 = 2.0;
/// By this much the relative speeds that it asks about may exceed the tracer's.
pub const FURTHEST: f64 = REACH + WIDTH;
/// The number of tiles grows as the square of the speed, and they serve up to this one.
const FASTEST_ON_TILES: f64 = 30.0;
/// A survey leaves out the smallest deflections, up to this share of the collisions.
const LEFT_OUT: f64 = 1e-3;

/// A relative speed, with values of s² and the weight of g³|f|² dg d(s²) at each.
type Row = (f64, Vec<(f64, f64)>);

/// The moments of one [`Intensity`], which are found when they are first needed.
#[derive(Default)]
pub struct Deflections {
    panels: Store<(Fineness, usize), Vec<Row>>,
    tiles: Tiles,
}

impl Deflections {
    pub fn kicks(
        &self,
        (intensity, mass_share): (Intensity, f64),
        speed: f64,
        fine: Fineness,
        watch: &Watch,
    ) -> Result<Vec<Kick>, Stop> {
        if !fine.is_survey && speed < FASTEST_ON_TILES {
            return self.tiles.kicks(intensity, speed, fine, watch);
        }
        let width = WIDTH / fine.sizes as f64;
        let turns = turn_cosines(if fine.is_survey { 2 } else { 4 * fine.deflections });
        let [first, last] = [-REACH, REACH].map(|side| ((speed + side) / width) as usize);
        let mut kicks = vec![];
        for index in first..=last {
            let range = Interval { low: index as f64 * width, high: (index + 1) as f64 * width };
            let key = (Fineness { directions: 1, ..fine }, index);
            let rows = self.panels.get(key, || panel(intensity, mass_share, range, fine, watch))?;
            for (relative, weights) in rows.iter() {
                for (x, density) in approach_cosines(*relative, speed, fine) {
                    for &(square, weight) in weights {
                        // K = 2gs, at the cosine s to the direction of approach.
                        let (sine, rate) = (square.sqrt(), density * weight / turns.len() as f64);
                        let across = ((1.0 - square) * (1.0 - x * x)).sqrt();
                        kicks.extend(turns.iter().map(|turn| {
                            let cosine = sine * x + across * turn;
                            Kick::elastic(rate, 2.0 * relative * sine, cosine, speed)
                        }));
                    }
                }
            }
        }
        Ok(kicks)
    }
}

/// The edges of the panels in s², for collisions up to this relative speed.
fn squared_sines(mass_share: f64, relative: f64, fine: Fineness) -> Vec<f64> {
    let quarters = (1..=OCTAVES_OF_SINES).map(|power| libm::ldexp(1.0, -2 * power));
    if fine.is_survey {
        return edges(0.0, 1.0, quarters.chain([0.5, 0.75]));
    }
    // A head-on collision leaves this share of U². Near rest, its effect changes quickly.
    let left = (1.0 - 2.0 * mass_share).powi(2).max(4.0 / (relative * relative));
    let backward = quarters.take_while(|&gap| gap > left).map(|gap| 1.0 - gap);
    divided(&edges(0.0, 1.0, backward), fine.deflections)
}

fn panel(
    intensity: Intensity,
    mass_share: f64,
    range: Interval,
    fine: Fineness,
    watch: &Watch,
) -> Result<Vec<Row>, Stop> {
    let squares = squared_sines(mass_share, range.high, fine);
    let cuts: Vec<_> = squares.iter().map(|square| square.sqrt()).collect();
    // Shaped (panel of s², order in s², order in g).
    let mut moments = vec![[[0.0; ORDER]; ORDER]; squares.len() - 1];
    // The effect of a collision vanishes with s², so the first panel can weigh its peak by that.
    let emphasis = |tile: usize, square: f64| if tile == 0 { square } else { 1.0 };
    for (relative, by_speed) in speeds_for(intensity.amplitudes, range) {
        watch.check()?;
        let (sines, by_sine) = sines_for(intensity.amplitudes, relative, &cuts);
        let values = intensity.at(relative, &sines);
        let (mut sums, mut tile) = (vec![[0.0; ORDER]; moments.len()], 0);
        for ((sine, weight), value) in sines.into_iter().zip(by_sine).zip(values) {
            while sine > cuts[tile + 1] {
                tile += 1;
            }
            let (square, low) = (sine * sine, squares[tile]);
            let orders = polynomials((square - low) / (squares[tile + 1] - low));
            let mass = weight * value * emphasis(tile, square);
            (0..ORDER).for_each(|k| sums[tile][k] += mass * orders[k]);
        }
        let orders = polynomials((relative - range.low) / range.width());
        for (moment, sum) in moments.as_flattened_mut().iter_mut().zip(sums.into_flattened()) {
            (0..ORDER).for_each(|k| moment[k] += by_speed * relative.powi(3) * sum * orders[k]);
        }
    }

    let mut first = 0;
    if fine.is_survey {
        let masses = || moments.iter().skip(1).map(|tile| tile[0][0]);
        let mut left = LEFT_OUT * masses().sum::<f64>();
        let is_left_out = |mass: &f64| {
            left -= mass;
            left > 0.0
        };
        first = 1 + masses().take_while(is_left_out).count();
    }
    let [in_speed, in_square] = if fine.is_survey { [5, 2] } else { [ORDER; 2] }.map(gauss::rule);
    let mut rows: Vec<Row> = in_speed.0.iter().map(|&(x, _)| (range.at(x), vec![])).collect();
    for tile in first..moments.len() {
        let by_node = moments[tile].map(|moment| in_speed.weights_for(&moment).collect::<Vec<_>>());
        for (node, (_, row)) in rows.iter_mut().enumerate() {
            let own = std::array::from_fn(|k| by_node[k][node]);
            let points = in_square.on(&squares[tile..tile + 2]).into_iter();
            let point = |((square, _), weight)| (square, weight / emphasis(tile, square));
            row.extend(points.zip(in_square.weights_for(&own)).map(point));
        }
    }
    Ok(rows)
}
