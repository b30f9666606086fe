"""Rolling origins over a shop's own history."""

from __future__ import annotations

import numpy as np

from .. import _core
from .._base.arguments import whole
from .._base.errors import note
from .._base.frames import frame_of
from .._history.account import tell_left_out
from .._history.calendar import Calendar
from .._report.accuracy import Tested
from .._tables.table import Table
from .learning import Given, Options, learn_shop, prepare
from .stock import MARGIN

METHODS = ("model", "smoothing", "mean", "last_period")
_PRICED = 1_000
"""Revenue is played out for at most so many products."""
LEAST_PAST = 3
ORIGINS = 4
_QUARTER = 13


def unit_of(calendar: Calendar) -> str:
    return calendar.clock.every if calendar.clock.dated else "period"


def run_backtest(history: Table, options: Options, horizon: int | None, origins: int) -> Tested:
    if unused := sorted(options.columns.keys() - {"beta", "elasticity"}):
        raise history.error(
            f"a backtest takes no {unused[0]}; of the columns, only beta and elasticity"
        )
    origins = whole("origins", origins, 1, 1000)
    horizon = None if horizon is None else whole("horizon", horizon, 1, _core.MAX_PERIODS)
    rows = options.read(history)
    calendar, sample = prepare(rows.survey(), rows, options, Given.of(options))
    history.report_rows(options.errors)
    span, threads = len(calendar.cover), options.threads
    horizon = horizon or max(min(_QUARTER, span // 3), 1)
    if span < horizon + LEAST_PAST:
        raise history.error(
            f"there are {span} periods; a horizon of {horizon} needs {horizon + LEAST_PAST}"
        )
    tell_left_out(rows, calendar.history(sample.export, threads))
    cuts = range(span - horizon, min(_QUARTER, span - horizon) - 1, -horizon)[:origins]
    levels, trials = sample.levels(), []
    for cut in cuts:
        # Summed afresh, since a later line could cancel an earlier one, or show what its price was.
        past = sample.products(calendar.history(sample.export, threads, cut), levels)
        later = calendar.history(sample.export, threads, cut + horizon)
        shop = learn_shop(past, levels, calendar, options)
        trials.append(shop.backtest(past, later, priced=_PRICED, margin=MARGIN, threads=threads))
    note(
        f"tested {len(sample.given.names):,} products on the {horizon} periods after each of "
        f"periods {', '.join(map(str, reversed(cuts)))}"
    )
    sums = {name: np.sum([trial[name] for trial in trials], axis=0) for name in trials[0]}
    with np.errstate(all="ignore"):
        columns = {
            "method": np.array(METHODS),
            "forecasts": sums["forecasts"].astype(np.int64),
            "error": sums["missed"] / sums["sales"],
            "bias": sums["excess"] / sums["sales"],
            "coverage": sums["covered"] / sums["forecasts"],
            "model_based_revenue": sums["revenue"],
            "model_based_gain": sums["revenue"] / sums["revenue"][METHODS.index("mean")] - 1,
        }
    table = frame_of(columns, history.frame.implementation)
    return Tested(table, len(sample.given.names), horizon, len(cuts), unit_of(calendar))
