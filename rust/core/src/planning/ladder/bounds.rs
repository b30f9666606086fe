//! Upper bounds on the revenue to come, from every state and any stock.
//!
//! On a ladder the best revenue is piecewise linear in the stock, and backward induction keeps it
//! so. The number of pieces can grow exponentially, so each function is replaced by a simpler one
//! that is nowhere below it. The error is then on one side, and the memory is bounded.

use super::polyline::Polyline;
use crate::Result;
use crate::base::parallel::Stop;
use crate::model::curves::Curve;
use crate::model::rules::{Ladder, State};
use crate::model::season::Season;

/// What all the simplifications of a season may add up to, as a share of revenue.
const LOOSENESS: f64 = 1e-3;
/// The points to aim for in all of a product's functions, and the range for each function.
const POINTS: usize = 500_000;
const POINTS_EACH: (usize, usize) = (32, 400);
/// The points never to exceed in all: 128 MB.
const MOST_POINTS: usize = 8_000_000;

/// What the seller believes of demand.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum View {
    /// It has changed to this scenario.
    Changed(usize),
    /// It has not changed, and may.
    Wary,
    /// It has not changed, and will not.
    Steady,
}

/// One product on its ladder. Money is net of salvage.
pub(crate) struct Bounds<'a, C> {
    pub season: &'a Season<f64, C>,
    pub ladder: Ladder,
    /// Sales per unit of traffic, by regime and rung.
    rates: Vec<Vec<f64>>,
    /// By view, then by period less one, then by state. Each is before that period's change.
    lines: Vec<Vec<Vec<Polyline>>>,
}

impl<'a, C: Curve<f64>> Bounds<'a, C> {
    /// Bounds for `views` before the change, and for each scenario if [`View::Wary`] is among them.
    pub fn new(
        season: &'a Season<f64, C>,
        ladder: Ladder,
        views: &[View],
        stop: &mut Stop,
    ) -> Result<Self> {
        let count = season.market.scenarios.len();
        let rates = season.market.regimes().map(|regime| {
            ladder
                .prices
                .iter()
                .map(|&p| regime.curve.sales(p))
                .collect()
        });
        let mut bounds = Self {
            season,
            rates: rates.collect(),
            ladder,
            lines: vec![Vec::new(); count + 2],
        };
        let changed = (0..count)
            .filter(|_| views.contains(&View::Wary))
            .map(View::Changed);
        let functions = season.periods * (count + 1) * bounds.ladder.states();
        let most = (POINTS / functions)
            .clamp(POINTS_EACH.0, POINTS_EACH.1)
            .min(MOST_POINTS / functions)
            .max(8);
        for view in changed.chain(views.iter().copied()) {
            let mut lines = vec![vec![
                Polyline::zero(season.market.stock);
                bounds.ladder.states()
            ]];
            for t in (1..season.periods).rev() {
                stop.check()?;
                lines.push(bounds.step(view, t, &lines[lines.len() - 1], most));
            }
            lines.reverse();
            let slot = bounds.slot(view);
            bounds.lines[slot] = lines;
        }
        Ok(bounds)
    }

    fn slot(&self, view: View) -> usize {
        match view {
            View::Changed(k) => k,
            View::Wary => self.rates.len() - 1,
            View::Steady => self.rates.len(),
        }
    }

    /// The demand in period `t` at the price that led to `state`, and the margin on it.
    pub fn offer(&self, view: View, t: usize, state: State) -> (f64, f64) {
        let rate = self.rates[self.slot(view).min(self.rates.len() - 1)][state.rung.unwrap_or(0)];
        (
            self.season.calendar.traffic.at(t) * rate,
            self.ladder.price(state) - self.season.market.salvage,
        )
    }

