//! One product's state, and how a period's sales revise it.
//!
//! The logarithm of mean sales is what products share (the step's `offset`), plus
//!
//! ```text
//! level + transient + x·elasticity,
//! level′ = level + trend + reversion·(base − level) + drift (+ a jump).
//! ```
//!
//! The base is the level that the product keeps coming back to, and starts as its first one.
//! The five parts are known by their means and covariances. Sales are negative binomial about the
//! mean, and each period has four explanations: it is ordinary, demand fell, demand rose, or it is
//! a spike that says nothing of the level. Each revises the state by linear Bayes, and the results
//! are merged by their moments. The state describes the mean, not the median, and moves in
//! proportion to the sales, so forecasts add up however skewed the noise is.
//!
//! It is generic over lanes, so that one pass can try several [`Dynamics`] on the same sales.

use super::dynamics::{Dynamics, PARTS, SPIKE_VARIANCE};
use super::explanation::{Component, START_SHARE, at_least};
use crate::base::simd::Real;

pub(super) const LEVEL: usize = 0;
const TREND: usize = 1;
const TRANSIENT: usize = 2;
pub(super) const ELASTICITY: usize = 3;
const BASE: usize = 4;

/// Merged at once, a faint sign of a jump would be all but forgotten, and several in a row would not
/// add up. So this share of an unlikely jump's probability is held over, as in Shiryaev's recursion.
const SUSPECTED: f64 = 0.5;
/// A squared residual counts for at most so many variances toward a product's volatility.
const MOST_SURPRISE: f64 = 16.0;
/// No one period multiplies the base by less than this.
const LEAST_REVISION: f64 = 0.3;
/// Volatility rests on at most so many periods, so that it can still change.
const LONGEST_MEMORY: f64 = 40.0;
/// After so many periods without a record, more add nothing that matters.
const LONGEST_GAP: u32 = 200;
/// Drift stops adding to the level's variance here.
const MOST_VARIANCE: f64 = 9.0;
/// The logarithm of a mean is held within ± this.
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
    /// The controls' part of the offset.
    pub control_effect: f64,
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

#[derive(Debug, Clone, Copy)]
pub(super) struct State<V = f64> {
    pub mean: [V; PARTS],
    pub covariance: [[V; PARTS]; PARTS],
    /// The factor on the shop's noise and drift that this product has shown.
    pub volatility: V,
    memory: V,
    /// The probabilities of a fall and of a rise that are held over to the next period.
    suspected: [V; 2],
    /// The period that it describes.
    pub period: u32,
    /// Whether it has seen any sales.
    pub started: bool,
}

/// What a step showed.
#[derive(Debug, Clone, Copy)]
pub(super) struct Update<V = f64> {
    /// The count that was expected, and an ordinary period's variance over the square of that.
    pub mean: V,
    pub variance: V,
    /// The logarithm of the probability that it was given beforehand, but for a term in the count
    /// alone.
    pub likelihood: V,
    /// The slope of that in the offset, and the variance of that slope.
    pub score: V,
    pub information: V,
    /// What the state loses for each unit added to the offset.
    pub gain: [V; PARTS],
    /// The probability that demand jumped.
    pub jump: V,
}

/// The part of the log mean that `parts` of a state make, where the elasticity multiplies `x`.
#[inline(always)]
pub(super) fn signal<V: Real>(parts: &[V; PARTS], x: f64) -> V {
    parts[LEVEL] + parts[TRANSIENT] + parts[ELASTICITY] * x
}

impl<V: Real> State<V> {
    /// A product that is first on sale in `period`.
    #[inline(always)]
    pub fn new(dynamics: &Dynamics<V>, period: u32) -> Self {
        let mut covariance = [[V::zero(); PARTS]; PARTS];
        covariance[LEVEL][LEVEL] = dynamics.start;
        covariance[TREND][TREND] = dynamics.trend;
        covariance[TRANSIENT][TRANSIENT] = dynamics.transient;
        covariance[ELASTICITY][ELASTICITY] = dynamics.elasticity;
        let mut state = Self {
            mean: [V::zero(); PARTS],
            covariance,
            volatility: V::splat(1.0),
            memory: dynamics.memory,
            suspected: [V::zero(); 2],
            period,
            started: false,
        };
        state.rest_at_level();
        state
    }

    /// Makes the base the same as the level.
    #[inline(always)]
    fn rest_at_level(&mut self) {
        self.mean[BASE] = self.mean[LEVEL];
        self.covariance[BASE] = self.covariance[LEVEL];
        for row in &mut self.covariance {
            row[BASE] = row[LEVEL];
        }
    }

