//! What is left of a season, as a problem of its own.

use super::season::{Mix, Odds};
use crate::base::lanes::Lanes;
use crate::base::simd::Real;
use crate::{Column, Numbers, Prior, Problem, Result, limits};

impl Problem {
    /// The periods after the prices in `history`, of which there is at least one, with `stock`
    /// left. `changed` has the probability that demand has already changed to each scenario.
    pub(crate) fn rest(&self, history: Column, stock: Column, changed: &Column) -> Result<Self> {
        let (elapsed, scenarios) = (history.width(), self.scenarios.len());
        let periods = self.periods - elapsed;
        let mut joint = Vec::with_capacity(limits::cells(
            "the prior",
            self.count(),
            periods * scenarios,
        )?);
        let (mut odds, mut mix) = (Odds::<f64>::default(), Mix::<f64>::default());
        for product in 0..self.count() {
            let (lanes, first) = (Lanes::only(product), joint.len());
            odds.load_unadjusted(self, &lanes);
            mix.load(self, &lanes);
            let mut unchanged = (1.0 - changed.row(product).iter().sum::<f64>()).positive_part();
            for t in elapsed..self.periods {
                joint.extend(
                    mix.at(t)
                        .iter()
                        .map(|weight| unchanged * odds.hazard.at(t) * weight),
                );
                unchanged *= odds.survival(t);
            }
            for (mass, probability) in joint[first..].iter_mut().zip(changed.row(product)) {
                *mass += probability;
            }
        }
        let later = |traffic: &Column| {
            let rows = traffic
                .values()
                .chunks(self.periods)
                .flat_map(|row| &row[elapsed..]);
            Column::new(rows.copied().collect(), traffic.rows(), periods)
        };
        // A target is for the whole season, so what has been sold counts toward it.
        let remaining = |target: &Column| {
            Column::from_fn(self.products(), |product| {
                let unsold = (1.0 - target.get(product)) * self.stock.get(product);
                1.0 - unsold.per(stock.get(product))
            })
        };
        let mut rest = self.clone();
        rest.prior = Prior::Joint(Column::new(joint, self.products(), periods * scenarios));
        rest.terms.numbers = Numbers {
            traffic: self.traffic.as_ref().map(later),
            sell_through: self.sell_through.as_ref().map(remaining),
            stock,
            ..self.numbers.clone()
        };
        (rest.terms.periods, rest.terms.history) = (periods, Some(history));
        Ok(rest)
    }
}
