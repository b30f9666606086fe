"""The events table: named days, such as Easter, on which a shop sells more or less."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.errors import refusal, refuse_listed, warn
from .._exports.calendar import Calendar
from .._tables.columns import Kind, canonical
from .._tables.sources import Wanted, open_table

COLUMNS: dict[str, Kind] = {
    **dict.fromkeys(("date", "period", "until", "name"), "text"),
    "lift": "number",
}


@dataclass(frozen=True)
class Event:
    """One row, as it was written."""

    name: str
    first: str
    last: str
    only: dict[str, str]
    """The value that a product must have in each of some pool columns."""
    lift: float | None


@dataclass(frozen=True)
class Occurrence:
    """As the engine takes it."""

    name: int
    periods: list[int]
    pools: list[int]
    lift: float


def read_events(events: Any, pools: Sequence[str]) -> list[Event]:
    kinds: dict[str, Kind] = COLUMNS | dict.fromkeys(pools, "text")
    wanted = Wanted(kinds.get, lambda header: kinds if "name" in map(canonical, header) else None)
    table = open_table(events, "the events", wanted).whole()
    time = "period" if "period" in table.headers and "date" not in table.headers else "date"
    table.product_column = "name"
    names, firsts = (table.coded(column).each() for column in ("name", time))
    lasts = table.coded("until").each() if "until" in table.headers else firsts
    for name in table.headers.keys() - {*COLUMNS, *pools}:
        table.warn(f'the column "{name}" is no pool, so it is not used')
    for column, values in (("name", names), (time, firsts)):
        table.refuse(np.array([x is None for x in values], bool), column, None, "given")
    lift = table.read("lift", "number")
    sound = (lift.values > 0) & (lift.values < 1e6)
    table.refuse(lift.given & ~sound, "lift", lift, "a factor above 0, such as 1.5 for half more")
    refuse_listed(table.listed_faults())
    if (lift.values < 1).any():
        table.warn("lift is a factor, so one below 1 lowers demand; 1.5 is half more")
    only = {name: table.coded(name).each() for name in pools if name in table.headers}
    return [
        Event(
            names[row],
            firsts[row],
            lasts[row] or firsts[row],
            {name: values[row] for name, values in only.items() if values[row] is not None},
            float(lift.values[row]) if lift.given[row] else None,
        )
        for row in range(table.size)
    ]


def occurrences(
    events: Sequence[Event], calendar: Calendar, levels: dict[str, list[str]]
) -> list[Occurrence]:
    """In the order of their names. `levels` has the values of each pool column."""
    texts = [text for event in events for text in (event.first, event.last)]
    moments = (clock := calendar.clock.reading(texts, "the events' date")).moments(texts)
    for place in np.flatnonzero(np.isnan(moments)).tolist():
        raise refusal(f"the date of {events[place // 2].name!r}", texts[place], clock.allowed)
    spans = clock.periods(moments.astype(np.intp)).reshape(-1, 2).tolist()
    names, found = sorted({event.name for event in events}), []
    for event, span in zip(events, spans, strict=True):
        if span[1] < span[0]:
            raise refusal(f"the until of {event.name!r}", event.last, f"{event.first} or later")
        only = [
            x.index(event.only[name]) if name in event.only else -1 for name, x in levels.items()
        ]
        found.append(Occurrence(names.index(event.name), span, only, event.lift or np.nan))
    seen = {x.name for x in found if x.periods[1] >= 0 and x.periods[0] < len(calendar.cover)}
    for place in sorted({x.name for x in found if np.isnan(x.lift)} - seen):
        warn(f"the event {names[place]!r} is not in the history, so it needs a lift to count")
    return sorted(found, key=lambda x: x.name)
