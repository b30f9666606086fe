//! One curve for each product, as the user gave them.

use super::{AnyCurve, Curve, CurveTerms, Family, Parameters, Rate, tabulated};
use crate::base::column::{Checker, broadcast};
use crate::base::error::Rule;
use crate::base::lanes::Lanes;
use crate::base::simd::{Real, TINY};
use crate::model::curves::Regime;
use crate::{Column, Execution, Result};

/// Curves of one family, or tables, with parameters that broadcast over products.
#[derive(Debug, Clone)]
pub struct Curves {
    family: Option<Family>,
    /// α, β and the midpoint; or a table's prices and sales.
    columns: Vec<Column>,
    /// Their product axis and their faults.
    pub(crate) checker: Checker,
}

/// A function of a curve, with its arguments.
#[derive(Debug, Clone)]
pub enum Quantity {
    /// Sales at a price.
    Sales(Column),
    /// The price that gives these sales, or zero if none does.
    Price(Column),
    /// Revenue in a period with these sales.
    Revenue(Column),
    /// The derivative of that revenue.
    MarginalRevenue(Column),
    /// The best revenue from a stock over a number of periods: equation (1).
    Value(Column, Column),
}

impl Curves {
    /// Curves from their parameters. Only the logit family reads `midpoint`.
    pub fn new(family: Family, alpha: Column, beta: Column, midpoint: Column) -> Result<Self> {
        let parts = [("alpha", &alpha), ("beta", &beta), ("midpoint", &midpoint)];
        let checker = Checker::new(broadcast(parts.map(|(name, part)| (name, part.rows())))?);
        Self::checked(Some(family), vec![alpha, beta, midpoint], checker)
    }

    fn checked(family: Option<Family>, columns: Vec<Column>, mut checker: Checker) -> Result<Self> {
        match family {
            Some(family) => {
                checker.values("beta", &columns[1], family.rules().0)?;
                checker.values("alpha", &columns[0], Rule::POSITIVE)?;
                checker.values("midpoint", &columns[2], Rule::FINITE)?;
            }
            None => tabulated::check(&columns[0], &columns[1], &mut checker)?,
        }
        Ok(Self {
            family,
            columns,
            checker,
        })
    }

    /// Curves with straight lines between points, which may come in any order.
    pub fn tabulated(prices: Column, sales: Column) -> Result<Self> {
        let products = broadcast([("prices", prices.rows()), ("sales", sales.rows())])?;
        Self::checked(None, vec![prices, sales], Checker::new(products))
    }

    /// Curves computed from checked inputs. A product with a fault gets NaN parameters.
    fn derived(
        family: Family,
        checker: Checker,
        curve: impl Fn(usize) -> Parameters,
    ) -> Result<Self> {
        let rows = checker.products;
        let mut columns = [(); 3].map(|()| Vec::with_capacity(rows.unwrap_or(1)));
        for product in 0..rows.unwrap_or(1) {
            let own = match checker.faults.has(product) {
                true => Parameters::new(f64::NAN, f64::NAN),
                false => curve(product),
            };
            for (column, value) in columns.iter_mut().zip([own.alpha, own.beta, own.midpoint]) {
                column.push(value);
            }
        }
        let mut columns = columns.map(|values| Column::new(values, rows, 1));
        if columns[2].values().iter().all(|&midpoint| midpoint == 0.0) {
            columns[2] = 0.0.into();
        }
        Self::checked(Some(family), columns.into(), checker)
    }

    /// The family's curves through a point, with an elasticity of either sign there.
    pub fn through(
        family: Family,
        price: &Column,
        sales: &Column,
        elasticity: &Column,
    ) -> Result<Self> {
        let parts = [
            ("price", price),
            ("sales", sales),
            ("elasticity", elasticity),
        ];
        let mut checker = Checker::new(broadcast(parts.map(|(name, part)| (name, part.rows())))?);
        checker.values("price", price, Rule::POSITIVE)?;
        checker.values("sales", sales, Rule::POSITIVE)?;
        let rule = family.rules().1;
        checker.each(&[elasticity], |product| {
            let value = elasticity.get(product);
            (!rule.allows(value.abs())).then(|| ("elasticity".into(), value, rule.allowed.into()))
        })?;
        Self::derived(family, checker, |i| {
            family.through(price.get(i), sales.get(i), elasticity.get(i).abs())
        })
    }

