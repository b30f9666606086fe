"""From a catalogue and a sales table to the next prices."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._arguments import Errors
from .._labels import Status
from .._reprice import reprice
from .catalogue import Catalogue
from .cells import Cells, Indices, positions
from .columns import SALES, meant_in_sales
from .table import Table, report

ADVICE = ("price", "stock", "change_probability")


def _check_sales(catalogue: Catalogue, sales: Table, owners: Indices) -> dict[str, Cells]:
    """The sales table's columns. `owners` has each row's place in the catalogue, or −1."""
    for name in ("period", "price", "sales"):
        sales.series(name)
    sales.warn_of_misspellings(SALES, meant_in_sales)
    cells = {name: sales.read(name, kind) for name, kind in SALES.items() if name != "product"}
    period, price, units = cells["period"], cells["price"], cells["sales"]
    sales.refuse(sales.blank_products(), "product", None, "a name")
    for row in np.flatnonzero((owners < 0) & sales.valid).tolist():
        sales.add_fault(row, "product", sales.products[row], "in the catalogue")

    def of_owner(name: str) -> Any:
        return np.append(catalogue[name].values, np.nan)[owners]

    in_season = (
        (period.values >= 1) & (period.values <= 2**31) & ~(period.values > of_owner("periods"))
    )
    whole = in_season & (period.values == np.floor(period.values))
    sales.refuse(~whole, "period", period, "a whole number from 1 to the product's periods")
    sales.refuse(period.values >= of_owner("next_period"), "period", period, "before next_period")
    for name in ("price", "sales"):
        fine = (cells[name].values >= 0) & np.isfinite(cells[name].values)
        sales.refuse(cells[name].given & ~fine, name, cells[name], "a finite number, 0 or more")
    sales.refuse(units.given & ~price.given, "price", None, "a number where sales are recorded")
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
    catalogue: Catalogue, sales: Table, threads: int | None, errors: Errors
) -> Any:
    table = catalogue.table
    names = table.products.to_list()
    place = {name: row for row, name in enumerate(names) if isinstance(name, str)}
    owners = np.array([*place.values(), -1], np.intp)[positions(sales.products, list(place))]
    cells = _check_sales(catalogue, sales, owners)

    # A bad row of sales makes its product invalid.
    strays = [fault for row, fault in sorted(sales.faults.items()) if owners[row] < 0]
    for row, fault in sorted(sales.faults.items()):
        if (owner := int(owners[row])) >= 0 and table.valid[owner]:
            table.valid[owner], table.faults[owner] = False, fault
    used = np.flatnonzero(sales.valid)
    periods = cells["period"].values[used].astype(np.intp)
    elapsed = _elapsed(catalogue, owners[used], periods)
    kept = table.valid[owners[used]]
    used, periods = used[kept], periods[kept]

    # Every product's history, end to end.
    starts = np.cumsum(elapsed) - elapsed
    history = {name: np.full(elapsed.sum(), np.nan) for name in ("price", "sales", "sold_out")}
    for name, values in history.items():
        values[starts[owners[used]] + periods - 1] = cells[name].values[used]

    chances = {k: f"scenario_probability_{k}" for k in catalogue.scenarios}
    columns = {name: np.full(table.size, np.nan) for name in (*ADVICE, *chances.values())}
    misfits = np.zeros(table.size, np.int64)
    statuses = np.full(table.size, Status.INVALID.value, object)
    for batch in catalogue.batches(elapsed):
        rows = batch.rows
        at = starts[rows, None] + np.arange(elapsed[rows[0]])
        advice = reprice(
            batch.problem,
            history["price"][at],
            history["sales"][at],
            sold_out=history["sold_out"][at] == 1 if "sold_out" in sales.headers else None,
            dispersion=catalogue.get("dispersion", rows),
            rules=batch.rules,
            threads=threads,
            errors="flag",
        )
        catalogue.add_faults(batch, advice.faults)
        statuses[rows], misfits[rows] = advice.status, advice.misfits
        for name in ADVICE:
            columns[name][rows] = getattr(advice, name)
        for position, k in enumerate(batch.scenarios):
            columns[chances[k]][rows] = advice.scenario_probabilities[:, position]

    if errors == "raise":
        own = [fault for fault in table.listed_faults() if fault.table == table.name]
        report([*own, *sales.listed_faults()], errors)
    report(strays, errors, "rows of sales")
    report(table.listed_faults(), errors)
    first = {"status": statuses, "period": np.where(table.valid, elapsed + 1, 0).astype(np.int64)}
    return table.output(
        table.series("product"), first | columns | {"misfits": misfits, "message": table.messages()}
    )
