//! Problems and rules, and what follows from them without optimisation.

use demandshift_core::{self as core, Direction, Inputs, Numbers, Planner, Prior};
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyDict, PyTuple};

use crate::arrays::{Input, fields, numbers, optional, rows};
use crate::call::{Threads, faults, raise, run};
use crate::curves::Curves;
use crate::results::{Named, Output, labels, with_faults};

/// A field's name, its help, its shape, what it must be, and its default.
type Declared = (
    &'static str,
    &'static str,
    String,
    &'static str,
    Option<f64>,
);

/// The fields of a problem, and those of its rules.
#[pyfunction]
pub fn declared_fields() -> (Vec<Declared>, Vec<Declared>) {
    let declared = |x: &core::Field| {
        let shape = format!("{:?}", x.shape);
        (x.name, x.help.trim(), shape, x.allowed(), x.default)
    };
    let all = |fields: &[core::Field]| fields.iter().map(declared).collect();
    (all(Numbers::FIELDS), all(core::Rules::FIELDS))
}

#[pyclass(frozen, module = "demandshift_rs._core")]
pub struct Timing(core::Timing);

#[pymethods]
impl Timing {
    #[staticmethod]
    fn uniform() -> Self {
        Self(core::Timing::Uniform)
    }

    #[staticmethod]
    fn hazard(rate: Input) -> Self {
        Self(core::Timing::Hazard(rate.0))
    }

    #[staticmethod]
    fn at(period: Input) -> Self {
        Self(core::Timing::At(period.0))
    }

    #[staticmethod]
    fn pmf(p: Input) -> Self {
        Self(core::Timing::Pmf(p.0))
    }

    #[staticmethod]
    fn window(first: Input, last: Input, chance: Input) -> Self {
        let (first, last, chance) = (first.0, last.0, chance.0);
        Self(core::Timing::Window {
            first,
            last,
            chance,
        })
    }
}

#[pyclass(frozen, module = "demandshift_rs._core")]
pub struct Rules(pub core::Rules);

#[pymethods]
impl Rules {
    #[new]
    fn new(given: &Bound<PyDict>) -> PyResult<Self> {
        fields(given, |column| core::Rules::new(column)).map(Self)
    }
}

#[pyclass(frozen, module = "demandshift_rs._core")]
pub struct Problem(pub core::Problem);

impl Problem {
    /// Runs `work` on this problem under any `rules`, without the GIL.
    pub fn plan<T: Send>(
        &self,
        py: Python,
        rules: Option<&Rules>,
        threads: Threads,
        work: impl FnOnce(Planner) -> core::Result<T> + Send,
    ) -> PyResult<T> {
        let (problem, rules) = (&self.0, rules.map(|rules| &rules.0));
        run(py, threads, |execution| {
            work(Planner {
                problem,
                rules,
                execution,
            })
        })
    }
}

#[pymethods]
impl Problem {
    #[new]
    #[pyo3(signature = (given, *, periods, demand, scenarios, probabilities, timing, joint))]
    fn new(
        given: &Bound<PyDict>,
        periods: usize,
        demand: &Curves,
        scenarios: Vec<Bound<Curves>>,
        probabilities: Option<Input>,
        timing: Option<&Timing>,
        joint: Option<Input>,
    ) -> PyResult<Self> {
        let prior = match joint {
            Some(joint) => Prior::Joint(joint.0),
            None => Prior::Independent {
                timing: timing.map(|timing| timing.0.clone()),
                probabilities: optional(probabilities),
            },
        };
        let inputs = Inputs {
            periods,
            demand: demand.0.clone(),
            scenarios: scenarios
                .iter()
                .map(|curves| curves.get().0.clone())
                .collect(),
            prior,
            numbers: fields(given, |column| Numbers::new(column))?,
        };
        core::Problem::new(inputs).map(Self).map_err(raise)
    }

    fn products(&self) -> Option<usize> {
        self.0.products()
    }

    fn faults<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyTuple>> {
        faults(py, self.0.faults().as_slice())
    }

    /// This problem with the product axis and the faults that `rules` bring.
    fn under(&self, rules: &Rules) -> PyResult<Self> {
        rules.0.applied_to(&self.0).map(Self).map_err(raise)
    }

    /// This problem under a catalogue's `shadow` prices, and perhaps each product's `own`.
    fn steered(&self, shadow: &Bound<PyAny>, own: Option<Input>) -> PyResult<Self> {
        self.0
            .steered(crate::goals::record(shadow)?, optional(own))
            .map(Self)
            .map_err(raise)
    }

    fn rho<'py>(&self, py: Python<'py>, threads: Threads) -> PyResult<Output<'py>> {
        let mut output = Output::new(py, self.0.products(), &[])?;
        let rho = output.slice();
        run(py, threads, |execution| core::rho(&self.0, rho, execution))?;
        Ok(output)
    }

    fn direction<'py>(&self, py: Python<'py>, threads: Threads) -> Named<'py> {
        let mut output = Output::new(py, self.0.products(), &[])?;
        let codes = output.slice();
        run(py, threads, |execution| {
            core::direction(&self.0, codes, execution)
        })?;
        labels::<Direction>(py, output)
    }

    fn postchange<'py>(
        &self,
        py: Python<'py>,
        period: usize,
        stock: Input,
        scenario: Option<usize>,
    ) -> Named<'py> {
        let after = run(py, None, |execution| {
            core::postchange(&self.0, period, &stock.0, scenario, execution)
        })?;
        let arrays = [
            ("revenue", numbers(py, &after.value)),
            ("shadow_price", numbers(py, &after.shadow_price)),
            ("prices", rows(py, &after.prices)?),
            ("sales", rows(py, &after.sales)?),
        ];
        with_faults(arrays.into_py_dict(py)?, &after.faults)
    }
}

/// For each of the `full` prices, itself and then a rung for each of the `discounts`.
#[pyfunction]
pub fn ladders<'py>(
    py: Python<'py>,
    full: Vec<f64>,
    discounts: Vec<f64>,
    ending: Option<f64>,
    whole: bool,
) -> Bound<'py, numpy::PyArray1<f64>> {
    let (discounts, rounding) = (&discounts, demandshift_core::Rounding::new(ending, whole));
    let ladder = |full: f64| {
        let rungs = discounts.iter().map(move |&x| rounding.rung(full, x));
        std::iter::once(full).chain(rungs)
    };
    numpy::PyArray1::from_iter(py, full.into_iter().flat_map(ladder))
}
