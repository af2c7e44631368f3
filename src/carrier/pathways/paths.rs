//! The paths of a block of trajectories.
//!
//! Most paths have the same elements, and differ only in their points and weights. So such a list
//! of elements, a *shape*, is kept once, and each stage works out once what it does to it.

use super::along_z;
use super::element::Element;
use crate::engine::experiment::Aperture;
use crate::ensemble::Member;
use crate::simd::random::Key;
use crate::state::points::Points;
use crate::vector::Vec3;
use num_complex::Complex64;
use std::ops::Range;

/// The shape of a path that has been lost. It has no element.
pub const LOST: u32 = 0;

#[derive(Clone, Copy)]
pub struct Path {
    /// Its trajectory's place in the block, row of sums, and key.
    pub trajectory: u32,
    pub slot: u32,
    pub key: Key,
    pub position: Vec3,
    pub momentum: Vec3,
    pub shape: u32,
    /// The place of its first weight.
    pub first: u32,
}

/// The paths of a block, in the order of their trajectories.
pub struct Paths {
    pub paths: Vec<Path>,
    pub weights: Vec<Complex64>,
    /// The weights of an element. With 3 they are Σw, Σwδ and Σwδ², over pathways that have merged
    /// although their Z differed by δ.
    pub orders: usize,
    shapes: Vec<Range<usize>>,
    elements: Vec<Element>,
}

impl Paths {
    pub fn new(orders: usize) -> Self {
        Self { paths: vec![], weights: vec![], orders, shapes: vec![], elements: vec![] }
    }

    pub fn clear(&mut self) {
        self.paths.clear();
        self.weights.clear();
        self.shapes.clear();
        self.elements.clear();
        self.add_shape([]);
    }

    pub fn shapes(&self) -> usize {
        self.shapes.len()
    }

    #[inline(always)]
    pub fn shape(&self, shape: u32) -> &[Element] {
        &self.elements[self.shapes[shape as usize].clone()]
    }

    pub fn add_shape(&mut self, elements: impl IntoIterator<Item = Element>) -> u32 {
        let first = self.elements.len();
        self.elements.extend(elements);
        self.shapes.push(first..self.elements.len());
        self.shapes.len() as u32 - 1
    }

    /// The places of a path's weights.
    #[inline(always)]
    pub fn places(&self, path: &Path) -> Range<usize> {
        let first = path.first as usize;
        first..first + self.orders * self.shapes[path.shape as usize].len()
    }

    /// Each member starts as one path with one element.
    pub fn start(&mut self, initial: &Points, members: impl Iterator<Item = Member>) {
        self.clear();
        for (member, trajectory) in members.zip(0..) {
            let (launch, first) = (initial.launch(member), self.weights.len() as u32);
            for level in self.shapes.len() as u32 - 1..=launch.level {
                self.add_shape([Element::default().in_level(level)]);
            }
            self.weights.push(Complex64::ONE);
            self.weights.resize(first as usize + self.orders, Complex64::ZERO);
            self.paths.push(Path {
                trajectory,
                slot: member.slot as u32,
                key: launch.key,
                position: launch.position,
                momentum: launch.momentum,
                shape: 1 + launch.level,
                first,
            });
        }
    }

    /// An element that is stopped keeps its place, with the weight 0.
    pub fn pass(&mut self, aperture: &Aperture) {
        for path in &mut self.paths {
            let elements = &self.elements[self.shapes[path.shape as usize].clone()];
            let weights = self.weights[path.first as usize..].chunks_mut(self.orders);
            let mut is_left = false;
            for (element, weights) in elements.iter().zip(weights) {
                let middle = element.midpoint().0;
                let passes = element.arms.iter().all(|arm| {
                    let z = middle + (arm.z - middle).clamp(-aperture.half_gap, aperture.half_gap);
                    aperture.passes(path.position + along_z(z), path.momentum + along_z(arm.u))
                });
                if !passes {
                    weights.fill(Complex64::ZERO);
                }
                is_left |= passes;
            }
            path.shape = if is_left { path.shape } else { LOST };
        }
    }

    /// Moves the weights of the `kept` elements of a path to the front of its places.
    pub fn keep(&mut self, path: usize, kept: &[usize]) {
        let (first, orders) = (self.paths[path].first as usize, self.orders);
        for (new, &old) in kept.iter().enumerate() {
            let from = first + old * orders;
            self.weights.copy_within(from..from + orders, first + new * orders);
        }
    }
}
