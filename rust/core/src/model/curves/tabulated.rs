//! A forecast on a price grid, with straight lines between the points.
//!
//! Nothing sells above the highest price, and no more sells below the lowest. Each line makes
//! revenue a concave arc in sales, but the arcs may meet at convex corners. The solvers therefore
//! work on the concave envelope, in which arc after arc is the best as the shadow price falls, while
//! prices are read from the real curve.

use std::rc::Rc;

use super::{Curve, CurveTerms, Curves, Rate, Sloped};
use crate::base::column::Checker;
use crate::base::error::{Rule, refuse};
use crate::base::lanes::Lanes;
use crate::base::limits::MAX_POINTS;
use crate::base::simd::Real;
use crate::{Column, Result};

/// A product's (price, sales) points, the dearest first.
fn points(prices: &[f64], sales: &[f64]) -> Vec<(f64, f64)> {
    let mut points: Vec<_> = prices.iter().copied().zip(sales.iter().copied()).collect();
    points.sort_by(|a, b| b.0.total_cmp(&a.0));
    points
}

pub(super) fn check(prices: &Column, sales: &Column, checker: &mut Checker) -> Result<()> {
    let count = prices.width();
    if !(2..=MAX_POINTS).contains(&count) {
        refuse!("prices has {count} points; it must have from 2 to {MAX_POINTS}");
    }
    sales.expect_width("sales", count, "one a price")?;
    checker.values("prices", prices, Rule::NOT_NEGATIVE)?;
    checker.values("sales", sales, Rule::NOT_NEGATIVE)?;
    checker.each(&[prices, sales], |product| {
        let points = points(prices.row(product), sales.row(product));
        points.windows(2).find_map(|pair| {
            let ((price, sales), (lower, more)) = (pair[0], pair[1]);
            if price == lower {
                return Some(("prices".into(), price, "given once".into()));
            }
            (sales > more).then(|| {
                let allowed = format!(
                    "at most the {more} sold at {lower}, since sales cannot rise with the price"
                );
                (format!("sales at the price {price}"), sales, allowed.into())
            })
        })
    })
}

/// Sales from `least` to `most`, at a price that falls from `price` by `fall` for each unit.
#[derive(Clone, Copy)]
struct Arc {
    least: f64,
    most: f64,
    price: f64,
    fall: f64,
}

impl Arc {
    fn price(&self, sales: f64) -> f64 {
        self.price - self.fall * (sales.clamp(self.least, self.most) - self.least)
    }

    fn marginal_revenue(&self, sales: f64) -> f64 {
        self.price(sales) - self.fall * sales
    }

    /// The best sales when each unit costs `cost`.
    fn best(&self, cost: f64) -> f64 {
        match self.marginal_revenue(self.least) - cost {
            room if room > 0.0 => (self.least + room / (2.0 * self.fall)).min(self.most),
            _ => self.least,
        }
    }

    fn profit(&self, sales: f64, cost: f64) -> f64 {
        sales * (self.price(sales) - cost)
    }

    /// The cost below which this arc beats `earlier`, which sells less; `lowest` if there is none.
    fn overtakes(&self, earlier: &Self, lowest: f64) -> f64 {
        let entry = self.marginal_revenue(self.least);
        let joined =
            earlier.most == self.least && earlier.price(earlier.most) <= self.price * (1.0 + 1e-14);
        if joined && earlier.marginal_revenue(earlier.most) >= entry {
            return entry.max(lowest);
        }
        let wins =
            |cost| self.profit(self.best(cost), cost) > earlier.profit(earlier.best(cost), cost);
        let (mut low, mut high) = (lowest, self.price);
        for _ in 0..60 {
            let middle = 0.5 * (low + high);
            *(if wins(middle) { &mut low } else { &mut high }) = middle;
        }
        low
    }
}

/// One product's curve.
struct Table {
    points: Vec<(f64, f64)>,
    salvage: f64,
    /// In order of sales. The first offers fewer units than are wanted at the highest price.
    arcs: Vec<Arc>,
    /// The best sales, and their profit, on the arcs before each.
    earlier_best: Vec<(f64, f64)>,
    /// The arcs on the envelope, each with the cost below which it takes over.
    envelope: Vec<(Arc, f64)>,
}

fn sales_at(points: &[(f64, f64)], price: f64) -> f64 {
    let dearer = points.partition_point(|point| point.0 >= price);
    match (dearer.checked_sub(1).map(|i| points[i]), points.get(dearer)) {
        (Some(high), Some(low)) => {
            high.1 + (low.1 - high.1) * ((high.0 - price) / (high.0 - low.0))
        }
        (last, _) => last.map_or(0.0, |point| point.1),
    }
}

