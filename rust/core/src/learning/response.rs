//! How a product's demand answers to its price.
//!
//! With s the price over the full price, the logarithm of demand over that at the full price is
//!
//! ```text
//! elasticity·(1 − s) + bend·(s − 1 − ln s) + markdown·(1 − exp((s − 1) / NOTICED))
//! ```
//!
//! The last two terms apply below the full price only. With no bend this is the log-linear curve,
//! and with a bend equal to the elasticity it is a constant elasticity. With a negative bend, deep
//! cuts add ever less. Demand never falls with the price. Another family, or a slope that the user
//! gives, has its own shape and neither term.

use serde::{Deserialize, Serialize};

use super::product::Facts;
use crate::Family;

/// The discount at which 63% of the lift of being marked down has come.
pub(super) const NOTICED: f64 = 0.1;
/// The range of a learnt elasticity's size.
const MIN_ELASTICITY: f64 = 0.1;
const MAX_ELASTICITY: f64 = 12.0;
/// No price multiplies demand by more than e to this power.
const MOST_EFFECT: f64 = 8.0;
/// Past a linear curve's choke price, a sale must still be possible.
const LEAST_FACTOR: f64 = 1e-3;

/// What the user says of a product's curve. NaN is nothing.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Slope {
    /// Its form.
    pub family: Family,
    /// The family's β.
    pub beta: f64,
    /// Or else the elasticity at the product's mean price.
    pub elasticity: f64,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Response {
    pub family: Family,
    /// The price that s is a share of.
    pub price: f64,
    /// The price at which the factor is 1: the product's first. So only a product's own changes of
    /// price tell of the response, and not which products opened at a discount.
    pub(super) opening: f64,
    /// The size of the elasticity there, the bend, and the lift of being marked down.
    pub(super) terms: [f64; 3],
    pub is_learnt: bool,
    /// [`Self::at`] the opening price.
    origin: (f64, [f64; 3]),
}

impl Response {
    /// The `slope` that the user gave, or else the `learnt` terms. `sales` are the product's usual.
    pub(super) fn new(slope: Slope, facts: &Facts, learnt: [f64; 3], sales: f64) -> Self {
        let (family, price, beta) = (slope.family, facts.mean_price, slope.beta);
        let given = match family {
            _ if beta.is_nan() => slope.elasticity.abs(),
            Family::Elasticity => beta,
            Family::Linear => beta * price / sales,
            Family::LogLinear => beta * price,
            Family::Logit => beta * price / (1.0 + (-beta * price).exp()),
        };
        match given.is_nan() {
            true => Self {
                family,
                price: facts.full_price,
                opening: facts.opening_price,
                terms: learnt,
                is_learnt: true,
                origin: Default::default(),
            },
            false => Self {
                family,
                price,
                opening: price,
                terms: [given.clamp(1e-9, 1e9), 0.0, 0.0],
                is_learnt: false,
                origin: Default::default(),
            },
        }
        .steeper(0.0)
    }

    /// With so much `more` elasticity, if that is learnt.
    pub(super) fn steeper(mut self, more: f64) -> Self {
        if self.is_learnt {
            self.terms[0] = (self.terms[0] + more).clamp(MIN_ELASTICITY, MAX_ELASTICITY);
        }
        self.origin = self.at(self.opening);
        self
    }

    /// Whether some price is too high. Under a constant elasticity of at most 1, none is.
    pub fn has_best_price(&self) -> bool {
        self.family.rules().1.allows(self.terms[0])
    }

    /// The logarithm of the factor on demand at a `price`, and its slope in each term that is
    /// learnt.
    pub(super) fn effect(&self, price: f64) -> (f64, [f64; 3]) {
        let ((ln, [a, b, c]), (origin, from)) = (self.at(price), self.origin);
        (ln - origin, [a - from[0], b - from[1], c - from[2]])
    }

