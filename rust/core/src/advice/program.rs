//! The dynamic program: the best price in every state, and what following it comes to.
//!
//! A state is the period t, where the rules stand (s), the demand's regime and level (d), and the
//! demand so far (z). With M(p, z) the margin on all that z has sold if it were sold at p,
//!
//! ```text
//! V(t, s, d, z) = max over moves s → s′ at a price p of
//!                 E[ M(p, z + D) − M(p, z) + V(t + 1, s′, d′, z + D) ] − the cost of the move.
//! ```
//!
//! A later price depends on the level that sales will have shown by then. So waiting has a value
//! wherever a cut cannot be taken back. The backward pass keeps each best move, and the forward
//! pass sends the chances of the states through those same moves, so the two agree.

use super::demand::{Demand, Offer};
use super::spread::Spread;
use super::supply::{Supply, between};
use crate::Result;
use crate::base::parallel::Stop;
use crate::base::regression::add;
use crate::base::simd::{Kernel, Level, Real};
use crate::model::ladder::{Ladder, State};

/// The chance in a period's tail that is lumped together: today, and later.
const TAILS: [f64; 2] = [1e-10, 2e-3];
/// Values this near, relatively, are equal, so that rounding never chooses a price.
pub(super) const TIE: f64 = 1e-11;
/// A state with less chance than this is not followed.
const NEGLIGIBLE: f64 = 1e-14;

pub(super) struct Program<'a> {
    pub ladder: &'a Ladder,
    pub supply: &'a Supply,
    pub demand: &'a Demand<'a>,
    /// For each phase and point, the a and b in M(p, z) = a·p − b.
    margins: Vec<[Vec<f64>; 2]>,
    /// For each rung, its offer in each regime.
    offers: Vec<Offer>,
    /// For each period after the first and each state, the position of its best action.
    choices: Vec<u32>,
    /// V at the end of the first period.
    values: Vec<f64>,
    level: Level,
}

/// What the best policy comes to.
pub(super) struct Course {
    /// For each period and point: the chance gained there, and that times the price. Summed against
    /// what has been sold at each point, they are the period's units and takings.
    pub flows: Vec<[Vec<f64>; 2]>,
    /// The number of changes of price.
    pub changes: f64,
    /// Each way in which the season may end: its point, its chance, and its mean takings.
    pub endings: Vec<(usize, f64, f64)>,
}

struct Backward<'a, 'b, 'c>(&'a mut Program<'b>, &'a mut Stop<'c>);
struct Forward<'a, 'b, 'c>(&'a Program<'b>, (f64, State), bool, &'a mut Stop<'c>);

impl<'a> Program<'a> {
    /// Solves all periods but the first. Each member has a hurdle, and a scale on its margin.
    pub fn solve(
        (ladder, supply, demand): (&'a Ladder, &'a Supply, &'a Demand<'a>),
        terms: &[[f64; 2]],
        level: Level,
        stop: &mut Stop,
    ) -> Result<Self> {
        let margin = |sold: &Vec<Vec<f64>>| {
            let mut margin = [(); 2].map(|()| vec![0.0; supply.points]);
            for (sold, [hurdle, scale]) in sold.iter().zip(terms) {
                add(&mut margin[0], *scale, sold);
                add(&mut margin[1], scale * hurdle, sold);
            }
            margin
        };
        let offers = ladder
            .prices
            .iter()
            .flat_map(|&x| (0..demand.regimes()).map(move |k| demand.offer(k, x)));
        let mut program = Self {
            margins: supply
                .phases
                .iter()
                .map(|phase| margin(&phase.members))
                .collect(),
            offers: offers.collect(),
            choices: Vec::new(),
            values: Vec::new(),
            ladder,
            supply,
            demand,
            level,
        };
        let cells = crate::limits::cells(
            "the states of one product's season",
            program.periods(),
            ladder.states() * program.block(),
        )?;
        program.choices.resize(cells, 0);
        level.dispatch(Backward(&mut program, stop))?;
        Ok(program)
    }

    fn periods(&self) -> usize {
        self.ladder.days.len()
    }

    /// The cells of one state of the rules: a row of points for each regime and node.
    fn block(&self) -> usize {
        self.demand.regimes() * self.demand.levels.len() * self.supply.points
    }