impl Table {
    fn new(points: Vec<(f64, f64)>, salvage: f64, floor: f64, ceiling: f64) -> Self {
        let mut allowed: Vec<_> = points
            .iter()
            .map(|point| point.0.clamp(floor, ceiling))
            .collect();
        allowed.dedup();
        let corner = |price: f64| (price, sales_at(&points, price));
        let first_selling = allowed.iter().position(|&price| corner(price).1 > 0.0);
        let allowed = &allowed[first_selling.unwrap_or(allowed.len()).saturating_sub(1)..];

        let (price, most) = corner(allowed[0]);
        let mut arcs = vec![Arc {
            least: 0.0,
            most,
            price,
            fall: 0.0,
        }];
        for pair in allowed.windows(2) {
            let ((price, least), (lower, most)) = (corner(pair[0]), corner(pair[1]));
            if most > least {
                arcs.push(Arc {
                    least,
                    most,
                    price,
                    fall: (price - lower) / (most - least),
                });
            }
        }

        let lowest = salvage.min(0.0);
        let mut envelope = vec![(arcs[0], price)];
        let mut earlier_best = vec![(0.0, 0.0)];
        for pair in arcs.windows(2) {
            let (best, sales) = (earlier_best[earlier_best.len() - 1], pair[0].best(salvage));
            let profit = pair[0].profit(sales, salvage);
            earlier_best.push(if profit > best.1 {
                (sales, profit)
            } else {
                best
            });

            let cost = loop {
                let (last, since) = envelope[envelope.len() - 1];
                match pair[1].overtakes(&last, lowest) {
                    cost if cost >= since && envelope.len() > 1 => envelope.pop(),
                    cost => break cost.min(since),
                };
            };
            if cost > lowest {
                envelope.push((pair[1], cost));
            }
        }
        Self {
            points,
            salvage,
            arcs,
            earlier_best,
            envelope,
        }
    }

    fn arc_of(&self, sales: f64) -> usize {
        self.arcs
            .partition_point(|arc| arc.most < sales)
            .min(self.arcs.len() - 1)
    }

    fn price(&self, sales: f64) -> f64 {
        self.arcs[self.arc_of(sales)].price(sales)
    }

    fn restrain(&self, sales: f64) -> f64 {
        let index = self.arc_of(sales);
        let (arc, earlier) = (self.arcs[index], self.earlier_best[index]);
        let here = arc.best(self.salvage).min(sales);
        if arc.profit(here, self.salvage) >= earlier.1 {
            here
        } else {
            earlier.0
        }
    }

    fn best_sales(&self, shadow_price: f64) -> (f64, f64) {
        let cost = shadow_price + self.salvage;
        let taken_over = self.envelope.partition_point(|&(_, since)| cost < since);
        let arc = self.envelope[taken_over.saturating_sub(1)].0;
        let sales = arc.best(cost);
        let inside = arc.least < sales && sales < arc.most;
        (sales, if inside { -0.5 / arc.fall } else { 0.0 })
    }

    fn marginal_revenue(&self, sales: f64) -> (f64, f64) {
        let entered = self
            .envelope
            .partition_point(|(arc, since)| arc.best(*since) <= sales);
        let (arc, since) = self.envelope[entered.saturating_sub(1)];
        let until = self
            .envelope
            .get(entered.max(1))
            .map_or(self.salvage.min(0.0), |next| next.1);
        match sales < arc.best(until) {
            true => (
                arc.marginal_revenue(sales).min(since) - self.salvage,
                -2.0 * arc.fall,
            ),
            false => (until - self.salvage, 0.0),
        }
    }
}

/// One table a lane. Looking things up does not vectorise, so each lane is done in turn.
pub(crate) struct Tabulated {
    tables: Vec<Rc<Table>>,
}

impl Tabulated {
    fn map<V: Real>(&self, mut values: V, function: impl Fn(&Table, f64) -> f64) -> V {
        for (value, table) in values.lanes_mut().iter_mut().zip(&self.tables) {
            *value = function(table, *value);
        }
        values
    }

    fn map_sloped<V: Real>(&self, values: V, of: impl Fn(&Table, f64) -> (f64, f64)) -> Sloped<V> {
        let (mut value, mut slope) = (values, values);
        for (lane, table) in self.tables.iter().enumerate() {
            (value.lanes_mut()[lane], slope.lanes_mut()[lane]) = of(table, values.lanes()[lane]);
        }
        Sloped { value, slope }
    }
}

impl<V: Real> Curve<V> for Tabulated {
    fn load(curves: &Curves, lanes: &Lanes, terms: &CurveTerms<V>) -> Self {
        let (prices, sales) = (&curves.columns()[0], &curves.columns()[1]);
        let mut tables: Vec<Rc<Table>> = Vec::with_capacity(V::LANES);
        let mut previous = None;
        for (lane, &product) in lanes.padded().iter().enumerate().take(V::LANES) {
            let bounds = terms
                .bounds
                .map(|(floor, ceiling)| (floor.lanes()[lane], ceiling.lanes()[lane]));
            let (floor, ceiling) = bounds.unwrap_or((0.0, f64::MAX));
            let (prices, sales) = (prices.row(product), sales.row(product));
            let salvage = terms.salvage.lanes()[lane];
            let key = (prices, sales, salvage, bounds);
            let table = || Table::new(points(prices, sales), salvage, floor, ceiling.max(floor));
            tables.push(match previous.replace(key) == Some(key) {
                true => tables[lane - 1].clone(),
                false => Rc::new(table()),
            });
        }
        Self { tables }
    }

    fn sales(&self, price: V) -> V {
        self.map(price, |table, price| sales_at(&table.points, price))
    }

    fn price(&self, rate: &Rate<V>) -> V {
        self.map(rate.value, Table::price)
    }

    fn marginal_revenue(&self, rate: &Rate<V>) -> Sloped<V> {
        self.map_sloped(rate.value, Table::marginal_revenue)
    }

    fn best_sales(&self, shadow_price: V) -> Sloped<V> {
        self.map_sloped(shadow_price, Table::best_sales)
    }

    fn best_price(&self, _: V, best_sales: V) -> V {
        self.map(best_sales, Table::price)
    }

    fn is_concave(&self) -> bool {
        false
    }

    fn restrain(&self, sales: V) -> V {
        self.map(sales, Table::restrain)
    }
}
