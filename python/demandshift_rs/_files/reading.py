"""The one reader: CSV, TSV, Parquet or xlsx, from a path or from standard input."""

from __future__ import annotations

import itertools
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from .._base.errors import InvalidInputError
from .._base.numbers import DecimalMark
from .._exports.headers import currency_column
from .._tables.columns import canonical
from .._tables.sources import KindOf, Wanted
from .._tables.table import Table
from .containers import plain_file, scan_parquet
from .grids import ROW
from .numbers import with_plain_numbers
from .text import read_text
from .workbook import read_workbook

_WINDOW = 1 << 19


@contextmanager
def _reading(file: str) -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise InvalidInputError(f"{file} cannot be read: {str(error).splitlines()[0]}") from None


@dataclass(frozen=True)
class FileTable:
    """A file's rows, read when they are asked for. Columns that are not used are blank."""

    name: str
    frame: pl.LazyFrame
    seekable: bool = False
    """Whether a slice can be read without the rows before it."""

    def table(self, chunk: pl.DataFrame, repeated: set[str] | None = None) -> Table:
        """With the names that the whole file has `repeated`, where the chunk is a part of it."""
        table = Table(chunk.drop(ROW), self.name, chunk[ROW].to_numpy())
        table.repeated = repeated
        return table

    def collect(self, query: pl.LazyFrame) -> pl.DataFrame:
        with _reading(self.name):
            return query.collect(engine="streaming")

    def empty(self) -> Table:
        return self.table(pl.DataFrame(schema=self.frame.collect_schema()))

    def whole(self) -> Table:
        return self.table(self.collect(self.frame))

    def _parts(self, rows: int) -> Iterator[pl.DataFrame]:
        if not self.seekable:
            yield from self.frame.collect_batches(chunk_size=rows)
            return
        # Left to itself, Polars reads gigabytes of Parquet ahead of a slow consumer.
        for start in itertools.count(0, _WINDOW):
            window = self.frame.slice(start, _WINDOW).collect()
            yield from window.iter_slices(rows)
            if len(window) < _WINDOW:
                return
            del window

    def chunks(self, rows: int) -> Iterator[pl.DataFrame]:
        """The rows, in chunks. An empty file gives one empty chunk."""
        empty = True
        with _reading(self.name):
            for chunk in self._parts(rows):
                empty = False
                yield chunk
        if empty:
            yield self.frame.clear().collect()

    def header(self, name: str) -> str | None:
        """The column whose canonical name this is."""
        return next((x for x in self.frame.collect_schema() if canonical(x) == name), None)

    def size(self) -> int:
        return int(self.collect(self.frame.select(pl.len())).item())

    def census(self) -> tuple[int, set[str]]:
        """The number of rows, and the product names that are in more than one."""
        self.empty().series("product")
        product = pl.col(self.header("product") or "").cast(pl.String)
        if self.frame.collect_schema()[self.header("product") or ""].is_float():
            product = product.str.strip_suffix(".0")
        hashed = self.collect(self.frame.select(product.hash())).to_series()
        hashes = hashed.to_numpy(writable=True)
        hashes.sort()
        twice = pl.Series(hashes[1:][hashes[1:] == hashes[:-1]])
        if twice.is_empty():
            return len(hashes), set()
        suspects = self.frame.select(product).filter(product.hash().is_in(twice.implode()))
        names = self.collect(suspects).to_series().drop_nulls()
        return len(hashes), set(names.filter(names.is_duplicated()))


def _named(header: list[str], frame: pl.LazyFrame, file: str, kind_of: KindOf) -> pl.LazyFrame:
    """Applies the header to `frame`, whose columns are named by their position in it."""
    columns: dict[str, pl.Expr] = {}
    taken: dict[str, str] = {}
    for position, name in enumerate(header):
        key, name = canonical(name), name.strip()
        if kind_of(key) is None:
            if key and name != ROW:
                columns.setdefault(name, pl.lit(None))
        elif key in taken:
            raise InvalidInputError(
                f"{file}: the columns {[taken[key], name]} both stand for {key}; keep one"
            )
        else:
            taken[key], columns[name] = name, pl.col(str(position))
    return frame.select(ROW, *(column.alias(name) for name, column in columns.items()))


@dataclass(frozen=True)
class Reader:
    """What a file cannot always tell about itself, and a folder that must outlive its tables."""

    decimal: DecimalMark | None
    encoding: str | None
    sheets: tuple[str, ...]
    scratch: Path

    def open(self, argument: str, wanted: Wanted) -> FileTable:
        """Tells the format by the content, not the name."""
        file = "standard input" if argument == "-" else argument
        scratch = Path(tempfile.mkdtemp(dir=self.scratch))
        if argument != "-" and Path(argument).is_dir():
            path, magic = Path(argument).resolve(), b"PAR1"
        else:
            with (path := plain_file(argument, file, scratch)).open("rb") as raw:
                magic = raw.read(4)

        with _reading(file):
            if magic == b"PAR1":
                frame = scan_parquet(path, file)
                header, delimiter = frame.collect_schema().names(), ","
                frame = frame.select(pl.nth(i).alias(str(i)) for i in range(len(header)))
                frame = frame.with_row_index(ROW, 1)
            elif magic == b"PK\x03\x04":
                header, frame = read_workbook(path, file, wanted, self.sheets, scratch)
                delimiter = ""
            else:
                header, frame, delimiter = read_text(path, file, wanted, self.encoding, scratch)
            if magic != b"PAR1":
                cells = pl.exclude(ROW)
                frame = frame.filter(pl.any_horizontal(cells.str.strip_chars() != ""))
                frame = frame.with_columns(pl.when(cells != "").then(cells))
            kind_of = wanted.under(header)
            frame = _named(header, frame, file, kind_of)
            signs = currency_column if wanted.keeps_currencies else None
            frame = with_plain_numbers(frame, kind_of, file, self.decimal, delimiter == ",", signs)
            return FileTable(file, frame, magic == b"PAR1")
