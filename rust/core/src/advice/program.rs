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
//! pass sends the probabilities of the states through those same moves, so the two agree.

use std::ops::Range;

use super::demand::{Demand, Offer};
use super::spread::{Step, three, whole};
use super::supply::Supply;
use crate::Result;
use crate::base::simd::{Aligned, Level};
use crate::limits::cells;
use crate::model::ladder::{Ladder, State};
use crate::model::moves::{Move, Moves};

/// The probability in this period's tail that is lumped together.
const TAIL_TODAY: f64 = 1e-10;
/// That of a later period, where it matters less.
const TAIL_LATER: f64 = 2e-3;
/// Values this near, relatively, are equal, so that rounding never chooses a price.
pub(super) const TIE: f64 = 1e-11;

pub(super) struct Program<'a> {
    pub ladder: &'a Ladder,
    pub supply: &'a Supply,
    pub demand: &'a Demand<'a>,
    /// For each phase and point, the a and b in M(p, z) = a·p − b.
    pub margins: Vec<[Vec<f64>; 2]>,
    pub moves: Moves,
    /// The moves of demand; and where they start for each later period, rung, regime and node.
    steps: Vec<Step>,
    starts: Vec<usize>,
    /// For each period after the first and each state, the position of its best action. It is a
    /// float, so that a vector can choose it.
    pub choices: Vec<f32>,
    /// V at the end of the first period.
    pub values: Aligned,
    pub level: Level,
}

impl<'a> Program<'a> {
    /// An unsolved program.
    pub fn new(
        ladder: &'a Ladder,
        supply: &'a Supply,
        demand: &'a Demand<'a>,
        level: Level,
    ) -> Result<Self> {
        let moves = ladder.prices.len() * size_of::<Move>() / size_of::<f64>();
        cells(
            "the moves between one product's prices",
            ladder.states(),
            moves,
        )?;
        let mut program = Self {
            margins: Vec::new(),
            moves: Moves::of(ladder),
            steps: Vec::new(),
            starts: Vec::new(),
            choices: Vec::new(),
            values: Aligned::default(),
            ladder,
            supply,
            demand,
            level,
        };
        let states = ladder.states() * program.block();
        cells(
            "the states of one product's season",
            program.periods(),
            states,
        )?;
        (program.steps, program.starts) = level.compile(
            #[inline(always)]
            || program.later_spreads(),
        );
        Ok(program)
    }

    #[inline]
    pub fn periods(&self) -> usize {
        self.ladder.days.len()
    }

    /// The cells of one state of the rules: a row of points for each regime and node.
    #[inline]
    pub fn block(&self) -> usize {
        self.demand.regimes() * self.demand.levels.len() * self.supply.points
    }

    #[inline]
    pub fn row(&self, regime: usize, node: usize) -> Range<usize> {
        let start = (regime * self.demand.levels.len() + node) * self.supply.points;
        start..start + self.supply.points
    }

    /// The states that period `t` can leave the rules in. Each is one price and one future.
    #[inline]
    pub fn actions(&self, t: usize) -> Vec<State> {
        match self
            .ladder
            .unpriced()
            .filter(|_| self.ladder.is_forgetful())
        {
            Some(only) => self.ladder.moves(t, only).collect(),
            None => self.ladder.all_states().collect(),
        }
    }

    /// The position among those of the one that a move takes.
    #[inline]
    pub fn action(&self, taken: &Move) -> usize {
        if self.ladder.is_forgetful() {
            taken.rung
        } else {
            taken.next
        }
    }

    /// The mean and the variance of the demand for an `offer`, in steps of the grid.
    #[inline]
    fn moments(&self, t: usize, node: usize, offer: &Offer) -> [f64; 2] {
        let [mean, variance] = self.demand.moments(t, node, offer);
        let scale = self.supply.step.recip();
        [
            (mean * scale).clamp(1e-30, 1e12),
            (variance * scale * scale).min(1e24),
        ]
    }

