"""An export's rows as arrays, without those that are no sales."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Any

import narwhals as nw
import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base.arguments import Floats
from .._tables.cells import Codes, Indices, Mask, coded, is_blank
from .._tables.columns import Kind
from .._tables.layouts import PLAIN
from .._tables.names import product_codes, titles
from .._tables.selection import TOTAL, Selection
from .._tables.table import Table
from .dates import TIME_OF_DAY
from .headers import Columns
from .packs import pack_sizes
from .statuses import is_fee, is_vague, meaning_of
from .survey import Orders, Survey, first_by_hash
from .wide import lengthened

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


class Rows(Selection):
    """An export's rows. `usable` marks those kept that are not cancelled, unconfirmed or free."""

    def __init__(self, table: Table, columns: Columns, controls: Sequence[str] = ()) -> None:
        if columns.across:
            table, columns = lengthened(table, columns)
        super().__init__(table)
        self.columns, self.is_platforms = columns, columns.layout is not PLAIN
        self.products = product_codes(table, columns.keys)
        table.product_column = columns.keys[0]
        self.copies = np.zeros(table.size, bool)
        """The rows that repeat others."""
        self._above: Indices | None = None
        self._is_clean = False
        self._read_dates()
        self._promotions = np.flatnonzero([*map(self.under, columns.promotions)])
        for rule in (*columns.promotions, *columns.rules):
            self.drop(self.under(rule), rule.reason, routine=True)
        uncoded = self.kept & (self.products.codes < 0)
        if columns.names and len(columns.keys) == 1 and uncoded.any():
            self._name_by_titles()
        self.drop(self.products.codes < 0, "with no product")
        self.drop(self.dates.codes < 0, f"with no {'period' if columns.numbered else 'date'}")

        self.sales = self._numbers(columns.sales) if columns.sales else np.ones(table.size)
        self.prices = self._numbers(columns.money)
        self.controls = [self._numbers(name, "control") for name in controls]
        self._read_prices()
        self.sold_out = table.flags(columns.sold_out, self.kept)
        self.kept &= table.valid
        self.drop(
            np.isnan(self.sales), "with no quantity", self.is_platforms or bool(columns.across)
        )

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
        if columns.order and (undated := self.dates.codes < 0).any():
            self._fill_down(undated & (self.table.coded(columns.order).codes < 0))
            # Other exports repeat the order on each line, and date only the first.
            orders, dates = self.orders.codes, self.dates.codes
            of_order = np.full(len(self.orders.names) + 1, -1, dates.dtype)
            known = (dates >= 0) & (orders >= 0)
            of_order[orders[known]] = dates[known]
            self.dates = Codes(np.where(dates < 0, of_order[orders], dates), self.dates.names)

    def _fill_down(self, under: Mask) -> None:
        """Copies an order's number, date and status from its first line to the blank ones `under`
        it. If most of those repeat the product above, they are subtotals and are left alone."""
        products = self.products.codes
        under = under & (products >= 0)
        same = (products[1:] == products[:-1])[under[1:]]
        if self.table.has_row_numbers and len(same) and same.mean() <= 0.5:
            self._above = np.maximum.accumulate(np.where(under, 0, np.arange(len(under))))
            self.dates = self._of_order(self.dates)

    def _name_by_titles(self) -> None:
        """A line without a code has the one code that its title has elsewhere. If there is none, a
        platform's line goes by the title."""
        own, codes = titles(self.table, self.columns.names), self.products.codes
        lowest, highest = np.full((2, len(own.names) + 1), [[len(self.products.names)], [-1]])
        np.minimum.at(lowest, own.codes[codes >= 0], codes[codes >= 0])
        np.maximum.at(highest, own.codes, codes)
        found = np.where(lowest == highest, highest, -1)
        if self.is_platforms:
            found = np.where(highest < 0, len(self.products.names) + np.arange(len(found)), found)
        found[-1] = -1
        names = [*self.products.names, *own.names]
        filled = Codes(np.where(codes < 0, found[own.codes], codes), names)
        used = np.unique(filled.codes[filled.codes >= 0]).tolist()
        self.products = filled.among(list(dict.fromkeys(names[code] for code in used)))

    def _read_prices(self) -> None:
        """Makes `prices` those of one unit before discounts, and `sales` those of single units."""
        columns, units = self.columns, self.sales
        with np.errstate(all="ignore"):
            if columns.is_total:
                self.prices = np.where(units == 0, np.nan, self.prices / units)
                self.refuse(np.isinf(self.prices), columns.money, "a finite number for each unit")
            off = self._numbers(columns.discount) if columns.discount else np.zeros(0)
            self._off = np.abs(np.nan_to_num(off))
            if len(self._promotions):
                self.prices = self.prices - self._promotion_per_unit()
            packs = pack_sizes(self, columns, self.products, units)
            if columns.discount and not columns.percent:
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
        for values in (self.prices, self._off)[: 1 + bool(self.columns.discount)]:
            values[rows] = values[others]

    def convert(self, where: Mask, rate: float) -> None:
        """Takes the money in the rows `where` to another currency."""
        self.prices = np.where(where, (self.prices * rate).round(2), self.prices)
        if self.columns.discount and not self.columns.percent:
            self._off = np.where(where, self._off * rate, self._off)

    def described(self, where: Mask, count: int) -> str:
        """The first rows `where`, each by its number, product and date."""
        shown = [
            f"{self.table.row_name(row)} ({self.products.name_of(row)}, {self.dates.name_of(row)})"
            for row in np.flatnonzero(where)[:count].tolist()
        ]
        return ", ".join(shown + ["..."] * bool(where.sum() > count))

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
                self.doubts.append(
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

    def _discounted(self, percent: bool) -> Floats:
        """`prices`, less each line's own discount."""
        if not self.columns.discount:
            return self.prices
        if not self.columns.percent:
            return self.prices - self._off
        return self.prices * (
            1 - self._off / (100 if percent or self.columns.layout.percent else 1)
        )

    def survey(self) -> Survey:
        columns, kept, names = self.columns, self.kept, self.dates.names
        dates, sales = self.dates.codes[kept], self.sales[kept]
        units = np.bincount(dates, np.ceil(sales.clip(0, 1e6)) * self.usable[kept], len(names))
        present, traded = (np.bincount(dates, x, len(names)) for x in (None, sales >= 0))
        listed = np.flatnonzero(np.bincount(self.products.codes[kept])).tolist()
        survey = Survey(
            timed=self.timed, sample=first_by_hash(self.products.names[x] for x in listed)
        )
        survey.units.update({names[i]: int(units[i]) for i in np.flatnonzero(present)})
        survey.traded = {names[i] for i in np.flatnonzero(traded)}
        if columns.order and (whole := self._statuses["order"] & ~self.copies).any():
            orders = np.unique(self.orders.codes[whole])
            survey.cancelled = {self.orders.names[order] for order in orders[orders >= 0]}
        if columns.discount and columns.percent:
            survey.percentages = set(
                np.unique(self._off[kept & (self._off > 0) & (self._off != 1)] > 1).tolist()
            )
        if columns.order_discount:
            own = (self.orders.codes >= 0) & ~self.copies
            values = [self.prices * self.sales, self._discounted(True) * self.sales]
            off, subtotal = map(self.optional, (columns.order_discount, columns.subtotal))
            values += [np.abs(off), subtotal]
            sums = np.zeros((4, len(self.orders.names)))
            joins = np.add, np.add, np.fmax, np.fmax
            for total, each, join in zip(sums, values, joins, strict=True):
                if len(each):
                    join.at(total, self.orders.codes[own], np.nan_to_num(each[own]))
            survey.sums = [(self.orders.names, sums)]
        return survey

    def clean(self, orders: Orders, stocked: Collection[str], net: bool) -> None:
        """Takes off discounts, and leaves out all but sales and returns. Something `stocked` is no
        fee, whatever its name. With `net`, gifts stay, since they left the stock.
        """
        if self._is_clean:
            return
        self._is_clean, routine = True, self.is_platforms
        self.prices = self._discounted(orders.percent)
        if orders.discounts:
            shares = [*(orders.discounts.get(name, 0) for name in self.orders.names), 0]
            self.prices = self.prices * (1 - np.array(shares))[self.orders.codes]
        if self.columns.tax:
            self.prices = (self.prices * (1 + self.columns.tax)).round(2)
        self.drop(self._statuses["cancelled"], "cancelled", routine)
        self.drop(self._statuses["unconfirmed"], "unpaid, or only a draft or a quotation", routine)
        if orders.cancelled:
            self.drop(self.orders.where(orders.cancelled.__contains__), "cancelled", routine)
        self.drop(
            self.products.where(lambda x: x not in stocked and is_fee(x)), "for fees", routine
        )
        self.drop((self.prices < 0) & (self.sales != 0), "at a negative price")
        if not net:
            self.drop(~(self.prices > 0) & (self.sales != 0), "at no price", routine)

    def pairs(self, among: Mask, products: Codes) -> NDArray[np.int64]:
        """One number for the product and the date of each row `among` these."""
        return products.codes[among].astype(np.int64) << 32 | self.dates.codes[among]

    def repeats(self, among: Mask, products: Codes) -> bool:
        """Whether any of `products` has two rows `among` these for one date."""
        pairs = np.sort(self.pairs(among, products))
        return bool((pairs[1:] == pairs[:-1]).any())

    def prices_follow_units(self, among: Mask) -> bool:
        """Whether each product's "price" is in proportion to the units, as a line's total is."""
        among = among & (self.sales > 0) & (self.prices > 0)
        products, price = self.products.codes[among], np.log(self.prices[among])

        def spread(values: Floats) -> float:
            means = np.bincount(products, values) / np.maximum(np.bincount(products), 1)
            return float(np.sum((values - means[products]) ** 2))

        units = np.log(self.sales[among])
        least = min(spread(price), spread(units))
        return least > max(0.01 * len(price), 1) and spread(price - units) < 0.3 * least

    def export(self, products: Codes, dates: Indices) -> _core.Export:
        """The kept rows of `products`. `dates` has the place of each of our distinct dates."""
        return _core.Export(
            count=len(products.names),
            products=np.where(self.kept, products.codes, -1).astype(np.int32, copy=False),
            dates=np.append(dates, -1).astype(np.int32)[self.dates.codes],
            prices=np.require(self.prices, requirements=["C", "A"]),
            sales=np.require(self.sales, requirements=["C", "A"]),
            sold_out=self.sold_out,
            stocks=self.optional(self.columns.stock),
            full_prices=self.optional(self.columns.full_price) * (1 + self.columns.tax),
            controls=[np.require(values, requirements=["C", "A"]) for values in self.controls],
        )
