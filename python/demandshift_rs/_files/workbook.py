"""Workbooks. calamine reads their values, and a sheet's own XML says what that leaves out.

calamine gives a blank for an error and for a formula that was never calculated, drops the zeros of
a code that is shown as 007, and fills the whole rectangle out to the farthest cell.
"""

from __future__ import annotations

import io
import math
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

import polars as pl

from .._base.errors import InvalidInputError, warn
from .._base.numbers import exact
from .._tables.columns import canonical
from .._tables.sources import KindOf, Wanted
from .grids import HEADER_WITHIN, NUMERIC, find_header, tidied

MOST_ROWS = 1_048_576
_MOST_BLANKS = 20_000_000
_FILLED = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Za-z]+)([0-9]+)["'][^>]*(?<!/)>""")
_ROW = re.compile(rb"""<(?:\w+:)?row\s[^>]*?\br=["']([0-9]+)""")
_UNUSUAL = re.compile(rb"""<(?:\w+:)?f[\s>/]|\st=["']e["']""")


@dataclass(frozen=True)
class Unusual:
    """A cell whose value is not all that there is to know. Its place is counted from 0."""

    row: int
    column: int
    error: str | None
    digits: int
    """How many are shown of a whole number, with zeros in front."""
    is_formula: bool
    has_value: bool


def _column(letters: str) -> int:
    return reduce(lambda number, letter: 26 * number + ord(letter) - 64, letters.upper(), 0) - 1


class Package:
    """A workbook's parts. Names are matched in any namespace, so Strict Open XML reads alike."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._parts = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
        book = self._tree("xl/workbook.xml")
        targets = {
            x.get("Id"): x.get("Target", "") for x in self._tree("xl/_rels/workbook.xml.rels")
        }
        self._sheets = {
            sheet.get("name"): posixpath.normpath(posixpath.join("/xl", targets[value]))[1:]
            for sheet in book.iterfind(".//{*}sheet")
            for key, value in sheet.items()
            if key.endswith("}id")
        }
        self.awaits_calculation = any(
            settings.get(key) in ("1", "true")
            for settings in book.iterfind("{*}calcPr")
            for key in ("fullCalcOnLoad", "forceFullCalc")
        )
        """Libraries store 0 as a formula's value, and ask for a calculation on opening."""

    def _read(self, part: str) -> bytes:
        return self._archive.read(self._parts[part.lower()])

    def _tree(self, part: str) -> ElementTree.Element:
        return ElementTree.fromstring(self._read(part))

    @cached_property
    def _digits(self) -> dict[str, int]:
        """For each style that pads a whole number with zeros, to how many digits."""
        if "xl/styles.xml" not in self._parts:
            return {}
        styles = self._tree("xl/styles.xml")
        codes = {
            x.get("numFmtId"): x.get("formatCode", "") for x in styles.iterfind(".//{*}numFmt")
        }
        used = (codes.get(x.get("numFmtId"), "") for x in styles.iterfind("{*}cellXfs/{*}xf"))
        return {str(style): len(x) for style, x in enumerate(used) if re.fullmatch("00+", x)}

    def stray_cell(self, sheet: str) -> str | None:
        """Where the sheet ends, if that is too far beyond its content to read."""
        content, columns, cells, bottom = self._read(self._sheets[sheet]), set[bytes](), 0, 0
        for cell in _FILLED.finditer(content):
            columns.add(cell[1])
            cells, bottom = cells + 1, max(bottom, int(cell[2][:18]))
        if not cells:  # A cell need not name its place.
            bottom = max((int(row[:18]) for row in _ROW.findall(content)), default=0)
        right = max(columns, key=lambda letters: (len(letters), letters), default=b"A").decode()[:9]
        is_far = bottom > MOST_ROWS or bottom * (_column(right) + 1) > _MOST_BLANKS + 4 * cells
        return f"row {bottom:,} and column {right}" if is_far else None

    def unusual_cells(self, sheet: str) -> Iterator[Unusual]:
        if not (self._digits or _UNUSUAL.search(self._read(self._sheets[sheet]))):
            return
        row = -1
        with self._archive.open(self._parts[self._sheets[sheet].lower()]) as content:
            for _, line in ElementTree.iterparse(content):
                if line.tag.rpartition("}")[2] != "row":
                    continue
                row, column = int(line.get("r", row + 2)) - 1, -1
                for cell in line:
                    place, kind = cell.get("r", "").rstrip("0123456789"), cell.get("t")
                    column = _column(place) if place else column + 1
                    digits = self._digits.get(cell.get("s", "0"), 0)
                    parts = {part.tag.rpartition("}")[2]: part.text for part in cell}
                    if digits or kind == "e" or "f" in parts:
                        error = parts.get("v") if kind == "e" else None
                        has_value = bool(parts.get("v")) or kind == "str"
                        yield Unusual(row, column, error, digits, "f" in parts, has_value)
                line.clear()


