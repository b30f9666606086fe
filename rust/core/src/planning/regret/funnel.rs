//! Minimax regret when the time of change is unknown, by pulling a string taut.
//!
//! Fix a regret z, and draw a plan as its stock against the traffic gone by. Let F_t(y) be the most
//! that a plan can have earned on reaching period t with stock y, without breaking an earlier
//! constraint of (10b). F_t is concave, so the stocks that meet period t's constraints,
//! F_t(y) + V(y) ≥ D − z, form an interval: a *gate*. Revenue is the same concave function of the
//! rate in every period, so the best way through the gates is the shortest, a taut string, and the
//! funnel algorithm for shortest paths (Lee and Preparata, 1984) keeps every F_t in one deque.
//! One pass of O(TK) thus tells whether z can be met.
//!
//! A pass that fails at some gate also shows why. Going back along the string, each corner is a
//! period in which the shadow price jumps, and the KKT recursion gives the hazard that explains the
//! jump. That distribution proves a lower bound above z, which is Newton's step for z. Bisection
//! backs it up. No step needs a second derivative, so kinks and extreme scales do no harm.
//!
//! Of the plans that meet the least z, the string pulled to the end earns most if demand never
//! changes. It solves (6) for some timing, so it is monotone wherever Corollary 1 applies.

use std::collections::VecDeque;
use std::ops::Range;

use super::Solution;
use super::outcomes::Outcomes;
use super::peak::{Point, peak};
use crate::Result;
use crate::base::parallel::Stop;
use crate::base::simd::Real;
use crate::model::curves::Curve;
use crate::planning::solver::Path;

/// The least regret is found to this share of the largest oracle revenue.
const PRECISION: f64 = 1e-11;
/// A constraint is met to this share.
const SLACK: f64 = 1e-13;

/// A point on the string: one end of a gate.
#[derive(Clone, Copy, Default)]
struct Corner {
    period: usize,
    traffic_left: f64,
    /// Earned on the way here.
    revenue: f64,
    /// The rate since the corner before, and which one that is.
    rate: f64,
    previous: usize,
    /// The stock here, and the gate's worst outcome at that stock.
    worst: Point<usize>,
}

/// The periods that have the same traffic left.
struct Gate {
    periods: Range<usize>,
    /// How far each end lay from the gate before's in the last pass: a guess for the next.
    moves: Option<[f64; 2]>,
}

/// A corner that could be added, with its position in the deque. The value is minus the regret.
type Trial = Point<(Corner, usize)>;

struct Funnel<'a, C> {
    outcomes: &'a Outcomes<'a, C>,
    slack: f64,
    gates: Vec<Gate>,
    corners: Vec<Corner>,
    /// The corners that the string may still bend at, from the side of least stock to that of most.
    deque: VecDeque<usize>,
}

