//! A bound on what a group can earn, by putting a price on each member's stock.
//!
//! Along any way that the season goes, a member with stock x, demands d_t and margins g_t earns at
//! most m·x + Σ d_t·(g_t − m)⁺, whatever m ≥ 0 is. With such an m for each member and leaf, no stock
//! is left to track, and dynamic programming over the ladder's states gives the bound exactly.
//! Subgradient steps lower it, and each one's best prices are a policy to start a search from.

use std::mem::discriminant;

use super::members::{Block, Group};
use super::tree::{Tree, beats};
use crate::Result;
use crate::base::parallel::Stop;
use crate::base::simd::Real;
use crate::model::ladder::State;

const STEPS: usize = 120;
/// The first step as a share of the margin, and the last as a share of the price.
const STEP_SIZES: (f64, f64) = (0.3, 0.004);

/// For each leaf, the m of each member.
pub(super) type Multipliers = Vec<Vec<Block>>;

/// Writes what each offer earns above the `multipliers` in period `t`.
#[inline(always)]
fn surpluses(
    group: &Group,
    regime: usize,
    t: Option<usize>,
    multipliers: &[Block],
    into: &mut [f64],
) {
    for (offer, surplus) in into.iter_mut().enumerate() {
        let mut sum = [0.0; 4];
        for (m, [traffic, rates, margins]) in
            multipliers
                .iter()
                .zip(group.terms(regime, t.unwrap_or(0), offer))
        {
            let traffic = if t.is_some() { traffic } else { &[1.0; 4] };
            for i in 0..4 {
                let room = margins[i] - m[i];
                sum[i] += traffic[i] * rates[i] * if room > 0.0 { room } else { 0.0 };
            }
        }
        *surplus = sum.iter().sum();
    }
}

/// A move of the ladder: its rung, the state that it leads to, and its cost.
type Move = (usize, usize, f64);

/// Backward induction along the trunk or one branch.
pub(super) struct Induction<'a> {
    group: &'a Group,
    /// For each kind of day in the season: the moves from every state that can follow a move, and
    /// then from the start.
    moves: Vec<Vec<Vec<Move>>>,
    kinds: Vec<usize>,
    later: Vec<f64>,
    now: Vec<f64>,
}

impl<'a> Induction<'a> {
    pub fn new(group: &'a Group) -> Self {
        let (ladder, mut firsts) = (&group.ladder, Vec::new());
        let kind = |t: usize| {
            let same =
                |&first: &usize| discriminant(&ladder.days[first]) == discriminant(&ladder.days[t]);
            firsts.iter().position(same).unwrap_or_else(|| {
                firsts.push(t);
                firsts.len() - 1
            })
        };
        let kinds = (0..group.periods).map(kind).collect();
        let from = |t: usize, state: State| {
            let each = |next: State| {
                (
                    next.rung.unwrap_or(0),
                    ladder.index(next),
                    ladder.cost(state, next),
                )
            };
            ladder.moves(t, state).map(each).collect()
        };
        let states = || ladder.all_states().chain([ladder.start]);
        Self {
            moves: firsts
                .iter()
                .map(|&t| states().map(|x| from(t, x)).collect())
                .collect(),
            later: vec![0.0; ladder.states() + 1],
            now: vec![0.0; ladder.states() + 1],
            kinds,
            group,
        }
    }

