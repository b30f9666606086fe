//! Upper bounds on functions of the stock, as straight lines between evenly spaced nodes.
//!
//! Node i of a function lies at (i − 1 + phase) cells of stock. Selling moves the phase along with
//! the function, so it is exact and leaves every kink on its node. Only comparing or adding two
//! functions needs new nodes for one of them, and those are lifted to keep it a bound.

/// A function's nodes, the first of which lies below no stock.
#[derive(Clone, Copy)]
pub(super) struct Line<'a> {
    pub values: &'a [f64],
    /// From 0 up to 1.
    pub phase: f64,
}

/// Compiles to a vector instruction, which `f64::max` does not. Without the sum, a store of the
/// result becomes a masked one, which some CPUs are slow at.
#[inline(always)]
pub(super) fn larger(a: f64, b: f64) -> f64 {
    (if a > b { a } else { b }) + 0.0
}

impl Line<'_> {
    #[inline(always)]
    pub fn at(&self, cells: f64) -> f64 {
        let position = cells + 1.0 - self.phase;
        let node = (position as u32 as usize).min(self.values.len() - 2);
        let (left, right) = (self.values[node], self.values[node + 1]);
        left + (position - node as f64) * (right - left)
    }

    /// Writes the value of first selling up to `demand` cells at a `margin` on each, with this to
    /// follow. Returns its phase.
    #[inline(always)]
    pub fn after_selling(&self, demand: f64, margin: f64, into: &mut [f64]) -> f64 {
        let demand = demand.min(into.len() as f64);
        let whole = (self.phase + demand) as usize;
        let phase = self.phase + demand - whole as f64;
        let (sold_out, rest) = into.split_at_mut(whole.min(into.len()));
        for (node, value) in sold_out.iter_mut().enumerate() {
            *value = margin * (f64::from(node as i32) + (phase - 1.0));
        }
        for (value, later) in rest.iter_mut().zip(self.values) {
            *value = later + margin * demand;
        }
        // The stock runs out within this node's cell, which must clear the lines on both sides,
        // unless it runs out at the very end of it.
        if let Some(first) = rest.first_mut() {
            let selling_out = margin * (whole as f64 + (phase - 1.0));
            *first = if self.phase == 0.0 {
                selling_out
            } else {
                larger(*first, selling_out)
            };
        }
        phase
    }

    /// Gives `merge` each number of `into` with this function's bound at that node of `phase`.
    ///
    /// Each new cell holds one old node. Where that is a peak, the chord passes below it, so both
    /// of the cell's ends rise by the difference.
    #[inline(always)]
    pub fn merge_into(&self, phase: f64, into: &mut [f64], merge: impl Fn(f64, f64) -> f64) {
        let (old, last) = (self.values, self.values.len() - 1);
        let back = usize::from(phase < self.phase);
        let share = phase - self.phase + back as f64;
        let sag = share * (1.0 - share);
        let new = |[a, b, c, d]: [f64; 4]| {
            let rise = c - b;
            b + share * rise + sag * larger(larger(b - a - rise, rise - (d - c)), 0.0)
        };
        let inner = &mut into[1 + back..last - 1 + back];
        let fours = old
            .iter()
            .zip(&old[1..])
            .zip(old[2..].iter().zip(&old[3..]));
        for (value, ((&a, &b), (&c, &d))) in inner.iter_mut().zip(fours) {
            *value = merge(*value, new([a, b, c, d]));
        }

        // Beyond its ends the function goes straight on.
        let (left, right) = (old[0] - old[1], old[last] - old[last - 1]);
        let head = [old[0] + 2.0 * left, old[0] + left, old[0], old[1], old[2]];
        let tail = [
            old[last - 2],
            old[last - 1],
            old[last],
            old[last] + right,
            old[last] + 2.0 * right,
        ];
        for (node, four) in (0..=back).zip(head[1 - back..].windows(4)) {
            into[node] = merge(into[node], new([four[0], four[1], four[2], four[3]]));
        }
        for (node, four) in (last - 1 + back..=last).zip(tail.windows(4)) {
            into[node] = merge(into[node], new([four[0], four[1], four[2], four[3]]));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_operation_bounds_its_definition() {
        let sales = [(3.3, 2.0), (1.2, 5.0), (0.4, -1.0), (2.9, 1.9), (30.0, 0.5)];
        let (mut values, mut phase) = (vec![0.0; 14], 0.0);
        for count in 1..=sales.len() {
            let (later, (demand, margin)) = (values.clone(), sales[count - 1]);
            phase = Line {
                values: &later,
                phase,
            }
            .after_selling(demand, margin, &mut values);
            let line = Line {
                values: &values,
                phase,
            };
            for other in [0.0, 0.35, 0.99] {
                let mut moved = vec![0.0; 14];
                line.merge_into(other, &mut moved, |_, new| new);
                for stock in (0..=1200).map(|i| f64::from(i) / 100.0) {
                    let sell = |(left, sum): (f64, f64), &(demand, margin): &(f64, f64)| {
                        (left - left.min(demand), sum + margin * left.min(demand))
                    };
                    let exact = sales[..count].iter().rev().fold((stock, 0.0), sell).1;
                    let lifted = Line {
                        values: &moved,
                        phase: other,
                    }
                    .at(stock);
                    assert!(exact <= line.at(stock) + 1e-12 && line.at(stock) <= lifted + 1e-12);
                    assert!(count > 1 || (exact - line.at(stock)).abs() < 1e-12);
                }
            }
        }
    }
}
