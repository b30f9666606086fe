//! The backward pass: the value of every state, and its best action.

use super::program::{Program, TIE};
use super::spread::{OnGrid, Spreads, vectors};
use super::supply::between;
use crate::Result;
use crate::base::parallel::Stop;
use crate::base::regression::add;
use crate::base::simd::{Aligned, Kernel, Real};

impl Program<'_> {
    /// With all periods but the first solved.
    pub fn solved(mut self, stop: &mut Stop) -> Result<Self> {
        (self.values, self.choices) = self.level.dispatch(OnGrid(Backward(&self, stop)))?;
        Ok(self)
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
        let mut spreads = Spreads::<V>::new(program.supply.points, program.supply.last);
        for t in (1..program.periods()).rev() {
            compiled!(V, program.set_spreads(&mut spreads, t, None));
            compiled!(
                V,
                value_actions(program, t, &values, &mut spreads, &mut room, &mut worth)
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

/// What each action is `worth`, from the `later` values: the sales at each level, then the level's move.
#[inline(always)]
fn value_actions<V: Real>(
    program: &Program,
    t: usize,
    later: &[f64],
    spreads: &mut Spreads<V>,
    room: &mut [f64],
    worth: &mut [f64],
) {
    let (ladder, demand, block) = (program.ladder, program.demand, program.block());
    let ([a, b], (sold, margins)) = (
        &program.margins[program.supply.phase(t)],
        room.split_at_mut(block),
    );
    let moves: Vec<_> = demand
        .reach(t)
        .map(|node| (node, demand.moves(t, node)))
        .collect();
    for (next, worth) in program.actions(t).into_iter().zip(worth.chunks_mut(block)) {
        let (later, price) = (&later[ladder.index(next) * block..], ladder.price(t, next));
        for i in vectors::<V>(margins.len()) {
            (V::load(&a[i..]) * price - V::load(&b[i..])).store(&mut margins[i..]);
        }
        for regime in 0..demand.regimes() {
            for node in demand.reach(t + 1) {
                let (index, row) = (
                    program.spread(t, next, regime, node),
                    program.row(regime, node),
                );
                spreads.expect(index, [margins, &later[row.clone()]], &mut sold[row]);
            }
            for &(node, moves) in &moves {
                let worth = &mut worth[program.row(regime, node)];
                let rows = moves.map(|x| (&sold[program.row(regime, x.0)], x.1));
                for i in vectors::<V>(worth.len()) {
                    let mut mean = V::zero();
                    for (row, chance) in rows {
                        mean = V::load(&row[i..]).fma(V::splat(chance), mean);
                    }
                    mean.store(&mut worth[i..]);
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
    let (states, nodes): (Vec<_>, _) = (ladder.all_states().collect(), demand.reach(t));
    let (mut moves, mut below) = (Vec::new(), Vec::new());
    for (index, &state) in states.iter().enumerate().rev() {
        std::mem::swap(&mut moves, &mut below);
        moves.clear();
        moves.extend(
            ladder
                .moves(t, state)
                .map(|next| (program.action(next), ladder.cost(state, next))),
        );
        // Under markdowns alone, the best cut is the best move from the rung below.
        let chained = !below.is_empty() && moves.get(1..) == Some(&below);
        let own = &moves[..if chained { 1 } else { moves.len() }];
        for regime in 0..demand.regimes() {
            let start = program.row(regime, nodes.start).start;
            for i in vectors::<V>(nodes.len() * program.supply.points) {
                let (cell, at) = (start + i, index * block + start + i);
                let (mut best, mut chosen) = (V::splat(f64::MIN), V::zero());
                for &(action, cost) in own {
                    let value = V::load(&worth[action * block + cell..]) - cost;
                    let better = value.above(best + tie);
                    chosen = V::select(better, V::splat(action as f64), chosen);
                    best = V::select(better, value, best);
                }
                if chained {
                    let (value, mut action) = (V::load(&values[at + block..]), V::zero());
                    for (action, &choice) in action
                        .lanes_mut()
                        .iter_mut()
                        .zip(&choices[at + block..][..V::LANES])
                    {
                        *action = choice.into();
                    }
                    let better = value.above(best + tie);
                    (best, chosen) = (
                        V::select(better, value, best),
                        V::select(better, action, chosen),
                    );
                }
                best.store(&mut values[at..]);
                for (choice, &action) in choices[at..][..V::LANES].iter_mut().zip(chosen.lanes()) {
                    *choice = action as f32;
                }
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
