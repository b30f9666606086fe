//! A shop's rules: checking them, and following them through the prices charged.

use super::ladder::{Day, Ladder, Limits, State, Steps};
use crate::base::column::{Checker, Finding, given};
use crate::base::error::refuse;
use crate::base::limits::MAX_POINTS;
use crate::{Column, Problem, Result, Rules, Terms};

/// Prices this near, relatively, are the same price: one may have been a `float32`.
const SAME_PRICE: f64 = 2e-7;
/// The longest season on a ladder. The search recurses once a period.
const MAX_PERIODS: usize = 1_000;
/// The most value functions, and the most remembered decisions, for one product.
const MAX_TABLES: usize = 500_000;
const MAX_DECISIONS: usize = 2_000_000;

fn allowed_rungs(terms: &Terms, product: usize) -> std::ops::RangeInclusive<f64> {
    let (low, high) = terms.allowed_prices(product).into_inner();
    low * (1.0 - SAME_PRICE)..=(high * (1.0 + SAME_PRICE)).min(f64::MAX)
}

/// The bound that `price` is outside, if any, and what it says that a price must be.
pub(crate) fn outside(terms: &Terms, product: usize, price: f64) -> Option<(&'static str, String)> {
    let allowed = allowed_rungs(terms, product);
    let (side, (name, bound)) = match price {
        _ if allowed.contains(&price) => return None,
        _ if price < *allowed.start() => ("at least", terms.floor(product)),
        _ => ("at most", terms.ceiling(product)),
    };
    Some((name, format!("{side} {bound}, because of {name}")))
}

/// A price that the rules did not allow.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Breach {
    /// From 1.
    pub period: usize,
    /// The field that it breaks.
    pub rule: &'static str,
}

/// What some prices come to under the rules.
pub(crate) struct Course {
    /// The rules as they then stand.
    pub ladder: Ladder,
    pub broken: Vec<Breach>,
    /// What their changes cost.
    pub costs: f64,
    /// Whether the last price above zero was one that the rules cannot go on from.
    pub strayed: bool,
}

/// Where a product stands as its season opens.
#[derive(Clone, Copy, Default)]
pub(crate) struct Start {
    pub price: Option<f64>,
    /// The periods for which that has been posted; by default, long enough.
    pub held_for: Option<f64>,
    /// Those that count against `max_changes`.
    pub changes_made: usize,
}

impl Rules {
    /// `problem`, with the product axis and the faults that these rules bring.
    pub fn applied_to(&self, problem: &Problem) -> Result<Problem> {
        Ok(problem.on(self.checked(problem, problem.scenarios.len())?))
    }

    /// The same for the `terms` of a season whose demand has so many `scenarios`.
    pub(crate) fn checked(&self, terms: &Terms, scenarios: usize) -> Result<Terms> {
        let rungs = self.ladder.width();
        if !(1..=MAX_POINTS).contains(&rungs) {
            refuse!("ladder has {rungs} prices; it must have from 1 to {MAX_POINTS}");
        }
        let (periods, regimes) = (terms.periods, scenarios + 2);
        if periods > MAX_PERIODS || periods * periods * scenarios / 2 > MAX_DECISIONS {
            refuse!(
                "periods is {periods}; on a ladder it must be at most {MAX_PERIODS}, \
                 and periods x periods x scenarios at most {}",
                2 * MAX_DECISIONS
            );
        }
        let mut checker = terms.check_arguments(&[])?;
        for (field, column) in self.columns() {
            checker.include(&Checker::new(column.rows()), field.name)?;
        }
        for (field, column) in self.columns() {
            field.check(column, periods, &mut checker)?;
        }

        let mut columns: Vec<&Column> = self.columns().map(|(_, column)| column).collect();
        columns.extend(terms.bounds.iter().flatten());
        checker.each(&columns, |product| {
            let (allowed, ladder) = (allowed_rungs(terms, product), self.ladder.row(product));
            let (changes, hold) = self.counters(product, periods, 0);
            let tables = periods * regimes * (rungs + 1) * (changes.unwrap_or(0) + 1) * hold;
            let fits = |price: f64| outside(terms, product, price).map_or(String::new(), |x| x.1);
            match given(&self.current_price, product) {
                Some(price) if !allowed.contains(&price) => {
                    Some(("current_price".into(), price, fits(price).into()))
                }
                None if !ladder.iter().any(|price| allowed.contains(price)) => Some((
                    "ladder[0]".into(),
                    ladder[0],
                    format!("{}, or another rung must be", fits(ladder[0])).into(),
                )),
                _ if tables > MAX_TABLES => Some((
                    "periods x (scenarios + 2) x (rungs + 1) x (max_changes + 1) x min_hold".into(),
                    tables as f64,
                    format!("at most {MAX_TABLES}").into(),
                )),
                _ => None,
            }
        })?;
        checker.each(&columns, |product| self.contradiction(terms, product))?;
        let shared = self
            .columns()
            .filter(|(field, _)| field.name != "change_cost");
        let shared: Vec<_> = shared.map(|(field, column)| (field.name, column)).collect();
        terms.check_alike(&shared, &mut checker)?;
        Ok(terms.with_checks(checker))
    }

