//! The forward pass: the probability of every state under the best actions.

use super::program::Program;
use super::spread::{OnGrid, Padded, mixed, rows_at, vectors};
use crate::Result;
use crate::base::parallel::Stop;
use crate::base::regression::add;
use crate::base::simd::{Aligned, Kernel, Mask, Real};
use crate::model::ladder::State;

/// A state with less probability than this is not followed.
const NEGLIGIBLE: f64 = 1e-12;
/// Nor is an ending listed with less than this.
const RARE: f64 = 1e-5;

/// What the best policy comes to.
#[derive(Default)]
pub(super) struct Course {
    /// For each period and point: the probability gained there, and that times the price. Summed
    /// against what has been sold at each point, they are the period's units and takings.
    pub flows: Vec<[Vec<f64>; 2]>,
    /// What the changes of price cost.
    pub costs: f64,
    /// Each way in which the season may end: its point, its probability, and its mean takings.
    pub endings: Vec<(usize, f64, f64)>,
}

impl Program<'_> {
    /// What it comes to, after `today`'s price and move. The `endings` take longer.
    pub fn follow(&self, today: (f64, State), endings: bool, stop: &mut Stop) -> Result<Course> {
        self.level
            .dispatch(OnGrid(Forward(self, today, endings, stop)))
    }
}

struct Forward<'a, 'b, 'c>(&'a Program<'b>, (f64, State), bool, &'a mut Stop<'c>);

