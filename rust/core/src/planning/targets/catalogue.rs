//! The limits on a whole catalogue. Only its totals are needed, so it may lie in many places.

use super::MOST_PER_UNIT;
use super::search::{ShadowSearch, TOLERANCE};
use crate::Shadow;
use crate::base::simd::Real;

/// The budget's highest shadow price. It is far above a target's, so that the budget wins.
const MOST_PER_MARKDOWN: f64 = 1e7;
/// A trade-off ends at a shadow price of at least this many units.
const FAR: f64 = 200.0;
/// A target that costs more than this share of the revenue is worth a warning.
pub const COSTLY: f64 = 0.05;
/// One that costs no more than this is nearly free.
const NEARLY_FREE: f64 = 0.01;

record! {
    /// The sums of those fields of an [`crate::Account`].
    pub struct Totals {
        /// The units to sell.
        stock,
        /// The units expected to sell.
        sold,
        /// What the sales bring in.
        takings,
        /// Takings and salvage.
        revenue,
        /// What is given away against full prices.
        markdown,
        /// Revenue less costs.
        margin,
        /// The objective that is maximised.
        net,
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

/// Runs `search` until it stops, and gives what `trial` found at its answer.
fn settle<T, E>(
    mut search: ShadowSearch,
    mut trial: impl FnMut(f64) -> Result<(f64, T), E>,
) -> Result<T, E> {
    let mut found = Vec::new();
    loop {
        let price = search.price();
        let (slack, result) = trial(price)?;
        found.push((price, result));
        if search.tell(slack) {
            let answer = found.iter().position(|trial| trial.0 == search.price());
            return Ok(found.swap_remove(answer.unwrap_or(found.len() - 1)).1);
        }
    }
}

/// Some shadow prices, and what they come to.
type Point = (Shadow, Totals);

impl Goals {
    /// What the budget's tolerance is a share of, in a catalogue `like` this.
    fn size(&self, like: &Totals) -> f64 {
        self.budget.unwrap_or(0.0).max(1e-3 * like.takings)
    }

    /// Whether these `totals` fall short of the target.
    fn is_missed(&self, totals: &Totals) -> bool {
        totals.sold < (self.sell_through.unwrap_or(0.0) - 10.0 * TOLERANCE) * totals.stock
    }

    /// The least price of the budget that keeps it, starting from that in `guess`.
    fn keep_budget<E>(
        &self,
        like: &Totals,
        guess: Shadow,
        mut measure: impl FnMut(Shadow) -> Result<Totals, E>,
    ) -> Result<Point, E> {
        let (size, stepwise) = (self.size(like), like.stepwise > 0.0);
        // Continuous prices aim a little under it, so that the tolerance cannot take them over.
        let under = if stepwise {
            0.0
        } else {
            2.0 * TOLERANCE * size
        };
        let aim = self.budget.map(|most| (most - under).max(0.0));
        let search = ShadowSearch::new(1.0, MOST_PER_MARKDOWN, stepwise, guess.budget);
        settle(search, |budget| {
            let shadow = Shadow { budget, ..guess };
            let totals = measure(shadow)?;
            let slack = aim.map_or(1.0, |aim| (aim - totals.markdown).per(size));
            Ok((slack, (shadow, totals)))
        })
    }

    /// Searches for the target's shadow price, with the point that `trial` gives for each of its
    /// prices.
    fn reach_target<E>(
        &self,
        like: &Totals,
        guess: f64,
        mut trial: impl FnMut(f64) -> Result<Point, E>,
    ) -> Result<Point, E> {
        let target = self.sell_through.unwrap_or(0.0) * like.stock;
        let search =
            ShadowSearch::new(like.unit_price(), MOST_PER_UNIT, like.stepwise > 0.0, guess);
        settle(search, |price| {
            let point = trial(price)?;
            Ok(((point.1.sold - target).per(like.stock), point))
        })
    }