    fn row(&self, regime: usize, node: usize) -> std::ops::Range<usize> {
        let start = (regime * self.demand.levels.len() + node) * self.supply.points;
        start..start + self.supply.points
    }

    /// The states that period `t` can leave the rules in. Each is one price and one future.
    fn actions(&self, t: usize) -> Vec<State> {
        match self
            .ladder
            .unpriced()
            .filter(|_| self.ladder.is_forgetful())
        {
            Some(only) => self.ladder.moves(t, only).collect(),
            None => self.ladder.all_states().collect(),
        }
    }

    fn action(&self, next: State) -> usize {
        if self.ladder.is_forgetful() {
            next.rung.unwrap_or(0)
        } else {
            self.ladder.index(next)
        }
    }

    fn offer(&self, t: usize, next: State, regime: usize) -> Offer {
        match self.ladder.planned(t) {
            Some(price) => self.demand.offer(regime, price),
            None => self.offers[next.rung.unwrap_or(0) * self.demand.regimes() + regime],
        }
    }

    #[inline(always)]
    fn spread(&self, spread: &mut Spread, t: usize, node: usize, offer: &Offer) {
        let ([mean, variance], step) = (self.demand.moments(t, node, offer), self.supply.step);
        let moments = [
            (mean / step).clamp(1e-30, 1e12),
            (variance / step / step).min(1e24),
        ];
        spread.set(moments, self.supply.points - 1, TAILS[t.min(1)]);
    }

    /// The value of posting `price` today, if it leaves the rules in the state `next`.
    pub fn value(&self, price: f64, next: State) -> f64 {
        let (offer, mut spread) = (self.demand.offer(0, price), Spread::default());
        let ([a, b], values) = (
            &self.margins[0],
            &self.values[self.ladder.index(next) * self.block()..],
        );
        let each = self
            .demand
            .moves(0, self.demand.centre())
            .map(|(node, chance)| {
                self.spread(&mut spread, 0, node, &offer);
                let values = &values[self.row(0, node)];
                chance * spread.mean(|z| a[z] * price - b[z] + values[z], self.supply.points - 1)
            });
        each.iter().sum::<f64>() - self.ladder.cost(self.ladder.start, next)
    }

    /// The prices after `today`'s, if demand stays as it is now thought to be.
    pub fn likeliest(&self, (mut price, mut state): (f64, State)) -> Vec<f64> {
        let (mut prices, mut position, centre) = (Vec::new(), 0.0, self.demand.centre());
        for t in 0..self.periods() {
            let point = self.supply.after(t, position, 0.0).round() as usize;
            if t > 0 {
                let cell = (t * self.ladder.states() + self.ladder.index(state)) * self.block();
                state = self.actions(t)
                    [self.choices[cell + self.row(0, centre).start + point] as usize];
                // With nothing to sell, any price is as good as another.
                let idle = point + 1 == self.supply.points || self.demand.profile[t] == 0.0;
                if !(idle && self.ladder.is_forgetful() && state.rung.is_some()) {
                    price = self.ladder.price(t, state);
                }
            }
            prices.push(price);
            position = self.supply.after(
                t,
                position,
                self.demand.moments(t, centre, &self.demand.offer(0, price))[0],
            );
        }
        prices
    }

    /// What it comes to, after `today`'s price and move. The `endings` take twice as long.
    pub fn follow(&self, today: (f64, State), endings: bool, stop: &mut Stop) -> Result<Course> {
        self.level.dispatch(Forward(self, today, endings, stop))
    }
}

