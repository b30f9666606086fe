//! Pricing when the change is not announced, and only noisy sales are seen.

mod appendix_b;
mod belief;
mod choice;
mod figures;
mod group;
mod outside;
pub(crate) mod play;
mod policies;
mod record;
mod reprice;
mod simulate;
mod world;

pub use appendix_b::AppendixB;
pub use figures::{Figures, pool, summarise};
pub use outside::{sell, settle};
pub use policies::Policy;
pub use record::Record;
pub use reprice::{Repricing, RepricingStatus, Wanted, reprice};
pub use simulate::{Runs, simulate};
pub use world::World;

use crate::planning::ladder::View;

/// The regimes of a [`belief::Belief`] as views on a ladder, with their probabilities.
fn views(probabilities: &[f64]) -> impl Iterator<Item = (View, f64)> + Clone {
    let changed = (0..probabilities.len() - 1).map(View::Changed);
    changed
        .chain([View::Anticipating])
        .zip(probabilities.iter().copied())
}
