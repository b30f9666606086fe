//! The search for one shadow price: the least at which a limit is met.

/// A limit that is missed by no more than this, relatively, is met.
pub(super) const TOLERANCE: f64 = 1e-9;
/// Where the slack moves in steps, the search stops at this much of it.
const STEPWISE_SLACK: f64 = 2e-4;
/// A bracket this narrow is taken to hold one step.
const STEP_WIDTH: f64 = 3e-4;
/// The least and the most by which the second trial differs from a guess, as a share.
const MIN_FIRST_STEP: f64 = 1e-3;
const MAX_FIRST_STEP: f64 = 0.25;
const MOST_TRIALS: usize = 100;

/// A shadow price m is kept as x = ln(1 + m / unit), in which the slack is nearly straight.
#[derive(Clone)]
pub(super) struct ShadowSearch {
    unit: f64,
    top: f64,
    stepwise: bool,
    x: f64,
    /// Each x tried, with its slack.
    trials: Vec<(f64, f64)>,
    /// Whether x is where the slack was expected to be zero.
    aimed: bool,
    /// Whether the slack has been zero where that was not expected, and so stays zero for a while.
    flat: bool,
    /// How far the limit is out of reach. The search is then for the least price that comes as near.
    pub shortfall: f64,
}

/// Where the curve through two or three `points` crosses zero, with x as a function of the slack.
fn crossing(points: &[(f64, f64)]) -> f64 {
    let term = |(i, &(x, y)): (usize, &(f64, f64))| {
        let others = points.iter().enumerate().filter(|other| other.0 != i);
        others.fold(x, |term, (_, other)| term * other.1 / (other.1 - y))
    };
    if points.len() < 2 {
        f64::NAN
    } else {
        points.iter().enumerate().map(term).sum()
    }
}

impl ShadowSearch {
    /// For a price from 0 to `most` units, starting from a `guess`.
    pub fn new(unit: f64, most: f64, stepwise: bool, guess: f64) -> Self {
        let top = most.ln_1p();
        Self {
            unit,
            top,
            stepwise,
            x: (guess / unit).ln_1p().min(top),
            trials: Vec::new(),
            aimed: false,
            flat: false,
            shortfall: 0.0,
        }
    }

    /// The price to try; or, once the search is over, its answer.
    pub fn price(&self) -> f64 {
        self.unit * self.x.exp_m1()
    }

    /// Takes the relative `slack` at that price, which is negative if the limit is missed. Returns
    /// whether the search is over.
    pub fn tell(&mut self, slack: f64) -> bool {
        if slack.is_nan() {
            return true;
        }
        let nearest = self
            .trials
            .iter()
            .map(|x| (x.1 + self.shortfall).abs())
            .reduce(f64::min);
        self.trials.push((self.x, slack));
        if self.x >= self.top && self.trials.iter().all(|trial| trial.1 < -TOLERANCE) {
            self.shortfall = self
                .trials
                .iter()
                .map(|trial| -trial.1)
                .fold(f64::MAX, f64::min);
            (self.flat, self.aimed) = (true, false);
        }
        let slack = slack + self.shortfall;
        self.flat |= slack.abs() <= TOLERANCE && !self.aimed;
        let stalled = self.aimed && nearest.is_some_and(|nearest| slack.abs() > 0.5 * nearest);

        let mut points: Vec<_> = self
            .trials
            .iter()
            .map(|x| (x.0, x.1 + self.shortfall))
            .collect();
        let met = points.iter().copied().filter(|point| point.1 >= -TOLERANCE);
        let (high, room) = met
            .reduce(|a, b| if b.0 < a.0 { b } else { a })
            .unwrap_or((f64::INFINITY, 1.0));
        let low = points
            .iter()
            .map(|point| point.0)
            .filter(|&x| x < high)
            .reduce(f64::max);
        let (enough, narrow) = match (self.flat && room <= TOLERANCE, self.stepwise) {
            (true, _) => (-1.0, 1e-2),
            (_, true) => (STEPWISE_SLACK, STEP_WIDTH),
            _ => (TOLERANCE, 1e-13),
        };
        let closed = low.is_some_and(|low| high - low <= narrow * (low + 1e-3));
        if high == 0.0 || room <= enough || closed || self.trials.len() == MOST_TRIALS {
            self.x = high.min(self.top);
            return true;
        }

        points.sort_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
        let from = low.unwrap_or(0.0);
        let to = high.min(low.map_or(high, |low| 4.0 * low + 0.3));
        let aims = [3, 2].map(|count| crossing(&points[..count.min(points.len())]));
        let aim = aims.into_iter().find(|&x| from < x && x < to.min(self.top));
        let aim = aim.filter(|_| !stalled && enough > 0.0);
        self.aimed = aim.is_some();
        // A guess that nearly meets the limit is probably near the answer.
        let near = !self.stepwise && slack.abs() > TOLERANCE;
        let first_step = 1.0
            + if near {
                (2.0 * slack.abs()).clamp(MIN_FIRST_STEP, MAX_FIRST_STEP)
            } else {
                MAX_FIRST_STEP
            };
        self.x = match (aim, low) {
            (Some(x), _) => x,
            (None, None) if points.len() == 1 => high / first_step,
            (None, None) => 0.0,
            (None, Some(low)) if high.is_finite() => 0.5 * (low + high),
            (None, Some(low)) if low > 0.0 && points.len() == 1 => (first_step * low).min(self.top),
            (None, Some(_)) => to.min(self.top),
        };
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn search(stepwise: bool, guess: f64, slack: impl Fn(f64) -> f64) -> ShadowSearch {
        let mut search = ShadowSearch::new(1.0, 1e4, stepwise, guess);
        while !search.tell(slack(search.price())) {}
        search
    }

    #[test]
    fn it_finds_the_least_price_that_comes_nearest() {
        for guess in [0.0, 0.4, 30.0] {
            let smooth = search(false, guess, |m| 0.5 - (-m).exp());
            assert!((smooth.price() - 2f64.ln()).abs() < 1e-8);
            assert!(guess > 1.0 || smooth.trials.len() <= 8);
            assert_eq!(search(false, guess, |m| 0.1 + m).price(), 0.0);
            let step = search(true, guess, |m| if m < 2.0 { -0.1 } else { 0.2 });
            assert!((2.0..2.01).contains(&step.price()));
            let far = search(false, guess, |m| 0.1 * m.min(3.0) - 0.5);
            assert!(
                (3.0 - 1e-7..3.1).contains(&far.price()) && (far.shortfall - 0.2).abs() < 1e-12
            );
        }
    }
}
