//! One product's rules, as states and moves.

use std::ops::Range;

/// A step this near its limit, relatively, is at it.
const ROUNDING: f64 = 1e-9;

/// Where a shop stands at the start of a period.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct State {
    /// The price before, planned prices apart; `None` until there is one.
    pub rung: Option<usize>,
    /// The changes left, if they are limited.
    pub changes: usize,
    /// The periods for which that price must still stay.
    pub frozen: usize,
}

impl State {
    /// After a period without a change.
    #[inline(always)]
    pub fn kept(self) -> Self {
        Self {
            frozen: self.frozen.saturating_sub(1),
            ..self
        }
    }
}

/// What the calendar says of a period.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Day {
    Open,
    /// The price may not change.
    Frozen,
    /// This price is posted, and the rules go on from the one before it.
    Planned(f64),
}

labels! {
    /// The rule that leaves a period only one price.
    pub enum Hold {
        /// It has a planned price.
        Planned = "planned_prices",
        /// It is frozen.
        Frozen = "frozen",
        /// The price has not been held for long enough.
        Recent = "min_hold",
        /// No change is left.
        Spent = "max_changes",
        /// Each rung that the other rules allow is too near or too far.
        Steps = "steps",
        /// None does.
        Free = "free",
    }
}

/// The least and the most that a change may be, as shares of the price before it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Steps(pub f64, pub f64);

impl Steps {
    pub fn too_small(self, from: f64, to: f64) -> bool {
        (to - from).abs() < self.0 * from * (1.0 - ROUNDING)
    }

    pub fn too_large(self, from: f64, to: f64) -> bool {
        (to - from).abs() > self.1 * from * (1.0 + ROUNDING)
    }
}

#[derive(Clone, PartialEq)]
pub(crate) struct Ladder {
    /// The dearest first.
    pub prices: Vec<f64>,
    /// The current price, if it is no rung: it may be kept, but not returned to.
    pub keep_only: Option<usize>,
    pub markdown_only: bool,
    pub limited: bool,
    pub hold: usize,
    pub change_cost: f64,
    /// For each period from the start on.
    pub days: Vec<Day>,
    pub start: State,
    /// For each of those periods, the a and b of [`crate::Problem::tilt`].
    pub tilts: Vec<[f64; 2]>,
    /// For each rung, the cheaper and the dearer ones that a step may reach.
    targets: Vec<[Range<usize>; 2]>,
    forgetful: bool,
}

impl Limits {
    /// Any price may follow any other, for so many `periods`.
    pub fn none(periods: usize) -> Self {
        Self {
            markdown_only: false,
            limited: false,
            hold: 1,
            steps: Steps(0.0, f64::INFINITY),
            change_cost: 0.0,
            days: vec![Day::Open; periods],
        }
    }
}

/// The rules of a [`Ladder`], apart from its prices and its start.
pub(crate) struct Limits {
    pub markdown_only: bool,
    pub limited: bool,
    pub hold: usize,
    pub steps: Steps,
    pub change_cost: f64,
    pub days: Vec<Day>,
}

impl Ladder {
    pub fn new(prices: Vec<f64>, keep_only: Option<usize>, start: State, limits: Limits) -> Self {
        let Limits {
            markdown_only,
            limited,
            hold,
            steps,
            change_cost,
            days,
        } = limits;
        let reach = |(rung, &from): (usize, &f64)| {
            let (dearer, cheaper) = (&prices[..rung], &prices[rung + 1..]);
            let near = rung + 1 + cheaper.partition_point(|&to| steps.too_small(from, to));
            let far = rung + 1 + cheaper.partition_point(|&to| !steps.too_large(from, to));
            let top = dearer.partition_point(|&to| steps.too_large(from, to));
            let low = dearer.partition_point(|&to| !steps.too_small(from, to));
            [
                near..far.max(near),
                top..if markdown_only { top } else { low.max(top) },
            ]
        };
        let looks_back =
            markdown_only || limited || hold > 1 || keep_only.is_some() || start.frozen > 0;
        let paced = steps != Steps(0.0, f64::INFINITY) || days.contains(&Day::Frozen);
        Self {
            targets: prices.iter().enumerate().map(reach).collect(),
            tilts: vec![[0.0; 2]; days.len()],
            forgetful: !(looks_back || paced || change_cost > 0.0),
            prices,
            keep_only,
            markdown_only,
            limited,
            hold,
            change_cost,
            days,
            start,
        }
    }

