"""An export's rows as arrays, without those that are no sales."""

from __future__ import annotations

import hashlib
import heapq
import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import narwhals as nw
import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base.arguments import Floats
from .._tables.cells import Cells, Codes, Indices, Mask, coded, is_blank, read_series
from .._tables.columns import Kind
from .._tables.table import Table
from .dates import TIME_OF_DAY
from .headers import Columns

SAMPLE = 10_000
"""What products share is learnt from at most this many, chosen by a hash of their names."""

_CANCELLED = re.compile(
    r"cancel|void|fail|declin|trash|storn|annul|^(wc-)?(refunded|returned)", re.I
)
_FEE = re.compile(
    r"(?:(?:standard|express|free|dotcom) )?(?:post(?:age)?|shipping|delivery|carriage|freight)"
    r"(?: (?:charges?|costs?|(?:and|&) (?:handling|packing)))?|(?:.* |amazon)?fees?|.* charges?"
    r"|discount|coupon|tips?|gratuity|tax|vat|rounding|adjustment|manual|custom amount"
    r"|(?:sub|grand )?totals?",
    re.I,
)


def is_fee(name: str) -> bool:
    return bool(_FEE.fullmatch(name.replace("_", " ")))


def name_hash(name: str) -> int:
    return int.from_bytes(hashlib.blake2b(name.encode(errors="replace"), digest_size=7).digest())


@dataclass
class Survey:
    """What must be known of a whole export before any product in it can be read.

    The surveys of its parts add up to that of the whole.
    """

    units: Counter[str] = field(default_factory=Counter)
    """For each date as it is spelt, the units sold, each row's rounded up."""
    traded: set[str] = field(default_factory=set)
    """The dates with a row that is no return."""
    timed: bool = False
    """Whether any date has a time of day other than midnight."""
    cancelled: set[str] = field(default_factory=set)
    """The orders with a cancelled line."""
    sample: list[str] = field(default_factory=list)

    def add(self, other: Survey) -> None:
        self.units.update(other.units)
        self.traded |= other.traded
        self.timed |= other.timed
        self.cancelled |= other.cancelled
        self.sample = first_by_hash({*self.sample, *other.sample})


def first_by_hash(names: Iterable[str]) -> list[str]:
    first = heapq.nsmallest(SAMPLE + 100, names, key=name_hash)
    return [name for name in first if not is_fee(name)][:SAMPLE]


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


def product_codes(table: Table, keys: Sequence[str]) -> Codes:
    """Each row's product. Spaces around a name do not count, and several keys are joined by "|"."""
    first, *rest = (coded(table.flat(key)) for key in keys)
    for part in rest:
        first = first.joined(part)
    if len(set(first.names)) < len(first.names):
        raise table.error('two products would have the same name once their keys are joined by "|"')
    return first


