//! The filter over the time and the scenario of the paper's one change.
//!
//! A period's sales depend only on the regime then in force, so summing over the time of change
//! leaves K + 1 states: having changed to each scenario, and not having changed.
//!
//! [`Belief::enter`] moves probability between the states as a period begins, and
//! [`Belief::observe`] applies Bayes' rule to its sales.
//!
//! Probabilities are kept as logarithms. The update is exact, with three guards that leave ordinary
//! data alone and stop a freak period from settling the question for good:
//!
//! - No period counts for more than [`MOST_EVIDENCE`] against a state.
//! - A sale that a state calls impossible counts for [`IMPOSSIBLE`].
//! - Sales that fit no state are weighed as if they were noisy enough to just fit the nearest.

use crate::base::simd::{Mask, Real, TINY};
use crate::model::curves::Curve;
use crate::model::noise::{MAX_MEAN, MIN_MEAN, Noise};
use crate::model::season::{Market, Mix, Odds};

/// In nats: odds of 10¹³ to 1.
const MOST_EVIDENCE: f64 = 30.0;
/// In nats: odds of 160,000 to 1.
const IMPOSSIBLE: f64 = 12.0;
/// Sales misfit when they are this many nats less likely than under a mean equal to them, which is
/// about five standard deviations.
const MISFIT: f64 = 12.0;
/// The logarithm of no probability at all.
const NEVER: f64 = -1e30;

/// A price that was posted, and what came of it.
pub(super) struct Trade<V: Real> {
    pub price: V,
    /// The traffic that saw that price. Where there was none, nothing is learnt.
    pub traffic: V,
    pub sales: V,
    /// Whether demand may have been more than the sales.
    pub sold_out: V::Mask,
}

/// The scenarios, then today's demand.
pub(super) struct Belief<V> {
    logs: Vec<V>,
    fits: Vec<V>,
    probabilities: Vec<V>,
    pub noise: Noise<V>,
}

#[inline(always)]
fn ln_probability<V: Real>(probability: V) -> V {
    V::select(
        probability.positive(),
        probability.at_least(V::splat(TINY)).ln(),
        V::splat(NEVER),
    )
}

impl<V: Real> Belief<V> {
    /// Before period 1, when demand has not changed.
    pub fn new(scenarios: usize, noise: Noise<V>) -> Self {
        let mut logs = vec![V::splat(NEVER); scenarios + 1];
        logs[scenarios] = V::zero();
        Self {
            fits: logs.clone(),
            probabilities: logs.clone(),
            logs,
            noise,
        }
    }

    /// Enters period `t`, in which demand may change.
    pub fn enter(&mut self, odds: &Odds<V>, mix: &Mix<V>, t: usize) {
        compiled!(V, {
            let (last, others) = self.logs.split_last_mut().expect("there is a state");
            for (log, &weight) in others.iter_mut().zip(mix.at(t)) {
                let inflow = *last + ln_probability(odds.hazard.at(t) * weight);
                *log = log.at_least(inflow) + ((-(*log - inflow).abs()).exp() + 1.0).ln();
            }
            *last = *last + ln_probability(odds.survival(t));
        })
    }

    /// Applies Bayes' rule, and returns 1 where the sales fit no regime that is possible.
    pub fn observe<C: Curve<V>>(&mut self, market: &Market<V, C>, trade: &Trade<V>) -> V {
        compiled!(V, {
            let (least, most, never) = (V::splat(MIN_MEAN), V::splat(MAX_MEAN), V::splat(NEVER));
            let (sales, noise) = (trade.sales.at_most(most), self.noise);
            let perfect = noise.fit(sales, sales.at_least(least), false);
            let mut best = never;
            for index in 0..self.logs.len() {
                let mean = trade.traffic * market.regime(index).curve.sales(trade.price);
                let mean = mean.within(least, most);
                let mut fit = noise.fit(sales, mean, false) - perfect;
                if trade.sold_out.any() {
                    fit = noise.censor(fit, trade.sold_out, sales, mean);
                }
                self.fits[index] = V::select(sales.positive() & !mean.above(least), never, fit);
                best = V::select(
                    self.logs[index].above(never * 0.5),
                    best.at_least(self.fits[index]),
                    best,
                );
            }

            let temper = V::splat(MISFIT) / (-best).at_least(V::splat(MISFIT));
            let informative = trade.traffic.positive() & best.above(never * 0.5);
            for (log, &fit) in self.logs.iter_mut().zip(&self.fits) {
                let evidence = ((fit - best) * temper).within(V::splat(-MOST_EVIDENCE), V::zero());
                let evidence = V::select(fit.above(never * 0.5), evidence, V::splat(-IMPOSSIBLE));
                *log = *log + evidence.only(informative);
            }
            V::splat(1.0).only(best.below(V::splat(-MISFIT)))
        })
    }

    /// Whether a change is more likely than not.
    pub fn suspects(&mut self) -> V::Mask {
        let probabilities = self.probabilities();
        probabilities[probabilities.len() - 1].below(V::splat(0.5))
    }

    /// The probability of each regime.
    pub fn probabilities(&mut self) -> &[V] {
        compiled!(V, {
            let (mut top, mut total) = (V::splat(f64::MIN), V::zero());
            for &log in &self.logs {
                top = top.at_least(log);
            }
            for (probability, &log) in self.probabilities.iter_mut().zip(&self.logs) {
                *probability = (log - top).exp().only(log.above(top - 690.0));
                total = total + *probability;
            }
            for probability in &mut self.probabilities {
                *probability = *probability / total;
            }
        });
        &self.probabilities
    }
}
