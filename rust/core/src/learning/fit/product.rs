//! From one product's rows to its curve.
//!
//! The curve is the mean of the fitted sales over the product's own rows, with each control as it
//! was in that row unless it is pinned. Standard errors come from the delta method.

use super::model::{Model, Shape};
use super::{Estimate, FitStatus, Observations};
use crate::Family;
use crate::base::parallel::Stop;
use crate::base::regression::Term;

/// The most coefficients in one product's regression.
const MAX_COLUMNS: usize = 1_000;
/// A free midpoint must gain this much in scaled deviance: χ² at 5%.
const SIGNIFICANT: f64 = 3.84;
/// A logit whose exponent at the mean price is below this is flat there, to a quarter of a percent.
const SATURATED: f64 = -6.0;

/// Prices within this share of each other, or a cent apart, give a slope only if its standard error
/// is below 1 and it is no steeper than [`STEEPEST`].
const NARROW: f64 = 0.0125;
const STEEPEST: f64 = 20.0;

/// Fits products one after another in the same memory.
pub(super) struct Fitter<'a> {
    history: &'a Observations,
    family: Family,
    model: Model,
    /// The size of the elasticity, if only the level of the curve is being fitted.
    elasticity: Option<f64>,
    /// For each control that is pinned, its column and value there.
    pins: Vec<Option<(usize, f64)>>,
    gradient: Vec<f64>,
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// Subtracts the mean and returns it. Values that are all the same become exactly zero.
fn centre(values: &mut [f64]) -> f64 {
    let centre = if values.iter().all(|&value| value == values[0]) {
        values[0]
    } else {
        mean(values)
    };
    values.iter_mut().for_each(|value| *value -= centre);
    centre
}

/// In order.
fn distinct(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut levels: Vec<f64> = values.collect();
    levels.sort_unstable_by(f64::total_cmp);
    levels.dedup();
    levels
}

fn gather(target: &mut Vec<f64>, source: &[f64], rows: &[usize]) {
    target.clear();
    target.extend(rows.iter().map(|&row| source[row]));
}

impl<'a> Fitter<'a> {
    pub fn new(history: &'a Observations, family: Family) -> Self {
        let mut model = Model::default();
        model
            .terms
            .resize_with(history.controls.len() + 3, Term::default);
        Self {
            history,
            family,
            model,
            elasticity: None,
            pins: Vec::new(),
            gradient: Vec::new(),
        }
    }

    /// Lays out the intercept and the controls. False if `rows` cannot support them.
    fn load_controls(&mut self, rows: &[usize]) -> bool {
        let (terms, mut size) = (&mut self.model.terms, 1);
        terms[0].values.resize(rows.len(), 1.0);
        self.pins.clear();
        for (control, term) in self.history.controls.iter().zip(&mut terms[1..]) {
            term.first = size;
            gather(&mut term.values, &control.values, rows);
            if !control.categorical {
                let centre = centre(&mut term.values);
                self.pins.push(control.at.map(|at| (size, at - centre)));
                size += 1;
                continue;
            }
            let levels = distinct(term.values.iter().copied());
            let level_of = |value: f64| levels.partition_point(|&level| level < value);
            if control.at.is_some_and(|at| !levels.contains(&at)) {
                return false;
            }
            term.levels = term.values.iter().map(|&value| level_of(value)).collect();
            term.values.fill(1.0);
            self.pins
                .push(control.at.map(|at| (size + level_of(at), 1.0)));
            size += levels.len();
        }
        let count = terms.len();
        (terms[count - 2].first, terms[count - 1].first) = (size, size + 1);
        self.model.coefficients.clear();
        self.model.coefficients.resize(size + 2, 0.0);
        size < MAX_COLUMNS
    }

