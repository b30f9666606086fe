//! How a model would have done on the periods that followed its history.
//!
//! Forecasts are judged at the prices that were really charged. Revenue cannot be: no history shows
//! what another price would have sold. So each period's demand is what really happened, moved along
//! the learnt curve, and the result is model-based.

use std::sync::Arc;

use super::level::{Step, Track};
use super::{Adviser, Doubts, Outlook, Paths, Products, Shop, Statement};
use crate::base::parallel::Stop;
use crate::history::{History, Record};
use crate::live::play::{Demand, Moment, Sale, Seller, play};
use crate::{Column, Curves, Execution, Family, Inputs, Numbers, Prior, Problem, Result, Timing};

/// The weight of the latest period in the rival that smooths.
const SMOOTHING: f64 = 0.2;
/// The periods whose mean the rival that averages goes by.
const QUARTER: usize = 13;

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
        /// What its prices would have earned; NaN if it sets none.
        revenue,
    }
}

/// The model, and the rivals that go by exponential smoothing, by the last quarter's mean at one
/// fixed price, and by the last period.
pub type Trial = [Score; 4];

/// One product's season, as it really went.
struct Season<'a> {
    outlook: Outlook,
    track: Track<'a>,
    /// Each period's demand at the reference price; NaN where it has no record.
    demand: Vec<f64>,
    /// The rival's smoothed level, at the reference price.
    smoothed: f64,
    range: [f64; 2],
    opening: f64,
    stock: f64,
}

impl Season<'_> {
    fn response(&self, price: f64) -> f64 {
        self.outlook.response.ln_factor(price).exp()
    }

    /// The price in the range that earns most from `stock`, if `demand` is all that is to come.
    fn best_price(&self, stock: f64, demand: f64) -> f64 {
        let earned = |price: f64| price * (demand * self.response(price)).min(stock);
        let mut search = crate::base::search::Search::new(self.range[1], earned(self.range[1]));
        search.refine((self.range[0], self.range[1]), 24, earned);
        search.best
    }
}

impl Demand for Season<'_> {
    fn demand(&self, t: usize, price: f64, _: u64, _: u64) -> Result<f64> {
        Ok(self.demand[t] * self.response(price))
    }
}

/// A seller who smooths the level, and posts the best price for the stock left.
struct Smoother<'a>(&'a Season<'a>, f64);

impl Seller for Smoother<'_> {
    fn decide(&mut self, now: &Moment, _: &mut Stop) -> Result<(f64, u64)> {
        let periods = (self.0.demand.len() - now.period) as f64;
        Ok((self.0.best_price(now.stock, self.1 * periods), 1))
    }

    fn observe(&mut self, _: &Moment, sale: &Sale) {
        self.1 += SMOOTHING * (sale.units / self.0.response(sale.price) - self.1);
    }
}

fn smoothed(values: impl Iterator<Item = f64> + Clone) -> f64 {
    let first = values.clone().take(4);
    let start = first.clone().sum::<f64>() / first.count() as f64;
    values.fold(start, |level, value| level + SMOOTHING * (value - level))
}

fn recent_mean(values: impl DoubleEndedIterator<Item = f64> + Clone) -> f64 {
    let recent = values.rev().take(QUARTER);
    recent.clone().sum::<f64>() / recent.count() as f64
}

