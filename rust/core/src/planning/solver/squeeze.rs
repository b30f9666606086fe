//! A solver that cannot fail, for the products that Newton's method leaves.
//!
//! Shooting from the end breaks down in three ways. The last shadow price overflows, when the stock
//! is gone long before a change that is all but certain. The path hugs a rate at which ρ = 0, and
//! backward errors grow like exp(2·√(κ·H)) for a cumulative hazard H and a ratio κ of curvatures.
//! Or price bounds put kinks in V, so that the opening stock jumps.
//!
//! All three yield to a [`Bracket`] of two paths, one that needs too little stock and one too much.
//! Each product's bracket chooses where its next trial starts. The trials of all the lanes then run
//! as one sweep, which is where the arithmetic is.

use super::Path;
use super::bracket::{Bracket, Facts, Node, Period};
use super::newton::{Ceiling, Newton, sweep};
use crate::Result;
use crate::base::parallel::Stop;
use crate::base::simd::{Mask, Real};
use crate::model::curves::Curve;
use crate::model::season::Season;

/// Where each lane's trial starts: a [`super::bracket::Start`] in every lane.
#[derive(Default)]
struct Starts<V> {
    period: V,
    sells: V,
    stock: V,
    shadow_price: V,
}

/// Runs the recursion from `starts` into the first periods of `trial`, as many as it holds.
fn shoot<V: Real, C: Curve<V>>(season: &Season<V, C>, starts: &Starts<V>, trial: &mut [Node<V>]) {
    compiled!(V, {
        let (market, odds, ceiling) = (&season.market, &season.odds, Ceiling::of(season));
        let (mut stock, mut shadow_price) = (starts.stock, starts.shadow_price);
        for t in (0..trial.len()).rev() {
            let under_way = V::splat(t as f64).below(starts.period);
            shadow_price = V::select(under_way, shadow_price, starts.shadow_price);
            // No solution comes near this cap. It keeps the trials finite, and so blendable.
            let cap = market.stock * 2.0 / odds.open.at(t);
            let rate = market
                .today
                .curve
                .best_sales(shadow_price)
                .value
                .at_most(cap);
            let open = V::select(under_way, odds.open.at(t), odds.open.at(t) * starts.sells);
            stock = open.fma(rate, V::select(under_way, stock, starts.stock));
            trial[t] = Node {
                shadow_price,
                rate,
                stock,
            };

            let after = season.postchange_shadow_price(t, stock).value;
            let mean = odds.hazard.at(t).fma(after, odds.keep.at(t) * shadow_price);
            shadow_price = match ceiling {
                Some(Ceiling { top, .. }) => mean.at_most(top),
                None => mean,
            };
        }
    })
}

fn facts<V: Real, C: Curve<V>>(season: &Season<V, C>, top: V, lane: usize) -> Facts {
    let (market, odds, of) = (&season.market, &season.odds, |value: V| value.lanes()[lane]);
    let bounds = market.scenarios.iter().filter_map(|x| x.curve.bounds());
    let kinks = bounds.flat_map(|bounds| [of(bounds.least), of(bounds.most)]);
    let period = |t| Period {
        open: of(odds.open.at(t)),
        hazard: of(odds.hazard.at(t)),
        left: of(season.calendar.left[t]),
    };
    Facts {
        stock: of(market.stock),
        negligible: of(market.negligible),
        top: of(top),
        least: market.today.curve.bounds().map_or(0.0, |x| of(x.least)),
        kinks: kinks
            .filter(|&x| x > of(market.negligible) && x.is_finite())
            .collect(),
        steady: !season.mix.varies() && of(odds.reachable) >= season.periods as f64,
        periods: (0..season.periods).map(period).collect(),
    }
}

