//! The price to post now, and what to expect of it.

use std::sync::Arc;

use super::hedge;
use super::level::compound;
use crate::base::column::given;
use crate::base::lanes::Lanes;
use crate::base::parallel::Stop;
use crate::base::simd::Real;
use crate::model::curves::{AnyCurve, Curve, Terms};
use crate::model::noise::{MEANS, Noise, NoiseModel};
use crate::model::season::Product;
use crate::planning::targets::meet_targets;
use crate::{
    Account, Column, Curves, Execution, Faults, Hold, Inputs, Label, Outputs, Plan, Problem,
    Result, Rules,
};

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
    /// One product's advice.
    pub struct Advice {
        /// For the next period: a rung, or whole cents within the bounds.
        price,
        /// The units that it should sell.
        expected_sales,
        /// With the next, an 80% interval.
        expected_sales_low,
        /// Its upper end.
        expected_sales_high,
        /// The demand over the season at the last price, over the stock.
        demand_share,
        /// The code of a [`Hold`].
        hold,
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
        // Without noise, no price sells more than one that just clears the stock. With it, the more
        // that a sale is worth toward a target, the weaker the demand that is priced for.
        let own = given(&problem.steering.own, product).unwrap_or(0.0);
        let worth = (problem.steering.shadow.sell_through + own) / market.scale;
        let price = market.today.price(&rate).max(market.salvage + worth);
        let spread = (variances[0] + variances[1]) / season.periods as f64 + variances[2];
        let margin_of_safety = (-spread.min(1.0).sqrt() * worth.per(price).ln_1p() / 3.0).exp();
        match z.is_finite() && variances.iter().sum::<f64>().is_normal() {
            true => hedge::factor(z, season.periods, variances) * margin_of_safety,
            false => 1.0,
        }
    }

    /// What a product should sell at `prices`: in the first period, and in each.
    fn value(&self, season: &Product, product: usize, prices: &[f64]) -> (Advice, Vec<f64>) {
        let (market, traffic) = (&season.market, &season.calendar.traffic);
        let [dispersion, doubt, growth] =
            [&self.lumps, &self.doubt, &self.growth].map(|x| x.get(product));
        // Sales that are not counts are measured in a unit that leaves them no Poisson noise.
        let unit = dispersion.clamp(1e-12, 1.0);
        let stock = market.stock / unit;
        // Doubt about the elasticity counts by how far the `price` is from those that it was learnt at.
        let spread = |mean: f64, price: f64, periods: f64, doubt: f64, width: f64| {
            let slope =
                (price / self.mean_price.get(product)).ln() * self.elasticity_se.get(product);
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
        let noise = spread(
            next,
            prices[0],
            1.0,
            doubt + growth,
            self.width.get(product),
        );
        let [low, high] = noise.interval(next).map(|end| end.min(stock) * unit);
        let first = noise.mean_up_to(stock, next) * unit;

        let (mut chances, mut unchanged) = (vec![0.0; market.scenarios.len()], 1.0);
        let (mut demand, mut sold, mut sales) = (0.0, 0.0, Vec::with_capacity(prices.len()));
        let mut usual = prices[0];
        for (t, &price) in prices.iter().enumerate() {
            for (chance, weight) in chances.iter_mut().zip(season.mix.at(t)) {
                *chance += unchanged * season.odds.hazard.at(t) * weight;
            }
            unchanged *= season.odds.survival(t);
            let regimes = market.regimes().zip(chances.iter().chain([&unchanged]));
            let more = traffic.at(t) * regimes.map(|(x, p)| p * x.curve.sales(price)).sum::<f64>();
            demand += more;
            usual += (price - usual) * more.per(demand).min(1.0);
            let noise = spread(
                counts(demand),
                usual,
                (t + 1) as f64,
                doubt + growth * (t + 1) as f64 / 3.0,
                1.0,
            );
            let total = (noise.mean_up_to(stock, counts(demand)) * unit).max(sold);
            let total = if t == 0 { first } else { total };
            sales.push(total - sold);
            sold = total;
        }
        let advice = Advice {
            price: prices[0],
            expected_sales: first,
            expected_sales_low: low.min(first),
            expected_sales_high: high.max(first),
            demand_share: season.calendar.left[0]
                * market.today.curve.sales(self.last_price.get(product))
                / market.stock,
            hold: Hold::Free.code(),
        };
        (advice, sales)
    }
}

outputs! {
    /// The season that advice expects, were its prices all kept to.
    pub struct Paths[2] in PathRows {
        /// The price of each period.
        prices: Row,
        /// The units that it should sell.
        sales: Row,
    }
}

/// What is asked of the prices, beside the problem.
#[derive(Clone, Copy)]
pub struct Adviser<'a> {
    /// They have been applied to the problem.
    pub rules: Option<&'a Rules>,
    /// How unsure demand is.
    pub doubts: &'a Doubts,
    /// Off a ladder, prices take this ending where the bounds leave room for one.
    pub ending: Option<f64>,
}

