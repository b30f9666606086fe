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

use crate::base::error::refuse;
use crate::base::lanes::Lanes;
use crate::base::parallel::{Stop, Task};
use crate::base::regression::dot;
use crate::base::simd::Real;
use crate::model::curves::{Curve, Rate, Regime, Sloped};
use crate::model::jobs::{ScalarJob, blank, run_scalar};
use crate::model::season::{Market, Season};
use crate::planning::evaluate::Ledger;
use crate::planning::solver::{Path, PlanRows, flag_overflows, sales_scale};
use crate::{Execution, Faults, Outputs, Plan, Problem, Result};

labels! {
    /// The part of the prior that nature chooses.
    pub enum Unknown {
        /// Problem (9). The outcomes are the T periods, then "never".
        Timing = "timing",
        /// Problem (13). The outcomes are the K scenarios.
        Scenario = "scenario",
        /// Section 5.3. The outcomes are T + 1 rows of K.
        Both = "both",
    }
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

outputs! {
    /// Where the rest of a minimax plan is written.
    pub struct Regrets[4] in RegretRows {
        /// The largest regret of each product.
        regret: One,
        /// The regret in each outcome.
        regrets: Row,
        /// The oracle revenue of each outcome, salvage included.
        oracle_revenues: Row,
        /// Nature's distribution: the shadow prices of Propositions 5 and 6.
        worst_case: Row,
    }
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
        let (plan, tables) = task
            .outputs
            .split_first_chunk_mut()
            .expect("a plan comes first");
        let plan = PlanRows::of(plan);
        let tables = RegretRows::of(tables.try_into().expect("the rest"));
        let mut slot = None;
        for product in problem.valid(task.products) {
            let lanes = Lanes::only(product);
            let season = Season::<f64, C>::load(&mut slot, problem, &lanes);
            let mut solution = match unknown {
                Unknown::Scenario => scenario::solve(&lanes, season, stop)?,
                Unknown::Timing | Unknown::Both => {
                    funnel::solve(&outcomes::Outcomes::new(season, unknown, stop)?, stop)?
                }
            };
            season.mix.load(problem, &lanes);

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
            let outcomes = solution.oracles.iter().zip(&earned);
            let losses: Vec<f64> = outcomes.map(|(d, e)| (d - e).max(0.0)).collect();
            let largest = losses.iter().copied().fold(0.0, f64::max);
            let expected = if has_prior {
                let mut ledger = Ledger::new(season);
                periods.for_each(|t| ledger.record(season, t, posted[t], sold[t]));
                ledger.revenue
            } else {
                market.revenue(dot(&solution.worst_case, &earned))
            };
            let most = market.revenue(solution.oracles.iter().copied().fold(0.0, f64::max));
            let overflow = 0.0 * (posted.iter().chain(&solution.oracles).sum::<f64>());

            let margin =
                |&rate: &f64| market.today.shadow_price(&market.rate(rate)) + market.salvage;
            plan.shadow_prices
                .write(product, path.rates.iter().map(margin));
            plan.prices.write(product, posted);
            plan.sales.write(product, sold);
            plan.stock.write(product, stocks);
            plan.expected_revenue.write(product, [expected + overflow]);
            plan.gap
                .write(product, [(largest - solution.lower_bound).abs().per(most)]);
            tables.regret.write(product, [largest]);
            tables.regrets.write(product, losses);
            let revenues = solution.oracles.iter().map(|&x| market.revenue(x));
            tables.oracle_revenues.write(product, revenues);
            tables.worst_case.write(product, solution.worst_case);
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
    mut plan: Plan,
    mut regrets: Regrets,
    execution: &Execution,
) -> Result<Faults> {
    let unsupported = [
        ("selling_cost", &problem.selling_cost),
        ("return_rate", &problem.return_rate),
        ("sell_through", &problem.sell_through),
        ("group", &problem.group),
    ];
    if let Some((name, _)) = unsupported.iter().find(|field| field.1.is_some()) {
        refuse!("{name} is not supported with minimax regret");
    }
    match unknown {
        Unknown::Timing => problem
            .prior
            .require_probabilities(problem.scenarios.len())?,
        Unknown::Scenario => problem.prior.require_timing()?,
        Unknown::Both => {}
    }
    let mut arrays = plan.arrays().into_iter().chain(regrets.arrays());
    let rows = std::array::from_fn(|_| arrays.next().expect("there are as many"));
    drop(arrays);
    let job = Minimax { problem, unknown };
    execution.run_valid(problem, problem.sweep_cost() * 100, rows, |task, stop| {
        run_scalar(&job, problem.only_family(), task, stop)
    })?;
    let faults = flag_overflows(problem, &mut plan, "expected_revenue")?;
    blank(&mut regrets.arrays(), problem.count(), &faults);
    Ok(faults)
}
