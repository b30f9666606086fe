//! A checked catalogue of pricing problems that share their shape.

use std::ops::Range;
use std::sync::Arc;

use super::groups::Groups;
use super::money::{Shadow, Steering};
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
    /// Its product axis and its faults.
    pub(crate) checker: Checker,
    /// The floor and the ceiling, from all the fields that set them.
    pub(crate) bounds: [Option<Column>; 2],
    pub(crate) groups: Option<Arc<Groups>>,
    pub(crate) steering: Steering,
    /// If this is the rest of a season: the prices charged before it.
    pub(crate) history: Option<Column>,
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
        let numbers = self.numbers.columns().map(|(field, x)| (field.name, x));
        let columns = numbers.chain(self.prior.columns());
        let parts = columns.map(|(name, column)| (name, column.rows()));
        let demand = ("demand", self.demand.checker.products);
        let scenario = |curves: &Arc<Curves>| ("a scenario", curves.checker.products);
        broadcast(
            parts
                .chain([demand])
                .chain(self.scenarios.iter().map(scenario)),
        )
    }

    fn check(&self, checker: &mut Checker) -> Result<()> {
        limits::outcomes(self.periods, self.scenarios.len())?;
        for (field, column) in self.numbers.columns() {
            field.check(column, self.periods, checker)?;
        }
        checker.inherit(&self.demand.checker, "demand.")?;
        for (k, curves) in self.scenarios.iter().enumerate() {
            if !curves.checker.faults.are_none() {
                checker.inherit(&curves.checker, &format!("scenarios[{k}]."))?;
            }
        }
        if self.min_margin.is_some() && self.cost.is_none() {
            refuse!("min_margin is given, so cost must be too");
        }
        self.prior
            .check(checker, self.periods, self.scenarios.len())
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
        let groups = inputs.group.as_ref().zip(checker.products);
        let mut problem = Self {
            groups: groups
                .and_then(|(labels, count)| Groups::new(labels, count))
                .map(Arc::new),
            checker: Checker::new(checker.products),
            bounds: [None, None],
            steering: Steering::NONE,
            history: None,
            inputs,
        };
        problem.check_bounds(&mut checker)?;
        if problem.groups.is_some() {
            problem.check_alike(&problem.prior.columns(), &mut checker)?;
            problem.checker = checker.clone();
        }
        problem.settle_bounds();
        problem.check_shared_bounds(&mut checker)?;
        problem.checker = checker;
        problem.steer(Shadow::NONE, None);
        Ok(problem)
    }

    /// The length of the product axis, or `None` for a single product without one.
    pub fn products(&self) -> Option<usize> {
        self.checker.products
    }

    /// The number of products.
    pub fn count(&self) -> usize {
        self.products().unwrap_or(1)
    }

    /// The products that cannot be solved. Their results are NaN.
    pub fn faults(&self) -> &Faults {
        &self.checker.faults
    }

    /// This problem with all but the `wanted` products skipped.
    pub(crate) fn only(&self, wanted: impl Fn(usize) -> bool) -> Self {
        let skipped = (0..self.count()).map(|x| !wanted(x) || self.faults().has(x));
        let mut problem = self.clone();
        problem.checker.faults.skipped = Some(skipped.collect());
        problem
    }

    /// This problem with other `inputs`, which are of the same products and are not checked.
    pub(crate) fn with_inputs(&self, inputs: Inputs) -> Self {
        Self {
            inputs,
            ..self.clone()
        }
    }

    /// Those of `products` that have no fault.
    pub(crate) fn valid(&self, products: Range<usize>) -> impl Iterator<Item = usize> {
        products.filter(|&product| !self.faults().has(product))
    }

    /// Refuses a problem that leaves out part of its prior.
    pub(crate) fn require_prior(&self) -> Result<()> {
        self.prior.require_timing()?;
        self.prior.require_probabilities(self.scenarios.len())
    }

    /// Checks further per-product `arguments` of a call, beside the problem's own values.
    pub(crate) fn check_arguments(&self, arguments: &[(&str, &Column, Rule)]) -> Result<Checker> {
        self.checker.with_arguments("the problem", arguments)
    }

    /// This problem with the product axis and the faults that a call's arguments brought.
    pub(crate) fn with_checks(&self, mut checker: Checker) -> Self {
        checker.faults.skipped.clone_from(&self.faults().skipped);
        Self {
            checker,
            ..self.clone()
        }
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
