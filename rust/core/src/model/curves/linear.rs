//! d(p) = (α − βp)⁺.

use super::{Curve, CurveTerms, Curves, Parameters, Parametric, Rate, Sloped};
use crate::base::lanes::Lanes;
use crate::base::simd::Real;

pub(crate) struct Linear<V> {
    /// The price α/β at which sales stop.
    choke: V,
    /// r′(0) = α/β − s.
    top: V,
    /// r″ = −2/β.
    curvature: V,
    half_beta: V,
}

impl<V: Real> Curve<V> for Linear<V> {
    #[inline(always)]
    fn load(curves: &Curves, lanes: &Lanes, terms: &CurveTerms<V>) -> Self {
        let (alpha, beta) = curves.gather::<V>(lanes);
        let choke = alpha / beta;
        Self {
            choke,
            top: choke - terms.salvage,
            curvature: V::splat(-2.0) / beta,
            half_beta: beta * 0.5,
        }
    }

    #[inline(always)]
    fn sales(&self, price: V) -> V {
        (self.choke - price).positive_part() * self.half_beta * 2.0
    }

    #[inline(always)]
    fn price(&self, rate: &Rate<V>) -> V {
        (rate.value * 0.5).fma(self.curvature, self.choke)
    }

    #[inline(always)]
    fn marginal_revenue(&self, rate: &Rate<V>) -> Sloped<V> {
        Sloped {
            value: rate.value.fma(self.curvature, self.top),
            slope: self.curvature,
        }
    }

    #[inline(always)]
    fn best_sales(&self, shadow_price: V) -> Sloped<V> {
        let room = self.top - shadow_price;
        let half_beta = self.half_beta.only(room.positive());
        Sloped {
            value: room.positive_part() * self.half_beta,
            slope: -half_beta,
        }
    }

    #[inline(always)]
    fn best_price(&self, shadow_price: V, _: V) -> V {
        (shadow_price - self.top).fma(V::splat(0.5), self.choke)
    }
}

impl Parametric for Linear<f64> {
    fn through(price: f64, sales: f64, elasticity: f64) -> Parameters {
        Parameters::new(sales * (1.0 + elasticity), sales * elasticity / price)
    }

    fn shifted(curve: Parameters, size: f64, sensitivity: f64) -> Parameters {
        Parameters::new(curve.alpha * size, curve.beta * size * sensitivity)
    }
}
