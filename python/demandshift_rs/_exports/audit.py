"""How a file was read, in words, for the user to check against the shop's own figures."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from .._base.errors import LISTED_FAULTS, Fault, note, warn
from .._tables.cells import coded
from .selection import Selection


@dataclass(frozen=True)
class LeftOut:
    """The rows that are left out for one reason."""

    count: int
    is_routine: bool
    """Whether every export of its layout has such rows, so that they need no warning."""
    example: str


@dataclass(frozen=True, kw_only=True)
class Audit:
    name: str | None
    layout: str
    taken: Mapping[str, str]
    """What each column is used for, by its header."""
    passed_over: Sequence[str]
    rows: int
    counted: int
    left_out: Mapping[str, LeftOut]
    faults: Sequence[Fault]
    fault_count: int
    doubts: Sequence[str] = ()
    """What was guessed or mended."""

    @classmethod
    def of(
        cls, rows: Selection, layout: str, uses: Mapping[str, str], shown: Sequence[str]
    ) -> Audit:
        """An example of a row that is left out has the columns `shown`."""
        table = rows.table

        def example(row: int) -> str:
            columns = (table.series(x) for x in shown if len(table.headers.get(x, ())) == 1)
            cells = (coded(x[row : row + 1]).name_of(0) for x in columns if not x.dtype.is_nested())
            return f"{table.row_name(row)}: {', '.join(filter(None, cells))}"

        others = (x for x in table.headers if x not in uses and not x.startswith("currency_of"))
        return cls(
            name=table.name,
            layout=layout,
            taken={table.shown(x): uses[x] for x in table.headers if x in uses},
            passed_over=list(map(table.shown, others)),
            rows=table.size,
            counted=int(rows.kept.sum()),
            left_out={
                reason: LeftOut(len(own), reason in rows.routine, example(int(own[0])))
                for reason, own in rows.left_out.items()
            },
            faults=table.listed_faults(),
            fault_count=len(table.faults),
            doubts=list(rows.doubts),
        )

    @classmethod
    def total(cls, parts: Sequence[Audit]) -> Audit:
        left_out: dict[str, LeftOut] = {}
        for part in parts:
            for reason, rows in part.left_out.items():
                first = left_out.get(reason, replace(rows, count=0))
                left_out[reason] = replace(first, count=first.count + rows.count)
        faults = parts[0].faults
        if len(parts) > 1:
            faults = [fault for part in parts for fault in part.faults[:LISTED_FAULTS]]
            faults.sort(key=lambda fault: fault.row or 0)
        return replace(
            parts[0],
            rows=sum(x.rows for x in parts),
            counted=sum(x.counted for x in parts),
            left_out=left_out,
            faults=faults,
            fault_count=sum(x.fault_count for x in parts),
            doubts=list(dict.fromkeys(doubt for part in parts for doubt in part.doubts)),
        )

    def counts(self, routine: bool) -> list[str]:
        return [f"{x.count:,} {why}" for why, x in self.left_out.items() if x.is_routine == routine]

    def named(self, message: str) -> str:
        return f"{self.name}: {message}" if self.name else message

    def note(self, message: str) -> None:
        note(self.named(message))

    def warn(self, message: str) -> None:
        warn(self.named(message))
