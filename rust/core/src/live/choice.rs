//! The price to post when it is not known which regime is in force.
//!
//! Each regime has its own best price: equation (2) for a scenario, and the re-solved plan for
//! today's demand. Their average would ignore that erring costs more under some regimes than under
//! others. Instead the price maximises this period's expected revenue plus the expected value of
//! the stock that it leaves, each regime valuing that stock as if it were then revealed.

use crate::base::search::Search;
use crate::base::simd::Real;
use crate::model::curves::Curve;
use crate::model::season::Season;
use crate::planning::solver::Path;

/// Golden-section steps between the lowest and the highest of the regimes' prices.
const REFINEMENTS: usize = 16;

/// The value of stock without a change so far is that of steady demand, times `scale`, plus `tilt`
/// a unit. They are set so that its slope is the plan's shadow price where the plan leaves it.
struct Unchanged<V> {
    scale: V,
    tilt: V,
}

#[inline(always)]
fn expected_margin<V: Real, C: Curve<V>>(
    rest: &Season<V, C>,
    unchanged: &Unchanged<V>,
    probabilities: &[V],
    price: V,
) -> V {
    let market = &rest.market;
    let mut sum = V::zero();
    for (index, (regime, probability)) in market.regimes().zip(probabilities).enumerate() {
        let sold = (rest.calendar.traffic.at(0) * regime.curve.sales(price)).at_most(market.stock);
        let even = rest.even_rate(1, market.stock - sold);
        let mut later = rest.calendar.left[1] * regime.value(even, &market.rate(even));
        if index == market.scenarios.len() {
            later = unchanged
                .tilt
                .fma(market.stock - sold, later * unchanged.scale);
        }
        sum = probability.fma(sold.fma(price - market.salvage, later), sum);
    }
    sum
}

/// The plan's price for the first period of `rest`.
#[inline(always)]
pub(super) fn planned_price<V: Real, C: Curve<V>>(rest: &Season<V, C>, path: &Path<V>) -> V {
    let market = &rest.market;
    let rate = market
        .today
        .sales(path.rates[0])
        .only(market.stock.positive());
    let planned = market.posted_price(path.shadow_prices[0], rate, market.top_price());
    let steady = market
        .today
        .price(&market.rate(rest.even_rate(0, market.stock)));
    V::select(
        rest.odds.reaches(0) & rest.calendar.left[0].positive(),
        planned,
        steady,
    )
}

/// The price for the first period of `rest`, whose plan is `path`, given each regime's probability.
pub(super) fn best_price<V: Real, C: Curve<V>>(
    rest: &Season<V, C>,
    path: &Path<V>,
    probabilities: &[V],
) -> V {
    compiled!(V, {
        let (market, one) = (&rest.market, V::splat(1.0));
        let kept = market.stock - rest.calendar.traffic.at(0) * path.rates[0];
        let steady = market
            .today
            .shadow_price(&market.rate(rest.even_rate(1, kept)));
        let planned = path.shadow_prices[0];
        let unchanged = Unchanged {
            scale: V::select(planned.below(steady), planned.per(steady), one),
            tilt: (planned - steady)
                .positive_part()
                .only(rest.calendar.left[1].positive()),
        };
        let margin_at =
            |price: V| compiled!(V, expected_margin(rest, &unchanged, probabilities, price));

        let even = market.rate(rest.even_rate(0, market.stock));
        let mut prices = Vec::with_capacity(probabilities.len());
        for scenario in &market.scenarios {
            prices.push(scenario.price(&even));
        }
        prices.push(planned_price(rest, path));
        let (mut mean, mut low, mut high) = (V::zero(), V::splat(f64::MAX), V::zero());
        for (&price, probability) in prices.iter().zip(probabilities) {
            mean = probability.fma(price, mean);
            (low, high) = (low.at_most(price), high.at_least(price));
        }

        // The mean stands where nothing is at stake, as in a period without traffic.
        let mean = mean.within(low, high);
        let mut search = Search::new(mean, margin_at(mean));
        for price in prices {
            search.offer(price, margin_at(price));
        }
        search.refine((low, high), REFINEMENTS, margin_at);
        search.best
    })
}
