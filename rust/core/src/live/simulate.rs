//! Playing seasons with random demand.

use std::ops::Range;

use super::appendix_b::Tester;
use super::belief::Belief;
use super::play::{Demand, Seller, play};
use super::policies::{Knowledge, Resolver};
use super::{Policy, World};
use crate::base::error::{Rule, refuse};
use crate::base::lanes::Lanes;
use crate::base::parallel::{Stop, Task};
use crate::model::curves::Curve;
use crate::model::jobs::{ScalarJob, blank, run_scalar};
use crate::model::season::{Product, Season};
use crate::planning::baselines::best_fixed_price;
use crate::planning::ladder::{Bounds, Offers, View, best_fixed_rung};
use crate::planning::solver::{Path, Schedule};
use crate::{Column, Execution, Outputs, Problem, Result, Rules};

/// A cost that puts some hundreds of runs in a task, enough to pay for setting up a seller.
const RUN_COST: usize = 1_000;

outputs! {
    /// Each run of each product.
    pub struct Runs[4] in RunRows {
        /// Salvage included.
        revenues: Row,
        /// The units sold.
        sold: Row,
        /// As in a season's outcome; NaN for a policy that does not look for a change.
        delays: Row,
        /// 1 where it suspected a change too soon; likewise.
        false_alarms: Row,
    }
}

/// The runs of each valid product that `seasons`, numbered product after product, cover.
fn by_product(
    problem: &Problem,
    seasons: Range<usize>,
    runs: usize,
) -> impl Iterator<Item = (usize, Range<usize>)> {
    problem
        .valid(seasons.start / runs..seasons.end.div_ceil(runs))
        .map(move |product| {
            (
                product,
                seasons.start.max(product * runs)..seasons.end.min((product + 1) * runs),
            )
        })
}

struct Simulate<'a> {
    /// With every product's faults.
    problem: &'a Problem,
    /// What the seller believes.
    believed: &'a Problem,
    world: &'a World,
    policy: &'a Policy,
    rules: Option<&'a Rules>,
}

impl Simulate<'_> {
    fn seller<'a, C: Curve<f64>>(
        &'a self,
        lanes: &'a Lanes,
        season: &'a Season<f64, C>,
        rest: &'a mut Season<f64, C>,
        stop: &mut Stop,
    ) -> Result<Box<dyn Seller + 'a>> {
        let (problem, product) = (self.believed, lanes.products()[0]);
        let ladder = self.rules.map(|rules| rules.after(problem, product, &[]).0);
        let mut path = Path::new(season.periods);
        let (knowledge, view) = match self.policy {
            Policy::Fixed => {
                let rung = ladder.map(|ladder| best_fixed_rung(season, &ladder));
                let (price, _) = rung.map_or_else(|| best_fixed_price(season, stop), Ok)?;
                return Ok(Box::new(price));
            }
            Policy::AppendixB(testing, noise) => {
                let mut schedule = Schedule::new(season.periods);
                path.solve(lanes, season, stop)?;
                schedule.fill(season, &mut path);
                return Ok(Box::new(Tester::new(
                    season,
                    &schedule.prices,
                    *testing,
                    self.world,
                    product,
                    noise.of(lanes),
                )?));
            }
            Policy::Resolve => (Knowledge::Steady, View::Steady),
            Policy::Informed => (Knowledge::Told, View::Wary),
            Policy::Bayesian(noise) => (
                Knowledge::Filtered(Belief::new(0, noise.of(lanes))),
                View::Wary,
            ),
        };
        let bounds = ladder
            .map(|ladder| Bounds::new(Offers::new(season, &ladder), ladder, &[view], stop))
            .transpose()?;
        let ladder = bounds.map(|bounds| {
            let start = bounds.ladder.start;
            (bounds, start)
        });
        Ok(Box::new(Resolver {
            lanes,
            season,
            scale: self.world.scale,
            knowledge,
            ladder,
            rest,
            path,
        }))
    }
}

impl ScalarJob<4> for Simulate<'_> {
    fn run<C: Curve<f64>>(&self, mut task: Task<4>, stop: &mut Stop) -> Result<()> {
        let world = self.world;
        let [mut believed, mut rest, mut truth] = [None, None, None];
        for (product, seasons) in by_product(self.problem, task.products, world.runs) {
            let lanes = Lanes::only(product);
            let believed = &*Season::<f64, C>::load(&mut believed, self.believed, &lanes);
            let truth = &*Season::load(&mut truth, &world.truth, &lanes);
            let mut seller = self.seller(
                &lanes,
                believed,
                Season::load(&mut rest, self.believed, &lanes),
                stop,
            )?;
            let (stock, length) = (
                believed.market.stock * world.scale as f64,
                (truth.periods, world.scale),
            );
            let looks = matches!(self.policy, Policy::AppendixB(..) | Policy::Bayesian(_));
            let if_looking = |value: f64| [if looks { value } else { f64::NAN }];
            for season in seasons {
                let fate = world.fate(truth, product, season % world.runs);
                let outcome = play(&mut *seller, &fate, length, stock, stop)?;
                let rows = RunRows::of(&mut task.outputs);
                rows.revenues.write(
                    season,
                    [believed.market.revenue_from(outcome.left, outcome.takings)],
                );
                rows.sold.write(season, [stock - outcome.left]);
                rows.delays.write(season, if_looking(outcome.delay));
                rows.false_alarms
                    .write(season, if_looking(outcome.false_alarm.into()));
                stop.check()?;
            }
        }
        Ok(())
    }
}

