"""`Stock`, and the one function that reads it from a shop's file."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base.arguments import Floats
from .._base.errors import InvalidInputError
from .._stored.tables import passed_over_in
from .._tables.catalogue import Catalogue
from .._tables.cells import Cells, Codes, Indices, coded, is_blank, read_series, split_list
from .._tables.columns import Kind, canonical, catalogue_kind
from .._tables.headers import usual
from .._tables.names import matched
from .._tables.sources import Opened, Wanted
from .._tables.table import Table
from .audit import Audit
from .calendar import Calendar
from .platforms import is_platforms
from .stock_file import UNCOUNTED, StockColumns, StockFile, choose_stock
from .stock_file import Named as Named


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
        return labels | _DELIVERIES | {"override": "number"}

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


_DELIVERIES: dict[str, Kind] = {"incoming": "list", "arrives": "text", "launches": "text"}
_PERIOD = re.compile(r"[0-9]{1,3}(\.0*)?")
"""A longer number is a year, or a spreadsheet's date."""


def _items(text: str, calendar: Calendar) -> list[str]:
    """Spaces part a list only where the whole is no date, as "3 March 2026" is."""
    if (
        re.search(r"[|;]", text)
        or np.isnan(calendar.clock.moments([text])[0])
        or not calendar.clock.dated
    ):
        return [re.sub(r"""^[\s'"]+|[\s'"]+$""", "", item) for item in split_list(text)]
    return [text]


def _unused(table: Table, name: str, wanted: str) -> Cells:
    """A shop's own column may have one of these names."""
    header = table.headers[name][0]
    table.warn(f'the column "{header}" holds no {wanted}, so it is not used')
    return Cells.blank(table.size)


def _periods(table: Table, name: str, calendar: Calendar) -> Cells:
    """A column of dates or periods from 1, as lists of periods from 0."""
    column = table.series(name)
    if column.dtype.is_nested():
        cells = ["|".join(map(str, () if x is None else np.ravel(x))) for x in column.to_list()]
        codes, texts = np.arange(table.size), cells
    else:
        codes, texts = (found := coded(column)).codes, found.names
    lists = [[] if is_blank(text) else _items(text, calendar) for text in texts]
    dates = sorted({item for items in lists for item in items if not _PERIOD.fullmatch(item)})
    with table.naming():
        clock, unread = calendar.clock, np.full(len(dates), np.nan)
        days = clock.reading(dates, name).moments(dates) if clock.dated else unread
    ahead = np.where(
        np.isnan(days), np.nan, calendar.periods_ahead(np.nan_to_num(days).astype(np.intp))
    )
    of_date = dict(zip(dates, ahead.tolist(), strict=True))
    levels = [tuple(of_date[x] if x in of_date else float(x) - 1 for x in items) for items in lists]
    unread = np.array([*(np.isnan(level).any() for level in levels), False])[codes]
    given = np.array([*map(bool, levels), False])[codes]
    if given.any() and (unread == given).all():
        return _unused(table, name, "date")
    allowed = f"{'a date, or ' if calendar.clock.dated else ''}a period from 1 for the next"
    table.refuse(unread, name, Cells(codes.astype(float), given, list(texts)), allowed)
    return Cells(np.where(given, codes, np.nan), given & ~unread, list(levels))


def _padded(cells: Cells, width: int) -> Floats:
    lists = [[*level, *[0] * (width - len(level))][:width] for level in (*cells.levels, ())]
    return np.array(lists, float)[cells.codes]


@dataclass(frozen=True)
class Deliveries:
    """Periods count from 0 for the next."""

    launch: Floats
    """The period in which each product goes on sale."""
    incoming: Floats
    """For each product, the units of each delivery."""
    arrives: Floats
    """For each product, the period in which each delivery can first be sold."""


def read_deliveries(table: Table, calendar: Calendar) -> Deliveries:
    """Many an export has `incoming` alone, which says too little."""
    none, launch = np.zeros((table.size, 0)), np.zeros(table.size)
    if "launches" in table.headers:
        launches = _periods(table, "launches", calendar)
        table.refuse(launches.lengths() > 1, "launches", launches, "one date or period")
        launch = _padded(launches, 1)[:, 0].clip(0, _core.MAX_PERIODS)
    if {"incoming", "arrives"} <= table.headers.keys():
        cells = read_series(table.series("incoming"), "list")
        if cells.unreadable and not cells.levels:
            _unused(table, "incoming", "number")
            return Deliveries(launch, none, none)
        incoming, arrives = table.read("incoming", "list"), _periods(table, "arrives", calendar)
        units = _padded(incoming, width := max(map(len, incoming.levels), default=0))
        sound = np.all((units >= 0) & (units < 1e15), axis=1)
        table.refuse(~sound, "incoming", incoming, "units, 0 or more")
        dated = incoming.given & arrives.given
        unequal = dated & (incoming.lengths() != arrives.lengths())
        each = "one number for each date in arrives, without spaces in a number"
        table.refuse(unequal, "incoming", incoming, each)
        periods = _padded(arrives, width)
        table.warn_of(
            units.any(axis=1) & ~dated & table.valid, "incoming does not count without arrives"
        )
        table.warn_of(
            np.any(units * (periods < 0), axis=1), "a delivery is overdue, and is taken to come now"
        )
        return Deliveries(launch, units * dated[:, None], periods.clip(0))
    return Deliveries(launch, none, none)
