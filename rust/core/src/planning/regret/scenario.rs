//! Minimax regret when only the scenario is unknown, by column generation.
//!
//! For any probabilities ν the main solver gives the plan with the least mean regret, which is a
//! lower bound. Nature then picks the ν that is worst for all the plans found so far: a small
//! matrix game. Regret is convex, so blending the plans as that game says gives a plan whose regret
//! is at most the game's value. The two bounds meet after a few dozen solves.

use super::outcomes::earnings;
use super::{Solution, Unknown, game, stocks, worth};
use crate::Result;
use crate::base::lanes::Lanes;
use crate::base::parallel::Stop;
use crate::base::regression::{add, dot};
use crate::base::simd::Real;
use crate::model::curves::Curve;
use crate::model::season::Season;
use crate::planning::solver::{Path, Schedule, gap};

/// The least regret is found to this share of the largest oracle revenue.
const PRECISION: f64 = 1e-10;

/// What `path` earns in each scenario.
fn earned<C: Curve<f64>>(season: &Season<f64, C>, path: &Path<f64>) -> Vec<f64> {
    let market = &season.market;
    let margin = |(t, &rate): (usize, &f64)| {
        season.calendar.traffic.at(t) * worth(market, &market.today, rate, &market.rate(rate)).value
    };
    let margins: Vec<f64> = path.rates.iter().enumerate().map(margin).collect();
    earnings(
        season,
        Unknown::Scenario,
        &margins,
        &stocks(season, path),
        |regime, even, rate| worth(market, regime, even, rate).value,
    )
}

pub(super) fn solve<C: Curve<f64>>(
    lanes: &Lanes,
    season: &mut Season<f64, C>,
    stop: &mut Stop,
) -> Result<Solution> {
    let (periods, count) = (season.periods, season.market.scenarios.len());
    let mut best_reply = |probabilities: &[f64]| -> Result<(Path<f64>, Vec<f64>)> {
        stop.check()?;
        season.mix.set(probabilities);
        let mut path = Path::new(periods);
        path.solve(lanes, season, stop)?;
        path.spread_unreachable(season);
        let scale = season.market.stock.per(path.opening);
        path.rates
            .iter_mut()
            .chain([&mut path.leftover])
            .for_each(|units| *units *= scale);
        let earned = earned(season, &path);
        Ok((path, earned))
    };

    let certain = |k: usize| (0..count).map(|j| f64::from(j == k)).collect::<Vec<_>>();
    let replies: Result<Vec<_>> = (0..count).map(|k| best_reply(&certain(k))).collect();
    let (mut paths, earned): (Vec<_>, Vec<_>) = replies?.into_iter().unzip();
    let oracles: Vec<f64> = (0..count).map(|k| earned[k][k]).collect();
    let regrets = |earned: &Vec<f64>| {
        oracles
            .iter()
            .zip(earned)
            .map(|(d, e)| d - e)
            .collect::<Vec<_>>()
    };
    let mut losses: Vec<_> = earned.iter().map(regrets).collect();

    let tolerance = PRECISION * oracles.iter().copied().fold(0.0, f64::max);
    let (mut blend, mut high) = (vec![1.0], losses[0].iter().copied().fold(0.0, f64::max));
    let (mut worst_case, mut low) = (certain(0), 0.0);
    for _ in 0..200 + 20 * count {
        if high - low <= tolerance || !high.is_finite() {
            break;
        }
        let (weights, probabilities) = game::solve(&losses, high);
        let blended = |k: usize| {
            weights
                .iter()
                .zip(&losses)
                .map(|(w, loss)| w * loss[k])
                .sum::<f64>()
        };
        let value = (0..count).map(blended).fold(0.0, f64::max);
        if value < high && weights[0].is_finite() {
            (blend, high) = (weights, value);
        }
        let (path, earned) = best_reply(&probabilities)?;
        let loss = regrets(&earned);
        if dot(&probabilities, &loss) > low {
            (low, worst_case) = (dot(&probabilities, &loss), probabilities);
        }
        if losses.last() == Some(&loss) {
            break;
        }
        paths.push(path);
        losses.push(loss);
    }

    let mut path = Path::new(periods);
    for (weight, part) in blend.iter().zip(&paths) {
        add(&mut path.rates, *weight, &part.rates);
        path.leftover += weight * part.leftover;
    }

    // The lower bound takes the reply's certificate, not its word.
    season.mix.set(&worst_case);
    let (mut reply, mut schedule) = (Path::new(periods), Schedule::new(periods));
    reply.solve(lanes, season, stop)?;
    schedule.fill(season, &mut reply);
    let most = schedule.revenue * (1.0 + gap(season, &reply, &schedule));
    let lower_bound = (season.market.revenue(dot(&worst_case, &oracles)) - most).max(0.0);
    Ok(Solution {
        path,
        oracles,
        worst_case,
        lower_bound,
    })
}