impl<C: Curve<f64>> Funnel<'_, C> {
    /// The string to `stock` at `gate`.
    #[inline]
    fn reach(&self, gate: &Gate, stock: f64) -> Trial {
        let period = gate.periods.start;
        let traffic_left = self.outcomes.season.calendar.left[period];

        // Each pair of neighbours in the deque is a straight stretch. Count those that pass below.
        let (mut low, mut high) = (0, self.deque.len() - 1);
        while low < high {
            let middle = (low + high) / 2;
            let end = &self.corners[self.deque[middle].max(self.deque[middle + 1])];
            match end.worst.at - stock < end.rate * (end.traffic_left - traffic_left) {
                true => low = middle + 1,
                false => high = middle,
            }
        }
        let previous = self.deque[low];
        let from = &self.corners[previous];
        let traffic = from.traffic_left - traffic_left;
        let units = (from.worst.at - stock).max(0.0);
        let before = self.outcomes.before(traffic, units);
        let worst = self.outcomes.worst(&gate.periods, stock);
        let (revenue, rate) = (from.revenue + before.value, units / traffic);
        Point {
            at: stock,
            value: revenue + worst.value,
            slope: worst.slope - before.slope,
            detail: (
                Corner {
                    period,
                    traffic_left,
                    revenue,
                    rate,
                    previous,
                    worst,
                },
                low,
            ),
        }
    }

    /// The stock nearest to `outer`, on the way to `inner`, whose regret is at most `regret`.
    ///
    /// Newton's method on a concave function lands outside the gate, and then closes in from there.
    fn gate_end(
        &self,
        gate: &Gate,
        regret: f64,
        [outer, inner]: [f64; 2],
        guess: f64,
    ) -> Option<Trial> {
        let (low, high) = (outer.min(inner), outer.max(inner));
        let inward = if outer < inner { 1.0 } else { -1.0 };
        let mut stock = guess.at_least(low).at_most(high);
        for step in 0..200 {
            let trial = self.reach(gate, stock);
            let (short, rise) = (-regret - trial.value, trial.slope * inward);
            let outside = step > 0 || stock == outer;
            if short <= self.slack && (outside || (short >= -self.slack && rise > 0.0)) {
                return Some(trial);
            }
            stock = match rise > 0.0 {
                true if short > 0.0 && stock == inner => return None,
                true if short > 0.0 => {
                    stock + inward * (short / rise).max(2.0 * f64::EPSILON * stock)
                }
                true => stock + inward * short / rise,
                false if outside => return None,
                false => outer,
            }
            .at_least(low)
            .at_most(high);
        }
        None
    }

    /// Takes the string through every gate, or returns the first that it cannot pass, with the most
    /// stock that can be left there.
    fn pass(&mut self, regret: f64, stop: &mut Stop) -> Result<Option<(usize, f64)>> {
        self.corners.truncate(1);
        self.deque.clear();
        self.deque.push_back(0);
        let (mut ends, mut moves) = ([self.corners[0].worst.at; 2], [0.0; 2]);
        for index in 0..self.gates.len() {
            let gate = &self.gates[index];
            let guess = gate.moves.unwrap_or(moves);
            let least = self.gate_end(gate, regret, [0.0, ends[1]], ends[0] + guess[0]);
            let Some(least) = least else {
                return Ok(Some((index, ends[1])));
            };
            let most = self
                .gate_end(gate, regret, [ends[1], least.at], ends[1] + guess[1])
                .unwrap_or(least);
            moves = [least.at - ends[0], most.at - ends[1]];
            (self.gates[index].moves, ends) = (Some(moves), [least.at, most.at]);

            let most = if most.detail.1 < least.detail.1 {
                least
            } else {
                most
            };
            self.deque.truncate(most.detail.1 + 1);
            self.deque.drain(..least.detail.1);
            self.deque.push_front(self.corners.len());
            self.deque.push_back(self.corners.len() + 1);
            self.corners.extend([least.detail.0, most.detail.0]);
            if index % 256 == 255 {
                stop.check()?;
            }
        }
        Ok(None)
    }

    /// After a pass that failed at `gate`: a distribution, and the least mean regret under it.
    ///
    /// Going backward, `level + slope·y` bounds the mean of (revenue to come − oracle) from above.
    /// Tangents bound each outcome and φ each stretch, so the bound holds whatever the hazards are.
    fn refute(&self, gate: &Gate, most_stock: f64) -> (Vec<f64>, f64) {
        let market = &self.outcomes.season.market;
        let summit = peak(most_stock, 0.5 * most_stock, self.slack, |stock| {
            self.reach(gate, stock)
        });
        let intercept = |worst: &Point<usize>| worst.value - worst.slope * worst.at;
        let (mut level, mut slope) = (0.0, 0.0);
        for (trial, weight) in summit {
            level += weight * intercept(&trial.detail.0.worst);
            slope += weight * trial.detail.0.worst.slope;
        }
        // The shadow price nearest to `slope` at which a stretch's rate is the best.
        let fitting = |corner: &Corner, slope: f64| match market
            .today
            .shadow_price(&market.rate(corner.rate))
        {
            first_unit if corner.rate <= market.negligible => first_unit.max(slope),
            shadow_price => shadow_price,
        };

        let (mut corner, mut hazards) = (summit[0].0.detail.0, Vec::new());
        loop {
            if corner.worst.at == 0.0 {
                slope = slope.max(fitting(&corner, slope));
            }
            let from = self.corners[corner.previous];
            level += (from.traffic_left - corner.traffic_left) * market.today.surplus(slope);
            if corner.previous == 0 {
                break;
            }
            corner = from;
            let hazard = (fitting(&corner, slope) - slope) / (corner.worst.slope - slope);
            if hazard > 0.0 && hazard.is_finite() {
                let hazard = hazard.min(1.0);
                level = (1.0 - hazard) * level + hazard * intercept(&corner.worst);
                slope = (1.0 - hazard) * slope + hazard * corner.worst.slope;
                hazards.push((corner.worst.detail, hazard));
            }
        }

        let (mut masses, mut later) = (vec![0.0; self.outcomes.oracles.len()], 1.0);
        for &(outcome, hazard) in hazards.iter().rev() {
            masses[outcome] = later * hazard;
            later *= 1.0 - hazard;
        }
        for (trial, weight) in summit {
            masses[trial.detail.0.worst.detail] += later * weight;
        }
        (masses, -(level + slope * market.stock))
    }

    /// Writes the string of a pass that succeeded, pulled to the least stock at the end.
    fn trace(&self, path: &mut Path<f64>) {
        let (mut index, mut until) = (self.deque[0], path.rates.len());
        path.leftover = self.corners[index].worst.at;
        while index != 0 {
            let corner = &self.corners[index];
            let since = self.corners[corner.previous].period;
            path.rates[since..until].fill(corner.rate);
            (index, until) = (corner.previous, since);
        }
    }
}

