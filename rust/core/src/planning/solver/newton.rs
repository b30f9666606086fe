//! Newton's method inside a bisection bracket, on the one number that fixes the path.
//!
//! That number is the *end*: the stock left over if it is zero or more, and minus the last shadow
//! price otherwise. The opening stock rises with it, with a corner at zero.
//!
//! Under a ceiling no unit is worth more than the ceiling's margin, so nobody need be turned away
//! until the stock is gone. The end then has a second corner, at minus that margin, beyond which
//! the stock runs out ever earlier: at twice the margin, before the first sale. If the ceiling binds
//! in every period, the first guess is the answer.

use super::Path;
use crate::Result;
use crate::base::parallel::Stop;
use crate::base::simd::{Mask, Real, TINY};
use crate::model::curves::Curve;
use crate::model::season::Season;

/// A path is accepted when its opening stock is this close to the real one, relatively.
pub(super) const TOLERANCE: f64 = 1e-11;
/// Sweeps after which a product is left to the slower, surer method.
const MAX_SWEEPS: f64 = 32.0;
/// The same under bounds, where the opening stock may jump past the real one.
const MAX_BOUNDED_SWEEPS: f64 = 8.0;

/// Today's ceiling, as the recursion meets it.
pub(super) struct Ceiling<V> {
    /// The margin there, or infinity if nothing is worth selling at it.
    pub top: V,
    /// What it sells in the whole season.
    demand: V,
}

impl<V: Real> Ceiling<V> {
    #[inline(always)]
    pub fn of<C: Curve<V>>(season: &Season<V, C>) -> Option<Self> {
        let bounds = season.market.today.curve.bounds()?;
        let demand = bounds.least * (season.calendar.left[0] - season.odds.unreachable_traffic);
        let sells = demand.positive() & bounds.top.positive();
        sells.any().then_some(Self {
            top: V::select(sells, bounds.top, V::splat(f64::INFINITY)),
            demand: demand.only(sells),
        })
    }
}

/// Runs the recursion from `end`, records it in `path`, and returns d y_1 / d end.
pub(super) fn sweep<V: Real, C: Curve<V>>(season: &Season<V, C>, end: V, path: &mut Path<V>) -> V {
    compiled!(V, {
        let (market, odds, today) = (&season.market, &season.odds, &season.market.today.curve);
        let sold_out = end.below(V::zero());
        let (mut shadow_price, mut d_shadow_price) =
            ((-end).only(sold_out), V::splat(-1.0).only(sold_out));
        let (mut stock, mut d_stock) = (end.only(!sold_out), V::splat(1.0).only(!sold_out));
        path.leftover = stock;

        // The demand that finds the shelf empty, and how fast it falls as the end rises.
        let (ceiling, mut unmet, mut d_unmet) = (Ceiling::of(season), V::zero(), V::zero());
        if let Some(Ceiling { top, demand }) = ceiling {
            d_unmet = demand / top;
            unmet = (shadow_price - top).positive_part() * d_unmet;
            d_shadow_price = d_shadow_price.only(!shadow_price.above(top));
            shadow_price = shadow_price.at_most(top);
        }
        let mut empty = unmet.positive().any();

        let periods = season.periods;
        let (open, keep, hazard) = (odds.open.view(), odds.keep.view(), odds.hazard.view());
        let shadow_prices = &mut path.shadow_prices[..periods];
        let rates = &mut path.rates[..periods];
        let recip_left = &season.calendar.recip_left[..periods];
        let mut weights = season.mix.at(0);
        for t in (0..periods).rev() {
            // Sell until marginal revenue meets the shadow price.
            let mut rate = today.best_sales(shadow_price);
            if const { C::MAY_BE_BOUNDED } && empty {
                let (short, sales) = (unmet.positive(), open.at(t).fma(rate.value, -unmet));
                rate.value = V::select(short, sales.positive_part().per(open.at(t)), rate.value);
                unmet = (-sales).positive_part();
                d_stock = d_stock + d_unmet.only(short & !unmet.positive());
                empty = unmet.positive().any();
            }
            (shadow_prices[t], rates[t]) = (shadow_price, rate.value);
            stock = open.at(t).fma(rate.value, stock);
            d_stock = (open.at(t) * rate.slope).fma(d_shadow_price, d_stock);

            // A period earlier, a unit is worth the average over a change and none.
            if season.mix.varies() {
                weights = season.mix.at(t);
            }
            let after = market.postchange_shadow_price(weights, stock, recip_left[t]);
            shadow_price = hazard.at(t).fma(after.value, keep.at(t) * shadow_price);
            d_shadow_price = (hazard.at(t) * after.slope).fma(d_stock, keep.at(t) * d_shadow_price);
            if let Some(Ceiling { top, .. }) = ceiling {
                shadow_price = shadow_price.at_most(top);
                if empty {
                    shadow_price = V::select(unmet.positive(), top, shadow_price);
                }
            }
        }
        path.opening = stock;
        d_stock
    })
}

/// The marginal revenue of selling the stock evenly, and its slope.
#[inline(always)]
fn even_margin<V: Real, C: Curve<V>>(season: &Season<V, C>, stock: V) -> (V, V) {
    let rate = season.market.rate(season.even_rate(0, stock));
    let margin = season.market.today.curve.marginal_revenue(&rate);
    (margin.value, margin.slope * season.calendar.recip_left[0])
}

/// Where the search stands. It can be put aside, and taken up in another lane.
#[derive(Clone, Copy)]
pub(super) struct Newton<V> {
    /// The next end to try, or the answer.
    pub end: V,
    /// Ends that need too little stock, and too much.
    pub low: V,
    pub high: V,
    /// The sweeps that it may still take.
    pub patience: V,
}

