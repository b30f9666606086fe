"""Advice that was saved, and is read again."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._base.arguments import Floats
from .._base.labels import Status
from .._tables.cells import Codes, Mask
from .._tables.table import Table


def saved_advice(advice: Any) -> Table:
    """From a frame, or from a list of them."""
    if not (isinstance(advice, list | tuple) and advice):
        return Table(advice, "the advice")
    return Table.stacked([Table(x, f"advice {k}") for k, x in enumerate(advice, 1)])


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
