//! Upper bounds on the revenue to come, from every state and any stock.
//!
//! On a ladder the best revenue is piecewise linear in the stock, with a number of pieces that can
//! grow exponentially. Backward induction on a [`super::grid`] keeps a simpler function that is
//! nowhere below it. The error is then on one side, and time and memory are bounded.

use super::grid::{Line, larger};
use super::offers::{Offers, View};
use crate::base::parallel::Stop;
use crate::base::search::earliest_best;
use crate::model::curves::Curve;
use crate::model::ladder::{Ladder, State};
use crate::model::season::Season;
use crate::{Level, Result};

/// The nodes of a function, over the cube root of the periods. Fewer leave more to the search.
const NODES: f64 = 84.0;
/// The nodes never to exceed in all: 128 MB.
const MOST_NODES: usize = 16_000_000;

/// Functions of the stock, one after another.
#[derive(Clone, Default)]
struct Lines {
    nodes: usize,
    values: Vec<f64>,
    phases: Vec<f64>,
}

impl Lines {
    fn zeros(count: usize, nodes: usize) -> Self {
        Self {
            nodes,
            values: vec![0.0; count * nodes],
            phases: vec![0.0; count],
        }
    }

    #[inline(always)]
    fn get(&self, index: usize) -> Line<'_> {
        Line {
            values: &self.values[index * self.nodes..][..self.nodes],
            phase: self.phases[index],
        }
    }

    #[inline(always)]
    fn slot(&mut self, index: usize) -> &mut [f64] {
        &mut self.values[index * self.nodes..][..self.nodes]
    }

    /// Makes the function at an `index` at least the next, `from` about a node on.
    #[inline(always)]
    fn raise_to_next(&mut self, index: usize, from: usize) {
        let (own, next) = self.values[index * self.nodes..].split_at_mut(self.nodes);
        let next = Line {
            values: &next[from..self.nodes],
            phase: self.phases[index + 1],
        };
        next.merge_into(self.phases[index], &mut own[from..], larger);
    }
}

/// One product on its ladder. Money is net of salvage.
pub(crate) struct Bounds {
    pub offers: Offers,
    pub ladder: Ladder,
    only_falls: bool,
    /// The most stock that any prices could sell, and the cells in a unit of stock.
    reach: f64,
    density: f64,
    /// By view, then by period from the last, then by state. Each is from the end of that period.
    lines: Lines,
    /// The position of each view's first.
    firsts: Vec<usize>,
}

