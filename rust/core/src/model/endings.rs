//! Prices that a shop would post: whole cents, whole units of money, or those with one ending.

/// Two prices that differ by less are the same.
pub const HALF_CENT: f64 = 0.005;
/// A price within this share of a step of one on a [`Grid`] is that one.
const ROUNDING: f64 = 1e-6;

/// The prices that are `cents` plus a multiple of `step`, both in cents.
#[derive(Clone, Copy)]
struct Grid {
    cents: f64,
    step: f64,
}

impl Grid {
    const CENTS: Self = Self {
        cents: 0.0,
        step: 1.0,
    };

    /// An `ending` of 0.99 comes round with each unit of money, and one of 80 with each hundred.
    fn ending_in(ending: f64) -> Self {
        let mut step = 100.0;
        while step <= ending * 100.0 {
            step *= 10.0;
        }
        Self {
            cents: (ending * 100.0).round(),
            step,
        }
    }

    fn steps(self, price: f64) -> f64 {
        (price * 100.0 - self.cents) / self.step
    }

    fn price(self, steps: f64) -> f64 {
        (steps * self.step + self.cents) / 100.0
    }

    /// The one nearest to `price` in a range, if that holds any.
    fn nearest(self, price: f64, [low, high]: [f64; 2]) -> Option<f64> {
        let first = (self.steps(low) - ROUNDING).ceil();
        let last = (self.steps(high) + ROUNDING).floor();
        (first <= last).then(|| self.price(self.steps(price).round().clamp(first, last)))
    }
}

/// How a shop's prices end.
#[derive(Clone, Copy)]
pub struct Rounding {
    ending: Option<Grid>,
    /// Whether prices have no cents, as in yen.
    pub whole: bool,
}

impl Rounding {
    /// With an `ending` such as 0.99 or 80, which must be finite.
    pub fn new(ending: Option<f64>, whole: bool) -> Self {
        Self {
            ending: ending.map(Grid::ending_in),
            whole,
        }
    }

    /// The grids to try, the shop's first choice first.
    fn grids(self) -> impl Iterator<Item = Grid> {
        let whole = self.whole.then(|| Grid::ending_in(0.0));
        self.ending.into_iter().chain(whole).chain([Grid::CENTS])
    }

    /// The distance between neighbouring prices.
    pub fn step(self) -> f64 {
        self.grids().next().map_or(0.01, |grid| grid.step / 100.0)
    }

    /// The price nearest to `price` in a `range`. It has the ending if the range leaves room for
    /// one.
    pub fn nearest(self, price: f64, range: [f64; 2]) -> Option<f64> {
        self.grids().find_map(|grid| grid.nearest(price, range))
    }

    /// The rung that takes a `discount` off a `full` price. It is rounded down to the ending, so
    /// that it is at least that discount. Without an ending, or below the lowest price that has it,
    /// it is rounded to the nearest.
    pub fn rung(self, full: f64, discount: f64) -> f64 {
        let price = full * (1.0 - discount);
        let ended = self.ending.and_then(|x| x.nearest(price, [0.01, price]));
        ended.unwrap_or(match self.whole && price >= 1.0 {
            true => price.round_ties_even(),
            false => ((price * 100.0).round_ties_even() / 100.0).max(0.01),
        })
    }
}
