"""The command's files, which it gives to the public functions in the place of frames."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from .._base.drafts import Publication, publishing
from .._base.errors import InvalidInputError, import_extra, note, refuse_listed, warn
from .._base.parts import Parts, Streamed, Whole
from .._exports.stock import StockQuery, stock_counts
from .._files.grids import ROW
from .._files.reading import FileTable, Reader
from .._files.writing import Output, output_for
from .._stored.tables import IF_VERSION_1, UNKNOWN_TO_VERSION_1
from .._tables.cells import SPACES
from .._tables.columns import canonical, catalogue_kind, meant_in_catalogue
from .._tables.driver import Job, drive
from .._tables.sources import Opened, Source, Taker, Wanted, catalogue_table
from .._tables.table import Table
from .display import Progress, progress
from .options import Common

PICTURES = (".png", ".svg", ".pdf")
CHUNK_ROWS = 65_536
CHUNK_PRICES = 1_000_000
_CHUNK_ROWS_ON_LADDERS = 256
_ROWS_TO_SPLIT = 1 << 19
"""So many rows are read at a time from a table that is being split."""


def is_picture(path: str | None) -> bool:
    return Path(path or "").suffix.lower() in PICTURES


@dataclass(frozen=True)
class Workspace:
    """Where one run reads and writes."""

    reader: Reader
    publication: Publication
    bar: Progress

    def output(self, name: str | None, formats: Sequence[str] = ()) -> Output | None:
        """A table's file. It may have one of the further suffixes in `formats`."""
        if name is None:
            return None
        if is_picture(name):
            if formats != PICTURES:
                raise InvalidInputError(
                    f"{name} is for a table, so it must end in .csv, .parquet or .xlsx"
                )
            import_extra("matplotlib", "plot").use("agg")
        return self.publication.add(output_for(name, self.reader.scratch, formats))


@contextmanager
def workspace(common: Common, doing: str, inputs: Sequence[str | None]) -> Iterator[Workspace]:
    """Its outputs appear only if the block succeeds. After faults in rows, it says how to go on."""
    with (
        tempfile.TemporaryDirectory(prefix="demandshift-", ignore_cleanup_errors=True) as scratch,
        publishing(inputs) as publication,
        progress(doing) as bar,
    ):
        reader = Reader(common.decimal, common.encoding, common.sheet, Path(scratch))
        try:
            yield Workspace(reader, publication, bar)
        except InvalidInputError as error:
            if not error.faults:
                raise
            message = f"{error}\nNothing was written."
            if getattr(error, "_others_valid", False):
                message += " To go on with the rest, add --skip-invalid."
            raise InvalidInputError(message) from None


@dataclass
class Results:
    """Where a verb's results go."""

    writers: Mapping[str, Callable[[Any], object] | None] = field(default_factory=dict)
    wants: frozenset[str] = frozenset()
    totals: Mapping[str, float] = field(default_factory=dict)
    """What the verb's job has added up."""

    def write(self, name: str, result: Any) -> None:
        if writer := self.writers.get(name):
            writer(result)


def _chunks(source: FileTable, columns: Mapping[str, Any]) -> Iterator[pl.DataFrame]:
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
    source: FileTable, columns: Mapping[str, Any], chunks: Iterator[pl.DataFrame]
) -> Iterator[pl.DataFrame]:
    """`chunks`, cut only where no group has rows on both sides."""
    if columns.get("group") is not None:
        yield pl.concat(chunks)
        return
    if not source.header("group"):
        yield from chunks
        return
    rows = source.collect(source.frame.select(group=_name_in(source, "group"))).with_row_index(
        "row"
    )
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


def _name_in(source: FileTable, column: str) -> pl.Expr:
    return (
        pl.col(source.header(column) or "")
        .cast(pl.String)
        .str.replace_many(SPACES)
        .str.strip_chars()
    )


