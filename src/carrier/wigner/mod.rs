//! A Wigner function along one axis, as a sum of spots for each trajectory.
//!
//! A trajectory follows two paths for each term of the state, with the same random numbers. The
//! *point* starts from a sample of the term, and is an exact estimate by itself. The *anchor*
//! starts from the term's centre. It gives the free term in closed form, displaced by the anchor's
//! kicks, less one sample of just that: the point's *twin*, which has the anchor's kicks in place
//! of its own. Those two cancel on average, whatever the anchor does. Where both paths have had the
//! same kicks, the twin cancels the point instead, and only the closed form is left.

mod free;
mod grain;
mod paths;
mod plan;

pub use free::{FreeTerm, free_terms};
pub use grain::Friction;
pub use paths::{Paths, Sight, flights_of};
pub use plan::{Frame, NEAR, Plan};

use crate::simd::math::exp;
use crate::simd::random::{Key, uniform_double};
use crate::state::shape::{Plane, Shape, dot, minus, plus};
use grain::DEAD;
use num_complex::Complex64;

/// A point and its twin that differ by less than this, in standard deviations and radians, are kept
/// only with a chance in proportion to their difference, and then weigh more.
const CLOSE: f64 = 0.02;
/// A smaller difference is rounding.
const SAME: f64 = 1e-9;

/// The real part of `weight` times a shape round `centre`. A point stands for a δ-function, and has
/// the shape of the kernel that draws it.
#[derive(Clone, Copy)]
pub struct Spot {
    pub centre: Plane,
    pub weight: Complex64,
    pub shape: Shape,
    pub kind: Kind,
    /// The frame whose shape it has, if it lies near to that frame's centre.
    pub frame: Option<usize>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// A term where the motion alone has taken it.
    Unkicked,
    /// A term that kicks have displaced.
    Displaced,
    Point,
    /// One of two points that nearly cancel.
    CloseTwin,
}

impl Spot {
    #[inline(always)]
    pub fn is_point(&self) -> bool {
        matches!(self.kind, Kind::Point | Kind::CloseTwin)
    }

    /// Its integral over the plane.
    pub fn mass(&self) -> f64 {
        let fringes = if self.is_point() { [0.0; 2] } else { self.shape.fringes };
        self.weight.re * if fringes == [0.0; 2] { 1.0 } else { exp(-dot(fringes, fringes) / 2.0) }
    }
}

/// How much a point differs from its twin under a kernel of this shape.
fn mismatch(shape: &Shape, point: &Sight, anchor: &Sight) -> f64 {
    let apart = shape.coordinates(minus(point.displacement, anchor.displacement));
    dot(apart, apart).sqrt() + dot(apart, shape.fringes).abs()
}

impl FreeTerm {
    pub fn spot(&self) -> Spot {
        let (centre, shape, kind) = (self.centre, self.shape, Kind::Unkicked);
        Spot { centre, weight: self.weight, shape, kind, frame: None }
    }
}

impl Plan {
    /// Adds the spots of one term of a trajectory at one time. `key` is theirs alone.
    pub fn add_spots(
        &self,
        free: &FreeTerm,
        [point, anchor]: [&Sight; 2],
        key: Key,
        spots: &mut Vec<Spot>,
    ) {
        let [chance, blend] = [key.0, key.1].map(|bits| uniform_double((bits >> 32) as u32));
        let spot = |centre, weight, frame: usize, kind| {
            let own = &self.frames[frame];
            let frame = own.is_near(centre, blend).then_some(frame);
            Spot { centre, weight, shape: own.shape, kind, frame }
        };
        let is_anchored = anchor.is_alive && (!anchor.is_kicked || self.carries);
        if is_anchored && anchor.is_kicked {
            let centre = plus(free.centre, anchor.displacement);
            spots.push(spot(centre, free.weight, Self::FREE, Kind::Displaced));
        } else if is_anchored {
            spots.push(free.spot());
        }
        let are_unkicked = is_anchored && point.is_alive && !point.is_kicked && !anchor.is_kicked;
        if are_unkicked || free.shape.dimming > DEAD {
            return;
        }

        let (weight, twin) = (point.weight, plus(point.unkicked, anchor.displacement));
        let (centre, grain) = (plus(point.unkicked, point.displacement), self.grain_of(point));
        let frame = self.frame_for(grain.as_ref(), is_anchored && anchor.is_kicked);
        if is_anchored && point.is_alive && frame == Some(self.twins) {
            let share = mismatch(&self.frames[self.twins].shape, point, anchor) / CLOSE;
            if share < 1.0 {
                if share > SAME / CLOSE && chance < share {
                    let first = spot(centre, weight / share, self.twins, Kind::CloseTwin);
                    spots.extend([first, Spot { centre: twin, weight: -first.weight, ..first }]);
                }
                return;
            }
        }
        if is_anchored {
            spots.push(spot(twin, -weight, self.twins, Kind::Point));
        }
        if !point.is_alive || (frame != Some(self.twins) && grain.is_some_and(|g| g.dimming > DEAD))
        {
            return;
        }
        spots.push(match (frame, grain) {
            (None, Some(shape)) => Spot { centre, weight, shape, kind: Kind::Point, frame: None },
            _ => spot(centre, weight, frame.unwrap_or(self.twins), Kind::Point),
        });
    }
}
