//! What a pulse does to the elements of a path: it splits them, and equal ones merge.

use super::element::{Arm, Element};
use super::paths::{LOST, Path, Paths};
use super::sampling::{MOST_ELEMENTS, sample};
use crate::Stop;
use crate::engine::experiment::key_in_stage;
use crate::engine::pulse::{Pulse, Resolution};
use crate::ensemble::Watch;
use crate::simd::math::cis;
use crate::simd::random::uniform_double;
use num_complex::Complex64;
use std::ops::Range;

/// One way for an arm to leave a pulse. It takes up `photons` of -1, 0 or 1.
#[derive(Clone, Copy)]
struct Outcome {
    arm: Arm,
    amplitude: Complex64,
    photons: i32,
}

/// What one element's weight adds to another's.
#[derive(Clone, Copy)]
struct Contribution {
    from: usize,
    to: usize,
    /// The factor, and 2 plus the power of exp(ikZ) at the path's point that goes with it.
    factor: Complex64,
    power: usize,
    /// The factor on the imaginary part of the product.
    imaginary: f64,
    /// The Z that the element leaves behind, if the pulse ignores it.
    shift: f64,
}

impl Pulse {
    /// The arm stays or changes its level. `light` is exp(i(kZ + φ)).
    fn outcomes(&self, arm: Arm, light: Complex64) -> impl Iterator<Item = Outcome> + Clone {
        let [first, second] = self.levels;
        let (cosine, sine) =
            if self.levels.contains(&arm.level) { (self.cosine, self.sine) } else { (1.0, 0.0) };
        let (level, photons) = if arm.level == first { (second, 1) } else { (first, -1) };
        let changes = Outcome {
            arm: Arm { level, z: arm.z, u: arm.u + f64::from(photons) * self.recoil },
            amplitude: -Complex64::I * sine * if photons > 0 { light } else { light.conj() },
            photons,
        };
        let stays = Outcome { arm, amplitude: cosine.into(), photons: 0 };
        [stays, changes].into_iter().filter(|each| each.amplitude != Complex64::ZERO)
    }

    fn can_close(&self, wavenumber: f64, resolution: &Resolution) -> bool {
        let Some(closable) = &self.closable else { return true };
        let (size, slack) = (wavenumber.abs(), resolution.closed + resolution.wavenumber);
        let nearest = closable.get(closable.partition_point(|&each| each < size - slack));
        nearest.is_some_and(|&each| each <= size + slack)
    }

    /// exp(ikZ)
    #[inline(always)]
    pub fn wave_at(&self, z: f64) -> Complex64 {
        if self.wavenumber * z == 0.0 { Complex64::ONE } else { cis(self.wavenumber * z) }
    }

    /// All that one element becomes. The terms do not yet know their target.
    fn branch(
        &self,
        from: usize,
        mut element: Element,
        resolution: &Resolution,
        out: &mut Vec<(Element, Contribution)>,
    ) {
        let (mut shift, mut moved) = (0.0, Complex64::ONE);
        if self.ignores_position {
            // If it closes, later light would have given its true midpoint this further factor.
            shift = element.midpoint().0;
            moved = cis(-element.wavenumber * shift);
            element.arms.iter_mut().for_each(|arm| arm.z = 0.0);
        }
        let light = self.rotor * self.wave_at(element.midpoint().0);
        let counted = if resolution.wavenumber > 0.0 { self.wavenumber } else { 0.0 };
        let bras = self.outcomes(element.arms[1], light);
        for ket in self.outcomes(element.arms[0], light) {
            for bra in bras.clone() {
                let photons = ket.photons - bra.photons;
                let wavenumber = element.wavenumber + f64::from(photons) * counted;
                if self.can_close(wavenumber, resolution) {
                    let mut new = Element { arms: [ket.arm, bra.arm], wavenumber };
                    let (imaginary, factor) = (
                        new.put_in_order(resolution),
                        moved * ket.amplitude * bra.amplitude.conj(),
                    );
                    out.push((
                        new,
                        Contribution {
                            from,
                            to: 0,
                            factor,
                            power: (2 + photons) as usize,
                            imaginary,
                            shift,
                        },
                    ));
                }
            }
        }
    }
}

/// A pulse, with what it does to each shape that it has met.
pub struct Splitter<'a> {
    pulse: &'a Pulse,
    resolution: &'a Resolution,
    /// The new shape, and the places of its terms.
    plans: Vec<Option<(u32, Range<usize>)>>,
    terms: Vec<Contribution>,
    branched: Vec<(Element, Contribution)>,
}

