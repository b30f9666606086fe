//! Today's price for one lot, and every figure beside it, from one solved program.

use super::demand::Demand;
use super::forward::Course;
use super::lot::{Lot, Member};
use super::program::{Program, TIE};
use super::spread::VECTOR;
use super::supply::{Supply, between};
use super::{Advice, Alternative};
use crate::base::parallel::Stop;
use crate::base::regression::dot;
use crate::base::search::Search;
use crate::base::simd::Level;
use crate::model::ladder::{Ladder, State, Steps};
use crate::model::noise::Noise;
use crate::{Account, HALF_CENT, Hold, Label, Result, Terms};

/// The grid has about this many points, over the square root of the deviation.
const POINTS: f64 = 24.0;
/// It has at least two points a period, up to this many.
const POINTS_FOR_PERIODS: usize = 256;
/// A program with fewer periods times states of demand than this affords up to four times as many.
const USUAL_SIZE: f64 = 70.0;
/// The grid shrinks, down to one vector, if the season's states need more cells than this.
const MOST_SEASON_CELLS: usize = 30_000_000;
/// It shrinks too if one period's rungs need more cells than this.
const MOST_PERIOD_CELLS: usize = 4_000_000;
/// Golden-section steps between the rungs on either side of a free price.
const REFINEMENTS: usize = 14;
/// A lot that has sold this share of its stock has run out.
const RUN_OUT: f64 = 0.99;

/// Off a ladder, a buyer is offered the prices that are these factors on the advised one.
const ALTERNATIVES: [f64; 7] = [1.2, 1.1, 1.05, 0.95, 0.9, 0.8, 0.7];

/// One member's results.
#[derive(Clone)]
pub(super) struct Advised {
    pub advice: Advice,
    pub account: Account,
    /// Its row of each of [`super::Paths`].
    pub paths: [Vec<f64>; 5],
    pub alternatives: Vec<Alternative>,
}

/// A solved program, with today's price and the move that it makes.
pub(super) struct Decision<'a> {
    lot: &'a Lot<'a>,
    program: Program<'a>,
    pub today: (f64, State),
    /// The best price and move. `today` differs only under an override.
    best: (f64, State),
}

