//! The searches over a whole catalogue, which Python measures wherever it lies.

use demandshift_core::{self as core, Lever, Shadow, Totals};
use pyo3::prelude::*;
use pyo3::types::IntoPyDict;

use crate::call::label;
use crate::results::{Named, named};

/// A record from a mapping that has each of its fields.
pub fn record<T: core::Named>(fields: &Bound<PyAny>) -> PyResult<T> {
    let values = T::NAMES.iter().map(|name| fields.get_item(name)?.extract());
    let values: Vec<f64> = values.collect::<PyResult<_>>()?;
    Ok(T::of(|index| values[index]))
}

fn mapping<'py, T: core::Named>(py: Python<'py>, record: &T) -> Named<'py> {
    let fields = T::NAMES.iter().enumerate();
    fields
        .map(|(index, name)| (name, record.field(index)))
        .into_py_dict(py)
}

fn measuring(measure: &Bound<PyAny>) -> impl Fn(Shadow) -> PyResult<Totals> {
    |shadow| record(&measure.call1((mapping(measure.py(), &shadow)?,))?)
}

/// The `shadow` prices that meet the goals, and the `totals` that `measure` gave for them.
#[pyfunction]
#[pyo3(signature = (measure, sample, *, budget, sell_through))]
pub fn meet_goals<'py>(
    measure: &Bound<'py, PyAny>,
    sample: Option<&Bound<'py, PyAny>>,
    budget: Option<f64>,
    sell_through: Option<f64>,
) -> Named<'py> {
    let py = measure.py();
    let (shadow, totals) = core::Goals {
        budget,
        sell_through,
    }
    .search(measuring(measure), sample.map(measuring))?;
    [
        ("shadow", mapping(py, &shadow)?),
        ("totals", mapping(py, &totals)?),
    ]
    .into_py_dict(py)
}

fn point(chosen: &Bound<PyAny>) -> PyResult<(Shadow, Totals)> {
    Ok((
        record(&chosen.get_item("shadow")?)?,
        record(&chosen.get_item("totals")?)?,
    ))
}

/// What the target costs, where `meet_goals` has `chosen`.
#[pyfunction]
#[pyo3(signature = (measure, *, budget, sell_through, chosen))]
pub fn burden<'py>(
    measure: &Bound<'py, PyAny>,
    budget: Option<f64>,
    sell_through: Option<f64>,
    chosen: &Bound<PyAny>,
) -> Named<'py> {
    let goals = core::Goals {
        budget,
        sell_through,
    };
    mapping(
        measure.py(),
        &goals.burden(point(chosen)?, measuring(measure))?,
    )
}

/// Columns of totals, with the `shadow_price` of each, through what `meet_goals` has `chosen`.
#[pyfunction]
#[pyo3(signature = (measure, *, budget, sell_through, lever, chosen, points))]
pub fn trade_off<'py>(
    measure: &Bound<'py, PyAny>,
    budget: Option<f64>,
    sell_through: Option<f64>,
    lever: &str,
    chosen: &Bound<PyAny>,
    points: usize,
) -> Named<'py> {
    let curve = core::trade_off(
        core::Goals {
            budget,
            sell_through,
        },
        label::<Lever>("lever", lever)?,
        point(chosen)?,
        points,
        measuring(measure),
    )?;
    let (prices, totals): (Vec<f64>, Vec<Totals>) = curve.into_iter().unzip();
    let columns = named(measure.py(), &totals)?;
    columns.set_item("shadow_price", prices)?;
    Ok(columns)
}
