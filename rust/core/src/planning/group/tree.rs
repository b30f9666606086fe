//! A group's policy: a rung to aim for in each period of each way that the season may go.
//!
//! Whatever the aims are, [`crate::model::ladder::Ladder::toward`] turns them into prices that the
//! rules allow. So a search can change them freely, and keep whatever earns more.

use std::ops::Range;

use super::members::{Block, Group, Run};
use crate::Result;
use crate::base::parallel::Stop;
use crate::model::ladder::State;

/// A gain below this share is a tie.
const TIE: f64 = 1e-12;
const MOST_PASSES: usize = 12;
/// Without a ladder, a search changes prices at about so many places in a long season.
const MOST_PLACES: usize = 13;

/// One way that the season may go.
#[derive(Clone, Copy)]
pub(crate) struct Leaf {
    pub probability: f64,
    /// The scenario, and the period from which it holds.
    pub scenario: usize,
    pub since: usize,
    /// The period from which the seller knows. Until then it follows the trunk.
    pub known: usize,
}

impl Leaf {
    /// A change that is known as soon as it comes.
    pub fn announced(probability: f64, scenario: usize, since: usize) -> Self {
        Self {
            probability,
            scenario,
            since,
            known: since,
        }
    }
}

/// Where a season stands as period `t` opens.
#[derive(Clone)]
pub(super) struct Standing {
    pub t: usize,
    pub state: State,
    pub stock: Vec<Block>,
}

#[derive(Clone)]
pub(crate) struct Tree<'a> {
    pub group: &'a Group,
    pub(super) root: Standing,
    /// The last is the trunk, on which demand never changes.
    pub leaves: Vec<Leaf>,
    pub(super) aims: Vec<Vec<usize>>,
    scratch: Vec<Block>,
    /// That of [`Group::sell_blurred`]. It is 0 except within a search.
    pub(super) blur: f64,
    /// The rungs by which a search moves an aim.
    pub(super) steps: &'static [isize],
    /// The periods between the places at which it does.
    pub(super) stride: usize,
}

pub(super) fn beats(value: f64, other: f64) -> bool {
    value > other + TIE * value.abs()
}

fn with_trunk(group: &Group, mut leaves: Vec<Leaf>) -> Vec<Leaf> {
    let probability = (1.0 - leaves.iter().map(|leaf| leaf.probability).sum::<f64>()).max(0.0);
    leaves.push(Leaf::announced(probability, group.scenarios, group.periods));
    leaves
}

impl<'a> Tree<'a> {
    /// These `leaves`, and a trunk with the probability that is left. Every aim is to keep the
    /// price.
    pub fn new(group: &'a Group, leaves: Vec<Leaf>) -> Self {
        let (leaves, state) = (with_trunk(group, leaves), group.ladder.start);
        let aim = state.rung.unwrap_or(group.ladder.prices.len() / 2);
        Self {
            root: Standing {
                t: 0,
                state,
                stock: group.stock.clone(),
            },
            aims: vec![vec![aim; group.periods]; leaves.len()],
            scratch: group.stock.clone(),
            blur: 0.0,
            stride: if group.is_free {
                group.periods.div_ceil(MOST_PLACES)
            } else {
                1
            },
            steps: if group.ladder.prices.len() > 25 {
                &[1, -1, 4, -4, 16, -16]
            } else {
                &[1, -1]
            },
            group,
            leaves,
        }
    }

    pub fn trunk(&self) -> usize {
        self.leaves.len() - 1
    }

    #[inline(always)]
    pub(super) fn regime(&self, leaf: usize, t: usize) -> usize {
        match &self.leaves[leaf] {
            leaf if t < leaf.since => self.group.scenarios,
            leaf => leaf.scenario,
        }
    }

    /// The move that `leaf` makes in period `t`.
    #[inline(always)]
    pub(super) fn next(&self, leaf: usize, t: usize, state: State) -> State {
        let owner = if t < self.leaves[leaf].known {
            self.trunk()
        } else {
            leaf
        };
        self.group.ladder.toward(t, state, self.aims[owner][t])
    }

