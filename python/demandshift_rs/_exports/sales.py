"""`Sales`, and the one function that reads it from a shop's export."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from .._base.arguments import Floats
from .._base.errors import InvalidInputError, describe, warn
from .._base.options import option
from .._base.parts import Parts, Split, Whole
from .._tables.cells import Codes, Indices
from .._tables.names import matched, near_twins
from .._tables.sources import Opened
from .._tables.splitting import rows_by_part
from .._tables.table import Table
from .audit import Audit
from .calendar import Calendar, Tally, clock_for_rows
from .clock import DAYS, Clock
from .dates import given_day
from .headers import Columns
from .lines import Lines, first_by_hash, hashed, not_restated
from .options import Reading
from .parsing import changed, parsed
from .query import Query
from .repairs import mended
from .rows import Rows

Labels: TypeAlias = dict[str, dict[str, str]]
"""For each of some columns, the value of each product that has one."""

WHOLE_ROWS = 6_000_000
"""An export of more rows is split, where the verb allows it."""
_NAMED = 5
_ONES = 0.02
"""Counts with this share of ones and never a zero have had their zeros left out."""
_QUIET_DAYS = 2
"""Order lines may have none on so many days between two exports."""


@dataclass(frozen=True, kw_only=True)
class Sales:
    """A shop's sales, whatever file they came from."""

    parts: Parts[Lines]
    """The lines that the calendar covers."""
    pending: Lines
    """The others, such as pre-orders. They count once an update has reached their dates."""
    calendar: Calendar
    names: list[str]
    """The products that have a line among the `parts`."""
    labels: Labels
    sample: list[str]
    """The first of the `names`, by their hashes."""
    sample_lines: Lines
    """All the lines of the sample, and perhaps others."""
    backend: Any
    """The kind of frame that it was."""
    audit: Audit | None = None
    """How its latest export was read, unless it comes from a saved model."""

    @classmethod
    def of(cls, lines: Lines, clock: Clock, labels: Labels, backend: Any) -> Sales:
        """From lines that have been read before."""
        calendar = Calendar.of(clock, Tally.of(lines), len(lines.products.names) > 1)
        return _covered(Whole(lines), calendar, labels, backend)

    @property
    def lines(self) -> Lines:
        return Lines.concatenated(list(self.parts))

    @property
    def all_lines(self) -> Lines:
        return Lines.concatenated([*self.parts, self.pending])

    def values(self, label: str, names: Sequence[str]) -> list[str | None]:
        """Of the products with these `names`."""
        return list(map(self.labels.get(label, {}).get, names))

    def split(self, numbers: Callable[[Codes], Indices]) -> Split[Lines]:
        """By the part that `numbers` gives each line's product."""
        none = self.pending.taking(slice(0))

        def cut(lines: Lines) -> dict[int, Lines]:
            return {k: lines.taking(x) for k, x in rows_by_part(numbers(lines.products)).items()}

        return Split(self.parts, cut, lambda pieces: Lines.concatenated([*pieces, none]))

    def error(self, message: str) -> InvalidInputError:
        return InvalidInputError(self.audit.named(message) if self.audit else message)


def _distinct(lists: Sequence[Sequence[str]]) -> list[str]:
    return list(lists[0] if len(lists) == 1 else dict.fromkeys(x for each in lists for x in each))


def _sample_lines(lines: Parts[Lines], sample: Collection[str]) -> Lines:
    if isinstance(lines, Whole):
        return lines.value  # type: ignore[no-any-return]
    return Lines.concatenated(lines.gather(lambda part: part.of_products(sample)))


def _covered(lines: Parts[Lines], calendar: Calendar, labels: Labels, backend: Any) -> Sales:
    def outline(part: Lines) -> tuple[list[str], Lines]:
        return part.on(calendar.covers).products.names, part.on(lambda x: ~calendar.covers(x))

    names, pending = zip(*lines.gather(outline), strict=True)
    parts, covered = lines.map(lambda part: part.on(calendar.covers)), _distinct(names)
    sample = first_by_hash(covered)
    return Sales(
        parts=parts,
        pending=Lines.concatenated(pending),
        calendar=calendar,
        names=covered,
        labels=labels,
        sample=sample,
        sample_lines=_sample_lines(parts, sample),
        backend=backend,
    )


