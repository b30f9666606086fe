//! A lot's demand over the season, as a Markov chain.
//!
//! Its state is a level and a regime. The level is what the seller has come to believe, over what it
//! believes today: each period it moves to a neighbouring node or stays, keeping its mean. The
//! regimes are the paper's, where the user has stated a prior: today's curve, then each scenario.
//! A learnt prior needs none, since its jumps are among the level's moves.
//!
//! The wear of the last price is in each period's share of the season. A deeper cut wears more, so
//! it makes the level likelier to fall. A state does not tell when a cut was made, so each is taken
//! to be as familiar as one made today.

use super::lot::Lot;
use crate::learning::outlook::{Outlook, Risk};
use crate::learning::wear::Wear;

/// The level's nodes on either side of today's.
const SIDE_NODES: usize = 3;
/// They are this many of the season's deviations apart.
const SPACING: f64 = 0.75;
/// And far enough apart that no period leaves its node with more than this probability.
const MOST_MOVING: f64 = 0.75;
/// The nodes below today's also have room for the wear of a cut to this share of the price.
const DEEP_CUT: f64 = 0.3;
/// Demand is not followed beyond so many of its deviations.
const FAR_OUT: f64 = 4.0;

pub(super) struct Demand<'a> {
    lot: &'a Lot<'a>,
    /// Each member's demand over the season at a price factor of 1, and its share of the lot's.
    totals: Vec<f64>,
    pub shares: Vec<f64>,
    /// Each period's share of the season.
    pub profile: Vec<f64>,
    risks: Vec<Risk>,
    /// What a period's variance has for each unit of its mean.
    pub dispersion: f64,
    /// The factor on demand at each node, rising.
    pub levels: Vec<f64>,
    /// The shares by which the level falls and rises to the next node.
    gaps: [f64; 2],
    /// The wear; and for each period, what the level's logarithm loses for each unit of its extra.
    wear: Option<(&'a Wear, Vec<f64>)>,
    /// For each period and scenario, the probability that it comes then, if none has.
    pub hazards: Vec<Vec<f64>>,
}

/// What a price comes to in one regime.
#[derive(Clone, Copy)]
pub(super) struct Offer {
    pub price: f64,
    /// The season's demand.
    pub demand: f64,
    /// What the uncertain elasticity adds to a period's variance, over the square of its mean.
    elasticity_risk: f64,
}

/// The probabilities that the level falls by a node in one period, and that it rises.
#[derive(Clone, Copy)]
pub(super) struct Walk {
    falls: f64,
    rises: f64,
    nodes: usize,
}

impl Walk {
    /// Where the level moves from a `node`, with each probability. The outermost keep it.
    #[inline]
    pub fn moves(self, node: usize) -> [(usize, f64); 3] {
        if node == 0 || node + 1 == self.nodes {
            return [(node, 0.0), (node, 1.0), (node, 0.0)];
        }
        let stays = 1.0 - self.falls - self.rises;
        [
            (node - 1, self.falls),
            (node, stays),
            (node + 1, self.rises),
        ]
    }

    /// The nodes from which it moves to a `node`, likewise.
    #[inline]
    pub fn sources(self, node: usize) -> [(usize, f64); 3] {
        let source = |from: usize| match from < self.nodes {
            true => (from, self.moves(from)[node + 1 - from].1),
            false => (node, 0.0),
        };
        [source(node.wrapping_sub(1)), source(node), source(node + 1)]
    }
}

impl<'a> Demand<'a> {
    pub fn new(lot: &'a Lot<'a>) -> Self {
        let (members, periods) = (&lot.members, lot.periods());
        let levels: Vec<Vec<f64>> = members.iter().map(|member| member.levels(lot)).collect();
        let totals: Vec<f64> = levels.iter().map(|levels| levels.iter().sum()).collect();
        let sales = members
            .iter()
            .zip(&totals)
            .map(|(x, total)| total * x.factor(0, lot.reference));
        let sales: Vec<f64> = sales.map(|sales| sales.max(1e-300)).collect();
        let season: f64 = sales.iter().sum();
        let shares: Vec<f64> = sales.iter().map(|sales| sales / season).collect();
        let share = |t: usize| {
            (0..members.len())
                .map(|m| shares[m] * levels[m][t] / totals[m].max(1e-300))
                .sum()
        };
        let profile: Vec<f64> = (0..periods).map(share).collect();

        // Nothing is learnt from a period with nothing to sell.
        let stocked = |t: usize| members.iter().any(|member| member.supply_by(t) > 0.0);
        let means: Vec<f64> = (0..periods)
            .map(|t| f64::from(stocked(t)) * season * profile[t])
            .collect();
        let mut risks = match lot.outlook() {
            Some(outlook) => outlook.risks(
                lot.first,
                &means,
                lot.reference,
                lot.members[0].prior.is_none(),
            ),
            None => vec![Risk::default(); periods],
        };
        if members.iter().all(|member| member.states_noise()) {
            risks.iter_mut().for_each(|risk| risk.transient = 0.0);
        }
        let lasting = || risks.iter().map(|risk| risk.lasting);
        let wear = lot.outlook().map(|Outlook { profile, .. }| {
            let rates = profile
                .wear
                .onset()
                .map(|share| share * profile.wear_rate());
            (&profile.wear, rates.take(periods).collect::<Vec<_>>())
        });
        let deepest = wear.as_ref().map_or(0.0, |(wear, rates)| {
            wear.extra(DEEP_CUT * lot.reference) * rates.iter().sum::<f64>()
        });
        let spacing = (SPACING * lasting().sum::<f64>().ln_1p().sqrt())
            .max((1.0 + 0.5 * lasting().fold(0.0, f64::max) / MOST_MOVING).acosh())
            .max(deepest.min(FAR_OUT) / SIDE_NODES as f64);
        let side = if spacing > 1e-6 { SIDE_NODES as i32 } else { 0 };
        Self {
            gaps: [-(-spacing).exp_m1(), spacing.exp_m1()],
            wear,
            dispersion: members
                .iter()
                .zip(&shares)
                .map(|(x, share)| share * x.dispersion)
                .sum(),
            levels: (-side..=side)
                .map(|node| (f64::from(node) * spacing).exp())
                .collect(),
            hazards: lot.hazards(),
            lot,
            totals,
            shares,
            profile,
            risks,
        }
    }

