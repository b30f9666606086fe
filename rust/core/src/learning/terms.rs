//! What products share: each term's regressor, its prior, and its coefficients.
//!
//! A product's coefficient is the shop's, plus a random effect for its value in each pool column.

use std::f64::consts::TAU;
use std::ops::{Range, RangeBounds};

use serde::{Deserialize, Serialize};

use super::Shop;
use super::filter::{MOST_EXPONENT, Step};
use super::product::{Facts, Product};
use super::response::{Response, Slope};
use super::sale::Sale;
use super::wear::Wear;

/// The weeks over which a launch's early rise falls to 1/e.
const EARLY_RISE_WEEKS: f64 = 2.0;
/// The weeks over which its early fade does.
const EARLY_FADE_WEEKS: f64 = 20.0;
/// The weeks in which a steady fade is measured. Past twice that from the history's end it stops.
const FADE_WEEKS: f64 = 26.0;
/// Below this share of the buy, sales slow by a power of what is left, as sizes run out (Smith and
/// Achabal, 1998).
const THINNING_SHARE: f64 = 0.4;
/// A second power begins here, so that the data choose where the slowing starts.
const BROKEN_SHARE: f64 = 0.15;
/// Below this share they slow no more.
const LEAST_SHARE_LEFT: f64 = 0.01;
/// A sine and a cosine of the year, and of half of it.
pub(super) const HARMONICS: usize = 4;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Term {
    /// The level of a new product.
    Level,
    /// What that gains with the logarithm of the full price.
    LogPrice,
    /// With the discount that it opened at.
    Opening,
    /// And with having been launched in the history, and not before it.
    Launched,
    LaunchPeriod,
    EarlyRise,
    EarlyFade,
    Fade,
    /// The three terms of a [`Response`].
    Elasticity,
    Bend,
    Markdown,
    /// The fade for each week of a familiar discount: see [`Wear`].
    Wear,
    /// The powers below [`THINNING_SHARE`] and [`BROKEN_SHARE`].
    Thinning,
    Broken,
    /// The visitors that a sale brings, by the mean discount of the whole range.
    Visitors,
    /// Those that it brings while it is new.
    Rush,
    /// The first of the [`HARMONICS`] of the year, by which a pool departs from the shop's calendar.
    Season,
}

/// What is believed of a term before any sales.
#[derive(Clone, Copy)]
pub(super) struct Prior {
    pub mean: f64,
    /// Of the shop's coefficient.
    pub deviation: f64,
    /// The usual deviation of a pool's random effect; 0 if pools have none.
    pub between: f64,
    /// Whether it cannot be negative.
    pub positive: bool,
}

const fn prior(mean: f64, deviation: f64, between: f64, positive: bool) -> Prior {
    Prior {
        mean,
        deviation,
        between,
        positive,
    }
}

/// In the order of [`Term`]. Without evidence, a product is steady and has an elasticity of −2.
const PRIORS: [Prior; Term::Season as usize + HARMONICS] = [
    prior(0.0, 3.0, 0.4, false),  // Level
    prior(0.0, 0.4, 0.0, false),  // LogPrice
    prior(1.0, 1.5, 0.0, false),  // Opening
    prior(0.0, 0.5, 0.0, false),  // Launched
    prior(0.0, 0.3, 0.0, false),  // LaunchPeriod
    prior(0.0, 0.3, 0.0, false),  // EarlyRise
    prior(0.0, 0.5, 0.0, false),  // EarlyFade
    prior(0.0, 0.5, 0.1, false),  // Fade
    prior(2.0, 1.0, 0.35, false), // Elasticity
    prior(0.0, 0.5, 0.0, false),  // Bend
    prior(0.0, 0.3, 0.0, true),   // Markdown
    prior(0.0, 0.2, 0.0, true),   // Wear
    prior(0.0, 0.2, 0.0, true),   // Thinning
    prior(0.0, 0.4, 0.05, true),  // Broken
    prior(0.0, 1.0, 0.0, true),   // Visitors
    prior(0.0, 1.0, 0.0, true),   // Rush
    SEASON,
    SEASON,
    SEASON,
    SEASON,
];
const SEASON: Prior = prior(0.0, 1e-6, 0.06, false);
/// For one standard deviation of a control.
const CONTROL: Prior = prior(0.0, 0.5, 0.05, false);
const EVENT: Prior = prior(0.0, 0.7, 0.0, false);

