//! Pricing a fixed stock over a season when demand may shift at an unknown time, to an unknown
//! curve.
//!
//! The model is that of O. Besbes and D. Sauré, "Dynamic Pricing Strategies in the Presence of
//! Demand Shifts", *Manufacturing & Service Operations Management* 16(4), 2014. Equation numbers
//! in this crate refer to it.
//!
//! Every entry point takes a [`Problem`], which is a whole catalogue, and an [`Execution`].

#[macro_use]
mod simd;

mod baselines;
mod batch;
mod column;
mod curves;
mod direction;
mod error;
mod evaluate;
mod fit;
pub mod history;
mod ladder;
pub mod learning;
pub mod limits;
mod live;
mod noise;
mod parallel;
mod postchange;
mod prior;
mod problem;
mod record;
mod regret;
mod rho;
mod search;
mod season;
mod solver;

pub use baselines::baselines;
pub use column::Column;
pub use curves::{Curves, Family, Quantity};
pub use direction::direction;
pub use error::{Error, Fault, Faults, Result};
pub use evaluate::{evaluate, rationed};
pub use fit::{Control, FIT_FIELDS, FitStatus, History, fit};
pub use ladder::{
    Rules, after_change_on_ladder, baselines_on_ladder, check_rules, solve_on_ladder,
};
pub use live::{Draws, Policy, Record, Repricing, Testing, World, reprice, sell, simulate};
pub use parallel::Execution;
pub use postchange::{Postchange, postchange};
pub use prior::{Prior, Timing};
pub use problem::{Inputs, Problem};
pub use record::Named;
use record::record;
pub use regret::{Regrets, Unknown, minimax_regret};
pub use rho::rho;
pub use simd::Level;
pub use solver::{Plan, solve};
