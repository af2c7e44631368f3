//! What a pulse does to the elements of a trajectory: it splits them, and equal ones merge.

use super::element::{Arm, Element};
use crate::engine::pulse::{Pulse, Resolution};
use crate::simd::math::cis;
use num_complex::Complex64;

/// Up to this many elements of a trajectory are summed. More are sampled.
pub const MOST_ELEMENTS: usize = 64;
/// Up to this many elements are quicker to compare with each other than to sort.
const FEW: usize = 4;

/// One way for an arm to leave a pulse, with its amplitude and the wavenumber that it takes up.
#[derive(Clone, Copy)]
struct Outcome {
    arm: Arm,
    amplitude: Complex64,
    wavenumber: f64,
}

impl Pulse {
    /// The arm stays or changes its level. `light` is exp(i(kZ + φ)).
    #[inline(always)]
    fn outcomes(&self, arm: Arm, light: Complex64) -> [Option<Outcome>; 2] {
        let [first, second] = self.levels;
        let stays = |amplitude: f64| Outcome { arm, amplitude: amplitude.into(), wavenumber: 0.0 };
        if arm.level != first && arm.level != second {
            return [Some(stays(1.0)), None];
        }
        let (level, sign) = if arm.level == first { (second, 1.0) } else { (first, -1.0) };
        let changes = Outcome {
            arm: Arm { level, z: arm.z, u: arm.u + sign * self.recoil },
            amplitude: Complex64::new(sign * light.im, -light.re) * self.sine,
            wavenumber: sign * self.wavenumber,
        };
        [(self.cosine != 0.0).then_some(stays(self.cosine)), (self.sine != 0.0).then_some(changes)]
    }

    #[inline(always)]
    fn can_close(&self, wavenumber: f64, resolution: &Resolution) -> bool {
        let Some(closable) = &self.closable else { return true };
        let (size, slack) = (wavenumber.abs(), resolution.closed + resolution.wavenumber);
        let nearest = closable.get(closable.partition_point(|&each| each < size - slack));
        nearest.is_some_and(|&each| each <= size + slack)
    }

    /// Appends what becomes of the elements of one path, whose point has this `z`.
    #[inline(always)]
    pub fn split(
        &self,
        elements: &[Element],
        z: f64,
        resolution: &Resolution,
        out: &mut Vec<Element>,
    ) {
        let (first, at_path) = (out.len(), self.light_at(z));
        for mut element in elements.iter().copied() {
            if self.ignores_position {
                element.forget_position();
            }
            let shift = element.midpoint().0;
            let light = if shift == 0.0 { at_path } else { at_path * cis(self.wavenumber * shift) };
            let bras = self.outcomes(element.arms[1], light);
            for ket in self.outcomes(element.arms[0], light).into_iter().flatten() {
                for bra in bras.into_iter().flatten() {
                    let taken = if resolution.wavenumber > 0.0 {
                        ket.wavenumber - bra.wavenumber
                    } else {
                        0.0
                    };
                    let mut new = Element {
                        arms: [ket.arm, bra.arm],
                        wavenumber: element.wavenumber + taken,
                        ..element
                    };
                    if !self.can_close(new.wavenumber, resolution) {
                        continue;
                    }
                    new.scale(ket.amplitude * bra.amplitude.conj());
                    new.put_in_order(resolution);
                    let earlier = if elements.len() <= FEW { &mut out[first..] } else { &mut [] };
                    match earlier.iter_mut().find(|each| each.is_same(&new, resolution)) {
                        Some(same) => absorb(same, &new),
                        None => out.push(new),
                    }
                }
            }
        }
        if elements.len() > FEW {
            merge(out, first, resolution);
        }
    }

    /// exp(i(kZ + φ))
    #[inline(always)]
    pub fn light_at(&self, z: f64) -> Complex64 {
        if self.wavenumber == 0.0 { self.rotor } else { self.rotor * cis(self.wavenumber * z) }
    }
}