    #[inline(always)]
    fn later_spreads(&self) -> (Vec<Step>, Vec<usize>) {
        let (ladder, demand, supply) = (self.ladder, self.demand, self.supply);
        let offers = |price: f64| (0..demand.regimes()).map(move |k| demand.offer(k, price));
        let rungs: Vec<Offer> = ladder.prices.iter().flat_map(|&x| offers(x)).collect();
        let count = (self.periods() - 1) * rungs.len() * demand.levels.len();
        let (mut steps, mut starts) =
            (Vec::with_capacity(3 * count), Vec::with_capacity(count + 1));
        for t in 1..self.periods() {
            let planned: Option<Vec<Offer>> = ladder.planned(t).map(|x| offers(x).collect());
            let posted = planned.as_ref().unwrap_or(&rungs);
            for offer in posted.iter().cycle().take(rungs.len()) {
                for node in 0..demand.levels.len() {
                    let moments = self.moments(t, node, offer);
                    starts.push(steps.len());
                    match supply.step == 1.0 || t + 1 == self.periods() {
                        true => whole(moments, supply.last, TAIL_LATER, |step| steps.push(step)),
                        false => steps.extend_from_slice(&three(moments, supply.last)),
                    }
                }
            }
        }
        starts.push(steps.len());
        (steps, starts)
    }

    /// The demand at a `node` in a later period `t`, after the move to `next`.
    #[inline]
    pub fn spread(&self, t: usize, next: State, regime: usize, node: usize) -> &[Step] {
        let (rung, nodes) = (next.rung.unwrap_or(0), self.demand.levels.len());
        let offer = (t - 1) * self.ladder.prices.len() + rung;
        let index = (offer * self.demand.regimes() + regime) * nodes + node;
        &self.steps[self.starts[index]..self.starts[index + 1]]
    }

    /// Hands `each` every node and point that posting `price` today may lead to, with a probability.
    pub fn today(&self, price: f64, mut each: impl FnMut(usize, usize, f64)) {
        let offer = self.demand.offer(0, price);
        for (node, moved) in self.demand.walk(0, price).moves(self.demand.centre()) {
            let each = |(point, probability): Step| each(node, point, moved * probability);
            whole(
                self.moments(0, node, &offer),
                self.supply.last,
                TAIL_TODAY,
                each,
            );
        }
    }

    /// The value of posting `price` today, if it leaves the rules in the state `next`.
    pub fn value(&self, price: f64, next: State) -> f64 {
        let ([a, b], mut value) = (&self.margins[0], 0.0);
        let later = &self.values[self.ladder.index(next) * self.block()..];
        self.today(price, |node, z, probability| {
            value += probability * (a[z] * price - b[z] + later[node * self.supply.points + z]);
        });
        value - self.ladder.cost(self.ladder.start, next)
    }

    /// Each period's price from `today`'s on, and the demand at it, if that goes as it is now
    /// expected to.
    pub fn likeliest(&self, (mut price, mut state): (f64, State)) -> Vec<(f64, f64)> {
        let (demand, mut path) = (self.demand, Vec::new());
        let (mut position, mut level) = (0.0, 1.0);
        for t in 0..self.periods() {
            let point = self.supply.after(t, position, 0.0).round() as usize;
            if t > 0 {
                let cell = (t * self.ladder.states() + self.ladder.index(state)) * self.block();
                let row = self.row(0, demand.nearest(level, t));
                state = self.actions(t)[self.choices[cell + row.start + point] as usize];
                // With nothing to sell, any price is as good as another.
                let idle = point == self.supply.last || demand.profile[t] == 0.0;
                if !(idle && self.ladder.is_forgetful() && state.rung.is_some()) {
                    price = self.ladder.price(t, state);
                }
            }
            level *= demand.unworn(t, price);
            let asked = level * demand.profile[t] * demand.offer(0, price).demand;
            path.push((price, asked));
            position = self.supply.after(t, position, asked);
        }
        path
    }
}
