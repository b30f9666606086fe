//! One product's regression.
//!
//! The predictor is η = a + controls·γ + g(u), where u is the price, or its logarithm under constant
//! elasticity, less its mean. g(u) = −b·u, but for the logit, whose g(u) = −ln(1 + exp(b·u + c)).
//! Linear demand is η itself, by least squares. The others are exp(η), by Poisson quasi-likelihood:
//! Fisher scoring, halving any step that does not help.
//!
//! A row that sold out counts by the probability of at least its sales: Poisson, or normal for
//! linear demand. Its score is then the demand expected beyond the sales, less the mean.

use crate::base::parallel::Stop;
use crate::base::regression::{Normal, Term, add, weighted_dot};
use crate::model::noise::Noise;

const MAX_STEPS: usize = 100;
const POISSON: Noise = Noise { dispersion: 1.0 };

/// How the price enters.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Shape {
    /// Sales are straight in u.
    Straight,
    /// Their logarithm is.
    Exponential,
    /// A logit whose midpoint lies this far below the mean price, so that c is b times that.
    Anchored(f64),
    /// A logit with c free.
    Sigmoid,
}

/// The data of a product, and the memory to fit it in.
#[derive(Default)]
pub(super) struct Model {
    pub sales: Vec<f64>,
    pub offsets: Vec<f64>,
    /// The size of u, by which a change in b is judged.
    pub reach: f64,
    /// The rows that sold out.
    pub censored: Vec<usize>,
    /// The intercept, the controls, then the derivatives of g in b and in c.
    pub terms: Vec<Term>,
    /// In the order of the columns, so ending in b and c.
    pub coefficients: Vec<f64>,
    pub means: Vec<f64>,
    pub normal: Normal,
    residuals: Vec<f64>,
    weights: Vec<f64>,
    /// For linear demand with censored rows, the standard deviation of the noise.
    deviation: f64,
    step: Vec<f64>,
}

impl Shape {
    /// g(u), and its derivatives in b and c.
    #[inline(always)]
    pub fn at(self, offset: f64, b: f64, c: f64) -> [f64; 3] {
        let (offset, c) = match self {
            Self::Straight | Self::Exponential => return [-b * offset, -offset, 0.0],
            Self::Anchored(distance) => (offset + distance, 0.0),
            Self::Sigmoid => (offset, c),
        };
        let x = b * offset + c;
        let small = (-x.abs()).exp();
        let share = if x > 0.0 { 1.0 } else { small } / (1.0 + small);
        [-x.max(0.0) - small.ln_1p(), -share * offset, -share]
    }
}

impl Model {
    /// The column of b.
    pub fn slope(&self) -> usize {
        self.coefficients.len() - 2
    }

    /// Updates the means and the derivatives of g, and returns the quasi-likelihood.
    fn predict(&mut self, shape: Shape) -> f64 {
        let b = self.coefficients[self.slope()];
        let c = self.coefficients[self.slope() + 1];
        let [controls @ .., in_b, in_c] = &mut self.terms[..] else {
            unreachable!("the price has two terms");
        };
        let rows = self.sales.len();
        self.means.resize(rows, 0.0);
        in_b.values.resize(rows, 0.0);
        in_c.values.resize(rows, 0.0);
        let outputs = self
            .means
            .iter_mut()
            .zip(&mut in_b.values)
            .zip(&mut in_c.values);
        for (((mean, in_b), in_c), &offset) in outputs.zip(&self.offsets) {
            [*mean, *in_b, *in_c] = shape.at(offset, b, c);
            *mean += self.coefficients[0];
        }
        for term in &controls[1..] {
            for (row, mean) in self.means.iter_mut().enumerate() {
                *mean += self.coefficients[term.column(row)] * term.values[row];
            }
        }
        let mut total = 0.0;
        if shape != Shape::Straight {
            for (mean, sales) in self.means.iter_mut().zip(&self.sales) {
                total += sales * *mean;
                *mean = mean.exp();
                total -= *mean;
            }
            for &row in &self.censored {
                let (mean, sales) = (self.means[row], self.sales[row]);
                total += POISSON.ln_at_least(sales, mean) - (sales * mean.ln() - mean);
            }
        }
        total
    }

