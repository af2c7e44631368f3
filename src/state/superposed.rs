//! Superpositions of momenta as an initial state, and which part of one a trajectory follows.
//!
//! A part that is faint at first may outlast the rest. So no part is drawn by its size alone: each
//! has a floor of trajectories, and a weight that makes up for it.

use crate::table::weights::Weights;
use crate::vector::Vec3;
use num_complex::Complex64;
use rand::RngExt;
use rand_pcg::Pcg32;
use std::collections::{BinaryHeap, HashMap};
use std::sync::OnceLock;

/// The product of two smaller amplitudes would underflow.
const FAINTEST: f64 = 1e-140;
/// The share of the trajectories that each kind of floor takes.
const FLOOR: f64 = 0.2;
/// Up to this many pairs, an even floor reaches them all. Beyond it the closest get their own.
const FEW_PAIRS: f64 = 32.0;
const CLOSEST: usize = 1024;
/// More pairs than this are not searched for the closest.
const SEARCHED: usize = 100_000_000;

/// Σ αᵢ |Uᵢ⟩, normalised.
#[derive(Clone, Copy)]
pub struct Superposition<'a> {
    pub momenta: &'a [Vec3],
    pub amplitudes: &'a [Complex64],
    pub levels: &'a [u32],
    /// Where its branches begin among those of all the states.
    pub first: usize,
}

impl Superposition<'_> {
    /// i with the probability `share(i)`.
    #[inline]
    pub fn draw_branch(&self, share: impl Fn(usize) -> f64, random: &mut Pcg32) -> usize {
        let (mut left, mut branch) = (random.random::<f64>(), 0);
        for i in (0..self.momenta.len()).filter(|&i| share(i) > 0.0) {
            (left, branch) = (left - share(i), i);
            if left < 0.0 {
                break;
            }
        }
        branch
    }
}

/// How a branch takes part in quantum jumps.
#[derive(Clone, Copy)]
pub struct Guide {
    /// The share of the trajectories whose kicks it supplies, and half the logarithm of that.
    pub share: f64,
    pub log_modulus: f64,
    /// |α| over the root of `share`.
    pub scale: f64,
}

fn is_present(amplitude: Complex64) -> bool {
    amplitude.l1_norm() > FAINTEST
}

/// Two branches i < j of one state, as indices into all the branches of all the states.
pub type Indices = (usize, usize);

/// Draws a pair of branches in proportion to the product of their sizes.
struct Lottery {
    branches: usize,
    sizes: Vec<f64>,
    /// The sum of the sizes before each branch in its state.
    before: Vec<f64>,
    /// `before` times `sizes`: the weight of each branch as the second of a pair.
    seconds: Weights,
}

impl Lottery {
    fn new(sizes: Vec<f64>, branches: usize) -> Self {
        let mut before = vec![0.0; sizes.len()];
        for i in (0..sizes.len()).filter(|i| i % branches > 0) {
            before[i] = before[i - 1] + sizes[i - 1];
        }
        let seconds = sizes.iter().zip(&before).map(|(size, sum)| size * sum).collect();
        Self { branches, sizes, before, seconds }
    }

    fn draw(&self, random: &mut Pcg32) -> Indices {
        let second = self.seconds.quantile(random.random());
        let (start, target) =
            (second - second % self.branches, self.before[second] * random.random::<f64>());
        (start + self.before[start + 1..second].partition_point(|&sum| sum <= target), second)
    }

    fn chance(&self, (i, j): Indices) -> f64 {
        self.sizes[i] * self.sizes[j] / self.seconds.total()
    }

    /// The sum of the products over the pairs of one state.
    fn of_state(&self, state: usize) -> f64 {
        let own = state * self.branches..(state + 1) * self.branches;
        own.map(|j| self.sizes[j] * self.before[j]).sum()
    }

