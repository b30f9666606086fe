//! A group's members side by side: what each would sell and earn at each price.

use crate::base::column::given;
use crate::base::lanes::Lanes;
use crate::base::simd::{Level, Real, TINY};
use crate::model::curves::Curve;
use crate::model::ladder::{Ladder, Limits, State};
use crate::model::season::{Odds, Product};
use crate::{Problem, Rules};

/// Members go in blocks of this many, padded with ones that have no stock, for the CPU's vectors.
pub(super) type Block = [f64; 4];

/// Without a ladder, the step between prices across the range that members would choose alone, as a
/// share.
const GRID_STEP: f64 = 0.02;
/// The number of ever wider steps beyond each end of that range.
const STEPS_BEYOND: i32 = 12;
/// The parts into which each step of that grid is cut, for the last of the search and the bound.
pub(super) const PARTS: usize = 24;

/// Periods in a row that sell as one: under one regime, at one offer, and with traffic in
/// proportion.
#[derive(Clone, Copy)]
pub(super) struct Run {
    pub regime: usize,
    /// The first of them.
    pub t: usize,
    pub offer: usize,
    /// The sum of their [`Group::shared_traffic`].
    pub traffic: f64,
}

pub(crate) struct Group {
    /// In an order that does not depend on that of the products.
    pub members: Vec<usize>,
    pub seasons: Vec<Product>,
    /// Its cost of a change is that of all the members.
    pub ladder: Ladder,
    /// If the ladder only stands for continuous prices: the same with one rung in [`PARTS`].
    pub(super) coarse: Option<Box<Self>>,
    /// Whether this, or the group that it is the coarse form of, has no ladder of the user's.
    pub(super) is_free: bool,
    pub periods: usize,
    pub scenarios: usize,
    pub(super) level: Level,
    /// As the prior has them, whatever the traffic.
    pub odds: Odds<f64>,
    /// Whether the members have the same traffic.
    pub(super) alike: bool,
    /// If so, that of each period, and each member's own is 1. If not, this is 1.
    pub(super) shared_traffic: Vec<f64>,
    pub(super) stock: Vec<Block>,
    /// The rungs, then the planned prices; and each period's position among those.
    pub(super) offers: usize,
    pub(super) planned: Vec<Option<usize>>,
    /// Sales per unit of traffic, by regime and then by offer; the objective's gain on each, by
    /// offer.
    rates: Vec<Block>,
    margins: Vec<Block>,
    traffic: Vec<Block>,
}

pub(super) fn blocks(values: impl Iterator<Item = f64>) -> Vec<Block> {
    let mut values: Vec<f64> = values.collect();
    values.resize(values.len().next_multiple_of(4), 0.0);
    values.as_chunks().0.to_vec()
}

/// Prices that stand for all those `allowed`, the dearest first.
fn grid(seasons: &[Product], allowed: std::ops::RangeInclusive<f64>, parts: usize) -> Vec<f64> {
    let stocked = seasons.iter().any(|season| season.market.stock > 0.0);
    let (mut low, mut high) = (f64::MAX, TINY);
    for season in seasons
        .iter()
        .filter(|season| season.market.stock > 0.0 || !stocked)
    {
        let even = season.market.rate(season.even_rate(0, season.market.stock));
        for price in season.market.regimes().map(|regime| regime.price(&even)) {
            (low, high) = (low.min(price), high.max(price));
        }
    }
    let within = |price: f64| price.min(*allowed.end()).min(1e300).max(*allowed.start());
    let low = within(0.8 * low.max(1e-3 * high)).max(TINY);
    let high = within(1.25 * high);
    let steps = ((high / low).ln() / GRID_STEP).ceil() as usize;
    let spacing = (high / low).ln() / steps as f64;
    let beyond = (1..=STEPS_BEYOND).map(|step| GRID_STEP * (1.7f64.powi(step) - 1.0));
    let inner = (1..steps).map(|step| low * (spacing * step as f64).exp());
    let outer = beyond.flat_map(|distance| [low / distance.exp(), high * distance.exp()]);
    let mut prices: Vec<f64> = inner.chain(outer).chain([low, high]).map(within).collect();
    prices.sort_by(|a, b| b.total_cmp(a));
    prices.dedup();
    let between = |pair: &[f64]| {
        let (high, step) = (pair[0], (pair[0] - pair[1]) / parts as f64);
        (0..parts).map(move |part| high - step * part as f64)
    };
    prices
        .windows(2)
        .flat_map(between)
        .chain(prices.last().copied())
        .collect()
}

