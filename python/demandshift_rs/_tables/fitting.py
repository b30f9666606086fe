"""From a history to a catalogue of curves."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import narwhals as nw
import numpy as np

from .._arguments import Errors
from .._errors import InvalidInputError, refusal, warn
from .._fit import Family, Fit, fit_rows
from .cells import positions
from .columns import Kind, canonical
from .table import Table, report

_Names = str | Sequence[str]


def _names(role: str, given: _Names) -> list[str]:
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, Sequence) or not all(isinstance(name, str) for name in names):
        raise refusal(role, given, "the name of a column, or a list of them")
    return [canonical(name) for name in names]


@dataclass(frozen=True)
class Roles:
    """Which columns of a history are which, by their canonical names."""

    keys: list[str]
    price: str
    sales: str
    controls: list[str]
    categories: list[str]

    @classmethod
    def of(
        cls, product: _Names, price: str, sales: str, controls: _Names, categories: _Names
    ) -> Roles:
        roles = cls(
            _names("product", product),
            canonical(price),
            canonical(sales),
            _names("controls", controls),
            _names("categories", categories),
        )
        if not roles.keys:
            raise refusal("product", product, "at least one column")
        used = [*roles.keys, roles.price, roles.sales, *roles.controls, *roles.categories]
        for name in used:
            if used.count(name) > 1:
                raise InvalidInputError(f'the column "{name}" is named twice; it can have one role')
        return roles

    def kinds(self) -> dict[str, Kind]:
        texts: dict[str, Kind] = dict.fromkeys([*self.keys, *self.categories], "text")
        return texts | dict.fromkeys([self.price, self.sales, *self.controls], "number")


def _name_products(table: Table, keys: list[str]) -> None:
    """Sets the table's product names, and marks the rows that lack one."""
    blanks = {}
    for key in keys:
        table.product_column = key
        vars(table).pop("products", None)
        blanks[key] = table.blank_products()
    if len(keys) > 1:
        parts = table.frame.select(table.text(key).alias(key) for key in keys)
        table.products = parts.select(product=nw.concat_str(keys, separator="|"))["product"]
        if table.products.drop_nulls().n_unique() != len(parts.drop_nulls().unique()):
            raise table.error(
                'two products would have the same name once their keys are joined by "|"'
            )
    for key, blank in blanks.items():
        table.refuse(blank, key, None, "part of the product's name")


def _warn_of_near_twins(table: Table, names: nw.Series[Any]) -> None:
    plain = names.str.replace_all("[\\s\xa0]+", "").str.to_lowercase()
    if len(twins := plain.filter(plain.is_duplicated())):
        first, second = names.filter(plain == twins[0]).to_list()[:2]
        doubt = f"{first!r} and {second!r} are fitted as two products; is one mistyped?"
        warn(str(table.error(doubt)))


def fit_history(
    table: Table,
    roles: Roles,
    family: Family,
    at: Mapping[str, Any] | None,
    shrink: bool,
    threads: int | None,
    errors: Errors,
) -> Any:
    for name in roles.kinds():
        table.series(name)
    _name_products(table, roles.keys)
    named = table.valid.copy()
    numbers = {
        name: table.read(name, "number") for name in (roles.price, roles.sales, *roles.controls)
    }
    categories = {name: table.read(name, "text") for name in roles.categories}
    for name, cells in numbers.items():
        table.refuse(cells.given & ~np.isfinite(cells.values), name, cells, "a finite number")
    price, sales = numbers[roles.price], numbers[roles.sales]
    table.refuse(price.values < np.finfo(float).tiny, roles.price, price, "above 0")
    table.refuse(sales.values < 0, roles.sales, sales, "0 or more")
    report(table.listed_faults(), errors, "invalid rows")
    for name, cells in (numbers | categories).items():
        if blanks := np.count_nonzero(table.valid & ~cells.given):
            warn(str(table.error(f"rows with a blank {name} were left out ({blanks:,})")))

    products = table.products[np.flatnonzero(named)] if not named.all() else table.products
    distinct = products.unique(maintain_order=True)
    _warn_of_near_twins(table, distinct)
    rows = (
        len(distinct),
        positions(products, distinct.to_list()).astype(np.int64),
        np.where(table.valid, price.values, np.nan)[named],
        np.where(table.valid, sales.values, np.nan)[named],
    )
    controls = {
        name: np.where(table.valid, numbers[name].values, np.nan)[named] for name in roles.controls
    }
    coded = {name: (cells.values[named], cells.levels) for name, cells in categories.items()}
    pins = {canonical(name): value for name, value in at.items()} if isinstance(at, Mapping) else at
    fields = fit_rows(rows, controls, coded, family, pins, shrink, threads)
    return table.output(distinct, Fit._build(**fields)._columns())
