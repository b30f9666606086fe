"""Telling the user how an export was read."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from .. import _core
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
    taken = table.sources(columns.roles())
    off = [repr(table.shown(x)) for x in (columns.discount, columns.order_discount) if x]
    layout = f"{columns.layout.name}; " * rows.is_platforms
    layout += "a column for each period; " * bool(columns.across)
    less = f", less {' and '.join(off)}" * bool(off) + f", plus {columns.tax:.1%} tax" * bool(
        columns.tax
    )
    table.note(f"{layout}took {', '.join(taken)}{less}")
    table.note(f"read as {calendar}")
    if columns.stock:
        table.note("took stock as the units left, where it falls as they sell")
    for doubt in doubts_of(rows):
        table.warn(doubt)


def doubts_of(rows: Rows) -> list[str]:
    columns = rows.columns
    return [*filter(None, [columns.doubt]), *rows.doubts, *rows.doubt_passed_over(columns.watched)]


def drop_bulk(rows: Rows, history: _core.History) -> None:
    """Counts the rows that the engine has left out."""
    if len(bulk := history.bulk):
        where = np.isin(np.arange(rows.table.size), bulk)
        largest = bulk[rows.sales[bulk].argmax()]
        example = f"{rows.sales[largest]:,.0f} units in {rows.table.row_name(largest)}"
        rows.drop(where, f"of bulk orders, such as {example}")


def tell_left_out(rows: Rows, history: _core.History, net: bool = False) -> None:
    """A warning of all that was not an ordinary sale; a note of what every such export has."""
    drop_bulk(rows, history)
    usual, unusual, noted = rows.counts(routine=True), rows.counts(routine=False), []
    if returns := np.count_nonzero(rows.kept & (rows.sales < 0)):
        matched = f" ({history.cancelled:,} with the sale that each undoes)" * bool(
            history.cancelled
        )
        if net:
            noted.append(f"returns put back in stock: {returns:,}")
        else:
            (usual if rows.is_platforms else unusual).append(f"{returns:,} of returns{matched}")
    if history.off_shelf:
        noted.append(f"bulk or special prices counted at the shelf price: {history.off_shelf:,}")
    if noted := [f"passed over rows: {', '.join(usual)}"] * bool(usual) + noted:
        rows.table.note("; ".join(noted))
    if unusual:
        rows.table.warn(f"rows left out: {', '.join(unusual)}")
