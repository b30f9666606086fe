//! How a period's demand varies about its mean.
//!
//! It is Poisson, or negative binomial with a variance of `dispersion` times the mean. The formulas
//! extend to fractional sales.

use crate::base::column::Checker;
use crate::base::error::Rule;
use crate::base::lanes::Lanes;
use crate::base::simd::{Mask, Real, polynomial};
use crate::{Column, Result, Terms};

/// A dispersion below this is Poisson.
const POISSON: f64 = 1.0 + 1e-6;
/// The probability below an 80% interval.
pub(crate) const TAIL_80: f64 = 0.1;
/// The standard normal's quantile at the top of an 80% interval.
pub(crate) const Z_80: f64 = 1.2816;
/// Means are held within these limits, which keeps every logarithm finite.
pub(crate) const MIN_MEAN: f64 = 1e-30;
pub(crate) const MAX_MEAN: f64 = 1e25;

const DISPERSION: Rule = Rule::new(
    0.0,
    1e12,
    "the variance of sales over their mean, from 0 to 1e12",
);

const STIRLING: [f64; 6] = [
    1. / 12.,
    -1. / 360.,
    1. / 1260.,
    -1. / 1680.,
    1. / 1188.,
    -691. / 360_360.,
];

labels! {
    /// The distribution of demand in one step.
    pub enum Draws {
        /// One customer, who buys or does not.
        Bernoulli = "bernoulli",
        /// Poisson, or negative binomial where the dispersion is above 1.
        Counts = "counts",
    }
}

/// The noise of a catalogue: what a world has, or what a seller believes.
#[derive(Debug, Clone)]
pub struct NoiseModel {
    /// Its distribution.
    pub draws: Draws,
    /// Each product's variance over its mean, for [`Draws::Counts`].
    pub dispersion: Column,
}

impl NoiseModel {
    pub(crate) fn counts(dispersion: Column) -> Self {
        let draws = Draws::Counts;
        Self { draws, dispersion }
    }

    /// Checks it beside the `problem`'s own values.
    pub(crate) fn check(&self, terms: &Terms) -> Result<Checker> {
        terms.check_arguments(&[("dispersion", &self.dispersion, DISPERSION)])
    }

    #[inline(always)]
    pub(crate) fn of<V: Real>(&self, lanes: &Lanes) -> Noise<V> {
        Noise::new(self.dispersion.gather(lanes, 0))
    }
}

/// The noise of one product a lane.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Noise<V = f64> {
    /// The variance over the mean; 1 or less is Poisson.
    pub dispersion: V,
}

/// ln Γ(x + 8) less a constant, by Stirling's series, and Γ(x + 8)/Γ(x).
#[inline(always)]
fn gamma_parts<V: Real>(x: V) -> (V, V) {
    let mut rising = x;
    for i in 1..8 {
        rising = rising * (x + f64::from(i));
    }
    let z = x + 8.0;
    let recip = z.recip();
    let series = polynomial(recip * recip, STIRLING);
    ((z - 0.5) * z.ln() - z + series * recip, rising)
}

/// ln Γ(x) − ln Γ(y).
#[inline(always)]
fn ln_gamma_ratio<V: Real>(x: V, y: V) -> V {
    let (x, y) = (gamma_parts(x), gamma_parts(y));
    x.0 - y.0 - (x.1 / y.1).ln()
}

impl<V: Real> Noise<V> {
    #[inline(always)]
    pub fn new(dispersion: V) -> Self {
        Self { dispersion }
    }

    /// The log-likelihood of a `mean` within those limits, less the terms in the sales alone. Unless
    /// it is to be `comparable` with that of another noise, the terms in the dispersion go too.
    #[inline(always)]
    pub fn fit(self, sales: V, mean: V, comparable: bool) -> V {
        let spread = self.dispersion.above(V::splat(POISSON));
        let mut fit = V::zero();
        if !spread.all() {
            fit = sales * mean.ln() - mean;
        }
        if spread.any() {
            let dispersion = self.dispersion.at_least(V::splat(POISSON));
            let shape = mean / (dispersion - 1.0);
            let mut binomial = ln_gamma_ratio(sales + shape, shape) - shape * dispersion.ln();
            if comparable {
                binomial = binomial + sales * ((dispersion - 1.0) / dispersion).ln();
            }
            fit = V::select(spread, binomial, fit);
        }
        fit
    }