    /// Becomes the rules of the periods after the first, which has led to `state`.
    pub fn pass(&mut self, state: State) {
        self.days.remove(0);
        self.tilts.remove(0);
        if !self.forgetful {
            self.start = state;
        }
    }

    /// Whether the future does not depend on the price now.
    #[inline(always)]
    pub fn is_forgetful(&self) -> bool {
        self.forgetful
    }

    /// Whether a change may be to any cheaper rung and no other, at no cost then or later.
    pub fn only_falls(&self) -> bool {
        let is_free = |(rung, targets): (usize, &[Range<usize>; 2])| {
            targets[0] == (rung + 1..self.prices.len())
        };
        let is_plain = !self.limited && self.hold == 1 && self.change_cost == 0.0;
        self.markdown_only
            && is_plain
            && self.keep_only.unwrap_or(0) == 0
            && self.targets.iter().enumerate().all(is_free)
    }

    /// Whether any period leaves any state of the rules less than a free choice of the rungs.
    pub fn binds(&self) -> bool {
        let rungs = self.prices.len() - usize::from(self.keep_only.is_some());
        let limits = |t: usize, state| {
            self.moves(t, state)
                .filter(|x| x.rung != self.keep_only)
                .count()
                < rungs
        };
        let mut open = (0..self.days.len()).filter(|&t| self.planned(t).is_none());
        let costly = self.markdown_only || self.change_cost > 0.0;
        costly
            || open.any(|t| {
                limits(t, self.start) || (t > 0 && self.all_states().any(|state| limits(t, state)))
            })
    }

    /// The state with no price before, if it can outlast the first period or stands for all.
    pub fn unpriced(&self) -> Option<State> {
        let lasts = self.start.rung.is_none() && self.planned(0).is_some();
        (self.forgetful || lasts).then_some(State {
            rung: None,
            ..self.start
        })
    }

    fn priced_states(&self) -> usize {
        usize::from(!self.forgetful) * self.prices.len() * (self.start.changes + 1) * self.hold
    }

    /// How many states can follow a move.
    pub fn states(&self) -> usize {
        self.priced_states() + usize::from(self.unpriced().is_some())
    }

    /// The position of such a state: by changes, then by rung, then by hold.
    #[inline(always)]
    pub fn index(&self, state: State) -> usize {
        match state.rung {
            Some(rung) if !self.forgetful => {
                (state.changes * self.prices.len() + rung) * self.hold + state.frozen
            }
            _ => self.priced_states(),
        }
    }

    pub fn planned(&self, t: usize) -> Option<f64> {
        match self.days.get(t) {
            Some(&Day::Planned(price)) => Some(price),
            _ => None,
        }
    }

    /// The price posted in period `t` by the move that led to `state`.
    pub fn price(&self, t: usize, state: State) -> f64 {
        self.planned(t)
            .unwrap_or(self.prices[state.rung.unwrap_or(0)])
    }

    /// What the move from `state` to `next` costs. A first price is no change.
    #[inline(always)]
    pub fn cost(&self, state: State, next: State) -> f64 {
        if state.rung.is_some() && state.rung != next.rung {
            self.change_cost
        } else {
            0.0
        }
    }

    /// Whether period `t` may post another rung than that of `state`.
    #[inline(always)]
    pub fn may_change(&self, t: usize, state: State) -> bool {
        match (self.days[t], state.rung) {
            (Day::Planned(_), _) => false,
            (_, None) => true,
            (day, _) => {
                day == Day::Open && state.frozen == 0 && (!self.limited || state.changes > 0)
            }
        }
    }

