//! How a model would have done on the periods that followed its history.
//!
//! Forecasts are judged at the prices that were really charged. Revenue cannot be: no history shows
//! what another price would have sold. So each period's demand is what really happened, moved along
//! the learnt curve, and the result is model-based. Every seller keeps to the user's rules.

use std::sync::Arc;

use super::Request;
use super::lot::Lot;
use crate::base::parallel::Stop;
use crate::base::search::Search;
use crate::base::simd::Level;
use crate::history::{History, Record, Series};
use crate::learning::response::Response;
use crate::learning::{Future, Listing, RECENT, Shop};
use crate::live::play::{Demand, Moment, Sale, Seller, play};
use crate::model::ladder::State;
use crate::{Column, Execution, Result, Terms};

/// The weight of the latest period in the rival that smooths.
const SMOOTHING: f64 = 0.2;
/// The periods whose mean the rival that averages goes by. The stock is at that rate too.
const QUARTER: usize = 13;
/// Weeks of cover goes by the mean of this many periods.
const COVER_PERIODS: usize = 3;
/// It cuts when the stock would last this many times the periods left.
const COVER_TO_CUT: f64 = 1.2;
/// Its cut without a ladder, as a share. On a ladder it is one rung.
const COVER_CUT: f64 = 0.1;

record! {
    /// One method's sums over products and periods.
    pub struct Score {
        /// The forecasts made.
        forecasts,
        /// The units sold in their periods.
        sales,
        /// The absolute errors.
        missed,
        /// The forecasts less the sales.
        excess,
        /// How many fell in their interval; NaN if it has none.
        covered,
    }
}

/// The model; exponential smoothing; the last quarter's mean, at one fixed price; the last period,
/// which sets no price; and weeks of cover.
pub type Trial<T> = [T; 5];

fn smoothed(values: &[f64]) -> f64 {
    let start = recent_mean(&values[..values.len().min(4)], 4);
    values
        .iter()
        .fold(start, |level, value| level + SMOOTHING * (value - level))
}

fn recent_mean(values: &[f64], count: usize) -> f64 {
    let recent = &values[values.len().saturating_sub(count)..];
    recent.iter().sum::<f64>() / recent.len() as f64
}

/// A record's sales, as if its period were whole.
fn rate(record: &Record, cover: &[f64]) -> f64 {
    record.sales / cover[record.period as usize].max(1e-3)
}

impl History {
    /// This start of a `whole` history, without the zeros of products that had ended. Order lines
    /// have a zero for every period after a product ran out or was withdrawn.
    pub fn while_on_sale(&self, whole: &Self) -> Self {
        let each = |(series, whole): (&Arc<Series>, &Arc<Series>)| {
            let traded = whole.traded().len();
            match whole.lines && whole.records.len() - traded >= RECENT as usize {
                true => Arc::new(series.part(0..series.records.len().min(traded))),
                false => series.clone(),
            }
        };
        Self {
            series: self.series.iter().zip(&whole.series).map(each).collect(),
            ..self.clone()
        }
    }
}

impl Shop {
    /// Judges the forecasts of a `listing` of all products on the later periods of their `whole`
    /// history.
    pub fn score(
        &self,
        listing: &Listing,
        whole: &History,
        execution: &Execution,
    ) -> Result<Trial<Score>> {
        let (mut records, mut controls) = (Vec::new(), Vec::new());
        let known = (0..whole.series.len()).filter(|&row| listing.known(row).is_some());
        for (row, series) in known.map(|row| (row, &whole.series[row])) {
            for (index, record) in series.records.iter().enumerate() {
                if record.period >= self.next() && record.price > 0.0 {
                    records.push((row, record));
                    controls.extend_from_slice(series.controls_at(index));
                }
            }
        }
        let future = Future {
            rows: records.iter().map(|x| x.0).collect(),
            periods: records.iter().map(|x| x.1.period).collect(),
            prices: records.iter().map(|x| x.1.price).collect(),
            controls: Column::new(controls, Some(records.len()), whole.controls),
        };
        let rivals = |product: usize| {
            let past = listing
                .known(product)
                .map_or(&[][..], |x| &x.series.records);
            let past: Vec<f64> = past.iter().map(|x| rate(x, &whole.cover)).collect();
            [
                smoothed(&past),
                recent_mean(&past, QUARTER),
                recent_mean(&past, 1),
                recent_mean(&past, COVER_PERIODS),
            ]
        };
        let rivals: Vec<_> = (0..whole.series.len()).map(rivals).collect();
        let mut trial = [Score {
            covered: f64::NAN,
            ..Score::BLANK.map(|_| 0.0)
        }; 5];
        trial[0].covered = 0.0;
        for (&(row, record), ours) in records
            .iter()
            .zip(self.forecast(listing, &future, execution)?)
            .filter(|x| !x.0.1.sold_out)
        {
            let cover = whole.cover[record.period as usize];
            for (score, forecast) in trial
                .iter_mut()
                .zip([ours.forecast].iter().chain(&rivals[row]))
            {
                let excess = forecast * cover - record.sales;
                *score = score.plus(&Score {
                    forecasts: 1.0,
                    sales: record.sales,
                    missed: excess.abs(),
                    excess,
                    covered: 0.0,
                });
            }
            trial[0].covered += f64::from(
                (ours.forecast_low..=ours.forecast_high).contains(&rate(record, &whole.cover)),
            );
        }
        Ok(trial)
    }
}

