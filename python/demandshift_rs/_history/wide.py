"""A table with a column for each period."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._tables.cells import read_series
from .._tables.table import Table
from .headers import Columns


def lengthened(table: Table, columns: Columns) -> tuple[Table, Columns]:
    """With a row for each product and period."""
    wide, count = [table.series(name) for name in columns.across], len(columns.across)
    cells = [read_series(column, "number") for column in wide]
    units: NDArray[Any] = np.column_stack([x.values for x in cells])
    if any(x.unreadable for x in cells):
        units = units.astype(object)
        for place, each in enumerate(cells):
            units[list(each.unreadable), place] = list(each.unreadable.values())
    labels = np.array([str(column.name) for column in wide], object)
    rest = table.derived(table.frame.drop([column.name for column in wide]))
    long = rest.taking(np.repeat(np.arange(table.size), count))
    long = long.having({"date": np.tile(labels, table.size), "units": units.ravel()})
    return long, replace(columns, time="date", sales="units")
