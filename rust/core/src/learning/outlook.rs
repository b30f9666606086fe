//! A product's demand from now on.

use std::sync::Arc;

use super::dynamics::PARTS;
use super::filter::{ELASTICITY, MOST_EXPONENT, State, signal};
use super::past::{Seen, Shift};
use super::product::{Assortment, Facts, Product};
use super::response::{Response, Slope};
use super::terms::{Conditions, Profile};
use super::{Shop, mean};
use crate::base::regression::add;
use crate::model::noise::Noise;
use crate::{Column, Family, Label};

/// Some products have more spikes than others, which their filtered levels do not show. So a
/// forecast leans on the recent mean, from nothing at this probability of a spike in the shop.
const FEW_SPIKES: f64 = 0.01;
/// The probability of a spike at which it leans most.
const MANY_SPIKES: f64 = 0.08;
/// The recent mean's weight there.
const MOST_RECENT_WEIGHT: f64 = 0.4;
/// The weeks over which a period's weight in the anchor falls to 1/e.
const ANCHOR_WEEKS: f64 = 8.0;

/// Some products to be forecast or priced, a row each. NaN is a blank.
pub struct Listing {
    /// The products that have a history.
    pub assortment: Arc<Assortment>,
    /// Its position among those; negative if it has no history.
    pub product: Column,
    /// For one with none, its value in each pool column; negative for one that the shop lacks.
    pub pools: Column,
    /// And its full price.
    pub full_price: Column,
    /// And its first price, if that is another.
    pub opening_price: Column,
    /// The period in which it goes on sale, from 0 for the next.
    pub launch: Column,
    /// The code of a given [`Slope`].
    pub family: Column,
    /// That slope's coefficient of price.
    pub beta: Column,
    /// That slope as an elasticity.
    pub elasticity: Column,
}

impl Listing {
    /// How many it has.
    pub fn rows(&self) -> usize {
        self.product.rows().unwrap_or(1)
    }

    /// The product in a `row`, if it has a history.
    pub(crate) fn known(&self, row: usize) -> Option<&Product> {
        let place = Some(self.product.get(row)).filter(|&place| place >= 0.0)?;
        self.assortment.get(place as usize)
    }
}

#[derive(Clone)]
pub(crate) struct Outlook<'a> {
    pub profile: Profile<'a>,
    pub(super) seen: Vec<Seen>,
    pub(super) state: State,
    /// Its factor on its style's level, and the variance of that over its square. Alone: 1 and 0.
    pub share: [f64; 2],
    /// The logarithm of the mean factor that its controls have put on its sales.
    usual_effect: f64,
    /// Its recent counts, and what they would have been at a state of zero, each weighted by its
    /// age. Their ratio is its anchor.
    recent: [f64; 2],
}

/// A period's variance, over the square of its mean, in two parts.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Risk {
    /// What stays with the level, and is known once the period is over.
    pub lasting: f64,
    /// The rest, but for the part that shrinks as the mean grows.
    pub transient: f64,
}

impl Shop {
    /// Of a period so many before the last.
    fn anchor_weight(&self, age: u32) -> f64 {
        (-f64::from(age) * self.settings.clock.weeks / ANCHOR_WEEKS).exp()
    }

    /// Of a listed product, or `None` if it has neither a history nor a price.
    pub(crate) fn listed<'a>(&'a self, listing: &'a Listing, row: usize) -> Option<Profile<'a>> {
        let family = Family::ALL.get(listing.family.get(row) as usize)?.0;
        let slope = Slope {
            family,
            beta: listing.beta.get(row),
            elasticity: listing.elasticity.get(row),
        };
        if let Some(x) = listing.known(row) {
            return Some(self.profile(Some(x), x.facts.clone(), x.pools.clone(), slope));
        }
        let price = listing.full_price.get(row);
        let first = self.next().saturating_add(listing.launch.get(row) as u32);
        let pools = listing
            .pools
            .row(row)
            .iter()
            .map(|&x| (x >= 0.0).then_some(x as usize));
        let facts = Facts {
            opening_price: listing.opening_price.get(row).min(price),
            ..Facts::unseen(price, first)
        };
        (price > 0.0 && price < 1e15).then(|| self.profile(None, facts, pools.collect(), slope))
    }
}

