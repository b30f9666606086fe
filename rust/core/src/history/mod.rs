//! From the rows of a shop's export to each product's sales and price in each period.

mod series;
mod shelf_price;

use std::sync::Arc;

use crate::base::error::refuse;
use crate::{Execution, Result, limits};
use series::RECENT_DAYS;
pub use series::{Date, PriceRun, Record, Series};
pub(crate) use shelf_price::{RUN, same};

/// A product that sells this many units in a period is unlikely to sell none by chance.
const BRISK: f64 = 5.0;
/// A bulk order is this many times the line that is larger than nine in ten of its product's.
const BULK_LINE: f64 = 10.0;
/// It is also this many times what the product sells in a usual period without it.
const BULK_PERIODS: f64 = 2.0;
/// Among fewer lines, none can be called unusual.
const FEW_LINES: usize = 10;

/// The columns of an export, in any order of rows.
pub struct Rows<'a> {
    /// The number of products.
    pub count: usize,
    /// Each row's product; negative for a row to leave out.
    pub products: &'a [i32],
    /// Each row's date, as a position among the distinct dates in order.
    pub dates: &'a [i32],
    /// The price of a unit; NaN or zero where there is none.
    pub prices: &'a [f64],
    /// The units; negative for a return.
    pub sales: &'a [f64],
    /// Whether the shelf ran empty. It may be an empty slice.
    pub sold_out: &'a [bool],
    /// The units on hand afterward. It may be empty too, and NaN is a blank.
    pub stocks: &'a [f64],
    /// The price before any markdown. It may be empty, and NaN is a blank.
    pub full_prices: &'a [f64],
    /// Other things that move sales. NaN is a blank.
    pub controls: Vec<&'a [f64]>,
}

/// How dates fall into periods, and what the rows stand for.
pub struct Periods {
    /// The period of each date, from 0. Dates past the end of `cover` are not looked at.
    pub of_date: Vec<u32>,
    /// The last day that each date stands for. It is empty if periods are only numbered.
    pub days: Vec<i32>,
    /// The age of each date, as in [`Date`].
    pub ages: Vec<u32>,
    /// The share of each period's trade that the export covers.
    pub cover: Vec<f64>,
    /// Whether rows are order lines, so that a period without one is a zero.
    pub lines: bool,
    /// Whether a return counts in its own period, and does not cancel the sale that it matches.
    pub net: bool,
}

impl Periods {
    fn of(&self, line: &Line) -> u32 {
        self.of_date[line.date as usize]
    }

    /// Those of `lines`, which are in order of date, that each period has.
    fn split<'a>(&self, lines: &'a [Line]) -> impl Iterator<Item = &'a [Line]> {
        lines.chunk_by(|a, b| self.of(a) == self.of(b))
    }
}

#[derive(Clone, Copy, Default)]
struct Line {
    price: f64,
    sales: f64,
    date: u32,
    row: u32,
}

/// A private copy of the rows, product after product.
pub struct Export {
    starts: Vec<usize>,
    lines: Vec<Line>,
    sold_out: Vec<bool>,
    stocks: Vec<f64>,
    full_prices: Vec<f64>,
    controls: Vec<Vec<f64>>,
}

/// The series of a catalogue.
#[derive(Debug, Clone)]
pub struct History {
    /// One a product.
    pub series: Vec<Arc<Series>>,
    /// As in [`Periods`].
    pub cover: Vec<f64>,
    /// The number of controls.
    pub controls: usize,
}

impl Export {
    /// Copies `rows`.
    pub fn new(rows: &Rows) -> Result<Self> {
        let size = limits::cells("the history", rows.products.len(), 1)?;
        let mut lengths = vec![rows.dates.len(), rows.prices.len(), rows.sales.len()];
        lengths.extend(rows.controls.iter().map(|control| control.len()));
        let optional = [
            rows.sold_out.len(),
            rows.stocks.len(),
            rows.full_prices.len(),
        ];
        lengths.extend(optional.into_iter().filter(|&length| length > 0));
        if lengths.iter().any(|&length| length != size) {
            refuse!("the history's columns differ in length");
        }
        let kept = || {
            let products = rows.products.iter().enumerate();
            products.filter_map(|(row, &product)| Some((row, usize::try_from(product).ok()?)))
        };
        let mut starts = vec![0; rows.count + 1];
        for (row, product) in kept() {
            if product >= rows.count || rows.dates[row] < 0 {
                refuse!("row {row} of the history has no product or no date");
            }
            starts[product + 1] += 1;
        }
        (0..rows.count).for_each(|product| starts[product + 1] += starts[product]);
        let (mut lines, mut next) = (vec![Line::default(); starts[rows.count]], starts.clone());
        for (row, product) in kept() {
            lines[next[product]] = Line {
                price: rows.prices[row].max(0.0),
                sales: rows.sales[row],
                date: rows.dates[row] as u32,
                row: row as u32,
            };
            next[product] += 1;
        }
        Ok(Self {
            starts,
            lines,
            sold_out: rows.sold_out.to_vec(),
            stocks: rows.stocks.to_vec(),
            full_prices: rows.full_prices.to_vec(),
            controls: rows.controls.iter().map(|values| values.to_vec()).collect(),
        })
    }