impl Bounds {
    /// One step of the induction: the bounds at the start of period `t`, from those at its end.
    ///
    /// `sure` has, for each rung, what keeping it is sure to sell from period `t` on; or less.
    /// `scratch` is space for the result, for two functions, and for one a rung.
    #[inline(always)]
    fn step(&self, view: View, t: usize, sure: &[f64], scratch: &mut [Lines; 4]) {
        let (ladder, [lines, posted, best, arrivals]) = (&self.ladder, scratch);
        let (rungs, first) = (ladder.prices.len(), self.first(view, t));

        // Without a price before, or where it binds nothing, every move is a fresh start.
        if let Some(state) = ladder.unpriced() {
            let line = lines.slot(ladder.index(state));
            line.fill(f64::NEG_INFINITY);
            for next in ladder.moves(t, state) {
                posted.phases[0] = self.post(view, t, first, next, posted.slot(0));
                posted.get(0).merge_into(0.0, line, larger);
            }
        }
        for changes in (0..=ladder.start.changes).filter(|_| !ladder.is_forgetful()) {
            for rung in 0..rungs {
                for frozen in 0..ladder.hold {
                    let state = State {
                        rung: Some(rung),
                        changes,
                        frozen,
                    };
                    let (index, kept) = (ladder.index(state), state.kept());
                    lines.phases[index] = self.post(view, t, first, kept, lines.slot(index));
                }
            }
            let free = |rung| State {
                rung: Some(rung),
                changes,
                frozen: 0,
            };
            if !ladder.may_change(t, free(0)) {
                continue;
            }
            if self.only_falls {
                // A cut from one rung is any move from the rung below. None pays with a stock that
                // would sell out anyway.
                for rung in (0..rungs - 1).rev() {
                    let from = ((sure[rung] * self.density) as usize).saturating_sub(2);
                    lines.raise_to_next(rung, from.min(lines.nodes - 4));
                }
                continue;
            }
            for rung in 0..rungs {
                let (next, cost) = (ladder.changed(free(0), rung), ladder.change_cost);
                if Some(rung) == ladder.keep_only {
                    arrivals.slot(rung).fill(f64::NEG_INFINITY);
                    continue;
                }
                let line = if next == free(rung) {
                    lines.get(ladder.index(next))
                } else {
                    posted.phases[0] = self.post(view, t, first, next, posted.slot(0));
                    posted.get(0)
                };
                line.merge_into(0.0, arrivals.slot(rung), |_, new| new - cost);
            }

            // The best change from each rung. Unless steps are limited, it is a running maximum.
            for upward in [false, true] {
                let mut known = 0..0;
                for step in (0..rungs).filter(|_| !(upward && ladder.markdown_only)) {
                    let rung = if upward { step } else { rungs - 1 - step };
                    let (targets, line) = (ladder.targets(rung, upward), best.slot(0));
                    if targets.start > known.start || targets.end < known.end || known.is_empty() {
                        line.fill(f64::NEG_INFINITY);
                        known = targets.start..targets.start;
                    }
                    for target in (targets.start..known.start).chain(known.end..targets.end) {
                        for (most, &value) in line.iter_mut().zip(arrivals.get(target).values) {
                            *most = larger(value, *most);
                        }
                    }
                    known = targets;
                    if line[0] > f64::NEG_INFINITY {
                        let index = ladder.index(free(rung));
                        best.get(0)
                            .merge_into(lines.phases[index], lines.slot(index), larger);
                    }
                }
            }
        }

        if view == View::Anticipating {
            let (unchanged, changes) = self.offers.probabilities(t);
            for index in 0..lines.phases.len() {
                let (phase, line, mut weight) = (lines.phases[index], lines.slot(index), unchanged);
                for (view, probability) in changes.clone() {
                    let changed = self.lines.get(self.first(view, t - 1) + index);
                    changed.merge_into(phase, line, move |old, new| {
                        weight * old + probability * new
                    });
                    weight = 1.0;
                }
            }
        }
    }

    /// Its memory, for the next product. Fresh pages can take longer than the induction itself.
    pub fn into_memory(mut self) -> Vec<f64> {
        self.lines.values.clear();
        self.lines.values
    }

    /// Bounds for `views` before the change, and for each scenario if [`View::Anticipating`] is
    /// among them. The `memory` is empty, and may be that of earlier ones.
    pub fn new<C: Curve<f64>>(
        memory: Vec<f64>,
        season: &Season<f64, C>,
        mut ladder: Ladder,
        views: &[View],
        stop: &mut Stop,
    ) -> Result<Self> {
        let offers = Offers::new(season, &ladder);
        ladder.change_cost /= season.market.scale;
        let (periods, count, states) = (offers.periods(), offers.scenarios, ladder.states());
        let changed = (0..count)
            .filter(|_| views.contains(&View::Anticipating))
            .map(View::Changed);
        let views: Vec<View> = changed.chain(views.iter().copied()).collect();
        // One function that is moved every period needs a finer grid than many that seldom are.
        let fineness = if ladder.is_forgetful() { 3.5 } else { 1.0 };
        let functions = periods * views.len() * states;
        let nodes = ((fineness * NODES * (periods as f64).cbrt()) as usize)
            .min(MOST_NODES / (functions + ladder.prices.len()))
            .max(8);
        let reach = offers
            .stock
            .min(offers.most_demand())
            .max(f64::MIN_POSITIVE * nodes as f64);
        let mut bounds = Self {
            reach,
            density: (nodes - 2) as f64 / reach,
            lines: Lines {
                nodes,
                values: memory,
                phases: Vec::new(),
            },
            firsts: vec![0; count + 2],
            only_falls: ladder.only_falls(),
            offers,
            ladder,
        };
        bounds.lines.values.reserve_exact(functions * nodes);
        let mut scratch =
            [states, 1, 1, bounds.ladder.prices.len()].map(|n| Lines::zeros(n, nodes));
        let level = Level::best();
        // A planned price or a tilt may be a reason to sell sooner.
        let is_plain = (0..periods)
            .all(|t| bounds.ladder.planned(t).is_none() && bounds.ladder.tilts[t] == [0.0; 2]);
        for view in views {
            let mut sure = vec![0.0; bounds.ladder.prices.len()];
            let first = bounds.lines.phases.len();
            bounds.firsts[bounds.offers.slot(view)] = first;
            bounds.lines.phases.resize(first + states, 0.0);
            bounds.lines.values.resize((first + states) * nodes, 0.0);
            for t in (1..periods).rev() {
                stop.after(nodes * bounds.ladder.prices.len())?;
                for (rung, sure) in sure.iter_mut().enumerate().filter(|_| is_plain) {
                    *sure += bounds.offers.least_demand(view, t, rung);
                }
                level.compile(
                    #[inline(always)]
                    || bounds.step(view, t, &sure, &mut scratch),
                );
                bounds.lines.values.extend_from_slice(&scratch[0].values);
                bounds.lines.phases.extend_from_slice(&scratch[0].phases);
            }
        }
        Ok(bounds)
    }

