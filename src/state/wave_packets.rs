//! A superposition of Gaussian packets ψₐ ∝ exp(-(X - Xₐ)²/4w² + iUₐ·X/ħ), as an initial state.
//!
//! In momentum, φₐ(U) ∝ exp(-(U - Uₐ)²/4s² - i(U - Uₐ)·Xₐ/ħ), with the spread s = ħ/2w. Momenta
//! enter phases only as differences from a packet's own, so that a tiny ħ costs no digits.

use super::momenta::gaussian;
use crate::simd::math::{cis, exp};
use crate::state::pair::Pair;
use crate::table::weights::Weights;
use crate::vector::Vec3;
use num_complex::Complex64;
use rand::RngExt;
use rand_pcg::Pcg32;
use std::f64::consts::TAU;

#[derive(Clone, Copy)]
pub struct Packet {
    pub centre: Vec3,
    pub momentum: Vec3,
    /// In the normalised state.
    pub amplitude: Complex64,
}

pub struct WavePackets {
    pub packets: Vec<Packet>,
    pub width: f64,
    pub hbar: f64,
    /// The unit vector along which positions are measured.
    pub axis: Vec3,
    pub terms: Vec<DensityTerm>,
    /// What each packet's chance of being drawn is proportional to: its population, with a floor
    /// so that a faint packet that flies far is not missed.
    shares: Vec<f64>,
    lottery: Weights,
}

/// A momentum with the integrals of 1 and of Z over the Wigner function there, each over the
/// density that the momentum was drawn from, up to a constant.
#[derive(Clone, Copy, Default)]
pub struct Sample {
    /// The momentum is that of a packet, plus a `jitter` that may be too small to add to it.
    pub home: Vec3,
    pub jitter: Vec3,
    pub weight: f64,
    pub position_weight: f64,
}

/// The term cₐc_b* φₐ(U + Δ) φ_b*(U - Δ) of the density matrix, where Δ = ħk/2 along the axis.
#[derive(Clone, Copy)]
pub struct DensityTerm {
    midpoint: Vec3,
    /// (Xₐ - X_b)/ħ
    apart: Vec3,
    /// The k of the fringes, round which the term is Gaussian.
    pub fringes: f64,
    /// (Xₐ + X_b)/2 along the axis.
    centre: f64,
    /// The factor at k = `fringes`, doubled for a ≠ b to count the conjugate term.
    pub peak: Complex64,
}

/// What a term adds to the density if nothing hits it: a Gaussian with fringes.
pub struct FreeDensity {
    centre: f64,
    sharpness: f64,
    wavenumber: f64,
    height: Complex64,
}

impl FreeDensity {
    #[inline(always)]
    pub fn at(&self, z: f64) -> f64 {
        let x = z - self.centre;
        (self.height * cis(self.wavenumber * x)).re * exp(-(x * self.sharpness).powi(2) / 2.0)
    }

    /// Whether it is above 10⁻¹³ of its height anywhere in this range.
    #[inline(always)]
    pub fn reaches(&self, low: f64, high: f64) -> bool {
        (low - self.centre).max(self.centre - high) * self.sharpness < 8.0
    }
}

impl WavePackets {
    pub fn new(packets: Vec<Packet>, width: f64, hbar: f64, axis: Vec3) -> Self {
        let populations = packets.iter().map(|packet| packet.amplitude.norm_sqr());
        let mean = populations.clone().sum::<f64>() / packets.len() as f64;
        let shares: Vec<_> =
            populations.map(|population| 0.75 * population + 0.25 * mean).collect();
        let lottery = shares.iter().copied().collect();
        let state = Self { packets, width, hbar, axis, terms: vec![], shares, lottery };
        Self { terms: state.find_terms(), ..state }
    }

    /// The standard deviation of a packet's momentum on each axis.
    pub fn spread(&self) -> f64 {
        self.hbar / (2.0 * self.width)
    }

    /// The packets a ≤ b of each term, and the factor that counts its conjugate too if a ≠ b.
    pub fn pairs(&self) -> impl Iterator<Item = (&Packet, &Packet, f64)> {
        self.packets.iter().enumerate().flat_map(|(i, a)| {
            let later = self.packets[i + 1..].iter().map(move |b| (a, b, 2.0));
            std::iter::once((a, a, 1.0)).chain(later)
        })
    }

