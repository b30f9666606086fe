//! A curve with the price held between two bounds.
//!
//! A floor caps sales at d(floor). Under a ceiling, selling less than d(ceiling) means turning
//! customers away, so revenue is linear up to there. Revenue stays concave, but gains kinks.

use super::family::AnyFamily;
use super::{Curve, CurveTerms, Curves, Rate, Sloped};
use crate::base::lanes::Lanes;
use crate::base::simd::{Mask, Real};

pub(crate) struct Bounds<V> {
    floor: V,
    ceiling: V,
    /// d(floor), or infinity if no stock makes so low a price the best.
    pub most: V,
    /// d(ceiling).
    pub least: V,
    /// Marginal revenue while sales are rationed: the ceiling less salvage.
    pub top: V,
    /// The highest shadow price at which anything sells.
    limit: V,
    /// Whether each bound matters in any lane. Where it does not, its arithmetic changes nothing.
    floored: bool,
    capped: bool,
}

pub(crate) struct Bounded<V, C> {
    free: C,
    bounds: Option<Bounds<V>>,
}

impl<V: Real, C: Curve<V>> Bounded<V, C> {
    #[inline(always)]
    fn allowed(&self, price: V) -> V {
        match &self.bounds {
            Some(bounds) => price.within(bounds.floor, bounds.ceiling),
            None => price,
        }
    }
}

impl<V: Real, C: Curve<V>> Curve<V> for Bounded<V, C> {
    const MAY_BE_BOUNDED: bool = true;

    fn load(curves: &Curves, lanes: &Lanes, terms: &CurveTerms<V>) -> Self {
        compiled!(V, {
            let (free, mut bounds) = (C::load(curves, lanes, terms), None);
            // A table cuts itself down to the bounds, since they change its envelope.
            if let Some((floor, ceiling)) = terms.bounds
                && free.is_concave()
            {
                let ample = free.best_price(V::zero(), free.best_sales(V::zero()).value);
                let (floored, least) = (ample.below(floor), free.sales(ceiling));
                let top = ceiling - terms.salvage;
                bounds = Some(Bounds {
                    floor,
                    ceiling,
                    most: V::select(floored, free.sales(floor), V::splat(f64::INFINITY)),
                    least,
                    top,
                    limit: V::select(top.positive(), top, V::splat(f64::NEG_INFINITY)),
                    floored: floored.any(),
                    capped: true,
                });
            }
            Self { free, bounds }
        })
    }

    #[inline(always)]
    fn sales(&self, price: V) -> V {
        self.free.sales(price)
    }

    #[inline(always)]
    fn price(&self, rate: &Rate<V>) -> V {
        self.allowed(self.free.price(rate))
    }

    #[inline(always)]
    fn marginal_revenue(&self, rate: &Rate<V>) -> Sloped<V> {
        let free = self.free.marginal_revenue(rate);
        let (mut value, mut slope) = (free.value, free.slope);
        if let Some(bounds) = &self.bounds {
            if bounds.floored {
                let sellable = rate.value.below(bounds.most);
                (value, slope) = (value.only(sellable), slope.only(sellable));
            }
            if bounds.capped {
                let rationed = rate.value.below(bounds.least);
                value = V::select(rationed, bounds.top, value);
                slope = V::select(rationed, V::zero(), slope);
            }
        }
        Sloped { value, slope }
    }

    /// At the ceiling's own margin any rate up to d(ceiling) is best, and this is the highest.
    #[inline(always)]
    fn best_sales(&self, shadow_price: V) -> Sloped<V> {
        let free = self.free.best_sales(shadow_price);
        let (mut value, mut slope) = (free.value, free.slope);
        if let Some(bounds) = &self.bounds {
            if bounds.floored {
                slope = slope.only(value.below(bounds.most));
                value = value.at_most(bounds.most);
            }
            if bounds.capped {
                let worthwhile = !shadow_price.above(bounds.limit);
                slope = slope.only(worthwhile & value.above(bounds.least));
                value = value.at_least(bounds.least).only(worthwhile);
            }
        }
        Sloped { value, slope }
    }

    #[inline(always)]
    fn best_price(&self, shadow_price: V, best_sales: V) -> V {
        self.allowed(self.free.best_price(shadow_price, best_sales))
    }

    #[inline(always)]
    fn is_concave(&self) -> bool {
        self.free.is_concave()
    }

    #[inline(always)]
    fn bounds(&self) -> Option<&Bounds<V>> {
        self.bounds.as_ref()
    }

    #[inline(always)]
    fn neglect(&mut self, negligible: V) {
        if let Some(bounds) = &mut self.bounds {
            let matters = bounds.least.above(negligible) | !bounds.top.positive();
            bounds.least = bounds.least.only(matters);
            bounds.limit = V::select(matters, bounds.limit, V::splat(f64::INFINITY));
            bounds.capped = matters.any();
        }
    }

    #[inline(always)]
    fn restrain(&self, sales: V) -> V {
        self.free.restrain(sales)
    }
}

/// The most general curve. Its methods are real calls, which keeps its many users small.
pub(crate) struct AnyCurve<V>(Bounded<V, AnyFamily<V>>);

impl<V: Real> Curve<V> for AnyCurve<V> {
    const MAY_BE_BOUNDED: bool = true;

    fn load(curves: &Curves, lanes: &Lanes, terms: &CurveTerms<V>) -> Self {
        Self(Bounded::load(curves, lanes, terms))
    }

    fn sales(&self, price: V) -> V {
        compiled!(V, self.0.sales(price))
    }

    fn price(&self, rate: &Rate<V>) -> V {
        compiled!(V, self.0.price(rate))
    }

    fn marginal_revenue(&self, rate: &Rate<V>) -> Sloped<V> {
        compiled!(V, self.0.marginal_revenue(rate))
    }

    fn best_sales(&self, shadow_price: V) -> Sloped<V> {
        compiled!(V, self.0.best_sales(shadow_price))
    }

    fn best_price(&self, shadow_price: V, best_sales: V) -> V {
        compiled!(V, self.0.best_price(shadow_price, best_sales))
    }

    #[inline(always)]
    fn is_concave(&self) -> bool {
        self.0.is_concave()
    }

    #[inline(always)]
    fn bounds(&self) -> Option<&Bounds<V>> {
        self.0.bounds()
    }

    fn neglect(&mut self, negligible: V) {
        compiled!(V, self.0.neglect(negligible));
    }

    #[inline(always)]
    fn restrain(&self, sales: V) -> V {
        self.0.restrain(sales)
    }
}