#[inline(always)]
fn absorb(element: &mut Element, other: &Element) {
    element.weights.iter_mut().zip(other.weights).for_each(|(sum, weight)| *sum += weight);
}

/// Merges the equal ones among the elements from `first` on.
fn merge(elements: &mut Vec<Element>, first: usize, resolution: &Resolution) {
    // Equal elements are neighbours along any direction, and one with irrational slopes parts the others.
    let per = |unit: f64| if unit > 0.0 { unit.recip() } else { 0.0 };
    let (per_z, per_u, per_q) =
        (per(resolution.position), per(resolution.momentum), per(resolution.wavenumber));
    let of_arm = |arm: &Arm| {
        1e9 * f64::from(arm.level) + 0.754_877 * per_z * arm.z + 0.569_840 * per_u * arm.u
    };
    let place = |each: &Element| {
        of_arm(&each.arms[0])
            + 0.381_966 * of_arm(&each.arms[1])
            + 0.682_328 * per_q * each.wavenumber
    };
    let unsorted = elements.split_off(first);
    let mut order: Vec<_> = unsorted.iter().map(place).zip(0..unsorted.len()).collect();
    order.sort_by(|a, b| a.0.total_cmp(&b.0));
    for new in order.into_iter().map(|(_, index)| &unsorted[index]) {
        match elements[first..].last_mut().filter(|last| last.is_same(new, resolution)) {
            Some(same) => absorb(same, new),
            None => elements.push(*new),
        }
    }
}

/// Empties all but [`MOST_ELEMENTS`] of them, without bias. The heavy ones stay as they are, and the
/// light ones are drawn evenly by their weights from a random `turn` (Fearnhead and Clifford 2003).
pub fn sample(elements: &mut [Element], turn: f64) {
    let size = |each: &Element| each.weights[0].norm_sqr().sqrt();
    let sizes: Vec<_> = elements.iter().map(size).collect();
    let (mut least, mut heavy) = (sizes.iter().sum::<f64>() / MOST_ELEMENTS as f64, 0);
    while let more = sizes.iter().filter(|&&size| size > least).count()
        && (heavy + 1..MOST_ELEMENTS).contains(&more)
    {
        let light: f64 = sizes.iter().filter(|&&size| size <= least).sum();
        (least, heavy) = (light / (MOST_ELEMENTS - more) as f64, more);
    }
    let mut running = turn;
    for (element, size) in elements.iter_mut().zip(sizes).filter(|(_, size)| *size < least) {
        // Pathways that have cancelled may still add to the variance of Z.
        let chance =
            (size / least).max(if element.weights[2] == Complex64::ZERO { 0.0 } else { 0.05 });
        running += chance;
        element.scale(if running >= 1.0 { chance.recip() } else { 0.0 }.into());
        running = running.fract();
    }
}

#[test]
fn sampling_keeps_each_weight_on_average_and_the_heavy_ones_exactly() {
    let with_weight = |i: i32| {
        let mut element = Element::in_level(0);
        element.scale(cis(f64::from(i)) * 0.97f64.powi(i));
        element
    };
    let (all, mut sums) =
        ((0..200).map(with_weight).collect::<Vec<_>>(), vec![Complex64::ZERO; 200]);
    for turn in 0..10_000 {
        let mut drawn = all.clone();
        sample(&mut drawn, (f64::from(turn) + 0.5) / 1e4);
        assert_eq!(drawn.iter().filter(|each| !each.is_empty()).count(), MOST_ELEMENTS);
        assert_eq!(drawn[0].weights, all[0].weights);
        sums.iter_mut().zip(drawn).for_each(|(sum, each)| *sum += each.weights[0] / 1e4);
    }
    assert!(sums.iter().zip(all).all(|(sum, each)| (sum - each.weights[0]).norm_sqr() < 1e-8));
}
