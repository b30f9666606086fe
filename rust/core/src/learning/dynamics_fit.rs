//! Fitting the [`Dynamics`] by the likelihood of each period given those before it.
//!
//! A vector's lanes each nudge one parameter, which gives every period's score in a few passes.
//! The outer product of the scores stands for the curvature (Berndt, Hall, Hall and Hausman, 1974).

use super::dynamics::{Dynamics, PRIORS};
use super::filter::{State, Step};
use crate::base::regression::{add, inverse, limited_step};
use crate::base::simd::{Kernel, Real};
use crate::{Execution, Result};

/// What the logarithm of a parameter is nudged by.
const NUDGE: f64 = 1e-4;
/// The most that it moves in one step, and the multiples of a step that are tried.
const LONGEST_STEP: f64 = 1.0;
const MULTIPLES: [f64; 4] = [0.0, 0.4, 1.0, 2.0];

/// A fit starts with up to this many steps on a few records.
const START_STEPS: usize = 10;
const START_RECORDS: usize = 3_000;
/// The start ends once a step gains under this many nats.
const START_GAIN: f64 = 1.0;

/// One product's steps, each with its weight.
pub(super) type Course = Vec<(Step, f64)>;

/// The logarithms of the parameters, for periods of so many `weeks`.
#[derive(Debug, Clone)]
pub(super) struct Fit {
    logs: Vec<f64>,
    weeks: f64,
}

/// The weighted log-likelihood of each step of a course, under each of some fits; and whether their
/// [`Dynamics::steady`] is free.
struct Likelihoods<'a>(&'a Course, &'a [Fit], bool);

impl Kernel for Likelihoods<'_> {
    type Output = Vec<f64>;

    fn run<V: Real>(self) -> Vec<f64> {
        let Self(course, fits, free) = self;
        let mut found = vec![0.0; course.len() * fits.len()];
        for (batch, lanes) in fits.chunks(V::LANES).enumerate() {
            let gather = |index: usize| {
                let mut values = V::zero();
                for (lane, value) in values.lanes_mut().iter_mut().enumerate() {
                    *value = lanes[lane.min(lanes.len() - 1)].logs[index].exp();
                }
                values
            };
            compiled!(V, {
                let dynamics = Dynamics::new(fits[0].weeks, free, (0..PRIORS.len()).map(gather));
                let mut state = State::new(&dynamics, course.first().map_or(0, |x| x.0.period));
                for ((step, weight), row) in course.iter().zip(found.chunks_mut(fits.len())) {
                    let likelihood = state.update(&dynamics, step, true).likelihood * *weight;
                    row[batch * V::LANES..][..lanes.len()]
                        .copy_from_slice(&likelihood.lanes()[..lanes.len()]);
                }
            });
        }
        found
    }
}

impl Fit {
    /// The priors' medians.
    pub fn new(weeks: f64) -> Self {
        let medians = PRIORS.iter().map(|x| (x.median * weeks.powi(x.power)).ln());
        Self {
            logs: vec![0.0; PRIORS.len()],
            weeks,
        }
        .moved(&medians.collect::<Vec<_>>(), 1.0)
    }

    pub fn dynamics(&self) -> Dynamics {
        Dynamics::new(self.weeks, false, self.logs.iter().map(|log| log.exp()))
    }

    /// The logarithms of the ends of each parameter's range.
    fn ranges(&self) -> impl Iterator<Item = [f64; 2]> {
        let scale = |power: i32| self.weeks.min(1.0).powi(power);
        PRIORS
            .iter()
            .map(move |x| x.range.map(|end| (end * scale(x.power)).ln()))
    }

    fn moved(&self, step: &[f64], multiple: f64) -> Self {
        let each = self.logs.iter().zip(step).zip(self.ranges());
        let logs = each.map(|((log, step), [low, high])| (log + multiple * step).clamp(low, high));
        Self {
            logs: logs.collect(),
            ..*self
        }
    }

    /// How many of its prior's deviations each parameter is from its median.
    fn random_effects(&self) -> impl Iterator<Item = f64> {
        let each = self.logs.iter().zip(Self::new(self.weeks).logs).zip(PRIORS);
        each.map(|((log, median), prior)| (log - median) / prior.deviation)
    }

    /// The fit after one step toward the most probable, and what that gained in nats. Its steady
    /// factor may be `free`.
    pub fn improved(
        &self,
        courses: &[Course],
        free: bool,
        execution: &Execution,
    ) -> Result<(Self, f64)> {
        let (size, level) = (PRIORS.len(), execution.level);
        let cost = 1_000 * courses.iter().map(Vec::len).sum::<usize>() / courses.len().max(1);
        let mut trials = vec![self.clone(); size + 1];
        (0..size).for_each(|index| trials[index].logs[index] += NUDGE);
        let sums = execution.map(courses.len(), cost, |index| {
            let mut sums = vec![0.0; size * (size + 1)];
            for row in level
                .dispatch(Likelihoods(&courses[index], &trials, free))
                .chunks_mut(size + 1)
            {
                let (row, present) = row.split_at_mut(size);
                row.iter_mut().for_each(|x| *x -= present[0]);
                for (sums, factor) in sums.chunks_mut(size).zip(row.iter().chain([&NUDGE])) {
                    add(sums, factor / NUDGE.powi(2), row);
                }
            }
            sums
        })?;
        let mut curvature: Vec<f64> = (0..size * (size + 1))
            .map(|i| sums.iter().map(|x| x[i]).sum())
            .collect();
        let mut gradient = curvature.split_off(size * size);
        for (index, (random_effect, prior)) in self.random_effects().zip(PRIORS).enumerate() {
            gradient[index] -= random_effect / prior.deviation;
            curvature[index * (size + 1)] += prior.deviation.powi(-2);
        }
        let limits = |(log, range): (&f64, [f64; 2])| {
            range.map(|end| (end - log).clamp(-LONGEST_STEP, LONGEST_STEP))
        };
        let limits: Vec<_> = self.logs.iter().zip(self.ranges()).map(limits).collect();
        let step = limited_step(&inverse(&curvature), &gradient, &limits);

        let trials = MULTIPLES.map(|multiple| self.moved(&step, multiple));
        let found = execution.map(courses.len(), cost, |x| {
            level.dispatch(Likelihoods(&courses[x], &trials, free))
        })?;
        let posterior = |trial: usize| {
            let likelihood: f64 = found
                .iter()
                .flat_map(|x| x.iter().skip(trial).step_by(trials.len()))
                .sum();
            likelihood - 0.5 * trials[trial].random_effects().map(|x| x * x).sum::<f64>()
        };
        let best = (1..trials.len()).fold(0, |best, x| {
            if posterior(x) > posterior(best) {
                x
            } else {
                best
            }
        });
        Ok((trials[best].clone(), posterior(best) - posterior(0)))
    }

    /// A rough fit to the first few `courses`. The priors may be many steps from a shop's dynamics,
    /// and those steps need little data.
    pub fn started(mut self, courses: &[Course], execution: &Execution) -> Result<Self> {
        let mut records = 0;
        let fits = |course: &&Course| {
            records += course.len();
            records <= START_RECORDS
        };
        let few = courses.iter().take_while(fits).count();
        for _ in 0..START_STEPS {
            let gain;
            (self, gain) = self.improved(&courses[..few], true, execution)?;
            if gain < START_GAIN {
                break;
            }
        }
        Ok(self)
    }
}
