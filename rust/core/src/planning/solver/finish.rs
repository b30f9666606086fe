//! From a path of shadow prices to prices, sales, stock and revenue.

use super::Path;
use crate::base::simd::{Mask, Real};
use crate::model::curves::Curve;
use crate::model::season::Season;

/// A plan, one product a lane.
pub(crate) struct Schedule<V> {
    pub prices: Vec<V>,
    pub sales: Vec<V>,
    /// At the start of each period.
    pub stock: Vec<V>,
    /// Expected revenue, salvage included; NaN if any price overflows.
    pub revenue: V,
}

/// A factor on sales that add up to `sold`, which keeps their total within the `stock` however it
/// is added up: summing them in any order errs by less than a rounding a period.
#[inline(always)]
pub(crate) fn sales_scale<V: Real>(stock: V, sold: V, periods: usize) -> V {
    let room = stock * (1.0 - (periods + 4) as f64 * f64::EPSILON);
    V::select(sold.below(room), V::splat(1.0), room.per(sold))
}

impl<V: Real> Path<V> {
    /// Fills the periods that cannot be reached without a change. Nothing there affects revenue, so
    /// the stock that remains is spread evenly, which keeps the path monotone.
    #[inline(always)]
    pub fn spread_unreachable<C: Curve<V>>(&mut self, season: &Season<V, C>) {
        let (market, odds) = (&season.market, &season.odds);
        if odds.reaches(season.periods - 1).all() {
            return;
        }
        let even = self.leftover.per(odds.unreachable_traffic);
        let rate = market.today.sales(even);
        let shadow_price = market.today.shadow_price(&market.rate(even));
        for t in 0..season.periods {
            self.rates[t] = V::select(odds.reaches(t), self.rates[t], rate);
            self.shadow_prices[t] = V::select(odds.reaches(t), self.shadow_prices[t], shadow_price);
        }
        let cleared = odds.unreachable_traffic.positive() & !rate.below(even);
        self.leftover = (self.leftover - rate * odds.unreachable_traffic)
            .positive_part()
            .only(!cleared);
    }

    /// Whether any shadow price is as high as the margin on the first unit sold.
    #[inline(always)]
    fn may_ration<C: Curve<V>>(&self, season: &Season<V, C>) -> bool {
        let market = &season.market;
        let mut highest = V::zero();
        for &shadow_price in &self.shadow_prices[..season.periods] {
            highest = highest.at_least(shadow_price);
        }
        let top = market.today.shadow_price(&market.rate(V::zero()));
        highest.above(top * (1.0 - 2e-11)).any()
    }

    /// Breaks ties under a ceiling by selling first come, first served.
    ///
    /// Where the shadow price is the ceiling's margin, any rate up to the demand there is optimal.
    /// Within a run of such periods units can move forward at no loss, unless a change in between
    /// would make them worth more. `quotas` is scratch space.
    fn serve_earliest<C: Curve<V>>(&mut self, season: &Season<V, C>, quotas: &mut [V]) {
        compiled!(V, {
            let (market, traffic) = (&season.market, &season.calendar.traffic);
            let top = market.today.shadow_price(&market.rate(V::zero()));
            let demand = market.today.curve.sales(market.top_price());
            let (rations, slack) = (demand.above(market.negligible * 2.0), top * 1e-11);

            // The first period of each run gets the run's units, and the others a mark of −1.
            let (mut units, mut joined) = (V::zero(), V::zero().positive());
            for t in (0..season.periods).rev() {
                units = traffic.at(t).fma(self.rates[t], units.only(joined));
                let worth_more = season
                    .postchange_shadow_price(t, V::zero())
                    .value
                    .above(top + slack);
                joined = rations
                    & !(worth_more & season.odds.hazard.at(t).positive())
                    & V::splat(t as f64).positive();
                for shadow_price in &self.shadow_prices[t.saturating_sub(1)..=t] {
                    joined = joined & (*shadow_price - top).abs().below(slack);
                }
                quotas[t] = V::select(joined, V::splat(-1.0), units);
            }
            for t in 0..season.periods {
                let follows = quotas[t].below(V::zero());
                let leads = quotas.get(t + 1).unwrap_or(&V::zero()).below(V::zero());
                units = V::select(follows, units, quotas[t]);
                let open = traffic.at(t).positive();
                let most = V::select(
                    open,
                    units.per(traffic.at(t)),
                    demand.only(units.positive()),
                );
                // The run's last period takes whatever is left.
                let rate = V::select(leads | !open, most.at_most(demand), most);
                self.rates[t] = V::select(follows | leads, rate, self.rates[t]);
                units = (units - traffic.at(t) * rate).only(rate.below(most) | !open);
            }
        })
    }

