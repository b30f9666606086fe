//! What can go wrong, and the rules that input values must meet.

use std::borrow::Cow;
use std::sync::Arc;

/// The result of anything that can refuse its input or be interrupted.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a call gave no answer.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum Error {
    /// Values outside their ranges: the first for each product concerned.
    #[error("invalid input: {0:?}")]
    Invalid(Vec<Fault>),
    /// Shapes that do not fit, a size past a limit, or options that do not go together.
    #[error("{0}")]
    Usage(String),
    /// The caller asked to stop.
    #[error("interrupted")]
    Interrupted,
}

/// Returns early with an [`Error::Usage`].
macro_rules! refuse {
    ($($message:tt)*) => {
        return Err($crate::Error::Usage(format!($($message)*)))
    };
}
pub(crate) use refuse;

/// One value that is not allowed.
#[derive(Debug, Clone, PartialEq)]
pub struct Fault {
    /// The product's position, or `None` for a value that all products share.
    pub product: Option<usize>,
    /// The value's name, such as `scenarios[1].beta`.
    pub field: String,
    /// The value found.
    pub value: f64,
    /// Completes the sentence "it must be …".
    pub allowed: Cow<'static, str>,
}

/// The faults of a batch, in product order, at most one a product.
///
/// A bad value that all products share is an error at once. A bad value of one product is kept
/// here, so that the caller can choose between refusing the batch and solving the rest.
#[derive(Debug, Clone, Default)]
pub struct Faults {
    found: Vec<Fault>,
    /// Products that have no fault, but that a job leaves alone, as it does those that have.
    pub(crate) skipped: Option<Arc<[bool]>>,
}

impl Faults {
    /// Adds `found`, keeping only the first fault of each product.
    pub(crate) fn extend(&mut self, found: impl IntoIterator<Item = Fault>) -> Result<()> {
        let before = self.found.len();
        for fault in found {
            if fault.product.is_none() {
                return Err(Error::Invalid(vec![fault]));
            }
            self.found.push(fault);
        }
        if self.found.len() > before {
            self.found.sort_by_key(|fault| fault.product);
            self.found.dedup_by_key(|fault| fault.product);
        }
        Ok(())
    }

    /// Whether `product` has a fault, or is skipped.
    pub(crate) fn has(&self, product: usize) -> bool {
        let search = self
            .found
            .binary_search_by_key(&Some(product), |f| f.product);
        search.is_ok()
            || self
                .skipped
                .as_ref()
                .is_some_and(|skipped| skipped[product])
    }

    /// Whether [`Self::has`] is false throughout.
    pub(crate) fn are_none(&self) -> bool {
        self.found.is_empty() && self.skipped.is_none()
    }

    /// Those of the products that have none in `known`.
    pub(crate) fn beyond(mut self, known: &Self) -> Self {
        self.found
            .retain(|fault| !known.has(fault.product.unwrap_or(0)));
        self
    }

    /// The faults, in product order.
    pub fn as_slice(&self) -> &[Fault] {
        &self.found
    }

    /// An error that lists every fault, if there is any.
    pub fn refuse(&self) -> Result<()> {
        match self.found.as_slice() {
            [] => Ok(()),
            faults => Err(Error::Invalid(faults.to_vec())),
        }
    }
}

/// A closed range of allowed values, and how to say it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Rule {
    low: f64,
    high: f64,
    missing: bool,
    zero: bool,
    pub allowed: &'static str,
}

impl Rule {
    pub const FINITE: Self = Self::new(f64::MIN, f64::MAX, "a finite number");
    pub const POSITIVE: Self = Self::new(f64::MIN_POSITIVE, f64::MAX, "a finite number above 0");
    pub const NOT_NEGATIVE: Self = Self::new(0.0, f64::MAX, "a finite number, 0 or more");
    pub const FLAG: Self = Self::new(0.0, 1.0, "true or false");
    pub const PROBABILITY: Self = Self::new(0.0, 1.0, "between 0 and 1");

    pub const fn new(low: f64, high: f64, allowed: &'static str) -> Self {
        Self {
            low,
            high,
            missing: false,
            zero: false,
            allowed,
        }
    }

    /// The same, but NaN may stand for a value that is missing.
    pub const fn or_missing(self) -> Self {
        Self {
            missing: true,
            ..self
        }
    }

    /// The same, or exactly zero.
    pub const fn or_zero(self) -> Self {
        Self { zero: true, ..self }
    }

    /// Without an early exit, the usual case compiles to vector instructions.
    #[inline]
    pub fn allows_all(self, values: impl Iterator<Item = f64>) -> bool {
        values.fold(true, |valid, value| valid & self.allows(value))
    }

    #[inline(always)]
    pub fn allows(self, value: f64) -> bool {
        ((self.low <= value) & (value <= self.high))
            | (self.missing & value.is_nan())
            | (self.zero & (value == 0.0))
    }
}
