"""Rows that an export has twice: where files overlap or were joined, and parents with children."""

from __future__ import annotations

from collections import Counter
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from .._base.parts import Parts
from .._tables.cells import Codes, Indices
from .dates import in_order, readings
from .headers import Columns
from .lines import hashed
from .parsing import changed
from .rows import Rows

_SHARED = "that another of the files has too"
_OVERLAP = 0.8
"""Two files overlap if this share of one's rows, on the dates that both have, are in the other."""
_BY_CHANCE = 1e-6
"""Dates are taken to come twice if their rows would pair off by chance less often than this."""


def _later_copies(keys: NDArray[np.uint64]) -> Indices:
    """For each row, how many later ones have its key."""
    order = np.argsort(keys, kind="stable")
    later = np.empty(len(keys), np.intp)
    later[order] = np.searchsorted(keys[order], keys[order], "right") - 1 - np.arange(len(keys))
    return later


def _drop(rows: Rows, which: Indices, reason: str, routine: bool = False) -> None:
    rows.copies[which] = True
    rows.drop(rows.copies, reason, routine)


def _lines(rows: Rows, name: str) -> Codes:
    """Line numbers may start again in each order."""
    lines = rows.table.coded(name)
    return rows.orders.joined(lines) if rows.columns.order else lines


def _drop_parts(rows: Rows) -> None:
    """Of a line and its part, one is the sale: the part, if it names another product."""
    lines, parent = _lines(rows, rows.columns.line or ""), rows.columns.parent or ""
    row_of = np.full(len(lines.names) + 1, -1)
    row_of[lines.codes[rows.kept]], row_of[-1] = np.flatnonzero(rows.kept), -1
    parents = row_of[_lines(rows, parent).among(lines.names).codes]
    parts = np.flatnonzero(rows.kept & (parents >= 0) & (parents != np.arange(len(parents))))
    parents, products = parents[parts], rows.products.codes
    is_only = np.bincount(parents)[parents] == 1
    is_sale = (products[parts] != products[parents]) & (is_only | (rows.prices[parts] > 0))
    unpriced = is_sale & ~(rows.prices[parts] > 0)
    rows.take_prices(parts[unpriced], parents[unpriced])
    twins = np.append(parts[~is_sale], parents[is_sale])
    _drop(rows, twins, "that are the parent or the child of another line", routine=True)


def _drop_overlaps(rows: Rows) -> None:
    """Without order numbers, a date that two overlapping files share is read from the fuller.

    Several files are always read as one part.
    """
    if not rows.table.origins:
        return None
    kept, files = np.flatnonzero(rows.kept), rows.table.origins.codes.astype(np.intp)
    days = [readings(text)[0] or hash(text) for text in rows.dates.names]
    dates = np.unique(days, return_inverse=True)[1][rows.dates.codes[kept]]
    files, products, sales = files[kept], rows.products.codes[kept], rows.sales[kept]
    if rows.columns.order:
        orders = rows.orders.codes[kept]
        _, lines = np.unique(hashed(orders, dates, products, sales < 0), return_inverse=True)
        latest = np.zeros(len(kept), files.dtype)
        np.maximum.at(latest, lines, files)
        return _drop(rows, kept[(files < latest[lines]) & (orders >= 0)], _SHARED, routine=True)
    keys, count = hashed(dates, products, sales, rows.prices[kept]), len(days)
    own = [np.flatnonzero(files == file) for file in np.unique(files)]
    has = [np.bincount(dates[x], minlength=count) > 0 for x in own]
    for i, j in combinations(range(len(own)), 2):
        one, two = (x[(has[i] & has[j])[dates[x]]] for x in (own[i], own[j]))
        # The earlier export may end part of the way through its last date.
        whole = one[dates[one] < dates[one].max(initial=0)]
        tested = [x[sales[x] != 0] for x in (one, two, whole)]
        found = [np.isin(keys[x], keys[y]) for x, y in zip(tested, (two, one, two), strict=True)]
        if any(x.mean() >= _OVERLAP for x in found if len(x)):
            first, second = (np.bincount(dates[x], np.abs(sales[x]), count) for x in (one, two))
            later = second >= first
            poorer = np.append(one[later[dates[one]]], two[~later[dates[two]]])
            _drop(rows, kept[poorer], _SHARED, routine=True)
        elif len(one):
            names = " and ".join(str(rows.table.place(kept[x[0]])[1]) for x in (one, two))
            rows.warnings.append(
                f"{names} overlap in their dates but not in their rows, so they are added up, as "
                "two stores' would be"
            )
    return None


