//! Learning a [`Shop`] from a sample of its products.
//!
//! Each round filters the sample once, and then takes one step in each of three things: the
//! coefficients and the calendar, by Fisher scoring; the variances of their priors, by the marginal
//! likelihood; and the dynamics.

use super::calendar::{CalendarPrior, VARIANCE_DEVIATION, revised};
use super::dynamics_fit::{Course, Fit};
use super::evidence::{Evidence, Layout};
use super::kinds::Counts;
use super::product::{Assortment, Product};
use super::terms::{HARMONICS, Prior, Term};
use super::{Settings, Shop};
use crate::base::error::refuse;
use crate::base::regression::{add, inverse, limited_step, matmul};
use crate::{Execution, Result};

const MIN_ROUNDS: usize = 5;
const MAX_ROUNDS: usize = 12;
/// The fit stops once a round gains under this many nats. That is few, since it leaves out what
/// the priors' variances gain, and they settle last.
const CONVERGED_GAIN: f64 = 0.25;
/// The rounds in which the shared terms find the trend. See [`super::dynamics::Dynamics::steady`].
const FREE_ROUNDS: usize = 3;
/// The records from which the coefficients are learnt.
const COEFFICIENT_RECORDS: usize = 100_000;
/// The records from which the dynamics are learnt.
const DYNAMICS_RECORDS: usize = 30_000;
/// The most periods that are looked at, from the last back: over a year of days.
const PERIODS: usize = 420;
/// The most random effects of pools from the shop, since solving for them takes their number cubed.
/// The largest pools come first, and only so many of a column's have a season of their own.
const RANDOM_EFFECTS: usize = 480;
const SEASONAL_POOLS: usize = 16;
/// The products whose evidence is held at once.
const BATCH: usize = 256;
/// No coefficient moves further in a round, since far from the answer a step overshoots.
const LONGEST_STEP: f64 = 2.0;
/// Pools differ by at most this many times their usual deviation.
const WIDEST: f64 = 3.0;
/// Terms that reach far beyond the data, each with its usual deviation. That is revised as a pool's
/// is: a few weak weeks give staples no trend, while a fade that is plain to see is not held back.
const SLIGHT: [(Term, f64); 3] = [(Term::Fade, 0.08), (Term::Bend, 0.25), (Term::Wear, 0.01)];
/// The discount at which it is judged how well the response is known.
const TYPICAL_DISCOUNT: f64 = 0.2;

impl Layout {
    fn new(shop: &Shop, sample: &[&Product], priors: &[Prior]) -> Self {
        let (mut size, values) = (priors.len(), &shop.settings.values);
        let mut random_effects: Vec<Vec<_>> = vec![Vec::new(); values.len()];
        let seasonal = Term::Season as usize..Term::Season as usize + HARMONICS;
        let has_year = f64::from(shop.next()) >= 0.9 * shop.settings.clock.year;
        for value in 0..values.iter().copied().max().unwrap_or(0) {
            for pool in (0..values.len()).filter(|&pool| value < values[pool] && values[pool] > 1) {
                if size >= priors.len() + RANDOM_EFFECTS {
                    break;
                }
                let place = |(term, prior): (usize, &Prior)| {
                    let used = prior.between > 0.0
                        && (!seasonal.contains(&term) || (has_year && value < SEASONAL_POOLS));
                    size += usize::from(used);
                    used.then_some(size - 1)
                };
                random_effects[pool].push(priors.iter().enumerate().map(place).collect());
            }
        }
        let mut periods: Vec<u32> = sample
            .iter()
            .flat_map(|x| &x.series.records)
            .map(|x| x.period)
            .collect();
        periods.sort_unstable();
        periods.dedup();
        periods.drain(..periods.len().saturating_sub(PERIODS));
        Self {
            random_effects,
            size: size + periods.len(),
            periods,
        }
    }
}

/// All the unknowns, and their priors.
struct Estimate {
    layout: Layout,
    priors: Vec<Prior>,
    /// For each pool column and term, the variance of the random effects.
    between: Vec<Vec<f64>>,
    calendar: CalendarPrior,
    mean: Vec<f64>,
    covariance: Vec<f64>,
}

impl Estimate {
    /// Each random effect's pool column, term and place.
    fn random_effects(&self) -> impl Iterator<Item = (usize, usize, usize)> {
        self.layout
            .random_effects
            .iter()
            .enumerate()
            .flat_map(|(pool, values)| {
                let places = values.iter().flat_map(|terms| terms.iter().enumerate());
                places.filter_map(move |(term, place)| Some((pool, term, (*place)?)))
            })
    }

