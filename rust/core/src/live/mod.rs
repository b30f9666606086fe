//! Pricing when the change is not announced, and only noisy sales are seen.

mod appendix_b;
mod belief;
mod choice;
mod figures;
pub(crate) mod filter;
pub(crate) mod play;
mod policies;
mod reprice;
mod simulate;
mod world;

pub use appendix_b::AppendixB;
pub use figures::{Figures, pool, summarise};
pub use policies::Policy;
pub use reprice::{Record, Repricing, RepricingStatus, reprice};
pub use simulate::{Runs, sell, settle, simulate};
pub use world::World;

use crate::planning::ladder::View;

/// The regimes of a [`belief::Belief`] as views on a ladder, with their chances.
fn views(chances: &[f64]) -> impl Iterator<Item = (View, f64)> + Clone {
    let changed = (0..chances.len() - 1).map(View::Changed);
    changed.chain([View::Wary]).zip(chances.iter().copied())
}
