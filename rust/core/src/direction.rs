//! Which way prices move until the change, without optimisation.
//!
//! If the scenario does not depend on the time of change, the sign of ρ decides (Proposition 1).
//! Otherwise Theorem 2 gives sufficient conditions. Write g_t(z) for the expected marginal revenue
//! of selling at the rate z after a change in period t. Prices rise if g_1 ≤ … ≤ g_T ≤ r′ at every
//! rate, and fall if all those inequalities are reversed. Periods in which no change can come are
//! left out. The rates tried are every λ* and a geometric grid, which is exact for linear and
//! log-linear curves, whose g is straight in z or ln z between the λ*.

use crate::batch::Group;
use crate::parallel::Stop;
use crate::season::Product;
use crate::{Execution, Problem, Result, rho};

/// Rates on the grid.
const GRID: usize = 256;
/// Numbers this close, relatively, are equal.
const TIE: f64 = 1e-12;

/// 1 for rising prices, −1 for falling, 0 for constant, and NaN if neither is assured.
fn correlated(season: &Product, rho: f64, stop: &mut Stop) -> Result<f64> {
    let market = &season.market;
    let possible = (0..season.periods).filter(|&t| season.odds.hazard.at(t) > 0.0);
    let mixes: Vec<&[f64]> = possible.map(|t| season.mix.at(t)).collect();
    let Some(first) = mixes.first() else {
        return Ok(0.0);
    };
    if mixes.iter().all(|mix| {
        mix.iter()
            .zip(*first)
            .all(|(a, b)| (a - b).abs() <= TIE * a)
    }) {
        return Ok(sign(rho));
    }

    let ample = || market.regimes().map(|regime| regime.ample_sales);
    let (low, high) = (
        market.negligible,
        ample().fold(0.0, f64::max).min(market.negligible * 1e30),
    );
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
        let expected = |mix: &&[f64]| mix.iter().zip(&margins).map(|(p, m)| p * m).sum::<f64>();
        let mut previous = expected(first);
        for next in mixes.iter().map(expected).chain(margins.last().copied()) {
            rising &= next >= previous - noise;
            falling &= next <= previous + noise;
            previous = next;
        }
        if !(rising || falling) {
            return Ok(f64::NAN);
        }
        stop.check()?;
    }
    Ok(f64::from(i8::from(rising) - i8::from(falling)))
}

fn sign(rho: f64) -> f64 {
    if rho == 0.0 { 0.0 } else { rho.signum() }
}

/// For each product: 1 if its prices rise, −1 if they fall, 0 if constant, and NaN if unknown.
pub fn direction(problem: &Problem, signs: &mut [f64], execution: &Execution) -> Result<()> {
    rho(problem, signs, execution)?;
    if !problem.prior.is_joint() {
        signs.iter_mut().for_each(|rho| *rho = sign(*rho));
        return Ok(());
    }
    execution.run_valid(
        problem,
        problem.sweep_cost() * 30,
        [signs],
        |mut task, stop| {
            let mut slot = None;
            for product in problem.valid(task.products) {
                let season = Product::load(&mut slot, problem, &Group::only(product));
                let cell = &mut task.outputs[0].row(product)[0];
                *cell = correlated(season, *cell, stop)?;
            }
            Ok(())
        },
    )
}
