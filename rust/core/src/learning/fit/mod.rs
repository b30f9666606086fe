//! A demand curve for each product, from its past prices and sales.

mod model;
mod product;

use self::product::Fitter;
use crate::base::error::{Rule, refuse};
use crate::{Error, Execution, Family, Fault, Result};

/// A variable that moves sales besides the price, with a value a row.
pub struct Control {
    /// For messages.
    pub name: String,
    /// Numbers, or the codes of categories.
    pub values: Vec<f64>,
    /// Whether each distinct value has an effect of its own.
    pub categorical: bool,
    /// The value at which to state the curve; by default, as it was in the product's rows.
    pub at: Option<f64>,
}

/// Rows of a sales history, in any order. A row with a NaN anywhere is left out.
pub struct Observations {
    /// The number of products.
    pub count: usize,
    /// Each row's product. If absent, the rows come product after product, as many for each.
    pub products: Option<Vec<i64>>,
    /// The price charged.
    pub prices: Vec<f64>,
    /// The units sold.
    pub sales: Vec<f64>,
    /// Whether demand may have been more than that. It may be empty.
    pub sold_out: Vec<bool>,
    /// The other variables.
    pub controls: Vec<Control>,
}

labels! {
    /// What became of a fit. Only the first two give a curve.
    pub enum FitStatus {
        /// The product's own data gave it.
        Ok = "ok",
        /// Its elasticity was drawn toward the catalogue's.
        Shrunk = "shrunk",
        /// Sales do not fall as the price rises.
        UpwardSlope = "upward_slope",
        /// Under constant elasticity, β is at most 1.
        Inelastic = "inelastic",
        /// The price varies too little to tell, beyond what the controls explain.
        NoPriceVariation = "no_price_variation",
        /// There are no more rows than coefficients, or none at a pinned level.
        TooFewRows = "too_few_rows",
        /// The estimates do not settle.
        NoConvergence = "no_convergence",
        /// Nothing was ever sold.
        NoSales = "no_sales",
    }
}

record! {
    /// One product's curve, and how well it is known. Python's `Fit` describes each field.
    #[allow(missing_docs)]
    pub struct Estimate {
        alpha,
        beta,
        midpoint,
        alpha_se,
        beta_se,
        elasticity,
        elasticity_se,
        dispersion,
        mean_price,
        lowest_price,
        highest_price,
        rows,
        shrinkage,
    }
}

/// Every row's index, sorted by product, and where each product's begin.
struct Index {
    order: Vec<usize>,
    starts: Vec<usize>,
}

impl Observations {
    fn is_sold_out(&self, row: usize) -> bool {
        self.sold_out.get(row) == Some(&true)
    }

    fn check(&self) -> Result<()> {
        let rows = self.prices.len();
        let mut columns = vec![
            ("price", &self.prices, Rule::POSITIVE),
            ("sales", &self.sales, Rule::NOT_NEGATIVE),
        ];
        columns.extend(
            self.controls
                .iter()
                .map(|control| (control.name.as_str(), &control.values, Rule::FINITE)),
        );
        let mut faults = Vec::new();
        for (name, values, rule) in columns {
            if values.len() != rows {
                refuse!(
                    "{name} has {} values; it must have {rows}, one a price",
                    values.len()
                );
            }
            let rule = rule.or_missing();
            if rule.allows_all(values.iter().copied()) {
                continue;
            }
            for row in (0..rows).filter(|&row| !rule.allows(values[row])) {
                let (product, index) = match &self.products {
                    Some(products) => (products[row] as usize, row),
                    None => (row / (rows / self.count), row % (rows / self.count)),
                };
                faults.push(Fault {
                    product: Some(product),
                    field: format!("{name}[{index}]"),
                    value: values[row],
                    allowed: rule.allowed.into(),
                });
            }
        }
        if faults.is_empty() {
            Ok(())
        } else {
            Err(Error::Invalid(faults))
        }
    }

    fn index(&self, products: &[i64]) -> Index {
        let mut starts = vec![0; self.count + 1];
        products
            .iter()
            .for_each(|&product| starts[product as usize + 1] += 1);
        (0..self.count).for_each(|product| starts[product + 1] += starts[product]);
        let (mut order, mut next) = (vec![0; products.len()], starts.clone());
        for (row, &product) in products.iter().enumerate() {
            order[next[product as usize]] = row;
            next[product as usize] += 1;
        }
        Index { order, starts }
    }