    pub fn regimes(&self) -> usize {
        1 + self.hazards.first().map_or(0, Vec::len)
    }

    /// The node of today's level.
    pub fn centre(&self) -> usize {
        self.levels.len() / 2
    }

    /// The nodes that the level can be at after so many `periods`.
    pub fn reach(&self, periods: usize) -> std::ops::Range<usize> {
        self.centre().saturating_sub(periods)..self.levels.len().min(self.centre() + periods + 1)
    }

    /// The mean factor on the level in period `t`, by the wear of a `price` beyond the last one's.
    pub fn unworn(&self, t: usize, price: f64) -> f64 {
        let lost = self
            .wear
            .as_ref()
            .map(|(wear, rates)| rates[t] * wear.extra(price));
        lost.filter(|&x| x != 0.0).map_or(1.0, |x| (-x).exp())
    }

    /// The node that is nearest to a `level`, of those within reach after so many `periods`.
    pub fn nearest(&self, level: f64, periods: usize) -> usize {
        let apart = |node: &usize| (self.levels[*node] / level).max(level / self.levels[*node]);
        let nearest = self
            .reach(periods)
            .min_by(|a, b| apart(a).total_cmp(&apart(b)));
        nearest.unwrap_or(self.centre())
    }

    /// The level's move in period `t` at a `price`. It has the right mean, and as nearly as it can
    /// the right variance.
    pub fn walk(&self, t: usize, price: f64) -> Walk {
        let ([down, up], lasting) = (self.gaps, self.risks[t].lasting);
        let gained = self.unworn(t, price) - 1.0;
        let drifting = [(-gained).max(0.0) / down, gained.max(0.0) / up].map(|x| x.min(1.0));
        let spread = drifting[0] * down * down + drifting[1] * up * up - gained * gained;
        let room = (1.0 - drifting[0] - drifting[1]) * down * up;
        let rest = (lasting - spread).min(room).max(0.0) / (up + down);
        Walk {
            falls: drifting[0] + rest / down,
            rises: drifting[1] + rest / up,
            nodes: self.levels.len(),
        }
    }

    pub fn offer(&self, regime: usize, price: f64) -> Offer {
        let members = self.lot.members.iter().zip(&self.totals);
        let elasticity_risk = self.lot.outlook().map_or(0.0, |outlook| {
            let moved = outlook.regressor(price) - outlook.regressor(self.lot.reference);
            outlook.elasticity_variance() * moved * moved
        });
        Offer {
            price,
            demand: members
                .map(|(x, total)| total * x.factor(regime, price))
                .sum(),
            elasticity_risk,
        }
    }

    /// The mean and the variance of the demand in period `t`, once the level has moved to a `node`.
    pub fn moments(&self, t: usize, node: usize, offer: &Offer) -> [f64; 2] {
        let mean = self.profile[t] * self.levels[node] * offer.demand;
        let risk = self.risks[t];
        [
            mean,
            mean * (self.dispersion
                + mean * (risk.transient + offer.elasticity_risk) / (1.0 + risk.lasting)),
        ]
    }

    /// More than the season's demand at a `price` has any real probability of being.
    pub fn most(&self, price: f64) -> f64 {
        let mean = (0..self.regimes())
            .map(|k| self.offer(k, price).demand)
            .fold(0.0, f64::max);
        mean * (FAR_OUT * self.deviation()).exp() + FAR_OUT * FAR_OUT * self.dispersion
    }

    /// About the standard deviation of the season's demand, over its mean.
    pub fn deviation(&self) -> f64 {
        let each = self.risks.iter().zip(&self.profile);
        let risks: f64 = each
            .map(|(risk, share)| risk.lasting + risk.transient * share * share)
            .sum();
        (risks + self.dispersion / self.offer(0, self.lot.reference).demand.max(1e-300))
            .sqrt()
            .min(1.0)
    }
}
