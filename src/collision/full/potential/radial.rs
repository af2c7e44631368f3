//! Phase shifts from the radial equation u'' = Q u, where Q = l(l + 1)/x² + v(x) - g².
//!
//! A block of waves shares its steps, which run from deep in the forbidden region to where v is a
//! small share of g². Each is a Magnus step of sixth order. At the end u is matched to free waves,
//! and WKB adds the phase of the rest of the tail. The same steps are taken with v = 0, and their
//! phase is subtracted, so that a tiny phase shift keeps its relative accuracy.
//!
//! Close speeds share their steps too. Otherwise the error of the steps would shake a narrow
//! resonance by more than its width.

use super::curve::Curve;
use crate::Stop;
use crate::ensemble::Watch;
use crate::simd::math::{arg, polynomial};
use crate::simd::{stage, vectorised};
use crate::table::interval::Interval;
use crate::table::octaves::Octaves;
use crate::table::quadrature::gauss;
use std::f64::consts::{FRAC_PI_4, PI};

/// The waves that are solved together.
pub const BLOCK: usize = 32;
const N: usize = BLOCK;
/// A solution starts where its amplitude has fallen by this many powers of e.
const DEPTH: f64 = 12.0;
/// The outer two of a step's three Gauss points lie this share of it from its middle.
const OFFSET: f64 = 0.387_298_334_620_741_7;
/// The speeds in a cell share their steps.
const BANDS: Octaves = Octaves { offset: 1.0 / (1u64 << 60) as f64, bits: 3 };
/// A narrow resonance on the edge of a cell would be torn, so no edge is a round number.
const SKEW: f64 = 1.037_128_459_3;

struct MagnusStep {
    width: f64,
    /// The [`differences`] of v and of 1/x².
    potential: [f64; 3],
    barrier: [f64; 3],
}

/// From values at the Gauss points: the middle one, the slope and half the curvature, with the
/// step as the unit of length.
fn differences(width: f64, [inner, middle, outer]: [f64; 3]) -> [f64; 3] {
    let (slope, bend) = (outer - inner, (outer - middle) + (inner - middle));
    [middle, slope / (2.0 * OFFSET), bend / (2.0 * OFFSET * OFFSET)].map(|v| v * width * width)
}

fn squares(waves: [usize; N]) -> [f64; N] {
    waves.map(|l| (l * (l + 1)) as f64)
}

/// The steps of a block of waves, for a band of speeds.
struct Mesh {
    /// From the `end` inwards.
    steps: Vec<MagnusStep>,
    start: f64,
    end: f64,
    starts_forbidden: bool,
}

impl Mesh {
    fn new(curve: &Curve, speeds: Interval, waves: [usize; N]) -> Self {
        let (energies, [least, .., most]) = (speeds.squared(), squares(waves));
        let mut end = curve.reach.max((1.25 * (waves[N - 1] + 1) as f64 + 20.0) / speeds.low);
        while curve.at(end).abs() > 2e-4 * energies.low {
            end *= 1.05;
        }
        // A slow collision needs the levels of the well to a small share of its own energy.
        let care = libm::pow(curve.mean_depth / energies.low, 1.0 / 6.0).clamp(1.0, 8.0);
        let (origin, deep) = (1e-5 * curve.reach.min(speeds.high.recip()), DEPTH + care);
        let (mut steps, mut x, mut depth, mut v, mut slope) =
            (vec![], end, 0.0, curve.at(end), 0.0);
        while depth < deep && x > origin {
            let (low, high) = (least / (x * x) - energies.high, most / (x * x) - energies.low);
            let largest = (low + v.min(0.0)).abs().max((high + v.max(0.0)).abs());
            let bend = libm::cbrt(care.powi(3) * slope + 2.0 * most / (x * x * x));
            let width = (1.25 / largest.max(care * care * v.abs()).sqrt()).min(0.33 / bend);
            let next = x - width.min(curve.smooth_within(x) / care).max(1e-15 * x);
            let width = x - next;
            let points = [0.5 - OFFSET, 0.5, 0.5 + OFFSET].map(|share| next + share * width);
            let (potential, barrier) = (points.map(|x| curve.at(x)), points.map(|x| 1.0 / (x * x)));
            (x, v) = (next, potential[0]);
            slope = (potential[2] - v).abs() / (2.0 * OFFSET * width);
            let forbidden = least * barrier[1] + potential[1] - energies.high;
            depth = if forbidden > 0.0 { depth + width * forbidden.sqrt() } else { 0.0 };
            let [potential, barrier] = [potential, barrier].map(|each| differences(width, each));
            steps.push(MagnusStep { width, potential, barrier });
        }
        Self { steps, start: x, end, starts_forbidden: depth >= deep }
    }
}

