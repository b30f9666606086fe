"""Advice that was saved, and is read again."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._base.arguments import Floats
from .._base.labels import Status
from .._tables.cells import Codes, Mask
from .._tables.columns import ADVICE, Kind, canonical
from .._tables.sources import Wanted, open_tables
from .._tables.table import Table


def _kinds(header: Sequence[str]) -> Mapping[str, Kind] | None:
    names = list(map(canonical, header))
    is_advice = {"product", "price", "last_price"} <= set(names)
    return {name: ADVICE.get(name, "text") for name in names if name} if is_advice else None


ADVICE_TABLE = Wanted(ADVICE.get, _kinds)


def saved_advice(advice: Any) -> Table:
    """From one table, or a list of them."""
    return Table.stacked([x.whole() for x in open_tables(advice, "advice", ADVICE_TABLE)])


def numbers(advice: Table, name: str) -> Floats:
    """NaN for a column that it lacks."""
    cells = advice.read(name, "number")
    advice.refuse(np.isinf(cells.values), name, cells, "a finite number")
    return cells.values


def texts(advice: Table, name: str) -> Codes:
    """Blank for a column that it lacks."""
    known = name in advice.headers
    return advice.coded(name) if known else Codes(np.full(advice.size, -1), [])


def has_status(advice: Table, *statuses: Status) -> Mask:
    """A row without a status is `OK`."""
    own = texts(advice, "status")
    return np.where(
        own.codes < 0, Status.OK in statuses, own.where(lambda x: x.lower() in statuses)
    )


def check_statuses(advice: Table) -> None:
    """One that is not ours would be passed over in silence."""
    if "status" in advice.headers:
        allowed = "one that advise gives, such as ok"
        advice.refuse(
            ~has_status(advice, *Status), "status", advice.read("status", "text"), allowed
        )
