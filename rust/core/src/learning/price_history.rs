//! What the sales show of the prices that a style has had, for the rules that look back.
//!
//! Sizes share a price, and a slow one may not sell for weeks, so the sizes are read together. A
//! price at which none of them sold leaves no trace.

use super::product::{Assortment, Product, UNSEEN_SHARE};
use crate::history::{PriceRun, RUN, median, same};

/// A price must differ by this share to be another level, since totals have average prices.
const LEVEL: f64 = 0.02;
/// The weeks that the lowest price of 30 days can come from.
const RECENT_WEEKS: f64 = 5.0;
/// A price was the usual one if it held in this share of the periods. A mere majority may be a
/// dearer market, whose sales alternate with those at the regular price.
const USUAL_SHARE: f64 = 0.75;
const WEEKS_IN_A_YEAR: f64 = 52.0;

fn is_above(price: f64, other: f64) -> bool {
    price > other * (1.0 + LEVEL)
}

pub(crate) struct PriceHistory {
    /// Those of all the sizes, in order.
    runs: Vec<PriceRun>,
}

impl PriceHistory {
    /// For a style with these `sizes`, whose price is now `posted`.
    pub fn of(sizes: &[&Product], posted: f64) -> Self {
        Self::merged(sizes.iter().flat_map(|x| &x.series.price_runs), posted)
    }

    fn merged<'a>(runs: impl Iterator<Item = &'a PriceRun>, posted: f64) -> Self {
        // One size's run may span a change that it slept through, so only its two ends count.
        let ends = |run: &PriceRun| {
            let later = run.lines / 2;
            [(run.first, run.lines - later), (run.last, later)].map(|(date, lines)| PriceRun {
                first: date,
                last: date,
                lines,
                price: run.price,
            })
        };
        let mut sightings: Vec<PriceRun> = runs.flat_map(ends).collect();
        sightings.sort_by(|a, b| {
            let dearest_first = b.price.total_cmp(&a.price);
            a.first.index.cmp(&b.first.index).then(dearest_first)
        });
        let runs = joined(sightings);
        Self {
            runs: joined(without_strays(&runs, posted)),
        }
    }

    /// The run of the `posted` price if it has sold, and the runs before it.
    fn split(&self, posted: f64) -> (Option<&PriceRun>, &[PriceRun]) {
        match self.runs.split_last() {
            Some((last, earlier)) if same(last.price, posted) => (Some(last), earlier),
            _ => (None, &self.runs),
        }
    }

    /// For how many periods the `posted` price has been held, if any sale tells. It was posted
    /// between the last sale at another price and its own first.
    pub fn held_for(&self, posted: f64) -> Option<f64> {
        let (own, earlier) = self.split(posted);
        let surely = own.map_or(1, |run| run.first.age);
        let Some(before) = earlier.last() else {
            return own.map(|_| f64::from(surely));
        };
        let silent = before.last.age.saturating_sub(surely + 1);
        Some(f64::from(surely) + (UNSEEN_SHARE * f64::from(silent)).floor())
    }

    /// The cuts that led from the `full` price to the `posted` one.
    pub fn cuts(&self, posted: f64, full: f64) -> usize {
        let mut cuts = 0;
        let mut later = posted;
        for price in self.runs.iter().rev().map(|run| run.price).chain([full]) {
            if !is_above(full, later) {
                break;
            }
            cuts += usize::from(is_above(price, later));
            later = price;
        }
        cuts
    }

    /// Whether the weeks before the `posted` price began had one as low.
    fn was_as_low(&self, posted: f64, periods: u32) -> bool {
        let (own, earlier) = self.split(posted);
        let since = own.map_or(0, |run| run.first.age) + periods;
        let mut recent = earlier.iter().filter(|run| run.last.age <= since);
        recent.any(|run| run.price < posted || same(run.price, posted))
    }
}

/// `runs`, with neighbours at one price as one.
fn joined(mut runs: Vec<PriceRun>) -> Vec<PriceRun> {
    runs.dedup_by(|later, run| {
        let is_same = same(later.price, run.price);
        if is_same {
            run.last = later.last;
            run.lines += later.lines;
        }
        is_same
    });
    runs
}

/// A run of a line or two may be a code, or a dearer market. It counts only as a step on the way
/// down, from the last well-attested price to the one that followed it.
fn without_strays(runs: &[PriceRun], posted: f64) -> Vec<PriceRun> {
    let is_attested = |run: &PriceRun| run.lines as usize >= RUN;
    let mut kept = Vec::new();
    let mut later = posted;
    for (index, run) in runs.iter().enumerate().rev() {
        let before = runs[..index].iter().rfind(|x| is_attested(x));
        let fits = |low: f64, high: f64| low < high || same(low, high);
        if is_attested(run)
            || (fits(later, run.price) && before.is_none_or(|x| fits(run.price, x.price)))
            || same(run.price, later)
        {
            kept.push(*run);
            later = run.price;
        }
    }
    kept.reverse();
    kept
}

