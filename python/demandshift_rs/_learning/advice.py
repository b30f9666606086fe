"""The advice table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _core
from .._base.arguments import Errors, Floats, column
from .._base.errors import Fault, warn
from .._base.labels import Status
from .._model.rules import native_rules, native_under
from .._tables.catalogue import Batch
from .._tables.driver import Outcome, by_row, each_batch, outcome_of
from .._tables.table import Table
from .detail import Detail
from .learning import Learnt, Options, Shared, learn_table
from .outputs import catalogue_of, is_of_demand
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


def _priced(stock: Completed, terms: Terms, options: Options) -> dict[str, Floats]:
    catalogue, given = stock.catalogue, stock.catalogue["dispersion"]
    doubts = {x: np.where(stock.learnt, stock.stated[x], value) for x, value in _CERTAIN.items()}
    doubts |= {
        "lumps": np.where(given.given, given.values, np.nan_to_num(stock.stated["lumps"], nan=1)),
        "steady_noise": np.where(given.given, 0, np.nan_to_num(stock.stated["steady_noise"])),
        "last_price": stock.last_price,
        "inelastic": stock.inelastic.astype(float),
    }

    def work(batch: Batch) -> tuple[dict[str, Floats], Sequence[Fault]]:
        found = _core.advise(
            native_under(batch.problem, batch.rules),
            rules=native_rules(batch.rules),
            doubts={name: column(name, values[batch.rows]) for name, values in doubts.items()},
            ending=terms.ending,
            threads=options.threads,
        )
        return found, found.pop("faults")

    found = list(each_batch(catalogue, options.errors, work, stock.remembers.astype(np.intp)))
    return by_row(stock.table, found, dict.fromkeys(("price", *_EXPECTED, "demand_share"), np.nan))


def _advice(stock: Completed, model: Learnt, terms: Terms, options: Options) -> Any:
    table, catalogue, results = stock.table, stock.catalogue, _priced(stock, terms, options)
    if table.faults and options.errors == "raise":
        return None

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
        stock, status, price, results["demand_share"], held, model.shared.shop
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


@dataclass(frozen=True)
class Advising:
    """The job behind `advise`, on a history and a stock count."""

    options: Options
    terms: Terms
    shared: Shared | None = None
    """What the whole export shares, where the tables are one part of it."""
    with_catalogue: bool = False
    with_detail: bool = False

    @property
    def errors(self) -> Errors:
        return self.options.errors

    def __call__(self, *tables: Table) -> Outcome:
        (history, count), options = tables, self.options
        stock = Stock(count, options)
        if self.shared:
            model = self.shared.assess(options.read(history), stock.given())
        else:
            model, names = learn_table(history, options, stock.given()), stock.products.names
            if names and set(model.names).isdisjoint(names):
                warn(
                    f"no product in {count.name} is in {history.name}: one has {names[0]!r} "
                    f"and the other {next(iter(model.names), None)!r}"
                )
        completed = Completed(stock, model, self.terms)
        frames = {"advice": _advice(completed, model, self.terms, options)}
        if self.with_detail:
            frames["detail"] = Detail(history, completed, model)
        if self.with_catalogue:
            frames["catalogue"] = catalogue_of(model, only=is_of_demand)
        return outcome_of(stock.table, frames, {})