impl<'a> Splitter<'a> {
    pub fn new(pulse: &'a Pulse, resolution: &'a Resolution, shapes: usize) -> Self {
        Self { pulse, resolution, plans: vec![None; shapes], terms: vec![], branched: vec![] }
    }

    #[cold]
    #[inline(never)]
    fn plan(&mut self, elements: &[Element], out: &mut Paths) -> (u32, Range<usize>) {
        let Self { pulse, resolution, terms, branched, .. } = self;
        branched.clear();
        elements
            .iter()
            .enumerate()
            .for_each(|(from, &each)| pulse.branch(from, each, resolution, branched));
        // Equal elements are neighbours along any direction, and one with odd slopes parts the
        // others.
        let [per_z, per_u, per_q] =
            [resolution.position, resolution.momentum, resolution.wavenumber]
                .map(|unit| if unit > 0.0 { unit.recip() } else { 0.0 });
        let of_arm = |arm: Arm| {
            1e9 * f64::from(arm.level) + 0.754_877 * per_z * arm.z + 0.569_840 * per_u * arm.u
        };
        let place = |(each, _): &(Element, Contribution)| {
            of_arm(each.arms[0])
                + 0.381_966 * of_arm(each.arms[1])
                + 0.682_328 * per_q * each.wavenumber
        };
        let mut order: Vec<_> = branched.iter().map(place).zip(0..branched.len()).collect();
        order.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (mut merged, first) = (Vec::<Element>::with_capacity(order.len()), terms.len());
        for (element, term) in order.into_iter().map(|(_, index)| branched[index]) {
            if !merged.last().is_some_and(|last| last.is_same(&element, resolution)) {
                merged.push(element);
            }
            terms.push(Contribution { to: merged.len() - 1, ..term });
        }
        (out.add_shape(merged), first..terms.len())
    }

    /// Appends what becomes of one path, at whose point exp(ikZ) is `wave`.
    #[inline(always)]
    fn split(&mut self, block: &Paths, (path, wave): (&Path, Complex64), out: &mut Paths) {
        let (shape, terms) = match &self.plans[path.shape as usize] {
            Some(plan) => plan.clone(),
            None => {
                let plan = self.plan(block.shape(path.shape), out);
                self.plans[path.shape as usize].insert(plan).clone()
            }
        };
        let (new, orders) =
            (Path { shape, first: out.weights.len() as u32, ..*path }, block.orders);
        out.weights.resize(out.places(&new).end, Complex64::ZERO);
        let (old, sums) =
            (&block.weights[path.first as usize..], &mut out.weights[new.first as usize..]);
        let powers = [(wave * wave).conj(), wave.conj(), Complex64::ONE, wave, wave * wave];
        for term in &self.terms[terms] {
            let (factor, from, to) =
                (term.factor * powers[term.power], term.from * orders, term.to * orders);
            let mut add = |order: usize, weight: Complex64| {
                let product = weight * factor;
                sums[to + order] += Complex64::new(product.re, product.im * term.imaginary);
            };
            add(0, old[from]);
            if orders > 1 {
                add(1, old[from + 1] + old[from] * term.shift);
                add(2, old[from + 2] + (old[from + 1] * 2.0 + old[from] * term.shift) * term.shift);
            }
        }
        out.paths.push(new);
    }

    /// Takes a block through the pulse of this `stage`. Too many elements are sampled if it
    /// `may_sample`.
    #[inline(always)]
    pub fn run(
        mut self,
        block: &Paths,
        (stage, may_sample): (usize, bool),
        watch: &Watch,
        out: &mut Paths,
    ) -> Result<(), Stop> {
        // The waves are found apart from the rest, so that many are found at once.
        let (wavenumber, mut waves) =
            (self.pulse.wavenumber, vec![Complex64::ONE; block.paths.len()]);
        for (wave, path) in waves.iter_mut().zip(&block.paths).filter(|_| wavenumber != 0.0) {
            *wave = cis(wavenumber * path.position.0[2]);
        }
        let mut waves = waves.into_iter();
        for paths in block.paths.chunk_by(|a, b| a.trajectory == b.trajectory) {
            let (first_path, first_weight) = (out.paths.len(), out.weights.len());
            for path in paths.iter().zip(&mut waves).filter(|(path, _)| path.shape != LOST) {
                self.split(block, path, out);
            }
            if out.weights.len() - first_weight > MOST_ELEMENTS * out.orders {
                watch.check()?;
                if may_sample {
                    let turn = uniform_double(key_in_stage(paths[0].key, stage).child(1).0 as u32);
                    sample(out, first_path, turn);
                }
            }
        }
        Ok(())
    }
}
