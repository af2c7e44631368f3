//! The scattering length, from u'' = v u: far out, u is proportional to x - a.

use super::curve::Curve;
use crate::Stop;
use crate::ensemble::Watch;

/// The solution starts where its amplitude has fallen by this many powers of e.
const DEPTH: f64 = 20.0;
/// The Gauss points of a step lie this share of it from its middle.
const OFFSET: f64 = 0.288_675_134_594_812_9;

/// For `strength` times the potential. A step spans at most `fineness` radians, or that share of x.
pub fn scattering_length(
    curve: &Curve,
    strength: f64,
    fineness: f64,
    watch: &Watch,
) -> Result<f64, Stop> {
    let (v, (nodes, tail)) = (|x: f64| strength * curve.at(x), curve.nodes_and_tail());
    let mut end = nodes[nodes.len() - 1];
    while (v(end) * end * end).abs() > 1e-8 {
        end *= 1.1;
    }
    // From the end inwards, and never across a node, where the table may have a step.
    let (mut points, mut x, mut depth, mut below) = (vec![end], end, 0.0, nodes.len());
    while depth < DEPTH && x > nodes[0] {
        watch.check()?;
        while nodes[below - 1] >= x {
            below -= 1;
        }
        let reach = |v: f64| fineness * x.min(v.abs().sqrt().recip());
        let trial = (x - reach(v(x))).max(nodes[below - 1]);
        let next =
            trial.max(x - 2.0 * reach(v(trial))).min(x * (1.0 - 4e-16)).max(nodes[below - 1]);
        let height = v((x + next) / 2.0);
        depth = if height > 0.0 { depth + (x - next) * height.sqrt() } else { 0.0 };
        points.push(next);
        x = next;
    }
    let (mut u, mut slope) = if depth < DEPTH { (x, 1.0) } else { (1.0, v(x).max(0.0).sqrt()) };
    for two in points.windows(2).rev() {
        // A Magnus step of fourth order, with the exponent [[a, width], [c, -a]].
        let width = two[0] - two[1];
        let [inner, outer] = [0.5 - OFFSET, 0.5 + OFFSET].map(|share| v(two[1] + share * width));
        let (a, c) =
            (OFFSET / 2.0 * width * width * (inner - outer), width * (inner + outer) / 2.0);
        let square = a * a + width * c;
        let root = square.abs().sqrt().max(1e-100);
        let (even, odd) = if square > 0.0 {
            (1.0, libm::tanh(root) / root)
        } else {
            (libm::cos(root), libm::sin(root) / root)
        };
        let next =
            [even * u + odd * (a * u + width * slope), even * slope + odd * (c * u - a * slope)];
        // A power of 2 rescales without rounding.
        let power = libm::frexp(next[0].abs() + (next[1] * two[0]).abs()).1;
        [u, slope] = next.map(|each| libm::ldexp(each, -power));
    }
    // The rest of the tail adds ∫ v (x - a)² dx.
    let length = end - u / slope;
    let terms = end * end / (tail - 3.0) - 2.0 * length * end / (tail - 2.0);
    Ok(length + v(end) * end * (terms + length * length / (tail - 1.0)))
}
