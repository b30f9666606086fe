"""Where a verb's table comes from, and so where its results go: a frame, a file or a cluster.

A verb takes any of them in the place of a frame, and `open_table` hides which it was.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

from .._base.parts import Parts, Whole
from .._stored.tables import passed_over_in
from .columns import Kind, canonical, catalogue_kind
from .driver import Job, Limited, drive, with_goals_met
from .table import Table

KindOf: TypeAlias = Callable[[str], Kind | None]
"""What a column with this canonical name holds, or None if the verb does not use it."""


@dataclass(frozen=True)
class Wanted:
    """The table that a verb looks for in a file."""

    kind_of: KindOf
    """By which its header is told from a title."""
    kinds: Callable[[Sequence[str]], Mapping[str, Kind] | None]
    """The columns to read, given a header; None if it lacks some that are needed."""
    fits: Callable[[Sequence[str]], bool] = lambda header: True
    """A further test, where another table of a workbook could have those columns too."""
    keeps_currencies: bool = False
    """Whether a column of money with several currencies' signs gets a column of those."""

    def suffices(self, header: Sequence[str]) -> bool:
        return self.kinds(header) is not None and self.fits(header)

    def under(self, header: Sequence[str]) -> KindOf:
        kinds = self.kinds(header)
        return self.kind_of if kinds is None else kinds.get


def catalogue_table(version: int | None, has_stock: bool) -> Wanted:
    """A catalogue in this `version` of the format. It needs a stock, unless the verb
    `has_stock`."""
    unknown = passed_over_in(version)
    needs = [{"product"}, {"alpha", "elasticity", "grid_prices"}]
    if not has_stock:
        needs.append({"stock"})

    def kind_of(name: str) -> Kind | None:
        return None if name in unknown else "text" if name == "status" else catalogue_kind(name)

    def kinds(header: Sequence[str]) -> Mapping[str, Kind] | None:
        found = {name: kind for name in map(canonical, header) if (kind := kind_of(name))}
        return found if all(found.keys() & need for need in needs) else None

    return Wanted(kind_of, kinds)


class Taker(Protocol):
    def take(self, name: str, frame: Any) -> None: ...


class Opened(ABC):
    """A table whose rows are yet to be read."""

    wants: frozenset[str] = frozenset()
    """The results that its owner asks for, beyond those that the verb returns."""

    @abstractmethod
    def empty(self) -> Table:
        """Its columns, without a row."""

    @abstractmethod
    def whole(self) -> Table: ...

    def chunks(self, most_rows: int, rereads: bool = False) -> Parts[Table]:
        """Its rows, cut anywhere if they are more than `most_rows`. Their numbers give their order.

        Unless the verb `rereads` text, only a format that counts its rows is cut.
        """
        return Whole(self.whole())

    def products(self, columns: Mapping[str, Any]) -> Parts[Table]:
        """For a catalogue with these further `columns`: parts that hold whole groups, and that know
        which names are repeated."""
        return Whole(self.whole())

    def deliver(self, name: str, result: Any) -> None:  # noqa: B027
        """Hands its owner a result beyond those that the verb returns."""

    def results(
        self, job: Job, parts: Parts[Any], names: Sequence[str], page: Taker | None = None
    ) -> list[Any]:
        """Those of `job` with these `names`, of this table's kind. A `page` is given all."""
        frames: dict[str, Any] = {}
        drive(job, parts, frames.__setitem__)
        if page:
            for name, frame in frames.items():
                page.take(name, frame)
        return [frames[name] for name in names]

    def limited_results(
        self,
        job: Limited,
        parts: Parts[Any],
        names: Sequence[str],
        page: Taker | None = None,
        spent: bool = False,
    ) -> list[Any]:
        """The same under the job's budget or target, of which some may have been `spent`."""
        if job.goals.open and not isinstance(parts, Whole):
            job = with_goals_met(job, parts, spent)
            for name, drawn in job.goals.drawn().items():
                self.deliver(name, drawn)
                if page:
                    page.take(name, drawn)
        return self.results(job, parts, names, page)


class Source(ABC):
    """What the command and the clusters give a verb in the place of a frame."""

    @property
    def columns(self) -> None:
        """It stands for a frame, and has none until it is opened."""
        return None

    @abstractmethod
    def open(self, name: str | None, wanted: Wanted) -> Opened:
        """`name` is for messages, unless it has its own."""


class Frame(Opened):
    def __init__(self, table: Table) -> None:
        self._table = table

    def empty(self) -> Table:
        return self._table.derived(self._table.frame.head(0))

    def whole(self) -> Table:
        return self._table


def open_table(table: Any, name: str | None, wanted: Wanted) -> Opened:
    return table.open(name, wanted) if isinstance(table, Source) else Frame(Table(table, name))


def open_tables(tables: Any, noun: str, wanted: Wanted) -> list[Opened]:
    """From one table, or a list of them."""
    if not (isinstance(tables, list | tuple) and tables):
        return [open_table(tables, f"the {noun}", wanted)]
    return [open_table(x, f"{noun} {k}", wanted) for k, x in enumerate(tables, 1)]


def open_catalogue(catalogue: Any, name: str | None, columns: Mapping[str, Any]) -> Opened:
    """With the further `columns` that the options supply."""
    wanted = catalogue_table(columns.get("format"), columns.get("stock") is not None)
    return open_table(catalogue, name, wanted)
