"""`demandshift plan`: a chunk of the catalogue at a time, so that memory does not grow with it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl

from .._base.errors import quietly
from .._files.reading import Source
from .._model.goals import together
from .._model.problem import Unknown
from .._planning.plan_job import Planning
from .._report.file import opened
from .._report.verbs import PlanReport
from .._report.words import counted
from .._tables.driver import pieces_of, with_goals
from .._tables.table import Table
from .display import MainTable, progress, say
from .goals import Drawn, Limits, write_trade_off
from .options import InputPath, OptionalPath, OutputPath, Supplied, open_catalogue
from .workspace import Common, explaining, run_job, workspace

CHUNK_ROWS = 65_536
CHUNK_PRICES = 1_000_000
_CHUNK_ROWS_ON_LADDERS = 256


def _chunks(source: Source, columns: dict[str, Any]) -> Iterator[pl.DataFrame]:
    """Chunks with a bounded number of prices, and few enough ladders for the bar to move."""
    periods = source.header("periods")
    on_ladders = "ladder" in columns or source.header("ladder")
    for chunk in source.chunks(CHUNK_ROWS):
        lengths = np.full(len(chunk), float(columns.get("periods", 1)))
        if periods and (chunk[periods].dtype.is_numeric() or chunk[periods].dtype == pl.String):
            lengths = np.fmax(lengths, chunk[periods].cast(pl.Float64, strict=False).to_numpy())
        least = CHUNK_PRICES / _CHUNK_ROWS_ON_LADDERS if on_ladders else 1
        piece = np.cumsum(lengths.clip(least, CHUNK_PRICES)) // CHUNK_PRICES
        edges = [0, *(np.flatnonzero(np.diff(piece)) + 1).tolist(), len(chunk)]
        yield from (chunk[start:end] for start, end in pairwise(edges))


def _whole_groups(
    source: Source, columns: dict[str, Any], chunks: Iterator[pl.DataFrame]
) -> Iterator[pl.DataFrame]:
    """`chunks`, cut only where no group has rows on both sides."""
    if "group" in columns:
        yield pl.concat(chunks)
        return
    if not source.header("group"):
        yield from chunks
        return
    rows = source.products("group").to_frame("group").with_row_index("row")
    last = pl.when(pl.col("group") != "").then(pl.max("row").over("group")).otherwise("row")
    cuts = np.append(0, rows.filter(last.cum_max() == pl.col("row"))["row"].to_numpy() + 1)
    done, read, held = 0, 0, list[pl.DataFrame]()
    for chunk in chunks:
        held.append(chunk)
        read += len(chunk)
        cut = int(cuts[np.searchsorted(cuts, read, side="right") - 1])
        if cut > done or rows.is_empty():
            joined = pl.concat(held)
            yield joined[: cut - done]
            done, held = cut, [joined[cut - done :]]


def plan(
    catalogue: InputPath,
    /,
    *,
    output: OutputPath = None,
    summary: OptionalPath = None,
    report: OptionalPath = None,
    trade_off: Drawn = (),
    unknown: Unknown | None = None,
    limits: Limits | None = None,
    supplied: Supplied | None = None,
    common: Common | None = None,
) -> None:
    """Plan each product's prices for the season.

    Args:
        catalogue: One row a product: CSV, TSV, Parquet or xlsx, or - for standard input.
        output: Where to write the prices. Without it, they are printed.
        summary: Where to write one row a product, with its revenue and gains.
        report: Where to write an HTML page that shows the plan to a buyer.
        trade_off: Where to write revenue against budget and sell-through: a table, or a .png, .svg
            or .pdf. Repeat it for both.
        unknown: Plan for the least regret, with this part of the prior unknown.
    """
    supplied, common = supplied or Supplied(), common or Common()
    columns = supplied.columns()
    goals = (limits or Limits()).goals(trade_off, report)
    summarised = summary is not None or report is not None
    job = Planning(columns, summarised, unknown, common.threads, common.errors, True, goals)
    inputs = [catalogue, supplied.stock_file]
    with (
        opened(report, PlanReport, inputs) as page,
        workspace(common, inputs, [output, summary], trade_off) as (reader, files),
    ):
        file, overview, *curves = files
        source, prices = open_catalogue(catalogue, supplied, reader), MainTable(file)
        total, repeated = source.census()

        def parts(advance: Callable[[int], None]) -> Iterator[tuple[Table]]:
            for piece in _whole_groups(source, columns, _chunks(source, columns)):
                yield (source.table(piece, repeated),)
                advance(len(piece))

        if goals.open:
            with progress("Weighing", None):
                with quietly(), explaining():
                    pieces = pieces_of(job, parts(lambda _: None))
                job = with_goals(job, goals.met(together(pieces)))
                del pieces
        if found := job.goals.trade_off:
            write_trade_off(curves, found)
        if page:
            for name, drawn in job.goals.drawn().items():
                page.take(name, drawn)
        with progress("Planning", total) as advance:
            summarise = overview.write if overview else None
            totals = run_job(job, parts(advance), page, prices=prices.write, summary=summarise)
            if page:
                page.finish()
        if "-" not in (summary, *trade_off):
            prices.print()
    planned = counted(int(totals["valid"]), "product")
    say(f"Planned {planned}; total expected revenue {totals['revenue']:,.2f}")
