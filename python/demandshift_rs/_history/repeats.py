"""Rows that an export has twice: where files overlap or were joined, and parents with children."""

from __future__ import annotations

from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._tables.cells import Codes, Indices, Mask
from .dates import readings
from .rows import Rows

_SHARED = "that another of the files has too"
_OVERLAP = 0.8
"""Two files overlap if this share of one's rows, on the dates that both have, are in the other."""
_BY_CHANCE = 1e-6
"""Dates are taken to come twice if their rows would pair off by chance less often than this."""


def _hashed(*columns: NDArray[Any]) -> NDArray[np.uint64]:
    """One number for each row, which is the same only where all its `columns` are."""
    hashes = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        bits = (
            (column + 0.0).view(np.uint64) if column.dtype.kind == "f" else column.astype(np.uint64)
        )
        hashes = (hashes ^ bits ^ (bits >> np.uint64(32))) * np.uint64(
            0x9E3779B97F4A7C15
        ) + np.uint64(1)
        hashes ^= hashes >> np.uint64(29)
    return hashes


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


def _drop_parts(rows: Rows, lines: Codes, parent: str) -> None:
    """Of a line and its part, one is the sale: the part, if it names another product."""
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


def _drop_overlaps(rows: Rows, files: Indices) -> None:
    """Without order numbers, a date that two overlapping files share is read from the fuller."""
    kept = np.flatnonzero(rows.kept)
    days = [readings(text)[0] or hash(text) for text in rows.dates.names]
    dates = np.unique(days, return_inverse=True)[1][rows.dates.codes[kept]]
    files, products, sales = files[kept], rows.products.codes[kept], rows.sales[kept]
    if rows.columns.order:
        orders = rows.orders.codes[kept]
        _, lines = np.unique(_hashed(orders, dates, products, sales < 0), return_inverse=True)
        latest = np.zeros(len(kept), files.dtype)
        np.maximum.at(latest, lines, files)
        return _drop(rows, kept[(files < latest[lines]) & (orders >= 0)], _SHARED, routine=True)
    keys, count = _hashed(dates, products, sales, rows.prices[kept]), len(days)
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
            rows.doubts.append(
                f"{names} overlap in their dates but not in their rows, so they are added up, as "
                "two stores' would be"
            )
    return None


def _doubled_dates(rows: Rows) -> Mask:
    """Those in a run of dates whose every row comes an even number of times."""
    kept, count = rows.kept & (rows.sales != 0), len(rows.dates.names)
    dates, products = rows.dates.codes[kept], rows.products.codes[kept]
    # Most files fail this test on every date, and it is quick.
    odd = np.zeros(count, np.uint64)
    np.bitwise_xor.at(odd, dates, _hashed(np.arange(len(rows.products.names)))[products])
    if not (even := (odd == 0) & (np.bincount(dates, minlength=count) > 0)).any():
        return np.zeros(count, bool)
    _, first, times = np.unique(_keys(rows)[kept], return_index=True, return_counts=True)
    distinct, unpaired = (np.bincount(dates[first], x, count) for x in (None, times % 2))
    even &= unpaired == 0
    chance = ((distinct - unpaired)[~even].sum() + 1) / (distinct[~even].sum() + 2)
    runs = np.cumsum(unpaired > 0)
    doubled: Mask = even & (chance ** np.bincount(runs, distinct * even)[runs] * count < _BY_CHANCE)
    return doubled


def _keys(rows: Rows) -> NDArray[np.uint64]:
    orders = [rows.orders.codes] if rows.columns.order else []
    return _hashed(rows.dates.codes, rows.products.codes, rows.sales, rows.prices, *orders)


def drop_repeats(rows: Rows) -> None:
    """Of a row that comes twice the later stays, since its status is the newer."""
    columns, origins = rows.columns, rows.table.origins
    lines = _lines(rows, columns.line) if columns.line else None
    if origins:
        _drop_overlaps(rows, origins.codes.astype(np.intp))
    if lines and (columns.order or 2 * len(lines.names) > rows.kept.sum()):
        if len(lines.names) < len(own := np.flatnonzero(rows.kept & (lines.codes >= 0))):
            again = _later_copies(_hashed(_keys(rows)[own], lines.codes[own])) > 0
            _drop(rows, own[again], "that repeat another, line number and all")
    elif (doubled := _doubled_dates(rows)).any():
        own = np.flatnonzero(rows.kept & np.append(doubled, False)[rows.dates.codes])
        again = _later_copies(_keys(rows)[own]) % 2 == 1
        _drop(rows, own[again], "on dates whose every row comes twice, as where exports overlap")
    if lines and columns.parent:
        _drop_parts(rows, lines, columns.parent)
