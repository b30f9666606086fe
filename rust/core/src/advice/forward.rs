//! The forward pass: the chance of every state under the best actions.

use super::program::Program;
use super::spread::{OnGrid, Spreads, vectors};
use crate::Result;
use crate::base::parallel::Stop;
use crate::base::regression::add;
use crate::base::simd::{Aligned, Kernel, Mask, Real};
use crate::model::ladder::State;

/// A state with less chance than this is not followed.
const NEGLIGIBLE: f64 = 1e-12;
/// Nor is an ending listed with less than this.
const RARE: f64 = 1e-5;

/// What the best policy comes to.
#[derive(Default)]
pub(super) struct Course {
    /// For each period and point: the chance gained there, and that times the price. Summed against
    /// what has been sold at each point, they are the period's units and takings.
    pub flows: Vec<[Vec<f64>; 2]>,
    /// What the changes of price cost.
    pub costs: f64,
    /// Each way in which the season may end: its point, its chance, and its mean takings.
    pub endings: Vec<(usize, f64, f64)>,
}

impl Program<'_> {
    /// What it comes to, after `today`'s price and move. The `endings` take twice as long.
    pub fn follow(&self, today: (f64, State), endings: bool, stop: &mut Stop) -> Result<Course> {
        self.level
            .dispatch(OnGrid(Forward(self, today, endings, stop)))
    }
}

struct Forward<'a, 'b, 'c>(&'a Program<'b>, (f64, State), bool, &'a mut Stop<'c>);

impl Kernel for Forward<'_, '_, '_> {
    type Output = Result<Course>;

    fn run<V: Real>(self) -> Result<Course> {
        let Self(program, today, endings, stop) = self;
        let (ladder, supply, block) = (program.ladder, program.supply, program.block());
        // The chance of each state; and for the endings, that times its mean takings so far.
        let tables = |size| {
            (0..=usize::from(endings))
                .map(|_| Aligned::zeros(size))
                .collect::<Vec<_>>()
        };
        let mut masses = tables(ladder.states() * block);
        let mut acting = tables(ladder.states().max(ladder.prices.len()) * block);
        let (mut course, mut spreads) = (
            Course::default(),
            Spreads::<V>::new(supply.points, supply.last),
        );
        let mut rows = tables(supply.points);
        acting[0][program.row(0, program.demand.centre()).start] = 1.0;
        course.costs = ladder.cost(ladder.start, today.1);
        for t in 0..program.periods() {
            let mut posted = vec![today];
            if t > 0 {
                let actions = program.actions(t);
                posted = actions.iter().map(|&x| (ladder.price(t, x), x)).collect();
                for (table, (masses, acting)) in masses.iter_mut().zip(&mut acting).enumerate() {
                    masses.chunks_mut(block).for_each(|x| open(program, t, x));
                    if table == 0 && ladder.change_cost > 0.0 {
                        course.costs += change_costs(program, t, &actions, masses);
                    }
                    compiled!(V, act::<V>(program, t, masses, acting));
                }
            }
            compiled!(
                V,
                program.set_spreads(&mut spreads, t, (t == 0).then_some(today.0))
            );
            let tables = [&mut acting[..], &mut rows, &mut masses];
            course.flows.push(compiled!(
                V,
                sell(program, t, &posted, &mut spreads, tables)
            ));
            stop.after(acting[0].len())?;
        }
        if let [chances, takings] = &masses[..] {
            let cells = chances.iter().zip(takings.iter()).enumerate();
            course.endings = cells
                .filter(|x| *x.1.0 > RARE)
                .map(|(cell, (&chance, takings))| (cell % supply.points, chance, takings / chance))
                .collect();
        }
        Ok(course)
    }
}

