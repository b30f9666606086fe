//! The chance of each of a few states of demand, given the sales so far.
//!
//! It has two steps, and can stop after either. [`Filter::shift`] moves chance between the states as
//! a period begins, and [`Filter::observe`] applies Bayes' rule to its sales. The states are the
//! paper's regimes, in [`super::belief`].
//!
//! Chances are kept as logarithms. The update is exact, with three guards that leave ordinary data
//! alone and stop a freak period from settling the question for good:
//!
//! - No period counts for more than [`MOST_EVIDENCE`] against a state.
//! - A sale that a state calls impossible counts for [`IMPOSSIBLE`].
//! - Sales that fit no state are weighed as if they were noisy enough to just fit the nearest.

use crate::base::simd::{Mask, Real, TINY};
use crate::model::noise::{MEANS, Noise};

/// In nats: odds of 10¹³ to 1.
const MOST_EVIDENCE: f64 = 30.0;
/// In nats: odds of 160,000 to 1.
const IMPOSSIBLE: f64 = 12.0;
/// Sales misfit when they are this many nats less likely than under a mean equal to them, which is
/// about five standard deviations.
const MISFIT: f64 = 12.0;
/// The logarithm of no chance at all.
const NEVER: f64 = -1e30;

/// What each state predicts of a period.
pub(crate) trait States<V: Real> {
    /// Its mean sales.
    fn predict(&self, state: usize) -> V;
}

/// What was seen in a period, or in part of one.
pub(crate) struct Observation<V: Real> {
    pub sales: V,
    /// Whether demand may have been more than the sales.
    pub sold_out: V::Mask,
    /// Where this is false, nothing is learnt.
    pub open: V::Mask,
    pub noise: Noise<V>,
}

pub(crate) struct Filter<V> {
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

impl<V: Real> Filter<V> {
    /// Certain of the last of so many `states`.
    pub fn new(states: usize) -> Self {
        let mut logs = vec![V::splat(NEVER); states];
        logs[states - 1] = V::zero();
        Self {
            fits: logs.clone(),
            chances: logs.clone(),
            logs,
        }
    }

    /// The last state keeps the share `stays`, and gives `hazard` times its weight to each other.
    #[inline(always)]
    pub fn shift(&mut self, hazard: V, weights: &[V], stays: V) {
        let (last, others) = self.logs.split_last_mut().expect("there is a state");
        for (log, &weight) in others.iter_mut().zip(weights) {
            let inflow = *last + ln_chance(hazard * weight);
            *log = log.at_least(inflow) + ((-(*log - inflow).abs()).exp() + 1.0).ln();
        }
        *last = *last + ln_chance(stays);
    }

    /// Applies Bayes' rule, and returns 1 where the sales fit no state that is possible.
    #[inline(always)]
    pub fn observe<S: States<V>>(&mut self, states: &S, seen: &Observation<V>) -> V {
        let (least, most, never) = (V::splat(MEANS.0), V::splat(MEANS.1), V::splat(NEVER));
        let sales = seen.sales.at_most(most);
        let perfect = seen.noise.fit(sales, sales.at_least(least), false);
        let mut best = never;
        for index in 0..self.logs.len() {
            let (mean, noise) = (states.predict(index).within(least, most), seen.noise);
            let mut fit = noise.fit(sales, mean, false) - perfect;
            if seen.sold_out.any() {
                fit = noise.censor(fit, seen.sold_out, sales, mean);
            }
            self.fits[index] = V::select(sales.positive() & !mean.above(least), never, fit);
            best = V::select(
                self.logs[index].above(never * 0.5),
                best.at_least(self.fits[index]),
                best,
            );
        }

        let temper = V::splat(MISFIT) / (-best).at_least(V::splat(MISFIT));
        let informative = seen.open & best.above(never * 0.5);
        for (log, &fit) in self.logs.iter_mut().zip(&self.fits) {
            let evidence = ((fit - best) * temper).within(V::splat(-MOST_EVIDENCE), V::zero());
            let evidence = V::select(fit.above(never * 0.5), evidence, V::splat(-IMPOSSIBLE));
            *log = *log + evidence.only(informative);
        }
        V::splat(1.0).only(best.below(V::splat(-MISFIT)))
    }

    /// The chance of each state.
    pub fn posterior(&mut self) -> &[V] {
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
