"""From a catalogue and a sales table to the next prices."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np

from .._arguments import Errors
from .._errors import refusal, warn
from .._history.calendar import counts_periods
from .._history.headers import Columns, choose
from .._history.options import Reading
from .._history.rows import Rows
from .._history.summing import Overview, season_so_far
from .._labels import Status
from .._reprice import NOTES, repricing_for
from .catalogue import Catalogue
from .cells import Cells, Indices, coded
from .columns import SALES, meant_in_sales
from .planning import EXTRAPOLATED, extrapolates, report_extrapolation
from .table import Table, report

ADVICE = ("price", "stock", "change_probability")


def sales_columns(headers: Collection[object], reading: Reading) -> Columns:
    if reading.rows == "periods":
        raise refusal("rows", reading.rows, "lines or totals")
    return choose(headers, reading, periods_first=True)


def is_plain(columns: Columns, reading: Reading) -> bool:
    """Whether a table with these columns is a sales table, which needs no calendar."""
    numbered = columns.time == "period" and reading.rows != "lines" and reading.start is None
    return numbered and not columns.order


def _sales_table(
    sales: Table,
    catalogue: Table,
    reading: Reading,
    overview: Overview | None,
    errors: Errors,
    threads: int | None,
) -> Table:
    """`sales` with the sales table's columns, and one row for each product and period."""
    with sales.naming():
        columns = sales_columns(sales.frame.columns, reading)
    if overview is None and is_plain(columns, reading) and not columns.is_total:
        rows = Rows(sales.again(), columns)
        if repeats := rows.repeats(rows.kept, rows.products):
            warn(str(sales.error("a product has several rows for one period, so they are summed")))
        simple = len(columns.keys) == 1 and not repeats
        if simple and (not sales.size or counts_periods(rows.dates.names, columns)):
            for role, (name,) in columns.roles().items():
                sales.headers[role] = sales.headers.pop(name)
            return sales
    rows = Rows(sales, columns)
    overview = overview or Overview.of(rows.survey(), rows, reading)
    return season_so_far(rows, overview, set(coded(catalogue.products).names), errors, threads)


def _check_sales(catalogue: Catalogue, sales: Table, owners: Indices) -> dict[str, Cells]:
    """The sales table's columns. `owners` has each row's place in the catalogue, or −1."""
    sales.warn_of_misspellings(SALES, meant_in_sales)
    cells = {name: sales.read(name, kind) for name, kind in SALES.items() if name != "product"}
    period, price, units = cells["period"], cells["price"], cells["sales"]
    sales.refuse(sales.blank_products(), "product", None, "a name")
    sales.refuse_products(owners < 0, "in the catalogue")

    def of_owner(name: str) -> Any:
        return np.append(catalogue[name].values, np.nan)[owners]

    in_season = (
        (period.values >= 1) & (period.values <= 2**31) & ~(period.values > of_owner("periods"))
    )
    whole = in_season & (period.values == np.floor(period.values))
    dated = "" if sales.has_row_numbers else "; are the season's start and length right?"
    sales.refuse(~whole, "period", period, f"a whole number from 1 to the product's periods{dated}")
    sales.refuse(period.values >= of_owner("next_period"), "period", period, "before next_period")
    fine = (price.values >= 0) & np.isfinite(price.values)
    sales.refuse(price.given & ~fine, "price", price, "a finite number, 0 or more")
    sales.refuse(units.given & ~np.isfinite(units.values), "sales", units, "a finite number")
    sales.refuse(
        (units.values > 0) & ~price.given, "price", None, "a number where sales are recorded"
    )
    marks = cells["sold_out"]
    sales.refuse(marks.given & ~np.isin(marks.values, (0, 1)), "sold_out", marks, "true or false")

    rows = np.flatnonzero(sales.valid)
    keys = (owners[rows] << 32) + period.values[rows].astype(np.int64)
    order = np.argsort(keys, kind="stable")
    repeated = np.zeros(sales.size, bool)
    repeated[rows[order[1:]]] = np.diff(keys[order]) == 0
    sales.refuse(repeated, "period", period, "in one row only for each product")
    return cells


