//! Demand curves.

use std::sync::Arc;

use demandshift_core::{self as core, Quantity};
use demandshift_core::{Family, Label};
use numpy::ndarray::ArrayView1;
use numpy::{PyArray1, PyReadonlyArray2};
use pyo3::exceptions::PyKeyError;
use pyo3::prelude::*;

use crate::arrays::{Input, numbers, rows};
use crate::call::{label, raise, run};

#[pyclass(frozen, module = "demandshift_rs._core")]
pub struct Curves(pub Arc<core::Curves>);

fn wrap(curves: core::Result<core::Curves>) -> PyResult<Curves> {
    curves.map(|curves| Curves(Arc::new(curves))).map_err(raise)
}

impl Curves {
    fn compute<'py>(&self, py: Python<'py>, quantity: Quantity) -> PyResult<Bound<'py, PyAny>> {
        Ok(numbers(
            py,
            &run(py, None, |execution| self.0.compute(&quantity, execution))?,
        ))
    }
}

#[pymethods]
impl Curves {
    #[new]
    fn new(family: &str, alpha: Input, beta: Input, midpoint: Input) -> PyResult<Self> {
        let family = label("family", family)?;
        wrap(core::Curves::new(family, alpha.0, beta.0, midpoint.0))
    }

    #[staticmethod]
    fn through(family: &str, price: Input, sales: Input, elasticity: Input) -> PyResult<Self> {
        let family = label("family", family)?;
        wrap(core::Curves::through(
            family,
            &price.0,
            &sales.0,
            &elasticity.0,
        ))
    }

    fn shifted(&self, size: Input, sensitivity: Input) -> PyResult<Self> {
        wrap(self.0.shifted(&size.0, &sensitivity.0))
    }

    #[staticmethod]
    fn tabulated(prices: Input, sales: Input) -> PyResult<Self> {
        wrap(core::Curves::tabulated(prices.0, sales.0))
    }

    /// `alpha`, `beta` or `midpoint`; or a table's `prices` or `sales`.
    fn parameter<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Bound<'py, PyAny>> {
        let find = |names: &[&str]| {
            let index = names.iter().position(|&known| known == name);
            PyResult::Ok(
                &self.0.columns()[index.ok_or_else(|| PyKeyError::new_err(name.to_owned()))?],
            )
        };
        match self.0.family() {
            Some(_) => Ok(numbers(py, find(&["alpha", "beta", "midpoint"])?)),
            None => rows(py, find(&["prices", "sales"])?),
        }
    }

    fn sales<'py>(&self, py: Python<'py>, price: Input) -> PyResult<Bound<'py, PyAny>> {
        self.compute(py, Quantity::Sales(price.0))
    }

    fn price<'py>(&self, py: Python<'py>, sales: Input) -> PyResult<Bound<'py, PyAny>> {
        self.compute(py, Quantity::Price(sales.0))
    }

    fn revenue<'py>(&self, py: Python<'py>, sales: Input) -> PyResult<Bound<'py, PyAny>> {
        self.compute(py, Quantity::Revenue(sales.0))
    }

    fn marginal_revenue<'py>(&self, py: Python<'py>, sales: Input) -> PyResult<Bound<'py, PyAny>> {
        self.compute(py, Quantity::MarginalRevenue(sales.0))
    }

    fn value<'py>(
        &self,
        py: Python<'py>,
        stock: Input,
        periods: Input,
    ) -> PyResult<Bound<'py, PyAny>> {
        self.compute(py, Quantity::Value(stock.0, periods.0))
    }
}

/// For each row: of a family's code, α, β, a midpoint and a rate of sales. NaN if it has no formula.
#[pyfunction]
pub fn rough_prices<'py>(
    py: Python<'py>,
    rows: PyReadonlyArray2<f64>,
) -> Bound<'py, PyArray1<f64>> {
    let price = |x: ArrayView1<f64>| {
        let family = Family::ALL.get(x[0] as usize).filter(|_| x[0] >= 0.0);
        family.map_or(f64::NAN, |family| {
            family.0.rough_price([x[1], x[2], x[3]], x[4])
        })
    };
    PyArray1::from_iter(py, rows.as_array().outer_iter().map(price))
}
