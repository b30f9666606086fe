//! What a model shows: forecasts, a catalogue's curves, and the past for a chart.

use std::collections::BTreeMap;

use super::filter::{ELASTICITY, LEVEL};
use super::outlook::{Listing, Outlook};
use super::past::{RECENT, shift};
use super::sale::Sale;
use super::terms::{Conditions, Profile};
use super::{Shop, mean};
use crate::history::Record;
use crate::{Column, Execution, Family, Label, Result};

/// A product's level is taken as steady after so many periods.
const FURTHEST: usize = 400;

record! {
    /// Sales in one period.
    pub struct Forecast {
        /// Their mean.
        forecast,
        /// The lower end of an 80% interval.
        forecast_low,
        /// Its upper end.
        forecast_high,
    }
}

record! {
    /// A product in the terms of a catalogue's row.
    pub struct Statement {
        /// The code of its curve's [`Family`].
        family,
        /// The curve's α, for the mean level over the periods asked for.
        alpha,
        /// Its β.
        beta,
        /// At `mean_price`, and so negative.
        elasticity,
        /// Its standard error; 0 if it was given.
        elasticity_se,
        /// The share of it that is from the product's own history; NaN if it was given.
        own_share,
        /// The variance of a period's sales over their mean, with spikes as steady noise.
        dispersion,
        /// The mean of the prices seen.
        mean_price,
        /// The least of them.
        lowest_price,
        /// The greatest.
        highest_price,
        /// What its discounts are counted from.
        full_price,
        /// The latest; NaN without a history.
        last_price,
        /// The periods since the last sale.
        idle,
        /// The share of the last [`RECENT`] records that sold out.
        sold_out,
        /// The periods with a record.
        rows,
        /// Their mean sales.
        mean_sales,
    }
}

record! {
    /// One period of one product's past.
    pub struct Trace {
        /// Its row in the listing.
        product,
        /// Counted from 0.
        period,
        /// The price on the shelf.
        price,
        /// The units sold.
        sales,
        /// The sales that were expected beforehand; NaN if it was sold out, or taken to be off sale.
        fitted,
        /// The level after it, as sales in a usual period at the product's last price.
        level,
        /// The factor by which the level shifted; NaN unless a shift is dated to this period.
        shift,
    }
}

/// Periods to forecast, a row each.
pub struct Future {
    /// The product's row in the listing.
    pub rows: Vec<usize>,
    /// Counted as the history's are.
    pub periods: Vec<u32>,
    /// The price on the shelf.
    pub prices: Vec<f64>,
    /// One value for each control.
    pub controls: Column,
}

impl Outlook<'_> {
    /// With the curve for a season of so many `periods`, whose calendar has this mean `traffic`.
    pub(crate) fn statement(&self, periods: usize) -> Statement {
        let (shop, facts, response) = (self.profile.shop, &self.profile.facts, self.response());
        let (next, price) = (shop.next(), facts.mean_price);
        // The catalogue's scenarios bring their own part of the trend.
        let calm = std::iter::successors(Some(1.0), |x| Some(x * shop.dynamics.steady));
        let levels = self
            .levels(next, false)
            .zip(calm)
            .take(periods.clamp(1, FURTHEST));
        let sales =
            mean(levels.map(|(level, calm)| level * calm)) * response.ln_factor(price).exp();
        let elasticity = response.elasticity(price, [facts.lowest_price, facts.highest_price]);
        // A catalogue cannot hold a curve that has no best price.
        let allowed = response.has_best_price() && response.family.rules().1.allows(elasticity);
        let family = if allowed {
            response.family
        } else {
            Family::LogLinear
        };
        let curve = family.through(price, sales, elasticity);
        let records = self.product().map_or(&[][..], |x| &x.series.records);
        let sold = self.product().and_then(|x| x.series.traded().last());
        let sold = sold.map_or(facts.first, |x| x.period + 1);
        let recent = records.iter().rev().take(RECENT as usize);
        let own = 1.0 - self.state.covariance[ELASTICITY][ELASTICITY] / shop.dynamics.elasticity;
        Statement {
            family: family.code(),
            alpha: curve.alpha,
            beta: curve.beta,
            elasticity: -elasticity,
            elasticity_se: self.elasticity_variance().sqrt() * price / response.price,
            own_share: if response.is_learnt {
                own.max(0.0)
            } else {
                f64::NAN
            },
            dispersion: (self.dispersion() + sales * self.noise()).min(1e12),
            mean_price: price,
            lowest_price: facts.lowest_price,
            highest_price: facts.highest_price,
            full_price: facts.full_price,
            last_price: self.product().map_or(f64::NAN, |x| x.series.last_price),
            idle: f64::from(next.saturating_sub(sold)),
            sold_out: mean(recent.map(|x| f64::from(x.sold_out))),
            rows: facts.rows,
            mean_sales: facts.mean_sales,
        }
    }

    pub(crate) fn forecast(&self, now: &Conditions, price: f64) -> Forecast {
        let mut state = self.state;
        state.predict(
            &self.profile.shop.dynamics,
            now.period.max(self.profile.shop.next()),
        );
        let mean = self.level(&state, now, true) * self.response().ln_factor(price).exp();
        let [forecast_low, forecast_high] = self.interval(&state, now.controls, price, mean);
        Forecast {
            forecast: mean,
            forecast_low,
            forecast_high,
        }
    }

    /// The share of the buy that was last on hand, if that is known and there was any.
    pub(crate) fn left(&self) -> f64 {
        let left = self
            .product()
            .and_then(|x| x.series.stocks.last())
            .filter(|&&left| left > 0.0);
        left.map_or(1.0, |left| left / self.profile.facts.buy)
    }
}

