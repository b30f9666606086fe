//! The price to post now, and what to expect of it.

use std::sync::Arc;

use super::hedge;
use super::level::compound;
use crate::base::lanes::Lanes;
use crate::model::curves::{AnyCurve, Curve, Terms};
use crate::model::noise::{MEANS, Noise, NoiseModel};
use crate::model::season::Product;
use crate::{Column, Curves, Execution, Faults, Inputs, Plan, Problem, Result, Rules};

/// How unsure each product's demand is. See [`super::Statement`] for the fields.
#[allow(missing_docs)]
pub struct Doubts {
    pub lumps: Column,
    pub steady_noise: Column,
    pub doubt: Column,
    pub growth: Column,
    pub next_level: Column,
    pub width: Column,
    pub elasticity_se: Column,
    pub mean_price: Column,
    pub last_price: Column,
    /// 1 where a higher price always earns more, so that the ceiling is best.
    pub inelastic: Column,
}

record! {
    /// One product's advice. The totals are for the plan's prices, were they all kept to.
    pub struct Advice {
        /// For the next period: a rung, or whole cents within the bounds.
        price,
        /// The units that it should sell.
        expected_sales,
        /// With the next, an 80% interval.
        expected_sales_low,
        /// Its upper end.
        expected_sales_high,
        /// Over the season, with salvage.
        expected_revenue,
        /// The share of the stock sold by its end.
        expected_sell_through,
        /// The demand over the season at the last price, over the stock.
        demand_share,
    }
}

/// The price in whole cents, or with this `ending`, that is nearest to `price` and allowed.
fn postable(price: f64, allowed: &std::ops::RangeInclusive<f64>, ending: Option<f64>) -> f64 {
    let (low, high) = (allowed.start().max(0.01), *allowed.end());
    let on_grid = |offset: f64, step: f64| {
        let steps = |price: f64| (price * 100.0 - offset) / step;
        let (first, last) = ((steps(low) - 1e-6).ceil(), (steps(high) + 1e-6).floor());
        (first <= last).then(|| (steps(price).round().clamp(first, last) * step + offset) / 100.0)
    };
    let ended = ending.and_then(|ending| on_grid((ending * 100.0).round(), 100.0));
    let posted = ended.or_else(|| on_grid(0.0, 1.0));
    posted.filter(|posted| posted.is_finite()).unwrap_or(price)
}

impl Doubts {
    /// The factor on the demand of a product that allows for its noise.
    fn hedge(&self, problem: &Problem, season: &Product, product: usize) -> f64 {
        let market = &season.market;
        let even = season.even_rate(0, market.stock);
        let terms = Terms {
            salvage: market.salvage,
            bounds: None,
        };
        let free = AnyCurve::<f64>::load(&problem.demand, &Lanes::only(product), &terms);
        let rate = market.rate(even);
        let margin = free.price(&rate) - market.salvage;
        let z = margin / (margin - free.marginal_revenue(&rate).value).max(1e-9 * margin.abs());
        let sales = market.today.sales(even) * season.calendar.left[0] / season.periods as f64;
        let variances = [
            self.lumps.get(product) / sales,
            self.steady_noise.get(product),
            self.doubt.get(product),
        ];
        match z.is_finite() && variances.iter().sum::<f64>().is_normal() {
            true => hedge::factor(z, season.periods, variances),
            false => 1.0,
        }
    }

    /// What a product should sell and earn at `prices`.
    fn value(&self, season: &Product, product: usize, prices: &[f64]) -> Advice {
        let (market, traffic) = (&season.market, &season.calendar.traffic);
        let [dispersion, doubt, growth] =
            [&self.lumps, &self.doubt, &self.growth].map(|x| x.get(product));
        // Sales that are not counts are measured in a unit that leaves them no Poisson noise.
        let unit = dispersion.clamp(1e-12, 1.0);
        let stock = market.stock / unit;
        let slope =
            (prices[0] / self.mean_price.get(product)).ln() * self.elasticity_se.get(product);
        let spread = |mean: f64, periods: f64, doubt: f64, width: f64| {
            let noise = (dispersion / unit - 1.0).max(0.0) / mean
                + self.steady_noise.get(product) / periods;
            Noise::around(
                mean,
                compound(compound(noise, doubt) * width, (slope * slope).min(4.0)),
            )
        };
        let counts = |sales: f64| (sales / unit).clamp(MEANS.0, MEANS.1);
        let today = market.today.curve.sales(prices[0]);
        let next = counts(traffic.at(0) * today * self.next_level.get(product));
        let noise = spread(next, 1.0, doubt + growth, self.width.get(product));
        let [low, high] = noise.interval(next).map(|end| end.min(stock) * unit);
        let first = noise.mean_up_to(stock, next) * unit;

        let (mut chances, mut unchanged) = (vec![0.0; market.scenarios.len()], 1.0);
        let (mut demand, mut sold, mut revenue) = (0.0, 0.0, 0.0);
        for (t, &price) in prices.iter().enumerate() {
            for (chance, weight) in chances.iter_mut().zip(season.mix.at(t)) {
                *chance += unchanged * season.odds.hazard.at(t) * weight;
            }
            unchanged *= season.odds.survival(t);
            let regimes = market.regimes().zip(chances.iter().chain([&unchanged]));
            demand += traffic.at(t) * regimes.map(|(x, p)| p * x.curve.sales(price)).sum::<f64>();
            let noise = spread(
                counts(demand),
                (t + 1) as f64,
                doubt + growth * (t + 1) as f64 / 3.0,
                1.0,
            );
            let total = (noise.mean_up_to(stock, counts(demand)) * unit).max(sold);
            let total = if t == 0 { first } else { total };
            (revenue, sold) = (revenue + price * (total - sold), total);
        }
        Advice {
            price: prices[0],
            expected_sales: first,
            expected_sales_low: low.min(first),
            expected_sales_high: high.max(first),
            expected_revenue: market.revenue_from(market.stock - sold, revenue),
            expected_sell_through: (sold / market.stock).min(1.0),
            demand_share: season.calendar.left[0]
                * market.today.curve.sales(self.last_price.get(product))
                / market.stock,
        }
    }
}

