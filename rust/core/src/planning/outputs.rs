//! What each kind of solver writes beside a plan.

outputs! {
    /// The rest of a season, from the period of the change.
    pub struct AfterChange[3] in AfterChangeRows {
        /// The price of each remaining period.
        prices: Row,
        /// The units sold at them.
        sales: Row,
        /// What they earn, salvage included.
        revenue: One,
    }
}

outputs! {
    /// The expected revenue of two simpler policies.
    pub struct Baselines[2] in BaselineRows {
        /// The best single price.
        fixed: One,
        /// Reacting to the change without anticipating it.
        reacting: One,
    }
}
