//! A shop's rules, and the moves that they leave it.

use crate::base::error::refuse;
use crate::base::limits::MAX_POINTS;
use crate::{Column, Faults, Problem, Result, Rules};

/// Prices this near, relatively, are the same price: one may have been a `float32`.
const SAME_PRICE: f64 = 2e-7;
/// The longest season on a ladder. The search recurses once a period.
const MAX_PERIODS: usize = 1_000;
/// The most value functions, and the most remembered decisions, for one product.
const MAX_TABLES: usize = 500_000;
const MAX_DECISIONS: usize = 2_000_000;

fn get(column: &Option<Column>, product: usize) -> Option<f64> {
    column.as_ref().map(|column| column.get(product))
}

fn allowed_rungs(problem: &Problem, product: usize) -> std::ops::RangeInclusive<f64> {
    let (low, high) = problem.allowed_prices(product).into_inner();
    low * (1.0 - SAME_PRICE)..=(high * (1.0 + SAME_PRICE)).min(f64::MAX)
}

impl Rules {
    /// `problem`, with the product axis and the faults that these rules bring.
    pub fn applied_to(&self, problem: &Problem) -> Result<Problem> {
        let rungs = self.ladder.width();
        if !(1..=MAX_POINTS).contains(&rungs) {
            refuse!("ladder has {rungs} prices; it must have from 1 to {MAX_POINTS}");
        }
        let (periods, regimes) = (problem.periods, problem.scenarios.len() + 2);
        if periods > MAX_PERIODS || periods * periods * problem.scenarios.len() / 2 > MAX_DECISIONS
        {
            refuse!(
                "periods is {periods}; on a ladder it must be at most {MAX_PERIODS}, \
                 and periods x periods x scenarios at most {}",
                2 * MAX_DECISIONS
            );
        }
        let mut checker = problem.check_arguments(&[])?;
        for (field, column) in self.columns() {
            checker.include(&Faults::default(), field.name, column.rows())?;
        }
        for (field, column) in self.columns() {
            field.check(column, periods, &mut checker)?;
        }

        let mut columns: Vec<&Column> = self.columns().map(|(_, column)| column).collect();
        columns.extend(problem.min_price.iter().chain(&problem.max_price));
        checker.each(&columns, |product| {
            let (allowed, ladder) = (allowed_rungs(problem, product), self.ladder.row(product));
            let (changes, hold) = self.counters(product, periods);
            let tables = periods * regimes * (rungs + 1) * (changes.unwrap_or(0) + 1) * hold;
            let within = "between min_price and max_price";
            match get(&self.current_price, product) {
                Some(price) if !allowed.contains(&price) => {
                    Some(("current_price".into(), price, within.into()))
                }
                None if !ladder.iter().any(|price| allowed.contains(price)) => Some((
                    "ladder[0]".into(),
                    ladder[0],
                    format!("{within}, or another rung must be").into(),
                )),
                _ if tables > MAX_TABLES => Some((
                    "periods x (scenarios + 2) x (rungs + 1) x (max_changes + 1) x min_hold".into(),
                    tables as f64,
                    format!("at most {MAX_TABLES}").into(),
                )),
                _ => None,
            }
        })?;
        Ok(problem.with_checks(checker))
    }

    /// The limit on changes, if it can bind, and the hold, cut to the season's length.
    fn counters(&self, product: usize, periods: usize) -> (Option<usize>, usize) {
        let changes = get(&self.max_changes, product).map(|changes| changes as usize);
        (
            changes.filter(|&changes| changes < periods),
            (self.min_hold.get(product) as usize).clamp(1, periods),
        )
    }

