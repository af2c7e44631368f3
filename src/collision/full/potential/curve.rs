//! The potential v(x), with x in 1/k_th and v in m* v_mp²/2, and the phase shifts of its far part.

use super::pieces::Pieces;
use crate::simd::stage;
use crate::table::interval::Interval;
use crate::table::octaves::{Cubics, Octaves};
use crate::table::quadrature::integrate;
use std::f64::consts::FRAC_PI_2;

/// Smooth between the nodes, constant below the first, and falling as x^-`tail` beyond the last.
pub struct Curve {
    pieces: Pieces,
    values: Vec<f64>,
    tail: f64,
    /// Beyond it, v falls steadily as a power, or is negligible.
    pub reach: f64,
    /// The kinetic energy in the well at g = 0, as a mean over time. If v changes by a share of
    /// itself, a level near the threshold moves by about that share of this.
    pub mean_depth: f64,
    /// Against b/`reach` - 1, the two integrals of [`Self::eikonal`].
    far: Cubics<2>,
}

/// From the wall out to where the well no longer holds a wavelength.
fn mean_depth(x: &[f64], v: &[f64]) -> f64 {
    let lowest = (0..x.len() - 1).min_by(|&i, &j| v[i].total_cmp(&v[j])).unwrap_or(0);
    let holds = |&i: &usize| v[i] * x[i] * x[i] < -1.0;
    let first = (lowest..x.len() - 1).find(holds).unwrap_or(lowest);
    let well = (0..first).rev().take_while(holds).chain((first..x.len() - 1).take_while(holds));
    let [action, time] = well.fold([0.0; 2], |[action, time], i| {
        let (width, wavenumber) = (x[i + 1] - x[i], (-v[i]).sqrt());
        [action + width * wavenumber, time + width / wavenumber]
    });
    if time > 0.0 { action / time } else { (-v[lowest]).max(0.0) }
}

impl Curve {
    pub fn new(nodes: Vec<f64>, values: Vec<f64>, tail: f64, reach: f64) -> Self {
        let grid = Octaves { offset: 1.0, bits: 6 };
        let far = Cubics::continuous(grid, 0.0, |_| [0.0; 2]);
        let (mean_depth, pieces) = (mean_depth(&nodes, &values), Pieces::new(nodes, &values));
        let mut curve = Self { pieces, values, tail, reach, mean_depth, far };
        let along_line = |b: f64, power: i32| {
            let at_angle = |angle: f64| {
                let secant = libm::cos(angle).recip();
                curve.at(b * secant).powi(power) * b * secant * secant
            };
            let edge = |i: u32| FRAC_PI_2 * f64::from(i) / 8.0;
            (0..8).map(|i| integrate(edge(i), edge(i + 1), at_angle)).sum::<f64>()
        };
        curve.far = Cubics::continuous(grid, 1e12, |beyond| {
            let (b, step) = (reach * (1.0 + beyond), 1e-3);
            let moment = |b: f64| b * along_line(b, 2);
            let second = (moment(b * (1.0 + step)) - moment(b * (1.0 - step))) / (2.0 * step * b);
            [along_line(b, 1), second]
        });
        curve
    }

    pub fn at(&self, x: f64) -> f64 {
        let (last, end) = (self.values[self.values.len() - 1], self.pieces.axis.last());
        if x <= end {
            return self.pieces.at(x);
        }
        // A whole power is much cheaper.
        let (ratio, whole) = (end / x, self.tail as i32);
        last * if f64::from(whole) == self.tail {
            ratio.powi(whole)
        } else {
            libm::pow(ratio, self.tail)
        }
    }

    pub fn nodes_and_tail(&self) -> (&[f64], f64) {
        (&self.pieces.axis.nodes, self.tail)
    }

    /// How far in from `x` the table shows v to be smooth.
    pub fn smooth_within(&self, x: f64) -> f64 {
        let passed = self.pieces.axis.count_below(x).checked_sub(10);
        let by_table = passed.map_or(x, |node| x - self.pieces.axis.nodes[node]);
        by_table.min(x / 8.0)
    }

    /// The phase shifts of the wave l + ½, whose impact parameter b is `reach` or more. They are of
    /// second order in v/g² (Wallace 1973):
    /// δ = -(1/2g) ∫₀^∞ v dz - (1/8g³) ∂/∂b [b ∫₀^∞ v² dz], along the straight path.
    #[inline(always)]
    pub fn eikonal<const N: usize>(&self, speeds: &[f64; N], wave: f64) -> [f64; N] {
        let beyond: [f64; N] = stage!(|i| (wave / speeds[i] / self.reach - 1.0).max(0.0));
        let [first, second] = self.far.all_at(&beyond);
        stage!(|i| -(first[i] + second[i] / (4.0 * speeds[i] * speeds[i])) / (2.0 * speeds[i]))
    }

    /// The wave from which on [`Self::eikonal`] is good to 10⁻⁵, and under `largest`.
    pub fn first_far_wave(&self, speed: f64, largest: f64) -> f64 {
        // A wave that passes a sharp edge still tunnels into it, as in Airy's function.
        let grazing = speed * self.reach;
        let mut wave = (grazing + 4.0 * libm::cbrt(grazing)).max(70.0);
        loop {
            let b = wave / speed;
            let (shift, strength) =
                (self.eikonal(&[speed], wave)[0].abs(), self.at(b).abs() / (speed * speed));
            // The next order in v/g², and the correction for the wave's own width.
            let error = shift * (10.0 * strength * strength + 5.0 / (wave * wave));
            if strength < 3e-3 && error < 1e-5 && shift < largest {
                return wave;
            }
            wave *= 1.03;
        }
    }

    /// The largest g² at which a barrier can hold a wave, and so give a resonance.
    pub fn highest_barrier(&self) -> f64 {
        let (x, v) = (&self.pieces.axis.nodes, &self.values);
        // A barrier's top has g² = v + x v'/2, and lies where v rises outwards.
        let top = |i: usize| v[i + 1] + x[i] * (v[i + 1] - v[i]) / (2.0 * (x[i + 1] - x[i]));
        (0..x.len() - 1).filter(|&i| v[i + 1] > v[i]).map(top).fold(0.0, f64::max)
    }

    /// From this wave on, no barrier holds one at any of these speeds.
    pub fn first_free_wave(&self, speeds: Interval) -> f64 {
        let (x, v, energies) = (&self.pieces.axis.nodes, &self.values, speeds.squared());
        // The l² that turns at a node. Where it falls outwards, a barrier follows.
        let turning = |i: usize, energy: f64| x[i] * x[i] * (energy - v[i]);
        let is_behind = |&i: &usize| turning(i + 1, energies.low) < turning(i, energies.low);
        let behind = (0..x.len() - 1).filter(is_behind);
        behind.map(|i| turning(i, energies.high)).fold(0.0, f64::max).sqrt().ceil()
    }

    /// Where a head-on collision turns, or 0 if it does not.
    pub fn wall(&self, speed: f64) -> f64 {
        let inside = self.values.iter().rposition(|&value| value > speed * speed);
        inside.map_or(0.0, |node| self.pieces.axis.nodes[node])
    }
}
