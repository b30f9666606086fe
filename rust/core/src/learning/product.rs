//! Each product's records, and what they show without any model.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::mean;
use crate::history::{History, Record, Series, median};
use crate::{Execution, Result};

/// The full price is the usual top price of the last year's records, and of at least so many.
const FULL_PRICE_RECORDS: usize = 52;
/// A price beyond the median by this factor is a slip, or was never meant to sell.
const WILD_PRICE: f64 = 8.0;
/// A price beyond the mean by this factor is not a usual one, however often it was seen.
const MOST_RAISE: f64 = 1.5;
/// Zeros before the first sale that have less probability than this, by how often later periods
/// have none, came before the launch.
const UNLIKELY: f64 = 1e-7;
/// Of the zeros between two prices, the share that had the new one. It is well under half, since a
/// cut makes a zero less likely.
pub(super) const UNSEEN_SHARE: f64 = 0.25;
/// Sales that are not whole are measured in this many parts of their mean, which leaves them no
/// Poisson noise to speak of.
const FRACTION_PARTS: f64 = 1e4;
const MAX_MEAN_COUNT: f64 = 1e6;

/// What is read from a product's records without any model.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Facts {
    /// The first period on sale.
    pub first: u32,
    /// Whether that was its launch, and not merely the start of the history.
    pub launched: bool,
    /// What discounts are counted from.
    pub full_price: f64,
    pub opening_price: f64,
    pub median_price: f64,
    pub mean_price: f64,
    pub lowest_price: f64,
    pub highest_price: f64,
    /// The highest but for the top tenth of the periods, which may be flukes.
    pub usual_high: f64,
    /// What counts as one sale.
    pub unit: f64,
    pub mean_sales: f64,
    pub rows: f64,
    /// The most stock that a period opened with; NaN if the history does not tell.
    pub buy: f64,
    /// Of each control, which is measured from it.
    pub control_means: Vec<f64>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Product {
    pub series: Arc<Series>,
    /// Its value in each pool column, as a position among the shop's values.
    pub pools: Vec<Option<usize>>,
    pub facts: Facts,
}

/// The products of a catalogue, or of a part of one.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Assortment {
    /// `None` for one that has no record with a price.
    pub(crate) products: Vec<Option<Product>>,
    /// The share of each period's trade that the history covers.
    pub(crate) cover: Vec<f64>,
    /// The periods in a year.
    pub(super) year: usize,
}

/// The highest of some `prices` but for their top tenth.
fn usual_high(prices: &[f64]) -> f64 {
    let (mut prices, place) = (prices.to_vec(), prices.len() - 1 - prices.len() / 10);
    *prices.select_nth_unstable_by(place, f64::total_cmp).1
}

impl Series {
    /// The controls of the record at this `index`.
    pub(crate) fn controls_at(&self, index: usize) -> &[f64] {
        let width = self.controls.len() / self.records.len();
        &self.controls[index * width..][..width]
    }

    /// The values of the control in this `column`.
    pub(super) fn control(&self, column: usize) -> impl Iterator<Item = f64> {
        (0..self.records.len()).map(move |index| self.controls_at(index)[column])
    }

    /// Its records up to the last sale.
    pub(crate) fn traded(&self) -> &[Record] {
        let last = self.records.iter().rposition(|x| x.sales > 0.0);
        &self.records[..last.map_or(0, |index| index + 1)]
    }
}

/// The period of the first sale, if the zeros before it are too many for a product on sale; or else
/// 0.
fn launch(records: &[Record]) -> u32 {
    let zeros = records.iter().position(|x| x.sales > 0.0).unwrap_or(0);
    let later = &records[zeros..];
    let usual =
        (later.iter().filter(|x| x.sales == 0.0).count() as f64 + 0.5) / (later.len() as f64 + 1.0);
    if usual.powi(zeros as i32) < UNLIKELY {
        later[0].period
    } else {
        0
    }
}

/// Order lines show a new price only at its first sale, though it was posted some time before. Left
/// so, every cut would seem to bring a sale at once. It is dated within the zeros before that sale.
fn date_changes(records: &mut [Record]) {
    for run in records.split_inclusive_mut(|record| record.sales > 0.0) {
        if let [zeros @ .., sale] = run {
            let later = (UNSEEN_SHARE * zeros.len() as f64) as usize;
            zeros
                .iter_mut()
                .rev()
                .take(later)
                .for_each(|zero| zero.price = sale.price);
        }
    }
}

impl Facts {
    /// Of a product that is yet to be seen, and goes on sale in the period `first`.
    pub fn unseen(full_price: f64, first: u32) -> Self {
        Self {
            first,
            launched: true,
            full_price,
            opening_price: full_price,
            median_price: full_price,
            mean_price: full_price,
            lowest_price: full_price,
            highest_price: full_price,
            usual_high: full_price,
            unit: 1.0,
            mean_sales: 0.0,
            rows: 0.0,
            buy: f64::NAN,
            control_means: Vec::new(),
        }
    }

    /// The share by which a `price` is below the full one.
    pub fn discount(&self, price: f64) -> f64 {
        (1.0 - price / self.full_price).max(0.0)
    }

