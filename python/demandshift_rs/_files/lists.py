"""Lists of numbers whose separator may also be part of a number: 199,179,149 and 1 299 1 199."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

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
