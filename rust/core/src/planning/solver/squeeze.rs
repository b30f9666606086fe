//! A solver that cannot fail, for the products that Newton's method leaves.
//!
//! Shooting from the end breaks down in three ways. The last shadow price overflows, when the stock
//! is gone long before a change that is all but certain. The path hugs a rate at which ρ = 0, and
//! backward errors grow like exp(2·√(κ·H)) for a cumulative hazard H and a ratio κ of curvatures.
//! Or price bounds make sales jump with the shadow price.
//!
//! All three yield to keeping two paths, one that needs too little stock and one too much. Each
//! half of a period's step is a monotone map. Where the two paths agree on its input or its output,
//! any blend of them satisfies it too, so that part is settled. At the first step that is not, the
//! vector lanes try states between the two, and the closest pair replaces them. Every round narrows
//! that step's bracket, and the settled part only grows. The answer is the blend that needs exactly
//! the stock there is.

use super::Path;
use crate::base::lanes::Lanes;
use crate::base::parallel::Stop;
use crate::base::simd::Real;
use crate::model::curves::{AnyCurve, Curve};
use crate::model::season::Season;
use crate::{Problem, Result};

/// Numbers this close, relatively, agree.
const AGREEMENT: f64 = 1e-12;
/// So do numbers this close, since a step between them could underflow and never narrow the bracket.
const RESOLUTION: f64 = 1e-300;
/// A shadow price at which nothing sells.
const PROHIBITIVE: f64 = 1e290;

/// Period t of a path.
#[derive(Clone, Copy)]
struct Node<V> {
    shadow_price: V,
    rate: V,
    /// The stock before the period's sales.
    stock: V,
}

impl Node<f64> {
    fn toward(self, other: Self, share: f64) -> Self {
        let blend = |from: f64, to: f64| from + share * (to - from);
        Self {
            shadow_price: blend(self.shadow_price, other.shadow_price),
            rate: blend(self.rate, other.rate),
            stock: blend(self.stock, other.stock),
        }
    }
}

impl<V: Real> Node<V> {
    fn lane(&self, lane: usize) -> Node<f64> {
        Node {
            shadow_price: self.shadow_price.lanes()[lane],
            rate: self.rate.lanes()[lane],
            stock: self.stock.lanes()[lane],
        }
    }
}

/// The first half-step, going backward, that is not settled.
#[derive(Clone, Copy)]
enum Front {
    /// From m_t to λ_t and y_t.
    Sales(usize),
    /// From y_t to m_{t−1}.
    Change(usize),
}

struct Squeeze<'a, V> {
    /// The same product in every lane.
    season: &'a Season<V, AnyCurve<V>>,
    /// The paths that need too much stock and too little. Node T holds the leftover.
    over: Vec<Node<f64>>,
    under: Vec<Node<f64>>,
    trials: Vec<Node<V>>,
}

fn agree(a: f64, b: f64) -> bool {
    // A NaN agrees, so that the search ends and the overflow is reported.
    let tolerance = (AGREEMENT * a.max(b)).max(RESOLUTION);
    (a - b).abs().partial_cmp(&tolerance) != Some(std::cmp::Ordering::Greater)
}

