"""Sales as typed columns, how a later export is merged into them, and which products are a
sample."""

from __future__ import annotations

import hashlib
import heapq
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base.arguments import Floats
from .._tables.cells import Codes, Indices, Mask
from .statuses import is_fee

Keys: TypeAlias = NDArray[np.uint64]

OPTIONAL: dict[str, Any] = {
    "list_prices": np.nan,
    "orders": np.uint64(0),
    "sold_out": False,
    "stocks": np.nan,
    "full_prices": np.nan,
    "spread": False,
}
"""The columns of `Lines` that may be empty, each with its blank."""
_RESTATED = 0.8
"""An export without order numbers restates the dates of which it has this share of the units."""


def hashed(*columns: NDArray[Any]) -> Keys:
    """One number for each row, which is the same only where all its `columns` are."""
    hashes = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        is_float = column.dtype.kind == "f"
        bits = (column + 0.0).view(np.uint64) if is_float else column.astype(np.uint64)
        hashes ^= bits ^ (bits >> np.uint64(32))
        hashes = hashes * np.uint64(0x9E3779B97F4A7C15) + np.uint64(1)
        hashes ^= hashes >> np.uint64(29)
    return hashes


@dataclass(frozen=True, kw_only=True)
class Lines:
    """Order lines, or totals. A column that the export lacks is empty."""

    products: Codes
    dates: NDArray[np.int32]
    """Each line's place among the `moments`."""
    moments: Indices
    """Distinct days since 1970, or period numbers, in order."""
    units: Floats
    """Negative for a return."""
    prices: Floats
    """What was paid for one unit."""
    list_prices: Floats = field(default_factory=lambda: np.zeros(0, float))
    """That, before any discount."""
    orders: Keys = field(default_factory=lambda: np.zeros(0, np.uint64))
    """A key for the order's number; 0 for none."""
    sold_out: Mask = field(default_factory=lambda: np.zeros(0, bool))
    stocks: Floats = field(default_factory=lambda: np.zeros(0, float))
    """The units left afterward."""
    full_prices: Floats = field(default_factory=lambda: np.zeros(0, float))
    spread: Mask = field(default_factory=lambda: np.zeros(0, bool))
    """Whether it is a share of its period's total, so that its day means nothing."""
    controls: Mapping[str, Floats] = field(default_factory=dict)
    categories: Mapping[str, Codes] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return len(self.units)

    def column(self, name: str) -> NDArray[Any]:
        """One of the `OPTIONAL` columns, with blanks if it is absent."""
        values: NDArray[Any] = getattr(self, name)
        return values if len(values) else np.full(self.size, OPTIONAL[name])

    def taking(self, rows: Indices | Mask | slice) -> Lines:
        """With only the products and moments that those `rows` have."""
        if isinstance(rows, np.ndarray) and rows.dtype == bool and rows.all():
            rows = slice(None)
        dates, is_used = self.dates[rows], np.zeros(len(self.moments), bool)
        is_used[dates] = True
        optional = {x: values[rows] for x in OPTIONAL if len(values := getattr(self, x))}
        return replace(
            self,
            products=self.products.taking(rows),
            dates=dates if is_used.all() else (np.cumsum(is_used) - 1).astype(np.int32)[dates],
            moments=self.moments[is_used],
            units=self.units[rows],
            prices=self.prices[rows],
            controls={name: x[rows] for name, x in self.controls.items()},
            categories={name: x.taking(rows) for name, x in self.categories.items()},
            **optional,
        )

    def of_products(self, names: Collection[str]) -> Lines:
        return self.taking(self.products.where(set(names).__contains__))

    def on(self, test: Callable[[Indices], Mask]) -> Lines:
        """Those whose moment passes the `test`."""
        passes = test(self.moments)
        if passes.all():
            return self
        return self.taking(passes[self.dates] if passes.any() else slice(0))

    @classmethod
    def concatenated(cls, parts: Sequence[Lines]) -> Lines:
        """There must be at least one, and all must have the same controls and categories."""
        parts = [x for x in parts if x.size] or parts[:1]
        if len(parts) == 1:
            return parts[0]
        moments = np.unique(np.concatenate([x.moments for x in parts]))
        dates = [np.searchsorted(moments, x.moments).astype(np.int32)[x.dates] for x in parts]
        present = [name for name in OPTIONAL if any(len(getattr(x, name)) for x in parts)]
        return cls(
            products=Codes.concatenated([x.products for x in parts]),
            dates=np.concatenate(dates),
            moments=moments,
            units=np.concatenate([x.units for x in parts]),
            prices=np.concatenate([x.prices for x in parts]),
            controls={k: np.concatenate([x.controls[k] for x in parts]) for k in parts[0].controls},
            categories={
                k: Codes.concatenated([x.categories[k] for x in parts]) for k in parts[0].categories
            },
            **{name: np.concatenate([x.column(name) for x in parts]) for name in present},
        )

    def sale_keys(self) -> Keys:
        """What two exports agree on for one sale: its order, day and product, and its sign."""
        products = _core.text_keys(self.products.names)[self.products.codes]
        return hashed(self.column("orders"), self.moments[self.dates], products, self.units < 0)

    def export(self, moments: Indices, products: Codes | None = None) -> _core.Export:
        """For the engine, by a calendar with these `moments`. A line whose code among other
        `products` is blank is left out."""
        products = products or self.products
        dates = self.dates
        if len(moments) != len(self.moments):
            dates = np.searchsorted(moments, self.moments).astype(np.int32)[dates]

        def plain(values: NDArray[Any]) -> NDArray[Any]:
            return np.require(values, requirements=["C", "A"])

        return _core.Export(
            count=len(products.names),
            products=plain(products.codes.astype(np.int32, copy=False)),
            dates=plain(dates),
            prices=plain(self.prices),
            sales=plain(self.units),
            sold_out=plain(self.sold_out),
            stocks=plain(self.stocks),
            full_prices=plain(self.full_prices),
            controls=[plain(values) for values in self.controls.values()],
        )


