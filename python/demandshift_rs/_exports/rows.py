"""An export's rows as arrays: the work in progress of `read_sales`, on one part of the export.

A part holds whole orders, or without order numbers whole products, so all that is here is local.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import narwhals as nw
import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base.arguments import Floats
from .._tables.cells import Codes, Indices, Mask, coded, is_blank, read_series, text_of
from .._tables.columns import Kind
from .._tables.names import product_codes, titles
from .._tables.table import Table
from .audit import TOTAL, Selection
from .clock import Clock
from .dates import TIME_OF_DAY
from .headers import Columns
from .lines import Keys, Lines
from .statuses import is_fee, is_vague, meaning_of

_SUBTOTAL = re.compile(rf"(?<!\w)(?:{TOTAL.pattern})(?!\w)", re.I)


def _dates(series: nw.Series[Any]) -> tuple[Codes, bool]:
    """Each row's date as text, and whether any had a time of day."""
    if series.dtype == nw.Datetime:
        local = series.dt.replace_time_zone(None)
        days = local.dt.truncate("1d")
        found = coded(days)
        return Codes(found.codes, [text[:10] for text in found.names]), bool((days != local).any())
    if series.dtype == nw.String and series.head(1000).str.contains(":", literal=True).any():
        midnight = series.str.contains(r"[T\s]0?0:00|12:00(?::00)? ?AM|^[^:]*$")
        return coded(series.str.replace(TIME_OF_DAY, "")), not midnight.fill_null(True).all()
    return coded(series), False


def keys_of(series: nw.Series[Any]) -> Keys:
    """A number for each cell that is the same for 1001 and "1001", and 0 for a blank."""
    if series.dtype.is_integer() and not series.null_count():
        return np.asarray(series.to_numpy()).astype(np.uint64) ^ np.uint64(1 << 63)
    return _core.text_keys(text_of(series).to_list())


def _lengthened(table: Table, columns: Columns) -> tuple[Table, Columns]:
    """A table with a column for each period, as one with a row for each product and period."""
    wide, count = [table.series(name) for name in columns.across], len(columns.across)
    cells = [read_series(column, "number") for column in wide]
    units: NDArray[Any] = np.column_stack([x.values for x in cells])
    if any(x.unreadable for x in cells):
        units = units.astype(object)
        for place, each in enumerate(cells):
            units[list(each.unreadable), place] = list(each.unreadable.values())
    labels = np.array([str(column.name) for column in wide], object)
    rest = table.derived(table.frame.drop([column.name for column in wide]))
    long = rest.taking(np.repeat(np.arange(table.size), count))
    long = long.having({"date": np.tile(labels, table.size), "units": units.ravel()})
    return long, replace(columns, time="date", sales="units")


