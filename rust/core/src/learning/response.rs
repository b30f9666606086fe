//! What one product's history says of its response to price and to the controls.
//!
//! Mean sales are level · exp(θ·x), where θ is the elasticity and then the controls' effects. The
//! level is a weighted mean of the periods nearby, so slow movements of demand are not put down to
//! the price (Speckman's partial residuals). The result is a Gaussian likelihood for θ.

use serde::{Deserialize, Serialize};

use super::scatter::{Fitted, Scatter, ScatterLine};
use crate::Family;
use crate::history::{Record, Series, median};
use crate::model::noise::Noise;

/// The weight of a period in its neighbour's level.
const NEIGHBOUR: f64 = 0.9;
/// A price beyond the median by this factor is a slip, or was never meant to sell.
const WILD_PRICE: f64 = 8.0;
/// No price or control moves demand by more than e to this power.
const MOST_EFFECT: f64 = 8.0;
/// Residuals beyond so many standard deviations count as only that many.
const OUTLIER: f64 = 4.0;

/// What the user says of a product's slope.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Slope {
    /// Nothing.
    Unknown,
    /// The size of its elasticity at its mean price.
    Elasticity(f64),
    /// The family's β.
    Beta(f64),
}

/// A family's curve, as a factor on the sales at a reference price.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) struct Response {
    pub family: Family,
    pub price: f64,
    /// Its size, at that price.
    pub elasticity: f64,
}

impl Response {
    /// What the elasticity multiplies in the logarithm of sales, exactly or near the reference.
    pub fn regressor(&self, price: f64) -> f64 {
        match self.family {
            Family::Elasticity => (self.price / price).ln(),
            Family::Linear | Family::LogLinear | Family::Logit => 1.0 - price / self.price,
        }
    }

    pub fn ln_factor(&self, price: f64) -> f64 {
        let local = self.elasticity * self.regressor(price);
        let exact = match self.family {
            Family::LogLinear | Family::Elasticity => local,
            // Sales past the choke price must still be possible.
            Family::Linear => (1.0 + local).max(0.02).ln(),
            Family::Logit => {
                let b = Family::Logit.through(1.0, 1.0, self.elasticity).beta;
                b.exp().ln_1p() - (b * price / self.price).exp().ln_1p()
            }
        };
        exact.clamp(-MOST_EFFECT, MOST_EFFECT)
    }
}

/// A product's usable records, ready for regression.
pub(super) struct Design {
    /// With sales in `unit`s.
    pub records: Vec<Record>,
    /// What counts as one sale. Sales that are not whole have no Poisson noise to speak of.
    pub unit: f64,
    /// With the given elasticity, or else zero.
    pub response: Response,
    pub given: bool,
    /// Of each control, which is measured from it.
    pub means: Vec<f64>,
    /// For each record: the price's regressor, then the controls in their pooled scale.
    pub regressors: Vec<f64>,
    /// For each record: the cover and the season.
    pub traffic: Vec<f64>,
    /// The weight of each record in the next one's level.
    links: Vec<f64>,
}

/// A Gaussian likelihood: ln L(θ) = linear·θ − θ·information·θ/2.
pub(super) struct Evidence {
    pub information: Vec<f64>,
    pub linear: Vec<f64>,
    pub scatter: Scatter,
    /// For each record, the standardised price regressor and residual.
    pub residuals: Vec<(f64, f64)>,
}

pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub(super) fn effect(exponent: f64) -> f64 {
    exponent.clamp(-MOST_EFFECT, MOST_EFFECT).exp()
}