impl Lot<'_> {
    /// Solves its season under the `terms`' shadow prices, and hands the decision to `read`.
    pub fn decide<T>(
        &self,
        terms: &Terms,
        level: Level,
        stop: &mut Stop,
        read: impl FnOnce(&Decision, &mut Stop) -> Result<T>,
    ) -> Result<T> {
        let (demand, periods) = (Demand::new(self), self.periods());
        let hurdles: Vec<[f64; 2]> = self
            .members
            .iter()
            .map(|x| terms.hurdle_and_scale(x.product))
            .collect();
        let hurdle = hurdles
            .iter()
            .zip(&demand.shares)
            .map(|(x, share)| x[0] * share)
            .sum();
        let lattice = || {
            self.prices
                .lattice(&demand, [self.reference, self.last], self.supply(), hurdle)
        };
        let ladder = self.prices.ladder.clone().unwrap_or_else(lattice);

        let size = periods * demand.regimes() * demand.levels.len();
        let points = |stretch: f64| {
            let spare = (USUAL_SIZE / size as f64).sqrt().clamp(1.0, 4.0);
            let wanted = POINTS * spare * stretch.min(2.0) / demand.deviation().max(1e-4).sqrt();
            let wanted = (wanted as usize)
                .max((2 * periods).min(POINTS_FOR_PERIODS))
                .max(2 * VECTOR);
            wanted
                .min(MOST_SEASON_CELLS / (size * ladder.states()))
                .min(MOST_PERIOD_CELLS / (size / periods * ladder.prices.len()))
                .max(1)
                .next_multiple_of(VECTOR)
        };
        let planned = (0..periods).filter_map(|t| ladder.planned(t));
        let cheapest = ladder
            .prices
            .iter()
            .copied()
            .chain(planned.chain(self.override_price))
            .fold(self.reference, f64::min);
        let season = [
            demand.offer(0, self.reference).demand,
            demand.most(cheapest),
            demand.dispersion,
        ];
        let counts = demand.dispersion >= 1.0
            && self
                .members
                .iter()
                .all(|x| x.supply_by(usize::MAX).fract() == 0.0);
        let supply = Supply::new(&self.members, &demand.shares, season, points, counts);
        let mut program = Program::new(&ladder, &supply, &demand, level)?;
        let (withheld, mut best) = (self.withheld(terms, &ladder, &demand), None);
        if withheld > 0.0 {
            let patient = |&[hurdle, scale]: &[f64; 2]| [hurdle + withheld / scale, scale];
            program.solve(&hurdles.iter().map(patient).collect::<Vec<_>>(), stop)?;
            best = Some(self.choose(&program));
        }
        program.solve(&hurdles, stop)?;
        let best = best.unwrap_or_else(|| self.choose(&program));
        let posting = |price| (price, ladder.after_posting(price));
        let decision = Decision {
            lot: self,
            program,
            today: self.override_price.map_or(best, posting),
            best,
        };
        read(&decision, stop)
    }

    /// The part of the shadow price of the catalogue's target that today's price leaves to later
    /// ones.
    ///
    /// That shadow price rests on a forecast of the whole range, which next week's sales may
    /// overturn, and a cut cannot be taken back. Waiting costs one of the periods left. So today a
    /// unit counts for at most its price, over the later periods and over the deviation of its
    /// demand.
    fn withheld(&self, terms: &Terms, ladder: &Ladder, demand: &Demand) -> f64 {
        let patience = (self.periods() - 1) as f64 * demand.deviation();
        match ladder.markdown_only && patience > 0.0 {
            true => terms.steering.shadow.sell_through - self.reference / patience,
            false => 0.0,
        }
    }

    /// The best price for the first period of a solved `program`, and the move that it makes.
    fn choose(&self, program: &Program) -> (f64, State) {
        let ladder = program.ladder;
        let (mut today, mut most) = ((f64::NAN, ladder.start), f64::NAN);
        let mut offer = |price: f64, next: State, today: &mut (f64, State)| {
            let value = program.value(price, next);
            // Of equals, the price on the shelf stays, and otherwise the dearest is posted.
            let margin = TIE * value.abs() * if price == self.last { -1.0 } else { 1.0 };
            if most.is_nan() || value - margin > most || (value == most && price == self.last) {
                (*today, most) = ((price, next), value);
            }
        };
        ladder
            .moves(0, ladder.start)
            .for_each(|next| offer(ladder.price(0, next), next, &mut today));
        if let (None, true, Some(rung)) = (&self.prices.ladder, ladder.is_forgetful(), today.1.rung)
        {
            let (rungs, (price, next)) = (&ladder.prices, today);
            let mut search = Search::new(price, program.value(price, next));
            let around = (
                rungs[(rung + 1).min(rungs.len() - 1)],
                rungs[rung.saturating_sub(1)],
            );
            search.refine(around, REFINEMENTS, |price| program.value(price, next));
            offer(self.prices.postable(search.best), next, &mut today);
            if self.last > 0.0 {
                offer(self.prices.postable(self.last), next, &mut today);
            }
        }
        today
    }
}