    /// A rule of `product` that another one forbids: its name, its value, and what it must be.
    fn contradiction(&self, terms: &Terms, product: usize) -> Option<Finding> {
        let Steps(least, most) = self.steps(product);
        if most < least {
            let allowed = format!("at least min_step, which is {least}");
            return Some(("max_step".into(), most, allowed.into()));
        }
        let frozen = self.frozen.as_ref().map_or(&[][..], |x| x.row(product));
        if let Some(&period) = frozen.iter().find(|period| period.fract() > 0.0) {
            return Some((
                "frozen".into(),
                period,
                "a list of whole periods, from 1".into(),
            ));
        }
        let planned = self
            .planned_prices
            .as_ref()?
            .row(product)
            .iter()
            .take(terms.periods);
        planned
            .enumerate()
            .filter(|(_, price)| !price.is_nan())
            .find_map(|(t, &price)| {
                let allowed = match frozen.contains(&((t + 1) as f64)) {
                    true => format!("blank, since frozen has period {}", t + 1),
                    false => outside(terms, product, price)?.1,
                };
                Some((format!("planned_prices[{t}]"), price, allowed.into()))
            })
    }

    fn steps(&self, product: usize) -> Steps {
        let most = given(&self.max_step, product).unwrap_or(f64::INFINITY);
        Steps(given(&self.min_step, product).unwrap_or(0.0), most)
    }

    /// What the calendar says of each period. What it says beyond the season is passed over.
    fn days(&self, product: usize, periods: usize) -> Vec<Day> {
        let mut days = vec![Day::Open; periods];
        for &period in self.frozen.iter().flat_map(|x| x.row(product)) {
            if let Some(day) = days.get_mut((period as usize).wrapping_sub(1)) {
                *day = Day::Frozen;
            }
        }
        let planned = self.planned_prices.iter().flat_map(|x| x.row(product));
        for (day, &price) in days.iter_mut().zip(planned).filter(|pair| !pair.1.is_nan()) {
            *day = Day::Planned(price);
        }
        days
    }

    /// The changes left after those `made`, if that can bind; and the hold, cut to the season's
    /// length.
    fn counters(&self, product: usize, periods: usize, made: usize) -> (Option<usize>, usize) {
        let changes = given(&self.max_changes, product).map(|x| (x as usize).saturating_sub(made));
        (
            changes.filter(|&changes| changes < periods),
            (self.min_hold.get(product) as usize).clamp(1, periods),
        )
    }

    /// The rules of `product` as they stand when the problem's first period opens.
    pub(crate) fn of(&self, terms: &Terms, product: usize) -> Ladder {
        let history = terms.history.as_ref().map_or(&[][..], |x| x.row(product));
        self.after(terms, product, history).ladder
    }

