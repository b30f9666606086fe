//! What noise, and doubt about the level, do to the best price.
//!
//! The paper's seller sells exactly the mean. A real one is left with stock after a slow stretch and
//! runs out in a busy one, and does best by pricing as if demand were a little other than it is.
//! This module finds that factor by dynamic programming, for log-linear demand, where the problem
//! has no units. Measure the price above salvage in 1/β, and let z be the price that would just
//! clear the stock in the n periods left. A period's demand is its mean times a gamma variable ε,
//! after which the seller moves the level by a share w of the surprise. A unit of stock is worth
//!
//! ```text
//! g_n(z) = max over p of E[p·s + (1 − s)·g_{n−1}(z′)],     s = min(1, ε·exp(z − p)/n),
//! z′ = z + ln((n − 1)/n) + ln(1 + w·(ε − 1)) − ln(1 − s).
//! ```
//!
//! Noise of the kind that counts have shrinks, as a share, when a lower price sells more; so ε's
//! variance either stays or goes as exp(p), and a product lies between the two.
//!
//! The best p less z is the logarithm of the factor. It is tabulated once, and serves any curve
//! through the elasticity of its margin at the clearing price, which is z for a log-linear one.

use std::sync::OnceLock;

use crate::base::search::Search;
use crate::model::noise::Noise;

/// The grid of z: its first point, spacing and length.
const GRID: (f64, f64, usize) = (-1.5, 0.25, 39);
/// The most periods. A longer season is taken in this many stretches.
const PERIODS: usize = 26;
/// The grid of ε's variance: its first point, the ratio of neighbours, and its length.
const VARIANCES: (f64, f64, usize) = (0.002, 2.5, 10);
/// The grid of w, from 0: its spacing and length.
const GAINS: (f64, usize) = (0.2, 4);
const NODES: usize = 16;

type Row = [f64; GRID.2];

/// Where `position` falls on a grid of this `length`: the point before it, and its share of the next.
fn cell(position: f64, length: usize) -> (usize, f64) {
    let position = position.max(0.0).min((length - 1) as f64);
    let index = (position as usize).min(length - 2);
    (index, position - index as f64)
}

fn interpolate(row: &Row, z: f64) -> f64 {
    let (index, share) = cell((z - GRID.0) / GRID.1, GRID.2);
    row[index] + share * (row[index + 1] - row[index])
}

/// g without noise. The tables hold g over this, which is nearly level.
fn fluid(z: f64) -> f64 {
    if z > 1.0 { z } else { (z - 1.0).exp() }
}

/// Equally likely values of ε, each the mean of its slice.
fn nodes(variance: f64) -> [f64; NODES] {
    let mean = 1e5;
    let noise = Noise::around(mean, variance);
    let above = |slice: usize| {
        let chance = 1.0 - slice as f64 / NODES as f64;
        let count = noise.quantile(1.0 - chance, mean);
        let tail = noise.at_least(count, mean);
        tail * noise.mean_beyond(count, mean) - (tail - chance) * count
    };
    let edges: Vec<f64> = (0..NODES).map(above).chain([0.0]).collect();
    std::array::from_fn(|i| ((edges[i] - edges[i + 1]) * NODES as f64 / mean).max(0.0))
}

/// For each n from 1, the best price less the best without noise.
fn solve(roughness: usize, gain: f64, counts: bool) -> Vec<Row> {
    static SHOCKS: OnceLock<[[f64; NODES]; VARIANCES.2]> = OnceLock::new();
    let variance = |point: usize| VARIANCES.0 * VARIANCES.1.powi(point as i32);
    let shocks = SHOCKS.get_or_init(|| std::array::from_fn(|point| nodes(variance(point))));
    let mut later: Row = [0.0; GRID.2];
    let stage = |n: usize| {
        let n = n as f64;
        let best: [(f64, f64); GRID.2] = std::array::from_fn(|point| {
            let z = GRID.0 + GRID.1 * point as f64;
            let worth = |price: f64| {
                let usual = (z - price).exp() / n;
                let dearer = f64::from(counts) * (price - z.max(1.0)) / VARIANCES.1.ln();
                let (index, share) = cell(roughness as f64 + dearer, VARIANCES.2);
                let pairs = shocks[index].iter().zip(&shocks[index + 1]);
                let each =
                    pairs
                        .map(|(a, b)| a + share * (b - a))
                        .map(|shock| match usual * shock {
                            sold if sold >= 1.0 || n == 1.0 => price * sold.min(1.0),
                            sold => {
                                let level = 1.0 + gain * (shock - 1.0);
                                let next = z + ((n - 1.0) / n * level / (1.0 - sold)).ln();
                                price * sold
                                    + (1.0 - sold) * fluid(next) * interpolate(&later, next)
                            }
                        });
                each.sum::<f64>() / NODES as f64
            };
            let plain = z.max(1.0);
            let mut search = Search::new(plain, worth(plain));
            search.refine(((plain - 2.5).max(0.5), plain + 1.5), 12, worth);
            (search.best - plain, search.most / fluid(z))
        });
        later = best.map(|point| point.1);
        best.map(|point| point.0)
    };
    (1..=PERIODS).map(stage).collect()
}

/// The factor on demand to price for. The variance of a period's sales, over their square, is
/// `counts` plus `steady`, and that of the level is `doubt`.
pub(super) fn factor(z: f64, periods: usize, [counts, steady, doubt]: [f64; 3]) -> f64 {
    const SIZE: usize = VARIANCES.2 * GAINS.1 * 2;
    static TABLES: [OnceLock<Vec<Row>>; SIZE] = [const { OnceLock::new() }; SIZE];
    let stretches = periods.min(PERIODS);
    let [counts, steady] = [counts, steady].map(|noise| noise * stretches as f64 / periods as f64);
    let variance = counts + steady + doubt;
    let around = |(index, share): (usize, f64)| [(index, 1.0 - share), (index + 1, share)];
    let mut shift = 0.0;
    for (i, of_variance) in around(cell(
        (variance / VARIANCES.0).ln() / VARIANCES.1.ln(),
        VARIANCES.2,
    )) {
        for (j, of_gain) in around(cell(doubt / variance / GAINS.0, GAINS.1)) {
            for (k, of_kind) in around((0, counts / variance)) {
                let solved = || solve(i, GAINS.0 * j as f64, k == 1);
                let table = TABLES[(i * GAINS.1 + j) * 2 + k].get_or_init(solved);
                shift += of_variance * of_gain * of_kind * interpolate(&table[stretches - 1], z);
            }
        }
    }
    (shift * (variance / VARIANCES.0).min(1.0).sqrt()).exp()
}