impl Shop {
    fn each<T: Send>(
        &self,
        listing: &Listing,
        execution: &Execution,
        view: impl Fn(usize, Profile) -> T + Sync,
    ) -> Result<Vec<Option<T>>> {
        let each = |row| Some(view(row, self.listed(listing, row)?));
        execution.map(listing.rows(), 500 * (20 + self.cover.len()), each)
    }

    /// A statement for each listed product, over its `periods`. Where those are 0, the level and the
    /// slope are only its pools', which saves reading its sales.
    pub fn state(
        &self,
        listing: &Listing,
        periods: &Column,
        execution: &Execution,
    ) -> Result<Vec<Statement>> {
        let found = self.each(listing, execution, |row, profile| {
            match periods.get(row) as usize {
                0 => Outlook::prior(profile).statement(1),
                periods => Outlook::new(profile).statement(periods),
            }
        })?;
        Ok(found
            .into_iter()
            .map(|x| x.unwrap_or(Statement::BLANK))
            .collect())
    }

    /// The factor that the calendar, its pools' seasons and events put on each listed product's
    /// demand, in so many `periods` after the history.
    pub fn traffic(&self, listing: &Listing, periods: u32) -> Vec<f64> {
        let row = |row| {
            let profile = self.listed(listing, row);
            let factor = move |period| {
                profile.as_ref().map_or(0.0, |x| x.ln_season(period)) + self.calendar.effect(period)
            };
            (self.next()..self.next() + periods)
                .map(move |period| (factor(period) - self.calendar.baseline).exp())
        };
        (0..listing.rows()).flat_map(row).collect()
    }

    /// The mean discount of the range in each period of a `future`. Products that it does not list
    /// are taken to stay at their last price.
    fn sales_ahead(&self, listing: &Listing, future: &Future) -> impl Fn(u32) -> Sale {
        let (next, mut sums) = (self.next(), BTreeMap::<u32, [f64; 2]>::new());
        let trading = |product: &&super::Product| {
            let sold = product.series.traded().last();
            sold.is_some_and(|x| x.period + RECENT >= next)
        };
        let products = listing.assortment.products.iter().flatten();
        let range = products.filter(trading).count() as f64;
        for ((&row, &period), &price) in future.rows.iter().zip(&future.periods).zip(&future.prices)
        {
            if let Some(product) = listing.known(row) {
                let [now, last] =
                    [price, product.series.last_price].map(|x| product.facts.discount(x));
                let sum = sums.entry(period).or_default();
                *sum = [sum[0] + now - last, sum[1] + 1.0];
            }
        }
        let mut before = (next - 1, self.sales.at(next - 1));
        let (last, mut sales) = (before.1.depth, BTreeMap::new());
        for (&period, [change, count]) in sums.range(next..).filter(|_| self.sales.usual > 0.0) {
            let weeks = f64::from(period - before.0) * self.settings.clock.weeks;
            let depth = (last + change / count.max(range)).max(0.0);
            before = (period, before.1.then(weeks, depth));
            sales.insert(period, before.1);
        }
        move |period| *sales.get(&period).unwrap_or(&self.sales.at(period))
    }

