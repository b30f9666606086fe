"""Turning a frame's column into arrays."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import repeat
from typing import Any, TypeAlias

import narwhals as nw
import numpy as np
from numpy.typing import NDArray

from .._base import frames
from .._base.arguments import BLANKS, Floats
from .._base.numbers import DecimalMark, is_ambiguous, marks_shown, read_number
from .columns import LISTS, may_be_share

Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]

_FLAGS = {
    **dict.fromkeys(("true", "t", "yes", "y", "1", "1.0", "wahr", "vrai", "ja", "oui"), 1.0),
    **dict.fromkeys(("false", "f", "no", "n", "0", "0.0", "falsch", "faux", "nein", "non"), 0.0),
}
SPACES = {"\u00a0": " ", "\u2007": " ", "\u202f": " ", "\u200b": "", "\ufeff": ""}
"""No-break spaces and unseen ones, which come with text that is pasted from a page."""
_SPACES = str.maketrans(SPACES)


def distinct_rows(rows: Floats) -> tuple[Floats, Indices]:
    """Each different one of the `rows`, and the place of every row among those."""
    places: dict[bytes, int] = {}
    found = np.array([places.setdefault(row.tobytes(), len(places)) for row in rows], np.intp)
    return rows[np.unique(found, return_index=True)[1]], found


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

    @classmethod
    def of(cls, values: Any) -> Cells:
        """A number for all rows; or a number, a text or a list for each."""
        array = np.atleast_1d(values)
        levels: list[Any] = []
        if array.ndim > 1:
            lists, array = distinct_rows(array)
            levels = list(map(tuple, lists.tolist()))
        elif array.dtype.kind in "OU":
            texts, array = np.unique(array.astype(str), return_inverse=True)
            levels = texts.tolist()
        return cls(array.ravel().astype(float), np.ones(array.size, bool), levels)

    @property
    def codes(self) -> Indices:
        """Each row's level, or −1."""
        return np.where(self.given, self.values, -1).astype(np.intp)

    def taking(self, rows: Indices) -> Cells:
        return Cells(self.values[rows], self.given[rows], self.levels)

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
        """With the cells of `other`, or its only one, in the rows `where`."""
        values = np.where(where, other.values + len(self.levels), self.values)
        return Cells(values, self.given | where, self.levels + other.levels, self.unreadable)


def places_among(names: Sequence[str | None], known: Sequence[str]) -> Indices:
    """The place of each of the `names` among the `known`, or −1."""
    place: dict[str | None, int] = dict(zip(known, range(len(known)), strict=True))
    if len(place) == len(known) and names == known:
        return np.arange(len(known))
    return np.array([*map(place.get, names, repeat(-1))], np.intp)