def _elapsed(catalogue: Catalogue, owners: Indices, periods: Indices) -> Indices:
    """For each valid product, the periods before the one to price."""
    table, chosen = catalogue.table, catalogue["next_period"]
    fine = (chosen.values >= 1) & (chosen.values == np.floor(chosen.values))
    table.refuse(chosen.given & ~fine, "next_period", chosen, "a whole number, 1 or more")
    latest = np.zeros(table.size, np.intp)
    np.maximum.at(latest, owners, periods)
    elapsed = np.where(
        chosen.given, np.minimum(chosen.values - 1, catalogue["periods"].values), latest
    )
    return np.where(table.valid, elapsed, 0).astype(np.intp)


def reprice_catalogue(
    catalogue: Catalogue,
    sales: Table,
    reading: Reading,
    threads: int | None,
    errors: Errors,
    overview: Overview | None = None,
) -> Any:
    """With an `overview`, the tables are one part of a larger whole."""
    table = catalogue.table
    sales = _sales_table(sales, table, reading, overview, errors, threads)
    if not sales.size and (catalogue["next_period"].values > 1).any():
        warn(
            str(sales.error("there are no sales, so the prices assume that all the stock is left"))
        )
    owners = table.rows_of(sales.products)
    cells = _check_sales(catalogue, sales, owners)

    # A bad row of sales makes its product invalid.
    strays = [fault for row, fault in sorted(sales.faults.items()) if owners[row] < 0]
    for row, fault in sorted(sales.faults.items()):
        if (owner := int(owners[row])) >= 0 and table.valid[owner]:
            table.valid[owner], table.faults[owner] = False, fault
    used = np.flatnonzero(sales.valid)
    elapsed = _elapsed(catalogue, owners[used], cells["period"].values[used].astype(np.intp))
    used = used[np.argsort(owners[used], kind="stable")]
    starts = np.searchsorted(owners[used], np.arange(table.size + 1))

    chances = {k: f"scenario_probability_{k}" for k in catalogue.scenarios}
    columns = {name: np.full(table.size, np.nan) for name in (*ADVICE, *chances.values())}
    misfits, far = np.zeros(table.size, np.int64), np.zeros(table.size, bool)
    notes = {name: np.zeros(table.size, bool) for name in NOTES}
    statuses = np.full(table.size, Status.INVALID.value, object)
    for batch in catalogue.batches(elapsed):
        rows, counts = batch.rows, starts[batch.rows + 1] - starts[batch.rows]
        own = used[
            np.arange(counts.sum()) + (starts[rows] - counts.cumsum() + counts).repeat(counts)
        ]
        at = np.arange(len(rows)).repeat(counts), cells["period"].values[own].astype(np.intp) - 1
        history = {
            x: np.full((len(rows), elapsed[rows[0]]), np.nan)
            for x in ("price", "sales", "sold_out")
        }
        for name, values in history.items():
            values[at] = cells[name].values[own]
        advice, noted = repricing_for(
            batch.problem,
            history["price"],
            history["sales"],
            sold_out=history["sold_out"] == 1 if "sold_out" in sales.headers else None,
            dispersion=catalogue.get("dispersion", rows),
            rules=batch.rules,
            threads=threads,
            errors="flag",
        )
        catalogue.add_faults(batch, advice.faults)
        statuses[rows], misfits[rows] = advice.status, advice.misfits
        posted = np.isin(advice.status, [Status.OK, Status.MISFIT])
        far[rows] = extrapolates(catalogue, rows, advice.price[:, None], posted[:, None])
        for name in ADVICE:
            columns[name][rows] = getattr(advice, name)
        for name, where in notes.items():
            where[rows] = noted[name] > 0
        for position, k in enumerate(batch.scenarios):
            columns[chances[k]][rows] = advice.scenario_probabilities[:, position]

    if errors == "raise":
        own_faults = [fault for fault in table.listed_faults() if fault.table == table.name]
        report([*own_faults, *sales.listed_faults()], errors)
    report(strays, errors, "rows of sales")
    report(table.listed_faults(), errors)
    report_extrapolation(table.names(far))
    messages = table.messages(
        {NOTES[name]: where for name, where in notes.items()} | {EXTRAPOLATED: far}
    )
    for name, where in notes.items():
        table.warn_of(where, NOTES[name])
    first = {"status": statuses, "period": np.where(table.valid, elapsed + 1, 0).astype(np.int64)}
    return table.output(
        table.series("product"), first | columns | {"misfits": misfits, "message": messages}
    )