impl Group {
    pub fn new(problem: &Problem, rules: Option<&Rules>, members: &[usize]) -> Self {
        let coarse = rules
            .is_none()
            .then(|| Box::new(Self::load(problem, None, members, 1)));
        Self {
            coarse,
            ..Self::load(problem, rules, members, PARTS)
        }
    }

    fn load(problem: &Problem, rules: Option<&Rules>, members: &[usize], parts: usize) -> Self {
        let mut loaded: Vec<_> = members
            .iter()
            .map(|&x| (x, Product::of(problem, x)))
            .collect();
        let key = |x: &Product| {
            [
                x.market.stock,
                x.market.today.ample_sales,
                x.market.today.ample_price,
            ]
        };
        loaded.sort_by_key(|member| key(&member.1).map(f64::to_bits));
        let (members, seasons): (Vec<_>, Vec<_>) = loaded.into_iter().unzip();
        let periods = problem.periods;
        let ladder = match rules {
            Some(rules) => {
                // Whether a ladder remembers the price before depends on its having a cost.
                let cost = |&product: &usize| given(&rules.change_cost, product).unwrap_or(0.0);
                let dearest = members.iter().max_by(|a, b| cost(a).total_cmp(&cost(b)));
                let mut ladder = rules.of(problem, *dearest.expect("a group has members"));
                ladder.change_cost = members.iter().map(cost).sum();
                ladder
            }
            None => {
                let prices = grid(&seasons, problem.allowed_prices(members[0]), parts);
                Ladder::new(prices, None, State::default(), Limits::none(periods))
            }
        };
        let mut prices = ladder.prices.clone();
        let planned = (0..periods).map(|t| {
            prices.extend(ladder.planned(t));
            ladder.planned(t).map(|_| prices.len() - 1)
        });
        let mut odds = Odds::<f64>::default();
        odds.load_unadjusted(problem, &Lanes::only(members[0]));
        let traffic = |t| {
            seasons
                .iter()
                .map(move |season| season.calendar.traffic.at(t))
        };
        let first = |t| seasons[0].calendar.traffic.at(t);
        let alike = (0..periods).all(|t| traffic(t).all(|x| x == first(t)));
        let own = |t| blocks(traffic(t).map(|x| if alike { 1.0 } else { x }));
        let mut group = Self {
            planned: planned.collect(),
            odds,
            alike,
            shared_traffic: (0..periods)
                .map(|t| if alike { first(t) } else { 1.0 })
                .collect(),
            traffic: (0..periods).flat_map(own).collect(),
            stock: blocks(seasons.iter().map(|season| season.market.stock)),
            scenarios: problem.scenarios.len(),
            coarse: None,
            is_free: rules.is_none(),
            level: Level::best(),
            offers: 0,
            rates: Vec::new(),
            margins: Vec::new(),
            members,
            seasons,
            ladder,
            periods,
        };
        group.offer(
            &prices
                .iter()
                .map(|&price| [price, price, 1.0])
                .collect::<Vec<_>>(),
        );
        group
    }

    /// Each offer sells a share of what one price would, at the margin of another over that share.
    fn offer(&mut self, offers: &[[f64; 3]]) {
        // No period sells more than the stock, which keeps the dual from counting on it.
        let most = |season: &Product| {
            let traffic = (0..self.periods).map(|t| season.calendar.traffic.at(t));
            season.market.stock / traffic.filter(|&x| x > 0.0).fold(f64::MAX, f64::min)
        };
        let most: Vec<f64> = self.seasons.iter().map(most).collect();
        self.rates.clear();
        for regime in 0..=self.scenarios {
            for &[price, _, share] in offers {
                let rates = self.seasons.iter().zip(&most).map(|(season, &most)| {
                    let rate = season.market.regime(regime).curve.sales(price);
                    rate.only(rate > TINY).min(most) * share
                });
                self.rates.extend(blocks(rates));
            }
        }
        let markets = || self.seasons.iter().map(|season| &season.market);
        let margins = |&[_, price, share]: &[f64; 3]| {
            blocks(markets().map(|market| market.scale * (price - market.salvage) / share))
        };
        (self.margins, self.offers) = (offers.iter().flat_map(margins).collect(), offers.len());
    }

