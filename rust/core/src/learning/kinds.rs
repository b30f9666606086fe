//! What is counted over each kind of product: when they end, and how alike their noise is.
//!
//! A kind is a value of the first pool column. The last is for any other product.

use super::evidence::Evidence;
use super::ratio;
use crate::base::regression::add;

/// The probability in a week that a product is withdrawn or runs out, before any has been seen to.
const ENDING: f64 = 0.01;
/// What a wider estimate of that probability is worth beside a narrower one, in products on sale.
const WIDER_WORTH: f64 = 10.0;

/// Sums over one kind's products in one period.
#[derive(Clone, Copy, Default)]
struct Cell {
    /// Those that ended, and those that might have.
    endings: [f64; 2],
    /// The number of residuals, their sum, and the sum of their squares.
    residuals: [f64; 3],
}

#[derive(Clone)]
pub(super) struct Counts {
    /// For each kind, one for each period.
    cells: Vec<Vec<Cell>>,
}

#[derive(Debug, Clone)]
pub(super) struct Kind {
    /// The probability that a product ends in each period. A range is often withdrawn all at once,
    /// which one steady probability would take for a collapse of the shop's trade.
    pub hazards: Vec<f64>,
    /// What one product's evidence counts for. A brand's stores share its good and bad weeks, so
    /// together they show less than their number suggests: by the design effect of Kish (1965).
    pub weight: f64,
}

/// The probability of ending in some `cells`, drawn toward a `wider` estimate.
fn hazard<'a>(cells: impl Iterator<Item = &'a Cell>, wider: f64) -> f64 {
    let mut sums = [wider * WIDER_WORTH, WIDER_WORTH];
    cells.for_each(|cell| add(&mut sums, 1.0, &cell.endings));
    (sums[0] / sums[1]).clamp(1e-9, 0.99)
}

impl Counts {
    pub fn new(kinds: usize, periods: usize) -> Self {
        Self {
            cells: vec![vec![Cell::default(); periods]; kinds],
        }
    }

    pub fn add(&mut self, kind: usize, evidence: &Evidence) {
        let mut before = 1.0;
        for ((step, _), &(on_sale, x)) in evidence.steps.iter().zip(&evidence.residuals) {
            let cell = &mut self.cells[kind][step.period as usize];
            add(&mut cell.endings, 1.0, &[before - on_sale, before]);
            add(&mut cell.residuals, 1.0, &[1.0, x, x * x]);
            before = on_sale;
        }
    }

    /// For periods of so many `weeks`.
    pub fn kinds(&self, weeks: f64) -> Vec<Kind> {
        let cells = || self.cells.iter().flatten();
        let usual = hazard(cells(), ENDING * weeks);
        let of_shop = |period: usize| hazard(self.cells.iter().map(|cells| &cells[period]), usual);
        let of_shop: Vec<f64> = (0..self.cells[0].len()).map(of_shop).collect();
        let pairs = cells().map(|cell| {
            let [count, sum, squares] = cell.residuals;
            (
                (sum * sum - squares) / count.max(1.0),
                squares * (count - 1.0) / count.max(1.0),
            )
        });
        let correlation = ratio(pairs).max(0.0);
        let kind = |cells: &Vec<Cell>| {
            let counts = cells.iter().map(|cell| cell.residuals[0]);
            let others = ratio(counts.map(|count| (count * (count - 1.0), count)));
            let each = cells.chunks(1).zip(&of_shop);
            Kind {
                hazards: each
                    .map(|(cell, &wider)| hazard(cell.iter(), wider))
                    .collect(),
                weight: (1.0 + correlation * others).recip(),
            }
        };
        self.cells.iter().map(kind).collect()
    }
}
