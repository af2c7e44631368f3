//! Halves intervals of g until each resonance is resolved, or does not matter to a thermal gas.
//!
//! What an interval adds to the friction is measured by ∫ min(g, 1) g² σ_transport/4π dg.

use super::curve::Curve;
use super::shifts::{ShiftFinder, Shifts};
use super::waves::Waves;
use crate::Stop;
use crate::ensemble::Watch;
use crate::simd::vectorised;
use crate::table::interval::Interval;
use crate::table::legendre::{ORDER, Rule};
use std::sync::Arc;

/// A resonance stays unresolved if it changes the thermal friction by less than this.
const NEGLIGIBLE: f64 = 1e-5;
/// The share of [`NEGLIGIBLE`] that one wave may hide, and still count as resolved.
const OVERLOOKED: f64 = 1e-3;
/// Halving ends once there are this many intervals.
pub const MOST_INTERVALS: usize = 3000;
/// Rounding changes a resonance's area as if its flanks had moved by up to this share of
/// [`Search::resolution`]. Square wells reach half of it.
const SHAKE: f64 = 0.15;

/// An interval to try.
struct Trial {
    speeds: Interval,
    /// The phase shifts of the interval that this one is a half of.
    whole: Option<Arc<Shifts>>,
    /// g² σ_transport/4π away from resonances, in the gas that meets these speeds.
    background: Option<f64>,
}

/// An interval's part in the thermal friction.
#[derive(Clone, Copy)]
pub struct Share {
    pub speeds: Interval,
    pub friction: f64,
    /// An estimate of the error of `friction`.
    pub miss: f64,
    /// What rounding adds to the error, by shaking a resonance. No halving cures it.
    rounding: f64,
    background: f64,
    /// It may not be halved.
    is_final: bool,
}

impl Share {
    /// Whether halving is worth it, and allowed, for a miss of this size.
    pub fn should_halve(&self, miss: f64) -> bool {
        miss > NEGLIGIBLE * self.background && !self.is_final
    }
}

pub enum Outcome<T> {
    Kept(T),
    Halved(Share),
}

/// The waves of an interval that resolves them well enough.
pub struct Resolved {
    pub waves: Waves,
    pub share: Share,
    /// [`Waves::transport`] in the middle of the interval.
    pub transport: f64,
    /// See [`Waves::roughness`]. `None` above all barriers.
    pub roughness: Option<[f64; 2]>,
}

pub struct Search<'a> {
    pub curve: &'a Curve,
    pub rule: Rule,
    pub watch: &'a Watch,
    highest_barrier: f64,
}

/// The weight of an interval in the friction.
fn weight(speeds: Interval) -> f64 {
    speeds.width() * speeds.at(0.5).min(1.0)
}

fn median(mut values: [f64; ORDER]) -> f64 {
    values.sort_by(f64::total_cmp);
    values[ORDER / 2].max(1e-300)
}

/// The intervals that halving starts from, without end.
pub fn intervals() -> impl Iterator<Item = Interval> {
    let next = |&Interval { high, .. }: &Interval| {
        Some(Interval { low: high, high: high + high.min((high / 4.0).max(0.25)) })
    };
    std::iter::successors(Some(Interval { low: 0.0, high: 1.0 / 1024.0 }), next)
}

impl<'a> Search<'a> {
    pub fn new(curve: &'a Curve, watch: &'a Watch) -> Self {
        Self { curve, rule: Rule::default(), watch, highest_barrier: curve.highest_barrier() }
    }

