"""Telling the user how an export was read."""

from __future__ import annotations

import numpy as np

from .. import _core
from .._errors import note, warn
from .calendar import Calendar
from .rows import Rows


def tell_columns(rows: Rows, calendar: Calendar) -> None:
    table, columns = rows.table, rows.columns
    taken = (
        f"{role} from {' and '.join(repr(str(table.headers[name][0])) for name in names)}"
        for role, names in columns.roles().items()
    )
    note(str(table.error(f"took {', '.join(taken)}")))
    note(str(table.error(f"read as {calendar}")))
    if columns.doubt:
        warn(str(table.error(columns.doubt)))


def tell_left_out(rows: Rows, history: _core.History, net: bool = False) -> None:
    """One line on all that was not an ordinary sale."""
    parts = [f"{count:,} {reason}" for reason, count in rows.left_out.items()]
    said = []
    if returns := np.count_nonzero(rows.kept & (rows.sales < 0)):
        matched = f" ({history.cancelled:,} with the sale that each undoes)" * bool(
            history.cancelled
        )
        if net:
            said.append(f"returns put back in stock: {returns:,}")
        else:
            parts.append(f"{returns:,} of returns{matched}")
    if parts:
        said.insert(0, f"rows left out: {', '.join(parts)}")
    if history.off_list:
        said.append(f"bulk or special prices counted at the shelf price: {history.off_list:,}")
    if said:
        warn(str(rows.table.error("; ".join(said))))
