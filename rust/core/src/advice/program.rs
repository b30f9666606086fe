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

use std::ops::Range;

use super::demand::{Demand, Offer};
use super::spread::Spreads;
use super::supply::Supply;
use crate::Result;
use crate::base::regression::add;
use crate::base::simd::{Aligned, Level, Real};
use crate::model::ladder::{Ladder, State};

/// The chance in a period's tail that is lumped together: today, and later.
const TAILS: [f64; 2] = [1e-10, 2e-3];
/// Values this near, relatively, are equal, so that rounding never chooses a price.
pub(super) const TIE: f64 = 1e-11;

pub(super) struct Program<'a> {
    pub ladder: &'a Ladder,
    pub supply: &'a Supply,
    pub demand: &'a Demand<'a>,
    /// For each phase and point, the a and b in M(p, z) = a·p − b.
    pub margins: Vec<[Vec<f64>; 2]>,
    /// For each rung, its offer in each regime.
    offers: Vec<Offer>,
    /// For each period after the first and each state, the position of its best action. It is a
    /// float, so that a vector can choose it.
    pub choices: Vec<f32>,
    /// V at the end of the first period.
    pub values: Aligned,
    pub level: Level,
}

impl<'a> Program<'a> {
    /// An unsolved program. Each member has a hurdle, and a scale on its margin.
    pub fn new(
        (ladder, supply, demand): (&'a Ladder, &'a Supply, &'a Demand<'a>),
        terms: &[[f64; 2]],
        level: Level,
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
        let program = Self {
            margins: supply
                .phases
                .iter()
                .map(|phase| margin(&phase.members))
                .collect(),
            offers: offers.collect(),
            choices: Vec::new(),
            values: Aligned::default(),
            ladder,
            supply,
            demand,
            level,
        };
        crate::limits::cells(
            "the states of one product's season",
            program.periods(),
            ladder.states() * program.block(),
        )?;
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

    #[inline]
    pub fn action(&self, next: State) -> usize {
        if self.ladder.is_forgetful() {
            next.rung.unwrap_or(0)
        } else {
            self.ladder.index(next)
        }
    }

    /// The mean and the variance of the demand for an `offer`, in steps of the grid.
    #[inline]
    fn moments(&self, t: usize, node: usize, offer: &Offer) -> [f64; 2] {
        let ([mean, variance], scale) = (
            self.demand.moments(t, node, offer),
            self.supply.step.recip(),
        );
        [
            (mean * scale).clamp(1e-30, 1e12),
            (variance * scale * scale).min(1e24),
        ]
    }

    /// Sets `spreads` for period `t`: for each rung, regime and node, in the order of [`Self::spread`].
    /// The first period has only `today`'s price.
    #[inline(always)]
    pub fn set_spreads<V: Real>(&self, spreads: &mut Spreads<V>, t: usize, today: Option<f64>) {
        let only = today.or(self.ladder.planned(t)).map(|price| {
            let regimes = 0..self.demand.regimes();
            regimes
                .map(|k| self.demand.offer(k, price))
                .collect::<Vec<_>>()
        });
        let (offers, nodes) = (
            only.as_ref().unwrap_or(&self.offers),
            self.demand.reach(t + 1),
        );
        let mut moments = Vec::with_capacity(offers.len() * nodes.len());
        for offer in offers {
            moments.extend(nodes.clone().map(|node| self.moments(t, node, offer)));
        }
        spreads.set(&moments, TAILS[t.min(1)]);
    }

    /// The position among those of the move to `next`.
    #[inline]
    pub fn spread(&self, t: usize, next: State, regime: usize, node: usize) -> usize {
        let is_only = t == 0 || self.ladder.planned(t).is_some();
        let (rung, nodes) = (
            next.rung.filter(|_| !is_only).unwrap_or(0),
            self.demand.reach(t + 1),
        );
        (rung * self.demand.regimes() + regime) * nodes.len() + node - nodes.start
    }

    /// The value of posting `price` today, if it leaves the rules in the state `next`.
    pub fn value(&self, price: f64, next: State) -> f64 {
        let (offer, moves) = (
            self.demand.offer(0, price),
            self.demand.moves(0, self.demand.centre()),
        );
        let mut spreads = Spreads::<f64>::new(0, self.supply.last);
        spreads.set(&moves.map(|x| self.moments(0, x.0, &offer)), TAILS[0]);
        let ([a, b], values) = (
            &self.margins[0],
            &self.values[self.ladder.index(next) * self.block()..],
        );
        let each = moves.iter().enumerate().map(|(index, &(node, chance))| {
            let values = &values[self.row(0, node)];
            chance * spreads.mean(index, |z| a[z] * price - b[z] + values[z])
        });
        each.sum::<f64>() - self.ladder.cost(self.ladder.start, next)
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
                let idle = point == self.supply.last || self.demand.profile[t] == 0.0;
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
}
