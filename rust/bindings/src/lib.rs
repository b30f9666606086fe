//! `demandshift_rs._core`: arrays in and out, errors and signals. The mathematics is in the core.

mod advice;
mod arrays;
mod call;
mod curves;
mod fit;
mod goals;
mod history;
mod learning;
mod live;
mod model;
mod planning;
mod results;
mod stored;

#[pyo3::pymodule]
mod _core {
    use demandshift_core::{Level, limits};
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{
        advice::{
            advice_figures, advise, check_advice, detectable_gain, holdout_gain, measure_advice,
            replay,
        },
        arrays::Column,
        curves::{Curves, rough_prices},
        fit::fit,
        goals::{burden, meet_goals, trade_off},
        history::{Export, History, text_keys},
        learning::{Assortment, Shop},
        live::{Policy, World, pool, reprice},
        model::{Problem, Rules, Timing, declared_fields, ladders},
        planning::{
            after_change, baselines, breaches, evaluate, free_bound, minimax_regret, rationed,
            solve,
        },
        stored::products_of_version_1,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    #[pymodule_export]
    const ENGINE: &str = demandshift_core::ENGINE;
    #[pymodule_export]
    const MAX_PERIODS: usize = limits::MAX_PERIODS;
    #[pymodule_export]
    const MAX_CELLS: usize = limits::MAX_CELLS;

    #[pymodule_export]
    const MAX_POINTS: usize = limits::MAX_POINTS;
    #[pymodule_export]
    const MAX_SCALE: u64 = limits::MAX_SCALE;

    #[pymodule_export]
    const RECENT: u32 = demandshift_core::learning::RECENT;

    #[pymodule_export]
    const COSTLY: f64 = demandshift_core::COSTLY;
    #[pymodule_export]
    const HALF_CENT: f64 = demandshift_core::HALF_CENT;

    /// The names of the instruction sets that this CPU has, the fastest first.
    #[pyfunction]
    fn available_levels() -> Vec<&'static str> {
        Level::available().map(Level::name).collect()
    }

    /// The name of the instruction set that a call would use now.
    #[pyfunction]
    fn current_level(py: Python) -> PyResult<&'static str> {
        crate::call::run(py, None, |execution| Ok(execution.level.name()))
    }
}
