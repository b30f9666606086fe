"""Checks of the types and shapes of arguments. The engine checks their values."""

from __future__ import annotations

import numbers
import sys
from collections.abc import Collection, Mapping
from typing import Any, Generic, Literal, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .errors import InvalidInputError, refusal
from .numbers import read_number

Floats: TypeAlias = NDArray[np.float64]
PerProduct: TypeAlias = Any
"""A float for one product, and an array with one entry a product for a catalogue."""
Input: TypeAlias = float | _core.Column
Errors: TypeAlias = Literal["raise", "flag"]

T = TypeVar("T")

_MAY_BE_FLAGS = ("sold_out", "traffic", "sales", "p", "probabilities", "joint")
_FLOAT64 = np.dtype(np.float64)


def floats(name: str, value: ArrayLike, flags: bool = False) -> Floats:
    """`value` as an aligned float64 array, without a copy if it is one already.

    True and false pass only as `flags`, or where they have a meaning.
    """
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        raise refusal(name, value, "a number, or an array with rows of equal length") from None
    if array.size > _core.MAX_CELLS:
        raise InvalidInputError(
            f"{name} has {array.size} values; the limit is {_core.MAX_CELLS} in one call"
        )
    if array.dtype is not _FLOAT64 or not array.flags.aligned:
        is_text = array.dtype.kind == "O" and any(isinstance(x, str | bytes) for x in array.flat)
        kinds = "fiubO" if flags or name in _MAY_BE_FLAGS else "fiuO"
        try:
            if value is None or is_text or array.dtype.kind not in kinds:
                raise TypeError
            array = array.astype(np.float64)
        except (TypeError, ValueError, OverflowError):
            raise refusal(name, value, "a real number or an array of them") from None
    # A masked entry is a missing value, not whatever lies under the mask.
    if (masked := sys.modules.get("numpy.ma")) and isinstance(value, masked.MaskedArray):
        array = np.where(masked.getmaskarray(value), np.nan, array)
    return array


def column(name: str, value: ArrayLike, *axes: str, flags: bool = False) -> Input:
    """A private copy of `value`, which has the named `axes`, after a product axis or none."""
    if not axes:
        if isinstance(value, float):
            return float(value)
        if type(value) is int and abs(value) < 2**63:
            return float(value)
    elif isinstance(value, list) and len(axes) == 1 and (shared := _core.Column.of_floats(value)):
        return shared
    array = floats(name, value, flags)
    if not 0 <= array.ndim - len(axes) <= 1:
        alone = f"of shape ({', '.join(axes)})" if axes else "a number"
        raise InvalidInputError(
            f"{name} has shape {array.shape}; it must be {alone}, "
            f"or of shape ({', '.join(('products', *axes))})"
        )
    return _core.Column(array, array.ndim > len(axes)) if array.ndim else float(array)


def optional_column(name: str, value: ArrayLike | None, *axes: str) -> Input | None:
    return None if value is None else column(name, value, *axes)


def stored(value: object) -> PerProduct:
    """What `column` was given, as a float or a read-only array."""
    return value.array() if isinstance(value, _core.Column) else value


class Argument(Generic[T]):
    """An attribute that gives back an argument of the constructor, which keeps them in `_given`."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, instance: Any, owner: type) -> T:
        value: T = stored(self if instance is None else instance._given[self.name])
        return value


def only(
    product: int | slice, arguments: Mapping[str, Any], axes: Mapping[str, int]
) -> dict[str, Any]:
    """Some products' share of `arguments`, whose rows have so many `axes`, or else none."""
    return {
        name: value[product if len(value) > 1 else 0]
        if isinstance(value, np.ndarray) and value.ndim > axes.get(name, 0)
        else value
        for name, value in arguments.items()
    }


def whole(name: str, value: Any, low: int, high: int) -> int:
    if type(value) is int and low <= value <= high:
        return value
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if is_number and low <= value <= high and value == int(value):
        return int(value)
    raise refusal(name, value, f"a whole number from {low} to {high}")


def thread_count(threads: int | None) -> int | None:
    return None if threads is None else whole("threads", threads, 1, 4096)


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not (isinstance(value, str) and value in choices):
        raise refusal(name, value, "one of " + ", ".join(map(repr, choices)))


def check_errors(errors: Errors) -> None:
    check_choice("errors", errors, ("raise", "flag"))


def check_type(name: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        raise refusal(name, value, f"a {kind.__name__}")


BLANKS = ("", "na", "n/a", "#n/a", "<na>", "null", "nan", "none", "\\n", "-", "–", "—")
"""Text that stands for no value, in lower case."""


def as_share(value: Any) -> Any:
    """0.7 for the text "70%", and anything else as it is."""
    if isinstance(value, str) and value.rstrip().endswith("%"):
        share = read_number(value, ".")
        return value if share is None else share
    return value
