"""Numbers as people write them: 1.234,50 €, $1,234.50, 12%, (3).

Each cell is read both with a decimal point and with a decimal comma. Most can be read in only one
way, or mean the same in both. The few that cannot, such as 1,234, follow the rest of the file, and
are refused if the rest does not settle the matter.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from functools import lru_cache, partial
from typing import Literal, TypeAlias

import polars as pl

from .._errors import InvalidInputError
from .._tables.cells import split_list

Decimal: TypeAlias = Literal[".", ","]

_BLANKS = {"", "na", "n/a", "null"}
_CURRENCY = (
    r"(?:[A-Z]{0,2}\$|[¢£¤¥\u20a0-\u20bf]|kr\.?|zł|Kč|Ft|Fr\.|"
    r"USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|INR|BRL|MXN|ZAR)"
)
_DRESSED = re.compile(
    rf"([+-]?)\s*(?:{_CURRENCY}\s*([+-]?))?([0-9.,][0-9.,'’\s]*?)([eE][+-]?[0-9]+)?\s*(?:(%)|{_CURRENCY})?"
)
_EXACT = re.compile(r"-?[0-9]\.[0-9]{17}e[+-][0-9]+")


def _digits(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?:([{thousands}'’\s])(?:[0-9]{{2,3}}\2)*[0-9]{{3}})"
    return re.compile(rf"({grouped}|[0-9]*)(?:[{decimal}]([0-9]*))?")


_READINGS: dict[Decimal, re.Pattern[str]] = {".": _digits(".", ","), ",": _digits(",", ".")}


def exact(number: float) -> str:
    """A number that was never text, in a form that says nothing of the file's decimal mark."""
    return f"{number:.17e}"


@lru_cache(maxsize=1 << 16)
def _readings(text: str) -> dict[Decimal, float]:
    if _EXACT.fullmatch(text):
        return dict.fromkeys(_READINGS, float(text))
    text = text.strip().replace("−", "-")
    dressed = _DRESSED.fullmatch(f"-{text[1:-1]}" if text[:1] + text[-1:] == "()" else text)
    if not dressed or (dressed[1] and dressed[2]) or (dressed[4] and dressed[5]):
        return {}
    sign, exponent = dressed[1] or dressed[2] or "", "e-2" if dressed[5] else dressed[4] or ""
    readings = {}
    for decimal, pattern in _READINGS.items():
        parts = pattern.fullmatch(dressed[3])
        if parts and (parts[1] or parts[3]) and not (parts[2] and dressed[4]):
            whole = re.sub("[^0-9]", "", parts[1])
            readings[decimal] = float(f"{sign}0{whole}.{parts[3] or 0}{exponent}")
    return readings


def _items(text: str, kind: str) -> list[str]:
    if text.strip().lower() in _BLANKS:
        return []
    if kind != "list" or _EXACT.fullmatch(text):
        return [text]
    return [item for item in split_list(text) if not re.fullmatch(_CURRENCY, item)]


def _plain_cell(text: str, kind: str, decimal: Decimal) -> str | None:
    """The cell as Python would write it. What is no number stays, for the table to name."""
    numbers = []
    for item in _items(text, kind):
        if not (readings := _readings(item)):
            return text
        numbers.append(repr(readings.get(decimal, next(iter(readings.values())))))
    return " ".join(numbers) or None


def _plain_column(cells: pl.Series, kind: str, decimal: Decimal) -> pl.Series:
    plain = [None if text is None else _plain_cell(text, kind, decimal) for text in cells.to_list()]
    return pl.Series(cells.name, plain, pl.String)


def _is_plain(frame: pl.LazyFrame, kinds: Mapping[str, str], trust_points: bool) -> bool:
    """Whether every cell is already as Python would write it, and means what Python would."""
    odd, pointed, doubtful = [], [], []
    for name, kind in kinds.items():
        cell = pl.col(name)
        if kind == "list":
            odd.append(cell.str.contains(r"[^0-9eE.+\-|; ]|[0-9] +[0-9].*[|;]|[|;].*[0-9] +[0-9]"))
        else:
            odd.append(cell.cast(pl.Float64, strict=False).is_null() & cell.is_not_null())
        like_thousands = cell.str.contains(r"(^|[^0-9.])[1-9][0-9]{0,2}\.[0-9]{3}($|[^0-9eE])")
        doubtful.append(like_thousands)
        pointed.append(cell.str.contains(".", literal=True) & ~like_thousands)
    groups = [odd] if trust_points else [odd, pointed, doubtful]
    tests = [pl.any_horizontal(group).any().alias(str(i)) for i, group in enumerate(groups)]
    is_odd, *rest = frame.select(tests).collect(engine="streaming").row(0)
    return not is_odd and (trust_points or rest[0] or not rest[1])


def _cells(
    frame: pl.LazyFrame, kinds: Mapping[str, str], row: str
) -> Iterator[tuple[int, str, str]]:
    for chunk in frame.select(row, *kinds).collect_batches():
        for name, kind in kinds.items():
            marked = chunk.select(row, name).filter(pl.col(name).str.contains("[.,]"))
            for number, text in marked.unique(name, keep="first", maintain_order=True).iter_rows():
                yield from ((number, name, item) for item in _items(text, kind))


def _decimal_mark(frame: pl.LazyFrame, kinds: Mapping[str, str], row: str, file: str) -> Decimal:
    marks: set[Decimal] = set()
    doubt = None
    for number, name, text in _cells(frame, kinds, row):
        readings = _readings(text)
        if len(readings) == 1:
            marks.update(readings)
        elif doubt is None and len(set(readings.values())) > 1:
            either = " or ".join(f"{value:.15g}" for value in readings.values())
            doubt = f"{file}, row {number}: {name} is {text!r}, which could be {either}"
    if doubt and len(marks) != 1:
        cause = (
            "the file has both decimal marks" if marks else "no other number shows the decimal mark"
        )
        raise InvalidInputError(
            f'{doubt}, and {cause}; say which with --decimal "." or --decimal ","'
        )
    return marks.pop() if len(marks) == 1 else "."


def with_plain_numbers(
    frame: pl.LazyFrame,
    kinds: Mapping[str, str],
    row: str,
    file: str,
    decimal: Decimal | None,
    trust_points: bool,
) -> pl.LazyFrame:
    """`frame`, with the text in its columns of numbers and lists rewritten plainly.

    With `trust_points`, a file of plain numbers has decimal points even if all are like 1.234.
    """
    if not kinds or (decimal != "," and _is_plain(frame, kinds, trust_points or decimal == ".")):
        return frame
    mark = decimal or _decimal_mark(frame, kinds, row, file)
    return frame.with_columns(
        pl.col(name).map_batches(
            partial(_plain_column, kind=kind, decimal=mark), pl.String, is_elementwise=True
        )
        for name, kind in kinds.items()
    )
