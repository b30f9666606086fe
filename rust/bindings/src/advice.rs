//! Advice on some products, from a model.

use demandshift_core::advice::holdout::{self, Style};
use demandshift_core::advice::{self as core, Bound as PriceBound, Paths, Stated};
use demandshift_core::{Execution, Hold, Named as _, Numbers, Outputs, Rounding, Terms};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};

use crate::arrays::{Input, fields, optional};
use crate::call::{Threads, faults, raise, run};
use crate::history::History;
use crate::learning::{Listed, Shop};
use crate::model::{Problem, Rules};
use crate::results::{Named, Space, figures, label_column, named, with_faults};

#[derive(FromPyObject)]
struct Shelf {
    last_price: Input,
    full_price: Input,
    held_for: Input,
    override_price: Input,
    incoming: Input,
    arrives: Input,
}

#[derive(FromPyObject)]
struct FreeRules {
    markdown_only: Input,
    min_step: Input,
    change_cost: Input,
}

/// Python's `AdviceRequest`, with the engine's own objects in it.
#[derive(FromPyObject)]
pub struct Request<'py> {
    periods: usize,
    terms: Bound<'py, PyDict>,
    shop: Bound<'py, Shop>,
    listing: Listed,
    shelf: Shelf,
    rules: Option<Bound<'py, Rules>>,
    free_rules: FreeRules,
    ending: Option<f64>,
    whole_prices: bool,
    curves: Vec<(Bound<'py, Problem>, Vec<usize>)>,
    priors: Vec<(Bound<'py, Problem>, Vec<usize>)>,
    dispersion: Input,
    trade: Input,
    first: u32,
    threads: Threads,
}

fn stated(problems: Vec<(Bound<Problem>, Vec<usize>)>) -> Stated {
    let copy = |(problem, rows): (Bound<Problem>, _)| (problem.get().0.clone(), rows);
    Stated::new(problems.into_iter().map(copy).collect())
}

impl Request<'_> {
    /// Runs `work` on the request and its terms, without the GIL.
    fn run<T: Send>(
        self,
        steering: Option<Steering>,
        work: impl FnOnce(&core::Request, &Terms, &Execution) -> demandshift_core::Result<T> + Send,
    ) -> PyResult<T> {
        let numbers = fields(&self.terms, |column| Numbers::new(column))?;
        let mut terms = Terms::new(self.periods, numbers).map_err(raise)?;
        if let Some((shadow, own)) = steering {
            let shadow = crate::goals::record(&shadow)?;
            terms = terms.steered(shadow, optional(own)).map_err(raise)?;
        }
        let request = core::Request {
            shop: &self.shop.get().0,
            listing: self.listing.0,
            shelf: core::Shelf {
                last_price: self.shelf.last_price.0,
                full_price: self.shelf.full_price.0,
                held_for: self.shelf.held_for.0,
                override_price: self.shelf.override_price.0,
                incoming: self.shelf.incoming.0,
                arrives: self.shelf.arrives.0,
            },
            rules: self.rules.as_ref().map(|rules| &rules.get().0),
            free_rules: core::FreeRules {
                markdown_only: self.free_rules.markdown_only.0,
                min_step: self.free_rules.min_step.0,
                change_cost: self.free_rules.change_cost.0,
            },
            rounding: Rounding::new(self.ending, self.whole_prices),
            curves: stated(self.curves),
            priors: stated(self.priors),
            dispersion: self.dispersion.0,
            trade: self.trade.0,
            first: self.first,
        };
        run(self.shop.py(), self.threads, |execution| {
            work(&request, &terms, execution)
        })
    }
}

/// A catalogue's shadow prices, and perhaps each product's own.
type Steering<'py> = (Bound<'py, PyAny>, Option<Input>);

/// The faults that advice would find, without pricing.
#[pyfunction]
pub fn check_advice<'py>(py: Python<'py>, request: Request) -> PyResult<Bound<'py, PyTuple>> {
    let terms = request.run(None, |request, terms, _| request.checked(terms))?;
    faults(py, terms.faults().as_slice())
}

/// Only the accounts.
#[pyfunction]
pub fn measure_advice<'py>(py: Python<'py>, request: Request, steering: Steering) -> Named<'py> {
    let found = request.run(Some(steering), |request, terms, execution| {
        request.measure(terms, execution)
    })?;
    named(py, &found)
}

/// Of the `paths`, only the prices unless all are asked for.
#[pyfunction]
pub fn advise<'py>(
    py: Python<'py>,
    request: Request,
    steering: Option<Steering>,
    paths: bool,
) -> Named<'py> {
    let wanted = |name: &str| paths || name == Paths::FIELDS[0].0;
    let products = Some(request.listing.0.rows());
    let mut space = Space::new::<Paths>(py, products, &[request.periods], wanted)?;
    let outputs = space.outputs();
    let ((advice, accounts, alternatives), faults) = request
        .run(steering, |request, terms, execution| {
            request.advise(terms, outputs, execution)
        })?;
    let results = figures(py, &advice)?;
    label_column::<Hold>(&results, "hold")?;
    label_column::<PriceBound>(&results, "bound")?;
    results.set_item("accounts", named(py, &accounts)?)?;
    results.set_item("alternatives", named(py, &alternatives)?)?;
    results.set_item("paths", space.named(py)?)?;
    with_faults(results, &faults)
}

/// The revenue of each method of a backtest.
#[pyfunction]
pub fn replay(request: Request, whole: &History) -> PyResult<[f64; 5]> {
    request.run(None, |request, terms, execution| {
        request.backtest(terms, &whole.0, execution)
    })
}

/// For each product: its style's number, its expected revenue, whether it is held out, and a value.
type Products = (Vec<i64>, Vec<f64>, Vec<bool>, Vec<f64>);

fn styles((numbers, expected, held, values): Products) -> (Vec<Style>, Vec<f64>) {
    let own = expected
        .into_iter()
        .zip(held)
        .map(|(expected, held)| Style { expected, held });
    holdout::by_style(
        numbers
            .into_iter()
            .zip(own)
            .zip(values)
            .map(|((a, b), c)| (a, b, c)),
    )
}

/// The values are outcomes.
#[pyfunction]
pub fn holdout_gain(products: Products) -> [f64; 3] {
    let (styles, outcomes) = styles(products);
    holdout::gain(&styles, &outcomes)
}

/// The values are the widths of intervals.
#[pyfunction]
pub fn detectable_gain(products: Products) -> f64 {
    let (styles, widths) = styles(products);
    holdout::detectable(&styles, &widths)
}

/// The names of the numbers in a product's advice.
#[pyfunction]
pub fn advice_figures() -> Vec<&'static str> {
    core::Advice::NAMES.to_vec()
}