@dataclass(frozen=True)
class Codes:
    """A column of names."""

    codes: NDArray[np.signedinteger[Any]]
    """Each row's place in `names`, or −1 for a blank."""
    names: list[str]

    @classmethod
    def of(cls, texts: Sequence[str | None], codes: NDArray[Any] | None = None) -> Codes:
        """From each row's text, or its place among `texts` that may repeat or be empty."""
        given = cls(np.arange(len(texts)) if codes is None else codes, [x or "" for x in texts])
        return given.among([x for x in dict.fromkeys(given.names) if x])

    @classmethod
    def concatenated(cls, columns: Sequence[Codes]) -> Codes:
        names = list(dict.fromkeys(name for column in columns for name in column.names))
        return cls(np.concatenate([column.among(names).codes for column in columns]), names)

    def taking(self, rows: Indices | Mask | slice) -> Codes:
        """Those `rows`, with only the names that they have."""
        codes = self.codes[rows]
        is_used = np.zeros(len(self.names) + 1, bool)
        is_used[codes] = True
        if is_used[:-1].all():
            return Codes(codes, self.names)
        places = np.append(np.cumsum(is_used[:-1]) - 1, -1).astype(np.int32)
        return Codes(places[codes], [self.names[x] for x in np.flatnonzero(is_used[:-1]).tolist()])

    def cells(self) -> Cells:
        return Cells(np.where(self.codes < 0, np.nan, self.codes), self.codes >= 0, self.names)

    def each(self) -> NDArray[np.object_]:
        return np.array([*self.names, None], object).take(self.codes)

    def name_of(self, row: int) -> str:
        return self.names[self.codes[row]] if self.codes[row] >= 0 else ""

    def where(self, test: Callable[[str], object]) -> Mask:
        """The rows whose name passes the `test`."""
        return np.array([*(bool(test(name)) for name in self.names), False]).take(self.codes)

    def among(self, names: Sequence[str]) -> Codes:
        """The same column by other `names`. One that they lack becomes a blank."""
        places = np.append(places_among(self.names, names), -1).astype(np.int32)
        return Codes(places[self.codes], list(names))

    def otherwise(self, other: Codes) -> Codes:
        """With the name in `other` where this is blank. A name that both have stays two."""
        others = np.where(other.codes < 0, -1, len(self.names) + other.codes)
        return Codes(np.where(self.codes < 0, others, self.codes), [*self.names, *other.names])

    def joined(self, other: Codes) -> Codes:
        """The two names of each row, joined by "|". It is blank where either is."""
        width, blank = len(other.names), (self.codes < 0) | (other.codes < 0)
        pairs = self.codes[~blank].astype(np.int64) * width + other.codes[~blank]
        distinct, first, places = np.unique(pairs, return_index=True, return_inverse=True)
        order = np.argsort(first)
        codes = np.full(len(blank), -1, np.int32)
        codes[~blank] = np.argsort(order)[places]
        names = (
            f"{self.names[x // width]}|{other.names[x % width]}" for x in distinct[order].tolist()
        )
        return Codes(codes, list(names))


def _name(value: Any) -> str:
    """1001 and 1001.0 are one name."""
    if isinstance(value, str):
        return value if value.strip() else ""
    if isinstance(value, float | Decimal) and math.isfinite(value) and value == int(value):
        return str(int(value))
    return "" if is_blank(value, "text") else str(value)


def trimmed(name: str) -> str:
    """Without spaces around it, and with a plain one for each that only looks like it."""
    return (name if name.isascii() else name.translate(_SPACES)).strip()


def coded(series: nw.Series[Any], strip: bool = True) -> Codes:
    """The names in `series`, in the order in which they first come. To `strip` is to trim them."""
    native = series.to_native()
    if series.implementation.is_pandas_like():
        codes, found = native.factorize()
        distinct = found.tolist()
    else:
        if series.dtype in (nw.Categorical, nw.Enum):
            series = series.cast(nw.String)
        if series.dtype.is_float():
            series = series.fill_nan(None)
        known = series.drop_nulls().unique(maintain_order=True)
        distinct = known.to_list()
        codes = positions(series, distinct)
    if all(type(x) is str and x and x.isascii() and x == x.strip() for x in distinct):
        return Codes(np.asarray(codes, np.int32), distinct)
    return Codes.of([trimmed(_name(x)) if strip else _name(x) for x in distinct], codes)


def is_blank(value: Any, kind: str = "number") -> bool:
    """NA may be a product's name, but it is no number, list or flag."""
    if isinstance(value, str):
        return value.strip().lower() in (("",) if kind == "text" else BLANKS)
    is_nan = isinstance(value, float) and value != value
    return value is None or is_nan or type(value).__name__ == "NAType"


def _number(value: Any, mark: DecimalMark | None = None) -> float:
    """Text may be written as in a file. Without the column's decimal `mark`, 1,234 is in doubt."""
    if isinstance(value, bool | np.bool_) or (isinstance(value, str) and "_" in value):
        raise ValueError(value)
    if not isinstance(value, str):
        return float(value)
    if mark != ",":
        with suppress(ValueError):
            return float(value)
    number = None if mark is None and is_ambiguous(value) else read_number(value, mark or ".")
    return float(value) if number is None else number


