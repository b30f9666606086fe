//! A problem's numbers, laid out one product a lane.
//!
//! Periods count from 0 here. A change "in period t" comes before that period's sales.

mod calendar;
mod market;
mod odds;
mod series;

pub(crate) use calendar::Calendar;
pub(crate) use market::Market;
pub(crate) use odds::{Mix, Odds};
pub(crate) use series::Series;

use crate::Problem;
use crate::base::lanes::Lanes;
use crate::base::simd::Real;
use crate::model::curves::{AnyCurve, Curve, Sloped};

/// All that the solvers read. Loading the next lanes reuses its memory.
pub(crate) struct Season<V, C> {
    pub periods: usize,
    pub market: Market<V, C>,
    pub calendar: Calendar<V>,
    pub odds: Odds<V>,
    pub mix: Mix<V>,
}

/// One product, for the algorithms that branch too much to gain from vectors.
pub(crate) type Product = Season<f64, AnyCurve<f64>>;

impl Product {
    /// In memory of its own.
    pub fn of(problem: &Problem, product: usize) -> Self {
        let mut slot = None;
        Self::load(&mut slot, problem, &Lanes::only(product));
        slot.expect("it was just loaded")
    }
}

impl<V: Real, C: Curve<V>> Season<V, C> {
    /// Loads the products of `lanes` into `slot`.
    pub fn load<'a>(slot: &'a mut Option<Self>, problem: &Problem, lanes: &Lanes) -> &'a mut Self {
        compiled!(V, {
            let (mut calendar, mut odds, mut mix, spare) = match slot.take() {
                Some(old) => (old.calendar, old.odds, old.mix, old.market.scenarios),
                None => Default::default(),
            };
            calendar.load(problem, lanes);
            odds.load(problem, lanes, &calendar);
            mix.load(problem, lanes);
            let market = Market::load(problem, lanes, calendar.left[0], spare);
            let periods = problem.periods;
            slot.insert(Self {
                periods,
                market,
                calendar,
                odds,
                mix,
            })
        })
    }

    /// Becomes the rest of `other`'s season from period `start`, with `map` applied to each number.
    /// The curves stay as they are.
    #[inline(always)]
    pub fn follow<U: Real, D>(
        &mut self,
        other: &Season<U, D>,
        start: usize,
        map: impl Fn(U) -> V + Copy,
    ) {
        let (calendar, odds) = (&mut self.calendar, &mut self.odds);
        self.periods = other.periods - start;
        self.market.stock = map(other.market.stock);
        calendar.reusable = false;
        calendar.traffic.follow(&other.calendar.traffic, start, map);
        series::follow(&mut calendar.left, &other.calendar.left[start..], map);
        series::follow(
            &mut calendar.recip_left,
            &other.calendar.recip_left[start..],
            map,
        );
        odds.hazard.follow(&other.odds.hazard, start, map);
        odds.keep.follow(&other.odds.keep, start, map);
        odds.open.follow(&other.odds.open, start, map);
        odds.reachable = (map(other.odds.reachable) - start as f64).positive_part();
        odds.unreachable_traffic = map(other.odds.unreachable_traffic).at_most(calendar.left[0]);
        self.mix.follow(&other.mix, start, map);
    }

    /// Becomes the rest of the `whole` season from period `start`, with `stock` left.
    pub fn resume(&mut self, whole: &Self, start: usize, stock: V) {
        compiled!(V, self.follow(whole, start, |value| value));
        self.market.stock = stock;
    }

    /// Leaves only `share` of the first period.
    pub fn shorten_first(&mut self, share: V) {
        let calendar = &mut self.calendar;
        calendar.reusable = false;
        for series in [&mut calendar.traffic, &mut self.odds.open] {
            let first = &mut series.expand(self.periods)[0];
            *first = *first * share;
        }
        calendar.left[0] = calendar.left[1] + calendar.traffic.at(0);
        calendar.recip_left[0] = V::splat(1.0).per(calendar.left[0]);
        self.odds.unreachable_traffic = self.odds.unreachable_traffic.at_most(calendar.left[0]);
    }

    /// The steps in one pass over the season, for [`crate::base::parallel::Stop::after`].
    #[inline(always)]
    pub fn size(&self) -> usize {
        self.periods * self.market.scenarios.len()
    }

    /// The rate that spreads `stock` evenly over the traffic from period `t` on.
    #[inline(always)]
    pub fn even_rate(&self, t: usize, stock: V) -> V {
        stock * self.calendar.recip_left[t]
    }

    /// V^t(y): expected revenue above salvage, given a change in period `t` with `stock` left.
    #[inline(always)]
    pub fn postchange_value(&self, t: usize, stock: V) -> V {
        let even = self.even_rate(t, stock);
        let rate = self.market.rate(even);
        let mut sum = V::zero();
        for (scenario, &weight) in self.market.scenarios.iter().zip(self.mix.at(t)) {
            sum = weight.fma(scenario.value(even, &rate), sum);
        }
        sum * self.calendar.left[t]
    }

    /// (V^t)′(y) and its derivative in y.
    #[inline(always)]
    pub fn postchange_shadow_price(&self, t: usize, stock: V) -> Sloped<V> {
        self.market
            .postchange_shadow_price(self.mix.at(t), stock, self.calendar.recip_left[t])
    }
}
