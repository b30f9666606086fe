"""The options of `learn` and `advise`, with the table of events such as Easter."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .._base.arguments import (
    Errors,
    Floats,
    as_share,
    check_choice,
    check_errors,
    floats,
    thread_count,
)
from .._base.errors import InvalidInputError, refusal, refuse_listed, warn
from .._base.options import Day, Names, Option, Share, declared, option, taken
from .._exports.calendar import Calendar
from .._exports.options import Reading, listed
from .._exports.query import Query
from .._exports.stock import StockQuery
from .._model.curves import FAMILIES
from .._model.rules import ladders
from .._tables.catalogue import option_cells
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


SLOPES = {"beta": "a finite number above 0", "elasticity": "a finite number other than 0"}
LEARNING = [
    Option(
        "family", "Family", "The form of the curves; loglinear by default.", choices=(*FAMILIES,)
    ),
    Option(
        "pool",
        "Names",
        "Columns, such as the category, whose products answer alike to price.",
        "names",
    ),
    Option(
        "controls",
        "Names",
        "Numeric columns that also move sales, such as a promotion flag.",
        "names",
        flag="control",
    ),
    Option(
        "at",
        "Mapping[str, float] | None",
        "The value of each control from now on. By default each product has its usual mix.",
        "numbers_by_name",
    ),
    Option(
        "events",
        "AnyFrame | None",
        "A table of past and coming events, such as Easter, with the columns date and name.",
        "table",
    ),
]
"""The options of `learn` that are neither columns nor ways to read an export."""


@dataclass(frozen=True)
class Options:
    reading: Reading
    family: str
    pool: list[str]
    controls: list[str]
    at: list[float]
    """For each control; NaN for as it usually was."""
    events: list[Event]
    columns: dict[str, Any]
    threads: int | None = None
    errors: Errors = "raise"

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Self:
        given = {name: value for name, value in options.items() if value is not None}
        pool, controls = (
            list(map(canonical, listed(name, given.pop(name, ())))) for name in ("pool", "controls")
        )
        if not isinstance(at := given.pop("at", {}), Mapping):
            raise refusal("at", at, "a mapping from names to values")
        pins = dict.fromkeys(controls, np.nan)
        for name, value in at.items():
            pin = floats(f"at[{name!r}]", value, flags=True)
            if canonical(name) not in pins or pin.ndim or not np.isfinite(pin):
                raise refusal(f"at[{name!r}]", value, "a finite number, for one of the controls")
            pins[canonical(name)] = float(pin)
        if (reading := Reading.take(given)).rows == "periods":
            raise refusal("rows", reading.rows, "lines or totals, since a level needs the dates")
        return cls(reading, "loglinear", pool, controls, [*pins.values()], [], {}).updated(given)

    def updated(self, options: Mapping[str, Any]) -> Self:
        """With other `options`, among those that do not say how the history is read."""
        given = {name: value for name, value in options.items() if value is not None}
        family, errors = given.pop("family", self.family), given.pop("errors", self.errors)
        check_choice("family", family, FAMILIES)
        check_errors(errors)
        reading = self.reading
        if (order := given.pop("date_order", None)) is not None:
            reading = replace(reading, date_order=order)
        threads, events = thread_count(given.pop("threads", self.threads)), self.events
        if (table := given.pop("events", None)) is not None:
            events = read_events(table, self.pool)
        for name, value in given.items():
            number = float(option_cells(name, value).values[0])
            if name in SLOPES and not 0 < (number if name == "beta" else abs(number)) < np.inf:
                raise refusal(name, value, SLOPES[name])
        slopes = SLOPES.keys() if given.keys() & SLOPES.keys() else ()
        columns = {name: x for name, x in self.columns.items() if name not in slopes} | given
        changes = {"threads": threads, "errors": errors, "events": events, "columns": columns}
        return replace(self, family=family, reading=reading, **changes)

    @property
    def slope(self) -> tuple[str, float, float]:
        """The family, beta and elasticity of every product that has none of its own."""
        beta, elasticity = (float(self.columns.get(name, np.nan)) for name in SLOPES)
        return self.family, beta, elasticity

    def continued(self, options: Mapping[str, Any]) -> Self:
        """A saved model's, with further `options`. Those that say how to read must be its own."""
        given = dict(options)
        fixed = {
            x: given.pop(x) for x in (*vars(self.reading), "pool", "controls", "at") if x in given
        }
        fixed = {name: value for name, value in fixed.items() if value is not None}
        now = self.of({"controls": self.controls if "at" in fixed else None} | fixed)

        def settings(x: Options) -> dict[str, Any]:
            own = {"product": x.reading.keys(), "pool": x.pool, "controls": x.controls, "at": x.at}
            return vars(x.reading) | own

        # A model whose own dates were in no doubt may be told the order of another file's.
        if self.reading.date_order is None:
            given["date_order"] = fixed.pop("date_order", None)
        for name in fixed.keys() - {"start"}:
            if str(settings(now)[name]) != str(settings(self)[name]):
                raise InvalidInputError(
                    f"{option(name)} is not what the model was learnt with; leave it out, or learn "
                    "again"
                )
        return self.updated(given)

    def query(self, labels: Sequence[str] = (), **changes: Any) -> Query:
        """For an export with its pools and these further `labels`."""
        query = Query(
            reading=self.reading,
            controls=self.controls,
            labels=[*self.pool, *labels],
            required=self.pool,
            errors=self.errors,
        )
        return replace(query, **changes)