if TYPE_CHECKING:
    from python_calamine import CalamineSheet, CalamineWorkbook

_MOST_CHARACTERS = 32_767
_MALFORMED = (LookupError, ValueError, SyntaxError, EOFError, RuntimeError)


def _text(value: Any, numeric: bool = False) -> str:
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        return str(value)
    return exact(value) if numeric else str(int(value)) if value == int(value) else repr(value)


def _head(sheet: CalamineSheet) -> list[list[str]]:
    rows = sheet.to_python(skip_empty_area=False, nrows=HEADER_WITHIN)
    return [list(map(_text, row)) for row in rows]


def _choose(
    book: CalamineWorkbook, package: Package, file: str, wanted: Wanted, named: Sequence[str]
) -> CalamineSheet:
    """The one sheet that suffices, among those `named` or else shown."""
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    listed = [x for x in book.sheets_metadata if x.typ == SheetTypeEnum.WorkSheet]
    shown = [x.name for x in listed if x.visible == SheetVisibleEnum.Visible]
    strays = {x.name: package.stray_cell(x.name) for x in listed}
    sheets = {
        x: book.get_sheet_by_name(x, load_merged_cells=True)
        for x, stray in strays.items()
        if not stray
    }
    heads = {title: _head(sheet) for title, sheet in sheets.items()}
    found = {title: find_header(head, wanted.kind_of) for title, head in heads.items()}
    fits = {x: found[x] for x in named or shown if x in found}
    best = [x for x, fit in fits.items() if fit[1] and wanted.suffices(heads[x][fit[2]])]
    for title in (x for x in named or shown if strays.get(x)):
        warning = f"{file}: the sheet {title!r} reaches {strays[title]}, far beyond its table"
        if not best:
            raise InvalidInputError(f"{warning}; delete the stray cells, or save it as CSV")
        warn(f"{warning}, so it was not looked at")
    hidden = [x for x in found if x not in shown and not named and found[x][0]]
    if not best and not hidden:
        best = [title for title, fit in fits.items() if fit[0] == max(fits.values())[0]]
    if not best or (len(best) > 1 and fits[best[0]][0]):
        titles = (repr(x) if x in shown else f"{x!r} (hidden)" for x in heads)
        raise InvalidInputError(
            f"{file} has the sheets {', '.join(titles)}; choose one with "
            "--sheet, and repeat it for each other table that is in a workbook"
        )
    if not fits[best[0]][1]:
        raise InvalidInputError(f"{file}: the sheet {best[0]!r} is empty")
    return sheets[best[0]]


