//! Demand curves: the formulas of each family, and columns of their parameters.
//!
//! Notation: d(p) is sales at price p and p(λ) its inverse, both per unit of traffic.
//! With salvage s, revenue is net of what the units would fetch unsold: r(λ) = λ·(p(λ) − s).
//!
//! To add a family, write one file like `linear.rs` and name it in `family.rs`.

mod bounded;
mod columns;
mod elasticity;
mod family;
mod linear;
mod logit;
mod loglinear;
mod regime;
mod tabulated;

pub(crate) use bounded::{AnyCurve, Bounded, Bounds};
pub use columns::{Curves, Quantity};
pub use family::Family;
pub(crate) use family::{FamilyKernel, ScalarKernel};
pub(crate) use regime::Regime;

use crate::base::error::Rule;
use crate::base::lanes::Lanes;
use crate::base::simd::Real;

/// A function's value and its derivative.
#[derive(Clone, Copy, Default)]
pub(crate) struct Sloped<V> {
    pub value: V,
    pub slope: V,
}

/// A positive sales rate λ, with the functions of it that all scenarios share.
#[derive(Clone, Copy)]
pub(crate) struct Rate<V> {
    pub value: V,
    pub ln: V,
    pub rough_recip: V,
}

impl<V: Real> Rate<V> {
    /// A kernel for one family is compiled without the parts that the family does not read.
    #[inline(always)]
    pub fn new(value: V) -> Self {
        Self {
            value,
            ln: value.ln(),
            rough_recip: value.rough_recip(),
        }
    }
}

/// What a product's curves have in common. The default leaves a curve as the user gave it.
#[derive(Clone, Copy, Default)]
pub(crate) struct CurveTerms<V> {
    pub salvage: V,
    /// The lowest and highest price allowed.
    pub bounds: Option<(V, V)>,
}

/// One curve a lane, ready for arithmetic.
pub(crate) trait Curve<V: Real>: Sized {
    /// Whether [`Self::has_ceiling`] can be true. If not, the code for it need not be compiled.
    const MAY_BE_BOUNDED: bool = false;

    fn load(curves: &Curves, lanes: &Lanes, terms: &CurveTerms<V>) -> Self;

    /// d(p).
    fn sales(&self, price: V) -> V;

    /// p(λ). It may be negative where no price sells that much.
    fn price(&self, rate: &Rate<V>) -> V;

    /// r′(λ) and r″(λ).
    fn marginal_revenue(&self, rate: &Rate<V>) -> Sloped<V>;

    /// The λ ≥ 0 that maximises r(λ) − mλ for a shadow price m ≥ 0, and its derivative in m.
    fn best_sales(&self, shadow_price: V) -> Sloped<V>;

    /// p(λ) for that λ, which the first-order condition gives without a logarithm.
    fn best_price(&self, shadow_price: V, best_sales: V) -> V;

    /// Whether r is sure to be concave. If not, `marginal_revenue` and `best_sales` are those of
    /// its concave envelope, and the prices are still the real ones.
    #[inline(always)]
    fn is_concave(&self) -> bool {
        true
    }

    /// Whether the price may have a ceiling at which customers are turned away.
    #[inline(always)]
    fn has_ceiling(&self) -> bool {
        self.bounds().is_some() || !self.is_concave()
    }

    /// Where price bounds put kinks in r. A table has its own, and none of these.
    #[inline(always)]
    fn bounds(&self) -> Option<&Bounds<V>> {
        None
    }

    /// Forgets a ceiling at which no more than `negligible` sells, except as a limit on the price.
    #[inline(always)]
    fn neglect(&mut self, _negligible: V) {}

    /// The rate of at most `sales` that earns most, for `sales` up to λ*.
    #[inline(always)]
    fn restrain(&self, sales: V) -> V {
        sales
    }
}

/// The parameters of one curve. Only the logit family has a midpoint.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Parameters {
    pub alpha: f64,
    pub beta: f64,
    pub midpoint: f64,
}

impl Parameters {
    pub fn new(alpha: f64, beta: f64) -> Self {
        Self {
            alpha,
            beta,
            midpoint: 0.0,
        }
    }
}

/// How a family's parameters are checked and derived.
pub(crate) trait Parametric {
    const BETA: Rule = Rule::new(
        f64::MIN_POSITIVE,
        f64::MAX,
        "a finite number above 0, so that sales fall as the price rises",
    );
    const ELASTICITY: Rule = Rule::new(f64::MIN_POSITIVE, f64::MAX, "a finite number other than 0");

    /// The curve with these sales and this (positive) elasticity at this price.
    fn through(price: f64, sales: f64, elasticity: f64) -> Parameters;

    /// The curve p ↦ size · d(sensitivity · p).
    fn shifted(curve: Parameters, size: f64, sensitivity: f64) -> Parameters;
}