/// u and u' of each wave.
type Solution = [[f64; N]; 2];

struct Block<'a> {
    curve: &'a Curve,
    mesh: &'a Mesh,
    speed: f64,
    waves: [usize; N],
    /// l(l + 1)
    squares: [f64; N],
}

impl Block<'_> {
    /// The free waves that are regular at the origin, up to a factor for each.
    fn regular(&self, x: f64) -> Solution {
        let (z, mut ratio, mut slopes) = (self.speed * x, f64::INFINITY, [0.0; N]);
        // jₗ₋₁/jₗ is stable downwards.
        let mut top = (self.waves[N - 1] + 1).max(z as usize) + 20 + 8 * libm::cbrt(z) as usize;
        for (slope, &wave) in slopes.iter_mut().zip(&self.waves).rev() {
            for l in (wave..top).rev() {
                ratio = (2 * l + 1) as f64 / z - ratio.recip();
            }
            (*slope, top) = (self.speed * (ratio - wave as f64 / z), wave);
        }
        [[1.0; N], slopes]
    }

    /// `strength` is 1, or 0 for the free waves. Also gives the nodes of u, if it is to `COUNT`.
    #[inline(always)]
    fn propagate<const COUNT: bool>(
        &self,
        strength: f64,
        [mut u, mut slope]: Solution,
    ) -> (Solution, [f64; N]) {
        // cosh √z and sinh √z/√z
        const EVEN: [f64; 7] =
            [1., 1. / 2., 1. / 24., 1. / 720., 1. / 40320., 1. / 3628800., 1. / 479001600.];
        const ODD: [f64; 7] =
            [1., 1. / 6., 1. / 120., 1. / 5040., 1. / 362880., 1. / 39916800., 1. / 6227020800.];
        let mut nodes = [0.0; N];
        for some in self.mesh.steps.rchunks(32) {
            for &MagnusStep { width, potential, barrier } in some.iter().rev() {
                let (mut common, per_width) = (potential.map(|v| strength * v), width.recip());
                common[0] -= (width * self.speed).powi(2);
                for i in 0..N {
                    let square = self.squares[i];
                    let q = common[0] + square * barrier[0];
                    let tilt = common[1] + square * barrier[1];
                    let bend = common[2] + square * barrier[2];
                    // The exponent is [[a, b], [c, -a]].
                    let a = tilt * (q * (1. / 180.) + bend * (1. / 7200.) - 1. / 12.);
                    let both = tilt * tilt * (1. / 3600.);
                    let b = 1.0 + both - bend * (1. / 180.);
                    let c = q
                        + bend * (1. / 12. + q * (1. / 180.) + bend * (1. / 3600.))
                        + both * (q - 30.0);
                    let z = a * a + b * c;
                    let (even, odd) = (polynomial(z, EVEN), polynomial(z, ODD));
                    let next = even * u[i] + odd * (a * u[i] + b * width * slope[i]);
                    slope[i] = even * slope[i] + odd * (c * per_width * u[i] - a * slope[i]);
                    if COUNT {
                        nodes[i] += if (next < 0.0) == (u[i] < 0.0) { 0.0 } else { 1.0 };
                    }
                    u[i] = next;
                }
            }
            for i in 0..N {
                let scale = 1.0 / (u[i].abs() + slope[i].abs());
                (u[i], slope[i]) = (u[i] * scale, slope[i] * scale);
            }
        }
        ([u, slope], nodes)
    }

    /// The phase of each solution against the free waves, at an `x` beyond all turning points.
    fn phases<const K: usize>(&self, x: f64, solutions: [Solution; K]) -> [[f64; N]; K] {
        let (z, mut phases) = (self.speed * x, [[0.0; N]; K]);
        let (sine, cosine) = libm::sincos(z);
        // The Riccati-Bessel functions, regular and irregular, for l - 1 and l.
        let (mut before, mut now) = ([cosine, sine], [sine, -cosine]);
        let mut reached = 0;
        for (i, &wave) in self.waves.iter().enumerate() {
            for l in std::mem::replace(&mut reached, wave)..wave {
                (before, now) = (now, [0, 1].map(|k| (2 * l + 1) as f64 / z * now[k] - before[k]));
            }
            for (phases, [u, slope]) in phases.iter_mut().zip(&solutions) {
                let [regular, irregular] = [0, 1].map(|k| {
                    (before[k] - wave as f64 / z * now[k]) * u[i] - now[k] * slope[i] / self.speed
                });
                phases[i] = arg(irregular, regular);
            }
        }
        phases
    }

    /// The local wavenumbers without v and with it.
    #[inline(always)]
    fn wavenumbers(&self, x: f64, v: f64) -> [[f64; N]; 2] {
        let free: [f64; N] = stage!(|i| self.speed * self.speed - self.squares[i] / (x * x));
        [stage!(|i| free[i].sqrt()), stage!(|i| (free[i] - v).sqrt())]
    }

    /// With `COUNT`, the nodes of each wave fix its multiple of π.
    #[inline(always)]
    fn solve<const COUNT: bool>(&self) -> [f64; N] {
        let Mesh { start, end, starts_forbidden, .. } = *self.mesh;
        let (free, inside) = (self.regular(start), self.curve.at(start));
        let excess = inside - self.speed * self.speed;
        let slopes = if starts_forbidden {
            stage!(|i| (self.squares[i] / (start * start) + excess).max(0.0).sqrt())
        } else {
            stage!(|i| free[1][i] + inside * start / (2 * self.waves[i] + 3) as f64)
        };
        let ([u, slope], nodes) = self.propagate::<COUNT>(1.0, [[1.0; N], slopes]);
        let [without, with] = self.wavenumbers(end, self.curve.at(end));
        let slope = stage!(|i| slope[i] * without[i] / with[i]);
        let [mut shifts, errors] =
            self.phases(end, [[u, slope], self.propagate::<false>(0.0, free).0]);
        shifts = stage!(|i| principal(shifts[i] - errors[i]));
        if COUNT {
            for i in 0..N {
                let (wave, z) = (self.waves[i] as f64 + 0.5, self.speed * end);
                let free = (z * z - wave * wave).sqrt() - wave * libm::acos(wave / z) + FRAC_PI_4;
                let since_node = libm::atan2(without[i] * u[i].abs(), slope[i] * u[i].signum());
                let rough = PI * nodes[i] + since_node - free;
                shifts[i] = rough + principal(shifts[i] - rough);
            }
        }
        // The rest of the tail, in t = end/x.
        for (t, weight) in [0.0, 0.5, 0.8, 1.0].windows(2).flat_map(|ends| gauss(ends[0], ends[1]))
        {
            let v = self.curve.at(end / t);
            let [without, with] = self.wavenumbers(end / t, v);
            for i in 0..N {
                shifts[i] -= weight * end / (t * t) * v / (without[i] + with[i]);
            }
        }
        shifts
    }
}

