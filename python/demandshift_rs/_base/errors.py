"""The package's errors, and the one place that puts a fault into words."""

from __future__ import annotations

import importlib
import logging
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from types import ModuleType
from typing import Self

from .frozen import public

LISTED_FAULTS = 20
_PACKAGE = __name__.partition(".")[0]
_QUIET = ContextVar("quiet", default=False)


@public
@dataclass(frozen=True, slots=True)
class Fault:
    """One value that is not allowed.

    >>> plan = ds.solve(problem.replace(stock=[10, -1]), errors="flag")
    >>> print(plan.faults[0])
    product 1: stock is -1; it must be a finite number, 0 or more
    """

    product: int | str | None
    """The product's position, its name in a table, or None for a value that all share."""
    field: str
    """The argument or column."""
    value: float | str | None
    """What was found; None for a blank."""
    allowed: str
    """What the value must be."""
    row: int | None = None
    """Its row: as a spreadsheet numbers it in a file, and from 1 in a frame."""
    table: str | None = None
    """The file or the table that the row is in."""

    def __str__(self) -> str:
        places = [self.table] if self.table else []
        if self.row is not None:
            places.append(f"row {self.row}")
        if self.product is not None:
            places.append(f"product {self.product!r}")
        return f"{', '.join(places)}: {self._complaint()}" if places else self._complaint()

    def _complaint(self) -> str:
        if isinstance(self.value, float):
            value = repr(float(self.value)).removesuffix(".0")
            if self.field.startswith("sum of"):
                value = f"{self.value:.10g}"
        else:
            value = "blank" if self.value is None else repr(self.value)
        return f"{self.field} is {value}; it must be {self.allowed}"


def describe(faults: Sequence[Fault], count: int | None = None) -> str:
    """The first of `count` faults, one a line."""
    lines = [str(fault) for fault in faults[:LISTED_FAULTS]]
    more = (len(faults) if count is None else count) - len(lines)
    return "\n".join([*lines, f"... and {more:,} more"] if more else lines)


def among_products(names: Sequence[object], count: int | None = None) -> str:
    """The first few of `count` products."""
    count, shown = count or len(names), names[: LISTED_FAULTS // 4]
    listing = ", ".join(map(repr, shown)) + (", ..." if count > len(shown) else "")
    return f"for {count:,} of the products: {listing}"


@public
class InvalidInputError(ValueError):
    """Input that cannot be used. The message names the product, field, value and what is allowed.

    >>> try:
    ...     ds.Linear(10, -1)
    ... except ds.InvalidInputError as error:
    ...     print(error.faults[0].field, error.faults[0].value)
    beta -1.0
    """

    faults: tuple[Fault, ...]
    """Every bad value found. It is empty when the trouble is a shape or an option."""

    def __init__(self, message: str, faults: Iterable[Fault] = ()) -> None:
        super().__init__(message)
        self.faults = tuple(faults)

    @classmethod
    def _listing(cls, faults: Sequence[Fault], count: int | None = None) -> Self:
        count = count or len(faults)
        heading = f"{count:,} values are not allowed:\n" if count > 1 else ""
        return cls(heading + describe(faults, count), faults)


def refuse_listed(faults: Sequence[Fault]) -> None:
    if faults:
        raise InvalidInputError._listing(faults)


@public
class InputWarning(UserWarning):
    """Input that can be used, but may not be what was meant.

    >>> import warnings
    >>> warnings.simplefilter("error", ds.InputWarning)  # Treat every warning as an error.
    """


@contextmanager
def quietly() -> Iterator[None]:
    """Without warnings and notes, for a pass over input of which another pass says all."""
    token = _QUIET.set(True)
    try:
        yield
    finally:
        _QUIET.reset(token)


def warn(message: str) -> None:
    """Warn, from the first caller outside the package."""
    if _QUIET.get():
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(f"{_PACKAGE}."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InputWarning, stacklevel=level)


def note(message: str) -> None:
    """Say what was done. The command prints it, and a program may ask the logger for it."""
    if not _QUIET.get():
        logging.getLogger(_PACKAGE).info(message)


def refusal(field: str, value: object, allowed: str) -> InvalidInputError:
    """The error for an argument that is wrong as a whole."""
    shown = repr(value)
    shown = shown if len(shown) <= 60 else shown[:57] + "..."
    return InvalidInputError(f"{field} is {shown}; it must be {allowed}")


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"this feature needs {(error.name or module).partition('.')[0]}. "
            f'In a clone of demandshift_rs, run: pip install ".[{extra}]"',
            name=error.name,
        ) from None
