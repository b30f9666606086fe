//! What the sample says of the shared coefficients and the calendar.
//!
//! The likelihood is that of each period given those before it. A cut that was aimed at a weak
//! product is therefore judged against that product's own weak level, and does not bias the
//! response. Each regressor is passed through the product's filter beside its sales (de Jong,
//! 1991), which gives the likelihood's gradient and its Fisher information.
//!
//! That likelihood discounts spikes, as if they came by chance alone. A promotion brings them, so it
//! would be credited with too little. The controls are therefore scored by the quasi-likelihood,
//! in which every sale counts alike.

use std::ops::Range;

use super::Shop;
use super::dynamics::{Dynamics, PARTS};
use super::dynamics_fit::Course;
use super::filter::{State, Step, signal};
use super::past::Seen;
use super::product::Product;
use super::terms::Term;
use crate::base::regression::add;
use crate::base::simd::{Aligned, Kernel, Level, MAX_LANES, Real};

/// Zeros after the last sale count no more once they are this many nats unlikely for a product on
/// sale.
const SURELY_ENDED: f64 = 10.0;
/// Where no stock is given, a product that ended may have sold its last period, and this last share
/// of its sales, in broken sizes. Those periods would pass for a weak calendar, so they do not
/// count.
const LAST_SHARE: f64 = 0.15;
/// Sales count toward a control for at most so many deviations above their mean. More is a slip.
const WILDEST: f64 = 50.0;

/// Where each unknown is in the one vector that holds them all.
pub(super) struct Layout {
    /// For each pool column, value and term: the place of its random effect, if it has one.
    pub random_effects: Vec<Vec<Vec<Option<usize>>>>,
    /// The periods with an effect of their own, which come last.
    pub periods: Vec<u32>,
    pub size: usize,
}

impl Layout {
    pub fn first_period(&self) -> usize {
        self.size - self.periods.len()
    }

    /// The unknowns whose sum is a product's coefficient of a `term`.
    pub fn places<'a>(
        &'a self,
        pools: &'a [Option<usize>],
        term: usize,
    ) -> impl Iterator<Item = usize> + 'a {
        let own = self.random_effects.iter().zip(pools);
        own.filter_map(move |(values, value)| values.get((*value)?)?[term])
            .chain([term])
    }
}

/// One product's part of the likelihood.
pub(super) struct Evidence {
    /// Its steps, each with the probability that it was on sale in all sizes.
    pub steps: Course,
    /// For each step, the probability that it was on sale at all, and its standardised score.
    pub residuals: Vec<(f64, f64)>,
    /// Each of its own regressors in turn, with each unknown that it stands for.
    places: Vec<(usize, usize)>,
    gradient: Vec<f64>,
    /// Row after row. Only the lower triangle is sure to be filled.
    information: Vec<f64>,
}

/// The probability that a product was still on sale in each of the `zeros` after its last sale,
/// given the `hazards` of ending in each period. Unless the zeros are `whole`, it surely ended.
fn on_sale(zeros: &[Seen], hazards: &[f64], whole: bool) -> Vec<f64> {
    let (mut probabilities, mut lasted, mut ended) = (Vec::with_capacity(zeros.len()), 1.0, 0.0);
    for x in zeros {
        let hazard = hazards[x.step.period as usize];
        ended += lasted * hazard;
        lasted *= (1.0 - hazard) * x.update.likelihood.exp();
        probabilities.push(ended);
    }
    let total = ended + f64::from(whole) * lasted;
    probabilities
        .iter()
        .map(|ended| 1.0 - ended / total)
        .collect()
}

impl Evidence {
    /// Of a `product` that is withdrawn with these `hazards`, one for each period.
    pub fn of(
        shop: &Shop,
        layout: &Layout,
        product: &Product,
        hazards: &[f64],
        level: Level,
    ) -> Self {
        let (profile, reader) = (shop.profile_of(product), shop.reader(product));
        let steps = profile.steps(layout.periods[0]..);
        let start = State::new(&shop.dynamics, steps.first().map_or(0, |step| step.period));
        let sold = |step: &Step| product.series.records[step.record].sales > 0.0;
        let (trading, zeros) =
            steps.split_at(steps.iter().rposition(sold).map_or(steps.len(), |x| x + 1));
        let mut seen = reader.read(&start, trading);
        let sure = seen.len();
        reader.take(&start, &mut seen, zeros, |likelihood| {
            likelihood > -SURELY_ENDED
        });
        let probabilities = on_sale(&seen[sure..], hazards, seen.len() - sure == zeros.len());
        let weights = [vec![1.0; sure], probabilities].concat();

        let mut counted = weights.clone();
        if let Some(&lasted) = weights
            .last()
            .filter(|_| !reader.knows_sell_outs && weights.len() > sure)
        {
            let (all, mut later) = (trading.iter().map(|x| x.count).sum::<f64>(), 0.0);
            for (weight, x) in counted[..sure].iter_mut().zip(&seen).skip(1).rev() {
                if later == 0.0 || later + x.step.count < LAST_SHARE * all {
                    *weight = lasted;
                }
                later += x.step.count;
            }
        }

        let terms = shop.coefficients.len();
        let width = (terms + seen.len()).next_multiple_of(MAX_LANES / 2);
        let mut regressors = Aligned::zeros(seen.len() * width);
        for (index, (row, Seen { step, .. })) in regressors.chunks_mut(width).zip(&seen).enumerate()
        {
            row[terms + index] = 1.0;
            profile.regressors(&profile.conditions(product, step.record), |term, x| {
                row[term] += x
            });
            let response = profile
                .response
                .regressors(product.series.records[step.record].price);
            add(&mut row[Term::Elasticity as usize..], 1.0, &response);
        }
        let (gradient, information) = level.dispatch(Scoring {
            dynamics: &shop.dynamics,
            seen: &seen,
            weights: &counted,
            regressors,
            terms,
            controls: shop.control_terms(),
            width,
        });
        let of_period = |(column, x): (usize, &Seen)| {
            let place = layout.periods.binary_search(&x.step.period).ok()?;
            Some((column, layout.first_period() + place))
        };
        let of_term = |term| {
            layout
                .places(&product.pools, term)
                .map(move |place| (term, place))
        };
        Self {
            places: (0..terms)
                .flat_map(of_term)
                .chain((terms..).zip(&seen).filter_map(of_period))
                .collect(),
            residuals: seen
                .iter()
                .zip(&weights)
                .map(|(x, &weight)| {
                    (
                        weight,
                        weight * x.update.score / x.update.information.max(1e-12).sqrt(),
                    )
                })
                .collect(),
            steps: seen
                .iter()
                .zip(counted)
                .map(|(x, weight)| (x.step, weight))
                .collect(),
            gradient,
            information,
        }
    }

