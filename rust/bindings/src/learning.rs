//! Learning a model from a history, and what it shows.

use std::sync::Arc;

use demandshift_core::learning::{self as core, Clock, Event, Future, Listing, Settings, Slope};
use demandshift_core::{Error, Family, limits};
use numpy::{PyArray1, PyArrayDyn, PyArrayMethods, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::PyType;

use crate::arrays::Input;
use crate::call::{Threads, label, raise, run};
use crate::history::History;
use crate::results::{Named, figures, label_column, named};

type Pickle<'py> = (Bound<'py, PyType>, (Vec<u8>,));

/// Python's `Listing`.
pub struct Listed(pub Listing);

impl FromPyObject<'_, '_> for Listed {
    type Error = PyErr;

    fn extract(object: Borrowed<PyAny>) -> PyResult<Self> {
        let column = |name: &str| PyResult::Ok(object.getattr(name)?.extract::<Input>()?.0);
        Ok(Self(Listing {
            assortment: object
                .getattr("assortment")?
                .cast::<Assortment>()?
                .get()
                .0
                .clone(),
            product: column("product")?,
            pools: column("pools")?,
            full_price: column("full_price")?,
            opening_price: column("opening_price")?,
            launch: column("launch")?,
            family: column("family")?,
            beta: column("beta")?,
            elasticity: column("elasticity")?,
        }))
    }
}

fn position(code: i64) -> Option<usize> {
    usize::try_from(code).ok()
}

/// Each product's value in each pool column; negative for one that the shop lacks.
fn pools_of(pools: &PyReadonlyArray2<i64>) -> impl Fn(usize) -> Vec<Option<usize>> + use<> {
    let pools = pools.as_array().to_owned();
    move |product| pools.row(product).iter().copied().map(position).collect()
}

pub fn unreadable(_: postcard::Error) -> PyErr {
    raise(Error::Usage(
        "this model is damaged, or is of another version; learn it again".into(),
    ))
}

#[pyclass(frozen, module = "demandshift_rs._core")]
pub struct Assortment(pub Arc<core::Assortment>);

#[pymethods]
impl Assortment {
    #[new]
    fn new(stored: &[u8]) -> PyResult<Self> {
        postcard::from_bytes(stored).map(Self).map_err(unreadable)
    }

    fn stored(&self) -> PyResult<Vec<u8>> {
        postcard::to_allocvec(&self.0).map_err(unreadable)
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<Pickle<'py>> {
        Ok((py.get_type::<Self>(), (self.stored()?,)))
    }

    #[staticmethod]
    fn of(
        py: Python,
        history: &History,
        year: usize,
        pools: PyReadonlyArray2<i64>,
        threads: Threads,
    ) -> PyResult<Self> {
        let pools = pools_of(&pools);
        run(py, threads, |execution| {
            core::Assortment::new(&history.0, year, pools, execution)
        })
        .map(|x| Self(x.into()))
    }

    fn prices_paid<'py>(&self, py: Python<'py>, end: i32) -> [Bound<'py, PyArray1<f64>>; 3] {
        [0, 1, 2].map(|which| PyArray1::from_iter(py, self.0.prices_paid(end).map(|x| x[which])))
    }

    /// For each style: the positions of its products, its regular price and its posted one.
    fn full_prices(
        &self,
        py: Python,
        styles: Vec<(Vec<usize>, f64, f64)>,
        threads: Threads,
    ) -> PyResult<Vec<f64>> {
        run(py, threads, |execution| {
            execution.map(styles.len(), 10_000, |index| {
                let (products, regular, posted) = &styles[index];
                self.0.full_price(products, *regular, *posted)
            })
        })
    }
}

#[derive(FromPyObject)]
struct Occurrence {
    name: usize,
    periods: [i64; 2],
    pools: Vec<i64>,
    lift: f64,
}

#[pyclass(frozen, module = "demandshift_rs._core")]
pub struct Shop(pub core::Shop);

#[pymethods]
impl Shop {
    #[new]
    fn new(stored: &[u8]) -> PyResult<Self> {
        postcard::from_bytes(stored).map(Self).map_err(unreadable)
    }

