//! A shop's export, and the history that it is summed into.

use demandshift_core::history as core;
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList, PyString};

use crate::arrays::Floats;
use crate::call::{Threads, raise, run};

#[pyclass(frozen, module = "demandshift_rs._core")]
pub struct Export(core::Export);

#[pymethods]
impl Export {
    /// Copies the rows while it holds the GIL, so that no other thread can change them.
    #[new]
    #[pyo3(signature = (*, count, products, dates, prices, sales, sold_out, stocks, full_prices, controls))]
    #[expect(clippy::too_many_arguments, reason = "they are keywords")]
    fn new(
        count: usize,
        products: PyReadonlyArray1<i32>,
        dates: PyReadonlyArray1<i32>,
        prices: Floats,
        sales: Floats,
        sold_out: PyReadonlyArray1<bool>,
        stocks: Floats,
        full_prices: Floats,
        controls: Vec<Floats>,
    ) -> PyResult<Self> {
        let rows = core::Rows {
            count,
            products: products.as_slice()?,
            dates: dates.as_slice()?,
            prices: prices.as_slice()?,
            sales: sales.as_slice()?,
            sold_out: sold_out.as_slice()?,
            stocks: stocks.as_slice()?,
            full_prices: full_prices.as_slice()?,
            controls: controls
                .iter()
                .map(|x| x.as_slice())
                .collect::<Result<_, _>>()?,
        };
        core::Export::new(&rows).map(Self).map_err(raise)
    }

    #[pyo3(signature = (*, of_date, days, ages, cover, lines, net, threads))]
    #[expect(clippy::too_many_arguments, reason = "they are keywords")]
    fn history(
        &self,
        py: Python,
        of_date: Vec<u32>,
        days: Vec<i32>,
        ages: Vec<u32>,
        cover: Vec<f64>,
        lines: bool,
        net: bool,
        threads: Threads,
    ) -> PyResult<History> {
        let periods = core::Periods {
            of_date,
            days,
            ages,
            cover,
            lines,
            net,
        };
        run(py, threads, |execution| self.0.history(&periods, execution)).map(History)
    }
}

#[pyclass(frozen, module = "demandshift_rs._core")]
pub struct History(pub core::History);

#[pymethods]
impl History {
    fn while_on_sale(&self, whole: &Self) -> Self {
        Self(self.0.while_on_sale(&whole.0))
    }

    /// The returns that cancelled a sale.
    #[getter]
    fn cancelled(&self) -> usize {
        self.0.series.iter().map(|series| series.cancelled).sum()
    }

    /// The lines that were not at the price on the shelf.
    #[getter]
    fn off_shelf(&self) -> usize {
        self.0.series.iter().map(|series| series.off_shelf).sum()
    }

    /// The rows that were left out as bulk orders.
    #[getter]
    fn bulk(&self) -> Vec<u32> {
        let series = self.0.series.iter();
        series.flat_map(|x| x.bulk.iter().copied()).collect()
    }

    /// Every record, as columns. `controls` holds them record after record.
    fn records<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let series = || self.0.series.iter();
        let records = || series().flat_map(|series| &series.records);
        let owners = series()
            .enumerate()
            .flat_map(|(i, x)| x.records.iter().map(move |_| i as i64));
        let columns = PyDict::new(py);
        columns.set_item("product", PyArray1::from_iter(py, owners))?;
        columns.set_item(
            "period",
            PyArray1::from_iter(py, records().map(|x| i64::from(x.period))),
        )?;
        columns.set_item("price", PyArray1::from_iter(py, records().map(|x| x.price)))?;
        columns.set_item("sales", PyArray1::from_iter(py, records().map(|x| x.sales)))?;
        columns.set_item(
            "sold_out",
            PyArray1::from_iter(py, records().map(|x| x.sold_out)),
        )?;
        columns.set_item(
            "controls",
            PyArray1::from_iter(py, series().flat_map(|x| x.controls.clone())),
        )?;
        Ok(columns)
    }
}

/// A number for each text that is the same on every machine and in every release, since saved models
/// keep it. It is 0 for a blank, a whole number with its top bit flipped, and otherwise the FNV-1a
/// hash.
#[pyfunction]
pub fn text_keys<'py>(texts: &Bound<'py, PyList>) -> Bound<'py, PyArray1<u64>> {
    let key = |text: &str| match text.parse::<i64>() {
        Ok(number) => number as u64 ^ (1 << 63),
        Err(_) if text.is_empty() => 0,
        Err(_) => text.bytes().fold(0xcbf2_9ce4_8422_2325, |hash, byte| {
            (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3)
        }),
    };
    let keys = texts.iter().map(|item| match item.cast::<PyString>() {
        Ok(text) => key(text.to_string_lossy().trim()),
        Err(_) => 0,
    });
    PyArray1::from_iter(texts.py(), keys)
}