impl<V: Real> Squeeze<'_, V> {
    /// Runs the recursion from `front` into `trials`, and returns how many periods it wrote.
    fn shoot(&mut self, front: Front, mut stock: V, mut shadow_price: V) -> usize {
        let (season, odds) = (self.season, &self.season.odds);
        let (periods, mut change) = match front {
            Front::Sales(t) => (t + 1, false),
            Front::Change(t) => (t, true),
        };
        compiled!(V, {
            for t in (0..periods).rev() {
                if change {
                    let after = season.postchange_shadow_price(t + 1, stock).value;
                    let before = odds.keep.at(t + 1) * shadow_price;
                    shadow_price = odds.hazard.at(t + 1).fma(after, before);
                }
                change = true;
                // No solution comes near this cap. It keeps the trials finite, and so blendable.
                let cap = season.market.stock * 2.0 / odds.open.at(t);
                let rate = season
                    .market
                    .today
                    .curve
                    .best_sales(shadow_price)
                    .value
                    .at_most(cap);
                stock = odds.open.at(t).fma(rate, stock);
                self.trials[t] = Node {
                    shadow_price,
                    rate,
                    stock,
                };
            }
        });
        periods
    }

    /// The path from an end with this `leftover` and no shadow price.
    fn path_from(&mut self, leftover: f64) -> Vec<Node<f64>> {
        let last = self.season.periods - 1;
        self.shoot(Front::Sales(last), V::splat(leftover), V::zero());
        let end = Node {
            shadow_price: 0.0,
            rate: 0.0,
            stock: leftover,
        };
        self.trials
            .iter()
            .map(|node| node.lane(0))
            .chain([end])
            .collect()
    }

    /// Moves `front` back over every settled step; `None` once all are.
    fn advance(&self, mut front: Front) -> Option<Front> {
        let negligible = self.season.market.negligible.lanes()[0];
        let same_price = |t: usize| agree(self.over[t].shadow_price, self.under[t].shadow_price);
        loop {
            front = match front {
                Front::Sales(t) => {
                    let (over, under) = (self.over[t].rate, self.under[t].rate);
                    if !(same_price(t) || agree(over, under) || over <= negligible) {
                        return Some(front);
                    }
                    Front::Change(t)
                }
                Front::Change(0) => return None,
                Front::Change(t) => {
                    let (over, under) = (self.over[t].stock, self.under[t].stock);
                    let gone = over <= negligible * self.season.calendar.left[t].lanes()[0];
                    if !(same_price(t - 1) || agree(over, under) || gone) {
                        return Some(front);
                    }
                    Front::Sales(t - 1)
                }
            };
        }
    }

    /// Tries one state a lane between the two paths at `front`, and keeps the closest pair.
    fn narrow(&mut self, front: Front) {
        let (price_at, stock_at) = match front {
            Front::Sales(t) => (t, t + 1),
            Front::Change(t) => (t, t),
        };
        let ratio = self.over[price_at].shadow_price / self.under[price_at].shadow_price;
        let geometric = matches!(front, Front::Sales(_)) && ratio < 1e-3;
        let share = |lane: usize| match (lane + 1) as f64 / (V::LANES + 1) as f64 {
            share if geometric => ratio.max(1e-300).powf(1.0 - share),
            share => share,
        };
        let blend = |t: usize, share: f64| self.over[t].toward(self.under[t], share);
        let (mut stock, mut shadow_price) = (V::zero(), V::zero());
        for lane in 0..V::LANES {
            let share = share(lane);
            stock.lanes_mut()[lane] = blend(stock_at, share).stock;
            shadow_price.lanes_mut()[lane] = blend(price_at, share).shadow_price;
        }

        let fresh = self.shoot(front, stock, shadow_price);
        let real = self.season.market.stock.lanes()[0];
        let openings = self.trials[0].stock.lanes();
        let first_under = openings.iter().position(|&y| y < real).unwrap_or(V::LANES);
        let lanes = [
            first_under.checked_sub(1),
            Some(first_under).filter(|&l| l < V::LANES),
        ];
        let [new_over, new_under] = lanes.map(|lane| lane.map(|lane| (lane, share(lane))));
        for t in 0..self.over.len() {
            let (over, under) = (self.over[t], self.under[t]);
            let node = |(lane, share)| match t < fresh {
                true => self.trials[t].lane(lane),
                false => over.toward(under, share),
            };
            self.over[t] = new_over.map_or(over, node);
            self.under[t] = new_under.map_or(under, node);
        }
    }
}

/// The path of a `season` that has the same product in every lane. Node T holds the leftover.
fn solve_alone<V: Real>(
    season: &Season<V, AnyCurve<V>>,
    stop: &mut Stop,
) -> Result<Vec<Node<f64>>> {
    let (periods, stock) = (season.periods, season.market.stock.lanes()[0]);
    let blank = Node {
        shadow_price: V::zero(),
        rate: V::zero(),
        stock: V::zero(),
    };
    let trials = vec![blank; periods];
    let mut squeeze = Squeeze {
        season,
        over: Vec::new(),
        under: Vec::new(),
        trials,
    };

    // The corner, with nothing left and no shadow price, tells which kind of end the answer has.
    // Selling nothing at a prohibitive shadow price meets the KKT conditions of an empty shop.
    let corner = squeeze.path_from(0.0);
    (squeeze.over, squeeze.under) = if corner[0].stock < stock {
        (squeeze.path_from(stock), corner)
    } else {
        let empty = Node {
            shadow_price: PROHIBITIVE,
            rate: 0.0,
            stock: 0.0,
        };
        (corner, vec![empty; periods + 1])
    };

    let mut front = Front::Sales(periods - 1);
    while let Some(unsettled) = squeeze.advance(front) {
        stop.check()?;
        front = unsettled;
        squeeze.narrow(front);
    }

    // Measured from the short side, a tiny stock is not lost in the rounding of a large one.
    let (over, under) = (&squeeze.over, &squeeze.under);
    let share = (stock - under[0].stock)
        .per(over[0].stock - under[0].stock)
        .min(1.0);
    let blend = |(&over, &under): (&Node<f64>, &Node<f64>)| Node {
        shadow_price: over.toward(under, 1.0 - share).shadow_price,
        ..under.toward(over, share)
    };
    Ok(over.iter().zip(under).map(blend).collect())
}

/// Solves `product`, which is in `lane` of `source`, and writes its path into that lane of `path`.
///
/// The trials are always as many, whatever the width of `source`, so the result is the same too.
pub(super) fn solve<V: Real, C>(
    problem: &Problem,
    product: usize,
    source: &Season<V, C>,
    path: &mut Path<V>,
    lane: usize,
    stop: &mut Stop,
) -> Result<()> {
    let mut slot = None;
    let season = Season::load(&mut slot, problem, &Lanes::only(product));
    season.follow(source, 0, |value| V::Sixteen::splat(value.lanes()[lane]));
    let nodes = solve_alone(season, stop)?;
    for t in 0..source.periods {
        path.shadow_prices[t].lanes_mut()[lane] = nodes[t].shadow_price;
        path.rates[t].lanes_mut()[lane] = nodes[t].rate;
    }
    path.leftover.lanes_mut()[lane] = nodes[source.periods].stock;
    path.opening.lanes_mut()[lane] = nodes[0].stock;
    Ok(())
}