impl<V: Real> Newton<V> {
    /// Guesses the end from the shadow prices of even sales before and after a change.
    pub fn new<C: Curve<V>>(season: &Season<V, C>) -> Self {
        compiled!(V, {
            let (market, odds, stock) = (&season.market, &season.odds, season.market.stock);
            let even_margin = even_margin(season, stock).0;
            let after = season.postchange_shadow_price(0, stock).value;
            let exposure = odds.hazard.at(season.periods / 2) * (season.periods as f64 * 0.5);
            let before = even_margin.positive_part();
            let mut last = (before - after).fma(exposure.at_most(V::splat(1.5)), even_margin);
            if let Some(Ceiling { top, demand }) = Ceiling::of(season) {
                let runs_out = (V::splat(2.0) - stock.per(demand)) * top;
                last = V::select(demand.above(stock), runs_out, last.at_most(top));
            }
            let spare = stock - season.calendar.left[0] * market.today.ample_sales;
            let unreachable = season.even_rate(0, stock) * odds.unreachable_traffic;
            let sold_out = last.positive() & !unreachable.positive();
            let end = V::select(sold_out, -last, spare.at_least(unreachable));

            // Stock can only be left over if the last period alone would not clear it.
            let may_be_left =
                (odds.open.at(season.periods - 1) * market.today.ample_sales).below(stock);
            let high = V::select(may_be_left, stock * 2.0, V::splat(-TINY));
            let instead = -even_margin.at_least(V::splat(TINY)) * 2.0;
            Self {
                end: V::select(end.below(high), end, instead),
                low: V::splat(f64::NEG_INFINITY),
                high,
                patience: V::splat(match market.today.curve.bounds() {
                    Some(_) => MAX_BOUNDED_SWEEPS,
                    None => MAX_SWEEPS,
                }),
            }
        })
    }

    pub fn lane(&self, lane: usize) -> [f64; 4] {
        [&self.end, &self.low, &self.high, &self.patience].map(|value| value.lanes()[lane])
    }

    /// From what [`Self::lane`] gave, for each lane. The last is repeated to fill the vector.
    pub fn resume(lanes: &[[f64; 4]]) -> Self {
        let [end, low, high, patience] = std::array::from_fn(|field| {
            let mut vector = V::default();
            for (lane, value) in vector.lanes_mut().iter_mut().enumerate() {
                *value = lanes[lane.min(lanes.len() - 1)][field];
            }
            vector
        });
        Self {
            end,
            low,
            high,
            patience,
        }
    }

    /// Sweeps until at most `spare` lanes could go on, and returns 1 in those that are not solved.
    ///
    /// A solved lane keeps its end while the others go on, so further sweeps leave it as it is.
    pub fn run<C: Curve<V>>(
        &mut self,
        season: &Season<V, C>,
        path: &mut Path<V>,
        spare: usize,
        stop: &mut Stop,
    ) -> Result<V> {
        compiled!(V, {
            let (stock, zero) = (season.market.stock, V::zero());
            let (wanted, wanted_slope) = even_margin(season, stock);
            let curved = wanted.positive() & wanted_slope.below(zero);
            loop {
                let end = self.end;
                let slope = sweep(season, end, path);
                stop.after(season.size())?;
                let excess = path.opening - stock;
                let unsolved = !excess.abs().below(stock * TOLERANCE) & stock.positive();
                let going = unsolved & self.patience.positive();
                if !going.any() {
                    return Ok(V::splat(1.0).only(unsolved));
                }
                let short = excess.below(zero);
                self.low = V::select(going & short, end, self.low);
                self.high = V::select(going & !short, end, self.high);

                // Without a change, the marginal revenue of even sales would equal the last shadow
                // price. It is close to linear in it with one, so Newton's step is taken on that
                // scale.
                let sold_out = end.below(zero);
                let (margin, margin_slope) = even_margin(season, path.opening);
                let on_margin = sold_out & margin_slope.below(zero) & curved;
                let step = V::select(on_margin, margin - wanted, excess)
                    / V::select(on_margin, margin_slope * slope, slope);

                // A step across a corner stops just past it, where the other side's slope applies.
                let mut next = end - step;
                let crosses = (sold_out & !next.below(zero)) | (!sold_out & next.below(zero));
                next = V::select(crosses, V::splat(-TINY).only(!sold_out), next);
                if let Some(Ceiling { top, .. }) = Ceiling::of(season) {
                    let (runs_out, corner) = (end.below(-top), -top * (1.0 + f64::EPSILON));
                    next = V::select(
                        runs_out,
                        next.within(top * -2.0, -top),
                        next.at_least(corner),
                    );
                }

                let refused = going & !(next.above(self.low) & next.below(self.high));
                if refused.any() {
                    next = V::select(refused, bisect(season, self.low, self.high), next);
                }
                self.end = V::select(going, next, end);
                self.patience = self.patience - V::splat(1.0).only(going);
                if going.count() <= spare {
                    return Ok(V::splat(1.0).only(unsolved));
                }
            }
        })
    }
}

/// A point between `low` and `high`: the corner if it lies between them, and otherwise a mean
/// that closes in on the right order of magnitude first.
#[inline(always)]
fn bisect<V: Real, C: Curve<V>>(season: &Season<V, C>, low: V, high: V) -> V {
    let (market, zero) = (&season.market, V::zero());
    let sold_out = low.below(zero);
    let near = V::select(sold_out, -high, low);
    let far = V::select(sold_out, -low, high);
    let between = near.at_least(far * 0.01).sqrt() * far.sqrt();
    let beyond = (near * 4.0).at_least(market.today.ample_price * 0.25);
    let size = V::select(far.below(V::splat(f64::INFINITY)), between, beyond);
    V::select(sold_out, -size, size).only(!(sold_out & high.positive()))
}