    /// Sums the rows into `periods`. The order that they came in makes no difference.
    pub fn history(&self, periods: &Periods, execution: &Execution) -> Result<History> {
        let (count, dates) = (self.starts.len() - 1, periods.of_date.len());
        let is_dated = !periods.days.is_empty();
        if periods.ages.len() != dates
            || (is_dated && periods.days.len() != dates)
            || self.lines.iter().any(|line| line.date as usize >= dates)
        {
            refuse!("the calendar lacks some of the history's dates");
        }
        if periods.lines {
            limits::cells("the history", count, 4 * periods.cover.len())?;
        }
        let cost = 200 + 40 * self.lines.len() / count.max(1);
        Ok(History {
            series: execution.map(count, cost, |product| {
                Arc::new(self.series(product, periods))
            })?,
            cover: periods.cover.clone(),
            controls: self.controls.len(),
        })
    }

    /// A period's units from its `lines`, and whether they are only a lower bound. Where the product
    /// was on sale on some of the period's dates only, those stand for the rest.
    fn demand(&self, lines: &[Line], periods: &Periods, is_first: bool) -> (f64, bool) {
        let marked = |line: &Line| self.sold_out.get(line.row as usize) == Some(&true);
        let sales = lines.iter().map(|line| line.sales).sum();
        let sold_out = lines.iter().any(marked);
        if periods.net || (periods.lines && !sold_out && !is_first) {
            return (sales, sold_out);
        }
        let (first, period) = (lines[0].date as usize, periods.of(&lines[0]));
        let (earlier, later) = periods.of_date.split_at(first);
        let before = earlier.iter().rev().take_while(|&&x| x == period).count();
        let after = later.iter().take_while(|&&x| x == period).count();
        let days = lines.chunk_by(|a, b| a.date == b.date);
        let empty = days.clone().filter(|day| day.iter().any(marked));
        let launched = is_first && period > 0 && sales >= 2.0 * BRISK;
        let offered = match periods.lines {
            true => after + if launched { 0 } else { before },
            false => days.count(),
        };
        match offered - empty.clone().count() {
            0 => (sales, true),
            open if open == before + after => (sales, false),
            open => {
                let whole = sales - empty.flatten().map(|line| line.sales).sum::<f64>();
                let scaled = whole * (before + after) as f64 / open as f64;
                (
                    sales.max(if sales.fract() == 0.0 {
                        scaled.round()
                    } else {
                        scaled
                    }),
                    false,
                )
            }
        }
    }

    fn series(&self, product: usize, periods: &Periods) -> Series {
        let mut lines = self.lines[self.starts[product]..self.starts[product + 1]].to_vec();
        lines.retain(|line| (periods.of(line) as usize) < periods.cover.len());
        lines.sort_unstable_by(|a, b| {
            let same_day = || {
                a.price
                    .total_cmp(&b.price)
                    .then(b.sales.total_cmp(&a.sales))
            };
            a.date.cmp(&b.date).then_with(same_day)
        });
        let mut series = Series::default();
        if !periods.net {
            series.cancelled = cancel_returns(&mut lines, periods.lines);
            series.bulk = remove_bulk_orders(&mut lines, periods);
        }
        let shelf = shelf_price::shelf_prices(&lines, periods);
        series.off_shelf = shelf.off_shelf;
        series.last_price = shelf.last;
        series.price_runs = shelf.runs;
        series.lows = recent_lows(&lines, &periods.days);
        let full_prices = lines
            .iter()
            .rev()
            .filter_map(|line| self.full_prices.get(line.row as usize));
        series.full_price = full_prices
            .copied()
            .find(|&price| price > 0.0)
            .unwrap_or(f64::NAN);

        let sold: f64 = lines.iter().map(|line| line.sales).sum();
        let brisk = sold >= BRISK * shelf.by_period.len() as f64;

        // Nothing is known before the first price, and nothing is a zero before the first sale.
        let mut price = f64::NAN;
        let mut posted = shelf.by_period.iter().peekable();
        let mut groups = periods.split(&lines).peekable();
        while let Some(group) = groups.next() {
            let period = periods.of(&group[0]);
            if let Some(posted) = posted.next_if(|posted| posted.0 == period) {
                price = posted.1;
            }
            let is_first = series.records.is_empty();
            let (sales, sold_out) = self.demand(group, periods, is_first);
            let record = Record {
                period,
                sold_out,
                price,
                sales,
            };
            // A period with no sales and no price is a zero for a slow seller. A brisk one was off
            // sale.
            let unlisted = brisk && group.iter().all(|line| line.price == 0.0);
            if sales != 0.0 || (price > 0.0 && periods.cover[period as usize] > 0.0 && !unlisted) {
                series.records.push(record);
                let means = self.controls.iter().map(|values| mean_over(group, values));
                series.controls.extend(means);
                series.stocks.extend(self.closing_stock(group, periods));
            }
            if periods.lines && price > 0.0 && !series.records.is_empty() {
                let next = groups.peek().map(|next| periods.of(&next[0]));
                let end = next.unwrap_or(periods.cover.len() as u32);
                series.add_zeros(period + 1..end, price, &periods.cover);
            }
        }
        (series.knows_sell_outs, series.lines) = (!self.sold_out.is_empty(), periods.lines);
        series.judge_stocks();
        series.records.shrink_to_fit();
        series
    }

