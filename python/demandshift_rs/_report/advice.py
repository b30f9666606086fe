"""The report of `advise`: the page on which a buyer decides."""

from __future__ import annotations

import hashlib
import json
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .._base.arguments import Floats
from .._base.labels import GROUPED, Status
from .._tables.cells import Indices, Mask, coded
from .._tables.columns import ADVICE
from .accuracy import Tested, untested
from .listing import moves, ratio, rows_of
from .page import Report
from .words import Answer, Columns, Section, counted, money, share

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


_SIZES = 30_000
"""The most that the listed styles have between them."""
_CATEGORIES = 100
"""The most that are totalled, from those with the most stock."""


class Detail(Protocol):
    """What lies behind a table of advice, worked out only for the styles that are listed."""

    unit: str
    """What a period is called."""
    scope: str
    """The history, in words."""

    def of(
        self, styles: Styles, listed: Indices
    ) -> tuple[list[dict[str, Any]], dict[str, Mask], list[str]]:
        """The charts' series and the tags of those `listed`, and a label for each period drawn."""

    def alternatives(self) -> dict[int, list[list[float]]]:
        """By the row of a size: each price that its style could post, with what that would cost."""

    def tested(self) -> Tested | str:
        """The backtest, or why there is none."""


def _by_category(styles: Styles, tags: dict[str, Mask]) -> Section:
    categories = [x or "(none)" for x in styles.texts(styles.pool or "")]
    names, places = np.unique(categories, return_inverse=True)
    stock, through = styles.numbers("stock"), styles.numbers("expected_sell_through")
    columns = np.ones(styles.size), tags["cut"], stock, styles.numbers("expected_revenue")
    clearing = stock * through, stock + 0 * through
    sums = [np.bincount(places, np.nan_to_num(x)) for x in (*columns, *clearing)]
    totals = np.column_stack([sums, np.sum(sums, axis=1)]).T
    titles, rows = [*names.tolist(), "All"], []
    for place in [*np.argsort(-totals[:-1, 2], kind="stable")[:_CATEGORIES], -1]:
        *counts, revenue, sold, units = totals[place].tolist()
        cleared = share(sold / units if units else np.nan)
        rows.append([titles[place], *(f"{x:,.0f}" for x in counts), money(revenue), cleared])
    noun = "Styles" if styles.is_grouped else "Products"
    figures = [noun, "Price cuts", "Stock", "Expected revenue", "Should clear"]
    return Section("By category", [str(styles.pool).capitalize(), *figures], rows, len(figures))


class AdviceReport(Report):
    """Of one part, since `advise` holds its tables whole."""

    _styles: Styles
    _detail: Detail

    def take(self, name: str, frame: Any) -> None:
        super().take(name, frame)
        if name == "advice":
            self._styles = Styles(frame)
        elif name == "detail":
            self._detail = frame

    def _list(self) -> tuple[list[str], list[Section]]:
        styles, listing = self._styles, self.listing
        listing.noun = "style" if styles.is_grouped else "product"
        price, last, stock = map(styles.numbers, ("price", "last_price", "stock"))
        priced, empty, holdout = (
            styles.equals("status", x.value) for x in (Status.OK, Status.SOLD_OUT, Status.HOLDOUT)
        )
        tags = {tag: where & priced for tag, where in moves(last, price).items()}
        tags |= {
            "unpriced": styles.any(styles.lack_prices()),
            "held": styles.numbers("held") == 1,
            "holdout": holdout,
        }
        new = priced & np.isnan(last)
        kept = priced & ~new & ~tags["cut"] & ~tags["rise"]
        listing.count_in(styles, stock, kept=kept, new=new, empty=empty, **tags)

        numbers = {"before": last, "after": price, "change": ratio(last, price), "stock": stock}
        with np.errstate(all="ignore"):
            numbers["stake"] = stock.clip(0) * np.where(last > 0, last, price).clip(0)
        for key, end in (("sales", ""), ("low", "_low"), ("high", "_high")):
            numbers[key] = styles.numbers(f"expected_sales{end}")
        rows = listing.contenders(numbers["stake"])
        rows = rows[np.cumsum(styles.counts[rows]) - styles.counts[rows] < _SIZES]
        charts, found, labels = self._detail.of(styles, rows)
        listed = rows_of(styles, rows, numbers, tags)
        alternatives = self._detail.alternatives()
        own: dict[str, list[Any]] = {
            "reason": styles.texts("reason", rows),
            "charts": charts,
            "sizes": styles.sizes_of(rows),
            "options": [
                alternatives.get(x) if y else None
                for x, y in zip(styles.leads[rows].tolist(), priced[rows], strict=True)
            ],
            "category": styles.texts(styles.pool, rows) if styles.pool else [None] * len(rows),
        }
        for place, row in enumerate(listed):
            row |= {key: values[place] for key, values in own.items() if values[place]}
            row["tags"] += [tag for tag, where in found.items() if where[place]]
        listing.add(listed)
        return labels, [_by_category(styles, tags)] if styles.pool and styles.size else []

    def _changes(self) -> Answer:
        number, noun, unit = self.listing.number, self.listing.noun, self._detail.unit
        others = {
            "kept": "left at the same price",
            "new": "priced for the first time",
            "holdout": "held out, for you to price as before",
            "empty": "out of stock",
            "unpriced": "without a price" + (" for some size" if self._styles.is_grouped else ""),
        }
        lines = [
            f"{counted(n, noun)} {'is' if n == 1 else 'are'} {words}."
            for kind, words in others.items()
            if (n := number(kind))
        ]
        if shifted := self.listing.tagged("shifted"):
            among = " of those listed" if self.listing.count > len(self.listing.rows) else ""
            lines.append(f"Demand has just shifted for {shifted:,}{among}.")
        return Answer(
            f"What changes {'today' if unit == 'day' else f'this {unit}'}?",
            f"{counted(number('cut'), 'price cut')}, {counted(number('rise'), 'rise')}",
            lines + self.listing.flag(is_decided=True),
        )

    def finish(self) -> None:
        (labels, sections), tested, styles = self._list(), self._detail.tested(), self._styles
        date = "".join(styles.texts("date", np.arange(min(styles.size, 1))))
        offered = json.dumps([date, [(x["name"], x.get("options")) for x in self.listing.rows]])
        sizes = f" in {counted(styles.sizes.size, 'size')}" if styles.is_grouped else ""
        if isinstance(tested, str):
            accuracy = untested(tested)
        else:
            accuracy = replace(tested.forecasts(), model_based=tested.gain())
        self._publish(
            verb="advise",
            title="Prices to post",
            scope=f"{counted(styles.size, self.listing.noun)}{sizes}, from {self._detail.scope}.",
            answers=[self._changes(), self.listing.earnings(self._verdicts), accuracy],
            sections=sections,
            tested=None if isinstance(tested, str) else tested,
            unit=self._detail.unit,
            labels=labels,
            # A browser keeps the decisions under this key, so that other advice starts afresh.
            deciding={"date": date, "key": hashlib.sha256(offered.encode()).hexdigest()[:16]},
        )