    /// The curves p ↦ size · d(sensitivity · p).
    pub fn shifted(&self, size: &Column, sensitivity: &Column) -> Result<Self> {
        let arguments = [("size", size), ("sensitivity", sensitivity)];
        let arguments = arguments.map(|(name, column)| (name, column, Rule::POSITIVE));
        let checker = self.checker.with_arguments("the curve", &arguments)?;
        let Some(family) = self.family else {
            let prices = self.columns[0].combine(sensitivity, |price, by| price / by)?;
            let sales = self.columns[1].combine(size, |sales, by| sales * by)?;
            return Self::checked(None, vec![prices, sales], checker);
        };
        Self::derived(family, checker, |i| {
            family.shifted(self.parameters(i), size.get(i), sensitivity.get(i))
        })
    }

    /// Evaluates `quantity` for each product.
    pub fn compute(&self, quantity: &Quantity, execution: &Execution) -> Result<Column> {
        let rule = Rule::NOT_NEGATIVE;
        let arguments = match quantity {
            Quantity::Sales(price) => vec![("price", price, rule)],
            Quantity::Value(stock, periods) => {
                vec![("stock", stock, rule), ("periods", periods, rule)]
            }
            Quantity::Price(sales)
            | Quantity::Revenue(sales)
            | Quantity::MarginalRevenue(sales) => vec![("sales", sales, rule)],
        };
        let checker = self.checker.with_arguments("the curve", &arguments)?;
        checker.faults.refuse()?;
        let mut results = vec![0.0; checker.products.unwrap_or(1)];
        execution.run(results.len(), 60, [&mut results], |mut task, _| {
            for product in task.products {
                task.outputs[0].row(product)[0] = self.compute_one(quantity, product);
            }
            Ok(())
        })?;
        Ok(Column::new(results, checker.products, 1))
    }

    fn compute_one(&self, quantity: &Quantity, product: usize) -> f64 {
        let curve = AnyCurve::<f64>::load(self, &Lanes::only(product), &CurveTerms::default());
        let rate = |sales: f64| Rate::new(sales.max(TINY));
        let price = |sales: f64| curve.price(&rate(sales)).max(0.0);
        match quantity {
            Quantity::Sales(price) => curve.sales(price.get(product)),
            Quantity::Price(sales) => price(sales.get(product)),
            Quantity::Revenue(sales) => sales.get(product) * price(sales.get(product)),
            Quantity::MarginalRevenue(sales) => {
                curve.marginal_revenue(&rate(sales.get(product))).value
            }
            Quantity::Value(stock, periods) => {
                let periods = periods.get(product);
                let even = stock.get(product).per(periods);
                periods * Regime::new(curve, 0.0).value(even, &rate(even))
            }
        }
    }

    fn parameters(&self, product: usize) -> Parameters {
        let [alpha, beta, midpoint] = [0, 1, 2].map(|i| self.columns[i].get(product));
        Parameters {
            alpha,
            beta,
            midpoint,
        }
    }

    /// α and β of the products in `lanes`.
    #[inline(always)]
    pub(super) fn gather<V: Real>(&self, lanes: &Lanes) -> (V, V) {
        (
            self.columns[0].gather(lanes, 0),
            self.columns[1].gather(lanes, 0),
        )
    }

    /// The family of all the curves, or `None` for tables.
    pub fn family(&self) -> Option<Family> {
        self.family
    }

    /// α, β and the midpoint; or a table's prices and sales.
    pub fn columns(&self) -> &[Column] {
        &self.columns
    }
}
