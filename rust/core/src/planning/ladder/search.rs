//! Branch and bound over the moves of a ladder.
//!
//! Each decision tries its moves in order of their bounds, until no bound left beats the best
//! revenue found. That is exact. Once a fixed budget of decisions is spent, each takes only its
//! most promising move, and the bounds of the others go into the gap.

use std::collections::HashMap;

use super::bounds::{Bounds, View};
use crate::Result;
use crate::base::parallel::Stop;
use crate::base::simd::Real;
use crate::model::curves::Curve;
use crate::model::rules::State;

/// Decisions after which no more alternatives are tried.
const BUDGET: usize = 20_000;
/// Stocks within this share of the whole are the same, and so are revenues.
const RESOLUTION: f64 = 1e-13;

/// What the rest of a season earns, net of salvage.
#[derive(Clone, Copy, Default)]
pub(super) struct Worth {
    pub value: f64,
    /// No choice of moves earns more.
    pub bound: f64,
    /// What one more unit would add at the same prices.
    pub marginal: f64,
}

impl Worth {
    fn add(&mut self, weight: f64, other: Self) {
        self.value += weight * other.value;
        self.bound += weight * other.bound;
        self.marginal += weight * other.marginal;
    }
}

/// The move made in one period.
#[derive(Clone, Copy)]
pub(super) struct Decision {
    pub next: State,
    /// Before the period's sales.
    pub stock: f64,
    pub sales: f64,
    pub worth: Worth,
}

pub(super) struct Search<'a, 'b, C> {
    bounds: &'a Bounds<'a, C>,
    stop: &'a mut Stop<'b>,
    decisions: HashMap<(View, usize, usize, u64), Decision>,
}

impl<'a, 'b, C: Curve<f64>> Search<'a, 'b, C> {
    pub fn new(bounds: &'a Bounds<'a, C>, stop: &'a mut Stop<'b>) -> Self {
        Self {
            bounds,
            stop,
            decisions: HashMap::new(),
        }
    }

    /// From the start of period `t`, before it is known whether demand changes in it.
    pub fn worth(&mut self, view: View, t: usize, state: State, stock: f64) -> Result<Worth> {
        if t == self.bounds.season.periods {
            return Ok(Worth::default());
        }
        if view != View::Wary {
            return Ok(self.decide(view, t, state, stock)?.worth);
        }
        let (unchanged, changes) = self.bounds.chances(t);
        let mut worth = Worth::default();
        for (view, chance) in changes.chain((unchanged > 0.0).then_some((view, unchanged))) {
            worth.add(chance, self.decide(view, t, state, stock)?.worth);
        }
        Ok(worth)
    }

    fn decide(&mut self, view: View, t: usize, state: State, stock: f64) -> Result<Decision> {
        let (bounds, ladder) = (self.bounds, &self.bounds.ladder);
        let level = (stock.per(bounds.season.market.stock) / RESOLUTION).ceil() as u64;
        // Where the price before binds nothing, it still settles ties.
        let position = if ladder.is_forgetful() {
            state.rung.unwrap_or(0)
        } else {
            ladder.index(state)
        };
        let key = (view, t, position, level);
        if let Some(&known) = self.decisions.get(&key) {
            return Ok(known);
        }
        if self.decisions.len() % 1024 == 1023 {
            self.stop.check()?;
        }

        let mut moves: Vec<_> = ladder
            .moves(state)
            .map(|next| (next, bounds.of_move(view, t, next, stock)))
            .collect();
        moves.sort_by(|a, b| b.1.partial_cmp(&a.1).unwrap_or_else(|| b.1.total_cmp(&a.1)));
        let mut best = self.try_move(view, t, moves[0].0, stock)?;
        let mut bound = best.worth.bound.min(moves[0].1);
        for &(next, promise) in &moves[1..] {
            let to_beat = best.worth.value + RESOLUTION * best.worth.value.abs();
            if promise <= to_beat || self.decisions.len() >= BUDGET {
                bound = bound.max(promise);
                break;
            }
            let other = self.try_move(view, t, next, stock)?;
            bound = bound.max(other.worth.bound.min(promise));
            if other.worth.value > to_beat {
                best = other;
            }
        }
        best.worth.bound = bound;
        self.decisions.insert(key, best);
        Ok(best)
    }

    fn try_move(&mut self, view: View, t: usize, next: State, stock: f64) -> Result<Decision> {
        let (demand, margin) = self.bounds.offer(view, t, next);
        let sales = demand.min(stock);
        let later = self.worth(view, t + 1, next, stock - sales)?;
        let worth = Worth {
            value: margin * sales + later.value,
            bound: margin * sales + later.bound,
            marginal: if stock < demand {
                margin
            } else {
                later.marginal
            },
        };
        Ok(Decision {
            next,
            stock,
            sales,
            worth,
        })
    }

    /// The decisions from period `first` to the end, while `view` holds.
    pub fn path(
        &mut self,
        view: View,
        first: usize,
        mut state: State,
        mut stock: f64,
    ) -> Result<Vec<Decision>> {
        let mut path = Vec::new();
        for t in first..self.bounds.season.periods {
            let decision = self.decide(view, t, state, stock)?;
            (state, stock) = (decision.next, decision.stock - decision.sales);
            path.push(decision);
        }
        Ok(path)
    }
}
