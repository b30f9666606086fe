//! The rest of the season once demand has changed: equations (1) and (2).

use crate::base::error::{Rule, refuse};
use crate::base::lanes::Lanes;
use crate::base::simd::Real;
use crate::model::season::Product;
use crate::{Column, Execution, Faults, Problem, Result, limits};

/// The best course after a change, for each product. Money includes salvage.
#[derive(Debug)]
pub struct Postchange {
    /// V^{t,k}(y), or its mean V^t(y) over the scenarios.
    pub value: Column,
    /// Its derivative in the stock.
    pub shadow_price: Column,
    /// The price of each remaining period. Empty without a scenario.
    pub prices: Column,
    /// The sales of each remaining period. Empty without a scenario.
    pub sales: Column,
    /// The products whose rows are NaN.
    pub faults: Faults,
}

impl Problem {
    /// Refuses a `period` (from 1, up to `last`) or a `scenario` (from 0) that does not exist.
    pub(crate) fn check_outcome(
        &self,
        period: usize,
        last: usize,
        scenario: Option<usize>,
    ) -> Result<()> {
        if !(1..=last).contains(&period) {
            refuse!("period is {period}; it must be a whole number from 1 to {last}");
        }
        match scenario {
            Some(k) if k >= self.scenarios.len() => refuse!(
                "scenario is {k}; it must be a position in the list of scenarios, from 0 to {}",
                self.scenarios.len() - 1
            ),
            Some(_) => Ok(()),
            None => self.prior.require_probabilities(self.scenarios.len()),
        }
    }
}

/// What follows a change in `period` (from 1) with `stock` left.
pub fn postchange(
    problem: &Problem,
    period: usize,
    stock: &Column,
    scenario: Option<usize>,
    execution: &Execution,
) -> Result<Postchange> {
    problem.check_outcome(period, problem.periods + 1, scenario)?;
    let checker = problem.check_arguments(&[("stock", stock, Rule::NOT_NEGATIVE)])?;
    let (rows, t) = (checker.products, period - 1);
    let count = rows.unwrap_or(1);
    let width = scenario.map_or(0, |_| problem.periods - t);
    let cells = limits::cells("the result", count, width)?;
    let mut tables = [count, count, cells, cells].map(|cells| vec![f64::NAN; cells]);
    let outputs = tables.each_mut().map(Vec::as_mut_slice);
    execution.run(count, problem.sweep_cost(), outputs, |mut task, _| {
        let [value, shadow_price, prices, sales] = &mut task.outputs;
        let mut slot = None;
        for product in task
            .products
            .filter(|&product| !checker.faults.has(product))
        {
            let season = Product::load(&mut slot, problem, &Lanes::only(product));
            let (market, left) = (&season.market, season.calendar.left[t]);
            let stock = stock.get(product);
            let even = season.even_rate(t, stock);
            let rate = market.rate(even);
            let (worth, slope) = match scenario.map(|k| &market.scenarios[k]) {
                None if t == problem.periods => (0.0, 0.0),
                None => (
                    season.postchange_value(t, stock),
                    season.postchange_shadow_price(t, stock).value,
                ),
                Some(regime) => {
                    prices.row(product).fill(regime.price(&rate));
                    let room = even * (1.0 - (width + 4) as f64 * f64::EPSILON);
                    for (offset, cell) in sales.row(product).iter_mut().enumerate() {
                        *cell = season.calendar.traffic.at(t + offset) * regime.sales(room);
                    }
                    (left * regime.value(even, &rate), regime.shadow_price(&rate))
                }
            };
            value.row(product)[0] = market.revenue_from(stock, worth);
            shadow_price.row(product)[0] = market.unit_worth(slope.only(left > 0.0));
        }
        Ok(())
    })?;
    let [value, shadow_price, prices, sales] = tables;
    Ok(Postchange {
        value: Column::new(value, rows, 1),
        shadow_price: Column::new(shadow_price, rows, 1),
        prices: Column::new(prices, rows, width),
        sales: Column::new(sales, rows, width),
        faults: checker.faults,
    })
}