    /// Steps back through period `t`, and writes each state's best rung.
    #[inline(always)]
    fn step(&mut self, t: usize, rewards: &[f64], weight: f64, choices: &mut [usize]) {
        let (moves, start) = (&self.moves[self.kinds[t]], self.now.len() - 1);
        let planned = self.group.planned[t];
        for index in if t == 0 { start..start + 1 } else { 0..start } {
            let (mut most, mut chosen) = (f64::NEG_INFINITY, 0);
            for &(rung, next, cost) in &moves[index] {
                let value = rewards[planned.unwrap_or(rung)] + self.later[next] - weight * cost;
                chosen = std::hint::select_unpredictable(value > most, rung, chosen);
                most = value.at_least(most);
            }
            (self.now[index], choices[index]) = (most, chosen);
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
    // each state, and the chance of still being on it.
    let (mut shared, mut leaving) = (vec![0.0; periods * offers], vec![0.0; periods * count]);
    let (mut staying, mut total) = (vec![0.0; periods], 0.0);
    let (mut rates, mut rewards) = (vec![0.0; offers], vec![0.0; offers]);
    for (index, (leaf, m)) in tree.leaves.iter().zip(multipliers).enumerate() {
        stop.after(periods * offers * count)?;
        let stock = group.stock.as_flattened().iter();
        total += leaf.chance * stock.zip(m.as_flattened()).map(|(x, m)| x * m).sum::<f64>();
        induction.later.fill(0.0);
        for t in (0..periods).rev() {
            let regime = tree.regime(index, t);
            if !group.alike {
                surpluses(group, regime, Some(t), m, &mut rewards);
            } else {
                if t + 1 == periods || t + 1 == leaf.since {
                    surpluses(group, regime, None, m, &mut rates);
                }
                let traffic = group.seasons[0].calendar.traffic.at(t);
                rewards
                    .iter_mut()
                    .zip(&rates)
                    .for_each(|(reward, rate)| *reward = traffic * rate);
            }
            let add = |sums: &mut [f64], values: &[f64]| {
                sums.iter_mut()
                    .zip(values)
                    .for_each(|(sum, value)| *sum += leaf.chance * value);
            };
            if t < leaf.known {
                add(&mut shared[t * offers..], &rewards);
                staying[t] += leaf.chance;
                continue;
            }
            induction.step(
                t,
                &rewards,
                1.0,
                &mut choices[(index * periods + t) * count..],
            );
            if t == leaf.known {
                add(&mut leaving[t * count..], &induction.later);
            }
        }
    }
    induction.later.fill(0.0);
    for t in (0..periods).rev() {
        induction.step(
            t,
            &shared[t * offers..],
            staying[t],
            &mut choices[(trunk * periods + t) * count..],
        );
        induction
            .later
            .iter_mut()
            .zip(&leaving[t * count..])
            .for_each(|(sum, x)| *sum += x);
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
    let middle = group.ladder.prices.len() / 2;
    let scales = || {
        group
            .seasons
            .iter()
            .map(|season| season.market.scale * group.ladder.prices[middle])
    };
    let margins: Vec<Block> = group.terms(0, 0, middle).map(|terms| *terms[2]).collect();
    let margins = margins.as_flattened().iter().zip(scales());
    // A step too small for the margin could not get far, and one too large for the price not settle.
    let (mut sizes, decays): (Vec<f64>, Vec<f64>) = margins
        .map(|(&margin, price)| {
            let first = STEP_SIZES.0 * margin.max(0.05 * price);
            let last = STEP_SIZES.1 * price.min(first / STEP_SIZES.0);
            (first, last.per(first).powf(1.0 / STEPS as f64))
        })
        .unzip();
    let mut multipliers = vec![super::members::blocks(sizes.iter().copied()); tree.leaves.len()];
    let (mut least, mut most) = ((f64::INFINITY, multipliers.clone()), tree.value());
    let (mut demand, mut induction) = (group.stock.clone(), Induction::new(group));
    for step in 0..STEPS {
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
            let (mut state, mut t) = (group.ladder.start, 0);
            while t < group.periods {
                state = trial.next(leaf, t, state);
                let (regime, offer, first) = (trial.regime(leaf, t), group.offer_of(t, state), t);
                // Where the members share their traffic, a run of periods at one price counts as one.
                let mut run = group.seasons[0].calendar.traffic.at(t);
                t += 1;
                while group.alike && t < group.periods && trial.regime(leaf, t) == regime {
                    let next = trial.next(leaf, t, state);
                    if group.offer_of(t, next) != offer {
                        break;
                    }
                    (state, run, t) = (next, run + group.seasons[0].calendar.traffic.at(t), t + 1);
                }
                let terms = group.terms(regime, first, offer);
                for ((sum, m), [traffic, rates, margins]) in
                    demand.iter_mut().zip(&*multipliers).zip(terms)
                {
                    let traffic = if group.alike { [run; 4] } else { *traffic };
                    for i in 0..4 {
                        sum[i] += (traffic[i] * rates[i]).only(margins[i] > m[i]);
                    }
                }
            }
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
