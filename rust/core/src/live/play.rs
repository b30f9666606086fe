//! One season, played step by step: any seller against any source of demand.

use crate::Result;
use crate::base::parallel::Stop;

/// Where a season stands.
pub(crate) struct Moment {
    pub period: usize,
    pub step: u64,
    pub stock: f64,
    /// The scenario in force. Only the informed policy looks.
    pub scenario: Option<usize>,
}

/// What came of a price.
pub(crate) struct Sale {
    pub price: f64,
    pub steps: u64,
    pub units: f64,
    pub sold_out: bool,
}

pub(crate) trait Seller {
    /// Starts a season.
    fn open(&mut self) {}

    /// The price, and for how many steps. The end of a period cuts them short.
    fn decide(&mut self, now: &Moment, stop: &mut Stop) -> Result<(f64, u64)>;

    fn observe(&mut self, _now: &Moment, _sale: &Sale) {}

    /// Whether it takes demand to have changed.
    fn suspects(&mut self) -> bool {
        false
    }
}

/// One price throughout.
impl Seller for f64 {
    fn decide(&mut self, _: &Moment, _: &mut Stop) -> Result<(f64, u64)> {
        Ok((*self, u64::MAX))
    }
}

/// A price for each period.
impl Seller for Vec<f64> {
    fn decide(&mut self, now: &Moment, _: &mut Stop) -> Result<(f64, u64)> {
        Ok((self[now.period], u64::MAX))
    }
}

/// Where a season's demand comes from: random draws, or a record of what happened.
pub(crate) trait Demand {
    /// Demand at `price` over `steps` steps of period `t`, the first of which is the season's
    /// `step`.
    fn demand(&self, t: usize, price: f64, step: u64, steps: u64) -> Result<f64>;

    /// The period (from 0) and the scenario of the change, if there is one and it is known.
    fn change(&self) -> Option<(usize, usize)> {
        None
    }

    /// The scenario in force in period `t`.
    fn scenario(&self, t: usize) -> Option<usize> {
        self.change()
            .filter(|change| change.0 <= t)
            .map(|change| change.1)
    }

    /// The work of a step, for [`Stop::after`].
    fn cost(&self) -> usize {
        1
    }
}

/// How a season went.
pub(crate) struct Outcome {
    /// The stock at the start.
    pub opening: f64,
    /// What the sales brought in.
    pub takings: f64,
    pub left: f64,
    /// The periods from the change until the seller suspected it: infinite if it never did, and
    /// NaN without a change.
    pub delay: f64,
    /// Whether it suspected one too soon.
    pub false_alarm: bool,
}

impl Outcome {
    pub fn opening(stock: f64) -> Self {
        Self {
            opening: stock,
            takings: 0.0,
            left: stock,
            delay: f64::NAN,
            false_alarm: false,
        }
    }

    /// Notes whether the seller `suspects` a change at this `time`, given the one that has come.
    pub fn judge(
        &mut self,
        change: Option<(usize, usize)>,
        time: f64,
        suspects: impl FnOnce() -> bool,
    ) {
        match change {
            Some(_) if self.delay.is_finite() => {}
            Some((since, _)) => {
                self.delay = if suspects() {
                    time - since as f64
                } else {
                    f64::INFINITY
                }
            }
            None => self.false_alarm = self.false_alarm || suspects(),
        }
    }
}

/// Sells `stock` over so many `periods` of `scale` steps each, and tells `posted` each price.
pub(crate) fn play(
    seller: &mut dyn Seller,
    world: &impl Demand,
    (periods, scale): (usize, u64),
    stock: f64,
    mut posted: impl FnMut(f64),
    stop: &mut Stop,
) -> Result<Outcome> {
    let (mut step, mut outcome) = (0, Outcome::opening(stock));
    seller.open();
    while step < scale * periods as u64 && outcome.left > 0.0 {
        let (period, stock) = ((step / scale) as usize, outcome.left);
        let scenario = world.scenario(period);
        let now = Moment {
            period,
            step,
            stock,
            scenario,
        };
        let (price, steps) = seller.decide(&now, stop)?;
        let steps = steps.min(scale - step % scale);
        let units = world.demand(period, price, step, steps)?.min(stock);
        let sold_out = units == stock;
        seller.observe(
            &now,
            &Sale {
                price,
                steps,
                units,
                sold_out,
            },
        );
        posted(price);
        step += steps;
        (outcome.left, outcome.takings) = (stock - units, outcome.takings + price * units);
        let change = world.change().filter(|_| scenario.is_some());
        outcome.judge(change, step as f64 / scale as f64, || seller.suspects());
        stop.after(world.cost())?;
    }
    Ok(outcome)
}
