"""From a catalogue and a sales table to the next prices."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._base.arguments import Errors, thread_count
from .._base.errors import Fault, refusal
from .._base.labels import Status
from .._history.clock import counts_periods
from .._history.headers import Columns, choose
from .._history.options import Reading
from .._history.repairs import mended
from .._history.rows import Rows
from .._history.summing import Overview, season_so_far
from .._model.goals import Goals
from .._planning.plan_job import EXTRAPOLATED, extrapolates
from .._tables.catalogue import Batch, Catalogue
from .._tables.cells import Cells, Indices, coded
from .._tables.checks import read_catalogue
from .._tables.columns import SALES, meant_in_sales
from .._tables.driver import Outcome, by_row, each_batch, outcome_of, pursue
from .._tables.groups import over_group
from .._tables.table import Table
from .reprice import COUNTED, NOTES, SEASON, Season

ADVICE = ("price", "stock", "change_probability")


def sales_columns(headers: Collection[object], reading: Reading) -> Columns:
    if reading.rows == "periods":
        raise refusal("rows", reading.rows, "lines or totals")
    return choose(headers, reading, periods_first=True)


def is_plain(columns: Columns, reading: Reading) -> bool:
    """Whether a table with these columns is a sales table, which needs no calendar."""
    return (
        columns.time == "period" and reading.rows != "lines" and not (reading.start or reading.tax)
    )


def _sales_table(
    sales: Table,
    catalogue: Catalogue,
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
        is_keyed = len(columns.keys) == 1
        spelt = coded(sales.flat(columns.keys[0]), strip=False) if is_keyed else rows.products
        if repeats := rows.repeats(rows.kept, spelt):
            sales.warn("a product has several rows for one period, so they are summed")
        simple = is_keyed and not repeats
        if simple and (not sales.size or counts_periods(rows.dates.names, columns)):
            for role, (name,) in columns.roles().items():
                sales.headers[role] = sales.headers.pop(name)
            return sales
    rows = mended(Rows(sales, columns))
    overview = overview or Overview.of(rows.survey(), rows, reading)
    names = coded(catalogue.table.products).names
    if overview.calendar.clock.dated:
        catalogue.fill("next_period", Cells.of(len(overview.calendar.cover) + 1))
    return season_so_far(rows, overview, dict.fromkeys(names), errors, threads)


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
    return over_group(catalogue, np.maximum, np.where(table.valid, elapsed, 0).astype(np.intp))


@dataclass(frozen=True)
class Repricer:
    """The job behind `reprice_table` and `demandshift reprice`."""

    reading: Reading
    columns: Mapping[str, Any]
    threads: int | None
    errors: Errors
    overview: Overview | None = None
    """Of the whole export, where the tables are one part of it."""
    goals: Goals = field(default_factory=Goals)

    def __call__(self, *tables: Table) -> Outcome:
        (table, sales), threads = tables, thread_count(self.threads)
        catalogue = read_catalogue(table, self.columns)
        sales = _sales_table(sales, catalogue, self.reading, self.overview, self.errors, threads)
        if not sales.size and (catalogue["next_period"].values > 1).any():
            doubt = "there are no sales, so the prices assume that all the stock is left"
            sales.warn(doubt)
        owners = table.rows_of(sales.products)
        cells = _check_sales(catalogue, sales, owners)

        # A bad row of sales makes its product invalid.
        strays = []
        for row, fault in sorted(sales.faults.items()):
            if (owner := int(owners[row])) >= 0 and table.valid[owner]:
                table.valid[owner], table.faults[owner] = False, fault
            elif owner < 0 or self.errors == "raise":
                strays.append(fault)
        used, periods = np.flatnonzero(sales.valid), cells["period"].values
        elapsed = _elapsed(catalogue, owners[used], periods[used].astype(np.intp))
        used = used[np.argsort(owners[used], kind="stable")]
        starts = np.searchsorted(owners[used], np.arange(table.size + 1))

        def season(batch: Batch) -> Season:
            rows, counts = batch.rows, starts[batch.rows + 1] - starts[batch.rows]
            offsets = (starts[rows] - counts.cumsum() + counts).repeat(counts)
            own = used[np.arange(counts.sum()) + offsets]
            at = np.arange(len(rows)).repeat(counts), periods[own].astype(np.intp) - 1
            prices, units, marks = history = np.full((3, len(rows), elapsed[rows[0]]), np.nan)
            for name, values in zip(("price", "sales", "sold_out"), history, strict=True):
                values[at] = cells[name].values[own]
            sold_out = marks == 1 if "sold_out" in sales.headers else None
            noise = catalogue.get("dispersion", rows)
            return Season(batch.problem, batch.rules, prices, units, sold_out, noise, threads)

        goals, frames = pursue(
            self.goals, catalogue, self.errors, lambda x: season(x).totals, elapsed, spent=True
        )
        if goals.preparing:
            return outcome_of(table, frames, {})
        counted = goals.given or not catalogue.names.isdisjoint(COUNTED)

        def work(batch: Batch) -> tuple[dict[str, Any], Sequence[Fault]]:
            rows = batch.rows
            advice, noted = season(batch).repriced(goals.shadow, counted, "flag")
            found = {name: getattr(advice, name) for name in ("status", *ADVICE, "misfits")}
            found |= {name: x for name in SEASON if (x := getattr(advice, name)) is not None}
            found["period"] = elapsed[rows] + 1
            found |= {
                f"scenario_probability_{k}": x
                for k, x in zip(batch.scenarios, advice.scenario_probabilities.T, strict=False)
            }
            found |= {NOTES[name]: np.broadcast_to(x > 0, len(rows)) for name, x in noted.items()}
            posted = np.isin(advice.status, [Status.OK, Status.MISFIT])
            far = extrapolates(catalogue, rows, advice.price[:, None], posted[:, None])
            found[EXTRAPOLATED] = posted & far
            return found, advice.faults

        chances = (f"scenario_probability_{k}" for k in catalogue.scenarios)
        blanks: dict[str, Any] = {"status": Status.INVALID, "period": np.int64(0)}
        blanks |= dict.fromkeys((*ADVICE, *chances), np.nan) | {"misfits": np.int64(0)}
        blanks |= {"message": None} | dict.fromkeys(SEASON if counted else (), np.nan)
        blanks |= dict.fromkeys(texts := (*NOTES.values(), EXTRAPOLATED), False)
        columns = by_row(table, list(each_batch(catalogue, self.errors, work, elapsed)), blanks)
        doubts = {text: columns.pop(text) for text in texts}
        columns["message"] = table.messages(doubts)
        advice = table.output(table.series("product"), columns)
        dated = catalogue["next_period"].given.sum()
        outcome = outcome_of(table, {"advice": advice}, doubts, dated=dated)
        outcome.faults = {**outcome.faults, "rows of sales": strays}
        return outcome
