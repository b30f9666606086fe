"""A platform's export of products, and the same rows with other prices."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import narwhals as nw
import numpy as np

from .._base.arguments import Floats
from .._base.frames import series
from .._base.numbers import DecimalMark, marks_shown, read_number
from .._tables.cells import Codes, Indices, Mask, text_of
from .._tables.columns import Kind, canonical
from .._tables.names import matched, or_titles, titles
from .._tables.sources import Wanted
from .._tables.table import Table
from .audit import Selection
from .layouts import matching
from .platforms import PRICE_FILES, is_platforms
from .stock_file import inherited

_PRICE_ROLES = ("posted", "local", "regular", "sale", "floor", "ceiling")
_SALE_DATES = {"sale_from": "2000-01-01", "sale_until": "2099-12-31"}
"""WooCommerce's importer skips a blank date, so an old one can only be moved out of the way."""


@dataclass(frozen=True)
class Changes:
    """New prices for some rows of the products."""

    rows: Indices
    prices: Floats
    posted: Floats
    """The prices that they replace."""
    struck: Floats
    """The prices to strike through; NaN where the new one is no reduction."""


def _spelt(price: float, mark: DecimalMark, decimals: int) -> str | None:
    """With at least so many `decimals`, unless that is none and the price is whole."""
    if np.isnan(price):
        return None
    if decimals == 0 and price == round(price):
        return f"{price:.0f}"
    return np.format_float_positional(price, 8, min_digits=2).replace(".", mark)


def products_table(to: str) -> Wanted:
    """As text, so that each cell stays as it is spelt."""

    def kinds(header: Sequence[str]) -> Mapping[str, Kind] | None:
        names = list(map(canonical, header))
        needed = (name for name in names if name and names.count(name) == 1)
        has_key = PRICE_FILES[to].layout.own("product", names)
        return dict.fromkeys(needed, "text") if has_key else None

    return Wanted(lambda name: "text" if is_platforms(name) else None, kinds)


