//! Sorts pairs by their proposals, and runs them.

use super::blend::Blend;
use super::broadening::Broadening;
use super::proposal::{Proposal, Proposals};
use super::readout::Readout;
use super::weighted::{BLENDED, BRANCHES, SHARED, TILTED, Weighted};
use crate::Stop;
use crate::collision::Model;
use crate::engine::lanes::Course;
use crate::ensemble::Watch;
use crate::motion::Motion;
use crate::motion::times::Times;
use crate::simd::random::Key;
use crate::state::pair::Pair;
use crate::vector::Vec3;

/// Runs pairs for one model.
#[derive(Clone, Copy)]
pub struct PairRunner<'a> {
    pub model: &'a Model,
    pub motion: Motion<'a>,
    pub proposals: &'a Proposals,
    /// Only for free flights.
    pub broadening: Option<&'a Broadening>,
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

    /// [`Self::run`] for given proposals. Each row that `ends` has gets its pair's last midpoint
    /// and level.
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
        let (added, has_slopes) =
            (self.broadening, self.model.has_levels() || self.broadening.is_some());
        // All lanes use one kind of proposal at a time. A bounded number of pairs is sorted at
        // once.
        while pairs.peek().is_some() {
            for (pair, proposal, key) in pairs.by_ref().take(4096) {
                let (kind, blend) = match proposal {
                    Proposal::Tilted => (TILTED, Blend::SHARED),
                    Proposal::Blend(blend) if blend.midpoint > 0.0 => (BLENDED, blend),
                    Proposal::Blend(blend) if has_slopes => (BRANCHES, blend),
                    Proposal::Blend(_) => (SHARED, Blend::SHARED),
                };
                kinds[kind].push((pair, blend, key));
            }
            Weighted::<SHARED>::run(course, added, &mut kinds[SHARED], readout, ends)?;
            Weighted::<BRANCHES>::run(course, added, &mut kinds[BRANCHES], readout, ends)?;
            Weighted::<BLENDED>::run(course, added, &mut kinds[BLENDED], readout, ends)?;
            Weighted::<TILTED>::run(course, added, &mut kinds[TILTED], readout, ends)?;
        }
        Ok(())
    }
}
