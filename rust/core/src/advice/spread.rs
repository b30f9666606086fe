//! A period's demand as a distribution on the grid, and the sums over it.
//!
//! It is the same shift at every point, so a sum runs on vectors of neighbouring points. A period
//! has [`three`] moves, whose shape the later periods' noise hides. It has its [`whole`]
//! distribution if it is today; if it is the last, where a price could be aimed at one of the
//! three; or if a step is one unit.

use crate::base::simd::{Aligned, Kernel, Real};

/// A grid's points come in whole vectors of this many, or of a divisor of it.
pub(super) const VECTOR: usize = 16;
/// The variance that a shift by a fraction of a step has, on average.
const ROUNDING: f64 = 1.0 / 6.0;

/// A number of steps, and its probability.
pub(super) type Step = (usize, f64);

/// Hands `each` the moves of a demand with this mean and variance, in steps. They stop at the `last`
/// point, and a `tail` of that probability is put at its own mean.
///
/// It is negative binomial, which is exact where a step is one unit. With less variance than its
/// mean, it is a fixed shift and a Poisson one.
pub(super) fn whole(
    [mean, variance]: [f64; 2],
    last: usize,
    tail: f64,
    mut each: impl FnMut(Step),
) {
    let random = (variance - (mean - variance).clamp(0.0, ROUNDING)).clamp(0.0, mean);
    let (mut point, fraction) = ((mean - random) as usize, (mean - random).fract());
    let dispersion = (variance / mean).max(1.0 + 1e-9);
    let (growth, size) = (1.0 - dispersion.recip(), random / dispersion);
    let mut probability = (-random * dispersion.ln() / (dispersion - 1.0)).exp();
    let (mut rest, mut carried, mut count, mut rest_mean) = (1.0, 0.0, 0.0, mean);
    while point < last && rest > tail {
        let here = carried + probability * (1.0 - fraction);
        each((point, here));
        rest_mean -= here * point as f64;
        (rest, carried) = (rest - probability, probability * fraction);
        probability *= (growth * count + size) / (count + 1.0);
        (point, count) = (point + 1, count + 1.0);
    }
    let rest = rest + carried;
    let at = (rest_mean / rest).max(point as f64).min(last as f64);
    each((at as usize, rest * (1.0 - at.fract())));
    each((last.min(at as usize + 1), rest * at.fract()));
}

/// Three moves with that mean and variance, or with the least that whole steps allow.
#[inline(always)]
pub(super) fn three([mean, variance]: [f64; 2], last: usize) -> [Step; 3] {
    // A move on either side of the mean, placed to give a gamma distribution's skew and kurtosis.
    let scale = variance / mean;
    let reach = (3.0 * variance + 3.0 * scale * scale).sqrt();
    let middle = mean.round_ties_even().at_least(1.0);
    let mut low = (mean + scale - reach).round_ties_even();
    let mut high = (mean + scale + reach).round_ties_even();

    // They must be near enough, and far enough apart, for no probability to be negative.
    let (off, limit) = (mean - middle, mean + variance / (mean - middle));
    if off < 0.0 {
        low = low.at_least(limit.ceil());
    } else if off > 0.0 {
        high = high.at_most(limit.floor());
    }
    let low = low.within(0.0, middle - 1.0);
    let high = high.at_least((mean + variance / (mean - low)).ceil());
    let high = high.at_least(middle + 1.0);
    let (below, above) = (mean - low, high - mean);
    let variance = variance.at_least((off * above).at_least(-off * below));
    let falls = (variance - off * above) / ((middle - low) * (high - low));
    let rises = (variance + off * below) / ((high - middle) * (high - low));
    let steps = |x: f64| x.at_most(last as f64) as i32 as usize;
    [
        (steps(low), falls),
        (steps(middle), 1.0 - falls - rises),
        (steps(high), rises),
    ]
}

/// Rows of the grid with as many zeros on either side, so that no move leads out of them.
pub(super) struct Padded {
    cells: Aligned,
    points: usize,
}

impl Padded {
    pub fn new(rows: usize, points: usize) -> Self {
        let cells = Aligned::zeros((2 * rows + 1) * points);
        Self { cells, points }
    }

    #[inline(always)]
    pub fn row(&mut self, row: usize) -> &mut [f64] {
        &mut self.cells[(2 * row + 1) * self.points..][..self.points]
    }

