//! Each product's demand as of the end of its history, and what follows from it.

use serde::{Deserialize, Serialize};

use super::level::{ESTIMATES, Roughness, Track, compound};
use super::response::{Response, dot, effect, standardised};
use super::{Explained, Products, Shop, Slope};
use crate::model::noise::Noise;
use crate::{Execution, Family, Result};

/// A jump within so many periods of the end is recent.
pub const RECENT: u32 = 8;
/// The full price is found in so many of the last periods.
const FULL_PRICE_PERIODS: u32 = 26;

/// A price beyond the mean by this factor is not a usual one, however often it was seen.
const MOST_RAISE: f64 = 1.5;

/// What is known of one product.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Outlook {
    groups: Vec<Option<usize>>,
    pub(super) response: Response,
    /// β, if the user gave it.
    beta: Option<f64>,
    /// The controls' means and effects, and the variance of the elasticity and of each effect.
    means: Vec<f64>,
    effects: Vec<f64>,
    variances: Vec<f64>,
    /// The mean of the factor that the controls put on its sales.
    pub(super) usual_effect: f64,
    pub(super) unit: f64,
    pub(super) roughness: Roughness,
    pub(super) estimates: [f64; ESTIMATES],
    pub(super) doubt: f64,
    /// The fields that need no more arithmetic.
    facts: Statement,
}

record! {
    /// An outlook in the terms of a catalogue's row.
    #[derive(Serialize, Deserialize)]
    pub struct Statement {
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
        /// The variance of a period's sales over their mean.
        dispersion,
        /// At another mean, it is this plus `steady_noise` times that mean.
        lumps,
        /// The part of the noise that keeps its share of the mean.
        steady_noise,
        /// The variance of the level, over its square.
        doubt,
        /// What each period adds to that.
        growth,
        /// The next period's level, over the curve's.
        next_level,
        /// The factor on the next period's variance that makes its interval hold.
        width,
        /// The chance of a jump in the last [`RECENT`] periods.
        change_probability,
        /// The level now, over that before those periods.
        shift,
        /// The mean of the prices seen.
        mean_price,
        /// The least of them.
        lowest_price,
        /// The greatest.
        highest_price,
        /// The greatest but for the top tenth of the periods, which may be flukes.
        usual_high,
        /// The same, of late.
        full_price,
        /// The latest.
        last_price,
        /// For how many periods that has been posted.
        held_for,
        /// The periods since the last sale.
        idle,
        /// The share of the last [`RECENT`] records that sold out.
        sold_out,
        /// The periods with a record.
        rows,
    }
}

record! {
    /// Sales in one period.
    pub struct Forecast {
        /// Their mean.
        forecast,
        /// With the next, an 80% interval.
        forecast_low,
        /// Its upper end.
        forecast_high,
    }
}

/// A shop, and the outlook of each of some of its products.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Model {
    /// What they share.
    pub shop: Shop,
    /// `None` for a product that never sold.
    pub outlooks: Vec<Option<Outlook>>,
    /// The period that follows the history.
    pub next: u32,
}

impl Outlook {
    /// The family of its curve. A constant elasticity of at most 1 gives way to a log-linear curve.
    pub fn family(&self) -> Family {
        let Response {
            family, elasticity, ..
        } = self.response;
        if family.rules().1.allows(elasticity) {
            family
        } else {
            Family::LogLinear
        }
    }
}

impl Shop {
    /// A product's outlook, and its filter to go on from.
    pub(super) fn follow(
        &self,
        products: &Products,
        product: usize,
    ) -> Option<(Outlook, Track<'_>)> {
        let explained = self.effects.explain(products, product)?;
        let usual_effect = explained.usual_effect();
        let Explained {
            design,
            response,
            theta,
            own_share,
            course,
        } = explained;
        let next = products.history.cover.len() as u32;
        // A jump in a product's first periods cannot be told from where it started.
        let watched = next.saturating_sub(RECENT).max(course.steps[0].period + 2);
        let mut track = Track::new(&self.dynamics, course.roughness, &course.steps);
        track.watch(watched);
        let mut before = f64::NAN;
        for step in &course.steps {
            track.observe(step);
            if step.period < watched {
                before = track.estimates()[0];
            }
        }
        track.skip_to(next);

        let (records, series) = (&design.records, &products.history.series[product]);
        let last = records[records.len() - 1];
        let prices = |since: u32| {
            records
                .iter()
                .filter(move |x| x.period >= since)
                .map(|x| x.price)
        };
        let high = |since: u32| {
            let mut prices: Vec<f64> = prices(since).collect();
            let place = prices.len() - 1 - prices.len() / 10;
            *prices.select_nth_unstable_by(place, f64::total_cmp).1
        };
        let changed = series
            .records
            .iter()
            .rfind(|x| x.price != series.last_price);
        let sold = records.iter().rfind(|record| record.sales > 0.0);
        let recent = &records[records.len().saturating_sub(RECENT as usize)..];
        let facts = Statement {
            elasticity: -response.elasticity,
            elasticity_se: theta.variance[0].sqrt(),
            own_share,
            change_probability: track.jumped(),
            shift: track.estimates()[0] / before,
            mean_price: response.price,
            lowest_price: prices(0).fold(f64::MAX, f64::min),
            highest_price: prices(0).fold(0.0, f64::max),
            usual_high: high(0).min(MOST_RAISE * response.price),
            full_price: high(last.period.saturating_sub(FULL_PRICE_PERIODS)),
            last_price: series.last_price,
            held_for: f64::from(next - changed.map_or(records[0].period, |x| x.period + 1)),
            idle: f64::from(next - sold.map_or(0, |x| x.period + 1)),
            rows: records.len() as f64,
            sold_out: recent.iter().filter(|x| x.sold_out).count() as f64 / recent.len() as f64,
            ..Statement::BLANK
        };
        let outlook = Outlook {
            groups: products.groups[product].clone(),
            beta: match products.slopes[product] {
                Slope::Beta(beta) => Some(beta),
                Slope::Unknown | Slope::Elasticity(_) => None,
            },
            usual_effect,
            effects: theta.mean[1..].to_vec(),
            variances: theta.variance,
            unit: design.unit,
            roughness: course.roughness,
            estimates: track.estimates(),
            doubt: track.doubt(),
            means: design.means,
            response,
            facts,
        };
        Some((outlook, track))
    }

