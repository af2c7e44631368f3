//! The gas particles that a tracer meets in a Bose or Fermi gas, by quadrature.
//!
//! Each integral is cut into panels wherever the particle's energy, before or after the collision,
//! passes the edge of the Fermi sea or nears the pole of a Bose gas.

use crate::Stop;
use crate::collision::amplitude::Intensity;
use crate::collision::born::ideal_gas::IdealGas;
use crate::collision::kicks::{Fineness, Kick, REACH, turn_cosines};
use crate::collision::{FLUX, mass_share, rebound};
use crate::ensemble::Watch;
use crate::simd::{FEW, stage, with_width};
use crate::table::adaptive::{Adaptive, Estimate};
use crate::table::gauss::{self, divided, edges};
use crate::table::legendre::ORDER;
use crate::vector::Vec3;
use std::f64::consts::{FRAC_2_SQRT_PI, PI};

pub struct Encounters {
    pub gas: IdealGas,
    /// μ and 1 - μ
    pub mass_share: f64,
    pub rebound: f64,
    energies: Vec<f64>,
}

/// The particles at one relative speed g. They differ in their `rise`, which is 1 plus the cosine
/// between W - U and U. Both W² and V² are linear in it.
#[derive(Clone, Copy)]
struct Shell {
    energy: [f64; 2],
    centre: [f64; 2],
    /// (1 - μ)g, the speed at which the particle leaves the centre of mass.
    leaving: f64,
}

impl Shell {
    #[inline(always)]
    fn energy(self, rise: f64) -> f64 {
        self.energy[0] + self.energy[1] * rise
    }

    /// The lowest energy after the collision, and the span of those.
    #[inline(always)]
    fn outcomes(self, rise: f64) -> (f64, f64) {
        let centre = (self.centre[0] + self.centre[1] * rise).sqrt();
        ((centre - self.leaving).powi(2), 4.0 * centre * self.leaving)
    }
}

impl Encounters {
    pub fn new(mass_ratio: f64, gas: IdealGas) -> Self {
        let (mass_share, rebound) = (mass_share(mass_ratio), rebound(mass_ratio));
        Self { gas, mass_share, rebound, energies: gas.energy_panels() }
    }

    /// The energy beyond which a particle is rarer than 10⁻¹².
    fn top(&self) -> f64 {
        self.gas.edge() + REACH * REACH
    }

    /// The particles at the relative speed g, and the edges of their panels in the rise.
    fn shell(&self, g: f64, speed: f64) -> (Shell, Vec<f64>) {
        let (slope, leaving) = (2.0 * g * speed, self.rebound * g);
        let energy = [(g - speed).powi(2), slope];
        let centre = [(self.mass_share * g - speed).powi(2), self.mass_share * slope];
        // A rise that is not a number is left out.
        let rises = self.energies.iter().flat_map(|&edge| {
            let by_centre =
                |sign: f64| ((edge.sqrt() + sign * leaving).powi(2) - centre[0]) / centre[1];
            [(edge - energy[0]) / slope, by_centre(-1.0), by_centre(1.0)]
        });
        let top = ((self.top() - energy[0]).max(1e-30) / slope).min(2.0);
        (Shell { energy, centre, leaving }, edges(0.0, top, rises))
    }

    /// The edges of the panels in g, with those of an amplitude.
    pub fn panels(&self, speed: f64, own: impl Iterator<Item = f64>) -> Vec<f64> {
        let usual = self.energies.iter().flat_map(|&energy| {
            // A slow tracer meets an edge of the gas at nearly one relative speed.
            let (root, is_slow) = (energy.sqrt(), 2.0 * speed * energy.sqrt() < energy.min(2.0));
            [speed + root, if is_slow { speed } else { (speed - root).abs() }]
        });
        let reach = self.top().sqrt();
        edges((speed - reach).max(0.0), speed + reach, usual.chain(own).chain([speed]))
    }

    /// The density of g, weighted by the room that a collision finds, and then without that.
    pub fn densities(&self, g: f64, speed: f64) -> [f64; 2] {
        let ((shell, rises), mut sums) = (self.shell(g, speed), [0.0; 2]);
        let rule: &[(f64, f64); FEW] = gauss::rule(FEW).0.first_chunk().expect("it has so many");
        with_width!(
            FEW,
            for two in rises.windows(2) {
                let rise: [f64; N] = stage!(|i| two[0] + (two[1] - two[0]) * rule[i].0);
                let ends: [(f64, f64); N] = stage!(|i| shell.outcomes(rise[i]));
                let after = self.gas.outcomes::<N>(&stage!(|i| ends[i].0), &stage!(|i| ends[i].1));
                let met: [f64; N] = stage!(|i| self.gas.occupied(shell.energy(rise[i]))
                    * (two[1] - two[0])
                    * rule[i].1);
                for i in 0..N {
                    sums = [sums[0] + met[i] * after.mean_room(i), sums[1] + met[i]];
                }
            }
        );
        sums.map(|sum| FRAC_2_SQRT_PI * g * g * sum)
    }

