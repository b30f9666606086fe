//! A checked catalogue of pricing problems that share their shape.

use std::ops::Range;
use std::sync::Arc;

use crate::base::column::{Checker, broadcast};
use crate::base::error::{Rule, refuse};
use crate::base::limits::{self, MAX_PERIODS, MAX_SCENARIOS};
use crate::{Column, Curves, Family, Faults, Numbers, Prior, Result};

/// Everything that defines a problem. Each column broadcasts over products.
#[derive(Debug, Clone)]
pub struct Inputs {
    /// T, the length of the season.
    pub periods: usize,
    /// Today's curve.
    pub demand: Arc<Curves>,
    /// The K curves that demand may change to.
    pub scenarios: Vec<Arc<Curves>>,
    /// When it changes, and to which.
    pub prior: Prior,
    /// The stock, and the other numbers of each product.
    pub numbers: Numbers,
}

/// Inputs whose shapes agree, with the products whose values are not allowed marked.
#[derive(Debug, Clone)]
pub struct Problem {
    inputs: Inputs,
    products: Option<usize>,
    faults: Faults,
}

impl std::ops::Deref for Problem {
    type Target = Inputs;

    fn deref(&self) -> &Inputs {
        &self.inputs
    }
}

impl std::ops::Deref for Inputs {
    type Target = Numbers;

    fn deref(&self) -> &Numbers {
        &self.numbers
    }
}

impl Inputs {
    /// The length of the product axis that all parts broadcast to.
    fn products(&self) -> Result<Option<usize>> {
        let columns = self
            .numbers
            .columns()
            .map(|(field, column)| (field.name, column));
        let columns = columns.chain(self.prior.columns());
        broadcast(
            columns
                .map(|(name, column)| (name, column.rows()))
                .chain([("demand", self.demand.rows())])
                .chain(
                    self.scenarios
                        .iter()
                        .map(|curves| ("a scenario", curves.rows())),
                ),
        )
    }

    fn check(&self, checker: &mut Checker) -> Result<()> {
        limits::outcomes(self.periods, self.scenarios.len())?;
        for (field, column) in self.numbers.columns() {
            field.check(column, self.periods, checker)?;
        }
        checker.inherit(self.demand.faults(), "demand.", self.demand.rows())?;
        for (k, curves) in self.scenarios.iter().enumerate() {
            if !curves.faults().as_slice().is_empty() {
                checker.inherit(curves.faults(), &format!("scenarios[{k}]."), curves.rows())?;
            }
        }
        self.prior
            .check(checker, self.periods, self.scenarios.len())?;
        let (Some(floor), Some(ceiling)) = (&self.min_price, &self.max_price) else {
            return Ok(());
        };
        checker.each(&[floor, ceiling], |product| {
            let (floor, ceiling) = (floor.get(product), ceiling.get(product));
            let allowed = || format!("at least min_price, which is {floor}").into();
            (ceiling < floor).then(|| ("max_price".into(), ceiling, allowed()))
        })
    }
}

impl Problem {
    /// Checks `inputs`. Bad shapes and bad shared values are errors; see [`Faults`] for the rest.
    pub fn new(inputs: Inputs) -> Result<Self> {
        let (periods, scenarios) = (inputs.periods, inputs.scenarios.len());
        if !(1..=MAX_PERIODS).contains(&periods) {
            refuse!("periods is {periods}; it must be a whole number from 1 to {MAX_PERIODS}");
        }
        if !(1..=MAX_SCENARIOS).contains(&scenarios) {
            refuse!("scenarios has {scenarios} curves; it must have from 1 to {MAX_SCENARIOS}");
        }
        let mut checker = Checker::new(inputs.products()?);
        limits::cells("the plan", checker.products.unwrap_or(1), periods)?;
        inputs.check(&mut checker)?;
        let Checker { products, faults } = checker;
        Ok(Self {
            inputs,
            products,
            faults,
        })
    }

    /// The length of the product axis, or `None` for a single product without one.
    pub fn products(&self) -> Option<usize> {
        self.products
    }

    /// The number of products.
    pub fn count(&self) -> usize {
        self.products.unwrap_or(1)
    }

    /// The products that cannot be solved. Their results are NaN.
    pub fn faults(&self) -> &Faults {
        &self.faults
    }

    /// The columns that bound the price.
    pub(crate) fn bounding_columns(&self) -> impl Iterator<Item = &Column> {
        self.min_price.iter().chain(&self.max_price)
    }

    /// The field that sets the lowest price allowed, and that price.
    pub(crate) fn floor(&self, product: usize) -> (&'static str, f64) {
        (
            "min_price",
            self.min_price.as_ref().map_or(0.0, |x| x.get(product)),
        )
    }

    /// The same for the highest.
    pub(crate) fn ceiling(&self, product: usize) -> (&'static str, f64) {
        (
            "max_price",
            self.max_price.as_ref().map_or(f64::MAX, |x| x.get(product)),
        )
    }

    pub(crate) fn allowed_prices(&self, product: usize) -> std::ops::RangeInclusive<f64> {
        self.floor(product).1..=self.ceiling(product).1
    }

    /// Those of `products` that have no fault.
    pub(crate) fn valid(&self, products: Range<usize>) -> impl Iterator<Item = usize> {
        products.filter(|&product| !self.faults.has(product))
    }

    /// Refuses a problem that leaves out part of its prior.
    pub(crate) fn require_prior(&self) -> Result<()> {
        self.prior.require_timing()?;
        self.prior.require_probabilities(self.scenarios.len())
    }

    /// Checks further per-product `arguments` of a call, beside the problem's own values.
    pub(crate) fn check_arguments(&self, arguments: &[(&str, &Column, Rule)]) -> Result<Checker> {
        let parts = arguments
            .iter()
            .map(|(name, column, _)| (*name, column.rows()));
        let mut checker = Checker::new(broadcast(parts.chain([("the problem", self.products)]))?);
        checker.inherit(&self.faults, "", self.products)?;
        for (name, column, rule) in arguments {
            checker.values(name, column, *rule)?;
        }
        Ok(checker)
    }

    /// This problem with the product axis and the faults that a call's arguments brought.
    pub(crate) fn with_checks(&self, checker: Checker) -> Self {
        let Checker { products, faults } = checker;
        Self {
            inputs: self.inputs.clone(),
            products,
            faults,
        }
    }

    pub(crate) fn is_bounded(&self) -> bool {
        self.min_price.is_some() || self.max_price.is_some()
    }

    /// The family of every curve, if they share one and prices are free.
    pub(crate) fn only_family(&self) -> Option<Family> {
        self.shared_family().filter(|_| !self.is_bounded())
    }

    /// The family of every curve, if they share one.
    pub(crate) fn shared_family(&self) -> Option<Family> {
        let family = self.demand.family();
        let shared = self
            .scenarios
            .iter()
            .all(|curves| curves.family() == family);
        family.filter(|_| shared)
    }

    /// A rough time to solve one product, in nanoseconds.
    pub(crate) fn sweep_cost(&self) -> usize {
        50 + 3 * self.periods * (1 + self.scenarios.len())
    }
}
