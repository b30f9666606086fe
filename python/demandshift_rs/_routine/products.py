"""A platform's export of products, as an upload needs it."""

from __future__ import annotations

import re

import numpy as np

from .._base.arguments import Floats
from .._tables.cells import Codes, Indices, Mask
from .._tables.layouts import matching
from .._tables.names import matched, or_titles, titles
from .._tables.platforms import PRICE_FILES
from .._tables.selection import Selection
from .._tables.stock_file import inherited
from .._tables.table import Table
from . import Platform

_PRICE = re.compile(r"[0-9]+(\.[0-9]*|,[0-9]{1,2})?")
_GROUPED = re.compile(r"[0-9]{1,3}(([,. \u00a0'])[0-9]{3})+(?!\2)[.,][0-9]{1,2}")
"""With both a thousands mark and a decimal one, there is no doubt which is which."""
_AMOUNTS = ("posted", "local", "regular", "sale", "floor", "ceiling")


class Products(Selection):
    """A platform's export of products. Its cells stay as they are spelt."""

    def __init__(self, table: Table, to: Platform) -> None:
        self.original, self.file = table, PRICE_FILES[to]
        layout, headers = self.file.layout, list(table.headers)
        self.columns = {role: layout.own(role, headers) for role in layout.columns}
        needs = {x: matching(pattern, headers) for x, pattern in self.file.needs.items()}
        needs["SKU"] = self.columns["product"]
        needs["Price"] = self.columns.get("posted") or self.columns.get("sale") or []
        for header in (x for x, found in needs.items() if not found):
            raise table.missing(header, f"; give the export that is called {layout.name}, whole")
        owners = self.columns.get("owner", [])
        super().__init__(inherited(table, owners, matching(layout.inherited, headers)))
        self.cells = {x: table.coded(x) for role in _AMOUNTS for x in self.columns.get(role, ())}
        self.has_price = np.any([x.codes >= 0 for x in self.cells.values()], axis=0)
        self.drop(~self.has_price, "without a price")
        for rule in layout.resolved(layout.left_out, headers):
            self.drop(self.under(rule), rule.reason)
        self.owners = table.coded(owners[0]).codes if owners else None
        self.is_titled = np.all([table.coded(x).codes >= 0 for x in needs.get("Title", ())], 0)
        self.keys = table.coded(self.columns["product"][0])

    def is_filled(self, name: str) -> Mask:
        """Whether each row has a value in this column."""
        return self.table.coded(name).codes >= 0

    def prices(self, name: str) -> Floats:
        texts = [
            re.sub(r"\D(?=[0-9]{3})", "", x) if _GROUPED.fullmatch(x) else x
            for x in self.cells[name].names
        ]
        found = [float(x.replace(",", ".")) if _PRICE.fullmatch(x) else np.nan for x in texts]
        return np.append(found, np.nan).take(self.cells[name].codes)

    def price(self, role: str) -> Floats:
        names = self.columns.get(role, [])
        return self.prices(names[0]) if names else np.full(self.table.size, np.nan)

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
