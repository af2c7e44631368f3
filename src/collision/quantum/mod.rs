//! An s-wave in a Bose or Fermi gas, with the occupations n.
//!
//! A collision that takes the gas particle from W to W' has the weight n(W)[1 ± n(W')] g|f|², over
//! ∫n d³W. The centre of mass moves at V = U + μ(W - U), and W' lies on the sphere of radius
//! (1 - μ)g round it. So the mean of 1 ± n(W') has a closed form. W is drawn by rejection with that
//! mean in its weight, and then W' by inversion.
//!
//! A momentum Uⱼ has the amplitude f(gⱼ) √(n(Wⱼ)[1 ± n(Wⱼ')]), at the common W⊥. The mean of Re f
//! over n(W) shifts a level. What the medium does to f itself is left out.

pub mod encounters;
mod envelope;
mod occupation;

use super::amplitude::{Amplitude, Intensity, Medium};
use super::born::ideal_gas::IdealGas;
use super::full::Scatterer;
use super::full::s_wave::SWave;
use super::kicks::{Fineness, Kick};
use super::{Amplitudes, Attempts, Draws, Factors, Law, Rates, SPEEDS, TOP_SPEED, Variates};
use super::{approach, azimuth, maxwell_exponent};
use crate::Stop;
use crate::ensemble::Watch;
use crate::simd::random::{Streams, uniform_double};
use crate::simd::{Lane, Mask, Vectors, stage};
use crate::table::adaptive::Estimate;
use crate::table::envelope::check;
use crate::table::interval::Interval;
use crate::table::octaves::Octaves;
use crate::table::smooth::Smooth;
use crate::vector::Vec3;
use encounters::Encounters;
use envelope::Envelope;
use num_complex::Complex64;
use std::f64::consts::FRAC_2_SQRT_PI;
use std::sync::OnceLock;

/// The occupation above which a gas changes a resonance.
const FILLED: f64 = 0.25;

pub struct Quantum {
    wave: SWave,
    speed_panels: Vec<f64>,
    encounters: Encounters,
    /// Γ and the mean of Re f, against the tracer's speed.
    means: Smooth,
    /// It is built when it is first drawn from: quadratures need none.
    envelope: OnceLock<Envelope>,
}

impl Quantum {
    pub fn new(mass_ratio: f64, wave: SWave, gas: IdealGas) -> Self {
        let (encounters, (means, envelope)) =
            (Encounters::new(mass_ratio, gas), Default::default());
        Self { wave, speed_panels: wave.panels(), encounters, means, envelope }
    }

    #[cold]
    fn build(&self) -> Envelope {
        Envelope::new(&self.encounters, self.wave, TOP_SPEED)
    }

    #[inline(always)]
    fn envelope(&self) -> &Envelope {
        self.envelope.get_or_init(|| self.build())
    }

    fn over_gas(&self, speed: f64, term: impl Fn(f64, [f64; 2]) -> [f64; 2]) -> [f64; 2] {
        let panels = (self.speed_panels.iter().copied(), 1e-8);
        self.encounters.integral(speed, panels, |g, both| Estimate::exact(term(g, both))).value
    }

    fn means(&self, speed: f64) -> [f64; 2] {
        let term = |g, [colliding, all]: [f64; 2]| {
            [colliding * self.wave.flux(g), all * self.wave.forward(g)]
        };
        self.means.at(speed, |speed| self.over_gas(speed, term))
    }
}

impl Rates for Quantum {
    fn factors(&self) -> Factors {
        Factors::Complex
    }

    fn total_rate(&self, speed: f64) -> f64 {
        self.means(speed)[0]
    }

    fn mean_forward(&self, speed: f64) -> f64 {
        self.means(speed)[1]
    }

    /// The edge of a Fermi sea has the width 1/2√ln z, at the speed √ln z.
    fn rate_grid(&self) -> Octaves {
        let finer = ((self.encounters.gas.edge() / 4.0) as u32).clamp(1, 8).ilog2();
        Octaves { bits: SPEEDS.bits + finer, ..SPEEDS }.finer(self.wave.rate_grid())
    }

