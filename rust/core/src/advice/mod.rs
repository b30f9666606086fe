//! The price to post now, under the model's own uncertainty.
//!
//! | Module | Its part |
//! | --- | --- |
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
mod spread;
mod supply;

pub use backtest::{Score, Trial};
pub use prices::Bound;

use self::decision::Advised;
use self::lot::{Lot, Member};
use self::prices::Prices;
use crate::base::column::given;
use crate::base::parallel::Stop;
use crate::learning::{Listing, Shop, style};
use crate::model::ladder::Ladder;
use crate::model::noise::NoiseModel;
use crate::model::rules::outside;
use crate::model::season::Product;
use crate::planning::targets::meet_targets;
use crate::{Account, Column, Execution, Faults, HALF_CENT, Outputs, Problem, Result, Rules};

record! {
    /// One product's advice.
    pub struct Advice {
        /// For the next period: a rung, or whole cents within the bounds.
        price,
        /// The units that it should sell.
        expected_sales,
        /// With the next, an 80% interval.
        expected_sales_low,
        /// Its upper end.
        expected_sales_high,
        /// Likewise for the season's revenue.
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
        /// As there.
        own_share,
        /// The chance of a recent jump.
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
        /// With the next, an 80% interval for them at that price.
        low: Row,
        /// Its upper end.
        high: Row,
        /// The units expected to be left after it.
        left: Row,
    }
}

/// What a stock table says beyond a [`Problem`] and its [`Rules`]. NaN is a blank.
pub struct StockColumns {
    /// The price on the shelf.
    pub last_price: Column,
    /// For how long it has been posted, if the history is not to tell.
    pub held_for: Column,
    /// 1 where prices off a ladder may only fall.
    pub markdown_only: Column,
    /// With the next, the rules of those names for prices off a ladder.
    pub min_step: Column,
    /// What each change costs.
    pub change_cost: Column,
    /// The price that the buyer has decided on for the first period.
    pub override_price: Column,
    /// The variance of sales over their mean.
    pub dispersion: Column,
    /// The units of each delivery.
    pub incoming: Column,
    /// The period in which each can first be sold, from 0.
    pub arrives: Column,
    /// 1 where the problem's curve is the user's, and no stand-in for the model's.
    pub own_curve: Column,
    /// Likewise for its prior.
    pub own_prior: Column,
    /// And where its traffic stands for the shop's calendar too.
    pub own_traffic: Column,
}

/// All that advice needs beside the problem, with a row for each of its products.
pub struct Adviser<'a> {
    /// What the model's products share.
    pub shop: &'a Shop,
    /// Which of them the rows are.
    pub listing: Listing,
    /// The rest of the rows.
    pub count: StockColumns,
    /// They have been applied to the problem.
    pub rules: Option<&'a Rules>,
    /// Off a ladder, prices take this ending where the bounds leave room for one.
    pub ending: Option<f64>,
    /// The model's period that the problem's first one is.
    pub first: u32,
}

/// Advice and an account for each product, and the alternatives of all.
pub type Outcomes = (Vec<Advice>, Vec<Account>, Vec<Alternative>);

/// The valid products of a `problem`, in sets that share a price.
fn lots(problem: &Problem) -> Vec<Vec<usize>> {
    let mut lots = problem.groups();
    let apart = problem.apart_from(&lots);
    lots.extend(apart.valid(0..problem.count()).map(|product| vec![product]));
    lots
}

