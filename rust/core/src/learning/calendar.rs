//! The shop's calendar: what each period does to the demand of all products.
//!
//! The effects have a Gaussian prior that is a sum of [`Part`]s, each with a variance that is
//! learnt. It ties a period to its neighbours and to the same time a year before, so one year of
//! history already says something of the next. The parts that pass have Student's tails, so that a
//! spike is put down to them and moves no other period.

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};

use crate::base::regression::{inverse, matmul};

/// The weeks over which a spell of good or bad trade falls to 1/e.
const SPELL_WEEKS: f64 = 4.0;
/// The share of a year over which the smooth season stays alike.
const SEASON_WIDTH: f64 = 0.11;
/// The degrees of freedom of the transient parts.
const TAILS: f64 = 3.0;
/// How far the logarithm of a variance is expected to be from that of its usual value.
pub(super) const VARIANCE_DEVIATION: f64 = 1.5;
/// That for a spell or a season greater than usual, in a history of under a year. Until the year
/// comes round they are hard to tell from products' own fade or growth, and would carry it on as a
/// wave.
const UNPROVEN_DEVIATION: f64 = 0.6;
/// With fewer products than this, what they share cannot be told from each one's own noise and
/// drift, so only the parts that come round are used.
const CROWD: usize = 5;
/// The fewest periods that are [`Clock::recent`]. Otherwise they are half a year.
const RECENT_PERIODS: usize = 26;
/// Keeps the covariance matrix invertible.
const LEAST_VARIANCE: f64 = 1e-7;

/// The length of a period.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Clock {
    /// The periods in a year.
    pub year: f64,
    /// The weeks in a period.
    pub weeks: f64,
}

impl Clock {
    /// How many of the last periods a style is read from.
    pub(super) fn recent(self) -> usize {
        RECENT_PERIODS.max(self.cycle() / 2)
    }

    /// The periods after which the calendar comes round.
    pub fn cycle(self) -> usize {
        (self.year.round() as usize).max(1)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Part {
    /// One period alone, such as a wet week.
    Once,
    /// One period of each year, such as Black Friday.
    Yearly,
    /// A few weeks together.
    Spell,
    /// The shop's lasting growth or decline.
    Drift,
    /// The smooth course of the year.
    Season,
    /// The day of the week.
    Weekday,
}

/// Each part, and its usual variance.
const PARTS: [(Part, f64); 6] = [
    (Part::Once, 0.003),
    (Part::Yearly, 0.004),
    (Part::Spell, 0.006),
    (Part::Drift, 0.0001),
    (Part::Season, 0.01),
    (Part::Weekday, 0.03),
];

/// One step toward the most probable variance of some Gaussian effects, after MacKay (1992).
/// Beforehand it is log-normal about the `usual`, with this `deviation`. `squares` is the sum of
/// their squares over the `variance`, and `degrees` how many the data fix.
pub(super) fn revised(
    variance: f64,
    usual: f64,
    deviation: f64,
    [squares, degrees]: [f64; 2],
) -> f64 {
    let precision = deviation.powi(-2);
    let slope = 0.5 * (squares - degrees) - (variance / usual).ln() * precision;
    variance
        * (slope / (0.25 * (squares + degrees).max(0.0) + precision))
            .clamp(-2.0, 2.0)
            .exp()
}

/// The effects of past and future periods, as logarithms.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Calendar {
    /// Through the history and one cycle more, which then repeats.
    effects: Vec<f64>,
    /// For each period of that cycle.
    variances: Vec<f64>,
    /// What is left at the history's end without any season, spell or spike.
    pub baseline: f64,
}

impl Calendar {
    pub fn effect(&self, period: u32) -> f64 {
        let (period, cycle) = (period as usize, self.variances.len().max(1));
        let laps = (period + 1)
            .saturating_sub(self.effects.len())
            .div_ceil(cycle);
        self.effects
            .get(period.saturating_sub(laps * cycle))
            .copied()
            .unwrap_or(0.0)
    }

