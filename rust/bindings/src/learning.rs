//! Learning a model from a history, and using it.

use demandshift_core::learning::{self as core, Forecast, Slope, Statement};
use demandshift_core::{Error, Label, limits};
use numpy::{PyArray1, PyArrayDyn, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;
use pyo3::types::PyType;

use crate::arrays::Input;
use crate::call::{Threads, label, raise, run};
use crate::history::History;
use crate::model::{Problem, Rules};
use crate::results::{Named, Space, labels, named, with_faults};

type Floats<'py> = PyReadonlyArray1<'py, f64>;
type Indices<'py> = PyReadonlyArray1<'py, i64>;
type Pickle<'py> = (Bound<'py, PyType>, (Vec<u8>,));

/// Python's `Products`: a history, and arrays with one entry a product.
#[derive(FromPyObject)]
pub struct Products<'py> {
    history: Bound<'py, History>,
    /// For each pool column; negative for a value that the sample lacks.
    groups: Vec<Indices<'py>>,
    families: Vec<PyBackedStr>,
    /// NaN where not given.
    beta: Floats<'py>,
    elasticity: Floats<'py>,
}

impl Products<'_> {
    fn copied(&self) -> PyResult<core::Products<'_>> {
        let (beta, elasticity) = (self.beta.as_array(), self.elasticity.as_array());
        let slope = |(&beta, &elasticity): (&f64, &f64)| match () {
            () if beta > 0.0 => Slope::Beta(beta),
            () if elasticity.abs() > 0.0 => Slope::Elasticity(elasticity.abs()),
            () => Slope::Unknown,
        };
        let pools: Vec<_> = self.groups.iter().map(|pool| pool.as_array()).collect();
        let groups = |i: usize| {
            pools
                .iter()
                .map(|x| usize::try_from(*x.get(i)?).ok())
                .collect()
        };
        let families = self.families.iter().map(|name| label("family", name));
        Ok(core::Products {
            families: families.collect::<PyResult<_>>()?,
            history: &self.history.get().0,
            groups: (0..beta.len()).map(groups).collect(),
            slopes: beta.iter().zip(&elasticity).map(slope).collect(),
        })
    }
}

fn unreadable(_: postcard::Error) -> PyErr {
    raise(Error::Usage(
        "this model was pickled by another version; learn it again".into(),
    ))
}

#[pyclass(frozen, module = "demandshift_rs._core")]
pub struct Shop(core::Shop);

#[pymethods]
impl Shop {
    #[new]
    fn new(pickled: &[u8]) -> PyResult<Self> {
        postcard::from_bytes(pickled).map(Self).map_err(unreadable)
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<Pickle<'py>> {
        Ok((
            py.get_type::<Self>(),
            (postcard::to_allocvec(&self.0).map_err(unreadable)?,),
        ))
    }

    #[staticmethod]
    #[pyo3(signature = (sample, *, values, cycles, threads))]
    fn learn(
        py: Python,
        sample: Products,
        values: Vec<usize>,
        cycles: Vec<f64>,
        threads: Threads,
    ) -> PyResult<Self> {
        let sample = sample.copied()?;
        run(py, threads, |execution| {
            core::Shop::learn(&sample, &values, &cycles, execution)
        })
        .map(Self)
    }

    /// The chance in a period of a fall, and of a rise.
    #[getter]
    fn hazards(&self) -> [f64; 2] {
        self.0.jumps().map(|jump| jump.hazard)
    }

    /// Their factors on demand.
    #[getter]
    fn sizes(&self) -> [f64; 2] {
        self.0.jumps().map(|jump| jump.size)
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

    fn assess(&self, py: Python, products: Products, threads: Threads) -> PyResult<Model> {
        let products = products.copied()?;
        run(py, threads, |execution| self.0.assess(&products, execution)).map(Model)
    }

    /// The last so many `periods` of each of the `chosen` products. A negative one has no rows.
    #[pyo3(signature = (products, *, chosen, periods, threads))]
    fn trace<'py>(
        &self,
        py: Python<'py>,
        products: Products,
        chosen: Indices,
        periods: u32,
        threads: Threads,
    ) -> Named<'py> {
        let (products, chosen) = (products.copied()?, chosen.as_array());
        let chosen: Vec<_> = chosen.iter().map(|&x| usize::try_from(x).ok()).collect();
        let rows = run(py, threads, |execution| {
            self.0.trace(&products, &chosen, periods, execution)
        })?;
        named(py, &rows)
    }

    #[pyo3(signature = (past, whole, *, priced, margin, threads))]
    fn backtest<'py>(
        &self,
        py: Python<'py>,
        past: Products,
        whole: &History,
        priced: usize,
        margin: f64,
        threads: Threads,
    ) -> Named<'py> {
        let past = past.copied()?;
        let trial = run(py, threads, |execution| {
            core::backtest(&self.0, &past, &whole.0, (priced, margin), execution)
        })?;
        named(py, &trial)
    }
}

#[pyclass(frozen, module = "demandshift_rs._core")]
pub struct Model(core::Model);

