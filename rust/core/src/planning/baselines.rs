//! What simpler policies would earn, to show what a plan is worth.

use std::array::from_fn;

use crate::base::lanes::Lanes;
use crate::base::parallel::{Stop, Task};
use crate::base::search::Search;
use crate::base::simd::{Mask, Real, TINY};
use crate::model::curves::Curve;
use crate::model::jobs::Job;
use crate::model::season::Season;
use crate::planning::evaluate::Ledger;
use crate::planning::outputs::{BaselineRows, Baselines};
use crate::planning::{group, ladder};
use crate::{Outputs, Planner, Problem, Result};

/// Prices tried in the first round of the search for the best fixed price.
const GRID: usize = 24;
/// Golden-section steps around each peak among them; each shrinks the interval to 62%.
const REFINEMENTS: usize = 36;

/// Expected revenue above salvage from one price all season, whatever happens.
#[inline(always)]
fn fixed_margin<V: Real, C: Curve<V>>(season: &Season<V, C>, price: V, rates: &mut [V]) -> V {
    let (market, odds) = (&season.market, &season.odds);
    let today = market.today.curve.sales(price);
    for (rate, scenario) in rates.iter_mut().zip(&market.scenarios) {
        *rate = scenario.curve.sales(price);
    }
    let total = season.calendar.left[0];
    let mut sold = (today * total)
        .at_most(market.stock)
        .only(odds.reaches(season.periods - 1));
    for t in (0..season.periods).rev() {
        let left = season.calendar.left[t];
        let before = today * (total - left);
        let mut changed = V::zero();
        for (rate, weight) in rates.iter().zip(season.mix.at(t)) {
            changed = weight.fma(rate.fma(left, before).at_most(market.stock), changed);
        }
        sold = odds.hazard.at(t).fma(changed, odds.keep.at(t) * sold);
    }
    sold * (price - market.salvage)
}

/// The best single price and its expected revenue. Revenue can have a peak for each regime, and a
/// grid cannot rank two of nearly one height, so each peak of the grid is refined.
pub(crate) fn best_fixed_price<V: Real, C: Curve<V>>(
    season: &Season<V, C>,
    stop: &mut Stop,
) -> Result<(V, V)> {
    let market = &season.market;
    let mut rates = vec![V::zero(); market.scenarios.len()];
    let mut margin_at = |price: V| compiled!(V, fixed_margin(season, price, &mut rates));
    compiled!(V, {
        // Above every regime's best price, all of them lose. Below every price that clears the
        // stock, or every price that is best with ample stock, all of them gain.
        let even = market.rate(season.even_rate(0, market.stock));
        let mut candidates = Vec::with_capacity(market.scenarios.len() + 1);
        let (mut clearing, mut ample, mut high) =
            (V::splat(f64::MAX), V::splat(f64::MAX), V::zero());
        for regime in market.regimes() {
            candidates.push(regime.price(&even));
            clearing = clearing.at_most(regime.curve.price(&even));
            ample = ample.at_most(regime.ample_price);
            high = high.at_least(regime.price(&even));
        }
        let low = clearing.at_least(ample).at_least(V::splat(TINY));
        let spacing = (high.at_least(low).ln() - low.ln()) * (1.0 / GRID as f64);
        let none = V::splat(f64::MIN);
        let mut search = Search::new(high, none);
        for price in candidates {
            search.offer(price, margin_at(price));
            stop.after(season.size())?;
        }
        let grid: [V; GRID + 1] = from_fn(|step| low * (spacing * step as f64).exp());
        let margins = grid.map(&mut margin_at);
        stop.after(GRID * season.size())?;
        let mut peaks: [V; GRID + 1] = from_fn(|step| {
            let beside = margins[step.saturating_sub(1)].at_least(margins[GRID.min(step + 1)]);
            V::select(margins[step].below(beside), none, margins[step])
        });
        for (price, margin) in grid.into_iter().zip(margins) {
            search.offer(price, margin);
        }
        let mut next = Search::new(search.best, search.most);
        while next.most.above(none).any() {
            let (start, is_peak) = (next.best, next.most.above(none));
            let around = (
                low.at_least(start * (-spacing).exp()),
                high.at_most(start * spacing.exp()),
            );
            next.refine(around, REFINEMENTS, &mut margin_at);
            search.offer(next.best, V::select(is_peak, next.most, none));
            stop.after(REFINEMENTS * season.size())?;
            next = Search::new(high, none);
            for (&price, peak) in grid.iter().zip(&mut peaks) {
                let is_open = price.below(start) | price.above(start);
                *peak = V::select(is_open, *peak, none);
                next.offer(price, *peak);
            }
        }
        Ok((search.best, market.revenue(search.most)))
    })
}

/// Expected revenue from pricing as if demand will stay, then switching once it has changed.
fn reacting_revenue<V: Real, C: Curve<V>>(season: &Season<V, C>) -> V {
    compiled!(V, {
        let market = &season.market;
        let even = season.even_rate(0, market.stock);
        let price = market.today.price(&market.rate(even));
        let rate = market.today.sales(even);
        let mut ledger = Ledger::new(season);
        for t in 0..season.periods {
            ledger.record(season, t, price, season.calendar.traffic.at(t) * rate);
        }
        ledger.revenue
    })
}

struct Compare<'a>(&'a Problem);

impl Job<2> for Compare<'_> {
    fn problem(&self) -> &Problem {
        self.0
    }

    fn run<V: Real, C: Curve<V>>(&self, mut task: Task<2>, stop: &mut Stop) -> Result<()> {
        let BaselineRows { fixed, reacting } = BaselineRows::of(&mut task.outputs);
        let mut slot = None;
        while let Some(lanes) = Lanes::take(&mut task.products, V::LANES, self.0.faults()) {
            let season = Season::<V, C>::load(&mut slot, self.0, &lanes);
            lanes.scatter(&[best_fixed_price(season, stop)?.1], fixed);
            lanes.scatter(&[reacting_revenue(season)], reacting);
            stop.check()?;
        }
        Ok(())
    }
}

/// Those revenues, for each valid product, in the terms of the problem's objective.
pub fn baselines(planner: Planner, mut revenues: Baselines) -> Result<()> {
    let problem = planner.problem;
    problem.require_prior()?;
    let groups = problem.groups();
    group::baselines(planner, &groups, &mut revenues)?;
    let alone = &problem.apart_from(&groups);
    match planner.rules {
        Some(_) => ladder::baselines(planner.with(alone), &mut revenues),
        None => planner
            .execution
            .run_job(&Compare(alone), revenues.arrays()),
    }
}