    /// For a row that sold out: its expected residual, and the share of a full row that it is worth.
    fn beyond(&self, shape: Shape, row: usize) -> (f64, f64) {
        let (mean, sales) = (self.means[row], self.sales[row]);
        if shape == Shape::Straight {
            let z = (sales - mean) / self.deviation;
            let tail = 0.5 * libm::erfc(z * std::f64::consts::FRAC_1_SQRT_2);
            let mills = if z < 30.0 {
                (-0.5 * z * z).exp() / (tail * std::f64::consts::TAU.sqrt())
            } else {
                z + z.recip()
            };
            return (
                self.deviation * mills,
                (mills * (mills - z)).clamp(0.0, 1.0),
            );
        }
        let (expected, worth) = POISSON.beyond(sales, mean);
        (expected - mean, worth)
    }

    /// Sets the scoring step, and returns twice the gain that it promises.
    fn direct(&mut self, shape: Shape, fixed_slope: bool) -> f64 {
        let (size, ones) = (self.coefficients.len(), &self.terms[0].values);
        self.weights.clone_from(if shape == Shape::Straight {
            ones
        } else {
            &self.means
        });
        self.residuals.clone_from(&self.sales);
        add(&mut self.residuals, -1.0, &self.means);
        for &row in &self.censored {
            let (residual, worth) = self.beyond(shape, row);
            self.residuals[row] = residual;
            self.weights[row] *= worth;
        }
        let terms = &self.terms[..self.terms.len() - usize::from(shape != Shape::Sigmoid)];
        let frozen = if fixed_slope { size - 2..size } else { 0..0 };
        self.normal.factor(terms, &self.weights, size, &frozen);

        self.step.clear();
        self.step.resize(size, 0.0);
        let residuals = &self.residuals;
        for term in terms {
            match term.levels.is_empty() {
                true => self.step[term.first] = weighted_dot(&term.values, residuals, ones),
                false => {
                    (0..ones.len()).for_each(|row| self.step[term.column(row)] += residuals[row])
                }
            }
        }
        self.normal.solve(&mut self.step)
    }

    /// Fits from the present coefficients, and returns the quasi-likelihood if that converges.
    /// A stop counts as no convergence.
    pub fn fit(&mut self, shape: Shape, fixed_slope: bool, stop: &mut Stop) -> Option<f64> {
        let (mut fit, slope) = (self.predict(shape), self.slope());
        let total: f64 = self.sales.iter().sum();
        self.deviation = total / self.sales.len() as f64;
        for _ in 0..MAX_STEPS {
            stop.after(self.sales.len() * self.coefficients.len())
                .ok()?;
            let gain = self.direct(shape, fixed_slope);
            let moves = (self.step[slope] * self.reach).abs() + self.step[slope + 1].abs();
            if shape != Shape::Straight && gain <= 1e-18 * total && moves <= 1e-9 {
                return Some(fit);
            }
            let (mut share, before) = (1.0, fit);
            add(&mut self.coefficients, share, &self.step);
            fit = self.predict(shape);
            if shape == Shape::Straight {
                let before = self.deviation;
                if !self.censored.is_empty() {
                    self.deviation = self.scale(shape).sqrt().max(1e-9 * total);
                }
                let settled = (self.deviation - before).abs() <= 1e-7 * before
                    && gain <= 1e-12 * before * before;
                if self.censored.is_empty() || settled {
                    return Some(fit);
                }
                continue;
            }
            while fit.is_nan() || fit < before - 1e-13 * (before.abs() + total) {
                share *= 0.5;
                if share < 1e-9 {
                    return None;
                }
                add(&mut self.coefficients, -share, &self.step);
                fit = self.predict(shape);
            }
        }
        None
    }

    /// Pearson's statistic over the degrees of freedom; for least squares, the residual variance.
    pub fn scale(&self, shape: Shape) -> f64 {
        let unit = |mean: f64| match shape {
            Shape::Straight => 1.0,
            _ => mean.max(f64::MIN_POSITIVE),
        };
        let pairs = self.sales.iter().zip(&self.means);
        let squares = pairs.map(|(sales, &mean)| (sales - mean).powi(2) / unit(mean));
        let (mut sum, mut rows) = (squares.sum::<f64>(), self.sales.len() as f64);
        for &row in &self.censored {
            let ((residual, worth), mean) = (self.beyond(shape, row), self.means[row]);
            sum += (residual.powi(2) - (self.sales[row] - mean).powi(2)) / unit(mean);
            rows += worth - 1.0;
        }
        sum.max(0.0) / (rows - self.normal.rank() as f64).max(0.0)
    }
}
