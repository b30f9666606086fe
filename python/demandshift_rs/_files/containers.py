"""Getting at a file's content: standard input, compressed files, and folders of Parquet files."""

from __future__ import annotations

import bz2
import gzip
import lzma
import shutil
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import polars as pl

from .._base.errors import InvalidInputError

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
