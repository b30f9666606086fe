"""The options of `learn`."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .._base.arguments import Errors, check_choice, check_errors, floats, thread_count
from .._base.errors import InvalidInputError, refusal
from .._history.headers import Columns, choose
from .._history.options import Reading, listed
from .._history.repairs import mended
from .._history.rows import Rows
from .._model.curves import FAMILIES
from .._tables.catalogue import option_cells
from .._tables.columns import canonical
from .._tables.table import Table
from .events import Event, read_events

SLOPES = {"beta": "a finite number above 0", "elasticity": "a finite number other than 0"}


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
            table = table if isinstance(table, Table) else Table(table, "the events")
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

    def choose(self, headers: Collection[object]) -> Columns:
        columns = choose(headers, self.reading, self.controls)
        free = set(map(canonical, headers)) - {*columns.kinds(), *self.controls, *self.pool}
        stock, full_price = (name if name in free else None for name in ("stock", "full_price"))
        watched = {x: what for x, what in columns.watched.items() if x not in self.pool}
        return replace(columns, stock=stock, full_price=full_price, watched=watched)

    def columns_of(self, history: Table) -> Columns:
        with history.naming():
            return self.choose(history.frame.columns)

    def joined(self, tables: Sequence[Table]) -> Table:
        """Several histories as one. Their columns must have the same roles."""
        roles = []
        for table in tables if len(tables) > 1 else ():
            columns = self.columns_of(table)
            roles.append((columns.roles(), columns.layout.name))
            if roles[-1] != roles[0]:
                taken = (
                    ", ".join(x for names in own.values() for x in names)
                    for own, _ in (roles[0], roles[-1])
                )
                raise InvalidInputError(
                    f"{tables[0].name} and {table.name} have different columns "
                    f"({'; '.join(taken)}); export both in the same way"
                )
        return Table.stacked(tables)

    def table(self, history: Any) -> Table:
        """From a frame, or from a list of them."""
        if not (isinstance(history, list | tuple) and history):
            return Table(history, "the history")
        return self.joined([Table(x, f"history {k}") for k, x in enumerate(history, 1)])

    def read(self, table: Table) -> Rows:
        columns = self.columns_of(table)
        for name in self.pool:
            table.series(name)
        return mended(Rows(table, columns, self.controls))
