"""A file's decimal mark, and its columns of numbers rewritten plainly.

A cell such as 1,234 follows the rest of the file, and is refused if that does not settle the
matter.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache, partial
from typing import TypeAlias

import polars as pl

from .._base.errors import InvalidInputError, warn
from .._base.numbers import (
    DecimalMark,
    currency_pattern,
    is_ambiguous,
    is_exact,
    marks_shown,
    number_readings,
    read_number,
)
from .._tables.cells import is_blank, split_list
from .._tables.columns import CURVE, LISTS, TIMING, canonical, may_be_share, scenario_of
from .._tables.sources import KindOf
from .grids import NUMERIC, ROW

_TIGHT, _WIDE = 5, 30
"""Its prices are mostly within the first factor of each other, and rarely past the next."""
_MOST_JOINS = 12

Reader: TypeAlias = Callable[[str], float | None]


def _joinings(items: Sequence[str]) -> Iterator[list[str]]:
    """Every way to take some of the spaces as thousands separators, that of none first."""
    if not items:
        yield []
        return
    end = 1
    while True:
        yield from ([" ".join(items[:end]), *rest] for rest in _joinings(items[end:]))
        head = re.fullmatch(r"\D*[0-9]{1,3}" if end == 1 else "[0-9]{3}", items[end - 1])
        if not (head and end < len(items) and re.match("[0-9]{3}($|[^0-9])", items[end])):
            return
        end += 1


def _splits(text: str, items: Sequence[str]) -> list[list[str]]:
    if re.search("[|;]", text):
        return [list(items)]
    if len(items) == 1:
        return [list(items), items[0].split(",")] if "," in items[0] else [list(items)]
    if sum(bool(re.match("[0-9]{3}($|[^0-9])", item)) for item in items[1:]) <= _MOST_JOINS:
        return list(_joinings(items))
    # Too many to try each way: join every three digits to a shorter number before them.
    return [list(items), re.split(r"(?<![ ][0-9])(?<![ ][0-9]{2}) +", f" {' '.join(items)}")[1:]]


def list_readings(
    text: str, items: Sequence[str], read: Reader, of_prices: bool, price: float | None
) -> list[list[float]]:
    """What the cell `text` may mean, where `items` is the plain way to split it.

    A list `of_prices` must hang together, and be near the row's `price` if it has one.
    """
    readings = []
    for position, split in enumerate(_splits(text, items)):
        numbers = [number for item in split if (number := read(item)) is not None]
        padded = any(re.match(r"0[0-9]", item) for item in split)
        if len(numbers) == len(split) and not (padded and position):
            readings.append(numbers)
    if not of_prices or len(readings) < 2:
        return readings[:1]

    def within(numbers: list[float], factor: float) -> bool:
        known = [*numbers, price] if price and price > 0 else numbers
        return max(known) <= factor * min(known)

    plain, *others = readings
    if len(items) == 1:
        return [numbers for numbers in readings if within(numbers, _WIDE)] or [plain]
    # Spaces separate, unless joining some makes a far likelier ladder.
    joined = [x for x in others if within(x, _TIGHT) and (price or len(x) > 1)]
    if within(plain, _TIGHT) or not joined:
        return [plain]
    return [plain, *joined] if within(plain, _WIDE) else joined


_SAY_WHICH = 'say which with --decimal "." or --decimal ","'


def _items(text: str, kind: str) -> list[str]:
    if is_blank(text):
        return []
    if kind not in LISTS or is_exact(text):
        return [text]
    return [
        item
        for item in split_list(text, kind == "gapped")
        if not re.fullmatch(currency_pattern(), item)
    ]


def _is_amount(name: str) -> bool:
    """Whether a column holds money or units, and not a coefficient."""
    key = canonical(name)
    return scenario_of(key) is None and key not in (*CURVE, *TIMING, "elasticity", "dispersion")


def _of_prices(name: str) -> bool:
    return canonical(name).startswith(("ladder", "grid_prices"))


def _either(file: str, row: int, name: str, text: str) -> str:
    either = " or ".join(f"{value:.15g}" for value in number_readings(text).values())
    return f"{file}, row {row}: {name} is {text!r}, which could be {either}"


def _plain_cell(
    text: str, price: str | None, name: str, kind: str, decimal: DecimalMark
) -> str | None:
    """The cell as Python would write it. What is no number stays, for the table to name."""
    if not (items := _items(text, kind)):
        return None
    if "%" in text and not may_be_share(name):
        return text
    if kind == "gapped":
        return "|".join(
            x if (number := read_number(x, decimal)) is None else repr(number) for x in items
        )
    if kind != "list" or is_exact(text):
        return text if (number := read_number(text, decimal)) is None else repr(number)
    read = partial(read_number, mark=decimal)
    readings = list_readings(text, items, read, _of_prices(name), read(price) if price else None)
    if len(readings) > 1:
        either = " or ".join("|".join(f"{x:.15g}" for x in numbers) for numbers in readings[:3])
        return f"{text}, which could be {either}"
    return "|".join(map(repr, readings[0])) if readings else text


def _plain_column(pairs: pl.Series, name: str, kind: str, decimal: DecimalMark) -> pl.Series:
    """`pairs` has each cell, and its row's price."""
    plain = lru_cache(maxsize=None)(partial(_plain_cell, name=name, kind=kind, decimal=decimal))
    cells, prices = (column.to_list() for column in pairs.struct.unnest())
    return pl.Series(
        name, [x and plain(x, price) for x, price in zip(cells, prices, strict=True)], pl.String
    )


