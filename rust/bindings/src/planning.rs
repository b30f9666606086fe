//! Planning, and valuing plans. With `rules`, each `problem` here comes from `Problem.under`.

use demandshift_core::{self as core, AfterChange, Baselines, Plan, Regrets, Unknown};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;

use crate::arrays::{Input, numbers, optional};
use crate::call::{Threads, label, run};
use crate::model::{Problem, Rules};
use crate::results::{Named, Output, Space, with_faults};

/// Space for the `wanted` arrays of a plan, and for its revenue.
fn plan_space<'py>(
    py: Python<'py>,
    problem: &core::Problem,
    wanted: &[PyBackedStr],
) -> PyResult<Space<'py, 6>> {
    let wanted = |name: &str| name == "expected_revenue" || wanted.iter().any(|x| **x == *name);
    Space::new::<Plan>(py, problem.products(), &[problem.periods], wanted)
}

#[pyfunction]
pub fn solve<'py>(
    py: Python<'py>,
    problem: &Problem,
    rules: Option<&Rules>,
    wanted: Vec<PyBackedStr>,
    threads: Threads,
) -> Named<'py> {
    let mut space = plan_space(py, &problem.0, &wanted)?;
    let plan = space.outputs();
    let faults = run(py, threads, |execution| match rules {
        Some(rules) => core::solve_on_ladder(&problem.0, &rules.0, plan, execution),
        None => core::solve(&problem.0, plan, execution),
    })?;
    with_faults(space.named(py)?, &faults)
}

#[pyfunction]
pub fn minimax_regret<'py>(
    py: Python<'py>,
    problem: &Problem,
    unknown: &str,
    wanted: Vec<PyBackedStr>,
    threads: Threads,
) -> Named<'py> {
    let (problem, unknown) = (&problem.0, label::<Unknown>("unknown", unknown)?);
    let tabled = |name: &str| name == "regret" || wanted.iter().any(|x| **x == *"regrets");
    let mut tables =
        Space::new::<Regrets>(py, problem.products(), &unknown.shape(problem), tabled)?;
    let mut space = plan_space(py, problem, &wanted)?;
    let (plan, regrets) = (space.outputs(), tables.outputs());
    let faults = run(py, threads, |execution| {
        core::minimax_regret(problem, unknown, plan, regrets, execution)
    })?;
    let results = space.named(py)?;
    results.update(tables.named(py)?.as_mapping())?;
    with_faults(results, &faults)
}

#[pyfunction]
#[pyo3(signature = (problem, rules, *, period, scenario, threads))]
pub fn after_change<'py>(
    py: Python<'py>,
    problem: &Problem,
    rules: &Rules,
    period: usize,
    scenario: usize,
    threads: Threads,
) -> Named<'py> {
    let rest = [(problem.0.periods + 1).saturating_sub(period)];
    let mut space = Space::new::<AfterChange>(py, problem.0.products(), &rest, |_| true)?;
    let course = space.outputs();
    run(py, threads, |execution| {
        core::after_change_on_ladder(&problem.0, &rules.0, (period, scenario), course, execution)
    })?;
    space.named(py)
}

#[pyfunction]
pub fn baselines<'py>(
    py: Python<'py>,
    problem: &Problem,
    rules: Option<&Rules>,
    threads: Threads,
) -> Named<'py> {
    let mut space = Space::new::<Baselines>(py, problem.0.products(), &[], |_| true)?;
    let revenues = space.outputs();
    run(py, threads, |execution| match rules {
        Some(rules) => core::baselines_on_ladder(&problem.0, &rules.0, revenues, execution),
        None => core::baselines(&problem.0, revenues, execution),
    })?;
    space.named(py)
}

#[pyfunction]
#[pyo3(signature = (problem, *, prices, sales, strict, threads))]
pub fn evaluate<'py>(
    py: Python<'py>,
    problem: &Problem,
    prices: Input,
    sales: Option<Input>,
    strict: bool,
    threads: Threads,
) -> PyResult<Bound<'py, PyAny>> {
    let limits = optional(sales);
    let revenue = run(py, threads, |execution| {
        core::evaluate(&problem.0, &prices.0, limits.as_ref(), strict, execution)
    })?;
    Ok(numbers(py, &revenue))
}

#[pyfunction]
#[pyo3(signature = (problem, *, prices, sales, threads))]
pub fn rationed<'py>(
    py: Python<'py>,
    problem: &Problem,
    prices: Input,
    sales: Input,
    threads: Threads,
) -> PyResult<Output<'py>> {
    let mut output = Output::new(py, problem.0.products(), &[])?;
    let marks = output.slice();
    run(py, threads, |execution| {
        core::rationed(&problem.0, [&prices.0, &sales.0], marks, execution)
    })?;
    Ok(output)
}
