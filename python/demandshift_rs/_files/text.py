"""Delimited text, in any encoding. Clean files go straight to Polars; others are tidied first."""

from __future__ import annotations

import codecs
import csv
import io
import mmap
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import polars as pl
from charset_normalizer import from_path

from .._base.errors import InvalidInputError, warn
from .._exports.platforms import has_quotes
from .._tables.columns import canonical
from .._tables.sources import Wanted
from .grids import HEADER_WITHIN, ROW, find_header, scan, tidied

_BLOCK = 1 << 20
_ENCODINGS = ["ascii", "utf_8", "utf_16", "utf_32", "cp1252", "utf_16_le", "utf_16_be"]
"""From the likeliest on. A table has too few words for their statistics to rank encodings, or to
tell code pages apart, so any other must be named."""
_NAME_IT = "save it as UTF-8, or name its encoding with --encoding, such as cp1251 or cp932"


def _encoding(path: Path, file: str, given: str | None) -> str:
    if given is None:
        fitting = from_path(path, threshold=1, cp_isolation=_ENCODINGS, preemptive_behaviour=False)
        names = [name for match in fitting for name in match.could_be_from_charset]
        if (given := min(names, key=_ENCODINGS.index, default=None)) is None:
            raise InvalidInputError(f"{file} is not text that can be read; {_NAME_IT}")
        if given == "cp1252":
            warn(f"{file} is not UTF-8, so it was read as cp1252; if names look wrong, {_NAME_IT}")
    try:
        name = io.TextIOWrapper(io.BytesIO(), given).encoding
    except LookupError:
        raise InvalidInputError(f"--encoding is {given!r}; it must be one such as cp1252") from None
    return "utf-8-sig" if codecs.lookup(name).name in ("utf-8", "ascii") else name


def _is_regular(path: Path, delimiter: str) -> bool:
    """Whether quotes enclose only whole cells, and no line ends in a lone carriage return."""
    edge = re.escape(delimiter).encode() + rb"\r\n"
    quoted = re.compile(rb'(?<![^%s])"[^"]*(?:""[^"]*)*"(?![^%s])|(")' % (edge, edge))
    with path.open("rb") as raw, mmap.mmap(raw.fileno(), 0, access=mmap.ACCESS_READ) as data:
        if data.find(b"\r") >= 0 and re.search(rb"\r(?!\n)", data):
            return False
        position = data.find(b'"')
        while position >= 0:
            match = quoted.match(data, position)
            if not match or match.lastindex:
                return False
            position = data.find(b'"', match.end())
    return True


def _quotes_cells(path: Path, encoding: str, delimiter: str, header: list[str]) -> bool:
    """A platform that never quotes may have been saved again by a spreadsheet, which does: then
    each quote is in a cell that quotes enclose on its own line."""
    if delimiter != "\t" or has_quotes(list(map(canonical, header))):
        return True
    enclosed = re.compile(r'[^"]*|"(?:[^"]|"")*"')
    with path.open(encoding=encoding) as text:
        cells = (cell for line in text if '"' in line for cell in line.rstrip("\n").split("\t"))
        return all(map(enclosed.fullmatch, cells))


def _rows(
    path: Path, file: str, encoding: str, delimiter: str, quoted: bool
) -> Iterator[tuple[int, list[str]]]:
    number, quote = 0, '"' if quoted else None
    with path.open(encoding=encoding, newline="") as text:
        rows = csv.reader(text, delimiter=delimiter, quotechar=quote, strict=True)
        try:
            for number, row in enumerate(rows, 1):
                yield number, row
        except csv.Error as error:
            raise InvalidInputError(
                f"{file}, row {number + 1}: {error}; a quoted cell must end with a quote, "
                "and double any quote inside it"
            ) from None


def read_text(
    path: Path, file: str, wanted: Wanted, given_encoding: str | None, scratch: Path
) -> tuple[list[str], pl.LazyFrame, str]:
    """The header, the rows under it, and the delimiter."""
    encoding = _encoding(path, file, given_encoding)
    try:
        return _read(path, file, wanted, encoding, scratch)
    except UnicodeError:
        raise InvalidInputError(f"{file} is not text in {given_encoding}; {_NAME_IT}") from None


def _read(
    path: Path, file: str, wanted: Wanted, encoding: str, scratch: Path
) -> tuple[list[str], pl.LazyFrame, str]:
    csv.field_size_limit(1 << 27)
    found = []
    for delimiter in ",;\t|":
        with path.open(encoding=encoding, newline="") as text:
            start = io.StringIO(text.read(_BLOCK), newline="")
        head = list(islice(csv.reader(start, delimiter=delimiter), HEADER_WITHIN))
        known, filled, position = find_header(head, wanted.kind_of)
        found.append(((known, filled), delimiter, position, head[position] if filled else []))
    _, delimiter, position, header = max(found, key=lambda option: option[0])
    if not header:
        raise InvalidInputError(f"{file} is empty; it must have a header and a row for each entry")

    quoted = _quotes_cells(path, encoding, delimiter, header)
    if quoted and encoding == "utf-8-sig" and position == 0 and _is_regular(path, delimiter):
        frame = scan(path, list(map(str, range(len(header)))), delimiter)
        try:
            # Only a reading of every column shows a row with too many cells.
            frame.select(pl.all().null_count()).collect(engine="streaming")
            return header, frame.with_row_index(ROW, 2), delimiter
        except pl.exceptions.PolarsError:
            pass
    rows = islice(_rows(path, file, encoding, delimiter, quoted), position + 1, None)
    return header, tidied(rows, len(header), file, scratch), delimiter
