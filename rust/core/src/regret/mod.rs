//! Minimax regret: section 5 of Besbes and Sauré (2014).
//!
//! An *outcome* is a value of whatever is unknown. Its oracle revenue D is the most that a seller
//! who knew it could earn, and a plan's regret is D less what the plan earns in it. [`funnel`]
//! minimises the largest regret when the time of change is unknown, and [`scenario`] when only the
//! scenario is. Each also finds a distribution over outcomes against which no plan can have a
//! smaller mean regret, and the gap is the distance to that bound.

mod funnel;
mod game;
mod outcomes;
mod peak;
mod scenario;

use crate::batch::{Group, ScalarJob, run_scalar};
use crate::curves::{Curve, Rate, Sloped};
use crate::evaluate::Ledger;
use crate::parallel::{Stop, Task};
use crate::season::{Market, Regime, Season};
use crate::simd::Real;
use crate::solver::{Path, flag_overflows, sales_scale};
use crate::{Execution, Faults, Plan, Problem, Result};

/// The part of the prior that nature chooses.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Unknown {
    /// Problem (9). The outcomes are the T periods, then "never".
    Timing,
    /// Problem (13). The outcomes are the K scenarios.
    Scenario,
    /// Section 5.3. The outcomes are T + 1 rows of K.
    Both,
}

impl Unknown {
    /// The shape of one product's outcomes.
    pub fn shape(self, problem: &Problem) -> Vec<usize> {
        match self {
            Self::Timing => vec![problem.periods + 1],
            Self::Scenario => vec![problem.scenarios.len()],
            Self::Both => vec![problem.periods + 1, problem.scenarios.len()],
        }
    }
}

/// Where the rest of a minimax plan is written. An empty slice is not computed.
pub struct Regrets<'a> {
    /// The largest regret of each product.
    pub regret: &'a mut [f64],
    /// The regret in each outcome.
    pub regrets: &'a mut [f64],
    /// The oracle revenue of each outcome, salvage included.
    pub oracle_revenues: &'a mut [f64],
    /// Nature's distribution: the shadow prices of Propositions 5 and 6.
    pub worst_case: &'a mut [f64],
}

/// One product's answer. Money is net of salvage.
struct Solution {
    path: Path<f64>,
    oracles: Vec<f64>,
    worst_case: Vec<f64>,
    /// No plan has a smaller regret.
    lower_bound: f64,
}

/// Revenue per unit of traffic from offering `even` units, and its slope: a concave function.
/// It is the envelope of a tabulated curve's revenue, and the revenue itself for any other.
#[inline(always)]
fn worth<C: Curve<f64>>(
    market: &Market<f64, C>,
    regime: &Regime<f64, C>,
    even: f64,
    rate: &Rate<f64>,
) -> Sloped<f64> {
    let slope = regime.shadow_price(rate);
    if !regime.curve.is_concave() {
        return Sloped {
            value: regime.surplus(slope) + slope * even,
            slope,
        };
    }
    let margin = regime.price(rate) - market.salvage;
    let straight = even < market.negligible && market.negligible < regime.ample_sales;
    Sloped {
        value: regime.sales(even) * margin,
        slope: if straight { margin } else { slope },
    }
}

/// The stock at the start of each period, and at the end. Summing backward keeps small ones exact.
fn stocks<C>(season: &Season<f64, C>, path: &Path<f64>) -> Vec<f64> {
    let mut stocks = vec![path.leftover; season.periods + 1];
    for t in (0..season.periods).rev() {
        stocks[t] = stocks[t + 1] + season.calendar.traffic.at(t) * path.rates[t];
    }
    let scale = season.market.stock.per(stocks[0]);
    stocks
        .iter_mut()
        .for_each(|stock| *stock = (*stock * scale).min(season.market.stock));
    stocks[0] = season.market.stock;
    stocks
}

struct Minimax<'a> {
    problem: &'a Problem,
    unknown: Unknown,
}

