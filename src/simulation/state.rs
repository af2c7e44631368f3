//! The quantum state along one axis: the spots of a Wigner function, drawn on a grid.
//!
//! The purity is a product of two means, so it pairs each trajectory with others of its *block*.
//! Blocks are fixed by the trajectories' indices, and no batch may cut one.

use super::Simulation;
use crate::Stop;
use crate::carrier::wigner::{FreeTerm, Friction, Kind, Paths, Plan, Spot, flights_of, free_terms};
use crate::engine::experiment::Experiment;
use crate::ensemble::{Batch, Chunk, GROUPS, Member, Watch};
use crate::simd::random::Key;
use crate::simd::vectorised;
use crate::state::terms::Terms;
use crate::tally::wigner::{self, Canvas, Column, TOGETHER, Waiting, WignerGrid, overlap};
use std::sync::Arc;

/// The pilots have random numbers of their own, so a plan depends on the physics alone.
const PILOTS: Key = Key(0x5747_4E52, 0x504C_414E);
/// The paths that are followed at once, unless they would have more sights than the limit.
const PATHS: usize = 1024;
const MOST_SIGHTS: usize = 1 << 17;
const MOST_WAITING: usize = 1 << 19;
/// The pairs of terms that the purity may take for one trajectory at one time.
const MOST_PRODUCTS: usize = 600;
/// The purity takes so many pairs that they add this much to the relative variance of one
/// trajectory.
const PAIR_NOISE: f64 = 2.5;

/// All about a run that does not depend on its grid or its seed.
pub struct StatePlan {
    terms: Arc<Terms>,
    friction: Friction,
    /// The trajectories of one group in a block.
    block: usize,
    moments: Vec<Moment>,
}

/// One output time.
struct Moment {
    free: Vec<FreeTerm>,
    plans: Vec<Plan>,
    /// ∫W² of the free state, and the number of trajectories that each is paired with.
    free_overlap: f64,
    partners: usize,
}

/// The spots of some trajectories at one time.
#[derive(Default)]
struct Spots {
    all: Vec<Spot>,
    /// Where those of each trajectory end, and whether they are just the free state.
    ends: Vec<(usize, bool)>,
}

impl Spots {
    fn of(&self, trajectory: usize) -> (&[Spot], bool) {
        let first = trajectory.checked_sub(1).map_or(0, |before| self.ends[before].0);
        (&self.all[first..self.ends[trajectory].0], self.ends[trajectory].1)
    }
}

pub fn free_spots(free: &[FreeTerm]) -> Vec<Spot> {
    free.iter().map(FreeTerm::spot).collect()
}

impl Moment {
    /// Finds the spots of the trajectories from `first` on that have these keys. `see` is told of
    /// each with its term.
    #[inline(always)]
    fn find(
        &self,
        (paths, output): (&Paths, usize),
        (first, keys): (usize, &[Key]),
        spots: &mut Spots,
        mut see: impl FnMut(usize, &Spot) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        spots.all.clear();
        spots.ends.clear();
        for (trajectory, key) in (first..).zip(keys) {
            let (opening, key) = (spots.all.len(), key.child(Key::ROULETTE).child(output as u64));
            for (term, (plan, free)) in self.plans.iter().zip(&self.free).enumerate() {
                let (before, sights) = (spots.all.len(), paths.at(output, trajectory, term));
                plan.add_spots(free, sights, key.child(term as u64), &mut spots.all);
                spots.all[before..].iter().try_for_each(|spot| see(term, spot))?;
            }
            let own = &spots.all[opening..];
            let is_free =
                own.len() == self.free.len() && own.iter().all(|spot| spot.kind == Kind::Unkicked);
            spots.ends.push((spots.all.len(), is_free));
        }
        Ok(())
    }

    /// Tells `see` of the overlap of each trajectory with each of the next `partners`, in a circle.
    #[inline(never)]
    fn pair(
        &self,
        spots: &Spots,
        partners: usize,
        watch: &Watch,
        see: &mut dyn FnMut(f64),
    ) -> Result<(), Stop> {
        let count = spots.ends.len();
        for first in 0..count {
            watch.check()?;
            vectorised!(for second in (first + 1..=first + partners).map(|next| next % count) {
                see(match (spots.of(first), spots.of(second)) {
                    ((_, true), (_, true)) => self.free_overlap,
                    ((own, _), (other, _)) => overlap(own, other),
                });
            });
        }
        Ok(())
    }
}