impl Kernel for Forward<'_, '_, '_> {
    type Output = Result<Course>;

    fn run<V: Real>(self) -> Result<Course> {
        let Self(program, (price, next), endings, stop) = self;
        let (ladder, supply, block) = (program.ladder, program.supply, program.block());
        // The probability of each state; and for the endings, that times its mean takings so far.
        let tables = 1 + usize::from(endings);
        let zeros = |size| {
            (0..tables)
                .map(|_| Aligned::zeros(size))
                .collect::<Vec<_>>()
        };
        let mut masses = zeros(ladder.states() * block);
        let mut acting = zeros(ladder.states().max(ladder.prices.len()) * block);
        let mut padded = Padded::new(tables * program.demand.levels.len(), supply.points);

        let mut gained = vec![0.0; supply.points];
        gained[0] = -1.0;
        program.today(price, |node, point, probability| {
            let cell = ladder.index(next) * block + program.row(0, node).start + point;
            let amounts = [
                probability,
                probability * price * supply.phases[0].sold[point],
            ];
            masses
                .iter_mut()
                .zip(amounts)
                .for_each(|(table, x)| table[cell] += x);
            gained[point] += probability;
        });
        let paid = gained.iter().map(|x| x * price).collect();
        let mut course = Course {
            flows: vec![[gained, paid]],
            costs: ladder.cost(ladder.start, next),
            endings: Vec::new(),
        };
        for t in 1..program.periods() {
            for (table, (masses, acting)) in masses.iter_mut().zip(&mut acting).enumerate() {
                masses.chunks_mut(block).for_each(|x| open(program, t, x));
                let costs = compiled!(V, act::<V>(program, t, masses, acting));
                course.costs += if table == 0 { costs } else { 0.0 };
            }
            let flows = compiled!(V, sell::<V>(program, t, &acting, &mut padded, &mut masses));
            course.flows.push(flows);
            stop.after(acting[0].len())?;
        }
        if let [probabilities, takings] = &masses[..] {
            let cells = probabilities.iter().zip(takings.iter()).enumerate();
            course.endings = cells
                .filter(|x| *x.1.0 > RARE)
                .map(|(cell, (&probability, takings))| {
                    (cell % supply.points, probability, takings / probability)
                })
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

/// Empties the `masses` of the states into those of their best actions. Returns what the moves cost.
#[inline(always)]
fn act<V: Real>(program: &Program, t: usize, masses: &mut [f64], acting: &mut [f64]) -> f64 {
    let (block, choices) = (program.block(), &program.choices[t * masses.len()..]);
    let (rows, mut costs) = (&program.moves.rows(t)[..program.ladder.states()], V::zero());
    acting.fill(0.0);
    for cell in vectors::<V>(block) {
        // What a chained state does not take by its own moves goes on to the next.
        let mut mass = V::zero();
        for (state, row) in rows.iter().enumerate() {
            let (at, mut chosen) = (state * block + cell, V::zero());
            mass = mass + V::load(&masses[at..]);
            if !mass.abs().positive().any() {
                continue;
            }
            V::zero().store(&mut masses[at..]);
            for (action, &choice) in chosen
                .lanes_mut()
                .iter_mut()
                .zip(&choices[at..][..V::LANES])
            {
                *action = choice.into();
            }
            for taken in program.moves.own(row) {
                let action = program.action(taken);
                let part = mass.only(
                    (chosen - f64::from(action as i32))
                        .abs()
                        .below(V::splat(0.5)),
                );
                accumulate(&mut acting[action * block + cell..], part);
                (mass, costs) = (mass - part, part.fma(V::splat(taken.cost), costs));
            }
        }
    }
    total(costs)
}

/// Sends what is `acting` through the level's move and the period's sales, to the next `masses`.
/// Returns the period's flows.
#[inline(always)]
fn sell<V: Real>(
    program: &Program,
    t: usize,
    acting: &[Aligned],
    padded: &mut Padded,
    masses: &mut [Aligned],
) -> [Vec<f64>; 2] {
    let (demand, supply, block) = (program.demand, program.supply, program.block());
    let (points, last, count) = (supply.points, supply.last, demand.levels.len());
    let sold = &supply.phases[supply.phase(t)].sold[..points];
    let [mut units, mut paid, mut gained] = [(); 3].map(|()| vec![0.0; points]);
    let mut likely = Vec::with_capacity(count);
    for (action, next) in program.actions(t).into_iter().enumerate() {
        let price = program.ladder.price(t, next);
        let walk = demand.walk(t, price);
        for regime in 0..demand.regimes() {
            // The level's move. Takings rise by the price times what has been sold after, less
            // before.
            let first = program.row(regime, 0).start;
            likely.clear();
            for node in demand.reach(t + 1) {
                let [a, b, c] = walk.sources(node);
                let rows = |table: usize| {
                    rows_at(&acting[table][action * block + first..], [a, b, c], points)
                };
                let probabilities = [V::splat(a.1), V::splat(b.1), V::splat(c.1)];
                let (masses, row, mut most) = (rows(0), padded.row(node), V::zero());
                for i in vectors::<V>(points) {
                    let mass = mixed(masses, probabilities, i);
                    mass.store(&mut row[i..]);
                    most = most.at_least(mass);
                }
                if !most.above(V::splat(NEGLIGIBLE)).any() {
                    continue;
                }
                likely.push(node);
                if acting.len() > 1 {
                    let (takings, row) = (rows(1), padded.row(count + node));
                    for i in vectors::<V>(points) {
                        let before = mixed(masses, probabilities, i) * V::load(&sold[i..]) * price;
                        (mixed(takings, probabilities, i) - before).store(&mut row[i..]);
                    }
                }
            }

            // The sales. What they take beyond the grid stops at its last point.
            for &node in &likely {
                let start = program.ladder.index(next) * block + first + node * points;
                let (spread, mut beyond) = (program.spread(t, next, regime, node), [V::zero(); 2]);
                for i in vectors::<V>(points) {
                    let after = padded.moved::<V, false>(node, spread, i);
                    let more = after - V::load(&padded.row(node)[i..]);
                    accumulate(&mut masses[0][start + i..], after);
                    accumulate(&mut gained[i..], more);
                    beyond[0] = beyond[0] - more;
                    if let [_, takings] = masses {
                        let moved = padded.moved::<V, false>(count + node, spread, i);
                        let taken = (after * price).fma(V::load(&sold[i..]), moved);
                        accumulate(&mut takings[start + i..], taken);
                        beyond[1] = beyond[1] + V::load(&padded.row(count + node)[i..]) - moved;
                    }
                }
                let probability = total(beyond[0]);
                masses[0][start + last] += probability;
                units[last] += probability;
                paid[last] += probability * price;
                if let [_, takings] = masses {
                    takings[start + last] += total(beyond[1]) + probability * price * sold[last];
                }
            }
        }
        for i in vectors::<V>(points) {
            let more = V::load(&gained[i..]);
            accumulate(&mut units[i..], more);
            accumulate(&mut paid[i..], more * price);
            V::zero().store(&mut gained[i..]);
        }
    }
    [units, paid]
}

/// The sum of the lanes, by halves, so that it runs on vectors.
#[inline(always)]
fn total<V: Real>(mut values: V) -> f64 {
    let (lanes, mut half) = (values.lanes_mut(), V::LANES / 2);
    while half > 0 {
        for i in 0..half {
            lanes[i] += lanes[half + i];
        }
        half /= 2;
    }
    lanes[0]
}

#[inline(always)]
fn accumulate<V: Real>(sums: &mut [f64], more: V) {
    (V::load(sums) + more).store(sums);
}
