//! The policy of Appendix B: follow the plan, and test now and then whether demand has changed.
//!
//! Every n_r steps, the last n_e post the price nearest to the plan's at which each scenario's
//! demand is at least δ from today's. If sales then differ from today's mean by more than a
//! threshold, a change is declared. The next n_e steps post a price that tells the scenarios apart,
//! and the price of equation (2) for the nearest scenario holds from then on.
//!
//! The defaults follow from the normal bound on a test's error, exp(−n_e/c) with c = 8σ²/δ² for a
//! threshold of δ/2. Then n_e = c·ln N, for N steps in the season, makes errors as rare as 1/N, and
//! n_r = √(cN) balances the cost of testing against that of a late alarm. In a short season they
//! are held to N/8 and N/4, so that tests still take place.

use super::play::{Moment, Sale, Seller};
use super::policies::constant_price;
use super::world::World;
use crate::base::parallel::Stop;
use crate::base::search::earliest_best;
use crate::base::simd::Real;
use crate::model::curves::{Curve, Regime};
use crate::model::noise::{Draws, Noise};
use crate::model::season::Season;
use crate::{Error, Fault, Result};

/// Prices tried in the search for separating ones.
const GRID: usize = 400;

/// The constants of Appendix B; `None` takes the default.
#[derive(Debug, Clone, Copy, Default)]
pub struct AppendixB {
    /// n_r, in steps.
    pub test_every: Option<u64>,
    /// n_e, in steps.
    pub test_length: Option<u64>,
    /// δ, in sales per unit of traffic. By default, half of the most that any price achieves.
    pub separation: Option<f64>,
    /// The difference in sales per unit of traffic that declares a change.
    pub threshold: Option<f64>,
}

#[derive(Clone, Copy)]
enum Phase {
    Watching,
    /// Until this step.
    Identifying(u64),
    /// The scenario, and its price once that is set.
    Settled(usize, Option<f64>),
}

pub(super) struct Tester<'a, C> {
    season: &'a Season<f64, C>,
    scale: u64,
    /// For each period, the plan's price and the test's.
    prices: Vec<(f64, f64)>,
    identifying_price: f64,
    every: u64,
    length: u64,
    threshold: f64,
    phase: Phase,
    /// In the current window: traffic, and sales less each regime's mean.
    traffic: f64,
    surprises: Vec<f64>,
}

