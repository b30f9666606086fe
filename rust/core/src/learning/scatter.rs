//! How noisy a product's sales are: φ in variance = mean + φ·mean².
//!
//! It is measured on the differences between neighbouring periods, which a moving level hardly
//! touches, and drawn toward what the catalogue shows of products that sell as much.

use serde::{Deserialize, Serialize};

/// The catalogue counts for as much as so many of a product's own periods.
const PRIOR_PERIODS: f64 = 8.0;
/// A squared difference counts for at most this many times the usual: a jump is not noise.
const CLIP: f64 = 9.0;

/// A product's periods, about a level that moves.
pub(super) struct Fitted {
    pub means: Vec<f64>,
    /// The sales, or in a period that sold out what is expected beyond them.
    pub demand: Vec<f64>,
    /// 1, or in such a period the share of its variance that is accounted for.
    pub known: Vec<f64>,
}

/// One product's own measure.
#[derive(Debug, Clone, Copy)]
pub(super) struct Scatter {
    /// The mean in a period.
    pub sales: f64,
    /// ln(1 + φ·sales).
    ln_dispersion: f64,
    pairs: f64,
}

impl Scatter {
    pub fn of(
        Fitted {
            means,
            demand,
            known,
        }: &Fitted,
    ) -> Self {
        let sales = means.iter().sum::<f64>() / means.len() as f64;
        let error = |t: usize| demand[t] / means[t] - 1.0;
        // Half the squared difference of two relative errors, the part that is Poisson's, and the
        // share of it that can be seen.
        let pairs: Vec<(f64, f64, f64)> = (1..means.len())
            .map(|t| {
                let poisson = 0.5 * (means[t].recip() + means[t - 1].recip());
                (
                    0.5 * (error(t) - error(t - 1)).powi(2),
                    poisson,
                    0.5 * (known[t] + known[t - 1]),
                )
            })
            .collect();
        let count: f64 = pairs.iter().map(|pair| pair.2).sum();
        let mut noise = 1.0_f64;
        for _ in 0..if count < 1e-3 { 0 } else { 6 } {
            let (mut excess, mut total) = (0.0, 0.0);
            for &(square, poisson, seen) in &pairs {
                let variance = poisson + noise.max(0.0);
                let weight = 1.0 / (variance * variance);
                let most = CLIP * variance + 2.0 * poisson * poisson.min(10.0);
                (excess, total) = (
                    excess + weight * (square.min(most) - seen * poisson),
                    total + weight * seen,
                );
            }
            noise = excess / total;
        }
        Self {
            sales,
            ln_dispersion: (1.0 + noise * sales).max(0.4).ln() + 1.0 / (count + 1.0),
            pairs: count,
        }
    }
}

/// The logarithm of the dispersion, as a straight line in that of the sales.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) struct ScatterLine {
    intercept: f64,
    slope: f64,
}

impl Default for ScatterLine {
    /// Sales of 100 a period vary by about a quarter.
    fn default() -> Self {
        Self {
            intercept: 0.0,
            slope: 0.4,
        }
    }
}

impl ScatterLine {
    pub fn through(products: &[Scatter]) -> Self {
        let prior = Self::default();
        let weight = |x: &Scatter| x.pairs / (x.pairs + PRIOR_PERIODS);
        let sum = |term: &dyn Fn(&Scatter) -> f64| {
            products.iter().map(|x| weight(x) * term(x)).sum::<f64>()
        };
        let total = sum(&|_| 1.0);
        let centre = sum(&|x| x.sales.ln()) / total.max(1e-9);
        let error = |x: &Scatter| x.ln_dispersion - prior.slope * x.sales.ln();
        let level = sum(&error) / (total + 0.05);
        let spread = sum(&|x| (x.sales.ln() - centre).powi(2));
        let slope = sum(&|x| (x.sales.ln() - centre) * (error(x) - level)) / (spread + 1.0);
        Self {
            intercept: level - slope * centre,
            slope: prior.slope + slope,
        }
    }

    fn ln_dispersion(&self, sales: f64) -> f64 {
        self.intercept + self.slope * sales.ln()
    }

    /// φ for a product of which only its `sales` are known.
    pub fn expected(&self, sales: f64) -> f64 {
        relative(self.ln_dispersion(sales), sales)
    }

    pub fn shrunk(&self, own: &Scatter) -> f64 {
        let (prior, share) = (
            self.ln_dispersion(own.sales),
            own.pairs / (own.pairs + PRIOR_PERIODS),
        );
        relative(prior + share * (own.ln_dispersion - prior), own.sales)
    }
}

fn relative(ln_dispersion: f64, sales: f64) -> f64 {
    (ln_dispersion.exp_m1() / sales).clamp(1e-5, 30.0)
}
