//! Free prices as a fine ladder, so that one program serves both.

use super::demand::Demand;
use super::prices::Prices;
use crate::model::ladder::{Ladder, Limits, State, Steps};

/// Rungs are apart by this share of the root of the demand's deviation, within these limits. The
/// revenue lost between two rungs falls with the square of that, and noise hides it.
const FINENESS: f64 = 1.0 / 12.0;
const MIN_STEP: f64 = 0.000_25;
const MAX_STEP: f64 = 0.05;
/// Nor are they more deviations apart than this. Beyond it the stock would run out between two rungs
/// unhidden, and the ripples that this leaves in the value of stock would move today's price.
const MOST_DEVIATIONS: f64 = 1.0;
/// Beyond this elasticity, rungs are closer in proportion.
const STEEP_ELASTICITY: f64 = 4.0;
/// The largest factor by which that brings them closer.
const MOST_NARROWING: f64 = 8.0;
/// They run from a price that would sell this many times the stock, to one that would sell that
/// share of it; and no further from the reference than the second factor.
const BREADTH: f64 = 3.0;
const FURTHEST: f64 = 1e3;

impl Prices {
    /// Rungs for free prices: all that could be best for this `stock`, whose sales must clear a
    /// `hurdle`. They are spaced from the `reference`, so a bound that is not reached moves none.
    pub fn lattice(
        &self,
        demand: &Demand,
        [reference, last]: [f64; 2],
        stock: f64,
        hurdle: f64,
    ) -> Ladder {
        let deviation = demand.deviation();
        let step = (FINENESS * deviation.sqrt())
            .min(MOST_DEVIATIONS * deviation)
            .clamp(MIN_STEP, MAX_STEP);
        let breadth = BREADTH * deviation.exp();
        let [own, dearer] =
            [0.0, MIN_STEP].map(|x| demand.offer(0, reference * x.exp()).demand + 1e-300);
        let step =
            step / ((own / dearer).ln() / (MIN_STEP * STEEP_ELASTICITY)).clamp(1.0, MOST_NARROWING);
        let price = |rung: i32| reference * (step * f64::from(rung)).exp();
        // A price is too cheap if a dearer one would earn more from any stock, or would also sell
        // out.
        let too_cheap = |rung: i32, regime: usize, enough: f64| {
            let [own, dearer] = [rung, rung + 1].map(|x| demand.offer(regime, price(x)));
            dearer.demand > enough
                || (dearer.price - hurdle) * dearer.demand > (own.price - hurdle) * own.demand
                || own.price < hurdle
        };
        let furthest = (FURTHEST.ln() / step) as i32;
        let first_not = |too_cheap: &dyn Fn(i32) -> bool| {
            let (mut low, mut high) = (-furthest, furthest);
            while low < high {
                let middle = (low + high).div_euclid(2);
                (low, high) = if too_cheap(middle) {
                    (middle + 1, high)
                } else {
                    (low, middle)
                };
            }
            low
        };
        let lowest =
            first_not(&|rung| (0..demand.regimes()).all(|k| too_cheap(rung, k, stock * breadth)))
                - 1;
        let highest =
            first_not(&|rung| (0..demand.regimes()).any(|k| too_cheap(rung, k, stock / breadth)))
                + 1;

        let is_calm = self.min_step > 0.0 || self.change_cost > 0.0;
        let in_range = (self.range[0]..=self.range[1]).contains(&last);
        let goes_on = (self.markdown_only || is_calm) && in_range;
        let ceiling = if goes_on && self.markdown_only {
            last
        } else {
            f64::MAX
        };
        let mut prices: Vec<f64> = (lowest..=highest)
            .map(|x| self.postable(price(x)).min(ceiling))
            .collect();
        prices.extend(goes_on.then_some(last));
        prices.sort_by(|a, b| b.total_cmp(a));
        prices.dedup();
        let start = State {
            rung: prices.iter().position(|&x| goes_on && x == last),
            changes: 0,
            frozen: 0,
        };
        let limits = Limits {
            markdown_only: self.markdown_only,
            steps: Steps(self.min_step, f64::INFINITY),
            change_cost: self.change_cost,
            ..Limits::none(demand.profile.len())
        };
        Ladder::new(prices, None, start, limits)
    }
}
