"""Turning a frame's column into arrays."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import narwhals as nw
import numpy as np
from numpy.typing import NDArray

from .._arguments import Floats

Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]

_FLAGS = {
    **dict.fromkeys(("true", "t", "yes", "y", "1", "1.0"), 1.0),
    **dict.fromkeys(("false", "f", "no", "n", "0", "0.0"), 0.0),
}


@dataclass
class Cells:
    """A column. For text and lists, each value is a position among the distinct `levels`."""

    values: Floats
    """NaN where blank."""
    given: Mask
    levels: list[Any] = field(default_factory=list)
    unreadable: dict[int, str] = field(default_factory=dict)
    """The text of each cell that is not of the column's kind."""

    @classmethod
    def blank(cls, size: int) -> Cells:
        return cls(np.broadcast_to(np.nan, size), np.zeros(size, bool))

    @property
    def codes(self) -> Indices:
        """Each row's level, or −1."""
        return np.where(self.given, self.values, -1).astype(np.intp)

    def lengths(self) -> Indices:
        """Of each row's list; 0 where blank."""
        if not self.levels:
            return np.broadcast_to(np.intp(0), len(self.given))
        return np.array([*map(len, self.levels), 0], np.intp)[self.codes]

    def stacked(self, rows: Indices) -> Floats:
        """The lists of `rows`, which have one length; a single row if they are all the same."""
        used, positions = np.unique(self.values[rows].astype(np.intp), return_inverse=True)
        lists = np.array([self.levels[code] for code in used])
        return lists if len(used) == 1 else lists[positions]

    def filled(self, other: Cells, where: Mask) -> Cells:
        """With the one cell of `other` in the rows `where`."""
        values = np.where(where, other.values[0] + len(self.levels), self.values)
        return Cells(values, self.given | where, self.levels + other.levels, self.unreadable)


def _is_blank(value: Any) -> bool:
    if isinstance(value, str):
        return not value.strip()
    return value is None or type(value).__name__ == "NAType"


def _number(value: Any) -> float:
    if isinstance(value, str) and "_" in value:
        raise ValueError(value)
    return float(value)


def split_list(text: str) -> list[str]:
    """The items of "9.99 7.99", "9.99|7.99", "9.99; 7.99", "9.99, 7.99" or "[9.99,7.99]"."""
    text = text.strip()
    bracketed = text.startswith("[") and text.endswith("]")
    text = text[1:-1] if bracketed else text
    pattern = "[|;]" if re.search("[|;]", text) else r"[\s,]+" if bracketed else r",?[ \t\r\n]+"
    return [item for item in re.split(pattern, text) if item.strip()]


def _list(value: Any) -> tuple[float, ...]:
    items = split_list(value) if isinstance(value, str) else np.ravel(value).tolist()
    return tuple(map(_number, items))


def read_values(values: Sequence[Any], kind: str) -> Cells:
    """Cell by cell: the slow way, for lists and for columns that are not plain numbers."""
    cells = Cells(np.full(len(values), np.nan), np.zeros(len(values), bool))
    codes: dict[Any, int] = {}
    for row, value in enumerate(values):
        if _is_blank(value):
            continue
        try:
            if kind == "number":
                cells.values[row] = _number(value)
            elif kind == "flag":
                cells.values[row] = _FLAGS[str(value).strip().lower()]
            elif level := _list(value) if kind == "list" else str(value):
                cells.values[row] = codes.setdefault(level, len(codes))
            else:
                continue
            cells.given[row] = True
        except (ValueError, TypeError, KeyError, OverflowError):
            cells.unreadable[row] = str(value)
    cells.levels = list(codes)
    return cells


def text_of(series: nw.Series[Any]) -> nw.Series[Any]:
    # pandas turns a column of whole numbers into floats once it has held a blank.
    if series.dtype.is_float() and not series.null_count():
        numbers = series.to_numpy()
        if np.all((np.abs(numbers) < 2**53) & (numbers == np.floor(numbers))):
            series = series.cast(nw.Int64)
    return series if series.dtype == nw.String else series.cast(nw.String)


def positions(series: nw.Series[Any], levels: Sequence[Any]) -> Indices:
    """Where each value is among `levels`, or −1."""
    if not levels or not len(series):
        return np.full(len(series), -1)
    found = series.replace_strict(levels, range(len(levels)), default=-1, return_dtype=nw.Int64)
    return np.asarray(found.fill_null(-1).to_numpy(), np.intp)


def read_series(series: nw.Series[Any], kind: str) -> Cells:
    if (blanks := series.null_count()) == len(series):
        return Cells.blank(len(series))
    given = ~np.asarray(series.is_null().to_numpy(), bool) if blanks else np.ones(len(series), bool)
    dtype = series.dtype
    if kind == "number" and dtype == nw.String:
        # Each library has its own error, and the slow way names the cell.
        with suppress(Exception):
            series, dtype = series.cast(nw.Float64), nw.Float64()
    if kind in ("number", "flag") and (dtype.is_numeric() or dtype == nw.Boolean):
        numbers = series if dtype == nw.Float64 else series.cast(nw.Float64)
        return Cells(np.asarray(numbers.to_numpy(), np.float64), given)
    if kind != "text" and dtype != nw.String:
        values = series.to_list()
        return read_values(
            [x if known else None for x, known in zip(values, given, strict=True)], kind
        )

    # Text repeats, so each distinct cell is read once.
    series = text_of(series)
    distinct = series.drop_nulls().unique(maintain_order=True).to_list()
    cells, at = (
        read_values([*distinct, None], kind),
        np.where(given, positions(series, distinct), -1),
    )
    bad = np.flatnonzero(np.isin(at, list(cells.unreadable))).tolist()
    return Cells(
        cells.values[at], cells.given[at], cells.levels, {row: distinct[at[row]] for row in bad}
    )