def labels_of(table: Table, products: Codes, names: Sequence[str]) -> Labels:
    """Of several values, a product takes the first in the alphabet."""
    labels = {}
    for name in (x for x in names if x in table.headers):
        values = table.coded(name)
        values = values.among(sorted(values.names))
        first = np.full(len(products.names), len(values.names), np.int32)
        known = (products.codes >= 0) & (values.codes >= 0)
        np.minimum.at(first, products.codes[known], values.codes[known])
        pairs = zip(products.names, Codes(first, values.names).each().tolist(), strict=True)
        labels[name] = {product: value for product, value in pairs if value is not None}
    return labels


def _joined_labels(parts: Sequence[Labels]) -> Labels:
    joined = {name: dict(values) for name, values in parts[0].items()}
    for part in parts[1:]:
        for name, values in part.items():
            known = joined.setdefault(name, {})
            known |= {x: min(value, known.get(x, value)) for x, value in values.items()}
    return joined


def _clock_of(
    rows: Parts[Rows], columns: Columns, reading: Reading, earlier: Sales | None
) -> tuple[Clock, bool]:
    """How the dates are written, and whether any has a time of day."""
    found = rows.gather(lambda part: (part.dates.taking(part.kept).names, part.timed))
    texts = _distinct([texts for texts, _ in found])
    clock = Clock.of(texts, columns, reading, earlier.calendar.clock if earlier else None)
    if reading.start is not None and not clock.dated:
        raise InvalidInputError(f"{option('start')} needs dates, and {columns.time} has none")
    return clock, any(timed for _, timed in found)


def _cleaned(
    rows: Parts[Rows], columns: Columns, clock: Clock, query: Query, stocked: Collection[str]
) -> Parts[Rows]:
    """With only the sales and returns from the first day to read, at the prices that were paid."""
    percent = True
    if columns.discount and columns.percent:
        percent = set().union(*rows.gather(Rows.percentages)) != {False}
    start = query.reading.start
    first = -np.inf if start is None else given_day("start", start, clock.order)

    def clean(part: Rows) -> None:
        moments = part.moments(clock)
        if (moments < first).any():
            part.drop((moments < first)[part.dates.codes], "outside the dates read")
        part.column_warnings |= part.warn_of_passed_over(columns.watched)
        part.clean(percent, stocked, keeps_gifts=query.verb == "reprice")
        for name in query.categories:
            part.drop(part.table.coded(name).codes < 0, f"with no {name}")

    return changed(rows, clean).kept()


def _lack_zeros(lines: Parts[Lines]) -> bool:
    """Whether dated rows leave out the periods in which a product sold nothing."""
    sample = first_by_hash(_distinct(lines.gather(lambda part: part.products.names)))
    own = _sample_lines(lines, sample).of_products(sample)
    if not (own.units == 0).any() and np.count_nonzero(own.units == 1) > _ONES * own.size:
        return True
    pairs = np.sort(own.products.codes.astype(np.int64) << 32 | own.dates)
    return bool((pairs[1:] == pairs[:-1]).any())


def _prices_follow_units(sales: Sales) -> bool:
    """Whether each product's "price" is in proportion to the units, as a line's total is."""
    lines = sales.sample_lines
    among = lines.products.where(set(sales.sample).__contains__) & (lines.units > 0)
    among &= lines.prices > 0
    products, price = lines.products.codes[among], np.log(lines.prices[among])

    def spread(values: Floats) -> float:
        means = np.bincount(products, values) / np.maximum(np.bincount(products), 1)
        return float(np.sum((values - means[products]) ** 2))

    units = np.log(lines.units[among])
    least = min(spread(price), spread(units))
    return least > max(0.01 * len(price), 1) and spread(price - units) < 0.3 * least


def _merged(earlier: Sales, rows: Rows, new: Lines, clock: Clock) -> tuple[Lines, Lines]:
    """The `earlier` lines that still count beside a new export's `rows`; and its lines, with the
    products spelt as before."""
    old = earlier.all_lines
    places = matched(rows.products.names, (), old.products.names).tolist()
    spellings = {
        name: old.products.names[x] if x >= 0 else name
        for name, x in zip(rows.products.names, places, strict=True)
    }

    def respelt(lines: Lines) -> Lines:
        names = [spellings[name] for name in lines.products.names]
        return replace(lines, products=Codes(lines.products.codes, names))

    seen = cancelled = np.zeros(0, np.uint64)
    if rows.columns.order:
        # An order that has been cancelled since is among the rows, and not among the lines.
        is_dated = ~np.isnan(rows.moments(clock))[rows.dates.codes]
        listed = rows.lines(clock, is_dated & (rows.products.codes >= 0), with_orders=True)
        seen = respelt(listed).sale_keys()[listed.orders != 0]
        cancelled = rows.order_keys()[rows.cancelled_orders]
    new = respelt(new)
    are_totals = not clock.lines or clock.spacing != "day" or _are_totals(old)
    return not_restated(old, new, seen, cancelled, are_totals), new


