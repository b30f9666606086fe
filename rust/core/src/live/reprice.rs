//! The next price, from the prices and sales so far.

use super::belief::{Belief, Trade};
use super::choice::best_price;
use super::views;
use crate::base::error::{Rule, refuse};
use crate::base::lanes::Lanes;
use crate::base::parallel::{Stop, Task};
use crate::base::simd::{Real, TINY};
use crate::model::curves::Curve;
use crate::model::jobs::Job;
use crate::model::season::{Odds, Product, Season};
use crate::planning::ladder::{Bounds, Offers, View};
use crate::planning::solver::{Path, flag_overflows};
use crate::{Column, Execution, Faults, Label, NoiseModel, Outputs, Problem, Result, Rules};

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
    /// How sales are believed to vary.
    pub noise: NoiseModel,
}

labels! {
    /// What became of a product.
    pub enum RepricingStatus {
        /// Post its price.
        Ok = "ok",
        /// Post it, but some periods fit no regime.
        Misfit = "misfit",
        /// No stock is left.
        SoldOut = "sold_out",
        /// No period is left.
        Finished = "finished",
        /// It has a fault.
        Invalid = "invalid",
    }
}

outputs! {
    /// Where the advice is written.
    pub struct Repricing[9] in RepricingRows {
        /// The code of a [`RepricingStatus`], or NaN for a product with a fault.
        status: One,
        /// The next price. Where there is nothing left to price, the last one charged.
        price: One,
        /// The stock left.
        stock: One,
        /// The chance that demand has changed by the last period recorded.
        change_probability: One,
        /// The chance that it has changed to each scenario.
        scenario_probabilities: Row,
        /// How many periods fit no regime.
        misfits: One,
        /// How many had net returns.
        returns: One,
        /// How many had no sale at no price.
        unpriced: One,
        /// The units sold beyond the stock.
        oversold: One,
    }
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
        ];
        if let Some(sold_out) = &self.sold_out {
            sold_out.expect_width("sold_out", elapsed, "one a price")?;
            arguments.push(("sold_out", sold_out, Rule::FLAG));
        }
        let problem = &problem.with_checks(problem.check_arguments(&arguments)?);
        let mut checker = self.noise.check(problem)?;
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
        lanes: &Lanes,
        stop: &mut Stop,
    ) -> Result<(Belief<V>, V, V)> {
        compiled!(V, {
            let (record, market) = (self.record, &season.market);
            let least = market.stock * ROUNDING;
            let mut belief = Belief::new(market.scenarios.len(), record.noise.of(lanes));
            let (mut stock, mut misfits) = (market.stock, V::zero());
            // The chance of selling out is a long sum.
            let work = market.scenarios.len() * if record.sold_out.is_some() { 1_000 } else { 1 };
            for t in 0..record.prices.width() {
                let sales: V = record.sales.gather(lanes, t);
                let price: V = record.prices.gather(lanes, t);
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
                    sold_out = sold_out | marks.gather::<V>(lanes, t).positive();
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
        let (lanes, history) = (Lanes::only(product), self.record.prices.row(product));
        let (mut whole, mut rest) = (None, None);
        let rest = Product::load(&mut rest, self.problem, &lanes);
        rest.resume(
            Product::load(&mut whole, self.problem, &lanes),
            history.len(),
            stock,
        );
        let ladder = rules.after(self.problem, product, history).0;
        let bounds = Bounds::new(Offers::new(rest, &ladder), ladder, &[View::Wary], stop)?;
        Ok(bounds.ladder.price(
            0,
            bounds.best_move(views(chances), 0, bounds.ladder.start, stock),
        ))
    }
}

impl Job<9> for Reprice<'_> {
    fn problem(&self) -> &Problem {
        self.problem
    }

    fn cost(&self) -> usize {
        self.problem.sweep_cost() * self.rules.map_or(4, |rules| 100 * rules.ladder.width())
    }

    fn run<V: Real, C: Curve<V>>(&self, mut task: Task<9>, stop: &mut Stop) -> Result<()> {
        let (problem, elapsed) = (self.problem, self.record.prices.width());
        let RepricingRows {
            status,
            price,
            stock,
            change_probability: changed,
            scenario_probabilities: scenarios,
            misfits,
            returns,
            unpriced,
            oversold,
        } = RepricingRows::of(&mut task.outputs);
        let (mut whole, mut rest, mut prior) = (None, None, Odds::new());
        let mut path = Path::<V>::new(problem.periods - elapsed);
        while let Some(lanes) = Lanes::take(&mut task.products, V::LANES, problem.faults()) {
            let whole = &*Season::<V, C>::load(&mut whole, problem, &lanes);
            // The solver drops the hazard once no traffic is left, but the belief must not.
            prior.load_unadjusted(problem, &lanes);
            let (mut belief, left, count) = self.filter(whole, &prior, &lanes, stop)?;
            lanes.scatter(belief.chances(), scenarios);
            lanes.scatter(&[left], stock);
            lanes.scatter(&[count], misfits);

            let running = elapsed < problem.periods;
            if running {
                belief.enter(&whole.odds, &whole.mix, elapsed);
            }
            let chances = belief.chances();
            if running && self.rules.is_none() {
                let rest = Season::<V, C>::load(&mut rest, problem, &lanes);
                rest.resume(whole, elapsed, left);
                path.solve(&lanes, rest, stop)?;
                lanes.scatter(&[best_price(rest, &path, chances)], price);
            }
            for (lane, &product) in lanes.products().iter().enumerate() {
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
                let outcome = match () {
                    () if left == 0.0 => RepricingStatus::SoldOut,
                    () if !running => RepricingStatus::Finished,
                    () if count.lanes()[lane] > 0.0 => RepricingStatus::Misfit,
                    () => RepricingStatus::Ok,
                };
                status.write(product, [outcome.code()]);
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
    mut advice: Repricing,
    execution: &Execution,
) -> Result<Faults> {
    problem.require_prior()?;
    execution.run_hot_job(
        &Reprice {
            problem,
            record,
            rules,
        },
        advice.arrays(),
    )?;
    flag_overflows(problem, &mut advice, "price")
}
