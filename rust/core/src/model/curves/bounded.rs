//! A curve of any family, with the price held between two bounds.
//!
//! A floor caps sales at d(floor). Under a ceiling, selling less than d(ceiling) means turning
//! customers away, so revenue is linear up to there. Revenue stays concave, but gains kinks.

use super::family::AnyFamily;
use super::{Curve, Curves, Rate, Sloped, Terms};
use crate::base::lanes::Lanes;
use crate::base::simd::Real;

struct Bounds<V> {
    floor: V,
    ceiling: V,
    /// d(floor).
    most: V,
    /// d(ceiling).
    least: V,
    /// Marginal revenue while sales are rationed: the ceiling less salvage.
    top: V,
}

/// The most general curve. Its methods are real calls, which keeps its many users small.
pub(crate) struct AnyCurve<V> {
    free: AnyFamily<V>,
    bounds: Option<Bounds<V>>,
}

impl<V: Real> Curve<V> for AnyCurve<V> {
    const MAY_HAVE_CEILING: bool = true;

    fn load(curves: &Curves, lanes: &Lanes, terms: &Terms<V>) -> Self {
        compiled!(V, {
            let free = AnyFamily::load(curves, lanes, terms);
            let mut curve = Self { free, bounds: None };
            // A table cuts itself down to the bounds, since they change its envelope.
            if let Some((floor, ceiling)) = terms.bounds
                && curve.is_concave()
            {
                curve.bounds = Some(Bounds {
                    floor,
                    ceiling,
                    most: curve.sales(floor),
                    least: curve.sales(ceiling),
                    top: ceiling - terms.salvage,
                });
            }
            curve
        })
    }

    fn sales(&self, price: V) -> V {
        compiled!(V, self.free.sales(price))
    }

    fn price(&self, rate: &Rate<V>) -> V {
        compiled!(V, self.allowed(self.free.price(rate)))
    }

    fn marginal_revenue(&self, rate: &Rate<V>) -> Sloped<V> {
        compiled!(V, {
            let free = self.free.marginal_revenue(rate);
            let Some(bounds) = &self.bounds else {
                return free;
            };
            let rationed = rate.value.below(bounds.least);
            let sellable = rate.value.below(bounds.most);
            Sloped {
                value: V::select(rationed, bounds.top, free.value.only(sellable)),
                slope: free.slope.only(sellable & !rationed),
            }
        })
    }

    fn best_sales(&self, shadow_price: V) -> Sloped<V> {
        compiled!(V, {
            let free = self.free.best_sales(shadow_price);
            let Some(bounds) = &self.bounds else {
                return free;
            };
            let worthwhile = shadow_price.below(bounds.top);
            let inside = free.value.above(bounds.least) & free.value.below(bounds.most);
            Sloped {
                value: free
                    .value
                    .within(bounds.least, bounds.most)
                    .only(worthwhile),
                slope: free.slope.only(worthwhile & inside),
            }
        })
    }

    fn best_price(&self, shadow_price: V, best_sales: V) -> V {
        compiled!(
            V,
            self.allowed(self.free.best_price(shadow_price, best_sales))
        )
    }

    #[inline(always)]
    fn is_concave(&self) -> bool {
        !matches!(self.free, AnyFamily::Tabulated(_))
    }

    #[inline(always)]
    fn has_ceiling(&self) -> bool {
        self.bounds.is_some() || !self.is_concave()
    }

    #[inline(always)]
    fn restrain(&self, sales: V) -> V {
        match &self.free {
            AnyFamily::Tabulated(table) => table.restrain(sales),
            _ => sales,
        }
    }
}

impl<V: Real> AnyCurve<V> {
    #[inline(always)]
    fn allowed(&self, price: V) -> V {
        match &self.bounds {
            Some(bounds) => price.within(bounds.floor, bounds.ceiling),
            None => price,
        }
    }
}