    /// Moves on by one period, in which the level gains this much `more` variance than its drift.
    #[inline(always)]
    pub fn advance(&mut self, dynamics: &Dynamics<V>, more: V) {
        let (rows, one) = (&mut self.covariance, V::splat(1.0));
        for _ in 0..2 {
            let before = *rows;
            for j in 0..PARTS {
                let carried = dynamics.carry(before[j]);
                for i in 0..PARTS {
                    rows[i][j] = carried[i];
                }
            }
        }
        let room = (V::splat(MOST_VARIANCE) - rows[LEVEL][LEVEL]).positive_part();
        let drift = dynamics.drift.fma(self.volatility, more).at_most(room);
        let renewed = one - dynamics.transient_kept * dynamics.transient_kept;
        rows[LEVEL][LEVEL] = rows[LEVEL][LEVEL] + drift;
        rows[TREND][TREND] =
            rows[TREND][TREND] + dynamics.trend * (1.0 - dynamics.trend_kept.powi(2));
        rows[TRANSIENT][TRANSIENT] =
            rows[TRANSIENT][TRANSIENT] + dynamics.transient * self.volatility * renewed;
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
    pub fn with_signal(&self, x: f64) -> [V; PARTS] {
        let [a, b, c, d, e] = &self.covariance;
        [
            signal(a, x),
            signal(b, x),
            signal(c, x),
            signal(d, x),
            signal(e, x),
        ]
    }

    /// The noise that keeps its share of the mean, in an ordinary period with this `control_effect`.
    #[inline(always)]
    pub fn noise(&self, dynamics: &Dynamics<V>, control_effect: f64) -> V {
        self.volatility * dynamics.noise + dynamics.control_noise * control_effect.max(0.0).powi(2)
    }

    /// The mixture components of a period, where an ordinary one has this `noise`.
    #[inline(always)]
    fn explanations(&self, dynamics: &Dynamics<V>, noise: V, may_jump: bool) -> [Component<V>; 4] {
        let [fall, rise] = [
            dynamics.fall + self.suspected[0],
            dynamics.rise + self.suspected[1],
        ];
        let calm = Component {
            probability: (-(fall + rise + dynamics.spike) + 1.0).at_least(V::splat(1e-3)),
            lasting: dynamics.steady,
            ln_lasting: dynamics.ln_lasting[0],
            once: (dynamics.spike * (dynamics.spike_size - 1.0) + 1.0).recip(),
            jump: V::zero(),
            noise,
        };
        let (allowed, jump) = (f64::from(may_jump), dynamics.jump_variance);
        [
            calm,
            Component {
                probability: fall * allowed,
                lasting: calm.lasting * dynamics.fall_size,
                ln_lasting: dynamics.ln_lasting[1],
                jump,
                ..calm
            },
            Component {
                probability: rise * allowed,
                lasting: calm.lasting * dynamics.rise_size,
                ln_lasting: dynamics.ln_lasting[2],
                jump,
                ..calm
            },
            Component {
                probability: dynamics.spike,
                once: calm.once * dynamics.spike_size,
                noise: noise + SPIKE_VARIANCE,
                ..calm
            },
        ]
    }

    /// Takes in a step. Unless it `may_jump`, the likelihood leaves out the components in which it
    /// did.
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
        }
        let is_first = !self.started && !step.sold_out;
        let on_nodes = dynamics.start * (START_SHARE * f64::from(is_first));
        self.covariance[LEVEL][LEVEL] = self.covariance[LEVEL][LEVEL] - on_nodes;

        // What was expected.
        let limit = V::splat(MOST_EXPONENT);
        let mean = (signal(&self.mean, step.x) + step.offset)
            .within(-limit, limit)
            .exp();
        let variance = signal(&self.with_signal(step.x), step.x).at_least(V::splat(1e-9));
        let noise = self.noise(dynamics, step.control_effect)
            + self.volatility * dynamics.order_dispersion * step.typical / mean;

        // How it may be explained.
        let (mut count, mut known, mut jump) = (V::splat(step.count), one, zero);
        let likelihood;
        let mut components = match is_first {
            true => Component::first_levels(on_nodes, noise),
            false => self.explanations(dynamics, noise, may_jump),
        };
        if step.sold_out {
            components[0] = Component {
                probability: one,
                lasting: one,
                ln_lasting: zero,
                ..components[0]
            };
            let (calm, spike) = (
                mean * components[0].once,
                [dynamics.spike, dynamics.spike_size],
            );
            [count, known, likelihood] = at_least(step.count, calm, variance + noise, spike);
        } else {
            likelihood = Component::weigh(&mut components, count, mean, variance);
        }
        if self.started && !step.sold_out {
            jump = components[1].probability + components[2].probability;
            for (component, suspected) in (1..).zip(&mut self.suspected) {
                *suspected = components[component].probability
                    * (one - components[component].probability)
                    * SUSPECTED;
                components[component].probability = components[component].probability - *suspected;
                components[0].probability = components[0].probability + *suspected;
            }
        }

