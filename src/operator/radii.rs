//! Even functions of a radius u, as polynomials in √(scale² + u²) through a few nodes.
//!
//! That variable goes as u² below the scale and as u above it, as the rates of collisions do.

use super::Block;
use crate::simd::math::{at_least, at_most};
use crate::simd::{LANES, stage};

const N: usize = LANES;

pub struct Radii {
    pub nodes: Vec<f64>,
    /// The weights of the barycentric formula.
    pub weights: Vec<f64>,
    pub scale: f64,
    /// Beyond this radius a function stays as it ends.
    pub top: f64,
}

impl Radii {
    /// Changes of u² from a node that stay within the range.
    #[inline(always)]
    pub fn confined(&self, node: usize, changes: &Block) -> Block {
        let square = self.nodes[node].powi(2);
        stage!(|i| at_least(at_most(changes[i], self.top * self.top - square), -square))
    }

    /// Each node's Lagrange polynomial, after these changes of u² from one of them. Those of the
    /// other nodes keep their digits however small a change is.
    #[inline(always)]
    pub fn lagrange(&self, origin: usize, changes: &Block, out: &mut [Block]) {
        let (radius, own) = (self.nodes[origin], self.scale.powi(2) + self.nodes[origin].powi(2));
        let step = |change: f64| change / (own.sqrt() + (own + change).sqrt());
        let (steps, mut totals): (Block, Block) = (stage!(|i| step(changes[i])), [0.0; N]);
        for ((terms, &node), &weight) in out.iter_mut().zip(&self.nodes).zip(&self.weights) {
            let place = step((node - radius) * (node + radius));
            for i in 0..N {
                let gap = steps[i] - place;
                terms[i] = weight / if gap == 0.0 { 1e-200 } else { gap };
                totals[i] += terms[i];
            }
        }
        let inverses: Block = stage!(|i| totals[i].recip());
        for terms in out {
            for i in 0..N {
                terms[i] *= inverses[i];
            }
        }
    }
}

#[test]
fn a_tiny_step_keeps_its_digits() {
    // The variable is 5 and 13 at the nodes, and a step in it is the change of u² over 10.
    let nodes = vec![3.0, 153f64.sqrt()];
    let radii = Radii { nodes, weights: vec![1.0, -1.0], scale: 4.0, top: 20.0 };
    let mut values = [[0.0; N]; 2];
    radii.lagrange(0, &[8e-29; N], &mut values);
    assert!((values[1][0] / 1e-30 - 1.0).abs() < 1e-13);
}
