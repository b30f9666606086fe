//! Pricing when the change is not announced, and only noisy sales are seen.

mod belief;
mod choice;
pub(crate) mod filter;
mod policies;
mod reprice;
mod simulate;
mod testing;
mod world;

pub use policies::Policy;
pub use reprice::{Record, Repricing, reprice};
pub use simulate::{sell, simulate};
pub use testing::Testing;
pub use world::{Draws, World};

use crate::ladder::View;

/// The regimes of a [`belief::Belief`] as views on a ladder, with their chances.
fn views(chances: &[f64]) -> impl Iterator<Item = (View, f64)> + Clone {
    let changed = (0..chances.len() - 1).map(View::Changed);
    changed.chain([View::Wary]).zip(chances.iter().copied())
}
