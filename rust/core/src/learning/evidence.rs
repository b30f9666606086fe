//! What the sample says of the shared coefficients and the calendar.
//!
//! The likelihood is that of each period given those before it. A cut that was aimed at a weak
//! product is therefore judged against that product's own weak level, and does not bias the
//! response. Each regressor is passed through the product's filter beside its sales (de Jong,
//! 1991), which gives the likelihood's gradient and its Fisher information.

use super::Shop;
use super::dynamics_fit::Course;
use super::filter::{LEVEL, State, Step, signal};
use super::past::{SETTLING, Seen};
use super::product::Product;
use super::terms::Term;
use crate::base::regression::add;

/// Zeros after the last sale count no more once they are this many nats unlikely for a product on sale.
const SURELY_ENDED: f64 = 10.0;
/// Where no stock is told, a product that ended may have sold its last period, and this last share of
/// its sales, in broken sizes. Those periods would pass for a weak calendar, so they do not count.
const LAST_SHARE: f64 = 0.15;

/// Where each unknown is in the one vector that holds them all.
pub(super) struct Layout {
    /// For each pool column, value and term: the place of its departure, if it has one.
    pub departures: Vec<Vec<Vec<Option<usize>>>>,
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
        let own = self.departures.iter().zip(pools);
        own.filter_map(move |(values, value)| values.get((*value)?)?[term])
            .chain([term])
    }
}

/// One product's part of the likelihood.
pub(super) struct Evidence {
    /// Its steps, each with the chance that it was on sale in all sizes.
    pub steps: Course,
    /// For each step, the chance that it was on sale at all, and its standardised score.
    pub residuals: Vec<(f64, f64)>,
    /// What the logarithm of its level gained, and in how many steps.
    pub growth: [f64; 2],
    /// For each of its own regressors, the unknowns that it stands for.
    places: Vec<Vec<usize>>,
    gradient: Vec<f64>,
    /// The lower triangle, row after row.
    information: Vec<f64>,
}

/// The chance that a product was still on sale in each of the `zeros` after its last sale, given the
/// `hazards` of ending in each period. Unless the zeros are `whole`, it surely ended.
fn on_sale(zeros: &[Seen], hazards: &[f64], whole: bool) -> Vec<f64> {
    let (mut chances, mut lasted, mut ended) = (Vec::with_capacity(zeros.len()), 1.0, 0.0);
    for x in zeros {
        let hazard = hazards[x.step.period as usize];
        ended += lasted * hazard;
        lasted *= (1.0 - hazard) * x.update.likelihood.exp();
        chances.push(ended);
    }
    let total = ended + f64::from(whole) * lasted;
    chances.iter().map(|ended| 1.0 - ended / total).collect()
}

impl Evidence {
    /// Of a `product` that is withdrawn with these `hazards`, one for each period.
    pub fn of(shop: &Shop, layout: &Layout, product: &Product, hazards: &[f64]) -> Self {
        let (profile, reader) = (shop.profile_of(product), shop.reader(product));
        let steps = profile.steps(layout.periods[0]);
        let start = State::new(&shop.dynamics, steps.first().map_or(0, |step| step.period));
        let sold = |step: &Step| product.series.records[step.record].sales > 0.0;
        let (trading, zeros) =
            steps.split_at(steps.iter().rposition(sold).map_or(steps.len(), |x| x + 1));
        let mut seen = reader.read(&start, trading);
        let sure = seen.len();
        reader.take(&start, &mut seen, zeros, |likelihood| {
            likelihood > -SURELY_ENDED
        });
        let chances = on_sale(&seen[sure..], hazards, seen.len() - sure == zeros.len());
        let weights = [vec![1.0; sure], chances].concat();

        let mut counted = weights.clone();
        if let Some(&lasted) = weights
            .last()
            .filter(|_| !reader.told && weights.len() > sure)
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
        let size = terms + seen.len();
        let mut carried = [(); 4].map(|()| vec![0.0; size]);
        let (mut slopes, mut gradient) = (vec![0.0; size], vec![0.0; size]);
        let (mut information, mut period) = (vec![0.0; size * (size + 1) / 2], start.period);
        for (index, (Seen { step, update, .. }, weight)) in seen.iter().zip(&counted).enumerate() {
            // How this step's log mean moves with each regressor, directly and through the state.
            let slopes = &mut slopes[..terms + index + 1];
            for (column, slope) in slopes.iter_mut().enumerate() {
                let mut parts = [0, 1, 2, 3].map(|part| carried[part][column]);
                (period..step.period).for_each(|_| parts = shop.dynamics.carry(parts));
                (0..4).for_each(|part| carried[part][column] = parts[part]);
                *slope = signal(&parts, step.x);
            }
            period = step.period;
            slopes[terms + index] += 1.0;
            profile.regressors(&profile.conditions(product, step.record), |term, x| {
                slopes[term] += x
            });
            let response = profile
                .response
                .regressors(product.series.records[step.record].price);
            add(&mut slopes[Term::Elasticity as usize..], 1.0, &response);

            let mut rest = &mut information[..];
            for (row, &slope) in slopes.iter().enumerate() {
                let (cells, later) = rest.split_at_mut(row + 1);
                let factor = weight * update.information * slope;
                add(cells, factor, slopes);
                gradient[row] += weight * update.score * slope;
                rest = later;
            }
            for (part, gain) in carried.iter_mut().zip(update.gain) {
                add(part, -gain, slopes);
            }
        }
        let of_period = |x: &Seen| {
            let place = layout.periods.binary_search(&x.step.period);
            place
                .map(|place| layout.first_period() + place)
                .into_iter()
                .collect()
        };
        let of_term = |term| layout.places(&product.pools, term).collect();
        Self {
            places: (0..terms)
                .map(of_term)
                .chain(seen.iter().map(of_period))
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
            growth: match &seen[sure.min(SETTLING)..sure] {
                [first, .., last] => [
                    last.state.mean[LEVEL] - first.state.mean[LEVEL],
                    (sure - SETTLING - 1) as f64,
                ],
                _ => [0.0; 2],
            },
            steps: seen
                .iter()
                .zip(counted)
                .map(|(x, weight)| (x.step, weight))
                .collect(),
            gradient,
            information,
        }
    }

    /// Adds this to the sums over the sample, with a `weight`.
    pub fn add_to(&self, weight: f64, gradient: &mut [f64], information: &mut [f64]) {
        let (size, mut cells) = (gradient.len(), self.information.iter());
        for (row, places) in self.places.iter().enumerate() {
            places
                .iter()
                .for_each(|&i| gradient[i] += weight * self.gradient[row]);
            for ((column, others), &cell) in self.places[..=row].iter().enumerate().zip(&mut cells)
            {
                for (&i, &j) in places
                    .iter()
                    .flat_map(|i| others.iter().map(move |j| (i, j)))
                {
                    information[i * size + j] += weight * cell;
                    information[j * size + i] += if column < row { weight * cell } else { 0.0 };
                }
            }
        }
    }
}
