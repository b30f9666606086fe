"""The advice table."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import _core
from .._base.arguments import Errors, Floats, column
from .._base.errors import Fault, warn
from .._base.labels import Status, labelled
from .._model.accounts import FIGURES, FREE, UNMET, Shadow, figures, steered
from .._model.goals import Goals, Totals, totals_of
from .._model.problem import Problem
from .._model.rules import Rules, native_rules, native_under
from .._tables.catalogue import Batch
from .._tables.driver import Outcome, by_row, each_batch, outcome_of, pursue
from .._tables.groups import over_group
from .._tables.table import Table
from .detail import Detail
from .learning import Learnt, Options, Shared, learn_table
from .outputs import catalogue_of, is_of_demand
from .reasons import STUCK, Hold, explain
from .stock import Completed, Stock, Terms

_NEXT = ["expected_sales", "expected_sales_low", "expected_sales_high"]
_CERTAIN = {
    "doubt": 0,
    "growth": 0,
    "next_level": 1,
    "width": 1,
    "elasticity_se": 0,
    "mean_price": 1,
}
"""The doubts about a curve that the user gave."""


@dataclass(frozen=True)
class _Asking:
    """All that the engine needs to advise on one batch."""

    problem: Problem
    rules: Rules | None
    doubts: Mapping[str, Floats]
    ending: float | None
    threads: int | None

    def __call__(
        self, shadow: Shadow | None, own: float | None = None, paths: bool = False
    ) -> dict[str, Any]:
        return _core.advise(
            native_under(self.problem._steered(shadow, own), self.rules),
            rules=native_rules(self.rules),
            doubts={name: column(name, values) for name, values in self.doubts.items()},
            ending=self.ending,
            paths=paths,
            threads=self.threads,
        )

    def totals(self, shadow: Shadow) -> Totals:
        return totals_of(self(shadow)["accounts"], stepwise=True)


def _askings(stock: Completed, terms: Terms, options: Options) -> Callable[[Batch], _Asking]:
    given = stock.catalogue["dispersion"]
    doubts = {x: np.where(stock.learnt, stock.stated[x], value) for x, value in _CERTAIN.items()}
    doubts |= {
        "lumps": np.where(
            stock.told_noise, given.values, np.nan_to_num(stock.stated["lumps"], nan=1)
        ),
        "steady_noise": np.where(stock.told_noise, 0, np.nan_to_num(stock.stated["steady_noise"])),
        "last_price": stock.last_price,
        "inelastic": stock.inelastic.astype(float),
    }

    def asking(batch: Batch) -> _Asking:
        own = {name: values[batch.rows] for name, values in doubts.items()}
        return _Asking(batch.problem, batch.rules, own, terms.ending, options.threads)

    return asking


def _priced(
    asking: _Asking, shadow: Shadow | None, paths: bool
) -> tuple[dict[str, Any], Sequence[Fault]]:
    found = asking(shadow, paths=paths)
    accounts, faults = found.pop("accounts"), found.pop("faults")
    free = asking(FREE, 0.0)["accounts"] if steered(accounts, shadow).any() else None
    found |= {
        "expected_revenue": accounts["revenue"],
        "hold": labelled(Hold, **found["hold"]),
        "pushed": accounts["own_shadow_price"] + (shadow or FREE)["sell_through"],
    }
    return found | figures(accounts, shadow, free), faults


def _advice(stock: Completed, model: Learnt, terms: Terms, results: dict[str, Floats]) -> Any:
    table, catalogue, options = stock.table, stock.catalogue, model.shared.options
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
    shared = over_group(catalogue, np.fmax, np.where(status == Status.OK, price, np.nan))
    price = np.where((status == Status.SOLD_OUT) & ~np.isnan(shared), shared, price)
    step = 0.01 if terms.ending is None else 1
    held = (status == Status.OK) & ((price < stock.low + step) | (price > stock.high - step))
    reasons, messages = explain(stock, status, results | {"price": price}, held, model.shared.shop)

    def learnt(name: str) -> Floats:
        return np.where(stock.learnt, stock.stated[name], np.nan)

    columns = {
        "status": status,
        "price": price,
        "last_price": stock.last_price,
        "stock": catalogue["stock"].values.copy(),
        **{name: results[name] for name in (*_NEXT, "expected_revenue", FIGURES[0])},
        "elasticity": learnt("elasticity"),
        "own_share": learnt("own_share"),
        "change_probability": stock.stated["change_probability"],
        "held": held,
        "reason": reasons,
        "message": messages,
        **{name: results[name] for name in FIGURES[1:]},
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
    goals: Goals = field(default_factory=Goals)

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
        needs_full = self.goals.budget is not None or (
            self.goals.points > 0 and not self.goals.given
        )
        completed = Completed(stock, model, self.terms, needs_full)
        catalogue, asking = completed.catalogue, _askings(completed, self.terms, options)
        kinds = completed.remembers.astype(np.intp)
        goals, frames = pursue(
            self.goals, catalogue, self.errors, lambda x: asking(x).totals, kinds
        )
        if goals.preparing:
            return outcome_of(stock.table, frames, {})
        found = list(
            each_batch(
                catalogue,
                self.errors,
                lambda x: _priced(asking(x), goals.shadow, self.with_detail),
                kinds,
            )
        )
        paths = [(batch, columns.pop("paths")) for batch, columns in found]
        numbers = ("price", *_NEXT, "demand_share", "pushed", "expected_revenue", *FIGURES)
        results = by_row(stock.table, found, dict.fromkeys(numbers, np.nan) | {"hold": Hold.FREE})
        results["budgeted"] = np.full(stock.table.size, (goals.shadow or FREE)["budget"])
        frames["advice"] = _advice(completed, model, self.terms, results)
        if self.with_detail:
            frames["detail"] = Detail(history, completed, model, paths)
        if self.with_catalogue:
            frames["catalogue"] = catalogue_of(model, only=is_of_demand)
        doubts = {
            UNMET: results["sell_through_shortfall"] > 0,
            STUCK: (results["hold"] == Hold.STEPS) & (catalogue["stock"].values > 0),
        }
        return outcome_of(stock.table, frames, doubts)