/// One product's season as it really went: each period's demand at a price factor of 1.
struct Season(Vec<f64>, Response);

impl Season {
    fn factor(&self, price: f64) -> f64 {
        self.1.ln_factor(price).exp()
    }
}

impl Demand for Season {
    fn demand(&self, t: usize, price: f64, _: u64, _: u64) -> Result<f64> {
        Ok(self.0[t] * self.factor(price))
    }
}

#[derive(Clone, Copy)]
enum Policy {
    Advice,
    /// The best price for the stock left, at the smoothed level.
    Pacing,
    /// The same, chosen once.
    Fixed(f64),
    Cover,
}

struct Rival<'a> {
    policy: Policy,
    lot: Lot<'a>,
    terms: &'a Terms,
    level: Level,
    season: &'a Season,
    /// Each period's units so far, and its demand at a price factor of 1.
    sales: [Vec<f64>; 2],
    /// Where the price posted leaves the rules.
    next: Option<State>,
}

impl Rival<'_> {
    /// The price that earns most from `stock` at the smoothed level, were there no rules.
    fn pacing(&self, stock: f64) -> f64 {
        let prices = &self.lot.prices;
        let demand = smoothed(&self.sales[1]) * self.lot.periods() as f64;
        let [hurdle, _] = self.terms.hurdle_and_scale(self.lot.members[0].product);
        let earned =
            |price: f64| (price - hurdle) * (demand * self.season.factor(price)).min(stock);
        let low = prices.range[0].max(1e-2 * self.lot.reference);
        let high = prices.range[1].min(1e2 * self.lot.reference);
        let mut search = Search::new(low.max(hurdle).min(high), 0.0);
        search.refine((low, high), 32, earned);
        search.best
    }

    /// The price nearest to the one `wanted` that the rules allow, with its move.
    fn nearest(&self, wanted: f64) -> (f64, Option<State>) {
        let (prices, last) = (&self.lot.prices, self.lot.last);
        let Some(ladder) = &prices.ladder else {
            let ceiling = if prices.markdown_only { last } else { f64::MAX };
            return (prices.postable(wanted).min(ceiling), None);
        };
        let distance = |next: &State| (ladder.price(0, *next) - wanted).abs();
        let next = ladder
            .moves(0, ladder.start)
            .min_by(|a, b| distance(a).total_cmp(&distance(b)));
        (next.map_or(last, |next| ladder.price(0, next)), next)
    }
}

