//! Groups, chunks, threads and cancellation. Knows no physics.
//!
//! The trajectories of a run are dealt in turn to [`GROUPS`] groups. One thread sums a group, in an
//! order that the batch alone fixes, so the bits do not depend on the number of threads. The
//! scatter between groups gives the error of any function of the sums.

use crate::Stop;
use crate::simd::LANES;
use crate::simd::random::Key;
use rayon::prelude::*;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

pub const GROUPS: usize = 64;

/// Consecutive trajectories of one run.
#[derive(Clone, Copy)]
pub struct Batch {
    pub key: Key,
    pub first: u64,
    pub count: u64,
}

impl Batch {
    /// The first member of a group, and the number of members. The key shifts the deal, so that
    /// many tiny runs fill all groups when they are pooled.
    fn members(&self, group: usize) -> (u64, u64) {
        let skip = (group as u64).wrapping_sub(self.key.0).wrapping_sub(self.first) % GROUPS as u64;
        (self.first + skip, self.count.saturating_sub(skip).div_ceil(GROUPS as u64))
    }

    #[inline(always)]
    pub fn member(&self, index: u64, slot: usize) -> Member {
        let group = (index.wrapping_add(self.key.0) % GROUPS as u64) as usize;
        Member { group, slot, index, key: self.key.child(index) }
    }

    pub fn group_sizes(&self) -> Vec<u64> {
        (0..GROUPS).map(|group| self.members(group).1).collect()
    }

    /// Runs `work` on each chunk, with the rows of `sums` that belong to the chunk's groups. A
    /// chunk has at least `fewest` groups.
    pub fn for_each_chunk(
        self,
        watch: &Watch,
        (sums, fewest): (&mut [f64], usize),
        work: impl Fn(&Chunk, &mut [f64]) -> Result<(), Stop> + Sync,
    ) -> Result<(), Stop> {
        // Small groups share a chunk, to fill its lanes.
        let lanes = (self.count / 8).clamp(LANES as u64, 2 * LANES as u64);
        let groups =
            (lanes * GROUPS as u64 / self.count.max(1)).clamp(fewest as u64, GROUPS as u64);
        let groups = 1 << groups.ilog2();
        watch.share_out(sums, sums.len() / GROUPS * groups, |i, rows| {
            let chunk = Chunk { batch: self, first_group: i * groups, groups, watch };
            work(&chunk, rows)?;
            watch.finished((0..groups).map(|slot| self.members(i * groups + slot).1).sum());
            Ok(())
        })
    }
}

/// The trajectories that one thread runs at a time: a few whole groups.
pub struct Chunk<'a> {
    pub batch: Batch,
    pub first_group: usize,
    pub groups: usize,
    pub watch: &'a Watch,
}

/// A trajectory of a chunk.
#[derive(Clone, Copy)]
pub struct Member {
    /// Its group, and the row of sums that it adds to.
    pub group: usize,
    pub slot: usize,
    pub index: u64,
    pub key: Key,
}

impl Chunk<'_> {
    pub fn group(&self, slot: usize) -> impl Iterator<Item = Member> + Clone + use<> {
        let (batch, (first, count)) = (self.batch, self.batch.members(self.first_group + slot));
        (0..count).map(move |turn| batch.member(first + turn * GROUPS as u64, slot))
    }

    pub fn members(&self) -> impl Iterator<Item = Member> + Clone {
        (0..self.groups).flat_map(|slot| self.group(slot))
    }
}

type Work<'a, T> = dyn Fn(usize, &mut [T]) -> Result<(), Stop> + Sync + 'a;

/// What the workers and their supervisor tell each other.
#[derive(Default)]
pub struct Watch {
    /// Set while the calling thread works alone, with nobody to supervise it.
    deadline: Option<Instant>,
    cancelled: AtomicBool,
    failure: std::sync::OnceLock<Stop>,
    trajectories: AtomicU64,
    collisions: AtomicU64,
}

impl Watch {
    #[inline(always)]
    pub fn check(&self) -> Result<(), Stop> {
        let is_late = self.deadline.is_some_and(|deadline| Instant::now() > deadline);
        if is_late || self.cancelled.load(Relaxed) { Err(Stop::Cancelled) } else { Ok(()) }
    }

    /// Runs `work` on each numbered piece of `out`.
    pub fn share_out<T: Send>(
        &self,
        out: &mut [T],
        piece: usize,
        work: impl Fn(usize, &mut [T]) -> Result<(), Stop> + Sync,
    ) -> Result<(), Stop> {
        self.share_pieces(out, piece, &work)
    }

