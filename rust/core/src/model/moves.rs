//! A ladder's moves as a table, for the dynamic programs that go through them again and again.

use std::mem::discriminant;
use std::ops::Range;

use super::ladder::{Ladder, State};

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Move {
    pub rung: usize,
    /// The position of the state that it leads to.
    pub next: usize,
    pub cost: f64,
}

/// The moves from one state.
pub(crate) struct Row {
    own: Range<usize>,
    /// Whether it has all those of the next row too. Under markdowns alone, a cut from one rung is
    /// any move from the rung below, so the best of them is already known.
    pub chained: bool,
}

pub(crate) struct Moves {
    moves: Vec<Move>,
    /// For each kind of day, a row for each of [`Ladder::all_states`], and then one for the start.
    tables: Vec<Vec<Row>>,
    /// For each period, its table.
    kinds: Vec<usize>,
}

impl Moves {
    pub fn of(ladder: &Ladder) -> Self {
        let (mut firsts, mut moves) = (Vec::<usize>::new(), Vec::new());
        let kind = |t: usize| {
            let same = |&x: &usize| discriminant(&ladder.days[x]) == discriminant(&ladder.days[t]);
            firsts.iter().position(same).unwrap_or_else(|| {
                firsts.push(t);
                firsts.len() - 1
            })
        };
        let kinds = (0..ladder.days.len()).map(kind).collect();
        let from = |t: usize, state: State| {
            ladder.moves(t, state).map(move |next| Move {
                rung: next.rung.unwrap_or(0),
                next: ladder.index(next),
                cost: ladder.cost(state, next),
            })
        };
        let states: Vec<State> = ladder.all_states().collect();
        let table = |&t: &usize| {
            let row = |(index, &state): (usize, &State)| {
                let is_rest = |&below: &State| from(t, state).skip(1).eq(from(t, below));
                let (chained, first) = (states.get(index + 1).is_some_and(is_rest), moves.len());
                moves.extend(from(t, state).take(if chained { 1 } else { usize::MAX }));
                Row {
                    own: first..moves.len(),
                    chained,
                }
            };
            let all = states.iter().chain([&ladder.start]);
            all.enumerate().map(row).collect()
        };
        Self {
            tables: firsts.iter().map(table).collect(),
            moves,
            kinds,
        }
    }

    /// The rows of period `t`.
    #[inline(always)]
    pub fn rows(&self, t: usize) -> &[Row] {
        &self.tables[self.kinds[t]]
    }

    /// Those of a `row` that the next does not have. Keeping the price comes first.
    #[inline(always)]
    pub fn own(&self, row: &Row) -> &[Move] {
        &self.moves[row.own.clone()]
    }
}
