//! Reads the products of a saved model of version 1, which are these structs in `postcard`'s form.
//!
//! That form goes by position, so no field here may ever change, move or go.

use pyo3::prelude::*;
use serde::Deserialize;

use crate::learning::unreadable;

#[derive(Deserialize, IntoPyObject)]
struct Series {
    /// Each has a period, whether it sold out, a price and the units.
    records: Vec<(u32, bool, f64, f64)>,
    controls: Vec<f64>,
    stocks: Vec<f64>,
    knows_sell_outs: bool,
    lines: bool,
    full_price: f64,
    last_price: f64,
    /// Recent days with their prices.
    lows: Vec<(i32, f64)>,
    cancelled: usize,
    off_shelf: usize,
}

#[derive(Deserialize, IntoPyObject)]
struct Facts {
    first: u32,
    launched: bool,
    full_price: f64,
    opening_price: f64,
    median_price: f64,
    mean_price: f64,
    lowest_price: f64,
    highest_price: f64,
    usual_high: f64,
    unit: f64,
    mean_sales: f64,
    rows: f64,
    buy: f64,
    control_means: Vec<f64>,
}

/// The filter's state, which stood for the records that were not kept.
#[derive(Deserialize, IntoPyObject)]
struct Checkpoint {
    mean: [f64; 5],
    covariance: [[f64; 5]; 5],
    volatility: f64,
    memory: f64,
    suspected: [f64; 2],
    period: u32,
    started: bool,
    offset: f64,
    wear: Option<(u32, f64, f64, f64)>,
}

#[derive(Deserialize, IntoPyObject)]
pub struct Product {
    series: Series,
    pools: Vec<Option<usize>>,
    facts: Facts,
    checkpoint: Option<Checkpoint>,
}

/// Each product as nested dictionaries, or `None` for one that had no record.
#[pyfunction]
pub fn products_of_version_1(stored: &[u8]) -> PyResult<Vec<Option<Product>>> {
    postcard::from_bytes(stored).map_err(unreadable)
}
