//! Trajectories themselves, not their averages.

use crate::Stop;
use crate::collision::{Kick, Model};
use crate::ensemble::{Batch, Watch};
use crate::process::initial::Momenta;
use crate::process::lanes::{self, Flight, Process};
use crate::process::superposed::Superposition;
use crate::process::superposition::Amplitudes;
use crate::process::times::Times;
use crate::simd::math::cis;
use crate::simd::random::Key;
use crate::simd::{LANES, Lane};
use crate::vector::Vec3;
use num_complex::Complex64;

/// Writes the momentum of each trajectory of the batch at each output time.
pub fn sample(
    model: &Model,
    initial: &Momenta,
    times: &Times,
    batch: Batch,
    watch: &Watch,
    out: &mut [[f64; 3]],
) -> Result<(), Stop> {
    let per_chunk = (batch.count as usize / 64).clamp(LANES, 16 * LANES);
    watch.share_out(out, per_chunk * times.count(), |chunk, out| {
        let (first, count) = (batch.first + (chunk * per_chunk) as u64, out.len() / times.count());
        let starts = (0..count).map(|i| (i * times.count(), batch.key.child(first + i as u64)));
        let mut snapshots = Snapshots { initial, rows: Lane::default(), out };
        lanes::run(model, times, watch, starts, &mut snapshots)?;
        watch.finished(count as u64);
        Ok(())
    })
}

struct Snapshots<'a> {
    initial: &'a Momenta,
    rows: Lane<usize>,
    out: &'a mut [[f64; 3]],
}

impl Process for Snapshots<'_> {
    type Start = (usize, Key);
    const OUTPUTS_ONLY: bool = true;

    #[inline(always)]
    fn launch(&mut self, lane: usize, (row, key): Self::Start) -> (Vec3, Key) {
        self.rows[lane] = row;
        (self.initial.draw(key), key)
    }

    #[inline(always)]
    fn fly(&mut self, lane: usize, flight: Flight) {
        self.out[self.rows[lane]..][flight.outputs].fill(flight.momentum.0);
    }
}

/// One trajectory: its state at time 0 and just after each jump.
#[derive(Default)]
pub struct History {
    pub times: Vec<f64>,
    /// Shaped (time, branch), like the amplitudes.
    pub momenta: Vec<[f64; 3]>,
    pub amplitudes: Vec<Complex64>,
}

/// Follows a state whose kicks are those of the branch `guide`.
pub fn history(
    model: &Model,
    (state, guide): (Superposition, usize),
    hbar: Option<f64>,
    duration: f64,
    key: Key,
    watch: &Watch,
) -> Result<History, Stop> {
    model.tabulate_rates(watch)?;
    let mut diary = Diary {
        model,
        per_hbar: hbar.map_or(0.0, f64::recip),
        amplitudes: Amplitudes::default(),
        guide_unit: state.amplitudes[guide] / state.amplitudes[guide].norm(),
        history: History::default(),
    };
    diary.amplitudes.prepare(state, guide, |population| population, diary.per_hbar);
    let start = std::iter::once((state.momenta[guide], key));
    lanes::run(model, &Times::new(&[duration]), watch, start, &mut diary)?;
    Ok(diary.history)
}

struct Diary<'a> {
    model: &'a Model,
    per_hbar: f64,
    amplitudes: Amplitudes,
    /// The phase of the guide, which the other amplitudes are relative to.
    guide_unit: Complex64,
    history: History,
}

impl Process for Diary<'_> {
    type Start = (Vec3, Key);

    fn launch(&mut self, _: usize, start: Self::Start) -> (Vec3, Key) {
        start
    }

    fn fly(&mut self, _: usize, flight: Flight) {
        let branches = &self.amplitudes.branches;
        let norm = branches.iter().map(|b| b.modulus_after(0.0).powi(2)).sum::<f64>().sqrt();
        self.history.times.push(flight.start);
        for branch in branches {
            let relative = branch.unit_after(flight.start, 0.0) * branch.modulus_after(0.0);
            self.history.momenta.push((flight.momentum + branch.offset).0);
            self.history.amplitudes.push(self.guide_unit * relative / norm);
        }
        let (duration, energy) =
            (flight.end - flight.start, flight.momentum.dot(flight.momentum) / 2.0);
        let (rates, momentum) = (self.model.rates(), flight.momentum);
        self.amplitudes.take_off(rates, momentum, rates.at(momentum.norm()));
        self.amplitudes.land(duration);
        self.guide_unit *= cis(-energy * duration * self.per_hbar);
    }

    fn jump(&mut self, _: usize, momentum: Vec3, kick: &Kick) -> Result<(), Stop> {
        // The next flight must find room, for it cannot fail.
        let (history, branches) = (&mut self.history, self.amplitudes.branches.len());
        history.times.try_reserve(1)?;
        history.momenta.try_reserve(branches)?;
        history.amplitudes.try_reserve(branches)?;
        let factor = self.model.collision.amplitude(kick, momentum)?.factor;
        self.guide_unit *= Complex64::cis(factor.arg());
        self.amplitudes.jump(self.model, momentum, kick)
    }
}