    /// Puts the complete rows of `product` in `rows`.
    fn select(&self, index: Option<&Index>, product: usize, rows: &mut Vec<usize>) {
        let each = self.prices.len() / self.count;
        rows.clear();
        match index {
            Some(index) => {
                rows.extend(&index.order[index.starts[product]..index.starts[product + 1]])
            }
            None => rows.extend(product * each..(product + 1) * each),
        }
        rows.retain(|&row| !(self.prices[row] + self.sales[row]).is_nan());
        for control in &self.controls {
            rows.retain(|&row| !control.values[row].is_nan());
        }
        rows.retain(|&row| self.sales[row] > 0.0 || !self.is_sold_out(row));
    }
}

/// The mean and the variance of the true elasticities, from (estimate, its variance) pairs, by the
/// method of DerSimonian and Laird (1986).
fn pool(fits: &[(f64, f64)]) -> Option<(f64, f64)> {
    let sum = |term: &dyn Fn(f64, f64) -> f64| fits.iter().map(|&(e, v)| term(e, v)).sum::<f64>();
    let mean = |between: f64| sum(&|e, v| e / (v + between)) / sum(&|_, v| 1.0 / (v + between));
    let (fixed, precision) = (mean(0.0), sum(&|_, v| 1.0 / v));
    let excess = sum(&|e, v| (e - fixed).powi(2) / v) - (fits.len() as f64 - 1.0);
    let between = (excess / (precision - sum(&|_, v| 1.0 / (v * v)) / precision)).max(0.0);
    let between = if fits.len() > 1 && between.is_finite() {
        between
    } else {
        0.0
    };
    (!fits.is_empty()).then(|| (mean(between), between))
}

/// Fits every product.
///
/// With `shrink`, a fit that failed or whose elasticity is within two standard errors of zero takes
/// the posterior mean of its elasticity instead, with the catalogue's spread as the prior.
pub fn fit(
    history: &Observations,
    family: Family,
    shrink: bool,
    execution: &Execution,
) -> Result<Vec<(FitStatus, Estimate)>> {
    history.check()?;
    let index = history
        .products
        .as_ref()
        .map(|products| history.index(products));
    let count = history.count;
    let cost = 100 + 20 * history.prices.len() / count.max(1);
    let memory = || (Fitter::new(history, family), Vec::new());
    let mut fits = execution.map_with(count, cost, memory, |(fitter, rows), product, stop| {
        history.select(index.as_ref(), product, rows);
        Ok(fitter.estimate(rows, None, stop))
    })?;

    // No estimate counts as exact, or a fit without noise would outweigh the whole catalogue.
    let own = |fit: &Estimate| {
        let known = (fit.elasticity + fit.elasticity_se).is_finite();
        known.then(|| (fit.elasticity, fit.elasticity_se.powi(2).max(1e-4)))
    };
    let estimates = fits.iter().filter(|_| shrink).filter_map(|fit| own(&fit.1));
    if let Some((mean, between)) = pool(&estimates.collect::<Vec<_>>()) {
        fits = execution.map_with(count, cost, memory, |(fitter, rows), product, stop| {
            let (status, fit) = fits[product];
            let sound = status == FitStatus::Ok && fit.elasticity < -2.0 * fit.elasticity_se;
            let (own, shrinkage) = own(&fit).map_or((mean, 1.0), |(own, variance)| {
                (own, variance / (variance + between))
            });
            let size = -(own + shrinkage * (mean - own));
            if !sound && family.rules().1.allows(size) {
                history.select(index.as_ref(), product, rows);
                if let (FitStatus::Ok, fit) = fitter.estimate(rows, Some(size), stop) {
                    return Ok((FitStatus::Shrunk, Estimate { shrinkage, ..fit }));
                }
            }
            Ok((status, fit))
        })?;
    }
    for (status, fit) in &mut fits {
        if !matches!(status, FitStatus::Ok | FitStatus::Shrunk) {
            (fit.alpha, fit.beta, fit.midpoint) = (f64::NAN, f64::NAN, f64::NAN);
        }
    }
    Ok(fits)
}
