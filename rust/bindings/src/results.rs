//! Results on their way to Python: dictionaries of arrays, by the core's own names.

use demandshift_core::{self as core, Extent, Faults, Label, Outputs};
use numpy::{PyArray1, PyArrayDyn, PyArrayMethods, PyReadwriteArrayDyn};
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyDict, PyFloat};

pub type Named<'py> = PyResult<Bound<'py, PyDict>>;

/// `records` as a dictionary of columns.
pub fn named<'py, T: core::Named>(py: Python<'py>, records: &[T]) -> PyResult<Bound<'py, PyDict>> {
    let columns = PyDict::new(py);
    for (index, name) in T::NAMES.iter().enumerate() {
        let values = records.iter().map(|record| record.field(index));
        columns.set_item(name, PyArray1::from_iter(py, values))?;
    }
    Ok(columns)
}

/// `records` as the `figures` of a result that has more beside them.
pub fn figures<'py, T: core::Named>(py: Python<'py>, records: &[T]) -> Named<'py> {
    [("figures", named(py, records)?)].into_py_dict(py)
}

/// Takes the column of codes with this `name` out of the figures of `results`, and sets it beside
/// them as labels.
pub fn label_column<L: Label>(results: &Bound<PyDict>, name: &str) -> PyResult<()> {
    let codes = results
        .as_any()
        .get_item("figures")?
        .call_method1("pop", (name,))?;
    results.set_item(name, labels::<L>(results.py(), codes)?)
}

/// Space for a result. NumPy allocates the large ones, since it asks the kernel for huge pages
/// and raises `MemoryError` rather than aborting.
pub enum Output<'py> {
    Unwanted,
    Number([f64; 1]),
    Array(PyReadwriteArrayDyn<'py, f64>),
}

impl<'py> Output<'py> {
    /// A result of shape `row` for each product.
    pub fn new(py: Python<'py>, products: Option<usize>, row: &[usize]) -> PyResult<Self> {
        static EMPTY: pyo3::sync::PyOnceLock<Py<PyAny>> = pyo3::sync::PyOnceLock::new();
        let shape: Vec<usize> = products.iter().chain(row).copied().collect();
        let cells = core::limits::cells("the result", products.unwrap_or(1), row.iter().product());
        let array = match cells.map_err(crate::call::raise)? {
            _ if shape.is_empty() => return Ok(Self::Number([0.0])),
            ..=4096 => PyArrayDyn::zeros(py, shape, false),
            _ => EMPTY
                .import(py, "numpy", "empty")?
                .call1((shape,))?
                .cast_into()?,
        };
        Ok(Self::Array(array.try_readwrite()?))
    }

    pub fn slice(&mut self) -> &mut [f64] {
        match self {
            Self::Unwanted => &mut [],
            Self::Number(number) => number,
            Self::Array(array) => array.as_slice_mut().expect("a new array is contiguous"),
        }
    }
}

/// A read-only array, a float, or `None`.
impl<'py> IntoPyObject<'py> for Output<'py> {
    type Target = PyAny;
    type Output = Bound<'py, PyAny>;
    type Error = std::convert::Infallible;

    fn into_pyobject(self, py: Python<'py>) -> Result<Self::Output, Self::Error> {
        Ok(match self {
            Self::Unwanted => py.None().into_bound(py),
            Self::Number([number]) => PyFloat::new(py, number).into_any(),
            Self::Array(array) => array.make_nonwriteable().as_any().clone(),
        })
    }
}

/// Space for each of a struct's [`Outputs`].
pub struct Space<'py, const N: usize>([(&'static str, Output<'py>); N]);

impl<'py, const N: usize> Space<'py, N> {
    /// For the outputs of `O` that are `wanted`. Those with a row a product have this `row`.
    pub fn new<O: Outputs<'static, N>>(
        py: Python<'py>,
        products: Option<usize>,
        row: &[usize],
        wanted: impl Fn(&str) -> bool,
    ) -> PyResult<Self> {
        let mut outputs = O::FIELDS.map(|(name, _)| (name, Output::Unwanted));
        for ((name, output), (_, extent)) in outputs.iter_mut().zip(O::FIELDS) {
            if wanted(name) {
                *output = match extent {
                    Extent::One => Output::new(py, products, &[])?,
                    Extent::Row => Output::new(py, products, row)?,
                };
            }
        }
        Ok(Self(outputs))
    }

    pub fn outputs<'a, O: Outputs<'a, N>>(&'a mut self) -> O {
        O::of(self.0.each_mut().map(|(_, output)| output.slice()))
    }

    pub fn named(self, py: Python<'py>) -> Named<'py> {
        self.0.into_py_dict(py)
    }
}

/// `results`, with their `faults`.
pub fn with_faults<'py>(results: Bound<'py, PyDict>, faults: &Faults) -> Named<'py> {
    results.set_item(
        "faults",
        crate::call::faults(results.py(), faults.as_slice())?,
    )?;
    Ok(results)
}

/// The `codes` of some labels, with the `names` that they stand for. NaN stands for the last.
pub fn labels<'py, L: Label>(py: Python<'py>, codes: impl IntoPyObject<'py>) -> Named<'py> {
    let names: Vec<&str> = L::ALL.iter().map(|label| label.1).collect();
    let found = [("names", names)].into_py_dict(py)?;
    found.set_item("codes", codes)?;
    Ok(found)
}