    /// One step of Fisher scoring, from the likelihood's `gradient` and `information`. Returns what
    /// it should gain, in nats.
    fn score(&mut self, mut gradient: Vec<f64>, mut information: Vec<f64>) -> f64 {
        let (size, first) = (self.layout.size, self.layout.first_period());
        let shop = self
            .priors
            .iter()
            .enumerate()
            .map(|(i, x)| (i, x.mean, x.deviation.powi(2)));
        let pools = self
            .random_effects()
            .map(|(pool, term, i)| (i, 0.0, self.between[pool][term]));
        for (i, mean, variance) in shop.chain(pools) {
            gradient[i] -= (self.mean[i] - mean) / variance;
            information[i * (size + 1)] += variance.recip();
        }
        for (i, row) in (first..).zip(self.calendar.precision.chunks(size - first)) {
            for (j, precision) in (first..).zip(row) {
                gradient[i] -= precision * self.mean[j];
                information[i * size + j] += precision;
            }
        }
        self.covariance = inverse(&information);
        let limits = |(i, mean): (usize, &f64)| match self.priors.get(i) {
            Some(prior) if prior.positive => [-mean.clamp(0.0, LONGEST_STEP), LONGEST_STEP],
            _ => [-LONGEST_STEP, LONGEST_STEP],
        };
        let limits: Vec<_> = self.mean.iter().enumerate().map(limits).collect();
        let step = limited_step(&self.covariance, &gradient, &limits);
        if step.iter().all(|x| x.is_finite()) {
            add(&mut self.mean, 1.0, &step);
        }
        0.5 * matmul(&gradient, &step, size)[0]
    }

    /// The posterior of the calendar's effects.
    fn effects(&self) -> (Vec<f64>, Vec<f64>) {
        let (size, first) = (self.layout.size, self.layout.first_period());
        let rows = self.covariance.chunks(size).skip(first);
        (
            self.mean[first..].to_vec(),
            rows.flat_map(|row| &row[first..]).copied().collect(),
        )
    }

    fn refine_priors(&mut self) {
        let mut sums = vec![vec![[0.0; 2]; self.priors.len()]; self.between.len()];
        for (pool, term, i) in self.random_effects() {
            let variance = self.between[pool][term];
            sums[pool][term][0] += self.mean[i].powi(2) / variance;
            sums[pool][term][1] += 1.0 - self.covariance[i * (self.layout.size + 1)] / variance;
        }
        for (variances, sums) in self.between.iter_mut().zip(sums) {
            for ((variance, prior), sums @ [_, degrees]) in
                variances.iter_mut().zip(&self.priors).zip(sums)
            {
                if degrees > 0.0 {
                    *variance = revised(*variance, prior.between.powi(2), VARIANCE_DEVIATION, sums)
                        .min((WIDEST * prior.between).powi(2));
                }
            }
        }
        for (term, usual) in SLIGHT.map(|(term, usual)| (term as usize, usual * usual)) {
            let (prior, squared) = (&mut self.priors[term], self.mean[term].powi(2));
            let variance = prior.deviation.powi(2);
            let degrees = 1.0 - self.covariance[term * (self.layout.size + 1)] / variance;
            let sums = [squared / variance, degrees];
            prior.deviation = revised(variance, usual, VARIANCE_DEVIATION, sums).sqrt();
        }
        let (effects, covariance) = self.effects();
        self.calendar.refine(&effects, &covariance);
    }

    fn write(&self, shop: &mut Shop) {
        let value = |place: &Option<usize>| place.map_or(0.0, |i| self.mean[i]);
        let pool = |values: &Vec<Vec<_>>| {
            values
                .iter()
                .map(|x| x.iter().map(value).collect())
                .collect()
        };
        shop.random_effects = self.layout.random_effects.iter().map(pool).collect();
        shop.coefficients = self.mean[..self.priors.len()].to_vec();
        shop.calendar = self
            .calendar
            .provisional(&self.mean[self.layout.first_period()..], shop.cover.len());
    }
}

