//! The backward pass: the value of every state, and its best action.

use super::program::{Program, TIE};
use super::spread::{OnGrid, Padded, mixed, rows_at, vectors};
use super::supply::{Phase, between};
use crate::Result;
use crate::base::parallel::Stop;
use crate::base::regression::add;
use crate::base::simd::{Aligned, Kernel, Real};

impl Program<'_> {
    /// Solves all periods but the first. Each member has its `terms`: a hurdle, and a scale on its
    /// margin.
    pub fn solve(&mut self, terms: &[[f64; 2]], stop: &mut Stop) -> Result<()> {
        let margin = |phase: &Phase| {
            let mut margin = [(); 2].map(|()| vec![0.0; self.supply.points]);
            for (sold, [hurdle, scale]) in phase.members.iter().zip(terms) {
                add(&mut margin[0], *scale, sold);
                add(&mut margin[1], scale * hurdle, sold);
            }
            margin
        };
        self.margins = self.supply.phases.iter().map(margin).collect();
        (self.values, self.choices) = self.level.dispatch(OnGrid(Backward(self, stop)))?;
        Ok(())
    }
}

struct Backward<'a, 'b, 'c>(&'a Program<'b>, &'a mut Stop<'c>);

impl Kernel for Backward<'_, '_, '_> {
    type Output = Result<(Aligned, Vec<f32>)>;

    fn run<V: Real>(self) -> Self::Output {
        let Self(program, stop) = self;
        let (ladder, block) = (program.ladder, program.block());
        let size = ladder.states() * block;
        let (mut values, mut choices) = (Aligned::zeros(size), vec![0.0; program.periods() * size]);
        let mut worth = Aligned::zeros(ladder.states().max(ladder.prices.len()) * block);
        let mut room = Aligned::zeros(block + program.supply.points);
        let mut padded = Padded::new(program.demand.levels.len(), program.supply.points);
        for t in (1..program.periods()).rev() {
            compiled!(
                V,
                value_actions::<V>(program, t, &values, &mut padded, &mut room, &mut worth)
            );
            compiled!(
                V,
                choose::<V>(program, t, &worth, &mut values, &mut choices[t * size..])
            );
            for values in values.chunks_mut(block) {
                open(program, t, values);
            }
            stop.after(worth.len())?;
        }
        Ok((values, choices))
    }
}

/// What each action is `worth`, from the `later` values: the sales at each level, then the level's
/// move.
#[inline(always)]
fn value_actions<V: Real>(
    program: &Program,
    t: usize,
    later: &[f64],
    padded: &mut Padded,
    room: &mut [f64],
    worth: &mut [f64],
) {
    let (ladder, demand, block) = (program.ladder, program.demand, program.block());
    let [a, b] = &program.margins[program.supply.phase(t)];
    let (sold, margins) = room.split_at_mut(block);
    let (points, last) = (program.supply.points, program.supply.last);
    for (next, worth) in program.actions(t).into_iter().zip(worth.chunks_mut(block)) {
        let (later, price) = (&later[ladder.index(next) * block..], ladder.price(t, next));
        let walk = demand.walk(t, price);
        for i in vectors::<V>(margins.len()) {
            (V::load(&a[i..]) * price - V::load(&b[i..])).store(&mut margins[i..]);
        }
        for regime in 0..demand.regimes() {
            // Margins and values are level from the last point on, so less that they end in zeros.
            let end = |node| margins[last] + later[program.row(regime, node).start + last];
            for node in demand.reach(t + 1) {
                let row = padded.row(node);
                let later = &later[program.row(regime, node)];
                let end = end(node);
                for i in vectors::<V>(points) {
                    (V::load(&margins[i..]) + V::load(&later[i..]) - end).store(&mut row[i..]);
                }
            }
            for node in demand.reach(t + 1) {
                let (spread, end) = (program.spread(t, next, regime, node), end(node));
                let sold = &mut sold[node * points..][..points];
                for i in vectors::<V>(points) {
                    (padded.moved::<V, true>(node, spread, i) + end - V::load(&margins[i..]))
                        .store(&mut sold[i..]);
                }
            }
            for node in demand.reach(t) {
                let [a, b, c] = walk.moves(node);
                let worth = &mut worth[program.row(regime, node)];
                let rows = rows_at(sold, [a, b, c], points);
                let probabilities = [V::splat(a.1), V::splat(b.1), V::splat(c.1)];
                for i in vectors::<V>(points) {
                    mixed(rows, probabilities, i).store(&mut worth[i..]);
                }
            }
        }
    }
}

/// The best action from each state. Of equals it is the first: to keep the price.
#[inline(always)]
fn choose<V: Real>(
    program: &Program,
    t: usize,
    worth: &[f64],
    values: &mut [f64],
    choices: &mut [f32],
) {
    let (ladder, demand, block) = (program.ladder, program.demand, program.block());
    let most = program.margins[program.margins.len() - 1][0][program.supply.last];
    let tie = TIE * most * ladder.prices.iter().copied().fold(0.0, f64::max);
    let (rows, nodes) = (&program.moves.rows(t)[..ladder.states()], demand.reach(t));
    for regime in 0..demand.regimes() {
        let start = program.row(regime, nodes.start).start;
        for i in vectors::<V>(nodes.len() * program.supply.points) {
            let (cell, mut below, mut chosen_below) = (start + i, V::zero(), V::zero());
            for (state, row) in rows.iter().enumerate().rev() {
                let (mut best, mut chosen) = (V::splat(f64::MIN), V::zero());
                for taken in program.moves.own(row) {
                    let action = program.action(taken);
                    let value = V::load(&worth[action * block + cell..]) - taken.cost;
                    let better = value.above(best + tie);
                    chosen = V::select(better, V::splat(f64::from(action as i32)), chosen);
                    best = V::select(better, value, best);
                }
                if row.chained {
                    let better = below.above(best + tie);
                    best = V::select(better, below, best);
                    chosen = V::select(better, chosen_below, chosen);
                }
                let at = state * block + cell;
                best.store(&mut values[at..]);
                for (choice, &action) in choices[at..][..V::LANES].iter_mut().zip(chosen.lanes()) {
                    *choice = action as f32;
                }
                (below, chosen_below) = (best, chosen);
            }
        }
    }
}

/// Takes a block of `values` back to before period `t` opens, when demand may change and a delivery
/// may come.
fn open(program: &Program, t: usize, values: &mut [f64]) {
    if let Some(hazards) = program.demand.hazards.get(t) {
        let (today, scenarios) = values.split_at_mut(values.len() / (1 + hazards.len()));
        let stays = 1.0 - hazards.iter().sum::<f64>();
        today.iter_mut().for_each(|value| *value *= stays);
        for (&hazard, values) in hazards.iter().zip(scenarios.chunks(today.len())) {
            add(today, hazard, values);
        }
    }
    if let Some(entries) = program.supply.entries(t) {
        for row in values.chunks_mut(entries.len()) {
            let after = row.to_vec();
            row.iter_mut()
                .zip(entries)
                .for_each(|(x, &at)| *x = between(&after, at));
        }
    }
}
