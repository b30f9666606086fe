"""The one reader: CSV, TSV, Parquet or xlsx, from a path or from standard input."""

from __future__ import annotations

import bz2
import gzip
import itertools
import lzma
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import polars as pl

from .._base.errors import InvalidInputError
from .._base.numbers import DecimalMark
from .._exports.headers import currency_column
from .._tables.columns import canonical
from .._tables.sources import KindOf, Wanted
from .._tables.table import Table
from .grids import ROW
from .numbers import with_plain_numbers
from .text import read_text
from .workbook import read_workbook

_GROWTH, _LEAST_LIMIT = 200, 100_000_000
_BLOCK = 1 << 20
_DAMAGED = (EOFError, OSError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def _check_growth(path: Path, size: int, file: str) -> None:
    if size > max(_GROWTH * path.stat().st_size, _LEAST_LIMIT):
        raise InvalidInputError(
            f"{file} expands to over {_GROWTH} times its size, and over "
            f"{_LEAST_LIMIT // 10**6} MB; if that is right, unpack it first, or save it as CSV"
        )


@contextmanager
def _only_member(path: Path) -> Iterator[Any]:
    with zipfile.ZipFile(path) as archive:
        names = [x for x in archive.namelist() if not x.endswith("/") and "__MACOSX" not in x]
        if len(names) != 1:
            raise zipfile.BadZipFile(f"it holds {len(names)} files, and must hold one")
        with archive.open(names[0]) as member:
            yield member


def _opener(path: Path, file: str) -> Callable[[Path], Any] | None:
    with path.open("rb") as raw:
        magic = raw.read(10)
    if magic.startswith(b"\xd0\xcf\x11\xe0"):
        raise InvalidInputError(
            f"{file} is an old or encrypted Excel workbook; save it as xlsx or CSV"
        )
    if magic.startswith(b"\x28\xb5\x2f\xfd"):
        raise InvalidInputError(f"{file} is compressed with zstd; unpack it, or use gzip")
    if magic.startswith(b"PK\x03\x04") and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            _check_growth(path, sum(member.file_size for member in archive.infolist()), file)
            return None if "[Content_Types].xml" in archive.namelist() else _only_member
    if magic.startswith(b"BZh") and magic.endswith(b"1AY&SY"):
        return bz2.open
    if magic.startswith(b"\x1f\x8b"):
        return gzip.open
    return lzma.open if magic.startswith(b"\xfd7zXZ") else None


def plain_file(argument: str, file: str, scratch: Path) -> Path:
    """A file that can be read twice and is not compressed, made in `scratch` if need be."""
    path = Path(argument).resolve()
    if argument == "-" or not path.is_file():
        with (path := scratch / "input").open("wb") as copy:
            if argument == "-":
                shutil.copyfileobj(sys.stdin.buffer, copy)
            else:
                with Path(argument).open("rb") as stream:
                    shutil.copyfileobj(stream, copy)
    try:
        if not (opener := _opener(path, file)):
            return path
        with opener(path) as packed, (scratch / "unpacked").open("wb") as copy:
            while block := packed.read(_BLOCK):
                _check_growth(path, copy.tell() + len(block), file)
                copy.write(block)
    except _DAMAGED as error:
        if getattr(error, "errno", None):
            raise
        raise InvalidInputError(f"{file} is compressed, and cannot be unpacked: {error}") from None
    if _opener(scratch / "unpacked", file):
        raise InvalidInputError(f"{file} is compressed twice; unpack it")
    return scratch / "unpacked"


def scan_parquet(source: Path, file: str) -> pl.LazyFrame:
    """A file, or all those under a folder. A subfolder such as `region=north` adds that column."""
    if not source.is_dir():
        return pl.scan_parquet(source, glob=False, hive_partitioning=False)
    parts = []
    for path in sorted(source.rglob("*")):
        steps = path.relative_to(source).parts
        if path.is_dir() or any(step.startswith((".", "_")) for step in steps):
            continue
        with path.open("rb") as raw:
            if raw.read(4) != b"PAR1":
                raise InvalidInputError(
                    f"{file} is a folder, so it must hold only Parquet files; "
                    f"{Path(*steps)} is not one"
                )
        pairs = (step.split("=", 1) for step in steps[:-1] if "=" in step)
        keys = {unquote(name): unquote(value) for name, value in pairs}
        part = scan_parquet(path, file)
        own = part.collect_schema()
        added = [
            pl.lit(None if value == "__HIVE_DEFAULT_PARTITION__" else value, pl.String).alias(name)
            for name, value in keys.items()
            if name not in own
        ]
        parts.append(part.with_columns(pl.col(pl.Categorical, pl.Enum).cast(pl.String), *added))
    if not parts:
        raise InvalidInputError(f"{file} is a folder with no Parquet file in it")
    return pl.concat(parts, how="diagonal_relaxed")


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
