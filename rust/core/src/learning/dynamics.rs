//! How products' demand moves from one period to the next, and what is believed of that beforehand.

use std::ops::Mul;

use serde::{Deserialize, Serialize};

use crate::base::simd::Real;

/// The parts of a product's state: its level, trend, transient disturbance, elasticity and base.
pub(super) const PARTS: usize = 5;
/// The share of a product's own trend that is left a week later. The rest returns to its pool's.
const TREND_KEPT: f64 = 0.97;
/// The variance of a spike's size, over its square. At 1 it may be a lull too.
pub(super) const SPIKE_VARIANCE: f64 = 1.0;

/// What is believed of a parameter before any sales: it is log-normal, within a range.
#[derive(Clone, Copy)]
pub(super) struct Prior {
    /// For weekly periods.
    pub median: f64,
    pub deviation: f64,
    pub range: [f64; 2],
    /// The power of the period's length by which the median grows, and in shorter periods the range.
    pub power: i32,
}

macro_rules! dynamics {
    ($($(#[$doc:meta])* $name:ident ~ ($median:expr, $deviation:expr, $range:expr, $power:expr),)*) => {
        /// How products' demand moves in this shop. Variances are over the square of the mean.
        #[derive(Debug, Clone, Copy, Serialize, Deserialize)]
        pub(crate) struct Dynamics<V = f64> {
            $($(#[$doc])* pub $name: V,)*
            /// The logarithm of the factor on the level in an ordinary period, a fall and a rise.
            pub ln_lasting: [V; 3],
            pub trend_kept: f64,
        }

        pub(super) const PRIORS: &[Prior] =
            &[$(Prior { median: $median, deviation: $deviation, range: $range, power: $power }),*];

        impl<V: Real> Dynamics<V> {
            /// From a value for each of [`PRIORS`] in turn, for periods of so many `weeks`. That
            /// for the steady factor is used only if it is `free`.
            #[inline(always)]
            pub(super) fn new(weeks: f64, free: bool, mut values: impl Iterator<Item = V>) -> Self {
                let mut x = Self {
                    $($name: values.next().expect("there is one for each prior"),)*
                    trend_kept: TREND_KEPT.powf(weeks),
                    ln_lasting: [V::zero(); 3],
                };
                if !free {
                    x.steady = (x.fall * (x.fall_size - 1.0) + x.rise * (x.rise_size - 1.0) + 1.0).recip();
                }
                x.ln_lasting = [x.steady.ln(), (x.steady * x.fall_size).ln(), (x.steady * x.rise_size).ln()];
                x
            }
        }
    };
}

dynamics! {
    /// The variance of a new product's level about its pool's.
    start ~ (1.0, 1.0, [0.02, 8.0], 0),
    /// What a period adds to the variance of the level.
    drift ~ (0.003, 1.5, [1e-6, 1.0], 1),
    /// The share of the way back to its base that the level goes in a period. What passes faster
    /// than its range allows is a disturbance or a spike, and no shift.
    reversion ~ (0.005, 1.5, [1e-6, 0.1], 1),
    /// The variance of a product's trend about its pool's.
    trend ~ (1e-4, 1.5, [1e-9, 1e-3], 2),
    /// The variance of a disturbance that passes.
    transient ~ (0.02, 1.5, [1e-5, 3.0], 0),
    /// The share of it that is left a period later.
    transient_kept ~ (0.6, 0.4, [0.2, 0.95], 0),
    /// The variance of a product's elasticity about its pool's.
    elasticity ~ (0.15, 1.2, [1e-3, 4.0], 0),
    /// The noise that keeps its share of the mean.
    noise ~ (0.03, 1.5, [1e-5, 5.0], 0),
    /// What that gains with the square of the controls' lift, since one promotion is not like
    /// another.
    control_noise ~ (0.1, 1.5, [1e-3, 10.0], 0),
    /// What orders of several units add to the dispersion, over a typical product's sales.
    order_dispersion ~ (0.01, 2.5, [1e-7, 10.0], 0),
    /// The periods that the shop's volatility is worth beside a product's own.
    memory ~ (5.0, 1.0, [1.5, 40.0], 0),
    /// The probability of a fall in a period.
    fall ~ (0.006, 1.0, [1e-5, 0.15], 1),
    /// Its mean factor on demand.
    fall_size ~ (0.55, 0.25, [0.1, 0.75], 0),
    /// The probability of a rise.
    rise ~ (0.006, 1.0, [1e-5, 0.15], 1),
    /// Its mean factor.
    rise_size ~ (1.8, 0.25, [1.35, 6.0], 0),
    /// The variance of either factor.
    jump_variance ~ (0.1, 0.8, [0.005, 3.0], 0),
    /// The probability of a spike.
    spike ~ (0.01, 1.0, [1e-4, 0.2], 0),
    /// Its mean factor.
    spike_size ~ (2.0, 0.5, [1.0, 8.0], 0),
    /// The factor on the level in every period, apart from jumps. In use it offsets their mean, so
    /// that the pool's trend is the whole of the mean trend. It is free until the shared terms have
    /// found that trend, or else jumps that never come would be fitted in its place.
    steady ~ (1.0, 0.1, [0.5, 2.0], 0),
}

/// The variance of the steady noise that best stands for a factor of this mean `size` and
/// `variance`, which comes with this `probability`. The two agree in their mean and their mean
/// logarithm.
///
/// The factor's own variance would come mostly from its rare great values. As steady noise, that
/// would make an ordinary period seem far wilder than it is.
#[inline(always)]
fn as_noise<V: Real>(probability: V, size: V, variance: V) -> V {
    (probability * (size - 1.0) + 1.0).ln() * 2.0
        - probability * (size * size / (variance + 1.0)).ln()
}

impl<V: Real> Dynamics<V> {
    /// What jumps add to the variance of the level in a period that is not seen.
    #[inline(always)]
    pub(super) fn jumps(&self) -> V {
        as_noise(self.fall, self.fall_size, self.jump_variance)
            + as_noise(self.rise, self.rise_size, self.jump_variance)
    }

    /// What spikes add to a period's noise.
    #[inline(always)]
    pub(super) fn spikes(&self) -> V {
        as_noise(self.spike, self.spike_size, V::splat(SPIKE_VARIANCE))
    }

    /// Moves means, or anything else in the state's terms, on by a period.
    #[inline(always)]
    pub(super) fn carry<W>(
        &self,
        [level, trend, transient, elasticity, base]: [W; PARTS],
    ) -> [W; PARTS]
    where
        W: Real + Mul<V, Output = W>,
    {
        [
            level + trend + (base - level) * self.reversion,
            <W as Mul<f64>>::mul(trend, self.trend_kept),
            transient * self.transient_kept,
            elasticity,
            base,
        ]
    }
}

impl Dynamics {
    /// The transpose of [`Self::carry`]: weights on the next state, as weights on this one.
    pub(super) fn carry_back(
        &self,
        [level, trend, transient, elasticity, base]: [f64; PARTS],
    ) -> [f64; PARTS] {
        [
            level * (1.0 - self.reversion),
            level + trend * self.trend_kept,
            transient * self.transient_kept,
            elasticity,
            base + level * self.reversion,
        ]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_small_factor_counts_by_its_variance_and_a_rare_great_one_for_less() {
        let share = |probability: f64, size: f64, variance: f64| {
            let mean = 1.0 + probability * (size - 1.0);
            let square = 1.0 + probability * (size * size * (1.0 + variance) - 1.0);
            as_noise(probability, size, variance) / (square / (mean * mean) - 1.0)
        };
        assert!((share(0.3, 1.01, 1e-4) - 1.0).abs() < 0.02);
        assert!((share(0.3, 0.99, 0.0) - 1.0).abs() < 0.02);
        assert!((0.1..0.3).contains(&share(0.05, 4.0, 1.0)));
    }
}