    /// The chance of no change in period `t`, and the view and chance of each change.
    pub fn chances(&self, t: usize) -> (f64, impl Iterator<Item = (View, f64)> + use<'a, C>) {
        let hazard = self.season.odds.hazard.at(t);
        let changes = self
            .season
            .mix
            .at(t)
            .iter()
            .enumerate()
            .map(move |(k, p)| (View::Changed(k), hazard * p));
        (
            if hazard > 0.0 {
                self.season.odds.survival(t)
            } else {
                1.0
            },
            changes.filter(|change| change.1 > 0.0),
        )
    }

    /// The bounds at the start of period `t`, from those of the `next`.
    fn step(&self, view: View, t: usize, next: &[Polyline], most: usize) -> Vec<Polyline> {
        let (ladder, market) = (&self.ladder, &self.season.market);
        let rungs = ladder.prices.len();
        let post = |rung: usize, changes: usize, frozen: usize| {
            let state = State {
                rung: Some(rung),
                changes,
                frozen,
            };
            let (demand, margin) = self.offer(view, t, state);
            next[ladder.index(state)].after_selling(demand, margin)
        };
        let mut lines = Vec::with_capacity(next.len());
        for changes in 0..=ladder.start.changes {
            // The best change to each rung or a lower one. Changing to the same price never beats
            // keeping it, so it need not be left out.
            let mut best: Vec<Option<Polyline>> = vec![None; rungs + 1];
            if let Some(left) = changes.checked_sub(usize::from(ladder.limited)) {
                for rung in (0..rungs).rev() {
                    let here =
                        (Some(rung) != ladder.keep_only).then(|| post(rung, left, ladder.hold - 1));
                    best[rung] = match (here, &best[rung + 1]) {
                        (Some(here), Some(lower)) => Some(here.max(lower)),
                        (here, lower) => here.or_else(|| lower.clone()),
                    };
                }
            }
            for rung in 0..if ladder.is_forgetful() { 1 } else { rungs } {
                let free = !ladder.limited && ladder.hold == 1 && Some(rung) != ladder.keep_only;
                lines.push(match &best[if ladder.markdown_only { rung } else { 0 }] {
                    Some(change) if free => change.clone(),
                    Some(change) => post(rung, changes, 0).max(change),
                    None => post(rung, changes, 0),
                });
                lines.extend((1..ladder.hold).map(|frozen| post(rung, changes, frozen - 1)));
            }
        }

        for (index, line) in lines.iter_mut().enumerate() {
            if view == View::Wary {
                let (mut weight, changes) = self.chances(t);
                for (changed, chance) in changes {
                    *line = line.blend(
                        weight,
                        &self.lines[self.slot(changed)][t - 1][index],
                        chance,
                    );
                    weight = 1.0;
                }
            }
            let revenue = market.revenue(line.magnitude());
            *line = line.coarsened(LOOSENESS * revenue / self.season.periods as f64, most);
        }
        lines
    }

    /// A bound on the revenue from period `t` on, if it moves to `state` with `stock` in hand.
    pub fn of_move(&self, view: View, t: usize, state: State, stock: f64) -> f64 {
        let (demand, margin) = self.offer(view, t, state);
        let sold = demand.min(stock);
        margin * sold + self.lines[self.slot(view)][t][self.ladder.index(state)].at(stock - sold)
    }

    /// The move in period `t` whose bound is best on average over `views` and their chances.
    pub fn best_move(
        &self,
        views: impl Iterator<Item = (View, f64)> + Clone,
        t: usize,
        state: State,
        stock: f64,
    ) -> State {
        let mean = |next: State| {
            views
                .clone()
                .map(|(view, p)| p * self.of_move(view, t, next, stock))
                .sum::<f64>()
        };
        let rated = self.ladder.moves(state).map(|next| (next, mean(next)));
        let best = rated.reduce(|best, other| {
            if other.1 > best.1 + 1e-12 * best.1.abs() {
                other
            } else {
                best
            }
        });
        best.map_or(state, |best| best.0)
    }
}