    fn phase_in_medium(&self, speed: f64) -> f64 {
        let [rate, weighted] = self.over_gas(speed, |g, [colliding, _]| {
            let flux = self.wave.flux(g);
            [colliding * flux, colliding * flux * self.wave.square_sine(g)]
        });
        // Inside a Fermi sea a resonance has no collisions, but it still shifts the level.
        let (peak, gas) = (self.wave.strongest_speed(), self.encounters.gas);
        let is_filled = gas.degeneracy * gas.occupied((peak - speed).powi(2)) > FILLED;
        (weighted / rate).max(if is_filled { self.wave.square_sine(peak) } else { 0.0 }).sqrt()
    }

    fn kicks(&self, speed: f64, fine: Fineness, watch: &Watch) -> Result<Vec<Kick>, Stop> {
        let intensity = Intensity { amplitudes: &[self], of: |f, _| f.norm_sqr() };
        self.encounters.kicks(intensity, speed, fine, watch)
    }

    fn amplitude(&self) -> Option<&dyn Amplitude> {
        Some(self)
    }

    /// The two momenta must be equal.
    fn gain(&self, size: f64, first: Vec3, second: Vec3) -> f64 {
        assert_eq!(first, second);
        let parts = [first.0[2], libm::hypot(first.0[0], first.0[1])];
        let intensity = |g: f64| self.wave.intensity(&[g], &[0.0])[0];
        self.encounters.density_of_kicks(size, parts, (&self.speed_panels, intensity))
    }
}

impl Amplitude for Quantum {
    fn at(&self, speeds: &[f64], _sines: &[f64]) -> Vec<Complex64> {
        speeds.iter().map(|&g| self.wave.amplitude(&[g], &[0.0])[0]).collect()
    }

    fn forward(&self, speed: f64) -> f64 {
        self.wave.forward(speed)
    }

    fn speed_panels(&self) -> &[f64] {
        &self.speed_panels
    }

    fn medium(&self) -> Medium<'_> {
        Medium::Quantum(&self.encounters)
    }
}

impl Law for Quantum {
    #[inline(always)]
    fn variates(&self, streams: &mut Streams, variates: &mut Variates) {
        streams.fill::<6>(variates.first_chunk_mut().expect("there are more rows"));
    }

    #[inline(always)]
    fn bounds<const N: usize>(&self, momenta: &Vectors, rates: &mut Lane<f64>) {
        let envelope = self.envelope();
        let rows: [usize; N] = stage!(|i| envelope.row(momenta.get(i).norm()));
        for i in 0..N {
            rates[i] = envelope.rows[rows[i]].rate;
        }
    }

