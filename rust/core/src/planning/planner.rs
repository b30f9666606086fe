//! What every step of planning is given.

use crate::{Execution, Problem, Rules};

/// A problem, the rules that it is under, and how the call runs.
#[derive(Clone, Copy)]
pub struct Planner<'a> {
    /// With rules, it comes from [`Rules::applied_to`].
    pub problem: &'a Problem,
    /// Without them, prices are continuous.
    pub rules: Option<&'a Rules>,
    /// The threads and the instruction set.
    pub execution: &'a Execution<'a>,
}

impl<'a> Planner<'a> {
    /// The same, for another `problem` of the same products.
    pub(crate) fn with(self, problem: &'a Problem) -> Self {
        Self { problem, ..self }
    }

    /// What the changes among the `prices` of a product's season cost.
    pub(crate) fn change_costs(self, product: usize, prices: &[f64]) -> f64 {
        let costly = self.rules.filter(|rules| rules.change_cost.is_some());
        costly.map_or(0.0, |x| x.after(self.problem, product, prices).costs)
    }
}
