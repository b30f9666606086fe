//! One model of demand, for staples and seasonal goods alike, learnt from a catalogue's history.
//!
//! What products share is small, and is learnt once from a sample: [`Shop`]. Each product's outlook
//! then depends on that and on its own style's records alone, so a catalogue can be split in any
//! way.
//!
//! | Module | Its part |
//! | --- | --- |
//! | `product`, `price_history` | Each product's records; the prices that a style has had |
//! | `response`, `terms`, `calendar`, `sale`, `wear` | What products share: the response to price and how it wears off, the life cycle, events, the year, visitors |
//! | `dynamics`, `explanation`, `filter`, `past` | A product's own state; when it was on sale, and when it shifted |
//! | `evidence`, `kinds`, `dynamics_fit`, `estimate` | Fitting what is shared |
//! | `outlook`, `style` | Demand from now on, of a product and of sizes together |
//! | `views` | Forecasts, a catalogue's curves, and the past for a chart |
//!
//! `fit` is the plain alternative: one product at a time, with a level that does not move.

mod calendar;
mod dynamics;
mod dynamics_fit;
mod estimate;
mod evidence;
mod explanation;
mod filter;
pub(crate) mod fit;
mod kinds;
pub(crate) mod outlook;
mod past;
pub(crate) mod price_history;
mod product;
pub(crate) mod response;
mod sale;
pub(crate) mod style;
mod terms;
mod views;
pub(crate) mod wear;

pub use calendar::Clock;
pub use outlook::Listing;
pub use past::RECENT;
pub use product::Assortment;
pub use response::Slope;
pub use terms::Event;
pub use views::{Forecast, Future, Statement, Trace};

use serde::{Deserialize, Serialize};

use self::calendar::Calendar;
use self::dynamics::Dynamics;
use self::past::Reader;
use self::product::{Facts, Product};
use self::sale::SaleCalendar;
use self::terms::{HARMONICS, Profile, Term};

/// How deep a kind of product has been cut is the depth that this share of its cuts went beyond.
const DEEPEST_SHARE: f64 = 0.1;
/// A calendar whose busiest period is within this factor of its quietest is flat.
const FLAT: f64 = 1.25;

/// What the user says of a shop.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Settings {
    /// The length of its periods.
    pub clock: Clock,
    /// How many values each pool column has. Those with the most products come first.
    pub values: Vec<usize>,
    /// For every product that has none of its own.
    pub slope: Slope,
    /// In the order of their names.
    pub events: Vec<Event>,
    /// The value of each control from now on; NaN for each product's usual mix.
    pub controls: Vec<f64>,
}

/// All that a catalogue's products share.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Shop {
    pub(crate) settings: Settings,
    /// The share of each period's trade that the history covers.
    cover: Vec<f64>,
    /// What sales and prices are measured from.
    typical_sales: f64,
    typical_price: f64,
    /// The mean share of the full price that was charged.
    usual_share: f64,
    /// For each control: its mean, and its standard deviation within a product.
    control_means: Vec<f64>,
    control_scales: Vec<f64>,
    sales: SaleCalendar,
    /// The lowest share of the full price, for each value of the first pool and then for any other.
    depths: Vec<f64>,
    /// One for each term; and for each pool column and value, the random effects from those.
    coefficients: Vec<f64>,
    random_effects: Vec<Vec<Vec<f64>>>,
    calendar: Calendar,
    dynamics: Dynamics,
    /// The variance of the shop's elasticity, and the share of the prior's that the history removed.
    elasticity_variance: f64,
    known: f64,
}

/// The place of a product's value in the first pool column, among so many `kinds`; or one past them.
fn kind_among(kinds: usize, pools: &[Option<usize>]) -> usize {
    let own = pools.first().copied().flatten();
    own.map_or(kinds, |kind| kind.min(kinds))
}

/// The ratio of two sums, or 0.
fn ratio(pairs: impl Iterator<Item = (f64, f64)>) -> f64 {
    let (above, below) = pairs.fold((0.0, 0.0), |sum, x| (sum.0 + x.0, sum.1 + x.1));
    if below > 0.0 { above / below } else { 0.0 }
}

/// The mean of those `values` that are not NaN, or 0.
fn mean(values: impl Iterator<Item = f64>) -> f64 {
    ratio(values.filter(|x| !x.is_nan()).map(|x| (x, 1.0)))
}

