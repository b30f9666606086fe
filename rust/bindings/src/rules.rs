//! A shop's rules, and planning under them. Each `problem` here comes from `Problem.under`.

use demandshift_core as core;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;

use crate::arrays::{Input, Output, optional};
use crate::call::{Threads, fault_tuples, raise, run};
use crate::problem::{PlanTuple, Problem, plan, plan_outputs};

#[pyclass(frozen, module = "demandshift_rs._core")]
pub struct Rules(pub core::Rules);

#[pymethods]
impl Rules {
    #[new]
    fn new(
        ladder: Input,
        markdown_only: Input,
        max_changes: Option<Input>,
        min_hold: Input,
        current_price: Option<Input>,
        held_for: Option<Input>,
    ) -> Self {
        Self(core::Rules {
            ladder: ladder.0,
            markdown_only: markdown_only.0,
            max_changes: optional(max_changes),
            min_hold: min_hold.0,
            current_price: optional(current_price),
            held_for: optional(held_for),
        })
    }

    fn solve<'py>(
        &self,
        py: Python<'py>,
        problem: &Problem,
        wanted: Vec<PyBackedStr>,
        threads: Threads,
    ) -> PyResult<PlanTuple<'py>> {
        let mut outputs = plan_outputs(py, &problem.0, &wanted)?;
        let plan = plan(&mut outputs);
        let faults = run(py, threads, |execution| {
            core::solve_on_ladder(&problem.0, &self.0, plan, execution)
        })?;
        Ok((outputs, fault_tuples(faults.as_slice())))
    }

    fn after_change<'py>(
        &self,
        py: Python<'py>,
        problem: &Problem,
        period: usize,
        scenario: usize,
        threads: Threads,
    ) -> PyResult<[Output<'py>; 3]> {
        let rest = [(problem.0.periods + 1).saturating_sub(period)];
        let output = |row| Output::new(py, problem.0.products(), row);
        let mut outputs = [output(&rest[..])?, output(&rest)?, output(&[])?];
        let slices = outputs.each_mut().map(Output::slice);
        run(py, threads, |execution| {
            core::after_change_on_ladder(&problem.0, &self.0, (period, scenario), slices, execution)
        })?;
        Ok(outputs)
    }

    fn baselines<'py>(
        &self,
        py: Python<'py>,
        problem: &Problem,
        threads: Threads,
    ) -> PyResult<[Output<'py>; 2]> {
        let mut outputs = Output::several(py, problem.0.products(), &[])?;
        let slices = outputs.each_mut().map(Output::slice);
        run(py, threads, |execution| {
            core::baselines_on_ladder(&problem.0, &self.0, slices, execution)
        })?;
        Ok(outputs)
    }

    fn check(&self, problem: &Problem, prices: Input) -> PyResult<()> {
        core::check_rules(&problem.0, &self.0, &prices.0).map_err(raise)
    }
}
