"""What the command shows. Results go to standard output, and all else to standard error."""

from __future__ import annotations

import io
import re
import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from .._files.writing import Output
from .._report.words import Section, counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN_ROWS = 200
_SHARES = re.compile(
    "probability|share|through$|rate$|error|bias|coverage|based_gain|posted|^gain(_low|_high)?$"
)
_AMOUNTS = ("sales", "stock", "expected_sales", "price", "last_price")


def say(message: str) -> None:
    print(message, file=sys.stderr)


def _cell(value: Any, column: str) -> str:
    if isinstance(value, float):
        if _SHARES.search(column):
            return f"{value:.3f}"
        small = 0 < abs(value) < 1 and column not in _AMOUNTS
        return f"{value:#.3g}" if small or abs(value) >= 1e12 else f"{value:,.2f}"
    text = "" if value is None else str(value)
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _print_columns(columns: Iterable[tuple[Sequence[str], bool]]) -> None:
    """Each comes with whether it is of numbers."""
    from rich.cells import cell_len

    padded = []
    for texts, is_numeric in columns:
        width = max(map(cell_len, texts))
        gaps = ((text, " " * (width - cell_len(text))) for text in texts)
        padded.append([gap + text if is_numeric else text + gap for text, gap in gaps])
    text = "\n".join("  ".join(line).rstrip() for line in zip(*padded, strict=True))
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def print_table(frame: pl.DataFrame, total: int | None = None) -> None:
    """The first rows of a table of `total` rows, without its empty columns."""
    shown = frame.head(_SHOWN_ROWS)
    _print_columns(
        ([column.name, *(_cell(value, column.name) for value in column)], column.dtype.is_numeric())
        for column in shown
        if not len(shown) or column.null_count() < len(shown)
    )
    if (more := (len(frame) if total is None else total) - len(shown)) > 0:
        print(f"... and {counted(more, 'more row')}; write them all with -o")


def print_sections(sections: Iterable[Section]) -> None:
    for place, section in enumerate(x for x in sections if x.rows):
        _print_columns([([*([""] if place else []), _cell(section.title, "")], False)])
        columns = list(zip(*filter(None, [section.headers, *section.rows]), strict=True))
        words = len(columns) - section.figures
        texts = (([_cell(x, "") for x in column], i >= words) for i, column in enumerate(columns))
        _print_columns([([""] * len(columns[0]), False), *texts])


class Progress:
    """In a terminal, a bar. It only shows that work goes on, until it is told how much there is."""

    def __init__(self, description: str) -> None:
        self._bar: Any = None
        if sys.stderr.isatty():
            from rich.console import Console
            from rich.progress import Progress

            self._bar = Progress(
                console=Console(stderr=True), transient=True, redirect_stdout=False
            )
            self._task = self._bar.add_task(description, total=None)
            self._bar.start()

    def advance(self, done: int, total: int | None) -> None:
        if self._bar:
            self._bar.update(self._task, advance=done, total=total)

    def stop(self) -> None:
        if self._bar:
            self._bar.stop()


@contextmanager
def progress(description: str) -> Iterator[Progress]:
    bar = Progress(description)
    try:
        yield bar
    finally:
        bar.stop()


def draw(figure: Figure, file: Output) -> None:
    figure.savefig(drawn := io.BytesIO(), format=Path(file.name).suffix[1:], dpi=130)
    file.write_bytes(drawn.getvalue())


class MainTable:
    """Takes a verb's main result in parts, and counts the products of each status.

    They go to the `file`. Without one, the first rows of the `shown` columns are kept to print.
    """

    def __init__(self, file: Output | None, shown: Sequence[str] = ()) -> None:
        self.file, self.shown, self.statuses = file, shown, Counter[str]()
        self.head, self.rows = list[pl.DataFrame](), 0

    def write(self, chunk: pl.DataFrame) -> None:
        if "status" in chunk.columns:
            self.statuses.update(chunk["status"].to_list())
        if self.file:
            self.file.write(chunk)
        elif self.rows < _SHOWN_ROWS:
            self.head.append(chunk.select(self.shown or chunk.columns).head(_SHOWN_ROWS))
        self.rows += len(chunk)

    def print(self) -> None:
        if self.head:
            print_table(pl.concat(self.head), self.rows)

    def __str__(self) -> str:
        each = ", ".join(f"{count:,} {status}" for status, count in self.statuses.most_common())
        return counted(self.rows, "product") + (f": {each}" if each else "")
