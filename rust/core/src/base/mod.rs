//! What every job stands on, and what knows nothing of pricing.

#[macro_use]
pub(crate) mod simd;
#[macro_use]
mod declare;

pub(crate) mod column;
pub(crate) mod error;
pub(crate) mod lanes;
pub mod limits;
pub(crate) mod parallel;
pub(crate) mod regression;
pub(crate) mod search;

pub use declare::{Extent, Label, Named, Outputs};
