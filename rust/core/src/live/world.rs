//! Random seasons.
//!
//! Every draw has a generator of its own, seeded by the product, the run and the step. Demand is
//! the inverse of its distribution at that draw, so policies that post similar prices see similar
//! sales, and no result depends on the order in which runs are done.

use rand::{RngExt, SeedableRng};
use rand_distr::{Binomial, Distribution, Gamma, Poisson};
use rand_xoshiro::SplitMix64;

use super::play::Demand;
use crate::base::error::refuse;
use crate::base::lanes::Lanes;
use crate::model::curves::Curve;
use crate::model::noise::{Draws, Noise, NoiseModel};
use crate::model::season::Season;
use crate::{Problem, Result, limits};

/// Inversion takes a time proportional to the standard deviation. Past this one, where the noise
/// hardly matters to a comparison, a rejection sampler takes over.
const MOST_INVERTED: f64 = 100.0;

/// What really happens.
pub struct World {
    /// The true curves, prior and traffic.
    pub truth: Problem,
    /// How demand varies about them.
    pub noise: NoiseModel,
    /// n in Appendix B: each period has this many steps, and the stock is this many times as large.
    pub scale: u64,
    /// Seasons for each product.
    pub runs: usize,
    /// Fixes every draw.
    pub seed: u64,
}

/// One run's change, and its source of demand.
pub(super) struct Fate<'a, C> {
    truth: &'a Season<f64, C>,
    /// The period (from 0) and the scenario, if there is a change.
    change: Option<(usize, usize)>,
    key: u64,
    draws: Draws,
    noise: Noise,
}

fn generator(key: u64, index: u64) -> SplitMix64 {
    let hashed: u64 = SplitMix64::seed_from_u64(index).random();
    SplitMix64::seed_from_u64(key ^ hashed)
}

impl World {
    /// `problem`, with the product axis and the faults that the world brings.
    pub fn applied_to(&self, problem: &Problem) -> Result<Problem> {
        if self.truth.periods != problem.periods {
            refuse!(
                "truth has {} periods; it must have the problem's {}",
                self.truth.periods,
                problem.periods
            );
        }
        if !(1..=limits::MAX_SCALE).contains(&self.scale) {
            refuse!(
                "scale is {}; it must be a whole number from 1 to {}",
                self.scale,
                limits::MAX_SCALE
            );
        }
        self.truth.require_prior()?;
        let mut checker = self.noise.check(problem)?;
        checker.include(&self.truth.checker, "truth")?;
        limits::cells(
            "the runs",
            checker.products.unwrap_or(1),
            self.runs.saturating_mul(4),
        )?;
        Ok(problem.with_checks(checker))
    }

    pub(super) fn fate<'a, C>(
        &self,
        truth: &'a Season<f64, C>,
        product: usize,
        run: usize,
    ) -> Fate<'a, C> {
        let key_of = |product: usize| {
            generator(generator(self.seed, product as u64).random(), run as u64).random()
        };
        let (key, shared) = (key_of(product), key_of(self.truth.leader(product)));
        let [mut when, mut which]: [f64; 2] = generator(shared, u64::MAX).random();
        let mut unchanged = 1.0;
        let period = (0..truth.periods).find(|&t| {
            when -= unchanged * truth.odds.hazard.at(t);
            unchanged *= truth.odds.survival(t);
            when < 0.0 || !truth.odds.reaches(t)
        });
        let change = period.map(|t| {
            let weights = truth.mix.at(t);
            let scenario = weights.iter().position(|weight| {
                which -= weight;
                which < 0.0
            });
            (
                t,
                scenario
                    .or(weights.iter().rposition(|&weight| weight > 0.0))
                    .unwrap_or(0),
            )
        });
        Fate {
            truth,
            change,
            key,
            draws: self.noise.draws,
            noise: self.noise.of(&Lanes::only(product)),
        }
    }
}

