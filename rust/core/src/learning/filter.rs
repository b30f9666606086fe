//! One product's state, and how a period's sales revise it.
//!
//! The logarithm of mean sales is what products share (the step's `offset`), plus
//!
//! ```text
//! level + passing + x·elasticity,     level′ = level + trend + drift (+ a jump).
//! ```
//!
//! The four are known by their means and covariances. Sales are negative binomial about the mean,
//! and each period has four explanations: it is ordinary, demand fell, demand rose, or it is a
//! spike that says nothing of the level. Each revises the state by linear Bayes, and the results
//! are merged by their moments. The state describes the mean, not the median, and moves in
//! proportion to the sales, so forecasts add up however skewed the noise is.
//!
//! It is generic over lanes, so that one pass can try several [`Dynamics`] on the same sales.

use serde::{Deserialize, Serialize};

use super::dynamics::{Dynamics, SPIKE_VARIANCE};
use crate::base::simd::Real;
use crate::model::noise::Noise;

pub(super) const LEVEL: usize = 0;
const TREND: usize = 1;
const PASSING: usize = 2;
pub(super) const ELASTICITY: usize = 3;

/// Products' first levels are log-normal about their pool's, with a longer tail than any one period's
/// noise. This share of their variance is put on Gauss-Hermite nodes, which are the first period's
/// explanations.
const START_SHARE: f64 = 0.7;
const START_NODES: [(f64, f64); 4] = [
    (-2.3344, 0.0459),
    (-0.742, 0.4541),
    (0.742, 0.4541),
    (2.3344, 0.0459),
];
/// Selling out is no reason to think that demand was over this many times the sales.
const MOST_UNSEEN: f64 = 2.0;
/// A squared residual counts for at most so many variances toward a product's volatility.
const MOST_SURPRISE: f64 = 16.0;
/// Volatility rests on at most so many periods, so that it can still change.
const LONGEST_MEMORY: f64 = 40.0;
/// After so many periods without a record, more add nothing that matters.
const LONGEST_GAP: u32 = 200;
/// Past this the level is simply unknown, and the mean is held within e to ± the next.
const MOST_VARIANCE: f64 = 9.0;
pub(super) const MOST_EXPONENT: f64 = 30.0;

/// A period of one product, as the filter takes it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Step {
    pub period: u32,
    /// The record that it is from.
    pub record: usize,
    /// The logarithm of the mean count at a state of zero.
    pub offset: f64,
    /// What the elasticity multiplies.
    pub x: f64,
    pub count: f64,
    pub sold_out: bool,
    /// A typical product's sales, in this one's counts.
    pub typical: f64,
}

impl Step {
    /// Its mean count at a level of zero, with the elasticity of this `state`.
    pub fn exposure(&self, state: &State) -> f64 {
        (self.offset + self.x * state.mean[ELASTICITY]).exp()
    }
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) struct State<V = f64> {
    pub mean: [V; 4],
    pub covariance: [[V; 4]; 4],
    /// The factor on the shop's noise and drift that this product has shown.
    pub volatility: V,
    memory: V,
    /// The period that it describes.
    pub period: u32,
    /// Whether it has seen any sales.
    pub started: bool,
}

/// What a step showed.
#[derive(Debug, Clone, Copy)]
pub(super) struct Update<V = f64> {
    /// The count that was expected.
    pub mean: V,
    /// The logarithm of the chance that it was given beforehand, but for a term in the count alone.
    pub likelihood: V,
    /// The slope of that in the offset, and the variance of that slope.
    pub score: V,
    pub information: V,
    /// What the state loses for each unit added to the offset.
    pub gain: [V; 4],
    /// The chance that demand jumped.
    pub jump: V,
}

/// The part of the log mean that `parts` of a state make, where the elasticity multiplies `x`.
#[inline(always)]
pub(super) fn signal<V: Real>(parts: &[V; 4], x: f64) -> V {
    parts[LEVEL] + parts[PASSING] + parts[ELASTICITY] * x
}

impl<V: Real> State<V> {
    /// A product that is first on sale in `period`.
    #[inline(always)]
    pub fn new(dynamics: &Dynamics<V>, period: u32) -> Self {
        let mut covariance = [[V::zero(); 4]; 4];
        covariance[LEVEL][LEVEL] = dynamics.start;
        covariance[TREND][TREND] = dynamics.trend;
        covariance[PASSING][PASSING] = dynamics.passing;
        covariance[ELASTICITY][ELASTICITY] = dynamics.elasticity;
        Self {
            mean: [V::zero(); 4],
            covariance,
            volatility: V::splat(1.0),
            memory: dynamics.memory,
            period,
            started: false,
        }
    }