    /// `rows` without those of a category, or a side of a flag, in which nothing ever sold: they say
    /// nothing of the slope or the noise. And the share of the stated curve's rows that is left.
    fn live(&self, rows: &[usize]) -> (Vec<usize>, f64) {
        let (mut live, mut share) = (rows.to_vec(), 1.0);
        for control in &self.history.controls {
            let value = |&row: &usize| control.values[row];
            let sold = live.iter().filter(|&&row| self.history.sales[row] > 0.0);
            let selling = distinct(sold.map(value));
            let is_flag = selling.len() == 1 && distinct(live.iter().map(value)).len() == 2;
            if selling.is_empty() || !(control.categorical || is_flag) {
                continue;
            }
            let sells = |value: f64| {
                selling
                    .binary_search_by(|level| level.total_cmp(&value))
                    .is_ok()
            };
            let seen = |value: f64| live.iter().any(|&row| control.values[row] == value);
            let before = live.len();
            let barren = control.at.is_some_and(|at| seen(at) && !sells(at));
            live.retain(|&row| sells(control.values[row]));
            share *= control
                .at
                .map_or(live.len() as f64 / before as f64, |_| f64::from(!barren));
        }
        (live, share)
    }

    /// Fits `rows`. With `elasticity`, a size, only the level of the curve is fitted.
    pub fn estimate(
        &mut self,
        rows: &[usize],
        elasticity: Option<f64>,
        stop: &mut Stop,
    ) -> (FitStatus, Estimate) {
        self.elasticity = elasticity;
        let any_zero = || rows.iter().any(|&row| self.history.sales[row] == 0.0);
        let (mut status, mut estimate) = if self.history.controls.is_empty() || !any_zero() {
            self.estimate_live(rows, stop)
        } else {
            let (live, share) = self.live(rows);
            let (mut status, mut estimate) = self.estimate_live(&live, stop);
            let slope = if self.family == Family::Linear {
                share
            } else {
                1.0
            };
            (estimate.alpha, estimate.alpha_se) =
                (estimate.alpha * share, estimate.alpha_se * share);
            (estimate.beta, estimate.beta_se) = (estimate.beta * slope, estimate.beta_se * slope);
            if share == 0.0 {
                status = FitStatus::NoSales;
            }
            (status, estimate)
        };
        let range = estimate.highest_price - estimate.lowest_price;
        let price = estimate.mean_price;
        let narrow = range < NARROW * price || range < (0.1 * price).min(0.0101);
        let credible = estimate.elasticity_se < 1.0 && estimate.elasticity.abs() < STEEPEST;
        let sloped = !matches!(status, FitStatus::NoSales | FitStatus::TooFewRows);
        if narrow && !credible && sloped && elasticity.is_none() {
            status = FitStatus::NoPriceVariation;
            (estimate.elasticity, estimate.elasticity_se) = (f64::NAN, f64::NAN);
        }
        (status, estimate)
    }

    fn estimate_live(&mut self, rows: &[usize], stop: &mut Stop) -> (FitStatus, Estimate) {
        let mut estimate = Estimate {
            rows: rows.len() as f64,
            shrinkage: 0.0,
            ..Estimate::BLANK
        };
        if rows.is_empty() {
            return (FitStatus::TooFewRows, estimate);
        }
        let model = &mut self.model;
        gather(&mut model.sales, &self.history.sales, rows);
        gather(&mut model.offsets, &self.history.prices, rows);
        model.censored.clear();
        model
            .censored
            .extend((0..rows.len()).filter(|&i| self.history.is_sold_out(rows[i])));
        let (price, sales) = (mean(&model.offsets), mean(&model.sales));
        let widen = |(low, high), &price: &f64| (price.min(low), price.max(high));
        let (low, high) = model.offsets.iter().fold((f64::MAX, 0.0), widen);
        estimate.mean_price = price;
        (estimate.lowest_price, estimate.highest_price) = (low, high);
        model.reach = high - low;
        if self.family == Family::Elasticity {
            model.offsets.iter_mut().for_each(|x| *x = x.ln());
            model.reach = (high / low).ln();
        }
        let origin = centre(&mut model.offsets);

        let status = if sales == 0.0 {
            FitStatus::NoSales
        } else if !self.load_controls(rows)
            || (rows.len() < 3 && self.elasticity.is_none())
            || self.model.censored.len() == rows.len()
        {
            FitStatus::TooFewRows
        } else if high - low <= 1e-9 * price && self.elasticity.is_none() {
            FitStatus::NoPriceVariation
        } else {
            match self.regress(price, sales, stop) {
                Ok(shape) => self.state(shape, origin, &mut estimate),
                Err(status) => status,
            }
        };
        (status, estimate)
    }

