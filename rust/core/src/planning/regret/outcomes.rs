//! What plans and oracles earn in each outcome. Money is net of salvage.

use std::ops::Range;

use super::peak::{Point, peak};
use super::{Unknown, worth};
use crate::Result;
use crate::base::parallel::Stop;
use crate::model::curves::{Curve, Rate, Regime, Sloped};
use crate::model::season::Season;

/// What a plan earns in each outcome, from the `margins` and `stocks` of its periods. `value` is a
/// regime's revenue per unit of traffic at an even rate.
pub(super) fn earnings<C: Curve<f64>>(
    season: &Season<f64, C>,
    unknown: Unknown,
    margins: &[f64],
    stocks: &[f64],
    value: impl Fn(&Regime<f64, C>, f64, &Rate<f64>) -> f64,
) -> Vec<f64> {
    let (scenarios, odds) = (&season.market.scenarios, &season.odds);
    let mut earned = vec![
        0.0;
        if unknown == Unknown::Scenario {
            scenarios.len()
        } else {
            0
        }
    ];
    let (mut before, mut unchanged) = (0.0, 1.0);
    for t in 0..=season.periods {
        let even = season.even_rate(t, stocks[t]);
        let rate = season.market.rate(even);
        let totals = scenarios
            .iter()
            .map(|regime| before + season.calendar.left[t] * value(regime, even, &rate));
        let last = t == season.periods;
        match unknown {
            Unknown::Both => earned.extend(totals),
            Unknown::Timing if last => earned.push(before),
            Unknown::Timing => earned.push(
                totals
                    .zip(season.mix.at(t))
                    .map(|(total, p)| total * p)
                    .sum(),
            ),
            Unknown::Scenario => {
                let probability = unchanged * if last { 1.0 } else { odds.hazard.at(t) };
                earned
                    .iter_mut()
                    .zip(totals)
                    .for_each(|(sum, total)| *sum += probability * total);
            }
        }
        if !last {
            before += margins[t];
            unchanged *= if unchanged > 1e-200 {
                odds.survival(t)
            } else {
                0.0
            };
        }
    }
    earned
}

/// The outcomes when the time of change is unknown, `width` to a period, and their oracles.
pub(super) struct Outcomes<'a, C> {
    pub season: &'a Season<f64, C>,
    pub width: usize,
    /// Whether the scenario is known only by its probabilities.
    mixed: bool,
    pub oracles: Vec<f64>,
}

impl<'a, C: Curve<f64>> Outcomes<'a, C> {
    /// An oracle sells evenly until the change, so it has only to choose the stock to keep.
    pub fn new(season: &'a Season<f64, C>, unknown: Unknown, stop: &mut Stop) -> Result<Self> {
        let (market, left) = (&season.market, &season.calendar.left);
        let mixed = unknown == Unknown::Timing;
        let width = if mixed { 1 } else { market.scenarios.len() };
        let mut outcomes = Self {
            season,
            width,
            mixed,
            oracles: Vec::new(),
        };
        let mut kept = vec![market.stock; width];
        for t in 0..=season.periods {
            for k in 0..width {
                let total = |stock: f64| {
                    let before = outcomes.before(left[0] - left[t], market.stock - stock);
                    let even = season.even_rate(t, stock);
                    let after = outcomes.after(t, k, even, &market.rate(even));
                    Point {
                        at: stock,
                        value: before.value + after.value,
                        slope: after.slope - before.slope,
                        detail: (),
                    }
                };
                let oracle = if left[t] == left[0] {
                    total(market.stock)
                } else if left[t] == 0.0 {
                    total(0.0)
                } else {
                    let tolerance = 1e-14 * outcomes.oracles[(t - 1) * width + k];
                    peak(
                        market.stock,
                        kept[k] * (left[t] / left[t - 1]),
                        tolerance,
                        total,
                    )[0]
                    .0
                };
                kept[k] = oracle.at;
                outcomes.oracles.push(oracle.value);
            }
            if t % 64 == 63 {
                stop.check()?;
            }
        }
        Ok(outcomes)
    }

    /// Revenue from selling `units` evenly over `traffic` before the change, and its slope in them.
    #[inline(always)]
    pub fn before(&self, traffic: f64, units: f64) -> Sloped<f64> {
        let market = &self.season.market;
        let even = if traffic > 0.0 {
            units.max(0.0) / traffic
        } else {
            0.0
        };
        let Sloped { value, slope } = worth(market, &market.today, even, &market.rate(even));
        Sloped {
            value: value * traffic,
            slope,
        }
    }

    /// Revenue after outcome `k` of period `t`, and its slope in the stock.
    #[inline(always)]
    fn after(&self, t: usize, k: usize, even: f64, rate: &Rate<f64>) -> Sloped<f64> {
        let (market, left) = (&self.season.market, self.season.calendar.left[t]);
        let mut sum = Sloped::default();
        if left > 0.0 {
            let (regimes, weights) = match self.mixed {
                true => (&market.scenarios[..], self.season.mix.at(t)),
                false => (&market.scenarios[k..=k], &[1.0][..]),
            };
            for (regime, weight) in regimes.iter().zip(weights) {
                let Sloped { value, slope } = worth(market, regime, even, rate);
                sum.value += weight * left * value;
                sum.slope += weight * slope;
            }
        }
        sum
    }

    /// The least of (revenue after the change − oracle) over the outcomes of `periods`, which have
    /// the same traffic left, with the outcome that attains it. A tie goes to the latest.
    #[inline(always)]
    pub fn worst(&self, periods: &Range<usize>, stock: f64) -> Point<usize> {
        let even = self.season.even_rate(periods.start, stock);
        let rate = self.season.market.rate(even);
        let mut worst = Point {
            at: stock,
            value: f64::INFINITY,
            slope: 0.0,
            detail: 0,
        };
        for t in periods.clone() {
            for k in 0..self.width {
                let (after, outcome) = (self.after(t, k, even, &rate), t * self.width + k);
                let value = after.value - self.oracles[outcome];
                if value <= worst.value {
                    worst = Point {
                        at: stock,
                        value,
                        slope: after.slope,
                        detail: outcome,
                    };
                }
            }
        }
        worst
    }
}
