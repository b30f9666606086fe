"""Tables of an earlier format version, whose own columns may have a header that has since gained
a meaning."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from itertools import takewhile

from .._base.arguments import whole

VERSION = 3
"""Of the tables' format."""
NUMBERS_SINCE_VERSION_1 = (
    *("full_price", "cost", "min_margin", "selling_cost", "return_rate", "sell_through"),
    *("frozen", "planned_prices", "min_step", "max_step", "change_cost"),
)
UNKNOWN_TO_VERSION_1 = (*NUMBERS_SINCE_VERSION_1, "group", "traffic_repeats")
_UNKNOWN_TO_VERSION_2 = ("incoming", "arrives", "launches", "override")
IF_VERSION_1 = "where such a column means something else, give format=1 (--format 1)"
_NOTES = re.compile("note|comment|remark|memo|notiz|kommentar|bemerkung|^$")


def passed_over_in(version: object) -> Collection[str]:
    """The columns that mean nothing in a table of this format `version`; None is the latest."""
    version = VERSION if version is None else whole("format", version, 1, VERSION)
    unknown = {1: (*UNKNOWN_TO_VERSION_1, *_UNKNOWN_TO_VERSION_2), 2: _UNKNOWN_TO_VERSION_2}
    return unknown.get(version, ())


def remark_on(columns: Collection[str], version: object) -> str | None:
    """What to say of a catalogue with these `columns` in use, unless its `version` was given."""
    newer = [name for name in UNKNOWN_TO_VERSION_1 if name in columns]
    if newer and version is None:
        return f"read as terms of pricing: {', '.join(newer)}; {IF_VERSION_1}"
    return None


def pools_in_version_3(filled: Mapping[str, float]) -> list[str]:
    """Its advice ended with the pools, and nothing marked where a buyer's notes began. `filled` has
    each of those last columns, with the share of its rows that have a value."""
    return list(takewhile(lambda name: filled[name] > 0.5 and not _NOTES.search(name), filled))