    /// The integral over g of a `term` of g and of the two [`Self::densities`].
    pub fn integral(
        &self,
        speed: f64,
        (own, tolerance): (impl Iterator<Item = f64>, f64),
        term: impl Fn(f64, [f64; 2]) -> Estimate,
    ) -> Estimate {
        Adaptive { tolerance, cuts: 256 }
            .pointwise(&self.panels(speed, own), |g| Ok(term(g, self.densities(g, speed))))
            .expect("nothing stops it")
    }

    /// The quadrature of the kicks of an isotropic `intensity`: over g, the rise, the energy after
    /// the collision, and the turn round V.
    pub fn kicks(
        &self,
        intensity: Intensity,
        speed: f64,
        fine: Fineness,
        watch: &Watch,
    ) -> Result<Vec<Kick>, Stop> {
        let rule = gauss::rule(if fine.is_survey { 4 } else { ORDER });
        let own = intensity.amplitudes.iter().flat_map(|each| each.speed_panels()).copied();
        // The speed after it does not depend on the turn, so one serves for the means of U and U².
        let turns = turn_cosines(if fine.is_survey { 2 } else { 2 * fine.deflections - 1 });
        let mut kicks = vec![];
        for (g, by_speed) in rule.on(&divided(&self.panels(speed, own), fine.sizes)) {
            watch.check()?;
            let flux = FRAC_2_SQRT_PI * g.powi(3) * intensity.at(g, &[0.0])[0] * by_speed;
            let (shell, rises) = self.shell(g, speed);
            for (rise, by_rise) in rule.on(&divided(&rises, fine.directions)) {
                let met = flux * by_rise * self.gas.occupied(shell.energy(rise));
                let before = Vec3([(rise * (2.0 - rise)).sqrt(), 0.0, rise - 1.0]) * g;
                let axis = (Vec3([0.0, 0.0, speed]) + before * self.mass_share).polar().1;
                let (lowest, span) = shell.outcomes(rise);
                let shares =
                    edges(0.0, 1.0, self.energies.iter().map(|edge| (edge - lowest) / span));
                for (share, weight) in rule.on(&divided(&shares, fine.directions)) {
                    let rate = met * weight / self.gas.crowding(lowest + span * share);
                    kicks.extend(turns.iter().map(|&turn| {
                        let after =
                            axis.deflected(2.0 * share - 1.0, ((1.0 - turn * turn).sqrt(), turn));
                        let (size, direction) = (before - after * g).polar();
                        Kick::elastic(rate / turns.len() as f64, size, direction.0[2], speed)
                    }));
                }
            }
        }
        Ok(kicks)
    }

    /// The rate for each unit of K and of its cosine, on a momentum with these parts `along` and
    /// `across` the kick. It is an integral over W⊥, in polar coordinates round U⊥.
    pub fn density_of_kicks(
        &self,
        size: f64,
        [along, across]: [f64; 2],
        (own, intensity): (&[f64], impl Fn(f64) -> f64),
    ) -> f64 {
        let closing = size / 2.0;
        let [before, after] =
            [0.0, self.rebound * size].map(|kick| (closing + along - kick).powi(2));
        // The edges of the panels in W⊥², and their end.
        let both = self.energies.iter().flat_map(|edge| [edge - before, edge - after]);
        let top = (self.gas.edge() - before).max(0.0) + REACH * REACH;
        let squares = edges(0.0, top, both.chain([5.0, 14.0]));
        let weight =
            |square: f64| self.gas.occupied(before + square) / self.gas.crowding(after + square);
        let ring = |radius: f64| {
            let (nearest, swing) = ((radius - across).powi(2), 4.0 * radius * across);
            if swing == 0.0 {
                return weight(nearest);
            }
            let angle = |square: &f64| {
                2.0 * libm::asin(((square - nearest) / swing).clamp(0.0, 1.0).sqrt())
            };
            let angles = edges(0.0, angle(&top), squares.iter().map(angle).chain([PI / 2.0]));
            let term = |(angle, by_angle): (f64, f64)| {
                by_angle * weight(nearest + swing * libm::sin(angle / 2.0).powi(2))
            };
            gauss::rule(ORDER).on(&angles).into_iter().map(term).sum::<f64>() / PI
        };
        let radii = squares
            .iter()
            .flat_map(|square| [across + square.sqrt(), (across - square.sqrt()).abs()]);
        let radii = radii.chain(own.iter().map(|g| (g * g - closing * closing).sqrt()));
        let ends = edges((across - top.sqrt()).max(0.0), across + top.sqrt(), radii);
        let term = |radius: f64| {
            Ok(Estimate::single(
                2.0 * radius * ring(radius) * intensity(libm::hypot(radius, closing)),
            ))
        };
        let rule = Adaptive { tolerance: if across == 0.0 { 1e-11 } else { 1e-7 }, cuts: 64 };
        FLUX * size * rule.pointwise(&ends, term).expect("nothing stops it").value[0]
    }
}
