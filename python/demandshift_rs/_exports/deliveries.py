"""The stock table's `incoming`, `arrives` and `launches`."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from .. import _core
from .._base.arguments import Floats
from .._tables.cells import Cells, coded, is_blank, read_series, split_list
from .._tables.columns import Kind
from .._tables.table import Table
from .calendar import Calendar

COLUMNS: dict[str, Kind] = {"incoming": "list", "arrives": "text", "launches": "text"}
_PERIOD = re.compile(r"[0-9]{1,3}(\.0*)?")
"""A longer number is a year, or a spreadsheet's date."""


def _items(text: str, calendar: Calendar) -> list[str]:
    """Spaces part a list only where the whole is no date, as "3 March 2026" is."""
    if (
        re.search(r"[|;]", text)
        or np.isnan(calendar.clock.moments([text])[0])
        or not calendar.clock.dated
    ):
        return [re.sub(r"""^[\s'"]+|[\s'"]+$""", "", item) for item in split_list(text)]
    return [text]


def _unused(table: Table, name: str, wanted: str) -> Cells:
    """A shop's own column may have one of these names."""
    header = table.headers[name][0]
    table.warn(f'the column "{header}" holds no {wanted}, so it is not used')
    return Cells.blank(table.size)


def _periods(table: Table, name: str, calendar: Calendar) -> Cells:
    """A column of dates or periods from 1, as lists of periods from 0."""
    column = table.series(name)
    if column.dtype.is_nested():
        cells = ["|".join(map(str, () if x is None else np.ravel(x))) for x in column.to_list()]
        codes, texts = np.arange(table.size), cells
    else:
        codes, texts = (found := coded(column)).codes, found.names
    lists = [[] if is_blank(text) else _items(text, calendar) for text in texts]
    dates = sorted({item for items in lists for item in items if not _PERIOD.fullmatch(item)})
    with table.naming():
        clock, unread = calendar.clock, np.full(len(dates), np.nan)
        days = clock.reading(dates, name).moments(dates) if clock.dated else unread
    ahead = np.where(
        np.isnan(days), np.nan, calendar.periods_ahead(np.nan_to_num(days).astype(np.intp))
    )
    of_date = dict(zip(dates, ahead.tolist(), strict=True))
    levels = [tuple(of_date[x] if x in of_date else float(x) - 1 for x in items) for items in lists]
    unread = np.array([*(np.isnan(level).any() for level in levels), False])[codes]
    given = np.array([*map(bool, levels), False])[codes]
    if given.any() and (unread == given).all():
        return _unused(table, name, "date")
    allowed = f"{'a date, or ' if calendar.clock.dated else ''}a period from 1 for the next"
    table.refuse(unread, name, Cells(codes.astype(float), given, list(texts)), allowed)
    return Cells(np.where(given, codes, np.nan), given & ~unread, list(levels))


def _padded(cells: Cells, width: int) -> Floats:
    lists = [[*level, *[0] * (width - len(level))][:width] for level in (*cells.levels, ())]
    return np.array(lists, float)[cells.codes]


@dataclass(frozen=True)
class Deliveries:
    """Periods count from 0 for the next."""

    launch: Floats
    """The period in which each product goes on sale."""
    incoming: Floats
    """For each product, the units of each delivery."""
    arrives: Floats
    """Likewise, the period in which it can first be sold."""


def read_deliveries(table: Table, calendar: Calendar) -> Deliveries:
    """Many an export has `incoming` alone, which says too little."""
    none, launch = np.zeros((table.size, 0)), np.zeros(table.size)
    if "launches" in table.headers:
        launches = _periods(table, "launches", calendar)
        table.refuse(launches.lengths() > 1, "launches", launches, "one date or period")
        launch = _padded(launches, 1)[:, 0].clip(0, _core.MAX_PERIODS)
    if {"incoming", "arrives"} <= table.headers.keys():
        cells = read_series(table.series("incoming"), "list")
        if cells.unreadable and not cells.levels:
            _unused(table, "incoming", "number")
            return Deliveries(launch, none, none)
        incoming, arrives = table.read("incoming", "list"), _periods(table, "arrives", calendar)
        units = _padded(incoming, width := max(map(len, incoming.levels), default=0))
        sound = np.all((units >= 0) & (units < 1e15), axis=1)
        table.refuse(~sound, "incoming", incoming, "units, 0 or more")
        dated = incoming.given & arrives.given
        unequal = dated & (incoming.lengths() != arrives.lengths())
        each = "one number for each date in arrives, without spaces in a number"
        table.refuse(unequal, "incoming", incoming, each)
        periods = _padded(arrives, width)
        table.warn_of(
            units.any(axis=1) & ~dated & table.valid, "incoming does not count without arrives"
        )
        table.warn_of(
            np.any(units * (periods < 0), axis=1), "a delivery is overdue, and is taken to come now"
        )
        return Deliveries(launch, units * dated[:, None], periods.clip(0))
    return Deliveries(launch, none, none)
