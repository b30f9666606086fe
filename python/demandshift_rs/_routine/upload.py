"""The file that posts the advised prices on a platform, and the one that undoes it."""

from __future__ import annotations

import re
from typing import Any, get_args

import narwhals as nw
import numpy as np

from .._base.arguments import Errors, Floats, check_choice, check_errors
from .._base.errors import among_products, warn
from .._base.frames import series
from .._base.labels import Status
from .._tables.cells import Cells, Codes, Indices, coded
from .._tables.layouts import matching
from .._tables.names import matched, or_titles, titles
from .._tables.platforms import PRICE_FILES
from .._tables.selection import Selection
from .._tables.stock_file import inherited
from .._tables.table import Table
from . import Platform, Reference
from .saved import has_status, numbers

_HALF_CENT = 0.005
_PRICE = re.compile(r"[0-9]+(\.[0-9]*|,[0-9]{1,2})?")
_STALE = "the advice is older than that price, so advise again"
_AMOUNTS = ("posted", "local", "regular", "sale", "floor", "ceiling")


def _same(one: Floats, other: Floats) -> Any:
    return np.abs(one - other) < _HALF_CENT


class _Products(Selection):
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
        self.cells = {
            x: coded(table.flat(x)) for role in _AMOUNTS for x in self.columns.get(role, ())
        }
        self.has_price = np.any([x.codes >= 0 for x in self.cells.values()], axis=0)
        self.drop(~self.has_price, "without a price")
        for rule in layout.resolved(layout.left_out, headers):
            self.drop(self.under(rule), rule.reason)
        self.owners = coded(table.flat(owners[0])).codes if owners else None

    def prices(self, name: str) -> Floats:
        texts = self.cells[name].names
        found = [float(x.replace(",", ".")) if _PRICE.fullmatch(x) else np.nan for x in texts]
        return np.append(found, np.nan).take(self.cells[name].codes)

    def price(self, role: str) -> Floats:
        names = self.columns.get(role, [])
        return self.prices(names[0]) if names else np.full(self.table.size, np.nan)

    def rows_of(self, products: Codes) -> tuple[Indices, Indices]:
        """The row of each of the `products`, or −1; and how many rows have it."""
        table, kept, named = self.table, np.flatnonzero(self.kept), self.columns.get("name", [])
        own = or_titles(coded(table.flat(self.columns["product"][0])), table, named, self.kept)
        last = np.full(len(own.names) + 1, -1)
        last[own.codes[kept]] = kept
        own_titles = titles(table, named).each()[last[:-1]].tolist() if named else []
        places = matched(own.names, own_titles, products.names)
        counts = np.bincount(own.codes[kept] + 1, minlength=len(last))[1:]
        found = np.array([[-1], [0]]).repeat(len(products.names) + 1, axis=1)
        found[:, places[places >= 0]] = last[:-1][places >= 0], counts[places >= 0]
        return found[0][products.codes], found[1][products.codes]


