//! Repricing and simulation.

use demandshift_core::{
    self as core, Figures, Named as _, Planner, Repricing, RepricingStatus, Runs,
};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;
use pyo3::types::PyDict;

use crate::arrays::{Input, optional};
use crate::call::{Threads, label, raise, run};
use crate::model::{Problem, Rules};
use crate::results::{Named, Output, Space, labels, named, with_faults};

/// Python's `NoiseModel`.
pub struct Noise(core::NoiseModel);

impl FromPyObject<'_, '_> for Noise {
    type Error = PyErr;

    fn extract(noise: Borrowed<PyAny>) -> PyResult<Self> {
        Ok(Self(core::NoiseModel {
            draws: label("noise", &noise.getattr("draws")?.extract::<PyBackedStr>()?)?,
            dispersion: noise.getattr("dispersion")?.extract::<Input>()?.0,
        }))
    }
}

/// The columns of `core::Record`.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Record {
    prices: Input,
    sales: Input,
    sold_out: Option<Input>,
    noise: Noise,
}

/// With `strict`, any fault is raised before the work starts.
#[pyfunction]
#[pyo3(signature = (problem, rules, record, *, wanted, strict, threads))]
pub fn reprice<'py>(
    py: Python<'py>,
    problem: &Problem,
    rules: Option<&Rules>,
    record: Record,
    wanted: Vec<PyBackedStr>,
    strict: bool,
    threads: Threads,
) -> Named<'py> {
    let record = core::Record {
        prices: record.prices.0,
        sales: record.sales.0,
        sold_out: optional(record.sold_out),
        noise: record.noise.0,
    };
    let problem = Problem(run(py, threads, |_| record.applied_to(&problem.0))?);
    if strict {
        problem.0.faults().refuse().map_err(raise)?;
    }
    let row = [problem.0.scenarios.len()];
    let mut space = Space::new::<Repricing>(py, problem.0.products(), &row, |_| true)?;
    let advice = space.outputs();
    let [prices, accounts] = ["prices", "accounts"].map(|name| wanted.iter().any(|x| **x == *name));
    let (accounts, faults) = problem.plan(py, rules, threads, |planner| {
        core::reprice(planner, &record, advice, core::Wanted { prices, accounts })
    })?;
    let results = space.named(py)?;
    results.set_item("accounts", named(py, &accounts)?)?;
    results.set_item(
        "status",
        labels::<RepricingStatus>(py, results.get_item("status")?)?,
    )?;
    with_faults(results, &faults)
}

#[pyclass(frozen, module = "demandshift_rs._core")]
pub struct Policy(core::Policy);

#[pymethods]
impl Policy {
    #[staticmethod]
    fn fixed() -> Self {
        Self(core::Policy::Fixed)
    }

    #[staticmethod]
    fn resolve() -> Self {
        Self(core::Policy::Resolve)
    }

    #[staticmethod]
    fn informed() -> Self {
        Self(core::Policy::Informed)
    }

    #[staticmethod]
    fn bayesian(noise: Noise) -> Self {
        Self(core::Policy::Bayesian(noise.0))
    }

    #[staticmethod]
    #[pyo3(signature = (noise, *, test_every, test_length, separation, threshold))]
    fn appendix_b(
        noise: Noise,
        test_every: Option<u64>,
        test_length: Option<u64>,
        separation: Option<f64>,
        threshold: Option<f64>,
    ) -> Self {
        let settings = core::AppendixB {
            test_every,
            test_length,
            separation,
            threshold,
        };
        Self(core::Policy::AppendixB(settings, noise.0))
    }
}

/// A true world, with the problem that a seller takes it for.
#[pyclass(frozen, module = "demandshift_rs._core")]
pub struct World {
    world: core::World,
    problem: Problem,
}

