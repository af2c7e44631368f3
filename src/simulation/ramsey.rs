//! The coherence between two levels: the element between (second, U + ħk ẑ) and (first, U).

use super::Simulation;
use crate::Stop;
use crate::carrier::pair::readout::{Echo, Line, Readout};
use crate::carrier::pair::runner::PairRunner;
use crate::ensemble::Chunk;
use crate::estimate::curves::Curves;
use crate::motion::times::Times;
use crate::simd::random::Key;
use crate::state::momenta::Momenta;
use crate::state::pair::Pair;

/// Light that couples two levels of a tracer.
#[derive(Clone, Copy)]
pub struct Probe<'a> {
    pub initial: &'a Momenta,
    /// The first level and the second.
    pub levels: [u32; 2],
    pub wavenumber: f64,
    /// 0 leaves the recoil out.
    pub hbar: f64,
}

impl Probe<'_> {
    #[inline]
    pub fn pair(&self, key: Key, row: usize) -> Pair {
        let pair = Pair::recoiling(self.initial.draw(key), self.wavenumber, self.hbar, row);
        Pair { levels: [self.levels[1], self.levels[0]], ..pair }
    }
}

/// A row holds the complex planes of [`Curves`].
pub struct Ramsey<'a> {
    pub runner: PairRunner<'a>,
    pub probe: Probe<'a>,
    pub times: &'a Times,
    /// For an echo, the output at half of each time.
    pub halves: Option<&'a [u32]>,
}

impl Simulation for Ramsey<'_> {
    fn columns(&self) -> usize {
        Curves::planes(false, true) * self.times.count()
    }

    fn run(&self, chunk: &Chunk, rows: &mut [f64]) -> Result<(), Stop> {
        let mut curves = Curves::new(chunk.groups, self.times.count(), false, true)?;
        let mut echo = self.halves.map(Echo::new).transpose()?;
        let pairs = chunk.members().map(|each| (self.probe.pair(each.key, each.slot), each.key));
        let mut readout = Readout::Curves(&mut curves, echo.as_mut());
        self.runner.run(self.times, chunk.watch, pairs, &mut readout)?;
        curves.write(0, rows);
        Ok(())
    }
}

/// A row holds the sums of [`Line`].
///
/// In an isotropic state the sign of k does not matter. So a `mirrored` trajectory is the mean of
/// two paths with the same random numbers and opposite k, in which the Doppler phase cancels to
/// first order. That phase is nearly all the noise of a narrowed line.
pub struct LineShape<'a> {
    pub runner: PairRunner<'a>,
    pub probe: Probe<'a>,
    pub times: &'a Times,
    pub detunings: &'a [f64],
    pub mirrored: bool,
}

impl Simulation for LineShape<'_> {
    fn columns(&self) -> usize {
        2 * (self.times.count() + self.detunings.len())
    }

    fn run(&self, chunk: &Chunk, rows: &mut [f64]) -> Result<(), Stop> {
        let mut line = Line::new(chunk.groups, self.detunings, self.times)?;
        let signs: &[f64] = if self.mirrored { &[1.0, -1.0] } else { &[1.0] };
        let pairs = chunk.members().flat_map(|member| {
            signs.iter().map(move |sign| {
                let probe = Probe { wavenumber: sign * self.probe.wavenumber, ..self.probe };
                (probe.pair(member.key, member.slot), member.key)
            })
        });
        self.runner.run(self.times, chunk.watch, pairs, &mut Readout::Line(&mut line))?;
        for (slot, row) in rows.chunks_mut(self.columns()).enumerate() {
            line.write(slot, row);
            row.iter_mut().for_each(|sum| *sum /= signs.len() as f64);
        }
        Ok(())
    }
}