/// Advice for each valid product of a problem that the `rules` were applied to, and the faults of
/// the others. Off a ladder, prices take this `ending` where the bounds leave room for one.
pub fn advise(
    problem: &Problem,
    rules: Option<&Rules>,
    doubts: &Doubts,
    ending: Option<f64>,
    execution: &Execution,
) -> Result<(Vec<Advice>, Faults)> {
    let checker = NoiseModel::counts(doubts.lumps.clone()).check(problem)?;
    let problem = &problem.with_checks(checker);
    let (count, periods) = (problem.count(), problem.periods);
    let mut factors = vec![1.0; count];
    execution.run(
        count,
        problem.sweep_cost() * 10,
        [&mut factors],
        |mut task, _| {
            let mut slot = None;
            for product in problem.valid(task.products) {
                let season = Product::load(&mut slot, problem, &Lanes::only(product));
                task.outputs[0].write(product, [doubts.hedge(problem, season, product)]);
            }
            Ok(())
        },
    )?;

    let factors = Column::new(factors, problem.products(), 1);
    let hedged = |curves: &Arc<Curves>| curves.shifted(&factors, &1.0.into()).map(Arc::new);
    let hedged = Problem::new(Inputs {
        demand: hedged(&problem.demand)?,
        scenarios: problem
            .scenarios
            .iter()
            .map(hedged)
            .collect::<Result<_>>()?,
        ..Inputs::clone(problem)
    })?;
    let mut checker = problem.check_arguments(&[])?;
    checker.inherit(hedged.faults(), "", hedged.products())?;
    let hedged = hedged.with_checks(checker);
    let (mut prices, mut revenue) = (vec![0.0; count * periods], vec![0.0; count]);
    let plan = Plan {
        prices: &mut prices,
        expected_revenue: &mut revenue,
        ..Plan::default()
    };
    // A ladder's exact plan mixes rungs to sell the very last unit, which noise makes pointless and
    // a shop sees as zigzags. So unless a price binds the next, the nearest rung is taken.
    let ladder = |rules: &Rules, product| rules.after(problem, product, &[]).0;
    let binding = rules.filter(|x| {
        problem
            .valid(0..count)
            .any(|product| !ladder(x, product).is_forgetful())
    });
    let faults = match binding {
        Some(rules) => crate::solve_on_ladder(&hedged, rules, plan, execution)?,
        None => crate::solve(&hedged, plan, execution)?,
    };

    let advice = execution.map(count, 500 * (periods + 20), |product| {
        if faults.has(product) {
            return Advice::BLANK;
        }
        let mut slot = None;
        let season = Product::load(&mut slot, problem, &Lanes::only(product));
        let mut path = prices[product * periods..][..periods].to_vec();
        if binding.is_none() {
            let allowed = problem.allowed_prices(product);
            let capped = doubts.inelastic.get(product) > 0.0;
            let rungs = rules.map(|rules| ladder(rules, product).prices);
            for price in &mut path {
                let best = if capped { *allowed.end() } else { *price };
                let distance = |rung: &&f64| (best.min(1e15) / **rung).ln().abs();
                let nearest = rungs
                    .iter()
                    .flatten()
                    .min_by(|a, b| distance(a).total_cmp(&distance(b)));
                *price = nearest
                    .copied()
                    .unwrap_or_else(|| postable(best, &allowed, ending));
            }
        }
        doubts.value(season, product, &path)
    })?;
    Ok((advice, faults))
}
