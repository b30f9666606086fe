//! Trying every policy of a small group.

use super::tree::{Standing, Tree, beats};
use crate::base::search::earliest_best;
use crate::model::ladder::{Ladder, State};

/// The most work for that, in sales of one block of members.
const MOST_WORK: usize = 400_000;

/// Takes each move from `state` on off `budget`, and returns whether it lasted.
fn lasts(ladder: &Ladder, t: usize, state: State, budget: &mut usize) -> bool {
    t == ladder.days.len()
        || ladder.moves(t, state).all(|next| {
            *budget = budget.saturating_sub(1);
            *budget > 0 && lasts(ladder, t + 1, next, budget)
        })
}

/// The most that a branch in this `regime` earns `from` there, and its rungs from the last period
/// back.
fn best_branch(tree: &Tree, regime: usize, from: &Standing) -> (f64, Vec<usize>) {
    let (group, t) = (tree.group, from.t);
    if t == group.periods {
        return (0.0, Vec::new());
    }
    let each = group.ladder.moves(t, from.state).map(|state| {
        let mut stock = from.stock.clone();
        let earned = group.sell(group.run(regime, t, state), &mut stock)
            - group.ladder.cost(from.state, state);
        let (later, mut rungs) = best_branch(
            tree,
            regime,
            &Standing {
                t: t + 1,
                state,
                stock,
            },
        );
        rungs.push(state.rung.unwrap_or(0));
        (earned + later, rungs)
    });
    earliest_best(each, |x, best| beats(x.0, best.0)).unwrap_or_default()
}

/// Tries each trunk from period `t` on, whose earlier branches earn so much.
fn try_trunks(
    tree: &mut Tree,
    t: usize,
    state: State,
    mut earned: f64,
    best: &mut (f64, Vec<Vec<usize>>),
) {
    let (group, trunk) = (tree.group, tree.trunk());
    for leaf in 0..=trunk {
        if tree.leaves[leaf].known == t {
            let (before, standing) = tree.until(leaf, t);
            let (after, rungs) = best_branch(tree, tree.leaves[leaf].scenario, &standing);
            tree.aims[leaf]
                .iter_mut()
                .rev()
                .zip(rungs)
                .for_each(|(aim, rung)| *aim = rung);
            earned += tree.leaves[leaf].probability * (before + after);
        }
    }
    if t == group.periods {
        if best.1.is_empty() || beats(earned, best.0) {
            *best = (earned, tree.aims.clone());
        }
        return;
    }
    for next in group.ladder.moves(t, state) {
        tree.aims[trunk][t] = next.rung.unwrap_or(0);
        try_trunks(tree, t + 1, next, earned, best);
    }
}

/// Gives `tree` the best aims and returns true, unless that would take too long.
pub(super) fn solve(tree: &mut Tree) -> bool {
    let group = tree.group;
    let mut budget = MOST_WORK / (tree.leaves.len() * (group.stock.len() + 4));
    if !lasts(&group.ladder, 0, group.ladder.start, &mut budget) {
        return false;
    }
    let mut best = (0.0, Vec::new());
    try_trunks(tree, 0, group.ladder.start, 0.0, &mut best);
    tree.aims = best.1;
    true
}
