//! A product's past as the filter saw it: the level after each period, and the shifts.
//!
//! A stretch of [`RECENT`] periods holds a shift if a jump in it is more likely than not, and the
//! level moved by over a tenth across it. That is the test by which advice says that demand has
//! lately risen or fallen. Stretches that overlap and move the same way hold one shift, which is
//! dated to the level's largest step, or to just before it if sales had already moved.

use super::level::{Step, Track};
use super::{Products, RECENT, Shop};
use crate::{Execution, Result};

/// The least move of the level, as a share, that is called a shift.
const LEAST_SHIFT: f64 = 0.1;
/// The most periods by which a shift is dated before the level's largest step.
const LAG: usize = 3;

record! {
    /// One period of one product.
    pub struct Trace {
        /// Its position among those asked for.
        product,
        /// Counted from 0.
        period,
        /// The price on the shelf.
        price,
        /// The units sold.
        sales,
        /// 1 if the shelf ran empty.
        sold_out,
        /// The sales that the level before this period implied at this price.
        fitted,
        /// The level after it, as sales in a usual period at the product's last price.
        level,
        /// The factor by which the level shifted; NaN unless a shift is dated to this period.
        shift,
    }
}

/// The first and the last step of a stretch, and whether the level rose across it.
type Stretch = (usize, usize, bool);

/// The stretch from `steps[first]`, if it holds a shift. `track` is the filter before that step.
fn stretch(track: &Track, steps: &[Step], first: usize) -> Option<Stretch> {
    let (mut watched, from) = (track.fork(), steps[first].period);
    watched.watch(from);
    let within = steps[first..]
        .iter()
        .take_while(|step| step.period < from + RECENT);
    let count = within.count();
    for step in &steps[first..first + count] {
        watched.observe(step);
    }
    let moved = watched.estimates()[0] / track.estimates()[0] - 1.0;
    (watched.jumped() > 0.5 && moved.abs() > LEAST_SHIFT).then_some((
        first,
        first + count - 1,
        moved > 0.0,
    ))
}

/// Dates one shift in each run of `stretches`. The last [`RECENT`] periods begin at row `recent`.
fn mark(rows: &mut [Trace], stretches: &[Stretch], recent: usize) {
    let mut runs: Vec<Stretch> = Vec::new();
    for &(first, last, rose) in stretches {
        let step =
            |t: &usize| (rows[*t].level / rows[t - 1].level).ln() * [-1.0, 1.0][rose as usize];
        let largest = (first..=last).max_by(|a, b| step(a).total_cmp(&step(b)));
        match (runs.last_mut(), largest) {
            (Some(run), Some(t)) if run.2 == rose && (first <= run.0 || t <= run.1) => run.1 = last,
            (_, Some(t)) => runs.push((t, last, rose)),
            (_, None) => {}
        }
    }
    let mut earliest = 1;
    for (index, &(step, last, rose)) in runs.iter().enumerate() {
        let next = runs.get(index + 1).map_or(rows.len(), |run| run.0);
        let after = last.min(step + RECENT as usize / 2).min(next - 1).max(step);
        // The filter takes the first period of a shift for a spike, so its step may come late.
        let midway = (rows[step - 1].level * rows[after].level).sqrt();
        let beyond =
            |t: &usize| (rows[*t].sales / rows[*t].fitted * rows[t - 1].level > midway) == rose;
        let early = (step.saturating_sub(LAG).max(earliest)..step).rev();
        let at = early.take_while(beyond).last().unwrap_or(step);
        // The latest shift is measured as advice measures it.
        let size = match next == rows.len() && at >= recent && recent >= earliest {
            true => rows[next - 1].level / rows[recent - 1].level,
            false => rows[after].level / rows[at - 1].level,
        };
        if (size > 1.0) == rose && (size - 1.0).abs() > LEAST_SHIFT {
            rows[at].shift = size;
        }
        earliest = step + 1;
    }
}

impl Shop {
    fn trace_one(&self, products: &Products, product: usize, since: u32) -> Option<Vec<Trace>> {
        let explained = self.effects.explain(products, product)?;
        let (design, steps) = (&explained.design, &explained.course.steps);
        let last_price = products.history.series[product].last_price;
        let scale =
            design.unit * explained.usual_effect() * explained.response.ln_factor(last_price).exp();
        let mut track = Track::new(&self.dynamics, explained.course.roughness, steps);
        let (mut rows, mut stretches) = (Vec::new(), Vec::new());
        for (index, (step, record)) in steps.iter().zip(&design.records).enumerate() {
            // A jump in a product's first periods cannot be told from where it started.
            if step.period >= (steps[0].period + 2).max(since.saturating_sub(RECENT)) {
                stretches.extend(stretch(&track, steps, index));
            }
            let fitted = track.estimates()[0] * step.exposure * design.unit;
            track.observe(step);
            rows.push(Trace {
                period: step.period.into(),
                price: record.price,
                sales: step.sales * design.unit,
                sold_out: f64::from(step.sold_out),
                fitted,
                level: track.estimates()[0] * scale,
                ..Trace::BLANK
            });
        }
        let next = products.history.cover.len() as u32;
        let recent = steps.partition_point(|step| step.period + RECENT < next);
        mark(&mut rows, &stretches, recent);
        rows.retain(|row| row.period >= since.into());
        Some(rows)
    }

    /// The last so many `periods` of each of the `chosen` among `products`, one after another.
    /// A product that never sold has no rows.
    pub fn trace(
        &self,
        products: &Products,
        chosen: &[Option<usize>],
        periods: u32,
        execution: &Execution,
    ) -> Result<Vec<Trace>> {
        let since = (products.history.cover.len() as u32).saturating_sub(periods);
        let traces = execution.map(chosen.len(), 40 * products.cost(), |place| {
            let product = chosen[place].filter(|&product| product < products.slopes.len())?;
            let mut rows = self.trace_one(products, product, since)?;
            rows.iter_mut().for_each(|row| row.product = place as f64);
            Some(rows)
        })?;
        Ok(traces.into_iter().flatten().flatten().collect())
    }
}