impl Decision<'_> {
    /// Each member's account, and its units in each period.
    fn accounts(&self, terms: &Terms, course: &Course) -> Vec<(Account, Vec<f64>)> {
        let (supply, members) = (self.program.supply, &self.lot.members);
        let costs = course.costs / members.len() as f64;
        let each = |(index, member): (usize, &Member)| {
            let (mut units, mut sold, mut takings) = (Vec::new(), 0.0, 0.0);
            for (t, flows) in course.flows.iter().enumerate() {
                let [own, paid] = flows
                    .each_ref()
                    .map(|flow| dot(flow, &supply.phases[supply.phase(t)].members[index]));
                // After a delivery only the lot's total is exact, so a member is held to its own
                // stock.
                let possible = own.clamp(0.0, (member.supply_by(t) - sold).max(0.0));
                units.push(possible);
                (sold, takings) = (
                    sold + possible,
                    takings
                        + if possible > 0.0 {
                            paid * possible / own
                        } else {
                            0.0
                        },
                );
            }
            (
                terms.account(
                    member.product,
                    member.supply_by(usize::MAX),
                    [sold, takings, costs],
                ),
                units,
            )
        };
        members.iter().enumerate().map(each).collect()
    }

    /// The share of the stock that the last price would sell, and the period from 1 in which it
    /// would run out, if that is before the last.
    fn at_last_price(&self) -> [f64; 2] {
        let Program { supply, demand, .. } = self.program;
        let offer = demand.offer(0, self.lot.last);
        let stock = self.lot.supply();
        let periods = self.lot.periods();
        let (mut position, mut share) = (0.0, f64::NAN);
        for t in (0..periods).filter(|_| self.lot.last > 0.0) {
            position = supply.after(t, position, demand.moments(t, demand.centre(), &offer)[0]);
            share = between(&supply.phases[supply.phase(t)].sold, position) / stock;
            if share >= RUN_OUT && t + 1 < periods {
                return [share, (t + 1) as f64];
            }
        }
        [share, f64::NAN]
    }

    /// What it takes from the objective to post one price and make its move, rather than another.
    fn cost(&self, (price, next): (f64, State), rather: (f64, State)) -> f64 {
        self.program.value(rather.0, rather.1) - self.program.value(price, next)
    }

    /// The prices that the user's ladder allows today.
    fn rungs(&self) -> Option<impl Iterator<Item = f64>> {
        let ladder = self.lot.prices.ladder.as_ref()?;
        Some(
            ladder
                .moves(0, ladder.start)
                .map(|next| ladder.price(0, next)),
        )
    }

    /// Whether the rules and the bounds allow a `price` today.
    fn allows(&self, price: f64) -> bool {
        let (prices, last) = (&self.lot.prices, self.lot.last);
        if let Some(mut rungs) = self.rungs() {
            return rungs.any(|rung| (rung - price).abs() < HALF_CENT);
        }
        let is_small =
            price != last && Steps(prices.min_step, f64::INFINITY).too_small(last, price);
        let rises = prices.markdown_only && price > last;
        (prices.allowed[0]..=prices.allowed[1]).contains(&price) && !is_small && !rises
    }

    /// The last price and those allowed, dearest first, each with what it costs beside today's.
    fn alternatives(&self) -> Vec<[f64; 2]> {
        let near = ALTERNATIVES.map(|factor| self.lot.prices.postable(factor * self.best.0));
        let mut prices: Vec<f64> = self.rungs().map_or(near.to_vec(), Iterator::collect);
        prices.retain(|&price| self.allows(price));
        prices.extend(
            [self.lot.last, self.today.0, self.best.0]
                .iter()
                .filter(|&&x| x > 0.0),
        );
        prices.sort_by(|a, b| b.total_cmp(a));
        prices.dedup();
        let posting = |price| (price, self.program.ladder.after_posting(price));
        let each = |price| [price, self.cost(posting(price), posting(self.today.0))];
        prices.into_iter().map(each).collect()
    }

    /// Only the accounts, which is all that the search for a shadow price needs.
    pub fn measure(&self, terms: &Terms, stop: &mut Stop) -> Result<Vec<Account>> {
        let course = self.program.follow(self.today, false, stop)?;
        Ok(self
            .accounts(terms, &course)
            .into_iter()
            .map(|found| found.0)
            .collect())
    }

    /// The results of each member. Without `bands`, only the first period has an interval.
    pub fn advise(&self, terms: &Terms, bands: bool, stop: &mut Stop) -> Result<Vec<Advised>> {
        let (lot, ladder, (price, next)) = (self.lot, self.program.ladder, self.today);
        let course = self.program.follow(self.today, true, stop)?;
        let path = self.program.likeliest(self.today);
        let prices: Vec<f64> = path.iter().map(|x| x.0).collect();
        let kept = if ladder.start.rung.is_some() {
            ladder.start.kept()
        } else {
            next
        };
        let may_keep = lot.last > 0.0 && !lot.restarts;
        let gain = if may_keep {
            self.cost((lot.last, kept), self.today)
        } else {
            f64::NAN
        };
        let ([share_sold, runs_out], accounts) =
            (self.at_last_price(), self.accounts(terms, &course));
        let takings: f64 = accounts.iter().map(|x| x.0.takings + 1e-300).sum();
        let override_cost = lot
            .override_price
            .map_or(f64::NAN, |_| self.cost(self.today, self.best));
        let alternatives = if bands {
            self.alternatives()
        } else {
            Vec::new()
        };
        let demand = self.program.demand;
        let shift = lot.outlook().map(|outlook| outlook.shift());
        let each =
            |(index, (member, (account, sales))): (usize, (&Member, (Account, Vec<f64>)))| {
                let mut sold = 0.0;
                let left = sales.iter().enumerate().map(|(t, units)| {
                    sold += units;
                    (member.supply_by(t) - sold).max(0.0)
                });
                let left: Vec<f64> = left.collect();
                let means = (0..if bands { path.len() } else { 1 }).map(|t| {
                    let share = demand.shares[index] * member.availability(left[t] + sales[t]);
                    (path[t].0, share * path[t].1)
                });
                let intervals: Vec<[f64; 2]> = match &member.learnt {
                    Some((outlook, _)) if !member.is_dispersion_stated => {
                        outlook.intervals(lot.first, means).collect()
                    }
                    _ => means
                        .map(|x| Noise::interval_of(x.1, member.dispersion, 1.0))
                        .collect(),
                };
                let ends = || intervals.iter().zip(sales.iter().zip(&left));
                let low: Vec<f64> = ends()
                    .map(|(ends, (sales, _))| ends[0].min(*sales))
                    .collect();
                let high: Vec<f64> = ends()
                    .map(|(ends, (sales, left))| ends[1].min(left + sales).max(*sales))
                    .collect();
                let [revenue_low, revenue_high] =
                    self.program
                        .revenue_interval(terms, &course, (index, member, &account), &path);
                let stated = member.learnt.as_ref().map(|x| x.0.statement(1));
                let share = (account.takings + 1e-300) / takings;
                let advice = Advice {
                    price,
                    expected_sales: sales[0],
                    expected_sales_low: low[0],
                    expected_sales_high: high[0],
                    expected_revenue_low: revenue_low,
                    expected_revenue_high: revenue_high,
                    gain: gain * share,
                    override_cost: override_cost * share,
                    overruled: f64::from(lot.override_price.is_some_and(|x| !self.allows(x))),
                    lot_price: lot.last,
                    next_cut: prices
                        .iter()
                        .position(|&later| later < price)
                        .map_or(f64::NAN, |t| (t + 1) as f64),
                    share_sold,
                    runs_out,
                    elasticity: stated.map_or(f64::NAN, |x| x.elasticity),
                    own_share: stated.map_or(f64::NAN, |x| x.own_share),
                    change_probability: shift.map_or(f64::NAN, |x| x.probability),
                    shift: shift.map_or(f64::NAN, |x| x.size),
                    restarts: f64::from(lot.restarts),
                    hold: lot
                        .prices
                        .ladder
                        .as_ref()
                        .map_or(Hold::Free, |x| x.hold_at_start())
                        .code(),
                    bound: lot.prices.bound(price).code(),
                };
                let product = member.product as f64;
                let other = |&[price, cost]: &[f64; 2]| Alternative {
                    product,
                    price,
                    cost,
                };
                Advised {
                    advice,
                    account,
                    paths: [prices.clone(), sales, low, high, left],
                    alternatives: alternatives.iter().map(other).collect(),
                }
            };
        Ok(lot
            .members
            .iter()
            .zip(accounts)
            .enumerate()
            .map(each)
            .collect())
    }
}