impl Shop {
    /// With what can be read from a `sample` without fitting anything.
    fn describe(
        sample: &[&Product],
        cover: Vec<f64>,
        settings: Settings,
        dynamics: Dynamics,
    ) -> Self {
        let facts = || sample.iter().map(|product| &product.facts);
        let geometric = |value: fn(&Facts) -> f64| {
            mean(facts().map(value).filter(|&x| x > 0.0).map(f64::ln)).exp()
        };
        let controls = 0..settings.controls.len();
        let scale = |column: usize| {
            let squares = sample.iter().flat_map(|product| {
                let mean = product.facts.control_means[column];
                let values = product.series.control(column).filter(|x| !x.is_nan());
                values.map(move |x| ((x - mean).powi(2) - (1e-9 * mean).powi(2)).max(0.0))
            });
            let scale = mean(squares).sqrt();
            if scale > 0.0 { scale } else { f64::INFINITY }
        };
        let usual = |column: usize| mean(facts().map(|x| x.control_means[column]));
        let kinds = settings.values.first().map_or(0, |&values| values);
        let mut depths = vec![Vec::new(); kinds + 1];
        for Product { facts, pools, .. } in sample {
            let own = Some(kind_among(kinds, pools)).filter(|&kind| kind < kinds);
            if facts.lowest_price < facts.full_price {
                for kind in own.into_iter().chain([kinds]) {
                    depths[kind].push(facts.lowest_price / facts.full_price);
                }
            }
        }
        let deepest = |mut shares: Vec<f64>| {
            shares.sort_by(f64::total_cmp);
            shares
                .get((DEEPEST_SHARE * shares.len() as f64) as usize)
                .map_or(1.0, |&x| x)
        };
        Self {
            typical_sales: geometric(|x| x.mean_sales),
            typical_price: geometric(|x| x.full_price),
            usual_share: ratio(facts().map(|x| (x.rows * x.mean_price / x.full_price, x.rows))),
            control_means: controls.clone().map(usual).collect(),
            control_scales: controls.map(scale).collect(),
            sales: SaleCalendar::of(sample, cover.len(), settings.clock),
            depths: depths.into_iter().map(deepest).collect(),
            coefficients: Vec::new(),
            random_effects: Vec::new(),
            calendar: Calendar::default(),
            elasticity_variance: 0.0,
            known: 1.0,
            settings,
            cover,
            dynamics,
        }
    }

    /// The period that follows the history.
    pub fn next(&self) -> u32 {
        self.cover.len() as u32
    }

    fn kind(&self, pools: &[Option<usize>]) -> usize {
        kind_among(self.depths.len() - 1, pools)
    }

    fn reader(&self, product: &Product) -> Reader<'_> {
        Reader {
            dynamics: &self.dynamics,
            weeks: self.settings.clock.weeks,
            knows_sell_outs: product.series.knows_sell_outs,
        }
    }

    fn typical_profile(&self) -> Profile<'_> {
        let facts = Facts::unseen(self.typical_price, 0);
        self.profile(None, facts, Vec::new(), self.settings.slope)
    }

    /// The probability in a period of a fall and of a rise, each with its factor on demand.
    pub fn jumps(&self) -> [(f64, f64); 2] {
        let x = &self.dynamics;
        [(x.fall, x.fall_size), (x.rise, x.rise_size)]
    }

    /// The periods after which the calendar comes round; 0 if it is too flat to be worth stating.
    pub fn cycle(&self) -> usize {
        let cycle = self.settings.clock.cycle();
        let effects = || {
            (self.next()..)
                .take(cycle)
                .map(|period| self.calendar.effect(period))
        };
        let swing = effects().fold(f64::MIN, f64::max) - effects().fold(f64::MAX, f64::min);
        let seasons = self
            .random_effects
            .iter()
            .flatten()
            .flat_map(|x| &x[Term::Season as usize..][..HARMONICS]);
        let swing = seasons.fold(swing, |most, x| most.max(2.0 * x.abs()));
        if swing > FLAT.ln() || !self.settings.events.is_empty() {
            cycle
        } else {
            0
        }
    }

    /// The size of the typical elasticity, and the share of it that is not merely assumed.
    pub fn elasticity(&self) -> (f64, f64) {
        let (response, share) = (self.typical_profile().response, self.usual_share.min(1.0));
        let range = [(2.0 * share - 1.0).max(0.5 * share), 1.0].map(|x| x * response.price);
        (
            response.elasticity(share * response.price, range),
            self.known,
        )
    }
}
