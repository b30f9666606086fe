//! An 80% interval for the season's revenue of one of a lot's members.
//!
//! The program gives the probability of each way in which the lot's season may end. That leaves out
//! which member a sale goes to, and any error that holds all season, as one in the elasticity does.
//! So the likeliest prices are also played at each end of an interval for those. The two spreads
//! are independent, and add in their squares.

use super::forward::Course;
use super::lot::Member;
use super::program::Program;
use crate::model::noise::{Noise, TAIL_80, Z_80};
use crate::{Account, Terms};

/// The even parts into which the range of the revenue is cut, so that no sort is needed.
const BINS: usize = 256;

/// The ends of an 80% interval for some `values` with their probabilities; NaN if there are none.
fn quantiles(values: &[(f64, f64)]) -> [f64; 2] {
    let widened = |[low, high]: [f64; 2], x: &(f64, f64)| [low.min(x.0), high.max(x.0)];
    let [low, high] = values.iter().fold([f64::MAX, f64::MIN], widened);
    let (scale, mut bins) = (BINS as f64 / (high - low), [[0.0; 2]; BINS]);
    for &(value, probability) in values {
        let bin = &mut bins[(((value - low) * scale) as usize).min(BINS - 1)];
        *bin = [bin[0] + probability * value, bin[1] + probability];
    }
    let total: f64 = bins.iter().map(|bin| bin[1]).sum();
    [TAIL_80, 1.0 - TAIL_80].map(|mut probability| {
        let reached = bins.iter().find(|bin| {
            probability -= bin[1] / total;
            probability <= 0.0
        });
        reached.map_or(f64::NAN, |[sum, probability]| sum / probability)
    })
}

/// An 80% interval for a gamma factor with a mean of 1 and this `variance`. Its cube root is nearly
/// normal.
fn factors(variance: f64) -> [f64; 2] {
    let end = |z: f64| 1.0 - variance / 9.0 + z * variance.sqrt() / 3.0;
    [-Z_80, Z_80].map(|z| end(z).max(0.0).powi(3))
}

impl Program<'_> {
    /// For the `member` at this `index`, whose `account` has the mean. The `path` has each period's
    /// likeliest price, and the lot's demand at it.
    pub fn revenue_interval(
        &self,
        terms: &Terms,
        course: &Course,
        (index, member, account): (usize, &Member, &Account),
        path: &[(f64, f64)],
    ) -> [f64; 2] {
        let revenue = |sold: f64, takings: f64| {
            let account = terms.account(member.product, account.stock, [sold, takings, 0.0]);
            account.revenue
        };
        let (none, unit, paid) = (revenue(0.0, 0.0), revenue(1.0, 0.0), revenue(0.0, 1.0));
        let phase = &self.supply.phases[self.supply.phases.len() - 1];
        let ending = |&(point, probability, takings): &(usize, f64, f64)| {
            let each = unit - none + (paid - none) * takings / phase.sold[point].max(1e-300);
            (phase.members[index][point] * each, probability)
        };
        let ends = quantiles(&course.endings.iter().map(ending).collect::<Vec<_>>());

        let share = self.demand.shares[index];
        let asked = share * path.iter().map(|x| x.1).sum::<f64>() + 1e-300;
        let shared = member.learnt.as_ref().map_or(0.0, |(outlook, _)| {
            outlook.shared_variance(path.len(), account.takings / account.sold)
        });
        let split = (1.0 - share).max(0.0) * (member.dispersion + asked * member.share_variance());
        let [few, many] = match split > 0.0 {
            true => Noise::interval_of(asked, split + asked * shared.max(0.0), 1.0),
            false => factors(shared.max(0.0)).map(|factor| asked * factor),
        };
        let played = |units: f64| {
            let (mut sold, mut takings) = (0.0, 0.0);
            for (t, (price, demand)) in path.iter().enumerate() {
                let left = member.supply_by(t) - sold;
                let sales = left.min(units / asked * share * demand * member.availability(left));
                (sold, takings) = (sold + sales, takings + sales * price);
            }
            revenue(sold, takings)
        };
        // The endings already show how far the lot's own mean is from that of one path.
        let mean = account.revenue;
        let centre = share * played(asked) + (1.0 - share) * mean;
        let spread = |end: f64, more: f64| (none + end - mean).abs().max(0.0).hypot(more.max(0.0));
        let prices = self.ladder.prices.iter().chain(path.iter().map(|x| &x.0));
        let dearest = prices.copied().fold(0.0, f64::max);
        let most = revenue(account.stock, account.stock * dearest).max(none);
        [
            (mean - spread(ends[0], centre - played(few))).max(none.min(mean)),
            (mean + spread(ends[1], played(many) - centre)).min(most.max(mean)),
        ]
    }
}