    /// One for each row of a `future`.
    pub fn forecast(
        &self,
        listing: &Listing,
        future: &Future,
        execution: &Execution,
    ) -> Result<Vec<Forecast>> {
        let mut rows = vec![Vec::new(); listing.rows()];
        for (row, &product) in future.rows.iter().enumerate() {
            rows[product].push(row);
        }
        let sale = self.sales_ahead(listing, future);
        let found = self.each(listing, execution, |product, profile| {
            let mut outlook = Outlook::new(profile);
            let posted = rows[product]
                .iter()
                .map(|&row| (future.periods[row], future.prices[row]));
            let mut posted: Vec<_> = posted.filter(|x| x.0 >= self.next()).collect();
            // Of several prices for one period, the dearest is taken to lead to the next.
            posted.sort_by(|a, b| a.0.cmp(&b.0).then(b.1.total_cmp(&a.1)));
            posted.dedup_by_key(|x| x.0);
            for (period, price) in posted {
                outlook.profile.wear.post(period, price);
            }
            let forecast = |&row: &usize| {
                let now = Conditions {
                    period: future.periods[row],
                    left: outlook.left(),
                    sale: sale(future.periods[row]),
                    controls: future.controls.row(row),
                };
                outlook.forecast(&now, future.prices[row])
            };
            rows[product].iter().map(forecast).collect::<Vec<_>>()
        })?;
        let mut forecasts = vec![Forecast::BLANK; future.rows.len()];
        for (rows, found) in rows.iter().zip(found) {
            rows.iter()
                .zip(found.into_iter().flatten())
                .for_each(|(&row, x)| forecasts[row] = x);
        }
        Ok(forecasts)
    }

    /// The records of each listed product, `since` a period.
    pub fn trace(
        &self,
        listing: &Listing,
        since: u32,
        execution: &Execution,
    ) -> Result<Vec<Trace>> {
        let found = self.each(listing, execution, |row, profile| {
            let outlook = Outlook::new(profile);
            let Some(product) = outlook.product() else {
                return Vec::new();
            };
            let recorded = |x: &Record| Trace {
                product: row as f64,
                period: x.period.into(),
                price: x.price,
                sales: x.sales,
                ..Trace::BLANK
            };
            let mut traces: Vec<Trace> = product.series.records.iter().map(recorded).collect();
            let factor = outlook
                .response()
                .ln_factor(product.series.last_price)
                .exp();
            for seen in &outlook.seen {
                let (trace, mut state) = (&mut traces[seen.step.record], seen.state);
                state.mean = Default::default();
                state.mean[LEVEL] = seen.state.mean[LEVEL];
                trace.level =
                    factor * outlook.level(&state, &outlook.conditions(state.period), false);
                if !seen.step.sold_out {
                    trace.fitted = seen.update.mean * product.facts.unit;
                }
            }
            let ends = (since + 1..=self.next()).rev().step_by(RECENT as usize);
            let mut last = None;
            for end in ends.collect::<Vec<_>>().into_iter().rev() {
                let shift = shift(&self.dynamics, &outlook.seen, end);
                // A jump at the end of one stretch still shows at the start of the next.
                if !shift.size.is_nan() && last.is_none_or(|last| last + 1 < shift.period) {
                    let dated = traces
                        .iter_mut()
                        .filter(|x| x.period == f64::from(shift.period));
                    dated.for_each(|x| x.shift = shift.size);
                    last = Some(shift.period);
                }
            }
            traces.retain(|trace| trace.period >= f64::from(since));
            traces
        })?;
        Ok(found.into_iter().flatten().flatten().collect())
    }
}
