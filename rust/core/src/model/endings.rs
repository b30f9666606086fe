//! Prices that a shop would post: whole cents, or those with one ending.

/// The prices that are `cents` plus a multiple of `step`, both in cents.
#[derive(Clone, Copy)]
pub(crate) struct Endings {
    cents: f64,
    step: f64,
}

/// Two prices that differ by less are the same.
pub const HALF_CENT: f64 = 0.005;
/// A price within this share of a step of one of them is that one.
const ROUNDING: f64 = 1e-6;

impl Endings {
    pub const CENTS: Self = Self {
        cents: 0.0,
        step: 1.0,
    };

    /// For an `ending` such as 0.99.
    pub fn of(ending: f64) -> Self {
        Self {
            cents: (ending * 100.0).round(),
            step: 100.0,
        }
    }

    fn steps(self, price: f64) -> f64 {
        (price * 100.0 - self.cents) / self.step
    }

    fn price(self, steps: f64) -> f64 {
        (steps * self.step + self.cents) / 100.0
    }

    /// The one nearest to `price` in a range, if that holds any.
    pub fn nearest(self, price: f64, [low, high]: [f64; 2]) -> Option<f64> {
        let first = (self.steps(low) - ROUNDING).ceil();
        let last = (self.steps(high) + ROUNDING).floor();
        (first <= last).then(|| self.price(self.steps(price).round().clamp(first, last)))
    }
}

/// The rung that takes a `discount` off a `full` price. With an `ending` it is rounded down, so that it
/// is at least that discount; without one, or below the lowest such price, it is rounded to the cent.
pub fn rung(full: f64, discount: f64, ending: Option<f64>) -> f64 {
    let price = full * (1.0 - discount);
    let ended = ending.and_then(|x| Endings::of(x).nearest(price, [0.01, price]));
    ended.unwrap_or(((price * 100.0).round_ties_even() / 100.0).max(0.01))
}
