"""`Stock`, and the one function that reads it from a shop's file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.arguments import Floats
from .._base.errors import InvalidInputError
from .._stored.tables import passed_over_in
from .._tables.catalogue import Catalogue
from .._tables.cells import Cells, Codes, Indices
from .._tables.columns import Kind, canonical, catalogue_kind
from .._tables.headers import usual
from .._tables.names import matched
from .._tables.sources import Opened, Wanted
from .._tables.table import Table
from . import deliveries
from .audit import Audit
from .platforms import is_platforms
from .stock_columns import Named as Named
from .stock_columns import StockColumns, choose_stock
from .stock_file import UNCOUNTED, StockFile


@dataclass(frozen=True, kw_only=True)
class StockQuery:
    """What a verb asks of a stock file."""

    keys: Sequence[str] = ()
    """The columns that name the products in the sales, if the user has given them."""
    named: Named | None = None
    pools: Sequence[str] = ()
    """Columns of text that a variant has from its product."""
    labels: Sequence[str] = ()
    """Other columns of text."""
    format: int | None = None
    for_advice: bool = True
    """If not, it has only a catalogue's columns, and a price in it is a point on a curve."""

    @property
    def others(self) -> dict[str, Kind]:
        """Its columns that a catalogue lacks."""
        if not self.for_advice:
            return {}
        labels: dict[str, Kind] = dict.fromkeys([*self.pools, *self.labels], "text")
        return labels | deliveries.COLUMNS | {"override": "number"}

    def choose(self, headers: Sequence[Any]) -> StockColumns:
        return choose_stock(
            headers, self.keys, self.named, self.others, passed_over_in(self.format)
        )

    @property
    def wanted(self) -> Wanted:
        own = set(self.keys)
        for names in self.named.values() if isinstance(self.named, Mapping) else ():
            own.update(map(canonical, names if isinstance(names, list | tuple) else [names]))

        def kinds(header: Sequence[str]) -> Mapping[str, Kind] | None:
            names = list(map(canonical, header))
            try:
                columns = self.choose(header)
            except InvalidInputError:
                return None
            suffices = columns.counts and set(columns.keys) <= set(names)
            return columns.kinds(names, self.others) if suffices else None

        def kind_of(name: str) -> Kind | None:
            known = usual("product", [name]) or usual("stock", [name]) or is_platforms(name)
            return catalogue_kind(name) or ("text" if known or name in own else None)

        def is_no_history(header: Sequence[str]) -> bool:
            names = list(map(canonical, header))
            return not (usual("date", names) and usual("sales", names))

        return Wanted(kind_of, kinds, is_no_history)


@dataclass(frozen=True, kw_only=True)
class ShownPrices:
    """The prices in a stock file, by their roles: posted, unsure, local, sale, regular and cost."""

    values: Mapping[str, Floats]
    sale_dates: Mapping[str, Codes]
    """When the sale price starts and ends, as `sale_from` and `sale_until`."""
    sources: Mapping[str, list[str]]
    """For messages: what the columns of each role are called."""
    is_taxed_alike: bool
    """Whether they are known to include tax just where those of the orders do."""


@dataclass(frozen=True, kw_only=True)
class Stock:
    """A shop's stock with one row for each product, whatever file it came from."""

    products: Codes
    titles: NDArray[np.object_] | None
    prices: ShownPrices
    uncounted: frozenset[str]
    """The products that the file lists without a count."""
    audit: Audit
    _catalogue: Catalogue

    def catalogue(self) -> Catalogue:
        """A copy of its cells under a catalogue's names, to fill in and to check."""
        return self._catalogue.copy()

    def __getitem__(self, name: str) -> Cells:
        return self._catalogue[name]

    def has(self, label: str) -> bool:
        return label in self._catalogue.table.headers

    def labels(self, name: str) -> Codes:
        return self._catalogue.table.coded(name)

    def places_in(self, names: Sequence[str]) -> Indices:
        """Each row's product among the `names` of the sales, or −1."""
        titles = np.full(len(self.products.names) + 1, None)
        if self.titles is not None:
            titles[self.products.codes] = self.titles
        found = matched(
            self.products.names, [] if self.titles is None else titles[:-1].tolist(), names
        )
        return np.append(found, -1).take(self.products.codes)


def _tidied(source: Opened, query: StockQuery) -> tuple[StockFile, Audit]:
    table = source.whole()
    with table.naming():
        columns = query.choose(table.frame.columns)
    if not query.for_advice:
        columns = replace(columns, prices={role: [] for role in columns.prices})
    file = StockFile(table, columns, query.others, query.pools)
    file.tell(audit := file.audit())
    return file, audit


def stock_counts(source: Opened, query: StockQuery) -> Table:
    """A stock file with one row for each product and our own headers, to join to a catalogue."""
    return _tidied(source, query)[0].tidy


def read_stock(source: Opened, query: StockQuery, supplied: Mapping[str, Any]) -> Stock:
    """With the columns that the options have `supplied`. It tells the user how it read the file."""
    file, audit = _tidied(source, query)
    columns = file.columns
    prices = ShownPrices(
        values=file.prices,
        sale_dates=file.sale_dates,
        sources={role: list(map(file.table.shown, x)) for role, x in columns.prices.items()},
        is_taxed_alike=columns.layout.taxed_alike,
    )
    return Stock(
        products=file.products,
        titles=file.titles,
        prices=prices,
        uncounted=frozenset(file.named.name_of(x) for x in file.left_out.get(UNCOUNTED, ())),
        audit=audit,
        _catalogue=Catalogue(file.tidy, supplied),
    )
