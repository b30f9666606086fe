"""A table of advice with one row for each style: a group, or a product that is in none."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.arguments import Floats
from .._base.labels import GROUPED, Status
from .._tables.cells import Indices, Mask, coded
from .._tables.columns import ADVICE
from .words import Columns

_SUMMED = ("stock", "expected_sales", "expected_revenue", "expected_markdown", "expected_margin")
_AVERAGED = ("expected_sell_through", "sell_through_shortfall")
_OF_SIZES = (
    *("stock", "last_price", "price", "expected_sales", "expected_sales_low"),
    *("expected_sales_high", "full_price", "lowest_recent_price", "full_price_seen"),
)
"""In the order that `assets/decisions.js` names them."""


class Styles(Columns):
    """A style has the totals of its sizes. All else is that of its priced size with the most
    stock."""

    def __init__(self, advice: Any) -> None:
        super().__init__(advice)
        self.sizes, headers = Columns(advice), self._frame.columns
        self.is_grouped = "group" in headers
        self.pool = next((name for name in headers if name not in ADVICE), None)
        groups = coded(self._frame["group"]).codes if self.is_grouped else np.full(self.size, -1)
        keys = np.where(groups < 0, -1 - np.arange(self.size), groups)
        _, first, places = np.unique(keys, return_index=True, return_inverse=True)
        self.owners: Indices = np.argsort(np.argsort(first))[places]
        """Each size's style."""
        self.counts, self._is_group = np.bincount(self.owners), groups[np.sort(first)] >= 0
        self._stock = np.nan_to_num(self.sizes.numbers("stock")).clip(0)
        statuses = (Status.SOLD_OUT, Status.HOLDOUT, Status.OK)
        ranks = [k * self.sizes.equals("status", x.value) for k, x in enumerate(statuses, 1)]
        rank = np.sum(ranks, axis=0)
        order = np.lexsort((-self._stock, -(rank + (rank == 0) * 1.5), self.owners))
        self.leads: Indices = order[np.cumsum(self.counts) - self.counts]
        self._members = np.split(
            np.argsort(self.owners, kind="stable"), np.cumsum(self.counts)[:-1]
        )
        self.size = len(first)

    def total(self, values: NDArray[Any]) -> Floats:
        """Of the sizes' `values`; NaN where none has one."""
        known = ~np.isnan(values)
        sums = np.bincount(self.owners[known], values[known], self.size)
        return np.where(np.bincount(self.owners[known], minlength=self.size), sums, np.nan)

    def any(self, where: Mask) -> Mask:
        return self.total(where) > 0

    def numbers(self, name: str) -> Floats:
        values = self.sizes.numbers(name)
        if name in _SUMMED:
            return self.total(values)
        if name in _AVERAGED:
            with np.errstate(all="ignore"):
                mean = self.total(values * self._stock) / self.total(self._stock + 0 * values)
            return np.where(np.isfinite(mean) & (self.counts > 1), mean, values[self.leads])
        # Intervals do not add up.
        is_end = name.endswith(("_low", "_high"))
        return np.where(is_end & (self.counts > 1), np.nan, values[self.leads])

    def equals(self, name: str, text: str) -> Mask:
        return self.sizes.equals(name, text)[self.leads]

    def members(self, styles: Indices) -> Indices:
        """The sizes of these `styles`, one style after another."""
        return np.concatenate([self._members[x] for x in styles.tolist()] or [styles])

    def texts(self, name: str, rows: Indices | None = None) -> list[str]:
        styles = np.arange(self.size) if rows is None else rows
        texts = self.sizes.texts(name, self.leads[styles])
        if name == "product" and self.is_grouped:
            groups = self.sizes.texts("group", self.leads[styles])
            return [
                x if is_group else y
                for x, y, is_group in zip(groups, texts, self._is_group[styles], strict=True)
            ]
        if name == "message":
            # That of a size which has no price comes first, and names it.
            lacking = np.flatnonzero(self.lack_prices() & (self.counts[self.owners] > 1))
            said = zip(*(self.sizes.texts(x, lacking) for x in ("product", "message")), strict=True)
            own = dict(zip(self.owners[lacking].tolist(), said, strict=True))
            return [
                "{}: {}".format(*own[x]) if x in own else y
                for x, y in zip(styles.tolist(), texts, strict=True)
            ]
        return [text.replace(f" {GROUPED}", "") for text in texts] if name == "reason" else texts

    def lack_prices(self) -> Mask:
        """The sizes that could not be priced."""
        statuses = (Status.OK, Status.SOLD_OUT, Status.HOLDOUT)
        found: Mask = ~np.any([self.sizes.equals("status", x.value) for x in statuses], axis=0)
        return found

    def sizes_of(self, styles: Indices) -> list[list[list[Any]]]:
        """For each style, each size's name, status and `_OF_SIZES`."""
        rows = self.members(styles)
        figures = np.column_stack([self.sizes.numbers(name)[rows] for name in _OF_SIZES]).round(2)
        cells = np.where(np.isfinite(figures), figures.astype(object), np.array(None)).tolist()
        texts = zip(
            self.sizes.texts("product", rows), self.sizes.texts("status", rows), strict=True
        )
        sizes = iter([*words, *numbers] for words, numbers in zip(texts, cells, strict=True))
        return [[next(sizes) for _ in range(count)] for count in self.counts[styles].tolist()]