impl Shop {
    /// Learns from a `sample` of an `assortment`, in random order.
    pub fn learn(
        assortment: &Assortment,
        sample: &[usize],
        settings: Settings,
        execution: &Execution,
    ) -> Result<Self> {
        let sample: Vec<&Product> = sample.iter().filter_map(|&x| assortment.get(x)).collect();
        let mut fit = Fit::new(settings.clock.weeks);
        let mut shop = Self::describe(&sample, assortment.cover.clone(), settings, fit.dynamics());
        let mut records = 0;
        let fits = |product: &&Product| {
            records += product.series.traded().len().clamp(1, PERIODS + 1);
            records <= COEFFICIENT_RECORDS
        };
        let sample: Vec<&Product> = sample.into_iter().take_while(fits).collect();
        if sample.is_empty() {
            refuse!("there are no sales at a price to learn from");
        }
        let priors = shop.priors();
        let layout = Layout::new(&shop, &sample, &priors);
        let (size, span, clock) = (layout.size, shop.cover.len(), shop.settings.clock);
        let mut estimate = Estimate {
            between: vec![
                priors.iter().map(|x| x.between.powi(2)).collect();
                layout.random_effects.len()
            ],
            calendar: CalendarPrior::new(layout.periods.clone(), span, clock, sample.len()),
            mean: (0..size)
                .map(|i| priors.get(i).map_or(0.0, |x| x.mean))
                .collect(),
            covariance: Vec::new(),
            layout,
            priors,
        };
        let uncounted = Counts::new(shop.depths.len(), span);
        let mut summaries = uncounted.kinds(clock.weeks);

        estimate.write(&mut shop);
        for round in 1..=MAX_ROUNDS {
            let (mut gradient, mut half) = (vec![0.0; size], vec![0.0; size * size]);
            let (mut courses, mut kinds, mut records) =
                (Vec::<Course>::new(), uncounted.clone(), 0);
            for batch in sample.chunks(BATCH) {
                let each = |i: usize| {
                    Evidence::of(
                        &shop,
                        &estimate.layout,
                        batch[i],
                        &summaries[shop.kind(&batch[i].pools)].hazards,
                        execution.level,
                    )
                };
                for (evidence, product) in execution
                    .map(batch.len(), 1_000 * span, each)?
                    .into_iter()
                    .zip(batch)
                {
                    let kind = shop.kind(&product.pools);
                    evidence.add_to(summaries[kind].weight, &mut gradient, &mut half);
                    kinds.add(kind, &evidence);
                    if records < DYNAMICS_RECORDS {
                        records += evidence.steps.len();
                        courses.push(evidence.steps);
                    }
                }
            }
            let information = (0..size * size).map(|i| half[i] + half[i % size * size + i / size]);
            let mut gained = estimate.score(gradient, information.collect());
            estimate.write(&mut shop);
            // The dynamics must see this step. Otherwise both would correct the same error of trend,
            // and the fit would swing from one side of it to the other.
            for (course, product) in courses.iter_mut().zip(&sample) {
                let profile = shop.profile_of(product);
                for (step, _) in course {
                    *step = profile.step_at(product, step.record);
                }
            }
            let is_early = round <= FREE_ROUNDS;
            if round == 1 {
                fit = fit.started(&courses, execution)?;
            } else {
                let (better, gain) = fit.improved(&courses, is_early, execution)?;
                (fit, gained) = (better, gained + gain);
            }
            shop.dynamics = fit.dynamics();
            if round == MAX_ROUNDS || (round >= MIN_ROUNDS && gained < CONVERGED_GAIN) {
                break;
            }
            estimate.refine_priors();
            summaries = kinds.kinds(clock.weeks);
        }

        let (effects, covariance) = estimate.effects();
        shop.calendar = estimate.calendar.calendar(&effects, &covariance, span);
        let typical = shop.typical_profile();
        let learnt = typical
            .response
            .regressors(typical.response.price * (1.0 - TYPICAL_DISCOUNT));
        let terms = || (Term::Elasticity as usize..).zip(learnt);
        let pairs = terms().flat_map(|(i, x)| terms().map(move |(j, y)| (i * size + j, x * y)));
        let after: f64 = pairs
            .map(|(cell, weight)| weight * estimate.covariance[cell])
            .sum();
        let before: f64 = terms()
            .map(|(i, x)| (x * estimate.priors[i].deviation).powi(2))
            .sum();
        if before > 0.0 {
            (shop.known, shop.elasticity_variance) =
                (1.0 - after / before, after / learnt[0].powi(2));
        }
        Ok(shop)
    }
}
