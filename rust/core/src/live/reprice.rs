//! The next price, from the prices and sales so far.

use super::belief::{Belief, Trade};
use super::choice::best_price;
use super::views;
use crate::batch::{Group, Job};
use crate::curves::Curve;
use crate::error::{Rule, refuse};
use crate::ladder::{Bounds, View};
use crate::noise::{DISPERSION, Noise};
use crate::parallel::{Stop, Task};
use crate::season::{Odds, Product, Season};
use crate::simd::{Real, TINY};
use crate::solver::{Path, flag_overflows};
use crate::{Column, Execution, Faults, Problem, Result, Rules};

/// Sales within this share of the stock have cleared it.
const ROUNDING: f64 = 1e-9;

/// The first periods of a season. NaN in `sales` marks a period with no record, and so does no
/// sale at no price. Negative sales are net returns, which go back into stock.
pub struct Record {
    /// The prices charged. They may be NaN where the sales are.
    pub prices: Column,
    /// The units sold.
    pub sales: Column,
    /// 1 where the shelf ran empty. A period that clears the stock needs no mark.
    pub sold_out: Option<Column>,
    /// The variance of a period's sales over their mean; 1 or less is Poisson.
    pub dispersion: Column,
}

/// Where the advice is written, a row a product in each.
pub struct Repricing<'a> {
    /// The next price. Where there is nothing left to price, the last one charged.
    pub price: &'a mut [f64],
    /// The chance that demand has changed by the last period recorded.
    pub change_probability: &'a mut [f64],
    /// The chance that it has changed to each scenario.
    pub scenario_probabilities: &'a mut [f64],
    /// The stock left.
    pub stock: &'a mut [f64],
    /// How many periods fit no regime.
    pub misfits: &'a mut [f64],
    /// How many had net returns.
    pub returns: &'a mut [f64],
    /// How many had no sale at no price.
    pub unpriced: &'a mut [f64],
    /// The units sold beyond the stock.
    pub oversold: &'a mut [f64],
}

impl Record {
    /// `problem`, with the product axis and the faults that this record brings.
    pub fn applied_to(&self, problem: &Problem) -> Result<Problem> {
        let elapsed = self.prices.width();
        if elapsed > problem.periods {
            refuse!(
                "prices has {elapsed} periods; it must have at most the season's {}",
                problem.periods
            );
        }
        self.sales.expect_width("sales", elapsed, "one a price")?;
        let mut arguments = vec![
            ("prices", &self.prices, Rule::NOT_NEGATIVE.or_missing()),
            (
                "sales",
                &self.sales,
                Rule::new(-1e200, f64::MAX, "a finite number").or_missing(),
            ),
            ("dispersion", &self.dispersion, DISPERSION),
        ];
        if let Some(sold_out) = &self.sold_out {
            sold_out.expect_width("sold_out", elapsed, "one a price")?;
            arguments.push(("sold_out", sold_out, Rule::new(0.0, 1.0, "true or false")));
        }
        let mut checker = problem.check_arguments(&arguments)?;
        checker.each(&[&self.prices, &self.sales], |product| {
            let mut periods = self.prices.row(product).iter().zip(self.sales.row(product));
            let t = periods.position(|(price, &sales)| price.is_nan() && sales > 0.0)?;
            let allowed = "a number where sales are recorded".into();
            Some((format!("prices[{t}]"), f64::NAN, allowed))
        })?;
        Ok(problem.with_checks(checker))
    }
}

struct Reprice<'a> {
    problem: &'a Problem,
    record: &'a Record,
    rules: Option<&'a Rules>,
}

impl Reprice<'_> {
    /// The belief after the record, the stock left, and the number of misfits. The chances of a
    /// change come from `prior`.
    fn filter<V: Real, C: Curve<V>>(
        &self,
        season: &Season<V, C>,
        prior: &Odds<V>,
        group: &Group,
        stop: &mut Stop,
    ) -> Result<(Belief<V>, V, V)> {
        compiled!(V, {
            let (record, market) = (self.record, &season.market);
            let least = market.stock * ROUNDING;
            let noise = Noise::new(record.dispersion.gather(group, 0));
            let mut belief = Belief::new(market.scenarios.len(), noise);
            let (mut stock, mut misfits) = (market.stock, V::zero());
            // The chance of selling out is a long sum.
            let work = market.scenarios.len() * if record.sold_out.is_some() { 1_000 } else { 1 };
            for t in 0..record.prices.width() {
                let sales: V = record.sales.gather(group, t);
                let price: V = record.prices.gather(group, t);
                let (change, price) = (
                    sales.only(sales.abs().positive()),
                    price.only(price.positive()),
                );
                let recorded =
                    sales.positive() | (sales.abs().below(V::splat(TINY)) & price.positive());
                let (sales, open) = (sales.only(recorded), recorded & stock.above(least));
                stock = stock - change;
                let mut sold_out = !stock.above(least);
                if let Some(marks) = &record.sold_out {
                    sold_out = sold_out | marks.gather::<V>(group, t).positive();
                }
                let seen = Trade {
                    price,
                    traffic: season.calendar.traffic.at(t).only(open),
                    sales,
                    sold_out: sold_out & open,
                };
                belief.enter(prior, &season.mix, t);
                misfits = misfits + belief.observe(market, &seen).only(open);
                stop.after(work)?;
            }
            Ok((belief, stock.only(stock.above(least)), misfits))
        })
    }

    /// The next rung for `product`, given each regime's chance.
    fn next_rung(
        &self,
        rules: &Rules,
        product: usize,
        stock: f64,
        chances: &[f64],
        stop: &mut Stop,
    ) -> Result<f64> {
        let (group, history) = (Group::only(product), self.record.prices.row(product));
        let (mut whole, mut rest) = (None, None);
        let rest = Product::load(&mut rest, self.problem, &group);
        rest.resume(
            Product::load(&mut whole, self.problem, &group),
            history.len(),
            stock,
        );
        let bounds = Bounds::new(
            rest,
            rules.after(self.problem, product, history).0,
            &[View::Wary],
            stop,
        )?;
        Ok(bounds
            .ladder
            .price(bounds.best_move(views(chances), 0, bounds.ladder.start, stock)))
    }
}

