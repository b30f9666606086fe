//! Products that post one price, each with its own stock and curves.
//!
//! A [`Group`] holds the members, and a [`Tree`] a policy for them. A small group is solved by
//! [`exact`]. For another, [`dual`] gives a bound and a policy, which the tree then improves.
//! Revenue is always what the policy really earns. Without a ladder, a fine grid stands in for one
//! ([`continuous`]), and the bound covers the prices between its rungs.

mod continuous;
mod dual;
mod exact;
mod members;
mod shares;
mod tree;

pub(crate) use members::Group;
pub(crate) use tree::{Leaf, Tree};

use self::members::PARTS;
use self::shares::Share;
use super::outputs::{AfterChange, Baselines};
use super::solver::{Solution, sales_scale};
use crate::base::error::refuse;
use crate::base::parallel::Stop;
use crate::base::search::earliest_best;
use crate::base::simd::Real;
use crate::{Outputs, Planner, Result};

/// In one tree.
const MOST_DECISIONS: usize = 100_000;
/// Decisions times their states, all of which the dual keeps.
const MOST_DECISION_STATES: usize = 20_000_000;

impl Group {
    /// Each change that may come. If the seller is `blind`, it has yet to learn of one in the first
    /// period.
    pub fn leaves(&self, blind: bool) -> Vec<Leaf> {
        let (mut leaves, mut unchanged) = (Vec::new(), 1.0);
        for since in 0..self.periods {
            for (scenario, weight) in self.seasons[0].mix.at(since).iter().enumerate() {
                let probability = unchanged * self.odds.hazard.at(since) * weight;
                let mut leaf = Leaf::announced(probability, scenario, since);
                leaf.known = since.max(blind.into());
                leaves.extend((probability > 0.0).then_some(leaf));
            }
            unchanged *= self.odds.survival(since);
        }
        leaves
    }
}

impl<'a> Tree<'a> {
    /// The best single price for these changes.
    pub fn fixed(group: &'a Group, leaves: Vec<Leaf>) -> Self {
        let mut tree = Self::new(group, leaves.clone());
        let near = group
            .coarse
            .as_ref()
            .map(|coarse| Tree::fixed(coarse, leaves).aims[0][0] * PARTS);
        let courses = group.ladder.fixed_courses().enumerate();
        let courses =
            courses.filter(|(rung, _)| near.is_none_or(|near| near.abs_diff(*rung) < PARTS));
        let rated = courses.map(|(_, course)| {
            tree.follow(&course);
            (tree.value(), course)
        });
        let best = earliest_best(rated, |x, best| tree::beats(x.0, best.0));
        tree.follow(&best.unwrap_or_default().1);
        tree
    }

    /// The best policy found for them; and unless it is sure to be the best, what bounds it.
    fn best(
        group: &'a Group,
        leaves: Vec<Leaf>,
        stop: &mut Stop,
    ) -> Result<(Self, Option<(f64, dual::Multipliers)>)> {
        let decisions = group.periods.pow(2) * group.scenarios;
        if decisions > MOST_DECISIONS || decisions * group.ladder.states() > MOST_DECISION_STATES {
            refuse!(
                "periods is {}; in a group, periods x periods x scenarios must be at most {}, and \
                 on a ladder that x rungs x (max_changes + 1) x min_hold at most {}",
                group.periods,
                MOST_DECISIONS,
                MOST_DECISION_STATES
            );
        }
        let mut tree = Self::fixed(group, leaves.clone());
        let bound = if let Some(coarse) = &group.coarse {
            let (mut rough, bound) = Tree::best(coarse, leaves, stop)?;
            tree.refine(&rough, stop)?;
            // Even the best on a grid bounds nothing between its prices.
            Some(bound.map_or_else(|| dual::descend(&mut rough, stop), Ok)?)
        } else if exact::solve(&mut tree) {
            None
        } else {
            let bound = dual::descend(&mut tree, stop)?;
            tree.climb(false, stop)?;
            Some(bound)
        };
        tree.steady();
        Ok((tree, bound))
    }

    /// Where a period has no traffic or no stock, any price earns the same. It takes the price
    /// before it, or at the start the first that matters.
    fn steady(&mut self) {
        let (group, mut trial) = (self.group, self.clone());
        for leaf in (0..=self.trunk()).rev() {
            let rows = self.trace(leaf).0;
            let busy = |t: &usize| {
                let mut members = rows.iter().zip(&group.seasons);
                members.any(|(row, x)| row[*t][0] > 0.0 && x.calendar.traffic.at(*t) > 0.0)
            };
            let first = (0..group.periods).find(busy).map(|t| self.aims[leaf][t]);
            let mut state = group.ladder.start;
            for t in 0..group.periods {
                if let Some(aim) = state.rung.or(first).filter(|_| !busy(&t)) {
                    trial.aims[leaf][t] = aim;
                }
                state = trial.next(leaf, t, state);
            }
        }
        if !tree::beats(self.value(), trial.value()) {
            self.aims = trial.aims;
        }
    }