impl Kernel for Backward<'_, '_, '_> {
    type Output = Result<()>;

    fn run<V: Real>(self) -> Result<()> {
        let Self(program, stop) = self;
        let (ladder, demand, supply) = (program.ladder, program.demand, program.supply);
        let (block, points, size) = (
            program.block(),
            supply.points,
            ladder.states() * program.block(),
        );
        let (mut values, mut choices) = (vec![0.0; size], std::mem::take(&mut program.choices));
        let (mut sold, mut margin, mut worth) = (vec![0.0; block], vec![0.0; points], Vec::new());
        let mut spread = Spread::default();
        let most = program.margins[program.margins.len() - 1][0][points - 1];
        let tie = TIE * most * ladder.prices.iter().copied().fold(0.0, f64::max);
        compiled!(V, {
            for t in (1..program.periods()).rev() {
                // What each action is worth: the sales at each level, then the level's move.
                let (actions, [a, b]) = (program.actions(t), &program.margins[supply.phase(t)]);
                worth.clear();
                worth.resize(actions.len() * block, 0.0);
                for (&next, worth) in actions.iter().zip(worth.chunks_mut(block)) {
                    let later = &values[ladder.index(next) * block..][..block];
                    for regime in 0..demand.regimes() {
                        let offer = program.offer(t, next, regime);
                        margin
                            .iter_mut()
                            .zip(a.iter().zip(b))
                            .for_each(|(x, (a, b))| *x = a * offer.price - b);
                        for node in demand.reach(t + 1) {
                            let row = &mut sold[program.row(regime, node)];
                            row.copy_from_slice(&later[program.row(regime, node)]);
                            add(row, 1.0, &margin);
                            program.spread(&mut spread, t, node, &offer);
                            spread.expect::<V::Wide>(row);
                            add(row, -1.0, &margin);
                        }
                        for node in demand.reach(t) {
                            for (to, chance) in demand.moves(t, node) {
                                add(
                                    &mut worth[program.row(regime, node)],
                                    chance,
                                    &sold[program.row(regime, to)],
                                );
                            }
                        }
                    }
                    stop.after(block)?;
                }

                // The best action from each state. Of equals it is the first: to keep the price.
                let cells = values
                    .chunks_mut(block)
                    .zip(choices[t * size..].chunks_mut(block));
                for (state, (best, chosen)) in ladder.all_states().zip(cells) {
                    best.fill(f64::MIN);
                    for next in ladder.moves(t, state) {
                        let (action, cost) = (program.action(next), ladder.cost(state, next));
                        let cells = best.iter_mut().zip(chosen.iter_mut());
                        for ((best, chosen), worth) in cells.zip(&worth[action * block..]) {
                            let better = worth - cost > *best + tie;
                            *chosen = if better { action as u32 } else { *chosen };
                            *best = if better { worth - cost } else { *best };
                        }
                    }
                    // As the period opens, demand may change, and a delivery may come.
                    let (today, scenarios) = best.split_at_mut(block / demand.regimes());
                    let hazards = demand.hazards.get(t).map_or(&[][..], |x| x);
                    let stays = 1.0 - hazards.iter().sum::<f64>();
                    today.iter_mut().for_each(|value| *value *= stays);
                    for (&hazard, values) in hazards.iter().zip(scenarios.chunks(today.len())) {
                        add(today, hazard, values);
                    }
                    if let Some(entries) = supply.entries(t) {
                        for row in best.chunks_mut(points) {
                            margin.copy_from_slice(row);
                            row.iter_mut()
                                .zip(entries)
                                .for_each(|(x, &at)| *x = between(&margin, at));
                        }
                    }
                    stop.after(block)?;
                }
            }
            Ok(())
        })?;
        (program.values, program.choices) = (values, choices);
        Ok(())
    }
}

