//! Seasons whose prices come from outside this crate, a period at a time.

use super::World;
use super::play::{Demand, Outcome};
use super::simulate::{Runs, by_product, figures_of};
use crate::base::error::{Rule, refuse};
use crate::base::lanes::Lanes;
use crate::base::regression::dot;
use crate::model::jobs::blank;
use crate::model::season::Product;
use crate::{Column, Execution, Outputs, Planner, Problem, Result};

/// One `period` (from 0) for a seller outside this crate: the units that each run sells at its
/// price with its stock, from the same draws as in [`simulate`].
pub fn sell(
    problem: &Problem,
    world: &World,
    period: usize,
    [prices, stock]: [&Column; 2],
    sales: &mut [f64],
    execution: &Execution,
) -> Result<()> {
    let runs = world.runs;
    if world.scale > 1 {
        refuse!("a callable prices whole periods, so scale must be 1 with it");
    }
    let mut checker = problem.check_arguments(&[])?;
    checker.each(&[prices], |product| {
        let range = problem.allowed_prices(product);
        let mut offers = prices.row(product).iter().copied();
        let price = offers.find(|price| !(price.is_finite() && range.contains(price)))?;
        let allowed = match problem.is_bounded() {
            true => "a finite number between min_price and max_price, and within any other bound",
            false => Rule::NOT_NEGATIVE.allowed,
        };
        let field = format!("the policy's price in period {}", period + 1);
        Some((field, price, allowed.into()))
    })?;
    checker.faults.beyond(problem.faults()).refuse()?;
    blank(&mut [sales], problem.count(), problem.faults());
    execution.run(sales.len(), 200, [sales], |mut task, _| {
        let mut truth = None;
        for (product, seasons) in by_product(problem, task.products, runs) {
            let truth = &*Product::load(&mut truth, &world.truth, &Lanes::only(product));
            for (season, run) in seasons.map(|season| (season, season % runs)) {
                let demand = world.fate(truth, product, run).demand(
                    period,
                    prices.row(product)[run],
                    period as u64,
                    1,
                )?;
                task.outputs[0].write(season, [demand.min(stock.row(product)[run])]);
            }
        }
        Ok(())
    })
}

/// The runs of such a seller, from its prices and sales. The `paths` of a product hold a season a
/// run.
pub fn settle(planner: Planner, world: &World, paths: [&Column; 2], runs: &mut Runs) -> Result<()> {
    let (problem, execution) = (planner.problem, planner.execution);
    let (count, mut outputs) = (problem.count() * world.runs, runs.arrays());
    blank(&mut outputs, problem.count(), problem.faults());
    execution.run(count, problem.periods, outputs, |mut task, _| {
        for (product, seasons) in by_product(problem, task.products, world.runs) {
            for season in seasons {
                let first = season % world.runs * problem.periods;
                let [prices, sales] = paths.map(|x| &x.row(product)[first..][..problem.periods]);
                let mut outcome = Outcome::opening(problem.stock.get(product));
                outcome.takings = dot(prices, sales);
                sales.iter().for_each(|units| outcome.left -= units);
                let figures = figures_of(planner, product, &outcome, prices, false);
                for (rows, figure) in task.outputs.iter_mut().zip(figures) {
                    rows.write(season, [figure]);
                }
            }
        }
        Ok(())
    })
}
