//! Seasonality that products share.
//!
//! A group's index is its sales over what its products' own levels explain. Its profile is the mean
//! of that index at each point of a cycle, without the trend. The profile is used only if, built
//! from the earlier cycles alone, it foretold how the index went on to move; and only to the degree
//! that it did. The whole shop is tried first, and then each value of each pool column.

use serde::{Deserialize, Serialize};

/// One product's demand and its mean at a level of 1, by period.
pub(super) struct Member<'a> {
    pub periods: Vec<u32>,
    pub demand: Vec<f64>,
    pub exposures: Vec<f64>,
    /// φ.
    pub noise: f64,
    pub groups: &'a [Option<usize>],
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Layer {
    /// In periods. A year is no whole number of weeks.
    cycle: f64,
    /// The pool column, or none for the whole shop.
    column: Option<usize>,
    /// For each group, a factor for each period of the cycle; empty if it has no season.
    profiles: Vec<Vec<f64>>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Seasons(Vec<Layer>);

fn phase(period: i64, cycle: f64) -> usize {
    (period as f64).rem_euclid(cycle).round() as usize % cycle.round() as usize
}

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let known = values.filter(|value| !value.is_nan());
    let (sum, count) = known.fold((0.0, 0.0), |(sum, count), x| (sum + x, count + 1.0));
    sum / count
}

/// The logarithm of the index in each period; NaN where it has no record.
fn index(members: &[&mut Member], periods: usize) -> Vec<f64> {
    let mut index = vec![1.0; periods];
    let mut sums = Vec::new();
    for _ in 0..4 {
        sums = vec![[0.0; 2]; periods];
        for member in members {
            let records = || member.periods.iter().zip(&member.exposures);
            let total: f64 = member.demand.iter().sum();
            let level = total / records().map(|(&t, x)| index[t as usize] * x).sum::<f64>();
            let weight = 1.0 / (1.0 + (member.noise + 0.05) * total / member.demand.len() as f64);
            for ((&t, exposure), demand) in records().zip(&member.demand) {
                sums[t as usize][0] += weight * demand;
                sums[t as usize][1] += weight * level * exposure;
            }
        }
        index = sums
            .iter()
            .map(|sum| (sum[0] + 0.5) / (sum[1] + 0.5))
            .collect();
    }
    let known = |(index, sum): (&f64, &[f64; 2])| if sum[1] > 0.0 { index.ln() } else { f64::NAN };
    index.iter().zip(&sums).map(known).collect()
}

/// The mean of `index` at each phase, spread over so many phases on either side.
fn profile(index: &[f64], cycle: f64, reach: usize) -> Vec<f64> {
    let bins = cycle.round() as usize;
    let mut sums = vec![[0.0; 2]; bins];
    for (t, value) in index.iter().enumerate().filter(|x| !x.1.is_nan()) {
        for offset in 0..=2 * reach {
            let weight = (reach + 1 - offset.abs_diff(reach)) as f64;
            let sum = &mut sums[(phase(t as i64, cycle) + bins + offset - reach) % bins];
            *sum = [sum[0] + weight * value, sum[1] + weight];
        }
    }
    sums.iter().map(|sum| sum[0] / sum[1]).collect()
}

