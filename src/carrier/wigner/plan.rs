//! How one term is drawn at one time, as some pilot trajectories suggest. Any plan gives the same
//! mean. A good one has little noise, and few kernels.

use super::grain::{DEAD, fits};
use super::{FreeTerm, Sight, mismatch};
use crate::simd::math::at_most;
use crate::state::shape::{Plane, Shape, minus, plus};

/// Spots within so many standard deviations of their frame's centre are summed on a lattice. That
/// differs a little from drawing them one by one, so the one gives way to the other gradually.
pub const NEAR: f64 = 48.0;
const BLEND: f64 = 16.0;
/// The variance of a point's kernel, over that of the closed form.
const POINT_NOISE: f64 = 20.0;
/// A frame serves a grain well if that has at most this many times its area.
const WASTE: f64 = 2.5;
/// A point whose grain has more than this many times a frame's area is better drawn by itself.
const MOST_WASTE: f64 = 10.0;
const MOST_ADDED: usize = 4;
const CANDIDATES: usize = 12;
/// Where a depth has cut the state off, kernels are narrower by this factor.
const AT_AN_EDGE: f64 = 0.5;

/// A kernel that many spots share.
#[derive(Clone, Copy)]
pub struct Frame {
    pub shape: Shape,
    pub centre: Plane,
}

impl Frame {
    /// `blend` is a uniform variate.
    #[inline(always)]
    pub(super) fn is_near(&self, point: Plane, blend: f64) -> bool {
        let own = self.shape.coordinates(minus(point, self.centre));
        own.iter().all(|each| each.abs() < NEAR - BLEND * blend)
    }

    /// Round the median of some points, if there are any.
    fn centred(self, points: &[Plane]) -> Self {
        let own: Vec<_> =
            points.iter().map(|&point| self.shape.coordinates(minus(point, self.centre))).collect();
        let [first, second] = [0, 1].map(|k| {
            let mut values: Vec<_> = own.iter().map(|each| each[k]).collect();
            values.sort_by(f64::total_cmp);
            values.get(values.len() / 2).map_or(0.0, |middle| middle.round())
        });
        let Shape { x, shear, u, .. } = self.shape;
        Self { centre: plus(self.centre, [x * first, shear * first + u * second]), ..self }
    }
}

#[inline(always)]
fn suits(frame: &Shape, grain: &Shape) -> bool {
    MOST_WASTE * frame.area() > grain.area() && fits(frame, grain)
}

pub struct Plan {
    pub frames: Vec<Frame>,
    /// The frame of the twins, and of the points that nothing has hit.
    pub(super) twins: usize,
    /// Whether anchors count after their first kick. They do only harm if points do not follow
    /// them.
    pub(super) carries: bool,
    narrowing: f64,
}

impl Plan {
    /// The frame that has the shape of the free term.
    pub(super) const FREE: usize = 0;

    /// `has_depth` says that a trap could have lost a tracer by now.
    pub fn new(free: &FreeTerm, pilots: &[[&Sight; 2]], has_depth: bool) -> Self {
        let is_cut = has_depth && pilots.iter().any(|[point, _]| !point.is_alive);
        let narrowing = if is_cut { AT_AN_EDGE } else { 1.0 };
        let frame = |shape| Frame { shape, centre: free.centre };
        let mut frames = vec![frame(free.shape), frame(free.grain.narrowed([narrowing; 2]))];
        frames.dedup_by_key(|frame| frame.shape);
        let mut plan = Self { twins: frames.len() - 1, frames, carries: false, narrowing };
        plan.carries = plan.gains_by_anchors(free, pilots);

        let is_anchored = |anchor: &Sight| plan.carries && anchor.is_alive && anchor.is_kicked;
        let alive = pilots.iter().filter(|[point, _]| point.is_alive);
        let points: Vec<_> = alive
            .map(|[point, anchor]| {
                (
                    plus(point.unkicked, point.displacement),
                    plan.grain_of(point),
                    is_anchored(anchor),
                )
            })
            .collect();
        let twins = plan.frames[plan.twins].shape;
        let grains = points.iter().filter_map(|&(_, grain, is_anchored)| {
            grain.filter(|grain| grain.dimming <= DEAD && !(is_anchored && fits(&twins, grain)))
        });
        plan.add_frames(grains.collect(), pilots.len() / 100, free.centre);

        let mut served = vec![Vec::new(); plan.frames.len()];
        for (point, grain, is_anchored) in points {
            let frame = plan.frame_for(grain.as_ref(), is_anchored);
            frame.into_iter().chain(is_anchored.then_some(Self::FREE)).for_each(|frame| {
                served[frame].push(point);
            });
        }
        plan.frames = plan.frames.iter().zip(served).map(|(own, all)| own.centred(&all)).collect();
        plan
    }