/// Moves a block of `masses` as period `t` opens: by a delivery, and to each scenario.
fn open(program: &Program, t: usize, masses: &mut [f64]) {
    if let Some(entries) = program.supply.entries(t) {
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
    if let Some(hazards) = program.demand.hazards.get(t) {
        let (today, scenarios) = masses.split_at_mut(masses.len() / (1 + hazards.len()));
        for (&hazard, masses) in hazards.iter().zip(scenarios.chunks_mut(today.len())) {
            add(masses, hazard, today);
        }
        let stays = 1.0 - hazards.iter().sum::<f64>();
        today.iter_mut().for_each(|mass| *mass *= stays);
    }
}

fn change_costs(program: &Program, t: usize, actions: &[State], chances: &[f64]) -> f64 {
    let states = program
        .ladder
        .all_states()
        .flat_map(|x| std::iter::repeat_n(x, program.block()));
    let cells = states
        .zip(chances)
        .zip(&program.choices[t * chances.len()..]);
    cells
        .map(|((state, chance), &action)| {
            chance * program.ladder.cost(state, actions[action as usize])
        })
        .sum()
}

/// Empties the `masses` of the states into those of their best actions.
#[inline(always)]
fn act<V: Real>(program: &Program, t: usize, masses: &mut [f64], acting: &mut [f64]) {
    let (block, choices) = (program.block(), &program.choices[t * masses.len()..]);
    acting.fill(0.0);
    for (masses, choices) in masses.chunks_mut(block).zip(choices.chunks(block)) {
        for cell in vectors::<V>(block) {
            let (mass, choices) = (V::load(&masses[cell..]), &choices[cell..][..V::LANES]);
            if !mass.abs().positive().any() {
                continue;
            }
            V::zero().store(&mut masses[cell..]);
            // Neighbouring points mostly choose alike.
            if choices
                .iter()
                .fold(true, |same, &x| same & (x == choices[0]))
            {
                accumulate(
                    &mut acting[choices[0] as u32 as usize * block + cell..],
                    mass,
                );
                continue;
            }
            for (lane, (mass, &action)) in mass.lanes().iter().zip(choices).enumerate() {
                acting[action as u32 as usize * block + cell + lane] += mass;
            }
        }
    }
}

/// Sends what is `acting` through the level's move and the period's sales, to the next `masses`.
/// Returns the period's flows.
#[inline(always)]
fn sell<V: Real>(
    program: &Program,
    t: usize,
    posted: &[(f64, State)],
    spreads: &mut Spreads<V>,
    [acting, rows, masses]: [&mut [Aligned]; 3],
) -> [Vec<f64>; 2] {
    let (demand, supply, block) = (program.demand, program.supply, program.block());
    let (points, sold) = (supply.points, &supply.phases[supply.phase(t)].sold);
    let [mut units, mut paid] = [(); 2].map(|()| vec![0.0; points]);
    let sources = |node: usize| {
        [node.wrapping_sub(1), node, node + 1].map(|from| match from < demand.levels.len() {
            true => (from, demand.moves(t, from)[node + 1 - from].1),
            false => (node, 0.0),
        })
    };
    let nodes: Vec<_> = demand
        .reach(t + 1)
        .map(|node| (node, sources(node)))
        .collect();
    for (action, &(price, next)) in posted.iter().enumerate() {
        for (regime, &(node, sources)) in
            (0..demand.regimes()).flat_map(|k| nodes.iter().map(move |x| (k, x)))
        {
            let sources = sources.map(|x| (action * block + program.row(regime, x.0).start, x.1));
            let (chances, takings) = rows.split_at_mut(1);
            let chances = &mut *chances[0];
            if !gather::<V>(&acting[0], sources, chances) {
                continue;
            }
            let index = program.spread(t, next, regime, node);
            let start = program.ladder.index(next) * block + program.row(regime, node).start;
            if let [takings] = takings {
                // Takings rise by the price times what has been sold after, less before.
                gather::<V>(&acting[1], sources, takings);
                for i in vectors::<V>(points) {
                    let before = V::load(&chances[i..]) * V::load(&sold[i..]) * price;
                    (V::load(&takings[i..]) - before).store(&mut takings[i..]);
                }
                spreads.push(index, takings);
            }
            spreads.push(index, chances);
            for i in vectors::<V>(points) {
                let after = V::load(&chances[i..]);
                let gained = after - spreads.before(i);
                accumulate(&mut units[i..], gained);
                accumulate(&mut paid[i..], gained * price);
                accumulate(&mut masses[0][start + i..], after);
                if let [takings] = takings {
                    let taken = (after * price).fma(V::load(&sold[i..]), V::load(&takings[i..]));
                    accumulate(&mut masses[1][start + i..], taken);
                }
            }
        }
    }
    [units, paid]
}

/// The sum of the rows of a `table` that start at the `sources`, by their chances; and whether any of
/// it counts.
#[inline(always)]
fn gather<V: Real>(table: &[f64], sources: [(usize, f64); 3], row: &mut [f64]) -> bool {
    let mut most = V::zero();
    for i in vectors::<V>(row.len()) {
        let mut sum = V::zero();
        for (start, chance) in sources {
            sum = V::load(&table[start + i..]).fma(V::splat(chance), sum);
        }
        sum.store(&mut row[i..]);
        most = most.at_least(sum);
    }
    most.above(V::splat(NEGLIGIBLE)).any()
}

#[inline(always)]
fn accumulate<V: Real>(sums: &mut [f64], more: V) {
    (V::load(sums) + more).store(sums);
}
