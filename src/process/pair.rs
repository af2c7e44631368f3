//! One element ρ(U + Δ, U - Δ) of the density matrix, as a weighted path of its midpoint U.
//!
//! Over its initial value, the element is a function V with the gain A(U + Δ) A*(U - Δ), where A is
//! the collision's amplitude, the loss [Γ(U + Δ) + Γ(U - Δ)]/2, and the phase rate 2Δ·U/ħ. Kicks
//! may be proposed by any known law: the weight takes gain over proposal at each jump, and
//! exp ∫(proposal rate - loss) dt in flight. The proposals are those of `blend.rs` and
//! `tilted.rs`, and `proposal.rs` chooses between them.
//!
//! Each branch may have a level, with its own A, Γ and shift. A transition moves both branches if
//! they share their level. If they do not, it is a loss with no gain.

use super::blend::Blend;
use super::lanes::Course;
use super::motion::Motion;
use super::proposal::{Proposal, Proposals};
use super::readout::Readout;
use super::times::Times;
use super::weighted::{BLENDED, BRANCHES, SHARED, TILTED, Weighted};
use crate::Stop;
use crate::collision::Model;
use crate::ensemble::Watch;
use crate::simd::random::Key;
use crate::simd::{Vectors, stage};
use crate::vector::Vec3;

#[derive(Clone, Copy, Default)]
pub struct Pair {
    pub midpoint: Vec3,
    /// Δ
    pub half: Vec3,
    /// Those of U + Δ and of U - Δ.
    pub levels: [u32; 2],
    /// 2Δ/ħ
    pub wavevector: Vec3,
    /// The modulus and the phase of the weight that it starts with.
    pub weight: f64,
    pub phase: f64,
    /// The curve that it adds to.
    pub row: usize,
}

impl Pair {
    /// The element between U + ħk ẑ and U.
    #[inline(always)]
    pub fn recoiling(momentum: Vec3, wavenumber: f64, hbar: f64, row: usize) -> Self {
        let wavevector = Vec3([0.0, 0.0, wavenumber]);
        let half = wavevector * (hbar / 2.0);
        Self { midpoint: momentum + half, half, wavevector, weight: 1.0, row, ..Self::default() }
    }
}

/// [Γ(U + Δ) + Γ(U - Δ)]/2, in a model with one level.
#[inline(always)]
pub fn losses<const N: usize>(model: &Model, midpoints: &Vectors, halves: &Vectors) -> [f64; N] {
    let first = model.rates::<N>(
        #[inline(always)]
        |i| midpoints.get(i) + halves.get(i),
    );
    let second = model.rates::<N>(
        #[inline(always)]
        |i| midpoints.get(i) - halves.get(i),
    );
    stage!(|i| (first[i] + second[i]) / 2.0)
}

/// Runs pairs for one model.
#[derive(Clone, Copy)]
pub struct PairRunner<'a> {
    pub model: &'a Model,
    pub motion: Motion<'a>,
    pub proposals: &'a Proposals,
}

impl PairRunner<'_> {
    #[inline]
    pub fn best(self, pair: &Pair) -> Proposal {
        self.proposals.best(self.model, pair, self.motion.is_free())
    }

    /// Adds the weight of each pair to its row of the readout.
    pub fn run(
        self,
        times: &Times,
        watch: &Watch,
        pairs: impl Iterator<Item = (Pair, Key)>,
        readout: &mut Readout,
    ) -> Result<(), Stop> {
        let mut last = None;
        let choose = |(pair, key): (Pair, Key)| {
            let place = (pair.midpoint, pair.half, pair.levels);
            let known = last.filter(|&(before, _)| before == place);
            let (_, proposal) = *last.insert(known.unwrap_or_else(|| (place, self.best(&pair))));
            (pair, proposal, key)
        };
        self.run_with(times, watch, pairs.map(choose), readout, &mut [])
    }

    /// The same for given proposals. Each row that `ends` has gets its pair's last midpoint and level.
    pub fn run_with(
        self,
        times: &Times,
        watch: &Watch,
        pairs: impl Iterator<Item = (Pair, Proposal, Key)>,
        readout: &mut Readout,
        ends: &mut [(Vec3, u32)],
    ) -> Result<(), Stop> {
        let (course, mut pairs) =
            (Course { model: self.model, motion: self.motion, times, watch }, pairs.peekable());
        let mut kinds: [Vec<_>; 4] = Default::default();
        // All lanes use one kind of proposal at a time. A bounded number of pairs is sorted at once.
        while pairs.peek().is_some() {
            for (pair, proposal, key) in pairs.by_ref().take(4096) {
                let (kind, blend) = match proposal {
                    Proposal::Tilted => (TILTED, Blend::SHARED),
                    Proposal::Blend(blend) if blend.midpoint > 0.0 => (BLENDED, blend),
                    Proposal::Blend(blend) if self.model.has_levels() => (BRANCHES, blend),
                    Proposal::Blend(_) => (SHARED, Blend::SHARED),
                };
                kinds[kind].push((pair, blend, key));
            }
            Weighted::<SHARED>::run(course, &mut kinds[SHARED], readout, ends)?;
            Weighted::<BRANCHES>::run(course, &mut kinds[BRANCHES], readout, ends)?;
            Weighted::<BLENDED>::run(course, &mut kinds[BLENDED], readout, ends)?;
            Weighted::<TILTED>::run(course, &mut kinds[TILTED], readout, ends)?;
        }
        Ok(())
    }
}
