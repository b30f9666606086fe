//! A bound on what a group can earn, by putting a price on each member's stock.
//!
//! Along any way that the season goes, a member with stock x, demands d_t and margins g_t earns at
//! most m·x + Σ d_t·(g_t − m)⁺, whatever m ≥ 0 is. With such an m for each member and leaf, no stock
//! is left to track, and dynamic programming over the ladder's states gives the bound exactly.
//! Subgradient steps lower it, and each one's best prices are a policy to start a search from.

use super::shelf::{Block, Shelf};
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
fn surpluses(
    shelf: &Shelf,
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
                .zip(shelf.terms(regime, t.unwrap_or(0), offer))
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

/// Backward induction along the trunk or one branch.
struct Induction<'a> {
    shelf: &'a Shelf,
    /// Every state that can follow a move, and then the start.
    states: Vec<State>,
    later: Vec<f64>,
    now: Vec<f64>,
}

impl Induction<'_> {
    /// Steps back through period `t`, and writes each state's best rung.
    fn step(&mut self, t: usize, rewards: &[f64], weight: f64, choices: &mut [usize]) {
        let ladder = &self.shelf.ladder;
        let count = self.states.len();
        for index in if t == 0 {
            count - 1..count
        } else {
            0..count - 1
        } {
            let (state, mut most) = (self.states[index], f64::NEG_INFINITY);
            for next in ladder.moves(t, state) {
                let value = rewards[self.shelf.offer_of(t, next)] + self.later[ladder.index(next)]
                    - weight * ladder.cost(state, next);
                if value > most {
                    (most, choices[index]) = (value, next.rung.unwrap_or(0));
                }
            }
            self.now[index] = most;
        }
        std::mem::swap(&mut self.now, &mut self.later);
    }
}

/// The bound at these `multipliers`. The wishes of `tree` become the prices that attain it.
pub(super) fn bound(tree: &mut Tree, multipliers: &Multipliers, stop: &mut Stop) -> Result<f64> {
    let (shelf, trunk) = (tree.shelf, tree.trunk());
    let (ladder, periods, offers) = (&shelf.ladder, shelf.periods, shelf.offers);
    let states: Vec<State> = ladder.all_states().chain([ladder.start]).collect();
    let count = states.len();
    let mut induction = Induction {
        shelf,
        states,
        later: vec![0.0; count],
        now: vec![0.0; count],
    };
    let mut choices = vec![0; tree.leaves.len() * periods * count];
    // For the trunk, by period: the reward of each offer, the value of the branches that leave from
    // each state, and the chance of still being on it.
    let (mut shared, mut leaving) = (vec![0.0; periods * offers], vec![0.0; periods * count]);
    let (mut staying, mut total) = (vec![0.0; periods], 0.0);
    let (mut rates, mut rewards) = (vec![0.0; offers], vec![0.0; offers]);
    for (index, (leaf, m)) in tree.leaves.iter().zip(multipliers).enumerate() {
        stop.after(periods * offers * count)?;
        let stock = shelf.stock.as_flattened().iter();
        total += leaf.chance * stock.zip(m.as_flattened()).map(|(x, m)| x * m).sum::<f64>();
        induction.later.fill(0.0);
        for t in (0..periods).rev() {
            let regime = tree.regime(index, t);
            if !shelf.alike {
                surpluses(shelf, regime, Some(t), m, &mut rewards);
            } else {
                if t + 1 == periods || t + 1 == leaf.since {
                    surpluses(shelf, regime, None, m, &mut rates);
                }
                let traffic = shelf.seasons[0].calendar.traffic.at(t);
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
                tree.wishes[leaf][t] = choices[(leaf * periods + t) * count + index];
            }
            state = tree.next(leaf, t, state);
        }
    }
    Ok(total + induction.later[count - 1])
}

/// The least bound found, and its multipliers. `tree` takes the best policy met on the way.
pub(super) fn descend(tree: &mut Tree, stop: &mut Stop) -> Result<(f64, Multipliers)> {
    let (shelf, mut trial) = (tree.shelf, tree.clone());
    let middle = shelf.ladder.prices.len() / 2;
    let scales = || {
        shelf
            .seasons
            .iter()
            .map(|season| season.market.scale * shelf.ladder.prices[middle])
    };
    let margins: Vec<Block> = shelf.terms(0, 0, middle).map(|terms| *terms[2]).collect();
    let margins = margins.as_flattened().iter().zip(scales());
    // A step too small for the margin could not get far, and one too large for the price not settle.
    let (mut sizes, decays): (Vec<f64>, Vec<f64>) = margins
        .map(|(&margin, price)| {
            let first = STEP_SIZES.0 * margin.max(0.05 * price);
            let last = STEP_SIZES.1 * price.min(first / STEP_SIZES.0);
            (first, last.per(first).powf(1.0 / STEPS as f64))
        })
        .unzip();
    let mut multipliers = vec![super::shelf::blocks(sizes.iter().copied()); tree.leaves.len()];
    let (mut least, mut most) = ((f64::INFINITY, multipliers.clone()), tree.value());
    let mut demand = shelf.stock.clone();
    for step in 0..STEPS {
        let value = bound(&mut trial, &multipliers, stop)?;
        if value < least.0 {
            least = (value, multipliers.clone());
        }
        if step % 3 == 2
            && let value = trial.value()
            && beats(value, most)
        {
            most = value;
            tree.wishes.clone_from(&trial.wishes);
        }
        for (leaf, multipliers) in multipliers.iter_mut().enumerate() {
            demand.fill([0.0; 4]);
            for (t, state) in trial.course(leaf).into_iter().enumerate() {
                let terms = shelf.terms(trial.regime(leaf, t), t, shelf.offer_of(t, state));
                for ((sum, m), [traffic, rates, margins]) in
                    demand.iter_mut().zip(&*multipliers).zip(terms)
                {
                    for i in 0..4 {
                        sum[i] += if margins[i] > m[i] {
                            traffic[i] * rates[i]
                        } else {
                            0.0
                        };
                    }
                }
            }
            let each = demand
                .as_flattened()
                .iter()
                .zip(shelf.stock.as_flattened())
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