impl Job<8> for Reprice<'_> {
    fn problem(&self) -> &Problem {
        self.problem
    }

    fn cost(&self) -> usize {
        self.problem.sweep_cost() * self.rules.map_or(4, |rules| 100 * rules.ladder.width())
    }

    fn run<V: Real, C: Curve<V>>(&self, mut task: Task<8>, stop: &mut Stop) -> Result<()> {
        let (problem, elapsed) = (self.problem, self.record.prices.width());
        let [
            price,
            changed,
            scenarios,
            stock,
            misfits,
            returns,
            unpriced,
            oversold,
        ] = &mut task.outputs;
        let (mut whole, mut rest, mut prior) = (None, None, Odds::new());
        let mut path = Path::<V>::new(problem.periods - elapsed);
        while let Some(group) = Group::take(&mut task.products, V::LANES, problem.faults()) {
            let whole = &*Season::<V, C>::load(&mut whole, problem, &group);
            // The solver drops the hazard once no traffic is left, but the belief must not.
            prior.load_unadjusted(problem, &group);
            let (mut belief, left, count) = self.filter(whole, &prior, &group, stop)?;
            group.scatter(belief.chances(), scenarios);
            group.scatter(&[left], stock);
            group.scatter(&[count], misfits);

            let running = elapsed < problem.periods;
            if running {
                belief.enter(&whole.odds, &whole.mix, elapsed);
            }
            let chances = belief.chances();
            if running && self.rules.is_none() {
                let rest = Season::<V, C>::load(&mut rest, problem, &group);
                rest.resume(whole, elapsed, left);
                path.solve(problem, &group, rest, stop)?;
                group.scatter(&[best_price(rest, &path, chances)], price);
            }
            for (lane, &product) in group.products().iter().enumerate() {
                changed.write(
                    product,
                    [scenarios.row(product).iter().sum::<f64>().min(1.0)],
                );
                let (left, charged) = (left.lanes()[lane], self.record.prices.row(product));
                let periods = || charged.iter().zip(self.record.sales.row(product));
                let is_unpriced =
                    |&(&price, &sales): &(&f64, &f64)| sales == 0.0 && price.max(0.0) == 0.0;
                let sold: f64 = periods()
                    .map(|period| period.1)
                    .filter(|x| !x.is_nan())
                    .sum();
                returns.write(
                    product,
                    [periods().filter(|period| *period.1 < 0.0).count() as f64],
                );
                unpriced.write(product, [periods().filter(is_unpriced).count() as f64]);
                oversold.write(
                    product,
                    [(sold - problem.stock.get(product) * (1.0 + ROUNDING)).max(0.0)],
                );
                let posted = periods().rfind(|period| !period.0.is_nan() && !is_unpriced(period));
                let last = posted.map(|period| *period.0);
                if !running || (left == 0.0 && last.is_some()) {
                    price.write(
                        product,
                        [last.unwrap_or(whole.market.today.ample_price.lanes()[lane])],
                    );
                } else if let Some(rules) = self.rules {
                    let chances: Vec<f64> =
                        chances.iter().map(|chance| chance.lanes()[lane]).collect();
                    price.write(
                        product,
                        [self.next_rung(rules, product, left, &chances, stop)?],
                    );
                } else if let Some(last) = last
                    && whole.calendar.left[elapsed].lanes()[lane] == 0.0
                {
                    let allowed = problem.allowed_prices(product);
                    price.write(product, [last.clamp(*allowed.start(), *allowed.end())]);
                }
            }
        }
        Ok(())
    }
}

/// Advice for every valid product of a problem that the `record` and the `rules` were applied to.
pub fn reprice(
    problem: &Problem,
    record: &Record,
    rules: Option<&Rules>,
    advice: Repricing,
    execution: &Execution,
) -> Result<Faults> {
    problem.require_prior()?;
    let Repricing {
        price,
        change_probability,
        scenario_probabilities,
        stock,
        misfits,
        returns,
        unpriced,
        oversold,
    } = advice;
    let mut outputs = [
        price,
        change_probability,
        scenario_probabilities,
        stock,
        misfits,
        returns,
        unpriced,
        oversold,
    ];
    execution.run_job(
        &Reprice {
            problem,
            record,
            rules,
        },
        outputs.each_mut().map(|output| &mut **output),
    )?;
    flag_overflows(problem, &mut outputs, ("price", 0))
}