impl Adviser<'_> {
    /// `problem`, with the demand to price for.
    fn hedged(&self, problem: &Problem, execution: &Execution) -> Result<Problem> {
        let mut factors = vec![1.0; problem.count()];
        execution.run(
            problem.count(),
            problem.sweep_cost() * 10,
            [&mut factors],
            |mut task, _| {
                let mut slot = None;
                for product in problem.valid(task.products) {
                    let season = Product::load(&mut slot, problem, &Lanes::only(product));
                    task.outputs[0].write(product, [self.doubts.hedge(problem, season, product)]);
                }
                Ok(())
            },
        )?;
        let factors = Column::new(factors, problem.products(), 1);
        let shifted = |curves: &Arc<Curves>| curves.shifted(&factors, &1.0.into()).map(Arc::new);
        let inputs = Inputs {
            demand: shifted(&problem.demand)?,
            scenarios: problem
                .scenarios
                .iter()
                .map(shifted)
                .collect::<Result<_>>()?,
            ..Inputs::clone(problem)
        };
        let mut checker = problem.check_arguments(&[])?;
        inputs.check_curves(&mut checker)?;
        Ok(problem.with_checks(checker).with_inputs(inputs))
    }

    /// Moves the free prices of `path` to the nearest that can be posted.
    fn round(&self, problem: &Problem, product: usize, path: &mut [f64]) {
        let allowed = problem.allowed_prices(product);
        let steering = &problem.steering;
        let pushed =
            steering.shadow.sell_through + given(&steering.own, product).unwrap_or(0.0) > 0.0;
        let alone = problem
            .groups
            .as_ref()
            .is_none_or(|groups| groups.of(product).is_none());
        let capped = self.doubts.inelastic.get(product) > 0.0 && alone && !pushed;
        let rungs = self.rules.map(|rules| rules.of(problem, product).prices);
        for price in path {
            let best = if capped { *allowed.end() } else { *price };
            let distance = |rung: &&f64| (best.clamp(1e-15, 1e15) / **rung).ln().abs();
            let nearest = rungs
                .iter()
                .flatten()
                .min_by(|a, b| distance(a).total_cmp(&distance(b)));
            *price = nearest
                .copied()
                .unwrap_or_else(|| postable(best, &allowed, self.ending));
        }
    }

    /// [`Self::advise`] at the shadow prices that the problem has.
    fn steered(
        &self,
        problem: &Problem,
        mut paths: Paths,
        execution: &Execution,
    ) -> Result<(Vec<Advice>, Vec<Account>, Faults)> {
        let (count, periods) = (problem.count(), problem.periods);
        let (mut prices, mut revenue) = (vec![0.0; count * periods], vec![0.0; count]);
        let plan = Plan {
            prices: &mut prices,
            expected_revenue: &mut revenue,
            ..Plan::default()
        };
        // A ladder's exact plan mixes rungs to sell the very last unit, which noise makes pointless
        // and a shop sees as zigzags. So unless a price binds the next, the nearest rung is taken.
        let binding = self.rules.filter(|rules| {
            let binds = |product| !rules.of(problem, product).is_forgetful();
            rules.planned_prices.is_some() || problem.valid(0..count).any(binds)
        });
        let (_, faults) = crate::solve(
            &self.hedged(problem, execution)?,
            binding,
            plan,
            false,
            execution,
        )?;

        let each = |slot: &mut Option<Product>, product: usize, _: &mut Stop| {
            if faults.has(product) {
                return Ok((
                    Advice::BLANK,
                    Account::BLANK,
                    [vec![f64::NAN; periods], vec![f64::NAN; periods]],
                ));
            }
            let mut path = prices[product * periods..][..periods].to_vec();
            if binding.is_none() {
                self.round(problem, product, &mut path);
            }
            let season = Product::load(slot, problem, &Lanes::only(product));
            let (mut advice, sales) = self.doubts.value(season, product, &path);
            if let Some(rules) = binding {
                advice.hold = rules.of(problem, product).hold_at_start().code();
            }
            let takings = path
                .iter()
                .zip(&sales)
                .map(|(price, units)| price * units)
                .sum();
            let costs = binding.map_or(0.0, |rules| rules.after(problem, product, &path).costs);
            let flows = [sales.iter().sum(), takings, costs];
            Ok((
                advice,
                problem.account(product, season.market.stock, flows),
                [path, sales],
            ))
        };
        let found = execution.map_with(count, 500 * (periods + 20), || None, each)?;
        for (index, output) in paths.arrays().into_iter().enumerate() {
            let rows = output.chunks_mut(periods).zip(&found);
            rows.for_each(|(row, found)| row.copy_from_slice(&found.2[index]));
        }
        let (advice, accounts) = found.into_iter().map(|found| (found.0, found.1)).unzip();
        Ok((advice, accounts, faults))
    }

    /// Advice and an account for each valid product, and the faults of the others. A target is held
    /// to that account, which allows for noise.
    pub fn advise(
        &self,
        problem: &Problem,
        paths: Paths,
        execution: &Execution,
    ) -> Result<(Vec<Advice>, Vec<Account>, Faults)> {
        let checker = NoiseModel::counts(self.doubts.lumps.clone()).check(problem)?;
        let accounts = |trial: &Problem| Ok(self.steered(trial, Paths::default(), execution)?.1);
        self.steered(
            &meet_targets(&problem.with_checks(checker), true, accounts)?,
            paths,
            execution,
        )
    }
}
