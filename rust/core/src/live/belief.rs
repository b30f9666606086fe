//! The Bayesian filter over the time and the scenario of the change.
//!
//! A period's sales depend only on the regime then in force, so summing over the time of change
//! leaves K + 1 numbers: the chance of having changed to each scenario, and of not having changed.
//! They are kept as logarithms. The update is Bayes' rule, exactly, with three guards that leave
//! ordinary data alone and stop a freak period from settling the question for good:
//!
//! - No period counts for more than [`MOST_EVIDENCE`] against a regime.
//! - A sale that a regime calls impossible counts for [`IMPOSSIBLE`].
//! - Sales that fit no regime are weighed as if they were noisy enough to just fit the nearest.

use super::likelihood::{self, MEANS};
use crate::curves::Curve;
use crate::season::{Mix, Odds, Season};
use crate::simd::{Mask, Real, TINY};

/// In nats: odds of 10¹³ to 1.
const MOST_EVIDENCE: f64 = 30.0;
/// In nats: odds of 160,000 to 1.
const IMPOSSIBLE: f64 = 12.0;
/// Sales misfit when they are this many nats less likely than under a mean equal to them, which is
/// about five standard deviations.
const MISFIT: f64 = 12.0;
/// The logarithm of no chance at all.
const NEVER: f64 = -1e30;

/// What was seen in a period, or in part of one.
pub(super) struct Observation<V: Real> {
    pub price: V,
    /// The traffic that saw that price. Where there was none, nothing is learnt.
    pub traffic: V,
    pub sales: V,
    /// Whether demand may have been more than the sales.
    pub sold_out: V::Mask,
    pub dispersion: V,
}

/// The scenarios, then today's demand.
pub(super) struct Belief<V> {
    logs: Vec<V>,
    fits: Vec<V>,
    chances: Vec<V>,
}

#[inline(always)]
fn ln_chance<V: Real>(chance: V) -> V {
    V::select(
        chance.positive(),
        chance.at_least(V::splat(TINY)).ln(),
        V::splat(NEVER),
    )
}

impl<V: Real> Belief<V> {
    /// Before period 1, when demand has not changed.
    pub fn new(scenarios: usize) -> Self {
        let mut logs = vec![V::splat(NEVER); scenarios + 1];
        logs[scenarios] = V::zero();
        Self {
            fits: logs.clone(),
            chances: logs.clone(),
            logs,
        }
    }

    /// Enters period `t`, in which demand may change.
    pub fn enter(&mut self, odds: &Odds<V>, mix: &Mix<V>, t: usize) {
        compiled!(V, {
            let (unchanged, changed) = self.logs.split_last_mut().expect("today's demand is there");
            for (log, &weight) in changed.iter_mut().zip(mix.at(t)) {
                let inflow = *unchanged + ln_chance(odds.hazard.at(t) * weight);
                *log = log.at_least(inflow) + ((-(*log - inflow).abs()).exp() + 1.0).ln();
            }
            *unchanged = *unchanged + ln_chance(odds.survival(t));
        })
    }

    /// Applies Bayes' rule, and returns 1 where the sales fit no regime that is possible.
    pub fn observe<C: Curve<V>>(&mut self, season: &Season<V, C>, seen: &Observation<V>) -> V {
        compiled!(V, {
            let (least, most, never) = (V::splat(MEANS.0), V::splat(MEANS.1), V::splat(NEVER));
            let sales = seen.sales.at_most(most);
            let perfect = likelihood::of_sales(sales, sales.at_least(least), seen.dispersion);
            let mut best = never;
            for (index, regime) in season.market.regimes().enumerate() {
                let mean = (seen.traffic * regime.curve.sales(seen.price)).within(least, most);
                let mut fit = likelihood::of_sales(sales, mean, seen.dispersion) - perfect;
                if seen.sold_out.any() {
                    let sold_out = V::splat(1.0).only(seen.sold_out);
                    for lane in (0..V::LANES).filter(|&lane| sold_out.lanes()[lane] > 0.0) {
                        let [sales, mean, dispersion] =
                            [&sales, &mean, &seen.dispersion].map(|v| v.lanes()[lane]);
                        fit.lanes_mut()[lane] = likelihood::of_selling_out(sales, mean, dispersion);
                    }
                }
                self.fits[index] = V::select(sales.positive() & !mean.above(least), never, fit);
                best = V::select(
                    self.logs[index].above(never * 0.5),
                    best.at_least(self.fits[index]),
                    best,
                );
            }

            let temper = V::splat(MISFIT) / (-best).at_least(V::splat(MISFIT));
            let informative = seen.traffic.positive() & best.above(never * 0.5);
            for (log, &fit) in self.logs.iter_mut().zip(&self.fits) {
                let evidence = ((fit - best) * temper).within(V::splat(-MOST_EVIDENCE), V::zero());
                let evidence = V::select(fit.above(never * 0.5), evidence, V::splat(-IMPOSSIBLE));
                *log = *log + evidence.only(informative);
            }
            V::splat(1.0).only(best.below(V::splat(-MISFIT)))
        })
    }

    /// The chance of each regime.
    pub fn chances(&mut self) -> &[V] {
        compiled!(V, {
            let (mut top, mut total) = (V::splat(f64::MIN), V::zero());
            for &log in &self.logs {
                top = top.at_least(log);
            }
            for (chance, &log) in self.chances.iter_mut().zip(&self.logs) {
                *chance = (log - top).exp().only(log.above(top - 690.0));
                total = total + *chance;
            }
            for chance in &mut self.chances {
                *chance = *chance / total;
            }
        });
        &self.chances
    }
}