    /// Moves on by one period, in which the level gains this much `more` variance than its drift.
    #[inline(always)]
    pub fn advance(&mut self, dynamics: &Dynamics<V>, more: V) {
        let (rows, one) = (&mut self.covariance, V::splat(1.0));
        for _ in 0..2 {
            let carried = [
                dynamics.carry(rows[0]),
                dynamics.carry(rows[1]),
                dynamics.carry(rows[2]),
                dynamics.carry(rows[3]),
            ];
            for i in 0..4 {
                rows[i] = [carried[0][i], carried[1][i], carried[2][i], carried[3][i]];
            }
        }
        let room = (V::splat(MOST_VARIANCE) - rows[LEVEL][LEVEL]).positive_part();
        let drift = dynamics.drift.fma(self.volatility, more).at_most(room);
        let renewed = one - dynamics.passing_kept * dynamics.passing_kept;
        rows[LEVEL][LEVEL] = rows[LEVEL][LEVEL] + drift;
        rows[TREND][TREND] =
            rows[TREND][TREND] + dynamics.trend * (1.0 - dynamics.trend_kept.powi(2));
        rows[PASSING][PASSING] =
            rows[PASSING][PASSING] + dynamics.passing * self.volatility * renewed;
        self.mean = dynamics.carry(self.mean);
        self.period += 1;
    }

    /// Moves on to `period` without seeing any sales. It never moves back.
    #[inline(always)]
    pub fn predict(&mut self, dynamics: &Dynamics<V>, period: u32) {
        for _ in 0..period.saturating_sub(self.period).min(LONGEST_GAP) {
            self.advance(dynamics, dynamics.jumps());
        }
        self.period = self.period.max(period);
    }

    /// The covariance of each part of the state with the signal.
    #[inline(always)]
    pub fn with_signal(&self, x: f64) -> [V; 4] {
        let [a, b, c, d] = &self.covariance;
        [signal(a, x), signal(b, x), signal(c, x), signal(d, x)]
    }

    /// The variance of an ordinary period's noise beyond Poisson's, about a `mean` count.
    #[inline(always)]
    pub fn noise(&self, dynamics: &Dynamics<V>, typical: f64, mean: V) -> V {
        self.volatility * (dynamics.noise + dynamics.lumps * typical / mean)
    }