def _warn_of_dotted_thousands(frame: pl.LazyFrame, kinds: Mapping[str, str], file: str) -> None:
    """1.100 beside 950, in a file whose decimal mark is taken to be the point."""
    names = [name for name, kind in kinds.items() if kind == "number"]
    figures = []
    for name in names:
        cell = pl.col(name).str.strip_chars()
        dotted = cell.str.contains(r"^[^0-9.,]*[1-9][0-9]{0,2}\.[0-9]{3}[^0-9.,]*$")
        size = cell.str.extract(r"([0-9]+\.?[0-9]*)").cast(pl.Float64, strict=False)
        whole = size.filter(~cell.str.contains(".", literal=True) & (size > 0))
        figures.append(
            pl.struct(
                row=pl.col(ROW).filter(dotted).first(),
                text=cell.filter(dotted).first(),
                pointed=(cell.str.contains(".", literal=True) & ~dotted).any(),
                padded=cell.filter(dotted).str.contains(r"\.[0-9]{2}0").all(),
                # Nearer to the whole numbers as thousands than as a decimal.
                large=whole.log().mean() - size.filter(dotted).log().mean() > math.log(1000) / 2,
            ).alias(name)
        )
    suspects = [
        pl.col(name).str.contains(r"[1-9][0-9]{0,2}\.[0-9]{3}($|[^0-9])").any() for name in names
    ]
    if not names or not any(frame.select(suspects).collect(engine="streaming").row(0)):
        return
    found = frame.select(figures).collect(engine="streaming").row(0, named=True)
    shown = any(column["pointed"] for column in found.values())
    for name, x in found.items():
        like_thousands = x["large"] or (x["large"] is None and x["padded"] and not shown)
        if _is_amount(name) and x["text"] and not x["pointed"] and like_thousands:
            warning = _either(file, x["row"], name, x["text"])
            if x["large"] and not shown and (x["padded"] or canonical(name) == "stock"):
                raise InvalidInputError(f"{warning}; {_SAY_WHICH}")
            warn(f"{warning}; it is read as the first, so if that is wrong, remove the point")


