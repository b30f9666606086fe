"""`demandshift reprice`: the nightly job."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import polars as pl

from .._base.errors import warn
from .._files.reading import Source
from .._live.reprice_job import Repricer, is_plain, sales_columns
from .._tables.table import Table
from .display import MainTable, progress, say
from .goals import Limits
from .history import PART_ROWS, Export, export_table
from .options import InputPath, OutputPath, Supplied, open_catalogue
from .workspace import Common, run_job, workspace


def _parts(catalogue: Source, sales: Source, job: Repricer) -> Iterator[tuple[Table, Table]]:
    """A large sales table is read once for each chunk of the catalogue, to keep memory level.

    Products that share a budget or a price are all read at once.
    """
    coupled = job.goals.given or "group" in job.columns or catalogue.header("group")
    count, reading = 1 if coupled else -(-sales.size() // PART_ROWS), job.reading
    columns = sales_columns(sales.frame.collect_schema(), reading) if count > 1 else None
    if columns is None or len(columns.keys) > 1 or not is_plain(columns, reading):
        yield catalogue.whole(), sales.whole()
        return
    (total, repeated), names, first = catalogue.census(), catalogue.products(), 0
    for chunk in catalogue.chunks(max(-(-total // count), 1)):
        table, own = catalogue.table(chunk, repeated), names.slice(first, len(chunk))
        yield table, sales.rows_of(columns.keys[0], own, None if first else names)
        first += len(chunk)


def reprice(
    catalogue: InputPath,
    sales: InputPath,
    /,
    *,
    output: OutputPath = None,
    next_period: int | None = None,
    dispersion: float | None = None,
    limits: Limits | None = None,
    export: Export | None = None,
    supplied: Supplied | None = None,
    common: Common | None = None,
) -> None:
    """Judge from the sales so far whether demand has changed, and give each next price.

    Args:
        catalogue: One row a product, as it stood at the season's start.
        sales: The columns product, period, price and sales, and perhaps sold_out; or an export
            of order lines.
        output: Where to write the advice. Without it, it is printed.
        next_period: The period to price. By default, the one after each product's last row.
        dispersion: The variance of sales over their mean, where the catalogue has none.
    """
    supplied, common = supplied or Supplied(), common or Common()
    reading = (export or Export()).reading()
    columns = supplied.columns() | {"next_period": next_period, "dispersion": dispersion}
    goals = (limits or Limits()).goals()
    job = Repricer(reading, columns, common.threads, common.errors, goals=goals)
    inputs = [catalogue, sales, supplied.stock_file]
    with workspace(common, inputs, [output]) as (reader, (file,)):
        advice, periods = MainTable(file), set[int]()

        def write(part: pl.DataFrame) -> None:
            periods.update(part.filter(part["status"].is_in(["ok", "misfit"]))["period"].unique())
            advice.write(part)

        with progress("Repricing", None):
            products = open_catalogue(catalogue, supplied, reader)
            wanted = export_table(partial(sales_columns, reading=reading), reading)
            totals = run_job(job, _parts(products, reader.open(sales, wanted), job), advice=write)
        if len(periods) > 1 and not totals["dated"]:
            warn(
                f"the prices are for periods {min(periods)} to {max(periods)}, each after its "
                "product's last row of sales; if all share a calendar, give --next-period"
            )
        advice.print()
    say(f"Repriced {advice}")
