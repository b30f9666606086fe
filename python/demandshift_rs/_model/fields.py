"""The numbers that a user gives for each product. Each is declared here, once.

From an entry follow the check of its array's shape, its column in a catalogue, its option in the
command, and its row in docs/tables.md. The engine declares what its values must be.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .._base.arguments import column


@dataclass(frozen=True)
class Field:
    name: str
    help: str
    type: type = float
    """Of one value: float, int, bool or str."""
    axis: str | None = None
    """What it has one value for each of, if it is a list."""
    optional: bool = True
    """Whether it may be None. If not, its default is in the constructor's signature."""
    gaps: bool = False
    """Whether its list may have blanks."""
    share: bool = False
    """Whether its option may be a percentage."""


PROBLEM = (
    Field("stock", "The units to sell.", optional=False),
    Field("traffic", "A factor on demand for each period.", axis="periods"),
    Field("salvage", "What a unit left at the end is worth.", optional=False),
    Field("min_price", "The lowest price allowed."),
    Field("max_price", "The highest price allowed."),
    Field("full_price", "What markdowns are counted from. It is also a ceiling."),
    Field("cost", "What a unit cost to buy, for the margin. It is sunk."),
    Field("min_margin", "The least (price - cost) / price allowed.", share=True),
    Field("selling_cost", "Paid on each unit sold."),
    Field("return_rate", "The share of sales that are refunded and salvaged.", share=True),
    Field(
        "sell_through",
        "The least share of each product's stock that must be expected to sell.",
        share=True,
    ),
    Field("group", "Products with the same value post the same price.", str),
)
RULES = (
    Field("ladder", "The prices allowed.", axis="rungs", optional=False),
    Field(
        "markdown_only",
        "Never raise a price. Only advise takes it without a ladder.",
        bool,
        optional=False,
    ),
    Field("max_changes", "On a ladder: the most changes of price.", int),
    Field("min_hold", "On a ladder: the periods that a new price stays.", int, optional=False),
    Field("current_price", "On a ladder: the price before period 1."),
    Field("held_for", "On a ladder: for how long that has been posted.", int),
    Field("frozen", "On a ladder: the periods in which the price may not change.", axis="frozen"),
    Field(
        "planned_prices", "On a ladder: a price or a - for each period.", axis="periods", gaps=True
    ),
    Field(
        "min_step",
        "The least change, as a share of the last price. Only advise takes it without a ladder.",
        share=True,
    ),
    Field("max_step", "On a ladder: the largest change, as a share of the last price.", share=True),
    Field("change_cost", "Paid at each change of price. Only advise takes it without a ladder."),
)
FIELDS = PROBLEM + RULES
AXES = {field.name: 1 for field in FIELDS if field.axis}


def checked(fields: tuple[Field, ...], arguments: Mapping[str, Any]) -> dict[str, Any]:
    """A private copy of each of the `fields` among a constructor's `arguments`."""
    given = {}
    for field in fields:
        value = arguments[field.name]
        # A service builds a problem for every request, so the usual arguments cost no call.
        if not ((value is None and field.optional) or (type(value) is float and not field.axis)):
            axes = (field.axis,) if field.axis else ()
            value = column(field.name, value, *axes, flags=field.type is bool)
        given[field.name] = value
    return given
