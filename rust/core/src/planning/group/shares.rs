//! What a group's policy comes to for each member.

use super::Tree;
use crate::Rules;
use crate::base::column::given;
use crate::base::simd::Real;
use crate::model::season::Product;

impl Tree<'_> {
    /// The price of each period of `leaf`.
    pub fn prices(&self, leaf: usize) -> Vec<f64> {
        let course = self.course(leaf).into_iter().zip(self.root.t..);
        course
            .map(|(state, t)| self.group.ladder.price(t, state))
            .collect()
    }

    /// Along `leaf`, for each member and period: the stock, the demand and the margin. And the
    /// number of changes of price.
    pub(super) fn trace(&self, leaf: usize) -> (Vec<Vec<[f64; 3]>>, f64) {
        let (group, mut state, mut changes) = (self.group, self.root.state, 0.0);
        let mut stock = group.stock.as_flattened()[..group.members.len()].to_vec();
        let mut rows = vec![Vec::with_capacity(group.periods); stock.len()];
        for (t, next) in self.course(leaf).into_iter().enumerate() {
            changes += f64::from(state.rung.is_some() && state.rung != next.rung);
            let terms = group.terms(group.run(self.regime(leaf, t), t, next));
            let terms = terms.flat_map(|(demand, margins)| demand.into_iter().zip(*margins));
            for ((row, stock), (demand, margin)) in rows.iter_mut().zip(&mut stock).zip(terms) {
                row.push([*stock, demand, margin]);
                *stock -= demand.min(*stock);
            }
            state = next;
        }
        (rows, changes)
    }

    /// What each member may expect.
    pub(super) fn shares(&self, rules: Option<&Rules>) -> Vec<Share> {
        let (group, periods) = (self.group, self.group.periods);
        let share = |season: &Product| Share {
            objective: season.market.revenue(0.0),
            unit_worths: vec![0.0; periods],
            ..Share::default()
        };
        let mut shares: Vec<_> = group.seasons.iter().map(share).collect();
        let mut unchanged = vec![0.0; periods];
        for (index, leaf) in self.leaves.iter().enumerate() {
            let (rows, changes) = self.trace(index);
            unchanged[..leaf.since]
                .iter_mut()
                .for_each(|sum| *sum += leaf.probability);
            for ((share, row), &product) in shares.iter_mut().zip(rows).zip(&group.members) {
                let costs = changes
                    * rules
                        .and_then(|x| given(&x.change_cost, product))
                        .unwrap_or(0.0);
                share.costs += leaf.probability * costs;
                share.objective -= leaf.probability * costs;
                let mut marginal = 0.0;
                for (t, [stock, demand, margin]) in row.into_iter().enumerate().rev() {
                    share.sold += leaf.probability * demand.min(stock);
                    share.objective += leaf.probability * demand.min(stock) * margin;
                    marginal = if stock < demand { margin } else { marginal };
                    share.unit_worths[t] += leaf.probability * marginal.only(t < leaf.since);
                }
            }
        }
        for (share, season) in shares.iter_mut().zip(&group.seasons) {
            for (worth, &probability) in share.unit_worths.iter_mut().zip(&unchanged) {
                *worth = season
                    .market
                    .unit_worth(worth.per(probability) / season.market.scale);
            }
        }
        shares
    }
}

#[derive(Default)]
pub(super) struct Share {
    pub objective: f64,
    pub sold: f64,
    pub costs: f64,
    pub unit_worths: Vec<f64>,
}