    /// Runs the regressions that the family needs, and returns the shape of the last.
    fn regress(&mut self, price: f64, sales: f64, stop: &mut Stop) -> Result<Shape, FitStatus> {
        let (model, fixed) = (&mut self.model, self.elasticity.is_some());
        let slope = model.slope();
        let shape = match self.family {
            Family::Linear => Shape::Straight,
            Family::Logit if fixed => Shape::Anchored(price),
            _ => Shape::Exponential,
        };
        let b = self.elasticity.map_or(0.0, |elasticity| {
            self.family.through(price, sales, elasticity).beta
        });
        model.coefficients[slope] = b;
        model.coefficients[0] = if shape == Shape::Straight {
            sales
        } else {
            sales.ln() - shape.at(0.0, b, 0.0)[0]
        };
        let converged = model.fit(shape, fixed, stop).is_some();
        match () {
            () if !fixed && model.sales.len() <= model.normal.rank() => {
                return Err(FitStatus::TooFewRows);
            }
            () if !converged => return Err(FitStatus::NoConvergence),
            () if !fixed && !model.normal.keeps(slope) => {
                // Sales at one price only drive the slope on until the other rows have no weight.
                let change = model.coefficients[slope] * model.reach;
                let ran_off = shape != Shape::Straight && change.abs() > 20.0;
                return Err(if ran_off {
                    FitStatus::NoConvergence
                } else {
                    FitStatus::NoPriceVariation
                });
            }
            () if fixed || self.family != Family::Logit || model.coefficients[slope] <= 0.0 => {
                return Ok(shape);
            }
            () => {}
        }

        // A logit's midpoint is rarely identified. It stays at 0 unless the data ask for another.
        let (start, anchored) = (model.coefficients.clone(), Shape::Anchored(price));
        model.coefficients[slope] = Family::Logit
            .through(price, sales, start[slope] * price)
            .beta;
        model.coefficients[0] -= anchored.at(0.0, model.coefficients[slope], 0.0)[0];
        let plain = model
            .fit(anchored, false, stop)
            .ok_or(FitStatus::NoConvergence)?;
        let kept = std::mem::replace(&mut model.coefficients, start);
        model.coefficients[slope] *= 2.0;
        model.coefficients[0] += std::f64::consts::LN_2;
        let free = model
            .fit(Shape::Sigmoid, false, stop)
            .filter(|_| model.normal.keeps(slope + 1));
        if free.is_some_and(|free| {
            // A step that explains a few odd rows gains as much, but says nothing of usual prices.
            let mut unit = vec![0.0; slope + 2];
            unit[slope] = 1.0;
            let needed = SIGNIFICANT * model.scale(Shape::Sigmoid);
            2.0 * (free - plain) > needed + 1e-12 * plain.abs()
                && model.coefficients[slope + 1] > SATURATED
                && model.coefficients[slope].powi(2) > needed * model.normal.variance(&mut unit)
        }) {
            return Ok(Shape::Sigmoid);
        }
        model.coefficients = kept;
        model
            .fit(anchored, false, stop)
            .map(|_| anchored)
            .ok_or(FitStatus::NoConvergence)
    }

