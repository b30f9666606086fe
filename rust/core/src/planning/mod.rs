//! The best prices for a seller who will see the change when it comes.

pub(crate) mod baselines;
pub(crate) mod evaluate;
pub(crate) mod group;
pub(crate) mod ladder;
pub(crate) mod outputs;
pub(crate) mod plan;
pub(crate) mod planner;
pub(crate) mod regret;
pub(crate) mod solver;
pub(crate) mod targets;
