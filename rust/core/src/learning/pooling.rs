//! Partial pooling of the elasticity and the controls' effects.
//!
//! A product's θ is the shop's, plus an effect for its value in each pool column, plus its own. Each
//! effect is Gaussian, with a variance that is estimated too (MacKay's fixed point). Products that
//! share a price calendar and a bad week do not bear independent witness, so the evidence of a
//! group is divided by its design effect.

use serde::{Deserialize, Serialize};

use super::response::{Design, Evidence, dot};
use crate::base::regression::Normal;

/// The elasticity that is assumed until the history says otherwise.
pub const ASSUMED_ELASTICITY: f64 = 2.0;
/// The prior variances of the shop's elasticity, and of a control's effect in its own scale.
const SHOP: [f64; 2] = [1.0, 0.25];
/// The same for the effects below the shop, and for how many groups that guess counts.
const BELOW: [f64; 2] = [0.25, 0.0025];
const GUESS_WEIGHT: f64 = 2.0;

/// A Gaussian belief about θ, or about an effect on it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Effect {
    pub mean: Vec<f64>,
    pub variance: Vec<f64>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Pool {
    spread: Vec<f64>,
    effects: Vec<Effect>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Slopes {
    pub shop: Effect,
    pools: Vec<Pool>,
    /// The variance of a product's own effect.
    spread: Vec<f64>,
}

/// One product of the sample.
pub(super) struct Member<'a> {
    pub design: &'a Design,
    pub evidence: &'a Evidence,
    /// Its value in each pool column.
    pub groups: &'a [Option<usize>],
}

fn by_kind(values: [f64; 2], size: usize) -> Vec<f64> {
    (0..size).map(|index| values[index.min(1)]).collect()
}

/// The covariance of θ, given this `information` and independent priors with these `variances`.
fn covariance(information: &[f64], variances: &[f64]) -> Vec<f64> {
    let mut precision = information.to_vec();
    for (index, variance) in variances.iter().enumerate() {
        precision[index * (variances.len() + 1)] += variance.recip();
    }
    Normal::default().load(&precision).inverse()
}

/// The posterior from a Gaussian likelihood and an independent prior.
pub(super) fn posterior(
    information: &[f64],
    linear: &[f64],
    mean: &[f64],
    spread: &[f64],
) -> Effect {
    let size = linear.len();
    let covariance = covariance(information, spread);
    let pull: Vec<f64> = (0..size).map(|i| linear[i] + mean[i] / spread[i]).collect();
    Effect {
        mean: covariance.chunks(size).map(|row| dot(row, &pull)).collect(),
        variance: covariance.iter().step_by(size + 1).copied().collect(),
    }
}

/// A product's information and linear term for its prior mean, with its own effect integrated out.
fn marginal(evidence: &Evidence, spread: &[f64]) -> (Vec<f64>, Vec<f64>) {
    let size = spread.len();
    let covariance = covariance(&evidence.information, spread);
    let row = |i: usize, with: &[f64]| dot(&covariance[i * size..][..size], with) / spread[i];
    let column = |j: usize| &evidence.information[j * size..][..size];
    (
        (0..size * size)
            .map(|k| row(k / size, column(k % size)))
            .collect(),
        (0..size).map(|i| row(i, &evidence.linear)).collect(),
    )
}

