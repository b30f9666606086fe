//! The best price by a function's values alone: among a few, or by one search a lane.

use crate::base::simd::Real;

/// The best of `items`, by whether one `beats` the best before it. So a tie goes to the earliest.
#[inline(always)]
pub(crate) fn earliest_best<T>(
    items: impl IntoIterator<Item = T>,
    beats: impl Fn(&T, &T) -> bool,
) -> Option<T> {
    let better = |best, other| if beats(&other, &best) { other } else { best };
    items.into_iter().reduce(better)
}

/// The best price tried so far, and its value.
pub(crate) struct Search<V> {
    pub best: V,
    pub most: V,
}

impl<V: Real> Search<V> {
    #[inline(always)]
    pub fn new(best: V, most: V) -> Self {
        Self { best, most }
    }

    /// Keeps `price` where it is better, and returns the one that lost.
    #[inline(always)]
    pub fn offer(&mut self, price: V, value: V) -> V {
        let better = value.above(self.most);
        let loser = V::select(better, self.best, price);
        self.best = V::select(better, price, self.best);
        self.most = V::select(better, value, self.most);
        loser
    }

    /// Golden-section steps between two prices that lie around the best; each leaves 62%.
    #[inline(always)]
    pub fn refine(
        &mut self,
        (mut low, mut high): (V, V),
        steps: usize,
        mut value: impl FnMut(V) -> V,
    ) {
        for _ in 0..steps {
            let best = self.best;
            let upward = (high - best).above(best - low);
            let trial = (V::select(upward, high, low) - best).fma(V::splat(0.381_966), best);
            let loser = self.offer(trial, value(trial));
            low = V::select(loser.below(self.best), loser, low);
            high = V::select(loser.above(self.best), loser, high);
        }
    }
}