impl Design {
    /// `None` for a product that never sold. `scales` are those of the controls.
    pub fn new(series: &Series, family: Family, slope: Slope, scales: &[f64]) -> Option<Self> {
        let usual = median(&mut series.records.iter().map(|x| x.price).collect::<Vec<_>>());
        let usable = |record: &Record| {
            let sane = (usual / WILD_PRICE..=usual * WILD_PRICE).contains(&record.price);
            sane && (record.sales > 0.0 || !record.sold_out)
        };
        let kept: Vec<usize> = (0..series.records.len())
            .filter(|&index| usable(&series.records[index]))
            .collect();
        let mut records: Vec<Record> = kept.iter().map(|&index| series.records[index]).collect();
        let count = records.len() as f64;
        let sales = records.iter().map(|record| record.sales).sum::<f64>() / count;
        if records.is_empty() || sales <= 0.0 {
            return None;
        }
        let price = usual + records.iter().map(|x| x.price - usual).sum::<f64>() / count;
        let elasticity = match (slope, family) {
            (Slope::Unknown, _) => 0.0,
            (Slope::Elasticity(size), _) | (Slope::Beta(size), Family::Elasticity) => size,
            (Slope::Beta(beta), Family::Linear) => beta * price / sales,
            (Slope::Beta(beta), Family::LogLinear) => beta * price,
            (Slope::Beta(beta), Family::Logit) => beta * price / (1.0 + (-beta * price).exp()),
        };
        let response = Response {
            family,
            price,
            elasticity,
        };

        let fractional = records.iter().filter(|x| x.sales.fract() != 0.0).count();
        let whole = 2 * fractional <= records.iter().filter(|x| x.sales > 0.0).count();
        let unit = (sales / 1e4)
            .min(1.0)
            .max(f64::from(whole))
            .max(sales / 1e6);
        records.iter_mut().for_each(|record| record.sales /= unit);

        let control = |index: usize, column: usize| series.controls[index * scales.len() + column];
        let mean = |column: usize| {
            let known = kept
                .iter()
                .map(|&x| control(x, column))
                .filter(|x| !x.is_nan());
            known.clone().sum::<f64>() / known.count().max(1) as f64
        };
        let link = |pair: &[Record]| NEIGHBOUR.powi((pair[1].period - pair[0].period) as i32);
        let mut design = Self {
            links: records.windows(2).map(link).collect(),
            traffic: vec![1.0; records.len()],
            regressors: Vec::with_capacity(records.len() * (1 + scales.len())),
            means: (0..scales.len()).map(mean).collect(),
            given: slope != Slope::Unknown,
            records,
            unit,
            response,
        };
        for (record, &index) in design.records.iter().zip(&kept) {
            let regressor = response.regressor(record.price);
            design
                .regressors
                .push(if design.given { 0.0 } else { regressor });
            let values = &series.controls[index * scales.len()..][..scales.len()];
            design
                .regressors
                .extend(standardised(values, &design.means, scales));
        }
        Some(design)
    }

