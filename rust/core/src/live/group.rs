//! Groups under noisy sales: one belief from all the members' sales, and one price.

use super::belief::{Belief, Trade};
use super::play::{Demand, Outcome};
use super::record::Record;
use super::{Policy, Repricing, World};
use crate::base::lanes::Lanes;
use crate::base::parallel::Stop;
use crate::model::rules::outside;
use crate::model::season::{Odds, Product};
use crate::planning::group::{Group, Leaf, Tree};
use crate::{Column, Planner, Problem, Result};

const GROUP_COST: usize = 1_000_000;

fn seasons(problem: &Problem, members: &[usize]) -> Vec<Product> {
    members
        .iter()
        .map(|&product| Product::of(problem, product))
        .collect()
}

/// Replaces each member's probabilities of a change by those that all their sales give.
pub(super) fn pool_beliefs(
    planner: Planner,
    record: &Record,
    groups: &[Vec<usize>],
    advice: &mut Repricing,
) -> Result<()> {
    let (problem, execution) = (planner.problem, planner.execution);
    let scenarios = problem.scenarios.len();
    let beliefs = execution.try_map(groups.len(), GROUP_COST / 20, |index, stop| {
        let (members, seasons) = (&groups[index], seasons(problem, &groups[index]));
        let mut prior = Odds::default();
        prior.load_unadjusted(problem, &Lanes::only(members[0]));
        let mut stock: Vec<f64> = seasons.iter().map(|season| season.market.stock).collect();
        let mut belief = Belief::new(scenarios, record.noise.of(&Lanes::only(members[0])));
        for t in 0..record.prices.width() {
            stop.after(members.len() * scenarios)?;
            belief.enter(&prior, &seasons[0].mix, t);
            for ((&product, season), stock) in members.iter().zip(&seasons).zip(&mut stock) {
                let lanes = Lanes::only(product);
                belief.noise = record.noise.of(&lanes);
                belief.observe(&season.market, &record.trade(season, &lanes, t, stock).0);
            }
        }
        Ok(belief.probabilities()[..scenarios].to_vec())
    })?;
    for (members, probabilities) in groups.iter().zip(beliefs) {
        for &product in members {
            advice.scenario_probabilities[product * scenarios..][..scenarios]
                .copy_from_slice(&probabilities);
            advice.change_probability[product] = probabilities.iter().sum::<f64>().min(1.0);
        }
    }
    Ok(())
}

/// The prices charged. A group's is the lowest among its members, of whom those count first whose
/// price is within the bounds, then those with `stock` now, then those that sold.
pub(super) fn posted(
    problem: &Problem,
    record: &Record,
    groups: &[Vec<usize>],
    stock: &[f64],
) -> Column {
    let elapsed = record.prices.width();
    let rows = (0..problem.count()).flat_map(|product| record.prices.row(product));
    let mut prices: Vec<f64> = rows.copied().collect();
    for (members, t) in groups
        .iter()
        .flat_map(|members| (0..elapsed).map(move |t| (members, t)))
    {
        let offers = members.iter().map(|&product| {
            let price = record.prices.row(product)[t];
            let allowed = outside(problem, product, price).is_none();
            let sold = record.sales.row(product)[t] > 0.0;
            ([allowed, stock[product] > 0.0, sold], price)
        });
        let lowest = offers
            .filter(|offer| offer.1 > 0.0)
            .min_by(|a, b| b.0.cmp(&a.0).then(a.1.total_cmp(&b.1)))
            .map_or(f64::NAN, |offer| offer.1);
        members
            .iter()
            .for_each(|&product| prices[product * elapsed + t] = lowest);
    }
    Column::new(prices, problem.products(), elapsed)
}

/// Writes the best first price for the rest of a season, which is the planner's problem. The seller
/// will learn after that period whether demand has changed.
pub(super) fn reprice(
    planner: Planner,
    groups: &[Vec<usize>],
    advice: &mut Repricing,
) -> Result<()> {
    let (rest, rules, execution) = (planner.problem, planner.rules, planner.execution);
    let prices = execution.try_map(groups.len(), GROUP_COST, |index, stop| {
        let group = Group::new(rest, rules, &groups[index]);
        let member = group.members[0];
        let charged = rest.history.iter().flat_map(|prices| prices.row(member));
        let last = charged.copied().rfind(|&price| price > 0.0);
        let closed = group.seasons.iter().all(|x| x.calendar.left[0] == 0.0);
        if let Some(last) = last.filter(|_| closed && rules.is_none()) {
            let allowed = rest.allowed_prices(member);
            return Ok(last.clamp(*allowed.start(), *allowed.end()));
        }
        let tree = Tree::solved(&group, group.leaves(true), stop)?;
        Ok(tree.prices(tree.trunk())[0])
    })?;
    for (members, price) in groups.iter().zip(prices) {
        if members.iter().any(|&product| advice.stock[product] > 0.0) {
            members
                .iter()
                .for_each(|&product| advice.price[product] = price);
        }
    }
    Ok(())
}

