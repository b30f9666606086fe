"""Excel workbooks, in and out."""

from __future__ import annotations

import io
import math
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from .._base.errors import InvalidInputError, warn
from .._base.numbers import exact
from .._tables.columns import canonical
from .._tables.sources import KindOf, Wanted
from .grids import HEADER_WITHIN, NUMERIC, find_header, tidied
from .sheets import MOST_ROWS, Package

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
        doubt = f"{file}: the sheet {title!r} reaches {strays[title]}, far beyond its table"
        if not best:
            raise InvalidInputError(f"{doubt}; delete the stray cells, or save it as CSV")
        warn(f"{doubt}, so it was not looked at")
    hidden = [x for x in found if x not in shown and not named and found[x][0]]
    if not best and not hidden:
        best = [title for title, fit in fits.items() if fit[0] == max(fits.values())[0]]
    if not best or (len(best) > 1 and fits[best[0]][0]):
        titles = (repr(x) + " (hidden)" * (x not in shown) for x in heads)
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
