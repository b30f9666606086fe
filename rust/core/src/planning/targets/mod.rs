//! Targets and budgets: each is a search for one shadow price, around whatever sets the prices.
//!
//! A plan that is best at some shadow prices is best among all that spend no more and sell no less.
//! Where it leaves room under a limit, as it may on a ladder, that room times its shadow price
//! bounds what is lost.

mod catalogue;
mod search;

pub use catalogue::{Burden, COSTLY, Goals, Lever, Totals, trade_off};

use self::search::ShadowSearch;
use crate::base::simd::Real;
use crate::{Account, Column, Result, Terms};

/// A unit sold toward a target is never worth more than this many times its price.
const MOST_PER_UNIT: f64 = 1e4;

/// `terms`, with the least shadow price for each product at which the accounts that `measure`
/// gives meet its target, or come nearest. A group has one, for the member that needs most.
pub(crate) fn meet_targets(
    terms: &Terms,
    stepwise: bool,
    mut measure: impl FnMut(&Terms) -> Result<Vec<Account>>,
) -> Result<Terms> {
    let (Some(targets), None) = (&terms.sell_through, &terms.steering.own) else {
        return Ok(terms.clone());
    };
    let steered = |own: &[f64]| {
        let own = Column::new(own.to_vec(), terms.products(), 1);
        terms.steered(terms.steering.shadow, Some(own))
    };
    let slack = |members: &[usize], accounts: &[Account]| {
        let stocked = members.iter().filter(|&&x| accounts[x].stock != 0.0);
        let each = stocked.map(|&x| accounts[x].sold / accounts[x].stock - targets.get(x));
        let missed: f64 = each.clone().filter(|&slack| slack < 0.0).sum();
        if missed < 0.0 {
            missed
        } else {
            each.fold(1.0, f64::min)
        }
    };
    let mut own = vec![0.0; terms.count()];
    let mut accounts = measure(&steered(&own)?)?;
    let groups = terms.groups();
    let apart = terms.apart_from(&groups);
    let alone = apart
        .valid(0..terms.count())
        .filter(|&x| slack(&[x], &accounts) < 0.0);
    let open = |members: Vec<usize>| {
        let sum =
            |field: fn(&Account) -> f64| members.iter().map(|&x| field(&accounts[x])).sum::<f64>();
        let price = sum(|x| x.takings)
            .per(sum(|x| x.sold))
            .max(sum(|x| x.revenue) / sum(|x| x.stock));
        let unit = if price > 0.0 { price } else { 1.0 };
        (
            ShadowSearch::new(unit, MOST_PER_UNIT, stepwise || members.len() > 1, 0.0),
            members,
        )
    };
    let mut searches: Vec<_> = alone.map(|x| vec![x]).chain(groups).map(open).collect();
    loop {
        let mut wanted = vec![false; own.len()];
        searches.retain_mut(|(search, members)| {
            let goes_on = !search.tell(slack(members, &accounts));
            members
                .iter()
                .for_each(|&x| (own[x], wanted[x]) = (search.price(), goes_on));
            goes_on
        });
        if searches.is_empty() {
            return steered(&own);
        }
        accounts = measure(&steered(&own)?.only(|product| wanted[product]))?;
    }
}
