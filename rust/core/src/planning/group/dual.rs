//! A bound on what a group can earn, by putting a price on each member's stock.
//!
//! Along any way that the season goes, a member with stock x, demands d_t and margins g_t earns at
//! most m·x + Σ d_t·(g_t − m)⁺, whatever m ≥ 0 is. With such an m for each member and leaf, no stock
//! is left to track, and dynamic programming over the ladder's states gives the bound exactly.
//! Subgradient steps lower it, and each one's best prices are a policy to start a search from.

use super::members::{Block, Group, Run};
use super::tree::{Tree, beats};
use crate::Result;
use crate::base::parallel::Stop;
use crate::base::regression::{add, dot};
use crate::base::simd::Real;
use crate::model::moves::Moves;

/// More barely narrow the gap or change the plan.
const LADDER_STEPS: usize = 48;
const FREE_STEPS: usize = 120;
/// As a share of the margin.
const FIRST_STEP: f64 = 0.3;
/// As a share of the price.
const LAST_STEP: f64 = 0.004;

/// For each leaf, the m of each member.
pub(super) type Multipliers = Vec<Vec<Block>>;

/// Writes what each offer earns above the `multipliers` in period `t`, for a unit of shared traffic.
#[inline(always)]
fn surpluses(group: &Group, regime: usize, t: usize, multipliers: &[Block], into: &mut [f64]) {
    for (offer, surplus) in into.iter_mut().enumerate() {
        let (mut sum, traffic) = ([0.0; 4], 1.0);
        for (m, (demand, margins)) in multipliers.iter().zip(group.terms(Run {
            regime,
            t,
            offer,
            traffic,
        })) {
            for i in 0..4 {
                let room = margins[i] - m[i];
                sum[i] += demand[i] * if room > 0.0 { room } else { 0.0 };
            }
        }
        *surplus = sum.iter().sum();
    }
}

/// Backward induction along the trunk or one branch.
pub(super) struct Induction<'a> {
    group: &'a Group,
    moves: Moves,
    /// The value of each of the rows of those.
    later: Vec<f64>,
    now: Vec<f64>,
}

impl<'a> Induction<'a> {
    pub fn new(group: &'a Group) -> Self {
        let values = vec![0.0; group.ladder.states() + 1];
        Self {
            group,
            moves: Moves::of(&group.ladder),
            later: values.clone(),
            now: values,
        }
    }

    /// Steps back through period `t`, in which the `rewards` and the costs each count for a weight.
    /// Writes each state's best rung.
    #[inline(always)]
    fn step(&mut self, t: usize, rewards: &[f64], weights: [f64; 2], choices: &mut [usize]) {
        let (rows, start) = (self.moves.rows(t), self.now.len() - 1);
        let (planned, mut below) = (self.group.planned[t], (f64::NEG_INFINITY, 0));
        for index in if t == 0 { start..start + 1 } else { 0..start }.rev() {
            let (mut most, mut chosen) = (f64::NEG_INFINITY, 0);
            let mut rate = |(value, rung): (f64, usize)| {
                chosen = std::hint::select_unpredictable(value > most, rung, chosen);
                most = value.at_least(most);
            };
            for x in self.moves.own(&rows[index]) {
                let reward = weights[0] * rewards[planned.unwrap_or(x.rung)];
                rate((reward + self.later[x.next] - weights[1] * x.cost, x.rung));
            }
            if rows[index].chained {
                rate(below);
            }
            below = (most, chosen);
            (self.now[index], choices[index]) = below;
        }
        std::mem::swap(&mut self.now, &mut self.later);
    }
}

