//! Pricing when the change is not announced, and only noisy sales are seen.

mod belief;
mod choice;
mod likelihood;
mod policies;
mod reprice;
mod simulate;
mod testing;
mod world;

pub use policies::Policy;
pub use reprice::{Record, Repricing, reprice};
pub use simulate::{sell, simulate};
pub use testing::Testing;
pub use world::{Noise, World};

use crate::error::Rule;
use crate::ladder::View;

const DISPERSION: Rule = Rule::new(
    0.0,
    1e12,
    "the variance of sales over their mean, from 0 to 1e12",
);

/// The regimes of a [`belief::Belief`] as views on a ladder, with their chances.
fn views(chances: &[f64]) -> impl Iterator<Item = (View, f64)> + Clone {
    let changed = (0..chances.len() - 1).map(View::Changed);
    changed.chain([View::Wary]).zip(chances.iter().copied())
}
