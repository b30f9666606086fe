"""Excel workbooks, in and out."""

from __future__ import annotations

import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, closing
from itertools import islice
from pathlib import Path
from typing import Any

import polars as pl

from .._base.errors import InvalidInputError, warn
from .._tables.columns import canonical
from .grids import HEADER_WITHIN, NUMERIC, KindOf, Wanted, find_header, tidied
from .numbers import exact

_MOST_ROWS = 1_048_576
_MOST_CHARACTERS = 32_767


def _text(cell: Any, numeric: bool) -> str:
    """A cell as its owner sees it: a code that is shown as 007 keeps its zeros."""
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        # The format spells a character that XML lacks as _xHHHH_.
        text = "" if value is None else str(value)
        return re.sub("_x(00[01][0-9A-F]|005F|FFF[EF])_", lambda code: chr(int(code[1], 16)), text)
    if numeric:
        return exact(value)
    width = len(cell.number_format) if re.fullmatch("0+", cell.number_format or "") else 0
    return str(int(value)).zfill(width) if value == int(value) else repr(value)


def _head(sheet: Any) -> list[list[str]]:
    sheet.reset_dimensions()
    return [
        [_text(cell, False) for cell in row] for row in islice(sheet.iter_rows(), HEADER_WITHIN)
    ]


def _merged(path: Path, sheet: Any) -> dict[tuple[int, int], int]:
    """For the first (row, position) of each merged block, its last row.

    openpyxl's quick reader does not tell of them.
    """
    from openpyxl.utils import range_boundaries

    with zipfile.ZipFile(path) as archive:
        ranges = re.findall(rb'mergeCell ref="([A-Z0-9:]+)"', archive.read(sheet._worksheet_path))
    blocks: list[Any] = [range_boundaries(cells.decode()) for cells in ranges]
    return {(top, left - 1): bottom for left, top, _, bottom in blocks}


def _filled_down(
    rows: Iterator[tuple[int, list[str]]], merged: dict[tuple[int, int], int]
) -> Iterator[tuple[int, list[str]]]:
    """A cell that is merged over several rows belongs to each."""
    held: dict[int, tuple[str, int]] = {}
    for number, row in rows:
        for position, (text, last) in held.items():
            if number <= last:
                row += [""] * (position + 1 - len(row))
                row[position] = text
        for position, text in enumerate(row if merged else ()):
            if last := merged.get((number, position), 0):
                held[position] = text, last
        yield number, row


def _awaits_calculation(path: Path) -> bool:
    """Libraries store 0 as a formula's value, and ask the spreadsheet to calculate on opening."""
    with zipfile.ZipFile(path) as archive:
        books = (archive.read(x) for x in archive.namelist() if x.endswith("workbook.xml"))
        return any(re.search(rb'(fullCalcOnLoad|forceFullCalc)="(1|true)"', x) for x in books)


def _rows(
    sheets: list[Any], header: list[str], path: Path, file: str, kind_of: KindOf
) -> Iterator[tuple[int, list[str]]]:
    """`sheets` is one sheet twice: with its values, and with its formulas."""
    kinds, awaits = [kind_of(canonical(name)) for name in header], _awaits_calculation(path)
    mend = "open the workbook in a spreadsheet, recalculate it and save it"
    results = set()
    for number, (values, formulas) in enumerate(
        zip(*(s.iter_rows() for s in sheets), strict=True), 1
    ):
        for name, kind, cell, formula in zip(header, kinds, values, formulas, strict=False):
            if kind and formula.data_type == "f":
                results.add(cell.value == 0)
                if (cell.value is None and cell.data_type != "str") or (awaits and cell.value == 0):
                    raise InvalidInputError(
                        f"{file}, row {number}: {name} is a formula that has never been "
                        f"calculated; {mend}"
                    )
        yield (
            number,
            [_text(c, kind in NUMERIC) for c, kind in zip(values, kinds, strict=False)],
        )
    if results == {True}:
        warn(f"{file}: every formula gives 0; if they have never been calculated, {mend}")


def read_workbook(
    path: Path, file: str, wanted: Wanted, named: tuple[str, ...], scratch: Path
) -> tuple[list[str], pl.LazyFrame]:
    """The header and the rows of the one sheet that suffices, among those `named` or else shown."""
    import openpyxl

    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", module="openpyxl")
        try:
            books = [
                stack.enter_context(
                    closing(openpyxl.load_workbook(raw, read_only=True, data_only=values))
                )
                for values in (True, False)
                for raw in [stack.enter_context(path.open("rb"))]
            ]
            heads = {each.title: _head(each) for each in books[0].worksheets}
            shown = [each.title for each in books[0].worksheets if each.sheet_state == "visible"]
            fits = {x: find_header(heads[x], wanted.kind_of) for x in named or shown if x in heads}
            best = [x for x, fit in fits.items() if fit[1] and wanted.suffices(heads[x][fit[2]])]
            hidden = [
                x
                for x in heads
                if x not in shown and not named and find_header(heads[x], wanted.kind_of)[0]
            ]
            if not best and not hidden:
                best = [title for title, fit in fits.items() if fit[0] == max(fits.values())[0]]
            if not best or (len(best) > 1 and fits[best[0]][0]):
                titles = (repr(x) + " (hidden)" * (x not in shown) for x in heads)
                raise InvalidInputError(
                    f"{file} has the sheets {', '.join(titles)}; choose one with "
                    "--sheet, and repeat it for each other table that is in a workbook"
                )
            title = best[0]
            _, filled, position = fits[title]
            if not filled:
                raise InvalidInputError(f"{file}: the sheet {title!r} is empty")
            sheets = [book[title] for book in books]
            sheets[1].reset_dimensions()
            header = heads[title][position]
            rows: Iterator[tuple[int, list[str]]] = islice(
                _rows(sheets, header, path, file, wanted.under(header)), position + 1, None
            )
            rows = _filled_down(rows, _merged(path, sheets[0]))
            return header, tidied(rows, len(header), file, scratch)
        except InvalidInputError:
            raise
        except (
            zipfile.BadZipFile,
            LookupError,
            ValueError,
            TypeError,
            SyntaxError,
            EOFError,
        ) as error:
            raise InvalidInputError(f"{file} is not a readable xlsx workbook: {error}") from None


class WorkbookWriter:
    """Text is always stored as text, so a name such as =SUM(A1) is never a formula."""

    def __init__(self, path: Path, file: str) -> None:
        self.path, self.file = path, file
        self.chunks: list[pl.DataFrame] = []

    def write(self, chunk: pl.DataFrame) -> None:
        self.chunks.append(chunk)
        if sum(map(len, self.chunks)) >= _MOST_ROWS:
            raise InvalidInputError(
                f"{self.file} would pass a sheet's {_MOST_ROWS:,} rows; write CSV or Parquet"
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
