"""From a history to a catalogue of curves."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base.arguments import Errors
from .._history.headers import Columns, choose
from .._history.options import Reading, listed, option
from .._history.rows import Rows
from .._history.summing import are_periods, periods_to_fit
from .._model.curves import Family
from .._model.keywords import Names
from .._tables.cells import Codes
from .._tables.columns import canonical
from .._tables.driver import Outcome
from .._tables.names import product_codes
from .._tables.table import Table
from .fit import Fit, Observations, fit_rows


@dataclass(frozen=True)
class Roles:
    """Which columns of a history are which."""

    reading: Reading
    controls: list[str]
    categories: list[str]

    @classmethod
    def of(cls, reading: Reading, controls: Names, categories: Names) -> Roles:
        named = ("controls", controls), ("categories", categories)
        return cls(reading, *(list(map(canonical, listed(*pair))) for pair in named))

    def choose(self, headers: Collection[object]) -> Columns:
        # A category may be the date too, as a week with its own effect is.
        time = {canonical(self.reading.date or self.reading.period)}
        others = [*self.controls, *(name for name in self.categories if name not in time)]
        columns = choose(headers, self.reading, others, needs=("sales",))
        return (
            replace(columns, time=None, order=None) if self.reading.rows == "periods" else columns
        )


def _by_period(
    table: Table, roles: Roles, threads: int | None, errors: Errors
) -> tuple[Table, Columns]:
    """A table in which each row is a period, and its columns."""
    with table.naming():
        columns = roles.choose(table.frame.columns)
    reading = roles.reading
    timing = reading.every, reading.date, reading.period, reading.start
    asked = any(timing) or reading.rows in ("lines", "totals")
    if columns.time is None and not columns.across:
        if asked or (columns.order and columns.order != "invoice"):
            raise table.error(
                f"to sum order lines into periods, name their dates with {option('date')}; "
                f"if each row is a whole period, say periods with {option('rows')}"
            )
        return table, columns
    rows = Rows(table, columns, roles.controls)
    if not asked and are_periods(rows, roles.categories):
        table.note(f"each row is taken as one period; to sum them, give {option('every')}")
        return rows.table, rows.columns
    if not (asked or columns.order or rows.timed):
        table.warn(f"rows are summed by period; if each is one, say periods with {option('rows')}")
    table = periods_to_fit(rows, reading, roles.controls, roles.categories, errors, threads)
    return table, choose(
        table.frame.columns, Reading(), [*roles.controls, *roles.categories], needs=()
    )


def _products(table: Table, keys: list[str]) -> Codes:
    """Each row's product, named as its first row spells it. A row without one is a fault."""
    products = product_codes(table, keys)
    table.product_column = keys[0]
    if len(keys) > 1:
        table.rename_products(products.each())
    for key in keys:
        table.refuse(table.coded(key).codes < 0, key, None, "part of the product's name")
    return products


@dataclass(frozen=True)
class Fitting:
    """The job behind `fit_table` and `demandshift fit`."""

    roles: Roles
    family: Family
    at: Mapping[str, Any] | None
    shrink: bool
    threads: int | None
    errors: Errors

    def __call__(self, *tables: Table) -> Outcome:
        (table,), roles, at = tables, self.roles, self.at
        for name in (*roles.controls, *roles.categories):
            table.series(name)
        table, columns = _by_period(table, roles, self.threads, self.errors)
        products = _products(table, columns.keys)
        named = products.codes >= 0
        money = table.read(columns.money, "number")
        sales = table.read(columns.sales or "", "number")
        numbers = {columns.money: money, columns.sales or "": sales}
        numbers |= {name: table.read(name, "control") for name in roles.controls}
        categories = {name: table.read(name, "text") for name in roles.categories}
        sold_out = table.flags(columns.sold_out, np.ones(table.size, bool))
        for name, cells in numbers.items():
            table.refuse(cells.given & ~np.isfinite(cells.values), name, cells, "a finite number")
        with np.errstate(all="ignore"):
            prices = money.values / sales.values if columns.is_total else money.values
        table.refuse((prices < 0) & (sales.values >= 0), columns.money, money, "above 0")
        faults, valid = {"invalid rows": table.listed_faults()}, table.size - len(table.faults)
        if table.faults and self.errors == "raise":
            return Outcome(faults=faults, totals={"valid": valid})
        used = table.valid.copy()
        unusable = {
            f"a blank {name}": ~cells.given for name, cells in (numbers | categories).items()
        }
        unusable["net returns"] = sales.values < 0
        unusable["no price"] = ~((prices >= np.finfo(float).tiny) & (prices < np.inf))
        for reason, where in unusable.items():
            if count := np.count_nonzero(used & where):
                table.warn(f"rows with {reason} were left out ({count:,})")
            used &= ~where

        distinct = table.products[
            np.unique(products.codes, return_index=True)[1][int(not named.all()) :]
        ]
        table.warn_of_near_twins(distinct.to_list())
        rows = Observations(
            count=len(distinct),
            products=products.codes[named].astype(np.int64),
            prices=np.where(used, prices, np.nan)[named],
            sales=np.where(used, sales.values, np.nan)[named],
            sold_out=sold_out[named] if columns.sold_out else sold_out,
        )
        fields = fit_rows(
            rows,
            controls={x: np.where(used, numbers[x].values, np.nan)[named] for x in roles.controls},
            categories={name: (x.values[named], x.levels) for name, x in categories.items()},
            family=self.family,
            at={canonical(x): pin for x, pin in at.items()} if isinstance(at, Mapping) else at,
            shrink=self.shrink,
            threads=self.threads,
        )
        totals = {"valid": valid, "curves": np.isfinite(fields["alpha"]).sum()}
        curves = table.output(distinct, Fit._build(**fields)._columns())
        return Outcome({"curves": curves}, faults, totals=totals)
