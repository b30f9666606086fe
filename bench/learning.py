"""How well it learns, for docs/evidence.md:  python -m bench.learning [SECTION ...]

The sections on real sales need the public data sets in ../shared/data.
"""

from __future__ import annotations

import sys
import warnings
from typing import Any

import demandshift_rs as ds
import numpy as np
import pandas as pd

from . import holdout, replay
from .report import publish, table
from .seasons import clearances, in_sizes, seasonal_forecasts
from .trials import trials
from .unaided import unaided


def revenue() -> str:
    sources = replay.juice, replay.cheese, replay.avocado, replay.gifts
    names = [*(source.__name__ for source in sources), "gifts, in summer"]
    seasons = [replay.seasons(source()) for source in sources]
    seasons.append(replay.seasons(replay.gifts()[:, : replay.PAST], replay.PAST - replay.PERIODS))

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
    return table(["% of a clairvoyant's revenue", *names], rows)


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


def main() -> None:
    warnings.simplefilter("ignore", ds.InputWarning)
    every = clearances, in_sizes, trials, seasonal_forecasts, revenue, forecasts, unaided
    sections = {section.__name__: section for section in every}
    for name in sys.argv[1:] or sections:
        publish("evidence.md", name, sections[name]())


if __name__ == "__main__":
    main()