def _are_totals(lines: Lines) -> bool:
    """Whether no product has two rows for one day, though many rows are of several units."""
    if len(lines.orders) or len(lines.spread) or not np.mean(lines.units > 1) > 0.5:
        return False
    return len(np.unique(hashed(lines.products.codes, lines.dates))) == lines.size


def _audit_of(
    rows: Rows, clock: Clock, calendar: Calendar, plausible: Indices, query: Query
) -> tuple[Audit, dict[str, str], list[str], int]:
    """Of one part: its audit, its warnings of columns, its mistyped dates, and its returns."""
    moments, columns = rows.moments(clock), rows.columns
    is_plausible, slips = np.isin(moments, plausible), []
    if not np.isin(moments[:-1], calendar.moments).all():
        is_slip = rows.kept & ~is_plausible[rows.dates.codes] & (rows.sales >= 0)
        slips = [
            f"{rows.table.row_name(x)} ({rows.products.name_of(x)}, {rows.dates.name_of(x)})"
            for x in np.flatnonzero(is_slip)[: _NAMED + 1].tolist()
        ]
        rows.drop(~is_plausible[rows.dates.codes], "outside the dates read")
        today = calendar.end + 1
        reason = f"dated today, {clock.spelt(today)}, whose sales are not all in"
        rows.drop((moments == today)[rows.dates.codes], reason, routine=True)
        reason = f"dated after today, which is taken to be {clock.spelt(today)}"
        rows.drop(~np.isin(moments, calendar.moments)[rows.dates.codes], reason)
    uses = dict.fromkeys(query.labels, "a pool") | dict.fromkeys(query.controls, "a control")
    shown = [*columns.keys, *filter(None, (columns.time, columns.sales, columns.money))]
    audit = Audit.of(rows, columns.layout.name, uses | columns.uses(), shown + columns.statuses)
    return audit, rows.column_warnings, slips, int((rows.kept & (rows.sales < 0)).sum())


def _audited(
    rows: Parts[Rows], calendar: Calendar, tally: Tally, query: Query, warnings: Sequence[str]
) -> tuple[Audit, int]:
    """The audit of the whole export, and the number of its returns."""
    clock = calendar.clock
    plausible = tally.without_slips(clock).moments
    found = rows.gather(lambda part: _audit_of(part, clock, calendar, plausible, query))
    audits, of_columns, slips, returns = zip(*found, strict=True)
    audit = Audit.total(audits)
    warnings = [
        *warnings,
        *audit.warnings,
        *{k: x for each in of_columns for k, x in each.items()}.values(),
    ]
    if clock.long_years:
        warnings.append(
            f"{clock.long_years[0]} has a week 53, which that ISO year lacks; the weeks are "
            "counted on, as a retail calendar's are, so their dates are only nominal"
        )
    if shown := [slip for each in slips for slip in each]:
        listed = ", ".join(shown[:_NAMED]) + (", ..." if len(shown) > _NAMED else "")
        warnings.append(f"dates far from the rest are left out, as mistyped: {listed}")
    return replace(audit, warnings=warnings), sum(returns)


def _refuse_unusable(
    sales: Sales, audit: Audit, columns: Columns, query: Query, sold: Tally
) -> None:
    if query.errors == "raise" and audit.fault_count:
        raise InvalidInputError._listing(audit.faults, audit.fault_count)
    if query.verb == "learn" and not (sold.units.any() and len(sales.calendar.cover)):
        message = "there are no sales to learn from"
        for why, rows in audit.left_out.items():
            message += f"; {rows.count:,} rows are left out {why}"
        if "with no product" in audit.left_out and not len(sold.moments):
            message += f"; name another column with {option('product')}"
        if len(sold.moments) and not sold.rows.any():
            message += "; a sale must be a positive quantity"
        raise sales.error(message)
    if not (columns.is_total or query.reading.price) and _prices_follow_units(sales):
        raise sales.error(
            f'"{columns.money}" grows with the units, as a total would; name it with '
            f"{option('revenue')} if it is one, or else with {option('price')}"
        )