pub(super) fn solve<C: Curve<f64>>(outcomes: &Outcomes<C>, stop: &mut Stop) -> Result<Solution> {
    let season = outcomes.season;
    let (stock, left) = (season.market.stock, &season.calendar.left);
    let mut gates: Vec<Gate> = Vec::new();
    for t in 1..=season.periods {
        match gates.last_mut() {
            _ if left[t] < left[t - 1] => gates.push(Gate {
                periods: t..t + 1,
                moves: None,
            }),
            Some(gate) => gate.periods.end += 1,
            None => {}
        }
    }
    let scale = outcomes.oracles.iter().copied().fold(0.0, f64::max);
    let mut start = Corner::default();
    (start.traffic_left, start.worst.at) = (left[0], stock);
    let mut funnel = Funnel {
        outcomes,
        slack: SLACK * scale,
        gates,
        corners: vec![start],
        deque: [0].into(),
    };

    // Even sales give a first upper bound, and "never" a first lower one.
    let mut path = Path::new(season.periods);
    path.rates.fill(season.even_rate(0, stock));
    path.leftover = stock.only(left[0] == 0.0);
    let even_regret = |gate: &Gate| {
        -funnel
            .reach(gate, stock * (left[gate.periods.start] / left[0]))
            .value
    };
    let mut low = 0.0;
    let mut high = funnel.gates.iter().map(even_regret).fold(0.0, f64::max);
    let (mut worst_case, mut lower_bound) = (vec![0.0; outcomes.oracles.len()], 0.0);
    worst_case[outcomes.oracles.len() - 1] = 1.0;

    let tolerance = PRECISION * scale;
    let (mut newton, mut last_gain) = (false, f64::INFINITY);
    for _ in 0..200 {
        if high - low <= 2.0 * tolerance || !high.is_finite() {
            break;
        }
        let regret = low
            + if newton {
                tolerance
            } else {
                0.5 * (high - low)
            };
        let Some((gate, most_stock)) = funnel.pass(regret, stop)? else {
            funnel.trace(&mut path);
            (high, newton) = (regret, false);
            continue;
        };
        let (masses, bound) = funnel.refute(&funnel.gates[gate], most_stock);
        if bound > lower_bound {
            (worst_case, lower_bound) = (masses, bound);
        }
        low = regret.max(bound);
        newton = !newton || low - regret < 0.25 * last_gain;
        last_gain = low - regret;
    }

    // "Never" is one outcome, however many scenarios its row has.
    let never = &mut worst_case[season.periods * outcomes.width..];
    never.fill(never.iter().sum::<f64>() / outcomes.width as f64);
    Ok(Solution {
        path,
        oracles: outcomes.oracles.clone(),
        worst_case,
        lower_bound,
    })
}
