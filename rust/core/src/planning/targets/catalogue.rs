//! The limits on a whole catalogue. Only its totals are needed, so it may lie in many places.

use super::MOST_PER_UNIT;
use super::dial::{Dial, TOLERANCE};
use crate::Shadow;
use crate::base::simd::Real;

/// The budget's highest shadow price. It is far above a target's, so that the budget wins.
const MOST_PER_MARKDOWN: f64 = 1e7;
/// A trade-off ends at a shadow price of this many units.
const FAR: f64 = 200.0;

record! {
    /// The sums of those fields of an [`crate::Account`].
    pub struct Totals {
        /// As there.
        stock,
        /// As there.
        sold,
        /// As there.
        takings,
        /// As there.
        revenue,
        /// As there.
        markdown,
        /// As there.
        margin,
        /// The products whose prices move in steps.
        stepwise,
    }
}

impl Totals {
    fn unit_price(&self) -> f64 {
        let price = self
            .takings
            .per(self.sold)
            .max(self.revenue.per(self.stock));
        if price > 0.0 { price } else { 1.0 }
    }
}

/// What a catalogue is held to.
#[derive(Debug, Clone, Copy)]
pub struct Goals {
    /// The most that its expected markdowns may add up to.
    pub budget: Option<f64>,
    /// The least share of all its units that must be expected to sell.
    pub sell_through: Option<f64>,
}

/// Turns `dial` until it stops, and gives what `trial` found at its answer.
fn turn<T, E>(dial: &mut Dial, mut trial: impl FnMut(f64) -> Result<(f64, T), E>) -> Result<T, E> {
    let mut found = Vec::new();
    loop {
        let price = dial.price();
        let (slack, result) = trial(price)?;
        found.push((price, result));
        if dial.tell(slack) {
            let answer = found.iter().position(|trial| trial.0 == dial.price());
            return Ok(found.swap_remove(answer.unwrap_or(found.len() - 1)).1);
        }
    }
}

impl Goals {
    /// The least shadow prices at which the totals that `measure` gives meet the goals, or come
    /// nearest; and those totals. Where the two conflict, the budget is kept.
    pub fn search<E>(
        &self,
        mut measure: impl FnMut(Shadow) -> Result<Totals, E>,
    ) -> Result<(Shadow, Totals), E> {
        let free = measure(Shadow::NONE)?;
        let mut measure = |shadow: Shadow| match shadow.budget + shadow.sell_through > 0.0 {
            true => measure(shadow),
            false => Ok(free),
        };
        let (stepwise, mut guess) = (free.stepwise > 0.0, 0.0);
        let mut within_budget = |sell_through: f64| {
            let mut dial = Dial::new(1.0, MOST_PER_MARKDOWN, stepwise, guess);
            let found = turn(&mut dial, |budget| {
                let shadow = Shadow {
                    budget,
                    sell_through,
                    gap: 0.0,
                };
                let totals = measure(shadow)?;
                // It aims a little under the budget, so that the tolerance cannot take it over.
                let slack = self.budget.map_or(1.0, |most| {
                    let size = most.max(1e-3 * free.takings);
                    ((most - 2.0 * TOLERANCE * size).max(0.0) - totals.markdown).per(size)
                });
                Ok((slack, (shadow, totals)))
            });
            guess = dial.price();
            found
        };
        let target = self.sell_through.unwrap_or(0.0) * free.stock;
        let mut dial = Dial::new(free.unit_price(), MOST_PER_UNIT, stepwise, 0.0);
        let (shadow, totals) = turn(&mut dial, |price| {
            let (shadow, totals) = within_budget(price)?;
            Ok(((totals.sold - target).per(free.stock), (shadow, totals)))
        })?;
        let unspent = self.budget.map_or(0.0, |most| most - totals.markdown);
        let room = shadow.budget * unspent.positive_part()
            + shadow.sell_through * (totals.sold - target).positive_part();
        Ok((
            Shadow {
                gap: room.per(totals.revenue),
                ..shadow
            },
            totals,
        ))
    }
}

labels! {
    /// Which limit a trade-off moves.
    pub enum Lever {
        /// The markdown budget.
        Budget = "budget",
        /// The catalogue's sell-through.
        SellThrough = "sell_through",
    }
}

/// Up to so many `points` of the trade-off through the `chosen` one, from no limit to the tightest.
/// Each has the shadow price of the `lever`; the other's stays as chosen.
pub fn trade_off<E>(
    lever: Lever,
    chosen: (Shadow, Totals),
    points: usize,
    mut measure: impl FnMut(Shadow) -> Result<Totals, E>,
) -> Result<Vec<(f64, Totals)>, E> {
    let (unit, own) = match lever {
        Lever::Budget => (1.0, chosen.0.budget),
        Lever::SellThrough => (chosen.1.unit_price(), chosen.0.sell_through),
    };
    let level = |totals: &Totals| match lever {
        Lever::Budget => totals.markdown,
        Lever::SellThrough => totals.sold,
    };
    let mut at = |price: f64| {
        let shadow = match lever {
            Lever::Budget => Shadow {
                budget: price,
                ..chosen.0
            },
            Lever::SellThrough => Shadow {
                sell_through: price,
                ..chosen.0
            },
        };
        Ok((price, measure(shadow)?))
    };
    let mut curve = vec![(own, chosen.1)];
    if own > 0.0 {
        curve.insert(0, at(0.0)?);
    }
    if own < FAR * unit {
        curve.push(at(FAR * unit)?);
    }
    let span = (level(&curve[0].1) - level(&curve[curve.len() - 1].1)).abs();
    let differ =
        |a: &Totals, b: &Totals| (level(a) - level(b)).abs() > 1e-6 * span + 1e-9 * level(a);
    // The widest stretch is halved, until there are enough points that differ or only jumps are left.
    for _ in 0..4 * points {
        let x = |i: usize| (curve[i].0 / unit).ln_1p();
        let open = (1..curve.len()).filter(|&i| differ(&curve[i - 1].1, &curve[i].1));
        let width = |&i: &usize| (level(&curve[i - 1].1) - level(&curve[i].1)).abs();
        let divisible = open.clone().filter(|&i| x(i) - x(i - 1) > 0.01);
        let widest = divisible.max_by(|a, b| width(a).total_cmp(&width(b)));
        let Some(i) = widest.filter(|_| open.count() + 1 < points) else {
            break;
        };
        let middle = at(unit * (0.5 * (x(i - 1) + x(i))).exp_m1())?;
        curve.insert(i, middle);
    }
    curve.dedup_by(|later, earlier| {
        let same = !differ(&earlier.1, &later.1);
        if same && later.0 == own {
            *earlier = *later;
        }
        same
    });
    Ok(curve)
}