impl ScalarJob<10> for Minimax<'_> {
    fn run<C: Curve<f64>>(&self, mut task: Task<10>, stop: &mut Stop) -> Result<()> {
        let (problem, unknown) = (self.problem, self.unknown);
        let has_prior = problem.require_prior().is_ok();
        let [
            prices,
            sales,
            stock,
            shadow_prices,
            revenue,
            gap,
            regret,
            regrets,
            oracles,
            worst_case,
        ] = &mut task.outputs;
        let mut slot = None;
        for product in problem.valid(task.products) {
            let group = Group::only(product);
            let season = Season::<f64, C>::load(&mut slot, problem, &group);
            let mut solution = match unknown {
                Unknown::Scenario => scenario::solve(problem, &group, season, stop)?,
                _ => funnel::solve(&outcomes::Outcomes::new(season, unknown, stop)?, stop)?,
            };
            season.mix.load(problem, &group);

            // Everything reported from here on is what the posted prices earn.
            let (season, path) = (&*season, &mut solution.path);
            let (market, periods) = (&season.market, 0..season.periods);
            path.restrain(season);
            let stocks = stocks(season, path);
            let offered = |t: usize| season.calendar.traffic.at(t) * path.rates[t];
            let total: f64 = periods.clone().map(offered).sum();
            let scale = sales_scale(market.stock, total, season.periods);
            let sold: Vec<f64> = periods.clone().map(|t| offered(t) * scale).collect();
            let price = |&rate: &f64| {
                market
                    .today
                    .price(&market.rate(rate.only(season.calendar.left[0].positive())))
                    .min(market.top_price())
            };
            let posted: Vec<f64> = path.rates.iter().map(price).collect();

            let margins: Vec<f64> = periods
                .clone()
                .map(|t| sold[t] * (posted[t] - market.salvage))
                .collect();
            let real = |regime: &Regime<f64, C>, even, rate: &Rate<f64>| regime.value(even, rate);
            let earned = outcomes::earnings(season, unknown, &margins, &stocks, real);
            let losses: Vec<f64> = solution
                .oracles
                .iter()
                .zip(&earned)
                .map(|(d, e)| (d - e).max(0.0))
                .collect();
            let largest = losses.iter().copied().fold(0.0, f64::max);
            let salvage = market.salvage * market.stock;
            let expected = if has_prior {
                let mut ledger = Ledger::new(season);
                periods.for_each(|t| ledger.record(season, t, posted[t], sold[t]));
                ledger.revenue()
            } else {
                salvage
                    + solution
                        .worst_case
                        .iter()
                        .zip(&earned)
                        .map(|(p, e)| p * e)
                        .sum::<f64>()
            };
            let most = salvage + solution.oracles.iter().copied().fold(0.0, f64::max);
            let overflow = 0.0 * (posted.iter().chain(&solution.oracles).sum::<f64>());

            let margin =
                |&rate: &f64| market.today.shadow_price(&market.rate(rate)) + market.salvage;
            shadow_prices.write(product, path.rates.iter().map(margin));
            prices.write(product, posted);
            sales.write(product, sold);
            stock.write(product, stocks);
            revenue.write(product, [expected + overflow]);
            gap.write(product, [(largest - solution.lower_bound).abs().per(most)]);
            regret.write(product, [largest]);
            regrets.write(product, losses);
            oracles.write(
                product,
                solution.oracles.iter().map(|oracle| oracle + salvage),
            );
            worst_case.write(product, solution.worst_case);
            stop.check()?;
        }
        Ok(())
    }
}

/// The plan whose largest regret is least, for every valid product, and the faults of the others.
///
/// Its expected revenue is under the problem's prior if that is whole, and otherwise under the
/// worst case. Its gap is relative to the largest oracle revenue.
pub fn minimax_regret(
    problem: &Problem,
    unknown: Unknown,
    plan: Plan,
    regrets: Regrets,
    execution: &Execution,
) -> Result<Faults> {
    match unknown {
        Unknown::Timing => problem
            .prior
            .require_probabilities(problem.scenarios.len())?,
        Unknown::Scenario => problem.prior.require_timing()?,
        Unknown::Both => {}
    }
    let [prices, sales, stock, shadow_prices, revenue, gap] = plan.outputs();
    let Regrets {
        regret,
        regrets,
        oracle_revenues,
        worst_case,
    } = regrets;
    let mut outputs = [
        prices,
        sales,
        stock,
        shadow_prices,
        revenue,
        gap,
        regret,
        regrets,
        oracle_revenues,
        worst_case,
    ];
    let job = Minimax { problem, unknown };
    let rows = outputs.each_mut().map(|output| &mut **output);
    execution.run_valid(problem, problem.sweep_cost() * 100, rows, |task, stop| {
        run_scalar(&job, problem.only_family(), task, stop)
    })?;
    flag_overflows(problem, &mut outputs, Plan::REVENUE)
}