    /// The variance of the effect of the period that is so many `ahead` of the next.
    pub fn variance(&self, ahead: usize) -> f64 {
        let last = self.variances.last();
        self.variances.get(ahead).or(last).copied().unwrap_or(0.0)
    }
}

/// The prior of the effects of some past periods, while it is being learnt.
pub(super) struct CalendarPrior {
    pub periods: Vec<u32>,
    clock: Clock,
    variances: [f64; PARTS.len()],
    /// For each of the periods, the factor on the deviation of its transient parts.
    tails: Vec<f64>,
    /// For each lag, the correlation in each part but the drift.
    lags: Vec<[f64; PARTS.len()]>,
    /// The inverse of the covariance.
    pub precision: Vec<f64>,
}

impl CalendarPrior {
    /// For the effects on so many `products`, in a history of `span` periods.
    pub fn new(periods: Vec<u32>, span: usize, clock: Clock, products: usize) -> Self {
        let daily = clock.weeks < 0.5;
        let correlations = |lag: usize| {
            let angle = (PI * lag as f64 / clock.year).sin() / (PI * SEASON_WIDTH);
            PARTS.map(|(part, _)| match part {
                Part::Once => f64::from(lag == 0),
                Part::Yearly => f64::from(lag.is_multiple_of(clock.cycle())),
                Part::Spell => (-(lag as f64) * clock.weeks / SPELL_WEEKS).exp(),
                Part::Drift => clock.weeks,
                Part::Season => (-0.5 * angle * angle).exp(),
                Part::Weekday => f64::from(daily && lag.is_multiple_of(7)),
            })
        };
        let used = |part| products >= CROWD || matches!(part, Part::Season | Part::Weekday);
        let mut prior = Self {
            variances: PARTS.map(|(part, usual)| if used(part) { usual } else { 0.0 }),
            lags: (0..span + clock.cycle()).map(correlations).collect(),
            tails: vec![1.0; periods.len()],
            precision: Vec::new(),
            periods,
            clock,
        };
        prior.invert();
        prior
    }

    /// The covariance in each part between two periods, each with the factor of its tails.
    fn parts(&self, (a, a_tails): (u32, f64), (b, b_tails): (u32, f64)) -> [f64; PARTS.len()] {
        let correlations = self.lags[a.abs_diff(b) as usize];
        std::array::from_fn(|index| {
            let factor = match PARTS[index].0 {
                // A history's first period is often cut short, and its effect is hard to tell from
                // where each product starts, so it says nothing of that period a year on.
                Part::Yearly if a != b && a.min(b) == self.periods[0] => 0.0,
                Part::Once | Part::Yearly => a_tails * b_tails,
                Part::Drift => f64::from(a.min(b).saturating_sub(self.periods[0])),
                _ => 1.0,
            };
            self.variances[index] * correlations[index] * factor
        })
    }

    fn past(&self) -> impl Iterator<Item = (u32, f64)> + Clone {
        self.periods.iter().copied().zip(self.tails.iter().copied())
    }

    fn invert(&mut self) {
        let entry = |a: (u32, f64), b| {
            self.parts(a, b).iter().sum::<f64>() + LEAST_VARIANCE * f64::from(a == b)
        };
        let rows = self
            .past()
            .flat_map(|a| self.past().map(move |b| entry(a, b)));
        self.precision = inverse(&rows.collect::<Vec<_>>());
    }

    /// With K the prior's covariance: K⁻¹·`effects`, and K⁻¹ − K⁻¹·`covariance`·K⁻¹.
    fn weights(&self, effects: &[f64], covariance: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (precision, size) = (&self.precision, effects.len());
        let both = matmul(&matmul(precision, covariance, size), precision, size);
        let explained = precision.iter().zip(both).map(|(a, b)| a - b);
        (matmul(precision, effects, size), explained.collect())
    }