impl<'a, C: Curve<f64>> Tester<'a, C> {
    pub fn new(
        season: &'a Season<f64, C>,
        plan: &[f64],
        given: AppendixB,
        world: &World,
        product: usize,
        believed: Noise,
    ) -> Result<Self> {
        let market = &season.market;
        let even = market.rate(season.even_rate(0, market.stock));
        let own = || market.regimes().map(|regime| regime.price(&even));
        let low = 0.5 * own().fold(f64::MAX, f64::min);
        let high = 1.5 * own().fold(0.0, f64::max);
        let floor = market
            .regimes()
            .map(|regime| regime.curve.price(&market.rate(f64::MAX)))
            .fold(f64::MAX, f64::min);
        let ceiling = market
            .regimes()
            .map(|regime| regime.curve.price(&market.rate(0.0)))
            .fold(0.0, f64::max);
        let (low, high) = (low.max(floor), high.min(ceiling));
        let grid = || (0..=GRID).map(|i| low + (high - low) * (i as f64 / GRID as f64));

        let distance = |a: &Regime<f64, C>, b: &Regime<f64, C>, price: f64| {
            (a.curve.sales(price) - b.curve.sales(price)).abs()
        };
        let apart = |from: &Regime<f64, C>, others: &[Regime<f64, C>], price: f64| {
            others
                .iter()
                .map(|other| distance(from, other, price))
                .fold(f64::INFINITY, f64::min)
        };
        let from_today = |price: f64| apart(&market.today, &market.scenarios, price);
        let from_each_other = |price: f64| {
            let nearest = market
                .scenarios
                .iter()
                .enumerate()
                .map(|(k, from)| apart(from, &market.scenarios[..k], price));
            nearest.fold(f64::INFINITY, f64::min)
        };
        let widest = |gap: &dyn Fn(f64) -> f64| {
            let gaps = grid().map(|price| (price, gap(price)));
            earliest_best(gaps, |x, best| x.1 > best.1).unwrap_or_default()
        };
        let (best, identifying) = (widest(&from_today), widest(&from_each_other));
        let separation = given.separation.unwrap_or(0.5 * best.1);
        let noise = 1e-9 * market.today.curve.sales(best.0);
        let lacking = [
            (
                "today's demand and the nearest scenario",
                best.1,
                given.separation.unwrap_or(0.0),
            ),
            ("the two nearest scenarios", identifying.1, 0.0),
        ];
        if let Some((what, value, least)) = lacking
            .into_iter()
            .find(|&(_, gap, least)| gap <= least.max(noise))
        {
            return Err(Error::Invalid(vec![Fault {
                product: Some(product),
                field: format!("the widest separation of {what}"),
                value,
                allowed: format!("above {least}, or no test price tells them apart; the Bayesian policy needs none").into(),
            }]));
        }

        let separating: Vec<f64> = grid()
            .filter(|&price| from_today(price) >= separation)
            .collect();
        let nearest = |planned: f64| {
            let candidates = separating
                .iter()
                .copied()
                .chain((from_today(planned) >= separation).then_some(planned));
            candidates
                .min_by(|a, b| (a - planned).abs().total_cmp(&(b - planned).abs()))
                .unwrap_or(best.0)
        };
        let prices: Vec<_> = plan
            .iter()
            .map(|&planned| (planned, nearest(planned)))
            .collect();

        let dispersion = if world.noise.draws == Draws::Counts {
            believed.factor()
        } else {
            1.0
        };
        let mean = prices
            .iter()
            .map(|price| market.today.curve.sales(price.1))
            .fold(0.0, f64::max)
            + separation;
        let traffic = season.calendar.left[0] / season.periods as f64;
        let c = (8.0 * dispersion * mean).per(traffic * separation * separation);
        let steps = season.periods as f64 * world.scale as f64;
        let most = given
            .test_every
            .map_or(steps / 8.0, |every| (every - 1) as f64);
        let length = given
            .test_length
            .unwrap_or((c * steps.ln()).ceil().at_most(most).at_least(1.0) as u64);
        Ok(Self {
            season,
            scale: world.scale,
            prices,
            identifying_price: identifying.0,
            every: given
                .test_every
                .unwrap_or(((c * steps).sqrt().at_most(steps / 4.0).ceil() as u64).max(2 * length)),
            length,
            threshold: given.threshold.unwrap_or(0.5 * separation),
            phase: Phase::Watching,
            traffic: 0.0,
            surprises: vec![0.0; market.scenarios.len() + 1],
        })
    }

    fn close_window(&mut self, next: Phase) {
        (self.phase, self.traffic) = (next, 0.0);
        self.surprises.fill(0.0);
    }
}

impl<C: Curve<f64>> Seller for Tester<'_, C> {
    fn open(&mut self) {
        self.close_window(Phase::Watching);
    }

    fn decide(&mut self, now: &Moment, _: &mut Stop) -> Result<(f64, u64)> {
        let (planned, test) = self.prices[now.period];
        let until_verdict = self.every - now.step % self.every;
        Ok(match &mut self.phase {
            Phase::Watching if until_verdict > self.length => {
                (planned, until_verdict - self.length)
            }
            Phase::Watching => (test, until_verdict),
            Phase::Identifying(end) => (self.identifying_price, *end - now.step),
            Phase::Settled(scenario, price) => (
                *price.get_or_insert_with(|| {
                    constant_price(self.season, Some(*scenario), now, self.scale)
                }),
                u64::MAX,
            ),
        })
    }

    fn observe(&mut self, now: &Moment, sale: &Sale) {
        let (end, count) = (now.step + sale.steps, self.season.market.scenarios.len());
        if matches!(self.phase, Phase::Watching) && self.every - now.step % self.every > self.length
        {
            return;
        }
        let traffic = self.season.calendar.traffic.at(now.period) * sale.steps as f64;
        self.traffic += traffic;
        for (surprise, regime) in self.surprises.iter_mut().zip(self.season.market.regimes()) {
            *surprise += sale.units - traffic * regime.curve.sales(sale.price);
        }
        match self.phase {
            Phase::Watching if end.is_multiple_of(self.every) => self.close_window(match count {
                _ if sale.sold_out
                    || self.surprises[count].abs() <= self.threshold * self.traffic =>
                {
                    Phase::Watching
                }
                1 => Phase::Settled(0, None),
                _ => Phase::Identifying(end + self.length),
            }),
            Phase::Identifying(last) if end == last => {
                let nearest = (0..count)
                    .min_by(|&a, &b| self.surprises[a].abs().total_cmp(&self.surprises[b].abs()));
                self.close_window(Phase::Settled(nearest.unwrap_or(0), None));
            }
            _ => {}
        }
    }

    fn suspects(&mut self) -> bool {
        !matches!(self.phase, Phase::Watching)
    }
}
