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

mod certificate;
mod finish;
mod newton;
mod squeeze;

use crate::base::lanes::Lanes;
use crate::base::parallel::{Stop, Task};
use crate::base::simd::{Mask, Real};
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
        problem: &Problem,
        lanes: &Lanes,
        season: &Season<V, C>,
        stop: &mut Stop,
    ) -> Result<()> {
        let unsolved = newton::solve(season, self, 0, stop)?;
        if compiled!(V, unsolved.positive().any()) {
            for (lane, &product) in lanes.products().iter().enumerate() {
                if unsolved.lanes()[lane] > 0.0 {
                    squeeze::solve(problem, product, season, self, lane, stop)?;
                }
            }
        }
        Ok(())
    }
}

struct Solve<'a>(&'a Problem);

impl Job<6> for Solve<'_> {
    fn problem(&self) -> &Problem {
        self.0
    }

    fn run<V: Real, C: Curve<V>>(&self, mut task: Task<6>, stop: &mut Stop) -> Result<()> {
        let problem = self.0;
        let PlanRows {
            prices,
            sales,
            stock,
            shadow_prices,
            expected_revenue,
            gap,
        } = PlanRows::of(&mut task.outputs);
        let mut path = Path::<V>::new(problem.periods);
        let mut schedule = Schedule::new(problem.periods);
        let mut slot = None;
        // A vector takes as many sweeps as its slowest lane. So the last few lanes are set aside, and
        // start again later in vectors of their own.
        let (mut slow, many) = (Vec::new(), task.products.len() >= 8 * V::LANES);
        loop {
            let fresh = Lanes::take(&mut task.products, V::LANES, problem.faults());
            let spare = if fresh.is_some() && many {
                V::LANES / 8
            } else {
                0
            };
            let again = || {
                Lanes::take(
                    &mut std::iter::from_fn(|| slow.pop()),
                    V::LANES,
                    problem.faults(),
                )
            };
            let Some(lanes) = fresh.or_else(again) else {
                return Ok(());
            };
            let season = Season::<V, C>::load(&mut slot, problem, &lanes);
            if spare == 0 {
                path.solve(problem, &lanes, season, stop)?;
            } else {
                let left = newton::solve(season, &mut path, spare, stop)?;
                slow.extend(
                    lanes
                        .products()
                        .iter()
                        .zip(left.lanes())
                        .filter(|lane| *lane.1 > 0.0)
                        .map(|lane| lane.0),
                );
            }
            schedule.fill(season, &mut path);
            lanes.scatter(&schedule.prices, prices);
            lanes.scatter(&schedule.sales, sales);
            lanes.scatter(&schedule.stock, stock);
            lanes.scatter(&[schedule.revenue], expected_revenue);
            if gap.wanted() {
                lanes.scatter(&[self::gap(season, &path, &schedule)], gap);
            }
            if shadow_prices.wanted() {
                finish::present_shadow_prices(season, &mut path, &schedule);
                lanes.scatter(&path.shadow_prices, shadow_prices);
            }
        }
    }
}

/// Solves every valid product, and returns the faults of the others, whose rows are NaN.
pub fn solve(problem: &Problem, mut plan: Plan, execution: &Execution) -> Result<Faults> {
    problem.require_prior()?;
    execution.run_hot_job(&Solve(problem), plan.arrays())?;
    flag_overflows(problem, &mut plan, "expected_revenue")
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
