//! The [`Dynamics`] under which a sample's sales were most likely, each given those before it.
//!
//! One product is too short to tell drift from noise, so they are the catalogue's. A weak prior
//! keeps them sane in a small shop. The steps are Berndt, Hall, Hall and Hausman's, which need
//! only each period's score.

use super::level::{Dynamics, Jump, Roughness, Step, Track};
use crate::base::regression::Normal;
use crate::{Execution, Result};

const SIZE: usize = 12;
/// The prior's standard deviation, for each parameter on its logarithmic scale.
const PRIOR: [f64; SIZE] = [1.5, 1.5, 0.4, 0.4, 0.7, 2.0, 2.0, 1.5, 1.0, 0.5, 1.5, 1.5];
const NUDGE: f64 = 1e-3;

/// One product, as the filter sees it.
pub(super) struct Course {
    pub steps: Vec<Step>,
    pub roughness: Roughness,
}

/// The dynamics at `point`, where zeros stand for the prior's centre.
fn dynamics(point: &[f64; SIZE]) -> Dynamics {
    let scaled = |index: usize, centre: f64| centre * point[index].clamp(-12.0, 6.0).exp();
    let within = |index: usize, centre: f64, most: f64| {
        most / (1.0 + 1.0 / scaled(index, centre / (most - centre)))
    };
    // A jump smaller than this is drift.
    let stride = |index: usize| 0.15 + within(index, 0.35, 2.5);
    Dynamics {
        jumps: [(0, -stride(2)), (1, stride(3))].map(|(index, stride)| Jump {
            hazard: within(index, 0.01, 0.2),
            size: stride.exp(),
        }),
        jump_spread: within(4, 0.08, 2.0),
        drift: within(5, 3e-4, 0.5),
        noisy_drift: within(6, 3e-3, 2.0),
        spike: within(7, 0.02, 0.3),
        spike_spread: within(8, 0.6, 20.0),
        noise: within(9, 0.9, 10.0),
        saturation: within(11, 0.1, 3.0),
        lumpiness: within(10, 0.3, 1.0),
    }
}

/// Most of the way is found on a quarter of the `courses`.
pub(super) fn tune(courses: &[Course], execution: &Execution) -> Result<Dynamics> {
    let few = courses.len().div_ceil(4).max(courses.len().min(100));
    let rough = climb(&courses[..few], [0.0; SIZE], 12, execution)?;
    Ok(dynamics(&climb(courses, rough, 2, execution)?))
}

fn climb(
    courses: &[Course],
    mut point: [f64; SIZE],
    steps: usize,
    execution: &Execution,
) -> Result<[f64; SIZE]> {
    let cost = 400 * courses.iter().map(|x| x.steps.len()).sum::<usize>() / courses.len().max(1);
    let likelihoods = |point: &[f64; SIZE]| -> Result<Vec<f64>> {
        let dynamics = dynamics(point);
        let each = execution.map(courses.len(), cost, |index| {
            let Course { steps, roughness } = &courses[index];
            let mut track = Track::new(&dynamics, *roughness, steps);
            steps
                .iter()
                .map(|step| track.observe(step))
                .collect::<Vec<_>>()
        });
        Ok(each?.concat())
    };
    let penalty = |point: &[f64; SIZE]| {
        (0..SIZE)
            .map(|i| 0.5 * (point[i] / PRIOR[i]).powi(2))
            .sum::<f64>()
    };

    let mut here = likelihoods(&point)?;
    for _ in 0..steps {
        let mut scores = Vec::with_capacity(SIZE);
        for index in 0..SIZE {
            let mut nudged = point;
            nudged[index] += NUDGE;
            let there = likelihoods(&nudged)?;
            let score = |(there, here): (&f64, &f64)| ((there - here) / NUDGE).clamp(-30.0, 30.0);
            scores.push(there.iter().zip(&here).map(score).collect::<Vec<_>>());
        }
        let mut curvature = vec![0.0; SIZE * SIZE];
        let mut step = [0.0; SIZE];
        for i in 0..SIZE {
            for j in 0..=i {
                curvature[i * SIZE + j] = super::response::dot(&scores[i], &scores[j]);
            }
            curvature[i * SIZE + i] += PRIOR[i].powi(-2);
            step[i] = scores[i].iter().sum::<f64>() - point[i] / PRIOR[i].powi(2);
        }
        // Damping shortens the step where the curvature is least to be trusted.
        let mut gain = 0.0;
        for damping in [0.0, 3.0, 30.0, 300.0] {
            let (mut damped, mut step) = (curvature.clone(), step);
            (0..SIZE).for_each(|i| damped[i * SIZE + i] += damping + step[i].abs() / 4.0);
            Normal::default().load(&damped).solve(&mut step);
            let trial = std::array::from_fn(|i| point[i] + step[i].clamp(-2.0, 2.0));
            let there = likelihoods(&trial)?;
            let better: f64 = there
                .iter()
                .zip(&here)
                .map(|(there, here)| there - here)
                .sum();
            gain = better + penalty(&point) - penalty(&trial);
            if gain > 0.0 {
                (point, here) = (trial, there);
                break;
            }
        }
        if !(0.05 + 5e-5 * here.len() as f64..).contains(&gain) {
            break;
        }
    }
    Ok(point)
}