/// For each group: the variance of its summed evidence, over that if its members were independent.
fn design_effects(
    members: &[Member],
    groups: usize,
    of: impl Fn(&Member) -> Option<usize>,
) -> Vec<f64> {
    let mut cells: Vec<(usize, u32, f64, f64)> = Vec::new();
    for (member, group) in members.iter().filter_map(|x| Some((x, of(x)?))) {
        let records = member.design.records.iter().zip(&member.evidence.residuals);
        cells.extend(records.map(|(record, &(x, residual))| (group, record.period, x, residual)));
    }
    cells.sort_by_key(|cell| (cell.0, cell.1));
    let (mut together, mut pairs, mut squares) = (0.0, 0.0, 0.0);
    let mut prices = vec![[0.0; 2]; groups];
    for cell in cells.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
        let sums = |value: fn(&(usize, u32, f64, f64)) -> f64| {
            let values = cell.iter().map(value);
            [
                values.clone().sum::<f64>().powi(2),
                values.map(|x| x * x).sum(),
            ]
        };
        let ([all, each], price) = (sums(|x| x.3), sums(|x| x.2));
        (together, squares) = (together + all - each, squares + each);
        pairs += (cell.len() * (cell.len() - 1)) as f64;
        prices[cell[0].0] = [0, 1].map(|i| prices[cell[0].0][i] + price[i]);
    }
    let correlation =
        (together / pairs.max(1.0) * cells.len() as f64 / squares.max(1e-9)).clamp(0.0, 1.0);
    let effect = |[all, each]: [f64; 2]| 1.0 + correlation * (all / each.max(1e-12) - 1.0).max(0.0);
    prices.into_iter().map(effect).collect()
}

/// The variance of `effects` that were drawn with this `spread`.
fn next_spread<'a>(spread: &[f64], effects: impl Iterator<Item = &'a Effect> + Clone) -> Vec<f64> {
    let guess = by_kind(BELOW, spread.len());
    let next = |i: usize| {
        let squares: f64 = effects.clone().map(|x| x.mean[i].powi(2)).sum();
        let known: f64 = effects
            .clone()
            .map(|x| 1.0 - x.variance[i] / spread[i])
            .sum();
        (squares + GUESS_WEIGHT * guess[i]) / (known.max(0.0) + GUESS_WEIGHT)
    };
    (0..spread.len()).map(next).collect()
}

impl Slopes {
    /// Before any evidence, for θ of this `size` and pool columns with so many `values`.
    pub fn new(size: usize, values: &[usize]) -> Self {
        let spread = by_kind(BELOW, size);
        let none = Effect {
            mean: vec![0.0; size],
            variance: spread.clone(),
        };
        let pool = |&values: &usize| Pool {
            spread: spread.clone(),
            effects: vec![none.clone(); values],
        };
        Self {
            shop: Effect {
                mean: by_kind([ASSUMED_ELASTICITY, 0.0], size),
                variance: by_kind(SHOP, size),
            },
            pools: values.iter().map(pool).collect(),
            spread,
        }
    }

    /// The share of the shop's elasticity that comes from its history, and is not assumed.
    pub fn known(&self) -> f64 {
        1.0 - self.shop.variance[0] / SHOP[0]
    }

    fn mean(&self, groups: &[Option<usize>]) -> Vec<f64> {
        let mut mean = self.shop.mean.clone();
        for (pool, group) in self.pools.iter().zip(groups) {
            if let Some(effect) = group.map(|group| &pool.effects[group]) {
                (0..mean.len()).for_each(|i| mean[i] += effect.mean[i]);
            }
        }
        mean
    }

    /// What is known of a product in these `groups`, with how uncertain their common part is.
    pub fn prior(&self, groups: &[Option<usize>]) -> Effect {
        let mut variance = self.shop.variance.clone();
        for (pool, group) in self.pools.iter().zip(groups) {
            let doubt = group.map_or(&pool.spread, |group| &pool.effects[group].variance);
            (0..variance.len()).for_each(|i| variance[i] += doubt[i]);
        }
        let mean = self.mean(groups);
        Effect { mean, variance }
    }