    /// Whether a record says anything of demand.
    pub fn admits(&self, record: &Record) -> bool {
        let sane = self.median_price / WILD_PRICE..=self.median_price * WILD_PRICE;
        record.period >= self.first
            && sane.contains(&record.price)
            && (record.sales > 0.0 || !record.sold_out)
    }

    fn of(series: &Series, year: usize) -> Option<Self> {
        let mut prices: Vec<f64> = series
            .records
            .iter()
            .map(|x| x.price)
            .filter(|&x| x > 0.0)
            .collect();
        let seen = Self::unseen(median(&mut prices), launch(&series.records));
        let records: Vec<&Record> = series.records.iter().filter(|x| seen.admits(x)).collect();
        let prices: Vec<f64> = records.iter().map(|record| record.price).collect();
        let first = records.first()?.period;
        let mean_sales = mean(records.iter().map(|x| x.sales));
        let mean_price = seen.median_price + mean(prices.iter().map(|x| x - seen.median_price));

        // A product that was soon marked down still has the price that it opened at.
        let recent = &prices[prices.len().saturating_sub(year.max(FULL_PRICE_RECORDS))..];
        let opening = recent[0].min(recent[1.min(recent.len() - 1)]);
        let usual_top = usual_high(recent).max(opening);
        let fractional = records.iter().filter(|x| x.sales.fract() != 0.0).count();
        let whole = 2 * fractional <= records.iter().filter(|x| x.sales > 0.0).count();
        let openings = series
            .stocks
            .iter()
            .zip(&series.records)
            .map(|(left, x)| left + x.sales);
        let controls = 0..series.controls_at(0).len();
        Some(Self {
            first,
            launched: first > 0,
            // A column of that name that is far from the prices paid means something else.
            full_price: match series.full_price / usual_top {
                0.8..=WILD_PRICE => series.full_price,
                _ => usual_top,
            },
            opening_price: prices[0],
            mean_price,
            lowest_price: prices.iter().copied().fold(f64::MAX, f64::min),
            highest_price: prices.iter().copied().fold(0.0, f64::max),
            usual_high: usual_high(&prices).min(MOST_RAISE * mean_price),
            unit: if whole {
                (mean_sales / MAX_MEAN_COUNT).max(1.0)
            } else {
                (mean_sales / FRACTION_PARTS).max(1e-200)
            },
            mean_sales,
            rows: records.len() as f64,
            buy: openings.fold(f64::NAN, f64::max),
            control_means: controls.map(|x| mean(series.control(x))).collect(),
            ..seen
        })
    }
}

impl Product {
    fn new(mut series: Arc<Series>, pools: Vec<Option<usize>>, year: usize) -> Option<Self> {
        if series.lines {
            date_changes(&mut Arc::make_mut(&mut series).records);
        }
        Some(Self {
            facts: Facts::of(&series, year)?,
            series,
            pools,
        })
    }
}

impl Assortment {
    /// Each product's last price, its highest, and its lowest in the 30 days to the `end`; or NaN.
    pub fn prices_paid(&self, end: i32) -> impl Iterator<Item = [f64; 3]> {
        let paid = move |x: &Product| {
            let lowest = x.series.lowest_recent_price(end);
            [x.series.last_price, x.facts.highest_price, lowest]
        };
        self.products
            .iter()
            .map(move |x| x.as_ref().map_or([f64::NAN; 3], paid))
    }

    /// The products of a `history`. `pools` gives each one's values in the pool columns.
    pub fn new(
        history: &History,
        year: usize,
        pools: impl Fn(usize) -> Vec<Option<usize>> + Sync,
        execution: &Execution,
    ) -> Result<Self> {
        let each = |index: usize| Product::new(history.series[index].clone(), pools(index), year);
        Ok(Self {
            products: execution.map(history.series.len(), 50 * history.cover.len(), each)?,
            cover: history.cover.clone(),
            year,
        })
    }

    pub(crate) fn get(&self, product: usize) -> Option<&Product> {
        self.products.get(product)?.as_ref()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn launch_of(sales: &[f64]) -> u32 {
        let record = |(period, &sales)| Record {
            period,
            sold_out: false,
            price: 1.0,
            sales,
        };
        launch(&(0..).zip(sales).map(record).collect::<Vec<_>>())
    }

    #[test]
    fn zeros_are_before_the_launch_only_if_the_product_seldom_has_one() {
        assert_eq!(launch_of(&[[0.0; 8], [9.0; 8], [7.0; 8]].concat()), 8);
        assert_eq!(launch_of(&[vec![0.0; 8], [1.0, 0.0].repeat(8)].concat()), 0);
        assert_eq!(launch_of(&[0.0; 30]), 0);
    }

    #[test]
    fn a_new_price_is_dated_within_the_zeros_before_its_first_sale() {
        let record = |(period, sales)| Record {
            period,
            sold_out: false,
            price: if period < 9 { 10.0 } else { 8.0 },
            sales,
        };
        let mut records: Vec<Record> = (0..)
            .zip([&[1.0][..], &[0.0; 8], &[1.0, 0.0]].concat())
            .map(record)
            .collect();
        date_changes(&mut records);
        assert_eq!(records.iter().position(|x| x.price == 8.0), Some(7));
    }
}
