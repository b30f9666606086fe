//! Periods' demands as distributions on the grid, and the sums over them.
//!
//! Each is the same shift at every point, so a sum runs on vectors of neighbouring points. The
//! distributions themselves are worked out one a lane.

use crate::base::simd::{Aligned, Kernel, Mask, Real};

/// A grid's points come in whole vectors of this many, or of a divisor of it.
pub(super) const VECTOR: usize = 16;
/// The vectors of points that are summed at once, so that no sum waits for the one before.
const ABREAST: usize = 3;
/// The zeros on either side of a row that is summed over.
const PADDING: usize = ABREAST * VECTOR;
/// The variance that a shift by a fraction of a step has, on average.
const ROUNDING: f64 = 1.0 / 6.0;

/// Where one distribution's chances are: those of moving `first` points, and each further number.
#[derive(Clone, Copy)]
struct Place {
    first: usize,
    start: usize,
    count: usize,
}

pub(super) struct Spreads<V> {
    places: Vec<Place>,
    chances: Vec<V>,
    /// The point at which every move stops.
    last: usize,
    padded: Aligned,
}

impl<V: Real> Spreads<V> {
    /// On a grid of so many `points`.
    pub fn new(points: usize, last: usize) -> Self {
        Self {
            places: Vec::new(),
            chances: Vec::new(),
            last,
            padded: Aligned::zeros(points + 2 * PADDING),
        }
    }

    /// Becomes a distribution for each mean and variance, in steps. A `tail` of that chance is put at
    /// its own mean.
    ///
    /// Each is negative binomial, which is exact where a step is one unit. With less variance than its
    /// mean, it is a fixed shift and a Poisson one.
    #[inline(always)]
    pub fn set(&mut self, moments: &[[f64; 2]], tail: f64) {
        self.places.clear();
        self.chances.clear();
        let (zero, one) = (V::zero(), V::splat(1.0));
        for moments in moments.chunks(V::LANES) {
            let [mut mean, mut variance, mut room, mut fraction] = [one, one, zero, zero];
            for (lane, moments) in moments.iter().enumerate() {
                [mean.lanes_mut()[lane], variance.lanes_mut()[lane]] = *moments;
            }
            let rounding = (mean - variance).within(zero, V::splat(ROUNDING));
            let random = (variance - rounding).within(zero, mean);
            let (start, known) = (self.chances.len(), self.places.len());
            for (lane, &shift) in (mean - random).lanes()[..moments.len()].iter().enumerate() {
                let first = (shift as usize).min(self.last);
                room.lanes_mut()[lane] = (self.last - first) as f64;
                fraction.lanes_mut()[lane] = shift.fract();
                self.places.push(Place {
                    first,
                    start,
                    count: 0,
                });
            }

            let dispersion = (variance / mean).at_least(V::splat(1.0 + 1e-9));
            let (growth, size) = (one - dispersion.recip(), random / dispersion);
            let mut chance = (-random * dispersion.ln() / (dispersion - 1.0)).exp();
            let (mut rest, mut rest_mean, mut counts, mut count) = (one, random, zero, 0.0);
            loop {
                let goes_on = room.above(V::splat(count)) & rest.above(V::splat(tail));
                if !goes_on.any() {
                    break;
                }
                chance = chance.only(goes_on);
                self.chances.push(chance);
                (rest, rest_mean) = (rest - chance, rest_mean - chance * count);
                chance = chance * (growth.fma(V::splat(count), size) * (count + 1.0).recip());
                (counts, count) = (counts + one.only(goes_on), count + 1.0);
            }

            let tails = (rest_mean / rest.at_least(V::splat(1e-12)))
                .at_most(counts * 4.0 + 4.0)
                .within(counts, room);
            for (lane, place) in self.places[known..].iter_mut().enumerate() {
                let (at, rest) = (tails.lanes()[lane], rest.lanes()[lane]);
                let below = at as u32 as usize;
                while self.chances.len() < start + below + 3 {
                    self.chances.push(zero);
                }
                let above = rest * (at - below as f64);
                self.chances[start + below].lanes_mut()[lane] += rest - above;
                self.chances[start + below + 1].lanes_mut()[lane] += above;
                place.count = below + 2 + usize::from(fraction.lanes()[lane] > 0.0);
            }
            let mut before = zero;
            for chance in &mut self.chances[start..] {
                (*chance, before) = (fraction.fma(before - *chance, *chance), *chance);
            }
        }
    }

    /// The mean of `values` at the point that the first moves to, by the distribution at an `index`.
    pub fn mean(&self, index: usize, values: impl Fn(usize) -> f64) -> f64 {
        let place = self.places[index];
        let each = self.chances[place.start..][..place.count].iter();
        each.zip(place.first..)
            .map(|(x, point)| x.lanes()[index % V::LANES] * values(point.min(self.last)))
            .sum()
    }

