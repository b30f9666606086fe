//! The filter over the time and the scenario of the paper's one change.
//!
//! A period's sales depend only on the regime then in force, so summing over the time of change
//! leaves K + 1 states: having changed to each scenario, and not having changed.

use super::filter::{Filter, Observation, States};
use crate::base::simd::Real;
use crate::model::curves::Curve;
use crate::model::noise::Noise;
use crate::model::season::{Market, Mix, Odds};

/// A price that was posted, and what came of it.
pub(super) struct Trade<V: Real> {
    pub price: V,
    /// The traffic that saw that price. Where there was none, nothing is learnt.
    pub traffic: V,
    pub sales: V,
    /// Whether demand may have been more than the sales.
    pub sold_out: V::Mask,
}

/// The scenarios, then today's demand.
pub(super) struct Belief<V> {
    filter: Filter<V>,
    pub noise: Noise<V>,
}

struct Regimes<'a, V: Real, C>(&'a Market<V, C>, &'a Trade<V>);

impl<V: Real, C: Curve<V>> States<V> for Regimes<'_, V, C> {
    #[inline(always)]
    fn predict(&self, state: usize) -> V {
        let Self(market, trade) = *self;
        let regime = market.scenarios.get(state).unwrap_or(&market.today);
        trade.traffic * regime.curve.sales(trade.price)
    }
}

impl<V: Real> Belief<V> {
    /// Before period 1, when demand has not changed.
    pub fn new(scenarios: usize, noise: Noise<V>) -> Self {
        let filter = Filter::new(scenarios + 1);
        Self { filter, noise }
    }

    /// Enters period `t`, in which demand may change.
    pub fn enter(&mut self, odds: &Odds<V>, mix: &Mix<V>, t: usize) {
        compiled!(V, {
            self.filter
                .shift(odds.hazard.at(t), mix.at(t), odds.survival(t))
        })
    }

    /// Returns 1 where the sales fit no regime that is possible.
    pub fn observe<C: Curve<V>>(&mut self, market: &Market<V, C>, trade: &Trade<V>) -> V {
        compiled!(V, {
            let seen = Observation {
                sales: trade.sales,
                sold_out: trade.sold_out,
                open: trade.traffic.positive(),
                noise: self.noise,
            };
            self.filter.observe(&Regimes(market, trade), &seen)
        })
    }

    /// Whether a change is more likely than not.
    pub fn suspects(&mut self) -> V::Mask {
        let chances = self.chances();
        chances[chances.len() - 1].below(V::splat(0.5))
    }

    /// The chance of each regime.
    pub fn chances(&mut self) -> &[V] {
        self.filter.posterior()
    }
}
