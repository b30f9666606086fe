"""`demandshift plan`, Parquet to Parquet, beside Polars reading and writing the same tables."""

from __future__ import annotations

import os
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl
from demandshift_rs._command import run

from .catalogues import mixed_table
from .measure import in_fresh_process, race
from .report import figure, ratio, table

MILLION, PERIODS = 1_000_000, 13


def write_catalogue(path: Path, millions: int) -> None:
    parts = [path.with_suffix(f".{part}") for part in range(millions)]
    for index, part in enumerate(parts):
        mixed_table(MILLION, PERIODS, index * MILLION).write_parquet(part)
    pl.scan_parquet(parts).sink_parquet(path)
    for part in parts:
        part.unlink()


def against_polars(source: Path, target: Path) -> str:
    arguments = ["plan", str(source), "-o", str(target)]
    run(arguments)
    prices = pl.read_parquet(target)
    assert len(prices) == MILLION * PERIODS

    def polars(codec: Any) -> None:
        pl.read_parquet(source)
        prices.write_parquet(target, compression=codec)
        with target.open("r+b") as file:
            os.fsync(file.fileno())

    calls = {codec: partial(polars, codec) for codec in ("zstd", "snappy")}
    ours, usual, alike = race({"ours": partial(run, arguments), **calls}, 5).values()
    rows = [
        ["`demandshift plan`, which writes Snappy", figure(ours), ""],
        [
            "Polars, only reading and writing, as it does by default",
            figure(usual),
            ratio(ours / usual),
        ],
        ["The same, with Snappy", figure(alike), ratio(ours / alike)],
    ]
    return table(["A million products", "Seconds", "Ours over it"], rows) + "\n\n"


def files() -> str:
    text, rows = "", []
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "catalogue.parquet"), Path(folder, "prices.parquet")
        for millions in (1, 10):
            write_catalogue(source, millions)
            if millions == 1:
                text = against_polars(source, target)
            seconds, peak = in_fresh_process(f"""
import time
start = time.perf_counter()
from demandshift_rs._command import run
assert run(["plan", {str(source)!r}, "-o", {str(target)!r}]) == 0
print(time.perf_counter() - start, peak())
""")
            assert (
                pl.scan_parquet(target).select(pl.len()).collect().item()
                == millions * MILLION * PERIODS
            )
            sizes = (source.stat().st_size, target.stat().st_size, peak)
            rows.append(
                [
                    f"{millions * MILLION:,}",
                    figure(seconds),
                    *(figure(size / 1e6) for size in sizes),
                ]
            )
    return text + table(
        ["Products", "Seconds, with start-up", "Catalogue, MB", "Prices, MB", "Peak memory, MB"],
        rows,
    )
