"""The columns of a catalogue, each of which is also an option that fills its blanks.

The engine declares the fields of `Problem` and `Rules`, in `model/fields.rs`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .. import _core
from .._base.arguments import column
from .._base.options import Option, Spelling

_SPELLINGS: dict[str, tuple[Spelling, str]] = {
    "Number": ("number", "float | None"),
    "Share": ("share", "Share | None"),
    "Whole": ("whole", "int | None"),
    "Flag": ("flag", "bool | None"),
    "Name": ("text", "str | int | None"),
    "PerPeriod": ("list", "Numbers"),
    "List": ("list", "Numbers"),
    "Gapped": ("gapped", "Numbers"),
}
"""For each of the engine's shapes, its spelling and its type as a column."""
_SEASONAL = ("stock", "traffic", "sell_through", "group", "current_price", "held_for")


def _column(name: str, shape: str, help: str, is_seasonal: bool = True) -> Option:
    spelling, annotation = _SPELLINGS[shape]
    return Option(name, annotation, help, spelling, is_seasonal=is_seasonal)


@dataclass(frozen=True)
class Field:
    """A number or a list that a user gives for each product."""

    name: str
    help: str
    shape: str
    allowed: str
    default: float | None

    @property
    def option(self) -> Option:
        return _column(self.name, self.shape, self.help, self.name in _SEASONAL)

    @property
    def axis(self) -> str | None:
        """What it has one value for each of, if it is a list."""
        if self.shape == "List":
            return "rungs" if self.name == "ladder" else self.name
        return "periods" if self.shape in ("PerPeriod", "Gapped") else None


PROBLEM, RULES = ([Field(*x) for x in each] for each in _core.declared_fields())
FIELDS = PROBLEM + RULES
AXES = {field.name: 1 for field in FIELDS if field.axis}

CURVE = [
    _column("family", "Name", "linear, loglinear, elasticity, logit or tabulated."),
    _column("alpha", "Number", "The curve's level."),
    _column("beta", "Number", "The curve's slope, in the terms of its family.", is_seasonal=False),
    _column("midpoint", "Number", "The price at which a logit has fallen by half."),
    _column("grid_prices", "List", "The prices of a tabulated curve."),
    _column("grid_sales", "List", "The sales at each of those."),
]
SHIFT = [
    _column("probability", "Share", "The scenario's probability."),
    _column("size", "Number", "Its factor on today's demand."),
    _column("sensitivity", "Number", "Its factor on the price at which today's curve is read."),
]
"""With `CURVE`, these describe a scenario when they have a suffix: _1, _2 and so on."""
TIMING = [
    _column("hazard", "Share", "The probability of the change in each period."),
    _column("change_chance", "Share", "Or else: its probability over a window of periods."),
    _column("change_first", "Whole", "The window's first period."),
    _column("change_last", "Whole", "The window's last period."),
    _column("timing", "List", "Or else: its probability in each period, and then that of none."),
    _column("joint", "List", "Or else: the probability of each period and scenario."),
]
OTHERS = [
    _column("periods", "Whole", "The length of the season."),
    _column("price", "Number", "With sales and elasticity, a point on today's curve."),
    _column("sales", "Number", "The sales in a period at that price."),
    _column("elasticity", "Number", "The elasticity, where you know it.", is_seasonal=False),
    _column("traffic_repeats", "Flag", "Whether the traffic starts again when its list runs out."),
    _column("dispersion", "Number", "The variance of sales over their mean, where you know it."),
    _column("next_period", "Whole", "The period to price; by default the one after the last sale."),
    _column("lowest_price", "Number", "The lowest price that the curve was fitted to."),
    _column("highest_price", "Number", "The highest such price."),
]
COLUMNS = {x.name: x for x in (*OTHERS, *CURVE, *TIMING, *(field.option for field in FIELDS))}
"""All of a catalogue's, but for the product and the scenarios."""


class Fields:
    """Those of one constructor."""

    def __init__(self, owner: str, fields: Sequence[Field]) -> None:
        self._owner, self._fields = owner, {field.name: field for field in fields}
        self._defaults = {field.name: field.default for field in fields}

    def checked(self, arguments: Mapping[str, Any]) -> dict[str, Any]:
        """A private copy of each of the `arguments`, and the default of every other field."""
        given: dict[str, Any] = self._defaults.copy()
        for name, value in arguments.items():
            if (field := self._fields.get(name)) is None:
                raise TypeError(f"{self._owner}() got an unexpected keyword argument {name!r}")
            # A service builds a problem for every request, so the usual arguments cost no call.
            if type(value) is float and name not in AXES:
                given[name] = value
            elif value is not None or field.default is not None or name == "stock":
                axes = (axis,) if (axis := field.axis) else ()
                given[name] = column(name, value, *axes, flags=field.shape == "Flag")
        return given
