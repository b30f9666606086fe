//! The index ρ of equation (7), and the direction of prices that it predicts.

use crate::base::lanes::Lanes;
use crate::base::parallel::{Stop, Task};
use crate::base::simd::Real;
use crate::model::curves::Curve;
use crate::model::jobs::Job;
use crate::model::season::{Calendar, Market, Mix};
use crate::{Execution, Problem, Result};

struct Rho<'a>(&'a Problem);

impl Job<1> for Rho<'_> {
    fn problem(&self) -> &Problem {
        self.0
    }

    fn cost(&self) -> usize {
        match self.0.traffic.is_some() || self.0.prior.is_joint() {
            true => self.0.sweep_cost() / 8,
            false => 4 * (1 + self.0.scenarios.len()),
        }
    }

    fn run<V: Real, C: Curve<V>>(&self, mut task: Task<1>, _: &mut Stop) -> Result<()> {
        let problem = self.0;
        compiled!(V, {
            let (mut mix, mut spare) = (Mix::default(), Vec::new());
            while let Some(lanes) = Lanes::take(&mut task.products, V::LANES, problem.faults()) {
                let traffic = Calendar::<V>::total(problem, &lanes);
                let market = Market::<V, C>::load(problem, &lanes, traffic, spare);
                mix.load(problem, &lanes);
                let rate = market.rate(market.stock.per(traffic));
                let before = market.today.shadow_price(&rate);
                let after = market.expected_shadow_price(mix.at(0), &rate).value;
                // A difference within the rounding of the two terms has no sign.
                let rho = before - after;
                let real = rho.abs().above(before * (8.0 * f64::EPSILON)) & traffic.positive();
                lanes.scatter(&[(rho * market.scale).only(real)], &mut task.outputs[0]);
                spare = market.scenarios;
            }
        });
        Ok(())
    }
}

/// ρ for each product: what a unit of stock is worth under today's demand, less what it is expected
/// to be worth after an immediate change. Prices rise until the change if it is positive.
pub fn rho(problem: &Problem, rho: &mut [f64], execution: &Execution) -> Result<()> {
    problem
        .prior
        .require_probabilities(problem.scenarios.len())?;
    execution.run_hot_job(&Rho(problem), [rho])
}