    /// `fit`, with the likelihood of selling out in the lanes that did.
    #[inline(always)]
    pub fn censor(self, mut fit: V, sold_out: V::Mask, sales: V, mean: V) -> V {
        let sold_out = V::splat(1.0).only(sold_out);
        for lane in (0..V::LANES).filter(|&lane| sold_out.lanes()[lane] > 0.0) {
            let noise = Noise::new(self.dispersion.lanes()[lane]);
            fit.lanes_mut()[lane] = noise.ln_at_least(sales.lanes()[lane], mean.lanes()[lane]);
        }
        fit
    }
}

/// The continued fraction of the incomplete beta function I_x(a, b), by Lentz's method.
fn beta_fraction(x: f64, a: f64, b: f64) -> f64 {
    let away = |value: f64| if value.abs() < 1e-300 { 1e-300 } else { value };
    let (mut c, mut d) = (1.0, away(1.0 - (a + b) * x / (a + 1.0)).recip());
    let mut value = d;
    for m in (1..100_000).map(f64::from) {
        let even = m * (b - m) * x / ((a + 2.0 * m - 1.0) * (a + 2.0 * m));
        let odd = -(a + m) * (a + b + m) * x / ((a + 2.0 * m) * (a + 2.0 * m + 1.0));
        for term in [even, odd] {
            (c, d) = (away(1.0 + term / c), away(1.0 + term * d).recip());
            value *= c * d;
        }
        if !(1e-14..).contains(&(c * d - 1.0).abs()) {
            break;
        }
    }
    value
}

impl Noise {
    /// Poisson noise on a `mean` that is itself uncertain, with this variance over its square.
    pub fn around(mean: f64, relative_variance: f64) -> Self {
        Self::new((1.0 + mean * relative_variance).min(1e12))
    }

    /// The variance over the mean, which is never below Poisson's.
    pub fn factor(self) -> f64 {
        if self.dispersion > POISSON {
            self.dispersion
        } else {
            1.0
        }
    }

    /// ln P(demand = `count`), and g in P(n + 1) / P(n) = (mean/dispersion + g·n) / (n + 1).
    pub fn first_term(self, count: f64, mean: f64) -> (f64, f64) {
        let (dispersion, ln_factorial) = (self.factor(), libm::lgamma(count + 1.0));
        if dispersion == 1.0 {
            return (count * mean.ln() - mean - ln_factorial, 0.0);
        }
        let (shape, growth) = (mean / (dispersion - 1.0), 1.0 - dispersion.recip());
        let ways = libm::lgamma(count + shape) - libm::lgamma(shape) - ln_factorial;
        (ways + count * growth.ln() - shape * dispersion.ln(), growth)
    }

    /// ln P(demand ≥ `count`): the likelihood of a period that sold out.
    pub fn ln_at_least(self, count: f64, mean: f64) -> f64 {
        let dispersion = self.factor();
        let deviation = (mean * dispersion).sqrt();
        if count <= 0.0 || mean - count > 12.0 * deviation {
            return 0.0;
        }
        if mean > 1e8 * dispersion || count > 1e12 {
            // The sums would be long. A gamma variable's cube root is nearly normal.
            let spread = dispersion / (9.0 * mean);
            let z = ((count / mean).cbrt() - 1.0 + spread) / spread.sqrt();
            return match z {
                ..30.0 => (0.5 * libm::erfc(z * std::f64::consts::FRAC_1_SQRT_2)).ln(),
                _ => -0.5 * z * z - (z * std::f64::consts::TAU.sqrt()).ln(),
            };
        }
        let (ln_mass, growth) = self.first_term(count, mean);
        if dispersion == 1.0 {
            let (mut count, mut term, mut sum) = (count, 1.0, 1.0);
            while term > 1e-17 * sum {
                term *= mean / (count + 1.0);
                (count, sum) = (count + 1.0, sum + term);
            }
            return (ln_mass + sum.ln()).min(0.0);
        }
        // The tail is I_g(count, shape), whose fraction converges quickly from the nearer end.
        let shape = mean / (dispersion - 1.0);
        if growth < (count + 1.0) / (count + shape + 2.0) {
            return (ln_mass + beta_fraction(growth, count, shape).ln()).min(0.0);
        }
        let below = ln_mass.exp() * count / shape * beta_fraction(dispersion.recip(), shape, count);
        (-below.min(1.0 - f64::EPSILON)).ln_1p()
    }

