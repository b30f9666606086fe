//! Advice on a problem, from a model.

use demandshift_core::advice::holdout::{self, Style};
use demandshift_core::advice::{self as core, Bound as PriceBound, Paths, StockColumns};
use demandshift_core::{Hold, Named as _, Outputs};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::Input;
use crate::call::{Threads, run};
use crate::history::History;
use crate::learning::{Listed, Shop};
use crate::model::{Problem, Rules};
use crate::results::{Named, Space, figures, label_column, named, with_faults};

/// Python's `AdviceRequest`.
#[derive(FromPyObject)]
pub struct AdviceRequest<'py> {
    shop: Bound<'py, Shop>,
    /// Those of a listing and of a count.
    columns: Bound<'py, PyDict>,
    native_rules: Option<Bound<'py, Rules>>,
    ending: Option<f64>,
    first: u32,
    threads: Threads,
}

impl AdviceRequest<'_> {
    fn adviser(&self) -> PyResult<core::Adviser<'_>> {
        let column =
            |name: &str| PyResult::Ok(self.columns.as_any().get_item(name)?.extract::<Input>()?.0);
        Ok(core::Adviser {
            shop: &self.shop.get().0,
            listing: self.columns.extract::<Listed>()?.0,
            count: StockColumns {
                last_price: column("last_price")?,
                held_for: column("held_for")?,
                markdown_only: column("markdown_only")?,
                min_step: column("min_step")?,
                change_cost: column("change_cost")?,
                override_price: column("override")?,
                dispersion: column("dispersion")?,
                incoming: column("incoming")?,
                arrives: column("arrives")?,
                own_curve: column("own_curve")?,
                own_prior: column("own_prior")?,
                own_traffic: column("own_traffic")?,
            },
            rules: self.native_rules.as_ref().map(|rules| &rules.get().0),
            ending: self.ending,
            first: self.first,
        })
    }
}

/// Only the accounts.
#[pyfunction]
pub fn measure_advice<'py>(
    py: Python<'py>,
    request: AdviceRequest,
    problem: &Problem,
) -> Named<'py> {
    let adviser = request.adviser()?;
    let found = run(py, request.threads, |x| adviser.measure(&problem.0, x))?;
    named(py, &found)
}

/// Of the `paths`, only the prices unless all are asked for.
#[pyfunction]
pub fn advise<'py>(
    py: Python<'py>,
    request: AdviceRequest,
    problem: &Problem,
    paths: bool,
) -> Named<'py> {
    let (adviser, problem) = (request.adviser()?, &problem.0);
    let wanted = |name: &str| paths || name == Paths::FIELDS[0].0;
    let mut space = Space::new::<Paths>(py, problem.products(), &[problem.periods], wanted)?;
    let outputs = space.outputs();
    let ((advice, accounts, alternatives), faults) = run(py, request.threads, |execution| {
        adviser.advise(problem, outputs, execution)
    })?;
    let results = figures(py, &advice)?;
    label_column::<Hold>(&results, "hold")?;
    label_column::<PriceBound>(&results, "bound")?;
    results.set_item("accounts", named(py, &accounts)?)?;
    results.set_item("alternatives", named(py, &alternatives)?)?;
    results.set_item("paths", space.named(py)?)?;
    with_faults(results, &faults)
}

/// The revenue of each method of a backtest.
#[pyfunction]
pub fn replay(
    py: Python,
    request: AdviceRequest,
    problem: &Problem,
    whole: &History,
) -> PyResult<[f64; 5]> {
    let adviser = request.adviser()?;
    run(py, request.threads, |execution| {
        adviser.backtest(&problem.0, &whole.0, execution)
    })
}

/// For each product: its style's number, its expected revenue, whether it is held out, and a value.
type Products = (Vec<i64>, Vec<f64>, Vec<bool>, Vec<f64>);

fn styles((numbers, expected, held, values): Products) -> (Vec<Style>, Vec<f64>) {
    let own = expected
        .into_iter()
        .zip(held)
        .map(|(expected, held)| Style { expected, held });
    holdout::by_style(
        numbers
            .into_iter()
            .zip(own)
            .zip(values)
            .map(|((a, b), c)| (a, b, c)),
    )
}

/// The values are outcomes.
#[pyfunction]
pub fn holdout_gain(products: Products) -> [f64; 3] {
    let (styles, outcomes) = styles(products);
    holdout::gain(&styles, &outcomes)
}

/// The values are the widths of intervals.
#[pyfunction]
pub fn detectable_gain(products: Products) -> f64 {
    let (styles, widths) = styles(products);
    holdout::detectable(&styles, &widths)
}

/// The names of the numbers in a product's advice.
#[pyfunction]
pub fn advice_figures() -> Vec<&'static str> {
    core::Advice::NAMES.to_vec()
}