def _tell(
    sales: Sales, audit: Audit, columns: Columns, empty: Table, returns: int, net: bool
) -> None:
    """A note of what every such export has, and a warning of all else that was no ordinary sale."""
    said = f"{columns.layout.name}; " if columns.layout.is_platform else ""
    if columns.across:
        said += "a column for each period; "
    said += f"took {', '.join(empty.sources(columns.roles()))}"
    if off := [repr(empty.shown(x)) for x in (columns.discount, columns.order_discount) if x]:
        said += f", less {' and '.join(off)}"
    if columns.tax:
        said += f", plus {columns.tax:.1%} tax"
    audit.note(said)
    audit.note(f"read as {sales.calendar}")
    if columns.stock:
        audit.note("took stock as the units left, where it falls as they sell")
    for warning in audit.warnings:
        audit.warn(warning)
    if audit.fault_count:
        listed = describe(audit.faults, audit.fault_count)
        warn(f"invalid rows were passed over ({audit.fault_count:,}):\n{listed}")
    usual, unusual = audit.counts(routine=True), audit.counts(routine=False)
    if returns and net:
        audit.note(f"returns put back in stock: {returns:,}")
    elif returns:
        (usual if columns.layout.is_platform else unusual).append(f"{returns:,} of returns")
    if usual:
        audit.note(f"passed over rows: {', '.join(usual)}")
    if unusual:
        audit.warn(f"rows left out: {', '.join(unusual)}")
    if not net and (twins := near_twins(sales.names)):
        audit.warn(twins)


def _warn_of_gap(earlier: Calendar, new: Lines) -> None:
    clock, later = earlier.clock, new.moments[new.moments > earlier.end]
    slack = _QUIET_DAYS if clock.spacing == "day" else DAYS[clock.spacing] - 1
    if len(later) and later[0] > earlier.end + 1 + (slack if clock.dated else 0):
        warn(
            f"the model's sales end on {clock.spelt(earlier.end)} and the new ones begin on "
            f"{clock.spelt(later[0])}; if any were made between, update it with those too"
        )


def read_sales(
    export: Opened,
    query: Query,
    *,
    stocked: Collection[str] = (),
    earlier: Sales | None = None,
    may_split: bool = False,
) -> Sales:
    """The sales in an `export`, merged into any `earlier` ones. It tells the user how it read them.

    Something `stocked` is no fee, whatever its name. If it `may_split`, a large export stays in
    parts, and gives the same sales.
    """
    chunks = export.chunks(WHOLE_ROWS) if may_split and not earlier else Whole(export.whole())
    empty = export.empty()
    columns = query.columns_of(empty)
    for name in query.required:
        empty.series(name)
    warnings = [columns.warning] if columns.warning else []
    rows = mended(parsed(chunks, empty, columns, query.controls, warnings), columns, warnings)
    if columns.across:
        columns = replace(columns, time="date", sales="units")
    with empty.naming():
        clock, has_times = _clock_of(rows, columns, query.reading, earlier)
    rows = _cleaned(rows, columns, clock, query, {*stocked, *(earlier.names if earlier else ())})
    labels = _joined_labels(
        rows.gather(lambda part: labels_of(part.table, part.products, query.labels))
    )
    lines = rows.map(lambda x: x.lines(clock, x.kept, query.categories, query.with_orders)).kept()

    if earlier:
        (own_rows,), (new,) = rows, lines
        old, new = _merged(earlier, own_rows, new, clock)
        _warn_of_gap(earlier.calendar, new)
        lines, labels = (
            Whole(Lines.concatenated([old, new])),
            _joined_labels([earlier.labels, labels]),
        )
    found = lines.gather(lambda part: (Tally.of(part), part.products.names[:2]))
    tally, several = Tally.total([x for x, _ in found]), len(_distinct([x for _, x in found])) > 1
    with empty.naming():
        if not earlier:
            clock = clock_for_rows(
                clock,
                tally,
                query.reading,
                name=str(columns.time),
                has_orders=bool(columns.order),
                has_times=has_times,
                lack_zeros=lambda: _lack_zeros(lines),
            )
        calendar = Calendar.of(clock, tally, several)
    if query.verb != "learn" and not clock.dated:
        # Where periods are numbered, the user has said what each sold.
        calendar = replace(calendar, cover=np.ones(len(calendar.cover)))

    audit, returns = _audited(rows, calendar, tally, query, warnings)
    sales = replace(_covered(lines, calendar, labels, empty.frame.implementation), audit=audit)
    _refuse_unusable(sales, audit, columns, query, tally)
    _tell(sales, audit, columns, empty, returns, net=query.verb == "reprice")
    return sales
