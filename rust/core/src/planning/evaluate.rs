//! The expected revenue of any prechange price path: the objective of (6).

use crate::base::error::Rule;
use crate::base::lanes::Lanes;
use crate::base::parallel::{Stop, Task};
use crate::base::simd::Real;
use crate::model::curves::Curve;
use crate::model::jobs::Job;
use crate::model::rules::{Breach, outside};
use crate::model::season::{Product, Season};
use crate::planning::plan::{expect, on_target};
use crate::{Column, Execution, Planner, Problem, Result};

/// Follows a price path forward, adding up what it is expected to earn.
pub(crate) struct Ledger<V> {
    stock: V,
    /// The probability that demand has not changed.
    unchanged: V,
    pub revenue: V,
}

impl<V: Real> Ledger<V> {
    #[inline(always)]
    pub fn new<C: Curve<V>>(season: &Season<V, C>) -> Self {
        let market = &season.market;
        Self {
            stock: market.stock,
            unchanged: V::splat(1.0),
            revenue: market.revenue(V::zero()),
        }
    }

    /// Period `t`: a change may come, and otherwise up to `demand` units sell at `price`.
    #[inline(always)]
    pub fn record<C: Curve<V>>(&mut self, season: &Season<V, C>, t: usize, price: V, demand: V) {
        let change = self.unchanged * season.odds.hazard.at(t);
        let scale = season.market.scale;
        self.revenue = change.fma(scale * season.postchange_value(t, self.stock), self.revenue);
        self.unchanged = self.unchanged * season.odds.survival(t);
        // Arithmetic on subnormal numbers is slow, and adds nothing.
        self.unchanged = self.unchanged.only(self.unchanged.above(V::splat(1e-200)));
        let sales = demand.at_most(self.stock);
        self.revenue =
            (self.unchanged * sales).fma(scale * (price - season.market.salvage), self.revenue);
        self.stock = self.stock - sales;
    }
}

struct Evaluate<'a> {
    problem: &'a Problem,
    prices: &'a Column,
    limits: Option<&'a Column>,
}

impl Job<1> for Evaluate<'_> {
    fn problem(&self) -> &Problem {
        self.problem
    }

    fn run<V: Real, C: Curve<V>>(&self, mut task: Task<1>, _: &mut Stop) -> Result<()> {
        let mut slot = None;
        while let Some(lanes) = Lanes::take(&mut task.products, V::LANES, self.problem.faults()) {
            let season = &*Season::<V, C>::load(&mut slot, self.problem, &lanes);
            let revenue = compiled!(V, {
                let mut ledger = Ledger::new(season);
                for t in 0..season.periods {
                    let price = self.prices.gather(&lanes, t);
                    let mut demand =
                        season.calendar.traffic.at(t) * season.market.today.curve.sales(price);
                    if let Some(limits) = self.limits {
                        demand = demand.at_most(limits.gather(&lanes, t));
                    }
                    ledger.record(season, t, price, demand);
                }
                ledger.revenue
            });
            lanes.scatter(&[revenue], &mut task.outputs[0]);
        }
        Ok(())
    }
}

/// What a path is expected to come to, for each product.
pub struct Valuation {
    /// As in an [`crate::Account`].
    pub revenue: Column,
    /// The objective that is maximised.
    pub net: Column,
    /// By how much a target is missed.
    pub shortfall: Column,
}

/// [`evaluate`] where the course after a change has no closed form, or is not the one that takes in
/// most. The rest of the season is solved for a change in each period.
fn by_period(planner: Planner, prices: &Column, limits: Option<&Column>) -> Result<Valuation> {
    let problem = &on_target(planner)?;
    let (count, rows, mut slot) = (problem.count(), problem.products(), None);
    let mut stock: Vec<f64> = (0..count)
        .map(|product| problem.stock.get(product))
        .collect();
    let (mut unchanged, mut revenue) = (vec![1.0; count], vec![f64::NAN; count]);
    problem
        .valid(0..count)
        .for_each(|product| revenue[product] = 0.0);
    let (mut units, mut net) = (vec![0.0; count], revenue.clone());
    let mut paid = vec![0.0; count];
    for t in 0..problem.periods {
        let (opening, mut probabilities) = (Column::new(stock.clone(), rows, 1), vec![0.0; count]);
        let mut weights = vec![0.0; count * problem.scenarios.len()];
        for product in problem.valid(0..count) {
            let season = Product::load(&mut slot, problem, &Lanes::only(product));
            weights[product * problem.scenarios.len()..][..problem.scenarios.len()]
                .copy_from_slice(season.mix.at(t));
            probabilities[product] = unchanged[product] * season.odds.hazard.at(t);
            unchanged[product] *= season.odds.survival(t);
            let price = prices.row(product)[t];
            let demand = season.calendar.traffic.at(t) * season.market.today.curve.sales(price);
            let sold = demand
                .min(stock[product])
                .min(limits.map_or(f64::MAX, |x| x.row(product)[t]));
            stock[product] -= sold;
            let kept = if t + 1 == problem.periods {
                stock[product]
            } else {
                0.0
            };
            let so_far = planner
                .with(problem)
                .change_costs(product, &prices.row(product)[..=t]);
            let costs = so_far - std::mem::replace(&mut paid[product], so_far);
            let account = problem.account(product, sold + kept, [sold, price * sold, costs]);
            net[product] += unchanged[product] * account.net;
            revenue[product] += unchanged[product] * account.revenue;
            units[product] += unchanged[product] * sold;
        }
        if probabilities.iter().any(|&probability| probability > 0.0) {
            let history = (0..count)
                .flat_map(|product| &prices.row(product)[..t])
                .copied();
            let changed = Column::new(weights, rows, problem.scenarios.len());
            let rest = problem.rest(Column::new(history.collect(), rows, t), opening, &changed)?;
            for (product, account) in expect(planner.with(&rest))?.iter().enumerate() {
                revenue[product] += probabilities[product] * account.revenue;
                net[product] += probabilities[product] * account.net;
                units[product] += probabilities[product] * account.sold;
            }
        }
    }
    let account = |x: usize| problem.account(x, problem.stock.get(x), [units[x], 0.0, 0.0]);
    Ok(Valuation {
        revenue: Column::new(revenue, rows, 1),
        net: Column::new(net, rows, 1),
        shortfall: Column::from_fn(rows, |x| account(x).shortfall),
    })
}

