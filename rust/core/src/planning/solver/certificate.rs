//! An upper bound on expected revenue, by Lagrangian duality.
//!
//! With φ(m) = max r(λ) − mλ, every plan has r(λ_t) ≤ φ(m_t) + m_t·λ_t and
//! V^{t,k}(y) ≤ W_t·φ_k(μ_tk) + μ_tk·y. If the multipliers are non-negative and satisfy
//! m_{t−1} ≥ (1 − h_t)·m_t + h_t·E[μ_t], the terms in λ and y add up to at most m_0·x. The bound
//! holds for any such multipliers, so it does not rest on the solver being right: the solver's are
//! only a starting point, and are raised wherever they break the inequality.

use super::{Path, Schedule};
use crate::base::simd::Real;
use crate::model::curves::Curve;
use crate::model::season::Season;

/// The stock is known to about this relative precision.
const BLUR: f64 = 1e-10;

/// The distance between the bound and the schedule's revenue, relative to that revenue.
pub(crate) fn gap<V: Real, C: Curve<V>>(
    season: &Season<V, C>,
    path: &Path<V>,
    schedule: &Schedule<V>,
) -> V {
    compiled!(V, {
        let (market, odds) = (&season.market, &season.odds);
        // A multiplier a rounding short of a ceiling's margin would count all the demand there,
        // which may dwarf the stock. Raising them all alike keeps them valid.
        let lift = if market.regimes().any(|regime| regime.curve.has_ceiling()) {
            1.0 + 1e-11
        } else {
            1.0
        };
        let (mut shadow_price, mut bound) = (V::zero(), V::zero());
        for t in (0..season.periods).rev() {
            shadow_price = shadow_price.at_least(path.shadow_prices[t].only(odds.reaches(t)));
            bound = bound
                + (odds.open.at(t) * market.today.surplus(shadow_price * lift))
                    .only(odds.open.at(t).positive());

            // At a kink of V any slope between its two sides will do. Take the one that comes
            // closest to the solver's shadow price for the period before.
            let (keep, hazard) = (odds.keep.at(t), odds.hazard.at(t));
            let even = season.even_rate(t, schedule.stock[t]);
            let sides = [
                market.rate(even * (1.0 + BLUR)),
                market.rate(even * (1.0 - BLUR)),
            ];
            let least = market
                .expected_shadow_price(season.mix.at(t), &sides[0])
                .value;
            let most = market
                .expected_shadow_price(season.mix.at(t), &sides[1])
                .value;
            let wanted =
                path.shadow_prices[t.saturating_sub(1)] - hazard.fma(least, keep * shadow_price);
            let share = wanted
                .per(hazard * (most - least))
                .within(V::zero(), V::splat(1.0));

            let (mut after, mut surplus) = (V::zero(), V::zero());
            for (scenario, &weight) in market.scenarios.iter().zip(season.mix.at(t)) {
                let least = scenario.shadow_price(&sides[0]);
                let slope = share.fma(scenario.shadow_price(&sides[1]) - least, least);
                after = weight.fma(slope, after);
                surplus = weight.fma(scenario.surplus(slope * lift), surplus);
            }
            shadow_price = hazard.fma(after, keep * shadow_price);
            bound = (hazard * season.calendar.left[t]).fma(surplus, keep * bound);
        }
        let bound = market.revenue((shadow_price * lift).fma(market.stock, bound));
        // Revenue is zero only when nothing can be sold, and then every plan is optimal. The same
        // goes for demand that has underflowed, which the bound counts as none.
        (bound - schedule.revenue)
            .abs()
            .per(schedule.revenue)
            .only(bound.above(V::splat(1e-280)))
    })
}