        let components = &components[..if step.sold_out { 1 } else { 4 }];
        let mut update = self.revise(dynamics, step, components, [count, known, mean, noise]);
        if is_first {
            // The nodes stand for variance that the covariances lack.
            let share = update.information.fma(on_nodes, one).recip();
            update.information = update.information * share;
            for part in &mut update.gain {
                *part = *part * share;
            }
            update.gain[LEVEL] = on_nodes.fma(update.information, update.gain[LEVEL]);
        }
        if !self.started {
            self.rest_at_level();
            update.gain[BASE] = update.gain[LEVEL];
        }
        self.started = true;
        Update {
            likelihood,
            jump,
            ..update
        }
    }

    /// Revises the state in each of the `components`, and merges the results. The `count` gives the
    /// share `known` of a period's information.
    #[inline(always)]
    fn revise(
        &mut self,
        dynamics: &Dynamics<V>,
        step: &Step,
        components: &[Component<V>],
        [count, known, mean, noise]: [V; 4],
    ) -> Update<V> {
        let (zero, one, least) = (V::zero(), V::splat(1.0), V::splat(1e-12));
        let shared = self.with_signal(step.x);
        let variance = signal(&shared, step.x).at_least(V::splat(1e-9));
        let own = noise + (dynamics.drift + dynamics.transient) * self.volatility;

        // Each moves the state by a·shared + b·(the level alone), so only moments of a and b are
        // kept.
        let [mut a, mut b, mut aa, mut ab, mut bb] = [zero; 5];
        let [mut score, mut information, mut by_level] = [zero; 3];
        let [mut level_factor, mut signal_factor, mut surprise, mut worth] = [zero; 4];
        for component in components {
            let (probability, jump) = (component.probability, component.jump);
            let (mean, variance) = (mean * component.lasting * component.once, variance + jump);
            let (residual, total) = (
                count / mean - 1.0,
                variance + component.noise + mean.recip(),
            );
            // A first level may be orders of magnitude from its pool's, so it moves in logarithms.
            let blurred = variance + component.noise * f64::from(!self.started);
            let mut factor = (blurred / total * residual + 1.0).at_least(least);
            let mut moved = factor.ln();
            if !self.started {
                moved = moved * variance / blurred;
                factor = moved.exp();
            }
            let learnt = known / (variance + component.noise + (mean * factor).recip());
            let along = moved / variance;
            let level = along.fma(jump, component.ln_lasting);
            (a, b) = (probability.fma(along, a), probability.fma(level, b));
            aa = probability.fma(along * along - learnt, aa);
            ab = probability.fma(along * level - learnt * jump, ab);
            bb = probability.fma(level * level + jump - learnt * jump * jump, bb);

            let weight = probability / total;
            (score, information) = (weight.fma(residual, score), weight.fma(known, information));
            by_level = weight.fma(jump, by_level);
            let pull = weight * residual;
            level_factor =
                level_factor + component.lasting * pull.fma(shared[LEVEL] + jump, probability);
            signal_factor = signal_factor + component.lasting * pull.fma(variance, probability);

            let squared = (residual * residual / total).at_most(V::splat(MOST_SURPRISE));
            let share = weight * own.at_most(total) / (total + 1.0);
            surprise = share.fma(squared - 1.0, surprise);
            worth = share.fma(own.at_most(total) / total, worth);
        }

        let (aa, ab, bb, before) = (aa - a * a, ab - a * b, bb - b * b, self.mean);
        let mut gain = shared;
        for i in 0..PARTS {
            self.mean[i] = a.fma(shared[i], self.mean[i]);
            for j in 0..PARTS {
                self.covariance[i][j] = (aa * shared[i]).fma(shared[j], self.covariance[i][j]);
            }
            self.covariance[i][LEVEL] = ab.fma(shared[i], self.covariance[i][LEVEL]);
            self.covariance[LEVEL][i] = ab.fma(shared[i], self.covariance[LEVEL][i]);
            gain[i] = shared[i] * information;
        }
        self.covariance[LEVEL][LEVEL] = self.covariance[LEVEL][LEVEL] + bb;
        self.mean[LEVEL] = self.mean[LEVEL] + b;
        gain[LEVEL] = gain[LEVEL] + by_level;
        if self.started {
            // A mean of logarithms would lose a little of the level in every period, and the shop's
            // calendar would be bent to make up for that. So the means themselves are merged,
            // and the trend gets back what it loses on average.
            let signal_factor = signal_factor.at_least(least);
            let level_factor = level_factor.at_least(signal_factor.at_most(one) * 0.5);
            let base_factor = score.fma(shared[BASE], one);
            self.mean[LEVEL] = before[LEVEL] + level_factor.ln();
            self.mean[BASE] = before[BASE] + base_factor.at_least(V::splat(LEAST_REVISION)).ln();
            self.mean[TREND] = (shared[TREND] * variance).fma(information * 0.5, self.mean[TREND]);
            let explained = signal(&self.mean, step.x) - signal(&before, step.x);
            self.mean[TRANSIENT] = self.mean[TRANSIENT] + signal_factor.ln() - explained;
        }
        if self.started && !step.sold_out {
            self.memory = (self.memory + worth).at_most(V::splat(LONGEST_MEMORY));
            self.volatility = self.volatility * (surprise / self.memory + 1.0);
        }
        Update {
            mean,
            variance: variance + noise + mean.recip(),
            likelihood: zero,
            score,
            information,
            gain,
            jump: zero,
        }
    }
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
            control_effect: 0.0,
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
    fn the_probabilities_sum_to_one_and_the_level_keeps_its_mean() {
        let dynamics = Fit::new(1.0).dynamics();
        let mut before = settled(&dynamics, 8.0);
        (before.mean, before.suspected) = ([0.0; PARTS], [0.0; 2]);
        let ([mut total, mut sales, mut level], mut factorial) = ([0.0; 3], 0.0);
        for count in (0..2000).map(f64::from) {
            factorial += count.max(1.0).ln();
            let mut state = before;
            let update = state.update(&dynamics, &step(30, 8.0, count), true);
            let probability = (update.likelihood - factorial).exp();
            (total, sales) = (total + probability, sales + probability * count);
            let [fall, rise] = state.suspected;
            let held_over = fall * (dynamics.fall_size - 1.0) + rise * (dynamics.rise_size - 1.0);
            level += probability * state.mean[LEVEL].exp() * (1.0 + held_over);
        }
        assert!((total - 1.0).abs() < 1e-9, "{total}");
        assert!((sales / 8.0 - 1.0).abs() < 1e-3, "{sales}");
        assert!((level - 1.0).abs() < 1e-3, "{level}");
    }

    #[test]
    fn without_jumps_or_spikes_it_is_a_kalman_filter() {
        let dynamics = Dynamics {
            fall: 0.0,
            rise: 0.0,
            steady: 1.0,
            ln_lasting: [0.0; 3],
            spike: 0.0,
            trend: 0.0,
            transient: 0.0,
            reversion: 0.0,
            ..Fit::new(1.0).dynamics()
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
    fn a_level_that_has_fallen_goes_back_toward_its_base() {
        let later = |reversion: f64| {
            let dynamics = Dynamics {
                reversion,
                trend: 0.0,
                ..Fit::new(1.0).dynamics()
            };
            let mut state = settled(&dynamics, 100.0);
            for period in 30..36 {
                state.update(&dynamics, &step(period, 100.0, 30.0), true);
            }
            state.predict(&dynamics, 130);
            100.0 * signal(&state.mean, 0.0).exp()
        };
        assert!((25.0..40.0).contains(&later(0.0)), "{}", later(0.0));
        assert!((95.0..105.0).contains(&later(0.05)), "{}", later(0.05));
    }

    #[test]
    fn selling_out_has_the_probability_that_the_lower_counts_leave() {
        let dynamics = Dynamics {
            fall: 0.0,
            rise: 0.0,
            steady: 1.0,
            spike: 0.1,
            spike_size: 5.0,
            ..Fit::new(1.0).dynamics()
        };
        let before = settled(&dynamics, 20.0);
        let (mut left, mut factorial) = (1.0, 0.0);
        for count in (0..60).map(f64::from) {
            let [seen, at_least] = [false, true].map(|sold_out| {
                let step = Step {
                    sold_out,
                    ..step(30, 20.0, count)
                };
                { before }.update(&dynamics, &step, true).likelihood
            });
            assert!((at_least.exp() - left).abs() < 0.005, "{count}");
            factorial += count.max(1.0).ln();
            left -= (seen - factorial).exp();
        }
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