    #[inline(always)]
    fn attempt<const N: usize>(
        &self,
        live: Mask,
        draws: Draws,
        momenta: &Vectors,
        attempts: &mut Attempts,
    ) -> Result<(), Stop> {
        let [block_word, speed_word, cosine_word, choice, after_word, turns] =
            draws.words::<N, 6>();
        let (envelope, &Encounters { gas, mass_share, rebound, .. }) =
            (self.envelope(), &self.encounters);
        let speed: [f64; N] = stage!(|i| momenta.get(i).norm());
        Stop::if_any_above(live, &speed, TOP_SPEED)?;
        let rows: [usize; N] = stage!(|i| envelope.row(speed[i]));
        let (mut places, mut origin) = ([0; N], [0.0; N]);
        for i in 0..N {
            let row = envelope.rows[rows[i]];
            (attempts.rate[i], origin[i]) = (row.rate, row.origin);
            places[i] = envelope.blocks.draw(row.blocks, block_word[i]);
        }
        let [mut slowest, mut fastest, mut least, mut most, mut ceiling] = [[0.0; N]; 5];
        for i in 0..N {
            let block = envelope.blocks.at(places[i]);
            (slowest[i], fastest[i], ceiling[i]) =
                (block.speeds.low, block.speeds.high, block.ceiling);
            (least[i], most[i]) = (block.cosines.low, block.cosines.high);
        }
        let within = |low, high, word| Interval { low, high }.at(uniform_double(word));
        let length: [f64; N] = stage!(|i| within(slowest[i], fastest[i], speed_word[i]));
        let cosine: [f64; N] = stage!(|i| within(least[i], most[i], cosine_word[i]));
        let turn: [(f64, f64); N] = stage!(|i| azimuth(turns[i]));
        for i in 0..N {
            let axis = momenta.get(i).unit(speed[i].recip());
            attempts.gas.set(
                i,
                axis.deflected(cosine[i], turn[i]) * length[i] + momenta.get(i) * origin[i],
            );
        }
        let relative: [f64; N] = stage!(|i| (attempts.gas.get(i) - momenta.get(i)).norm());
        // The direction holds V for now.
        for i in 0..N {
            attempts.direction.set(i, momenta.get(i) * rebound + attempts.gas.get(i) * mass_share);
        }
        let centre: [f64; N] = stage!(|i| attempts.direction.get(i).norm());
        let after = gas.outcomes::<N>(
            &stage!(|i| (centre[i] - rebound * relative[i]).powi(2)),
            &stage!(|i| 4.0 * rebound * centre[i] * relative[i]),
        );
        let energy: [f64; N] = stage!(|i| attempts.gas.get(i).dot(attempts.gas.get(i)));
        let weight: [f64; N] = stage!(|i| length[i] * length[i] * gas.occupied(energy[i]));
        let rate: [f64; N] = stage!(|i| FRAC_2_SQRT_PI
            * weight[i]
            * after.mean_room(i)
            * self.wave.flux(relative[i]));
        check(live, &rate, &ceiling)?;

        let cosine = after.cosines(&stage!(|i| uniform_double(after_word[i])));
        let turn: [(f64, f64); N] = stage!(|i| azimuth(turns[i] >> 16));
        for i in 0..N {
            let axis = attempts.direction.get(i).unit(centre[i].recip());
            let leaving = axis.deflected(cosine[i], turn[i]) * relative[i];
            attempts.direction.set(i, attempts.gas.get(i) - momenta.get(i) - leaving);
        }
        for i in 0..N {
            let (size, direction) = attempts.direction.get(i).polar();
            attempts.direction.set(i, direction);
            attempts.size[i] =
                if uniform_double(choice[i]) * ceiling[i] < rate[i] { size } else { 0.0 };
        }
        Ok(())
    }

    /// With n = z exp(-W²)(1 ± n), the exponent is that of a Maxwell-Boltzmann gas.
    #[inline(always)]
    fn amplitudes<const N: usize>(
        &self,
        _: Mask,
        kicks: &Attempts,
        momenta: &Vectors,
        out: &mut Amplitudes,
    ) -> Result<(), Stop> {
        let (&Encounters { gas, rebound, .. }, size) = (&self.encounters, &kicks.size);
        let [mut sideways, mut before] = [[0.0; N]; 2];
        for i in 0..N {
            let (met, direction) = (kicks.gas.get(i), kicks.direction.get(i));
            let (across, along) =
                (met - direction * met.dot(direction), momenta.get(i).dot(direction));
            (sideways[i], before[i]) = (across.dot(across), size[i] / 2.0 + along);
            out.exponent[i] = maxwell_exponent(size[i], along);
        }
        let first: [f64; N] = stage!(|i| gas.crowding(sideways[i] + before[i] * before[i]));
        let last: [f64; N] =
            stage!(|i| gas.crowding(sideways[i] + (before[i] - rebound * size[i]).powi(2)));
        let relative: [f64; N] =
            stage!(|i| (approach::across(kicks, momenta, i) + size[i] * size[i] / 4.0).sqrt());
        let amplitude = self.wave.amplitude(&relative, &[0.0; N]);
        for i in 0..N {
            let factor = amplitude[i] * (first[i] * last[i]).sqrt().recip();
            (out.real[i], out.imaginary[i]) = (factor.re, factor.im);
        }
        Ok(())
    }
}