class Products(Selection):
    """A platform's export of products. Its cells stay as they are spelt."""

    def __init__(self, table: Table, to: str) -> None:
        self.original, self.file = table, PRICE_FILES[to]
        layout, headers = self.file.layout, list(table.headers)
        self.columns = {role: layout.own(role, headers) for role in layout.columns}
        needs = {x: matching(pattern, headers) for x, pattern in self.file.needs.items()}
        needs["SKU"] = self.columns["product"]
        needs["Price"] = self.columns.get("posted") or self.columns.get("sale") or []
        for header, found in needs.items():
            if not found:
                raise table.missing(
                    header, f"; give the export that is called {layout.name}, whole"
                )
        owners = self.columns.get("owner", [])
        super().__init__(inherited(table, owners, matching(layout.inherited, headers)))

        priced = [name for role in _PRICE_ROLES for name in self.columns.get(role, ())]
        self.markets = [x for x in matching(self.file.market_prices, headers) if "/" in x]
        self._cells = {name: table.coded(name) for name in priced}
        self._mark = self._decimal_mark()
        self._has_price = np.any([self.is_filled(name) for name in priced], axis=0)
        self.drop(~self._has_price, "without a price")
        for rule in layout.resolved(layout.left_out, headers):
            self.drop(self.under(rule), rule.reason)
        self.owners = table.coded(owners[0]).codes if owners else None
        self.is_titled = np.all([table.coded(x).codes >= 0 for x in needs.get("Title", ())], 0)
        self.keys = table.coded(self.columns["product"][0])

    def _decimal_mark(self) -> DecimalMark:
        texts = [text for cells in self._cells.values() for text in cells.names]
        if len(shown := marks_shown(texts)) == 1:
            return shown.pop()
        has_commas = not shown and any("," in text for text in texts)
        return "," if self.file.takes_commas and has_commas else "."

    def is_filled(self, name: str) -> Mask:
        """Whether each row has a value in this column."""
        return self.original.coded(name).codes >= 0

    def prices(self, name: str) -> Floats:
        """NaN for a cell that is no price, such as "variable"."""
        cells = self.original.coded(name)
        mark = "." if self.original.series(name).dtype.is_numeric() else self._mark
        found = np.array([*(read_number(text, mark) for text in cells.names), None], float)
        return found.take(cells.codes)

    def price(self, role: str) -> Floats:
        names = self.columns.get(role, [])
        return self.prices(names[0]) if names else np.full(self.table.size, np.nan)

    @property
    def has_sale_dates(self) -> Mask:
        dated = np.zeros(self.table.size, bool)
        for role in _SALE_DATES:
            for name in self.columns.get(role, ()):
                dated |= self.is_filled(name)
        return dated

    def overriding(self) -> dict[str, Mask]:
        """By their headers, where other prices are filled in that may take the place of ours."""
        names = matching(self.file.overriding, self.original.headers)
        return {self.original.shown(name): self.is_filled(name) for name in names}

    def rows_of(self, products: Codes) -> tuple[Indices, Indices]:
        """The row of each of the `products`, or −1; and how many rows have it."""
        table, kept, named = self.table, np.flatnonzero(self.kept), self.columns.get("name", [])
        own = or_titles(self.keys, table, named, self.kept)
        last = np.full(len(own.names) + 1, -1)
        last[own.codes[kept]] = kept
        own_titles = titles(table, named).each()[last[:-1]].tolist() if named else []
        places = matched(own.names, own_titles, products.names)
        counts = np.bincount(own.codes[kept] + 1, minlength=len(last))[1:]
        found = np.array([[-1], [0]]).repeat(len(products.names) + 1, axis=1)
        found[:, places[places >= 0]] = last[:-1][places >= 0], counts[places >= 0]
        return found[0][products.codes], found[1][products.codes]

    def _copied(self) -> list[str]:
        """The columns by which the platform finds a product, or that it would reset if absent."""
        headers = self.original.headers
        keys = matching(self.file.keys, headers) or matching(self.file.other_keys, headers)
        links = [self.original.coded(x).names for x in matching("option[123]linkedto", keys)]
        metafields = [f"({canonical(name)})" for names in links for name in names]
        return [*keys, *(x for x in headers if x.endswith(tuple(metafields)))]

    def _variants(self) -> Mask:
        """The rows that are a variant, and not only an image."""
        options = matching("option1value", self.original.headers)
        return np.asarray(np.any([self._has_price, *map(self.is_filled, options)], axis=0))

    def blank_keys(self) -> dict[str, Mask]:
        """By their headers, the keys that are blank in a row or in one that is uploaded with it.

        pandas reads an option such as "N/A" or "None" as a blank.
        """
        headers, variants = self.original.headers, self._variants()
        required = [x for x in self._copied() if matching(self.file.never_blank, [x])]
        blanks = {name: variants & ~self.is_filled(name) for name in required}
        if self.owners is not None:
            for k in (1, 2, 3):
                pair = matching(f"option{k}name option{k}value", headers)
                if len(pair) == 2:
                    named, valued = (self._of_owners(self.is_filled(name)) for name in pair)
                    blanks[pair[0]] = valued & ~named
                    blanks[pair[1]] = named & variants & ~self.is_filled(pair[1])
            blanks = {name: self._of_owners(rows) for name, rows in blanks.items()}
        return {self.original.shown(name): rows for name, rows in blanks.items()}

    def _of_owners(self, where: Mask) -> Mask:
        """The rows of the products that have a row `where`."""
        assert self.owners is not None
        return np.isin(self.owners, self.owners[where])

    def _new_prices(self, changes: Changes) -> dict[str, Floats]:
        """By column, for the rows that change."""
        columns, rows, prices, struck = self.columns, changes.rows, changes.prices, changes.struck
        if "sale" in columns:
            # A sale price at or above the regular one would be erased, so it becomes the regular
            # one.
            new = {
                columns["regular"][0]: np.fmax(struck, prices),
                columns["sale"][0]: np.where(struck > 0, prices, np.nan),
            }
        else:
            is_variable = np.isnan(self.price("posted")[rows])
            new = {columns["posted"][0]: np.where(is_variable, np.nan, prices)}
            new |= dict.fromkeys(columns.get("regular", [])[:1], struck)
        for name in columns.get("local", ()):
            if ((own := self.prices(name)[rows]) > 0).any():
                # A cut leaves a location's price alone where that is lower still.
                is_lower = (own < prices) & (prices < changes.posted)
                new[name] = np.where(is_lower | np.isnan(own), own, prices)
        for name in self.markets:
            new |= self._market_prices(name, changes)
        return new

    def _market_prices(self, name: str, changes: Changes) -> dict[str, Floats]:
        """A Shopify market's own price would override ours, so it changes in the same
        proportion."""
        own = self.prices(name)[changes.rows]
        if not (own > 0).any():
            return {}
        decimals = 0 if (own[own > 0] % 1 == 0).all() and not self._has_decimals([name]) else 2
        factor = own / changes.posted
        prices = (factor * changes.prices).round(decimals)
        regular_name = f"compare_at_{name}"
        if regular_name not in self.original.headers:
            return {name: prices}
        regular, home = self.prices(regular_name)[changes.rows], self.price("regular")[changes.rows]
        # Its own full price is used while it has one, so that rounding does not add up over weeks.
        struck = np.where(changes.struck == home, regular, np.nan)
        struck = np.where(np.isnan(struck), (factor * changes.struck).round(decimals), struck)
        prices = np.where((changes.prices == home) & (regular > own), regular, prices)
        return {name: prices, regular_name: np.where(own > 0, struck, regular)}

    def _has_decimals(self, names: list[str]) -> bool:
        texts = (text for name in names for text in self.original.coded(name).names)
        return any(self._mark in text for text in texts)

    def _with_prices(self, name: str, rows: Indices, prices: Floats) -> nw.Series[Any]:
        """The column `name`. A cell whose price stays keeps its text."""
        column, old = self.original.series(name), self.prices(name)
        differs = ~((prices == old[rows]) | (np.isnan(prices) & np.isnan(old[rows])))
        if column.dtype.is_numeric():
            old[rows] = prices
            return series(column.name, old, column.implementation)
        mark = self._mark if self.file.takes_commas else "."
        alike = (
            list(self._cells) if name in self._cells else [name, name.removeprefix("compare_at_")]
        )
        decimals = 2 if self._has_decimals(alike) else 0
        texts = [_spelt(price, mark, decimals) for price in prices[differs].tolist()]
        return self._with_texts(name, rows[differs], texts)

    def _with_texts(self, name: str, rows: Indices, texts: list[str | None]) -> nw.Series[Any]:
        column = text_of(self.original.series(name))
        cells = np.array(column.to_list(), object)
        cells[column.is_null().to_numpy()] = None
        cells[rows] = texts
        return series(column.name, cells, column.implementation)

    def _listed(self, rows: Indices) -> Indices:
        """The rows of the upload, for changes in these `rows`."""
        if self.owners is None:
            return np.sort(rows)
        # An import replaces a product, so all its variants go with the one that changes.
        listed = np.flatnonzero(np.isin(self.owners, self.owners[rows]) & self._variants())
        # Its first row must be the one with the title.
        return listed[np.lexsort((~self.is_titled[listed], self.owners[listed]))]

    def upload_and_undo(self, changes: Changes) -> tuple[Any, Any]:
        """The frame that makes the `changes`, and the one that puts the export's own text back."""
        table, new_prices = self.original, self._new_prices(changes)
        # pandas makes floats of whole numbers beside a blank, and an ID of 14.0 is no product's.
        keys = {name: table.series(name) for name in self._copied()}
        keys = {name: text_of(x) if x.dtype.is_float() else x for name, x in keys.items()}
        changed = {name: self._with_prices(name, changes.rows, x) for name, x in new_prices.items()}
        reduced = changes.rows[changes.struck > 0]
        for role, date in _SALE_DATES.items():
            for name in self.columns.get(role, ()):
                if len(dated := reduced[self.is_filled(name)[reduced]]):
                    changed[name] = self._with_texts(name, dated, [date for _ in dated])
        listed = self._listed(changes.rows)
        unchanged = {name: table.series(name) for name in changed}
        return self._frame(keys | changed, listed), self._frame(keys | unchanged, listed)

    def _frame(self, columns: Mapping[str, nw.Series[Any]], rows: Indices) -> Any:
        """In the export's order of columns, but with the prices last."""
        table, order = self.original, list(self.original.headers)
        copied = self._copied()
        names = sorted(columns, key=lambda name: (name not in copied, order.index(name)))
        headers = self.file.headers or map(table.shown, names)
        named = {
            header: nw.maybe_reset_index(columns[name][rows]).alias(header)
            for header, name in zip(headers, names, strict=True)
        }
        return nw.from_dict(named, backend=table.frame.implementation).to_native()
