//! The search on a grid so fine that it stands for continuous prices.
//!
//! Three things trap a search that changes one branch at a time:
//!
//! - Where nothing sells, no small change helps. So it also starts from what the members would
//!   charge alone.
//! - Members that are unlike may each have a peak of their own. So it tries leaps, and a high price
//!   before a low one.
//! - The best prices often just clear a stock, which puts them on a ridge. So the ridge is first
//!   rounded off.

use super::Tree;
use super::members::{Group, PARTS};
use super::tree::beats;
use crate::Result;
use crate::base::lanes::Lanes;
use crate::base::parallel::Stop;
use crate::planning::solver::Path;

/// In rungs, from 8% of the price to a factor of 15.
const LEAPS: [isize; 14] = [
    100, -100, 300, -300, 600, -600, 1000, -1000, 1500, -1500, 2200, -2200, 3200, -3200,
];
/// The prices that [`Tree::skim`] chooses from.
const LEVELS: usize = 32;
/// Each stage's [`Tree::blur`], before the last without any.
const BLURS: [f64; 3] = [0.1, 0.03, 0.01];
/// Members that all have less than this share of the stock round the ridge off among themselves.
const SMALL: f64 = 0.125;

impl Group {
    /// The rung at the median of the members' `prices`, weighed by their `stock`.
    fn median_rung(&self, prices: impl Iterator<Item = f64>, stock: &[f64]) -> usize {
        let mut votes: Vec<_> = prices.zip(stock).collect();
        votes.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut left = 0.5 * stock.iter().sum::<f64>();
        let median = votes.iter().find(|vote| {
            left -= vote.1;
            left <= 0.0
        });
        let price = median.map_or(0.0, |vote| vote.0);
        let rungs = &self.ladder.prices;
        rungs.partition_point(|&x| x > price).min(rungs.len() - 1)
    }
}

impl Tree<'_> {
    /// Sets the aims to the median of the prices that the members would choose alone.
    fn follow_members(&mut self, stop: &mut Stop) -> Result<()> {
        let (group, trunk) = (self.group, self.trunk());
        let mut paths = vec![Path::<f64>::new(group.periods); group.members.len()];
        for ((path, season), &product) in paths.iter_mut().zip(&group.seasons).zip(&group.members) {
            path.solve(&Lanes::only(product), season, stop)?;
            path.spread_unreachable(season);
        }
        for first in (0..group.periods).step_by(self.stride) {
            let end = group.periods.min(first + self.stride);
            let t = first.midpoint(end - 1);
            let markets = group.seasons.iter().map(|season| &season.market);
            let prices = markets
                .zip(&paths)
                .map(|(x, path)| x.today.price(&x.rate(path.rates[t])));
            self.aims[trunk][first..end]
                .fill(group.median_rung(prices, group.stock.as_flattened()));
        }
        for index in 0..trunk {
            let leaf = self.leaves[index];
            let standing = self.until(index, leaf.known).1;
            let stock = standing.stock.as_flattened();
            let prices = group.seasons.iter().zip(stock).map(|(season, &stock)| {
                let rate = season.market.rate(season.even_rate(leaf.known, stock));
                season.market.scenarios[leaf.scenario].price(&rate)
            });
            self.aims[index].fill(group.median_rung(prices, stock));
        }
        Ok(())
    }

    /// Sets the aims to the best of some courses that post one price and then a lower one.
    fn skim(&mut self, stop: &mut Stop) -> Result<()> {
        let (periods, rungs) = (self.group.periods, self.group.ladder.prices.len());
        let (stride, mut best) = (rungs.div_ceil(LEVELS), (f64::MIN, self.aims.clone()));
        let turns = (1..periods).filter(|t| t.is_power_of_two() || t + 1 == periods);
        for (turn, high) in turns.flat_map(|t| (0..rungs).step_by(stride).map(move |x| (t, x))) {
            stop.after(LEVELS * periods * self.leaves.len() * self.group.stock.len())?;
            for low in (high + stride..rungs).step_by(stride) {
                for aims in &mut self.aims {
                    aims[..turn].fill(high);
                    aims[turn..].fill(low);
                }
                let value = self.value();
                if value > best.0 {
                    best = (value, self.aims.clone());
                }
            }
        }
        self.aims = best.1;
        Ok(())
    }

    /// Takes the aims of `other`, if they earn more.
    fn adopt(&mut self, other: &Self) {
        if beats(other.value(), self.value()) {
            self.aims.clone_from(&other.aims);
        }
    }

    /// Finds the best policy that it can, given the `rough` one of the coarse grid.
    pub(super) fn refine(&mut self, rough: &Tree, stop: &mut Stop) -> Result<()> {
        let mut trial = self.clone();
        let finer = |aims: &Vec<usize>| aims.iter().map(|aim| aim * PARTS).collect();
        trial.aims = rough.aims.iter().map(finer).collect();
        self.adopt(&trial);
        trial.follow_members(stop)?;
        self.adopt(&trial);
        let stock = self.group.stock.as_flattened();
        let much = SMALL * stock.iter().sum::<f64>();
        if stock.iter().any(|&own| own > much) {
            trial.skim(stop)?;
            trial.climb(true, stop)?;
            self.adopt(&trial);
            trial.aims.clone_from(&self.aims);
            (trial.blur, trial.steps) = (BLURS[0], &LEAPS);
            trial.climb(false, stop)?;
            trial.steps = self.steps;
            for blur in BLURS {
                trial.blur = blur;
                trial.climb(false, stop)?;
            }
            trial.blur = 0.0;
            trial.climb(false, stop)?;
            self.adopt(&trial);
        }
        self.climb(false, stop)
    }
}