    /// The least shadow prices at which the totals that `measure` gives meet the goals, or come
    /// nearest; and those totals. Where the two conflict, the budget is kept. The search for
    /// a budget starts from its answer on any `sample` of the products.
    pub fn search<E>(
        &self,
        mut measure: impl FnMut(Shadow) -> Result<Totals, E>,
        sample: Option<impl FnMut(Shadow) -> Result<Totals, E>>,
    ) -> Result<Point, E> {
        let (free, mut last) = (measure(Shadow::NONE)?, Shadow::NONE);
        if let (Some(mut sample), Some(budget)) =
            (sample, self.budget.filter(|&x| x < free.markdown))
        {
            let like = sample(Shadow::NONE)?;
            let budget = Some(budget * like.markdown / free.markdown);
            last = Self { budget, ..*self }.keep_budget(&like, last, sample)?.0;
        }
        let mut measure = |shadow: Shadow| match shadow.budget + shadow.sell_through > 0.0 {
            true => measure(shadow),
            false => Ok(free),
        };
        let (shadow, mut totals) = self.reach_target(&free, 0.0, |sell_through| {
            let point =
                self.keep_budget(&free, last.at(last.budget, sell_through), &mut measure)?;
            last = point.0;
            Ok(point)
        })?;
        let unspent = self.budget.map_or(0.0, |most| most - totals.markdown);
        if let Some(most) = self
            .budget
            .filter(|_| -unspent <= TOLERANCE * self.size(&free))
        {
            totals.markdown = totals.markdown.min(most);
        }
        let beyond = totals.sold - self.sell_through.unwrap_or(0.0) * totals.stock;
        let room =
            shadow.budget * unspent.positive_part() + shadow.sell_through * beyond.positive_part();
        let gap = (room / totals.revenue).only(room > 0.0);
        Ok((Shadow { gap, ..shadow }, totals))
    }
}

record! {
    /// What a catalogue's target costs.
    pub struct Burden {
        /// Against no target, within the budget.
        cost,
        /// That, as a share of the revenue.
        share,
        /// The highest target that is nearly free; NaN unless this one is costly or out of reach.
        affordable,
    }
}

impl Goals {
    /// For the `chosen` point, which [`Self::search`] has found.
    pub fn burden<E>(
        &self,
        (shadow, like): Point,
        mut measure: impl FnMut(Shadow) -> Result<Totals, E>,
    ) -> Result<Burden, E> {
        let mut at = |sell_through| {
            let point =
                self.keep_budget(&like, shadow.at(shadow.budget, sell_through), &mut measure);
            point.map(|point| point.1)
        };
        let free = if shadow.sell_through > 0.0 {
            at(0.0)?
        } else {
            like
        };
        let share = |totals: &Totals| (free.net - totals.net).per(free.revenue);
        let mut affordable = f64::NAN;
        if share(&like) > COSTLY || self.is_missed(&like) {
            let search = ShadowSearch::new(like.unit_price(), MOST_PER_UNIT, true, 0.0);
            settle(search, |price| {
                let totals = if price > 0.0 { at(price)? } else { free };
                if share(&totals) <= NEARLY_FREE {
                    affordable = affordable.max(totals.sold.per(totals.stock));
                }
                Ok((share(&totals) - NEARLY_FREE, ()))
            })?;
        }
        Ok(Burden {
            cost: free.net - like.net,
            share: share(&like),
            affordable,
        })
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
/// Each has the shadow price of the `lever`, and keeps to the other of the `goals`. The tightest has
/// NaN for it, since any high price gives that plan; so do other budgets under a target out of
/// reach.
pub fn trade_off<E>(
    goals: Goals,
    lever: Lever,
    chosen: Point,
    points: usize,
    mut measure: impl FnMut(Shadow) -> Result<Totals, E>,
) -> Result<Vec<(f64, Totals)>, E> {
    let (unit, own) = match lever {
        Lever::Budget => (1.0, chosen.0.budget),
        Lever::SellThrough => (chosen.1.unit_price(), chosen.0.sell_through),
    };
    let tightness = |totals: &Totals| match lever {
        Lever::Budget => -totals.markdown,
        Lever::SellThrough => totals.sold,
    };
    let level = |totals: &Totals| match lever {
        Lever::Budget => totals.markdown,
        Lever::SellThrough => totals.sold,
    };
    let missed = goals.is_missed(&chosen.1);
    let mut at = |price: f64| {
        let (shadow, like) = chosen;
        let mut point = |sell_through| {
            let shadow = shadow.at(price, sell_through);
            Ok((shadow, measure(shadow)?))
        };
        let (_, totals) = match lever {
            // A target out of reach would take all the markdowns that it can, whatever their price.
            Lever::Budget if missed => point(shadow.sell_through),
            Lever::Budget => goals.reach_target(&like, shadow.sell_through, point),
            Lever::SellThrough => {
                goals.keep_budget(&like, shadow.at(shadow.budget, price), &mut measure)
            }
        }?;
        Ok((price, totals))
    };
    let mut curve = vec![(own, chosen.1)];
    if own > 0.0 {
        curve.insert(0, at(0.0)?);
    }
    let far = (FAR * unit).max(4.0 * own);
    curve.push(at(far)?);
    let span = (level(&curve[0].1) - level(&curve[curve.len() - 1].1)).abs();
    let differ =
        |a: &Totals, b: &Totals| (level(a) - level(b)).abs() > 1e-6 * span + 1e-9 * level(a);
    // The widest stretch is halved, until there are enough points that differ or only jumps are
    // left.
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
    // Where prices move in steps, a point may be worse than another in every respect.
    let all = curve.clone();
    let beaten = |x: &Totals| {
        all.iter().any(|(_, y)| {
            y.net > x.net && tightness(y) > tightness(x) && (!missed || y.sold >= x.sold)
        })
    };
    curve.retain(|(price, totals)| *price == own || !beaten(totals));
    curve.sort_by(|a, b| tightness(&a.1).total_cmp(&tightness(&b.1)));
    let (last, none) = (curve.len() - 1, missed && lever == Lever::Budget);
    for (index, (price, _)) in curve.iter_mut().enumerate() {
        if *price != own && (none || index == last || *price == far) {
            *price = f64::NAN;
        }
    }
    Ok(curve)
}