/// The paths from the two ends of Newton's bracket, on one side of the corner, and the ceiling's
/// margin. A path that overflows, or whose end was never found, has no opening stock.
fn seeds<V: Real, C: Curve<V>>(season: &Season<V, C>, newton: &Newton<V>) -> ([Path<V>; 2], V) {
    compiled!(V, {
        let (mut over, mut under) = (Path::new(season.periods), Path::new(season.periods));
        let (mut low, mut high) = (newton.low, newton.high);
        let across = low.below(V::zero()) & high.positive();
        if across.any() {
            sweep(season, V::zero(), &mut over);
            let short = over.opening.below(season.market.stock);
            (low, high) = (low.only(!(across & short)), high.only(!across | short));
        }
        let found = low.above(V::splat(f64::NEG_INFINITY));
        sweep(season, high, &mut over);
        sweep(season, V::select(found, low, high), &mut under);
        under.opening = V::select(found, under.opening, V::splat(f64::NAN));
        let top = match Ceiling::of(season) {
            Some(ceiling) => ceiling.top,
            None => V::splat(f64::INFINITY),
        };
        ([over, under], top)
    })
}

/// Solves the `lanes` of `season` from where `newton` left them, and writes those lanes of `path`.
pub(super) fn solve<V: Real, C: Curve<V>>(
    season: &Season<V, C>,
    newton: &Newton<V>,
    lanes: impl Iterator<Item = usize>,
    path: &mut Path<V>,
    stop: &mut Stop,
) -> Result<()> {
    let (seeds, top) = seeds(season, newton);
    let mut trial = vec![Node::<V>::default(); season.periods];
    let mut starts = Starts::<V>::default();
    let mut safe = false;
    let bracket = |lane: usize| {
        let facts = facts(season, top, lane);
        let [mut over, under] = seeds.each_ref().map(|seed| {
            let steps = seed.shadow_prices.iter().zip(&seed.rates);
            let steps = steps.map(|(m, rate)| (m.lanes()[lane], rate.lanes()[lane]));
            facts.path(steps, seed.leftover.lanes()[lane])
        });
        // A path that needs far too much is made again with its sales capped, and no shadow price.
        if !(facts.stock..2.0 * facts.stock).contains(&over[0].stock) {
            if !std::mem::replace(&mut safe, true) {
                starts.period.lanes_mut().fill((season.periods - 1) as f64);
                starts.sells.lanes_mut().fill(1.0);
                starts.stock = seeds[0].leftover;
                shoot(season, &starts, &mut trial);
            }
            let nodes = trial.iter().map(|node| node.lane(lane));
            over = facts.path(
                nodes.map(|x| (x.shadow_price, x.rate)),
                starts.stock.lanes()[lane],
            );
        }
        let under = (seeds[1].opening.lanes()[lane] < facts.stock).then_some(under);
        (lane, Bracket::new(facts, over, under))
    };
    let mut brackets: Vec<_> = lanes.map(bracket).collect();
    loop {
        let mut periods = 0;
        brackets.retain_mut(|(lane, bracket)| {
            let Some(start) = bracket.propose() else {
                let (nodes, lane) = (bracket.answer(), *lane);
                for t in 0..season.periods {
                    path.shadow_prices[t].lanes_mut()[lane] = nodes[t].shadow_price;
                    path.rates[t].lanes_mut()[lane] = nodes[t].rate;
                }
                path.leftover.lanes_mut()[lane] = nodes[season.periods].stock;
                path.opening.lanes_mut()[lane] = nodes[0].stock;
                return false;
            };
            starts.period.lanes_mut()[*lane] = start.period as f64;
            starts.sells.lanes_mut()[*lane] = f64::from(start.sells);
            starts.stock.lanes_mut()[*lane] = start.stock;
            starts.shadow_price.lanes_mut()[*lane] = start.shadow_price;
            periods = periods.max(start.period + 1);
            true
        });
        if brackets.is_empty() {
            return Ok(());
        }
        shoot(season, &starts, &mut trial[..periods]);
        stop.after(season.size())?;
        for (lane, bracket) in &mut brackets {
            bracket.accept(trial.iter().map(|node| node.lane(*lane)));
        }
    }
}