/// One occurrence of a named event.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Event {
    /// Its position among the distinct names.
    pub name: usize,
    /// Its first and last period.
    pub periods: [i64; 2],
    /// For each pool column, the only value that it applies to, if there is one.
    pub pools: Vec<Option<usize>>,
    /// Its factor on demand; NaN if that is to be learnt.
    pub lift: f64,
}

/// What holds in a period, apart from the price.
#[derive(Clone, Copy)]
pub(crate) struct Conditions<'a> {
    pub period: u32,
    /// The share of the buy that is on hand as it opens.
    pub left: f64,
    pub sale: Sale,
    /// NaN is as it usually was.
    pub controls: &'a [f64],
}

/// A product, with the coefficients that apply to it.
#[derive(Clone)]
pub(crate) struct Profile<'a> {
    pub shop: &'a Shop,
    pub product: Option<&'a Product>,
    pub facts: Facts,
    pub pools: Vec<Option<usize>>,
    pub response: Response,
    pub wear: Wear,
    coefficients: Vec<f64>,
    /// The logarithms of the shop's typical sales, and of its full price over the typical one.
    ln_sales: f64,
    log_price: f64,
}

impl Shop {
    /// One for each term, then each control, then each name of an event.
    pub(super) fn priors(&self) -> Vec<Prior> {
        let events = self
            .settings
            .events
            .iter()
            .map(|x| x.name + 1)
            .max()
            .unwrap_or(0);
        [
            &PRIORS[..],
            &vec![CONTROL; self.control_scales.len()],
            &vec![EVENT; events],
        ]
        .concat()
    }

    /// The places of the controls among those.
    pub(super) fn control_terms(&self) -> Range<usize> {
        PRIORS.len()..PRIORS.len() + self.control_scales.len()
    }

    pub(crate) fn profile<'a>(
        &'a self,
        product: Option<&'a Product>,
        facts: Facts,
        pools: Vec<Option<usize>>,
        slope: Slope,
    ) -> Profile<'a> {
        let mut coefficients = self.coefficients.clone();
        for (random_effects, value) in self.random_effects.iter().zip(&pools) {
            let own = value.and_then(|value| random_effects.get(value));
            coefficients
                .iter_mut()
                .zip(own.into_iter().flatten())
                .for_each(|(sum, x)| *sum += x);
        }
        let learnt =
            [Term::Elasticity, Term::Bend, Term::Markdown].map(|x| coefficients[x as usize]);
        let sales = if facts.mean_sales > 0.0 {
            facts.mean_sales
        } else {
            self.typical_sales
        };
        let response = Response::new(slope, &facts, learnt, sales);
        let top = match product {
            _ if !response.is_learnt => 0.0,
            Some(_) => facts.highest_price.min(facts.full_price),
            None => facts.opening_price,
        };
        let mut wear = Wear::new(top, self.settings.clock.weeks);
        if product.is_none() {
            wear.post(facts.first.saturating_sub(1), top);
        }
        let records = product.iter().flat_map(|x| &x.series.records);
        for record in records.filter(|x| facts.admits(x)) {
            wear.post(record.period, record.price);
        }
        Profile {
            ln_sales: self.typical_sales.ln(),
            log_price: (facts.full_price / self.typical_price).ln(),
            shop: self,
            product,
            facts,
            pools,
            response,
            wear,
            coefficients,
        }
    }

    /// Of a product that has a history, with the slope that was given for all.
    pub(super) fn profile_of<'a>(&'a self, product: &'a Product) -> Profile<'a> {
        let (facts, pools) = (product.facts.clone(), product.pools.clone());
        self.profile(Some(product), facts, pools, self.settings.slope)
    }
}

