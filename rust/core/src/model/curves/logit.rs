//! d(p) = α / (1 + exp(β(p − c))), where c is the midpoint.
//!
//! In terms of the odds ω = λ/(α − λ), the price is c − (ln ω)/β and marginal revenue is the price
//! less (1 + ω)/β. Setting that to a shadow price leaves ω + ln ω = constant: Wright's ω.

use super::{Curve, CurveTerms, Curves, Parameters, Parametric, Rate, Sloped};
use crate::base::lanes::Lanes;
use crate::base::simd::{Real, TINY, wright_omega};

pub(crate) struct Logit<V> {
    alpha: V,
    beta: V,
    recip_beta: V,
    midpoint: V,
    salvage: V,
    least_untapped: V,
}

impl<V: Real> Logit<V> {
    /// α − λ, kept positive so that a rate beyond the market's size gives a negative margin.
    #[inline(always)]
    fn untapped(&self, rate: V) -> V {
        (self.alpha - rate).at_least(self.least_untapped)
    }
}

impl<V: Real> Curve<V> for Logit<V> {
    #[inline(always)]
    fn load(curves: &Curves, lanes: &Lanes, terms: &CurveTerms<V>) -> Self {
        let (alpha, beta) = curves.gather::<V>(lanes);
        Self {
            alpha,
            beta,
            recip_beta: beta.recip(),
            midpoint: curves.columns()[2].gather(lanes, 0),
            salvage: terms.salvage,
            least_untapped: (alpha * 1e-17).at_least(V::splat(TINY)),
        }
    }

    #[inline(always)]
    fn sales(&self, price: V) -> V {
        self.alpha / (((price - self.midpoint) * self.beta).exp() + 1.0)
    }

    #[inline(always)]
    fn price(&self, rate: &Rate<V>) -> V {
        (self.untapped(rate.value).ln() - rate.ln).fma(self.recip_beta, self.midpoint)
    }

    #[inline(always)]
    fn marginal_revenue(&self, rate: &Rate<V>) -> Sloped<V> {
        // The divider is otherwise idle here.
        let one_plus_odds = self.alpha / self.untapped(rate.value);
        let markup = one_plus_odds * self.recip_beta;
        Sloped {
            value: self.price(rate) - markup - self.salvage,
            slope: -markup * one_plus_odds * rate.rough_recip,
        }
    }

    #[inline(always)]
    fn best_sales(&self, shadow_price: V) -> Sloped<V> {
        let room = self.midpoint - self.salvage - shadow_price;
        let odds = wright_omega(room.fma(self.beta, V::splat(-1.0)));
        let untapped_share = (odds + 1.0).quick_recip();
        let value = self.alpha * (odds * untapped_share);
        Sloped {
            value,
            slope: -value * self.beta * untapped_share * untapped_share,
        }
    }

    #[inline(always)]
    fn best_price(&self, shadow_price: V, best_sales: V) -> V {
        let one_plus_odds = self.alpha / self.untapped(best_sales);
        one_plus_odds.fma(self.recip_beta, shadow_price + self.salvage)
    }
}

impl Parametric for Logit<f64> {
    /// With the midpoint at 0, b = βp solves b = e·(1 + exp(−b)), so b = e + W(e·exp(−e)).
    fn through(price: f64, sales: f64, elasticity: f64) -> Parameters {
        let b = elasticity + wright_omega(elasticity.ln() - elasticity);
        Parameters::new(sales * (1.0 + b.exp()), b / price)
    }

    fn shifted(curve: Parameters, size: f64, sensitivity: f64) -> Parameters {
        Parameters {
            alpha: curve.alpha * size,
            beta: curve.beta * sensitivity,
            midpoint: curve.midpoint / sensitivity,
        }
    }
}