/// The factors of the profile that foretold `index` best, if any did well enough.
fn validated(mut index: Vec<f64>, cycle: f64) -> Option<Vec<f64>> {
    let bins = cycle.round() as usize;
    let trend = mean((bins..index.len()).map(|t| index[t] - index[t - bins])) / bins as f64;
    index
        .iter_mut()
        .enumerate()
        .for_each(|(t, value)| *value -= trend * t as f64);
    let window = (bins / 4).max(7).min(bins);
    let trial = |reach: usize| {
        let mut sums = [0.0; 4];
        // The last six cycles, each foretold from those before it.
        let firsts = (bins..index.len())
            .step_by(bins)
            .rev()
            .take(6.max(100 / bins));
        for first in firsts {
            let earlier = profile(&index[..first], cycle, reach);
            let foretold = |t: usize| earlier[phase(t as i64, cycle)];
            for t in first..index.len().min(first + bins) {
                let moved = index[t] - mean(index[t - window..t].iter().copied());
                let told = foretold(t) - mean((t - window..t).map(foretold));
                if !(moved + told).is_nan() {
                    let terms = [moved * told, told * told, moved * moved, 1.0];
                    sums = [0, 1, 2, 3].map(|i| sums[i] + terms[i]);
                }
            }
        }
        let [cross, told, moved, count] = sums;
        let share = (cross / told).clamp(0.0, 1.0);
        let gain = share * (2.0 * cross - share * told) / moved;
        // Chance alone gains something, and the more the fewer independent periods were foretold.
        let needed = 0.2 + 8.0 * (bins as f64 / 52.0).max(1.0) / count;
        let enough = count >= (0.4 * cycle).max(10.0) && gain > needed;
        enough.then_some((gain, share, reach))
    };
    let reaches = [0, bins / 50, bins / 20];
    let (_, share, reach) = reaches
        .into_iter()
        .filter_map(trial)
        .max_by(|a, b| a.0.total_cmp(&b.0))?;
    // All the cycles together are less noisy than those that foretold the last.
    let (logs, share) = (profile(&index, cycle, reach), 2.0 * share / (1.0 + share));
    let centre = mean(logs.iter().copied());
    let factor = |log: &f64| {
        if log.is_nan() {
            1.0
        } else {
            (share * (log - centre)).exp()
        }
    };
    let scale = mean(logs.iter().map(factor));
    Some(logs.iter().map(|log| factor(log) / scale).collect())
}

impl Seasons {
    /// Tries each of the `cycles` on a history of so many `periods`, whose pool columns have so
    /// many `values`.
    pub fn learn(members: &mut [Member], periods: usize, cycles: &[f64], values: &[usize]) -> Self {
        let mut layers = Vec::new();
        let columns = values
            .iter()
            .enumerate()
            .map(|(column, &count)| (Some(column), count));
        for &cycle in cycles
            .iter()
            .filter(|&&cycle| periods as f64 >= 1.4 * cycle)
        {
            for (column, count) in [(None, 1)].into_iter().chain(columns.clone()) {
                let mut groups: Vec<Vec<&mut Member>> = (0..count).map(|_| Vec::new()).collect();
                for member in members.iter_mut() {
                    if let Some(group) = column.map_or(Some(0), |column| member.groups[column]) {
                        groups[group].push(member);
                    }
                }
                let fit = |mut group: Vec<&mut Member>| {
                    let factors = validated(index(&group, periods), cycle)?;
                    for member in &mut group {
                        for (&t, exposure) in member.periods.iter().zip(&mut member.exposures) {
                            *exposure *= factors[phase(t.into(), cycle)];
                        }
                    }
                    Some(factors)
                };
                let profiles: Vec<_> = groups
                    .into_iter()
                    .map(|x| fit(x).unwrap_or_default())
                    .collect();
                if profiles.iter().any(|profile| !profile.is_empty()) {
                    layers.push(Layer {
                        cycle,
                        column,
                        profiles,
                    });
                }
            }
        }
        Self(layers)
    }

    /// The factor on demand in `period`, for a product in these `groups`.
    pub fn factor(&self, groups: &[Option<usize>], period: i64) -> f64 {
        let factor = |layer: &Layer| {
            let group = layer.column.map_or(Some(0), |column| groups[column])?;
            layer.profiles[group]
                .get(phase(period, layer.cycle))
                .copied()
        };
        self.0.iter().filter_map(factor).product()
    }

    /// The longest cycle in use, in whole periods; 0 if there is none.
    pub fn length(&self) -> usize {
        let lengths = self.0.iter().map(|layer| layer.cycle.round() as usize);
        lengths.max().unwrap_or(0)
    }
}