/// What `prices` break of the rules, the price bounds and the groups, each with its product and
/// price. They hold so many `runs` of whole paths for each product.
pub fn breaches(
    planner: Planner,
    prices: &Column,
    runs: usize,
) -> Result<Vec<(usize, Breach, f64)>> {
    let Planner { problem, rules, .. } = planner;
    prices.expect_width("prices", runs * problem.periods, "one a period")?;
    let arguments = [("prices", prices, Rule::NOT_NEGATIVE)];
    let problem = &problem.with_checks(problem.check_arguments(&arguments)?);
    let mut found = Vec::new();
    for product in problem.valid(0..problem.count()) {
        let paths = |product: usize| prices.row(product).chunks(problem.periods);
        for (path, leading) in paths(product).zip(paths(problem.leader(product))) {
            let mut broken =
                rules.map_or_else(Vec::new, |x| x.after(problem, product, path).broken);
            for (period, (&price, &shared)) in (1..).zip(path.iter().zip(leading)) {
                let bound = outside(problem, product, price).map(|bound| bound.0);
                let rules = bound
                    .into_iter()
                    .chain((price != shared).then_some("group"));
                broken.extend(rules.map(|rule| Breach { period, rule }));
            }
            broken.sort_by_key(|breach| (breach.period, breach.rule));
            broken.dedup();
            found.extend(
                broken
                    .into_iter()
                    .map(|breach| (product, breach, path[breach.period - 1])),
            );
        }
    }
    Ok(found)
}

/// The expected revenue of charging `prices` until demand changes, and the best price after that.
/// Each period sells the least of its demand, the stock left and its entry in `limits`.
/// That price obeys the rules, and is a group's one price, and meets a target as the best plan's
/// does. With `strict` any fault is refused; otherwise its product gets NaN.
pub fn evaluate(
    planner: Planner,
    prices: &Column,
    limits: Option<&Column>,
    strict: bool,
) -> Result<Valuation> {
    let Planner { problem, rules, .. } = planner;
    problem.require_prior()?;
    let mut arguments = vec![("prices", prices, Rule::NOT_NEGATIVE)];
    arguments.extend(limits.map(|limits| ("sales", limits, Rule::NOT_NEGATIVE)));
    for (name, column, _) in &arguments {
        column.expect_width(name, problem.periods, "one a period")?;
    }
    let problem = &problem.with_checks(problem.check_arguments(&arguments)?);
    if strict {
        problem.faults().refuse()?;
    }
    if rules.is_some() || problem.groups.is_some() || !problem.is_plain() {
        return by_period(planner.with(problem), prices, limits);
    }
    let mut revenue = vec![0.0; problem.count()];
    let job = Evaluate {
        problem,
        prices,
        limits,
    };
    planner.execution.run_job(&job, [&mut revenue])?;
    let revenue = Column::new(revenue, problem.products(), 1);
    Ok(Valuation {
        net: revenue.clone(),
        revenue,
        shortfall: f64::NAN.into(),
    })
}

/// 1 for each product whose `sales` are in some period well short of demand at its `prices`, so
/// that they are a limit on the units to offer; 0 for the others.
pub fn rationed(
    problem: &Problem,
    [prices, sales]: [&Column; 2],
    marks: &mut [f64],
    execution: &Execution,
) -> Result<()> {
    marks.fill(0.0);
    let problem = &problem.apart_from(&problem.groups());
    let cost = problem.sweep_cost();
    execution.run_each(problem, cost, [marks], |product, season, [marks], _| {
        let (market, prices, sales) = (&season.market, prices.row(product), sales.row(product));
        let unmet = |t: usize| {
            season.calendar.traffic.at(t) * market.today.curve.sales(prices[t]) - sales[t]
        };
        let short =
            market.stock > 0.0 && (0..season.periods).any(|t| unmet(t) > 1e-6 * market.stock);
        marks.write(product, [f64::from(short)]);
        Ok(())
    })
}