    /// The outlook of each of `products`.
    pub fn assess(&self, products: &Products, execution: &Execution) -> Result<Model> {
        let follow = |product| Some(self.follow(products, product)?.0);
        Ok(Model {
            outlooks: execution.map(products.slopes.len(), 8 * products.cost(), follow)?,
            next: products.history.cover.len() as u32,
            shop: self.clone(),
        })
    }

    /// The factor on a product's demand in `period`.
    pub fn season(&self, outlook: &Outlook, period: i64) -> f64 {
        self.effects.seasons.factor(&outlook.groups, period)
    }

    /// The factor that these `controls` put on sales, and its variance over its square.
    pub(super) fn controlled(&self, outlook: &Outlook, controls: &[f64]) -> (f64, f64) {
        if controls.iter().all(|value| value.is_nan()) {
            return (outlook.usual_effect, 0.0);
        }
        let x: Vec<f64> = standardised(controls, &outlook.means, &self.effects.scales).collect();
        let variance = x
            .iter()
            .zip(&outlook.variances[1..])
            .map(|(x, variance)| x * x * variance);
        (effect(dot(&x, &outlook.effects)), variance.sum())
    }

    /// Sales in `period`, which is so many `ahead`, at `price`. A NaN control is as it usually was.
    pub(super) fn forecast(
        &self,
        outlook: &Outlook,
        (period, ahead): (i64, u32),
        price: f64,
        controls: &[f64],
    ) -> (f64, Noise) {
        let (factor, of_controls) = self.controlled(outlook, controls);
        let level = self.horizons.level(&outlook.estimates, ahead);
        let mean =
            level * factor * self.season(outlook, period) * outlook.response.ln_factor(price).exp();
        let of_slopes =
            of_controls + outlook.variances[0] * outlook.response.regressor(price).powi(2);
        let doubt = outlook.doubt + f64::from(ahead) * self.dynamics.growth(outlook.roughness);
        let spread = compound(self.dynamics.noise(outlook.roughness, mean), doubt)
            * self.horizons.width(ahead);
        (
            mean,
            Noise::around(mean, compound(spread, of_slopes.min(4.0))),
        )
    }

    /// The curve for a season of so many `periods`, with these `controls`.
    pub fn state(&self, outlook: &Outlook, periods: u32, controls: &[f64]) -> Statement {
        let level = |ahead| self.horizons.level(&outlook.estimates, ahead);
        let periods = periods.max(1);
        let far = f64::from(periods.saturating_sub(13)) * level(periods);
        let mean_level = ((1..=periods.min(13)).map(level).sum::<f64>() + far) / f64::from(periods);
        let counts =
            (mean_level * self.controlled(outlook, controls).0).max(1e-6 * outlook.roughness.sales);
        let (
            Response {
                family,
                price,
                elasticity,
            },
            sales,
        ) = (outlook.response, counts * outlook.unit);
        let mut curve = outlook.family().through(price, sales, elasticity);
        if let Some(beta) = outlook.beta.filter(|_| family == outlook.family()) {
            if family == Family::Linear {
                curve.alpha = sales + beta * price;
            }
            curve.beta = beta;
        }
        let noise = self.dynamics.noise(outlook.roughness, counts);
        let steady_noise = self.dynamics.noise(outlook.roughness, f64::INFINITY);
        Statement {
            alpha: curve.alpha,
            beta: curve.beta,
            dispersion: (outlook.unit * Noise::around(counts, noise).dispersion).min(1e12),
            lumps: (outlook.unit * Noise::around(counts, noise - steady_noise).dispersion)
                .min(1e12),
            steady_noise,
            doubt: outlook.doubt,
            growth: self.dynamics.growth(outlook.roughness),
            next_level: (level(1) / mean_level).clamp(1e-3, 1e3),
            width: self.horizons.width(1),
            ..outlook.facts
        }
    }
}

impl Model {
    /// Sales of a `product` in a `period` after the history, at `price`; 0 if it never sold.
    pub fn forecast(&self, product: usize, period: i64, price: f64, controls: &[f64]) -> Forecast {
        let Some(Some(outlook)) = self.outlooks.get(product) else {
            return Forecast::BLANK.map(|_| 0.0);
        };
        let ahead = (period + 1 - i64::from(self.next)).clamp(1, 100_000) as u32;
        let (mean, noise) = self
            .shop
            .forecast(outlook, (period, ahead), price, controls);
        let [low, high] = noise.interval(mean);
        Forecast {
            forecast: mean * outlook.unit,
            forecast_low: low * outlook.unit,
            forecast_high: high * outlook.unit,
        }
    }
}