    /// Hands `each` the runs of `leaf` over some `periods`, from a `state`. Returns what its changes
    /// cost, and the state then.
    #[inline(always)]
    pub(super) fn runs(
        &self,
        leaf: usize,
        periods: Range<usize>,
        mut state: State,
        mut each: impl FnMut(Run),
    ) -> (f64, State) {
        let (group, mut costs, mut t) = (self.group, 0.0, periods.start);
        while t < periods.end {
            let next = self.next(leaf, t, state);
            let mut run = group.run(self.regime(leaf, t), t, next);
            (costs, state, t) = (costs + group.ladder.cost(state, next), next, t + 1);
            let Leaf { since, known, .. } = self.leaves[leaf];
            let ends = [since, known].map(|x| {
                if x < t {
                    periods.end
                } else {
                    x.min(periods.end)
                }
            });
            let aims = &self.aims[if t <= known { self.trunk() } else { leaf }];
            let goes_on = |t: usize| state.rung == Some(aims[t]) && group.planned[t].is_none();
            if group.alike && state.frozen == 0 && group.planned[run.t].is_none() {
                while t < ends[0].min(ends[1]) && goes_on(t) {
                    (run.traffic, t) = (run.traffic + group.shared_traffic[t], t + 1);
                }
            }
            each(run);
        }
        (costs, state)
    }

    /// Follows `leaf` from `from` until period `end`. Returns what it earns, and the state then.
    fn walk(&self, leaf: usize, from: &Standing, end: usize, stock: &mut [Block]) -> (f64, State) {
        let (group, mut earned) = (self.group, 0.0);
        stock.copy_from_slice(&from.stock);
        let (costs, state) = group.level.compile(
            #[inline(always)]
            || {
                self.runs(
                    leaf,
                    from.t..end,
                    from.state,
                    #[inline(always)]
                    |run| {
                        earned += match self.blur > 0.0 {
                            true => group.sell_blurred(run, stock, self.blur),
                            false => group.sell(run, stock),
                        }
                    },
                )
            },
        );
        (earned - costs, state)
    }

    /// What `leaf` earns until period `t`, and where it then stands.
    pub(super) fn until(&self, leaf: usize, t: usize) -> (f64, Standing) {
        let mut stock = self.root.stock.clone();
        let (earned, state) = self.walk(leaf, &self.root, t, &mut stock);
        (earned, Standing { t, state, stock })
    }

    /// The weighted sum of what some leaves earn, each from its own standing on.
    fn worth(&mut self, parts: &[(usize, f64, Standing)]) -> f64 {
        let mut stock = std::mem::take(&mut self.scratch);
        let each = |(leaf, weight, from): &(usize, f64, Standing)| {
            weight * self.walk(*leaf, from, self.group.periods, &mut stock).0
        };
        let sum = parts.iter().map(each).sum();
        self.scratch = stock;
        sum
    }

    /// The expected gain in the objective, over leaving the stock unsold.
    pub fn value(&self) -> f64 {
        let mut stock = self.root.stock.clone();
        let each = |(index, leaf): (usize, &Leaf)| {
            leaf.probability
                * self
                    .walk(index, &self.root, self.group.periods, &mut stock)
                    .0
        };
        self.leaves.iter().enumerate().map(each).sum()
    }

    /// Replaces the aims of `leaf` by the rungs that they lead to.
    fn realise(&mut self, leaf: usize) {
        let mut state = self.root.state;
        for t in self.root.t..self.group.periods {
            state = self.next(leaf, t, state);
            self.aims[leaf][t] = state.rung.unwrap_or(self.aims[leaf][t]);
        }
    }

    /// Tries small changes to the aims of `owner` that start in period `t`, and keeps those under
    /// which `parts` earn more. Returns whether there was any.
    fn nudge(
        &mut self,
        owner: usize,
        t: usize,
        parts: &[(usize, f64, Standing)],
        most: &mut f64,
    ) -> bool {
        let (periods, last) = (self.group.periods, self.group.ladder.prices.len() - 1);
        let steps = self.steps;
        let after = (t + 1).next_multiple_of(self.stride).min(periods);
        let (mut before, mut gained) = (self.aims[owner].clone(), false);
        let run = (t..periods)
            .find(|&later| before[later] != before[t])
            .unwrap_or(periods);
        let mut ends = vec![after, run, periods];
        ends.dedup();
        let neighbours = [t.checked_sub(1), Some(after).filter(|&t| t < periods)];
        let copies = neighbours
            .into_iter()
            .flatten()
            .map(|x| (after, before[x] as isize - before[t] as isize));
        let shifts = ends
            .iter()
            .flat_map(|&end| steps.iter().map(move |&step| (end, step)));
        let edits: Vec<_> = copies
            .filter(|edit| edit.1.abs() > 1)
            .chain(shifts)
            .collect();
        for (end, step) in edits {
            for aim in &mut self.aims[owner][t..end] {
                *aim = aim.saturating_add_signed(step).min(last);
            }
            let value = if self.aims[owner] == before {
                *most
            } else {
                self.worth(parts)
            };
            if beats(value, *most) {
                self.realise(owner);
                (*most, gained) = (value, true);
                before.clone_from(&self.aims[owner]);
            } else {
                self.aims[owner].clone_from(&before);
            }
        }
        gained
    }