/// A phase shift, moved by a multiple of π to between -π/2 and π/2.
#[inline(always)]
pub fn principal(shift: f64) -> f64 {
    shift - PI * (shift / PI).round_ties_even()
}

/// Solves one block of waves, and keeps its steps for the last band of speeds.
pub struct Solver<'a> {
    curve: &'a Curve,
    waves: [usize; N],
    mesh: Option<(usize, Mesh)>,
}

impl<'a> Solver<'a> {
    /// The waves must ascend.
    pub fn new(curve: &'a Curve, waves: [usize; N]) -> Self {
        Self { curve, waves, mesh: None }
    }

    /// For the waves from `N` times this index on.
    pub fn of_block(curve: &'a Curve, index: usize) -> Self {
        Self::new(curve, stage!(|i| N * index + i))
    }

    /// δₗ between -π/2 and π/2.
    pub fn phase_shifts(&mut self, speed: f64) -> [f64; N] {
        self.shifts::<false>(speed).map(principal)
    }

    /// δₗ with its multiple of π, so that each resonance below `speed` adds one.
    pub fn whole_shifts(&mut self, speed: f64) -> [f64; N] {
        self.shifts::<true>(speed)
    }

    fn shifts<const COUNT: bool>(&mut self, speed: f64) -> [f64; N] {
        let (curve, waves, band) = (self.curve, self.waves, BANDS.cell(speed / SKEW));
        let speeds = Interval { low: SKEW * BANDS.edge(band), high: SKEW * BANDS.edge(band + 1) };
        self.mesh.take_if(|(own, _)| *own != band);
        let (_, mesh) = self.mesh.get_or_insert_with(|| (band, Mesh::new(curve, speeds, waves)));
        vectorised!(Block { curve, mesh, speed, waves, squares: squares(waves) }.solve::<COUNT>())
    }
}

/// δₗ for the first `count` waves, between -π/2 and π/2. None of them is interpolated.
pub fn phase_shifts(
    curve: &Curve,
    speed: f64,
    count: usize,
    watch: &Watch,
) -> Result<Vec<f64>, Stop> {
    let solved = (curve.first_far_wave(speed, f64::INFINITY) as usize).min(count);
    let mut shifts = Vec::with_capacity(count + N);
    for index in 0..solved.div_ceil(N) {
        watch.check()?;
        shifts.extend(Solver::of_block(curve, index).phase_shifts(speed));
    }
    shifts.truncate(count);
    let far = |l: usize| curve.eikonal(&[speed], l as f64 + 0.5)[0];
    shifts.extend((shifts.len()..count).map(far));
    Ok(shifts)
}