    /// The position of the first function from the end of period `t`.
    #[inline(always)]
    fn first(&self, view: View, t: usize) -> usize {
        self.firsts[self.offers.slot(view)] + (self.offers.periods() - 1 - t) * self.ladder.states()
    }

    /// Writes the value of moving to `state` in period `t`, and returns its phase.
    #[inline(always)]
    fn post(&self, view: View, t: usize, first: usize, state: State, into: &mut [f64]) -> f64 {
        let (demand, margin) = self.offers.of(view, t, state);
        let later = self.lines.get(first + self.ladder.index(state));
        later.after_selling(demand * self.density, margin / self.density, into)
    }

    /// A bound on the revenue after period `t`, from a `state` with this `stock`.
    #[inline(always)]
    fn after(&self, view: View, t: usize, state: State, stock: f64) -> f64 {
        let cells = stock.min(self.reach) * self.density;
        let index = self.ladder.index(state);
        if cells > 0.0 {
            self.lines.get(self.first(view, t) + index).at(cells)
        } else {
            0.0
        }
    }

    /// A bound on the revenue from period `t` on, by the move from `state` to `next`.
    #[inline(always)]
    pub fn promise(&self, view: View, t: usize, [state, next]: [State; 2], stock: f64) -> f64 {
        let (demand, margin) = self.offers.of(view, t, next);
        let sold = demand.min(stock);
        margin * sold + self.after(view, t, next, stock - sold) - self.ladder.cost(state, next)
    }

    /// Where the cuts from `state` are the moves from the rung below: that rung, and one bound on
    /// them all. While demand may still change, a period's bounds are mixed with those of the
    /// changes.
    #[inline(always)]
    pub fn cuts(&self, view: View, t: usize, state: State, stock: f64) -> Option<(State, f64)> {
        let rung = state
            .rung
            .map(|x| x + 1)
            .filter(|&x| x < self.ladder.prices.len())?;
        let is_known = self.only_falls && t > 0 && view != View::Anticipating;
        let below = self.ladder.changed(state, rung);
        (is_known && self.ladder.may_change(t, state))
            .then(|| (below, self.after(view, t - 1, below, stock)))
    }

    /// The move in period `t` whose bound is best on average over `views` and their probabilities.
    pub fn best_move(
        &self,
        views: impl Iterator<Item = (View, f64)>,
        t: usize,
        state: State,
        stock: f64,
    ) -> State {
        let mut rated: Vec<_> = self
            .ladder
            .moves(t, state)
            .map(|next| (next, 0.0))
            .collect();
        for (view, probability) in views {
            for (next, mean) in &mut rated {
                *mean += probability * self.promise(view, t, [state, *next], stock);
            }
        }
        let best = earliest_best(rated, |x, best| x.1 > best.1 + 1e-12 * best.1.abs());
        best.map_or(state, |best| best.0)
    }
}
