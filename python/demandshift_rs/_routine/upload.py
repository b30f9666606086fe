"""The file that posts the advised prices on a platform, and the one that undoes it."""

from __future__ import annotations

from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from .._base.arguments import Errors, Floats, check_choice, check_errors
from .._base.errors import InvalidInputError, among_products, note
from .._base.labels import Status
from .._base.options import option
from .._core import HALF_CENT
from .._exports.products import Changes, Products
from .._learning.clearance import FURTHEST
from .._tables.cells import Cells, Codes, Indices, Mask
from .._tables.table import Table
from . import Platform, Reference
from .saved import check_statuses, has_status, numbers, texts

_UNUSUAL_CUT = 0.25
_UNUSUAL_RISE = 1.5
"""A new price beyond these factors on the posted one is worth a second look."""
_STALE = "the advice is older than that price, so advise again"


def _same(one: Floats, other: Floats) -> Mask:
    """Advice rounds to the cent, so 20.125 may have become either neighbour."""
    return np.abs(one - other) < HALF_CENT + 1e-9


class Upload:
    """`new` and `old` are the two files, as frames, and `changes` counts the prices that change."""

    def __init__(
        self,
        advice: Table,
        products: Table,
        to: Platform,
        reference: Reference | None,
        errors: Errors,
    ) -> None:
        if reference is not None:
            check_choice("reference", reference, get_args(Reference))
        check_errors(errors)
        self._advice, self._shop = advice, Products(products, to)
        for name in ("product", "price", "last_price"):
            advice.series(name)
        if reference == "lowest":
            advice.series("lowest_recent_price")
        names = advice.coded("product")
        self._rows, counts = self._shop.rows_of(names)
        self._price = numbers(advice, "price")
        posted = self._posted()
        changes = self._changes(names, posted)
        self._check_prices(counts, posted, changes)
        self._check_edits(names, posted, changes)
        self._check_keys(names, changes)
        struck = self._struck(posted, changes, reference)
        advice.report_rows(errors)
        changes &= advice.valid
        self.changes = int(changes.sum())
        made = Changes(self._rows[changes], self._price[changes], posted[changes], struck[changes])
        self.new, self.old = self._shop.upload_and_undo(made)

    def _own(self, values: NDArray[Any]) -> Floats:
        """A column of the products, by the rows of the advice."""
        return np.append(values, np.nan).take(self._rows)

    def _posted(self) -> Floats:
        """The price that customers pay now, for each row of the advice."""
        shop, last = self._shop, numbers(self._advice, "last_price")
        if "sale" in shop.columns:
            sale, regular = self._own(shop.price("sale")), self._own(shop.price("regular"))
            # A sale with dates may not be running, and the advice has judged whether it is.
            is_idle = (self._own(shop.has_sale_dates) == 1) & _same(regular, last)
            return np.where((sale > 0) & ~(sale >= regular) & ~is_idle, sale, regular)
        posted = self._own(shop.price("posted"))
        for name in shop.columns.get("local", ()):
            local = self._own(shop.prices(name))
            posted = np.where(_same(local, last), local, posted)
        return posted

    def _changes(self, names: Codes, posted: Floats) -> Mask:
        """The rows of the advice whose price is to be posted."""
        advice, price, last = self._advice, self._price, numbers(self._advice, "last_price")
        latest = np.zeros(len(names.names) + 1, np.intp)
        latest[names.codes] = np.arange(advice.size)
        given = (latest[names.codes] == np.arange(advice.size)) & ~np.isnan(price)
        is_listed, moves = self._rows >= 0, ~_same(price, last)
        # A size that is sold out follows its style's cut, and otherwise stays as it is.
        follows = has_status(advice, Status.SOLD_OUT) & moves & is_listed
        given &= has_status(advice, Status.OK) | follows
        changes: Mask = given & ~_same(price, posted) & (is_listed | moves)
        return changes

    def _check_prices(self, counts: Indices, posted: Floats, changes: Mask) -> None:
        advice, shop, price = self._advice, self._shop, self._price
        cells, file = Cells(price, ~np.isnan(price)), shop.table.name
        advice.refuse_products(
            changes & (counts != 1), f"in one row of {file}, with a price of its own"
        )
        is_whole = (price >= 0.01) & (price < 1e12) & (np.abs(price - price.round(2)) < 1e-9)
        advice.refuse(changes & ~is_whole, "price", cells, "above 0, and in whole cents")
        advice.refuse_products(changes & np.isnan(posted), f"one whose price in {file} is a number")
        last = numbers(advice, "last_price")
        is_stale = changes & has_status(advice, Status.OK) & (last > 0) & ~_same(last, posted)
        advice.add_faults(
            (x, "last_price", float(last[x]), f"{posted[x]:.2f}, as in {file}: {_STALE}")
            for x in np.flatnonzero(is_stale).tolist()
        )
        for role, sign, side in (("floor", 1, "least"), ("ceiling", -1, "most")):
            bound = self._own(shop.price(role))
            beyond = np.flatnonzero(changes & (bound > 0) & (sign * (bound - price) > 0)).tolist()
            limit = f"at {side} {{:.2f}}, or the offer is taken down".format
            advice.add_faults((x, "price", float(price[x]), limit(bound[x])) for x in beyond)

    def _check_edits(self, names: Codes, posted: Floats, changes: Mask) -> None:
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
        unusual = advice.valid & ((factor < _UNUSUAL_CUT) | (factor > _UNUSUAL_RISE))
        advice.warn_of(unusual, "the price falls by over three quarters or rises by over half")

    def _check_keys(self, names: Codes, changes: Mask) -> None:
        """For a products file that would damage the shop if it were sent back."""
        advice, shop, file = self._advice, self._shop, self._shop.table.name
        own = np.array([*shop.keys.each(), None], object)[self._rows]
        lost_zeros = [
            bool(x and y and x.lstrip("'").startswith("0") and y.lstrip("'") == x.lstrip("'0"))
            for x, y in zip(names.each(), own, strict=True)
        ]
        unsaved = "export it again, and do not save it from a spreadsheet"
        advice.refuse_products(
            changes & np.array(lost_zeros, bool), f"spelt with its zeros in {file}; {unsaved}"
        )
        if shop.owners is not None:
            # An import replaces a product, and deletes any variant that it lacks.
            is_whole = self._own(np.isin(shop.owners, shop.owners[shop.is_titled])) == 1
            groups = texts(advice, "group").codes
            is_whole &= ~np.isin(groups, groups[(self._rows < 0) & (groups >= 0)])
            advice.refuse_products(
                changes & ~is_whole, f"in {file} with its title and every variant"
            )
        for header, is_blank in shop.blank_keys().items():
            advice.refuse_products(
                changes & (self._own(is_blank) == 1),
                f'one with no blank "{header}" in {file}; read that file as text, in pandas with '
                "dtype=str and keep_default_na=False",
            )
        for header, is_filled in shop.overriding().items():
            warning = f'"{header}" stays as it is, and may override the new price'
            advice.warn_of(changes & (self._own(is_filled) == 1), warning)

    def _struck(self, posted: Floats, changes: Mask, reference: Reference | None) -> Floats:
        """The price to strike through; NaN where the new one is no reduction."""
        advice, price = self._advice, self._price
        if not self._shop.columns.get("regular"):
            return np.full(advice.size, np.nan)
        # A size's own, since its style's full price may be one that it never had.
        full = np.fmax(self._own(self._shop.price("regular")), posted)
        recent = numbers(advice, "lowest_recent_price")
        lowest = np.where(recent < posted - HALF_CENT, recent, posted)
        differ = changes & advice.valid & (price < full - HALF_CENT) & (lowest < full - HALF_CENT)
        if differ.any() and reference is None:
            raise InvalidInputError(
                "the lowest price of the last 30 days is below the full price, "
                f"{among_products(advice.names(differ))}. Say which to strike through with "
                f"{option('reference')}: lowest, as the law asks in the EU, or full"
            )
        if reference == "lowest":
            unknown = changes & np.isnan(recent)
            advice.warn_of(unknown, "with no dated sale, the posted price is taken as the lowest")
            self._keep_full_prices(differ)
            if (differ := differ & advice.valid).any():
                note(
                    "the lowest price of the last 30 days is struck through, if it is above the "
                    f"new one, {among_products(advice.names(differ))}"
                )
        struck = lowest if reference == "lowest" else full
        return np.where(struck > price + HALF_CENT, struck, np.nan)

    def _keep_full_prices(self, overwritten: Mask) -> None:
        """Next week's advice finds an `overwritten` full price in the sales, if they show it."""
        is_unseen = self._advice.read("full_price_seen", "flag").values == 0
        at_risk, groups = overwritten & is_unseen, texts(self._advice, "group").codes
        # If some sizes went through, the style would have two prices.
        at_risk |= np.isin(groups, groups[at_risk & (groups >= 0)])
        self._advice.refuse_products(
            at_risk,
            "one that has sold at its full price, or this upload would overwrite the only record "
            "of that price; give it in a column full_price of the stock file, and advise again",
        )