    /// P(demand ≥ `count`).
    pub fn at_least(self, count: f64, mean: f64) -> f64 {
        self.ln_at_least(count, mean).exp()
    }

    /// E[demand | demand ≥ `count`].
    pub fn mean_beyond(self, count: f64, mean: f64) -> f64 {
        if count <= 0.0 {
            return mean;
        }
        let ratio = (self.first_term(count, mean).0 - self.ln_at_least(count, mean)).exp();
        (mean + self.factor() * count * ratio.min(1.0)).max(count)
    }

    /// That mean, and the share of a full period's information that selling out at `count` gives.
    pub fn beyond(self, count: f64, mean: f64) -> (f64, f64) {
        let expected = self.mean_beyond(count, mean);
        let growth = self.factor() - 1.0;
        let explained = (expected - mean) * (expected - count - growth) / (mean * self.factor());
        (expected, explained.clamp(0.0, 1.0))
    }

    /// The least whole number that demand stays at or below with this `probability`.
    pub fn quantile(self, probability: f64, mean: f64) -> f64 {
        let reach = (mean * self.factor() / (1.0 - probability)).sqrt();
        let (mut low, mut high) = (-1.0, (mean + reach).ceil());
        while high - low > 1.0 + 1e-4 * high {
            let middle = (0.5 * (low + high)).floor();
            match 1.0 - self.at_least(middle + 1.0, mean) >= probability {
                true => high = middle,
                false => low = middle,
            }
        }
        high
    }

    /// An 80% interval for sales with this `mean` and `dispersion`, that come in whole numbers of a
    /// `unit`; or of a smaller one, if that alone would make them vary more.
    pub fn interval_of(mean: f64, dispersion: f64, unit: f64) -> [f64; 2] {
        let unit = dispersion.max(1e-12 * unit).min(unit);
        let noise = Self::new((dispersion / unit).min(1e12));
        noise.interval(mean / unit).map(|end| end * unit)
    }

    /// Whole numbers around the `mean` that hold demand with a probability as near to 80% as they
    /// can.
    fn interval(self, mean: f64) -> [f64; 2] {
        if mean < MIN_MEAN {
            return [0.0; 2];
        }
        let mean = mean.min(MAX_MEAN);
        let low = self.quantile(0.1, mean);
        let top = 1.8 - self.at_least(low, mean);
        let high = self.quantile(top, mean);
        let miss = |high: f64| (1.0 - self.at_least(high + 1.0, mean) - top).abs();
        let high = high - f64::from(high > low && miss(high - 1.0) < miss(high));
        [low.min(mean), high.max(mean)]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ln_gamma_matches_libm() {
        for x in (-300..300).map(|i| 1.1f64.powi(i)) {
            let (ours, theirs) = (ln_gamma_ratio(x, 1.0), libm::lgamma(x));
            assert!((ours - theirs).abs() < 1e-13 * (1.0 + theirs.abs()), "{x}");
        }
    }

    #[test]
    fn tails_match_sums_of_masses() {
        for (mean, dispersion) in [
            (0.3, 1.0),
            (40.0, 1.0),
            (3.0, 1.01),
            (5.0, 30.0),
            (900.0, 8.0),
        ] {
            let noise = Noise::new(dispersion);
            let mass = |n: u32| noise.first_term(f64::from(n), mean).0.exp();
            for count in [1, 4, 38, 55, 850, 1000] {
                let tail: f64 = (count..5000).map(mass).sum();
                let first: f64 = (count..5000).map(|n| f64::from(n) * mass(n)).sum();
                let x = f64::from(count);
                if tail > 1e-200 {
                    assert!((noise.at_least(x, mean) / tail - 1.0).abs() < 1e-9);
                    let second: f64 = (count..5000).map(|n| f64::from(n).powi(2) * mass(n)).sum();
                    let left = (second / tail - (first / tail).powi(2)) / (mean * dispersion);
                    assert!((noise.beyond(x, mean).1 - (1.0 - left).max(0.0)).abs() < 1e-5);
                    assert!((noise.mean_beyond(x, mean) * tail / first - 1.0).abs() < 1e-9);
                }
            }
            let median = noise.quantile(0.5, mean) as u32;
            assert!((0..median).map(mass).sum::<f64>() < 0.5);
            assert!((0..=median).map(mass).sum::<f64>() >= 0.5);
        }
    }
}