/// Scores one product's forecasts, and lays out its season.
fn judge<'a>(
    shop: &'a Shop,
    past: &Products,
    whole: &History,
    product: usize,
    margin: f64,
) -> Option<(Trial, Option<Season<'a>>)> {
    let (outlook, track) = shop.follow(past, product)?;
    let (next, series) = (past.history.cover.len(), &whole.series[product]);
    let rate = |record: &Record| record.sales / whole.cover[record.period as usize].max(1e-3);
    let response = outlook.response;
    let at_reference = |record: &Record| rate(record) / response.ln_factor(record.price).exp();
    let before = past.history.series[product].records.iter();
    let rivals = [
        smoothed(before.clone().map(rate)),
        recent_mean(before.clone().map(rate)),
        before.clone().next_back().map_or(0.0, rate),
    ];

    let mut trial = [Score::BLANK.map(|_| 0.0); 4];
    let mut demand = vec![f64::NAN; whole.cover.len() - next];
    for (index, record) in series.records.iter().enumerate() {
        let Some(ahead) = (record.period as usize)
            .checked_sub(next)
            .filter(|_| !record.sold_out)
        else {
            continue;
        };
        let controls = &series.controls[index * whole.controls..][..whole.controls];
        let when = (record.period.into(), ahead as u32 + 1);
        let (mean, noise) = shop.forecast(&outlook, when, record.price, controls);
        let cover = whole.cover[record.period as usize];
        let [low, high] = noise.interval(mean * cover).map(|end| end * outlook.unit);
        for (score, forecast) in trial
            .iter_mut()
            .zip([mean * outlook.unit].iter().chain(&rivals))
        {
            score.forecasts += 1.0;
            score.sales += record.sales;
            score.missed += (forecast * cover - record.sales).abs();
            score.excess += forecast * cover - record.sales;
        }
        trial[0].covered += f64::from((low..=high).contains(&record.sales));
        demand[ahead] =
            at_reference(record) * outlook.usual_effect / shop.controlled(&outlook, controls).0;
    }

    // A period with no record is taken to have been like the others.
    let known = demand.iter().filter(|demand| !demand.is_nan());
    let (count, total) = (known.clone().count(), known.sum::<f64>());
    demand
        .iter_mut()
        .filter(|x| x.is_nan())
        .for_each(|x| *x = total / count as f64);
    let seen = shop.state(&outlook, 1, &[]);
    let opening = recent_mean(before.clone().map(rate)) * demand.len() as f64;
    let season = (2 * count > demand.len() && opening > 0.0).then(|| Season {
        smoothed: smoothed(before.map(at_reference)),
        range: [
            seen.lowest_price * (1.0 - margin),
            seen.usual_high.max(seen.last_price) * (1.0 + margin),
        ],
        stock: opening,
        opening,
        demand,
        outlook,
        track,
    });
    Some((trial, season))
}

/// What an [`Adviser`] would post for each of `seasons`, from `period` with so many `left`.
fn advised(
    shop: &Shop,
    seasons: &[&mut Season],
    period: usize,
    left: usize,
    execution: &Execution,
) -> Result<Vec<f64>> {
    let stated: Vec<Statement> = seasons
        .iter()
        .map(|x| shop.state(&x.outlook, left as u32, &[]))
        .collect();
    let column = |value: &dyn Fn(usize) -> f64| {
        Column::new(
            (0..seasons.len()).map(value).collect(),
            Some(seasons.len()),
            1,
        )
    };
    let family = seasons[0].outlook.family();
    let demand = Curves::new(
        family,
        column(&|i| stated[i].alpha),
        column(&|i| stated[i].beta),
        0.0.into(),
    )?;
    let jumps = shop.jumps();
    let hazard = jumps[0].hazard + jumps[1].hazard;
    let shifted = jumps
        .iter()
        .map(|jump| demand.shifted(&jump.size.into(), &1.0.into()).map(Arc::new));
    let traffic = seasons
        .iter()
        .flat_map(|x| (period..period + left).map(|t| shop.season(&x.outlook, t as i64)));
    let problem = Problem::new(Inputs {
        periods: left,
        scenarios: shifted.collect::<Result<_>>()?,
        demand: Arc::new(demand),
        prior: Prior::Independent {
            timing: Some(Timing::Hazard(hazard.into())),
            probabilities: Some(Column::new(
                jumps.map(|jump| jump.hazard / hazard).to_vec(),
                None,
                2,
            )),
        },
        numbers: Numbers {
            traffic: Some(Column::new(traffic.collect(), Some(seasons.len()), left)),
            min_price: Some(column(&|i| seasons[i].range[0])),
            max_price: Some(column(&|i| seasons[i].range[1])),
            ..Numbers::new(|name| (name == "stock").then(|| column(&|i| seasons[i].stock)))?
        },
    })?;
    let doubts = Doubts {
        lumps: column(&|i| stated[i].lumps),
        steady_noise: column(&|i| stated[i].steady_noise),
        doubt: column(&|i| stated[i].doubt),
        growth: column(&|i| stated[i].growth),
        next_level: 1.0.into(),
        width: 1.0.into(),
        elasticity_se: 0.0.into(),
        mean_price: 1.0.into(),
        last_price: 1.0.into(),
        inelastic: column(&|i| f64::from(seasons[i].outlook.response.family != family)),
    };
    let adviser = Adviser {
        rules: None,
        doubts: &doubts,
        ending: None,
    };
    let advice = adviser.advise(&problem, Paths::default(), execution)?.0;
    Ok(advice
        .iter()
        .zip(seasons)
        .map(|(x, season)| x.price.max(season.range[0]))
        .collect())
}