    /// Takes in a step. Unless it `may_jump`, the likelihood leaves out the ways in which it did.
    #[inline(always)]
    pub fn update(&mut self, dynamics: &Dynamics<V>, step: &Step, may_jump: bool) -> Update<V> {
        let (zero, one) = (V::zero(), V::splat(1.0));
        if step.period > self.period {
            self.predict(dynamics, step.period - 1);
            self.advance(
                dynamics,
                if step.sold_out {
                    dynamics.jumps()
                } else {
                    zero
                },
            );
            self.mean[LEVEL] =
                self.mean[LEVEL] + dynamics.reversion * f64::from(self.started && !step.sold_out);
        }
        let spreads = !self.started && !step.sold_out;
        if spreads {
            self.covariance[LEVEL][LEVEL] =
                self.covariance[LEVEL][LEVEL] - dynamics.start * START_SHARE;
        }
        let limit = V::splat(MOST_EXPONENT);
        let mean = (signal(&self.mean, step.x) + step.offset)
            .within(-limit, limit)
            .exp();
        let shared = self.with_signal(step.x);
        let variance = signal(&shared, step.x).at_least(V::splat(1e-9));
        let noise = self.noise(dynamics, step.typical, mean);

        // Each explanation has a chance, a factor on the level and one on this period alone, and
        // the variances of those.
        let (mut count, mut known, mut likelihood) = (V::splat(step.count), one, zero);
        let steady = dynamics.steady;
        let usual = (dynamics.spike * (dynamics.spike_size - 1.0) + 1.0).recip();
        let (jump, spread) = (f64::from(may_jump), dynamics.jump_variance);
        let calm = one - dynamics.fall - dynamics.rise - dynamics.spike;
        let wide = noise + SPIKE_VARIANCE;
        let mut ways = [
            [calm, steady, usual, zero, noise],
            [
                dynamics.fall * jump,
                steady * dynamics.fall_size,
                usual,
                spread,
                noise,
            ],
            [
                dynamics.rise * jump,
                steady * dynamics.rise_size,
                usual,
                spread,
                noise,
            ],
            [
                dynamics.spike,
                steady,
                usual * dynamics.spike_size,
                zero,
                wide,
            ],
        ];
        if spreads {
            let (deviation, mut mean) = ((dynamics.start * START_SHARE).sqrt(), zero);
            for (way, (node, chance)) in ways.iter_mut().zip(START_NODES) {
                *way = [V::splat(chance), (deviation * node).exp(), one, zero, noise];
                mean = way[0].fma(way[1], mean);
            }
            for way in &mut ways {
                way[1] = way[1] / mean;
            }
        }
        if step.sold_out {
            ways[0] = [one, one, one, zero, noise + dynamics.spikes()];
            [count, known, likelihood] = at_least(step.count, mean, variance + ways[0][4]);
        }
        let ways = &ways[..if step.sold_out { 1 } else { 4 }];

        let mut chances = [one; 4];
        if !step.sold_out {
            let mut best = V::splat(f64::MIN);
            for (fit, &[_, lasting, once, jump, noise]) in chances.iter_mut().zip(ways) {
                let mean = mean * lasting * once;
                *fit = Noise::new(mean.fma(variance + jump + noise, one)).fit(count, mean, true);
                best = best.at_least(*fit);
            }
            let mut total = zero;
            for (chance, way) in chances.iter_mut().zip(ways) {
                *chance = way[0] * (*chance - best).exp();
                total = total + *chance;
            }
            likelihood = best + total.ln();
            for chance in &mut chances {
                *chance = *chance / total;
            }
        }

        // Each moves the state by a·shared + b·(the level alone), so only moments of a and b are kept.
        let [mut a, mut b, mut aa, mut ab, mut bb] = [zero; 5];
        let [
            mut score,
            mut information,
            mut by_level,
            mut surprise,
            mut worth,
        ] = [zero; 5];
        let [mut level_factor, mut signal_factor] = [zero; 2];
        let own = noise + (dynamics.drift + dynamics.passing) * self.volatility;
        for (&chance, &[_, lasting, once, jump, noise]) in chances.iter().zip(ways) {
            let (mean, variance) = (mean * lasting * once, variance + jump);
            let (residual, total) = (count / mean - 1.0, variance + noise + mean.recip());
            let mut moved = (variance / total * residual + 1.0)
                .at_least(V::splat(1e-12))
                .ln();
            if !self.started {
                // A first level may be orders of magnitude from its pool's, so it moves in logarithms.
                let blurred = variance + noise;
                moved = (blurred / total * residual + 1.0)
                    .at_least(V::splat(1e-12))
                    .ln();
                moved = variance / blurred * moved;
            }
            let learnt = known / (variance + noise + (mean * moved.exp()).recip());
            let along = moved / variance;
            let level = along.fma(jump, lasting.ln());
            (a, b) = (chance.fma(along, a), chance.fma(level, b));
            aa = chance.fma(along * along - learnt, aa);
            ab = chance.fma(along * level - learnt * jump, ab);
            bb = chance.fma(level * level + jump - learnt * jump * jump, bb);
            let weight = chance / total;
            (score, information) = (weight.fma(residual, score), weight.fma(known, information));
            by_level = weight.fma(jump, by_level);
            level_factor = lasting.fma(
                (weight * residual).fma(shared[LEVEL] + jump, chance),
                level_factor,
            );
            signal_factor = lasting.fma((weight * residual).fma(variance, chance), signal_factor);
            let squared = (residual * residual / total).at_most(V::splat(MOST_SURPRISE));
            let share = weight * own.at_most(total) / (total + 1.0);
            surprise = share.fma(squared - 1.0, surprise);
            worth = share.fma(own.at_most(total) / total, worth);
        }
        let (aa, ab, bb, before) = (aa - a * a, ab - a * b, bb - b * b, self.mean);
        for i in 0..4 {
            self.mean[i] = a.fma(shared[i], self.mean[i]);
            for j in 0..4 {
                self.covariance[i][j] = (aa * shared[i]).fma(shared[j], self.covariance[i][j]);
            }
            self.covariance[i][LEVEL] = ab.fma(shared[i], self.covariance[i][LEVEL]);
            self.covariance[LEVEL][i] = ab.fma(shared[i], self.covariance[LEVEL][i]);
        }
        self.covariance[LEVEL][LEVEL] = self.covariance[LEVEL][LEVEL] + bb;
        self.mean[LEVEL] = self.mean[LEVEL] + b;
        if self.started {
            // A mean of logarithms would lose a little of the level in every period, and the shop's
            // calendar would be bent to make up for that. So the means themselves are merged,
            // and the trend gets back what it loses on average.
            let signal_factor = signal_factor.at_least(V::splat(1e-12));
            let level_factor = level_factor.at_least(signal_factor.at_most(one) * 0.5);
            self.mean[LEVEL] = before[LEVEL] + level_factor.ln();
            self.mean[TREND] = (shared[TREND] * variance).fma(information * 0.5, self.mean[TREND]);
            let explained = signal(&self.mean, step.x) - signal(&before, step.x);
            self.mean[PASSING] = self.mean[PASSING] + signal_factor.ln() - explained;
        }
        if self.started && !step.sold_out {
            self.memory = (self.memory + worth).at_most(V::splat(LONGEST_MEMORY));
            self.volatility = self.volatility * (surprise / self.memory + 1.0);
        }
        self.started = true;

        if spreads {
            let rest = dynamics.start * START_SHARE;
            information = information / information.fma(rest, one);
            by_level = rest * information;
        }
        let mut gain = shared;
        for part in &mut gain {
            *part = *part * information;
        }
        gain[LEVEL] = gain[LEVEL] + by_level;
        let jump = if step.sold_out || spreads {
            zero
        } else {
            chances[1] + chances[2]
        };
        Update {
            mean,
            likelihood,
            score,
            information,
            gain,
            jump,
        }
    }
}