    /// Draws from the packets as if they did not interfere; the weights put the interference back.
    pub fn draw(&self, random: &mut Pcg32) -> Sample {
        let spread = self.spread();
        let home = self.packets[self.lottery.quantile(random.random())].momentum;
        let jitter = gaussian(random, Vec3([spread; 3]));
        let (mut wave, mut moved, mut drawn) = (Complex64::ZERO, Complex64::ZERO, 0.0);
        for (packet, share) in self.packets.iter().zip(&self.shares) {
            let offset = home - packet.momentum + jitter;
            let modulus = exp(-offset.dot(offset) / (4.0 * spread * spread));
            let term = packet.amplitude * cis(-offset.dot(packet.centre) / self.hbar) * modulus;
            // Z = iħ ∂/∂U
            let slope = -self.width * offset.dot(self.axis) / spread;
            wave += term;
            moved += term * Complex64::new(packet.centre.dot(self.axis), slope);
            drawn += share * modulus * modulus;
        }
        let (weight, position_weight) = (wave.norm_sqr() / drawn, (wave.conj() * moved).re / drawn);
        Sample { home, jitter, weight, position_weight }
    }

    /// The terms with a ≤ b that add more than 10⁻¹² of a packet to the density.
    fn find_terms(&self) -> Vec<DensityTerm> {
        let term = |(a, b, count): (&Packet, &Packet, f64)| {
            let half = (a.momentum - b.momentum) * 0.5;
            let across = half - self.axis * half.dot(self.axis);
            let overlap = exp(-across.dot(across) / (2.0 * self.spread().powi(2)));
            let phase = cis(across.dot(a.centre + b.centre) / self.hbar);
            DensityTerm {
                midpoint: (a.momentum + b.momentum) * 0.5,
                apart: (a.centre - b.centre) * self.hbar.recip(),
                fringes: 2.0 * half.dot(self.axis) / self.hbar,
                centre: (a.centre + b.centre).dot(self.axis) / 2.0,
                peak: a.amplitude * b.amplitude.conj() * phase * (count * overlap),
            }
        };
        self.pairs().map(term).filter(|term| term.peak.norm() > 1e-12).collect()
    }

    /// The term's factor at k = `fringes` + `detuning`, apart from what depends on U.
    pub fn envelope(&self, term: &DensityTerm, detuning: f64) -> Complex64 {
        term.peak * cis(-detuning * term.centre) * exp(-(detuning * self.width).powi(2) / 2.0)
    }

    /// The most that a free term can hold, which it does once its packets have met along the axis.
    #[inline(always)]
    pub fn free_weight(&self, term: &DensityTerm) -> f64 {
        term.peak.norm_sqr().sqrt() * self.overlap_across(term)
    }

    #[inline(always)]
    fn overlap_across(&self, term: &DensityTerm) -> f64 {
        let across = (term.apart - self.axis * term.apart.dot(self.axis)) * self.spread();
        exp(-across.dot(across) / 2.0)
    }

    /// A term after a free flight: its integrals over U and k, with V = exp(-ikU·axis t).
    #[inline(always)]
    pub fn density_of(&self, term: &DensityTerm, time: f64) -> FreeDensity {
        let grown = self.spread() * time;
        let sharpness = (self.width * self.width + grown * grown).sqrt().recip();
        // The distance between the two packets, over twice their initial width.
        let gap = self.spread() * (term.apart.dot(self.axis) + term.fringes * time);
        let overlap =
            self.overlap_across(term) * exp(-(gap * self.width * sharpness).powi(2) / 2.0);
        FreeDensity {
            centre: term.centre + term.midpoint.dot(self.axis) * time,
            sharpness,
            wavenumber: term.fringes - gap * grown * sharpness * sharpness,
            height: term.peak
                * cis(term.fringes * term.centre)
                * (overlap * sharpness / TAU.sqrt()),
        }
    }

    /// Draws the midpoint U of one element of a term, with the phase that depends on it.
    #[inline]
    pub fn draw_pair(
        &self,
        term: &DensityTerm,
        wavenumber: f64,
        row: usize,
        random: &mut Pcg32,
    ) -> Pair {
        let jitter = gaussian(random, Vec3([self.spread(); 3]));
        Pair {
            midpoint: term.midpoint + jitter,
            half: self.axis * (self.hbar * wavenumber / 2.0),
            wavevector: self.axis * wavenumber,
            weight: 1.0,
            phase: -jitter.dot(term.apart),
            row,
            levels: [0; 2],
        }
    }
}
