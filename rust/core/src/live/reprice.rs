//! The next price, from the prices and sales so far.

use super::belief::Belief;
use super::choice::best_price;
use super::record::{ROUNDING, Record};
use super::{group, views};
use crate::base::lanes::Lanes;
use crate::base::parallel::{Stop, Task};
use crate::base::simd::Real;
use crate::model::curves::Curve;
use crate::model::jobs::Job;
use crate::model::season::{Odds, Product, Season};
use crate::planning::ladder::{Bounds, View};
use crate::planning::plan::{expect, on_target};
use crate::planning::solver::{Path, flag_overflows};
use crate::{Account, Column, Faults, Label, Outputs, Planner, Problem, Result, Rules};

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
    pub struct Repricing[10] in RepricingRows {
        /// The code of a [`RepricingStatus`], or NaN for a product with a fault.
        status: One,
        /// The next price. Where there is nothing left to price, the last one charged.
        price: One,
        /// The stock left.
        stock: One,
        /// The probability that demand has changed by the last period recorded.
        change_probability: One,
        /// The probability that it has changed to each scenario.
        scenario_probabilities: Row,
        /// How many periods fit no regime.
        misfits: One,
        /// How many had net returns.
        returns: One,
        /// How many had no sale at no price.
        unpriced: One,
        /// The units sold beyond the stock.
        oversold: One,
        /// 1 if the rules cannot go on from the last price.
        strayed: One,
    }
}

struct Reprice<'a> {
    problem: &'a Problem,
    record: &'a Record,
    rules: Option<&'a Rules>,
    /// Whether to choose prices, or only to see where the season stands.
    prices: bool,
}

impl Reprice<'_> {
    /// The belief after the record, the stock left, and the number of misfits. The probabilities of
    /// a change come from `prior`.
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
            // The probability of selling out is a long sum.
            let work = market.scenarios.len() * if record.sold_out.is_some() { 1_000 } else { 1 };
            for t in 0..record.prices.width() {
                let (seen, open) = record.trade(season, lanes, t, &mut stock);
                belief.enter(prior, &season.mix, t);
                misfits = misfits + belief.observe(market, &seen).only(open);
                stop.after(work)?;
            }
            Ok((belief, stock.only(stock.above(least)), misfits))
        })
    }

    /// The next rung for `product`, given each regime's probability.
    fn next_rung(
        &self,
        rules: &Rules,
        product: usize,
        stock: f64,
        probabilities: &[f64],
        stop: &mut Stop,
    ) -> Result<f64> {
        let history = self.record.prices.row(product);
        let mut rest = Product::of(self.problem, product);
        rest.resume(&Product::of(self.problem, product), history.len(), stock);
        let ladder = rules.after(self.problem, product, history).ladder;
        let bounds = Bounds::new(Vec::new(), &rest, ladder, &[View::Anticipating], stop)?;
        let next = bounds.best_move(views(probabilities), 0, bounds.ladder.start, stock);
        Ok(bounds.ladder.price(0, next))
    }
}