def _keys(rows: Rows) -> NDArray[np.uint64]:
    orders = [rows.orders.codes] if rows.columns.order else []
    return hashed(rows.dates.codes, rows.products.codes, rows.sales, rows.prices, *orders)


def _parities(rows: Rows) -> tuple[set[str], set[str]]:
    """The dates on which each product has an even number of rows, and the others."""
    kept, names = rows.kept & (rows.sales != 0), rows.dates.names
    dates, odd = rows.dates.codes[kept], np.zeros(len(names), np.uint64)
    np.bitwise_xor.at(
        odd, dates, hashed(np.arange(len(rows.products.names)))[rows.products.codes[kept]]
    )
    even = (odd == 0) & (np.bincount(dates, minlength=len(names)) > 0)
    return {names[x] for x in np.flatnonzero(even)}, {names[x] for x in np.flatnonzero(odd)}


def _pairings(rows: Rows) -> tuple[Counter[str], Counter[str]]:
    """For each date, its distinct rows; and those that come an odd number of times."""
    kept, names = rows.kept & (rows.sales != 0), rows.dates.names
    _, first, times = np.unique(_keys(rows)[kept], return_index=True, return_counts=True)
    dates = rows.dates.codes[kept][first]
    distinct, unpaired = (np.bincount(dates, x, len(names)).tolist() for x in (None, times % 2))
    return Counter(dict(zip(names, distinct, strict=True))), Counter(
        dict(zip(names, unpaired, strict=True))
    )


def _doubled_dates(rows: Parts[Rows]) -> set[str]:
    """Those in a run of dates whose every row comes an even number of times."""
    # Most files fail this test on every date, and it is quick.
    even, odd = (set().union(*x) for x in zip(*rows.gather(_parities), strict=True))
    if not even - odd:
        return set()
    counts = [sum(x, Counter[str]()) for x in zip(*rows.gather(_pairings), strict=True)]
    dates = in_order(counts[0])
    distinct, unpaired = (np.array([x[date] for date in dates], float) for x in counts)
    is_even = unpaired == 0
    chance = ((distinct - unpaired)[~is_even].sum() + 1) / (distinct[~is_even].sum() + 2)
    runs = np.cumsum(~is_even)
    by_chance = chance ** np.bincount(runs, distinct * is_even)[runs] * len(dates)
    return {dates[x] for x in np.flatnonzero(is_even & (by_chance < _BY_CHANCE))}


def _drop_doubles(rows: Rows, dates: set[str]) -> None:
    own = np.flatnonzero(rows.kept & rows.dates.where(dates.__contains__))
    again = _later_copies(_keys(rows)[own]) % 2 == 1
    _drop(rows, own[again], "on dates whose every row comes twice, as where exports overlap")


def _drop_numbered(rows: Rows) -> None:
    lines = _lines(rows, rows.columns.line or "")
    if len(lines.names) < len(own := np.flatnonzero(rows.kept & (lines.codes >= 0))):
        again = _later_copies(hashed(_keys(rows)[own], lines.codes[own])) > 0
        _drop(rows, own[again], "that repeat another, line number and all")


def _are_numbered(rows: Parts[Rows], columns: Columns) -> bool:
    """Whether the line numbers tell the lines apart, alone or within their orders."""
    if not columns.line or columns.order:
        return bool(columns.line)
    found = rows.gather(lambda x: (_lines(x, columns.line or "").names, x.kept.sum()))
    return bool(2 * len(set().union(*(names for names, _ in found))) > sum(n for _, n in found))


def without_repeats(rows: Parts[Rows], columns: Columns) -> Parts[Rows]:
    """Of a row that comes twice the later stays, since its status is the newer."""
    rows = changed(rows, _drop_overlaps)
    if _are_numbered(rows, columns):
        rows = changed(rows, _drop_numbered)
    elif doubled := _doubled_dates(rows):
        rows = changed(rows, lambda part: _drop_doubles(part, doubled))
    if columns.line and columns.parent:
        rows = changed(rows, _drop_parts)
    return rows