    /// Adds this to the sums over the sample, with a `weight`. The information is `half` plus its
    /// transpose.
    pub fn add_to(&self, weight: f64, gradient: &mut [f64], half: &mut [f64]) {
        let (size, width) = (gradient.len(), self.gradient.len());
        for (index, &(row, i)) in self.places.iter().enumerate() {
            let (cells, sums) = (&self.information[row * width..], &mut half[i * size..]);
            gradient[i] += weight * self.gradient[row];
            for &(column, j) in &self.places[..index] {
                sums[j] += weight * cells[column];
            }
            sums[i] += 0.5 * weight * cells[row];
        }
    }
}

/// The gradient and the information in one product's own regressors, on vectors of them.
struct Scoring<'a> {
    dynamics: &'a Dynamics,
    seen: &'a [Seen],
    weights: &'a [f64],
    /// A row of this `width` for each step: the `terms`, then one for each step's own period.
    regressors: Aligned,
    terms: usize,
    controls: Range<usize>,
    width: usize,
}

/// The slope of each step's quasi-likelihood in its offset.
fn quasi_scores(dynamics: &Dynamics, seen: &[Seen]) -> Vec<f64> {
    let noise = dynamics.spikes() + dynamics.jumps();
    let score = |(index, Seen { step, update, .. }): (usize, &Seen)| {
        let variance = update.variance + noise;
        // A first step tells where the product starts, and that is no spike.
        match index == 0 || step.sold_out {
            true => update.score,
            false => (step.count / update.mean - 1.0).min(WILDEST * variance.sqrt()) / variance,
        }
    };
    seen.iter().enumerate().map(score).collect()
}

impl Kernel for Scoring<'_> {
    type Output = (Vec<f64>, Vec<f64>);

    fn run<V: Real>(self) -> Self::Output {
        /// The rows of the information that are summed at once.
        const ROWS: usize = 4;
        let Self {
            dynamics,
            seen,
            weights,
            regressors: mut slopes,
            terms,
            controls,
            width,
        } = self;
        let (mut gradient, mut information) = (vec![0.0; width], vec![0.0; width * width]);
        let (slopes, used) = (&mut *slopes, terms + seen.len());
        compiled!(V, {
            // How each step's log mean moves with a regressor, directly and through the state.
            for column in (0..used).step_by(V::LANES) {
                let first = column.saturating_sub(terms);
                let (mut parts, mut sum) = ([V::zero(); PARTS], V::zero());
                for (index, Seen { step, update, .. }) in seen.iter().enumerate().skip(first) {
                    for _ in seen[index.max(1) - 1].step.period..step.period {
                        parts = dynamics.carry(parts);
                    }
                    let cells = &mut slopes[index * width + column..];
                    let slope = V::load(cells) + signal(&parts, step.x);
                    slope.store(cells);
                    sum = slope.fma(V::splat(weights[index] * update.score), sum);
                    for part in 0..PARTS {
                        parts[part] = slope.fma(V::splat(-update.gain[part]), parts[part]);
                    }
                }
                sum.store(&mut gradient[column..]);
            }
            for row in (0..used).step_by(ROWS) {
                for column in (0..row + ROWS).step_by(V::LANES) {
                    let mut sums = [V::zero(); ROWS];
                    for index in row.saturating_sub(terms)..seen.len() {
                        let slopes = &slopes[index * width..];
                        let weight = weights[index] * seen[index].update.information;
                        let weighted = V::load(&slopes[column..]) * weight;
                        let own = &slopes[row..row + ROWS];
                        for i in 0..ROWS {
                            sums[i] = weighted.fma(V::splat(own[i]), sums[i]);
                        }
                    }
                    for i in 0..ROWS {
                        sums[i].store(&mut information[(row + i) * width + column..]);
                    }
                }
            }
        });
        if !controls.is_empty() {
            let scores = quasi_scores(dynamics, seen);
            for column in controls {
                let each = slopes.chunks(width).zip(weights).zip(&scores);
                gradient[column] = each
                    .map(|((row, weight), score)| row[column] * weight * score)
                    .sum();
            }
        }
        (gradient, information)
    }
}