    /// The stock after a period's `lines`, if the export has one. Rows of totals on one day are
    /// those of several stores, while each order line leaves less than the one before.
    fn closing_stock(&self, lines: &[Line], periods: &Periods) -> Option<f64> {
        let last_day = lines
            .chunk_by(|a, b| a.date == b.date)
            .next_back()
            .filter(|_| !self.stocks.is_empty())?;
        let stocks = last_day.iter().map(|line| self.stocks[line.row as usize]);
        stocks.reduce(if periods.lines {
            f64::min
        } else {
            |a, b| a + b
        })
    }
}

/// See [`Series::lows`]. A day's price is the highest paid, so that one shopper's coupon is no cut.
fn recent_lows(lines: &[Line], days: &[i32]) -> Vec<(i32, f64)> {
    let mut lows: Vec<(i32, f64)> = Vec::new();
    let Some(end) = days.last() else { return lows };
    for same in lines.chunk_by(|a, b| a.date == b.date).rev() {
        let day = days[same[0].date as usize];
        if day <= end - RECENT_DAYS {
            break;
        }
        let sold = same.iter().filter(|line| line.sales >= 0.0);
        let price = sold.map(|line| line.price).fold(0.0, f64::max);
        if price > 0.0 && lows.last().is_none_or(|low| price < low.1) {
            lows.push((day, price));
        }
    }
    lows
}

/// The mean of the `values` that `lines` have, or NaN.
fn mean_over(lines: &[Line], values: &[f64]) -> f64 {
    let known = lines.iter().map(|line| values[line.row as usize]);
    let mut known: Vec<f64> = known.filter(|value| !value.is_nan()).collect();
    known.sort_by(f64::total_cmp);
    known.iter().sum::<f64>() / known.len() as f64
}

/// Removes the returns; with `matching`, also the latest sale of the same size and price as each.
/// Returns how many those were.
fn cancel_returns(lines: &mut Vec<Line>, matching: bool) -> usize {
    /// How many lines back a return's sale is looked for.
    const REACH: usize = 2_000;
    let mut cancelled = 0;
    for index in 0..lines.len() {
        let Line { price, sales, .. } = lines[index];
        let mut earlier = lines[..index].iter_mut().rev().take(REACH);
        if matching
            && sales < 0.0
            && let Some(sale) = earlier.find(|line| line.sales == -sales && line.price == price)
        {
            sale.sales = f64::NAN;
            cancelled += 1;
        }
    }
    lines.retain(|line| line.sales >= 0.0);
    cancelled
}

/// Removes the rare order lines that dwarf both the product's other lines and its periods, and
/// returns their rows. One such buyer says nothing of what the next week's shoppers will take.
fn remove_bulk_orders(lines: &mut Vec<Line>, periods: &Periods) -> Vec<u32> {
    if !periods.lines || lines.iter().all(|line| line.sales < BULK_LINE) {
        return Vec::new();
    }
    let sold = || lines.iter().filter(|line| line.sales > 0.0);
    let mut sizes: Vec<f64> = sold().map(|line| line.sales).collect();
    let traded = periods.split(lines).count();
    // With one row a period these are totals, and a spike in one is a promotion's.
    if sizes.len() < FEW_LINES || traded == lines.len() {
        return Vec::new();
    }
    let place = (sizes.len() - 1) * 9 / 10;
    let large = BULK_LINE * *sizes.select_nth_unstable_by(place, f64::total_cmp).1;
    let ordinary: f64 = sizes.iter().filter(|&&size| size < large).sum();
    let least = large.max(BULK_PERIODS * ordinary / traded as f64);
    let bulk = lines.extract_if(.., |line| line.sales >= least);
    bulk.map(|line| line.row).collect()
}

/// The middle of `values`, or the upper of the two there. They are reordered.
pub(crate) fn median(values: &mut [f64]) -> f64 {
    match values.len() {
        0 => f64::NAN,
        size => *values.select_nth_unstable_by(size / 2, f64::total_cmp).1,
    }
}
