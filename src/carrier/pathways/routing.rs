//! Which elements of a path collide alike in the next flight, and so can stay on one path.

use super::element::{Arm, Element};
use crate::collision::Model;
use crate::engine::pulse::{Resolution, Transit};
use num_complex::Complex64;

/// Whose kicks a path takes.
#[derive(Clone, Copy, PartialEq)]
pub enum KickSource {
    /// Both branches take the same kicks.
    Common,
    /// The kicks of one branch, which is picked to lead.
    Led,
    /// The kicks of a proposal for the coherence alone.
    Blended,
}

/// An element on a route.
#[derive(Clone, Copy)]
pub struct Rider {
    /// Its place in the shape that it comes from.
    pub from: usize,
    /// The branches that its ket and its bra collide as.
    pub branches: [usize; 2],
}

/// Two tracers, and the elements that need their collisions.
pub struct Route {
    pub branches: [Arm; 2],
    pub kicks: KickSource,
    pub riders: Vec<Rider>,
    /// Set if both collide with the momentum of their midpoint.
    pub is_local: bool,
}

impl Route {
    /// The Z and the U of the point that is flown, from that of the path.
    #[inline(always)]
    pub fn offset(&self, leader: usize) -> (f64, f64) {
        let [first, second] = &self.branches;
        if self.kicks == KickSource::Led {
            return (first.z, self.branches[leader].u);
        }
        ((first.z + second.z) / 2.0, (first.u + second.u) / 2.0)
    }

    /// The Z and the U of the leader, from the midpoint of the two branches.
    #[inline(always)]
    pub fn half(&self, leader: usize) -> (f64, f64) {
        let (first, second) = (&self.branches[leader], &self.branches[1 - leader]);
        ((first.z - second.z) / 2.0, (first.u - second.u) / 2.0)
    }

    /// The chance that the first branch leads, for the `orders` weights of each rider. It is that
    /// branch's share of the populations, which keeps their sum as it is through any collisions.
    #[inline(always)]
    pub fn chance(&self, weights: &[Complex64], orders: usize) -> f64 {
        let mut sizes = [0.0; 3];
        for (Rider { branches: [ket, bra], .. }, weights) in
            self.riders.iter().zip(weights.chunks(orders))
        {
            sizes[ket + bra] += weights[0].l1_norm();
        }
        // Sampling may leave a coherence that is larger than its populations allow.
        let is_too_large = sizes[1] * sizes[1] > 9.0 * sizes[0] * sizes[2];
        let excess = if is_too_large { sizes[1] / 2.0 } else { 1e-300 };
        (sizes[0] + excess) / (sizes[0] + sizes[2] + 2.0 * excess)
    }
}

pub struct Router<'a> {
    transit: &'a Transit,
    resolution: &'a Resolution,
    has_gas: bool,
    /// Whether the levels differ in their collisions, and in anything at all.
    scatter_apart: bool,
    levels_matter: bool,
}

impl<'a> Router<'a> {
    pub fn new(
        model: &Model,
        transit: &'a Transit,
        has_gas: bool,
        resolution: &'a Resolution,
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
        }
    }

    /// The arms, without whatever makes no difference in this flight.
    fn branches_of(&self, element: &Element) -> [Arm; 2] {
        let (z, u) = element.midpoint();
        element.arms.map(|arm| {
            let level = if self.levels_matter { arm.level } else { 0 };
            if self.transit.parts_arms {
                Arm { level, ..arm }
            } else if self.transit.is_local {
                Arm { level, z, u }
            } else {
                Arm { level, z: 0.0, u: if self.has_gas { arm.u } else { 0.0 } }
            }
        })
    }

    fn are_apart(&self, [first, second]: &[Arm; 2]) -> bool {
        !first.is_same(&Arm { level: first.level, ..*second }, self.resolution)
    }

    /// Puts an element on a route that has both of its branches, or on a new one.
    fn board(&self, from: usize, [ket, bra]: [Arm; 2], is_single: bool, routes: &mut Vec<Route>) {
        for Route { branches, kicks, riders, .. } in &mut *routes {
            let place =
                |arm: Arm| branches.iter().position(|own| own.is_same(&arm, self.resolution));
            let is_shared =
                self.transit.shares_paths && !(self.transit.is_local && self.are_apart(branches));
            let may_join = !is_single || is_shared || riders[0].branches == [0, 0];
            if may_join
                && let Some(first) = place(ket)
                && let Some(second) = place(bra)
            {
                *kicks = if is_single && *kicks == KickSource::Blended {
                    KickSource::Led
                } else {
                    *kicks
                };
                return riders.push(Rider { from, branches: [first, second] });
            }
        }
        let differ = self.scatter_apart || (self.has_gas && self.are_apart(&[ket, bra]));
        routes.push(Route {
            branches: [ket, bra],
            kicks: if differ && !is_single { KickSource::Blended } else { KickSource::Common },
            riders: vec![Rider { from, branches: [0, usize::from(!is_single)] }],
            is_local: self.transit.is_local,
        });
    }

    pub fn routes_for(&self, elements: &[Element]) -> Vec<Route> {
        let mut routes = vec![];
        // Coherences come first, so that the populations of their arms can join them.
        for singles in [false, true] {
            for (from, branches) in elements.iter().map(|each| self.branches_of(each)).enumerate() {
                if branches[0].is_same(&branches[1], self.resolution) == singles {
                    self.board(from, branches, singles, &mut routes);
                }
            }
        }
        routes
    }
}
