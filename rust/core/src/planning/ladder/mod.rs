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

use self::search::{Decision, Search};
use crate::base::error::refuse;
use crate::base::lanes::Lanes;
use crate::base::parallel::Rows;
use crate::base::simd::Real;
use crate::model::curves::Curve;
use crate::model::ladder::Ladder;
use crate::model::season::{Product, Season};
use crate::planning::baselines::{BaselineRows, Baselines, fixed_margin};
use crate::planning::solver::{PlanRows, flag_overflows, sales_scale};
use crate::{Column, Execution, Faults, Outputs, Plan, Problem, Result, Rules};

/// Runs `work` on each valid product, with bounds for `views`.
fn each_product<const N: usize>(
    problem: &Problem,
    rules: &Rules,
    views: &[View],
    outputs: [&mut [f64]; N],
    execution: &Execution,
    work: impl Fn(usize, &Product, &Bounds, &mut Search, &mut [Rows; N]) -> Result<()> + Sync,
) -> Result<()> {
    problem.require_prior()?;
    let cost = problem.sweep_cost() * rules.ladder.width() * 20;
    execution.run_valid(problem, cost, outputs, |mut task, stop| {
        let mut slot = None;
        for product in problem.valid(task.products) {
            let season = Product::load(&mut slot, problem, &Lanes::only(product));
            let ladder = rules.after(problem, product, &[]).0;
            let bounds = Bounds::new(Offers::new(season, &ladder), ladder, views, stop)?;
            work(
                product,
                season,
                &bounds,
                &mut Search::new(&bounds, stop),
                &mut task.outputs,
            )?;
        }
        Ok(())
    })
}

/// Writes the prices and sales of `path`.
fn write_path(
    product: usize,
    ladder: &Ladder,
    path: &[Decision],
    prices: &mut Rows,
    sales: &mut Rows,
) {
    let scale = sales_scale(
        path[0].stock,
        path.iter().map(|step| step.sales).sum(),
        path.len(),
    );
    prices.write(
        product,
        path.iter()
            .zip(ladder.days.len() - path.len()..)
            .map(|(step, t)| ladder.price(t, step.next)),
    );
    sales.write(product, path.iter().map(|step| step.sales * scale));
}

/// The best plan under `rules`, for a problem that [`Rules::applied_to`] returned.
pub fn solve_on_ladder(
    problem: &Problem,
    rules: &Rules,
    mut plan: Plan,
    execution: &Execution,
) -> Result<Faults> {
    each_product(
        problem,
        rules,
        &[View::Wary],
        plan.arrays(),
        execution,
        |product, season, bounds, search, outputs| {
            let PlanRows {
                prices,
                sales,
                stock,
                shadow_prices,
                expected_revenue,
                gap,
            } = PlanRows::of(outputs);
            let (market, start) = (&season.market, bounds.ladder.start);
            let worth = search.worth(View::Wary, 0, start, market.stock)?;
            let path = search.path(View::Wary, 0, start, market.stock)?;
            let total = market.revenue(worth.value);
            write_path(product, &bounds.ladder, &path, prices, sales);
            stock.write(product, path.iter().map(|step| step.stock));
            shadow_prices.write(
                product,
                path.iter().map(|step| step.worth.marginal + market.salvage),
            );
            expected_revenue.write(product, [total]);
            gap.write(product, [(worth.bound - worth.value).abs().per(total)]);
            Ok(())
        },
    )?;
    flag_overflows(problem, &mut plan, "expected_revenue")
}

outputs! {
    /// The rest of a season, from the period of the change.
    pub struct AfterChange[3] in AfterChangeRows {
        /// The price of each remaining period.
        prices: Row,
        /// The units sold at them.
        sales: Row,
        /// What they earn, salvage included.
        revenue: One,
    }
}

/// The course with which that plan meets a change in `period` (from 1) to
/// `scenario`. The search is repeated, so that they are the very ones that the plan counted on.
pub fn after_change_on_ladder(
    problem: &Problem,
    rules: &Rules,
    (period, scenario): (usize, usize),
    mut course: AfterChange,
    execution: &Execution,
) -> Result<()> {
    problem.check_outcome(period, problem.periods, Some(scenario))?;
    each_product(
        problem,
        rules,
        &[View::Wary],
        course.arrays(),
        execution,
        |product, season, bounds, search, outputs| {
            let AfterChangeRows {
                prices,
                sales,
                revenue,
            } = AfterChangeRows::of(outputs);
            let (market, start, t) = (&season.market, bounds.ladder.start, period - 1);
            search.worth(View::Wary, 0, start, market.stock)?;
            let before = search.path(View::Wary, 0, start, market.stock)?;
            let (state, stock) = before[..t].last().map_or((start, market.stock), |step| {
                (step.next, step.stock - step.sales)
            });
            let path = search.path(View::Changed(scenario), t, state, stock)?;
            write_path(product, &bounds.ladder, &path, prices, sales);
            revenue.write(product, [market.revenue_from(stock, path[0].worth.value)]);
            Ok(())
        },
    )
}

/// The best price to post in period 1 and keep, and its expected revenue above salvage.
pub(crate) fn best_fixed_rung<C: Curve<f64>>(
    season: &Season<f64, C>,
    ladder: &Ladder,
) -> (f64, f64) {
    let mut rates = vec![0.0; season.market.scenarios.len()];
    let prices = ladder
        .moves(0, ladder.start)
        .map(|state| ladder.price(0, state));
    let rated = prices.map(|price| (price, fixed_margin(season, price, &mut rates)));
    rated
        .reduce(|best, other| if other.1 > best.1 { other } else { best })
        .unwrap_or_default()
}

/// [`crate::baselines`] for a seller who is bound by the same `rules`.
pub fn baselines_on_ladder(
    problem: &Problem,
    rules: &Rules,
    mut revenues: Baselines,
    execution: &Execution,
) -> Result<()> {
    let views = [View::Wary, View::Steady];
    each_product(
        problem,
        rules,
        &views,
        revenues.arrays(),
        execution,
        |product, season, bounds, search, outputs| {
            let BaselineRows { fixed, reacting } = BaselineRows::of(outputs);
            let market = &season.market;
            fixed.write(
                product,
                [market.revenue(best_fixed_rung(season, &bounds.ladder).1)],
            );

            let (mut state, mut unchanged, mut total) = (bounds.ladder.start, 1.0, 0.0);
            for (t, step) in search
                .path(View::Steady, 0, state, market.stock)?
                .into_iter()
                .enumerate()
            {
                let (survival, changes) = bounds.offers.chances(t);
                for (view, chance) in changes {
                    total += unchanged * chance * search.worth(view, t, state, step.stock)?.value;
                }
                (state, unchanged) = (step.next, unchanged * survival);
                total += unchanged * step.sales * (bounds.ladder.price(t, state) - market.salvage);
            }
            reacting.write(product, [market.revenue(total)]);
            Ok(())
        },
    )
}

/// Refuses `prices` that break `rules`. They hold as many whole paths for each product.
pub fn check_rules(problem: &Problem, rules: &Rules, prices: &Column) -> Result<()> {
    let paths = prices.values().chunks(problem.periods);
    let each = (paths.len() / problem.count().max(1)).max(1);
    for (index, path) in paths.enumerate() {
        if !problem.faults().has(index / each)
            && let Some(breach) = rules.after(problem, index / each, path).1.first()
        {
            let (product, period, price) = (index / each, breach.period, path[breach.period - 1]);
            refuse!(
                "product {product}: the price in period {period} is {price}; it must be one that the rules allow, and breaks {}",
                breach.rule
            );
        }
    }
    Ok(())
}
