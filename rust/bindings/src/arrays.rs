//! NumPy arrays to and from the core's columns.

use demandshift_core as core;
use numpy::{
    Ix1, PyArray1, PyArrayDyn, PyArrayMethods, PyReadonlyArrayDyn, PyReadwriteArrayDyn,
    PyUntypedArrayMethods,
};
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyFloat, PyList};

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

/// `records` as a dictionary of columns.
pub fn named<'py, T: core::Named>(py: Python<'py>, records: &[T]) -> PyResult<Bound<'py, PyDict>> {
    let columns = PyDict::new(py);
    for (index, name) in T::NAMES.iter().enumerate() {
        let values = records.iter().map(|record| record.field(index));
        columns.set_item(name, PyArray1::from_iter(py, values))?;
    }
    Ok(columns)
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

    /// `N` results of the same shape.
    pub fn several<const N: usize>(
        py: Python<'py>,
        products: Option<usize>,
        row: &[usize],
    ) -> PyResult<[Self; N]> {
        let mut outputs = [(); N].map(|()| Self::Unwanted);
        for output in &mut outputs {
            *output = Self::new(py, products, row)?;
        }
        Ok(outputs)
    }

    pub fn new_if(
        wanted: bool,
        py: Python<'py>,
        products: Option<usize>,
        row: &[usize],
    ) -> PyResult<Self> {
        if wanted {
            Self::new(py, products, row)
        } else {
            Ok(Self::Unwanted)
        }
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