impl<'a> Outlook<'a> {
    /// From the product's own records.
    pub fn new(profile: Profile<'a>) -> Self {
        let Some(product) = profile.product else {
            return Self::prior(profile);
        };
        let start = State::new(&profile.shop.dynamics, profile.facts.first);
        let seen = profile
            .shop
            .reader(product)
            .read(&start, &profile.steps(..));
        Self::after(profile, start, seen)
    }

    /// Before any of its sales are seen.
    pub(super) fn prior(profile: Profile<'a>) -> Self {
        let start = State::new(
            &profile.shop.dynamics,
            profile.facts.first.max(profile.shop.next()),
        );
        Self::after(profile, start, Vec::new())
    }

    /// From what was `seen` since the `start`.
    pub(super) fn after(profile: Profile<'a>, start: State, seen: Vec<Seen>) -> Self {
        let state = seen.last().map_or(start, |x| x.state);
        let (shop, mut recent) = (profile.shop, [0.0; 2]);
        let since = shop
            .next()
            .saturating_sub(shop.settings.clock.recent() as u32);
        for Seen { step, .. } in seen.iter().filter(|x| x.step.period >= since) {
            let weight = shop.anchor_weight(state.period - step.period);
            add(&mut recent, weight, &[step.count, step.exposure(&state)]);
        }
        let mut outlook = Self {
            profile,
            seen,
            state,
            share: [1.0, 0.0],
            usual_effect: 0.0,
            recent,
        };
        let series = outlook.product().map(|x| &x.series);
        if let Some(series) = series.filter(|x| !x.controls.is_empty()) {
            let count = series.records.len();
            let first = series.records.partition_point(|x| x.period < since);
            let recent = (first.min(count - 1)..count).rev();
            let factors = recent.map(|i| outlook.control_factor(series.controls_at(i)));
            outlook.usual_effect = mean(factors).ln();
        }
        outlook
    }

    /// The factor that these `controls` put on its sales, over their usual one.
    pub fn control_factor(&self, controls: &[f64]) -> f64 {
        (self.profile.control_effect(controls) - self.usual_effect)
            .clamp(-MOST_EXPONENT, MOST_EXPONENT)
            .exp()
    }