    /// Revises the variances and the tails, given the posterior of the effects.
    pub fn refine(&mut self, effects: &[f64], covariance: &[f64]) {
        let ((weights, explained), size) = (self.weights(effects, covariance), effects.len());
        let mut sums = [[0.0; 2]; PARTS.len()];
        for (i, a) in self.past().enumerate() {
            for (j, b) in self.past().enumerate() {
                for (sum, part) in sums.iter_mut().zip(self.parts(a, b)) {
                    sum[0] += weights[i] * weights[j] * part;
                    sum[1] += explained[i * size + j] * part;
                }
            }
        }
        let transient = self.variances[Part::Once as usize] + self.variances[Part::Yearly as usize];
        for (i, factor) in self.tails.iter_mut().enumerate() {
            let (squared, variance) = (*factor * *factor, *factor * *factor * transient);
            let expected =
                squared * (1.0 + variance * (weights[i].powi(2) - explained[i * (size + 1)]));
            *factor = ((TAILS + expected.max(0.0)) / (TAILS + 1.0)).sqrt();
        }
        let span = (self.periods[size - 1] - self.periods[0]) as usize + 1;
        let is_short = span < self.clock.cycle();
        for ((variance, (part, usual)), sums) in self.variances.iter_mut().zip(PARTS).zip(sums) {
            let deviation = match part {
                Part::Spell | Part::Season if is_short && *variance >= usual => UNPROVEN_DEVIATION,
                _ => VARIANCE_DEVIATION,
            };
            if *variance > 0.0 {
                *variance = revised(*variance, usual, deviation, sums);
            }
        }
        self.invert();
    }

    /// The calendar with these `effects` in the periods that have them, and none foretold.
    pub fn provisional(&self, effects: &[f64], span: usize) -> Calendar {
        let mut calendar = Calendar {
            effects: vec![0.0; span],
            ..Calendar::default()
        };
        for (&period, &effect) in self.periods.iter().zip(effects) {
            calendar.effects[period as usize] = effect;
        }
        calendar
    }

    /// The calendar of every period, given the posterior of those in the history.
    pub fn calendar(&self, effects: &[f64], covariance: &[f64], span: usize) -> Calendar {
        let ((weights, explained), cycle) = (self.weights(effects, covariance), self.clock.cycle());
        let mut calendar = Calendar::default();
        for period in 0..(span + cycle) as u32 {
            // A spike's time of year is likely to have another.
            let alike = self
                .past()
                .filter(|x| (x.0.abs_diff(period) as usize).is_multiple_of(cycle));
            let (sum, count) = alike.fold((0.0, 0.0), |(sum, count), x| (sum + x.1, count + 1.0));
            let own = (period, if count > 0.0 { sum / count } else { 1.0 });
            let links: Vec<f64> = self
                .past()
                .map(|past| self.parts(own, past).iter().sum())
                .collect();
            let known = self
                .periods
                .binary_search(&period)
                .map(|place| effects[place]);
            calendar
                .effects
                .push(known.unwrap_or_else(|_| matmul(&links, &weights, links.len())[0]));
            if period as usize >= span {
                let size = links.len();
                let fixed = matmul(&links, &matmul(&explained, &links, size), size)[0];
                calendar
                    .variances
                    .push((self.parts(own, own).iter().sum::<f64>() - fixed).max(0.0));
            }
        }
        let drifts = self
            .past()
            .map(|past| self.parts((span as u32, 1.0), past)[Part::Drift as usize]);
        calendar.baseline = drifts
            .zip(&weights)
            .map(|(link, weight)| link * weight)
            .sum();
        calendar
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The calendar after a year whose `effects` are known exactly.
    fn learnt(effects: &[f64]) -> Calendar {
        let clock = Clock {
            year: 52.0,
            weeks: 1.0,
        };
        let mut prior = CalendarPrior::new((0..52).collect(), 52, clock, 100);
        let exact = [0.0; 52 * 52];
        (0..10).for_each(|_| prior.refine(effects, &exact));
        prior.calendar(effects, &exact, 52)
    }

    #[test]
    fn a_smooth_year_comes_round() {
        let wave = |week: u32| 0.4 * (PI * f64::from(week) / 26.0).sin();
        let calendar = learnt(&(0..52).map(wave).collect::<Vec<_>>());
        assert!((52..200).all(|week| (calendar.effect(week) - wave(week)).abs() < 0.04));
    }

    #[test]
    fn a_weak_first_week_does_not_come_round_as_a_later_one_does() {
        let year_on = |week: usize| {
            let mut effects = [0.0; 52];
            effects[week] = -1.0;
            learnt(&effects).effect(52 + week as u32)
        };
        assert!(year_on(0).abs() < 0.05 && year_on(1) < -0.3);
    }

    #[test]
    fn a_spike_in_the_last_week_moves_no_other() {
        let mut effects = [0.0; 52];
        effects[51] = 1.0;
        let calendar = learnt(&effects);
        assert!((52..103).all(|week| calendar.effect(week).abs() < 0.02));
        assert!(calendar.effect(103) > 0.3);
    }
}