    /// The intercept with the controls averaged in. Its gradient is left in `self.gradient`.
    fn level(&mut self, shape: Shape) -> f64 {
        let (model, gradient) = (&self.model, &mut self.gradient);
        gradient.clear();
        gradient.resize(model.coefficients.len(), 0.0);
        let (mut weights, mut effects) = (0.0, 0.0);
        let rows = if self.pins.is_empty() {
            1
        } else {
            model.sales.len()
        };
        for row in 0..rows {
            let cells = model.terms[1..]
                .iter()
                .zip(&self.pins)
                .map(|(term, pin)| pin.unwrap_or((term.column(row), term.values[row])));
            let effect: f64 = cells
                .clone()
                .map(|(column, value)| model.coefficients[column] * value)
                .sum();
            let weight = if shape == Shape::Straight {
                1.0
            } else {
                effect.exp()
            };
            cells.for_each(|(column, value)| gradient[column] += weight * value);
            (weights, effects) = (weights + weight, effects + effect);
        }
        gradient.iter_mut().for_each(|cell| *cell /= weights);
        gradient[0] = 1.0;
        model.coefficients[0]
            + if shape == Shape::Straight {
                effects / rows as f64
            } else {
                (weights / rows as f64).ln()
            }
    }

    /// Fills in the fitted curve, whose u is measured from `origin`, and judges it.
    fn state(&mut self, shape: Shape, origin: f64, estimate: &mut Estimate) -> FitStatus {
        let level = self.level(shape);
        let (model, price) = (&self.model, estimate.mean_price);
        let (slope, scale) = (model.slope(), model.scale(shape));
        let (b, c) = (model.coefficients[slope], model.coefficients[slope + 1]);
        let mut vector = Vec::with_capacity(slope + 2);
        // The standard error of a function with these derivatives in the level, b and c.
        let mut error = |[in_level, in_b, in_c]: [f64; 3]| {
            vector.clear();
            vector.extend(self.gradient[..slope].iter().map(|cell| cell * in_level));
            vector.extend([in_b, in_c]);
            match self.elasticity {
                Some(_) => f64::NAN,
                None => (scale * model.normal.variance(&mut vector)).sqrt(),
            }
        };

        let share = -shape.at(0.0, b, c)[2];
        let bend = price * b * share * (1.0 - share);
        let exponential = (level + b * origin).exp();
        let ((alpha, of_alpha), (size, of_size)) = match shape {
            Shape::Straight => (
                (level + b * origin, [1.0, origin, 0.0]),
                (
                    b * price / level,
                    [-b * price / (level * level), price / level, 0.0],
                ),
            ),
            Shape::Exponential => {
                let factor = if self.family == Family::Elasticity {
                    1.0
                } else {
                    price
                };
                (
                    (exponential, [exponential, exponential * origin, 0.0]),
                    (b * factor, [0.0, factor, 0.0]),
                )
            }
            Shape::Anchored(_) => (
                (level.exp(), [level.exp(), 0.0, 0.0]),
                (b * price * share, [0.0, price * (share + bend), 0.0]),
            ),
            Shape::Sigmoid => (
                (level.exp(), [level.exp(), 0.0, 0.0]),
                (b * price * share, [0.0, price * share, bend]),
            ),
        };
        (estimate.alpha, estimate.alpha_se) = (alpha, error(of_alpha));
        (estimate.beta, estimate.beta_se) = (b, error([0.0, 1.0, 0.0]));
        (estimate.elasticity, estimate.elasticity_se) = (-size, error(of_size));
        estimate.midpoint = if shape == Shape::Sigmoid {
            origin - c / b
        } else {
            0.0
        };
        let dispersion = if shape == Shape::Straight {
            scale / mean(&model.sales)
        } else {
            scale
        };
        estimate.dispersion = if dispersion.is_finite() {
            dispersion
        } else {
            f64::NAN
        };

        // A slope that is only the rounding of level sales is none.
        match () {
            () if b <= 0.0 || size.abs() < 1e-12 => FitStatus::UpwardSlope,
            () if !self.family.rules().0.allows(b) => FitStatus::Inelastic,
            () if !(alpha.is_normal() && alpha > 0.0 && size > 0.0) => FitStatus::NoConvergence,
            () => FitStatus::Ok,
        }
    }
}
