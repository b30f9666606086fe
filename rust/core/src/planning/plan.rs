//! The way in to planning: each product goes to its solver, and comes back in the shop's terms.

use super::outputs::AfterChange;
use super::solver::{Solution, flag_overflows, solve_free};
use super::targets::meet_targets;
use super::{group, ladder};
use crate::base::column::given;
use crate::base::regression::dot;
use crate::base::simd::Real;
use crate::model::jobs::blank;
use crate::{Account, Column, Faults, Outputs, Plan, Planner, Problem, Result, Terms};

/// Solves every valid product at the shadow prices that the problem has. Gives their accounts too,
/// if those are `wanted`.
fn solve_steered(
    planner: Planner,
    plan: &mut Plan,
    wanted: bool,
) -> Result<(Vec<Account>, Faults)> {
    let problem = planner.problem;
    let count = if wanted { problem.count() } else { 0 };
    let (mut sold, mut costs) = (vec![0.0; count], vec![0.0; count]);
    let [prices, sales, stock, shadow_prices, objective, gap] = plan.arrays();
    let mut solution = Solution::of([
        prices,
        sales,
        stock,
        shadow_prices,
        objective,
        gap,
        &mut sold,
        &mut costs,
    ]);
    let groups = problem.groups();
    group::solve(planner, &groups, &mut solution)?;
    let alone = &problem.apart_from(&groups);
    match planner.rules {
        Some(_) => ladder::solve(planner.with(alone), &mut solution)?,
        None => solve_free(alone, &mut solution, planner.execution)?,
    }
    let faults = flag_overflows(problem, plan, "expected_revenue")?;
    let account = |product: usize| match plan.expected_revenue[product] {
        objective if objective.is_nan() => Account::BLANK,
        objective => problem.account_of(product, objective, sold[product], costs[product]),
    };
    Ok(((0..count).map(account).collect(), faults))
}

/// The accounts of the best plans at the shadow prices that the problem has.
fn accounts(planner: Planner) -> Result<Vec<Account>> {
    let mut plan = Plan {
        expected_revenue: &mut vec![0.0; planner.problem.count()],
        ..Plan::default()
    };
    Ok(solve_steered(planner, &mut plan, true)?.0)
}

/// The problem, with the shadow prices at which its plans meet the products' own targets.
pub(crate) fn on_target(planner: Planner) -> Result<Problem> {
    let problem = planner.problem;
    let measure = |trial: &Terms| accounts(planner.with(&problem.on(trial.clone())));
    Ok(problem.on(meet_targets(problem, planner.rules.is_some(), measure)?))
}

/// Turns each gap from a share of the objective into a share of revenue, with what the room left
/// under a target could add. A group has one gap.
fn present_gaps(problem: &Problem, accounts: &[Account], gaps: &mut [f64]) {
    for (product, (gap, x)) in gaps.iter_mut().zip(accounts).enumerate() {
        let target = given(&problem.sell_through, product).unwrap_or(1.0) * x.stock;
        *gap = *gap * x.objective.abs() + x.own_shadow_price * (x.sold - target).positive_part();
    }
    let mut revenues: Vec<f64> = accounts.iter().map(|account| account.revenue).collect();
    for members in problem.groups() {
        for values in [&mut *gaps, &mut revenues] {
            let total = members.iter().map(|&product| values[product]).sum();
            members.iter().for_each(|&product| values[product] = total);
        }
    }
    for (gap, revenue) in gaps
        .iter_mut()
        .zip(revenues)
        .filter(|pair| !pair.1.is_nan())
    {
        *gap = gap.per(revenue) + problem.steering.shadow.gap;
    }
}

/// The best plan for every valid product, and the faults of the others, whose rows are NaN.
///
/// There are accounts if they are `wanted`, or had to be made anyway.
pub fn solve(planner: Planner, mut plan: Plan, wanted: bool) -> Result<(Vec<Account>, Faults)> {
    let Planner { problem, rules, .. } = planner;
    problem.require_prior()?;
    let costly = rules.is_some_and(|rules| rules.change_cost.is_some());
    if problem.is_plain() && !costly {
        return solve_steered(planner, &mut plan, wanted);
    }
    let problem = &on_target(planner)?;
    let (accounts, faults) = solve_steered(planner.with(problem), &mut plan, true)?;
    for (revenue, account) in plan.expected_revenue.iter_mut().zip(&accounts) {
        *revenue = account.revenue;
    }
    if !plan.gap.is_empty() {
        present_gaps(problem, &accounts, plan.gap);
    }
    Ok((accounts, faults))
}

/// The accounts alone.
pub(crate) fn expect(planner: Planner) -> Result<Vec<Account>> {
    let plan = Plan {
        expected_revenue: &mut vec![0.0; planner.problem.count()],
        ..Plan::default()
    };
    Ok(solve(planner, plan, true)?.0)
}

/// For each valid product, an objective that no prices can beat, were it free of groups.
pub fn free_bound(planner: Planner, exact: bool) -> Result<(Column, Faults)> {
    let problem = planner.problem;
    problem.require_prior()?;
    let mut alone = problem.clone();
    alone.terms.groups = None;
    let mut most = vec![0.0; problem.count()];
    let mut gaps = vec![0.0; if exact { 0 } else { most.len() }];
    let mut plan = Plan {
        expected_revenue: &mut most,
        gap: &mut gaps,
        ..Plan::default()
    };
    let (_, faults) = solve_steered(planner.with(&alone), &mut plan, false)?;
    most.iter_mut()
        .zip(gaps)
        .for_each(|(most, gap)| *most *= 1.0 + gap);
    Ok((Column::new(most, problem.products(), 1), faults))
}

/// The course with which the best plan meets a change in `period` (from 1) to `scenario`, when it
/// has this `stock` left.
pub fn after_change(
    planner: Planner,
    (period, scenario): (usize, usize),
    stock: &Column,
    mut course: AfterChange,
) -> Result<()> {
    let (problem, execution) = (planner.problem, planner.execution);
    problem.check_outcome(period, problem.periods, Some(scenario))?;
    let (groups, outcome) = (problem.groups(), (period - 1, scenario));
    if planner.rules.is_some() {
        let alone = &problem.apart_from(&groups);
        ladder::after_change(planner.with(alone), outcome, &mut course)?;
    } else {
        let free = crate::postchange(problem, period, stock, Some(scenario), execution)?;
        course.prices.copy_from_slice(free.prices.values());
        course.sales.copy_from_slice(free.sales.values());
    }
    group::after_change(planner, &groups, outcome, &mut course)?;
    let length = problem.periods + 1 - period;
    let paths = course
        .prices
        .chunks(length)
        .zip(course.sales.chunks(length));
    for (product, (prices, sales)) in paths.enumerate() {
        let flows = [sales.iter().sum(), dot(prices, sales), 0.0];
        course.revenue[product] = problem.account(product, stock.get(product), flows).revenue;
    }
    blank(&mut course.arrays(), problem.count(), problem.faults());
    Ok(())
}
