//! Costs, returns, targets and a budget. All of them reduce to another salvage value.
//!
//! Let μ be the shadow price of the markdown budget, and ν that of a unit sold toward a target.
//! Selling q units at p then adds this to the objective, over leaving them unsold:
//!
//! ```text
//! q·((1 − r)·(p − s) − c − μ·(F − p) + ν)  =  a·q·(p − hurdle),
//! a = 1 − r + μ,      hurdle = ((1 − r)·s + c + μ·F − ν) / a.
//! ```
//!
//! So the solvers take the hurdle for the salvage, and an [`Account`] undoes that afterward.

use crate::base::column::given;
use crate::base::error::refuse;
use crate::base::simd::Real;
use crate::{Column, Result, Terms};

/// A target that is missed by less than this share of the stock is met.
const MET: f64 = 1e-8;
/// The share of a shadow price by which [`Terms::tilt`] moves it over a season.
const TILT: f64 = 0.01;

record! {
    /// What the limits on a whole catalogue come to for each of its products.
    pub struct Shadow {
        /// μ, what one more unit of the budget would earn.
        budget,
        /// What the last unit sold toward the catalogue's target costs.
        sell_through,
        /// The most that the room left under those two could add, as a share of revenue.
        gap,
    }
}

impl Shadow {
    /// Nothing binds.
    pub const NONE: Self = Self {
        budget: 0.0,
        sell_through: 0.0,
        gap: 0.0,
    };

    /// With these two prices instead.
    pub(crate) fn at(mut self, budget: f64, sell_through: f64) -> Self {
        (self.budget, self.sell_through) = (budget, sell_through);
        self
    }
}

record! {
    /// What a product is expected to sell and earn.
    pub struct Account {
        /// The units to sell.
        stock,
        /// Those that are sold, returned or not.
        sold,
        /// What is paid for them.
        takings,
        /// That, less refunds, with salvage.
        revenue,
        /// That, less the costs of selling and of changing prices.
        net,
        /// That, less what the stock cost; NaN without a cost.
        margin,
        /// What the sales fall short of the full price; NaN without one.
        markdown,
        /// The share of the stock that is sold; NaN without stock.
        sell_through,
        /// How far that is below the product's target; NaN without one.
        shortfall,
        /// The part of ν that comes from that target.
        own_shadow_price,
        /// What the solvers maximised: `net`, with markdowns and units at their shadow prices.
        objective,
    }
}

/// The terms on which a problem is solved.
#[derive(Debug, Clone)]
pub(crate) struct Steering {
    pub shadow: Shadow,
    /// Each product's own part of ν, once that is settled.
    pub own: Option<Column>,
    /// The hurdle and a, unless they are the salvage and 1.
    pub reduced: Option<[Column; 2]>,
    /// Whether any hurdle is negative, so that only a floor keeps prices above zero.
    pub dumps: bool,
}

impl Steering {
    pub const NONE: Self = Self {
        shadow: Shadow::NONE,
        own: None,
        reduced: None,
        dumps: false,
    };
}

impl Terms {
    /// These terms under a catalogue's `shadow` prices. Without each product's `own`, whatever
    /// solves it finds them.
    pub fn steered(&self, shadow: Shadow, own: Option<Column>) -> Result<Self> {
        if shadow.budget > 0.0 && self.full_price.is_none() {
            refuse!("full_price is missing; a budget counts markdowns from it");
        }
        let mut terms = self.clone();
        terms.steer(shadow, own);
        Ok(terms)
    }

    pub(crate) fn steer(&mut self, shadow: Shadow, own: Option<Column>) {
        let pushed = own
            .as_ref()
            .is_some_and(|own| own.values().iter().any(|&x| x > 0.0));
        let costly = self.selling_cost.is_some() || self.return_rate.is_some();
        self.steering = Steering {
            shadow,
            own,
            ..Steering::NONE
        };
        if !(pushed || costly || shadow.budget > 0.0 || shadow.sell_through > 0.0) {
            return;
        }
        let of = |column, product| given(column, product).unwrap_or(0.0);
        let kept = |product| 1.0 - of(&self.return_rate, product);
        let rows = self.return_rate.as_ref().and_then(Column::rows);
        let scale = Column::from_fn(rows, |product| kept(product) + shadow.budget);
        let hurdle = Column::from_fn(self.products(), |product| {
            let forgone = kept(product) * self.salvage.get(product)
                + of(&self.selling_cost, product)
                + shadow.budget * of(&self.full_price, product);
            (forgone - shadow.sell_through - of(&self.steering.own, product)) / scale.get(product)
        });
        self.steering.dumps = hurdle.values().iter().any(|&hurdle| hurdle < 0.0);
        self.steering.reduced = Some([hurdle, scale]);
    }

