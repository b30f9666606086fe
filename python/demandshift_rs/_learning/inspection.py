"""How a history and a stock file were read, to check against the shop's own figures."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from .._base.errors import InvalidInputError, quietly
from .._history.calendar import Calendar
from .._history.notes import doubts_of, drop_bulk
from .._history.rows import Rows
from .._report.words import Section, counted, money, share
from .._tables.cells import coded
from .._tables.columns import catalogue_kind
from .._tables.selection import Selection
from .._tables.stock_file import StockFile
from .._tables.table import Table
from .learning import Learnt, read_calendar
from .options import Options
from .posted import Agreement
from .stock import places_in

_NAMED = 5
_PERIODS = 400
"""The most periods listed, from the end."""


def _some(names: Sequence[str]) -> str:
    return ", ".join([*names[:_NAMED], *["..."] * (len(names) > _NAMED)])


def _example(table: Table, row: int, names: Sequence[str]) -> str:
    cells = (coded(table.flat(x)[row : row + 1]).name_of(0) for x in names if x in table.headers)
    return f"{table.row_name(row)}: {', '.join(filter(None, cells))}"


def _of_file(
    rows: Selection,
    layout: str,
    uses: Mapping[str, str],
    doubts: Sequence[str],
    shown: Sequence[str],
) -> list[Section]:
    """An example of a row that is left out has the columns `shown`."""
    table = rows.table
    others = [
        table.shown(x) for x in table.headers if x not in uses and not x.startswith("currency_of")
    ]
    facts = [["Layout", layout], ["Rows", f"{table.size:,}, of which {rows.kept.sum():,} count"]]
    facts += [["Passed over", ", ".join(others)]] * bool(others)
    left_out = [
        [x, _example(table, int(y[0]), shown), f"{len(y):,}"] for x, y in rows.left_out.items()
    ]
    left_out += [
        ["that cannot be read", str(x), f"{len(table.faults):,}"] for x in table.listed_faults()[:1]
    ]
    taken = [[table.shown(x), uses[x]] for x in table.headers if x in uses]
    return [
        Section(str(table.name), [], facts + [["Doubt", doubt] for doubt in doubts]),
        Section("Columns taken", ["Column", "For"], taken),
        Section("Rows left out", ["Reason", "Example", "Rows"], left_out, 1),
    ]


def _periods(rows: Rows, calendar: Calendar) -> Section:
    of_date = calendar.clock.periods(calendar.moments)[
        calendar.places(rows).clip(None, len(calendar.moments) - 1)
    ]
    periods, count = of_date[rows.dates.codes[rows.kept]], len(calendar.cover)
    units, prices = rows.sales[rows.kept], np.nan_to_num(rows.prices[rows.kept])
    sold, returned = units.clip(0), -units.clip(None, 0)
    sums = [
        np.bincount(periods, x, count) for x in (sold, sold * prices, returned, returned * prices)
    ]
    labels = [*calendar.labels(0, 0), "All"]
    covers = [*(share(min(x, 1)) for x in calendar.cover), ""]
    totals = [np.append(x, x.sum()) for x in sums]
    listed = [
        [label, cover, f"{sold:,.0f}", money(revenue), f"{back:z,.0f}", money(refunded + 0)]
        for label, cover, sold, revenue, back, refunded in zip(labels, covers, *totals, strict=True)
    ]
    headers = [calendar.unit.capitalize(), "Covered", "Units", "Revenue", "Returned", "Refunded"]
    return Section("Units and revenue, after discounts", headers, listed[-_PERIODS - 1 :], 5)


def of_history(
    history: Table, options: Options, stocked: Sequence[str]
) -> tuple[list[Section], Section, list[str]]:
    """What was read; the periods; and the products."""
    survey = (rows := options.read(history)).survey()
    calendar, columns = read_calendar(survey, rows, replace(options, errors="flag")), rows.columns
    rows.clean(survey.orders, set(stocked), net=False)
    drop_bulk(
        rows, calendar.history(rows.export(rows.products, calendar.places(rows)), options.threads)
    )
    uses = dict.fromkeys(options.pool, "a pool") | dict.fromkeys(options.controls, "a control")
    shown = [*columns.keys, *filter(None, (columns.time, columns.sales, columns.money))]
    sections = _of_file(
        rows, columns.layout.name, uses | columns.uses(), doubts_of(rows), shown + columns.statuses
    )
    sections[0].rows.insert(1, ["Read as", str(calendar)])
    present = np.flatnonzero(np.bincount(rows.products.codes[rows.kept])).tolist()
    return sections, _periods(rows, calendar), [rows.products.names[x] for x in present]


def of_stock(
    file: StockFile, sold: Sequence[str], doubts: Sequence[str], pools: Sequence[str]
) -> list[Section]:
    """With the products that it has and that were not `sold`, and the reverse."""
    columns, others = file.columns, file.others
    ours = [x for x in file.tidy.headers if catalogue_kind(x) or x in others]
    uses = {name: "a pool" if name in pools else name for name in ours} | columns.uses()
    shown = columns.keys + columns.names + columns.counts
    sections = _of_file(file, columns.layout.name, uses, [*file.doubts, *doubts], shown)
    places = places_in(sold, file)
    lacking = {
        "In both": [sold[x] for x in places[places >= 0].tolist()],
        "Only in the stock file": [x for x in file.products.each()[places < 0] if x],
        "Only in the history": [sold[x] for x in np.setdiff1d(np.arange(len(sold)), places)],
    }
    rows = [
        [where, counted(len(names), "product"), _some(names)] for where, names in lacking.items()
    ]
    return [*sections, Section("Products", [], rows)]


def of_advice(
    history: Table | None, model: Learnt, file: StockFile, agreement: Agreement
) -> list[Section]:
    """For the report. With a saved model, the `history` is only the latest."""
    options, calendar = model.shared.options, model.shared.calendar
    stock = of_stock(file, model.names, agreement.doubts(file), options.pool)
    if history is None:
        return stock
    reading = replace(options.reading, date_order=calendar.clock.order)
    try:
        with quietly():
            read, periods, _ = of_history(
                history.again(), replace(options, reading=reading), file.products.names
            )
    except InvalidInputError:
        # A week without a sale can update a model, and has no calendar of its own.
        return stock
    return [*read, *stock, periods]