impl Kernel for Forward<'_, '_, '_> {
    type Output = Result<Course>;

    fn run<V: Real>(self) -> Result<Course> {
        let Self(program, today, endings, stop) = self;
        let (ladder, demand, supply) = (program.ladder, program.demand, program.supply);
        let (block, points, size) = (
            program.block(),
            supply.points,
            ladder.states() * program.block(),
        );
        // The chance of each state; and for the endings, that times its mean takings so far.
        let tables = 1 + usize::from(endings);
        let (mut masses, mut acting) = (vec![vec![0.0; size]; tables], vec![Vec::new(); tables]);
        let mut course = Course {
            flows: Vec::new(),
            changes: 0.0,
            endings: Vec::new(),
        };
        let (mut rows, mut spread) = ([(); 2].map(|()| vec![0.0; points]), Spread::default());
        compiled!(V, {
            for t in 0..program.periods() {
                let actions = if t == 0 {
                    vec![today.1]
                } else {
                    program.actions(t)
                };
                let changed =
                    |from: State, to: State| f64::from(from.rung.is_some() && from.rung != to.rung);
                for (table, (masses, acting)) in masses.iter_mut().zip(&mut acting).enumerate() {
                    acting.clear();
                    acting.resize(actions.len() * block, 0.0);
                    if t == 0 {
                        acting[program.row(0, demand.centre()).start] = f64::from(table == 0);
                        course.changes = changed(ladder.start, today.1);
                        continue;
                    }
                    let cells = masses
                        .chunks_mut(block)
                        .zip(program.choices[t * size..].chunks(block));
                    for (state, (masses, chosen)) in ladder.all_states().zip(cells) {
                        open(
                            masses,
                            supply.entries(t),
                            demand.hazards.get(t).map_or(&[], |x| x),
                        );
                        for (cell, (mass, &action)) in masses
                            .iter_mut()
                            .zip(chosen)
                            .enumerate()
                            .filter(|x| *x.1.0 != 0.0)
                        {
                            acting[action as usize * block + cell] += *mass;
                            course.changes += f64::from(table == 0)
                                * *mass
                                * changed(state, actions[action as usize]);
                            *mass = 0.0;
                        }
                    }
                }

                let (sold, mut flows) = (
                    &supply.phases[supply.phase(t)].sold,
                    [(); 2].map(|()| vec![0.0; points]),
                );
                for (action, &next) in actions.iter().enumerate() {
                    for regime in 0..demand.regimes() {
                        let offer = if t == 0 {
                            demand.offer(regime, today.0)
                        } else {
                            program.offer(t, next, regime)
                        };
                        for node in demand.reach(t + 1) {
                            for (row, acting) in rows.iter_mut().zip(&acting) {
                                row.fill(0.0);
                                for from in
                                    node.saturating_sub(1)..demand.levels.len().min(node + 2)
                                {
                                    let chance = demand.moves(t, from)[node + 1 - from].1;
                                    add(
                                        row,
                                        chance,
                                        &acting[action * block..][program.row(regime, from)],
                                    );
                                }
                            }
                            let [chances, takings] = &mut rows;
                            if !chances.iter().any(|&chance| chance > NEGLIGIBLE) {
                                continue;
                            }
                            program.spread(&mut spread, t, node, &offer);
                            for sign in [-1.0, 1.0] {
                                add(&mut flows[0], sign, chances);
                                add(&mut flows[1], sign * offer.price, chances);
                                let units = chances.iter().zip(sold);
                                takings
                                    .iter_mut()
                                    .zip(units)
                                    .for_each(|(x, (chance, sold))| {
                                        *x += sign * offer.price * chance * sold
                                    });
                                if sign < 0.0 {
                                    spread.push::<V::Wide>(chances);
                                    if endings {
                                        spread.push::<V::Wide>(takings);
                                    }
                                }
                            }
                            for (masses, row) in masses.iter_mut().zip(&rows) {
                                add(
                                    &mut masses[ladder.index(next) * block..]
                                        [program.row(regime, node)],
                                    1.0,
                                    row,
                                );
                            }
                        }
                    }
                    stop.after(block)?;
                }
                course.flows.push(flows);
            }
            Ok(())
        })?;
        if let [chances, takings] = &masses[..] {
            let cells = chances
                .iter()
                .zip(takings)
                .enumerate()
                .filter(|x| *x.1.0 > 1e3 * NEGLIGIBLE);
            course.endings = cells
                .map(|(cell, (&chance, takings))| (cell % points, chance, takings / chance))
                .collect();
        }
        Ok(course)
    }
}

/// Moves a block of `masses` as a period opens: by a delivery's `entries`, and to each scenario.
fn open(masses: &mut [f64], entries: Option<&[f64]>, hazards: &[f64]) {
    if let Some(entries) = entries {
        for row in masses.chunks_mut(entries.len()) {
            let before = row.to_vec();
            row.fill(0.0);
            for (mass, &at) in before.into_iter().zip(entries) {
                let below = (at as usize).min(row.len() - 2);
                row[below] += mass * (below as f64 + 1.0 - at);
                row[below + 1] += mass * (at - below as f64);
            }
        }
    }
    let (today, scenarios) = masses.split_at_mut(masses.len() / (1 + hazards.len()));
    for (&hazard, masses) in hazards.iter().zip(scenarios.chunks_mut(today.len())) {
        add(masses, hazard, today);
    }
    let stays = 1.0 - hazards.iter().sum::<f64>();
    today.iter_mut().for_each(|mass| *mass *= stays);
}
