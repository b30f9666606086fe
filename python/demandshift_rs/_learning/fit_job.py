"""From a history to a catalogue of curves."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.arguments import Errors
from .._base.parts import Parts, Whole
from .._exports.periods import needs_no_calendar, periods_to_fit, product_keys
from .._exports.query import Query
from .._model.curves import Family
from .._tables import splitting
from .._tables.cells import Codes
from .._tables.columns import canonical
from .._tables.driver import Outcome
from .._tables.names import near_twins, product_codes
from .._tables.sources import Opened
from .._tables.table import Table
from .fit import Fit, Observations, fit_rows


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
    """The job behind `fit_table`."""

    query: Query
    family: Family
    at: Mapping[str, Any] | None
    shrink: bool
    threads: int | None
    errors: Errors

    def parts(self, history: Opened) -> Parts[tuple[Table, ...]]:
        """A large history is split by product, unless the products depend on each other."""
        empty = history.empty()
        if self.shrink or self.at or not needs_no_calendar(empty, self.query):
            return Whole((history.whole(),))
        chunks = history.chunks(splitting.PART_ROWS, rereads=True)
        if isinstance(chunks, Whole):
            return Whole((chunks.value,))
        keys = product_keys(empty, self.query)
        splitter = splitting.Splitter.of(chunks, keys, chunks.count, is_grouped=False)
        return chunks.shuffled(splitter.split(chunks, empty, keys))

    def __call__(self, *part: Table) -> Outcome:
        query, at = self.query, self.at
        columns = periods_to_fit(part[0], query, self.threads)
        table = columns.table
        products = _products(table, columns.keys)
        named = products.codes >= 0
        money = table.read(columns.money, "number")
        sales = table.read(columns.sales, "number")
        numbers = {columns.money: money, columns.sales: sales}
        numbers |= {name: table.read(name, "control") for name in query.controls}
        categories = {name: table.read(name, "text") for name in query.categories}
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
        if twins := near_twins(distinct.to_list()):
            table.warn(twins)
        rows = Observations(
            count=len(distinct),
            products=products.codes[named].astype(np.int64),
            prices=np.where(used, prices, np.nan)[named],
            sales=np.where(used, sales.values, np.nan)[named],
            sold_out=sold_out[named] if columns.sold_out else sold_out,
        )
        fields = fit_rows(
            rows,
            controls={x: np.where(used, numbers[x].values, np.nan)[named] for x in query.controls},
            categories={name: (x.values[named], x.levels) for name, x in categories.items()},
            family=self.family,
            at={canonical(x): pin for x, pin in at.items()} if isinstance(at, Mapping) else at,
            shrink=self.shrink,
            threads=self.threads,
        )
        totals = {"valid": valid, "curves": np.isfinite(fields["alpha"]).sum()}
        curves = table.output(distinct, Fit._build(**fields)._columns())
        return Outcome({"curves": curves}, faults, totals=totals)
