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

from .._base.errors import InvalidInputError, warn
from .._tables.columns import canonical
from .._tables.platforms import has_quotes
from .grids import HEADER_WITHIN, ROW, Wanted, find_header, scan, tidied

_BLOCK = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _decodes(path: Path, encoding: str) -> bool:
    try:
        with path.open(encoding=encoding, newline="") as file:
            while block := file.read(_BLOCK):
                if "\0" in block:
                    return False
    except UnicodeError:
        return False
    return True


def _refuse_other_code_pages(path: Path, file: str) -> None:
    """Western text has its accents far apart, and never in the pairs that make up UTF-8."""
    signs = {
        rb"[\xc2\xc3][\x80-\x9f\xa1-\xbf]": "this line is UTF-8, but others are not",
        rb"[\x80-\xff]{4}": "this is neither UTF-8 nor Western European text",
    }
    with path.open("rb") as raw, mmap.mmap(raw.fileno(), 0, access=mmap.ACCESS_READ) as data:
        for pattern, cause in signs.items():
            if start := next((found.end() for found in re.finditer(pattern, data)), 0):
                raise InvalidInputError(
                    f"{file}, line {len(data[:start].splitlines())}: {cause}; save the file as "
                    "UTF-8, or name its encoding with --encoding, such as cp1251 or cp932"
                )


def _encoding(path: Path, file: str, given: str | None) -> str:
    with path.open("rb") as raw:
        head = raw.read(4096)
    marked = [name for mark, name in _MARKS if head.startswith(mark)][:1]
    if given:
        try:
            io.TextIOWrapper(io.BytesIO(), given)
        except LookupError:
            raise InvalidInputError(
                f"--encoding is {given!r}; it must be one such as cp1252"
            ) from None
        candidates = ["utf-8-sig" if codecs.lookup(given).name == "utf-8" else given]
    elif marked:
        candidates = marked
    elif head.count(0) * 4 > len(head):
        candidates = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    else:
        candidates = ["utf-8-sig"] if head.startswith(codecs.BOM_UTF8) else ["utf-8-sig", "cp1252"]
    for encoding in candidates:
        if _decodes(path, encoding):
            if encoding == "cp1252" and not given:
                _refuse_other_code_pages(path, file)
                warn(
                    f"{file} is not UTF-8, so it was read as cp1252; "
                    "if names look wrong, give --encoding"
                )
            return encoding
    raise InvalidInputError(
        f"{file} is not text in {' or '.join(candidates).replace('-sig', '')}; "
        "name its encoding with --encoding, or save it as CSV, xlsx or Parquet"
    )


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
    csv.field_size_limit(1 << 27)
    encoding, found = _encoding(path, file, given_encoding), []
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