/// The price that a style had before its markdowns, from each period's price, in order. It climbs
/// from the `regular` one for as long as a higher price was the usual one up to its last period.
fn price_before(regular: f64, by_period: &[f64]) -> f64 {
    let mut full = regular;
    while let Some(last) = by_period.iter().rposition(|&price| is_above(price, full)) {
        let mut earlier = by_period[..=last].to_vec();
        earlier.retain(|&price| !is_above(full, price));
        let higher = earlier.iter().filter(|&&price| is_above(price, full));
        if (higher.count() as f64) < USUAL_SHARE * earlier.len() as f64 {
            break;
        }
        full = median(&mut earlier);
    }
    full
}

impl Assortment {
    /// The full price of the style with these `products`, whose `regular` price an upload may have
    /// overwritten with the lowest of 30 days. That leaves the `posted` price below the regular one,
    /// or else follows a price that was as low.
    pub fn full_price(&self, products: &[usize], regular: f64, posted: f64) -> f64 {
        let sizes: Vec<&Product> = products.iter().filter_map(|&x| self.get(x)).collect();
        let recent = (RECENT_WEEKS / WEEKS_IN_A_YEAR * self.year as f64).ceil() as u32;
        if posted >= regular && !PriceHistory::of(&sizes, posted).was_as_low(posted, recent) {
            return regular;
        }
        let since = self.cover.len().saturating_sub(self.year) as u32;
        let records = sizes.iter().flat_map(|x| &x.series.records);
        let mut sold: Vec<(u32, f64)> = records
            .filter(|x| x.period >= since && x.sales > 0.0)
            .map(|x| (x.period, x.price))
            .collect();
        sold.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        let periods = sold.chunk_by(|a, b| a.0 == b.0);
        let by_period: Vec<f64> = periods.map(|x| x[x.len() / 2].1).collect();
        price_before(regular, &by_period)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::history::Date;

    /// From each week's price and lines.
    fn history(weeks: &[(f64, u32)], posted: f64) -> PriceHistory {
        let run = |(index, &(price, lines)): (usize, &(f64, u32))| {
            let date = Date {
                index: index as u32,
                age: (weeks.len() - index) as u32,
            };
            PriceRun {
                price,
                first: date,
                last: date,
                lines,
            }
        };
        let runs: Vec<_> = weeks.iter().enumerate().map(run).collect();
        PriceHistory::merged(runs.iter().filter(|run| run.lines > 0), posted)
    }

    #[test]
    fn cuts_count_from_the_last_time_at_the_full_price() {
        let weeks = [(100.0, 9), (70.0, 9), (100.0, 9), (90.0, 1), (80.0, 9)];
        assert_eq!(history(&weeks, 80.0).cuts(80.0, 100.0), 2);
        assert_eq!(history(&weeks, 60.0).cuts(60.0, 100.0), 3);
        assert_eq!(history(&weeks, 100.0).cuts(100.0, 100.0), 0);
        assert_eq!(history(&[], 80.0).cuts(80.0, 100.0), 1);
    }

    #[test]
    fn a_code_or_a_dearer_market_is_no_change() {
        let weeks = [
            (100.0, 9),
            (80.0, 9),
            (68.0, 1),
            (96.0, 1),
            (80.0, 9),
            (72.0, 1),
        ];
        assert_eq!(history(&weeks, 80.0).cuts(80.0, 100.0), 1);
        assert_eq!(history(&weeks, 80.0).held_for(80.0), Some(5.0));
    }

    #[test]
    fn a_price_that_has_not_sold_is_new() {
        assert_eq!(history(&[(100.0, 9)], 80.0).held_for(80.0), Some(1.0));
        assert_eq!(history(&[], 80.0).held_for(80.0), None);
    }

    #[test]
    fn the_full_price_is_found_above_any_number_of_markdowns() {
        let season = [[100.0; 4].as_slice(), &[80.0; 9], &[64.0; 9], &[50.0]].concat();
        assert_eq!(price_before(64.0, &season), 100.0);
        let two_markets = [140.0, 100.0, 140.0, 140.0, 100.0, 140.0];
        assert_eq!(price_before(100.0, &two_markets), 100.0);
        assert_eq!(
            price_before(100.0, &[100.0, 120.0, 100.0, 100.0, 120.0, 80.0]),
            100.0
        );
    }
}
