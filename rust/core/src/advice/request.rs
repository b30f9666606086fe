//! All that advice needs beside the [`crate::Terms`] of its products, with a row for each of them.

use crate::learning::{Listing, Shop};
use crate::model::season::Product;
use crate::{Column, Problem, Rounding, Rules};

/// What is on the shelf, and on its way there. NaN is a blank.
pub struct Shelf {
    /// The price that is posted.
    pub last_price: Column,
    /// The price from which its cuts are counted.
    pub full_price: Column,
    /// For how long the last price has been posted, if the history is not to tell.
    pub held_for: Column,
    /// The price that the buyer has decided on for the first period.
    pub override_price: Column,
    /// The units of each delivery.
    pub incoming: Column,
    /// The period in which each can first be sold, from 0.
    pub arrives: Column,
}

/// Those of the [`Rules`] that hold for prices off a ladder too. NaN is a blank.
pub struct FreeRules {
    /// 1 where prices may only fall.
    pub markdown_only: Column,
    /// The least that a change may be, as a share.
    pub min_step: Column,
    /// What each change costs.
    pub change_cost: Column,
}

/// Demand as the user has stated it, for some of a request's products.
#[derive(Default)]
pub struct Stated {
    problems: Vec<Problem>,
    /// For each of the request's products that it has: the problem, and the position in that.
    places: Vec<Option<(usize, usize)>>,
}

impl Stated {
    /// Each of the `problems` comes with the positions of its products among the request's.
    pub fn new(problems: Vec<(Problem, Vec<usize>)>) -> Self {
        let mut stated = Self::default();
        for (problem, products) in problems {
            for (row, product) in products.into_iter().enumerate() {
                stated
                    .places
                    .resize(stated.places.len().max(product + 1), None);
                stated.places[product] = Some((stated.problems.len(), row));
            }
            stated.problems.push(problem);
        }
        stated
    }

    pub(super) fn of(&self, product: usize) -> Option<Product> {
        let (problem, row) = (*self.places.get(product)?)?;
        Some(Product::of(&self.problems[problem], row))
    }

    pub(super) fn most_scenarios(&self) -> usize {
        let counts = self.problems.iter().map(|x| x.scenarios.len());
        counts.max().unwrap_or(0)
    }
}

/// A request for advice.
pub struct Request<'a> {
    /// What the model's products share.
    pub shop: &'a Shop,
    /// Which of them the rows are.
    pub listing: Listing,
    /// Their prices and deliveries.
    pub shelf: Shelf,
    /// If they are on a ladder.
    pub rules: Option<&'a Rules>,
    /// If they are not.
    pub free_rules: FreeRules,
    /// For prices off a ladder.
    pub rounding: Rounding,
    /// The user's own curves, which take the place of what was learnt.
    pub curves: Stated,
    /// The user's own probabilities of a shift, which take the place of the learnt jumps.
    pub priors: Stated,
    /// The variance of sales over their mean, where the model is not to tell; or NaN.
    pub dispersion: Column,
    /// The share of a usual period's trade in each. A traffic among the terms takes its place, and
    /// that of the shop's calendar.
    pub trade: Column,
    /// The model's period that the season's first one is.
    pub first: u32,
}