    /// For `N` vectors of points from `point` on: each chance times the padded row where it leads,
    /// `ONWARD` or back.
    #[inline(always)]
    fn sum<const N: usize, const ONWARD: bool>(
        &self,
        index: usize,
        point: usize,
        sums: &mut [f64],
    ) {
        let (place, width, padded) = (self.places[index], N * V::LANES, &*self.padded);
        let within = match ONWARD {
            true => self.last - point.min(self.last),
            false => point + width,
        };
        let count = place.count.min(within.saturating_sub(place.first));
        let mut found = [V::zero(); N];
        for (steps, chance) in (place.first..).zip(&self.chances[place.start..][..count]) {
            let at = match ONWARD {
                true => PADDING + point + steps,
                false => PADDING + point - steps,
            };
            let (chance, row) = (
                V::splat(chance.lanes()[index % V::LANES]),
                &padded[at..at + width],
            );
            for i in 0..N {
                found[i] = V::load(&row[i * V::LANES..]).fma(chance, found[i]);
            }
        }
        for i in 0..N {
            found[i].store(&mut sums[point + i * V::LANES..]);
        }
    }

    #[inline(always)]
    fn sums<const ONWARD: bool>(&self, index: usize, sums: &mut [f64]) {
        let mut point = 0;
        while point + ABREAST * V::LANES <= sums.len() {
            self.sum::<ABREAST, ONWARD>(index, point, sums);
            point += ABREAST * V::LANES;
        }
        while point < sums.len() {
            self.sum::<1, ONWARD>(index, point, sums);
            point += V::LANES;
        }
    }

    /// The `means`, from each point, of the rise in `margins` plus the `values` where it moves to.
    #[inline(always)]
    pub fn expect(&mut self, index: usize, [margins, values]: [&[f64]; 2], means: &mut [f64]) {
        // Both are level from the last point on, so what is left of them ends in zeros.
        let (end, padded) = (
            margins[self.last] + values[self.last],
            &mut self.padded[PADDING..],
        );
        for i in vectors::<V>(means.len()) {
            (V::load(&margins[i..]) + V::load(&values[i..]) - end).store(&mut padded[i..]);
        }
        self.sums::<true>(index, means);
        for i in vectors::<V>(means.len()) {
            (V::load(&means[i..]) + end - V::load(&margins[i..])).store(&mut means[i..]);
        }
    }

    /// Moves the `masses` at each point on. It is the transpose of [`Self::expect`].
    #[inline(always)]
    pub fn push(&mut self, index: usize, masses: &mut [f64]) {
        let (padded, mut lost) = (&mut self.padded[PADDING..], V::zero());
        for i in vectors::<V>(masses.len()) {
            V::load(&masses[i..]).store(&mut padded[i..]);
        }
        self.sums::<false>(index, masses);
        for i in vectors::<V>(masses.len()) {
            lost = lost + V::load(&self.padded[PADDING + i..]) - V::load(&masses[i..]);
        }
        masses[self.last] += total(lost);
    }

    /// The masses from a `point` on, as they were before the last push.
    #[inline(always)]
    pub fn before(&self, point: usize) -> V {
        V::load(&self.padded[PADDING + point..])
    }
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

/// The sum of the lanes, by halves, so that it runs on vectors.
#[inline(always)]
fn total<V: Real>(mut values: V) -> f64 {
    let (lanes, mut half) = (values.lanes_mut(), V::LANES / 2);
    while half > 0 {
        for i in 0..half {
            lanes[i] += lanes[half + i];
        }
        half /= 2;
    }
    lanes[0]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::regression::dot;

    #[test]
    fn each_has_the_mean_and_the_variance_asked_for() {
        let moments = [[0.3, 0.3], [4.0, 4.0], [4.0, 19.0], [25.5, 3.0]];
        let mut spreads = Spreads::<f64>::new(512, 500);
        spreads.set(&moments, 1e-13);
        for (index, [mean, variance]) in moments.into_iter().enumerate() {
            assert!((spreads.mean(index, |_| 1.0) - 1.0).abs() < 1e-12);
            assert!((spreads.mean(index, |x| x as f64) - mean).abs() < 1e-6);
            let found = spreads.mean(index, |x| (x as f64 - mean).powi(2));
            assert!(
                (found - variance).abs() <= if variance < mean { ROUNDING } else { 1e-5 },
                "{found}"
            );
        }
    }

    #[test]
    fn pushing_chances_is_the_transpose_of_expecting_values() {
        let mut spreads = Spreads::<f64>::new(32, 20);
        spreads.set(&[[7.3, 20.0]], 1e-3);
        let values: Vec<f64> = (0..32).map(|i| f64::from(i.min(20)).sin()).collect();
        let masses: Vec<f64> = (0..32).map(|i| f64::from(i % 5)).collect();
        let (mut expected, mut pushed) = (values.clone(), masses.clone());
        spreads.expect(0, [&[0.0; 32], &values], &mut expected);
        spreads.push(0, &mut pushed);
        assert!((expected[0] - spreads.mean(0, |x| values[x])).abs() < 1e-12);
        assert!((dot(&expected, &masses) - dot(&values, &pushed)).abs() < 1e-12);
    }
}
