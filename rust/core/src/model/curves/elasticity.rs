//! d(p) = α·p^(−β), with β > 1. Without salvage, revenue has no maximum and λ* is infinite.

use super::{Curve, CurveTerms, Curves, Parameters, Parametric, Rate, Sloped};
use crate::base::error::Rule;
use crate::base::lanes::Lanes;
use crate::base::simd::{Real, TINY};

pub(crate) struct Elasticity<V> {
    ln_alpha: V,
    /// −β, the slope of ln d in ln p.
    slope: V,
    /// −1/β.
    recip_slope: V,
    /// Marginal revenue as a share of the price: 1 − 1/β.
    share: V,
    /// Its reciprocal.
    markup: V,
    salvage: V,
}

impl<V: Real> Curve<V> for Elasticity<V> {
    #[inline(always)]
    fn load(curves: &Curves, lanes: &Lanes, terms: &CurveTerms<V>) -> Self {
        let (alpha, beta) = curves.gather::<V>(lanes);
        let recip = beta.recip();
        let share = (beta - 1.0) * recip;
        Self {
            ln_alpha: alpha.ln(),
            slope: -beta,
            recip_slope: -recip,
            share,
            markup: share.recip(),
            salvage: terms.salvage,
        }
    }

    #[inline(always)]
    fn sales(&self, price: V) -> V {
        let ln_price = price.within(V::splat(TINY), V::splat(f64::MAX)).ln();
        ln_price.fma(self.slope, self.ln_alpha).exp()
    }

    #[inline(always)]
    fn price(&self, rate: &Rate<V>) -> V {
        ((rate.ln - self.ln_alpha) * self.recip_slope).exp()
    }

    #[inline(always)]
    fn marginal_revenue(&self, rate: &Rate<V>) -> Sloped<V> {
        let gross = self.price(rate) * self.share;
        Sloped {
            value: gross - self.salvage,
            slope: gross * (self.recip_slope * rate.rough_recip),
        }
    }

    #[inline(always)]
    fn best_sales(&self, shadow_price: V) -> Sloped<V> {
        let cost = shadow_price + self.salvage;
        let value = self.sales(cost * self.markup);
        Sloped {
            value,
            slope: value * (self.slope * cost.rough_recip()),
        }
    }

    #[inline(always)]
    fn best_price(&self, shadow_price: V, _: V) -> V {
        (shadow_price + self.salvage) * self.markup
    }
}

impl Parametric for Elasticity<f64> {
    const BETA: Rule = Rule::new(
        1.0 + f64::EPSILON,
        f64::MAX,
        "a finite number above 1 under constant elasticity, or no price is too high",
    );
    const ELASTICITY: Rule = Rule::new(
        1.0 + f64::EPSILON,
        f64::MAX,
        "a finite number beyond 1 or -1 under constant elasticity, or no price is too high",
    );

    fn through(price: f64, sales: f64, elasticity: f64) -> Parameters {
        Parameters::new(sales * price.powf(elasticity), elasticity)
    }

    fn shifted(curve: Parameters, size: f64, sensitivity: f64) -> Parameters {
        Parameters::new(
            curve.alpha * size * sensitivity.powf(-curve.beta),
            curve.beta,
        )
    }
}