impl Model {
    fn outlook(&self, product: i64) -> Option<&core::Outlook> {
        self.0
            .outlooks
            .get(usize::try_from(product).ok()?)?
            .as_ref()
    }
}

#[pymethods]
impl Model {
    #[new]
    fn new(pickled: &[u8]) -> PyResult<Self> {
        postcard::from_bytes(pickled).map(Self).map_err(unreadable)
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<Pickle<'py>> {
        Ok((
            py.get_type::<Self>(),
            (postcard::to_allocvec(&self.0).map_err(unreadable)?,),
        ))
    }

    /// A `Statement` for each of `products`, with its `periods`. A negative one is blank.
    fn state<'py>(
        &self,
        py: Python<'py>,
        products: Indices,
        periods: Floats,
        controls: Vec<f64>,
    ) -> Named<'py> {
        let state = |(&product, &periods): (&i64, &f64)| {
            let outlook = self.outlook(product);
            outlook.map_or(Statement::BLANK, |x| {
                self.0.shop.state(x, periods as u32, &controls)
            })
        };
        let (products, periods) = (products.as_array(), periods.as_array());
        let columns = named(
            py,
            &products.iter().zip(&periods).map(state).collect::<Vec<_>>(),
        )?;
        let family = |&product: &i64| self.outlook(product).map(|x| x.family().name());
        columns.set_item("family", products.iter().map(family).collect::<Vec<_>>())?;
        Ok(columns)
    }

    /// The seasonal factors of each of `products`, for so many `periods` after the history.
    fn traffic<'py>(
        &self,
        py: Python<'py>,
        products: Indices,
        periods: u32,
    ) -> PyResult<Bound<'py, PyArrayDyn<f64>>> {
        let (products, next) = (products.as_array(), i64::from(self.0.next));
        limits::cells("the traffic", products.len(), periods as usize).map_err(raise)?;
        let row = |&product: &i64| {
            let outlook = self.outlook(product);
            (next..next + i64::from(periods))
                .map(move |t| outlook.map_or(1.0, |x| self.0.shop.season(x, t)))
        };
        PyArray1::from_iter(py, products.iter().flat_map(row))
            .reshape(vec![products.len(), periods as usize])
    }

    #[pyo3(signature = (*, products, periods, prices, controls, threads))]
    fn forecast<'py>(
        &self,
        py: Python<'py>,
        products: Indices,
        periods: Indices,
        prices: Floats,
        controls: Vec<Floats>,
        threads: Threads,
    ) -> Named<'py> {
        let (products, periods, prices) = (products.to_vec()?, periods.to_vec()?, prices.to_vec()?);
        let controls = controls
            .iter()
            .map(|x| x.to_vec())
            .collect::<Result<Vec<_>, _>>()?;
        let each = |row: usize| match usize::try_from(products[row]) {
            Ok(product) => {
                let controls: Vec<f64> = controls.iter().map(|values| values[row]).collect();
                self.0
                    .forecast(product, periods[row], prices[row], &controls)
            }
            Err(_) => Forecast::BLANK,
        };
        named(
            py,
            &run(py, threads, |execution| {
                execution.map(products.len(), 5_000, each)
            })?,
        )
    }
}

/// The columns of a `Statement` that say how unsure demand is.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Doubts {
    lumps: Input,
    steady_noise: Input,
    doubt: Input,
    growth: Input,
    next_level: Input,
    width: Input,
    elasticity_se: Input,
    mean_price: Input,
    last_price: Input,
    inelastic: Input,
}

#[pyfunction]
#[pyo3(signature = (problem, *, rules, doubts, ending, paths, threads))]
pub fn advise<'py>(
    py: Python<'py>,
    problem: &Problem,
    rules: Option<&Rules>,
    doubts: Doubts,
    ending: Option<f64>,
    paths: bool,
    threads: Threads,
) -> Named<'py> {
    let doubts = core::Doubts {
        lumps: doubts.lumps.0,
        steady_noise: doubts.steady_noise.0,
        doubt: doubts.doubt.0,
        growth: doubts.growth.0,
        next_level: doubts.next_level.0,
        width: doubts.width.0,
        elasticity_se: doubts.elasticity_se.0,
        mean_price: doubts.mean_price.0,
        last_price: doubts.last_price.0,
        inelastic: doubts.inelastic.0,
    };
    let rules = rules.map(|rules| &rules.0);
    let mut space =
        Space::new::<core::Paths>(py, problem.0.products(), &[problem.0.periods], |_| paths)?;
    let (course, adviser) = (
        space.outputs(),
        core::Adviser {
            rules,
            doubts: &doubts,
            ending,
        },
    );
    let (advice, accounts, faults) = run(py, threads, |execution| {
        adviser.advise(&problem.0, course, execution)
    })?;
    let results = named(py, &advice)?;
    results.set_item(
        "hold",
        labels::<demandshift_core::Hold>(py, results.get_item("hold")?)?,
    )?;
    results.set_item("accounts", named(py, &accounts)?)?;
    results.set_item("paths", space.named(py)?)?;
    with_faults(results, &faults)
}