impl Profile<'_> {
    /// Hands `each` the terms that apply, with their regressors; all but the [`Response`]'s. Returns
    /// the logarithm of the lifts that are known.
    pub(super) fn regressors(&self, now: &Conditions, mut each: impl FnMut(usize, f64)) -> f64 {
        let (shop, facts, clock) = (self.shop, &self.facts, self.shop.settings.clock);
        let mut term = |term: Term, value: f64| each(term as usize, value);
        let last = f64::from(shop.next().max(facts.first)) + 2.0 * FADE_WEEKS / clock.weeks;
        let until = f64::from(now.period).min(last);
        let age = (until - f64::from(facts.first)).max(0.0) * clock.weeks;
        term(Term::Level, 1.0);
        term(Term::LogPrice, self.log_price);
        term(
            Term::Opening,
            1.0 - self.response.opening / facts.full_price,
        );
        term(Term::Fade, -age / FADE_WEEKS);
        term(Term::Wear, -self.wear.at(until as u32));
        if facts.launched {
            term(Term::Launched, 1.0);
            term(Term::LaunchPeriod, f64::from(age == 0.0));
            term(Term::EarlyRise, -(-age / EARLY_RISE_WEEKS).exp());
            term(Term::EarlyFade, (-age / EARLY_FADE_WEEKS).exp_m1());
        }
        for (name, value) in [Term::Thinning, Term::Broken]
            .into_iter()
            .zip(brokenness(now.left))
        {
            term(name, value);
        }
        term(Term::Visitors, now.sale.depth - shop.sales.usual);
        term(Term::Rush, now.sale.depth - now.sale.familiar);
        if !self.pools.is_empty() && f64::from(shop.next()) >= 0.9 * clock.year {
            let (sine, cosine) = (TAU * f64::from(now.period) / clock.year).sin_cos();
            let harmonics = [sine, cosine, sine * cosine, cosine * cosine - 0.5];
            (Term::Season as usize..)
                .zip(harmonics)
                .for_each(|(term, x)| each(term, x));
        }
        self.controls(now.controls)
            .for_each(|(term, x)| each(term, x));
        let applies = |event: &&Event| {
            let mut pools = event.pools.iter().zip(&self.pools);
            (event.periods[0]..=event.periods[1]).contains(&now.period.into())
                && pools.all(|(only, own)| only.is_none() || only == own)
        };
        // An event that is listed day by day still counts once in a period.
        let (mut known, mut last) = (0.0, None);
        for event in shop.settings.events.iter().filter(applies) {
            match event.lift {
                _ if last.replace(event.name) == Some(event.name) => {}
                lift if lift.is_nan() => each(shop.control_terms().end + event.name, 1.0),
                lift => known += lift.ln(),
            }
        }
        known
    }

    /// The terms of the controls that have one of these `values`, with their regressors.
    fn controls(&self, values: &[f64]) -> impl Iterator<Item = (usize, f64)> {
        let (shop, own) = (self.shop, &self.facts.control_means);
        let each = shop.control_terms().zip(values).enumerate();
        each.filter(|x| !x.1.1.is_nan())
            .map(move |(index, (term, value))| {
                let mean = own.get(index).unwrap_or(&shop.control_means[index]);
                (
                    term,
                    ((value - mean) / shop.control_scales[index]).clamp(-1e3, 1e3),
                )
            })
    }

    /// What these `values` of the controls add to the logarithm of demand.
    pub(super) fn control_effect(&self, values: &[f64]) -> f64 {
        self.controls(values)
            .map(|(term, x)| self.coefficients[term] * x)
            .sum()
    }

    /// The logarithm of mean sales at the response's own price, without the calendar or the state.
    pub fn ln_demand(&self, now: &Conditions) -> f64 {
        let mut sum = self.ln_sales;
        let known = self.regressors(now, |term, x| sum += self.coefficients[term] * x);
        sum + known
    }

    /// The part of that which is its pools' seasons and the events of a `period`.
    pub(super) fn ln_season(&self, period: u32) -> f64 {
        let now = Conditions {
            period,
            left: 1.0,
            sale: self.shop.sales.at(period),
            controls: &[],
        };
        let mut sum = 0.0;
        let seasonal = |term: usize| f64::from(term >= Term::Season as usize);
        let known = self.regressors(&now, |term, x| {
            sum += seasonal(term) * self.coefficients[term] * x
        });
        sum + known
    }

    /// What the logarithm of demand loses for each unit of [`Wear`].
    pub fn wear_rate(&self) -> f64 {
        self.coefficients[Term::Wear as usize]
    }

    /// The share of demand that finds its size, with this share of the buy `left`.
    pub fn availability(&self, left: f64) -> f64 {
        let powers = &self.coefficients[Term::Thinning as usize..];
        powers
            .iter()
            .zip(brokenness(left))
            .map(|(power, x)| power.max(0.0) * x)
            .sum::<f64>()
            .exp()
    }

    /// Those of the product's record at this `index`.
    pub(super) fn conditions<'p>(&self, product: &'p Product, index: usize) -> Conditions<'p> {
        let series = &product.series;
        let record = &series.records[index];
        Conditions {
            period: record.period,
            left: series
                .stocks
                .get(index)
                .map_or(1.0, |left| (left + record.sales) / self.facts.buy),
            sale: self.shop.sales.at(record.period),
            controls: series.controls_at(index),
        }
    }

    /// A step with these `sales` at this `price`.
    pub(super) fn step(&self, now: &Conditions, price: f64, sales: f64, sold_out: bool) -> Step {
        let (shop, unit) = (self.shop, self.facts.unit);
        let cover = shop
            .cover
            .get(now.period as usize)
            .map_or(1.0, |x| x.max(1e-3));
        let (ln_factor, [x, ..]) = self.response.effect(price);
        let offset = self.ln_demand(now) + ln_factor.max(-MOST_EXPONENT);
        // A launch is dated by its first sale, so that sale is no evidence.
        let opening = self.facts.launched && now.period == self.facts.first && !sold_out;
        Step {
            period: now.period,
            record: 0,
            offset: offset + shop.calendar.effect(now.period) + (cover / unit).ln(),
            x,
            control_effect: self.control_effect(now.controls),
            count: (sales / unit - f64::from(opening)).clamp(0.0, 1e12),
            sold_out,
            typical: shop.typical_sales / unit,
        }
    }

    /// That of the product's record at this `index`.
    pub(super) fn step_at(&self, product: &Product, index: usize) -> Step {
        let (now, x) = (
            self.conditions(product, index),
            &product.series.records[index],
        );
        Step {
            record: index,
            ..self.step(&now, x.price, x.sales, x.sold_out)
        }
    }

    /// One for each record that says anything of demand, in these `periods`.
    pub(super) fn steps(&self, periods: impl RangeBounds<u32>) -> Vec<Step> {
        let Some(product) = self.product else {
            return Vec::new();
        };
        let records = product.series.records.iter().enumerate();
        records
            .filter(|(_, x)| periods.contains(&x.period) && self.facts.admits(x))
            .map(|(index, _)| self.step_at(product, index))
            .collect()
    }
}

/// The regressors of [`Term::Thinning`] and [`Term::Broken`]. They are 0 if `left` is NaN.
fn brokenness(left: f64) -> [f64; 2] {
    [THINNING_SHARE, BROKEN_SHARE].map(|share| {
        if left < share {
            (left.max(LEAST_SHARE_LEFT) / share).ln()
        } else {
            0.0
        }
    })
}