class Upload:
    """`new` and `old` are the two files, as frames, and `changes` counts the prices that change."""

    def __init__(
        self, advice: Table, products: Table, to: Platform, reference: Reference, errors: Errors
    ) -> None:
        check_choice("to", to, get_args(Platform))
        check_choice("reference", reference, get_args(Reference))
        check_errors(errors)
        self._advice, self._shop = advice, shop = advice, _Products(products, to)
        for name in (
            "product",
            "price",
            "last_price",
            *["lowest_recent_price"] * (reference != "full"),
        ):
            advice.series(name)
        names = coded(advice.flat("product"))
        self._rows, counts = shop.rows_of(names)
        self._price = numbers(advice, "price")
        posted, changes = self._checked(names, counts)
        advice.report_rows(errors)
        changes &= advice.valid
        self.changes = int(changes.sum())
        self._build(
            self._rows[changes], self._price[changes], self._struck(posted, changes, reference)
        )

    def _own(self, values: Floats) -> Floats:
        """A column of the products, by the rows of the advice."""
        return np.append(values, np.nan).take(self._rows)

    def _checked(self, names: Codes, counts: Indices) -> tuple[Floats, Any]:
        """The prices that are posted, and where they change. What is unsafe becomes a fault."""
        advice, shop, price = self._advice, self._shop, self._price
        last, latest = numbers(advice, "last_price"), np.zeros(len(names.names) + 1, np.intp)
        latest[names.codes] = np.arange(advice.size)
        given = (latest[names.codes] == np.arange(advice.size)) & ~np.isnan(price)
        # A size that is sold out follows its style's cut, and otherwise stays as it is.
        in_stock = has_status(advice, Status.OK)
        given &= in_stock | (
            has_status(advice, Status.SOLD_OUT) & ~_same(price, last) & (self._rows >= 0)
        )
        sale, regular = self._own(shop.price("sale")), self._own(shop.price("regular"))
        posted = (
            np.where(sale > 0, sale, regular)
            if "sale" in shop.columns
            else self._own(shop.price("posted"))
        )
        for name in shop.columns.get("local", ()):
            local = self._own(shop.prices(name))
            posted = np.where(_same(local, last), local, posted)
        for name in (x for role in ("sale_from", "sale_until") for x in shop.columns.get(role, ())):
            # A sale with dates may not be running.
            is_dated = self._own(coded(shop.table.flat(name)).codes * 1.0) >= 0
            posted = np.where(is_dated & _same(regular, last), regular, posted)
        changes = given & ~_same(price, posted) & ((self._rows >= 0) | ~_same(price, last))

        cells, file = Cells(price, ~np.isnan(price)), shop.table.name
        advice.refuse_products(
            changes & (counts != 1), f"in one row of {file}, with a price of its own"
        )
        is_whole = (price >= 0.01) & (price < 1e12) & (np.abs(price - price.round(2)) < 1e-9)
        advice.refuse(changes & ~is_whole, "price", cells, "above 0, and in whole cents")
        advice.refuse_products(changes & np.isnan(posted), f"one whose price in {file} is a number")
        is_stale = changes & in_stock & (last > 0) & ~_same(last, posted)
        advice.add_faults(
            (x, "last_price", float(last[x]), f"{posted[x]:.2f}, as in {file}: {_STALE}")
            for x in np.flatnonzero(is_stale).tolist()
        )
        for role, sign, side in (("floor", 1, "least"), ("ceiling", -1, "most")):
            bound = self._own(shop.price(role))
            advice.add_faults(
                (
                    x,
                    "price",
                    float(price[x]),
                    f"at {side} {bound[x]:.2f}, or the offer is taken down",
                )
                for x in np.flatnonzero(
                    changes & (bound > 0) & (sign * (bound - price) > 0)
                ).tolist()
            )
        return posted, changes

    def _struck(self, posted: Floats, changes: Any, reference: Reference) -> Floats:
        """The price to strike through for each change; NaN where the new one is no reduction."""
        advice, price = self._advice, self._price
        regular, full = self._own(self._shop.price("regular")), numbers(advice, "full_price")
        full = np.where(regular > 0, regular, np.fmax(full, posted))
        lowest = numbers(advice, "lowest_recent_price")
        if reference == "lowest" and (unknown := changes & np.isnan(lowest)).any():
            warn(
                "with no dated sale, the posted price is taken as the lowest, "
                f"{among_products(advice.names(unknown))}"
            )
        lowest = np.fmin(lowest, posted)
        differ = changes & (price < full - _HALF_CENT) & (lowest < full - _HALF_CENT)
        if differ.any() and self._shop.columns.get("regular"):
            outcome = {
                "full": "the full price is struck through, though EU law asks for that lowest "
                "price; for it, say lowest with reference= (--reference)",
                "lowest": "that lowest price is struck through, if it is above the new one",
            }
            warn(
                "the lowest price of the last 30 days is below the full price, "
                f"{among_products(advice.names(differ))}; {outcome[reference]}"
            )
        struck = (full if reference == "full" else lowest).round(2)
        return np.where(struck > price + _HALF_CENT, struck, np.nan).compress(changes)

    def _build(self, rows: Indices, prices: Floats, struck: Floats) -> None:
        shop, columns = self._shop, self._shop.columns
        if "sale" in columns:
            # A sale price at or above the regular one would be erased, so it becomes the regular
            # one.
            values = {
                columns["regular"][0]: np.fmax(struck, prices),
                columns["sale"][0]: np.where(struck > 0, prices, np.nan),
            }
        else:
            values = {columns["posted"][0]: prices} | dict.fromkeys(
                columns.get("regular", [])[:1], struck
            )
        for name in columns.get("local", ()):
            if (own := shop.prices(name)[rows] > 0).any():
                values[name] = np.where(own, prices, np.nan)
        # A sale's old dates would end the new price, or put it off.
        dates = [x for role in ("sale_from", "sale_until") for x in columns.get(role, ())]
        dates *= any((coded(shop.table.flat(x)).codes[rows] >= 0).any() for x in dates)
        listed = np.sort(rows)
        if shop.owners is not None:
            # An import replaces a product, so all its variants go with the one that changes.
            listed = np.flatnonzero(np.isin(shop.owners, shop.owners[rows]) & shop.has_price)
        table, keys = shop.original, matching(shop.file.keys, shop.original.headers)
        commas = shop.file.takes_commas and any(
            "," in x for name in values for x in shop.cells[name].names
        )
        new, old = (
            {x: table.series(x)[listed] for x in table.headers if x in (*keys, *dates)}
            for _ in range(2)
        )
        for name, changed in values.items():
            old[name] = self._spelt(name, (each := shop.prices(name))[listed], commas)
            each[rows] = changed
            new[name] = self._spelt(name, each[listed], commas)
        for name in dates:
            new[name] = series(
                table.shown(name), np.full(len(listed), None), table.frame.implementation
            )
        self.new, self.old = (self._frame(x) for x in (new, old))

    def _spelt(self, name: str, prices: Floats, commas: bool) -> nw.Series[Any]:
        """As text, unless the export has numbers."""
        column = self._shop.original.series(name)
        texts = [None if x != x else f"{x:.2f}".replace(".", ".,"[commas]) for x in prices.tolist()]
        values = prices if column.dtype.is_numeric() else np.array(texts, object)
        return series(column.name, values, column.implementation)

    def _frame(self, columns: dict[str, nw.Series[Any]]) -> Any:
        table, own = self._shop.original, self._shop.file.headers
        ordered = sorted(
            columns, key=lambda x: (x in self._shop.cells, list(table.headers).index(x))
        )
        headers = own or map(table.shown, ordered)
        named = {
            x: nw.maybe_reset_index(columns[y]).alias(x)
            for x, y in zip(headers, ordered, strict=True)
        }
        return nw.from_dict(named, backend=table.frame.implementation).to_native()
