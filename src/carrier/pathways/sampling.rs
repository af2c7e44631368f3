//! A random choice among too many elements, without bias.
//!
//! The heavy ones stay as they are. The light ones are drawn evenly by their weights, and those
//! that are drawn weigh more (Fearnhead and Clifford 2003).

use super::paths::{LOST, Paths};
use num_complex::Complex64;

/// Up to this many elements of a trajectory are summed.
pub const MOST_ELEMENTS: usize = 64;

/// The factor on each of these sizes, which is 0 for those that are dropped. `turn` is uniform.
fn factors(sizes: &[f64], turn: f64) -> impl Iterator<Item = f64> {
    let (mut least, mut heavy) = (sizes.iter().sum::<f64>() / MOST_ELEMENTS as f64, 0);
    while let more = sizes.iter().filter(|&&size| size > least).count()
        && (heavy + 1..MOST_ELEMENTS).contains(&more)
    {
        let light: f64 = sizes.iter().filter(|&&size| size <= least).sum();
        (least, heavy) = (light / (MOST_ELEMENTS - more) as f64, more);
    }
    sizes.iter().scan(turn, move |running, &size| {
        if size >= least {
            return Some(f64::from(size > 0.0));
        }
        *running += size / least;
        let is_drawn = *running >= 1.0;
        *running -= f64::from(is_drawn);
        Some(if is_drawn { least / size } else { 0.0 })
    })
}

/// Among the elements of the last paths of a block, from the `first` on.
#[cold]
#[inline(never)]
pub fn sample(block: &mut Paths, first: usize, turn: f64) {
    let (start, orders) = (block.paths[first].first as usize, block.orders);
    let moduli = |order: usize| {
        let own = block.weights[start..]
            .chunks(orders)
            .map(move |weights| weights.get(order).map_or(0.0, Complex64::norm_sqr).sqrt());
        (own.clone().sum::<f64>().max(f64::MIN_POSITIVE), own)
    };
    // Pathways that have cancelled may still add to the variance of Z.
    let ((whole, weights), (all_spreads, spreads)) = (moduli(0), moduli(2));
    let sizes: Vec<_> = weights
        .zip(spreads)
        .map(|(weight, spread)| weight / whole + 0.1 * spread / all_spreads)
        .collect();
    let (mut factors, mut kept, mut elements) = (factors(&sizes, turn), vec![], vec![]);
    for index in first..block.paths.len() {
        let places = block.places(&block.paths[index]);
        kept.clear();
        for ((place, weights), factor) in
            block.weights[places].chunks_mut(orders).enumerate().zip(&mut factors)
        {
            weights.iter_mut().for_each(|weight| *weight *= factor);
            kept.extend((factor > 0.0).then_some(place));
        }
        block.keep(index, &kept);
        elements.extend(kept.iter().map(|&place| block.shape(block.paths[index].shape)[place]));
        block.paths[index].shape =
            if kept.is_empty() { LOST } else { block.add_shape(elements.drain(..)) };
    }
}

#[test]
fn sampling_keeps_each_weight_on_average_and_the_heavy_ones_exactly() {
    let (sizes, mut means): (Vec<_>, _) = ((0..200).map(|i| 0.97f64.powi(i)).collect(), [0.0; 200]);
    for turn in 0..10_000 {
        let drawn: Vec<_> = factors(&sizes, (f64::from(turn) + 0.5) / 1e4).collect();
        assert_eq!(drawn.iter().filter(|&&factor| factor > 0.0).count(), MOST_ELEMENTS);
        assert_eq!(drawn[0], 1.0);
        means.iter_mut().zip(drawn).for_each(|(mean, factor)| *mean += factor / 1e4);
    }
    assert!(means.iter().zip(sizes).all(|(mean, size)| (mean - 1.0).abs() * size < 1e-4));
}