@dataclass(frozen=True, kw_only=True)
class AdviceOptions:
    """The options of `advise` that are no column."""

    until: Day | None = declared("The season's last day, in place of periods.", is_seasonal=True)
    discounts: Sequence[Share] | None = declared(
        "Percentages off the full price that make each product's ladder, such as 10, 20 and 30.",
        "percentages",
    )
    ending: float | None = declared("What prices end in, such as 0.99, or 80 in yen.", "number")
    group_by: str | None = declared(
        "The column, such as Style or Handle, whose products share a price.", is_seasonal=True
    )
    holdout: Share | None = declared(
        "The share of styles to leave to your own method, for review to compare.",
        "share",
        is_seasonal=True,
    )
    stock_columns: Mapping[str, Names] | None = declared(
        "The headers that the stock file has in place of ours, such as Free for stock.",
        "headers",
        flag="stock_column",
        is_seasonal=True,
    )
    format: int | None = declared(
        "The tables' format version. Columns that were added since then are passed over.",
        "whole",
        is_seasonal=True,
    )

    def __post_init__(self) -> None:
        if not isinstance(self.group_by, str | None):
            raise refusal("group_by", self.group_by, "the name of a column")
        if self.holdout is not None:
            share = floats("holdout", as_share(self.holdout))
            if share.ndim or not 0 <= share < 1:
                raise refusal("holdout", self.holdout, "a share from 0 to below 1, such as 0.3")
            vars(self)["holdout"] = float(share)
        self.ladders(np.ones(1))

    @classmethod
    def take(cls, options: dict[str, Any]) -> Self:
        """With those of the `options` that are its own, which it removes."""
        return cls(**taken(cls, options))

    @property
    def labels(self) -> list[str]:
        """The columns of text that it names."""
        return [canonical(self.group_by)] if self.group_by else []

    def ladders(self, full_prices: Floats, whole: bool = False) -> Floats:
        given = () if self.discounts is None else self.discounts
        shares = floats("discounts", [*map(as_share, given)] if type(given) is list else given)
        if (shares >= 1).any():
            if ((shares > 0) & (shares < 1)).any() or (shares >= 100).any():
                raise refusal(
                    "discounts", self.discounts, "all shares, or all percentages below 100"
                )
            shares = shares / 100
        return ladders(full_prices, shares, self.ending, whole)

    def query(self, options: Options) -> StockQuery:
        return StockQuery(
            keys=options.reading.keys(),
            named=self.stock_columns,
            pools=options.pool,
            labels=self.labels,
            format=self.format,
        )