impl World {
    /// The figures of the runs that `fill` writes, with their `revenues`.
    fn figures<'py>(
        &self,
        py: Python<'py>,
        rules: Option<&Rules>,
        bound: Input,
        threads: Threads,
        fill: impl FnOnce(Planner, &mut Runs) -> core::Result<()> + Send,
    ) -> Named<'py> {
        let mut space =
            Space::new::<Runs>(py, self.problem.0.products(), &[self.world.runs], |_| true)?;
        let mut runs = space.outputs();
        let (figures, faults) = self.problem.plan(py, rules, threads, |planner| {
            fill(planner, &mut runs)?;
            core::summarise(planner.problem, &self.world, &bound.0, &mut runs)
        })?;
        let results = crate::results::figures(py, &figures)?;
        results.set_item("revenues", space.named(py)?.get_item("revenues")?)?;
        with_faults(results, &faults)
    }
}

#[pymethods]
impl World {
    #[new]
    #[pyo3(signature = (problem, *, truth, noise, scale, runs, seed))]
    fn new(
        problem: &Problem,
        truth: &Problem,
        noise: Noise,
        scale: u64,
        runs: usize,
        seed: u64,
    ) -> PyResult<Self> {
        let (truth, noise) = (truth.0.clone(), noise.0);
        let world = core::World {
            truth,
            noise,
            scale,
            runs,
            seed,
        };
        let problem = Problem(world.applied_to(&problem.0).map_err(raise)?);
        Ok(Self { world, problem })
    }

    fn problem(&self) -> Problem {
        Problem(self.problem.0.clone())
    }

    #[pyo3(signature = (policy, rules, *, bound, threads))]
    fn simulate<'py>(
        &self,
        py: Python<'py>,
        policy: &Policy,
        rules: Option<&Rules>,
        bound: Input,
        threads: Threads,
    ) -> Named<'py> {
        self.figures(py, rules, bound, threads, |planner, runs| {
            core::simulate(planner, &self.world, &policy.0, runs)
        })
    }

    #[pyo3(signature = (period, *, prices, stock, threads))]
    fn sell<'py>(
        &self,
        py: Python<'py>,
        period: usize,
        prices: Input,
        stock: Input,
        threads: Threads,
    ) -> PyResult<Output<'py>> {
        let mut output = Output::new(py, self.problem.0.products(), &[self.world.runs])?;
        let (offer, sales) = ([&prices.0, &stock.0], output.slice());
        run(py, threads, |execution| {
            core::sell(
                &self.problem.0,
                &self.world,
                period,
                offer,
                sales,
                execution,
            )
        })?;
        Ok(output)
    }

    #[pyo3(signature = (rules, *, prices, sales, bound, threads))]
    fn settle<'py>(
        &self,
        py: Python<'py>,
        rules: Option<&Rules>,
        prices: Input,
        sales: Input,
        bound: Input,
        threads: Threads,
    ) -> Named<'py> {
        self.figures(py, rules, bound, threads, |planner, runs| {
            core::settle(planner, &self.world, [&prices.0, &sales.0], runs)
        })
    }
}

/// Products as one, from their columns of figures with their `stock` and flattened `revenues`.
#[pyfunction]
pub fn pool<'py>(py: Python<'py>, columns: &Bound<'py, PyDict>) -> Named<'py> {
    let column = |name: &str| -> PyResult<Vec<f64>> {
        let values: PyReadonlyArray1<f64> = columns.as_any().get_item(name)?.extract()?;
        Ok(values.as_array().to_vec())
    };
    let fields = Figures::NAMES.iter().map(|name| column(name));
    let (fields, stock) = (fields.collect::<PyResult<Vec<_>>>()?, column("stock")?);
    let figures: Vec<_> = (0..stock.len())
        .map(|row| Figures::of(|i| fields[i][row]))
        .collect();
    let (whole, revenues) = core::pool(&figures, &stock, &column("revenues")?);
    let results = named(py, &[whole])?;
    results.set_item("revenues", PyArray1::from_vec(py, revenues))?;
    Ok(results)
}