/// Plays `policy` for a problem that the `world` and the `rules` were applied to.
/// The runs of a product with a fault are NaN.
pub fn simulate(
    problem: &Problem,
    world: &World,
    policy: &Policy,
    rules: Option<&Rules>,
    runs: &mut Runs,
    execution: &Execution,
) -> Result<()> {
    let seasons = problem.count() * world.runs;
    if rules.is_some() && world.scale > 1 {
        refuse!("rules hold for whole periods, so scale must be 1 with them");
    }
    match policy {
        Policy::AppendixB(..) if rules.is_some() => {
            refuse!(
                "Appendix B's test prices would break the rules; use the Bayesian policy with them"
            )
        }
        Policy::Bayesian(noise) | Policy::AppendixB(_, noise) => {
            let checker = noise.check(problem)?;
            if checker.products != problem.products() {
                refuse!("the policy's dispersion must be one number, or one for each product");
            }
            checker.faults.beyond(problem.faults()).refuse()?;
        }
        Policy::Fixed | Policy::Resolve | Policy::Informed => {}
    }
    let believed = if matches!(policy, Policy::Informed) {
        &world.truth
    } else {
        problem
    };
    believed.require_prior()?;
    let family = believed
        .only_family()
        .filter(|&family| world.truth.only_family() == Some(family));
    let job = Simulate {
        problem,
        believed,
        world,
        policy,
        rules,
    };
    let cost = RUN_COST * world.scale.isqrt() as usize;
    let mut outputs = runs.arrays();
    blank(&mut outputs, problem.count(), problem.faults());
    execution.run(seasons, cost, outputs, |task, stop| {
        run_scalar(&job, family, task, stop)
    })
}

/// One `period` (from 0) for a seller outside this crate: the units that each run sells at its
/// price with its stock, from the same draws as in [`simulate`].
pub fn sell(
    problem: &Problem,
    world: &World,
    period: usize,
    [prices, stock]: [&Column; 2],
    sales: &mut [f64],
    execution: &Execution,
) -> Result<()> {
    let runs = world.runs;
    if world.scale > 1 {
        refuse!("a callable prices whole periods, so scale must be 1 with it");
    }
    let mut checker = problem.check_arguments(&[])?;
    checker.each(&[prices], |product| {
        let range = problem.allowed_prices(product);
        let mut offers = prices.row(product).iter().copied();
        let price = offers.find(|price| !(price.is_finite() && range.contains(price)))?;
        let allowed = match problem.is_bounded() {
            true => "a finite number between min_price and max_price",
            false => Rule::NOT_NEGATIVE.allowed,
        };
        let field = format!("the policy's price in period {}", period + 1);
        Some((field, price, allowed.into()))
    })?;
    checker.faults.beyond(problem.faults()).refuse()?;
    blank(&mut [sales], problem.count(), problem.faults());
    execution.run(sales.len(), 200, [sales], |mut task, _| {
        let mut truth = None;
        for (product, seasons) in by_product(problem, task.products, runs) {
            let truth = &*Product::load(&mut truth, &world.truth, &Lanes::only(product));
            for (season, run) in seasons.map(|season| (season, season % runs)) {
                let demand = world.fate(truth, product, run).demand(
                    period,
                    prices.row(product)[run],
                    period as u64,
                    1,
                )?;
                task.outputs[0].write(season, [demand.min(stock.row(product)[run])]);
            }
        }
        Ok(())
    })
}

/// The runs of such a seller, from its `prices` and `sales`: for each product, a season a run.
pub fn settle(
    problem: &Problem,
    world: &World,
    [prices, sales]: [&Column; 2],
    runs: &mut Runs,
    execution: &Execution,
) -> Result<()> {
    let mut outputs = runs.arrays();
    outputs.iter_mut().for_each(|output| output.fill(f64::NAN));
    execution.run_valid(
        problem,
        world.runs * problem.periods,
        outputs,
        |mut task, _| {
            let (rows, mut slot) = (RunRows::of(&mut task.outputs), None);
            for product in problem.valid(task.products) {
                let market = &Product::load(&mut slot, problem, &Lanes::only(product)).market;
                let [prices, sales] =
                    [prices, sales].map(|x| x.row(product).chunks(problem.periods));
                rows.sold
                    .write(product, sales.clone().map(|units| units.iter().sum()));
                let revenue = |(prices, sales): (&[f64], &[f64])| {
                    let takings = prices
                        .iter()
                        .zip(sales)
                        .map(|(price, units)| price * units)
                        .sum();
                    market
                        .revenue_from(sales.iter().fold(market.stock, |left, x| left - x), takings)
                };
                rows.revenues.write(product, prices.zip(sales).map(revenue));
            }
            Ok(())
        },
    )
}