    /// Whether some pair has under a quarter of the mean chance of `pairs` pairs.
    fn is_uneven(&self, pairs: f64) -> bool {
        self.sizes.chunks(self.branches).any(|sizes| {
            let mut least = [f64::INFINITY; 2];
            for &size in sizes.iter().filter(|&&size| size > 0.0) {
                least = [least[0].min(size), least[1].min(size.max(least[0]))];
            }
            4.0 * least[0] * least[1] * pairs < self.seconds.total()
        })
    }
}

/// The pairs with the least difference of momentum, which decay slowest. Each is drawn inversely
/// to its rank.
struct Closest {
    pairs: Vec<Indices>,
    ranks: HashMap<Indices, usize>,
    weights: Weights,
}

impl Closest {
    fn find(momenta: &[Vec3], sizes: &[f64], branches: usize) -> Option<Self> {
        if momenta.len() * (branches - 1) / 2 > SEARCHED {
            return None;
        }
        // The bits of a square keep its order.
        let (mut kept, mut limit) = (BinaryHeap::new(), u64::MAX);
        for j in (0..momenta.len()).filter(|&j| sizes[j] > 0.0) {
            for i in j - j % branches..j {
                let square = (momenta[i] - momenta[j]).dot(momenta[i] - momenta[j]).to_bits();
                if square < limit && sizes[i] > 0.0 {
                    kept.push((square, (i, j)));
                    if kept.len() > CLOSEST {
                        limit = kept.pop()?.0;
                    }
                }
            }
        }
        let pairs: Vec<_> = kept.into_sorted_vec().into_iter().map(|(_, pair)| pair).collect();
        let weights = (1..=pairs.len()).map(|rank| 1.0 / rank as f64).collect();
        Some(Self { ranks: pairs.iter().copied().zip(1..).collect(), pairs, weights })
    }

    fn chance(&self, pair: Indices) -> f64 {
        self.ranks.get(&pair).map_or(0.0, |&rank| 1.0 / (rank as f64 * self.weights.total()))
    }
}

/// Equally likely superpositions, all with the same number of branches.
pub struct Superposed {
    pub momenta: Vec<Vec3>,
    pub amplitudes: Vec<Complex64>,
    pub phases: Vec<f64>,
    /// The level of each branch, which all the states share.
    pub levels: Vec<u32>,
    pub branches: usize,
    by_size: Lottery,
    evenly: Lottery,
    /// `FLOOR` if some pair is faint, and otherwise 0.
    even_share: f64,
    closest: OnceLock<Option<Closest>>,
    guides: OnceLock<Vec<Guide>>,
}

impl Superposed {
    pub fn new(momenta: Vec<Vec3>, amplitudes: Vec<Complex64>, levels: Vec<u32>) -> Self {
        let branches = levels.len();
        let lottery = |size: fn(Complex64) -> f64| {
            let sizes = amplitudes.iter().map(|&a| if is_present(a) { size(a) } else { 0.0 });
            Lottery::new(sizes.collect(), branches)
        };
        let (by_size, evenly) = (lottery(Complex64::norm), lottery(|_| 1.0));
        let even_share = if by_size.is_uneven(evenly.seconds.total()) { FLOOR } else { 0.0 };
        Self {
            phases: amplitudes.iter().map(|alpha| libm::atan2(alpha.im, alpha.re)).collect(),
            guides: OnceLock::new(),
            momenta,
            amplitudes,
            levels,
            branches,
            by_size,
            evenly,
            even_share,
            closest: OnceLock::new(),
        }
    }