def _decimal_mark(values: Sequence[Any]) -> DecimalMark | None:
    """That of a column, if its texts show only one. Without a comma it does not matter."""
    texts = [x for x in values if isinstance(x, str)]
    shown = marks_shown(texts) if any("," in text for text in texts) else set()
    return shown.pop() if len(shown) == 1 else None


def split_list(text: str, gaps: bool = False) -> list[str]:
    """The items of "9.99 7.99", "9.99|7.99", "9.99; 7.99", "9.99, 7.99" or "[9.99,7.99]".

    With `gaps`, nothing between two marks is an item too.
    """
    text = text.strip()
    bracketed = text.startswith("[") and text.endswith("]")
    text = text[1:-1].strip() if bracketed else text
    commas = r"\s*,\s*|\s+" if gaps else r"[\s,]+"
    pattern = "[|;]" if re.search("[|;]", text) else commas if bracketed else r",?[ \t\r\n]+"
    return [item for item in re.split(pattern, text) if gaps or item.strip()]


def _list(value: Any, gaps: bool) -> tuple[float, ...]:
    items = split_list(value, gaps) if isinstance(value, str) else np.ravel(value).tolist()
    # Every blank is the one NaN, so that equal lists compare equal.
    return tuple(
        math.nan if gaps and is_blank(x) else float(x) if isinstance(x, bool) else _number(x)
        for x in items
    )


def read_values(values: Sequence[Any], kind: str, name: str) -> Cells:
    """Cell by cell: the slow way, for lists and for columns that are not plain numbers."""
    takes_shares = may_be_share(name)
    mark = _decimal_mark(values) if kind in ("number", "control") else None
    cells = Cells(np.full(len(values), np.nan), np.zeros(len(values), bool))
    codes: dict[Any, int] = {}
    for row, value in enumerate(values):
        if is_blank(value, kind):
            continue
        try:
            if kind == "flag" or (kind == "control" and str(value).strip().lower() in _FLAGS):
                cells.values[row] = _FLAGS[str(value).strip().lower()]
            elif kind in ("number", "control"):
                if not takes_shares and isinstance(value, str) and "%" in value:
                    raise ValueError(value)
                cells.values[row] = _number(value, mark)
            elif level := _list(value, kind == "gapped") if kind in LISTS else str(value):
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
    if series.dtype.is_float() or series.dtype in (nw.Object, nw.Decimal):
        return frames.series(series.name, coded(series, strip=False).each(), series.implementation)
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
    if kind in ("number", "control") and dtype == nw.String:
        # Each library has its own error, and the slow way names the cell.
        with suppress(Exception):
            series, dtype = series.cast(nw.Float64), nw.Float64()
    if kind not in ("text", *LISTS) and (
        dtype.is_numeric() or (dtype == nw.Boolean and kind != "number")
    ):
        numbers = np.asarray(
            (series if dtype == nw.Float64 else series.cast(nw.Float64)).to_numpy(), np.float64
        )
        return Cells(numbers, given & ~np.isnan(numbers))
    if kind != "text" and dtype != nw.String:
        values = series.to_list()
        known = [x if is_given else None for x, is_given in zip(values, given, strict=True)]
        return read_values(known, kind, series.name)

    # Text repeats, so each distinct cell is read once.
    series = text_of(series)
    distinct = series.drop_nulls().unique(maintain_order=True).to_list()
    cells = read_values([*distinct, None], kind, series.name)
    at = np.where(given, positions(series, distinct), -1)
    bad = np.flatnonzero(np.isin(at, list(cells.unreadable))).tolist()
    return Cells(
        cells.values[at], cells.given[at], cells.levels, {row: distinct[at[row]] for row in bad}
    )
