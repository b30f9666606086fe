//! The price to post now, under the model's own uncertainty.
//!
//! | Module | Its part |
//! | --- | --- |
//! | `request` | What is asked |
//! | `lot`, `prices`, `lattice` | What shares one price, and the prices that it may post |
//! | `supply`, `demand`, `spread` | Its stock and its demand, on a grid |
//! | `program`, `backward`, `forward` | The dynamic program over those, and its two passes |
//! | `decision`, `interval` | Today's price and every figure beside it |
//! | `backtest` | The same decision, played through a shop's own past |
//! | [`holdout`] | What it has gained, by a trial |

mod backtest;
mod backward;
mod decision;
mod demand;
mod forward;
pub mod holdout;
mod interval;
mod lattice;
mod lot;
mod prices;
mod program;
mod request;
mod spread;
mod supply;

pub use backtest::{Score, Trial};
pub use prices::Bound;
pub use request::{FreeRules, Request, Shelf, Stated};

use self::decision::Advised;
use self::lot::{Lot, Member};
use self::prices::Prices;
use crate::base::column::given;
use crate::base::parallel::Stop;
use crate::learning::price_history::PriceHistory;
use crate::learning::style;
use crate::model::ladder::Ladder;
use crate::model::noise::NoiseModel;
use crate::model::rules::{Start, outside};
use crate::planning::targets::meet_targets;
use crate::{Account, Column, Execution, Faults, Outputs, Result, Rules, Terms};

record! {
    /// One product's advice.
    pub struct Advice {
        /// For the next period: a rung, or whole cents within the bounds.
        price,
        /// The units that it should sell.
        expected_sales,
        /// The lower end of an 80% interval for those units.
        expected_sales_low,
        /// Its upper end.
        expected_sales_high,
        /// The lower end of an 80% interval for the season's revenue.
        expected_revenue_low,
        /// Its upper end.
        expected_revenue_high,
        /// What the price adds to the objective, over keeping the last one for a period more.
        gain,
        /// What the buyer's own price takes from the objective; NaN without one.
        override_cost,
        /// 1 if that price is one that the rules or the bounds would not allow.
        overruled,
        /// The last price of its lot.
        lot_price,
        /// The first period, from 1, whose likeliest price is below today's; or NaN.
        next_cut,
        /// The share of the stock that the last price would sell.
        share_sold,
        /// The period in which it would run out; NaN unless that is before the last.
        runs_out,
        /// As in a [`crate::learning::Statement`].
        elasticity,
        /// The part of the elasticity that is from the product's own history.
        own_share,
        /// The probability of a recent jump.
        change_probability,
        /// Its factor on demand; NaN unless it is likely and large enough to matter.
        shift,
        /// 1 if the rules cannot go on from the last price.
        restarts,
        /// The code of a [`crate::Hold`].
        hold,
        /// The code of a [`Bound`].
        bound,
    }
}

record! {
    /// Another price that a product's lot could post now.
    pub struct Alternative {
        /// The product's position.
        product,
        /// The price.
        price,
        /// What it would take from the whole lot's objective.
        cost,
    }
}

outputs! {
    /// The season ahead.
    pub struct Paths[5] in PathRows {
        /// The likeliest price of each period.
        prices: Row,
        /// The units that it is expected to sell.
        sales: Row,
        /// The lower end of an 80% interval for them at that price.
        low: Row,
        /// Its upper end.
        high: Row,
        /// The units expected to be left after it.
        left: Row,
    }
}

/// Advice and an account for each product, and the alternatives of all.
pub type Outcomes = (Vec<Advice>, Vec<Account>, Vec<Alternative>);

/// The valid products under some `terms`, in sets that share a price.
fn lots(terms: &Terms) -> Vec<Vec<usize>> {
    let mut lots = terms.groups();
    let apart = terms.apart_from(&lots);
    lots.extend(apart.valid(0..terms.count()).map(|product| vec![product]));
    lots
}

