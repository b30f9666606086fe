"""Finding a table in rows of text, and passing it on as a tidy CSV file."""

from __future__ import annotations

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

import polars as pl

from .._base.errors import LISTED_FAULTS, InvalidInputError
from .._tables.columns import canonical
from .._tables.sources import KindOf

NUMERIC = ("number", "list", "gapped", "control")
ROW = "#"
"""The column of row numbers. The others are named by position until the header is applied."""
HEADER_WITHIN = 50


def find_header(rows: Sequence[Sequence[str]], kind_of: KindOf) -> tuple[int, int, int]:
    """For the row that is most like a header: its known names, its filled cells, its position."""
    best = (0, 0, 0)
    for position, row in enumerate(rows):
        known = sum(kind_of(name) is not None for name in set(map(canonical, row)))
        if known > best[0] or (not best[1] and any(row)):
            best = (known, sum(map(bool, row)), position)
    return best


def scan(path: Path, names: Sequence[str], delimiter: str = ",") -> pl.LazyFrame:
    """The rows under the first line, as text."""
    return pl.scan_csv(
        path,
        has_header=False,
        skip_rows=1,
        separator=delimiter,
        schema=dict.fromkeys(names, pl.String),
        raise_if_empty=False,
        glob=False,
    )


def tidied(
    rows: Iterable[tuple[int, Sequence[str]]], width: int, file: str, scratch: Path
) -> pl.LazyFrame:
    """Numbered `rows`, each made `width` cells long by way of a file in `scratch`."""
    path, names = scratch / "tidy.csv", [ROW, *map(str, range(width))]
    lengths = set()
    longer: list[int] = []
    spilling: list[int] = []
    with path.open("w", newline="", encoding="utf-8") as tidy:
        writer = csv.writer(tidy)
        writer.writerow(names)
        for number, row in rows:
            if not any(cell.strip() for cell in row):
                continue
            lengths.add(len(row))
            if len(row) > width and len(spilling) < LISTED_FAULTS:
                found = spilling if any(cell.strip() for cell in row[width:]) else longer
                found.append(number)
            writer.writerow([number, *row[:width], *[""] * (width - len(row))])

    # A delimiter at the end of every row is harmless. In some rows only, it means a shifted cell.
    if wrong := sorted(spilling + (longer if len(lengths) > 1 else []))[:LISTED_FAULTS]:
        raise InvalidInputError(
            f"{file}, row {', '.join(map(str, wrong))}: there are more cells than the header's "
            f"{width}; a value that contains the delimiter must be in quotes"
        )
    return scan(path, names).with_columns(pl.col(ROW).cast(pl.Int64))