    pub fn state(&self, state: usize) -> Superposition<'_> {
        let own = state * self.branches..(state + 1) * self.branches;
        Superposition {
            first: own.start,
            levels: &self.levels,
            momenta: &self.momenta[own.clone()],
            amplitudes: &self.amplitudes[own],
        }
    }

    /// Each branch guides by its population half of the time, and otherwise all do equally.
    pub fn guides(&self) -> &[Guide] {
        self.guides.get_or_init(|| {
            let states = self.by_size.sizes.chunks(self.branches);
            let of_state = |sizes: &[f64]| {
                let present = sizes.iter().filter(|&&size| size > 0.0).count() as f64;
                let guide = |&size: &f64| {
                    let share = if size > 0.0 { (size * size + 1.0 / present) / 2.0 } else { 0.0 };
                    let scale = if size > 0.0 { size / share.sqrt() } else { 0.0 };
                    Guide { share, log_modulus: libm::log(share) / 2.0, scale }
                };
                sizes.iter().map(guide).collect::<Vec<_>>()
            };
            states.flat_map(of_state).collect()
        })
    }

    pub fn draw(&self, random: &mut Pcg32) -> Superposition<'_> {
        self.state(random.random_range(0..self.momenta.len() / self.branches))
    }

    /// A state, its weight, and its coherence Σ_{i<j} |αᵢαⱼ|.
    pub fn draw_by_coherence(&self, random: &mut Pcg32) -> (Superposition<'_>, f64, f64) {
        if self.momenta.len() == self.branches {
            return (self.state(0), 1.0, self.by_size.seconds.total());
        }
        let is_floor = random.random::<f64>() < self.even_share;
        let lottery = if is_floor { &self.evenly } else { &self.by_size };
        let state = lottery.draw(random).0 / self.branches;
        let share = |lottery: &Lottery| lottery.of_state(state) / lottery.seconds.total();
        let (due, even) = (share(&self.by_size), share(&self.evenly));
        let weight = due / (due + self.even_share * (even - due));
        (self.state(state), weight, self.by_size.of_state(state))
    }

    /// A pair and its weight: its share of Σ |αᵢαⱼ|, over the chance of drawing it.
    pub fn draw_pair(&self, random: &mut Pcg32) -> (Indices, f64) {
        if self.momenta.len() == 2 {
            return ((0, 1), 1.0);
        }
        let closest = self.closest.get_or_init(|| {
            let find = || Closest::find(&self.momenta, &self.evenly.sizes, self.branches);
            (self.evenly.seconds.total() > FEW_PAIRS).then(find).flatten()
        });
        let (close_share, choice) =
            (closest.as_ref().map_or(0.0, |_| FLOOR), random.random::<f64>());
        let pair = match closest {
            Some(closest) if choice < close_share => {
                closest.pairs[closest.weights.quantile(random.random())]
            }
            _ if choice < close_share + self.even_share => self.evenly.draw(random),
            _ => self.by_size.draw(random),
        };
        let due = self.by_size.chance(pair);
        let close = closest.as_ref().map_or(0.0, |closest| closest.chance(pair));
        let chance =
            due + self.even_share * (self.evenly.chance(pair) - due) + close_share * (close - due);
        (pair, due / chance)
    }
}

#[test]
fn every_pair_gets_its_due_weight_and_the_faint_ones_are_drawn() {
    let moduli = [1.0, 0.5, 0.0, 1e-9, 0.3, 0.2, 0.1, 0.4, 0.6, 0.7, 0.8];
    let momenta = (0..11).map(|i| Vec3([f64::from(i).sqrt(), 0.0, 0.0])).collect();
    let state = Superposed::new(momenta, moduli.map(Complex64::from).to_vec(), vec![0; 11]);
    let (mut random, mut weights) = (Pcg32::new(1, 1), [[0.0; 11]; 11]);
    for _ in 0..1_000_000 {
        let ((i, j), weight) = state.draw_pair(&mut random);
        weights[i][j] += weight * 1e-6;
    }
    for (i, j) in (0..11).flat_map(|j| (0..j).map(move |i| (i, j))) {
        let due = moduli[i] * moduli[j] / state.by_size.seconds.total();
        assert!((weights[i][j] - due).abs() <= 0.07 * due, "{i}, {j}");
    }
}