    /// The mean of a `row` where the moves of a `spread` lead from the vector at a `point`. Unless
    /// they go `ONWARD` it is the transpose: what they bring there.
    #[inline(always)]
    pub fn moved<V: Real, const ONWARD: bool>(
        &self,
        row: usize,
        spread: &[Step],
        point: usize,
    ) -> V {
        let (start, cells, mut sum) =
            ((2 * row + 1) * self.points + point, &*self.cells, V::zero());
        for &(steps, probability) in spread {
            let at = if ONWARD { start + steps } else { start - steps };
            sum = V::load(&cells[at..at + V::LANES]).fma(V::splat(probability), sum);
        }
        sum
    }
}

/// The rows of a `table` at three `nodes`.
#[inline(always)]
pub(super) fn rows_at(table: &[f64], nodes: [(usize, f64); 3], points: usize) -> [&[f64]; 3] {
    let row = |which: usize| &table[nodes[which].0 * points..][..points];
    [row(0), row(1), row(2)]
}

/// The sum of three `rows` by their `probabilities`, from a `point` on.
#[inline(always)]
pub(super) fn mixed<V: Real>(rows: [&[f64]; 3], probabilities: [V; 3], point: usize) -> V {
    let sum = V::load(&rows[0][point..]) * probabilities[0];
    let sum = V::load(&rows[1][point..]).fma(probabilities[1], sum);
    V::load(&rows[2][point..]).fma(probabilities[2], sum)
}

/// A pass over the grid, on the widest vectors that its rows are sure to fill.
pub(super) struct OnGrid<K>(pub K);

impl<K: Kernel> Kernel for OnGrid<K> {
    type Output = K::Output;

    fn run<V: Real>(self) -> K::Output {
        if const { V::Wide::LANES <= VECTOR } {
            self.0.run::<V::Wide>()
        } else {
            self.0.run::<V>()
        }
    }
}

/// Where each vector of so many `points` starts.
#[inline(always)]
pub(super) fn vectors<V: Real>(points: usize) -> impl Iterator<Item = usize> {
    (0..points / V::LANES).map(|i| i * V::LANES)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::regression::dot;

    /// The total probability, the mean and the variance.
    fn moments(moves: &[(usize, f64)]) -> [f64; 3] {
        let sum = |power| {
            moves
                .iter()
                .map(|x| x.1 * (x.0 as f64).powi(power))
                .sum::<f64>()
        };
        [sum(0), sum(1), sum(2) - sum(1).powi(2)]
    }

    #[test]
    fn a_whole_one_has_the_mean_and_the_variance_asked_for() {
        for [mean, variance] in [[0.3, 0.3], [4.0, 4.0], [4.0, 19.0], [25.5, 3.0]] {
            let mut moves = Vec::new();
            whole([mean, variance], 500, 1e-13, |step| moves.push(step));
            let found = moments(&moves);
            assert!((found[0] - 1.0).abs() < 1e-12 && (found[1] - mean).abs() < 1e-6);
            let allowed = if variance < mean { ROUNDING } else { 1e-5 };
            assert!((found[2] - variance).abs() <= allowed, "{found:?}");
        }
    }

    #[test]
    fn so_have_three_moves_unless_no_whole_steps_could() {
        let powers = || (-40..30).map(|i| 1.17f64.powi(i));
        for (mean, dispersion) in powers().flat_map(|x| powers().map(move |y| (x, y))) {
            let moves = three([mean, mean * dispersion], 1 << 20);
            let (found, least) = (moments(&moves), mean.fract() * (1.0 - mean.fract()));
            assert!(moves.iter().all(|x| x.1 > -1e-12), "{moves:?}");
            assert!((found[0] - 1.0).abs() < 1e-12 && (found[1] - mean).abs() < 1e-9);
            let wanted = least.max(mean * dispersion);
            assert!(
                (found[2] - wanted).abs() < 1e-8,
                "{mean} {wanted} {moves:?}"
            );
        }
    }

    #[test]
    fn moving_back_is_the_transpose_of_moving_onward() {
        let (mut padded, spread) = (Padded::new(2, 32), three([7.3, 20.0], 20));
        let values: Vec<f64> = (0..32).map(|i| f64::from(i).sin()).collect();
        let masses: Vec<f64> = (0..32).map(|i| f64::from(i % 5)).collect();
        padded.row(0).copy_from_slice(&values);
        padded.row(1).copy_from_slice(&masses);
        let expected: Vec<f64> = (0..32)
            .map(|i| padded.moved::<_, true>(0, &spread, i))
            .collect();
        let pushed: Vec<f64> = (0..32)
            .map(|i| padded.moved::<_, false>(1, &spread, i))
            .collect();
        assert!((dot(&expected, &masses) - dot(&values, &pushed)).abs() < 1e-12);
    }
}
