//! A value for each period, stored once when it does not vary.

/// Constant values stay in the fastest cache, however long the season.
#[derive(Default)]
pub(crate) struct Series<V> {
    values: Vec<V>,
    /// All ones, or zero for a constant: indexing needs no branch.
    mask: usize,
}

impl<V: Copy> Series<V> {
    #[inline(always)]
    pub fn set_constant(&mut self, value: V) {
        self.values.clear();
        self.values.push(value);
        self.mask = 0;
    }

    /// Makes room for `periods` values, each `value` to begin with.
    #[inline(always)]
    pub fn set_varying(&mut self, periods: usize, value: V) -> &mut [V] {
        self.values.clear();
        self.values.resize(periods, value);
        self.mask = usize::MAX;
        &mut self.values
    }

    /// The value of each of the `periods`, to be changed.
    #[inline(always)]
    pub fn expand(&mut self, periods: usize) -> &mut [V] {
        self.values.resize(periods, self.values[0]);
        self.mask = usize::MAX;
        &mut self.values
    }

    #[inline(always)]
    pub fn is_constant(&self) -> bool {
        self.mask == 0
    }

    /// Becomes `other` from period `start` on, with `map` applied to each value.
    #[inline(always)]
    pub fn follow<U: Copy>(&mut self, other: &Series<U>, start: usize, map: impl Fn(U) -> V) {
        follow(&mut self.values, &other.values[start & other.mask..], map);
        self.mask = other.mask;
    }

    #[inline(always)]
    pub fn at(&self, t: usize) -> V {
        self.values[t & self.mask]
    }

    /// The same values, in a form that a hot loop can keep in registers.
    #[inline(always)]
    pub fn view(&self) -> View<'_, V> {
        View {
            values: &self.values,
            last: self
                .values
                .len()
                .checked_sub(1)
                .expect("a series is loaded"),
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct View<'a, V> {
    values: &'a [V],
    last: usize,
}

impl<V: Copy> View<'_, V> {
    #[inline(always)]
    pub fn at(&self, t: usize) -> V {
        self.values[t.min(self.last)]
    }
}

/// Replaces `table` by `source`, with `map` applied to each value.
#[inline(always)]
pub(super) fn follow<U: Copy, V>(table: &mut Vec<V>, source: &[U], map: impl Fn(U) -> V) {
    table.clear();
    table.extend(source.iter().map(|&value| map(value)));
}