impl StatePlan {
    pub fn new(
        experiment: Experiment,
        (terms, friction): (Arc<Terms>, Friction),
        [block, pilots]: [usize; 2],
        watch: &Watch,
    ) -> Result<Self, Stop> {
        let keys: Vec<_> = (0..pilots as u64).map(|index| PILOTS.child(index)).collect();
        let paths = Paths::follow(experiment, (&terms, friction), &keys, watch)?;
        let mut free = Vec::new();
        free_terms(experiment, &terms, |each, is_output| {
            free.extend(is_output.then(|| each.to_vec()))
        });
        let first_with_depth = flights_of(experiment)
            .find(|(_, linear)| linear.depth < f64::INFINITY)
            .map(|(flight, _)| flight.outputs.start);
        let (mut moments, mut spots) = (Vec::new(), Spots::default());
        for (output, free) in free.into_iter().enumerate() {
            let has_depth = first_with_depth.is_some_and(|first| first <= output);
            let plan = |(term, own)| {
                watch.check()?;
                Ok(Plan::new(own, &paths.of_term(output, term).collect::<Vec<_>>(), has_depth))
            };
            let plans = free.iter().enumerate().map(plan).collect::<Result<_, Stop>>()?;
            let (whole, most) = (free_spots(&free), MOST_PRODUCTS / free.len().pow(2));
            let free_overlap = overlap(&whole, &whole);
            let mut moment = Moment { free, plans, free_overlap, partners: 1 };

            let (mut sum, mut squares, tried) = (0.0, 0.0, most.clamp(1, 8).min(pilots / 2));
            moment.find((&paths, output), (0, &keys), &mut spots, |_, _| Ok(()))?;
            moment.pair(&spots, tried, watch, &mut |value| {
                (sum, squares) = (sum + value, squares + value * value);
            })?;
            let wanted = squares * (tried * pilots) as f64 / (PAIR_NOISE * sum * sum);
            let is_known = sum > 2.0 * squares.sqrt();
            moment.partners =
                if is_known { wanted.round() as usize } else { block }.min(most).max(1);
            moments.push(moment);
        }
        Ok(Self { terms, friction, block, moments })
    }
}

pub struct QuantumState<'a> {
    pub experiment: Experiment<'a>,
    pub plan: &'a StatePlan,
    pub grid: &'a WignerGrid,
    /// The sums of one trajectory that nothing hits.
    pub free: &'a [f64],
}

/// The spots of a few groups that have yet to be drawn.
struct Drawing<'a> {
    run: &'a QuantumState<'a>,
    watch: &'a Watch,
    canvas: Canvas<'a>,
    spots: Spots,
    /// For each output and term: how often it was unkicked, and the spots of each frame.
    waiting: Vec<([f64; TOGETHER], Vec<Waiting>)>,
    held: usize,
}

