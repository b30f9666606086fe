//! The sellers that a simulation can try.

use super::belief::{Belief, Trade};
use super::choice::{best_price, planned_price};
use super::play::{Moment, Sale, Seller};
use super::{AppendixB, views};
use crate::base::lanes::Lanes;
use crate::base::parallel::Stop;
use crate::base::simd::Real;
use crate::model::curves::Curve;
use crate::model::ladder::State;
use crate::model::season::Season;
use crate::planning::ladder::{Bounds, View};
use crate::planning::solver::Path;
use crate::{NoiseModel, Result};

/// A way to price a season.
#[derive(Debug, Clone)]
pub enum Policy {
    /// The single price with the best expected revenue.
    Fixed,
    /// The best price for the stock left, as if today's demand would last.
    Resolve,
    /// Appendix B, believing in this noise.
    AppendixB(AppendixB, NoiseModel),
    /// What [`crate::reprice`] advises, believing in this noise.
    Bayesian(NoiseModel),
    /// Knows the true prior, and is told of the change as it comes.
    Informed,
}

/// The share of the period that is still to come.
fn share_left(now: &Moment, scale: u64) -> f64 {
    (scale - now.step % scale) as f64 / scale as f64
}

/// Equation (2): the best price if `scenario`, or else today's demand, lasts to the end.
pub(super) fn constant_price<C: Curve<f64>>(
    season: &Season<f64, C>,
    scenario: Option<usize>,
    now: &Moment,
    scale: u64,
) -> f64 {
    let (market, calendar, t) = (&season.market, &season.calendar, now.period);
    let traffic = calendar.left[t + 1] + calendar.traffic.at(t) * share_left(now, scale);
    let regime = scenario.map_or(&market.today, |k| &market.scenarios[k]);
    regime.price(&market.rate(now.stock.per(traffic * scale as f64)))
}

/// What a [`Resolver`] goes by.
pub(super) enum Knowledge {
    /// Today's curve alone.
    Steady,
    /// Word of the change.
    Told,
    /// The sales.
    Filtered(Belief<f64>),
}

/// A seller who solves again at every review: √n times a period at the scale n.
pub(super) struct Resolver<'a, C> {
    pub lanes: &'a Lanes,
    pub season: &'a Season<f64, C>,
    pub scale: u64,
    pub knowledge: Knowledge,
    /// Under rules: the ladder's bounds, and the state on it.
    pub ladder: Option<(Bounds, State)>,
    /// Space for the rest of the season and its plan.
    pub rest: &'a mut Season<f64, C>,
    pub path: Path<f64>,
}

impl<C: Curve<f64>> Seller for Resolver<'_, C> {
    fn open(&mut self) {
        if let Knowledge::Filtered(belief) = &mut self.knowledge {
            *belief = Belief::new(self.season.market.scenarios.len(), belief.noise);
        }
        if let Some((bounds, state)) = &mut self.ladder {
            *state = bounds.ladder.start;
        }
    }

    fn decide(&mut self, now: &Moment, stop: &mut Stop) -> Result<(f64, u64)> {
        let (t, steps) = (now.period, self.scale.isqrt());
        let (view, probabilities) = match &mut self.knowledge {
            Knowledge::Steady => (View::Steady, None),
            Knowledge::Told => (now.scenario.map_or(View::Anticipating, View::Changed), None),
            Knowledge::Filtered(belief) => {
                if now.step.is_multiple_of(self.scale) {
                    belief.enter(&self.season.odds, &self.season.mix, t);
                }
                (View::Anticipating, Some(belief.probabilities()))
            }
        };
        if let Some((bounds, state)) = &mut self.ladder {
            *state = match probabilities {
                Some(probabilities) => bounds.best_move(views(probabilities), t, *state, now.stock),
                None => bounds.best_move([(view, 1.0)].into_iter(), t, *state, now.stock),
            };
            return Ok((bounds.ladder.price(t, *state), steps));
        }
        let price = match view {
            View::Steady => constant_price(self.season, None, now, self.scale),
            View::Changed(k) => constant_price(self.season, Some(k), now, self.scale),
            View::Anticipating => {
                self.rest
                    .resume(self.season, t, now.stock / self.scale as f64);
                if !now.step.is_multiple_of(self.scale) {
                    self.rest.shorten_first(share_left(now, self.scale));
                }
                self.path.solve(self.lanes, self.rest, stop)?;
                match probabilities {
                    Some(probabilities) => best_price(self.rest, &self.path, probabilities),
                    None => planned_price(self.rest, &self.path),
                }
            }
        };
        Ok((price, steps))
    }

    fn observe(&mut self, now: &Moment, sale: &Sale) {
        if let Knowledge::Filtered(belief) = &mut self.knowledge {
            let seen = Trade {
                price: sale.price,
                traffic: self.season.calendar.traffic.at(now.period) * sale.steps as f64,
                sales: sale.units,
                sold_out: sale.sold_out,
            };
            belief.observe(&self.season.market, &seen);
        }
    }

    fn suspects(&mut self) -> bool {
        match &mut self.knowledge {
            Knowledge::Filtered(belief) => belief.suspects(),
            _ => false,
        }
    }
}