/// The changes that a seller looks ahead to in period `t`, given the probability of each regime in
/// it: those that have come, and if its `policy` anticipates, all later ones as if at their mean
/// time.
fn outlook(group: &Group, t: usize, probabilities: &[f64], policy: &Policy) -> Vec<Leaf> {
    let anticipates = !matches!(policy, Policy::Resolve);
    let (scenarios, mut unchanged) = (group.scenarios, probabilities[group.scenarios]);
    let come = |scenario| Leaf {
        known: t + 1,
        ..Leaf::announced(probabilities[scenario], scenario, t)
    };
    let mut later = vec![(0.0, 0.0); scenarios];
    for period in (t + 1..group.periods).filter(|_| anticipates) {
        for (sums, weight) in later.iter_mut().zip(group.seasons[0].mix.at(period)) {
            let probability = unchanged * group.odds.hazard.at(period) * weight;
            *sums = (sums.0 + probability, sums.1 + probability * period as f64);
        }
        unchanged *= group.odds.survival(period);
    }
    let to_come = (0..).zip(later).map(|(scenario, (probability, moment))| {
        let since = ((moment / probability).round() as usize).clamp(t + 1, group.periods);
        Leaf::announced(probability, scenario, since)
    });
    (0..scenarios).map(come).chain(to_come).collect()
}

/// One group's seasons under a policy. Solving each period afresh would take too long, so the seller
/// improves its last policy for a simpler [`outlook`].
pub(super) struct Trial<'a> {
    group: &'a Group,
    truth: Vec<Product>,
    world: &'a World,
    policy: &'a Policy,
    opening: Tree<'a>,
}

impl<'a> Trial<'a> {
    pub fn new(
        group: &'a Group,
        world: &'a World,
        policy: &'a Policy,
        stop: &mut Stop,
    ) -> Result<Self> {
        let mut unchanged = vec![0.0; group.scenarios + 1];
        unchanged[group.scenarios] = 1.0;
        let opening = match policy {
            Policy::Fixed => Tree::fixed(group, group.leaves(false)),
            _ => Tree::solved(group, outlook(group, 0, &unchanged, policy), stop)?,
        };
        Ok(Self {
            truth: seasons(&world.truth, &group.members),
            group,
            world,
            policy,
            opening,
        })
    }

    /// How the season of this `run` went for each member, and its prices.
    pub fn play(&self, run: usize, stop: &mut Stop) -> Result<(Vec<Outcome>, Vec<f64>)> {
        let (group, mut tree) = (self.group, self.opening.clone());
        let members = group.members.iter().zip(&self.truth);
        let fates: Vec<_> = members
            .map(|(&product, truth)| self.world.fate(truth, product, run))
            .collect();
        let noise = |member: usize| match self.policy {
            Policy::Bayesian(noise) => Some(noise.of(&Lanes::only(group.members[member]))),
            _ => None,
        };
        let mut belief = noise(0).map(|noise| Belief::new(group.scenarios, noise));
        let mut outcomes: Vec<_> = group
            .seasons
            .iter()
            .map(|x| Outcome::opening(x.market.stock))
            .collect();
        let (mut state, mut prices) = (group.ladder.start, Vec::new());
        for t in 0..group.periods {
            let stock: Vec<f64> = outcomes.iter().map(|outcome| outcome.left).collect();
            if stock.iter().all(|&left| left == 0.0) {
                break;
            }
            let mut probabilities = vec![0.0; group.scenarios + 1];
            let told = fates[0]
                .scenario(t)
                .filter(|_| matches!(self.policy, Policy::Informed));
            probabilities[told.unwrap_or(group.scenarios)] = 1.0;
            if let Some(belief) = &mut belief {
                belief.enter(&group.odds, &group.seasons[0].mix, t);
                probabilities.copy_from_slice(belief.probabilities());
            }
            tree.resume(t, state, &stock);
            if !matches!(self.policy, Policy::Fixed) {
                tree.expect(outlook(group, t, &probabilities, self.policy));
                tree.climb(true, stop)?;
            }
            state = tree.course(tree.trunk())[0];
            let price = group.ladder.price(t, state);
            prices.push(price);
            for (member, outcome) in outcomes.iter_mut().enumerate().filter(|x| x.1.left > 0.0) {
                let season = &group.seasons[member];
                let sales = fates[member]
                    .demand(t, price, t as u64, 1)?
                    .min(outcome.left);
                (outcome.left, outcome.takings) =
                    (outcome.left - sales, outcome.takings + price * sales);
                if let Some((belief, noise)) = belief.as_mut().zip(noise(member)) {
                    let (traffic, sold_out) = (season.calendar.traffic.at(t), outcome.left == 0.0);
                    belief.noise = noise;
                    belief.observe(
                        &season.market,
                        &Trade {
                            price,
                            traffic,
                            sales,
                            sold_out,
                        },
                    );
                }
            }
            let suspects = belief.as_mut().is_some_and(Belief::suspects);
            for outcome in &mut outcomes {
                outcome.judge(
                    fates[0].change().filter(|x| x.0 <= t),
                    (t + 1) as f64,
                    || suspects,
                );
            }
        }
        Ok((outcomes, prices))
    }
}