    pub fn rows(&self) -> std::slice::Chunks<'_, f64> {
        self.regressors.chunks(1 + self.means.len())
    }

    /// Each record's mean sales at a level of 1.
    pub fn exposures(&self, theta: &[f64]) -> Vec<f64> {
        let rows = self.records.iter().zip(self.rows()).zip(&self.traffic);
        rows.map(|((record, x), traffic)| {
            let known = self.given.then(|| self.response.ln_factor(record.price));
            traffic * effect(dot(x, theta) + known.unwrap_or(0.0))
        })
        .collect()
    }

    /// For each record, the mean of `values` over those nearby, by `weights`.
    fn nearby(&self, weights: &[f64], values: impl Fn(usize) -> f64) -> Vec<f64> {
        let link = |t: usize| self.links[t - 1];
        let size = weights.len();
        let own: Vec<[f64; 2]> = (0..size)
            .map(|t| [weights[t] * values(t), weights[t]])
            .collect();
        let mut sums = own.clone();
        for t in 1..size {
            sums[t] = [0, 1].map(|i| sums[t][i] + link(t) * sums[t - 1][i]);
        }
        let mut later = [0.0; 2];
        for t in (1..size).rev() {
            later = [0, 1].map(|i| link(t) * (later[i] + own[t][i]));
            sums[t - 1] = [0, 1].map(|i| sums[t - 1][i] + later[i]);
        }
        sums.iter().map(|sum| sum[0] / sum[1].max(1e-300)).collect()
    }

    pub fn fitted(&self, exposures: &[f64], line: &ScatterLine) -> Fitted {
        let mut known = vec![1.0; exposures.len()];
        let mut demand: Vec<f64> = self.records.iter().map(|record| record.sales).collect();
        let total: f64 = demand.iter().sum();
        let level = total / exposures.iter().sum::<f64>();
        let noise = line.expected(total / demand.len() as f64);
        let weight = |&exposure: &f64| exposure / (1.0 + noise * level * exposure);
        let weights: Vec<f64> = exposures.iter().map(weight).collect();
        let mut rounds = 8 * usize::from(self.records.iter().any(|record| record.sold_out));
        loop {
            let mut means = self.nearby(&weights, |t| demand[t] / exposures[t]);
            for (mean, exposure) in means.iter_mut().zip(exposures) {
                *mean = mean.max(1e-3 * level) * exposure;
            }
            if rounds == 0 {
                return Fitted {
                    means,
                    demand,
                    known,
                };
            }
            rounds -= 1;
            for (t, record) in self.records.iter().enumerate().filter(|x| x.1.sold_out) {
                (demand[t], known[t]) =
                    Noise::around(means[t], noise).beyond(record.sales, means[t]);
            }
        }
    }

    /// The likelihood, by a Newton step from `theta`.
    pub fn evidence(&self, theta: &[f64], line: &ScatterLine) -> Evidence {
        let (size, count) = (theta.len(), self.records.len());
        let fitted = self.fitted(&self.exposures(theta), line);
        let (
            scatter,
            Fitted {
                means,
                demand,
                known,
            },
        ) = (Scatter::of(&fitted), &fitted);
        let noise = line.shrunk(&scatter);
        let precision = |mean: f64| mean / (1.0 + noise * mean);
        let weights: Vec<f64> = means.iter().map(|&mean| precision(mean)).collect();
        let informed: Vec<f64> = (0..count)
            .map(|t| weights[t] * known[t].max(1e-3))
            .collect();
        let mut centred = self.regressors.clone();
        for column in 0..size {
            let local = self.nearby(&informed, |t| self.regressors[t * size + column]);
            (0..count).for_each(|t| centred[t * size + column] -= local[t]);
        }

        // A steady trend is the level's too, or a season's markdowns would seem to lose sales.
        let time = |t: usize| f64::from(self.records[t].period);
        let mut trend = self.nearby(&informed, time);
        (0..count).for_each(|t| trend[t] = time(t) - trend[t]);
        let along = |values: &dyn Fn(usize) -> f64| {
            (0..count)
                .map(|t| informed[t] * trend[t] * values(t))
                .sum::<f64>()
        };
        let length = along(&|t| trend[t]).max(1e-300);
        for column in 0..size {
            let share = along(&|t| centred[t * size + column]) / length;
            (0..count).for_each(|t| centred[t * size + column] -= share * trend[t]);
        }

        let residual = |t: usize| (demand[t] / means[t] - 1.0) * weights[t].sqrt();
        let squares = (0..count).map(|t| residual(t).powi(2).min(OUTLIER * OUTLIER));
        let spread =
            ((squares.sum::<f64>() + 4.0) / (0.9 * known.iter().sum::<f64>() + 3.0)).max(0.7);
        let mut evidence = Evidence {
            information: vec![0.0; size * size],
            linear: vec![0.0; size],
            scatter,
            residuals: Vec::with_capacity(count),
        };
        for (t, x) in centred.chunks(size).enumerate() {
            let root = (weights[t] / spread).sqrt();
            let residual = (residual(t) / spread.sqrt()).clamp(-OUTLIER, OUTLIER);
            let known = known[t];
            let step = root * (residual + known * root * dot(x, theta));
            for i in 0..size {
                evidence.linear[i] += step * x[i];
                for j in 0..size {
                    evidence.information[i * size + j] += known * root * root * x[i] * x[j];
                }
            }
            evidence.residuals.push((root * x[0], residual));
        }
        evidence
    }
}

/// `values` measured from their `means` in their `scales`. A blank is at the mean.
pub(super) fn standardised(
    values: &[f64],
    means: &[f64],
    scales: &[f64],
) -> impl Iterator<Item = f64> {
    let each = values.iter().zip(means).zip(scales);
    each.map(|((value, mean), scale)| match (value - mean) / scale {
        x if x.is_nan() => 0.0,
        x => x.clamp(-1e3, 1e3),
    })
}
