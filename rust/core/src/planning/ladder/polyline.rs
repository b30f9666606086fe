//! Piecewise linear functions of the stock.

/// Points (stock, value), from no stock to all of it.
#[derive(Clone)]
pub(super) struct Polyline(Vec<(f64, f64)>);

fn between(from: (f64, f64), to: (f64, f64), x: f64) -> f64 {
    from.1 + (to.1 - from.1) * ((x - from.0) / (to.0 - from.0))
}

impl Polyline {
    pub fn zero(stock: f64) -> Self {
        Self(vec![(0.0, 0.0), (stock.max(f64::MIN_POSITIVE), 0.0)])
    }

    pub fn at(&self, stock: f64) -> f64 {
        let next = self
            .0
            .partition_point(|point| point.0 < stock)
            .clamp(1, self.0.len() - 1);
        between(self.0[next - 1], self.0[next], stock)
    }

    fn end(&self) -> f64 {
        self.0[self.0.len() - 1].0
    }

    pub fn magnitude(&self) -> f64 {
        self.0
            .iter()
            .fold(0.0, |most, point| point.1.abs().max(most))
    }

    /// The value of first selling up to `demand` units at `margin`, with this to follow.
    pub fn after_selling(&self, demand: f64, margin: f64) -> Self {
        let (end, demand) = (self.end(), demand.min(self.end()));
        let mut points = Vec::with_capacity(self.0.len() + 2);
        points.push((0.0, 0.0));
        for &(x, value) in self.0.iter().take_while(|point| point.0 + demand < end) {
            if x + demand > points[points.len() - 1].0 {
                points.push((x + demand, value + margin * demand));
            }
        }
        points.push((end, margin * demand + self.at(end - demand)));
        Self(points)
    }

    /// Calls `visit` at each point of either, but the first, with both values and whose point it is.
    #[inline(always)]
    fn walk(&self, other: &Self, mut visit: impl FnMut(f64, [f64; 2], [bool; 2])) {
        let (a, b, mut i, mut j) = (&self.0, &other.0, 1, 1);
        while i < a.len() && j < b.len() {
            let x = a[i].0.min(b[j].0);
            let owners = [a[i].0 <= x, b[j].0 <= x];
            let first = if owners[0] {
                a[i].1
            } else {
                between(a[i - 1], a[i], x)
            };
            let second = if owners[1] {
                b[j].1
            } else {
                between(b[j - 1], b[j], x)
            };
            visit(x, [first, second], owners);
            (i, j) = (i + usize::from(owners[0]), j + usize::from(owners[1]));
        }
    }

    /// `weight · self + other_weight · other`.
    pub fn blend(&self, weight: f64, other: &Self, other_weight: f64) -> Self {
        let mut points = Vec::with_capacity(self.0.len() + other.0.len());
        points.push((0.0, 0.0));
        self.walk(other, |x, [a, b], _| {
            points.push((x, weight * a + other_weight * b))
        });
        Self(points)
    }

    /// The larger of the two at every stock.
    pub fn max(&self, other: &Self) -> Self {
        let mut points = Vec::with_capacity(self.0.len() + other.0.len());
        points.push((0.0, 0.0));
        let (mut last, mut last_lead) = ((0.0, 0.0), 0.0);
        self.walk(other, |x, [a, b], owners| {
            let lead = a - b;
            if (lead > 0.0 && last_lead < 0.0) || (lead < 0.0 && last_lead > 0.0) {
                let share = last_lead / (last_lead - lead);
                let crossing = (last.0 + share * (x - last.0), last.1 + share * (a - last.1));
                if crossing.0 > points[points.len() - 1].0 {
                    points.push(crossing);
                }
            }
            let on_top = lead == 0.0 || owners[usize::from(lead < 0.0)] || owners == [true; 2];
            if on_top && x > points[points.len() - 1].0 {
                points.push((x, a.max(b)));
            }
            (last, last_lead) = ((x, a), lead);
        });
        Self(points)
    }

    /// A function that is nowhere below this one and has at most `most` points. It is within
    /// `tolerance` of it if that many suffice.
    pub fn coarsened(&self, mut tolerance: f64, most: usize) -> Self {
        loop {
            let coarse = self.within(tolerance);
            if coarse.0.len() <= most || !(tolerance > 0.0 && tolerance.is_finite()) {
                return coarse;
            }
            // The points needed go about as one over the square root of the tolerance.
            tolerance *= (coarse.0.len() as f64 / most as f64)
                .powi(2)
                .clamp(1.5, 4.0);
        }
    }

    /// Extends each line for as long as some slope keeps it between this and this plus `tolerance`.
    fn within(&self, tolerance: f64) -> Self {
        let (mut anchor, mut last) = ((0.0, 0.0), 0.0);
        let mut points = vec![anchor];
        let (mut least, mut most) = (f64::NEG_INFINITY, f64::INFINITY);
        for &(x, value) in &self.0[1..] {
            let slopes = |anchor: (f64, f64)| {
                let recip = (x - anchor.0).recip();
                (
                    (value - anchor.1) * recip,
                    (value + tolerance - anchor.1) * recip,
                )
            };
            let (low, high) = slopes(anchor);
            (least, most) = if low > most || high < least {
                anchor = (last, anchor.1 + least * (last - anchor.0));
                points.push(anchor);
                slopes(anchor)
            } else {
                (least.max(low), most.min(high))
            };
            last = x;
        }
        points.push((last, anchor.1 + least * (last - anchor.0)));
        points.shrink_to_fit();
        Self(points)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn operations_agree_with_their_definitions() {
        let zero = Polyline::zero(10.0);
        let a = zero
            .after_selling(3.0, 2.0)
            .after_selling(1.0, 5.0)
            .after_selling(0.5, -1.0);
        let b = zero.after_selling(6.0, 1.9).after_selling(2.0, 0.5);
        let (max, blend) = (a.max(&b), a.blend(0.3, &b, 0.7));
        let coarse = max.coarsened(0.4, 100);
        for y in (0..=1000).map(|i| f64::from(i) / 100.0) {
            assert!((b.at(y) - 0.5 * y.min(2.0) - 1.9 * (y - 2.0).clamp(0.0, 6.0)).abs() < 1e-12);
            assert!((max.at(y) - a.at(y).max(b.at(y))).abs() < 1e-12);
            assert!((blend.at(y) - 0.3 * a.at(y) - 0.7 * b.at(y)).abs() < 1e-12);
            assert!((-1e-12..=0.4 + 1e-12).contains(&(coarse.at(y) - max.at(y))));
        }
    }
}
