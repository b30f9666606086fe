//! A checked catalogue of pricing problems that share their shape.

use std::borrow::Cow;
use std::sync::Arc;

use crate::base::column::Checker;
use crate::base::error::refuse;
use crate::base::limits::{self, MAX_SCENARIOS};
use crate::{Column, Curves, Family, Numbers, Prior, Result, Shadow, Terms};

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

/// A season's [`Terms`], with the demand that a catalogue states for it.
#[derive(Debug, Clone)]
pub struct Problem {
    pub(crate) terms: Terms,
    /// Today's curve.
    pub demand: Arc<Curves>,
    /// The K curves that demand may change to.
    pub scenarios: Vec<Arc<Curves>>,
    /// When it changes, and to which.
    pub prior: Prior,
}

impl std::ops::Deref for Problem {
    type Target = Terms;

    fn deref(&self) -> &Terms {
        &self.terms
    }
}

impl Problem {
    /// Checks `inputs`, as [`Terms::new`] does.
    pub fn new(inputs: Inputs) -> Result<Self> {
        let Inputs {
            periods,
            demand,
            scenarios,
            prior,
            numbers,
        } = inputs;
        let count = scenarios.len();
        if !(1..=MAX_SCENARIOS).contains(&count) {
            refuse!("scenarios has {count} curves; it must have from 1 to {MAX_SCENARIOS}");
        }
        let of_prior = prior.columns();
        let parts = (of_prior.iter().map(|(name, column)| (*name, column.rows())))
            .chain([("demand", demand.checker.products)])
            .chain(scenarios.iter().map(|x| ("a scenario", x.checker.products)));
        let check_demand = |checker: &mut Checker| {
            limits::outcomes(periods, count)?;
            checker.inherit(&demand.checker, "demand.")?;
            for (k, curves) in scenarios.iter().enumerate() {
                if !curves.checker.faults.are_none() {
                    checker.inherit(&curves.checker, &format!("scenarios[{k}]."))?;
                }
            }
            prior.check(checker, periods, count)
        };
        Ok(Self {
            terms: Terms::beside(periods, numbers, parts, &of_prior, check_demand)?,
            demand,
            scenarios,
            prior,
        })
    }

    /// This problem on other `terms`, which are of the same products.
    pub(crate) fn on(&self, terms: Terms) -> Self {
        Self {
            terms,
            demand: self.demand.clone(),
            scenarios: self.scenarios.clone(),
            prior: self.prior.clone(),
        }
    }

    /// See [`Terms::steered`].
    pub fn steered(&self, shadow: Shadow, own: Option<Column>) -> Result<Self> {
        Ok(self.on(self.terms.steered(shadow, own)?))
    }

    /// See [`Terms::with_checks`].
    pub(crate) fn with_checks(&self, checker: Checker) -> Self {
        self.on(self.terms.with_checks(checker))
    }

    /// See [`Terms::apart_from`].
    pub(crate) fn apart_from(&self, groups: &[Vec<usize>]) -> Cow<'_, Self> {
        match self.terms.apart_from(groups) {
            Cow::Borrowed(_) => Cow::Borrowed(self),
            Cow::Owned(terms) => Cow::Owned(self.on(terms)),
        }
    }

    /// Refuses a problem that leaves out part of its prior.
    pub(crate) fn require_prior(&self) -> Result<()> {
        self.prior.require_timing()?;
        self.prior.require_probabilities(self.scenarios.len())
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
