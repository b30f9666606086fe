//! The prices that a lot may post.

use crate::Rounding;
use crate::model::ladder::Ladder;

/// With a learnt slope, free prices go at most this share beyond those seen.
const MARGIN: f64 = 0.1;

labels! {
    /// The bound that a price is at.
    pub enum Bound {
        /// The edge of the prices seen.
        Seen = "seen",
        /// The lowest allowed.
        Lowest = "lowest",
        /// The highest.
        Highest = "highest",
        /// None.
        Inside = "inside",
    }
}

#[derive(Clone)]
pub(super) struct Prices {
    /// The user's rules, as they stand now.
    pub ladder: Option<Ladder>,
    /// Without them: whether no price may be above the one before.
    pub markdown_only: bool,
    /// The least that a change may be, as a share, and what each costs; or 0.
    pub min_step: f64,
    pub change_cost: f64,
    pub rounding: Rounding,
    /// What the user allows.
    pub allowed: [f64; 2],
    /// That, within the prices seen where those hold it.
    pub range: [f64; 2],
}

impl Prices {
    /// Holds each side that the user has `left_open` near the prices `seen`.
    pub fn hold_near(&mut self, seen: [f64; 2], left_open: [bool; 2]) {
        let [floor, ceiling] = self.allowed;
        if left_open[0] {
            self.range[0] = (seen[0] * (1.0 - MARGIN)).max(floor).min(ceiling);
        }
        if left_open[1] {
            self.range[1] = (seen[1] * (1.0 + MARGIN)).max(floor).max(0.01);
        }
    }

    /// The rounded price that is nearest to `price` and in the range.
    pub fn postable(&self, price: f64) -> f64 {
        let range = [self.range[0].max(0.01), self.range[1]];
        let posted = self.rounding.nearest(price, range);
        posted
            .filter(|x| x.is_finite())
            .unwrap_or(price.clamp(self.range[0], range[1]))
    }

    pub fn bound(&self, price: f64) -> Bound {
        let side = |side: usize| {
            let is_seen = self.range[side] != self.allowed[side];
            let near = match is_seen {
                true => self.rounding.step(),
                false => Rounding::new(None, self.rounding.whole).step(),
            };
            let bound = if is_seen {
                Bound::Seen
            } else {
                [Bound::Lowest, Bound::Highest][side]
            };
            ((price - self.range[side]).abs() < near && self.range[side] > 0.0).then_some(bound)
        };
        let sides = || (0..2).filter_map(side);
        sides()
            .find(|&bound| bound != Bound::Seen)
            .or(sides().next())
            .unwrap_or(Bound::Inside)
    }
}