impl Seller for Rival<'_> {
    fn decide(&mut self, now: &Moment, stop: &mut Stop) -> Result<(f64, u64)> {
        self.lot.members[0].stock = now.stock;
        let (lot, last, price);
        (lot, last) = (&self.lot, self.lot.last);
        let covered =
            COVER_TO_CUT * recent_mean(&self.sales[0], COVER_PERIODS) * lot.periods() as f64;
        (price, self.next) = match self.policy {
            Policy::Advice => lot.decide(self.terms, self.level, stop, |x, _| {
                Ok((x.today.0, Some(x.today.1)))
            })?,
            Policy::Pacing => self.nearest(self.pacing(now.stock)),
            Policy::Fixed(price) => self.nearest(price),
            Policy::Cover if now.stock <= covered => self.nearest(last),
            Policy::Cover => {
                let rungs = lot.prices.ladder.as_ref().map(|x| x.prices.iter());
                let below = rungs.map(|mut x| *x.find(|&&rung| rung < last).unwrap_or(&last));
                self.nearest(below.unwrap_or(last * (1.0 - COVER_CUT)))
            }
        };
        Ok((price, 1))
    }

    fn observe(&mut self, _: &Moment, sale: &Sale) {
        let lot = &mut self.lot;
        self.sales[0].push(sale.units);
        self.sales[1].push(sale.units / self.season.factor(sale.price));
        if let Some((outlook, response)) = &mut lot.members[0].learnt {
            outlook.observe(lot.first, sale.price, sale.units, sale.sold_out);
            *response = outlook.response();
        }
        if let (Some(ladder), Some(next)) = (&mut lot.prices.ladder, self.next) {
            ladder.pass(next);
        }
        (lot.first, lot.start, lot.last, lot.reference) =
            (lot.first + 1, lot.start + 1, sale.price, sale.price);
    }
}

impl Request<'_> {
    /// One product's revenue under each policy, if it has enough records in the `whole` history.
    fn replay(
        &self,
        terms: &Terms,
        product: usize,
        whole: &History,
        level: Level,
        stop: &mut Stop,
    ) -> Result<Trial<f64>> {
        let mut revenues = [0.0, 0.0, 0.0, f64::NAN, 0.0];
        let Some((outlook, response)) = self.lot(terms, &[product]).members.remove(0).learnt else {
            return Ok(revenues);
        };
        let series = &whole.series[self.listing.product.get(product) as usize];
        let first = self.first as usize;
        let mut sales = [Vec::new(), Vec::new()];
        let mut season = Season(vec![f64::NAN; terms.periods], response);
        for (index, record) in series.records.iter().enumerate() {
            let (units, controls) = (rate(record, &whole.cover), series.controls_at(index));
            let demand = units / season.factor(record.price) / outlook.control_factor(controls);
            match (record.period as usize).checked_sub(first) {
                _ if !demand.is_finite() => {}
                None => sales
                    .iter_mut()
                    .zip([units, demand])
                    .for_each(|(all, x)| all.push(x)),
                Some(t) if !record.sold_out => season.0[t] = demand,
                Some(_) => {}
            }
        }
        // A period with no record is taken to have been like the others.
        let known: Vec<f64> = season.0.iter().copied().filter(|x| !x.is_nan()).collect();
        for demand in season.0.iter_mut().filter(|x| x.is_nan()) {
            *demand = recent_mean(&known, known.len());
        }
        let stock = recent_mean(&sales[0], QUARTER) * terms.periods as f64;
        if 2 * known.len() <= terms.periods || !stock.is_normal() {
            return Ok(revenues);
        }
        let rival = |policy| Rival {
            policy,
            lot: self.lot(terms, &[product]),
            terms,
            level,
            season: &season,
            sales: sales.clone(),
            next: None,
        };
        let fixed = Policy::Fixed(rival(Policy::Pacing).pacing(stock));
        let policies = [Policy::Advice, Policy::Pacing, fixed, Policy::Cover];
        let length = (terms.periods, 1);
        for (method, policy) in [0, 1, 2, 4].into_iter().zip(policies) {
            let outcome = play(&mut rival(policy), &season, length, stock, |_| (), stop)?;
            let sums = [stock - outcome.left, outcome.takings, 0.0];
            revenues[method] = terms.account(product, stock, sums).revenue;
        }
        Ok(revenues)
    }

    /// What each method's prices would have earned over the `terms`' periods, which are the last
    /// of the `whole` history. Each product's stock is made up from its recent sales.
    pub fn backtest(
        &self,
        terms: &Terms,
        whole: &History,
        execution: &Execution,
    ) -> Result<Trial<f64>> {
        let terms = self.checked(terms)?;
        let products: Vec<usize> = terms.valid(0..terms.count()).collect();
        let each = |index: usize, stop: &mut Stop| {
            self.replay(&terms, products[index], whole, execution.level, stop)
        };
        let found = execution.try_map(products.len(), 10_000 * terms.periods.pow(2), each)?;
        Ok(std::array::from_fn(|method| {
            found.iter().map(|x| x[method]).sum()
        }))
    }
}
