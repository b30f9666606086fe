//! The register of demand families.

use super::elasticity::Elasticity;
use super::linear::Linear;
use super::logit::Logit;
use super::loglinear::LogLinear;
use super::tabulated::Tabulated;
use super::{Bounded, Curve, CurveTerms, Curves, Parameters, Parametric, Rate, Sloped};
use crate::base::error::Rule;
use crate::base::lanes::Lanes;
use crate::base::simd::Real;

/// Work that can be compiled for one kind of curve.
pub(crate) trait FamilyKernel {
    type Output;

    fn run<V: Real, C: Curve<V>>(self) -> Self::Output;
}

/// The same, for work on one product at a time.
pub(crate) trait ScalarKernel {
    type Output;

    fn run<C: Curve<f64>>(self) -> Self::Output;
}

macro_rules! families {
    ($($family:ident => $name:literal on $width:ty,)*) => {
        labels! {
            /// A functional form of demand.
            #[derive(serde::Serialize, serde::Deserialize)]
            pub enum Family {
                $(#[doc = concat!("`", $name, "` in tables.")] $family = $name,)*
            }
        }

        impl Family {
            /// Runs `kernel` at the width that suits the family, or the least that holds `products`.
            pub(crate) fn dispatch<V: Real, K: FamilyKernel>(self, products: usize, kernel: K) -> K::Output {
                match self {
                    $(Self::$family if products <= V::Single::LANES => {
                        kernel.run::<V::Single, $family<V::Single>>()
                    })*
                    $(Self::$family => kernel.run::<$width, $family<$width>>(),)*
                }
            }

            /// The same, for a problem with price bounds.
            pub(crate) fn dispatch_bounded<V: Real, K: FamilyKernel>(self, kernel: K) -> K::Output {
                match self {
                    $(Self::$family => kernel.run::<$width, Bounded<$width, $family<$width>>>(),)*
                }
            }

            pub(crate) fn dispatch_scalar<K: ScalarKernel>(self, kernel: K) -> K::Output {
                match self {
                    $(Self::$family => kernel.run::<$family<f64>>(),)*
                }
            }

            /// The rules for β and for the size of an elasticity.
            pub(crate) fn rules(self) -> (Rule, Rule) {
                match self {
                    $(Self::$family => ($family::BETA, $family::ELASTICITY),)*
                }
            }

            pub(crate) fn through(self, price: f64, sales: f64, elasticity: f64) -> Parameters {
                match self {
                    $(Self::$family => $family::through(price, sales, elasticity),)*
                }
            }

            pub(super) fn shifted(self, curve: Parameters, size: f64, factor: f64) -> Parameters {
                match self {
                    $(Self::$family => $family::shifted(curve, size, factor),)*
                }
            }
        }

        /// Curves of a family chosen at run time. All lanes have the same one.
        pub(super) enum AnyFamily<V> {
            $($family($family<V>),)*
            Tabulated(Tabulated),
        }

        impl<V: Real> Curve<V> for AnyFamily<V> {
            #[inline(always)]
            fn load(curves: &Curves, lanes: &Lanes, terms: &CurveTerms<V>) -> Self {
                match curves.family() {
                    $(Some(Family::$family) => Self::$family($family::load(curves, lanes, terms)),)*
                    None => Self::Tabulated(Tabulated::load(curves, lanes, terms)),
                }
            }

            #[inline(always)]
            fn sales(&self, price: V) -> V {
                match self {
                    $(Self::$family(curve) => curve.sales(price),)*
                    Self::Tabulated(curve) => curve.sales(price),
                }
            }

            #[inline(always)]
            fn price(&self, rate: &Rate<V>) -> V {
                match self {
                    $(Self::$family(curve) => curve.price(rate),)*
                    Self::Tabulated(curve) => curve.price(rate),
                }
            }

            #[inline(always)]
            fn marginal_revenue(&self, rate: &Rate<V>) -> Sloped<V> {
                match self {
                    $(Self::$family(curve) => curve.marginal_revenue(rate),)*
                    Self::Tabulated(curve) => curve.marginal_revenue(rate),
                }
            }

            #[inline(always)]
            fn best_sales(&self, shadow_price: V) -> Sloped<V> {
                match self {
                    $(Self::$family(curve) => curve.best_sales(shadow_price),)*
                    Self::Tabulated(curve) => curve.best_sales(shadow_price),
                }
            }

            #[inline(always)]
            fn best_price(&self, shadow_price: V, sales: V) -> V {
                match self {
                    $(Self::$family(curve) => curve.best_price(shadow_price, sales),)*
                    Self::Tabulated(curve) => curve.best_price(shadow_price, sales),
                }
            }

            #[inline(always)]
            fn is_concave(&self) -> bool {
                !matches!(self, Self::Tabulated(_))
            }

            #[inline(always)]
            fn restrain(&self, sales: V) -> V {
                match self {
                    Self::Tabulated(table) => table.restrain(sales),
                    _ => sales,
                }
            }
        }
    };
}

// Exponentials and logarithms make long chains, which need more vectors in flight to hide them.
families! {
    Linear => "linear" on V,
    LogLinear => "loglinear" on V::Wide,
    Elasticity => "elasticity" on V::Wide,
    Logit => "logit" on V::Wide,
}

impl Family {
    /// A price of the order of magnitude of a product's own, for one that is to sell at this `rate`.
    /// The parameters need not have been checked.
    pub fn rough_price(self, [alpha, beta, midpoint]: [f64; 3], rate: f64) -> f64 {
        match self {
            Self::Linear => alpha / beta / 2.0,
            Self::LogLinear => 2.0 / beta,
            Self::Elasticity => (alpha / rate).powf(beta.recip()),
            Self::Logit => 2.0 / beta + midpoint.max(0.0),
        }
    }
}
