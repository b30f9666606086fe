//! Calling the core: without the GIL, open to Ctrl-C, and with its errors turned into Python's.

use std::num::NonZero;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::OnceLock;

use demandshift_core::{Error, Execution, Fault, Label, Level, Result};
use pyo3::exceptions::{PyKeyboardInterrupt, PyRuntimeError};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};

pub type Threads = Option<NonZero<usize>>;

fn errors(py: Python) -> PyResult<Bound<PyModule>> {
    py.import("demandshift_rs._base.errors")
}

/// A tuple of Python's `Fault`s.
pub fn faults<'py>(py: Python<'py>, faults: &[Fault]) -> PyResult<Bound<'py, PyTuple>> {
    if faults.is_empty() {
        return Ok(PyTuple::empty(py));
    }
    let class = errors(py)?.getattr("Fault")?;
    let each = |fault: &Fault| {
        let fields = PyDict::new(py);
        fields.set_item("product", fault.product)?;
        fields.set_item("field", &fault.field)?;
        fields.set_item("value", fault.value)?;
        fields.set_item("allowed", &*fault.allowed)?;
        class.call((), Some(&fields))
    };
    PyTuple::new(py, faults.iter().map(each).collect::<PyResult<Vec<_>>>()?)
}

/// The one mapping from the core's errors to Python's.
pub fn raise(error: Error) -> PyErr {
    let exception = Python::attach(|py| {
        let class = errors(py)?.getattr("InvalidInputError")?;
        let instance = match error {
            Error::Invalid(found) => class.call_method1("_listing", (faults(py, &found)?,))?,
            Error::Usage(message) => class.call1((message,))?,
            Error::Interrupted => return Err(PyKeyboardInterrupt::new_err(())),
        };
        Ok(PyErr::from_value(instance))
    });
    exception.unwrap_or_else(|other| other)
}

/// The variant of this `name`, given as the argument `what`.
pub fn label<L: Label>(what: &str, name: &str) -> PyResult<L> {
    L::named(what, name).map_err(raise)
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name)
        .ok()
        .filter(|value| !value.trim().is_empty())
}

fn threads_from_environment() -> Result<Threads> {
    if let Some(value) = variable("DEMANDSHIFT_THREADS") {
        return value.trim().parse().map(Some).map_err(|_| {
            Error::Usage(format!(
                "DEMANDSHIFT_THREADS is {value:?}; it must be a whole number, 1 or more"
            ))
        });
    }
    // OpenMP's variable may list a count for each level of nesting. It is not ours to refuse.
    let count = |value: String| value.split(',').next()?.trim().parse().ok();
    Ok(variable("OMP_NUM_THREADS").and_then(count))
}

/// Runs `work` without the GIL.
pub fn run<T: Send>(
    py: Python,
    threads: Threads,
    work: impl FnOnce(&Execution) -> Result<T> + Send,
) -> PyResult<T> {
    let threads = match threads {
        None => threads_from_environment().map_err(raise)?,
        given => given,
    };
    let level = match variable("DEMANDSHIFT_VECTOR_LEVEL") {
        Some(name) => Level::named(name.trim()).map_err(raise)?,
        None => Level::best(),
    };
    let signal = OnceLock::new();
    let interrupted = &|| match Python::try_attach(|py| py.check_signals()) {
        Some(Err(error)) => signal.set(error).is_ok(),
        _ => false,
    };
    let execution = Execution {
        threads,
        level,
        interrupted,
    };
    let outcome = py.detach(|| catch_unwind(AssertUnwindSafe(|| work(&execution))));
    match (signal.into_inner(), outcome) {
        (Some(error), _) => Err(error),
        (None, Ok(result)) => result.map_err(raise),
        (None, Err(_)) => Err(PyRuntimeError::new_err(
            "internal error in demandshift_rs; please report it",
        )),
    }
}
