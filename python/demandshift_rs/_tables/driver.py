"""The one path that every verb on tables takes, in Python, in the command and on a cluster.

A table comes in `Parts`: a whole frame, the chunks of a file, or a cluster's partitions. A verb
supplies a `Job`, which works on one part. `drive` runs it on each, reports the faults and warnings
of all once, and hands the results on. Within a part, `each_batch` works on rows of one shape.

A budget spans all the parts. A job with one part meets it there, through `pursue`. With more,
`with_goals_met` searches over them first.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._base.arguments import Errors, check_errors
from .._base.errors import (
    LISTED_FAULTS,
    Fault,
    InvalidInputError,
    among_products,
    describe,
    quietly,
    warn,
)
from .._base.parts import Parts
from .._model.goals import Goals, Piece, Shadow, Totals, added, together
from .catalogue import Catalogue, Rowwise, warn_of_bereft_groups
from .table import Table

T = TypeVar("T")
B = TypeVar("B", bound=Rowwise)


@dataclass
class Outcome:
    """What a job made of one part."""

    frames: Mapping[str, Any] = field(default_factory=dict)
    """Its results, by name. There need be none if there are faults to raise."""
    faults: Mapping[str, Sequence[Fault]] = field(default_factory=dict)
    """By what they make the job pass over, such as "invalid products"."""
    warnings: Mapping[str, Sequence[object]] = field(default_factory=dict)
    """The products that each is about."""
    totals: Mapping[str, float] = field(default_factory=dict)
    """Numbers to add up over the parts. `valid` counts the rows that could be used."""
    remark: str | None = None
    """What may explain the faults."""


class Job(Protocol):
    @property
    def errors(self) -> Errors: ...

    def __call__(self, *part: Any) -> Outcome: ...


class Limited(Job, Protocol):
    """A job on a catalogue that may have a budget or a target."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    @property
    def goals(self) -> Goals: ...


L = TypeVar("L", bound=Limited)


class _Tally:
    """Lists by a key, of which only the first part's are kept whole."""

    def __init__(self) -> None:
        self.first: dict[str, list[Any]] = {}
        self.counts: Counter[str] = Counter()

    def add(self, lists: Mapping[str, Sequence[Any]]) -> None:
        for key, items in lists.items():
            if items:
                self.first[key] = (
                    [*self.first[key], *items][:LISTED_FAULTS] if key in self.first else list(items)
                )
                self.counts[key] += len(items)


def drive(
    job: Job, parts: Iterable[Sequence[Any]], write: Callable[[str, Any], None]
) -> dict[str, float]:
    """Gives `write` each result's name and each part of it, and returns the totals."""
    check_errors(job.errors)
    faults, warnings, totals = _Tally(), _Tally(), dict[str, float]()
    remarks: dict[str | None, None] = {}
    for part in parts:
        outcome = job(*part)
        del part  # The next is read while this one would still be held.
        remarks[outcome.remark] = None
        faults.add(outcome.faults)
        warnings.add(outcome.warnings)
        totals |= {name: totals.get(name, 0) + x for name, x in outcome.totals.items()}
        if job.errors == "flag" or not faults.counts:
            for name, frame in outcome.frames.items():
                write(name, frame)
    if job.errors == "raise" and faults.counts:
        found = [fault for listed in faults.first.values() for fault in listed]
        error = InvalidInputError._listing(found, faults.counts.total())
        error.args = ("\n".join(filter(None, [str(error), *remarks])),)
        vars(error)["_others_valid"] = totals.get("valid", 0) > 0
        raise error
    for what, count in faults.counts.items():
        warn(f"{what} were passed over ({count:,}):\n{describe(faults.first[what], count)}")
    for warning, count in warnings.counts.items():
        warn(f"{warning}, {among_products(warnings.first[warning], count)}")
    return totals | {"invalid": faults.counts.total()}


