//! A product's stock and curves.

use crate::base::lanes::Lanes;
use crate::base::simd::{Real, TINY};
use crate::model::curves::{Curve, CurveTerms, Rate, Regime, Sloped};
use crate::{Column, Problem};

/// Sales below this share of a product's usual rate are treated as none.
const NEGLIGIBLE: f64 = 1e-18;

pub(crate) struct Market<V, C> {
    pub stock: V,
    /// As the solvers see it: the hurdle of [`crate::model::money`].
    pub salvage: V,
    /// The real one, and what a margin above the hurdle counts for.
    real_salvage: V,
    pub scale: V,
    /// A sales rate too small to matter. Marginal revenue is held level below it, which gives
    /// every curve a finite price at zero sales.
    pub negligible: V,
    pub today: Regime<V, C>,
    pub scenarios: Vec<Regime<V, C>>,
}

#[inline(always)]
fn gather_or<V: Real>(column: &Option<Column>, lanes: &Lanes, default: f64) -> V {
    match column {
        Some(column) => column.gather(lanes, 0),
        None => V::splat(default),
    }
}

impl<V: Real, C: Curve<V>> Market<V, C> {
    /// Loads `lanes`, reusing the memory of `scenarios`; `traffic` is the season's total.
    #[inline(always)]
    pub fn load(
        problem: &Problem,
        lanes: &Lanes,
        traffic: V,
        mut scenarios: Vec<Regime<V, C>>,
    ) -> Self {
        let stock: V = problem.stock.gather(lanes, 0);
        let real_salvage = problem.salvage.gather(lanes, 0);
        let (salvage, scale): (V, V) = match &problem.steering.reduced {
            Some([hurdle, scale]) => (hurdle.gather(lanes, 0), scale.gather(lanes, 0)),
            None => (real_salvage, V::splat(1.0)),
        };
        let mut terms = CurveTerms {
            salvage,
            bounds: None,
        };
        if problem.is_bounded() {
            let ceiling: V = gather_or(&problem.bounds[1], lanes, f64::INFINITY);
            // Some curves sell without limit at no price, which a negative hurdle would ask for.
            let lowest = (salvage * -1e-9).at_most(ceiling);
            let floor = gather_or::<V>(&problem.bounds[0], lanes, 0.0).at_least(lowest);
            terms.bounds = Some((floor, ceiling.at_most(V::splat(1e300))));
        }

        let even = stock.per(traffic);
        let mut usual = V::select(even.positive(), even, V::splat(1.0));
        scenarios.clear();
        for curves in problem.scenarios.iter().chain([&problem.demand]) {
            let regime = Regime::new(C::load(curves, lanes, &terms), salvage);
            let sells = regime.ample_sales.above(V::splat(1e-250));
            usual = V::select(sells, regime.sales(usual), usual);
            scenarios.push(regime);
        }
        let negligible = (usual * NEGLIGIBLE).at_least(V::splat(TINY));
        for regime in &mut scenarios {
            regime.curve.neglect(negligible);
        }
        let today = scenarios.pop().expect("today's curve was pushed last");
        Self {
            stock,
            salvage,
            real_salvage,
            scale,
            negligible,
            today,
            scenarios,
        }
    }

    #[inline(always)]
    pub fn rate(&self, sales: V) -> Rate<V> {
        Rate::new(sales.within(self.negligible, V::splat(1e300)))
    }

    /// The solvers count what a sale earns above salvage. This is the objective of which that is the
    /// `margin`, for a season that starts with `stock`.
    #[inline(always)]
    pub fn revenue_from(&self, stock: V, margin: V) -> V {
        self.real_salvage.fma(stock, self.scale * margin)
    }

    /// What one more unit adds to the objective at this `shadow_price`.
    #[inline(always)]
    pub fn unit_worth(&self, shadow_price: V) -> V {
        self.scale.fma(shadow_price, self.real_salvage)
    }

    /// The same, for the opening stock.
    #[inline(always)]
    pub fn revenue(&self, margin: V) -> V {
        self.revenue_from(self.stock, margin)
    }

    /// The scenarios, then today's curve.
    #[inline(always)]
    pub fn regimes(&self) -> impl Iterator<Item = &Regime<V, C>> {
        self.scenarios.iter().chain([&self.today])
    }

    /// The one at this position among those.
    #[inline(always)]
    pub fn regime(&self, index: usize) -> &Regime<V, C> {
        self.scenarios.get(index).unwrap_or(&self.today)
    }

    /// The price that sells `rate` today, at the `shadow_price` that goes with it.
    #[inline(always)]
    pub fn posted_price(&self, shadow_price: V, rate: V, top_price: V) -> V {
        let price = self
            .today
            .curve
            .best_price(shadow_price, rate)
            .at_most(top_price);
        V::select(rate.above(self.negligible), price, top_price)
    }

    /// The price at which today's sales are nil or negligible.
    #[inline(always)]
    pub fn top_price(&self) -> V {
        self.today.curve.price(&self.rate(V::zero()))
    }

    /// Σ weight·(V^{t,k})′ at an even `rate`, and its derivative in that rate.
    #[inline(always)]
    pub fn expected_shadow_price(&self, weights: &[V], rate: &Rate<V>) -> Sloped<V> {
        let (mut value, mut slope) = (V::zero(), V::zero());
        for (scenario, &weight) in self.scenarios.iter().zip(weights) {
            let marginal = scenario.curve.marginal_revenue(rate);
            value = weight.fma(marginal.value.positive_part(), value);
            slope = V::select(
                marginal.value.positive(),
                weight.fma(marginal.slope, slope),
                slope,
            );
        }
        Sloped { value, slope }
    }

    /// The same for a `stock`, given the reciprocal of the traffic left, and its derivative in it.
    #[inline(always)]
    pub fn postchange_shadow_price(&self, weights: &[V], stock: V, recip_left: V) -> Sloped<V> {
        let even = stock * recip_left;
        let Sloped { value, slope } = self.expected_shadow_price(weights, &self.rate(even));
        Sloped {
            value,
            slope: (slope * recip_left).only(even.above(self.negligible)),
        }
    }
}
