//! Newton's method inside a bisection bracket, on the one number that fixes the path.
//!
//! That number is the *end*: the stock left over if it is zero or more, and minus the last shadow
//! price otherwise. The opening stock rises with it, with a corner at zero.

use super::Path;
use crate::Result;
use crate::base::parallel::Stop;
use crate::base::simd::{Mask, Real, TINY};
use crate::model::curves::Curve;
use crate::model::season::Season;

/// A path is accepted when its opening stock is this close to the real one, relatively.
const TOLERANCE: f64 = 1e-11;
/// Sweeps after which a product is left to the slower, surer method.
const MAX_SWEEPS: usize = 32;

/// Runs the recursion from `end`, records it in `path`, and returns d y_1 / d end.
#[inline(always)]
fn sweep<V: Real, C: Curve<V>>(season: &Season<V, C>, end: V, path: &mut Path<V>) -> V {
    let (market, odds, today) = (&season.market, &season.odds, &season.market.today.curve);
    let sold_out = end.below(V::zero());
    let (mut shadow_price, mut d_shadow_price) =
        ((-end).only(sold_out), V::splat(-1.0).only(sold_out));
    let (mut stock, mut d_stock) = (end.only(!sold_out), V::splat(1.0).only(!sold_out));
    path.leftover = stock;

    let periods = season.periods;
    let (open, keep, hazard) = (odds.open.view(), odds.keep.view(), odds.hazard.view());
    let (shadow_prices, rates) = (
        &mut path.shadow_prices[..periods],
        &mut path.rates[..periods],
    );
    let recip_left = &season.calendar.recip_left[..periods];
    let mut weights = season.mix.at(0);
    for t in (0..periods).rev() {
        // Sell until marginal revenue meets the shadow price.
        let rate = today.best_sales(shadow_price);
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
    }
    path.opening = stock;
    d_stock
}

/// A first guess at the end, from the shadow prices of even sales before and after a change.
#[inline(always)]
fn first_guess<V: Real, C: Curve<V>>(season: &Season<V, C>, even_margin: V) -> V {
    let (market, odds) = (&season.market, &season.odds);
    let after = season.postchange_shadow_price(0, market.stock).value;
    let exposure = odds.hazard.at(season.periods / 2) * (season.periods as f64 * 0.5);
    let before = even_margin.positive_part();
    let last = (before - after).fma(exposure.at_most(V::splat(1.5)), even_margin);
    let spare = market.stock - season.calendar.left[0] * market.today.ample_sales;
    let unreachable = season.even_rate(0, market.stock) * odds.unreachable_traffic;
    let sold_out = last.positive() & !unreachable.positive();
    V::select(sold_out, -last, spare.at_least(unreachable))
}

/// Solves lanes until at most `spare` are left or it gives up, and returns 1 in those left.
///
/// A solved lane keeps its end while the others go on, so further sweeps leave it as it is.
pub(super) fn solve<V: Real, C: Curve<V>>(
    season: &Season<V, C>,
    path: &mut Path<V>,
    spare: usize,
    stop: &mut Stop,
) -> Result<V> {
    compiled!(V, {
        let (market, zero) = (&season.market, V::zero());
        let (stock, today) = (market.stock, &market.today);
        let even_margin = today
            .curve
            .marginal_revenue(&market.rate(season.even_rate(0, stock)))
            .value;

        // Stock can only be left over if the last period alone would not clear it.
        let may_be_left =
            (season.odds.open.at(season.periods - 1) * today.ample_sales).below(stock);
        let mut low = V::splat(f64::NEG_INFINITY);
        let mut high = V::select(may_be_left, stock * 2.0, V::splat(-TINY));
        let mut end = first_guess(season, even_margin);
        end = V::select(
            end.below(high),
            end,
            -even_margin.at_least(V::splat(TINY)) * 2.0,
        );
        let mut sweeps = 0;
        loop {
            let slope = sweep(season, end, path);
            let excess = path.opening - stock;
            let unsolved = !excess.abs().below(stock * TOLERANCE) & stock.positive();
            sweeps += 1;
            stop.after(season.size())?;
            if unsolved.count() <= spare || sweeps == MAX_SWEEPS {
                return Ok(V::splat(1.0).only(unsolved));
            }
            let short = excess.below(zero);
            (low, high) = (V::select(short, end, low), V::select(short, high, end));

            // Without a change, the marginal revenue of even sales would equal the last shadow
            // price. It is close to linear in it with one, so Newton's step is taken on that scale.
            let sold_out = end.below(zero);
            let margin = today
                .curve
                .marginal_revenue(&market.rate(season.even_rate(0, path.opening)));
            let on_margin = sold_out & margin.slope.below(zero) & even_margin.positive();
            let margin_slope = margin.slope * season.calendar.recip_left[0];
            let step = V::select(on_margin, margin.value - even_margin, excess)
                / V::select(on_margin, margin_slope * slope, slope);

            // A step across the corner stops just past it, where the other side's slope applies.
            let mut next = end - step;
            let crosses = (sold_out & !next.below(zero)) | (!sold_out & next.below(zero));
            next = V::select(crosses, V::splat(-TINY).only(!sold_out), next);

            let refused = unsolved & !(next.above(low) & next.below(high));
            if refused.any() {
                next = V::select(refused, bisect(season, low, high), next);
            }
            end = V::select(unsolved, next, end);
        }
    })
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
