//! How W changes in flight: ln W grows at the rate of the law of kicks less (Γ₁ + Γ₂)/2, less
//! i(δ₁ - δ₂), each times the local density.
//!
//! Along an orbit that has no closed form. It is integrated on Gauss panels, or else sampled by
//! probes at the times of a Poisson stream of the rate λ: a product of factors 1 + z/λ has the mean
//! exp ∫z dt.

use super::{Exponents, Integration, Kind, PathWeights};
use crate::collision::Tracers;
use crate::motion::linear::{Event, Waypoints};
use crate::motion::step::LoopStep;
use crate::simd::math::{at_least, at_most};
use crate::simd::stage;
use num_complex::Complex64;

/// Gauss's four nodes on (0, 1), with their weights.
const NODES: [(f64, f64); 4] = [
    (0.069_431_844_202_973_71, 0.173_927_422_568_726_92),
    (0.330_009_478_207_571_87, 0.326_072_577_431_273_07),
    (0.669_990_521_792_428_1, 0.326_072_577_431_273_07),
    (0.930_568_155_797_026_3, 0.173_927_422_568_726_92),
];
/// The running mean of the probes remembers about so many.
const MEMORY: f64 = 32.0;

impl PathWeights<'_> {
    /// The slopes of ln|W| and of minus its phase, in the species that `only` selects.
    #[inline(always)]
    fn slopes_among<const N: usize>(
        &self,
        only: u32,
        Tracers { momenta, levels }: Tracers,
    ) -> [[f64; N]; 2] {
        if self.kind != Kind::Led {
            let (gas, with_midpoint) = ((self.model, only), self.kind == Kind::WithMidpoint);
            let [growth, shift] =
                self.blender.slopes::<N>(gas, Tracers { momenta, levels }, with_midpoint);
            return [stage!(|i| growth[i] + self.gains[i]), shift];
        }
        let (model, (others, other_levels)) = (self.model, &self.second);
        if self.transit.is_local {
            let apart =
                model.differences_among::<N>(only, Tracers { momenta, levels }, other_levels);
            return [stage!(|i| (apart[i][0] + apart[i][1]) / 2.0), stage!(|i| apart[i][2])];
        }
        let first = model.level_rates_among::<N>(
            only,
            #[inline(always)]
            |i| momenta.get(i),
            |i| levels[i],
        );
        let second = model.level_rates_among::<N>(
            only,
            #[inline(always)]
            |i| others.get(i),
            |i| other_levels[i],
        );
        [
            stage!(|i| (first.total(i) - second.total(i)) / 2.0),
            stage!(|i| first.shift[i] - second.shift[i]),
        ]
    }

    /// Adds `weight` times the slopes of the exponents, after this share of the flights.
    #[inline(always)]
    fn add_slopes<const N: usize>(
        &mut self,
        step: &LoopStep,
        (share, weight): (f64, f64),
        sums: &mut Exponents<[f64; N]>,
    ) {
        if !self.is_free {
            self.linear.trace(N, (step, self.arms.as_ref()), share, &mut self.waypoints);
        }
        if self.kind == Kind::Led && !self.transit.is_local {
            self.find_second::<N>(step, !self.is_free);
        }
        let Waypoints { positions, momenta, half_gaps, .. } = &self.waypoints;
        let tracers = Tracers {
            momenta: if self.is_free { &step.momenta } else { momenta },
            levels: &step.levels,
        };
        for gas in if self.kind == Kind::Common { &[] } else { &self.linear.sources[..] } {
            let Event::Collision(only) = gas.event else { continue };
            let mut slopes = self.slopes_among::<N>(only, tracers);
            let mut local = [1.0; N];
            match &gas.cloud {
                Some(cloud) if self.arms.is_some() => {
                    let densities = cloud.arm_densities(positions, half_gaps);
                    slopes = self.slopes_of_arms((only, tracers), &slopes[0], densities);
                }
                Some(cloud) => local = cloud.densities(positions),
                None => {}
            }
            for i in 0..N {
                let density = weight * gas.density * local[i];
                sums[0][i] += density * slopes[0][i];
                sums[1][i] -= density * slopes[1][i];
            }
        }
        if let Some(loss) = &self.transit.loss {
            let local: [[f64; N]; 2] = match (&loss.cloud, &self.arms) {
                (Some(cloud), Some(_)) => cloud.arm_densities(positions, half_gaps),
                (Some(cloud), None) => [cloud.densities(positions); 2],
                (None, _) => [[1.0; N]; 2],
            };
            for (branch, sums) in sums[2..].iter_mut().enumerate() {
                for i in 0..N {
                    sums[i] += weight
                        * local[branch][i]
                        * loss.rates[self.level(step, i, branch) as usize];
                }
            }
        }
    }

    /// The slopes for two arms at the densities n₁ and n₂, from that of ln|W| at the density 1.
    /// Each arm has its own loss and shift, and they share their kicks at √(n₁n₂).
    #[inline(always)]
    fn slopes_of_arms<const N: usize>(
        &self,
        (only, Tracers { momenta, levels }): (u32, Tracers),
        growth: &[f64; N],
        [one, other]: [[f64; N]; 2],
    ) -> [[f64; N]; 2] {
        let apart = &self.blender.apart.levels;
        let first = self.model.level_rates_among::<N>(
            only,
            #[inline(always)]
            |i| momenta.get(i),
            |i| levels[i],
        );
        let second = self.model.level_rates_among::<N>(
            only,
            #[inline(always)]
            |i| momenta.get(i),
            |i| levels[i].wrapping_add(apart[i]),
        );
        let growth = stage!(|i| {
            let shared = (one[i] * other[i]).sqrt();
            shared * growth[i]
                + ((shared - one[i]) * first.total(i) + (shared - other[i]) * second.total(i)) / 2.0
        });
        [growth, stage!(|i| one[i] * first.shift[i] - other[i] * second.shift[i])]
    }

    /// The exponents that can change.
    #[inline(always)]
    pub(super) fn in_use(&self) -> usize {
        if self.transit.loss.is_some() { 4 } else { 2 }
    }

    /// Finds the mean slopes of the flights. With probes those stay the running means.
    #[inline(always)]
    pub fn find_slopes<const N: usize>(&mut self, step: &LoopStep) {
        let nodes: &[_] =
            if self.integration == Integration::Panels { &NODES } else { &[(1.0, 1.0)] };
        let (mut sums, used) = ([[0.0; N]; 4], self.in_use());
        for i in 0..if self.kind == Kind::Led && self.model.has_levels() { N } else { 0 } {
            self.second.1[i] = self.level(step, i, 1);
        }
        for &node in nodes {
            self.add_slopes::<N>(step, node, &mut sums);
        }
        // A uniform loss is known through the whole flight, and leaves nothing for probes to find.
        let is_uniform = self.transit.loss.as_ref().is_some_and(|loss| loss.cloud.is_none());
        for (k, sums) in sums[..used].iter().enumerate() {
            if self.integration == Integration::Probes {
                self.probed[k][..N].copy_from_slice(sums);
            }
            if self.integration != Integration::Probes || (k >= 2 && is_uniform) {
                self.slopes[k][..N].copy_from_slice(sums);
            }
        }
    }

    /// Follows the flights to their ends.
    #[inline(always)]
    pub fn fly<const N: usize>(&mut self, step: &LoopStep) {
        let used = self.in_use();
        for (exponents, slopes) in self.exponents[..used].iter_mut().zip(&self.slopes) {
            (0..N).for_each(|i| exponents[i] += slopes[i] * step.duration[i]);
        }
    }

    /// The lanes that end at a probe take what their running means have missed of the slopes there.
    /// The first probe comes at once, and only starts those means.
    #[inline(always)]
    pub fn probe<const N: usize>(&mut self, is_probed: &[bool; N]) {
        let per_rate = self.transit.probe_rate.recip();
        for i in 0..N {
            let missed: Exponents<f64> = std::array::from_fn(|k| {
                if is_probed[i] { self.probed[k][i] - self.slopes[k][i] } else { 0.0 }
            });
            let lever = if self.probes[i] > 0.0 { per_rate } else { 0.0 };
            let [real, imaginary, first, second] = &mut self.corrections;
            let excess = Complex64::new(missed[0] - (missed[2] + missed[3]) / 2.0, missed[1]);
            Complex64 { re: real[i], im: imaginary[i] } =
                Complex64::new(real[i], imaginary[i]) * (excess * lever + 1.0);
            first[i] *= 1.0 - lever * missed[2];
            second[i] *= 1.0 + lever * (2.0 * missed[0] - missed[3]);
            self.probes[i] += if is_probed[i] { 1.0 } else { 0.0 };
            let share = at_most(at_least(self.probes[i], 1.0), MEMORY).recip();
            (0..4).for_each(|k| self.slopes[k][i] += share * missed[k]);
        }
    }
}