    fn share_pieces<T: Send>(
        &self,
        out: &mut [T],
        piece: usize,
        work: &Work<T>,
    ) -> Result<(), Stop> {
        let run = |(i, piece)| work(i, piece).inspect_err(|&stop| self.fail(stop));
        if self.deadline.is_some() {
            out.chunks_mut(piece).enumerate().try_for_each(run)
        } else {
            out.par_chunks_mut(piece).with_max_len(1).enumerate().try_for_each(run)
        }
    }

    /// Stops all workers, and keeps the first reason.
    fn fail(&self, stop: Stop) {
        self.failure.get_or_init(|| stop);
        self.cancelled.store(true, Relaxed);
    }

    pub fn finished(&self, trajectories: u64) {
        self.trajectories.fetch_add(trajectories, Relaxed);
    }

    pub fn collided(&self, collisions: u64) {
        self.collisions.fetch_add(collisions, Relaxed);
    }
}

/// Runs `work` on its own threads and counts its collisions. Meanwhile the calling thread passes
/// the number of finished trajectories to `tick`, 20 times a second; an error from it ends the run.
///
/// The pool lives for one call, because a global one would hang in a forked child. Starting it
/// costs more than a small batch, so with `threads` = 0 the calling thread first tries alone. If
/// that outlasts a tick, `work` begins again under supervision.
pub fn supervise<T: Send, E: From<Stop> + From<std::io::Error>>(
    threads: usize,
    tick: &mut dyn FnMut(u64) -> Result<(), E>,
    mut work: impl FnMut(&Watch) -> Result<T, Stop> + Send,
) -> Result<(T, u64), E> {
    let mut value = None;
    let keep = &mut |watch: &Watch| work(watch).map(|found| value = Some(found));
    let collisions = watch_over(threads, tick, keep)?;
    Ok((value.expect("work that succeeds gives a value"), collisions))
}

/// [`supervise`] for work behind a pointer, so that the threads and channels are compiled once.
fn watch_over<E: From<Stop> + From<std::io::Error>>(
    threads: usize,
    tick: &mut dyn FnMut(u64) -> Result<(), E>,
    work: &mut (dyn FnMut(&Watch) -> Result<(), Stop> + Send),
) -> Result<u64, E> {
    const TICK: Duration = Duration::from_millis(50);
    if threads == 0 {
        let alone = Watch { deadline: Some(Instant::now() + TICK), ..Watch::default() };
        match work(&alone) {
            Err(Stop::Cancelled) => {}
            outcome => return Ok(outcome.map(|()| alone.collisions.into_inner())?),
        }
    }
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.max(1)).build();
    let pool = pool.map_err(std::io::Error::other)?;
    let watch = &Watch::default();
    let (sender, receiver) = channel();
    let outcome = pool.in_place_scope(|scope| {
        scope.spawn(move |_| _ = sender.send(work(watch)));
        loop {
            match receiver.recv_timeout(TICK) {
                Ok(outcome) => return Ok(outcome),
                // Only a panic disconnects, and the scope passes that on.
                Err(RecvTimeoutError::Disconnected) => return Ok(Err(Stop::Cancelled)),
                Err(RecvTimeoutError::Timeout) => {}
            }
            if let Err(error) = tick(watch.trajectories.load(Relaxed)) {
                watch.fail(Stop::Cancelled);
                return Err(error);
            }
        }
    })?;
    outcome.map_err(|stop| *watch.failure.get().unwrap_or(&stop))?;
    Ok(watch.collisions.load(Relaxed))
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::sync::Mutex;

    proptest::proptest! {
        #[test]
        fn chunks_hold_each_trajectory_once(key: u64, first in 0..1000u64, count in 1..20_000u64) {
            let batch = Batch { key: Key(key, 0), first, count };
            let seen = Mutex::new(Vec::new());
            let mut sizes = [0.0; GROUPS];
            let note = |chunk: &Chunk, rows: &mut [f64]| {
                chunk.members().for_each(|member| rows[member.slot] += 1.0);
                seen.lock().unwrap().extend(chunk.members().map(|member| member.index));
                Ok(())
            };
            batch.for_each_chunk(&Watch::default(), (&mut sizes, 1), note).unwrap();
            let mut seen = seen.into_inner().unwrap();
            seen.sort_unstable();
            assert!(seen.into_iter().eq(first..first + count));
            assert_eq!(sizes.map(|size| size as u64).to_vec(), batch.group_sizes());
        }
    }

    #[test]
    fn an_error_from_the_supervisor_ends_endless_work() {
        let endless = |watch: &Watch| -> Result<(), Stop> {
            loop {
                watch.check()?;
            }
        };
        for threads in [0, 1] {
            let enough = &mut |_| Err("enough".into());
            let outcome = supervise::<_, Box<dyn std::error::Error>>(threads, enough, endless);
            assert_eq!(outcome.unwrap_err().to_string(), "enough");
        }
    }
}