impl Adviser<'_> {
    /// A lot goes on from the lowest last price among its members in stock, in whole cents.
    fn last_price(&self, problem: &Problem, members: &[usize]) -> f64 {
        let lowest = |stocked: bool| {
            let counted = members
                .iter()
                .filter(|&&x| !stocked || problem.stock.get(x) > 0.0);
            counted
                .map(|&x| (self.count.last_price.get(x) * 100.0).round() / 100.0)
                .fold(f64::NAN, f64::min)
        };
        [lowest(true), lowest(false)]
            .into_iter()
            .find(|&price| price > 0.0)
            .unwrap_or(f64::NAN)
    }

    /// `problem`, without the products whose own bounds exclude their lot's last price while a rule
    /// forbids the way back.
    fn checked(&self, problem: &Problem) -> Result<Problem> {
        let mut checker = NoiseModel::counts(
            self.count
                .dispersion
                .combine(&1.0.into(), |x, blank| if x.is_nan() { blank } else { x })?,
        )
        .check(problem)?;
        let mut lasts = vec![f64::NAN; problem.count()];
        for members in lots(problem) {
            let last = self.last_price(problem, &members);
            members.iter().for_each(|&product| lasts[product] = last);
        }
        let stranded = |product: usize| {
            let (last, rules) = (lasts[product], self.rules);
            let (name, value, way) = problem.own_bound_broken(product, last)?;
            let only_down = rules
                .map_or(&self.count.markdown_only, |x| &x.markdown_only)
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
        checker.each(&[&self.count.last_price], stranded)?;
        let mut problem = problem.with_checks(checker);
        problem.settle_bounds();
        Ok(problem)
    }

    fn members(&self, problem: &Problem, products: &[usize]) -> Vec<Member<'_>> {
        let count = &self.count;
        let profile = |&product: &usize| {
            self.shop
                .listed(&self.listing, product)
                .filter(|_| count.own_curve.get(product) == 0.0)
        };
        let profiles: Vec<_> = products.iter().map(profile).collect();
        let is_learnt: Vec<bool> = profiles.iter().map(Option::is_some).collect();
        let mut outlooks = style::outlooks(profiles.into_iter().flatten().collect()).into_iter();
        let member = |(&product, is_learnt): (&usize, bool)| {
            let outlook = if is_learnt { outlooks.next() } else { None };
            // What is on hand before a launch is as good as delivered for it.
            let launch = self.listing.launch.get(product) as usize;
            let arrivals = count
                .arrives
                .row(product)
                .iter()
                .map(|&t| (t as usize).max(launch));
            let all = arrivals
                .zip(count.incoming.row(product).iter().copied())
                .chain([(launch, problem.stock.get(product))]);
            let (now, deliveries): (Vec<_>, _) = all
                .filter(|x| x.1 > 0.0 && x.0 < problem.periods)
                .partition(|x| x.0 == 0);
            let stated = count.dispersion.get(product);
            Member {
                product,
                season: Product::of(problem, product),
                stock: now.iter().map(|x| x.1).sum(),
                deliveries,
                dispersion: if stated.is_nan() {
                    outlook.as_ref().map_or(1.0, |x| x.dispersion())
                } else {
                    stated
                },
                has_own_dispersion: !stated.is_nan(),
                has_own_traffic: count.own_traffic.get(product) > 0.0,
                learnt: outlook.map(|outlook| (outlook.clone(), outlook.response())),
            }
        };
        products.iter().zip(is_learnt).map(member).collect()
    }

    /// The `rules` of a lot, from its `last` price if any of them looks back; and whether they
    /// cannot go on from it.
    fn ladder(
        &self,
        problem: &Problem,
        rules: &Rules,
        products: &[usize],
        last: f64,
    ) -> (Ladder, bool) {
        let held = |&product: &usize| {
            let known = self.listing.known(product);
            let same = known.filter(|x| (x.series.last_price - last).abs() < HALF_CENT);
            Some(self.count.held_for.get(product))
                .filter(|x| !x.is_nan())
                .or(same.map(|x| x.held_for(self.shop.next())))
        };
        let held = products.iter().filter_map(held).reduce(f64::min);
        let current =
            Some(last).filter(|&last| last > 0.0 && outside(problem, products[0], last).is_none());
        let from = |current| {
            let mut ladder = rules
                .starting(
                    problem,
                    products[0],
                    (current, held.filter(|_| current.is_some())),
                    &[],
                )
                .ladder;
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

    fn lot(&self, problem: &Problem, products: &[usize]) -> Lot<'_> {
        let (members, lead) = (self.members(problem, products), products[0]);
        let last = self.last_price(problem, products);
        let (floor, ceiling) = problem.allowed_prices(lead).into_inner();
        let (ladder, restarts) = self
            .rules
            .map(|rules| self.ladder(problem, rules, products, last))
            .unzip();
        let markdown_only = products
            .iter()
            .any(|&x| self.count.markdown_only.get(x) > 0.0);
        let known = |column: &'_ Column| -> Vec<f64> {
            let values = products.iter().map(|&x| column.get(x));
            values.filter(|&x| x > 0.0).collect()
        };
        let mut prices = Prices {
            ladder,
            markdown_only,
            min_step: known(&self.count.min_step).into_iter().fold(0.0, f64::max),
            change_cost: known(&self.count.change_cost).iter().sum(),
            ending: self.ending,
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
                    guessed && problem.min_price.is_none(),
                    unbounded && ceiling == f64::MAX,
                ],
            );
        }
        let (market, season) = (&members[0].season.market, &members[0].season);
        let clearing = || {
            market
                .today
                .price(&market.rate(season.even_rate(0, market.stock)))
                .clamp(1e-6, 1e15)
        };
        let usual = learnt().next().map(|x| x.0.profile.facts.full_price);
        Lot {
            reference: usual.map_or_else(clearing, |usual| if last > 0.0 { last } else { usual }),
            has_own_prior: self.count.own_prior.get(lead) > 0.0,
            restarts: restarts.unwrap_or(false),
            override_price: known(&self.count.override_price).first().copied(),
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
        problem: &Problem,
        execution: &Execution,
        blank: impl Fn(Account) -> T + Sync,
        work: impl Fn(&decision::Decision, &mut Stop) -> Result<Vec<T>> + Sync,
    ) -> Result<Vec<T>> {
        let lots = lots(problem);
        let idle = |&product: &usize| blank(problem.account(product, 0.0, [0.0; 3]));
        let decide = |index: usize, stop: &mut Stop| match self.lot(problem, &lots[index]) {
            lot if lot.supply() > 0.0 => lot.decide(problem, execution.level, stop, &work),
            _ => Ok(lots[index].iter().map(idle).collect()),
        };
        let found = execution.try_map(lots.len(), 20_000 * problem.periods, decide)?;
        let mut all = vec![blank(Account::BLANK); problem.count()];
        lots.iter()
            .flatten()
            .zip(found.into_iter().flatten())
            .for_each(|(&product, x)| all[product] = x);
        Ok(all)
    }

    /// An account for each product, at the shadow prices that the problem has.
    fn accounts(&self, problem: &Problem, execution: &Execution) -> Result<Vec<Account>> {
        self.each(
            problem,
            execution,
            |account| account,
            |x, stop| x.measure(problem, stop),
        )
    }

    /// `problem`, checked, and with a shadow price for each product's own target.
    fn steered(&self, problem: &Problem, execution: &Execution) -> Result<Problem> {
        meet_targets(&self.checked(problem)?, true, |trial| {
            self.accounts(trial, execution)
        })
    }

    /// An account for each valid product.
    pub fn measure(&self, problem: &Problem, execution: &Execution) -> Result<Vec<Account>> {
        self.accounts(&self.steered(problem, execution)?, execution)
    }

    /// Advice and an account for each valid product, and the faults of the others. With all the
    /// `paths` come the other prices that each could post.
    pub fn advise(
        &self,
        problem: &Problem,
        mut paths: Paths,
        execution: &Execution,
    ) -> Result<(Outcomes, Faults)> {
        let (problem, bands) = (&self.steered(problem, execution)?, !paths.low.is_empty());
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
        let found = self.each(problem, execution, idle, |x, stop| {
            x.advise(problem, bands, stop)
        })?;
        for (index, output) in paths.arrays().into_iter().enumerate() {
            output.fill(f64::NAN);
            for (row, Advised { paths, .. }) in output.chunks_mut(problem.periods).zip(&found) {
                row[..paths[index].len()].copy_from_slice(&paths[index]);
            }
        }
        let (advice, accounts) = found.iter().map(|x| (x.advice, x.account)).unzip();
        let alternatives = found.into_iter().flat_map(|x| x.alternatives).collect();
        Ok(((advice, accounts, alternatives), problem.faults().clone()))
    }
}
