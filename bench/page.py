"""The size of a report, and how soon it can be used. It rewrites the figures in docs/report.md.

python -m bench.page    # needs Chromium
"""

from __future__ import annotations

import os
import platform
import shutil
import statistics
import tempfile
import time
from pathlib import Path
from typing import Any

import demandshift_rs as ds
from playwright.sync_api import sync_playwright

from tests.report.pages import BROWSERS
from tests.shops import stock_of, weekly

from .measure import race
from .report import publish, table

PRODUCTS = 5_000
_PAINTED = "new Promise(done => requestAnimationFrame(() => setTimeout(done)))"


def seconds_to_use(browser: Any, path: Path) -> float:
    """From asking for the file until its list is on the screen."""
    with browser.new_page() as page:
        start = time.perf_counter()
        page.goto(path.as_uri())
        page.wait_for_selector(".product")
        page.evaluate(_PAINTED)
        return time.perf_counter() - start


def measured(browser: Any, path: Path, weeks: int) -> list[str]:
    history = weekly(PRODUCTS, weeks)
    stock = stock_of(history, 600)
    times = race(
        {
            "plain": lambda: ds.advise(history, stock, periods=13),
            "report": lambda: ds.advise(history, stock, periods=13, report=path),
        },
        rounds=1,
    )
    usable = statistics.median(seconds_to_use(browser, path) for _ in range(5))
    size = f"{path.stat().st_size / 1e6:.1f} MB"
    return [f"{weeks} weeks", size, *(f"{x:.1f} s" for x in (usable, *times.values()))]


def main() -> None:
    program = next(filter(None, map(shutil.which, BROWSERS)))
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program)
        rows = [measured(browser, Path(folder, "report.html"), 52)]
        cores = f"{len(os.sched_getaffinity(0))} {platform.machine()} cores"
        machine = f"{cores}, Chromium {browser.version}."
    header = ["History", "File", "Usable after", "`advise` alone", "With the report"]
    publish("report.md", "page", f"{table(header, rows)}\n\n{machine}")


if __name__ == "__main__":
    main()