impl Drawing<'_> {
    /// Adds a block of one group, given as the index of its first trajectory and the keys of all.
    fn add(
        &mut self,
        paths: &Paths,
        block: (usize, &[Key]),
        (group, row): (usize, &mut [f64]),
    ) -> Result<(), Stop> {
        let (QuantumState { plan, grid, .. }, count) = (self.run, block.1.len());
        let each_time = self.waiting.chunks_mut(plan.terms.each.len()).zip(&plan.moments);
        for (output, ((waiting, moment), sums)) in
            each_time.zip(row.chunks_mut(grid.width())).enumerate()
        {
            moment.find((paths, output), block, &mut self.spots, |term, spot| {
                match (spot.kind, spot.frame) {
                    (Kind::Unkicked, _) => {
                        waiting[term].0[group] += 1.0;
                        return Ok(());
                    }
                    (_, Some(frame)) => {
                        waiting[term].1[frame].add(group, spot, &moment.plans[term].frames[frame]);
                        self.held += 1;
                    }
                    (_, None) => self.canvas.draw(spot, sums, self.watch)?,
                }
                wigner::count(spot, &moment.free[term].shape, sums);
                Ok(())
            })?;
            let has_escaped = |&trajectory: &usize| {
                (0..waiting.len()).any(|term| paths.at(output, trajectory, term)[0].has_escaped)
            };
            let escaped = (block.0..block.0 + count).filter(has_escaped).count();
            sums[Column::Escaped as usize] += escaped as f64;

            let (partners, mut sum) = (moment.partners.min(count / 2), 0.0);
            if partners > 0 {
                moment.pair(&self.spots, partners, self.watch, &mut |value| sum += value)?;
                sums[Column::Overlap as usize] += sum / partners as f64;
                sums[Column::Paired as usize] += count as f64;
                sums[Column::Pairs as usize] += (count * partners) as f64;
            }
        }
        Ok(())
    }

    /// Draws all that is waiting. `rows` are those of the groups.
    fn draw(&mut self, rows: &mut [f64]) -> Result<(), Stop> {
        let (QuantumState { plan, free, .. }, width) = (self.run, self.run.grid.width());
        let each_time = self.waiting.chunks_mut(plan.terms.each.len()).zip(&plan.moments);
        for (output, (waiting, moment)) in each_time.enumerate() {
            let own = output * width..(output + 1) * width;
            let mut sums: Vec<_> =
                rows.chunks_mut(free.len()).map(|row| &mut row[own.clone()]).collect();
            for (group, sums) in sums.iter_mut().enumerate() {
                // Most trajectories leave all terms unkicked or none, and that state is known.
                let whole = waiting.iter().map(|term| term.0[group]).fold(f64::INFINITY, f64::min);
                if whole > 0.0 {
                    wigner::add_values(whole, &free[own.clone()], sums);
                }
                for (term, (unkicked, _)) in waiting.iter_mut().enumerate() {
                    let (spot, count) =
                        (moment.free[term].spot(), std::mem::take(&mut unkicked[group]));
                    if count > whole {
                        let rest = Spot { weight: spot.weight * (count - whole), ..spot };
                        self.canvas.draw(&rest, sums, self.watch)?;
                    }
                    sums[Column::Alive as usize] += count * spot.mass();
                    sums[Column::Unkicked as usize] += count / moment.free.len() as f64;
                }
            }
            for ((_, frames), plan) in waiting.iter_mut().zip(&moment.plans) {
                for own in frames.iter_mut().zip(&plan.frames) {
                    self.canvas.draw_all(own, &mut sums, self.watch)?;
                }
            }
        }
        self.held = 0;
        Ok(())
    }
}

impl Simulation for QuantumState<'_> {
    fn columns(&self) -> usize {
        self.plan.moments.len() * self.grid.width()
    }

    /// Groups that share a chunk leave fewer chunks for the threads, which pays only if the grid
    /// takes the time.
    fn groups_together(&self, batch: Batch) -> usize {
        if self.grid.width() as u64 * GROUPS as u64 > batch.count { TOGETHER } else { 1 }
    }

    fn run(&self, chunk: &Chunk, rows: &mut [f64]) -> Result<(), Stop> {
        rows.fill(0.0);
        let StatePlan { terms, friction, block, moments } = self.plan;
        let plans = moments.iter().flat_map(|moment| &moment.plans);
        let mut drawing = Drawing {
            run: self,
            watch: chunk.watch,
            canvas: Canvas::new(self.grid),
            spots: Spots::default(),
            waiting: plans
                .map(|own| ([0.0; TOGETHER], vec![Waiting::default(); own.frames.len()]))
                .collect(),
            held: 0,
        };
        let at_once = PATHS.min(MOST_SIGHTS / moments.len()) / terms.each.len();
        let block_of = |member: &Member| (member.slot, member.index / (GROUPS * block) as u64);
        let (mut members, columns) = (chunk.members().peekable(), self.columns());
        while members.peek().is_some() {
            let mut some: Vec<_> = members.by_ref().take(at_once.max(1)).collect();
            let last = some.last().map(block_of);
            some.extend(std::iter::from_fn(|| members.next_if(|own| Some(block_of(own)) == last)));
            let keys: Vec<_> = some.iter().map(|member| member.key).collect();
            let paths = Paths::follow(self.experiment, (terms, *friction), &keys, chunk.watch)?;
            let mut first = 0;
            for own in some.chunk_by(|a, b| block_of(a) == block_of(b)) {
                let (team, group) = (own[0].slot / TOGETHER, own[0].slot % TOGETHER);
                let rows = rows.chunks_mut(TOGETHER * columns).nth(team).expect("it has a row");
                let row = &mut rows[group * columns..][..columns];
                drawing.add(&paths, (first, &keys[first..][..own.len()]), (group, row))?;
                first += own.len();
                let next = some.get(first).or(members.peek()).map(|next| next.slot / TOGETHER);
                if next != Some(team) || drawing.held > MOST_WAITING {
                    drawing.draw(rows)?;
                }
            }
        }
        Ok(())
    }
}
