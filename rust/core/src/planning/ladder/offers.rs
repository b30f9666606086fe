//! What each price that a ladder may post would sell: all that its solvers need of a season.

use crate::model::curves::Curve;
use crate::model::ladder::{Ladder, State};
use crate::model::season::Season;

/// What the seller believes of demand.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum View {
    /// It has changed to this scenario.
    Changed(usize),
    /// It has not changed, and may.
    Anticipating,
    /// It has not changed, and will not.
    Steady,
}

struct Period {
    traffic: f64,
    /// The probability of no change in it, and of a change to each scenario.
    unchanged: f64,
    changes: Vec<f64>,
    /// The position of its planned price, if it has one.
    planned: Option<usize>,
    tilt: [f64; 2],
}

pub(crate) struct Offers {
    pub stock: f64,
    salvage: f64,
    /// The rungs, then the planned prices.
    prices: Vec<f64>,
    /// Sales per unit of traffic, by regime and then by price.
    rates: Vec<f64>,
    periods: Vec<Period>,
    pub scenarios: usize,
}

impl Offers {
    pub fn new<C: Curve<f64>>(season: &Season<f64, C>, ladder: &Ladder) -> Self {
        let (market, mut prices) = (&season.market, ladder.prices.clone());
        let period = |t: usize| {
            let hazard = season.odds.hazard.at(t);
            prices.extend(ladder.planned(t));
            Period {
                tilt: ladder.tilts[t],
                traffic: season.calendar.traffic.at(t),
                unchanged: if hazard > 0.0 {
                    season.odds.survival(t)
                } else {
                    1.0
                },
                changes: season
                    .mix
                    .at(t)
                    .iter()
                    .map(|weight| hazard * weight)
                    .collect(),
                planned: ladder.planned(t).map(|_| prices.len() - 1),
            }
        };
        let periods = (0..season.periods).map(period).collect();
        let rates = market
            .regimes()
            .flat_map(|x| prices.iter().map(|&price| x.curve.sales(price)));
        Self {
            stock: market.stock,
            salvage: market.salvage,
            rates: rates.collect(),
            scenarios: market.scenarios.len(),
            prices,
            periods,
        }
    }

    pub fn periods(&self) -> usize {
        self.periods.len()
    }

    /// The position of a view: the scenarios, then the two of today's demand.
    #[inline(always)]
    pub fn slot(&self, view: View) -> usize {
        match view {
            View::Changed(k) => k,
            View::Anticipating => self.scenarios,
            View::Steady => self.scenarios + 1,
        }
    }

    /// The demand in period `t` at the price that led to `state`, and the margin on it.
    #[inline(always)]
    pub fn of(&self, view: View, t: usize, state: State) -> (f64, f64) {
        let (period, regime) = (&self.periods[t], self.slot(view).min(self.scenarios));
        let price = period.planned.or(state.rung).unwrap_or(0);
        let rate = self.rates[regime * self.prices.len() + price];
        (
            period.traffic * rate,
            self.prices[price] - self.salvage + self.bonus(t, state),
        )
    }

    /// The part of that margin that only breaks ties.
    #[inline(always)]
    pub fn bonus(&self, t: usize, state: State) -> f64 {
        let Period {
            planned,
            tilt: [a, b],
            ..
        } = self.periods[t];
        a - b * self.prices[planned.or(state.rung).unwrap_or(0)]
    }

    /// The least that a `rung` sells in period `t`, in any regime that a `view` allows.
    pub fn least_demand(&self, view: View, t: usize, rung: usize) -> f64 {
        let rates = self.rates[rung..].iter().step_by(self.prices.len());
        let own = self.slot(view).min(self.scenarios);
        let allowed = rates
            .enumerate()
            .filter(|x| view == View::Anticipating || x.0 == own);
        self.periods[t].traffic * allowed.fold(f64::MAX, |least, x| least.min(*x.1))
    }

    /// No season sells more.
    pub fn most_demand(&self) -> f64 {
        let traffic: f64 = self.periods.iter().map(|period| period.traffic).sum();
        traffic * self.rates.iter().copied().fold(0.0, f64::max)
    }

    /// The probability of no change in period `t`, and the view and probability of each change.
    pub fn probabilities(&self, t: usize) -> (f64, impl Iterator<Item = (View, f64)> + Clone) {
        let changes = self.periods[t].changes.iter().enumerate();
        let changes = changes.map(|(k, &probability)| (View::Changed(k), probability));
        (
            self.periods[t].unchanged,
            changes.filter(|change| change.1 > 0.0),
        )
    }
}