    fn finder(&self) -> ShiftFinder<'_> {
        ShiftFinder { curve: self.curve, rule: &self.rule, watch: self.watch }
    }

    fn waves(&self, shifts: &Shifts) -> Waves {
        Waves::new(self.curve, self.rule.points(shifts.speeds), &shifts.rows)
    }

    /// What `finish` makes of these intervals or their parts, in no order. It may ask for more
    /// halving, until the results so far and the number still to try are `enough`.
    pub fn cover<T: Send>(
        &self,
        intervals: impl Iterator<Item = Interval>,
        finish: impl Fn(Resolved) -> Result<Outcome<T>, Stop> + Sync,
        enough: impl Fn(&[T], usize) -> bool,
    ) -> Result<Vec<T>, Stop> {
        let first = |speeds| Trial { speeds, whole: None, background: None };
        let (mut pending, mut kept): (Vec<_>, _) = (intervals.map(first).collect(), vec![]);
        if pending[0].speeds.low < 1.0 {
            let thermal = self.finder().shifts(Interval { low: 0.75, high: 1.25 }, None, 0.0)?;
            let thermal = median(self.waves(&thermal).transport());
            let slow = pending.iter_mut().filter(|trial| trial.speeds.low < 1.0);
            slow.for_each(|trial| trial.background = Some(thermal));
        }
        while !pending.is_empty() {
            let is_last_round = enough(&kept, pending.len());
            let mut found: Vec<_> = pending.drain(..).map(|trial| (trial, None)).collect();
            self.watch.share_out(&mut found, 1, |_, own| {
                let (trial, found) = &mut own[0];
                let is_final = is_last_round || self.is_within_rounding(trial.speeds);
                let negligible = OVERLOOKED * NEGLIGIBLE * trial.background.unwrap_or(0.0);
                let (speeds, whole) = (trial.speeds, trial.whole.take());
                let shifts =
                    self.finder().shifts(speeds, whole.as_deref(), negligible / weight(speeds))?;
                let outcome = match self.resolve(&shifts, trial.background, is_final)? {
                    Outcome::Kept(resolved) => finish(resolved)?,
                    Outcome::Halved(share) => Outcome::Halved(share),
                };
                trial.whole = matches!(outcome, Outcome::Halved(_)).then(|| Arc::new(shifts));
                *found = Some(outcome);
                Ok(())
            })?;
            for (Trial { whole, .. }, outcome) in found {
                match outcome.expect("each has been tried") {
                    Outcome::Kept(result) => kept.push(result),
                    Outcome::Halved(Share { speeds, background, .. }) => {
                        let background = Some(background);
                        let half = |speeds| Trial { speeds, whole: whole.clone(), background };
                        pending.extend(speeds.halves().map(half));
                    }
                }
            }
        }
        Ok(kept)
    }

    /// g² is added to the depth of the well, and loses its last digits there.
    fn resolution(&self, speed: f64) -> f64 {
        f64::EPSILON * self.curve.mean_depth / speed
    }

    fn is_within_rounding(&self, speeds: Interval) -> bool {
        speeds.width() < (16.0 * self.resolution(speeds.high)).max(1e-12 * speeds.high)
    }

    fn resolve(
        &self,
        shifts: &Shifts,
        background: Option<f64>,
        is_final: bool,
    ) -> Result<Outcome<Resolved>, Stop> {
        let (speeds, middle, waves) = (shifts.speeds, shifts.speeds.at(0.5), self.waves(shifts));
        let (transport, weight) = (vectorised!(waves.transport()), weight(speeds));
        let friction = weight * self.rule.coefficients(&transport)[0];
        let background = background.unwrap_or(median(transport));
        let variation: f64 = transport.windows(2).map(|two| (two[1] - two[0]).abs()).sum();
        let rounding = SHAKE * self.resolution(middle) * variation * middle.min(1.0);
        let mut share = Share { speeds, friction, miss: 0.0, rounding, background, is_final };
        let transport = transport[ORDER / 2];
        if middle * middle >= 1.5 * self.highest_barrier {
            return Ok(Outcome::Kept(Resolved { waves, share, transport, roughness: None }));
        }
        // A resonance between the points shows in its wings, and its area is of first order in
        // them. Without one, a small phase shift counts only with its square.
        let [rough, noise, squared] = vectorised!(waves.roughness(&self.rule));
        share.miss = weight * rough;
        if share.miss > NEGLIGIBLE * background {
            // A peak far above the background needs only the relative accuracy of any tile.
            let is_resolved = weight * squared < 1e-3 * (friction - 10.0 * weight * background);
            let smooth = if is_resolved { 0.0 } else { weight * squared };
            if !share.should_halve(smooth) && !self.finder().hides_a_turn(shifts)? {
                share.miss = smooth;
            }
        }
        Ok(if share.should_halve(share.miss) {
            Outcome::Halved(share)
        } else {
            Outcome::Kept(Resolved { waves, share, transport, roughness: Some([rough, noise]) })
        })
    }
}

/// An estimate of the relative error of thermal rates. The intervals' misses have either sign.
pub fn error(shares: &[Share]) -> f64 {
    let (mut squares, mut rounding) = (0.0, 0.0);
    for own in shares {
        let near = shares.iter().filter(|other| (other.speeds.low - own.speeds.low).abs() < 0.25);
        let friction = near.map(|other| other.friction).sum::<f64>().max(own.background);
        squares += (own.miss / friction).powi(2);
        rounding += own.rounding / friction;
    }
    f64::sqrt(squares) + rounding
}

/// Up to constant factors, the rate of collisions and the friction of a tracer at rest.
pub fn thermal_rates(curve: &Curve, watch: &Watch) -> Result<[f64; 2], Stop> {
    let search = Search::new(curve, watch);
    let integrals = |Resolved { waves, share: Share { speeds, .. }, .. }| {
        let (total, transport, mut sums) = (waves.total(), waves.transport(), [0.0; 2]);
        for (i, g) in search.rule.points(speeds).into_iter().enumerate() {
            let weight = search.rule.weights[i] * speeds.width() * g * libm::exp(-g * g);
            sums = [sums[0] + weight * total[i], sums[1] + weight * g * g * transport[i]];
        }
        Ok(Outcome::Kept(sums))
    };
    let parts = search.cover(
        intervals().take_while(|speeds| speeds.low < 4.5),
        integrals,
        |kept, pending| kept.len() + pending > MOST_INTERVALS,
    )?;
    Ok([0, 1].map(|k| parts.iter().map(|sums| sums[k]).sum()))
}
