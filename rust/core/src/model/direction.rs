//! Which way prices move until the change, without optimisation.
//!
//! If the scenario does not depend on the time of change, the sign of ρ decides (Proposition 1).
//! Otherwise Theorem 2 gives sufficient conditions. Write g_t(z) for the expected marginal revenue
//! of selling at the rate z after a change in period t. Prices rise if g_1 ≤ … ≤ g_T ≤ r′ at every
//! rate, and fall if all those inequalities are reversed. Periods in which no change can come are
//! left out. The rates tried are every λ* and a geometric grid, which is exact for linear and
//! log-linear curves, whose g is straight in z or ln z between the λ*.

use crate::base::parallel::Stop;
use crate::base::regression::dot;
use crate::model::season::Product;
use crate::{Execution, Label, Problem, Result, rho};

/// Rates on the grid.
const GRID: usize = 256;
/// Numbers this close, relatively, are equal.
const TIE: f64 = 1e-12;

labels! {
    /// Which way prices move. Either may include level stretches.
    pub enum Direction {
        /// They never rise.
        Falling = "falling",
        /// They stay.
        Constant = "constant",
        /// They never fall.
        Rising = "rising",
        /// Neither is assured.
        Unknown = "unknown",
    }
}

impl Direction {
    fn of(rising: bool, falling: bool) -> Self {
        match (rising, falling) {
            (true, true) => Self::Constant,
            (true, false) => Self::Rising,
            (false, true) => Self::Falling,
            (false, false) => Self::Unknown,
        }
    }
}

fn correlated(season: &Product, rho: f64, stop: &mut Stop) -> Result<Direction> {
    let market = &season.market;
    let possible = (0..season.periods).filter(|&t| season.odds.hazard.at(t) > 0.0);
    let mixes: Vec<&[f64]> = possible.map(|t| season.mix.at(t)).collect();
    let Some(first) = mixes.first() else {
        return Ok(Direction::Constant);
    };
    if mixes.iter().all(|mix| {
        mix.iter()
            .zip(*first)
            .all(|(a, b)| (a - b).abs() <= TIE * a)
    }) {
        return Ok(sign(rho));
    }

    let ample = || market.regimes().map(|regime| regime.ample_sales);
    let low = market.negligible;
    let high = ample().fold(0.0, f64::max).min(market.negligible * 1e30);
    let grid = (0..GRID).map(|i| low * (high / low).powf(i as f64 / GRID as f64));
    let (mut rising, mut falling) = (true, true);
    for rate in grid.chain(ample()).map(|sales| market.rate(sales)) {
        let margins: Vec<f64> = market
            .regimes()
            .map(|regime| regime.shadow_price(&rate))
            .collect();
        let noise = TIE
            * market
                .regimes()
                .map(|regime| regime.price(&rate))
                .fold(0.0, f64::max);
        let expected = |mix: &&[f64]| dot(mix, &margins);
        let mut previous = expected(first);
        for next in mixes.iter().map(expected).chain(margins.last().copied()) {
            rising &= next >= previous - noise;
            falling &= next <= previous + noise;
            previous = next;
        }
        if !(rising || falling) {
            return Ok(Direction::Unknown);
        }
        stop.check()?;
    }
    Ok(Direction::of(rising, falling))
}

fn sign(rho: f64) -> Direction {
    Direction::of(rho >= 0.0, rho <= 0.0)
}

/// The code of each product's [`Direction`], or NaN.
pub fn direction(problem: &Problem, signs: &mut [f64], execution: &Execution) -> Result<()> {
    rho(problem, signs, execution)?;
    if !problem.prior.is_joint() {
        signs.iter_mut().for_each(|rho| *rho = sign(*rho).code());
        return Ok(());
    }
    let cost = problem.sweep_cost() * 30;
    execution.run_each(problem, cost, [signs], |product, season, [signs], stop| {
        let cell = &mut signs.row(product)[0];
        *cell = correlated(season, *cell, stop)?.code();
        Ok(())
    })
}