    /// What holds the price in the first period.
    pub fn hold_at_start(&self) -> Hold {
        let (start, day) = (self.start, self.days[0]);
        match day {
            Day::Planned(_) => Hold::Planned,
            _ if start.rung.is_none() => Hold::Free,
            Day::Frozen => Hold::Frozen,
            Day::Open if start.frozen > 0 => Hold::Recent,
            Day::Open if !self.may_change(0, start) => Hold::Spent,
            Day::Open if self.prices.len() > 1 && self.moves(0, start).count() == 1 => Hold::Steps,
            Day::Open => Hold::Free,
        }
    }

    /// The rungs that one step from `rung` may reach, in one direction.
    #[inline(always)]
    pub fn targets(&self, rung: usize, upward: bool) -> Range<usize> {
        self.targets[rung][usize::from(upward)].clone()
    }

    /// The state after a change from `state` to `rung`.
    #[inline(always)]
    pub fn changed(&self, state: State, rung: usize) -> State {
        State {
            rung: Some(rung),
            changes: state.changes - usize::from(self.limited && state.rung.is_some()),
            frozen: self.hold - 1,
        }
    }

    /// Every state that can follow a move, in the order of [`Self::index`].
    pub fn all_states(&self) -> impl Iterator<Item = State> {
        let (rungs, hold) = (self.prices.len(), self.hold);
        let priced = (0..self.priced_states()).map(move |index| State {
            rung: Some(index / hold % rungs),
            changes: index / hold / rungs,
            frozen: index % hold,
        });
        priced.chain(self.unpriced())
    }

    /// The allowed move in period `t` that ends nearest to the rung `aim`.
    #[inline(always)]
    pub fn toward(&self, t: usize, state: State, aim: usize) -> State {
        if state.rung == Some(aim) || !self.may_change(t, state) {
            return state.kept();
        }
        let reach = state
            .rung
            .map_or(0..self.prices.len(), |rung| self.targets(rung, aim < rung));
        match aim.min(reach.end.saturating_sub(1)).max(reach.start) {
            rung if reach.is_empty() || Some(rung) == self.keep_only => state.kept(),
            rung => self.changed(state, rung),
        }
    }

    /// The state after posting any `price` first, allowed or not. The rules go on from the nearest
    /// rung that is no dearer, or else from the cheapest.
    pub fn after_posting(&self, price: f64) -> State {
        let rung = self
            .prices
            .partition_point(|&x| x > price + 1e-9)
            .min(self.prices.len() - 1);
        match self.planned(0).is_some() || self.start.rung == Some(rung) {
            true => self.start.kept(),
            false => self.changed(
                State {
                    changes: self
                        .start
                        .changes
                        .max(usize::from(self.limited && self.start.rung.is_some())),
                    ..self.start
                },
                rung,
            ),
        }
    }

    /// The states after each period, for each way to choose one price at the first probability and
    /// keep it.
    pub fn fixed_courses(&self) -> impl Iterator<Item = Vec<State>> {
        let first = (0..self.days.len())
            .find(|&t| self.planned(t).is_none())
            .unwrap_or(0);
        let waiting = (0..first).fold(self.start, |state, _| state.kept());
        self.moves(first, waiting).map(move |chosen| {
            let next = |state: &mut State, t| {
                *state = if t == first { chosen } else { state.kept() };
                Some(*state)
            };
            (0..self.days.len()).scan(self.start, next).collect()
        })
    }

    /// The states that period `t` can lead to. Keeping the price comes first, then the dearest.
    #[inline(always)]
    pub fn moves(&self, t: usize, state: State) -> impl Iterator<Item = State> {
        let may_change = self.may_change(t, state);
        let [cheaper, dearer] = match state.rung {
            _ if !may_change => [0..0, 0..0],
            Some(rung) => self.targets[rung].clone(),
            None => [0..self.prices.len(), 0..0],
        };
        let others = dearer
            .chain(cheaper)
            .filter(|&rung| Some(rung) != self.keep_only);
        let keep = (state.rung.is_some() || !may_change).then(|| state.kept());
        keep.into_iter()
            .chain(others.map(move |rung| self.changed(state, rung)))
    }
}
