//! One curve for each product, as the user gave them.

use super::{AnyCurve, Curve, Family, Parameters, Rate, Terms, tabulated};
use crate::base::column::{Checker, broadcast};
use crate::base::error::Rule;
use crate::base::lanes::Lanes;
use crate::base::simd::{Real, TINY};
use crate::model::curves::Regime;
use crate::{Column, Execution, Faults, Result};

/// Curves of one family, or tables, with parameters that broadcast over products.
#[derive(Debug, Clone)]
pub struct Curves {
    family: Option<Family>,
    /// α, β and the midpoint; or a table's prices and sales.
    columns: Vec<Column>,
    rows: Option<usize>,
    faults: Faults,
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
        Self::checked(family, [alpha, beta, midpoint], checker)
    }

    fn checked(family: Family, parameters: [Column; 3], mut checker: Checker) -> Result<Self> {
        let [alpha, beta, midpoint] = parameters;
        checker.values("beta", &beta, family.rules().0)?;
        checker.values("alpha", &alpha, Rule::POSITIVE)?;
        checker.values("midpoint", &midpoint, Rule::FINITE)?;
        Ok(Self::from_columns(
            Some(family),
            vec![alpha, beta, midpoint],
            checker,
        ))
    }

    fn from_columns(family: Option<Family>, columns: Vec<Column>, checker: Checker) -> Self {
        let (rows, faults) = (checker.products, checker.faults);
        Self {
            family,
            columns,
            rows,
            faults,
        }
    }

    /// Curves with straight lines between points, which may come in any order.
    pub fn tabulated(prices: Column, sales: Column) -> Result<Self> {
        let products = broadcast([("prices", prices.rows()), ("sales", sales.rows())])?;
        Self::checked_table(prices, sales, Checker::new(products))
    }

    fn checked_table(prices: Column, sales: Column, mut checker: Checker) -> Result<Self> {
        tabulated::check(&prices, &sales, &mut checker)?;
        Ok(Self::from_columns(None, vec![prices, sales], checker))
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
            let Parameters {
                alpha,
                beta,
                midpoint,
            } = match checker.faults.has(product) {
                true => Parameters::new(f64::NAN, f64::NAN),
                false => curve(product),
            };
            for (column, value) in columns.iter_mut().zip([alpha, beta, midpoint]) {
                column.push(value);
            }
        }
        let mut columns = columns.map(|values| Column::new(values, rows, 1));
        if columns[2].values().iter().all(|&midpoint| midpoint == 0.0) {
            columns[2] = 0.0.into();
        }
        Self::checked(family, columns, checker)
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
        let checker = self.check_arguments(&arguments, Rule::POSITIVE)?;
        let Some(family) = self.family else {
            let prices = self.columns[0].combine(sensitivity, |price, by| price / by)?;
            let sales = self.columns[1].combine(size, |sales, by| sales * by)?;
            return Self::checked_table(prices, sales, checker);
        };
        Self::derived(family, checker, |i| {
            family.shifted(self.parameters(i), size.get(i), sensitivity.get(i))
        })
    }

    fn check_arguments(&self, arguments: &[(&str, &Column)], rule: Rule) -> Result<Checker> {
        let parts = arguments
            .iter()
            .map(|(name, column)| (*name, column.rows()));
        let mut checker = Checker::new(broadcast(parts.chain([("the curve", self.rows)]))?);
        checker.inherit(&self.faults, "", self.rows)?;
        for (name, column) in arguments {
            checker.values(name, column, rule)?;
        }
        Ok(checker)
    }

    /// Evaluates `quantity` for each product.
    pub fn compute(&self, quantity: &Quantity, execution: &Execution) -> Result<Column> {
        let arguments = match quantity {
            Quantity::Sales(price) => vec![("price", price)],
            Quantity::Value(stock, periods) => vec![("stock", stock), ("periods", periods)],
            Quantity::Price(sales)
            | Quantity::Revenue(sales)
            | Quantity::MarginalRevenue(sales) => {
                vec![("sales", sales)]
            }
        };
        let checker = self.check_arguments(&arguments, Rule::NOT_NEGATIVE)?;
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
        let curve = AnyCurve::<f64>::load(self, &Lanes::only(product), &Terms::default());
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

    pub(crate) fn rows(&self) -> Option<usize> {
        self.rows
    }

    pub(crate) fn faults(&self) -> &Faults {
        &self.faults
    }
}
