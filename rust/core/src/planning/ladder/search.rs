//! Branch and bound over the moves of a ladder.
//!
//! Each decision tries its moves in order of their bounds, until no bound left beats the best
//! revenue found, here or on another branch. That is exact. Once a fixed budget of work is spent,
//! each takes only its most promising move, and the bounds of the others go into the gap.

use rustc_hash::FxHashMap;

use super::bounds::Bounds;
use super::offers::View;
use crate::Result;
use crate::base::parallel::Stop;
use crate::base::search::earliest_best;
use crate::base::simd::Real;
use crate::model::ladder::State;

/// The work after which no more alternatives are tried, in moves rated; and a decision's own.
const BUDGET: usize = 80_000;
const DECISION: usize = 8;
/// Past this many periods the search seldom ends, and alternatives add little, so the budget falls.
const SHORT: usize = 20;
/// Stocks within this share of the whole are the same, and so are revenues.
const RESOLUTION: f64 = 1e-13;
/// A floor that any plan beats.
const ANY: f64 = f64::NEG_INFINITY;

/// What the rest of a season earns, net of salvage and of the cost of changes.
#[derive(Clone, Copy, Default)]
pub(crate) struct Worth {
    pub value: f64,
    /// No choice of moves earns more.
    pub bound: f64,
    /// What one more unit would add at the same prices.
    pub marginal: f64,
    /// The units sold, and what the changes cost.
    pub sold: f64,
    pub costs: f64,
    /// The part of the value that only breaks ties.
    pub bonus: f64,
}

impl Worth {
    pub fn add(&mut self, weight: f64, other: Self) {
        self.value += weight * other.value;
        self.bound += weight * other.bound;
        self.marginal += weight * other.marginal;
        self.sold += weight * other.sold;
        self.costs += weight * other.costs;
        self.bonus += weight * other.bonus;
    }
}

/// The move made in one period.
#[derive(Clone, Copy)]
pub(crate) struct Decision {
    pub next: State,
    /// Before the period's sales.
    pub stock: f64,
    pub sales: f64,
    /// Its value is minus infinity if no move beat the floor that it was given.
    pub worth: Worth,
}

/// A move and its bound; or if it `is_many`, one bound on every move from that state.
#[derive(Clone, Copy)]
struct Untried {
    next: State,
    promise: f64,
    is_many: bool,
}

pub(crate) struct Search<'a, 'b> {
    pub bounds: &'a Bounds,
    stop: &'a mut Stop<'b>,
    /// The position in `decisions` for each view, period and state, and each level of stock.
    known: FxHashMap<(u64, u64), u32>,
    decisions: Vec<Decision>,
    /// The moves that the decisions under way have yet to try.
    untried: Vec<Untried>,
    work: usize,
    budget: usize,
}

impl<'a, 'b> Search<'a, 'b> {
    pub fn new(bounds: &'a Bounds, stop: &'a mut Stop<'b>) -> Self {
        let offers = &bounds.offers;
        let expected = (offers.periods().pow(2) * offers.scenarios * 2).min(20_000);
        Self {
            bounds,
            stop,
            known: FxHashMap::with_capacity_and_hasher(expected, Default::default()),
            decisions: Vec::with_capacity(expected),
            untried: Vec::new(),
            work: 0,
            budget: BUDGET * SHORT.pow(2) / offers.periods().max(SHORT).pow(2),
        }
    }

    /// From the start of period `t`, before it is known whether demand changes in it.
    pub fn worth(&mut self, view: View, t: usize, state: State, stock: f64) -> Result<Worth> {
        self.worth_above(ANY, view, t, state, stock)
    }

    /// The same, but only a bound need be found if the value is at most `floor`.
    fn worth_above(
        &mut self,
        floor: f64,
        view: View,
        t: usize,
        state: State,
        stock: f64,
    ) -> Result<Worth> {
        let mut worth = Worth::default();
        if t == self.bounds.offers.periods() {
            return Ok(worth);
        }
        if view != View::Anticipating {
            return Ok(self.decide(floor, view, t, state, stock)?.worth);
        }
        let (unchanged, changes) = self.bounds.offers.probabilities(t);
        for (view, probability) in changes {
            worth.add(probability, self.decide(ANY, view, t, state, stock)?.worth);
        }
        if unchanged > 0.0 {
            let floor = (floor - worth.value) / unchanged;
            worth.add(unchanged, self.decide(floor, view, t, state, stock)?.worth);
        }
        Ok(worth)
    }