class Rows:
    """`kept` marks the rows that count, and `left_out` says how many did not, by the reason."""

    def __init__(self, table: Table, columns: Columns, controls: Sequence[str] = ()) -> None:
        self.table, self.columns = table, columns
        self.products = product_codes(table, columns.keys)
        table.product_column = columns.keys[0]
        self.left_out: Counter[str] = Counter()
        self.kept = np.ones(table.size, bool)
        self.drop(self.products.codes < 0, "with no product")
        self.dates, self.timed = _dates(table.flat(columns.time or ""))
        if columns.order and (self.dates.codes < 0).any():
            self._share_order_dates()
        self.drop(self.dates.codes < 0, f"with no {'period' if columns.numbered else 'date'}")

        self.sales = self._numbers(columns.sales) if columns.sales else np.ones(table.size)
        self.prices = self._numbers(columns.money)
        self.controls = [self._numbers(name, "control") for name in controls]
        if columns.is_total:
            with np.errstate(all="ignore"):
                self.prices = np.where(self.sales == 0, np.nan, self.prices / self.sales)
            self.refuse(np.isinf(self.prices), columns.money, "a finite number for each unit")
        if columns.discount:
            off = np.abs(np.nan_to_num(self._numbers(columns.discount)))
            with np.errstate(all="ignore"):
                if re.search("%|p(er)?ce?n?t", columns.discount):
                    self.prices = self.prices * (1 - np.where(off >= 1, off / 100, off))
                else:
                    self.prices = self.prices - np.where(
                        self.sales == 0, 0, off / np.abs(self.sales)
                    )
        if (returns := self.sales < 0).any():
            self.prices = np.where(returns, np.abs(self.prices), self.prices)
        self.sold_out: Mask = np.zeros(0, bool)
        if columns.sold_out:
            marks = table.read(columns.sold_out, "flag", self.kept)
            odd = marks.given & (marks.values != 0) & (marks.values != 1)
            table.refuse(odd & self.kept, columns.sold_out, marks, "true or false")
            self.sold_out = marks.values == 1
        self.kept &= table.valid
        self.drop(np.isnan(self.sales), "with no quantity")

    def _numbers(self, name: str, kind: Kind = "number") -> Floats:
        self.table.series(name)
        cells = self.table.read(name, kind, self.kept)
        beyond = (cells.values > 1e15) | (cells.values < -1e15)
        self.table.refuse(beyond & self.kept, name, cells, "a finite number, within 1e15")
        return cells.values

    def _optional(self, name: str | None) -> Floats:
        """A column that a shop may use for something else, so that a bad cell is only a blank."""
        if name is None or len(self.table.headers[name]) > 1:
            return np.zeros(0)
        values = read_series(self.table.series(name), "number").values
        return np.where(np.abs(values) < 1e15, values, np.nan)

    def refuse(self, where: Mask, name: str, allowed: str) -> None:
        """Marks the kept rows `where` as having a bad cell in the column `name`."""
        if (bad := where & self.kept).any():
            found = coded(self.table.flat(name))
            cells = Cells(found.codes.astype(float), found.codes >= 0, found.names)
            self.table.refuse(bad, name, cells, allowed)
            self.kept &= ~bad

    def drop(self, where: Mask, reason: str) -> None:
        if count := np.count_nonzero(where & self.kept):
            self.left_out[reason] += int(count)
            self.kept &= ~where

    @cached_property
    def _orders(self) -> Codes:
        return coded(self.table.flat(self.columns.order or ""))

    def _share_order_dates(self) -> None:
        """Some exports date only the first line of each order."""
        orders, dates = self._orders.codes, self.dates.codes
        of_order = np.full(len(self._orders.names) + 1, -1, dates.dtype)
        known = (dates >= 0) & (orders >= 0)
        of_order[orders[known]] = dates[known]
        self.dates = Codes(np.where(dates < 0, of_order[orders], dates), self.dates.names)

    @cached_property
    def _cancellations(self) -> tuple[Mask, Mask]:
        """The rows that say that they are cancelled, and those that say so of their order."""
        lines, orders = np.zeros((2, self.table.size), bool)
        for name in self.columns.statuses:
            marked = coded(self.table.flat(name)).where(_CANCELLED.search)
            lines |= marked
            orders |= marked & bool(re.search("financial|order", name))
        if self.columns.cancelled:
            orders |= coded(self.table.flat(self.columns.cancelled)).where(
                lambda x: not (is_blank(x) or re.fullmatch("(?i)[0 :-]*|false|no", x))
            )
        return lines | orders, orders

    def survey(self) -> Survey:
        dates, count = self.dates.codes[self.kept], len(self.dates.names)
        units = np.bincount(dates, np.ceil(self.sales[self.kept].clip(0, 1e6)), count)
        present = np.bincount(dates, minlength=count) > 0
        survey = Survey(timed=self.timed, sample=first_by_hash(self.products.names))
        survey.units.update({self.dates.names[i]: int(units[i]) for i in np.flatnonzero(present)})
        traded = np.bincount(dates, self.sales[self.kept] >= 0, count)
        survey.traded = {self.dates.names[i] for i in np.flatnonzero(traded)}
        if self.columns.order and (whole := self._cancellations[1]).any():
            orders = np.unique(self._orders.codes[whole])
            survey.cancelled = {self._orders.names[order] for order in orders[orders >= 0]}
        return survey

    def clean(self, cancelled: Collection[str], stocked: Collection[str], net: bool) -> None:
        """Leaves out all but sales and returns. Something `stocked` is no fee, whatever its name.

        With `net`, units that were given away stay, since they left the stock.
        """
        self.drop(self._cancellations[0], "cancelled")
        if cancelled:
            self.drop(self._orders.where(cancelled.__contains__), "cancelled")
        self.drop(self.products.where(lambda x: x not in stocked and is_fee(x)), "for fees")
        self.drop((self.prices < 0) & (self.sales != 0), "at a negative price")
        if not net:
            self.drop(~(self.prices > 0) & (self.sales != 0), "at no price")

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
            stocks=self._optional(self.columns.stock),
            full_prices=self._optional(self.columns.full_price),
            controls=[np.require(values, requirements=["C", "A"]) for values in self.controls],
        )
