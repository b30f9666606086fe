//! Fitting curves to a history.

use demandshift_core::{self as core, Control, FIT_FIELDS, Family, History};
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

use crate::arrays::Output;
use crate::call::{Threads, raise, run};

type Floats<'py> = PyReadonlyArray1<'py, f64>;

/// A row of numbers for each of `count` products, and the numbers' names.
#[pyfunction]
pub fn fit<'py>(
    py: Python<'py>,
    rows: (usize, Option<PyReadonlyArray1<i64>>, Floats, Floats),
    controls: Vec<(String, Floats, bool, Option<f64>)>,
    family: &str,
    shrink: bool,
    threads: Threads,
) -> PyResult<(Output<'py>, &'static [&'static str])> {
    let (count, products, prices, sales) = rows;
    let mut history = History {
        count,
        products: products
            .as_ref()
            .map(|products| products.as_slice())
            .transpose()?,
        prices: prices.as_slice()?,
        sales: sales.as_slice()?,
        controls: Vec::new(),
    };
    for (name, values, categorical, at) in &controls {
        history.controls.push(Control {
            name: name.clone(),
            values: values.as_slice()?,
            categorical: *categorical,
            at: *at,
        });
    }
    let family = Family::named(family).map_err(raise)?;
    let mut output = Output::new(py, Some(count), &[FIT_FIELDS.len()])?;
    let rows = output.slice();
    run(py, threads, |execution| {
        core::fit(&history, family, shrink, rows, execution)
    })?;
    Ok((output, FIT_FIELDS))
}