class Rows(Selection):
    """At first it has only products and dates. `parsing.parsed` gives it the rest."""

    sales: Floats
    prices: Floats
    controls: dict[str, Floats]
    sold_out: Mask

    def __init__(self, table: Table, columns: Columns) -> None:
        if columns.across:
            table, columns = _lengthened(table, columns)
        super().__init__(table)
        self.columns, self.is_platforms = columns, columns.layout.is_platform
        self.products = product_codes(table, columns.keys)
        table.product_column = columns.keys[0]
        self.copies = np.zeros(table.size, bool)
        """The rows that repeat others."""
        self.column_warnings: dict[str, str] = {}
        """By the column that each is about, so that one part's stands for all."""
        self._above: Indices | None = None
        self._list_prices = np.zeros(0)
        self._read_dates()
        self._promotions = np.flatnonzero([*map(self.under, columns.promotions)])
        for rule in (*columns.promotions, *columns.rules):
            self.drop(self.under(rule), rule.reason, routine=True)

    @property
    def positions(self) -> Indices:
        """For each row, a number that gives its place in the whole export."""
        return np.arange(self.table.size) if self.table.origins else self.table.numbers()

    def _of_order(self, cells: Codes) -> Codes:
        """A column that may be blank on the lines under an order's first."""
        if self._above is None:
            return cells
        return Codes(np.where(cells.codes < 0, cells.codes[self._above], cells.codes), cells.names)

    def texts(self, name: str) -> Codes:
        return self._of_order(self.table.coded(name))

    @cached_property
    def orders(self) -> Codes:
        return self.texts(self.columns.order or "")

    def _read_dates(self) -> None:
        columns, name = self.columns, self.columns.time or ""
        self.dates, self.timed = _dates(self.table.flat(name))
        for test, reason in (
            (lambda text: self.is_header(name, text), "that repeat the header"),
            (_SUBTOTAL.search, "for totals"),
        ):
            if any(map(test, self.dates.names)):
                self.drop(self.dates.where(test), reason, routine=True)
        if columns.year:
            joined = self.table.coded(columns.year).joined(self.dates)
            # A period that has its own year needs no other.
            texts = [re.sub(r"^[^|]*\|(?=.*[0-9]{4})", "", text) for text in joined.names]
            self.dates = Codes.of(texts, joined.codes)

    def _continuations(self) -> Mask:
        """The lines with a product but neither an order nor a date."""
        under = (self.dates.codes < 0) & (self.products.codes >= 0)
        if under.any():
            under &= self.table.coded(self.columns.order or "").codes < 0
        return under

    def repeat_the_product_above(self) -> Mask:
        """For each line that has neither an order nor a date, whether it does."""
        products = self.products.codes
        same: Mask = (products[1:] == products[:-1])[self._continuations()[1:]]
        return same

    def date_orders(self, fills_down: bool) -> None:
        """Gives each line its order's date. If it `fills_down`, a line without an order or a date
        has the number, date and status of the first line above it that has."""
        if not (self.dates.codes < 0).any():
            return
        if fills_down:
            under = self._continuations()
            self._above = np.maximum.accumulate(np.where(under, 0, np.arange(len(under))))
            self.dates = self._of_order(self.dates)
        orders, dates = self.orders.codes, self.dates.codes
        of_order = np.full(len(self.orders.names) + 1, -1, dates.dtype)
        known = (dates >= 0) & (orders >= 0)
        of_order[orders[known]] = dates[known]
        self.dates = Codes(np.where(dates < 0, of_order[orders], dates), self.dates.names)

    def codes_of_titles(self) -> set[tuple[str, str]]:
        pairs = titles(self.table, self.columns.names), self.products
        known = (pairs[0].codes >= 0) & (pairs[1].codes >= 0)
        distinct = np.unique(pairs[0].codes[known].astype(np.int64) << 32 | pairs[1].codes[known])
        return {
            (pairs[0].names[x >> 32], pairs[1].names[x & 0xFFFFFFFF]) for x in distinct.tolist()
        }

    def name_by_titles(self, codes: Mapping[str, str | None]) -> None:
        """A line without a code takes its title's among the `codes`, which is None for a title that
        has several. If the title has none, a platform's line goes by the title."""
        own = titles(self.table, self.columns.names)
        names = [codes.get(x, x if self.is_platforms else None) for x in own.names]
        filled = self.products.otherwise(Codes.of(names, own.codes))
        self.products = Codes.of(filled.names, filled.codes).taking(slice(None))

    def read_numbers(self, controls: Sequence[str]) -> None:
        columns = self.columns
        self.drop(self.products.codes < 0, "with no product")
        self.drop(self.dates.codes < 0, f"with no {'period' if columns.numbered else 'date'}")
        self.sales = self._numbers(columns.sales) if columns.sales else np.ones(self.table.size)
        self.prices = self._numbers(columns.money)
        self.controls = {name: self._numbers(name, "control") for name in controls}
        with np.errstate(all="ignore"):
            if columns.is_total:
                self.prices = np.where(self.sales == 0, np.nan, self.prices / self.sales)
                self.refuse(np.isinf(self.prices), columns.money, "a finite number for each unit")
            off = self._numbers(columns.discount) if columns.discount else np.zeros(0)
            self._off = np.abs(np.nan_to_num(off))
            if len(self._promotions):
                self.prices = self.prices - self._promotion_per_unit()

    def count_units(self, packs: Floats | float) -> None:
        """Makes `sales` those of single units, where a line counts `packs` of so many; and `prices`
        those of one unit before discounts."""
        columns, units = self.columns, self.sales
        if columns.discount and not columns.percent:
            with np.errstate(all="ignore"):
                self._off = np.where(units == 0, 0, self._off / np.abs(units * packs))
        if columns.undone:
            units = units - np.nan_to_num(self._numbers(columns.undone))
            self.drop((units <= 0) & (self.sales > 0), "cancelled", routine=True)
        if (credits := self._statuses["credit"]).any():
            units = np.where(credits, -np.abs(units), units)
        if np.ndim(packs):
            units, self.prices = units * packs, self.prices / packs
        if (returns := units < 0).any():
            self.prices = np.where(returns, np.abs(self.prices), self.prices)
        self.sales = units
        self.sold_out = self.table.flags(columns.sold_out, self.kept)
        self.kept &= self.table.valid
        self.drop(np.isnan(units), "with no quantity", self.is_platforms or bool(columns.across))

    def _promotion_per_unit(self) -> Floats:
        sales = self.orders.joined(self.products) if self.columns.order else self.products
        sale = sales.codes + 1
        amounts = np.nan_to_num(self.optional(self.columns.money)[self._promotions]).clip(None, 0)
        off = np.bincount(sale[self._promotions], -amounts, sale.max() + 1)
        units = np.bincount(sale[self.kept], np.nan_to_num(self.sales[self.kept]).clip(0), len(off))
        each: Floats = (off / np.maximum(units, 1))[sale]
        return each

    def _numbers(self, name: str, kind: Kind = "number") -> Floats:
        self.table.series(name)
        cells = self.table.read(name, kind, self.kept)
        beyond = (cells.values > 1e15) | (cells.values < -1e15)
        self.table.refuse(beyond & self.kept, name, cells, "a finite number, within 1e15")
        return cells.values

    def refuse(self, where: Mask, name: str, allowed: str) -> None:
        """Marks the kept rows `where` as having a bad cell in the column `name`."""
        if (bad := where & self.kept).any():
            self.table.refuse(bad, name, self.table.coded(name).cells(), allowed)
            self.kept &= ~bad

    def take_prices(self, rows: Indices, others: Indices) -> None:
        """Gives some `rows` the prices and the discounts of `others`."""
        self.prices, self._off = self.prices.copy(), self._off.copy()
        self.prices[rows] = self.prices[others]
        if self.columns.discount:
            self._off[rows] = self._off[others]

    def convert(self, where: Mask, rate: float) -> None:
        """Takes the money in the rows `where` to another currency."""
        self.prices = np.where(where, (self.prices * rate).round(2), self.prices)
        if self.columns.discount and not self.columns.percent:
            self._off = np.where(where, self._off * rate, self._off)

    @cached_property
    def _statuses(self) -> dict[str, Mask]:
        """The rows of each `Meaning` but a sale, and those that speak for their whole `order`."""
        columns, size = self.columns, self.table.size
        found = {x: np.zeros(size, bool) for x in ("cancelled", "unconfirmed", "credit", "order")}
        for name in columns.statuses:
            cells = self.texts(name)
            meant = {text: meaning_of(text, name, columns.layout.unsold) for text in cells.names}
            for meaning in (x for x in found if x in meant.values()):
                marked = cells.where({x for x in meant if meant[x] == meaning}.__contains__)
                found[meaning] |= marked
                if meaning != "credit" and re.search("financial|order", name):
                    found["order"] |= marked
            unknown = [
                x for x, y in meant.items() if not (y or is_blank(x) or self.is_header(name, x))
            ]
            if unknown and len(meant) > 1 and not (is_vague(name) or self.is_platforms):
                self.column_warnings[name] = (
                    f'rows whose status in "{self.table.shown(name)}" is '
                    f"{', '.join(map(repr, unknown[:5]))} are counted as sales"
                )
        if columns.cancelled:
            marked = self.texts(columns.cancelled).where(
                lambda x: not (is_blank(x) or re.fullmatch("(?i)[0 :.-]*|false|no?", x))
            )
            found["cancelled"] |= marked
            found["order"] |= marked & columns.cancelled.endswith("at")
        return found

    @property
    def usable(self) -> Mask:
        unsold = self._statuses["cancelled"] | self._statuses["unconfirmed"]
        usable: Mask = self.kept & ~unsold & ((self.prices > 0) | (self.sales <= 0))
        return usable

    def percentages(self) -> set[bool]:
        """Whether each discount in per cent is above 1. Those of 0 and 1 say nothing."""
        telling = self._off[self.kept & (self._off > 0) & (self._off != 1)]
        return set(np.unique(telling > 1).tolist())

    def _discounted(self, percent: bool) -> Floats:
        """`prices`, less each line's own discount."""
        if not self.columns.discount:
            return self.prices
        if not self.columns.percent:
            return self.prices - self._off
        return self.prices * (
            1 - self._off / (100 if percent or self.columns.layout.percent else 1)
        )

    def _order_discounts(self) -> Floats:
        """The share that comes off each line for its order's discount.

        That may include the lines' own, or be off the shipping. What is left for the lines is at
        most what brings them down to the subtotal.
        """
        orders = np.where(self.copies, -1, self.orders.codes)

        def of_orders(join: np.ufunc, values: Floats) -> Floats:
            totals = np.zeros(len(self.orders.names) + 1)
            if len(values):
                join.at(totals, orders, np.nan_to_num(values))
            return totals

        gross = of_orders(np.add, self.prices * self.sales)
        net = of_orders(np.add, self._discounted(True) * self.sales)
        off = of_orders(np.fmax, np.abs(self.optional(self.columns.order_discount)))
        subtotal = of_orders(np.fmax, self.optional(self.columns.subtotal))
        left = np.where(subtotal > 0, np.minimum(off, net - subtotal), off - (gross - net))
        shares = np.where(off > 0, left / np.maximum(net, 1e-9), 0).clip(0, 1)
        shares[-1] = 0
        return shares.take(self.orders.codes)

    @property
    def cancelled_orders(self) -> Mask:
        """The rows of the orders that one of their lines cancels as a whole."""
        marked = self._statuses["order"] & ~self.copies
        if not (self.columns.order and marked.any()):
            return np.zeros(self.table.size, bool)
        orders = self.orders.codes
        return np.isin(orders, orders[marked & (orders >= 0)])

    def clean(self, percent: bool, stocked: Collection[str], keeps_gifts: bool) -> None:
        """Takes off discounts, and leaves out all but sales and returns.

        With `percent`, a discount is written 15 and not 0.15. Something `stocked` is no fee,
        whatever its name.
        """
        columns, routine, listed = self.columns, self.is_platforms, self.prices
        paid = self._discounted(percent)
        if columns.order_discount:
            paid = paid * (1 - self._order_discounts())
        if columns.tax:
            listed, paid = ((x * (1 + columns.tax)).round(2) for x in (listed, paid))
        if columns.discount or columns.order_discount:
            self._list_prices = listed
        self.prices = paid
        self.drop(self._statuses["cancelled"], "cancelled", routine)
        self.drop(self._statuses["unconfirmed"], "unpaid, or only a draft or a quotation", routine)
        self.drop(self.cancelled_orders, "cancelled", routine)
        fees = self.products.where(lambda x: x not in stocked and is_fee(x))
        self.drop(fees, "for fees", routine)
        self.drop((self.prices < 0) & (self.sales != 0), "at a negative price")
        if not keeps_gifts:
            self.drop(~(self.prices > 0) & (self.sales != 0), "at no price", routine)

    def moments(self, clock: Clock) -> Floats:
        """Of each distinct date, and last of a blank. A row with an unreadable one is refused."""
        found = np.append(clock.moments(self.dates.names), np.nan)
        if np.isnan(found[:-1]).any():
            self.refuse(np.isnan(found)[self.dates.codes], str(self.columns.time), clock.allowed)
        return found

    def order_keys(self) -> Keys:
        keys = keys_of(self.table.flat(self.columns.order or ""))
        return keys if self._above is None else keys[self._above]

    def lines(
        self, clock: Clock, rows: Mask, categories: Sequence[str] = (), with_orders: bool = False
    ) -> Lines:
        """Those `rows`, which must have a product and a readable date."""
        moments, places = np.unique(np.nan_to_num(self.moments(clock)), return_inverse=True)
        columns = self.columns
        return Lines(
            products=self.products,
            dates=places.astype(np.int32)[self.dates.codes],
            moments=moments.astype(np.intp),
            units=self.sales,
            prices=self.prices,
            list_prices=self._list_prices,
            orders=self.order_keys() if with_orders and columns.order else np.zeros(0, np.uint64),
            sold_out=self.sold_out,
            stocks=self.optional(columns.stock),
            full_prices=self.optional(columns.full_price) * (1 + columns.tax),
            controls=self.controls,
            categories={name: self.table.coded(name) for name in categories},
        ).taking(rows)

    def pairs(self, among: Mask, products: Codes) -> NDArray[np.int64]:
        """One number for the product and the date of each row `among` these."""
        return products.codes[among].astype(np.int64) << 32 | self.dates.codes[among]

    def repeats(self, among: Mask, products: Codes) -> bool:
        """Whether any of `products` has two rows `among` these for one date."""
        pairs = np.sort(self.pairs(among, products))
        return bool((pairs[1:] == pairs[:-1]).any())