    /// Whether the solvers' objective is the revenue itself, but for the cost of changes.
    pub(crate) fn is_plain(&self) -> bool {
        self.steering.reduced.is_none() && !self.has_open_targets()
    }

    /// Whether products have targets whose shadow prices are yet to be found.
    pub(crate) fn has_open_targets(&self) -> bool {
        self.sell_through.is_some() && self.steering.own.is_none()
    }

    /// A bonus of a − b·p on a sale at p in the last period, in the solvers' terms; less before.
    ///
    /// On a ladder, periods that are alike would all change rung at one shadow price, and jump far
    /// past the limit. Favouring late markdowns a little makes them change one at a time. The bonus
    /// is never negative, so a bound on the objective with it holds without it.
    pub(crate) fn tilt(&self, product: usize, usual_price: f64) -> [f64; 2] {
        let (shadow, scale) = (self.steering.shadow, self.hurdle_and_scale(product)[1]);
        let unit = shadow.sell_through + given(&self.steering.own, product).unwrap_or(0.0);
        let full = given(&self.full_price, product).unwrap_or(0.0);
        let budget = shadow.budget.min(1.0 + unit.per(usual_price));
        [unit.min(usual_price) + budget * full, budget].map(|x| TILT * x / scale)
    }

    pub(crate) fn hurdle_and_scale(&self, product: usize) -> [f64; 2] {
        match &self.steering.reduced {
            Some(columns) => columns.each_ref().map(|column| column.get(product)),
            None => [self.salvage.get(product), 1.0],
        }
    }

    /// For a product that sells so much of this `stock`, and pays `costs` for its changes of price.
    pub(crate) fn account(
        &self,
        product: usize,
        stock: f64,
        [sold, takings, costs]: [f64; 3],
    ) -> Account {
        let (of, salvage) = (|column| given(column, product), self.salvage.get(product));
        let kept = 1.0 - of(&self.return_rate).unwrap_or(0.0);
        let revenue = salvage.fma(stock - kept * sold, kept * takings);
        let net = revenue - of(&self.selling_cost).unwrap_or(0.0) * sold - costs;
        let full = of(&self.full_price).unwrap_or(f64::NAN) * sold;
        let shortfall = of(&self.sell_through).map(|target| (target * stock - sold).per(stock));
        let [hurdle, scale] = self.hurdle_and_scale(product);
        Account {
            stock,
            sold,
            takings,
            revenue,
            net,
            margin: net - of(&self.cost).unwrap_or(f64::NAN) * stock,
            markdown: if (full - takings).abs() < 1e-12 * full {
                0.0
            } else {
                full - takings
            },
            sell_through: if stock > 0.0 {
                (sold / stock).min(1.0)
            } else {
                f64::NAN
            },
            shortfall: shortfall.map_or(f64::NAN, |short| short.only(short > MET)),
            own_shadow_price: of(&self.steering.own).unwrap_or(0.0),
            objective: salvage * stock + scale * (takings - hurdle * sold) - costs,
        }
    }

    /// The same, from the solvers' `objective` for the opening stock.
    pub(crate) fn account_of(
        &self,
        product: usize,
        objective: f64,
        sold: f64,
        costs: f64,
    ) -> Account {
        let ([hurdle, scale], stock) = (self.hurdle_and_scale(product), self.stock.get(product));
        let margin = (objective + costs - self.salvage.get(product) * stock) / scale;
        let account = self.account(product, stock, [sold, hurdle.fma(sold, margin), costs]);
        let revenue = match self.steering.reduced {
            None => objective + costs,
            Some(_) => account.revenue,
        };
        Account {
            revenue,
            objective,
            ..account
        }
    }
}

impl Account {
    /// The units sold, what was paid for them, and what was paid for changes, on these `terms`.
    pub(crate) fn flows(&self, terms: &Terms, product: usize) -> [f64; 3] {
        let selling = given(&terms.selling_cost, product).unwrap_or(0.0) * self.sold;
        [self.sold, self.takings, self.revenue - selling - self.net]
    }
}
