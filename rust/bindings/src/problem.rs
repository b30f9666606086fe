//! Problems, and the calls that plan and value them.

use demandshift_core::{self as core, Error, Inputs, Prior, Timing, Unknown};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;

use crate::arrays::{Input, Output, numbers, optional, rows};
use crate::call::{FaultTuple, Threads, fault_tuples, raise, run};
use crate::curves::Curves;
use crate::rules::Rules;

#[pyclass(frozen, module = "demandshift_rs._core")]
pub struct Problem(pub core::Problem);

/// The arrays of a plan, in the order of `core::Plan`, and the faults of the products left out.
pub type PlanTuple<'py> = ([Output<'py>; 6], Vec<FaultTuple>);

fn timing((kind, columns): (Bound<PyAny>, Vec<Input>)) -> PyResult<Timing> {
    Ok(match (kind.extract()?, columns.as_slice()) {
        ("uniform", []) => Timing::Uniform,
        ("hazard", [rate]) => Timing::Hazard(rate.0.clone()),
        ("at", [period]) => Timing::At(period.0.clone()),
        ("pmf", [pmf]) => Timing::Pmf(pmf.0.clone()),
        ("window", [first, last, chance]) => Timing::Window {
            first: first.0.clone(),
            last: last.0.clone(),
            chance: chance.0.clone(),
        },
        (kind, _) => return Err(raise(Error::Usage(format!("no timing is called {kind:?}")))),
    })
}

/// Space for the `wanted` arrays of a plan, and for its revenue.
pub fn plan_outputs<'py>(
    py: Python<'py>,
    problem: &core::Problem,
    wanted: &[PyBackedStr],
) -> PyResult<[Output<'py>; 6]> {
    let (products, path) = (problem.products(), [problem.periods]);
    let output =
        |name: &str, row| Output::new_if(wanted.iter().any(|w| **w == *name), py, products, row);
    Ok([
        output("prices", &path[..])?,
        output("sales", &path)?,
        output("stock", &path)?,
        output("shadow_prices", &path)?,
        Output::new(py, products, &[])?,
        output("gap", &[])?,
    ])
}

pub fn plan<'a>(outputs: &'a mut [Output; 6]) -> core::Plan<'a> {
    let [prices, sales, stock, shadow_prices, expected_revenue, gap] =
        outputs.each_mut().map(Output::slice);
    core::Plan {
        prices,
        sales,
        stock,
        shadow_prices,
        expected_revenue,
        gap,
    }
}

#[pymethods]
impl Problem {
    #[new]
    #[allow(clippy::too_many_arguments)]
    fn new(
        stock: Input,
        periods: usize,
        demand: &Curves,
        scenarios: Vec<Bound<Curves>>,
        probabilities: Option<Input>,
        when: Option<(Bound<PyAny>, Vec<Input>)>,
        joint: Option<Input>,
        traffic: Option<Input>,
        salvage: Input,
        min_price: Option<Input>,
        max_price: Option<Input>,
    ) -> PyResult<Self> {
        let prior = match joint {
            Some(joint) => Prior::Joint(joint.0),
            None => Prior::Independent {
                timing: when.map(timing).transpose()?,
                probabilities: optional(probabilities),
            },
        };
        let inputs = Inputs {
            stock: stock.0,
            periods,
            demand: demand.0.clone(),
            scenarios: scenarios
                .iter()
                .map(|curves| curves.get().0.clone())
                .collect(),
            prior,
            traffic: optional(traffic),
            salvage: salvage.0,
            min_price: optional(min_price),
            max_price: optional(max_price),
        };
        core::Problem::new(inputs).map(Self).map_err(raise)
    }

    fn products(&self) -> Option<usize> {
        self.0.products()
    }

    fn faults(&self) -> Vec<FaultTuple> {
        fault_tuples(self.0.faults().as_slice())
    }

