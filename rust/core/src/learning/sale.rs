//! How much of the whole range is on sale. An announced sale brings visitors to every product.

use serde::{Deserialize, Serialize};

use super::calendar::Clock;
use super::product::Product;
use super::ratio;

/// The weeks over which the rush to a new sale falls to 1/e. A sale's lead on last year's does too.
const RUSH_WEEKS: f64 = 4.0;
/// A range of fewer products than this has no sale apart from their own prices.
const RANGE: usize = 10;

/// The share of a rush that is left so many `weeks` later.
pub(super) fn kept_in(weeks: f64) -> f64 {
    (-weeks / RUSH_WEEKS).exp()
}

/// The sale in one period.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Sale {
    /// The mean discount of the range.
    pub depth: f64,
    /// As much of that as customers have grown used to.
    pub(super) familiar: f64,
}

impl Sale {
    /// The sale so many `weeks` later, when it is of this `depth`.
    pub(super) fn then(self, weeks: f64, depth: f64) -> Self {
        let familiar = self.depth + (self.familiar - self.depth) * kept_in(weeks);
        Self {
            depth,
            familiar: familiar.min(depth),
        }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct SaleCalendar {
    /// Through the history and a year more.
    periods: Vec<Sale>,
    /// The mean depth over the history.
    pub usual: f64,
}

impl SaleCalendar {
    /// From a `sample`, in a history of `span` periods.
    ///
    /// Advice cannot know the other products' prices, so the range is expected to go on sale when it
    /// did a year before. A sale that comes every year cannot be told from the calendar anyway, and
    /// only the two together are well known. With no such year, the sale stays as it is.
    pub fn of(sample: &[&Product], span: usize, clock: Clock) -> Self {
        let mut sums = vec![(0.0, 0.0); span];
        for product in sample.iter().filter(|_| sample.len() >= RANGE) {
            let traded = product.series.traded().iter();
            for record in traded.filter(|x| product.facts.admits(x)) {
                let sum = &mut sums[record.period as usize];
                *sum = (sum.0 + product.facts.discount(record.price), sum.1 + 1.0);
            }
        }
        // A period in which few products traded is taken to have been nearly as usual.
        let usual = ratio(sums.iter().copied());
        let mut depths: Vec<f64> = sums.iter().map(|x| (x.0 + usual) / (x.1 + 1.0)).collect();
        for period in span..span + clock.cycle() {
            let before = depths[period - 1];
            let later = |last_year: usize| {
                let lead = before - depths[last_year.saturating_sub(1)];
                (depths[last_year] + lead * kept_in(clock.weeks)).max(0.0)
            };
            depths.push(period.checked_sub(clock.cycle()).map_or(before, later));
        }
        let first = Sale {
            depth: depths[0],
            familiar: depths[0],
        };
        let periods = depths.into_iter().scan(first, |sale, depth| {
            *sale = sale.then(clock.weeks, depth);
            Some(*sale)
        });
        Self {
            periods: periods.collect(),
            usual,
        }
    }

    pub fn at(&self, period: u32) -> Sale {
        self.periods[(period as usize).min(self.periods.len() - 1)]
    }
}