impl Request<'_> {
    /// A lot goes on from the lowest last price among its members in stock, in whole cents.
    fn last_price(&self, terms: &Terms, members: &[usize]) -> f64 {
        let lowest = |stocked: bool| {
            let counted = members
                .iter()
                .filter(|&&x| !stocked || terms.stock.get(x) > 0.0);
            counted
                .map(|&x| (self.shelf.last_price.get(x) * 100.0).round() / 100.0)
                .fold(f64::NAN, f64::min)
        };
        [lowest(true), lowest(false)]
            .into_iter()
            .find(|&price| price > 0.0)
            .unwrap_or(f64::NAN)
    }

    /// `terms`, with the faults of the request's other parts. One is a product whose own bounds
    /// exclude its lot's last price, while a rule forbids the way back.
    pub fn checked(&self, terms: &Terms) -> Result<Terms> {
        let scenarios = self.shop.jumps().len().max(self.priors.most_scenarios());
        let terms = &match self.rules {
            Some(rules) => rules.checked(terms, scenarios)?,
            None => terms.clone(),
        };
        let mut checker = NoiseModel::counts(
            self.dispersion
                .combine(&1.0.into(), |x, blank| if x.is_nan() { blank } else { x })?,
        )
        .check(terms)?;
        let mut lasts = vec![f64::NAN; terms.count()];
        for members in lots(terms) {
            let last = self.last_price(terms, &members);
            members.iter().for_each(|&product| lasts[product] = last);
        }
        let stranded = |product: usize| {
            let (last, rules) = (lasts[product], self.rules);
            let (name, value, way) = terms.own_bound_broken(product, last)?;
            let only_down = rules
                .map_or(&self.free_rules.markdown_only, |x| &x.markdown_only)
                .get(product)
                > 0.0;
            let frozen = rules
                .and_then(|x| x.frozen.as_ref())
                .is_some_and(|x| x.row(product).contains(&1.0));
            let spent = rules.and_then(|x| given(&x.max_changes, product)) == Some(0.0);
            let forbidding = [
                ("markdown_only", only_down && way == "low"),
                ("max_changes", spent),
                ("frozen", frozen),
            ];
            let (rule, _) = forbidding.into_iter().find(|rule| rule.1)?;
            Some((
                name.into(),
                value,
                format!("{way} enough for the last price, because of {rule}").into(),
            ))
        };
        checker.each(&[&self.shelf.last_price], stranded)?;
        let mut terms = terms.with_checks(checker);
        terms.settle_bounds();
        Ok(terms)
    }

    fn members(&self, terms: &Terms, products: &[usize]) -> Vec<Member<'_>> {
        let curves: Vec<_> = products.iter().map(|&x| self.curves.of(x)).collect();
        let profile = |(&product, curve): (&usize, &Option<_>)| match curve {
            None => self.shop.listed(&self.listing, product),
            Some(_) => None,
        };
        let profiles: Vec<_> = products.iter().zip(&curves).map(profile).collect();
        let is_learnt: Vec<bool> = profiles.iter().map(Option::is_some).collect();
        let mut outlooks = style::outlooks(profiles.into_iter().flatten().collect()).into_iter();
        let member = |((&product, is_learnt), curve)| {
            let outlook = if is_learnt { outlooks.next() } else { None };
            // What is on hand before a launch is as good as delivered for it.
            let launch = self.listing.launch.get(product) as usize;
            let arrivals = (self.shelf.arrives)
                .row(product)
                .iter()
                .map(|&t| (t as usize).max(launch));
            let all = arrivals
                .zip(self.shelf.incoming.row(product).iter().copied())
                .chain([(launch, terms.stock.get(product))]);
            let (now, deliveries): (Vec<_>, _) = all
                .filter(|x| x.1 > 0.0 && x.0 < terms.periods)
                .partition(|x| x.0 == 0);
            let stated = self.dispersion.get(product);
            Member {
                product,
                curve,
                prior: self.priors.of(product),
                traffic: (terms.traffic.as_ref().unwrap_or(&self.trade).row(product)).to_vec(),
                stock: now.iter().map(|x| x.1).sum(),
                deliveries,
                dispersion: if stated.is_nan() {
                    outlook.as_ref().map_or(1.0, |x| x.dispersion())
                } else {
                    stated
                },
                is_dispersion_stated: !stated.is_nan(),
                follows_calendar: terms.traffic.is_none(),
                learnt: outlook.map(|outlook| (outlook.clone(), outlook.response())),
            }
        };
        let each = products.iter().zip(is_learnt).zip(curves);
        each.map(member).collect()
    }

    /// Where a lot stands at its `last` price, by the stock table or else by the sales.
    fn start(&self, rules: &Rules, products: &[usize], last: f64) -> Start {
        let lowest = |column: &Column| {
            let values = products.iter().map(|&x| column.get(x));
            values.filter(|x| !x.is_nan()).reduce(f64::min)
        };
        let sizes: Vec<_> = products
            .iter()
            .filter_map(|&x| self.listing.known(x))
            .collect();
        let history = PriceHistory::of(&sizes, last);
        let full = lowest(&self.shelf.full_price).unwrap_or(last);
        Start {
            price: Some(last),
            // A hold of one period is the default, and must not keep a price from changing.
            held_for: lowest(&self.shelf.held_for)
                .or_else(|| history.held_for(last))
                .filter(|_| rules.min_hold.get(products[0]) > 1.0),
            changes_made: history.cuts(last, full),
        }
    }

    /// The `rules` of a lot, from its `last` price if any of them looks back; and whether they
    /// cannot go on from it.
    fn ladder(
        &self,
        terms: &Terms,
        rules: &Rules,
        products: &[usize],
        last: f64,
    ) -> (Ladder, bool) {
        let current =
            Some(last).filter(|&last| last > 0.0 && outside(terms, products[0], last).is_none());
        let from = |current: Option<f64>| {
            let start = current.map_or_else(Start::default, |x| self.start(rules, products, x));
            let mut ladder = rules.starting(terms, products[0], start, &[]).ladder;
            ladder.change_cost = products
                .iter()
                .filter_map(|&x| given(&rules.change_cost, x))
                .sum();
            ladder
        };
        match from(current) {
            ladder if ladder.binds() => (ladder, last > 0.0 && current.is_none()),
            _ => (from(None), false),
        }
    }

    fn lot(&self, terms: &Terms, products: &[usize]) -> Lot<'_> {
        let (members, lead) = (self.members(terms, products), products[0]);
        let last = self.last_price(terms, products);
        let (floor, ceiling) = terms.allowed_prices(lead).into_inner();
        let (ladder, restarts) = self
            .rules
            .map(|rules| self.ladder(terms, rules, products, last))
            .unzip();
        let markdown_only = products
            .iter()
            .any(|&x| self.free_rules.markdown_only.get(x) > 0.0);
        let known = |column: &'_ Column| -> Vec<f64> {
            let values = products.iter().map(|&x| column.get(x));
            values.filter(|&x| x > 0.0).collect()
        };
        let mut prices = Prices {
            ladder,
            markdown_only,
            min_step: known(&self.free_rules.min_step)
                .into_iter()
                .fold(0.0, f64::max),
            change_cost: known(&self.free_rules.change_cost).iter().sum(),
            rounding: self.rounding,
            allowed: [floor, ceiling],
            range: [floor, ceiling],
        };
        let learnt = || members.iter().filter_map(|member| member.learnt.as_ref());
        if prices.ladder.is_none() {
            let seen = learnt()
                .map(|x| x.0.prices_seen())
                .fold([last; 2], |a, b| [a[0].min(b[0]), a[1].max(b[1])]);
            let guessed = learnt().any(|x| x.1.is_learnt);
            let unbounded = guessed || learnt().any(|x| !x.1.has_best_price());
            prices.hold_near(
                seen,
                [
                    guessed && terms.min_price.is_none(),
                    unbounded && ceiling == f64::MAX,
                ],
            );
        }
        let clearing = || {
            let price = members[0].curve.as_ref().map_or(1.0, |season| {
                let market = &season.market;
                let rate = market.rate(season.even_rate(0, market.stock));
                market.today.price(&rate)
            });
            price.clamp(1e-6, 1e15)
        };
        let usual = learnt().next().map(|x| x.0.profile.facts.full_price);
        Lot {
            reference: usual.map_or_else(clearing, |usual| if last > 0.0 { last } else { usual }),
            restarts: restarts.unwrap_or(false),
            override_price: known(&self.shelf.override_price).first().copied(),
            first: self.first,
            start: 0,
            members,
            prices,
            last,
        }
    }

    /// What `work` finds for the members of each lot that has stock, by product. A lot without any
    /// has nothing to decide.
    fn each<T: Send + Clone>(
        &self,
        terms: &Terms,
        execution: &Execution,
        blank: impl Fn(Account) -> T + Sync,
        work: impl Fn(&decision::Decision, &mut Stop) -> Result<Vec<T>> + Sync,
    ) -> Result<Vec<T>> {
        let lots = lots(terms);
        let idle = |&product: &usize| blank(terms.account(product, 0.0, [0.0; 3]));
        let decide = |index: usize, stop: &mut Stop| match self.lot(terms, &lots[index]) {
            lot if lot.supply() > 0.0 => lot.decide(terms, execution.level, stop, &work),
            _ => Ok(lots[index].iter().map(idle).collect()),
        };
        let found = execution.try_map(lots.len(), 20_000 * terms.periods, decide)?;
        let mut all = vec![blank(Account::BLANK); terms.count()];
        lots.iter()
            .flatten()
            .zip(found.into_iter().flatten())
            .for_each(|(&product, x)| all[product] = x);
        Ok(all)
    }

    /// An account for each product, at the shadow prices that the `terms` have.
    fn accounts(&self, terms: &Terms, execution: &Execution) -> Result<Vec<Account>> {
        self.each(
            terms,
            execution,
            |account| account,
            |x, stop| x.measure(terms, stop),
        )
    }

    /// `terms`, checked, and with a shadow price for each product's own target.
    fn steered(&self, terms: &Terms, execution: &Execution) -> Result<Terms> {
        meet_targets(&self.checked(terms)?, true, |trial| {
            self.accounts(trial, execution)
        })
    }

    /// An account for each valid product.
    pub fn measure(&self, terms: &Terms, execution: &Execution) -> Result<Vec<Account>> {
        self.accounts(&self.steered(terms, execution)?, execution)
    }

    /// Advice and an account for each valid product, and the faults of the others. With all the
    /// `paths` come the other prices that each could post.
    pub fn advise(
        &self,
        terms: &Terms,
        mut paths: Paths,
        execution: &Execution,
    ) -> Result<(Outcomes, Faults)> {
        let (terms, bands) = (&self.steered(terms, execution)?, !paths.low.is_empty());
        let idle = |account: Account| {
            let (sold, revenue) = (account.sold, account.revenue);
            let advice = Advice {
                expected_sales: sold,
                expected_sales_low: sold,
                expected_sales_high: sold,
                expected_revenue_low: revenue,
                expected_revenue_high: revenue,
                ..Advice::BLANK
            };
            Advised {
                advice,
                account,
                paths: Default::default(),
                alternatives: Vec::new(),
            }
        };
        let found = self.each(terms, execution, idle, |x, stop| {
            x.advise(terms, bands, stop)
        })?;
        for (index, output) in paths.arrays().into_iter().enumerate() {
            output.fill(f64::NAN);
            for (row, Advised { paths, .. }) in output.chunks_mut(terms.periods).zip(&found) {
                row[..paths[index].len()].copy_from_slice(&paths[index]);
            }
        }
        let (advice, accounts) = found.iter().map(|x| (x.advice, x.account)).unzip();
        let alternatives = found.into_iter().flat_map(|x| x.alternatives).collect();
        Ok(((advice, accounts, alternatives), terms.faults().clone()))
    }
}
