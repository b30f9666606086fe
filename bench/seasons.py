"""The tables of docs/evidence.md on seasonal goods. `bench.learning` publishes them."""

from __future__ import annotations

from typing import Any

import pandas as pd
import polars as pl

from . import clearance, seasonal, sizes
from .replay import DATA
from .report import table


def _by_column(corner: str, columns: dict[str, dict[str, str]]) -> str:
    labels = next(iter(columns.values()))
    return table(
        [corner, *columns], ([x, *(found[x] for found in columns.values())] for x in labels)
    )


def clearances() -> str:
    def column(shop: clearance.Shop) -> dict[str, str]:
        (ours, weeks), told = clearance.advised(shop), clearance.play(shop, clearance.told)
        takings = {
            "No markdown": clearance.play(shop, clearance.never),
            "Weeks of cover": clearance.play(shop, clearance.cover),
            "The best of 30 rules, in hindsight": max(
                clearance.play(shop, x) for x in clearance.RULES
            ),
            "**`advise`**": ours,
        }
        promise = f"{weeks[0].expected_revenue.sum() / ours - 1:+.0%}"
        shares = {name: f"{100 * x / told:.1f}" for name, x in takings.items()}
        return shares | {"Its first forecast of its takings": promise}

    return _by_column(
        "% of the informed planner", {x: column(y) for x, y in clearance.SHOPS.items()}
    )


def in_sizes() -> str:
    def column(shop: sizes.Shop) -> dict[str, str]:
        (ours, weeks), told = sizes.advised(shop), sizes.opened(shop)[0].clear(sizes.told)
        covered = sizes.opened(shop)[0]
        takings = {
            "No markdown": sizes.opened(shop)[0].clear(lambda season: season.rung),
            "Weeks of cover": covered.clear(sizes.cover),
            "**`advise`**": ours,
            "With a target: to clear what cover did": sizes.advised(shop, covered.left.sum())[0],
        }
        promise = weeks[0]["expected_revenue"].sum()
        ends = "expected_sales_low", "expected_sales_high"
        within = pl.concat(x.filter(status="ok")["sold", *ends] for x in weeks).select(
            pl.col("sold").is_between(*ends).mean()
        )
        holds = sizes.season_coverage(weeks[0])
        return {name: f"{100 * x / told:.1f}" for name, x in takings.items()} | {
            "Its first forecast of its takings": f"{promise / ours - 1:+.0%}",
            "Sizes' weeks within its 80% interval": f"{within.item():.0%}",
            "Sizes' seasons within its first one for revenue": f"{holds:.0%}",
        }

    return _by_column("% of the informed planner", {x: column(y) for x, y in sizes.SHOPS.items()})


def seasonal_forecasts() -> str:
    def column(name: str) -> dict[str, str]:
        frame, made = pd.read_parquet(DATA / name / "history.parquet"), []

        def learnt(past: pd.DataFrame, future: pd.DataFrame) -> Any:
            made.append(seasonal.learnt(past, future))
            return made[-1]["forecast"]

        scores = {"Four weeks' mean": seasonal.run_rate, "**`learn`**": learnt}
        scores = {x: seasonal.score(frame, seasonal.ORIGINS[name], y) for x, y in scores.items()}
        ahead = pd.concat(made)
        within = frame.sales[ahead.index].between(ahead.forecast_low, ahead.forecast_high).mean()
        cells = {x: " / ".join(f"{value:.3f}" for value in y) for x, y in scores.items()}
        return cells | {"Weeks within its 80% interval": f"{within:.0%}"}

    return _by_column(
        "Error / bias / new products' error", {x: column(x) for x in seasonal.ORIGINS}
    )