def _restated(old: Lines, new: Lines, are_totals: bool) -> Mask:
    """The `old` lines that `new` has again, judged without order numbers.

    A total is replaced by one for the same product and date. Lines are replaced from the date on
    which the new export most plainly starts to repeat the old, so a late line before that is added.
    """
    count, width = len(old.moments), len(old.products.names) + 1
    known = new.on(lambda moments: np.isin(moments, old.moments))
    products = known.products.among(old.products.names).codes
    days = np.searchsorted(old.moments, known.moments)[known.dates]
    ours = old.dates.astype(np.int64) * width + old.products.codes
    theirs = days * width + products % width
    if are_totals:
        return np.isin(ours, theirs)

    # Where a total was spread over its days, only the whole shop's units can be compared.
    is_spread = np.bincount(old.dates, old.column("spread"), count) > 0
    ours = np.where(is_spread[old.dates], ours - ours % width, ours)
    theirs = np.where(is_spread[days], theirs - theirs % width, theirs)
    recent = np.flatnonzero(old.dates >= days.min(initial=count))
    cells, places = np.unique(np.append(ours[recent], theirs), return_inverse=True)
    before = np.bincount(places[: len(recent)], np.abs(old.units[recent]), len(cells))
    after = np.bincount(places[len(recent) :], np.abs(known.units), len(cells))
    evidence = (
        np.minimum(before, after) - np.where(is_spread[cells // width], 0.5, _RESTATED) * before
    )
    from_each_day = np.cumsum(np.bincount(cells // width, evidence, count)[::-1])[::-1]
    starts = np.unique(days)
    restated = np.zeros(old.size, bool)
    if len(starts) and from_each_day[starts].max() > 0:
        first = starts[from_each_day[starts].argmax()]
        is_spanned = old.moments[old.dates[recent]] <= new.moments[-1]
        is_present = (after > 0)[places[: len(recent)]] | is_spread[old.dates[recent]]
        restated[recent] = (old.dates[recent] >= first) & is_spanned & is_present
    return restated


def not_restated(old: Lines, new: Lines, seen: Keys, cancelled: Keys, are_totals: bool) -> Lines:
    """The `old` lines that still count beside a `new` export.

    It had rows with the `seen` sale keys, sales or not, and has `cancelled` some whole orders.
    """
    by_order = old.column("orders") != 0 if len(seen) else np.zeros(old.size, bool)
    restated = np.zeros(old.size, bool)
    if by_order.any():
        restated = by_order & (np.isin(old.sale_keys(), seen) | np.isin(old.orders, cancelled))
    if not by_order.all():
        # On a date that has numbered orders, the new lines with a number are no repeat of the rest.
        is_numbered = np.isin(new.moments, old.moments[old.dates[by_order]])[new.dates]
        others = new.taking(~is_numbered | (new.column("orders") == 0))
        restated[~by_order] = _restated(old.taking(~by_order), others, are_totals)
    return old.taking(~restated)


SAMPLE = 10_000
"""What products share is learnt from at most this many."""


def name_hash(name: str) -> int:
    return int.from_bytes(hashlib.blake2b(name.encode(errors="replace"), digest_size=7).digest())


def first_by_hash(names: Iterable[str]) -> list[str]:
    """The sample is chosen by name, so no order of rows and no split of them changes it."""
    first = heapq.nsmallest(SAMPLE + 100, names, key=name_hash)
    return [name for name in first if not is_fee(name)][:SAMPLE]
