//! What many runs of a policy come to.

use super::{Runs, World};
use crate::base::regression::add;
use crate::model::jobs::blank;
use crate::planning::solver::overflow;
use crate::{Column, Faults, Outputs, Problem, Result};

/// The normal distribution's 97.5% point.
const TWO_SIDED: f64 = 1.959_963_984_540_054;

record! {
    /// Means over one product's runs.
    pub struct Figures {
        /// Salvage included.
        revenue,
        /// The lower end of a 95% confidence interval for it.
        revenue_low,
        /// Its upper end.
        revenue_high,
        /// J for the true world.
        bound,
        /// The revenue over that.
        share_of_bound,
        /// The share of the stock that was sold.
        sell_through,
        /// Of the runs with a change, the share in which the policy noticed.
        detection_rate,
        /// The periods that it took in those.
        detection_delay,
        /// The share of runs in which it suspected a change too soon.
        false_alarm_rate,
        /// As in an account.
        markdown,
        /// Revenue less costs.
        margin,
    }
}

fn ratio(part: f64, whole: f64) -> f64 {
    if whole > 0.0 { part / whole } else { f64::NAN }
}

/// The mean of (value, weight) pairs, without the values that are not finite.
fn mean(pairs: impl Iterator<Item = (f64, f64)>) -> f64 {
    let known = pairs.filter(|pair| pair.0.is_finite());
    let (sum, total) = known.fold((0.0, 0.0), |(sum, total), (x, w)| (sum + x * w, total + w));
    ratio(sum, total)
}

fn of_revenues(revenues: &[f64], bound: f64) -> Figures {
    // In a power of two near the largest revenue, so that no square overflows.
    let most = revenues.iter().copied().fold(0.0, f64::max);
    let (unit, count) = (libm::ldexp(0.5, libm::frexp(most).1), revenues.len() as f64);
    let centre = revenues.iter().map(|x| x / unit).sum::<f64>() / count;
    let squares: f64 = revenues.iter().map(|x| (x / unit - centre).powi(2)).sum();
    let revenue = centre * unit;
    let margin = TWO_SIDED * (squares / (count - 1.0) / count).sqrt() * unit;
    Figures {
        revenue,
        revenue_low: revenue - margin,
        revenue_high: revenue + margin,
        bound,
        share_of_bound: ratio(revenue, bound),
        ..Figures::BLANK
    }
}

/// Each product's figures, given its `bound` at a scale of 1; and the faults of the products that
/// have none, whose runs are blanked.
pub fn summarise(
    problem: &Problem,
    world: &World,
    bound: &Column,
    runs: &mut Runs,
) -> Result<(Vec<Figures>, Faults)> {
    let (count, scale) = (world.runs, world.scale as f64);
    let mut faults = problem.faults().clone();
    faults.extend(problem.valid(0..problem.count()).filter_map(|product| {
        let revenues = runs.revenues[product * count..][..count].iter().copied();
        let value = revenues
            .chain([bound.get(product) * scale])
            .find(|x| !x.is_finite())?;
        Some(overflow(problem, product, "revenue", value))
    }))?;
    blank(&mut runs.arrays(), problem.count(), &faults);
    let figures = |product: usize| {
        if faults.has(product) {
            return Figures::BLANK;
        }
        let [revenues, sold, delays, alarms] =
            [&runs.revenues, &runs.sold, &runs.delays, &runs.false_alarms]
                .map(|x| &x[product * count..][..count]);
        let plain = |values: &[f64]| mean(values.iter().map(|&value| (value, 1.0)));
        let changed = delays.iter().filter(|delay| !delay.is_nan());
        Figures {
            sell_through: ratio(plain(sold), problem.stock.get(product) * scale),
            detection_rate: mean(changed.map(|delay| (f64::from(delay.is_finite()), 1.0))),
            detection_delay: plain(delays),
            false_alarm_rate: plain(alarms),
            markdown: plain(&runs.markdowns[product * count..][..count]),
            margin: plain(&runs.margins[product * count..][..count]),
            ..of_revenues(revenues, bound.get(product) * scale)
        }
    };
    Ok(((0..problem.count()).map(figures).collect(), faults))
}

/// Products with these `figures`, `stocks` and runs' `revenues`, as one: its figures, and each
/// run's revenue. Its alarms are means over the products.
pub fn pool(figures: &[Figures], stocks: &[f64], revenues: &[f64]) -> (Figures, Vec<f64>) {
    let mut totals = vec![0.0; revenues.len() / figures.len().max(1)];
    for runs in revenues.chunks(totals.len().max(1)) {
        add(&mut totals, 1.0, runs);
    }
    let plain = |field: fn(&Figures) -> f64| mean(figures.iter().map(|x| (field(x), 1.0)));
    let whole = Figures {
        sell_through: mean(
            figures
                .iter()
                .zip(stocks)
                .map(|(x, &stock)| (x.sell_through, stock)),
        ),
        detection_rate: plain(|x| x.detection_rate),
        detection_delay: plain(|x| x.detection_delay),
        false_alarm_rate: plain(|x| x.false_alarm_rate),
        markdown: figures.iter().map(|x| x.markdown).sum(),
        margin: figures.iter().map(|x| x.margin).sum(),
        ..of_revenues(&totals, figures.iter().map(|x| x.bound).sum())
    };
    (whole, totals)
}
