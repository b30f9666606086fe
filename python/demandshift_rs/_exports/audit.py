"""The rows of a shop's file that count, why the others do not, and all that in words."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._base.arguments import Floats
from .._base.errors import LISTED_FAULTS, Fault, note, warn
from .._tables.cells import Indices, Mask, coded, is_blank, read_series
from .._tables.columns import canonical
from .._tables.headers import header_key
from .._tables.table import Table
from .layouts import Rule

TOTAL = re.compile(
    r"(?:sub|grand|overall)?[ -]?(?:totals?|sum|totale|totaal|totaux|suma|somme|sous-total)"
    r"|(?:zwischen|gesamt)?summe|gesamt(?:ergebnis)?|ergebnis|итого|合計|合计",
    re.I,
)
_MEANINGS = {
    "a discount": r"disc(ount|$|[\W_])|markdown|rabat|remise|coupon|rebate|(%|percent)_?off",
    "tax": r"(^|[\W_])(tax(es)?|vat|gst|mwst|ust|tva|iva|btw)($|[\W_])",
    "a status": r"status|cancel|refund|return(ed|s|$)|void|credit_?(note|memo)|reserved|committed",
    "a unit": r"uom|unit_?of_?measure|^unit(_type|_name)?$|(^|_)pack(s|_|$)|case_size|einheit",
    "a currency": r"currenc|währung|devise|exchange_rate|fx_rate",
}
_NOTHING = re.compile(r"(?i)[\W0]*|false|no?")


def meanings(headers: Iterable[str]) -> dict[str, str]:
    """Those of the canonical `headers` that look as if they change a file's meaning, and how."""
    found = {x: [what for what, sign in _MEANINGS.items() if re.search(sign, x)] for x in headers}
    return {header: whats[0] for header, whats in found.items() if whats}


def says_nothing(text: str) -> bool:
    return is_blank(text) or bool(_NOTHING.fullmatch(text))


class Selection:
    """`kept` marks the rows that count, and `left_out` has the others, by the reason."""

    def __init__(self, table: Table) -> None:
        self.table, self.kept = table, np.ones(table.size, bool)
        self.left_out: dict[str, Indices] = {}
        self.routine: set[str] = set()
        """The reasons that every export of its layout has, and that need no warning."""
        self.warnings: list[str] = []
        """What has been guessed or mended."""

    def drop(self, where: Mask, reason: str, routine: bool = False) -> None:
        if len(rows := np.flatnonzero(where & self.kept)):
            self.left_out[reason] = np.append(self.left_out.get(reason, rows[:0]), rows)
            if routine:
                self.routine.add(reason)
            self.kept[rows] = False

    def optional(self, name: str | None) -> Floats:
        """A column that a shop may use for something else, so that a bad cell is only a blank."""
        if name is None or len(self.table.headers[name]) > 1:
            return np.zeros(0)
        values = read_series(self.table.series(name), "number").values
        return np.where(np.abs(values) < 1e15, values, np.nan)

    def under(self, rule: Rule) -> Mask:
        rows = np.ones(self.table.size, bool)
        for name, text in rule.cells.items():
            cells, test = self.table.coded(name), re.compile(text, re.I).fullmatch
            rows &= cells.where(test) | ((cells.codes < 0) & bool(test("")))
        return rows

    def is_header(self, name: str, text: str) -> bool:
        """Whether a cell of the column `name` is its header again, as in files that were joined."""
        key = header_key(name)
        # Most cells fail the quick test, which matters among a million names.
        may_be = key[-1:] in text.lower() and key[:1] in text.lower()
        return may_be and header_key(canonical(text)) == key

    def warn_of_passed_over(self, watched: Mapping[str, str]) -> dict[str, str]:
        """A warning for each of the `watched` columns that says something of what it looks like."""
        found = {}
        for name, meaning in watched.items():
            if (series := self.table.series(name)).dtype.is_nested():
                continue
            values = coded(series.filter(self.kept).unique(maintain_order=True).head(20))
            said = [text for text in values.names if not says_nothing(text)]
            if said and (len(values.codes) > 1 or meaning in ("a discount", "tax")):
                found[name] = (
                    f'the column "{series.name}" is not used, though it looks like {meaning} '
                    f"({', '.join(map(repr, said[:3]))}); check that the units and prices that are "
                    "read allow for it"
                )
        return found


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
    warnings: Sequence[str] = ()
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
            warnings=list(rows.warnings),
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
            warnings=list(dict.fromkeys(warning for part in parts for warning in part.warnings)),
        )

    def counts(self, routine: bool) -> list[str]:
        return [f"{x.count:,} {why}" for why, x in self.left_out.items() if x.is_routine == routine]

    def named(self, message: str) -> str:
        return f"{self.name}: {message}" if self.name else message

    def note(self, message: str) -> None:
        note(self.named(message))

    def warn(self, message: str) -> None:
        warn(self.named(message))