    /// `None` stands for the grain of the twins.
    #[inline(always)]
    pub(super) fn grain_of(&self, point: &Sight) -> Option<Shape> {
        point.is_kicked.then(|| point.grain.narrowed([self.narrowing; 2]))
    }

    /// The widest that fits. A point whose anchor has followed it takes its twin's if it can.
    pub(super) fn frame_for(&self, grain: Option<&Shape>, is_followed: bool) -> Option<usize> {
        let Some(grain) = grain else { return Some(self.twins) };
        if is_followed && fits(&self.frames[self.twins].shape, grain) {
            return Some(self.twins);
        }
        let fitting = self.frames.iter().enumerate().filter(|(_, own)| suits(&own.shape, grain));
        fitting.max_by(|a, b| a.1.shape.area().total_cmp(&b.1.shape.area())).map(|(index, _)| index)
    }

    /// Compares the variances that the kicked anchors' trajectories would have with and without
    /// them.
    fn gains_by_anchors(&self, free: &FreeTerm, pilots: &[[&Sight; 2]]) -> bool {
        let (twins, mut with, mut without) = (self.frames[self.twins].shape, 0.0, 0.0);
        let kicked = pilots.iter().filter(|[_, anchor]| anchor.is_alive && anchor.is_kicked);
        for [point, anchor] in kicked {
            let grain = self.grain_of(point).unwrap_or(twins);
            let counts = point.is_alive && grain.dimming <= DEAD;
            without += if counts { POINT_NOISE / grain.area() } else { 0.0 };
            // A kernel loses half of its likeness to itself within a fifth of a standard deviation.
            let apart = 13.0 * mismatch(&twins, point, anchor).powi(2);
            let left =
                if point.is_alive && fits(&twins, &grain) { at_most(apart, 2.0) } else { 2.0 };
            with += free.shape.area().recip() + left * POINT_NOISE / twins.area();
        }
        with < without
    }

    /// Until no more than a `few` of these grains lack a frame that serves them well.
    fn add_frames(&mut self, mut grains: Vec<Shape>, few: usize, centre: Plane) {
        let serves = |frame: &Shape, grain: &Shape| {
            WASTE * frame.area() > grain.area() && fits(frame, grain)
        };
        let candidates = |grains: &[Shape], factor: f64| -> Vec<_> {
            let some = grains.iter().step_by(grains.len().div_ceil(CANDIDATES));
            some.map(|grain| grain.narrowed([factor; 2])).collect()
        };
        for _ in 0..MOST_ADDED {
            grains.retain(|grain| !self.frames.iter().any(|own| serves(&own.shape, grain)));
            if grains.len() <= few {
                return;
            }
            let count = |shape: &Shape| grains.iter().filter(|grain| serves(shape, grain)).count();
            let best = candidates(&grains, 0.85).into_iter().max_by_key(count);
            self.frames.extend(best.map(|shape| Frame { shape, centre }));
        }
        // Points without any frame are drawn one by one, which is slow if their kernels are wide.
        grains.retain(|grain| !self.frames.iter().any(|own| suits(&own.shape, grain)));
        if grains.len() > few {
            let count = |shape: &Shape| grains.iter().filter(|grain| suits(shape, grain)).count();
            let narrower = [0.35, 0.5, 0.7].into_iter().flat_map(|by| candidates(&grains, by));
            let best = narrower.max_by_key(count);
            self.frames.extend(best.map(|shape| Frame { shape, centre }));
        }
    }
}
