//! NumPy arrays to and from the core's columns.

use demandshift_core as core;
use numpy::{Ix1, PyArray1, PyArrayDyn, PyArrayMethods, PyReadonlyArrayDyn, PyUntypedArrayMethods};
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyFloat, PyList};

pub type Floats<'py> = numpy::PyReadonlyArray1<'py, f64>;

/// A private copy of an input array, which later changes to the array cannot reach.
#[pyclass(frozen, module = "demandshift_rs._core")]
pub struct Column {
    column: core::Column,
    shape: Vec<usize>,
}

#[pymethods]
impl Column {
    /// Copies `array`, whose first axis is the product axis if `per_product`.
    #[new]
    fn new(array: PyReadonlyArrayDyn<f64>, per_product: bool) -> PyResult<Self> {
        let shape = array.shape().to_vec();
        let mut values = Vec::new();
        values
            .try_reserve_exact(array.len())
            .map_err(|error| PyMemoryError::new_err(error.to_string()))?;
        match (
            array.as_slice(),
            array.as_array().into_dimensionality::<Ix1>(),
        ) {
            (Ok(slice), _) if array.is_c_contiguous() => values.extend_from_slice(slice),
            // A column of a matrix is common, and the general iterator is several times slower.
            (_, Ok(strided)) => values.extend((0..strided.len()).map(|i| strided[i])),
            _ => values.extend(array.as_array()),
        }
        let rows = shape.first().copied().filter(|_| per_product);
        let width = shape.iter().skip(usize::from(per_product)).product();
        let column = core::Column::new(values, rows, width);
        Ok(Self { column, shape })
    }

    /// The quick way for a short list: one row that all products share, if it holds only floats.
    #[staticmethod]
    fn of_floats(list: &Bound<PyList>) -> Option<Self> {
        let floats = list
            .iter()
            .map(|item| Some(item.cast::<PyFloat>().ok()?.value()));
        let values: Vec<f64> = floats.collect::<Option<_>>()?;
        let shape = vec![values.len()];
        Some(Self {
            column: core::Column::new(values, None, shape[0]),
            shape,
        })
    }

    /// The values, as a read-only array of the original shape.
    fn array<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArrayDyn<f64>>> {
        let array =
            PyArray1::from_slice(py, self.column.values()).reshape(self.shape.as_slice())?;
        array.readwrite().make_nonwriteable();
        Ok(array)
    }
}

/// An argument that is a float or a [`Column`].
pub struct Input(pub core::Column);

impl FromPyObject<'_, '_> for Input {
    type Error = PyErr;

    fn extract(object: Borrowed<PyAny>) -> PyResult<Self> {
        Ok(Self(match object.cast::<PyFloat>() {
            Ok(number) => number.value().into(),
            Err(_) => object.cast::<Column>()?.get().column.clone(),
        }))
    }
}

pub fn optional(input: Option<Input>) -> Option<core::Column> {
    input.map(|Input(column)| column)
}

/// A column of one number a product: a float when there is no product axis.
pub fn numbers<'py>(py: Python<'py>, column: &core::Column) -> Bound<'py, PyAny> {
    match column.rows() {
        None => PyFloat::new(py, column.values()[0]).into_any(),
        Some(_) => PyArray1::from_slice(py, column.values()).into_any(),
    }
}

/// A column of one row a product: one-dimensional when there is no product axis.
pub fn rows<'py>(py: Python<'py>, column: &core::Column) -> PyResult<Bound<'py, PyAny>> {
    let shape: Vec<usize> = column.rows().into_iter().chain([column.width()]).collect();
    Ok(PyArray1::from_slice(py, column.values())
        .reshape(shape)?
        .into_any())
}

/// A struct of fields, built by `new` from what is `given` for each name.
pub fn fields<T>(
    given: &Bound<PyDict>,
    new: impl FnOnce(&mut dyn FnMut(&str) -> Option<core::Column>) -> core::Result<T>,
) -> PyResult<T> {
    let mut failure = None;
    let built = new(&mut |name| {
        let value = given.get_item(name).ok()??.extract();
        optional(value.map_err(|error| failure = Some(error)).ok()?)
    });
    failure.map_or_else(|| built.map_err(crate::call::raise), Err)
}
