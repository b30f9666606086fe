//! Plans that a shop can post: one rung of a ladder a period, under its rules.
//!
//! [`Ladder`] turns the rules into states and moves. [`bounds`] bounds the revenue from every state
//! by dynamic programming, and [`search`] uses those bounds to find the moves, before the change
//! and after each one that could come. Revenue is always what those moves really earn.

mod bounds;
mod grid;
mod offers;
mod search;

pub(crate) use bounds::Bounds;
pub(crate) use offers::{Offers, View};

use std::sync::{Mutex, PoisonError};

use self::search::{Decision, Search};
use crate::base::parallel::Rows;
use crate::base::search::earliest_best;
use crate::base::simd::Real;
use crate::model::ladder::{Ladder, State};
use crate::model::season::Product;
use crate::planning::outputs::{AfterChange, AfterChangeRows, BaselineRows, Baselines};
use crate::planning::solver::{Solution, SolutionRows, sales_scale};
use crate::{Outputs, Planner, Result};

/// Runs `work` on each valid product, with bounds for `views`.
fn each_product<const N: usize>(
    planner: Planner,
    views: &[View],
    outputs: [&mut [f64]; N],
    work: impl Fn(usize, &Product, &mut Search, &mut [Rows; N]) -> Result<()> + Sync,
) -> Result<()> {
    let (problem, execution) = (planner.problem, planner.execution);
    let rules = planner.rules.expect("a ladder comes from rules");
    let cost = problem.sweep_cost() * rules.ladder.width() * 20;
    let spare = Mutex::new(Vec::new());
    let spare = || spare.lock().unwrap_or_else(PoisonError::into_inner);
    execution.run_each(problem, cost, outputs, |product, season, rows, stop| {
        let mut ladder = rules.of(problem, product);
        if views.contains(&View::Steady) {
            ladder.tilts.fill([0.0; 2]); // The simpler policies are only valued.
        }
        let memory = spare().pop().unwrap_or_default();
        let bounds = Bounds::new(memory, season, ladder, views, stop)?;
        work(product, season, &mut Search::new(&bounds, stop), rows)?;
        spare().push(bounds.into_memory());
        Ok(())
    })
}

/// Writes the prices and sales of `path`.
fn write_path(
    product: usize,
    search: &Search,
    path: &[Decision],
    prices: &mut Rows,
    sales: &mut Rows,
) {
    let (ladder, sold) = (&search.bounds.ladder, path.iter().map(|x| x.sales).sum());
    let scale = sales_scale(path[0].stock, sold, path.len());
    let steps = path.iter().zip(ladder.days.len() - path.len()..);
    prices.write(product, steps.map(|(step, t)| ladder.price(t, step.next)));
    sales.write(product, path.iter().map(|step| step.sales * scale));
}

/// The best plan under the rules for each valid product alone.
pub(crate) fn solve(planner: Planner, solution: &mut Solution) -> Result<()> {
    let (views, outputs) = (&[View::Anticipating], solution.arrays());
    each_product(planner, views, outputs, |product, season, search, rows| {
        let rows = SolutionRows::of(rows);
        let (market, start) = (&season.market, search.bounds.ladder.start);
        let worth = search.worth(View::Anticipating, 0, start, market.stock)?;
        let path = search.path(View::Anticipating, 0, start, market.stock)?;
        let total = market.revenue(worth.value - worth.bonus);
        write_path(product, search, &path, rows.prices, rows.sales);
        rows.stock
            .write(product, path.iter().map(|step| step.stock));
        let unit_worths = path
            .iter()
            .map(|step| market.unit_worth(step.worth.marginal));
        rows.shadow_prices.write(product, unit_worths);
        rows.objective.write(product, [total]);
        let room = ((worth.bound - worth.value).abs() + worth.bonus) * market.scale;
        rows.gap.write(product, [room.per(total.abs())]);
        rows.sold.write(product, [worth.sold]);
        rows.costs.write(product, [worth.costs * market.scale]);
        Ok(())
    })
}

/// The prices and sales with which that plan meets a change in period `t` to `scenario`. The search
/// is repeated, so that they are the very ones that the plan counted on.
pub(crate) fn after_change(
    planner: Planner,
    (t, scenario): (usize, usize),
    course: &mut AfterChange,
) -> Result<()> {
    let (views, outputs) = (&[View::Anticipating], course.arrays());
    each_product(planner, views, outputs, |product, season, search, rows| {
        let AfterChangeRows { prices, sales, .. } = AfterChangeRows::of(rows);
        let (market, start) = (&season.market, search.bounds.ladder.start);
        search.worth(View::Anticipating, 0, start, market.stock)?;
        let before = search.path(View::Anticipating, 0, start, market.stock)?;
        let (state, stock) = before[..t].last().map_or((start, market.stock), |step| {
            (step.next, step.stock - step.sales)
        });
        let path = search.path(View::Changed(scenario), t, state, stock)?;
        write_path(product, search, &path, prices, sales);
        Ok(())
    })
}

/// The best price to choose once and keep: the state after each period, and the expected margin.
pub(crate) fn best_fixed_course(offers: &Offers, ladder: &Ladder) -> (Vec<State>, f64) {
    let rated = ladder.fixed_courses().map(|course| {
        let sell = |view: View, t: usize, stock: f64| {
            let (demand, margin) = offers.of(view, t, course[t]);
            (stock - demand.min(stock), margin * demand.min(stock))
        };
        let (mut state, mut stock, mut unchanged, mut total) =
            (ladder.start, offers.stock, 1.0, 0.0);
        for t in 0..course.len() {
            let (survival, changes) = offers.probabilities(t);
            for (view, probability) in changes {
                let mut left = stock;
                for later in t..course.len() {
                    let earned;
                    (left, earned) = sell(view, later, left);
                    total += unchanged * probability * earned;
                }
            }
            let (left, earned) = sell(View::Steady, t, stock);
            total += unchanged * survival * earned - ladder.cost(state, course[t]);
            (state, stock, unchanged) = (course[t], left, unchanged * survival);
        }
        (course, total)
    });
    earliest_best(rated, |x, best| x.1 > best.1).unwrap_or_default()
}

/// [`crate::baselines`] for a seller who is bound by the same rules.
pub(crate) fn baselines(planner: Planner, revenues: &mut Baselines) -> Result<()> {
    let (views, outputs) = (&[View::Anticipating, View::Steady], revenues.arrays());
    each_product(planner, views, outputs, |product, season, search, rows| {
        let BaselineRows { fixed, reacting } = BaselineRows::of(rows);
        let (market, Bounds { offers, ladder, .. }) = (&season.market, search.bounds);
        let margin = best_fixed_course(offers, ladder).1;
        fixed.write(product, [market.revenue(margin)]);

        let (mut state, mut unchanged, mut total) = (ladder.start, 1.0, 0.0);
        let path = search.path(View::Steady, 0, state, market.stock)?;
        for (t, step) in path.into_iter().enumerate() {
            let (survival, changes) = offers.probabilities(t);
            for (view, probability) in changes {
                total += unchanged * probability * search.worth(view, t, state, step.stock)?.value;
            }
            let margin = step.sales * offers.of(View::Steady, t, step.next).1;
            unchanged *= survival;
            total += unchanged * (margin - ladder.cost(state, step.next));
            state = step.next;
        }
        reacting.write(product, [market.revenue(total)]);
        Ok(())
    })
}
