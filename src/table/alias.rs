//! Many weighted lists in one array, each drawn from without a search (Walker 1977, Vose 1991).

/// Where one list lies.
#[derive(Clone, Copy, Default)]
pub struct List {
    first: u32,
    count: u32,
}

#[derive(Clone, Copy)]
struct Slot {
    /// A draw that lands here stays with this chance, over 2³², or else goes to `alias`.
    stay: u32,
    alias: u32,
}

/// Draws land on all slots alike, but end on few of the values. Apart, both stay in the cache.
#[derive(Default)]
pub struct Aliases<T> {
    slots: Vec<Slot>,
    values: Vec<T>,
}

impl<T: Copy + Default> Aliases<T> {
    /// Adds a list of values with their weights, and gives its total weight too. A list with no
    /// weight always gives the default value.
    pub fn push(&mut self, items: impl Iterator<Item = (T, f64)>) -> (List, f64) {
        let (mut values, weights): (Vec<T>, Vec<f64>) = items.filter(|item| item.1 > 0.0).unzip();
        let (first, total) = (self.slots.len(), weights.iter().sum::<f64>() + 0.0);
        values.resize(values.len().max(1), T::default());
        let own = |i| Slot { stay: u32::MAX, alias: (first + i) as u32 };
        self.slots.extend((0..values.len()).map(own));
        self.values.extend(&values);
        let mut fill: Vec<_> = weights.iter().map(|w| w / total * weights.len() as f64).collect();
        let (mut short, mut full): (Vec<_>, Vec<_>) = (0..fill.len()).partition(|&i| fill[i] < 1.0);
        while let (Some(taker), Some(&giver)) = (short.pop(), full.last()) {
            let slot = &mut self.slots[first + taker];
            (slot.stay, slot.alias) =
                ((fill[taker] * 2f64.powi(32)) as u32, (first + giver) as u32);
            fill[giver] -= 1.0 - fill[taker];
            if fill[giver] < 1.0 {
                short.extend(full.pop());
            }
        }
        (List { first: first as u32, count: values.len() as u32 }, total)
    }

    /// The place of the value that a random word draws from a list.
    #[inline(always)]
    pub fn draw(&self, list: List, word: u32) -> u32 {
        let spread = u64::from(word) * u64::from(list.count);
        let place = list.first + (spread >> 32) as u32;
        let slot = self.slots[place as usize];
        // The middle of the range that the word stands for.
        let stays = u64::from(spread as u32) + u64::from(list.count / 2) < u64::from(slot.stay);
        std::hint::select_unpredictable(stays, place, slot.alias)
    }

    #[inline(always)]
    pub fn at(&self, place: u32) -> T {
        self.values[place as usize]
    }
}

#[cfg(test)]
proptest::proptest! {
    #![proptest_config(proptest::test_runner::Config::with_cases(30))]

    #[test]
    fn each_value_is_drawn_by_its_weight(roots in proptest::collection::vec(0.0..1.0f64, 1..200)) {
        let mut table = Aliases::default();
        table.push([(0, 1.0), (0, 3.0)].into_iter());
        let (list, total) = table.push(roots.iter().map(|root| root.powi(9)).enumerate());
        let mut shares = vec![0.0; roots.len()];
        for word in (0..=u32::MAX).step_by(1 << 10) {
            shares[table.at(table.draw(list, word))] += 2f64.powi(-22);
        }
        for (share, root) in shares.iter().zip(&roots) {
            assert!((share - root.powi(9) / total).abs() < 3e-5);
        }
    }
}
