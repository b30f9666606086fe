//! d(p) = α·exp(−βp).

use super::{Curve, CurveTerms, Curves, Parameters, Parametric, Rate, Sloped};
use crate::base::lanes::Lanes;
use crate::base::simd::Real;

pub(crate) struct LogLinear<V> {
    ln_alpha: V,
    /// −β, the slope of ln d.
    slope: V,
    /// −1/β.
    recip_slope: V,
    /// The best price when stock is free: s + 1/β.
    base_price: V,
    /// ln λ*.
    ln_best: V,
}

impl<V: Real> Curve<V> for LogLinear<V> {
    #[inline(always)]
    fn load(curves: &Curves, lanes: &Lanes, terms: &CurveTerms<V>) -> Self {
        let (alpha, beta) = curves.gather::<V>(lanes);
        let (ln_alpha, slope) = (alpha.ln(), -beta);
        let recip_slope = slope.recip();
        Self {
            ln_alpha,
            slope,
            recip_slope,
            base_price: terms.salvage - recip_slope,
            ln_best: terms.salvage.fma(slope, ln_alpha - 1.0),
        }
    }

    #[inline(always)]
    fn sales(&self, price: V) -> V {
        price.fma(self.slope, self.ln_alpha).exp()
    }

    #[inline(always)]
    fn price(&self, rate: &Rate<V>) -> V {
        (rate.ln - self.ln_alpha) * self.recip_slope
    }

    #[inline(always)]
    fn marginal_revenue(&self, rate: &Rate<V>) -> Sloped<V> {
        Sloped {
            value: (rate.ln - self.ln_best) * self.recip_slope,
            slope: rate.rough_recip * self.recip_slope,
        }
    }

    #[inline(always)]
    fn best_sales(&self, shadow_price: V) -> Sloped<V> {
        let value = shadow_price.fma(self.slope, self.ln_best).exp();
        Sloped {
            value,
            slope: value * self.slope,
        }
    }

    #[inline(always)]
    fn best_price(&self, shadow_price: V, _: V) -> V {
        shadow_price + self.base_price
    }
}

impl Parametric for LogLinear<f64> {
    fn through(price: f64, sales: f64, elasticity: f64) -> Parameters {
        Parameters::new(sales * elasticity.exp(), elasticity / price)
    }

    fn shifted(curve: Parameters, size: f64, sensitivity: f64) -> Parameters {
        Parameters::new(curve.alpha * size, curve.beta * sensitivity)
    }
}
