//! Fitting curves to a history.

use demandshift_core::{self as core, Control, FIT_FIELDS, Family, History};
use numpy::{PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::arrays::Output;
use crate::call::{Threads, raise, run};

type Floats<'py> = PyReadonlyArray1<'py, f64>;

/// A row of numbers for each of `count` products, and the numbers' names.
#[pyfunction]
pub fn fit<'py>(
    py: Python<'py>,
    rows: (
        usize,
        Option<PyReadonlyArray1<i64>>,
        Floats,
        Floats,
        PyReadonlyArray1<bool>,
    ),
    controls: Vec<(String, Floats, bool, Option<f64>)>,
    family: &str,
    shrink: bool,
    threads: Threads,
) -> PyResult<(Output<'py>, &'static [&'static str])> {
    // Copies, since another thread could change the arrays once the GIL is released.
    let (count, products, prices, sales, sold_out) = rows;
    let control = |(name, values, categorical, at): (String, Floats, bool, Option<f64>)| {
        let values = values.to_vec()?;
        PyResult::Ok(Control {
            name,
            values,
            categorical,
            at,
        })
    };
    let history = History {
        count,
        products: products.map(|products| products.to_vec()).transpose()?,
        prices: prices.to_vec()?,
        sales: sales.to_vec()?,
        sold_out: sold_out.to_vec()?,
        controls: controls.into_iter().map(control).collect::<PyResult<_>>()?,
    };
    let family = Family::named(family).map_err(raise)?;
    let mut output = Output::new(py, Some(count), &[FIT_FIELDS.len()])?;
    let rows = output.slice();
    run(py, threads, |execution| {
        core::fit(&history, family, shrink, rows, execution)
    })?;
    Ok((output, FIT_FIELDS))
}
