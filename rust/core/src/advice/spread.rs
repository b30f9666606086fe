//! One period's demand as a distribution on the grid, and the sums over it.
//!
//! It is the same shift at every point, so a sum runs on vectors of neighbouring points.

use crate::base::simd::{MAX_LANES, Real};

/// The variance that a shift by a fraction of a step has, on average.
const ROUNDING: f64 = 1.0 / 6.0;

/// The chances of moving `first` points, and each further number.
#[derive(Default)]
pub(super) struct Spread {
    first: usize,
    chances: Vec<f64>,
    /// What is summed over, with room past its end.
    padded: Vec<f64>,
}

impl Spread {
    /// Becomes a distribution with this mean and variance, in steps, that stops at the `last` point.
    /// A `tail` of that chance is put at its own mean.
    ///
    /// It is negative binomial, which is exact where a step is one unit. With less variance than its
    /// mean, it is a fixed shift and a Poisson one.
    #[inline(always)]
    pub fn set(&mut self, [mean, variance]: [f64; 2], last: usize, tail: f64) {
        let chances = &mut self.chances;
        chances.clear();
        let random = (variance - (mean - variance).clamp(0.0, ROUNDING)).clamp(0.0, mean);
        let (shift, dispersion) = (mean - random, (variance / mean).max(1.0 + 1e-9));
        self.first = (shift as usize).min(last);
        let (room, growth) = (last - self.first, 1.0 - dispersion.recip());
        let mut chance = (-random * dispersion.ln() / (dispersion - 1.0)).exp();
        let (mut rest, mut rest_mean, mut count) = (1.0, random, 0.0);
        while chances.len() < room && rest > tail {
            chances.push(chance);
            (rest, rest_mean) = (rest - chance, rest_mean - chance * count);
            chance *= growth.mul_add(count, random / dispersion) / (count + 1.0);
            count += 1.0;
        }
        let at = (rest_mean / rest.max(1e-12))
            .min(4.0 * count + 4.0)
            .clamp(count, room as f64);
        chances.resize(at as usize + 3, 0.0);
        chances[at as usize] += rest * (1.0 - at.fract());
        chances[at as usize + 1] += rest * at.fract();
        let fraction = shift.fract();
        if fraction > 0.0 {
            for i in (1..chances.len()).rev() {
                chances[i] += fraction * (chances[i - 1] - chances[i]);
            }
            chances[0] *= 1.0 - fraction;
        }
    }

    /// The mean of `values` at the point that the first moves to.
    pub fn mean(&self, values: impl Fn(usize) -> f64, last: usize) -> f64 {
        let each = self.chances.iter().zip(self.first..);
        each.map(|(chance, point)| chance * values(point.min(last)))
            .sum()
    }

    /// `sums[i]` = Σ chances[k]·padded[i + first + k], where `padded` goes on at the value `beyond`.
    #[inline(always)]
    fn correlate<V: Real>(&mut self, beyond: f64, sums: &mut [f64]) {
        self.padded.resize(
            sums.len() + self.first + self.chances.len() + MAX_LANES,
            beyond,
        );
        for (block, sums) in sums.chunks_mut(V::LANES).enumerate() {
            let (mut sum, mut values) = (V::zero(), V::zero());
            let windows = self.padded[block * V::LANES + self.first..].windows(V::LANES);
            for (&chance, window) in self.chances.iter().zip(windows) {
                values.lanes_mut().copy_from_slice(window);
                sum = values.fma(V::splat(chance), sum);
            }
            match sums.len() == V::LANES {
                true => sums.copy_from_slice(sum.lanes()),
                false => sums.copy_from_slice(&sum.lanes()[..sums.len()]),
            }
        }
    }

    /// Replaces `values` by their means at the point that each moves to.
    #[inline(always)]
    pub fn expect<V: Real>(&mut self, values: &mut [f64]) {
        self.padded.clear();
        self.padded.extend_from_slice(values);
        self.correlate::<V>(values[values.len() - 1], values);
    }

    /// Moves the `masses` at each point on. It is the transpose of [`Self::expect`].
    #[inline(always)]
    pub fn push<V: Real>(&mut self, masses: &mut [f64]) {
        let total: f64 = masses.iter().sum();
        self.padded.clear();
        self.padded.extend(masses.iter().rev());
        self.correlate::<V>(0.0, masses);
        masses[0] = total - masses[1..].iter().sum::<f64>();
        masses.reverse();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_has_the_mean_and_the_variance_asked_for() {
        let mut spread = Spread::default();
        for [mean, variance] in [[0.3, 0.3], [4.0, 4.0], [4.0, 19.0], [25.5, 3.0]] {
            spread.set([mean, variance], 500, 1e-13);
            assert!((spread.mean(|_| 1.0, 500) - 1.0).abs() < 1e-12);
            assert!((spread.mean(|x| x as f64, 500) - mean).abs() < 1e-6);
            let found = spread.mean(|x| (x as f64 - mean).powi(2), 500);
            assert!(
                (found - variance).abs() <= if variance < mean { ROUNDING } else { 1e-5 },
                "{found}"
            );
        }
    }

    #[test]
    fn pushing_chances_is_the_transpose_of_expecting_values() {
        let mut spread = Spread::default();
        spread.set([7.3, 20.0], 20, 1e-3);
        let values: Vec<f64> = (0..21).map(|i| f64::from(i).sin()).collect();
        let masses: Vec<f64> = (0..21).map(|i| f64::from(i % 5)).collect();
        let (mut expected, mut pushed) = (values.clone(), masses.clone());
        spread.expect::<f64>(&mut expected);
        spread.push::<f64>(&mut pushed);
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        assert!((dot(&expected, &masses) - dot(&values, &pushed)).abs() < 1e-12);
    }
}
