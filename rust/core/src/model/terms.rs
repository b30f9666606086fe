//! The commercial terms of a season: each product's stock, costs, price bounds, target and group.
//!
//! They say nothing of demand. A [`crate::Problem`] adds curves and a prior to them, and advice adds
//! a learnt model, so both are checked and accounted for here.

use std::ops::Range;
use std::sync::Arc;

use super::groups::Groups;
use super::money::{Shadow, Steering};
use crate::base::column::{Checker, broadcast};
use crate::base::error::{Rule, refuse};
use crate::base::limits::{self, MAX_PERIODS};
use crate::{Column, Faults, Numbers, Result};

/// Numbers whose shapes agree, with the products whose values are not allowed marked.
#[derive(Debug, Clone)]
pub struct Terms {
    /// T, the length of the season.
    pub periods: usize,
    /// The stock, and the other numbers of each product.
    pub numbers: Numbers,
    /// Its product axis and its faults.
    pub(crate) checker: Checker,
    /// The floor and the ceiling, from all the fields that set them.
    pub(crate) bounds: [Option<Column>; 2],
    pub(crate) groups: Option<Arc<Groups>>,
    pub(crate) steering: Steering,
    /// If this is the rest of a season: the prices charged before it.
    pub(crate) history: Option<Column>,
}

impl std::ops::Deref for Terms {
    type Target = Numbers;

    fn deref(&self) -> &Numbers {
        &self.numbers
    }
}

impl Terms {
    /// Checks `numbers`. Bad shapes and bad shared values are errors; see [`Faults`] for the rest.
    pub fn new(periods: usize, numbers: Numbers) -> Result<Self> {
        Self::beside(periods, numbers, [], &[], |_| Ok(()))
    }

    /// The same, beside other `parts` with a product axis, which `check_more` checks. The members of
    /// a group must be `alike` in some of their columns.
    pub(super) fn beside<'a>(
        periods: usize,
        numbers: Numbers,
        parts: impl IntoIterator<Item = (&'a str, Option<usize>)>,
        alike: &[(&str, &Column)],
        check_more: impl FnOnce(&mut Checker) -> Result<()>,
    ) -> Result<Self> {
        if !(1..=MAX_PERIODS).contains(&periods) {
            refuse!("periods is {periods}; it must be a whole number from 1 to {MAX_PERIODS}");
        }
        let own = numbers.columns().map(|(field, x)| (field.name, x.rows()));
        let mut checker = Checker::new(broadcast(own.chain(parts))?);
        limits::cells("the plan", checker.products.unwrap_or(1), periods)?;
        for (field, column) in numbers.columns() {
            field.check(column, periods, &mut checker)?;
        }
        if numbers.min_margin.is_some() && numbers.cost.is_none() {
            refuse!("min_margin is given, so cost must be too");
        }
        check_more(&mut checker)?;
        let groups = numbers.group.as_ref().zip(checker.products);
        let mut terms = Self {
            groups: groups
                .and_then(|(labels, count)| Groups::new(labels, count))
                .map(Arc::new),
            checker: Checker::new(checker.products),
            bounds: [None, None],
            steering: Steering::NONE,
            history: None,
            periods,
            numbers,
        };
        terms.check_bounds(&mut checker)?;
        if terms.groups.is_some() {
            terms.check_alike(alike, &mut checker)?;
            terms.checker = checker.clone();
        }
        terms.settle_bounds();
        terms.check_shared_bounds(&mut checker)?;
        terms.checker = checker;
        terms.steer(Shadow::NONE, None);
        Ok(terms)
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

    /// These terms with all but the `wanted` products skipped.
    pub(crate) fn only(&self, wanted: impl Fn(usize) -> bool) -> Self {
        let skipped = (0..self.count()).map(|x| !wanted(x) || self.faults().has(x));
        let mut terms = self.clone();
        terms.checker.faults.skipped = Some(skipped.collect());
        terms
    }

    /// Those of `products` that have no fault.
    pub(crate) fn valid(&self, products: Range<usize>) -> impl Iterator<Item = usize> {
        products.filter(|&product| !self.faults().has(product))
    }

    /// Checks further per-product `arguments` of a call, beside the terms' own values.
    pub(crate) fn check_arguments(&self, arguments: &[(&str, &Column, Rule)]) -> Result<Checker> {
        self.checker.with_arguments("the problem", arguments)
    }

    /// These terms with the product axis and the faults that a call's arguments brought.
    pub(crate) fn with_checks(&self, mut checker: Checker) -> Self {
        checker.faults.skipped.clone_from(&self.faults().skipped);
        Self {
            checker,
            ..self.clone()
        }
    }
}
