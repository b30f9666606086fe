//! What a problem is, and what follows from it without optimisation.

pub(crate) mod curves;
pub(crate) mod direction;
pub(crate) mod endings;
pub(crate) mod fields;
pub(crate) mod groups;
pub(crate) mod jobs;
pub(crate) mod ladder;
pub(crate) mod money;
pub(crate) mod moves;
pub(crate) mod noise;
pub(crate) mod postchange;
pub(crate) mod price_bounds;
pub(crate) mod prior;
pub(crate) mod problem;
pub(crate) mod rest;
pub(crate) mod rho;
pub(crate) mod rules;
pub(crate) mod season;
pub(crate) mod terms;
