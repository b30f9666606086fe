"""What the command shows. Results go to standard output, and all else to standard error."""

from __future__ import annotations

import re
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import polars as pl

SHOWN_ROWS = 200
_PATIENCE = 0.5


def say(message: str) -> None:
    print(message, file=sys.stderr)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _cell(value: Any, column: str) -> str:
    if isinstance(value, float):
        if re.search("probability|share|through$|rate$|error|bias|coverage|based_gain", column):
            return f"{value:.3f}"
        small = 0 < abs(value) < 1 and column not in (
            "sales",
            "stock",
            "expected_sales",
            "price",
            "last_price",
        )
        return f"{value:#.3g}" if small or abs(value) >= 1e12 else f"{value:,.2f}"
    text = "" if value is None else str(value)
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def print_table(frame: pl.DataFrame, total: int | None = None) -> None:
    """The first rows of a table of `total` rows, without its empty columns."""
    from rich.cells import cell_len

    shown = frame.head(SHOWN_ROWS)
    lines: list[list[str]] = [[] for _ in range(len(shown) + 1)]
    for column in shown:
        if len(shown) and column.null_count() == len(shown):
            continue
        texts = [column.name, *(_cell(value, column.name) for value in column)]
        width = max(map(cell_len, texts))
        for line, text in zip(lines, texts, strict=True):
            padding = " " * (width - cell_len(text))
            line.append(padding + text if column.dtype.is_numeric() else text + padding)
    text = "\n".join("  ".join(line).rstrip() for line in lines)
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))
    if (more := (len(frame) if total is None else total) - len(shown)) > 0:
        print(f"... and {counted(more, 'more row')}; write them all with -o")


@contextmanager
def progress(description: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """A function that counts work done. In a terminal, work that lasts gets a bar."""
    start, done = time.monotonic(), 0
    bar: Any = None

    def advance(amount: int) -> None:
        nonlocal bar, done
        done += amount
        if (
            bar is None
            and sys.stderr.isatty()
            and (total is None or time.monotonic() - start > _PATIENCE)
        ):
            from rich.console import Console
            from rich.progress import Progress

            bar = stack.enter_context(Progress(console=Console(stderr=True), transient=True))
            bar.add_task(description, total=total)
        if bar is not None:
            bar.update(bar.task_ids[0], completed=done)

    with ExitStack() as stack:
        advance(0)
        yield advance


class Statuses:
    """Counts the products of each status on their way to a `writer`."""

    def __init__(self, writer: Callable[[pl.DataFrame], None]) -> None:
        self.writer, self.counts = writer, Counter[str]()

    def write(self, frame: pl.DataFrame) -> None:
        self.counts.update(frame["status"].to_list())
        self.writer(frame)

    def __str__(self) -> str:
        each = ", ".join(f"{count:,} {status}" for status, count in self.counts.most_common())
        return counted(self.counts.total(), "product") + (f": {each}" if each else "")