class OpenFile(Opened):
    def __init__(self, table: FileTable, place: Workspace, results: Results) -> None:
        self.table, self._place, self._results, self.wants = table, place, results, results.wants
        self._rows: int | None = None

    def empty(self) -> Table:
        return self.table.empty()

    def whole(self) -> Table:
        return self.table.whole()

    def chunks(self, most_rows: int, rereads: bool = False) -> Parts[Table]:
        table = self.table
        if not (rereads or table.seekable) or (size := table.size()) <= most_rows:
            return Whole(self.whole())
        self._rows, rows = None, min(_ROWS_TO_SPLIT, most_rows)
        # An export is read with much beside it, so its parts are half of what could be held.
        count = -(-size * (1 if rereads else 2) // most_rows)
        if not rereads:
            note(f"{table.name} is read in {count} parts")
        return Streamed(
            lambda: map(table.table, table.chunks(rows)), count, self._place.reader.scratch
        )

    def products(self, columns: Mapping[str, Any]) -> Parts[Table]:
        """A chunk at a time, so that memory does not grow with the catalogue."""
        table, (self._rows, repeated) = self.table, self.table.census()
        columns = {name: value for name, value in columns.items() if value is not None}

        def read() -> Iterator[Table]:
            for piece in _whole_groups(table, columns, _chunks(table, columns)):
                yield table.table(piece, repeated)

        return Streamed(read, 1, self._place.reader.scratch)

    def deliver(self, name: str, result: Any) -> None:
        self._results.write(name, result)

    def results(
        self, job: Job, parts: Parts[Any], names: Sequence[str], page: Taker | None = None
    ) -> list[Any]:
        def write(name: str, frame: Any) -> None:
            self.deliver(name, frame)
            if page:
                page.take(name, frame)

        def counted() -> Iterator[Any]:
            for part in parts:
                size = part[0].size
                yield part
                del part
                self._place.bar.advance(size, self._rows)

        self._results.totals = totals = drive(job, counted(), write)
        # A mistyped option spoils every row, and skipping them all would wipe a good output.
        if totals["invalid"] and not totals["valid"]:
            raise InvalidInputError("no row is valid, so nothing was written")
        return [None for _ in names]


class File(Source):
    """It is opened once, since standard input cannot be read again."""

    def __init__(self, path: str, place: Workspace, results: Results | None = None) -> None:
        self._path, self._place, self._results = path, place, results or Results()
        self._opened: OpenFile | None = None

    def _table(self, wanted: Wanted) -> FileTable:
        return self._place.reader.open(self._path, wanted)

    def open(self, name: str | None, wanted: Wanted) -> OpenFile:
        self._opened = self._opened or OpenFile(self._table(wanted), self._place, self._results)
        return self._opened


class Products(File):
    """A stock table with the same `stock` of each of these `products`."""

    def __init__(
        self, products: Sequence[str], stock: str, place: Workspace, results: Results
    ) -> None:
        super().__init__("", place, results)
        self._products, self._stock = products, stock

    def _table(self, wanted: Wanted) -> FileTable:
        frame = pl.DataFrame({"product": pl.Series(self._products, dtype=pl.String)})
        return FileTable(
            "the products",
            frame.with_columns(stock=pl.lit(self._stock)).with_row_index(ROW, 1).lazy(),
        )


class CatalogueFile(File):
    """With the columns of any `stock` file, matched by product."""

    def __init__(
        self, path: str, place: Workspace, results: Results, stock: str | None, query: StockQuery
    ) -> None:
        super().__init__(path, place, results)
        self._stock, self._query = stock, query

    def _table(self, wanted: Wanted) -> FileTable:
        try:
            catalogue = super()._table(
                catalogue_table(self._query.format, True) if self._stock else wanted
            )
        except InvalidInputError as error:
            if any(f"_{x}_" in canonical(f"_{error}_") for x in UNKNOWN_TO_VERSION_1):
                raise InvalidInputError(f"{error}; {IF_VERSION_1}") from None
            raise
        if self._stock is None:
            return catalogue
        second = File(self._stock, self._place).open(None, self._query.wanted)
        return _joined(catalogue, stock_counts(second, self._query))


def _joined(catalogue: FileTable, table: Table) -> FileTable:
    table.series("stock")
    shared = {name for name in table.headers if catalogue_kind(name)}
    table.warn_of_misspellings(shared, meant_in_catalogue)
    names = sorted(name for name in shared if name == "stock" or not catalogue.header(name))
    if catalogue.header("stock"):
        raise InvalidInputError(f"both {catalogue.name} and {table.name} have a stock; keep one")
    if unused := sorted(shared - {"product", *names}):
        warn(f"{table.name}: the catalogue's own {', '.join(unused)} are used, not this file's")
    for name in names:
        table.read(name, catalogue_kind(name) or "text")
    table.refuse_repeats()
    refuse_listed(table.listed_faults())

    own = catalogue.collect(catalogue.frame)
    rows = pl.Series(table.rows_of(catalogue.table(own).products)).replace(-1, None)
    added = [table.series(x).to_native().gather(rows).alias(x) for x in names if x != "product"]
    return FileTable(catalogue.name, own.hstack(added).lazy())
