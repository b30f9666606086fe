//! Trying every policy of a small group.

use super::tree::{Standing, Tree, beats};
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

/// The most that a branch in this `regime` earns `from` there, and its rungs from the last period back.
fn best_branch(tree: &Tree, regime: usize, from: &Standing) -> (f64, Vec<usize>) {
    let (shelf, t) = (tree.shelf, from.t);
    if t == shelf.periods {
        return (0.0, Vec::new());
    }
    let each = shelf.ladder.moves(t, from.state).map(|state| {
        let mut stock = from.stock.clone();
        let earned =
            shelf.sell(regime, t, state, &mut stock) - shelf.ladder.cost(from.state, state);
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
    each.reduce(|best, other| if beats(other.0, best.0) { other } else { best })
        .unwrap_or_default()
}

/// Tries each trunk from period `t` on, whose earlier branches earn so much.
fn try_trunks(
    tree: &mut Tree,
    t: usize,
    state: State,
    mut earned: f64,
    best: &mut (f64, Vec<Vec<usize>>),
) {
    let (shelf, trunk) = (tree.shelf, tree.trunk());
    for leaf in 0..=trunk {
        if tree.leaves[leaf].known == t {
            let (before, standing) = tree.until(leaf, t);
            let (after, rungs) = best_branch(tree, tree.leaves[leaf].scenario, &standing);
            tree.wishes[leaf]
                .iter_mut()
                .rev()
                .zip(rungs)
                .for_each(|(wish, rung)| *wish = rung);
            earned += tree.leaves[leaf].chance * (before + after);
        }
    }
    if t == shelf.periods {
        if best.1.is_empty() || beats(earned, best.0) {
            *best = (earned, tree.wishes.clone());
        }
        return;
    }
    for next in shelf.ladder.moves(t, state) {
        tree.wishes[trunk][t] = next.rung.unwrap_or(0);
        try_trunks(tree, t + 1, next, earned, best);
    }
}

/// Gives `tree` the best wishes and returns true, unless that would take too long.
pub(super) fn solve(tree: &mut Tree) -> bool {
    let shelf = tree.shelf;
    let mut budget = MOST_WORK / (tree.leaves.len() * (shelf.stock.len() + 4));
    if !lasts(&shelf.ladder, 0, shelf.ladder.start, &mut budget) {
        return false;
    }
    let mut best = (0.0, Vec::new());
    try_trunks(tree, 0, shelf.ladder.start, 0.0, &mut best);
    tree.wishes = best.1;
    true
}
