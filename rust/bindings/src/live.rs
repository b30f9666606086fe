//! Repricing and simulation.

use demandshift_core::{self as core, Draws, Policy, Testing};
use pyo3::prelude::*;

use crate::arrays::{Input, Output, optional};
use crate::call::{FaultTuple, Threads, fault_tuples, raise, run};
use crate::problem::Problem;
use crate::rules::Rules;

/// The arrays of `core::Repricing`. With `strict`, any fault is raised before the work starts.
#[pyfunction]
pub fn reprice<'py>(
    py: Python<'py>,
    problem: &Problem,
    record: (Input, Input, Option<Input>, Input),
    rules: Option<&Rules>,
    strict: bool,
    threads: Threads,
) -> PyResult<([Output<'py>; 8], Vec<FaultTuple>)> {
    let (prices, sales, sold_out, dispersion) = record;
    let record = core::Record {
        prices: prices.0,
        sales: sales.0,
        sold_out: optional(sold_out),
        dispersion: dispersion.0,
    };
    let problem = &run(py, threads, |_| record.applied_to(&problem.0))?;
    if strict {
        problem.faults().refuse().map_err(raise)?;
    }
    let mut outputs = Output::several(py, problem.products(), &[])?;
    outputs[2] = Output::new(py, problem.products(), &[problem.scenarios.len()])?;
    let [
        price,
        change_probability,
        scenario_probabilities,
        stock,
        misfits,
        returns,
        unpriced,
        oversold,
    ] = outputs.each_mut().map(Output::slice);
    let advice = core::Repricing {
        price,
        change_probability,
        scenario_probabilities,
        stock,
        misfits,
        returns,
        unpriced,
        oversold,
    };
    let rules = rules.map(|rules| &rules.0);
    let faults = run(py, threads, |execution| {
        core::reprice(problem, &record, rules, advice, execution)
    })?;
    Ok((outputs, fault_tuples(faults.as_slice())))
}

/// A true world, with the problem that a seller takes it for.
#[pyclass(frozen, module = "demandshift_rs._core")]
pub struct World {
    world: core::World,
    problem: core::Problem,
}

/// Python's `AppendixB`.
#[derive(FromPyObject)]
struct AppendixB {
    test_every: Option<u64>,
    test_length: Option<u64>,
    separation: Option<f64>,
    threshold: Option<f64>,
    dispersion: Input,
}

#[pymethods]
impl World {
    #[new]
    fn new(
        problem: &Problem,
        truth: &Problem,
        bernoulli: bool,
        dispersion: Input,
        scale: u64,
        runs: usize,
        seed: u64,
    ) -> PyResult<Self> {
        let draws = if bernoulli {
            Draws::Bernoulli
        } else {
            Draws::Counts
        };
        let world = core::World {
            truth: truth.0.clone(),
            draws,
            dispersion: dispersion.0,
            scale,
            runs,
            seed,
        };
        let problem = world.applied_to(&problem.0).map_err(raise)?;
        Ok(Self { world, problem })
    }

    fn problem(&self) -> Problem {
        Problem(self.problem.clone())
    }

    fn simulate<'py>(
        &self,
        py: Python<'py>,
        name: &str,
        settings: Bound<PyAny>,
        rules: Option<&Rules>,
        threads: Threads,
    ) -> PyResult<[Output<'py>; 4]> {
        let policy = match name {
            "fixed" => Policy::Fixed,
            "resolve" => Policy::Resolve,
            "informed" => Policy::Informed,
            "bayesian" => Policy::Bayesian(settings.extract::<Input>()?.0),
            _ => {
                let AppendixB {
                    test_every,
                    test_length,
                    separation,
                    threshold,
                    dispersion,
                } = settings.extract()?;
                Policy::AppendixB(
                    Testing {
                        test_every,
                        test_length,
                        separation,
                        threshold,
                    },
                    dispersion.0,
                )
            }
        };
        let mut outputs = Output::several(py, self.problem.products(), &[self.world.runs])?;
        let (slices, rules) = (
            outputs.each_mut().map(Output::slice),
            rules.map(|rules| &rules.0),
        );
        run(py, threads, |execution| {
            core::simulate(
                &self.problem,
                &self.world,
                &policy,
                rules,
                slices,
                execution,
            )
        })?;
        Ok(outputs)
    }

    fn sell<'py>(
        &self,
        py: Python<'py>,
        period: usize,
        prices: Input,
        stock: Input,
        threads: Threads,
    ) -> PyResult<Output<'py>> {
        let mut output = Output::new(py, self.problem.products(), &[self.world.runs])?;
        let sales = output.slice();
        run(py, threads, |execution| {
            core::sell(
                &self.problem,
                &self.world,
                period,
                [&prices.0, &stock.0],
                sales,
                execution,
            )
        })?;
        Ok(output)
    }
}