    /// Turns a grid into offers that no `allowed` price beats: between two prices, the sales of the
    /// lower at the margin of the higher. Above them all, revenue only falls.
    pub(super) fn cover(&mut self, allowed: std::ops::RangeInclusive<f64>) {
        let prices = &self.ladder.prices;
        let (top, bottom) = (prices[0], prices[prices.len() - 1]);
        let mut offers = vec![[*allowed.start(), bottom, 1.0]];
        offers.extend((top < *allowed.end()).then_some([top, top, 1e-12]));
        offers.extend(prices.windows(2).map(|pair| [pair[1], pair[0], 1.0]));
        self.offer(&offers);
        let prices = offers.iter().map(|offer| offer[1]).collect();
        let start = self.ladder.start;
        self.ladder = Ladder::new(prices, None, start, Limits::none(self.periods));
    }

    /// Period `t` alone, after the move to `state`.
    #[inline(always)]
    pub(super) fn run(&self, regime: usize, t: usize, state: State) -> Run {
        Run {
            regime,
            t,
            offer: self.planned[t].or(state.rung).unwrap_or(0),
            traffic: self.shared_traffic[t],
        }
    }

    #[inline(always)]
    pub(super) fn margins_of(&self, offer: usize) -> &[Block] {
        &self.margins[offer * self.stock.len()..][..self.stock.len()]
    }

    /// Each block's demand in a `run`, and its margins.
    #[inline(always)]
    pub(super) fn terms(&self, run: Run) -> impl Iterator<Item = (Block, &Block)> {
        let width = self.stock.len();
        let rates = &self.rates[(run.regime * self.offers + run.offer) * width..][..width];
        let each = self.traffic[run.t * width..][..width].iter().zip(rates);
        let demand = move |(own, rates): (&Block, &Block)| {
            std::array::from_fn(|i| run.traffic * own[i] * rates[i])
        };
        each.map(demand).zip(self.margins_of(run.offer))
    }

    /// Sells from `stock` for a `run`, and returns what that earns.
    #[inline(always)]
    pub(super) fn sell(&self, run: Run, stock: &mut [Block]) -> f64 {
        let mut earned = [0.0; 4];
        for (stock, (demand, margins)) in stock.iter_mut().zip(self.terms(run)) {
            for i in 0..4 {
                let sold = if demand[i] < stock[i] {
                    demand[i]
                } else {
                    stock[i]
                };
                stock[i] -= sold;
                earned[i] += sold * margins[i];
            }
        }
        earned.iter().sum()
    }

    /// The same, if each member ran out gradually, within the share `blur` of its opening stock on
    /// either side. `stock` goes below zero by the demand that was turned away.
    #[inline(always)]
    pub(super) fn sell_blurred(&self, run: Run, stock: &mut [Block], blur: f64) -> f64 {
        let (mut earned, quarter) = ([0.0; 4], 0.25 / blur);
        for ((stock, opening), (demand, margins)) in
            stock.iter_mut().zip(&self.stock).zip(self.terms(run))
        {
            for i in 0..4 {
                let (width, slope) = (blur * opening[i], quarter / opening[i].at_least(TINY));
                let left = |stock: f64| {
                    let near = (stock + width).within(0.0, 2.0 * width);
                    near * (near * slope) + (stock - width).positive_part()
                };
                let before = left(stock[i]);
                stock[i] -= demand[i];
                earned[i] += (before - left(stock[i])) * margins[i];
            }
        }
        earned.iter().sum()
    }
}
