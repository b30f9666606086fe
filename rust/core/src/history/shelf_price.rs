//! The price on the shelf, told from what each line paid.
//!
//! Revenue over units is the wrong price for a period. It falls whenever a bulk order comes at a
//! discount, so that sales seem to answer to a price that no one posted. Instead each line is one
//! vote, whatever its size, and two kinds of line have none:
//!
//! - those at a price that is mostly charged *beside* another, as a trade or a channel price is;
//! - a stray line that is cheaper than its neighbours and much larger than usual, or the reverse.

use super::{Date, Line, Periods, PriceRun, median};

/// A line this many times the usual size, or less than that share of it, is of another kind.
const ODD_SIZE: f64 = 3.0;
/// So many lines in a row at one price show that it was posted.
pub(crate) const RUN: usize = 3;
/// The rules that look back need only a product's latest runs of prices.
const KEPT_RUNS: usize = 32;
/// Prices this near, relatively, are one. A line's total over its units is rounded.
const SAME: f64 = 0.005;

pub(super) struct Shelf {
    /// For each period with a price.
    pub by_period: Vec<(u32, f64)>,
    pub last: f64,
    pub runs: Vec<PriceRun>,
    pub off_shelf: usize,
}

pub(crate) fn same(a: f64, b: f64) -> bool {
    (a - b).abs() <= SAME * a.max(b)
}

fn median_price(lines: &[Line]) -> f64 {
    match lines {
        [line] => line.price,
        _ => median(&mut lines.iter().map(|line| line.price).collect::<Vec<_>>()),
    }
}

fn without_strays(lines: &[Line]) -> Vec<Line> {
    let usual = median(&mut lines.iter().map(|line| line.sales).collect::<Vec<_>>());
    let runs: Vec<&[Line]> = lines.chunk_by(|a, b| same(a.price, b.price)).collect();
    let mut kept = Vec::with_capacity(lines.len());
    for (index, run) in runs.iter().enumerate() {
        let around = &runs[index.saturating_sub(1)..runs.len().min(index + 2)];
        let prices = around.iter().map(|run| run[0].price);
        let cheaper = prices.clone().any(|price| price > run[0].price);
        let dearer = prices.clone().any(|price| price < run[0].price);
        let stray = |line: &Line| {
            (cheaper && line.sales >= ODD_SIZE * usual)
                || (dearer && line.sales * ODD_SIZE <= usual)
        };
        let posted = run.len() >= RUN || usual == 0.0;
        kept.extend(run.iter().filter(|line| posted || !stray(line)));
    }
    kept
}

/// The prices that are mostly not the median of the periods in which they have company.
fn side_prices(lines: &[Line], periods: &Periods) -> Vec<f64> {
    let mut votes: Vec<(f64, i32)> = Vec::new();
    for group in periods.split(lines) {
        let middle = median_price(group);
        let vote = |line: &Line| (line.price, if same(line.price, middle) { 1 } else { -1 });
        votes.extend(group.iter().filter(|_| group.len() > 1).map(vote));
    }
    votes.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let tallies = votes.chunk_by(|a, b| a.0 == b.0);
    let losers = tallies.filter(|tally| tally.iter().map(|vote| vote.1).sum::<i32>() < 0);
    losers.map(|tally| tally[0].0).collect()
}

/// A date's price is its median line's, or the dearer of two, since a code only lowers a price.
fn latest_runs(lines: &[Line], periods: &Periods) -> Vec<PriceRun> {
    let mut runs: Vec<PriceRun> = Vec::new();
    for day in lines.chunk_by(|a, b| a.date == b.date).rev() {
        let Line { price, date, .. } = day[day.len() / 2];
        let date = Date {
            index: date,
            age: periods.ages[date as usize],
        };
        // A row of totals states its price, where an order line may have had a code.
        let lines = if periods.lines { day.len() } else { RUN } as u32;
        if let Some(run) = runs.last_mut().filter(|run| same(run.price, price)) {
            run.first = date;
            run.lines += lines;
        } else if runs.len() < KEPT_RUNS {
            runs.push(PriceRun {
                price,
                first: date,
                last: date,
                lines,
            });
        } else {
            break;
        }
    }
    runs.reverse();
    runs
}

/// `lines` are one product's, in order of date and then of price.
pub(super) fn shelf_prices(lines: &[Line], periods: &Periods) -> Shelf {
    let mut priced = lines.to_vec();
    priced.retain(|line| line.price > 0.0 && line.sales >= 0.0);
    let clash = |pair: &[Line]| pair[0].date == pair[1].date && !same(pair[0].price, pair[1].price);
    let mixed = priced.windows(2).any(clash);

    let mut voters = match mixed || periods.lines {
        true => without_strays(&priced),
        false => priced.clone(),
    };
    if mixed {
        let side = side_prices(&priced, periods);
        voters.retain(|line| side.binary_search_by(|x| x.total_cmp(&line.price)).is_err());
    }
    if voters.is_empty() {
        voters.clone_from(&priced);
    }

    // With one price a day, a change within a period is real, and counts by its days.
    let price_of = |group: &[Line]| {
        if mixed || group.iter().all(|line| line.price == group[0].price) {
            return median_price(group);
        }
        let days = group.chunk_by(|a, b| a.date == b.date);
        days.clone().map(|day| day[0].price).sum::<f64>() / days.count() as f64
    };
    let groups = periods.split(&voters);
    let mut by_period: Vec<_> = groups.map(|x| (periods.of(&x[0]), price_of(x))).collect();
    if let (Some(first), Some(line)) = (by_period.first_mut(), priced.first()) {
        first.0 = periods.of(line);
    }
    let last = match mixed {
        true => by_period.last().map(|posted| posted.1),
        false => voters.last().map(|line| line.price),
    };
    Shelf {
        by_period,
        last: last.unwrap_or(f64::NAN),
        runs: latest_runs(&voters, periods),
        off_shelf: priced.len() - voters.len(),
    }
}