    /// That policy alone.
    pub fn solved(group: &'a Group, leaves: Vec<Leaf>, stop: &mut Stop) -> Result<Self> {
        Ok(Self::best(group, leaves, stop)?.0)
    }
}

/// Runs `work` on each of `groups`. For each member it gives a row of each of the `outputs`.
fn each_group<const N: usize>(
    planner: Planner,
    groups: &[Vec<usize>],
    mut outputs: [&mut [f64]; N],
    work: impl Fn(&Group, &mut Stop) -> Result<Vec<[Vec<f64>; N]>> + Sync,
) -> Result<()> {
    let (problem, rules, execution) = (planner.problem, planner.rules, planner.execution);
    for groups in groups.chunks(256) {
        let results = execution.try_map(groups.len(), 1_000_000, |index, stop| {
            let group = Group::new(problem, rules, &groups[index]);
            Ok(work(&group, stop)?.into_iter().zip(group.members))
        })?;
        for (rows, product) in results.into_iter().flatten() {
            for (output, row) in outputs.iter_mut().zip(rows) {
                if !output.is_empty() {
                    output[product * row.len()..][..row.len()].copy_from_slice(&row);
                }
            }
        }
    }
    Ok(())
}

/// The sales along a member's part of a trace.
fn sales_of(row: &[[f64; 3]]) -> Vec<f64> {
    let sales = || row.iter().map(|[stock, demand, _]| demand.min(*stock));
    let scale = sales_scale(row[0][0], sales().sum(), row.len());
    sales().map(|sales| sales * scale).collect()
}

/// Writes the best plan of each of `groups`. Each member has the whole group's gap.
pub(crate) fn solve(
    planner: Planner,
    groups: &[Vec<usize>],
    solution: &mut Solution,
) -> Result<()> {
    let Planner { problem, rules, .. } = planner;
    let bounds = !solution.gap.is_empty();
    each_group(planner, groups, solution.arrays(), |group, stop| {
        let (tree, dual) = Tree::best(group, group.leaves(false), stop)?;
        let bound = match dual {
            Some((_, multipliers)) if group.coarse.is_some() && bounds => {
                let mut cover = Group::new(problem, None, &group.members);
                cover.cover(problem.allowed_prices(group.members[0]));
                let mut tree = Tree::new(&cover, group.leaves(false));
                let mut induction = dual::Induction::new(&cover);
                dual::bound(&mut tree, &mut induction, &multipliers, stop)?
            }
            Some((bound, _)) => bound,
            None => tree.value(),
        };
        let (shares, prices) = (tree.shares(rules), tree.prices(tree.trunk()));
        let gap = (bound - tree.value())
            .abs()
            .per(shares.iter().map(|x| x.objective.abs()).sum());
        let member = |(row, share): (Vec<[f64; 3]>, Share)| {
            [
                prices.clone(),
                sales_of(&row),
                row.iter().map(|x| x[0]).collect(),
                share.unit_worths,
                vec![share.objective],
                vec![gap],
                vec![share.sold],
                vec![share.costs],
            ]
        };
        let rows = tree.trace(tree.trunk()).0;
        Ok(rows.into_iter().zip(shares).map(member).collect())
    })
}

/// Writes the prices and sales with which those plans meet a change in period `since`.
pub(crate) fn after_change(
    planner: Planner,
    groups: &[Vec<usize>],
    (since, scenario): (usize, usize),
    course: &mut AfterChange,
) -> Result<()> {
    let outputs = [&mut *course.prices, &mut *course.sales];
    each_group(planner, groups, outputs, |group, stop| {
        let mut tree = Tree::solved(group, group.leaves(false), stop)?;
        let found = tree
            .leaves
            .iter()
            .position(|x| (x.since, x.scenario) == (since, scenario));
        if found.is_none() {
            // The prior rules it out, so the plan has nothing for it.
            tree.leaves.insert(0, Leaf::announced(0.0, scenario, since));
            tree.aims.insert(0, tree.aims[tree.aims.len() - 1].clone());
            tree.climb_branch(0, stop)?;
        }
        let leaf = found.unwrap_or(0);
        let (prices, rows) = (tree.prices(leaf), tree.trace(leaf).0);
        let member = |row: &Vec<_>| [prices[since..].to_vec(), sales_of(&row[since..])];
        Ok(rows.iter().map(member).collect())
    })
}

/// [`crate::baselines`] for the members of `groups`.
pub(crate) fn baselines(
    planner: Planner,
    groups: &[Vec<usize>],
    revenues: &mut Baselines,
) -> Result<()> {
    each_group(planner, groups, revenues.arrays(), |group, stop| {
        let mut tree = Tree::fixed(group, group.leaves(false));
        let fixed = tree.shares(planner.rules);
        tree.follow(&Tree::solved(group, Vec::new(), stop)?.course(0));
        for leaf in 0..tree.trunk() {
            tree.climb_branch(leaf, stop)?;
        }
        let both = fixed.into_iter().zip(tree.shares(planner.rules));
        Ok(both
            .map(|(fixed, reacting)| [vec![fixed.objective], vec![reacting.objective]])
            .collect())
    })
}