    /// Lowers each rate where selling less earns more, and keeps the units saved.
    #[inline(always)]
    pub fn restrain<C: Curve<V>>(&mut self, season: &Season<V, C>) {
        for t in 0..season.periods {
            let rate = season.market.today.sales(self.rates[t]);
            self.leftover = season
                .calendar
                .traffic
                .at(t)
                .fma(self.rates[t] - rate, self.leftover);
            self.rates[t] = rate;
        }
    }
}

impl<V: Real> Schedule<V> {
    pub fn new(periods: usize) -> Self {
        let table = || vec![V::zero(); periods];
        Self {
            prices: table(),
            sales: table(),
            stock: table(),
            revenue: V::zero(),
        }
    }

    pub fn fill<C: Curve<V>>(&mut self, season: &Season<V, C>, path: &mut Path<V>) {
        compiled!(V, {
            let (market, odds, today) = (&season.market, &season.odds, &season.market.today.curve);
            path.spread_unreachable(season);

            if const { C::MAY_BE_BOUNDED } && today.has_ceiling() && path.may_ration(season) {
                path.serve_earliest(season, &mut self.stock);
            }
            if !today.is_concave() {
                path.restrain(season);
            }
            let sales_scale =
                sales_scale(market.stock, path.opening - path.leftover, season.periods);
            let stock_scale = market.stock.per(path.opening);
            let top_price = market.top_price();
            let opens = season.calendar.left[0].positive();

            let (mut needed, mut value, mut dearest) = (path.leftover, V::zero(), V::zero());
            for t in (0..season.periods).rev() {
                needed = season.calendar.traffic.at(t).fma(path.rates[t], needed);
                let stock = (needed * stock_scale).at_most(market.stock);
                let in_stock = stock.above(market.negligible * season.calendar.left[t]);
                let sells = opens
                    & path.rates[t].above(market.negligible)
                    & (in_stock | !season.calendar.traffic.at(t).positive());
                let rate = path.rates[t].only(sells);
                let price = market.posted_price(path.shadow_prices[t], rate, top_price);
                let stock = stock.only(in_stock);
                self.prices[t] = price;
                self.sales[t] = season.calendar.traffic.at(t) * rate * sales_scale;
                self.stock[t] = stock;
                dearest = dearest + price;

                value = (odds.open.at(t) * rate * sales_scale).fma(price - market.salvage, value);
                value = odds
                    .hazard
                    .at(t)
                    .fma(season.postchange_value(t, stock), odds.keep.at(t) * value);
            }
            self.stock[0] = market.stock;
            self.revenue = market.revenue(value) + dearest * 0.0;
        })
    }
}

/// The units that a `schedule` is expected to sell, before the change and after it.
pub(super) fn units_sold<V: Real, C: Curve<V>>(season: &Season<V, C>, schedule: &Schedule<V>) -> V {
    compiled!(V, {
        let (odds, mut sold) = (&season.odds, V::zero());
        for t in (0..season.periods).rev() {
            let (even, mut rate) = (season.even_rate(t, schedule.stock[t]), V::zero());
            for (scenario, weight) in season.market.scenarios.iter().zip(season.mix.at(t)) {
                rate = weight.fma(scenario.sales(even), rate);
            }
            sold = sold + schedule.sales[t].only(odds.open.at(t).positive());
            sold = odds
                .hazard
                .at(t)
                .fma(rate * season.calendar.left[t], odds.keep.at(t) * sold);
        }
        sold
    })
}

/// Rewrites the path's shadow prices as the worth of one more unit, salvage included.
///
/// Once the stock is gone any high shadow price is consistent; the least of them is that worth.
pub(super) fn present_shadow_prices<V: Real, C: Curve<V>>(
    season: &Season<V, C>,
    path: &mut Path<V>,
    schedule: &Schedule<V>,
) {
    compiled!(V, {
        let (market, odds) = (&season.market, &season.odds);
        let first_unit = market.today.shadow_price(&market.rate(V::zero()));
        let mut later = V::zero();
        for t in (0..season.periods).rev() {
            let empty = later.at_least(first_unit.only(season.calendar.traffic.at(t).positive()));
            let worth = V::select(schedule.stock[t].positive(), path.shadow_prices[t], empty);
            path.shadow_prices[t] = market.unit_worth(worth);
            let after = season.postchange_shadow_price(t, V::zero()).value;
            later = odds
                .hazard
                .at(t)
                .fma(after, odds.keep.at(t) * empty.only(odds.reaches(t)));
        }
    })
}
