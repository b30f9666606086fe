"""What a verb asks of an export of sales, and the columns that answer it."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from .._base.arguments import Errors
from .._base.errors import InvalidInputError, refusal
from .._tables.columns import Kind, canonical
from .._tables.headers import is_usual
from .._tables.sources import Frame, Opened, Wanted, open_tables
from .._tables.table import Table
from .headers import Columns, choose
from .options import Reading
from .platforms import is_platforms


class _Joined(Frame):
    """Several exports as one. The first one's owner gets any further results."""

    def __init__(self, table: Table, first: Opened) -> None:
        super().__init__(table)
        self._first = first

    def deliver(self, name: str, result: Any) -> None:
        self._first.deliver(name, result)


@dataclass(frozen=True, kw_only=True)
class Query:
    reading: Reading
    verb: Literal["learn", "reprice", "fit"] = "learn"
    """`reprice` prefers numbered periods and keeps gifts, which left the stock. `fit` needs no
    dates."""
    controls: Sequence[str] = ()
    labels: Sequence[str] = ()
    """Columns of text with one value for each product, where the export has them."""
    required: Sequence[str] = ()
    """Those of the `labels` that it must have."""
    categories: Sequence[str] = ()
    """Columns of text with a value for each line."""
    with_orders: bool = False
    """Whether to keep the order numbers, by which a later export is merged."""
    errors: Errors = "raise"

    def choose(self, headers: Collection[object]) -> Columns:
        reading = self.reading
        if self.verb == "reprice":
            if reading.rows == "periods":
                raise refusal("rows", reading.rows, "lines or totals")
            return choose(headers, reading, periods_first=True)
        if self.verb == "fit":
            # A category may be the date too, as a week with its own effect is.
            time = canonical(reading.date or reading.period)
            others = [*self.controls, *(name for name in self.categories if name != time)]
            columns = choose(headers, reading, others, needs=("sales",))
            return replace(columns, time=None, order=None) if reading.rows == "periods" else columns
        columns = choose(headers, reading, self.controls)
        free = set(map(canonical, headers)) - {*columns.kinds(), *self.controls, *self.labels}
        stock, full_price = (name if name in free else None for name in ("stock", "full_price"))
        watched = {x: what for x, what in columns.watched.items() if x not in self.labels}
        return replace(columns, stock=stock, full_price=full_price, watched=watched)

    def columns_of(self, table: Table) -> Columns:
        with table.naming():
            return self.choose(table.frame.columns)

    @property
    def wanted(self) -> Wanted:
        """Only the columns that it takes."""
        others: dict[str, Kind] = dict.fromkeys([*self.labels, *self.categories], "text")
        others |= dict.fromkeys(self.controls, "control")
        named = {*others, *self.reading.named()}

        def kinds(header: Sequence[str]) -> Mapping[str, Kind] | None:
            try:
                return self.choose(header).kinds() | others
            except InvalidInputError:
                return None

        def kind_of(name: str) -> Kind | None:
            return "text" if name in named or is_usual(name) or is_platforms(name) else None

        return Wanted(kind_of, kinds, keeps_currencies=True)

    def open(self, history: Any) -> Opened:
        """From one export, or a list of them whose columns have the same roles."""
        first, *rest = opened = open_tables(history, "history", self.wanted)
        if not rest:
            return first
        tables = [x.whole() for x in opened]
        found = [self.columns_of(table) for table in tables]
        for table, columns in zip(tables, found, strict=True):
            if (columns.roles(), columns.layout.name) != (found[0].roles(), found[0].layout.name):
                taken = (
                    ", ".join(x for names in own.roles().values() for x in names)
                    for own in (found[0], columns)
                )
                raise InvalidInputError(
                    f"{tables[0].name} and {table.name} have different columns "
                    f"({'; '.join(taken)}); export both in the same way"
                )
        return _Joined(Table.stacked(tables), first)