/// Judges a `shop` that was learnt from the `past`, on the later periods of the `whole` history.
/// The first so many products are also `priced`, within a `margin` of the range seen.
pub fn backtest(
    shop: &Shop,
    past: &Products,
    whole: &History,
    (priced, margin): (usize, f64),
    execution: &Execution,
) -> Result<Trial> {
    let judged = execution.map(past.slopes.len(), 20 * past.cost(), |product| {
        let (trial, season) = judge(shop, past, whole, product, margin)?;
        Some((trial, season.filter(|_| product < priced).map(Box::new)))
    })?;
    let mut total = [Score::BLANK.map(|_| 0.0); 4];
    let mut seasons = Vec::new();
    for (trial, season) in judged.into_iter().flatten() {
        total = std::array::from_fn(|i| total[i].plus(&trial[i]));
        seasons.extend(season);
    }
    total[1..]
        .iter_mut()
        .for_each(|score| score.covered = f64::NAN);
    total[3].revenue = f64::NAN;
    let rivals = execution.map_with(
        seasons.len(),
        20_000,
        || (),
        |(), index, stop| {
            let (season, periods) = (&*seasons[index], seasons[index].demand.len());
            let mut earned = |seller: &mut dyn Seller| {
                play(seller, season, (periods, 1), season.opening, |_| (), stop)
            };
            let mut fixed = season.best_price(season.opening, season.smoothed * periods as f64);
            Ok([
                earned(&mut Smoother(season, season.smoothed))?,
                earned(&mut fixed)?,
            ])
        },
    )?;
    for [smoothing, fixed] in rivals {
        total[1].revenue += smoothing.takings;
        total[2].revenue += fixed.takings;
    }

    let (first, end) = (past.history.cover.len(), whole.cover.len());
    for period in first..end {
        let open = seasons
            .iter_mut()
            .map(|season| &mut **season)
            .filter(|x| x.stock > 1e-9 * x.opening);
        let kinds: (Vec<_>, Vec<_>) = open.partition(|x| x.outlook.family() == Family::LogLinear);
        for mut kind in [kinds.0, kinds.1]
            .into_iter()
            .filter(|kind| !kind.is_empty())
        {
            let prices = advised(shop, &kind, period, end - period, execution)?;
            for (season, price) in kind.iter_mut().zip(prices) {
                let sold =
                    (season.demand[period - first] * season.response(price)).min(season.stock);
                season.stock -= sold;
                total[0].revenue += price * sold;
                let traffic =
                    shop.season(&season.outlook, period as i64) * season.outlook.usual_effect;
                season.track.observe(&Step {
                    period: period as u32,
                    sold_out: season.stock == 0.0,
                    exposure: traffic * season.response(price),
                    sales: sold / season.outlook.unit,
                });
                season.outlook.estimates = season.track.estimates();
                season.outlook.doubt = season.track.doubt();
            }
        }
    }
    Ok(total)
}