    /// The rules of `product` once the prices in `history` have been charged, where NaN means no
    /// record; and the first period, if any, whose price they did not allow.
    pub(crate) fn after(
        &self,
        problem: &Problem,
        product: usize,
        history: &[f64],
    ) -> (Ladder, Option<usize>) {
        let (allowed, markdown_only) = (
            allowed_rungs(problem, product),
            self.markdown_only.get(product) > 0.0,
        );
        let mut prices: Vec<f64> = self
            .ladder
            .row(product)
            .iter()
            .copied()
            .filter(|price| allowed.contains(price))
            .collect();
        let (mut changes, hold) = self.counters(product, problem.periods);
        let mut current = get(&self.current_price, product);
        let owed = |held: f64| (self.min_hold.get(product) - held).max(0.0) as usize;
        let mut frozen = get(&self.held_for, product).map_or(0, owed);

        let mut broken = None;
        let ceiling = current.filter(|_| markdown_only).unwrap_or(f64::MAX);
        for (t, &recorded) in history.iter().enumerate() {
            let meant = |price: &&f64| (*price - recorded).abs() <= SAME_PRICE * recorded;
            let distance = |price: &f64| (price - recorded).abs();
            let known = current.iter().chain(&prices).filter(meant);
            let price = *known
                .min_by(|a, b| distance(a).total_cmp(&distance(b)))
                .unwrap_or(&recorded);
            // A price that could never be advised, such as a giveaway, is not one to go on from.
            let stray = !(price > 0.0 && price <= ceiling && allowed.contains(&price));
            if stray && !price.is_nan() {
                broken = broken.or(Some(t));
            }
            if stray || current == Some(price) {
                frozen = frozen.saturating_sub(1);
                continue;
            }
            let forbidden =
                |current| frozen > 0 || changes == Some(0) || (markdown_only && price > current);
            if !prices.contains(&price) || current.is_some_and(forbidden) {
                broken = broken.or(Some(t));
            }
            changes = changes.map(|left| left.saturating_sub(usize::from(current.is_some())));
            (current, frozen) = (Some(price), hold - 1);
        }

        prices.retain(|&price| !markdown_only || current.is_none_or(|current| price <= current));
        let keep_only = current.filter(|current| !prices.contains(current));
        prices.extend(keep_only);
        prices.sort_by(|a, b| b.total_cmp(a));
        prices.dedup();
        let rung_of = |price: f64| prices.iter().position(|&rung| rung == price);
        // A hold that outlasts the season leaves no change to make.
        let (changes, frozen) = if frozen > hold {
            (Some(0), 0)
        } else {
            (changes, frozen)
        };
        let start = State {
            rung: current.and_then(rung_of),
            changes: changes.unwrap_or(0),
            frozen,
        };
        let keep_only = keep_only.and_then(rung_of);
        (
            Ladder {
                prices,
                keep_only,
                markdown_only,
                limited: changes.is_some(),
                hold,
                start,
            },
            broken,
        )
    }
}

/// Where a shop stands at the start of a period.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct State {
    /// The price before; `None` until there is one.
    pub rung: Option<usize>,
    /// The changes left, if they are limited.
    pub changes: usize,
    /// The periods for which that price must still stay.
    pub frozen: usize,
}

/// One product's rules, as states and moves.
pub(crate) struct Ladder {
    /// The dearest first.
    pub prices: Vec<f64>,
    /// The current price, if it is no rung: it may be kept, but not returned to.
    pub keep_only: Option<usize>,
    pub markdown_only: bool,
    pub limited: bool,
    pub hold: usize,
    pub start: State,
}

impl Ladder {
    /// Whether the future does not depend on the price now.
    pub fn is_forgetful(&self) -> bool {
        !self.markdown_only && !self.limited && self.hold == 1 && self.keep_only.is_none()
    }

    /// How many states can follow a move.
    pub fn states(&self) -> usize {
        if self.is_forgetful() {
            1
        } else {
            self.prices.len() * (self.start.changes + 1) * self.hold
        }
    }

    /// The position of such a state: by changes, then by rung, then by hold.
    pub fn index(&self, state: State) -> usize {
        match state.rung {
            Some(rung) if !self.is_forgetful() => {
                (state.changes * self.prices.len() + rung) * self.hold + state.frozen
            }
            _ => 0,
        }
    }

    /// The price posted by the move that led to `state`.
    pub fn price(&self, state: State) -> f64 {
        self.prices[state.rung.unwrap_or(0)]
    }

    /// The states that one period can lead to. Keeping the price comes first, then the dearest.
    pub fn moves(&self, state: State) -> impl Iterator<Item = State> {
        let keep = state.rung.map(|_| State {
            frozen: state.frozen.saturating_sub(1),
            ..state
        });
        let counts = usize::from(self.limited && state.rung.is_some());
        let first = match state.rung {
            Some(_) if state.frozen > 0 || state.changes < counts => self.prices.len(),
            Some(rung) if self.markdown_only => rung,
            _ => 0,
        };
        let others = (first..self.prices.len())
            .map(Some)
            .filter(move |&rung| rung != state.rung && rung != self.keep_only);
        keep.into_iter().chain(others.map(move |rung| State {
            rung,
            changes: state.changes - counts,
            frozen: self.hold - 1,
        }))
    }
}