def _as_shown(
    sheet: CalamineSheet,
    package: Package,
    header: list[str],
    first: int,
    file: str,
    kind_of: KindOf,
) -> list[list[Any]]:
    """The rows from the `first`, as the sheet's owner sees them."""
    grid: list[list[Any]] = sheet.to_python(skip_empty_area=False)
    kinds, zeros = [kind_of(canonical(name)) for name in header], set[bool]()
    mend = "open the workbook in a spreadsheet, recalculate it and save it"
    for cell in package.unusual_cells(sheet.name):
        if cell.row < first or cell.column >= len(kinds) or not kinds[cell.column]:
            continue
        value = grid[cell.row][cell.column] if cell.row < len(grid) else ""
        if cell.is_formula:
            zeros.add(value == 0)
            if not cell.has_value or (package.awaits_calculation and value == 0):
                raise InvalidInputError(
                    f"{file}, row {cell.row + 1}: {header[cell.column]} is a formula that has "
                    f"never been calculated; {mend}"
                )
        if cell.error:
            grid[cell.row][cell.column] = cell.error
        elif type(value) in (int, float) and value % 1 == 0 and kinds[cell.column] not in NUMERIC:
            grid[cell.row][cell.column] = _text(value).zfill(cell.digits)
    if zeros == {True}:
        warn(f"{file}: every formula gives 0; if they have never been calculated, {mend}")
    # A cell that is merged over several rows belongs to each.
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        for row in grid[top + 1 : bottom + 1] if top >= first and left < len(header) else ():
            row[left] = grid[top][left]
    return grid[first:]


def read_workbook(
    path: Path, file: str, wanted: Wanted, named: tuple[str, ...], scratch: Path
) -> tuple[list[str], pl.LazyFrame]:
    """The header, and the rows under it."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with zipfile.ZipFile(path) as archive, path.open("rb") as raw:
            package = Package(archive)
            sheet = _choose(CalamineWorkbook.from_filelike(raw), package, file, wanted, named)
            position = find_header(head := _head(sheet), wanted.kind_of)[2]
            kind_of = wanted.under(header := head[position])
            grid = _as_shown(sheet, package, header, position + 1, file, kind_of)
    except InvalidInputError:
        raise
    except (CalamineError, zipfile.BadZipFile, zlib.error, *_MALFORMED) as error:
        raise InvalidInputError(f"{file} is not a readable xlsx workbook: {error}") from None
    numeric = [kind_of(canonical(name)) in NUMERIC for name in header]
    rows = (list(map(_text, row, numeric)) for row in grid)
    return header, tidied(enumerate(rows, position + 2), len(header), file, scratch)


class WorkbookWriter:
    """Text is always stored as text, so a name such as =SUM(A1) is never a formula."""

    def __init__(self, path: Path, file: str) -> None:
        self.path, self.file = path, file
        self.chunks: list[pl.DataFrame] = []

    def write(self, chunk: pl.DataFrame) -> None:
        self.chunks.append(chunk)
        if sum(map(len, self.chunks)) >= MOST_ROWS:
            raise InvalidInputError(
                f"{self.file} would pass a sheet's {MOST_ROWS:,} rows; write CSV or Parquet"
            )

    def finish(self) -> None:
        import xlsxwriter

        table = pl.concat(self.chunks).with_columns(pl.nth(0).cast(pl.String))
        if (table.to_series().str.len_chars() > _MOST_CHARACTERS // 7).any():
            raise InvalidInputError(f"{self.file}: a product's name is too long for a sheet's cell")
        # In memory, so that a full disk is met by our own write, with its plain error.
        book = xlsxwriter.Workbook(archive := io.BytesIO(), {"in_memory": True})
        sheet, as_text = book.add_worksheet("Sheet"), book.add_format({"num_format": "@"})
        sheet.freeze_panes(1, 0)
        for position, column in enumerate(table):
            texts = column.head(200).drop_nulls() if column.dtype == pl.String else ["12345678"]
            sheet.set_column(position, position, min(max(map(len, [column.name, *texts])), 100) + 2)
            for row, value in enumerate([column.name, *column.to_list()]):
                if isinstance(value, bool):
                    sheet.write_boolean(row, position, value)
                elif isinstance(value, int | float) and math.isfinite(value):
                    sheet.write_number(row, position, value)
                elif value is not None:
                    # XlsxWriter would pass <r>…</r> on as markup, so it goes in pieces.
                    if (text := str(value)).startswith("<r>") and text.endswith("</r>"):
                        sheet.write_rich_string(
                            row, position, text[:1], text[1:2], text[2:], as_text
                        )
                    else:
                        sheet.write_string(row, position, text, as_text)
        book.close()
        self.path.write_bytes(archive.getbuffer())

    def abandon(self) -> None:
        self.chunks.clear()