/// The bound at these `multipliers`. The aims of `tree` become the prices that attain it.
#[inline(always)]
pub(super) fn bound(
    tree: &mut Tree,
    induction: &mut Induction,
    multipliers: &Multipliers,
    stop: &mut Stop,
) -> Result<f64> {
    let (group, trunk) = (tree.group, tree.trunk());
    let (ladder, periods, offers) = (&group.ladder, group.periods, group.offers);
    let count = ladder.states() + 1;
    let mut choices = vec![0; tree.leaves.len() * periods * count];
    // For the trunk, by period: the reward of each offer, the value of the branches that leave from
    // each state, and the probability of still being on it.
    let (mut shared, mut leaving) = (vec![0.0; periods * offers], vec![0.0; periods * count]);
    let (mut staying, mut total) = (vec![0.0; periods], 0.0);
    let mut rewards = vec![0.0; offers];
    for (index, (leaf, m)) in tree.leaves.iter().zip(multipliers).enumerate() {
        stop.after(periods * offers * count)?;
        total += leaf.probability * dot(group.stock.as_flattened(), m.as_flattened());
        induction.later.fill(0.0);
        for t in (0..periods).rev() {
            if !group.alike || t + 1 == periods || t + 1 == leaf.since {
                surpluses(group, tree.regime(index, t), t, m, &mut rewards);
            }
            let traffic = group.shared_traffic[t];
            if t < leaf.known {
                add(
                    &mut shared[t * offers..],
                    leaf.probability * traffic,
                    &rewards,
                );
                staying[t] += leaf.probability;
                continue;
            }
            induction.step(
                t,
                &rewards,
                [traffic, 1.0],
                &mut choices[(index * periods + t) * count..],
            );
            if t == leaf.known {
                add(
                    &mut leaving[t * count..],
                    leaf.probability,
                    &induction.later,
                );
            }
        }
    }
    induction.later.fill(0.0);
    for t in (0..periods).rev() {
        induction.step(
            t,
            &shared[t * offers..],
            [1.0, staying[t]],
            &mut choices[(trunk * periods + t) * count..],
        );
        add(&mut induction.later, 1.0, &leaving[t * count..]);
    }

    for leaf in (0..=trunk).rev() {
        let mut state = ladder.start;
        for t in 0..periods {
            if leaf == trunk || t >= tree.leaves[leaf].known {
                let index = if t == 0 {
                    count - 1
                } else {
                    ladder.index(state)
                };
                tree.aims[leaf][t] = choices[(leaf * periods + t) * count + index];
            }
            state = tree.next(leaf, t, state);
        }
    }
    Ok(total + induction.later[count - 1])
}

/// The least bound found, and its multipliers. `tree` takes the best policy met on the way.
pub(super) fn descend(tree: &mut Tree, stop: &mut Stop) -> Result<(f64, Multipliers)> {
    tree.group.level.compile(
        #[inline(always)]
        || subgradient_steps(tree, stop),
    )
}

#[inline(always)]
fn subgradient_steps(tree: &mut Tree, stop: &mut Stop) -> Result<(f64, Multipliers)> {
    let (group, mut trial) = (tree.group, tree.clone());
    let steps = if group.is_free {
        FREE_STEPS
    } else {
        LADDER_STEPS
    };
    let middle = group.ladder.prices.len() / 2;
    let scales = || {
        group
            .seasons
            .iter()
            .map(|season| season.market.scale * group.ladder.prices[middle])
    };
    let margins = group.margins_of(middle);
    let margins = margins.as_flattened().iter().zip(scales());
    // A step too small for the margin could not get far, and one too large for the price not settle.
    let (mut sizes, decays): (Vec<f64>, Vec<f64>) = margins
        .map(|(&margin, price)| {
            let first = FIRST_STEP * margin.max(0.05 * price);
            let last = LAST_STEP * price.min(first / FIRST_STEP);
            (first, last.per(first).powf(1.0 / steps as f64))
        })
        .unzip();
    let mut multipliers = vec![super::members::blocks(sizes.iter().copied()); tree.leaves.len()];
    let (mut least, mut most) = ((f64::INFINITY, multipliers.clone()), tree.value());
    let (mut demand, mut induction) = (group.stock.clone(), Induction::new(group));
    for step in 0..steps {
        let value = bound(&mut trial, &mut induction, &multipliers, stop)?;
        if value < least.0 {
            least.0 = value;
            least.1.clone_from(&multipliers);
        }
        if step % 3 == 2
            && let value = trial.value()
            && beats(value, most)
        {
            most = value;
            tree.aims.clone_from(&trial.aims);
        }
        for (leaf, multipliers) in multipliers.iter_mut().enumerate() {
            demand.fill([0.0; 4]);
            trial.runs(
                leaf,
                0..group.periods,
                group.ladder.start,
                #[inline(always)]
                |run| {
                    for ((sum, m), (demand, margins)) in
                        demand.iter_mut().zip(&*multipliers).zip(group.terms(run))
                    {
                        for i in 0..4 {
                            sum[i] += demand[i].only(margins[i] > m[i]);
                        }
                    }
                },
            );
            let each = demand
                .as_flattened()
                .iter()
                .zip(group.stock.as_flattened())
                .zip(&sizes);
            for (m, ((demand, stock), size)) in multipliers.as_flattened_mut().iter_mut().zip(each)
            {
                *m = (*m + size * 2.0 * (demand - stock).per(demand + stock)).positive_part();
            }
        }
        sizes
            .iter_mut()
            .zip(&decays)
            .for_each(|(size, decay)| *size *= decay);
    }
    Ok(least)
}