    pub fn product(&self) -> Option<&'a Product> {
        self.profile.product
    }

    pub fn response(&self) -> Response {
        self.profile.response.steeper(self.state.mean[ELASTICITY])
    }

    /// The conditions of a future period: all sizes in stock, and the shop-wide sale expected then.
    pub fn conditions(&self, period: u32) -> Conditions<'a> {
        let shop = self.profile.shop;
        Conditions {
            period,
            left: 1.0,
            sale: shop.sales.at(period),
            controls: &shop.settings.controls,
        }
    }

    /// Its factor on what products share, where the state is `state`. Ahead of its last sales, that
    /// is partly its anchor.
    fn own_level(&self, state: &State) -> f64 {
        let dynamics = &self.profile.shop.dynamics;
        let filtered = signal(&state.mean, 0.0).exp();
        if state.period <= self.state.period || self.recent[1] == 0.0 {
            return filtered;
        }
        let spiky = ((dynamics.spike - FEW_SPIKES) / (MANY_SPIKES - FEW_SPIKES)).clamp(0.0, 1.0);
        filtered + MOST_RECENT_WEIGHT * spiky * (self.recent[0] / self.recent[1] - filtered)
    }

    /// Mean sales at the response's own price, where the state is `state`. Without the `calendar`,
    /// the shop stays at its baseline.
    pub(super) fn level(&self, state: &State, now: &Conditions, calendar: bool) -> f64 {
        let shop = self.profile.shop;
        let effect = if calendar {
            shop.calendar.effect(now.period)
        } else {
            shop.calendar.baseline
        };
        let usual = if now.controls.iter().all(|x| x.is_nan()) {
            self.usual_effect
        } else {
            0.0
        };
        let exponent = self.profile.ln_demand(now) + effect + usual + self.own_level(state).ln();
        let unit = self.profile.facts.unit;
        self.share[0]
            * unit
            * (exponent - unit.ln())
                .clamp(-MOST_EXPONENT, MOST_EXPONENT)
                .exp()
    }

    /// The state in each period from the `first` on, if no more sales are seen.
    pub(super) fn states(&self, first: u32) -> impl Iterator<Item = (u32, State)> {
        let mut state = self.state;
        (first..).map(move |period| {
            state.predict(&self.profile.shop.dynamics, period);
            (period, state)
        })
    }

    /// [`Self::level`] in each period from the `first` on.
    pub fn levels(&self, first: u32, calendar: bool) -> impl Iterator<Item = f64> {
        self.states(first)
            .map(move |(period, state)| self.level(&state, &self.conditions(period), calendar))
    }

    /// What the variance of sales has for each unit of their mean, however large that is.
    pub fn dispersion(&self) -> f64 {
        let shop = self.profile.shop;
        self.profile.facts.unit
            + self.state.volatility * shop.dynamics.order_dispersion * shop.typical_sales
    }

    /// The noise that keeps its share of the mean, spikes included.
    pub(super) fn noise(&self) -> f64 {
        let shop = self.profile.shop;
        self.ordinary_noise(&shop.settings.controls) + shop.dynamics.spikes()
    }

    /// That without spikes, under these `controls`.
    fn ordinary_noise(&self, controls: &[f64]) -> f64 {
        let effect = self.profile.control_effect(controls);
        self.state.noise(&self.profile.shop.dynamics, effect)
    }

    /// The variance of the elasticity; 0 if it was given.
    pub fn elasticity_variance(&self) -> f64 {
        let own = self.state.covariance[ELASTICITY][ELASTICITY];
        f64::from(self.profile.response.is_learnt) * (own + self.profile.shop.elasticity_variance)
    }

    /// What the elasticity multiplies at `price`.
    pub fn regressor(&self, price: f64) -> f64 {
        self.profile.response.regressors(price)[0].max(-3.0)
    }

    /// The variance of mean sales at `price`, over their square, in the period of this `state`.
    pub(super) fn variance(&self, state: &State, price: f64) -> f64 {
        let (shop, x) = (self.profile.shop, self.regressor(price));
        let moved = x - self.regressor(self.profile.facts.mean_price);
        let ahead = state.period.saturating_sub(shop.next()) as usize;
        signal(&state.with_signal(x), x)
            + shop.calendar.variance(ahead)
            + shop.elasticity_variance * moved * moved
            + self.share[1]
    }

    /// The variance of a season's demand at a mean `price`, over its square, from errors that hold
    /// in all of its `periods`: in the response, and in the calendar.
    pub fn shared_variance(&self, periods: usize, price: f64) -> f64 {
        let moved = self.regressor(price) - self.regressor(self.profile.facts.mean_price);
        let calendar = (0..periods).map(|t| self.profile.shop.calendar.variance(t));
        self.elasticity_variance() * moved * moved + mean(calendar)
    }

    /// An 80% interval for sales with this `mean` at `price` and under these `controls`, in the
    /// period of this `state`.
    pub(super) fn interval(
        &self,
        state: &State,
        controls: &[f64],
        price: f64,
        mean: f64,
    ) -> [f64; 2] {
        // Spikes and most of a jump lie beyond the interval, so they would only make it too wide.
        let variance = self.variance(state, price) + self.ordinary_noise(controls);
        Noise::interval_of(
            mean,
            self.dispersion() + mean * variance,
            self.profile.facts.unit,
        )
    }

    /// [`Self::interval`] in each period from the `first` on, for each price and mean.
    pub fn intervals(
        &self,
        first: u32,
        sales: impl Iterator<Item = (f64, f64)>,
    ) -> impl Iterator<Item = [f64; 2]> {
        let controls = &self.profile.shop.settings.controls;
        self.states(first)
            .zip(sales)
            .map(|((_, state), (price, mean))| self.interval(&state, controls, price, mean))
    }

    /// The risk in each period from the `first` on, if sales with these `means` are seen as they
    /// come, at this `price`. Unless the level `may_jump`, it only drifts.
    ///
    /// A period's surprise moves both its own sales and what is expected of the rest. The two parts
    /// of a [`Risk`] give each of those, and so their sum, the variance that the filter gives it.
    pub fn risks(&self, first: u32, means: &[f64], price: f64, may_jump: bool) -> Vec<Risk> {
        let (shop, x) = (self.profile.shop, self.regressor(price));
        let dynamics = &shop.dynamics;
        let mut later = vec![([0.0; PARTS], 0.0); means.len()];
        for t in (1..means.len()).rev() {
            let ([a, b, c, d, e], sum) = later[t];
            later[t - 1] = (
                dynamics.carry_back([a + means[t], b, c + means[t], d + x * means[t], e]),
                sum + means[t],
            );
        }
        let mut state = self.state;
        state.predict(dynamics, first);
        let jumps = f64::from(may_jump) * dynamics.jumps();
        let mut spread = shop.calendar.variance(0);
        let noise = self.noise() + spread;
        let risk = |(t, (&mean, (weights, rest))): (usize, (&f64, ([f64; PARTS], f64)))| {
            if state.period < first + t as u32 {
                // One product's sales do not reveal the calendar, but its variance adds up as drift
                // does.
                let more = (shop.calendar.variance(t) - spread).max(0.0);
                spread += more;
                state.advance(dynamics, jumps + more);
            }
            if mean <= 0.0 {
                return Risk::default();
            }
            let shared = state.with_signal(x);
            let variance = signal(&shared, x);
            let total = variance + noise + self.dispersion() / mean;
            let along = shared.iter().zip(weights).map(|(a, b)| a * b).sum::<f64>() / mean;
            let lasting =
                (2.0 * along + along * along / total) / (rest / mean * (rest / mean + 2.0));
            let lasting = if rest > 0.0 {
                lasting.clamp(0.0, variance + noise)
            } else {
                0.0
            };
            for (row, factor) in state.covariance.iter_mut().zip(shared) {
                row.iter_mut()
                    .zip(shared)
                    .for_each(|(cell, x)| *cell -= factor * x / total);
            }
            Risk {
                lasting,
                transient: variance + noise - lasting,
            }
        };
        means.iter().zip(later).enumerate().map(risk).collect()
    }

    /// What the last periods show of a jump.
    pub fn shift(&self) -> Shift {
        let shop = self.profile.shop;
        super::past::shift(&shop.dynamics, &self.seen, shop.next())
    }

    /// Takes in the `sales` of a `period` after the history.
    pub fn observe(&mut self, period: u32, price: f64, sales: f64, sold_out: bool) {
        self.profile.wear.post(period, price);
        let mut step = self
            .profile
            .step(&self.conditions(period), price, sales, sold_out);
        step.offset += self.usual_effect;
        let (shop, [counts, exposure]) = (self.profile.shop, self.recent);
        let kept = shop.anchor_weight(period.saturating_sub(self.state.period));
        self.recent = [
            kept * counts + step.count,
            kept * exposure + step.exposure(&self.state),
        ];
        self.state.update(&shop.dynamics, &step, true);
    }

    /// The lowest and the highest price that it, or its kind, has been seen at.
    pub fn prices_seen(&self) -> [f64; 2] {
        let Profile {
            shop, facts, pools, ..
        } = &self.profile;
        [
            facts
                .lowest_price
                .min(facts.full_price * shop.depths[shop.kind(pools)]),
            facts.usual_high,
        ]
    }
}