def run_whole(job: Job, *part: Any) -> dict[str, Any]:
    """The results of `job` on one part."""
    frames: dict[str, Any] = {}
    drive(job, [part], frames.__setitem__)
    return frames


def each_batch(
    catalogue: Catalogue,
    batches: Iterable[B],
    errors: Errors,
    work: Callable[[B], tuple[T, Iterable[Fault]]],
) -> Iterator[tuple[B, T]]:
    """`work` on each of a catalogue's `batches`.

    The faults that it finds become the table's. With errors="raise", every value is checked first,
    and one fault leaves nothing worth working on.
    """
    batches = list(batches)
    catalogue.check_values(batches if errors == "raise" else ())
    for batch in () if errors == "raise" and catalogue.table.faults else batches:
        result, faults = work(batch)
        catalogue.add_faults(batch, faults)
        yield batch, result
    warn_of_bereft_groups(catalogue)


def pursue(
    goals: Goals,
    catalogue: Catalogue,
    batches: Iterable[B],
    errors: Errors,
    piece: Callable[[B], Piece],
    spent: bool = False,
) -> tuple[Goals, dict[str, Any]]:
    """`goals`, met over this part unless they are already; and the results that this gives.

    While they are `preparing`, that is only the `pieces`, one for each batch.
    """
    if goals.budget is not None:
        full = catalogue["full_price"]
        if "full_price" not in catalogue.names:
            raise catalogue.table.missing("full_price", "; a budget counts markdowns from it")
        catalogue.table.refuse(~full.given, "full_price", full, "given, since there is a budget")
    if not goals.open:
        return goals, {}
    pieces = [x for _, x in each_batch(catalogue, batches, errors, lambda x: (piece(x), ()))]
    if goals.preparing:
        return goals, {"pieces": pieces}
    if errors == "raise" and catalogue.table.faults:
        return goals, {}
    goals = goals.met(together(pieces), spent=spent)
    return goals, goals.drawn()


def pieces_of(job: Limited, parts: Iterable[Sequence[Any]]) -> list[Piece]:
    """What `job` needs to hold in order to meet its goals over all the `parts`."""
    pieces: list[Piece] = []
    preparing = replace(job, goals=replace(job.goals, preparing=True))
    drive(preparing, parts, lambda _, found: pieces.extend(found))
    return pieces


def with_goals_met(job: L, parts: Parts[Any], spent: bool = False) -> L:
    """Each part's pieces stay where the part is, and send back only their totals."""

    def piece_of(part: Sequence[Any]) -> Piece:
        with quietly():
            return partial(_totals, pieces_of(job, [part]))

    pieces = parts.map(piece_of).held()

    def measure(shadow: Shadow) -> Totals:
        return added(pieces.gather(lambda piece: piece(shadow)))

    return replace(job, goals=job.goals.met(measure, spent=spent))


def _totals(pieces: Sequence[Piece], shadow: Shadow) -> Totals:
    return together(pieces)(shadow)


def by_row(
    table: Table, results: Iterable[tuple[Rowwise, Mapping[str, Any]]], blanks: Mapping[str, Any]
) -> dict[str, NDArray[Any]]:
    """The batches' columns in the table's order of rows. Invalid rows get the `blanks`."""
    columns = {
        name: np.full(table.size, x, object if isinstance(x, str) else None)
        for name, x in blanks.items()
    }
    for batch, found in results:
        kept = table.valid[batch.rows]
        for name, values in found.items():
            columns[name][batch.rows[kept]] = values[kept]
    return columns


def outcome_of(
    table: Table, frames: Mapping[str, Any], warnings: Mapping[str, Any], **totals: float
) -> Outcome:
    """For a job with one product a row of `table`. `warnings` has the rows that each is about."""
    return Outcome(
        frames,
        {"invalid products": table.listed_faults()},
        {warning: table.names(where) for warning, where in {**warnings, **table.warnings}.items()},
        {"valid": table.size - len(table.faults), **totals},
        table.remark if table.faults else None,
    )
