"""`demandshift plan`: a chunk of the catalogue at a time, so that memory does not grow with it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl

from .._errors import LISTED_FAULTS, Fault, InvalidInputError, describe, warn
from .._files.reading import Source
from .._regret import Unknown
from .._tables.catalogue import Catalogue
from .._tables.planning import Planned, plan_catalogue, report_extrapolation
from .display import SHOWN_ROWS, counted, print_table, progress, say
from .options import (
    Common,
    InputPath,
    OptionalPath,
    OutputPath,
    Supplied,
    open_catalogue,
    require_any_valid,
    workspace,
)

CHUNK_ROWS = 65_536
CHUNK_PRICES = 1_000_000
_CHUNK_ROWS_ON_LADDERS = 256


@dataclass
class _Tally:
    planned: int = 0
    revenue: float = 0.0
    prices: int = 0
    invalid: int = 0
    extrapolated: int = 0
    rationed: int = 0
    faults: list[Fault] = field(default_factory=list)
    far: list[str] = field(default_factory=list)

    def add(self, catalogue: Catalogue, planned: Planned) -> None:
        faults = catalogue.table.listed_faults()
        self.planned += catalogue.table.size - len(faults)
        self.prices += 0 if planned.prices is None else len(planned.prices)
        for plan in planned.plans:
            self.revenue += float(np.nansum(plan.expected_revenue))
            self.rationed += int(np.count_nonzero(plan._rationed))
        self.invalid += len(faults)
        self.extrapolated += len(planned.extrapolated)
        self.faults = (self.faults + faults)[:LISTED_FAULTS]
        self.far = (self.far + planned.extrapolated)[:LISTED_FAULTS]


def _pieces(source: Source, columns: dict[str, Any]) -> Iterator[pl.DataFrame]:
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


def plan(
    catalogue: InputPath,
    /,
    *,
    output: OutputPath = None,
    summary: OptionalPath = None,
    unknown: Unknown | None = None,
    supplied: Supplied | None = None,
    common: Common | None = None,
) -> None:
    """Plan each product's prices for the season.

    Args:
        catalogue: One row a product: CSV, TSV, Parquet or xlsx, or - for standard input.
        output: Where to write the prices. Without it, they are printed.
        summary: Where to write one row a product, with its revenue and gains.
        unknown: Plan for the least regret, with this part of the prior unknown.
    """
    supplied, common, tally = supplied or Supplied(), common or Common(), _Tally()
    columns = supplied.columns()
    head: list[pl.DataFrame] = []
    with workspace([catalogue, supplied.stock_file], [output, summary]) as (
        scratch,
        (prices, overview),
    ):
        source = open_catalogue(catalogue, supplied, common, scratch)
        total, repeated = source.census()
        with progress("Planning", total) as advance:
            for piece in _pieces(source, columns):
                table = source.table(piece)
                table.repeated = repeated
                parsed = Catalogue(table, columns, unknown)
                planned = plan_catalogue(
                    parsed, overview is not None, common.threads, common.errors
                )
                tally.add(parsed, planned)
                advance(len(piece))
                if tally.invalid and not common.skip_invalid:
                    continue
                if prices:
                    prices.write(planned.prices)
                elif sum(map(len, head)) < SHOWN_ROWS:
                    head.append(planned.prices)
                if overview:
                    overview.write(planned.summary)

        if tally.invalid:
            listing = counted(tally.invalid, "invalid product")
            listing += f":\n{describe(tally.faults, tally.invalid)}"
            if not common.skip_invalid:
                advice = " To plan the rest, add --skip-invalid." if tally.planned else ""
                raise InvalidInputError(f"{listing}\nNothing was written.{advice}")
            warn(f"skipped {listing}")
        require_any_valid(tally.planned + tally.invalid, tally.invalid)
        report_extrapolation(tally.far, tally.extrapolated)
        if tally.rationed:
            warn(
                f"for {counted(tally.rationed, 'product')}, demand at the highest price allowed is "
                "above the planned sales, which are a limit on the units to offer; "
                "--summary marks them as rationed"
            )
        if not prices and summary != "-":
            print_table(pl.concat(head), tally.prices)
    say(f"Planned {counted(tally.planned, 'product')}; total expected revenue {tally.revenue:,.2f}")