impl Job<10> for Reprice<'_> {
    fn problem(&self) -> &Problem {
        self.problem
    }

    fn cost(&self) -> usize {
        self.problem.sweep_cost() * self.rules.map_or(4, |rules| 100 * rules.ladder.width())
    }

    fn run<V: Real, C: Curve<V>>(&self, mut task: Task<10>, stop: &mut Stop) -> Result<()> {
        let (problem, elapsed) = (self.problem, self.record.prices.width());
        let rows = RepricingRows::of(&mut task.outputs);
        let (mut whole, mut rest, mut prior) = (None, None, Odds::default());
        let mut path = Path::<V>::new(problem.periods - elapsed);
        while let Some(lanes) = Lanes::take(&mut task.products, V::LANES, problem.faults()) {
            let whole = &*Season::<V, C>::load(&mut whole, problem, &lanes);
            // The solver drops the hazard once no traffic is left, but the belief must not.
            prior.load_unadjusted(problem, &lanes);
            let (mut belief, left, count) = self.filter(whole, &prior, &lanes, stop)?;
            lanes.scatter(belief.probabilities(), rows.scenario_probabilities);
            lanes.scatter(&[left], rows.stock);
            lanes.scatter(&[count], rows.misfits);

            let running = elapsed < problem.periods;
            if running {
                belief.enter(&whole.odds, &whole.mix, elapsed);
            }
            let probabilities = belief.probabilities();
            if running && self.rules.is_none() && self.prices {
                let rest = Season::<V, C>::load(&mut rest, problem, &lanes);
                rest.resume(whole, elapsed, left);
                path.solve(&lanes, rest, stop)?;
                lanes.scatter(&[best_price(rest, &path, probabilities)], rows.price);
            }
            for (lane, &product) in lanes.products().iter().enumerate() {
                let changed: f64 = rows.scenario_probabilities.row(product).iter().sum();
                rows.change_probability.write(product, [changed.min(1.0)]);
                let (left, charged) = (left.lanes()[lane], self.record.prices.row(product));
                let periods = || charged.iter().zip(self.record.sales.row(product));
                let is_unpriced =
                    |&(&price, &sales): &(&f64, &f64)| sales == 0.0 && price.max(0.0) == 0.0;
                let sales = || self.record.sales.row(product).iter();
                let sold: f64 = sales().filter(|x| !x.is_nan()).sum();
                let returns = sales().filter(|&&x| x < 0.0).count();
                let unpriced = periods().filter(is_unpriced).count();
                let beyond = sold - problem.stock.get(product) * (1.0 + ROUNDING);
                rows.returns.write(product, [returns as f64]);
                rows.unpriced.write(product, [unpriced as f64]);
                rows.oversold.write(product, [beyond.max(0.0)]);
                let priced = self.rules.filter(|_| running && left > 0.0);
                let astray = priced.is_some_and(|rules| {
                    let course = rules.after(problem, product, charged);
                    course.strayed && !course.ladder.is_forgetful()
                });
                rows.strayed.write(product, [f64::from(astray)]);
                let posted = periods().rfind(|period| !period.0.is_nan() && !is_unpriced(period));
                let last = posted.map(|period| *period.0);
                let outcome = match () {
                    () if left == 0.0 => RepricingStatus::SoldOut,
                    () if !running => RepricingStatus::Finished,
                    () if count.lanes()[lane] > 0.0 => RepricingStatus::Misfit,
                    () => RepricingStatus::Ok,
                };
                rows.status.write(product, [outcome.code()]);
                if !running || !self.prices || (left == 0.0 && last.is_some()) {
                    let ample = whole.market.today.ample_price.lanes()[lane];
                    rows.price.write(product, [last.unwrap_or(ample)]);
                } else if let Some(rules) = self.rules {
                    let probabilities: Vec<f64> = probabilities
                        .iter()
                        .map(|probability| probability.lanes()[lane])
                        .collect();
                    let price = self.next_rung(rules, product, left, &probabilities, stop)?;
                    rows.price.write(product, [price]);
                } else if let Some(last) = last
                    && whole.calendar.left[elapsed].lanes()[lane] == 0.0
                {
                    let (floor, ceiling) = problem.allowed_prices(product).into_inner();
                    rows.price.write(product, [last.clamp(floor, ceiling)]);
                }
            }
        }
        Ok(())
    }
}

/// What [`reprice`] is to work out, beside where the season stands.
#[derive(Debug, Clone, Copy)]
pub struct Wanted {
    /// The next prices.
    pub prices: bool,
    /// What the whole season is expected to come to: its record, and the best plan for the rest.
    pub accounts: bool,
}

/// Advice for every valid product of a problem that the `record` was applied to.
pub fn reprice(
    planner: Planner,
    record: &Record,
    mut advice: Repricing,
    wanted: Wanted,
) -> Result<(Vec<Account>, Faults)> {
    let Planner { problem, rules, .. } = planner;
    problem.require_prior()?;
    let run = |problem: &Problem, prices: bool, advice: &mut Repricing| {
        let job = Reprice {
            problem,
            record,
            rules,
            prices,
        };
        planner.execution.run_hot_job(&job, advice.arrays())
    };
    let groups = problem.groups();
    if groups.is_empty() && !wanted.accounts && !problem.has_open_targets() {
        run(problem, true, &mut advice)?;
        return Ok((Vec::new(), flag_overflows(problem, &mut advice, "price")?));
    }

    run(problem, false, &mut advice)?;
    group::pool_beliefs(planner, record, &groups, &mut advice)?;
    let rows = problem.products();
    let history = group::posted(problem, record, &groups, advice.stock);
    let mut ahead = Vec::new();
    let mut steered = problem.clone();
    if history.width() < problem.periods {
        let probabilities = advice.scenario_probabilities.to_vec();
        let changed = Column::new(probabilities, rows, problem.scenarios.len());
        let stock = Column::new(advice.stock.to_vec(), rows, 1);
        let rest = &problem.rest(history.clone(), stock, &changed)?;
        let rest = &on_target(planner.with(rest))?;
        steered
            .terms
            .steer(rest.steering.shadow, rest.steering.own.clone());
        if wanted.accounts {
            ahead = expect(planner.with(rest))?;
        }
        if wanted.prices {
            run(&steered.apart_from(&groups), true, &mut advice)?;
            group::reprice(planner.with(rest), &groups, &mut advice)?;
        }
    }
    let faults = flag_overflows(problem, &mut advice, "price")?;
    let account = |product: usize| {
        if faults.has(product) {
            return Account::BLANK;
        }
        let [sold, takings] = record.takings(product);
        let costs = planner.change_costs(product, history.row(product));
        let rest = ahead
            .get(product)
            .map_or([0.0; 3], |x| x.flows(problem, product));
        let flows = [sold + rest[0], takings + rest[1], costs + rest[2]];
        steered.account(product, problem.stock.get(product).max(flows[0]), flows)
    };
    let count = if wanted.accounts { problem.count() } else { 0 };
    Ok(((0..count).map(account).collect(), faults))
}
