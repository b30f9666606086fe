//! One product's sales and price in each period.

use serde::{Deserialize, Serialize};

/// An announced reduction counts from the lowest price of so many days before it.
pub(super) const RECENT_DAYS: i32 = 30;

/// One product in one period.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Record {
    /// From 0.
    pub period: u32,
    /// Whether demand may have been more than the sales.
    pub sold_out: bool,
    /// The price on the shelf.
    pub price: f64,
    /// The units sold.
    pub sales: f64,
}

/// A date of an export.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Date {
    /// Its position among the export's dates, which orders dates within a period.
    pub index: u32,
    /// The periods from it to today, rounded up. It is 1 or more.
    pub age: u32,
}

/// Dates in a row on which a product sold at one price.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct PriceRun {
    /// The price.
    pub price: f64,
    /// The first date with a line at that price.
    pub first: Date,
    /// The last such date.
    pub last: Date,
    /// How much evidence there is that the price was posted, in order lines.
    pub lines: u32,
}

/// One product's records, in order.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Series {
    /// A period without one has no record.
    pub records: Vec<Record>,
    /// Each record's controls, record after record.
    pub controls: Vec<f64>,
    /// The stock after each record. It is empty unless the export has one that moves with the sales.
    pub stocks: Vec<f64>,
    /// Whether the export tells when the shelf was empty.
    pub knows_sell_outs: bool,
    /// Whether it is from order lines, so that a period without a sale has the price before it.
    pub lines: bool,
    /// The last that the export gives, or NaN.
    pub full_price: f64,
    /// The price on the last day that had one.
    pub last_price: f64,
    /// Each recent day, from the latest back, whose price is below that of all later ones.
    pub lows: Vec<(i32, f64)>,
    /// The latest runs of prices, in order.
    pub price_runs: Vec<PriceRun>,
    /// The returns that cancelled a sale.
    pub cancelled: usize,
    /// The lines that were not at the price on the shelf.
    pub off_shelf: usize,
    /// The rows that were left out as bulk orders.
    pub bulk: Vec<u32>,
}

impl Series {
    /// The lowest price in the 30 days up to the `end`, or NaN.
    pub fn lowest_recent_price(&self, end: i32) -> f64 {
        let recent = self.lows.iter().filter(|low| low.0 > end - RECENT_DAYS);
        recent.map(|low| low.1).fold(f64::NAN, f64::min)
    }

    /// Adds a record of no sale at this `price` for each of the `periods` that the export covers.
    pub(super) fn add_zeros(&mut self, periods: std::ops::Range<u32>, price: f64, cover: &[f64]) {
        let width = self.controls.len() / self.records.len().max(1);
        for period in periods.filter(|&period| cover[period as usize] > 0.0) {
            self.records.push(Record {
                period,
                sold_out: false,
                price,
                sales: 0.0,
            });
            self.controls
                .extend_from_within(self.controls.len() - width..);
            self.stocks.extend(self.stocks.last().copied());
        }
    }

    /// Keeps the stocks only if they mostly move with the sales: many an export has today's count
    /// in every row. A period that closes with none has then sold out.
    pub(super) fn judge_stocks(&mut self) {
        let pairs = self
            .stocks
            .windows(2)
            .zip(self.records.iter().skip(1))
            .filter(|x| x.1.sales > 0.0);
        let (sales, falls) = pairs.fold((0, 0), |sum, x| {
            (sum.0 + 1, sum.1 + usize::from(x.0[1] < x.0[0]))
        });
        if self.records.len() > 1 && 3 * falls < sales.max(1) {
            return self.stocks.clear();
        }
        self.knows_sell_outs |= falls > 0;
        for (record, &left) in self
            .records
            .iter_mut()
            .zip(&self.stocks)
            .filter(|_| falls > 0)
        {
            record.sold_out |= left <= 0.0;
        }
    }

    /// Its records at these positions, with all that goes with them.
    pub(crate) fn part(&self, records: std::ops::Range<usize>) -> Self {
        let width = self.controls.len() / self.records.len().max(1);
        Self {
            controls: self.controls[records.start * width..records.end * width].to_vec(),
            stocks: self
                .stocks
                .get(records.clone())
                .unwrap_or_default()
                .to_vec(),
            records: self.records[records].to_vec(),
            lows: self.lows.clone(),
            price_runs: self.price_runs.clone(),
            bulk: Vec::new(),
            ..*self
        }
    }
}