    /// A product's θ, and the share of its elasticity that is from its own history.
    pub fn own(&self, prior: &Effect, evidence: &Evidence) -> (Effect, f64) {
        let (information, linear) = (&evidence.information, &evidence.linear);
        let mut theta = posterior(information, linear, &prior.mean, &self.spread);
        let borrowed = theta.variance[0] / self.spread[0];
        // In a small shop, much of the shop's estimate is this product's own too.
        let in_shop = ((1.0 - borrowed) * self.shop.variance[0] / self.spread[0]).min(1.0);
        for i in 0..linear.len() {
            theta.variance[i] += (theta.variance[i] / self.spread[i]).powi(2) * prior.variance[i];
        }
        (theta, (1.0 - borrowed * (1.0 - in_shop)).clamp(0.0, 1.0))
    }

    /// Moves every effect and variance toward what `members` show.
    pub fn refine(&mut self, members: &[Member]) {
        let size = self.spread.len();
        let overall = design_effects(members, 1, |_| Some(0))[0];
        let overlaps: Vec<Vec<f64>> = (self.pools.iter().enumerate())
            .map(|(column, pool)| design_effects(members, pool.effects.len(), |x| x.groups[column]))
            .collect();
        let start = Self::new(size, &[]).shop;
        for _ in 0..6 {
            let marginals: Vec<_> = members
                .iter()
                .map(|x| marginal(x.evidence, &self.spread))
                .collect();
            // For each of the `effects`: its members' evidence, given all the other effects.
            let gather =
                |slopes: &Self, effects: &[Effect], of: &dyn Fn(&Member) -> Option<usize>| {
                    let mut sums = vec![(vec![0.0; size * size], vec![0.0; size]); effects.len()];
                    for (member, (information, linear)) in members.iter().zip(&marginals) {
                        let Some(group) = of(member) else { continue };
                        let mut rest = slopes.mean(member.groups);
                        (0..size).for_each(|i| rest[i] -= effects[group].mean[i]);
                        for (i, row) in information.chunks(size).enumerate() {
                            sums[group].1[i] += linear[i] - dot(row, &rest);
                            (0..size).for_each(|j| sums[group].0[i * size + j] += row[j]);
                        }
                    }
                    sums
                };
            let update = |(information, linear): &(Vec<f64>, Vec<f64>),
                          overlap: f64,
                          mean: &[f64],
                          spread: &[f64]| {
                let damp = |values: &[f64]| values.iter().map(|x| x / overlap).collect::<Vec<_>>();
                posterior(&damp(information), &damp(linear), mean, spread)
            };

            let sums = gather(self, std::slice::from_ref(&self.shop), &|_| Some(0));
            self.shop = update(&sums[0], overall, &start.mean, &start.variance);
            for (column, overlaps) in overlaps.iter().enumerate() {
                let sums = gather(self, &self.pools[column].effects, &|x| x.groups[column]);
                let pool = &mut self.pools[column];
                for (group, effect) in pool.effects.iter_mut().enumerate() {
                    *effect = update(
                        &sums[group],
                        overlaps[group],
                        &vec![0.0; size],
                        &pool.spread,
                    );
                }
                // What the groups have in common is the shop's. Alternating would find it slowly.
                for i in 0..size {
                    let sum: f64 = pool.effects.iter().map(|effect| effect.mean[i]).sum();
                    let ratio = pool.spread[i] / start.variance[i];
                    let common = (sum - ratio * (self.shop.mean[i] - start.mean[i]))
                        / (pool.effects.len() as f64 + ratio);
                    self.shop.mean[i] += common;
                    pool.effects
                        .iter_mut()
                        .for_each(|effect| effect.mean[i] -= common);
                }
                pool.spread = next_spread(&pool.spread, pool.effects.iter());
            }

            let own = |member: &Member| {
                let (mean, evidence) = (self.mean(member.groups), member.evidence);
                let mut own =
                    posterior(&evidence.information, &evidence.linear, &mean, &self.spread);
                (0..size).for_each(|i| own.mean[i] -= mean[i]);
                own
            };
            self.spread = next_spread(
                &self.spread,
                members.iter().map(own).collect::<Vec<_>>().iter(),
            );
        }
    }
}
