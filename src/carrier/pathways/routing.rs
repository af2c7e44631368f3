//! Which elements of a path collide alike in the next flight, and so can stay on one path.

use super::element::{Arm, Element};
use super::{Path, Paths};
use crate::collision::Model;
use crate::engine::pulse::{Resolution, Transit};
use crate::simd::random::{Key, uniform_double};

/// The child of a stage's key that picks the leading branches.
const LEADER: u64 = u64::MAX - 3;

/// Whose kicks a path takes.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Kicks {
    /// Both branches have the same.
    #[default]
    Common,
    /// Those of the first branch, which was picked to lead with this chance.
    Led(f64),
    /// Those of a proposal for the coherence alone.
    Blended,
}

/// The two tracers whose collisions the elements of a path need. Both have the same `z`.
#[derive(Clone, Copy, Default)]
pub struct Route {
    pub branches: [Arm; 2],
    pub kicks: Kicks,
}

impl Route {
    /// The Z and the U of the point that is flown, from that of the path.
    #[inline(always)]
    pub fn offset(&self) -> (f64, f64) {
        let [first, second] = self.branches;
        (first.z, if self.kicks == Kicks::Blended { (first.u + second.u) / 2.0 } else { first.u })
    }
}

pub struct Router<'a> {
    transit: &'a Transit,
    resolution: &'a Resolution,
    has_gas: bool,
    /// Whether the levels differ in their collisions, and in anything at all.
    scatter_apart: bool,
    levels_matter: bool,
    /// No branch leads more seldom, so that a faint one keeps its relative accuracy.
    least_chance: f64,
    /// The routes of one path, and that of each of its elements.
    routes: Vec<Route>,
    chosen: Vec<(usize, [u8; 2])>,
}

impl<'a> Router<'a> {
    pub fn new(
        model: &Model,
        (transit, has_gas): (&'a Transit, bool),
        resolution: &'a Resolution,
        stages: usize,
    ) -> Self {
        let scatter_apart = has_gas && model.has_levels();
        let loses_apart =
            transit.loss.iter().any(|loss| loss.rates.iter().any(|&rate| rate != loss.rates[0]));
        Self {
            transit,
            resolution,
            has_gas,
            scatter_apart,
            levels_matter: scatter_apart || loses_apart,
            least_chance: 1.0 / (8 + stages) as f64,
            routes: vec![],
            chosen: vec![],
        }
    }

    /// The arms, without whatever makes no difference in this flight.
    #[inline(always)]
    fn branches_of(&self, element: &Element) -> [Arm; 2] {
        let (z, u) = element.midpoint();
        element.arms.map(|arm| {
            let level = if self.levels_matter { arm.level } else { 0 };
            if self.transit.is_local {
                Arm { level, z, u }
            } else {
                Arm { level, z: 0.0, u: if self.has_gas { arm.u } else { 0.0 } }
            }
        })
    }

    /// The route for these branches, which is new unless one fits, and their places in it.
    #[inline(always)]
    fn route_for(&mut self, [ket, bra]: [Arm; 2], is_single: bool) -> (usize, [u8; 2]) {
        for (index, route) in self.routes.iter().enumerate() {
            let place = |arm: Arm| {
                (0..2).find(|&k: &u8| route.branches[k as usize].is_same(&arm, self.resolution))
            };
            let may_join = !is_single || self.transit.shares_paths || route.kicks == Kicks::Common;
            if may_join && let (Some(first), Some(second)) = (place(ket), place(bra)) {
                return (index, [first, second]);
            }
        }
        let kicks = if is_single { Kicks::Common } else { Kicks::Blended };
        self.routes.push(Route { branches: [ket, bra], kicks });
        (self.routes.len() - 1, [0, u8::from(!is_single)])
    }

    /// Appends a path for each route that the elements need. `key` is that of the stage.
    #[inline(always)]
    pub fn divide(&mut self, path: &Path, elements: &[Element], key: Key, out: &mut Paths) {
        self.routes.clear();
        self.chosen.clear();
        self.chosen.resize(elements.len(), (usize::MAX, [0; 2]));
        // Coherences first, so that the populations of their arms can join them.
        for singles in [false, true] {
            for (index, element) in elements.iter().enumerate() {
                let branches = self.branches_of(element);
                if branches[0].is_same(&branches[1], self.resolution) == singles
                    && !element.is_empty()
                {
                    self.chosen[index] = self.route_for(branches, singles);
                }
            }
        }
        for (index, &route) in self.routes.iter().enumerate() {
            let first = out.elements.len();
            let own = elements.iter().zip(&self.chosen).filter(|(_, chosen)| chosen.0 == index);
            out.elements
                .extend(own.map(|(element, chosen)| Element { branches: chosen.1, ..*element }));
            let route = self.settle(route, &mut out.elements[first..], key);
            out.paths.push(Path { route, elements: first..out.elements.len(), ..*path });
        }
    }

    /// A coherence that has populations on its path takes the kicks of one branch, which is picked in
    /// proportion to its population. That keeps their sum as it is, however many collisions follow.
    #[inline(always)]
    fn settle(
        &self,
        Route { branches: [first, second], kicks }: Route,
        elements: &mut [Element],
        key: Key,
    ) -> Route {
        if !self.scatter_apart && (first.u - second.u).abs() <= self.resolution.momentum {
            return Route { branches: [first, second], kicks: Kicks::Common };
        }
        let mut sizes = [0.0; 3];
        for Element { branches: [ket, bra], weights, .. } in &*elements {
            sizes[usize::from(ket + bra)] += weights[0].norm_sqr().sqrt();
        }
        if kicks == Kicks::Common
            || elements.iter().all(|each| each.branches[0] != each.branches[1])
        {
            return Route { branches: [first, second], kicks };
        }
        // Sampling may leave a coherence that is larger than its populations allow.
        let excess = (sizes[1] / 2.0 - (sizes[0] * sizes[2]).sqrt()).max(0.0) + f64::MIN_POSITIVE;
        let chance = (sizes[0] + excess) / (sizes[0] + sizes[2] + 2.0 * excess);
        let chance = chance.clamp(self.least_chance, 1.0 - self.least_chance);
        if uniform_double(key.child(LEADER).0 as u32) < chance {
            return Route { branches: [first, second], kicks: Kicks::Led(chance) };
        }
        elements.iter_mut().for_each(|each| each.branches = each.branches.map(|branch| 1 - branch));
        Route { branches: [second, first], kicks: Kicks::Led(1.0 - chance) }
    }
}
