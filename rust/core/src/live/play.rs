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

/// Where a season's demand comes from: random draws, or a record of what happened.
pub(crate) trait Demand {
    /// Demand at `price` over `steps` steps of period `t`, the first of which is the season's `step`.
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
    /// What the sales brought in.
    pub takings: f64,
    pub left: f64,
    /// The periods from the change until the seller suspected it: infinite if it never did, and
    /// NaN without a change.
    pub delay: f64,
    /// Whether it suspected one too soon.
    pub false_alarm: bool,
}

/// Sells `stock` over so many `periods` of `scale` steps each.
pub(crate) fn play(
    seller: &mut dyn Seller,
    world: &impl Demand,
    (periods, scale): (usize, u64),
    mut stock: f64,
    stop: &mut Stop,
) -> Result<Outcome> {
    let (mut step, mut takings, mut delay, mut false_alarm) = (0, 0.0, f64::NAN, false);
    seller.open();
    while step < scale * periods as u64 && stock > 0.0 {
        let period = (step / scale) as usize;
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
        (step, stock, takings) = (step + steps, stock - units, takings + price * units);

        match world.change().filter(|_| scenario.is_some()) {
            Some(_) if delay.is_finite() => {}
            Some((since, _)) if seller.suspects() => {
                delay = step as f64 / scale as f64 - since as f64
            }
            Some(_) => delay = f64::INFINITY,
            None => false_alarm = false_alarm || seller.suspects(),
        }
        stop.after(world.cost())?;
    }
    Ok(Outcome {
        takings,
        left: stock,
        delay,
        false_alarm,
    })
}
