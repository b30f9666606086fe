"""How well it learns, for docs/evidence.md:  python -m bench.learning [SECTION ...]

The sections on real sales need the public data sets in ../shared/data.
"""

from __future__ import annotations

import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import demandshift_rs as ds
import numpy as np
import pandas as pd
import polars as pl

from . import holdout, replay
from .measure import in_fresh_process
from .report import figure, publish, table
from .seasons import clearances, in_sizes, seasonal_forecasts
from .trials import trials
from .unaided import unaided

_ADVISE = """
import time
start = time.perf_counter()
from demandshift_rs._command import run
assert run({arguments!r}) == 0
print(time.perf_counter() - start, peak())
"""


def revenue() -> str:
    sources = replay.juice, replay.cheese, replay.avocado, replay.gifts
    seasons = [replay.seasons(source()) for source in sources]

    def shares(policy: replay.Policy) -> Any:
        return [100 * replay.play(*season, policy) for season in seasons]

    each = zip(*(shares(replay.smoothing(weight)) for weight in replay.WEIGHTS), strict=True)
    policies = {
        "One fixed price": shares(replay.fixed),
        "Re-solving on last quarter's mean": shares(replay.resolve),
        "Smoothing, with the best weight in hindsight": (
            best := [max(x, key=np.mean) for x in each]
        ),
        "**`advise`**": (ours := shares(replay.advised)),
    }
    rows = [[name, *(f"{x.mean():.2f}" for x in found)] for name, found in policies.items()]
    leads = [mine - theirs for mine, theirs in zip(ours, best, strict=True)]
    rows.append(
        [
            "Its lead over smoothing",
            *(f"{x.mean():+.2f} ± {x.std() / len(x) ** 0.5:.2f}" for x in leads),
        ]
    )
    rows.append(
        [
            "Seasons in which smoothing earns more",
            *(f"{(x < 0).mean():.0%} of {len(x):,}" for x in leads),
        ]
    )
    return table(["% of a clairvoyant's revenue", *(source.__name__ for source in sources)], rows)


def forecasts() -> str:
    juice, spans, made = holdout.juice(), (13, 26, 52), []

    def learnt(past: pd.DataFrame, future: pd.DataFrame) -> Any:
        made.append(ds.learn(past, pool=["brand"], controls=holdout.CONTROLS).forecast(future))
        return made[-1]["forecast"]

    names = "Each product's mean", "One elasticity for the shop", "One for each brand"
    rows = [
        [name, *(f"{holdout.error(juice, weeks, model):.3f}" for weeks in spans)]
        for name, model in zip(names, holdout.BASELINES, strict=True)
    ]
    columns = []
    for weeks in spans:
        made.clear()
        error, ahead = holdout.error(juice, weeks, learnt), pd.concat(made)
        sold = juice.sales[ahead.index]
        covered = sold.between(ahead.forecast_low, ahead.forecast_high).mean()
        columns.append(
            [f"{error:.3f}", f"{ahead.forecast.sum() / sold.sum() - 1:+.1%}", f"{covered:.1%}"]
        )
    labels = "**`learn`**", "Its bias", "Weeks within its 80% interval"
    rows += [[label, *cells] for label, *cells in zip(labels, *columns, strict=True)]
    return table(["Error, with a history of", *(f"{weeks} weeks" for weeks in spans)], rows)


def _made_up(products: int) -> pl.DataFrame:
    rng, shape = np.random.default_rng(0), (products, 52)
    factor = rng.choice([1, 1, 1, 0.9, 0.75], shape)
    level = 10 ** rng.uniform(0, 2.5, (products, 1)) * np.exp(
        rng.normal(0, 0.05, shape).cumsum(axis=1)
    )
    sales = rng.poisson(level * np.exp(2.5 * (1 - factor)) * rng.gamma(10, 0.1, shape))
    product, period = np.indices(shape).reshape(2, -1)
    columns = {
        "product": product,
        "period": period,
        "price": 20 * factor.ravel(),
        "sales": sales.ravel(),
    }
    return pl.DataFrame(columns).with_columns(product="SKU-" + pl.col("product").cast(pl.String))


def times() -> str:
    rows = []
    gifts = pl.read_parquet(replay.DATA / "gifts" / "order_lines.parquet")
    cases = [(f"The gift shop's {len(gifts):,} order lines", gifts, x) for x in ("parquet", "csv")]
    cases += [(f"{n:,} products by 52 weeks", _made_up(n), "parquet") for n in (25_000, 100_000)]
    with tempfile.TemporaryDirectory() as folder:
        for name, frame, suffix in cases:
            history, stock, output = (
                str(Path(folder, x)) for x in (f"in.{suffix}", "stock.csv", "out.csv")
            )
            getattr(frame, f"write_{suffix}")(history)
            key, units = ("StockCode", "Quantity") if frame is gifts else ("product", "sales")
            frame.group_by(key).agg(stock=(pl.col(units).sum() // 6).clip(1)).write_csv(stock)
            arguments = ["advise", history, "--stock", stock, "--periods", "8", "-o", output]
            seconds, peak = min(
                in_fresh_process(_ADVISE.format(arguments=arguments)) for _ in range(2)
            )
            rows.append([f"{name}, {suffix}", figure(seconds), figure(peak / 1e6)])
    return table(["`demandshift advise`", "Seconds, with start-up", "Peak memory, MB"], rows)


def main() -> None:
    warnings.simplefilter("ignore", ds.InputWarning)
    every = clearances, in_sizes, trials, seasonal_forecasts, revenue, forecasts, unaided, times
    sections = {section.__name__: section for section in every}
    for name in sys.argv[1:] or sections:
        publish("evidence.md", name, sections[name]())


if __name__ == "__main__":
    main()
