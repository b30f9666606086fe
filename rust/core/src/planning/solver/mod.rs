//! The prechange path that maximises expected revenue: problem (6) of Besbes and Sauré (2014).
//!
//! Let y_t be the stock at the start of period t, h_t the hazard of the change, and m_t the shadow
//! price of stock given no change so far. The KKT conditions (A1) run backward in time:
//!
//! ```text
//! λ_t     = the sales rate whose marginal revenue is m_t, or 0
//! y_t     = y_{t+1} + w_t·λ_t
//! m_{t−1} = (1 − h_t)·m_t + h_t·(V^t)′(y_t)
//! ```
//!
//! At the end either stock is left over and m_T = 0, or none is and m_T ≥ 0, so one number fixes
//! the path, and the opening stock y_1 is monotone in it. [`newton`] finds the number for which
//! y_1 = x, for a vector of products at once. Where doubles cannot resolve that number, [`squeeze`]
//! takes over. [`finish`] turns the path into prices and revenue, and [`certificate`] bounds how
//! far from optimal it is.

mod bracket;
mod certificate;
mod finish;
mod newton;
mod squeeze;

use self::newton::Newton;
use crate::base::lanes::Lanes;
use crate::base::parallel::{Stop, Task};
use crate::base::simd::Real;
use crate::model::curves::Curve;
use crate::model::jobs::{Job, blank};
use crate::model::season::Season;
use crate::{Execution, Fault, Faults, Outputs, Problem, Result};

pub(crate) use certificate::gap;
pub(crate) use finish::{Schedule, sales_scale};

outputs! {
    /// Where a plan is written.
    pub struct Plan[6] in PlanRows {
        /// The price of each period, provided demand has not changed.
        prices: Row,
        /// The units sold at those prices.
        sales: Row,
        /// The stock at the start of each period.
        stock: Row,
        /// What one more unit would then be worth, salvage included.
        shadow_prices: Row,
        /// J, salvage included. This one is always needed.
        expected_revenue: One,
        /// The distance from that revenue to an upper bound, relative to it.
        gap: One,
    }
}

outputs! {
    /// Where any solver writes: a [`Plan`] in its own terms, and what undoes those.
    pub struct Solution[8] in SolutionRows {
        /// As in a plan.
        prices: Row,
        /// As in a plan.
        sales: Row,
        /// As in a plan.
        stock: Row,
        /// As in a plan.
        shadow_prices: Row,
        /// That of [`crate::Account`]. This one is always needed.
        objective: One,
        /// Relative to that.
        gap: One,
        /// The units expected to sell.
        sold: One,
        /// What the changes of price are expected to cost.
        costs: One,
    }
}

/// A solution of the recursion, one product a lane.
#[derive(Clone)]
pub(crate) struct Path<V> {
    /// m_t.
    pub shadow_prices: Vec<V>,
    /// λ_t.
    pub rates: Vec<V>,
    /// y_{T+1}.
    pub leftover: V,
    /// y_1.
    pub opening: V,
}

impl<V: Real> Path<V> {
    pub fn new(periods: usize) -> Self {
        Self {
            shadow_prices: vec![V::zero(); periods],
            rates: vec![V::zero(); periods],
            leftover: V::zero(),
            opening: V::zero(),
        }
    }

    /// Finds the optimal path of each product in `lanes`, which `season` holds.
    pub fn solve<C: Curve<V>>(
        &mut self,
        lanes: &Lanes,
        season: &Season<V, C>,
        stop: &mut Stop,
    ) -> Result<()> {
        let mut newton = Newton::new(season);
        let unsolved = newton.run(season, self, 0, stop)?;
        let mut left = marked(lanes, &unsolved).peekable();
        if left.peek().is_some() {
            squeeze::solve(season, &newton, left, self, stop)?;
        }
        Ok(())
    }
}

/// The `lanes` in which `marks` has a 1.
fn marked<V: Real>(lanes: &Lanes, marks: &V) -> impl Iterator<Item = usize> {
    (0..lanes.products().len()).filter(|&lane| marks.lanes()[lane] > 0.0)
}

/// Products that are put aside, each with the state of its search.
#[derive(Default)]
struct Waiting {
    products: Vec<usize>,
    states: Vec<[f64; 4]>,
}

impl Waiting {
    fn take<V: Real>(&mut self) -> Option<(Lanes, Newton<V>)> {
        let first = self.products.len().saturating_sub(V::LANES);
        let lanes = Lanes::take(
            &mut self.products.drain(first..),
            V::LANES,
            &Faults::default(),
        )?;
        Some((lanes, Newton::resume(self.states.drain(first..).as_slice())))
    }
}

