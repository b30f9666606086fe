"""Telling the user how an export was read."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from .. import _core
from .._base.errors import note, warn
from .._tables.cells import coded
from .calendar import Calendar
from .options import Reading, option
from .rows import Rows


def tell_columns(rows: Rows, sample: Collection[str], calendar: Calendar, reading: Reading) -> None:
    table, columns = rows.table, rows.columns
    among = rows.kept & rows.products.where(set(sample).__contains__)
    if not (columns.is_total or reading.price) and rows.prices_follow_units(among):
        raise table.error(
            f'"{columns.money}" grows with the units, as a total would; name it with '
            f"{option('revenue')} if it is one, or else with {option('price')}"
        )
    if columns.currency and len(used := coded(table.flat(columns.currency)).names) > 1:
        warn(str(table.error(f"prices in {', '.join(used[:5])} are taken to be in one currency")))
    taken = (
        f"{role} from {' and '.join(repr(str(table.headers[name][0])) for name in names)}"
        for role, names in columns.roles().items()
    )
    less = f", less {str(table.headers[columns.discount][0])!r}" if columns.discount else ""
    note(str(table.error(f"took {', '.join(taken)}{less}")))
    note(str(table.error(f"read as {calendar}")))
    if columns.stock:
        note(str(table.error("took stock as the units left, where it falls as they sell")))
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