    fn rho<'py>(&self, py: Python<'py>, threads: Threads) -> PyResult<Output<'py>> {
        let mut output = Output::new(py, self.0.products(), &[])?;
        let rho = output.slice();
        run(py, threads, |execution| core::rho(&self.0, rho, execution))?;
        Ok(output)
    }

    fn direction<'py>(&self, py: Python<'py>, threads: Threads) -> PyResult<Output<'py>> {
        let mut output = Output::new(py, self.0.products(), &[])?;
        let signs = output.slice();
        run(py, threads, |execution| {
            core::direction(&self.0, signs, execution)
        })?;
        Ok(output)
    }

    /// This problem with the product axis and the faults that `rules` bring.
    fn under(&self, rules: &Rules) -> PyResult<Self> {
        rules.0.applied_to(&self.0).map(Self).map_err(raise)
    }

    fn solve<'py>(
        &self,
        py: Python<'py>,
        wanted: Vec<PyBackedStr>,
        threads: Threads,
    ) -> PyResult<PlanTuple<'py>> {
        let mut outputs = plan_outputs(py, &self.0, &wanted)?;
        let plan = plan(&mut outputs);
        let faults = run(py, threads, |execution| {
            core::solve(&self.0, plan, execution)
        })?;
        Ok((outputs, fault_tuples(faults.as_slice())))
    }

    fn minimax_regret<'py>(
        &self,
        py: Python<'py>,
        unknown: &str,
        wanted: Vec<PyBackedStr>,
        threads: Threads,
    ) -> PyResult<(PlanTuple<'py>, [Output<'py>; 4])> {
        let unknown = match unknown {
            "timing" => Unknown::Timing,
            "scenario" => Unknown::Scenario,
            _ => Unknown::Both,
        };
        let (products, shape) = (self.0.products(), unknown.shape(&self.0));
        let table = || {
            Output::new_if(
                wanted.iter().any(|w| **w == *"regrets"),
                py,
                products,
                &shape,
            )
        };
        let mut tables = [
            Output::new(py, products, &[])?,
            table()?,
            table()?,
            table()?,
        ];
        let mut outputs = plan_outputs(py, &self.0, &wanted)?;
        let [regret, regrets, oracle_revenues, worst_case] = tables.each_mut().map(Output::slice);
        let (plan, regrets) = (
            plan(&mut outputs),
            core::Regrets {
                regret,
                regrets,
                oracle_revenues,
                worst_case,
            },
        );
        let faults = run(py, threads, |execution| {
            core::minimax_regret(&self.0, unknown, plan, regrets, execution)
        })?;
        Ok(((outputs, fault_tuples(faults.as_slice())), tables))
    }

    fn evaluate<'py>(
        &self,
        py: Python<'py>,
        prices: Input,
        limits: Option<Input>,
        strict: bool,
        threads: Threads,
    ) -> PyResult<Bound<'py, PyAny>> {
        let limits = optional(limits);
        let revenue = run(py, threads, |execution| {
            core::evaluate(&self.0, &prices.0, limits.as_ref(), strict, execution)
        })?;
        Ok(numbers(py, &revenue))
    }

    fn rationed<'py>(
        &self,
        py: Python<'py>,
        prices: Input,
        sales: Input,
        threads: Threads,
    ) -> PyResult<Output<'py>> {
        let mut output = Output::new(py, self.0.products(), &[])?;
        let marks = output.slice();
        run(py, threads, |execution| {
            core::rationed(&self.0, [&prices.0, &sales.0], marks, execution)
        })?;
        Ok(output)
    }

    fn baselines<'py>(&self, py: Python<'py>, threads: Threads) -> PyResult<[Output<'py>; 2]> {
        let mut outputs = Output::several(py, self.0.products(), &[])?;
        let [fixed, reacting] = outputs.each_mut().map(Output::slice);
        run(py, threads, |execution| {
            core::baselines(&self.0, fixed, reacting, execution)
        })?;
        Ok(outputs)
    }

    fn postchange<'py>(
        &self,
        py: Python<'py>,
        period: usize,
        stock: Input,
        scenario: Option<usize>,
    ) -> PyResult<([Bound<'py, PyAny>; 4], Vec<FaultTuple>)> {
        let after = run(py, None, |execution| {
            core::postchange(&self.0, period, &stock.0, scenario, execution)
        })?;
        let arrays = [
            numbers(py, &after.value),
            numbers(py, &after.shadow_price),
            rows(py, &after.prices)?,
            rows(py, &after.sales)?,
        ];
        Ok((arrays, fault_tuples(after.faults.as_slice())))
    }
}