    fn stored(&self) -> PyResult<Vec<u8>> {
        postcard::to_allocvec(&self.0).map_err(unreadable)
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<Pickle<'py>> {
        Ok((py.get_type::<Self>(), (self.stored()?,)))
    }

    #[staticmethod]
    #[pyo3(signature = (assortment, *, sample, clock, values, slope, events, controls, threads))]
    #[expect(clippy::too_many_arguments, reason = "they are keywords")]
    fn learn(
        assortment: &Bound<Assortment>,
        sample: Vec<usize>,
        clock: (f64, f64),
        values: Vec<usize>,
        slope: (String, f64, f64),
        events: Vec<Occurrence>,
        controls: Vec<f64>,
        threads: Threads,
    ) -> PyResult<Self> {
        let event = |x: Occurrence| Event {
            name: x.name,
            periods: x.periods,
            pools: x.pools.into_iter().map(position).collect(),
            lift: x.lift,
        };
        let settings = Settings {
            clock: Clock {
                year: clock.0,
                weeks: clock.1,
            },
            slope: Slope {
                family: label("family", &slope.0)?,
                beta: slope.1,
                elasticity: slope.2,
            },
            events: events.into_iter().map(event).collect(),
            values,
            controls,
        };
        let (py, assortment) = (assortment.py(), &assortment.get().0);
        run(py, threads, |execution| {
            core::Shop::learn(assortment, &sample, settings, execution)
        })
        .map(Self)
    }

    /// The chance in a period of a fall and of a rise, each with its factor on demand.
    #[getter]
    fn jumps(&self) -> [(f64, f64); 2] {
        self.0.jumps()
    }

    #[getter]
    fn elasticity(&self) -> f64 {
        -self.0.elasticity().0
    }

    /// The share of that which is from the history, and not assumed.
    #[getter]
    fn known(&self) -> f64 {
        self.0.elasticity().1
    }

    #[getter]
    fn cycle(&self) -> usize {
        self.0.cycle()
    }

    fn state<'py>(
        &self,
        py: Python<'py>,
        listed: Listed,
        periods: Input,
        threads: Threads,
    ) -> Named<'py> {
        let found = run(py, threads, |execution| {
            self.0.state(&listed.0, &periods.0, execution)
        })?;
        let columns = figures(py, &found)?;
        label_column::<Family>(&columns, "family")?;
        Ok(columns)
    }

    fn traffic<'py>(
        &self,
        py: Python<'py>,
        listed: Listed,
        periods: u32,
    ) -> PyResult<Bound<'py, PyArrayDyn<f64>>> {
        let shape = vec![listed.0.rows(), periods as usize];
        limits::cells("the traffic", shape[0], shape[1]).map_err(raise)?;
        let traffic = run(py, None, |_| Ok(self.0.traffic(&listed.0, periods)))?;
        PyArray1::from_vec(py, traffic).reshape(shape)
    }

    /// `future` has each row's place in the listing, its period, its price and its controls.
    fn forecast<'py>(
        &self,
        py: Python<'py>,
        listed: Listed,
        future: [Input; 4],
        threads: Threads,
    ) -> Named<'py> {
        let [rows, periods, prices, controls] = future.map(|x| x.0);
        let future = Future {
            rows: rows.values().iter().map(|&row| row as usize).collect(),
            periods: periods.values().iter().map(|&x| x as u32).collect(),
            prices: prices.values().to_vec(),
            controls,
        };
        let found = run(py, threads, |x| self.0.forecast(&listed.0, &future, x))?;
        named(py, &found)
    }

    fn trace<'py>(
        &self,
        py: Python<'py>,
        listed: Listed,
        since: u32,
        threads: Threads,
    ) -> Named<'py> {
        let found = run(py, threads, |x| self.0.trace(&listed.0, since, x))?;
        named(py, &found)
    }

    fn score<'py>(
        &self,
        py: Python<'py>,
        listed: Listed,
        whole: &History,
        threads: Threads,
    ) -> Named<'py> {
        let found = run(py, threads, |x| self.0.score(&listed.0, &whole.0, x))?;
        named(py, &found)
    }
}
