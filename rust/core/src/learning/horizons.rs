//! From the level now to the sales some periods ahead.
//!
//! The filter is tuned to the next period, but a price depends on the rest of the season, by which
//! time part of any movement has faded. So the level at each distance is a blend of the filter's
//! with slower averages, by the weights that forecast the catalogue's own past best. The width of
//! the intervals is then scaled until they held 80% of that past.

use serde::{Deserialize, Serialize};

use super::level::{Dynamics, ESTIMATES, Track, compound};
use super::response::dot;
use super::tuning::Course;
use crate::model::noise::Noise;
use crate::{Execution, Result};

/// The last of the distances ahead, in periods, that share their weights. The last goes on for ever.
const SPANS: [u32; 4] = [1, 3, 7, 13];
/// The weights with no history to go by, and their standard deviation.
const PRIOR: ([f64; ESTIMATES], f64) = ([0.8, 0.0, 0.1, 0.1, 0.0], 0.15);
/// Errors beyond so many standard deviations count as only that many.
const OUTLIER: f64 = 6.0;
/// The forecasts at each distance on which the intervals are scaled.
const TRIALS: usize = 4_000;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Horizons {
    weights: [[f64; ESTIMATES]; SPANS.len()],
    widths: [f64; SPANS.len()],
}

fn span(ahead: u32) -> usize {
    SPANS
        .partition_point(|&last| last < ahead)
        .min(SPANS.len() - 1)
}

/// What was known after each period: the estimates of the level, and the doubt about it.
type Past = Vec<([f64; ESTIMATES], f64)>;

/// The pairs of an origin and a later period whose distance is in `span`.
fn pairs(course: &Course, wanted: usize) -> impl Iterator<Item = (usize, usize, u32)> {
    let steps = &course.steps;
    (3..steps.len()).flat_map(move |origin| {
        let distances = (origin + 1..steps.len())
            .map(move |t| (origin, t, steps[t].period - steps[origin].period));
        distances
            .take_while(move |pair| pair.2 <= SPANS[wanted])
            .filter(move |pair| span(pair.2) == wanted)
    })
}

/// The weights, none negative, with the least squared error.
fn blend(courses: &[Course], pasts: &[Past], dynamics: &Dynamics, span: usize) -> [f64; ESTIMATES] {
    let mut weights = PRIOR.0;
    for _ in 0..2 {
        let (mut normal, mut target) = ([[0.0; ESTIMATES]; ESTIMATES], [0.0; ESTIMATES]);
        for (course, past) in courses.iter().zip(pasts) {
            for (origin, t, ahead) in pairs(course, span) {
                let (step, (estimates, doubt)) = (course.steps[t], past[origin]);
                let x = estimates.map(|level| level * step.exposure);
                let mean = dot(&x, &weights).max(1e-9);
                let growth = f64::from(ahead) * dynamics.growth(course.roughness);
                let spread = compound(dynamics.noise(course.roughness, mean), doubt + growth);
                let mut sales = step.sales;
                if step.sold_out {
                    sales = Noise::around(mean, spread).mean_beyond(sales, mean);
                }
                let variance = mean * (1.0 + mean * spread);
                let surprise = (sales - mean).abs() / variance.sqrt();
                // Neighbouring origins and distances repeat each other.
                let weight =
                    1.0 / (variance * (surprise / OUTLIER).max(1.0) * f64::from(SPANS[span]));
                for i in 0..ESTIMATES {
                    target[i] += weight * x[i] * sales;
                    (0..ESTIMATES).for_each(|j| normal[i][j] += weight * x[i] * x[j]);
                }
            }
        }
        // They are held to a sum near 1, so that growth in the past is not promised again.
        let whole = normal[0][0] + 1e3;
        for i in 0..ESTIMATES {
            normal[i].iter_mut().for_each(|cell| *cell += whole);
            normal[i][i] += PRIOR.1.powi(-2);
            target[i] += whole + PRIOR.0[i] * PRIOR.1.powi(-2);
        }
        for i in (0..ESTIMATES).cycle().take(50_000) {
            weights[i] =
                (weights[i] + (target[i] - dot(&normal[i], &weights)) / normal[i][i]).max(0.0);
        }
    }
    weights
}

/// The factor on the variance at which the central 80% held 80% of `trials`: (mean, φ, sales).
fn width(trials: &[(f64, f64, f64)]) -> f64 {
    let (mut low, mut high) = (-3.0_f64, 1.2);
    for _ in 0..8 {
        let middle = 0.5 * (low + high);
        // A count covers a stretch of the distribution, of which a share is in the middle.
        let inside = |&(mean, spread, sales): &(f64, f64, f64)| {
            let noise = Noise::around(mean, spread * middle.exp());
            let [top, bottom] = [sales, sales + 1.0].map(|count| noise.at_least(count, mean));
            ((top.min(0.9) - bottom.max(0.1)) / (top - bottom).max(1e-300)).clamp(0.0, 1.0)
        };
        let surplus = trials.iter().map(inside).sum::<f64>() - 0.8 * trials.len() as f64;
        match surplus + 5.0 * middle > 0.0 {
            true => high = middle,
            false => low = middle,
        }
    }
    (0.5 * (low + high)).exp()
}

impl Horizons {
    pub fn learn(courses: &[Course], dynamics: &Dynamics, execution: &Execution) -> Result<Self> {
        let pasts = execution.map(courses.len(), 30_000, |index| {
            let Course { steps, roughness } = &courses[index];
            let mut track = Track::new(dynamics, *roughness, steps);
            let after = |step| {
                track.observe(step);
                (track.estimates(), track.doubt())
            };
            steps.iter().map(after).collect::<Past>()
        })?;
        let fits = execution.map(SPANS.len(), 10_000_000, |span| {
            let weights = blend(courses, &pasts, dynamics, span);
            let all = courses.iter().zip(&pasts).flat_map(|(course, past)| {
                let known = pairs(course, span).filter(|pair| !course.steps[pair.1].sold_out);
                known.map(move |(origin, t, ahead)| {
                    let mean =
                        (dot(&past[origin].0, &weights) * course.steps[t].exposure).max(1e-9);
                    let doubt =
                        past[origin].1 + f64::from(ahead) * dynamics.growth(course.roughness);
                    (
                        mean,
                        compound(dynamics.noise(course.roughness, mean), doubt),
                        course.steps[t].sales,
                    )
                })
            });
            let all: Vec<_> = all.collect();
            let trials: Vec<_> = all
                .iter()
                .copied()
                .step_by((all.len() / TRIALS) | 1)
                .collect();
            (weights, width(&trials))
        })?;
        Ok(Self {
            weights: std::array::from_fn(|span| fits[span].0),
            widths: std::array::from_fn(|span| fits[span].1),
        })
    }

    /// The level so many periods `ahead`, from 1.
    pub fn level(&self, estimates: &[f64; ESTIMATES], ahead: u32) -> f64 {
        dot(estimates, &self.weights[span(ahead)])
    }

    /// The factor on the variance there.
    pub fn width(&self, ahead: u32) -> f64 {
        self.widths[span(ahead)]
    }
}
