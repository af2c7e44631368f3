//! Upper bounds of a two-dimensional table over blocks of its entries.

use std::ops::RangeInclusive;

/// The table halved by maxima, any number of times along each axis.
pub struct Maxima {
    /// By the halvings of rows, then of columns.
    layers: Vec<Vec<Layer>>,
    /// The largest entry. Layers are relative to it, to fit single precision.
    scale: f64,
}

#[derive(Clone)]
struct Layer {
    values: Vec<f32>,
    columns: usize,
}

fn largest(values: impl Iterator<Item = f32>) -> f32 {
    values.fold(0.0, f32::max)
}

impl Layer {
    fn halve_columns(&self) -> Option<Self> {
        let pairs = self.values.chunks(self.columns).flat_map(|row| row.chunks(2));
        let values = pairs.map(|pair| largest(pair.iter().copied()));
        (self.columns > 1)
            .then(|| Self { values: values.collect(), columns: self.columns.div_ceil(2) })
    }

    fn halve_rows(&self) -> Option<Self> {
        let columns = self.columns;
        let values = self.values.chunks(2 * columns).flat_map(|pair| {
            (0..columns).map(move |j| pair[j].max(pair[pair.len() - columns + j]))
        });
        (self.values.len() > columns).then(|| Self { values: values.collect(), columns })
    }
}

impl Maxima {
    /// For values that are not negative.
    pub fn new(values: &[f64], columns: usize) -> Self {
        let scale = values.iter().copied().fold(0.0, f64::max);
        let round_up =
            |&value: &f64| if value > 0.0 { ((value / scale) as f32).next_up() } else { 0.0 };
        let whole = Layer { values: values.iter().map(round_up).collect(), columns };
        let by_rows = std::iter::successors(Some(whole), Layer::halve_rows);
        let by_columns = |layer| std::iter::successors(Some(layer), Layer::halve_columns).collect();
        Self { layers: by_rows.map(by_columns).collect(), scale }
    }

    /// No less than any entry in the block; it may reach a quarter of the block beyond it.
    pub fn over(&self, rows: RangeInclusive<usize>, columns: RangeInclusive<usize>) -> f64 {
        let coarsen = |range: RangeInclusive<usize>| {
            let halvings = ((range.end() - range.start()) / 4).max(1).ilog2() as usize;
            (halvings, range.start() >> halvings..=range.end() >> halvings)
        };
        let ((a, rows), (b, columns)) = (coarsen(rows), coarsen(columns));
        let layer = &self.layers[a][b];
        let row = |i: usize| &layer.values[i * layer.columns..][columns.clone()];
        f64::from(largest(rows.flat_map(row).copied())) * self.scale
    }
}

#[cfg(test)]
proptest::proptest! {
    #[test]
    fn a_lone_peak_is_found_from_every_block_that_holds_it(
        peak in (0..37usize, 0..101usize), reach: [u8; 4],
    ) {
        let mut values = vec![0.0; 37 * 101];
        values[peak.0 * 101 + peak.1] = 0.1;
        let [up, down, left, right] = reach.map(usize::from);
        let rows = peak.0.saturating_sub(up)..=(peak.0 + down).min(36);
        let columns = peak.1.saturating_sub(left)..=(peak.1 + right).min(100);
        assert!((0.1..0.100001).contains(&Maxima::new(&values, 101).over(rows, columns)));
    }
}
