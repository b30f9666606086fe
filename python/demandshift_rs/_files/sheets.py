"""What a workbook's XML says beyond the values that calamine reads.

calamine gives a blank for an error and for a formula that was never calculated, drops the zeros of
a code that is shown as 007, and fills the whole rectangle out to the farthest cell.
"""

from __future__ import annotations

import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from xml.etree import ElementTree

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