    /// Where the prices in `history` lead, from the season's start. NaN means no record.
    pub(crate) fn after(&self, terms: &Terms, product: usize, history: &[f64]) -> Course {
        let start = Start {
            price: given(&self.current_price, product),
            held_for: given(&self.held_for, product),
            changes_made: 0,
        };
        self.starting(terms, product, start, history)
    }

    /// The same, from another `start` than the rules' own.
    pub(crate) fn starting(
        &self,
        terms: &Terms,
        product: usize,
        start: Start,
        history: &[f64],
    ) -> Course {
        let mut current = start.price;
        let periods = terms.periods + terms.history.as_ref().map_or(0, Column::width);
        let allowed = allowed_rungs(terms, product);
        let markdown_only = self.markdown_only.get(product) > 0.0;
        let mut prices: Vec<f64> = self
            .ladder
            .row(product)
            .iter()
            .copied()
            .filter(|price| allowed.contains(price))
            .collect();
        let (mut changes, hold) = self.counters(product, periods, start.changes_made);
        let owed = |held: f64| (self.min_hold.get(product) - held).max(0.0) as usize;
        let mut frozen = start.held_for.map_or(0, owed);

        let (mut days, steps) = (self.days(product, periods), self.steps(product));
        let change_cost = given(&self.change_cost, product).unwrap_or(0.0);
        let (mut broken, mut costs, mut strayed) = (Vec::new(), 0.0, false);
        // The price on the shelf, even if it is one that the rules do not go on from.
        let mut shown = current;
        let ceiling = current.filter(|_| markdown_only).unwrap_or(f64::MAX);
        for (t, &recorded) in history.iter().enumerate() {
            let meant = |price: &&f64| (*price - recorded).abs() <= SAME_PRICE * recorded;
            let mut check = |breaks: bool, rule| {
                broken.extend(breaks.then_some(Breach {
                    period: t + 1,
                    rule,
                }));
            };
            if let Day::Planned(price) = days[t] {
                check(!meant(&&price) && !recorded.is_nan(), "planned_prices");
                frozen = frozen.saturating_sub(1);
                continue;
            }
            let distance = |price: &f64| (price - recorded).abs();
            let known = current.iter().chain(&prices).filter(meant);
            let price = *known
                .min_by(|a, b| distance(a).total_cmp(&distance(b)))
                .unwrap_or(&recorded);
            // A price that could never be advised, such as a giveaway, is not one to go on from.
            let stray = !(price > 0.0 && price <= ceiling && allowed.contains(&price));
            if price > 0.0 {
                if shown.is_some_and(|shown| shown != price) {
                    costs += change_cost;
                    check(changes == Some(0), "max_changes");
                    check(frozen > 0, "min_hold");
                    check(days[t] == Day::Frozen, "frozen");
                }
                (shown, strayed) = (Some(price), stray);
            }
            if stray && !price.is_nan() {
                let bound = outside(terms, product, price).map(|bound| bound.0);
                check(
                    true,
                    bound.unwrap_or(if price > ceiling {
                        "markdown_only"
                    } else {
                        "ladder"
                    }),
                );
            }
            if stray || current == Some(price) {
                frozen = frozen.saturating_sub(1);
                continue;
            }
            check(!prices.contains(&price), "ladder");
            if let Some(before) = current {
                check(markdown_only && price > before, "markdown_only");
                check(steps.too_small(before, price), "min_step");
                check(steps.too_large(before, price), "max_step");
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
        let limits = Limits {
            markdown_only,
            limited: changes.is_some(),
            hold,
            steps,
            change_cost,
            days: days.split_off(history.len()),
        };
        let mut ladder = Ladder::new(prices, keep_only, start, limits);
        let tilt = terms.tilt(
            product,
            self.ladder.row(product).iter().copied().fold(0.0, f64::max),
        );
        for (share, t) in ladder.tilts.iter_mut().zip(history.len()..) {
            *share = tilt.map(|x| x * t as f64 / periods as f64);
        }
        Course {
            ladder,
            broken,
            costs,
            strayed,
        }
    }
}
