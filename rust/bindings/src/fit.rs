//! Fitting curves to a history.

use demandshift_core::{self as core, FitStatus, Label};
use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::arrays::Floats;
use crate::call::{Threads, label, run};
use crate::results::{Named, figures, labels};

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Control<'py> {
    name: String,
    values: Floats<'py>,
    categorical: bool,
    at: Option<f64>,
}

/// Python's `Observations`.
#[derive(FromPyObject)]
pub struct Observations<'py> {
    count: usize,
    products: Option<PyReadonlyArray1<'py, i64>>,
    prices: Floats<'py>,
    sales: Floats<'py>,
    sold_out: PyReadonlyArray1<'py, bool>,
}

#[pyfunction]
#[pyo3(signature = (rows, *, controls, family, shrink, threads))]
pub fn fit<'py>(
    py: Python<'py>,
    rows: Observations,
    controls: Vec<Control>,
    family: &str,
    shrink: bool,
    threads: Threads,
) -> Named<'py> {
    // Copies, since another thread could change the arrays once the GIL is released.
    let control = |x: Control| {
        PyResult::Ok(core::Control {
            values: x.values.to_vec()?,
            name: x.name,
            categorical: x.categorical,
            at: x.at,
        })
    };
    let history = core::Observations {
        count: rows.count,
        products: rows.products.map(|x| x.to_vec()).transpose()?,
        prices: rows.prices.to_vec()?,
        sales: rows.sales.to_vec()?,
        sold_out: rows.sold_out.to_vec()?,
        controls: controls.into_iter().map(control).collect::<PyResult<_>>()?,
    };
    let family = label("family", family)?;
    let fits = run(py, threads, |execution| {
        core::fit(&history, family, shrink, execution)
    })?;
    let (codes, estimates): (Vec<_>, Vec<_>) = fits.iter().map(|fit| (fit.0.code(), fit.1)).unzip();
    let results = figures(py, &estimates)?;
    let codes = PyArray1::from_vec(py, codes);
    results.set_item("status", labels::<FitStatus>(py, codes)?)?;
    Ok(results)
}