    /// The periods from `first` at which to try changes: all, or if `hasty` those beside a change.
    fn places(&self, owner: usize, first: usize, hasty: bool) -> Vec<usize> {
        let (aims, periods) = (&self.aims[owner], self.group.periods);
        let turns = |t: usize| t == first || t == periods || aims[t] != aims[t - 1];
        (first..periods)
            .filter(|&t| t == first || t % self.stride == 0)
            .filter(|&t| !hasty || turns(t) || turns(periods.min(t + self.stride)))
            .collect()
    }

    /// One pass over what `leaf` does once the change is known.
    fn improve_branch(&mut self, leaf: usize, hasty: bool) -> bool {
        let first = self.leaves[leaf].known;
        self.realise(leaf);
        let parts = [(leaf, 1.0, self.until(leaf, first).1)];
        let (mut most, mut gained) = (self.worth(&parts), false);
        for t in self.places(leaf, first, hasty) {
            gained |= self.nudge(leaf, t, &parts, &mut most);
        }
        gained
    }

    /// Improves that until nothing helps.
    pub fn climb_branch(&mut self, leaf: usize, stop: &mut Stop) -> Result<()> {
        for _ in 0..4 * MOST_PASSES {
            stop.after(self.group.periods.pow(2) * self.scratch.len())?;
            if !self.improve_branch(leaf, false) {
                break;
            }
        }
        Ok(())
    }

    /// Improves the branches and the trunk in turn, until nothing helps.
    pub fn climb(&mut self, hasty: bool, stop: &mut Stop) -> Result<()> {
        let (trunk, work) = (self.trunk(), self.group.periods * self.scratch.len());
        for _ in 0..if hasty { 2 } else { MOST_PASSES } {
            let mut gained = false;
            for leaf in 0..trunk {
                stop.after(work * self.group.periods)?;
                gained |= self.leaves[leaf].probability > 0.0 && self.improve_branch(leaf, hasty);
            }
            self.realise(trunk);
            for t in self.places(trunk, self.root.t, hasty) {
                stop.after(work * trunk)?;
                let following = self
                    .leaves
                    .iter()
                    .enumerate()
                    .filter(|x| x.1.known > t && x.1.probability > 0.0);
                let parts: Vec<_> = following
                    .map(|(i, leaf)| (i, leaf.probability, self.until(i, t).1))
                    .collect();
                let mut most = self.worth(&parts);
                gained |= self.nudge(trunk, t, &parts, &mut most);
            }
            if !gained {
                break;
            }
        }
        Ok(())
    }

    /// The state after each period of `leaf`.
    pub fn course(&self, leaf: usize) -> Vec<State> {
        let next = |state: &mut State, t| {
            *state = self.next(leaf, t, *state);
            Some(*state)
        };
        (self.root.t..self.group.periods)
            .scan(self.root.state, next)
            .collect()
    }

    /// Moves the root to period `t`, with this `state` and each member's `stock`.
    pub fn resume(&mut self, t: usize, state: State, stock: &[f64]) {
        (self.root.t, self.root.state) = (t, state);
        self.root.stock.as_flattened_mut()[..stock.len()].copy_from_slice(stock);
    }

    /// Replaces the leaves by as many new ones, and keeps the aims.
    pub fn expect(&mut self, leaves: Vec<Leaf>) {
        self.leaves = with_trunk(self.group, leaves);
    }

    /// Sets the aims to this `course` whatever happens.
    pub fn follow(&mut self, course: &[State]) {
        for aims in &mut self.aims {
            aims.iter_mut()
                .zip(course)
                .for_each(|(aim, state)| *aim = state.rung.unwrap_or(0));
        }
    }
}
