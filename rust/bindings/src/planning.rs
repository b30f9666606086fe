//! Planning, and valuing plans. With `rules`, each `problem` here comes from `Problem.under`.

use demandshift_core::{self as core, AfterChange, Baselines, Plan, Regrets, Unknown};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;
use pyo3::types::{IntoPyDict, PyDict};

use crate::arrays::{Input, numbers, optional};
use crate::call::{Threads, label, run};
use crate::model::{Problem, Rules};
use crate::results::{Named, Output, Space, named, with_faults};

/// Space for the `wanted` arrays of a plan, and for its revenue.
fn plan_space<'py>(
    py: Python<'py>,
    problem: &core::Problem,
    wanted: &[PyBackedStr],
) -> PyResult<Space<'py, 6>> {
    let wanted = |name: &str| name == "expected_revenue" || wanted.iter().any(|x| **x == *name);
    Space::new::<Plan>(py, problem.products(), &[problem.periods], wanted)
}

/// Among the `wanted` arrays may be "accounts".
#[pyfunction]
pub fn solve<'py>(
    py: Python<'py>,
    problem: &Problem,
    rules: Option<&Rules>,
    wanted: Vec<PyBackedStr>,
    threads: Threads,
) -> Named<'py> {
    let mut space = plan_space(py, &problem.0, &wanted)?;
    let counted = wanted.iter().any(|name| **name == *"accounts");
    let plan = space.outputs();
    let (accounts, faults) = problem.plan(py, rules, threads, |x| core::solve(x, plan, counted))?;
    let results = space.named(py)?;
    if counted || !accounts.is_empty() {
        results.set_item("accounts", named(py, &accounts)?)?;
    }
    with_faults(results, &faults)
}

#[pyfunction]
#[pyo3(signature = (problem, *, exact, threads))]
pub fn free_bound<'py>(
    py: Python<'py>,
    problem: &Problem,
    exact: bool,
    threads: Threads,
) -> Named<'py> {
    let (most, faults) = problem.plan(py, None, threads, |x| core::free_bound(x, exact))?;
    with_faults([("most", numbers(py, &most))].into_py_dict(py)?, &faults)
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
#[pyo3(signature = (problem, rules, *, period, scenario, stock, threads))]
pub fn after_change<'py>(
    py: Python<'py>,
    problem: &Problem,
    rules: Option<&Rules>,
    period: usize,
    scenario: usize,
    stock: Input,
    threads: Threads,
) -> Named<'py> {
    let rest = [(problem.0.periods + 1).saturating_sub(period)];
    let mut space = Space::new::<AfterChange>(py, problem.0.products(), &rest, |_| true)?;
    let course = space.outputs();
    problem.plan(py, rules, threads, |planner| {
        core::after_change(planner, (period, scenario), &stock.0, course)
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
    problem.plan(py, rules, threads, |x| core::baselines(x, revenues))?;
    space.named(py)
}

#[pyfunction]
#[pyo3(signature = (problem, rules, *, prices, sales, strict, threads))]
pub fn evaluate<'py>(
    py: Python<'py>,
    problem: &Problem,
    rules: Option<&Rules>,
    prices: Input,
    sales: Option<Input>,
    strict: bool,
    threads: Threads,
) -> Named<'py> {
    let limits = optional(sales);
    let found = problem.plan(py, rules, threads, |planner| {
        core::evaluate(planner, &prices.0, limits.as_ref(), strict)
    })?;
    [
        ("revenue", numbers(py, &found.revenue)),
        ("net", numbers(py, &found.net)),
        ("shortfall", numbers(py, &found.shortfall)),
    ]
    .into_py_dict(py)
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

/// What `prices`, which hold so many `runs` of each product, break: the arguments of each `Breach`.
#[pyfunction]
#[pyo3(signature = (problem, rules, *, prices, runs))]
pub fn breaches<'py>(
    py: Python<'py>,
    problem: &Problem,
    rules: Option<&Rules>,
    prices: Input,
    runs: usize,
) -> PyResult<Vec<Bound<'py, PyDict>>> {
    let found = problem.plan(py, rules, None, |x| core::breaches(x, &prices.0, runs))?;
    let has_axis = problem.0.products().or(prices.0.rows()).is_some();
    let each = |(product, breach, price): (usize, core::Breach, f64)| {
        let fields = [("rule", breach.rule)].into_py_dict(py)?;
        fields.set_item("product", has_axis.then_some(product))?;
        fields.set_item("period", breach.period)?;
        fields.set_item("price", price)?;
        Ok(fields)
    };
    found.into_iter().map(each).collect()
}
