"""The advice table."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import _core
from .._arguments import Floats, column
from .._errors import faults_from_core, warn
from .._labels import Status
from .._rules import native_under
from .._tables.table import Table, report
from .learning import Options, learn_table
from .model import Model
from .reasons import explain
from .stock import Completed, Stock, Terms

_EXPECTED = [
    "expected_sales",
    "expected_sales_low",
    "expected_sales_high",
    "expected_revenue",
    "expected_sell_through",
]
_CERTAIN = {
    "doubt": 0,
    "growth": 0,
    "next_level": 1,
    "width": 1,
    "elasticity_se": 0,
    "mean_price": 1,
}
"""The doubts about a curve that the user gave."""


def _priced(stock: Completed, terms: Terms, threads: int | None) -> dict[str, Floats]:
    catalogue, given = stock.catalogue, stock.catalogue["dispersion"]
    doubts = {x: np.where(stock.learnt, stock.stated[x], value) for x, value in _CERTAIN.items()}
    doubts |= {
        "lumps": np.where(given.given, given.values, np.nan_to_num(stock.stated["lumps"], nan=1)),
        "steady_noise": np.where(given.given, 0, np.nan_to_num(stock.stated["steady_noise"])),
        "last_price": stock.last_price,
        "inelastic": stock.inelastic.astype(float),
    }
    results = {x: np.full(stock.table.size, np.nan) for x in ("price", *_EXPECTED, "demand_share")}
    for batch in catalogue.batches(stock.remembers.astype(np.intp)):
        found, faults = _core.advise(
            native_under(batch.problem, batch.rules),
            rules=batch.rules._native if batch.rules else None,
            doubts={name: column(name, values[batch.rows]) for name, values in doubts.items()},
            ending=terms.ending,
            threads=threads,
        )
        catalogue.add_faults(batch, faults_from_core(faults))
        for name, values in found.items():
            results[name][batch.rows] = values
    return results


def advice_of(counted: Stock, model: Model, terms: Terms) -> Any:
    stock, options = Completed(counted, model, terms), counted.options
    table, catalogue = stock.table, stock.catalogue
    if options.errors == "raise":
        catalogue.check_values(catalogue.batches())
        report(table.listed_faults(), "raise")
    results = _priced(stock, terms, options.threads)
    report(table.listed_faults(), options.errors)

    status = np.full(table.size, Status.OK.value, object)
    empty = catalogue["stock"].values == 0
    status[stock.unknown] = np.where(stock.places < 0, Status.NO_HISTORY, Status.NO_SALES)[
        stock.unknown
    ]
    status[empty] = Status.SOLD_OUT
    status[list(table.faults)] = Status.INVALID
    price = np.where(status == Status.SOLD_OUT, stock.last_price.round(2), results["price"])
    step = 0.01 if terms.ending is None else 1
    held = (status == Status.OK) & ((price < stock.low + step) | (price > stock.high - step))
    reasons, messages = explain(
        stock, status, price, results["demand_share"], held, model._shared.shop
    )

    def learnt(name: str) -> Floats:
        return np.where(stock.learnt, stock.stated[name], np.nan)

    columns = {
        "status": status,
        "price": price,
        "last_price": stock.last_price,
        "stock": catalogue["stock"].values.copy(),
        **{name: results[name] for name in _EXPECTED},
        "elasticity": learnt("elasticity"),
        "own_share": learnt("own_share"),
        "change_probability": stock.stated["change_probability"],
        "held": held,
        "reason": reasons,
        "message": messages,
    }
    return table.output(table.products if table.renamed else table.series("product"), columns)


def advise_tables(
    history: Table, count: Table, options: Options, terms: Terms
) -> tuple[Any, Model]:
    stock = Stock(count, options)
    model = learn_table(history, options, stock.given())
    if stock.products.names and set(model._names).isdisjoint(stock.products.names):
        warn(
            f"no product in {count.name} is in {history.name}: one has {stock.products.names[0]!r} "
            f"and the other {next(iter(model._names), None)!r}"
        )
    return advice_of(stock, model, terms), model