    fn decide(
        &mut self,
        floor: f64,
        view: View,
        t: usize,
        state: State,
        stock: f64,
    ) -> Result<Decision> {
        let (bounds, offers) = (self.bounds, &self.bounds.offers);
        let level = (stock.per(offers.stock) / RESOLUTION) as i64 as u64 + u64::from(stock > 0.0);
        // Where the price before binds nothing, it still settles ties.
        let position = match bounds.ladder.is_forgetful() {
            true => state.rung.unwrap_or(0),
            false => bounds.ladder.index(state),
        };
        let key = (
            ((offers.slot(view) * offers.periods() + t) as u64) << 32 | position as u64,
            level,
        );
        if let Some(&known) = self.known.get(&key).map(|&x| &self.decisions[x as usize])
            && (known.worth.value > ANY || known.worth.bound <= floor)
        {
            return Ok(known);
        }

        let first = self.untried.len();
        self.rate(view, t, state, stock)?;
        let mut best = Decision {
            next: state,
            stock,
            sales: 0.0,
            worth: Worth::default(),
        };
        best.worth.value = ANY;
        let (mut bound, mut to_beat) = (ANY, floor);
        while let Some(untried) = self.most_promising(first) {
            let (next, promise) = (untried.next, untried.promise);
            // Some move must be made, even if every number has overflowed.
            let needed = floor == ANY && bound == ANY;
            if !needed && (promise <= to_beat || promise.is_nan() || self.work >= self.budget) {
                bound = bound.max(promise);
                break;
            }
            if untried.is_many {
                self.rate(view, t, next, stock)?;
                continue;
            }
            let other = self.try_move(to_beat, view, t, [state, next], stock)?;
            bound = bound.max(other.worth.bound.min(promise)).max(f64::MIN);
            if other.worth.value > to_beat || needed {
                best = other;
                to_beat = best.worth.value + RESOLUTION * best.worth.value.abs();
            }
        }
        self.untried.truncate(first);
        best.worth.bound = bound;
        self.known.insert(key, self.decisions.len() as u32);
        self.decisions.push(best);
        Ok(best)
    }

    /// Adds the moves from a `state` to the untried.
    fn rate(&mut self, view: View, t: usize, state: State, stock: f64) -> Result<()> {
        let (bounds, first) = (self.bounds, self.untried.len());
        let one = |next| Untried {
            next,
            promise: bounds.promise(view, t, [state, next], stock),
            is_many: false,
        };
        match bounds.cuts(view, t, state, stock) {
            Some((next, promise)) => self.untried.extend([
                one(state),
                Untried {
                    next,
                    promise,
                    is_many: true,
                },
            ]),
            None => self.untried.extend(bounds.ladder.moves(t, state).map(one)),
        }
        self.work += DECISION + self.untried.len() - first;
        self.stop.after(DECISION + self.untried.len() - first)
    }

    /// Takes the untried move from `first` on with the highest bound; of equals, the earliest.
    fn most_promising(&mut self, first: usize) -> Option<Untried> {
        let moves = self.untried.iter().enumerate().skip(first);
        let best = earliest_best(moves, |(_, x), (_, best)| {
            x.promise > best.promise + RESOLUTION * best.promise.abs()
        })?;
        Some(self.untried.remove(best.0))
    }

    fn try_move(
        &mut self,
        floor: f64,
        view: View,
        t: usize,
        [state, next]: [State; 2],
        stock: f64,
    ) -> Result<Decision> {
        let (demand, margin) = self.bounds.offers.of(view, t, next);
        let (sales, cost) = (demand.min(stock), self.bounds.ladder.cost(state, next));
        let earned = margin * sales - cost;
        let later = self.worth_above(floor - earned, view, t + 1, next, stock - sales)?;
        let worth = Worth {
            value: earned + later.value,
            bound: earned + later.bound,
            marginal: if stock < demand {
                margin
            } else {
                later.marginal
            },
            sold: sales + later.sold,
            costs: cost + later.costs,
            bonus: sales * self.bounds.offers.bonus(t, next) + later.bonus,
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
        for t in first..self.bounds.offers.periods() {
            let decision = self.decide(ANY, view, t, state, stock)?;
            (state, stock) = (decision.next, decision.stock - decision.sales);
            path.push(decision);
        }
        Ok(path)
    }
}