/// Solves `products`, and gives `finish` each vector of them. A product's last time is the one
/// that counts.
///
/// A vector takes as many sweeps as its slowest lane. So the last few lanes are put aside, and go on
/// later in vectors of their own, as do those that need [`squeeze`].
pub(crate) fn solve_each<V: Real, C: Curve<V>>(
    problem: &Problem,
    mut products: std::ops::Range<usize>,
    stop: &mut Stop,
    mut finish: impl FnMut(&Lanes, &Season<V, C>, &mut Path<V>),
) -> Result<()> {
    let (mut path, mut slot) = (Path::<V>::new(problem.periods), None);
    let (mut slow, mut hard) = (Waiting::default(), Waiting::default());
    let spare = if products.len() >= 8 * V::LANES {
        V::LANES / 4
    } else {
        0
    };
    loop {
        let fresh = Lanes::take(&mut products, V::LANES, problem.faults());
        let resumed = || slow.take().map(|(lanes, newton)| (lanes, Some(newton)));
        let Some((lanes, newton)) = fresh.map(|lanes| (lanes, None)).or_else(resumed) else {
            break;
        };
        let season = Season::<V, C>::load(&mut slot, problem, &lanes);
        let spare = if newton.is_none() { spare } else { 0 };
        let mut newton = newton.unwrap_or_else(|| Newton::new(season));
        let unsolved = newton.run(season, &mut path, spare, stop)?;
        for lane in marked(&lanes, &unsolved) {
            let queue = if spare > 0 { &mut slow } else { &mut hard };
            queue.products.push(lanes.products()[lane]);
            queue.states.push(newton.lane(lane));
        }
        finish(&lanes, season, &mut path);
    }
    while let Some((lanes, newton)) = hard.take() {
        let season = Season::<V, C>::load(&mut slot, problem, &lanes);
        squeeze::solve(season, &newton, 0..lanes.products().len(), &mut path, stop)?;
        finish(&lanes, season, &mut path);
    }
    Ok(())
}

struct Solve<'a>(&'a Problem);

impl Job<8> for Solve<'_> {
    fn problem(&self) -> &Problem {
        self.0
    }

    fn run<V: Real, C: Curve<V>>(&self, mut task: Task<8>, stop: &mut Stop) -> Result<()> {
        let problem = self.0;
        let rows = SolutionRows::of(&mut task.outputs);
        let mut schedule = Schedule::new(problem.periods);
        solve_each::<V, C>(problem, task.products, stop, |lanes, season, path| {
            schedule.fill(season, path);
            lanes.scatter(&schedule.prices, rows.prices);
            lanes.scatter(&schedule.sales, rows.sales);
            lanes.scatter(&schedule.stock, rows.stock);
            lanes.scatter(&[schedule.revenue], rows.objective);
            if rows.sold.wanted() {
                lanes.scatter(&[finish::units_sold(season, &schedule)], rows.sold);
            }
            if rows.gap.wanted() {
                lanes.scatter(&[gap(season, path, &schedule)], rows.gap);
            }
            if rows.shadow_prices.wanted() {
                finish::present_shadow_prices(season, path, &schedule);
                lanes.scatter(&path.shadow_prices, rows.shadow_prices);
            }
        })
    }
}

/// Solves every valid product alone, on continuous prices.
pub(crate) fn solve_free(
    problem: &Problem,
    solution: &mut Solution,
    execution: &Execution,
) -> Result<()> {
    execution.run_hottest_job(&Solve(problem), solution.arrays())
}

/// The problem's faults, and the products whose output of this `name` is not finite.
/// The rows of those are blanked.
pub(crate) fn flag_overflows<'a, O: Outputs<'a, N>, const N: usize>(
    problem: &Problem,
    outputs: &mut O,
    name: &str,
) -> Result<Faults> {
    let index = O::FIELDS.iter().position(|field| field.0 == name);
    let (outputs, index) = (&mut outputs.arrays(), index.expect("an output's name"));
    let mut faults = problem.faults().clone();
    let overflows = outputs[index]
        .iter()
        .enumerate()
        .filter(|(_, value)| !value.is_finite());
    faults.extend(overflows.map(|(product, &value)| overflow(problem, product, name, value)))?;
    blank(outputs, problem.count(), &faults);
    Ok(faults)
}

/// The fault of a `product` whose result of this `name` is not finite.
pub(crate) fn overflow(problem: &Problem, product: usize, name: &str, value: f64) -> Fault {
    Fault {
        product: problem.products().map(|_| product),
        field: name.into(),
        value,
        allowed: "within the range of floating point, so use units nearer to 1".into(),
    }
}