impl<C: Curve<f64>> Demand for Fate<'_, C> {
    fn change(&self) -> Option<(usize, usize)> {
        self.change
    }

    fn cost(&self) -> usize {
        self.truth.size()
    }

    fn demand(&self, t: usize, price: f64, step: u64, steps: u64) -> Result<f64> {
        let truth = self.truth;
        let regime = self
            .scenario(t)
            .map_or(&truth.market.today, |k| &truth.market.scenarios[k]);
        let each = truth.calendar.traffic.at(t) * regime.curve.sales(price);
        let mut rng = generator(self.key, step);
        match self.draws {
            Draws::Bernoulli if each > 1.0 + 1e-9 => refuse!(
                "mean demand is {each} in period {} at the price {price}; under Bernoulli noise it must be at most 1",
                t + 1
            ),
            _ if each.is_nan() || each <= 0.0 => Ok(0.0),
            Draws::Bernoulli => Ok(binomial(steps, each.min(1.0), &mut rng)),
            Draws::Counts => Ok(count(each * steps as f64, self.noise, &mut rng)),
        }
    }
}

/// Adds up masses from `count` on, each `ratio(count)` times the last, until they pass `uniform`.
fn invert(
    mut count: f64,
    mut mass: f64,
    mean: f64,
    ratio: impl Fn(f64) -> f64,
    mut uniform: f64,
) -> f64 {
    while uniform >= mass && (count < mean || mass > 1e-18) {
        uniform -= mass;
        mass *= ratio(count);
        count += 1.0;
    }
    count
}

fn binomial(trials: u64, probability: f64, rng: &mut SplitMix64) -> f64 {
    let (n, mean) = (trials as f64, trials as f64 * probability);
    let deviation = (mean * (1.0 - probability)).sqrt();
    if deviation > MOST_INVERTED || probability > 1.0 - 1e-6 {
        return Binomial::new(trials, probability)
            .map_or(mean, |binomial| binomial.sample(rng) as f64);
    }
    let first = (mean - 9.0 * deviation - 9.0).floor().max(0.0);
    let ways = libm::lgamma(n + 1.0) - libm::lgamma(first + 1.0) - libm::lgamma(n - first + 1.0);
    let mass = (ways + first * probability.ln() + (n - first) * (-probability).ln_1p()).exp();
    let odds = probability / (1.0 - probability);
    invert(
        first,
        mass,
        mean,
        |count| odds * (n - count) / (count + 1.0),
        rng.random(),
    )
    .min(n)
}

fn count(mean: f64, noise: Noise, rng: &mut SplitMix64) -> f64 {
    let dispersion = noise.factor();
    let deviation = (mean * dispersion).sqrt();
    if deviation > MOST_INVERTED || dispersion > MOST_INVERTED {
        // The samplers refuse only means so large that the noise is lost in their rounding.
        let gamma = Gamma::new(mean / (dispersion - 1.0), dispersion - 1.0)
            .ok()
            .filter(|_| dispersion > 1.0);
        let mean = gamma.map_or(mean, |gamma| gamma.sample(rng));
        return Poisson::new(mean).map_or(mean, |poisson| poisson.sample(rng));
    }
    let first = (mean - 8.0 * deviation).floor().max(0.0);
    let (ln_mass, growth) = noise.first_term(first, mean);
    let ratio = |count: f64| (mean / dispersion + growth * count) / (count + 1.0);
    invert(first, ln_mass.exp(), mean, ratio, rng.random())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check_moments(mean: f64, variance: f64, draw: impl Fn(&mut SplitMix64) -> f64) {
        let runs = 40_000;
        let draws: Vec<f64> = (0..runs).map(|i| draw(&mut generator(7, i))).collect();
        let found = draws.iter().sum::<f64>() / runs as f64;
        let spread = draws.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / runs as f64;
        assert!(
            (found - mean).abs() < 4.5 * (variance / runs as f64).sqrt(),
            "{mean}: {found}"
        );
        assert!(
            (spread / variance - 1.0).abs() < 0.1,
            "{variance}: {spread}"
        );
    }

    #[test]
    fn draws_have_the_right_mean_and_variance() {
        for (mean, dispersion) in [
            (0.3, 1.0),
            (40.0, 1.0),
            (5e3, 1.0),
            (1e6, 1.0),
            (3.0, 4.0),
            (2e3, 3.0),
            (1e4, 300.0),
        ] {
            check_moments(mean, mean * dispersion, |rng| {
                count(mean, Noise::new(dispersion), rng)
            });
        }
        for (trials, probability) in [(1, 0.3), (50, 0.97), (9_000, 0.4), (1_000_000, 0.2)] {
            let mean = trials as f64 * probability;
            check_moments(mean, mean * (1.0 - probability), |rng| {
                binomial(trials, probability, rng)
            });
        }
    }
}
