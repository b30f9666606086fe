//! Playing seasons with random demand.

use std::ops::Range;

use super::belief::Belief;
use super::policies::{Knowledge, Moment, Resolver, Sale, Seller};
use super::testing::Tester;
use super::world::Fate;
use super::{Policy, World};
use crate::baselines::best_fixed_price;
use crate::batch::{Group, ScalarJob, blank, run_scalar};
use crate::curves::Curve;
use crate::error::{Rule, refuse};
use crate::ladder::{Bounds, View, best_fixed_rung};
use crate::noise::{DISPERSION, Noise};
use crate::parallel::{Stop, Task};
use crate::season::{Product, Season};
use crate::solver::{Path, Schedule};
use crate::{Column, Execution, Problem, Result, Rules};

/// A cost that puts some hundreds of runs in a task, enough to pay for setting up a seller.
const RUN_COST: usize = 1_000;

/// One season: its revenue, the units sold, the periods from the change until the seller suspected
/// it (infinite if it never did, NaN without a change), and 1 if it suspected one too soon.
fn play<C: Curve<f64>>(
    seller: &mut dyn Seller,
    truth: &Season<f64, C>,
    fate: &Fate,
    scale: u64,
    (opening, salvage): (f64, f64),
    stop: &mut Stop,
) -> Result<[f64; 4]> {
    let (mut step, mut stock, mut revenue) = (0, opening, 0.0);
    let (mut delay, mut false_alarm) = (f64::NAN, false);
    seller.open();
    while step < scale * truth.periods as u64 && stock > 0.0 {
        let period = (step / scale) as usize;
        let now = Moment {
            period,
            step,
            stock,
            scenario: fate.scenario(period),
        };
        let (price, steps) = seller.decide(&now, stop)?;
        let steps = steps.min(scale - step % scale);
        let units = fate.demand(truth, period, price, step, steps)?.min(stock);
        seller.observe(
            &now,
            &Sale {
                price,
                steps,
                units,
                sold_out: units == stock,
            },
        );
        (step, stock, revenue) = (step + steps, stock - units, revenue + price * units);

        match fate.change.filter(|_| now.scenario.is_some()) {
            Some(_) if delay.is_finite() => {}
            Some((since, _)) if seller.suspects() => {
                delay = step as f64 / scale as f64 - since as f64
            }
            Some(_) => delay = f64::INFINITY,
            None => false_alarm = false_alarm || seller.suspects(),
        }
        stop.after(truth.size())?;
    }
    Ok([
        revenue + salvage * stock,
        opening - stock,
        delay,
        f64::from(false_alarm),
    ])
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
        group: &'a Group,
        season: &'a Season<f64, C>,
        rest: &'a mut Season<f64, C>,
        stop: &mut Stop,
    ) -> Result<Box<dyn Seller + 'a>> {
        let (problem, product) = (self.believed, group.products()[0]);
        let ladder = self.rules.map(|rules| rules.after(problem, product, &[]).0);
        let mut path = Path::new(season.periods);
        let (knowledge, view) = match self.policy {
            Policy::Fixed => {
                let rung = ladder.map(|ladder| best_fixed_rung(season, &ladder));
                let (price, _) = rung.map_or_else(|| best_fixed_price(season, stop), Ok)?;
                return Ok(Box::new(price));
            }
            Policy::AppendixB(testing, dispersion) => {
                let mut schedule = Schedule::new(season.periods);
                path.solve(problem, group, season, stop)?;
                schedule.fill(season, &mut path);
                return Ok(Box::new(Tester::new(
                    season,
                    &schedule.prices,
                    *testing,
                    self.world,
                    product,
                    Noise::new(dispersion.get(product)),
                )?));
            }
            Policy::Resolve => (Knowledge::Steady, View::Steady),
            Policy::Informed => (Knowledge::Told, View::Wary),
            Policy::Bayesian(dispersion) => (
                Knowledge::Filtered(Belief::new(0, Noise::new(dispersion.get(product)))),
                View::Wary,
            ),
        };
        let bounds = ladder
            .map(|ladder| Bounds::new(season, ladder, &[view], stop))
            .transpose()?;
        let ladder = bounds.map(|bounds| {
            let start = bounds.ladder.start;
            (bounds, start)
        });
        Ok(Box::new(Resolver {
            problem,
            group,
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
            let group = Group::only(product);
            let believed = &*Season::<f64, C>::load(&mut believed, self.believed, &group);
            let truth = &*Season::load(&mut truth, &world.truth, &group);
            let mut seller = self.seller(
                &group,
                believed,
                Season::load(&mut rest, self.believed, &group),
                stop,
            )?;
            let terms = (
                believed.market.stock * world.scale as f64,
                believed.market.salvage,
            );
            for season in seasons {
                let fate = world.fate(truth, product, season % world.runs);
                let results = play(&mut *seller, truth, &fate, world.scale, terms, stop)?;
                for (output, result) in task.outputs.iter_mut().zip(results) {
                    output.write(season, [result]);
                }
                stop.check()?;
            }
        }
        Ok(())
    }
}

/// Plays `policy` for a problem that the `world` and the `rules` were applied to. The outputs have
/// a number for each product and run: revenue, units sold, detection delay, and false alarm.
/// Those of a product with a fault are NaN.
pub fn simulate(
    problem: &Problem,
    world: &World,
    policy: &Policy,
    rules: Option<&Rules>,
    mut outputs: [&mut [f64]; 4],
    execution: &Execution,
) -> Result<()> {
    let seasons = problem.count() * world.runs;
    match policy {
        _ if rules.is_some() && world.scale > 1 => {
            refuse!("rules hold for whole periods, so scale must be 1 with them")
        }
        Policy::AppendixB(..) if rules.is_some() => {
            refuse!(
                "Appendix B's test prices would break the rules; use the Bayesian policy with them"
            )
        }
        Policy::Bayesian(dispersion) | Policy::AppendixB(_, dispersion) => {
            let checker = problem.check_arguments(&[("dispersion", dispersion, DISPERSION)])?;
            if checker.products != problem.products() {
                refuse!("the policy's dispersion must be one number, or one for each product");
            }
            checker.faults.beyond(problem.faults()).refuse()?;
        }
        _ => {}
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
            let truth = &*Product::load(&mut truth, &world.truth, &Group::only(product));
            for (season, run) in seasons.map(|season| (season, season % runs)) {
                let demand = world.fate(truth, product, run).demand(
                    truth,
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
