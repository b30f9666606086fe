//! Playing seasons with random demand.

use std::ops::Range;

use super::appendix_b::Tester;
use super::belief::Belief;
use super::group::Trial;
use super::play::{Outcome, Seller, play};
use super::policies::{Knowledge, Resolver};
use super::{Policy, World};
use crate::base::error::refuse;
use crate::base::lanes::Lanes;
use crate::base::parallel::{Stop, Task};
use crate::model::curves::Curve;
use crate::model::jobs::{ScalarJob, blank, run_scalar};
use crate::model::season::Season;
use crate::planning::baselines::best_fixed_price;
use crate::planning::group::Group;
use crate::planning::ladder::{Bounds, Offers, View, best_fixed_course};
use crate::planning::plan::on_target;
use crate::planning::solver::{Path, Schedule};
use crate::{Outputs, Planner, Problem, Result};

/// A cost that puts some hundreds of runs in a task, enough to pay for setting up a seller.
const RUN_COST: usize = 1_000;
/// The runs of a group in one task.
const RUNS_AT_ONCE: usize = 250;

outputs! {
    /// Each run of each product.
    pub struct Runs[6] in RunRows {
        /// Salvage included.
        revenues: Row,
        /// The units sold.
        sold: Row,
        /// As in a season's outcome; NaN for a policy that does not look for a change.
        delays: Row,
        /// 1 where it suspected a change too soon; likewise.
        false_alarms: Row,
        /// As in an account.
        markdowns: Row,
        /// Revenue less costs.
        margins: Row,
    }
}

/// A run's number for each of those, from how it went and at what prices. A seller that `looks` for
/// a change has alarms.
pub(super) fn figures_of(
    planner: Planner,
    product: usize,
    outcome: &Outcome,
    prices: &[f64],
    looks: bool,
) -> [f64; 6] {
    let costs = planner.change_costs(product, prices);
    let flows = [outcome.opening - outcome.left, outcome.takings, costs];
    let x = planner.problem.account(product, outcome.opening, flows);
    let [delay, alarm] = if looks {
        [outcome.delay, outcome.false_alarm.into()]
    } else {
        [f64::NAN; 2]
    };
    [x.revenue, x.sold, delay, alarm, x.markdown, x.margin]
}

