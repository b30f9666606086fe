//! The gain over a shop's own method, from styles that were left to it at random.
//!
//! Styles differ in size a hundredfold, so a difference of means is mostly luck of the draw. Each
//! arm is instead scored by what it took over what was expected of it beforehand, and the gain is
//! the ratio of the two scores, less 1. The expectation need not be right: it was made alike for
//! both arms, so its errors cancel.
//!
//! The interval is for the log of that ratio. Its variance is the jackknife's, over styles, and its
//! quantile is Student's, with Satterthwaite's degrees of freedom: a few large styles count as few.

use std::collections::BTreeMap;

use crate::model::noise::Z_80;

/// The standard normal's quantile at 97.5%.
const Z_95: f64 = 1.959_964;
/// The standard normal's quantile at 80%, the usual power of a test.
const Z_POWER: f64 = 0.841_621;
/// A style's variance grows as this power of its size: between that of a count and of a share.
const TAYLOR: f64 = 1.5;
/// With fewer styles in an arm, there is no interval.
const FEW: usize = 3;

/// A style in the trial.
#[derive(Clone, Copy, Default)]
pub struct Style {
    /// What it was expected to take.
    pub expected: f64,
    /// Whether it was left to the shop.
    pub held: bool,
}

/// The styles of some `products`, each of which has its style's number and a value; and the sums of
/// those values. A style of which nothing was expected is left out.
pub fn by_style(products: impl Iterator<Item = (i64, Style, f64)>) -> (Vec<Style>, Vec<f64>) {
    let mut styles = BTreeMap::<i64, (Style, f64)>::new();
    for (number, own, value) in products {
        let (style, sum) = styles.entry(number).or_default();
        style.expected += own.expected;
        style.held |= own.held;
        *sum += value;
    }
    styles.into_values().filter(|x| x.0.expected > 0.0).unzip()
}

/// For each arm, the advised one first: each style's value beside its expectation.
fn arms(styles: &[Style], values: &[f64]) -> [Vec<(f64, f64)>; 2] {
    [false, true].map(|held| {
        let own = styles.iter().zip(values).filter(|x| x.0.held == held);
        own.map(|(style, &value)| (value, style.expected)).collect()
    })
}

fn totals(arm: &[(f64, f64)]) -> (f64, f64) {
    arm.iter()
        .fold((0.0, 0.0), |sum, x| (sum.0 + x.0, sum.1 + x.1))
}

/// Student's quantile at 97.5%, by Fisher's expansion. It is within 1% from 2 degrees of freedom.
fn student(freedom: f64) -> f64 {
    let (z, s) = (Z_95, Z_95 * Z_95);
    let terms = [
        (s + 1.0) / 4.0,
        ((5.0 * s + 16.0) * s + 3.0) / 96.0,
        (((3.0 * s + 19.0) * s + 17.0) * s - 15.0) / 384.0,
        ((((79.0 * s + 776.0) * s + 1482.0) * s - 1920.0) * s - 945.0) / 92160.0,
    ];
    z * (1.0
        + terms
            .iter()
            .rev()
            .fold(0.0, |sum, term| (sum + term) / freedom))
}

fn quantile(arms: &[Vec<(f64, f64)>; 2]) -> f64 {
    let weights = arms.iter().flat_map(|arm| {
        let whole = totals(arm).1;
        arm.iter()
            .map(move |x| x.1.max(0.0).powf(TAYLOR) / (whole * whole))
    });
    let (sum, squares) = weights.fold((0.0, 0.0), |sums, x| (sums.0 + x, sums.1 + x * x));
    student((sum * sum / squares - 1.0).max(2.0))
}

/// The gain as a share, and its 95% interval, from each style's outcome. NaN where there is none.
pub fn gain(styles: &[Style], outcomes: &[f64]) -> [f64; 3] {
    let arms = arms(styles, outcomes);
    let [advised, held] = arms.each_ref().map(|arm| {
        let ((taken, expected), count) = (totals(arm), arm.len() as f64);
        let without = || arm.iter().map(|x| ((taken - x.0) / (expected - x.1)).ln());
        let mean = without().sum::<f64>() / count;
        let squares: f64 = without().map(|x| (x - mean).powi(2)).sum();
        let variance = squares * (count - 1.0) / count;
        (
            (taken / expected).ln(),
            if arm.len() < FEW { f64::NAN } else { variance },
        )
    });
    let margin = quantile(&arms) * (advised.1 + held.1).sqrt();
    // A gain without an interval would only mislead.
    [0.0, -1.0, 1.0]
        .map(|end| (advised.0 - held.0 + end * margin).exp_m1())
        .map(|x| if x.is_finite() { x } else { f64::NAN })
}

/// The least gain that the interval would show four times in five, given the width of an 80%
/// interval for each style's outcome.
pub fn detectable(styles: &[Style], widths: &[f64]) -> f64 {
    let deviations: Vec<f64> = widths.iter().map(|x| x / (2.0 * Z_80)).collect();
    let arms = arms(styles, &deviations);
    let variance = |arm: &Vec<(f64, f64)>| match arm.len() < FEW {
        true => f64::NAN,
        false => arm.iter().map(|x| x.0 * x.0).sum::<f64>() / totals(arm).1.powi(2),
    };
    ((quantile(&arms) + Z_POWER) * arms.iter().map(variance).sum::<f64>().sqrt()).exp_m1()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn students_quantile_is_that_of_the_tables() {
        for (freedom, tabled) in [(2.0, 4.303), (5.0, 2.571), (10.0, 2.228), (100.0, 1.984)] {
            assert!((student(freedom) / tabled - 1.0).abs() < 0.01);
        }
    }

    #[test]
    fn a_gain_without_noise_is_exact_whatever_the_sizes_and_the_bias() {
        let style = |i: i32| Style {
            expected: f64::from(i * i + 1),
            held: i % 3 == 0,
        };
        let styles: Vec<Style> = (0..30).map(style).collect();
        let taken = |x: &Style| x.expected * 0.7 * if x.held { 1.0 } else { 1.05 };
        let outcomes: Vec<f64> = styles.iter().map(taken).collect();
        assert!(
            gain(&styles, &outcomes)
                .iter()
                .all(|x| (x - 0.05).abs() < 1e-9)
        );
    }
}