/// For a period that sold out at `count`: the demand that it stands for, the share of a whole
/// period's information that it gives, and the logarithm of its chance.
#[inline(always)]
fn at_least<V: Real>(count: f64, mean: V, variance: V) -> [V; 3] {
    let mut found = [V::zero(); 3];
    for lane in 0..V::LANES {
        let mean = mean.lanes()[lane];
        let noise = Noise::around(mean, variance.lanes()[lane]);
        let (demand, known) = noise.beyond(count, mean);
        let demand = demand.min(mean.max(MOST_UNSEEN * count));
        for (all, value) in found
            .iter_mut()
            .zip([demand, known, noise.ln_at_least(count, mean)])
        {
            all.lanes_mut()[lane] = value;
        }
    }
    found
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::learning::dynamics_fit::Fit;

    fn step(period: u32, mean: f64, count: f64) -> Step {
        Step {
            period,
            record: 0,
            offset: mean.ln(),
            x: 0.0,
            count,
            sold_out: false,
            typical: 0.0,
        }
    }

    fn settled(dynamics: &Dynamics, mean: f64) -> State {
        let mut state = State::new(dynamics, 0);
        for period in 0..30 {
            state.update(dynamics, &step(period, mean, mean), true);
        }
        state
    }

    #[test]
    fn the_chances_sum_to_one_and_the_level_keeps_its_mean() {
        let dynamics = Fit::new(1.0).dynamics();
        let mut before = settled(&dynamics, 8.0);
        before.mean = [0.0; 4];
        let ([mut total, mut sales, mut level], mut factorial) = ([0.0; 3], 0.0);
        for count in (0..2000).map(f64::from) {
            factorial += count.max(1.0).ln();
            let mut state = before;
            let update = state.update(&dynamics, &step(30, 8.0, count), true);
            let chance = (update.likelihood - factorial).exp();
            (total, sales) = (total + chance, sales + chance * count);
            level += chance * state.mean[LEVEL].exp();
        }
        assert!((total - 1.0).abs() < 1e-9, "{total}");
        assert!((sales / 8.0 - 1.0).abs() < 1e-3, "{sales}");
        assert!((level - 1.0).abs() < 1e-3, "{level}");
    }

    #[test]
    fn without_jumps_or_spikes_it_is_a_kalman_filter() {
        let none = Dynamics {
            fall: 0.0,
            rise: 0.0,
            spike: 0.0,
            steady: 1.0,
            ..Fit::new(1.0).dynamics()
        };
        let dynamics = Dynamics {
            trend: 0.0,
            passing: 0.0,
            ..none
        };
        let mut state = settled(&dynamics, 1e9);
        let prior = state.covariance[LEVEL][LEVEL] + dynamics.drift * state.volatility;
        let gain = prior / (prior + dynamics.noise * state.volatility);
        let level = state.mean[LEVEL];
        state.update(&dynamics, &step(30, 1e9, 1.01e9 * level.exp()), true);
        assert!(((state.mean[LEVEL] - level).exp_m1() / 0.01 / gain - 1.0).abs() < 1e-6);
        assert!((state.covariance[LEVEL][LEVEL] / (prior * (1.0 - gain)) - 1.0).abs() < 1e-6);
    }

    #[test]
    fn selling_out_never_lowers_the_level() {
        let dynamics = Fit::new(1.0).dynamics();
        let before = settled(&dynamics, 20.0);
        let after = |count: f64| {
            let mut state = before;
            state.update(
                &dynamics,
                &Step {
                    sold_out: true,
                    ..step(30, 20.0, count)
                },
                true,
            );
            state.mean[LEVEL] - before.mean[LEVEL] - before.mean[TREND]
        };
        assert!(after(1.0).abs() < 1e-3);
        assert!([1.0, 10.0, 20.0, 40.0].map(after).is_sorted());
    }
}