/// The runs of each valid product that `seasons`, numbered product after product, cover.
pub(super) fn by_product(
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
    /// Its problem has every product's faults.
    planner: Planner<'a>,
    /// What the seller believes.
    believed: &'a Problem,
    world: &'a World,
    policy: &'a Policy,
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
        let ladder = self.planner.rules.map(|rules| rules.of(problem, product));
        let mut path = Path::new(season.periods);
        let (knowledge, view) = match self.policy {
            Policy::Fixed => {
                let Some(ladder) = ladder else {
                    return Ok(Box::new(best_fixed_price(season, stop)?.0));
                };
                let course = best_fixed_course(&Offers::new(season, &ladder), &ladder)
                    .0
                    .into_iter();
                let prices: Vec<f64> = course
                    .enumerate()
                    .map(|(t, x)| ladder.price(t, x))
                    .collect();
                return Ok(Box::new(prices));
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
            Policy::Informed => (Knowledge::Told, View::Anticipating),
            Policy::Bayesian(noise) => (
                Knowledge::Filtered(Belief::new(0, noise.of(lanes))),
                View::Anticipating,
            ),
        };
        let bounds = ladder
            .map(|ladder| Bounds::new(Vec::new(), season, ladder, &[view], stop))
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

    /// Writes the runs of the members of `groups`.
    fn play_groups(&self, groups: &[Vec<usize>], runs: &mut Runs) -> Result<()> {
        let (planner, execution) = (self.planner, self.planner.execution);
        let (count, looks) = (self.world.runs, matches!(self.policy, Policy::Bayesian(_)));
        let parts = count.div_ceil(RUNS_AT_ONCE);
        for groups in groups.chunks(8) {
            let work = |index: usize, stop: &mut Stop| {
                let group = Group::new(self.believed, planner.rules, &groups[index / parts]);
                let trial = Trial::new(&group, self.world, self.policy, stop)?;
                let mut found = Vec::new();
                for run in (index % parts * RUNS_AT_ONCE..count).take(RUNS_AT_ONCE) {
                    let (outcomes, prices) = trial.play(run, stop)?;
                    for (&product, outcome) in group.members.iter().zip(&outcomes) {
                        let figures = figures_of(planner, product, outcome, &prices, looks);
                        found.push((product * count + run, figures));
                    }
                }
                Ok(found)
            };
            let found = execution.try_map(groups.len() * parts, RUN_COST * 10_000, work)?;
            for (season, figures) in found.into_iter().flatten() {
                runs.arrays()
                    .into_iter()
                    .zip(figures)
                    .for_each(|(output, x)| output[season] = x);
            }
        }
        Ok(())
    }
}

impl ScalarJob<6> for Simulate<'_> {
    fn run<C: Curve<f64>>(&self, mut task: Task<6>, stop: &mut Stop) -> Result<()> {
        let (planner, world) = (self.planner, self.world);
        let [mut believed, mut rest, mut truth] = [None, None, None];
        for (product, seasons) in by_product(planner.problem, task.products, world.runs) {
            let lanes = Lanes::only(product);
            let believed = &*Season::<f64, C>::load(&mut believed, self.believed, &lanes);
            let truth = &*Season::load(&mut truth, &world.truth, &lanes);
            let rest = Season::load(&mut rest, self.believed, &lanes);
            let mut seller = self.seller(&lanes, believed, rest, stop)?;
            let stock = believed.market.stock * world.scale as f64;
            let length = (truth.periods, world.scale);
            let looks = matches!(self.policy, Policy::AppendixB(..) | Policy::Bayesian(_));
            let mut prices = Vec::new();
            for season in seasons {
                let fate = world.fate(truth, product, season % world.runs);
                prices.clear();
                let posted = |price| prices.extend(planner.rules.map(|_| price));
                let outcome = play(&mut *seller, &fate, length, stock, posted, stop)?;
                let figures = figures_of(planner, product, &outcome, &prices, looks);
                task.outputs
                    .iter_mut()
                    .zip(figures)
                    .for_each(|(rows, x)| rows.write(season, [x]));
                stop.check()?;
            }
        }
        Ok(())
    }
}

/// Plays `policy` for a problem that the `world` was applied to.
/// The runs of a product with a fault are NaN.
pub fn simulate(planner: Planner, world: &World, policy: &Policy, runs: &mut Runs) -> Result<()> {
    let (problem, rules, execution) = (planner.problem, planner.rules, planner.execution);
    let seasons = problem.count() * world.runs;
    if rules.is_some() && world.scale > 1 {
        refuse!("rules hold for whole periods, so scale must be 1 with them");
    }
    let groups = problem.groups();
    if !groups.is_empty() && (world.scale > 1 || matches!(policy, Policy::AppendixB(..))) {
        refuse!("a group cannot be simulated with Appendix B, or with a scale above 1");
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
    let believed = match policy {
        Policy::Informed => {
            let truth = world.truth.with_checks(problem.check_arguments(&[])?);
            truth.steered(problem.steering.shadow, None)?
        }
        _ => problem.clone(),
    };
    believed.require_prior()?;
    let believed = &on_target(planner.with(&believed))?;
    let family = believed
        .only_family()
        .filter(|&family| world.truth.only_family() == Some(family));
    let alone = &problem.apart_from(&groups);
    let job = Simulate {
        planner: planner.with(alone),
        believed,
        world,
        policy,
    };
    let cost = RUN_COST * world.scale.isqrt() as usize;
    let mut outputs = runs.arrays();
    blank(&mut outputs, problem.count(), problem.faults());
    execution.run(seasons, cost, outputs, |task, stop| {
        run_scalar(&job, family, task, stop)
    })?;
    job.play_groups(&groups, runs)
}