def _is_plain(frame: pl.LazyFrame, kinds: Mapping[str, str], trust_points: bool) -> bool:
    """Whether every cell is already as Python would write it, and means what Python would."""
    odd, pointed, doubtful = [], [], []
    for name, kind in kinds.items():
        cell = pl.col(name)
        if kind in LISTS:
            odd.append(cell.str.contains(r"(^| )[0-9]{1,3} +[0-9]{3}($|[^0-9])") & _of_prices(name))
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


def _cells(frame: pl.LazyFrame, kinds: Mapping[str, str]) -> Iterator[tuple[int, str, str]]:
    for chunk in frame.select(ROW, *kinds).collect_batches():
        for name, kind in kinds.items():
            marked = chunk.select(ROW, name).filter(pl.col(name).str.contains("[.,]"))
            for number, text in marked.unique(name, keep="first", maintain_order=True).iter_rows():
                # A comma in a list with no other separator may be one.
                items = _items(text, kind)
                if kind != "list" or len(items) > 1 or "," not in text:
                    yield from ((number, name, item) for item in items)


def _decimal_mark(frame: pl.LazyFrame, kinds: Mapping[str, str], file: str) -> DecimalMark:
    marks: set[DecimalMark] = set()
    warning = None
    for number, name, text in _cells(frame, kinds):
        marks |= marks_shown([text])
        if warning is None and is_ambiguous(text):
            warning = _either(file, number, name, text)
    if warning and len(marks) != 1:
        cause = (
            "the file has both decimal marks" if marks else "no other number shows the decimal mark"
        )
        raise InvalidInputError(f"{warning}, and {cause}; {_SAY_WHICH}")
    return marks.pop() if len(marks) == 1 else "."


def _currencies(frame: pl.LazyFrame, kinds: Mapping[str, str]) -> dict[str, pl.Expr]:
    """The sign in each cell, for the columns that have several."""
    signs = {
        name: pl.col(name).str.extract(r"([^0-9\s.,'’()%+/−–-]+)").str.to_uppercase()
        for name, kind in kinds.items()
        if kind == "number"
    }
    found = frame.select(x.unique().drop_nulls().head(20).implode() for x in signs.values())
    distinct = found.collect(engine="streaming").row(0, named=True) if signs else {}
    return {
        name: signs[name]
        for name, texts in distinct.items()
        if sum(bool(re.fullmatch(currency_pattern(), text)) for text in texts) > 1
    }


def with_plain_numbers(
    frame: pl.LazyFrame,
    kind_of: KindOf,
    file: str,
    decimal: DecimalMark | None,
    trust_points: bool,
    signs: Callable[[str], str] | None,
) -> pl.LazyFrame:
    """`frame`, with the text in its columns of numbers and lists rewritten plainly.

    With `trust_points`, a file of plain numbers has decimal points even if all are like 1.234.
    A column that has several currencies leaves them in one that `signs` names after it.
    """
    kinds = {
        name: str(kind)
        for name, dtype in frame.collect_schema().items()
        if dtype == pl.String and (kind := kind_of(canonical(name))) in NUMERIC
    }
    if not kinds:
        return frame
    plain = decimal != "," and _is_plain(frame, kinds, trust_points or decimal == ".")
    mark = "." if plain else decimal or _decimal_mark(frame, kinds, file)
    if mark == "." and decimal is None:
        _warn_of_dotted_thousands(frame, kinds, file)
    if plain:
        return frame
    if signs:
        frame = frame.with_columns(**{signs(x): y for x, y in _currencies(frame, kinds).items()})
    prices = [pl.col(x).cast(pl.String) for x in frame.collect_schema() if canonical(x) == "price"]

    def rewritten(name: str) -> pl.Expr:
        price = prices[0] if prices and _of_prices(name) else pl.lit(None, pl.String)
        rewrite = partial(_plain_column, name=name, kind=kinds[name], decimal=mark)
        pairs = pl.struct(cell=name, price=price)
        return pairs.map_batches(rewrite, pl.String, is_elementwise=True).alias(name)

    return frame.with_columns(map(rewritten, kinds))
