//! The closed forms that hold once demand is settled.

use super::{Curve, Rate};
use crate::base::simd::{Real, TINY};

/// A curve that holds until the season ends: equations (1) and (2).
pub(crate) struct Regime<V, C> {
    pub curve: C,
    /// λ*, the sales rate when stock is ample.
    pub ample_sales: V,
    /// p(λ*).
    pub ample_price: V,
    salvage: V,
}

impl<V: Real, C: Curve<V>> Regime<V, C> {
    #[inline(always)]
    pub fn new(curve: C, salvage: V) -> Self {
        let ample_sales = curve.best_sales(V::zero()).value;
        let ample_price = curve.best_price(V::zero(), ample_sales);
        Self {
            curve,
            ample_sales,
            ample_price,
            salvage,
        }
    }

    /// The best sales rate when the stock would last at the rate `even`.
    #[inline(always)]
    pub fn sales(&self, even: V) -> V {
        self.curve.restrain(even.at_most(self.ample_sales))
    }

    /// The price that goes with it; `rate` is `even`, kept positive.
    #[inline(always)]
    pub fn price(&self, rate: &Rate<V>) -> V {
        let value = self.curve.restrain(rate.value);
        self.curve
            .price(&Rate { value, ..*rate })
            .at_least(self.ample_price)
    }

    /// V^{t,k} per unit of traffic left.
    #[inline(always)]
    pub fn value(&self, even: V, rate: &Rate<V>) -> V {
        self.sales(even) * (self.price(rate) - self.salvage)
    }

    /// (V^{t,k})′.
    #[inline(always)]
    pub fn shadow_price(&self, rate: &Rate<V>) -> V {
        self.curve.marginal_revenue(rate).value.positive_part()
    }

    /// φ(m) = max r(λ) − mλ.
    #[inline(always)]
    pub fn surplus(&self, shadow_price: V) -> V {
        let sales = self.curve.best_sales(shadow_price).value;
        let margin = self.curve.best_price(shadow_price, sales) - self.salvage - shadow_price;
        // The exponential never reaches zero, and its least value must not meet a huge margin.
        (sales * margin).only(sales.above(V::splat(TINY)))
    }
}
