//! Pricing a fixed stock over a season when demand may shift at an unknown time, to an unknown
//! curve.
//!
//! The model is that of O. Besbes and D. Sauré, "Dynamic Pricing Strategies in the Presence of
//! Demand Shifts", *Manufacturing & Service Operations Management* 16(4), 2014. Equation numbers
//! in this crate refer to it.
//!
//! Each of the paper's solvers takes a [`Problem`], which is a whole catalogue, and an
//! [`Execution`]. Where rules may apply, a [`Planner`] holds all three.
//! Each module below uses only those above it.

#[macro_use]
mod base;

mod model;

mod planning;

mod live;

pub mod history;

pub mod learning;

pub mod advice;

pub use base::column::Column;
pub use base::error::{Error, Fault, Faults, Result};
pub use base::parallel::Execution;
pub use base::simd::Level;
pub use base::{Extent, Label, Named, Outputs, limits};
pub use learning::fit::{Control, Estimate, FitStatus, Observations, fit};
pub use live::{AppendixB, Figures, Policy, Record, Repricing, RepricingStatus, Runs, World};
pub use live::{Wanted, pool, reprice, sell, settle, simulate, summarise};
pub use model::curves::{Curves, Family, Quantity};
pub use model::direction::{Direction, direction};
pub use model::endings::{HALF_CENT, Rounding};
pub use model::fields::{Field, Numbers, Rules, Shape};
pub use model::ladder::Hold;
pub use model::money::{Account, Shadow};
pub use model::noise::{Draws, NoiseModel};
pub use model::postchange::{Postchange, postchange};
pub use model::prior::{Prior, Timing};
pub use model::problem::{Inputs, Problem};
pub use model::rho::rho;
pub use model::rules::Breach;
pub use model::terms::Terms;
pub use planning::baselines::baselines;
pub use planning::evaluate::{Valuation, breaches, evaluate, rationed};
pub use planning::outputs::{AfterChange, Baselines};
pub use planning::plan::{after_change, free_bound, solve};
pub use planning::planner::Planner;
pub use planning::regret::{Regrets, Unknown, minimax_regret};
pub use planning::solver::Plan;
pub use planning::targets::{Burden, COSTLY, Goals, Lever, Totals, trade_off};

/// A hash of this crate's source. State that one build stored is read only by a build with the same.
pub const ENGINE: &str = env!("ENGINE");