    pub fn ln_factor(&self, price: f64) -> f64 {
        self.effect(price).0
    }

    pub(super) fn regressors(&self, price: f64) -> [f64; 3] {
        self.effect(price).1
    }

    fn terms_at(&self, price: f64) -> [f64; 3] {
        // Under a negative bend, demand is level below the price at which it would turn.
        let [elasticity, bend, _] = self.terms;
        let bends = self.family == Family::LogLinear && bend < 0.0;
        let price = if bends {
            price.max(self.price * bend / (bend - elasticity))
        } else {
            price
        };
        let discount = 1.0 - price / self.price;
        let ln = || (price / self.price).max(1e-9).ln();
        match self.family {
            _ if !self.is_learnt => [0.0; 3],
            Family::LogLinear if discount > 0.0 => {
                [discount, -discount - ln(), -(-discount / NOTICED).exp_m1()]
            }
            Family::LogLinear | Family::Logit => [discount, 0.0, 0.0],
            Family::Linear => [
                discount / (1.0 + self.terms[0] * discount).max(0.1),
                0.0,
                0.0,
            ],
            Family::Elasticity => [-ln(), 0.0, 0.0],
        }
    }

    /// [`Self::effect`], from no origin in particular.
    fn at(&self, price: f64) -> (f64, [f64; 3]) {
        let x = self.terms_at(price);
        let (share, [elasticity, bend, markdown]) = (price / self.price, self.terms);
        let exact = match self.family {
            Family::LogLinear => {
                elasticity * (if self.is_learnt { x[0] } else { 1.0 - share })
                    + bend * x[1]
                    + markdown * x[2]
            }
            Family::Elasticity => -elasticity * share.max(1e-9).ln(),
            Family::Linear => (1.0 + elasticity * (1.0 - share))
                .max(LEAST_FACTOR / share.max(1.0).powi(4))
                .ln(),
            Family::Logit => {
                let b = Family::Logit.through(1.0, 1.0, elasticity).beta;
                b * (1.0 - share) + (-b).exp().ln_1p() - (-b * share).exp().ln_1p()
            }
        };
        (exact.min(MOST_EFFECT), x)
    }

    /// The size of the elasticity at `price` of the family's curve that falls as much as this one
    /// does between two prices.
    pub fn elasticity(&self, price: f64, [low, high]: [f64; 2]) -> f64 {
        if !self.is_learnt {
            return self.terms[0];
        }
        let [low, high] = match self.family {
            Family::LogLinear if high > 1.01 * low => [low, high],
            _ => [price, price * (1.0 + 1e-6)],
        };
        ((self.ln_factor(low) - self.ln_factor(high)) * price / (high - low)).max(0.01)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn learnt(terms: [f64; 3]) -> Response {
        let slope = Slope {
            family: Family::LogLinear,
            beta: f64::NAN,
            elasticity: f64::NAN,
        };
        Response::new(slope, &Facts::unseen(80.0, 0), terms, 1.0)
    }

    #[test]
    fn the_bend_runs_from_log_linear_to_a_constant_elasticity() {
        assert!((learnt([2.5, 0.0, 0.0]).ln_factor(40.0) - 1.25).abs() < 1e-12);
        assert!((learnt([2.5, 2.5, 0.0]).ln_factor(40.0) - 2.5 * 2f64.ln()).abs() < 1e-12);
    }

    #[test]
    fn each_regressor_is_the_slope_in_its_term() {
        for (term, price) in (0..3).flat_map(|term| [30.0, 75.0, 90.0].map(|price| (term, price))) {
            let (mut terms, response) = ([2.0, 0.5, 0.1], learnt([2.0, 0.5, 0.1]));
            terms[term] += 0.25;
            let rise = learnt(terms).ln_factor(price) - response.ln_factor(price);
            assert!((rise / 0.25 - response.regressors(price)[term]).abs() < 1e-12);
        }
    }
}
