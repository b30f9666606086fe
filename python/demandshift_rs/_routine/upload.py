"""The file that posts the advised prices on a platform, and the one that undoes it."""

from __future__ import annotations

from typing import Any, get_args

import narwhals as nw
import numpy as np
from numpy.typing import NDArray

from .._base.arguments import Errors, Floats, check_choice, check_errors
from .._base.errors import among_products, note, warn
from .._base.frames import series
from .._base.labels import Status
from .._core import HALF_CENT
from .._learning.overrides import FURTHEST
from .._tables.cells import Cells, Codes, Indices
from .._tables.layouts import matching
from .._tables.table import Table
from . import Platform, Reference
from .products import Products
from .saved import check_statuses, has_status, numbers, texts

_UNUSUAL = 0.25, 1.5
"""A new price beyond these factors on the posted one is worth a second look."""
_STALE = "the advice is older than that price, so advise again"


def _same(one: Floats, other: Floats) -> Any:
    return np.abs(one - other) < HALF_CENT


class Upload:
    """`new` and `old` are the two files, as frames, and `changes` counts the prices that change."""

    def __init__(
        self, advice: Table, products: Table, to: Platform, reference: Reference, errors: Errors
    ) -> None:
        check_choice("to", to, get_args(Platform))
        check_choice("reference", reference, get_args(Reference))
        check_errors(errors)
        self._advice, self._shop = advice, shop = advice, Products(products, to)
        for name in (
            "product",
            "price",
            "last_price",
            *["lowest_recent_price"] * (reference != "full"),
        ):
            advice.series(name)
        names = advice.coded("product")
        self._rows, counts = shop.rows_of(names)
        self._price = numbers(advice, "price")
        posted, changes = self._checked(names, counts)
        self._check_edits(names, posted, changes)
        self._check_keys(names, changes)
        advice.report_rows(errors)
        changes &= advice.valid
        self.changes = int(changes.sum())
        struck = self._struck(posted, changes, reference)
        self._build(self._rows[changes], self._price[changes], posted[changes], struck)

    def _own(self, values: NDArray[Any]) -> Floats:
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
        reduced = np.where(sale > 0, sale, regular)
        posted = reduced if "sale" in shop.columns else self._own(shop.price("posted"))
        for name in shop.columns.get("local", ()):
            local = self._own(shop.prices(name))
            posted = np.where(_same(local, last), local, posted)
        for name in (x for role in ("sale_from", "sale_until") for x in shop.columns.get(role, ())):
            # A sale with dates may not be running.
            is_dated = self._own(shop.is_filled(name)) == 1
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
            beyond = np.flatnonzero(changes & (bound > 0) & (sign * (bound - price) > 0)).tolist()
            limit = f"at {side} {{:.2f}}, or the offer is taken down".format
            advice.add_faults((x, "price", float(price[x]), limit(bound[x])) for x in beyond)
        return posted, changes

    def _check_edits(self, names: Codes, posted: Floats, changes: Any) -> None:
        """For slips in advice that was edited by hand."""
        advice, price = self._advice, self._price
        cells, is_ok = Cells(price, ~np.isnan(price)), has_status(advice, Status.OK)
        check_statuses(advice)
        advice.refuse(is_ok & ~cells.given & (names.codes >= 0), "price", cells, "a price")
        is_held = has_status(advice, Status.HOLDOUT) & cells.given
        advice.refuse(is_held, "price", cells, "blank in a holdout; to post it, make the status ok")
        if not advice.origins:
            lowest = np.full(len(names.names) + 1, np.nan)
            np.fmin.at(lowest, names.codes, price)
            advice.refuse_products(is_ok & (price > lowest[names.codes]), "at one price in a file")
        if "override" in advice.headers:
            advice.warn('"override" is a column of the stock file; here, edit the price')
        with np.errstate(all="ignore"):
            factor = np.where(changes & (price > 0), price / posted, 1)
            is_far = (posted > 0) & (np.fmax(factor, 1 / factor) > FURTHEST)
        advice.refuse(is_far, "price", cells, f"within a factor of {FURTHEST} of the posted one")
        unusual = advice.valid & ((factor < _UNUSUAL[0]) | (factor > _UNUSUAL[1]))
        advice.warn_of(unusual, "the price falls by over three quarters or rises by over half")

    def _check_keys(self, names: Codes, changes: Any) -> None:
        """For a products file that would damage the shop if it were sent back."""
        advice, shop, file = self._advice, self._shop, self._shop.table.name
        own = np.array([*shop.keys.each(), None], object)[self._rows]
        is_cut = [
            bool(x and y and x.lstrip("'").startswith("0") and y.lstrip("'") == x.lstrip("'0"))
            for x, y in zip(names.each(), own, strict=True)
        ]
        unsaved = "export it again, and do not save it from a spreadsheet"
        advice.refuse_products(changes & is_cut, f"spelt with its zeros in {file}; {unsaved}")
        if shop.owners is not None:
            # An import replaces a product, and deletes any variant that it lacks.
            is_whole = self._own(np.isin(shop.owners, shop.owners[shop.is_titled])) == 1
            groups = texts(advice, "group").codes
            is_whole &= ~np.isin(groups, groups[(self._rows < 0) & (groups >= 0)])
            advice.refuse_products(
                changes & ~is_whole, f"in {file} with its title and every variant"
            )
        for name in matching(shop.file.overriding, shop.table.headers):
            doubt = f'"{shop.table.shown(name)}" stays as it is, and may override the new price'
            advice.warn_of(changes & (self._own(shop.is_filled(name)) == 1), doubt)

    def _struck(self, posted: Floats, changes: Any, reference: Reference) -> Floats:
        """The price to strike through for each change; NaN where the new one is no reduction."""
        advice, price = self._advice, self._price
        # A size's own, since its style's full price may be one that it never had.
        regular = self._own(self._shop.price("regular"))
        full = np.where(regular > 0, regular, posted)
        lowest = numbers(advice, "lowest_recent_price")
        unknown = changes & np.isnan(lowest) & (reference == "lowest")
        advice.warn_of(unknown, "with no dated sale, the posted price is taken as the lowest")
        lowest = np.fmin(lowest, posted)
        differ = changes & (price < full - HALF_CENT) & (lowest < full - HALF_CENT)
        if differ.any() and self._shop.columns.get("regular"):
            outcome = {
                "full": "the full price is struck through, though EU law asks for that lowest "
                "price; for it, say lowest with reference= (--reference)",
                "lowest": "that lowest price is struck through, if it is above the new one",
            }
            (warn if reference == "full" else note)(
                "the lowest price of the last 30 days is below the full price, "
                f"{among_products(advice.names(differ))}; {outcome[reference]}"
            )
        struck = (full if reference == "full" else lowest).round(2)
        return np.where(struck > price + HALF_CENT, struck, np.nan).compress(changes)

    def _build(self, rows: Indices, prices: Floats, posted: Floats, struck: Floats) -> None:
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
            if ((own := shop.prices(name)[rows]) > 0).any():
                # A cut leaves a location's price alone where that is lower still.
                is_lower = (own < prices) & (prices < posted)
                values[name] = np.where(is_lower | np.isnan(own), own, prices)
        # A sale's old dates would end the new price, or put it off.
        dates = [x for role in ("sale_from", "sale_until") for x in columns.get(role, ())]
        dates *= any(shop.is_filled(x)[rows].any() for x in dates)
        listed = np.sort(rows)
        if shop.owners is not None:
            # An import replaces a product, so all its variants go with the one that changes.
            listed = np.flatnonzero(np.isin(shop.owners, shop.owners[rows]) & shop.has_price)
            # Its first row must be the one with the title.
            listed = listed[np.lexsort((~shop.is_titled[listed], shop.owners[listed]))]
        table, keys = shop.original, matching(shop.file.keys, shop.original.headers)
        commas = shop.file.takes_commas and any(
            "," in x for name in values for x in shop.cells[name].names
        )
        old = {x: table.series(x)[listed] for x in table.headers if x in (*keys, *dates)}
        new = dict(old)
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
        cells = [None if x != x else f"{x:.2f}".replace(".", ".,"[commas]) for x in prices.tolist()]
        values = prices if column.dtype.is_numeric() else np.array(cells, object)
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
